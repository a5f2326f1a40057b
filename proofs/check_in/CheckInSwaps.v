(** The locks with swaps are [suitable], since a register is won by a swap, and then written only
    by its owner. *)

From Anonmem Require Export CheckInAccesses CheckInRanks.
From Anonmem Require AnchorProof AnchorSafety LadderProof LadderSafety Ownership RmwProof.
Import Model.

(** How an access changes the set of registers that a process owns. *)
Definition changes (a : access) (before after : nat -> bool) : Prop :=
  match a with
  | Swap x => forall y, after y = update before x true y
  | Write x => before x = true /\ forall y, y <> x -> after y = before y
  | _ => forall y, after y = before y
  end.

Section Owners.
  Variables (L : lock) (access_of : accesses L) (n m : nat) (owns : local L -> nat -> bool).

  Notation owner r t i x := (owns (locals (state_at r t) i) x = true).

  Record by_ownership : Prop := {
    one_owner : forall (r : run L n m) t i j x,
      i < n -> j < n -> x < m -> owner r t i x -> owner r t j x -> i = j;
    step_changes : forall (r : run L n m) t i c words l,
      let s := state_at r t in
      i < n -> c < m -> step L n m i c (memory s) (locals s i) = Some (words, l) ->
      let a := access_of c (memory s) (locals s i) in
      changes a (owns (locals s i)) (owns l) /\ forall j, j < n -> a = Swap c -> ~ owner r t j c;
    swaps_at_choice : forall c words l x, access_of c words l = Swap x -> x = c;
    giving_up_keeps : forall l x, phase_of L l = Entering -> owns (give_up L n m l) x = owns l x;
    insiders_meet : forall (r : run L n m) t u p q, t <= u -> p < n -> q < n ->
      phase_in (state_at r t) p = Inside -> phase_in (state_at r u) q = Inside ->
      exists x, x < m /\ owner r t p x /\ owner r u q x;
    leavers_own : forall (r : run L n m) t i, i < n ->
      phase_in (state_at r t) i = Leaving -> exists x, x < m /\ owner r t i x;
  }.

  Hypothesis owned : by_ownership.

  Lemma owners_hand_over :
    hands_over L access_of n m
      (fun l x => owns l x = true) (fun s j x => owns (locals s j) x = true).
  Proof.
    split.
    - intros r t i c words l x s a process below register stepped.
      destruct (step_changes owned r t i c words l process below stepped) as [changed free].
      pose proof (swaps_at_choice owned c (memory s) (locals s i)) as chosen.
      fold s a in changed, free, chosen. unfold reads, writes. simpl. split.
      + destruct a as [y | y | y |]; simpl in changed; rewrite ?changed.
        * intuition congruence.
        * destruct changed as [mine others].
          destruct (Nat.eq_dec x y) as [-> |]; [auto | rewrite others; intuition congruence].
        * destruct (Nat.eq_dec x y) as [-> |]; [| rewrite update_other; intuition congruence].
          rewrite (chosen y eq_refl) in *. right. split; [auto |].
          intros j ? ?. now destruct (free j).
        * intuition congruence.
      + intros j. unfold update at 1. destruct (Nat.eqb_spec j i) as [-> |]; [| auto].
        destruct a as [y | y | y |]; simpl in changed; rewrite ?changed; auto;
          destruct (Nat.eq_dec x y) as [-> |]; auto.
        * rewrite (proj2 changed); auto.
        * rewrite update_other; auto.
    - intros s i x l entering. unfold l. simpl. unfold update. split; [| intros j].
      + now rewrite (giving_up_keeps owned).
      + destruct (Nat.eqb_spec j i) as [-> |]; now rewrite ?(giving_up_keeps owned).
    - intros r t u p q later first second inside inside'.
      destruct (insiders_meet owned r t u p q) as (x & ? & ? & ?); try easy.
      exists x. repeat split; try easy. intros j ? ?. now apply (one_owner owned r t j p x).
  Qed.

  Lemma suitable_by_ownership :
    correct L n m ->
    (forall i x words l words' l', step L n m i x words l = Some (words', l') ->
       may_follow (phase_of L l) (phase_of L l')) ->
    suitable L access_of n m.
  Proof.
    intros lock_is_correct in_order. split; eauto using owners_hand_over.
    intros r t i j first second inside leaving.
    destruct (insiders_meet owned r t t i i) as (x & ? & ? & _); try easy.
    destruct (leavers_own owned r t j) as (y & ? & ?); try easy.
    destruct (Nat.eq_dec x y) as [-> |]; [| lia].
    rewrite (one_owner owned r t i j y) in inside; congruence.
  Qed.
End Owners.

(** Splits on each test in the goal. *)
Ltac each_branch :=
  repeat match goal with
  | |- context [if ?test then _ else _] =>
      lazymatch test with context [if _ then _ else _] => fail | _ => destruct test end
  end.

Module ForRmw.
  Import Rmw.

  Lemma step_spec n m i x words l words' l' :
    step rmw n m i x words l = Some (words', l') ->
    may_follow (phase_of rmw l) (phase_of rmw l') /\
    changes (rmw_accesses x words l) (mine l) (mine l') /\
    (rmw_accesses x words l = Swap x -> words x = None).
  Proof.
    simpl. destruct (choices _ _ x) eqn:chosen; [| easy]. unfold access, rmw_accesses, go.
    destruct l as [[] held], (words x); cbn [line_of mine]; each_branch; intros [= <- <-]; simpl;
      repeat split; auto; try discriminate; intros; now apply update_other.
  Qed.

  Lemma is_suitable n m : admissible n m -> suitable rmw rmw_accesses n m.
  Proof.
    intros size. pose proof (RmwProof.invariant n m size) as invariant.
    assert (majority : forall (r : run rmw n m) t i, i < n -> phase_in (state_at r t) i = Inside ->
                       m < 2 * count (mine (locals (state_at r t) i)) m).
    { intros r t i [_ tidy]%(invariant r t). unfold phase_in. simpl. now destruct (line_of _). }
    apply (suitable_by_ownership rmw _ n m mine); [split | now apply RmwProof.rmw_correct |].
    - intros r t. apply (Ownership.one_owner _ _ _ _ _ _ (proj1 (invariant r t))).
    - intros r t i c words l s process below (_ & changed & free)%step_spec. split; [easy |].
      intros j other empty%free owns. destruct (invariant r t) as [owned _].
      apply (Ownership.owner_is _ _ _ _ _ _ owned) in owns; try easy.
      subst s. simpl in *. congruence.
    - intros c words l x. unfold rmw_accesses. destruct (line_of l), (words c); congruence.
    - easy.
    - intros r t u p q _ ? ? ? ?. apply RegisterFacts.majorities_meet; auto.
    - intros r t i [some%count_some _]%(invariant r t). unfold phase_in. simpl.
      now destruct (line_of _).
    - now intros i x words l words' l' ?%step_spec.
  Qed.
End ForRmw.

Module ForLadder.
  Import Ladder LadderSafety.

  Lemma step_spec n m i x words l words' l' :
    step ladder n m i x words l = Some (words', l') ->
    may_follow (phase_of ladder l) (phase_of ladder l') /\
    (sound n m words l -> changes (ladder_accesses x words l) (mine l) (mine l')) /\
    (ladder_accesses x words l = CheckIn.Swap x -> words x = 0).
  Proof.
    simpl. destruct (may_choose l x) eqn:chosen; [| easy].
    destruct (access x words l) as [new p] eqn:accessed. intros [= _ <-].
    rewrite advance_keeps_mine. apply (f_equal snd) in accessed. simpl in accessed. subst p.
    repeat split.
    - destruct l as [[] r own]; try easy; unfold access, advance, after_loop;
        cbn -[Nat.ltb]; each_branch; simpl; each_branch; simpl; auto.
    - intros [_ asserts _]. unfold access, ladder_accesses, line_asserts, may_choose, todo in *.
      destruct l as [[| | | | ? [] | | | |] r own], (words x); cbn -[Nat.ltb] in *; each_branch;
        simpl; intuition; now apply update_other.
    - unfold ladder_accesses. now destruct (line_of l) as [| | | | ? [] | | | |], (words x).
  Qed.

  Lemma is_suitable n m : admissible n m -> suitable ladder ladder_accesses n m.
  Proof.
    intros size. pose proof (invariant_holds n m (proj1 size)) as invariant.
    apply (suitable_by_ownership ladder _ n m mine);
      [split | now apply LadderProof.ladder_correct |].
    - intros r t i j x ? ? ?. now apply (one_owner _ _ _ _ (invariant r t)).
    - intros r t i c words l s process below (_ & changed & free)%step_spec.
      split; [now apply changed, invariant |]. intros j other empty%free owns.
      apply (own_words _ _ _ _ (all_sound _ _ _ _ (invariant r t) j other) c below) in owns.
      unfold words_at in owns. fold s in owns. simpl in *. lia.
    - intros c words l x. unfold ladder_accesses.
      destruct (line_of l) as [| | | | ? [] | | | |], (words c); congruence.
    - intros l x _. simpl. now rewrite advance_keeps_mine.
    - intros r t u p q _ ? ? ? ?. exists 0. destruct size as [positive _].
      repeat split; try apply (inside_owns_all n m); easy.
    - intros r t i some%(all_ready _ _ _ _ (invariant r t))%count_some.
      unfold phase_in, process_at, todo in *. simpl. unfold phase_at. now destruct (line_of _).
    - now intros i x words l words' l' ?%step_spec.
  Qed.
End ForLadder.

Module ForAnchor.
  Import Anchor AnchorSafety.

  (** Whoever is inside owns the anchor. *)
  Definition owns (l : process) (x : nat) : bool :=
    match line_of l with Critical a => update (mine l) a true x | _ => mine l x end.

  Lemma step_spec n m i x words l words' l' :
    step anchor n m i x words l = Some (words', l') ->
    may_follow (phase_of anchor l) (phase_of anchor l') /\
    changes (anchor_accesses x words l) (owns l) (owns l') /\
    (anchor_accesses x words l = Swap x -> words x = EMPTY \/ words x = FREE).
  Proof.
    simpl. destruct (choices _ _ x) eqn:chosen; [| easy]. unfold access, anchor_accesses, go.
    destruct l as [[[] | | | | ? [] | | | | | |] held]; cbn [line_of mine choices] in *;
      try apply Nat.eqb_eq in chosen as <-; destruct (words x) as [[] | []];
      cbn [negb after]; each_branch; intros [= <- <-]; unfold owns; simpl; repeat split;
      auto using update_same; try discriminate; intros; unfold without; now rewrite update_other.
  Qed.

  Section Run.
    Variables (n m : nat) (r : run anchor n m).
    Hypothesis positive : 1 <= m.

    Notation words t := (memory (state_at r t)).
    Notation ls t := (locals (state_at r t)).

    Lemma inside_word t i a :
      i < n -> line_of (ls t i) = Critical a -> a < m /\ words t a = Marked (Some i).
    Proof.
      intros knows%(all_informed (invariant_holds n m positive r t)) inside.
      unfold informed in knows. now rewrite inside in knows.
    Qed.

    Lemma owned_word t i x :
      i < n -> x < m -> owns (ls t i) x = true ->
      words t x = Plain (Some i) \/ words t x = Marked (Some i).
    Proof.
      intros process below.
      assert (plain : mine (ls t i) x = true -> words t x = Plain (Some i)).
      { intros has%(Ownership.owner_is _ _ _ _ _ _ (owned (invariant_holds n m positive r t)));
          try easy. destruct (words t x); simpl in has; congruence. }
      unfold owns. destruct (line_of (ls t i)) as [| | | | | | | | | a |] eqn:here; auto.
      unfold update. destruct (Nat.eqb_spec x a) as [-> |]; [| auto].
      right. now apply inside_word.
    Qed.

    Lemma mark_stays t x : marked (words t x) -> marked (words (S t) x).
    Proof.
      generalize (follows r t). destruct (move_at r t) as [i c | i |]; cbn [next].
      - destruct (Nat.ltb_spec i n), (Nat.ltb_spec c m); try easy.
        destruct (step anchor n m i c _ _) as [[new l] |] eqn:stepped; [| easy]. intros [= <-] ?.
        eapply (marks_after_step n m); eauto using invariant_holds.
      - destruct (phase_in _ i); try easy. now intros [= <-].
      - now intros [= <-].
    Qed.

    Lemma same_anchor t u p q a b :
      t <= u -> p < n -> q < n -> line_of (ls t p) = Critical a -> line_of (ls u q) = Critical b ->
      a = b.
    Proof.
      intros later ? ? [? first]%inside_word [? second]%inside_word; try easy.
      apply (one_mark _ _ _ _ (invariant_holds n m positive r u)); rewrite ?second; try easy.
      apply (ever_after (fun u => marked (words u a)) t); auto using mark_stays. now rewrite first.
    Qed.
  End Run.

  Lemma is_suitable n m : admissible n m -> suitable anchor anchor_accesses n m.
  Proof.
    intros size. pose proof (proj1 size) as positive.
    apply (suitable_by_ownership anchor _ n m owns);
      [split | now apply AnchorProof.anchor_correct |].
    - intros r t i j x ? ? ? first%(owned_word n m) second%(owned_word n m); try easy.
      destruct first, second; congruence.
    - intros r t i c words l s process below (_ & changed & free)%step_spec. split; [easy |].
      intros j other empty%free has%(owned_word n m); try easy.
      subst s. simpl in *. destruct empty, has; congruence.
    - intros c words l x. unfold anchor_accesses.
      destruct (line_of l) as [[] | | | | | | | | | |], (words c) as [[] | []]; congruence.
    - intros [[] held] x; try easy; intros _; unfold owns; simpl; now each_branch.
    - intros r t u p q later first second. unfold phase_in, owns. simpl.
      destruct (line_of (locals (state_at r t) p)) as [| | | | | | | | | a |] eqn:here; try easy.
      destruct (line_of (locals (state_at r u) q)) as [| | | | | | | | | b |] eqn:there; try easy.
      rewrite <- (same_anchor n m r positive t u p q a b) by easy. exists a.
      rewrite !update_same. now apply (inside_word n m) in here.
    - intros r t i [_ busy]%(all_tidy (invariant_holds n m positive r t)).
      unfold phase_in, owns, in_progress in *. simpl.
      destruct (line_of _); try easy. now apply count_some in busy.
    - now intros i x words l words' l' ?%step_spec.
  Qed.
End ForAnchor.
