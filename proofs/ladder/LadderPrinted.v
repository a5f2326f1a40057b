(** The listing [Printed] of src/algorithms/ladder.rs, by where it differs from [Shipped]. *)

From Anonmem Require Export Ladder.

(** IPL 5: an overtaken process keeps its registers. Its wait there is a scan in round 0. *)
Definition printed_access (x : nat) (words : nat -> nat) (p : process) : (nat -> nat) * process :=
  match line_of p, round p <? words x with
  | Scan _, true => (words, At (Scan all) 0 (mine p))
  | _, _ => access x words p
  end.

(** It enters only from round n. *)
Definition printed_advance (n m : nat) (p : process) : process :=
  match line_of p, count (todo p) m with
  | (Claim _ | Climb _ _), 0 =>
      if count (mine p) m * (n + 1 - round p) <? m then advance n m (goto p Withdraw)
      else goto p (if round p =? n then Critical else Scan all)
  | _, _ => advance n m p
  end.

Definition printed : lock := {|
  word := nat;
  local := process;
  empty := 0;
  idle := idle ladder;
  phase_of := phase_at;
  step n m _ x words p :=
    if may_choose p x then
      let (words', p') := printed_access x words p in
      (* Twice, since a process that owns everything has nothing to visit at IPL 15. *)
      Some (words', printed_advance n m (printed_advance n m p'))
    else None;
  give_up := give_up ladder;
|}.
