(** Check-in at (2,3), played on the machine, and a test of the four tables of accesses. *)

From Anonmem Require Import Play CheckInAccesses.

Definition outcome L access_of := state_after (next L access_of 2 3) (start L).

(** The counters of the three registers, and the ranks of the two processes. *)
Definition shown {L} (s : state L) := (map (counter s) [0; 1; 2], map (rank_of s) [0; 1]).

Definition steps (i : nat) (xs : list nat) : list move := map Lock (Play.steps i xs).

(** Process 1 holds registers 0 and 1, and process 0 then holds 2 and 1. *)
Example over_rmw :
  option_map shown (outcome Rmw.rmw rmw_accesses
    (steps 1 [0; 1] ++ [CheckIn 1] ++ steps 1 [1] ++
     steps 0 [2; 1] ++ [CheckIn 0] ++ steps 0 [2; 1] ++ steps 1 [0])) =
  Some ([1; 2; 2], [Some 2; Some 1]).
Proof. vm_compute. reflexivity. Qed.

(** Process 0 decides a claim of register 0 at the start. When it lands, it lowers the counter. *)
Definition stale_claim : list move :=
  steps 0 [0] ++ steps 1 [0; 0; 1; 1; 2; 2; 0] ++ [CheckIn 1] ++ steps 1 [0; 0; 1; 1; 2; 2] ++
  steps 0 [0].

Example counter_falls :
  option_map shown (outcome Rw.rw rw_accesses stale_claim) = Some ([0; 1; 1], [None; Some 1]).
Proof. vm_compute. reflexivity. Qed.

Example over_rw :
  option_map shown (outcome Rw.rw rw_accesses
    (stale_claim ++ steps 0 [1; 1; 2; 2; 0] ++ [CheckIn 0] ++ steps 0 [0; 0; 1; 1; 2; 2])) =
  Some ([2; 2; 2], [Some 2; Some 1]).
Proof. vm_compute. reflexivity. Qed.

(** ** A step changes no register but the one that its table says it writes *)

Definition misses_no_write (L : lock) (access_of : accesses L) : Prop :=
  forall n m i x words l words' l', step L n m i x words l = Some (words', l') ->
    match access_of x words l with
    | Write y | Swap y => exists w, words' = update words y w
    | Read _ | Snapshot => words' = words
    end.

Ltac each_outcome :=
  repeat match goal with |- context [if ?test then _ else _] => destruct test end;
  intros [= <- _]; eauto.

Example rmw_table : misses_no_write Rmw.rmw rmw_accesses.
Proof.
  intros n m i x words [[] held] words' l'; unfold rmw_accesses; simpl; unfold Rmw.access;
    destruct (words x); each_outcome.
Qed.

Example anchor_table : misses_no_write Anchor.anchor anchor_accesses.
Proof.
  intros n m i x words [[[] | | | | | | | | | |] held] words' l'; unfold anchor_accesses; simpl;
    unfold Anchor.access; destruct (words x) as [[] | []]; each_outcome.
Qed.

Example ladder_table : misses_no_write Ladder.ladder ladder_accesses.
Proof.
  intros n m i x words [[| | | | ? [] | | | |] r held] words' l'; unfold ladder_accesses; simpl;
    unfold Ladder.access; simpl; destruct (words x); cbn [Nat.eqb]; each_outcome.
Qed.

Example rw_table : misses_no_write Rw.rw rw_accesses.
Proof. intros n m i x words [] words' l'; simpl; unfold Rw.look, Rw.sweep; each_outcome. Qed.
