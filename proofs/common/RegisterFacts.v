(** The sizes of sets of registers, and what two sets share. *)

From Anonmem Require Export Facts Registers.

Lemma in_without set x y : without set x y = true <-> y <> x /\ set y = true.
Proof. unfold without, update. destruct (Nat.eqb_spec y x); intuition congruence. Qed.

Lemma in_all_except set y : all_except set y = true <-> set y = false.
Proof. apply negb_true_iff. Qed.

Lemma size_all m : count all m = m.
Proof. now apply count_all. Qed.

Lemma size_none m : count none m = 0.
Proof. now apply count_none. Qed.

Lemma size_member m set x : x < m -> set x = true -> 0 < count set m.
Proof. intros. apply count_some. eauto. Qed.

Lemma size_only m a : a < m -> 0 < count (only a) m.
Proof. intros. apply (size_member m _ a); [easy | apply Nat.eqb_refl]. Qed.

Lemma size_all_except m set : count set m + count (all_except set) m = m.
Proof.
  induction m; [easy |]. rewrite !count_S. unfold all_except at 2. destruct (set m); simpl; lia.
Qed.

Lemma size_update m set x b :
  x < m -> count (update set x b) m + Nat.b2n (set x) = count set m + Nat.b2n b.
Proof.
  intros. rewrite (count_change _ set m x), update_same; auto using update_other.
Qed.

Lemma size_insert m set x : x < m -> set x = false -> count (insert set x) m = S (count set m).
Proof.
  intros below absent. pose proof (size_update m set x true below) as change.
  rewrite absent in change. unfold insert. simpl in change. lia.
Qed.

Lemma size_without m set x : x < m -> set x = true -> count set m = S (count (without set x) m).
Proof.
  intros below present. pose proof (size_update m set x false below) as change.
  rewrite present in change. unfold without. simpl in change. lia.
Qed.

Lemma size_never_falls set m x : count set m <= count (insert set x) m.
Proof. apply count_mono. intros y _. unfold insert, update. now destruct (y =? x). Qed.

Lemma count_unique test k :
  (forall i j, i < k -> j < k -> test i = true -> test j = true -> i = j) -> count test k <= 1.
Proof.
  intros unique. destruct (Nat.eq_0_gt_0_cases (count test k)) as [| some]; [lia |].
  apply count_some in some as (i & below & passes). rewrite (size_without k test i) by easy.
  apply le_n_S, Nat.eq_le_incl, count_none. intros j within. unfold without, update.
  destruct (Nat.eqb_spec j i) as [| other]; [easy |]. apply not_true_is_false. auto.
Qed.

(** How many registers two sets share. *)
Definition common (m : nat) (a b : registers) : nat := count (fun y => a y && b y) m.

Lemma common_comm m a b : common m a b = common m b a.
Proof. apply count_ext. intros. apply andb_comm. Qed.

Lemma common_le m a b : common m a b <= count b m.
Proof. apply count_mono. now intros x _ [_ ?]%andb_prop. Qed.

Lemma common_update m a b x v :
  x < m -> common m (update a x v) b + Nat.b2n (a x && b x) = common m a b + Nat.b2n (v && b x).
Proof.
  intros. unfold common. rewrite (count_change _ (fun y => a y && b y) m x), update_same; auto.
  intros. now rewrite update_other.
Qed.

Lemma common_without m a b x :
  x < m -> a x = true -> common m a b = common m (without a x) b + Nat.b2n (b x).
Proof.
  intros below present. pose proof (common_update m a b x false below) as change.
  rewrite present in change. unfold without. simpl in change. lia.
Qed.

Lemma majorities_meet m a b :
  m < 2 * count a m -> m < 2 * count b m -> exists x, x < m /\ a x = true /\ b x = true.
Proof.
  intros. assert (shared : 0 < common m a b).
  { enough (count a m + count b m <= m + common m a b) by lia. clear. unfold common.
    induction m; [easy |]. rewrite !count_S. destruct (a m), (b m); simpl; lia. }
  apply count_some in shared as (x & ? & ?%andb_prop). eauto.
Qed.
