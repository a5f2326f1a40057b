(** The listing [Anchor] of src/algorithms/anchor.rs, with the search of anchor_search.rs. Its
    [rescue] is in Rescue.v. *)

From Anonmem Require Export Registers.

Inductive content := Plain (owner : option nat) | Marked (owner : option nat).
Notation EMPTY := (Plain None).
Notation FREE := (Marked None).

(** The next access. [todo] is what the loop has yet to visit, and [seen] is the tally.
    [self.anchor] is [Some a] at [Swapping] and [Critical], else [known] if given, else [None]. *)
Inductive line :=
| Idle (known : option nat)
| Claiming (todo : registers)                      (* anchor 1 *)
| Counting (todo : registers) (seen : nat -> nat)  (* anchor 2 *)
| Withdrawing                                      (* anchor 8, after anchor 2 *)
| Waiting (todo : registers) (all_empty : bool)    (* anchor 3 *)
| Checking (todo : registers)                      (* anchor 4 *)
| Marking                                          (* anchor 5 *)
| Learning (a : nat)                               (* anchor 8, at the end of [find_anchor] *)
| Swapping (a : nat)                               (* anchor 6 *)
| Critical (a : nat)                               (* anchor 7 *)
| GivingUp (known : option nat).                   (* anchor 8, from [give_up] *)

Record process := At { line_of : line; mine : registers }.

(** The registers that the next access may go to. *)
Definition choices (here : line) (mine : registers) : registers :=
  match here with
  | Idle None => all_except mine
  | Claiming todo | Counting todo _ | Waiting todo _ | Checking todo => todo
  | Withdrawing | Marking | Learning _ | GivingUp _ => mine
  | Idle (Some a) | Swapping a | Critical a => only a
  end.

(** What follows a loop that has run out. *)
Definition after (loop : line) (mine : registers) : line :=
  match loop with
  | Claiming _ => Counting (all_except mine) (fun _ => 0)
  | Counting _ _ | Waiting _ true => Claiming (all_except mine)
  | Withdrawing | Waiting _ false => Waiting all true
  | Checking _ => Marking
  | Learning a => Swapping a
  | GivingUp known => Idle known
  | Idle _ | Marking | Swapping _ | Critical _ => loop
  end.

(** Go on with a loop, or with what follows it. *)
Definition go (m : nat) (loop : line) (mine : registers) : process :=
  At (if count (choices loop mine) m =? 0 then after loop mine else loop) mine.

(** Process [i] accesses register [x]. *)
Definition access (m i x : nat) (words : nat -> content) (here : line) (mine : registers) :=
  let rest := without (choices here mine) x in
  match here, words x with
  (* anchor 1 to 4 stop at the first marked word *)
  | (Idle None | Claiming _ | Counting _ _ | Waiting _ _ | Checking _), Marked _ =>
      (words, go m (Learning x) mine)
  (* anchor 1 *)
  | (Idle None | Claiming _), EMPTY =>
      let mine := insert mine x in
      (update words x (Plain (Some i)),
       if m <? 2 * count mine m then go m (Checking (all_except mine)) mine
       else go m (Claiming rest) mine)
  | (Idle None | Claiming _), Plain (Some _) => (words, go m (Claiming rest) mine)
  (* anchor 2 *)
  | Counting _ seen, EMPTY => (words, go m (Counting rest seen) mine)
  | Counting _ seen, Plain (Some rival) =>
      if count mine m <? S (seen rival) then (words, go m Withdrawing mine)
      else (words, go m (Counting rest (update seen rival (S (seen rival)))) mine)
  (* anchor 3 *)
  | Waiting _ all_empty, EMPTY => (words, go m (Waiting rest all_empty) mine)
  | Waiting _ _, Plain (Some _) => (words, go m (Waiting rest false) mine)
  (* anchor 4 *)
  | Checking _, Plain _ => (words, go m (Checking rest) mine)
  (* anchor 5 *)
  | Marking, _ => (update words x FREE, go m (Learning x) rest)
  (* anchor 6 *)
  | (Idle (Some a) | Swapping a), FREE => (update words x (Marked (Some i)), At (Critical a) mine)
  | (Idle (Some a) | Swapping a), _ => (words, At (Swapping a) mine)
  (* anchor 7 *)
  | Critical a, _ => (update words x FREE, At (Idle (Some a)) mine)
  (* anchor 8 *)
  | (Withdrawing | Learning _ | GivingUp _), _ => (update words x EMPTY, go m here rest)
  end.

Definition phase_at (here : line) : phase :=
  match here with
  | Idle _ => Outside
  | Critical _ => Inside
  | GivingUp _ => Leaving
  | _ => Entering
  end.

Definition anchor : lock := {|
  word := content;
  local := process;
  empty := EMPTY;
  idle := At (Idle None) none;
  phase_of l := phase_at (line_of l);
  step _ m i x words l :=
    if choices (line_of l) (mine l) x then Some (access m i x words (line_of l) (mine l)) else None;
  give_up _ m l :=
    go m (GivingUp match line_of l with Swapping a => Some a | _ => None end) (mine l);
|}.
