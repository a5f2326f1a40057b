(** A register names a process exactly when it is in that process's [mine]. *)

From Anonmem Require Export RegisterFacts.

Section Ownership.
  Context {W P : Type} (owner : W -> option nat) (mine : P -> registers) (n m : nat).

  Definition ownership (words : nat -> W) (ls : nat -> P) : Prop :=
    forall x i, x < m -> owner (words x) = Some i <-> i < n /\ mine (ls i) x = true.

  Variables (words : nat -> W) (ls : nat -> P).
  Hypothesis owned : ownership words ls.

  Lemma owner_is i x : i < n -> x < m -> mine (ls i) x = true -> owner (words x) = Some i.
  Proof. intros. now apply owned. Qed.

  Lemma not_owner i x : i < n -> x < m -> owner (words x) <> Some i -> mine (ls i) x = false.
  Proof. intros. apply not_true_is_false. auto using owner_is. Qed.

  Lemma one_owner i j x :
    i < n -> j < n -> x < m -> mine (ls i) x = true -> mine (ls j) x = true -> i = j.
  Proof. intros ? ? ? ?%owner_is ?%owner_is; congruence. Qed.

  Lemma one_majority i j :
    i < n -> j < n -> m < 2 * count (mine (ls i)) m -> m < 2 * count (mine (ls j)) m -> i = j.
  Proof.
    intros ? ? first second. destruct (majorities_meet _ _ _ first second) as (x & ? & ? & ?).
    now apply (one_owner i j x).
  Qed.

  Lemma shares_add_up :
    (forall x, x < m -> owner (words x) <> None) -> sum (fun i => count (mine (ls i)) m) n = m.
  Proof.
    intros full. erewrite sum_ext by (intros; apply count_as_sum).
    rewrite (sum_swap (fun i x => Nat.b2n (mine (ls i) x))), (sum_ext _ (fun _ => 1)), sum_const.
    - lia.
    - intros x below. specialize (full x below).
      destruct (owner (words x)) as [i |] eqn:named; [| easy].
      apply owned in named as [real holds]; [| easy].
      rewrite <- count_as_sum, (size_without n _ i real holds). f_equal.
      apply count_none. intros j ?. apply not_true_is_false. intros [other ?]%in_without.
      apply other. now apply (one_owner j i x).
  Qed.

  Lemma ownership_unchanged i l : mine l = mine (ls i) -> ownership words (update ls i l).
  Proof.
    intros same x j below. rewrite (owned x j below).
    destruct (update_cases ls i l j) as [[-> ->] | [_ ->]]; now rewrite ?same.
  Qed.

  Lemma ownership_unowned x w :
    owner (words x) = None -> owner w = None -> ownership (update words x w) ls.
  Proof.
    intros before now y j below. rewrite <- (owned y j below).
    destruct (update_cases words x w y) as [[-> ->] | [_ ->]]; now rewrite ?before, ?now.
  Qed.

  Lemma ownership_insert i x w l :
    i < n -> owner (words x) = None -> owner w = Some i -> mine l = insert (mine (ls i)) x ->
    ownership (update words x w) (update ls i l).
  Proof.
    intros ? ? ? grown y j below. pose proof (owned y j below). unfold update.
    destruct (Nat.eqb_spec j i); rewrite ?grown; unfold insert, update;
      destruct (Nat.eqb_spec y x); subst; intuition congruence.
  Qed.

  Lemma ownership_without i x w l :
    i < n -> mine (ls i) x = true -> owner w = None -> mine l = without (mine (ls i)) x ->
    ownership (update words x w) (update ls i l).
  Proof.
    intros ? ? ? shrunk y j below. pose proof (owned y j below). pose proof (owned y i below).
    unfold update. destruct (Nat.eqb_spec j i); rewrite ?shrunk; unfold without, update;
      destruct (Nat.eqb_spec y x); subst; intuition congruence.
  Qed.
End Ownership.
