(** Check-in is right over each lock, at every size that the lock admits. *)

From Anonmem Require Import CheckInSnapshots CheckInSwaps.
From Anonmem Require Export CheckInAccesses.

Theorem check_in_correct n m :
  admissible n m ->
  CheckIn.correct Rmw.rmw rmw_accesses n m /\
  CheckIn.correct Anchor.anchor anchor_accesses n m /\
  CheckIn.correct Ladder.ladder ladder_accesses n m /\
  (1 < m -> CheckIn.correct Rw.rw rw_accesses n m).
Proof.
  intros size. split; [| split; [| split; [| intros several]]]; apply correct_if_suitable.
  - now apply ForRmw.is_suitable.
  - now apply ForAnchor.is_suitable.
  - now apply ForLadder.is_suitable.
  - now apply rw_is_suitable.
Qed.
