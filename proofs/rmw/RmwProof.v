(** [rmw] is correct at every admissible size. The heart of it is in RmwContest.v. *)

From Anonmem Require Import Ownership Stalls Rmw RmwContest.

Local Arguments count : simpl never.
Local Arguments Nat.mul : simpl never.

Section Proof.
  Variables n m : nat.
  Hypothesis size_is_admissible : admissible n m.
  Notation size set := (count set m).
  Notation owned_in := (ownership (fun w => w) mine n m).

  Lemma step_is_access i x words l words' l' :
    step rmw n m i x words l = Some (words', l') ->
    choices (line_of l) (mine l) x = true /\ access m i x words (line_of l) (mine l) = (words', l').
  Proof. simpl. destruct (choices _ _ x); [split; congruence | easy]. Qed.

  (** One goal for each branch of [access]. *)
  Ltac by_access l stepped :=
    apply step_is_access in stepped as [chosen accessed]; revert accessed; unfold access;
    destruct l as [[] held]; simpl in *;
    repeat match goal with
    | |- context [match ?words ?x with Some _ => _ | _ => _ end] => destruct (words x) eqn:found
    | |- context [?a <? ?b] => destruct (Nat.ltb_spec a b)
    end; intros [= <- <-].

  (** ** Safety *)

  (** What each line knows of [mine]. *)
  Definition tidy (l : process) : Prop :=
    0 < size (choices (line_of l) (mine l)) /\
    match line_of l with
    | Idle | Waiting _ => size (mine l) = 0
    | Claiming _ | Withdrawing => 2 * size (mine l) <= m
    | Counting todo _ => 2 * size (mine l) <= m /\ forall y, todo y = true -> mine l y = false
    | Critical => m < 2 * size (mine l)
    | Unlocking => True
    end.

  Lemma step_keeps_tidy i x words l words' l' :
    x < m -> step rmw n m i x words l = Some (words', l') -> tidy l -> tidy l'.
  Proof.
    intros below stepped. pose proof (size_all m).
    pose proof (size_all_except m (mine l')). pose proof (size_without m (mine l) x below).
    unfold tidy. by_access l stepped; loop_ends;
      setoid_rewrite in_all_except || setoid_rewrite in_without || idtac; intuition (auto; lia).
  Qed.

  Lemma step_keeps_ownership words ls i x words' l :
    i < n -> step rmw n m i x words (ls i) = Some (words', l) ->
    owned_in words ls -> owned_in words' (update ls i l).
  Proof.
    intros real stepped owned. remember (ls i) as before eqn:was.
    by_access before stepped;
      match goal with
      | |- owned_in (update _ _ (Some _)) _ => apply ownership_insert
      | |- owned_in (update _ _ None) _ => apply ownership_without
      | _ => apply ownership_unchanged
      end; rewrite <- ?was; auto.
  Qed.

  Lemma invariant (r : run rmw n m) t :
    owned_in (memory (state_at r t)) (locals (state_at r t)) /\
    forall i, i < n -> tidy (locals (state_at r t) i).
  Proof.
    destruct size_is_admissible as [positive _].
    apply (by_steps rmw n m (fun words ls => owned_in words ls /\ forall i, i < n -> tidy (ls i))).
    - split; [easy |]. intros. split; [| apply size_none]. simpl.
      pose proof (size_all_except m none). pose proof (size_none m). lia.
    - intros words ls i x words' l [owned tidied] real below stepped.
      split; [now apply (step_keeps_ownership words ls i x) |].
      intros j ?. unfold update. destruct (j =? i); eauto using step_keeps_tidy.
    - intros words ls i [owned tidied] _. split; [now apply ownership_unchanged |].
      intros j ?. unfold update. destruct (j =? i); [| auto].
      pose proof (size_all_except m (mine (ls i))). unfold tidy. simpl. loop_ends; intuition lia.
  Qed.

  Lemma rmw_exclusive : exclusive rmw n m.
  Proof.
    intros r t i j real real' inside inside'. destruct (invariant r t) as [owned tidied].
    assert (majority : forall l, tidy l -> phase_of rmw l = Inside -> m < 2 * size (mine l)).
    { now intros [[] held] []. }
    apply (one_majority _ _ _ _ _ _ owned); auto.
  Qed.

  (** ** Progress *)

  Lemma rmw_never_stuck : never_stuck rmw n m.
  Proof.
    intros r t i real. destruct (invariant r t) as [_ tidied].
    destruct (tidied i real) as [(x & below & chosen)%count_some _]. exists x.
    apply Nat.ltb_lt in real, below. simpl. rewrite real, below, chosen. now destruct access.
  Qed.

  Lemma rmw_orderly : orderly rmw n m (fun l => size (mine l)).
  Proof.
    intros i x words l words' l' below stepped. pose proof (size_without m (mine l) x below).
    by_access l stepped; loop_ends; intuition lia.
  Qed.

  Lemma try_is_turn i x words l words' l' :
    step rmw n m i x words l = Some (words', l') -> tidy l ->
    phase_of rmw l = Entering -> phase_of rmw l' = Entering ->
    (words x = None -> mine l x = false) -> turn m x (words x) l l'.
  Proof.
    intros stepped [_ tidied]. by_access l stepped; try easy; intros _ _ fresh;
      constructor; intuition (auto; lia).
  Qed.

  Lemma rmw_has_no_stall s : ~ stall rmw n m s.
  Proof.
    intros stalled.
    assert (owned : forall t, owned_in (memory (s t)) (locals (s t))).
    { intros t. destruct (reachable stalled t) as (r & u & ->). apply invariant. }
    assert (tidied : forall t i, i < n -> tidy (locals (s t) i)).
    { intros t. destruct (reachable stalled t) as (r & u & ->). apply invariant. }
    set (words t := memory (s t)). set (ls t := locals (s t)).
    assert (acting : forall t i, steps rmw n m i (s t) (s (S t)) -> acts m words ls i t).
    { intros t i stepping. destruct (steps_are_tries stalled t i stepping), stepping.
      exists x; try easy. apply (try_is_turn _ _ _ _ _ _ stepped); auto.
      intros. apply (not_owner _ _ _ _ _ _ (owned t)); congruence. }
    assert (again : forall t i,
      i < n -> phase_in (s t) i = Entering -> again_and_again (acts m words ls i)).
    { intros t i real trying u.
      destruct (keeps_trying stalled t i real trying u) as (v & ? & ?). eauto. }
    assert (minority : forall t i, i < n ->
      size (mine (ls t i)) = 0 \/ (phase_in (s t) i = Entering /\ 2 * size (mine (ls t i)) <= m)).
    { intros t i real. generalize (tidied t i real), (outside_or_trying stalled t i real).
      unfold tidy, phase_in, ls. simpl. destruct (line_of _); simpl; intuition discriminate. }
    apply (no_endless_contest n m words ls size_is_admissible owned).
    - intros t i real. destruct (minority t i real); lia.
    - intros t i _. destruct (rests_or_steps t i stalled); auto.
    - intros t i real ?. destruct (minority t i real) as [| []]; [lia | eauto].
    - destruct (somebody_tries stalled) as (i & real & trying). eauto using (again 0).
  Qed.
End Proof.

Theorem rmw_correct : forall n m, admissible n m -> correct rmw n m.
Proof.
  intros n m admitted. repeat split.
  - now apply rmw_exclusive.
  - now apply rmw_never_stuck.
  - now apply (deadlock_free_if_no_stall _ _ _ _ (rmw_orderly n m)), rmw_has_no_stall.
  - apply (everybody_leaves _ _ _ _ (rmw_orderly n m)).
Qed.
