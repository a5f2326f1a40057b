(** Looking a name up in a process's map. *)

From Anonmem Require Export NamingFacts Handshake.

Lemma named_sound m f name x : named m f name = Some x -> x < m /\ f x = Some name.
Proof.
  intros [within%in_seq found]%find_some. split; [lia |].
  destruct (f x); [| easy]. now apply Nat.eqb_eq in found as ->.
Qed.

Lemma named_complete m f name x : x < m -> f x = Some name -> named m f name <> None.
Proof.
  intros below has none. pose proof (find_none _ _ none x) as missed. simpl in missed.
  rewrite has, Nat.eqb_refl, in_seq in missed. lia.
Qed.

Lemma all_named_spec m f : all_named m f = true <-> count (has_name f) m = m.
Proof.
  unfold all_named. rewrite forallb_forall, count_all.
  split; intros all x; [intros; apply all, in_seq | intros ?%in_seq; apply all]; lia.
Qed.
