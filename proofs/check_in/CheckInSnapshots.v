(** [rw] is [suitable]. A stale write can lower a counter, but whoever is inside holds a register
    at which no write aims. *)

From Anonmem Require Export CheckInAccesses CheckInRanks.
From Anonmem Require Import RwProof RwSafety.
Import Model.

Definition has_decided (l : place) (x : nat) : Prop := pending l = Some x \/ l = Holding.

Section Snapshots.
  Variables n m : nat.
  Hypothesis roomy : n < m.

  Lemma step_spec i c mem l mem' l' x :
    i < n -> c < m -> x < m -> rw_step n m i c mem l = Some (mem', l') ->
    let a := rw_accesses c mem l in
    (has_decided l' x \/ writes a x ->
       has_decided l x \/ reads a x /\ (mem x = None \/ mem x = Some i)) /\
    (mem' x = mem x \/ writes a x).
  Proof.
    intros process below register. unfold has_decided, reads, writes.
    assert (looked : forall l', look n m i c mem = Some l' ->
      pending l' = Some x \/ l' = Holding -> mem x = None \/ mem x = Some i).
    { intros new. unfold look. destruct (Nat.eqb_spec (owned m mem i) m) as [all |].
      - rewrite owns_all in all by easy. auto.
      - destruct (mem c) as [j |] eqn:found; simpl; [destruct (Nat.eqb_spec j i) |];
          repeat destruct (_ && _); intros [= <-]; simpl; intuition congruence. }
    assert (swept : forall todo l', sweep i c mem todo = Some l' ->
      pending l' = Some x \/ l' = Holding -> c = x /\ mem x = Some i).
    { intros todo new. unfold sweep. destruct (in_dec _ c todo); intros [= <-].
      destruct (is_id i (mem c)) eqn:mine; [apply is_id_true in mine | destruct (remove _ c todo)];
        simpl; intuition congruence. }
    destruct l as [| | y | y | | todo | y todo]; simpl.
    1, 2: destruct (look n m i c mem) as [new |]; intros [= <- <-]; specialize (looked new);
      intuition discriminate.
    3, 4: destruct (sweep i c mem _) as [new |] eqn:result; intros [= <- <-];
      pose proof (swept _ _ result); intuition (subst; auto; discriminate).
    all: intros [= <- <-]; try destruct todo; simpl; unfold update;
      destruct (Nat.eqb_spec x y); intuition congruence.
  Qed.

  Lemma inside_is_holding l : rw_phase l = Inside -> l = Holding.
  Proof. now destruct l. Qed.

  Lemma snapshots_hand_over :
    hands_over rw rw_accesses n m has_decided (fun s j x => memory s x = Some j).
  Proof.
    split.
    - intros r t i c mem l x s a process below register stepped.
      destruct (step_spec i c _ _ _ _ x process below register stepped) as [decided kept]. split.
      + intros [| [read seen]]%decided; [now left | right]. split; [easy |].
        intros j _ ?. simpl in *. destruct seen; congruence.
      + intros j ?. simpl in *. destruct kept; [left; congruence | now right].
    - intros s i x l _. split; [now intros [] | easy].
    - intros r t u p q _ first second inside inside'%inside_is_holding.
      destruct (always_guarded n m roomy r t p (inside_is_holding _ inside))
        as (x & ? & ? & spared).
      exists x. repeat split; [easy | easy | now right |].
      intros j process [aims | holding]; [now destruct (spared j) |].
      apply (rw_exclusive n m roomy r t); try easy. unfold phase_in. now rewrite holding.
  Qed.

  Lemma rw_phases_in_order i x mem l mem' l' :
    rw_step n m i x mem l = Some (mem', l') -> may_follow (rw_phase l) (rw_phase l').
  Proof.
    assert (ends : forall todo, rw_phase (go_on todo) = Leaving \/ rw_phase (go_on todo) = Outside).
    { intros []; auto. }
    destruct l; try easy; simpl; unfold look, sweep;
      repeat match goal with |- context [if ?test then _ else _] => destruct test end;
      intros [= <- <-]; auto.
  Qed.
End Snapshots.

Lemma rw_is_suitable n m : admissible n m -> 1 < m -> suitable rw rw_accesses n m.
Proof.
  intros size several. assert (roomy : n < m) by (destruct (admissible_size n m size); lia). split.
  - now apply rw_correct.
  - apply rw_phases_in_order.
  - eauto using snapshots_hand_over.
  - easy.
Qed.
