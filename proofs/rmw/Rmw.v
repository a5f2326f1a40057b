(** The listing [Shipped] of src/algorithms/rmw.rs, without [rescue]. *)

From Anonmem Require Export Registers.

(** The next access. [todo] is what the loop has yet to visit, and [seen] is the tally. *)
Inductive line :=
| Idle
| Claiming (todo : registers)                      (* PODC 2 *)
| Counting (todo : registers) (seen : nat -> nat)  (* PODC 3 *)
| Withdrawing                                      (* PODC 7 *)
| Waiting (todo : registers)                       (* PODC 9 *)
| Critical
| Unlocking.                                       (* PODC 13 *)

Record process := At { line_of : line; mine : registers }.

(** The registers that the next access may go to. *)
Definition choices (here : line) (mine : registers) : registers :=
  match here with
  | Idle => all_except mine
  | Claiming todo | Counting todo _ | Waiting todo => todo
  | Withdrawing | Critical | Unlocking => mine
  end.

(** What follows a loop that has run out. *)
Definition after (loop : line) (mine : registers) : line :=
  match loop with
  | Claiming _ => Counting (all_except mine) (fun _ => 0)
  | Counting _ _ | Waiting _ => Claiming (all_except mine)
  | Withdrawing => Waiting all
  | Unlocking => Idle
  | Idle | Critical => loop
  end.

(** Go on with a loop, or with what follows it. *)
Definition go (m : nat) (loop : line) (mine : registers) : process :=
  At (if count (choices loop mine) m =? 0 then after loop mine else loop) mine.

(** Process [i] accesses register [x]. A word is [None] for EMPTY, or an identity. *)
Definition access (m i x : nat) (words : nat -> option nat) (here : line) (mine : registers) :=
  let rest := without (choices here mine) x in
  match here, words x with
  (* PODC 2 *)
  | (Idle | Claiming _), None =>
      let mine := insert mine x in
      (update words x (Some i),
       if m <? 2 * count mine m then At Critical mine else go m (Claiming rest) mine)
  | (Idle | Claiming _), Some _ => (words, go m (Claiming rest) mine)
  (* PODC 3 *)
  | Counting _ seen, None => (words, go m (Counting rest seen) mine)
  | Counting _ seen, Some rival =>
      if count mine m <? S (seen rival) then (words, go m Withdrawing mine)
      else (words, go m (Counting rest (update seen rival (S (seen rival)))) mine)
  (* PODC 7 *)
  | Withdrawing, _ => (update words x None, go m Withdrawing rest)
  (* PODC 9 *)
  | Waiting _, None => (words, go m (Waiting rest) mine)
  | Waiting _, Some _ => (words, At (Waiting all) mine)
  (* PODC 13 *)
  | (Critical | Unlocking), _ => (update words x None, go m Unlocking rest)
  end.

Definition phase_at (here : line) : phase :=
  match here with
  | Idle => Outside
  | Critical => Inside
  | Unlocking => Leaving
  | _ => Entering
  end.

Definition rmw : lock := {|
  word := option nat;
  local := process;
  empty := None;
  idle := At Idle none;
  phase_of l := phase_at (line_of l);
  step _ m i x words l :=
    if choices (line_of l) (mine l) x then Some (access m i x words (line_of l) (mine l)) else None;
  give_up _ m l := go m Unlocking (mine l);
|}.
