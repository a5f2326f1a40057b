(** Giving out the names 1, 2, 3 and so on, one at a time. *)

From Anonmem Require Export Facts Naming.

Lemma count_new_name m f x name :
  x < m -> f x = None -> count (has_name (update f x (Some name))) m = S (count (has_name f) m).
Proof.
  intros below fresh.
  pose proof (count_change (has_name (update f x (Some name))) (has_name f) m x below) as change.
  unfold has_name in *. rewrite update_same, fresh in change. simpl in change.
  rewrite Nat.add_0_r, Nat.add_1_r in change. apply change. intros. now rewrite update_other.
Qed.

Lemma some_unnamed m f : count (has_name f) m < m -> exists x, x < m /\ has_name f x = false.
Proof.
  intros few. apply NNPP. intros none. enough (count (has_name f) m = m) by lia.
  apply count_all. intros x ?. apply not_false_is_true. eauto.
Qed.

(** The names 1 to [c] have been given, each to one register. *)
Record numbered (m : nat) (f : naming) (c : nat) : Prop := {
  in_range : forall x k, f x = Some k -> x < m /\ 1 <= k <= c;
  one_to_one : forall x y k, f x = Some k -> f y = Some k -> x = y;
  onto : forall k, 1 <= k <= c -> exists x, f x = Some k;
  how_many : count (has_name f) m = c;
}.

Lemma numbered_next m f c x :
  numbered m f c -> x < m -> f x = None -> numbered m (update f x (Some (S c))) (S c).
Proof.
  intros [range injective surjective total] below fresh. split.
  - intros y k. compare_all; [intros [= <-] | intros ?%range]; lia.
  - intros y z k. compare_all; eauto.
    + intros [= <-] ?%range. lia.
    + intros ?%range [= <-]. lia.
  - intros k ?. destruct (Nat.eq_dec k (S c)) as [-> |]; [exists x; apply update_same |].
    destruct (surjective k) as [y has]; [lia |]. exists y. rewrite update_other; congruence.
  - rewrite count_new_name; congruence.
Qed.

Lemma numbered_bijection m f g :
  numbered m g m -> (forall x, x < m -> f x = g x) -> bijection m f.
Proof.
  intros [range injective surjective total] same. split.
  - intros x below. rewrite count_all in total. specialize (total x below).
    rewrite same by easy. unfold has_name in total. destruct (g x) as [k |] eqn:has; [| easy].
    exists k. now apply range in has.
  - intros k [x has]%surjective. exists x. destruct (range x k has) as [below _]. split.
    + now rewrite same.
    + intros y [? too]. rewrite same in too; eauto.
Qed.
