(** [rw] is deadlock-free. docs/proofs.md outlines the argument. A process is present if it owns a
    register, and a write is pending from the step that decides it until it lands. *)

From Anonmem Require Export RwSafety.

Section Progress.
  Variables n m : nat.
  Hypothesis roomy : n < m.
  Hypothesis indivisible : forall k, 2 <= k <= n -> m mod k <> 0.

  Local Notation holes := (holes m).
  Local Notation owned := (owned m).
  Local Notation present := (present n m).

  (** ** Not everybody can wait *)

  Lemma owned_in_total mem : sum (owned mem) n <= m.
  Proof.
    rewrite (sum_ext _ (fun i => sum (fun x => Nat.b2n (is_id i (mem x))) m))
      by (intros; apply count_as_sum).
    rewrite sum_swap. transitivity (sum (fun _ => 1) m); [| rewrite sum_const; lia].
    apply sum_mono. intros x _. rewrite <- count_as_sum. apply count_unique.
    intros i j _ _. rewrite !is_id_true. congruence.
  Qed.

  Lemma largest_owner_acts mem j :
    j < n -> 0 < owned mem j -> 0 < holes mem ->
    exists i, i < n /\ 0 < owned mem i /\ ~ may_wait n m mem i.
  Proof.
    intros process owner hole.
    destruct (greatest (fun v => exists i, i < n /\ owned mem i = v) m (owned mem j))
      as (v & (i & ? & <-) & most); [eauto | intros v (i & _ & <-); apply count_le |].
    assert (largest n m mem i) as top by (intros k ?; eauto). pose proof (top j process).
    exists i. repeat split; [easy | lia |]. intros [| [[] |]]; tauto || lia.
  Qed.

  (** This is the only use of M(n), beyond n < m. *)
  Lemma smallest_owner_acts mem j :
    j < n -> 0 < owned mem j -> holes mem = 0 ->
    exists i, i < n /\ 0 < owned mem i /\ ~ may_wait n m mem i.
  Proof.
    intros process owner full.
    destruct (least (fun v => exists i, i < n /\ 0 < v /\ owned mem i = v) (owned mem j))
      as (v & (i & ? & ? & <-) & fewest); [eauto |].
    exists i. repeat split; auto. intros [| [| (_ & not_all & average)]]; [lia | lia |].
    assert (owned mem i * present mem <= sum (owned mem) n) as at_most.
    { unfold RwSafety.present. rewrite count_as_sum, <- sum_scale. apply sum_mono. intros k ?.
      unfold is_present. destruct (Nat.ltb_spec 0 (owned mem k)); simpl; [| lia].
      rewrite Nat.mul_1_r. eauto. }
    pose proof (owned_in_total mem). pose proof (count_le _ n : present mem <= n).
    assert (m = owned mem i * present mem) as divides by lia.
    assert (2 <= present mem) by (destruct (present mem) as [| [|]]; lia).
    apply (indivisible (present mem)); [lia |]. rewrite divides at 1. apply Nat.mod_mul. lia.
  Qed.

  Lemma somebody_acts s k :
    owners_are_busy n m s -> k < n -> places s k <> Idle ->
    exists i, i < n /\ places s i <> Idle /\ ~ may_wait n m (words s) i.
  Proof.
    intros busy process trying.
    destruct (classic (exists j, 0 < owned (words s) j)) as [[j owner] | nobody].
    - assert (j < n) by (apply owns_some in owner as (x & ? & ?); now apply (busy x)).
      assert (exists i, i < n /\ 0 < owned (words s) i /\ ~ may_wait n m (words s) i)
        as (i & ? & (x & below & mine)%owns_some & ?).
      { destruct (Nat.eq_0_gt_0_cases (holes (words s)));
          eauto using smallest_owner_acts, largest_owner_acts. }
      exists i. repeat split; auto. intros outside.
      destruct (busy x i below mine) as [_ allowed]. now rewrite outside in allowed.
    - assert (holes (words s) = m).
      { apply all_holes. intros x below. destruct (words s x) as [j |] eqn:content; [| easy].
        destruct nobody. exists j. apply owns_some. eauto. }
      assert (largest n m (words s) k).
      { intros j _. apply Nat.nlt_ge. intros more. apply nobody. exists j. lia. }
      exists k. repeat split; auto. intros [| [[] |]]; tauto || lia.
  Qed.

  (** ** Steps within [lock] *)

  (** Process [i] takes a step of [lock] that does not enter, and goes to this place. *)
  Inductive turns (s : state rw) (i : nat) : place -> state rw -> Prop :=
  | waits (from : pending (places s i) = None) (may : may_wait n m (words s) i) :
      turns s i Looking (moved s i (words s) Looking)
  | will_claim x (from : pending (places s i) = None) (may : may_claim n m (words s) i x) :
      turns s i (Claiming x) (moved s i (words s) (Claiming x))
  | will_erase x (from : pending (places s i) = None) (may : may_erase n m (words s) i x) :
      turns s i (Erasing x) (moved s i (words s) (Erasing x))
  | claim_lands x (from : places s i = Claiming x) :
      turns s i Looking (moved s i (update (words s) x (Some i)) Looking)
  | erase_lands x (from : places s i = Erasing x) :
      turns s i Looking (moved s i (update (words s) x None) Looking).

  Lemma turns_places s i l s' : turns s i l s' -> places s' = update (places s) i l.
  Proof. now intros []. Qed.

  Definition is_claiming (l : place) : Prop := exists x, l = Claiming x.
  Definition is_erasing (l : place) : Prop := exists x, l = Erasing x.

  (** What [i] owns, less the target of its pending write. *)
  Definition kept (s : state rw) (i : nat) : nat :=
    count (fun x => is_id i (words s x) && negb (aims (places s i) x)) m.

  Lemma kept_is_owned s i : pending (places s i) = None -> kept s i = owned (words s) i.
  Proof. intros none. apply count_ext. intros x _. unfold aims. now rewrite none, andb_true_r. Qed.

  Lemma kept_within_owned s i : kept s i <= owned (words s) i.
  Proof. apply count_mono. now intros x _ [mine _]%andb_true_iff. Qed.

  Lemma kept_rises_only_by_claims s j l s' i :
    turns s j l s' -> ~ is_claiming (places s i) -> kept s' i <= kept s i.
  Proof.
    intros turn no_claim. apply count_mono. intros y _.
    rewrite !andb_true_iff, !negb_true_iff, !is_id_true. unfold aims.
    destruct turn as [from | x from | x from | x from | x from]; simpl;
      updated i j; rewrite ?from; try easy.
    - destruct no_claim. now exists x.
    - updated y x; intuition congruence.
    - updated y x; [easy |]. simpl. rewrite Nat.eqb_neq. intuition.
    - now updated y x.
  Qed.

  Lemma erase_lowers_kept s i x s' : turns s i (Erasing x) s' -> kept s' i < kept s i.
  Proof.
    inversion 1 as [| | ? from (below & mine%is_id_true & _) | |]; subst.
    rewrite (kept_is_owned s) by easy. unfold kept, Rw.owned, aims. simpl. rewrite update_same.
    simpl. set (rest := fun y => _ && _). set (all := fun y => is_id i _).
    assert (forall y, y < m -> y <> x -> rest y = all y) as others.
    { intros y _ other%not_eq_sym%Nat.eqb_neq. unfold rest. now rewrite other, andb_true_r. }
    generalize (count_change _ _ m x below others). unfold all at 1, rest at 2.
    rewrite mine, Nat.eqb_refl. simpl. lia.
  Qed.

  (** ** Between two erase decisions *)

  (** How many registers [i] owns outside the set [B]. *)
  Definition beyond (B : nat -> bool) (mem : contents) (i : nat) : nat :=
    count (fun x => negb (B x) && is_id i (mem x)) m.

  Lemma beyond_within_owned B mem i : beyond B mem i <= owned mem i.
  Proof. apply count_mono. now intros x _ [_ mine]%andb_true_iff. Qed.

  Lemma beyond_no_gain B mem x w i :
    B x = true \/ w <> Some i -> beyond B (update mem x w) i <= beyond B mem i.
  Proof.
    intros harmless. apply count_mono. intros y _. updated y x; [| easy].
    rewrite andb_true_iff, negb_true_iff, is_id_true. intuition congruence.
  Qed.

  Lemma beyond_first_gain B mem x w i : beyond B mem i = 0 -> beyond B (update mem x w) i <= 1.
  Proof.
    unfold beyond. rewrite count_none. intros none. transitivity (count (Nat.eqb x) m).
    - apply count_mono. intros y below. updated y x; [now rewrite Nat.eqb_refl | now rewrite none].
    - apply count_unique. now intros y z _ _ <-%Nat.eqb_eq <-%Nat.eqb_eq.
  Qed.

  (** All that happens outside [B] is that a process gains its first register there. *)
  Record confined (B : nat -> bool) (s : state rw) : Prop := {
    holes_within : forall x, x < m -> words s x = None -> B x = true;
    erases_within : forall i x, i < n -> places s i = Erasing x -> B x = true;
    claims_within : forall i x, i < n -> places s i = Claiming x ->
      B x = true \/ beyond B (words s) i = 0;
  }.

  Lemma confined_when_full s who :
    holes (words s) = 0 ->
    (forall i, i < n -> who i = false -> owned (words s) i = 0 /\ ~ is_erasing (places s i)) ->
    confined (targets n s who) s.
  Proof.
    intros full others. split.
    - intros x below hole. now apply (no_hole n m) in hole.
    - intros i x process erasing. apply in_targets. exists i. rewrite erasing.
      destruct (who i) eqn:chosen; [easy |].
      destruct (others i process chosen) as [_ []]. now exists x.
    - intros i x process claiming. destruct (who i) eqn:chosen.
      + left. apply in_targets. exists i. now rewrite claiming.
      + right. destruct (others i process chosen) as [absent _].
        pose proof (beyond_within_owned (targets n s who) (words s) i). lia.
  Qed.

  Lemma stays_confined B s j l s' :
    j < n -> turns s j l s' -> ~ is_erasing l -> confined B s -> confined B s'.
  Proof.
    intros process turn no_erase [in_holes in_erases in_claims]. split.
    - intros y below. destruct turn as [| | | x | x]; simpl; auto; updated y x; eauto; easy.
    - intros i y ?. rewrite (turns_places _ _ _ _ turn). updated i j; [| eauto].
      intros ->. destruct no_erase. now exists y.
    - intros i y ?. rewrite (turns_places _ _ _ _ turn). updated i j.
      + intros ->. inversion turn as [| ? _ (? & ? & _) | | |]. auto.
      + intros [| none]%in_claims; auto. right. apply Nat.le_0_r. rewrite <- none.
        destruct turn; simpl; auto; apply beyond_no_gain; right; congruence.
  Qed.

  Definition capped (B : nat -> bool) (c : nat) (s : state rw) : Prop :=
    forall i, i < n -> beyond B (words s) i <= c.

  Lemma stays_capped B c s j l s' :
    1 <= c -> turns s j l s' -> confined B s -> capped B c s -> capped B c s'.
  Proof.
    intros positive turn within cap i process. specialize (cap i process).
    destruct turn as [| | | x from | x]; simpl; auto.
    - destruct (Nat.eq_dec j i) as [-> |].
      + destruct (claims_within _ _ within i x process from).
        * rewrite beyond_no_gain; auto.
        * now rewrite beyond_first_gain.
      + rewrite beyond_no_gain; [easy | right; congruence].
    - rewrite beyond_no_gain; [easy | now right].
  Qed.

  (** It takes many owners to fill the registers outside [B]. *)
  Lemma many_are_present B c s :
    owners_are_busy n m s -> holes (words s) = 0 -> capped B c s ->
    m <= count B m + c * present (words s).
  Proof.
    intros busy full cap. rewrite <- (size_all_except m B) at 1. unfold all_except.
    apply Nat.add_le_mono_l.
    apply count_cover with (part := fun i x => negb (B x) && is_id i (words s x)); [| exact cap].
    intros x below ->. destruct (words s x) as [i |] eqn:content;
      [| now apply (no_hole n m) in content].
    exists i. repeat split; [now apply (busy x) | | apply Nat.eqb_refl].
    apply Nat.ltb_lt, owns_some. eauto.
  Qed.

  (** ** Stalls *)

  (** The tail of a stall, in which nobody is inside or leaving. *)
  Record stall (s : nat -> state rw) : Prop := {
    busy_owners : forall t, owners_are_busy n m (s t);
    only_turns : forall t, s (S t) = s t \/ exists i l, i < n /\ turns (s t) i l (s (S t));
    keeps_turning : forall t i, i < n -> places (s t) i <> Idle ->
      (places (s t) i = Looking ->
         forall u j, t <= u -> j < n -> pending (places (s u) j) = None) ->
      exists u l, t <= u /\ turns (s u) i l (s (S u));
    somebody_tries : forall t, exists i, i < n /\ places (s t) i <> Idle;
  }.

  Section Stall.
    Variable s : nat -> state rw.
    Hypothesis stalled : stall s.

    Definition turns_at (t i : nat) (l : place) : Prop := i < n /\ turns (s t) i l (s (S t)).
    Definition decides_claim (i t : nat) : Prop := exists x, turns_at t i (Claiming x).
    Definition decides_erase (i t : nat) : Prop := exists x, turns_at t i (Erasing x).

    Lemma by_turns (P : state rw -> Prop) t :
      P (s t) -> (forall u i l, t <= u -> turns_at u i l -> P (s u) -> P (s (S u))) ->
      forall u, t <= u -> P (s u).
    Proof.
      intros first preserved. apply (ever_after (fun u => P (s u))); [easy |]. intros u later.
      destruct (only_turns s stalled u) as [-> | (i & l & turn)]; [easy | eauto].
    Qed.

    (** Whoever stops turning to some kind of place stops being at one. *)
    Lemma ceases_to_be (kind : place -> Prop) i :
      i < n -> ~ kind Idle /\ ~ kind Looking ->
      from_some_time (fun t => forall l, turns_at t i l -> ~ kind l) ->
      from_some_time (fun t => ~ kind (places (s t) i)).
    Proof.
      intros process [not_idle not_looking] [t never].
      assert (exists u, t <= u /\ ~ kind (places (s u) i)) as (u & ? & ?).
      { destruct (classic (~ kind (places (s t) i))) as [| here%NNPP].
        - now exists t.
        - destruct (keeps_turning s stalled t i process) as (u & l & later & turn);
            [intros there; now rewrite there in here .. |].
          exists (S u). rewrite (turns_places _ _ _ _ turn), update_same.
          split; [lia | now apply (never u)]. }
      exists u. apply (by_turns (fun s => ~ kind (places s i))); [easy |]. intros v j l ? turn.
      rewrite (turns_places _ _ _ _ (proj2 turn)). updated i j; [| easy].
      intros _. apply (never v); [lia | easy].
    Qed.

    Lemma erasing_ceases i :
      i < n -> from_some_time (fun t => ~ decides_erase i t) ->
      from_some_time (fun t => ~ is_erasing (places (s t) i)).
    Proof.
      intros process [t never]. apply ceases_to_be; [easy | split; now intros [] |].
      exists t. intros u later l turn [x ->]. apply (never u later). now exists x.
    Qed.

    Lemma a_claim_lands t i x :
      turns_at t i (Claiming x) -> exists u, t <= u /\ words (s u) x <> None.
    Proof.
      intros [process decision]. apply NNPP. intros never.
      assert (forall u l, t <= u -> places (s u) i = Claiming x -> ~ turns (s u) i l (s (S u)))
        as stuck.
      { intros u l later claiming turn. apply never. exists (S u). split; [lia |].
        destruct turn as [from | ? from | ? from | y from | ? from];
          rewrite claiming in from; try easy.
        injection from as <-. simpl. now rewrite update_same. }
      assert (forall u, S t <= u -> places (s u) i = Claiming x) as claiming.
      { apply (by_turns (fun s => places s i = Claiming x)).
        - now rewrite (turns_places _ _ _ _ decision), update_same.
        - intros u j l ? [_ turn] before. rewrite (turns_places _ _ _ _ turn).
          updated i j; [| easy]. destruct (stuck u l); auto; lia. }
      destruct (keeps_turning s stalled (S t) i process) as (u & l & ? & turn).
      - now rewrite claiming.
      - now rewrite claiming.
      - apply (stuck u l); auto; lia.
    Qed.

    (** Without erases, a claim fills its register for good. *)
    Lemma claims_cease x :
      from_some_time (fun t => forall i, i < n -> ~ is_erasing (places (s t) i)) ->
      from_some_time (fun t => forall i, ~ turns_at t i (Claiming x)).
    Proof.
      intros [t no_erases].
      destruct (classic (exists u i, t <= u /\ turns_at u i (Claiming x)))
        as [(u & i & ? & (v & ? & filled)%a_claim_lands) | none]; [| exists t; eauto 6].
      assert (forall w, v <= w -> words (s w) x <> None) as stays_filled.
      { apply (by_turns (fun s => words s x <> None)); [easy |]. intros w j l ? [process turn].
        destruct turn as [| | | y | y]; simpl; auto; [now updated x y |].
        destruct (no_erases w ltac:(lia) j process). now exists y. }
      exists v. intros w later j [_ turn]. apply (stays_filled w later).
      now inversion turn as [| ? _ (_ & hole & _) | | |].
    Qed.

    Lemma writes_never_cease :
      ~ from_some_time (fun t => forall i l, turns_at t i l -> l = Looking).
    Proof.
      intros no_decisions.
      assert (from_some_time (fun t => forall i, i < n -> ~ pending (places (s t) i) <> None))
        as none_pending.
      { apply from_some_time_all. intros i process.
        apply (ceases_to_be (fun l => pending l <> None)); [easy | easy |].
        destruct no_decisions as [t only]. exists t. now intros u ? l ->%only. }
      destruct (from_some_time_both _ _ no_decisions none_pending) as [t quiet].
      assert (forall u i l, t <= u -> turns_at u i l ->
        words (s (S u)) = words (s u) /\ may_wait n m (words (s u)) i) as waiting.
      { intros u i l [only none]%quiet turn. apply only in turn as looking.
        destruct turn as [process turn]. specialize (none i process). clear only.
        destruct turn as [| | | x from | x from]; try easy; destruct none; now rewrite from. }
      assert (forall u, t <= u -> words (s u) = words (s t)) as constant.
      { apply (by_turns (fun s' => words s' = words (s t))); [easy |].
        intros u i l later turn <-. now apply (waiting u i l). }
      destruct (somebody_tries s stalled t) as (k & ? & ?).
      destruct (somebody_acts (s t) k) as (i & process & trying & []); auto using busy_owners.
      destruct (keeps_turning s stalled t i process trying) as (u & l & later & turn).
      { intros _ u j [_ none]%quiet ?. now apply NNPP, none. }
      rewrite <- (constant u later). now apply (waiting u i l).
    Qed.

    Lemma erases_never_cease : again_and_again (fun t => exists i, decides_erase i t).
    Proof.
      edestruct again_or_never as [again | no_erases]; [exact again |].
      assert (from_some_time (fun t => forall x, x < m -> forall i, ~ turns_at t i (Claiming x)))
        as no_claims.
      { apply from_some_time_all. intros x _. apply claims_cease, from_some_time_all.
        intros i process. apply erasing_ceases; [easy |].
        destruct no_erases as [t never]. exists t. intros u later ?. apply (never u); eauto. }
      destruct writes_never_cease, (from_some_time_both _ _ no_erases no_claims) as [t never].
      exists t. intros u [no_erase no_claim]%never i l turn.
      pose proof (proj2 turn) as cases. destruct cases as [| x _ [below _] | x | |]; auto.
      - now destruct (no_claim x below i).
      - destruct no_erase. now exists i, x.
    Qed.

    (** Whoever stops claiming runs out of registers to erase. *)
    Lemma erases_cease_with_claims i :
      i < n -> from_some_time (fun t => ~ decides_claim i t) ->
      from_some_time (fun t => ~ decides_erase i t).
    Proof.
      intros process [t never].
      destruct (ceases_to_be is_claiming i) as [u no_claim]; [easy | split; now intros [] | |].
      { exists t. intros u later l turn [x ->]. apply (never u later). now exists x. }
      destruct (settles (fun v => kept (s v) i) u) as (v & _ & rests).
      { intros v later. destruct (only_turns s stalled v) as [-> | (j & l & _ & turn)]; [easy |].
        eauto using kept_rises_only_by_claims. }
      exists v. intros w later (x & _ & falls%erase_lowers_kept).
      rewrite (rests w), rests in falls; lia.
    Qed.

    Definition erasers_will_claim (t : nat) : Prop :=
      forall i, i < n -> is_erasing (places (s t) i) -> again_and_again (decides_claim i).

    Lemma late_erasers_will_claim : from_some_time erasers_will_claim.
    Proof.
      apply from_some_time_all. intros i process.
      destruct (again_or_never (decides_claim i)) as [again | never]; [now exists 0 |].
      apply erases_cease_with_claims, erasing_ceases in never as [t never]; auto.
      exists t. now intros u ?%never.
    Qed.

    Lemma at_erase_decision t i :
      decides_erase i t ->
      words (s (S t)) = words (s t) /\ holes (words (s t)) = 0 /\ is_erasing (places (s (S t)) i).
    Proof.
      intros (x & _ & turn). inversion turn as [| | ? _ (_ & _ & full & _) | |].
      simpl. rewrite update_same. repeat split; [easy | now exists x].
    Qed.

    (** The tail is cut at an erase decision, after which every eraser will claim again. *)
    Section Cut.
      Variables cut eraser : nat.
      Hypothesis begins : decides_erase eraser cut.
      Hypothesis claims_follow : forall t, cut < t -> erasers_will_claim t.

      (** The set chosen at an erase decision serves until the next one. *)
      Lemma confined_ever_after (small : nat -> Prop) :
        (forall t i, cut <= t -> decides_erase i t ->
          exists B, confined B (s (S t)) /\ small (count B m)) ->
        forall t, cut < t -> exists B, confined B (s t) /\ small (count B m).
      Proof.
        intros chosen. apply (by_turns (fun s => exists B, confined B s /\ small (count B m))).
        - eauto.
        - intros t i l later turn (B & within & size).
          destruct (classic (is_erasing l)) as [[x ->] | no_erase].
          + apply (chosen t i); [lia | now exists x].
          + destruct turn. eauto using stays_confined.
      Qed.

      (** There are at most n holes, so nobody claims in an empty memory. *)
      Lemma claimers_are_present t i : cut < t -> decides_claim i t -> 1 <= owned (words (s t)) i.
      Proof.
        intros later (x & _ & turn).
        destruct (confined_ever_after (fun size => size <= n)) with (t := t) as (B & within & few).
        - intros u j _ (same & full & _)%at_erase_decision.
          exists (targets n (s (S u)) (fun _ => true)). split.
          + apply confined_when_full; [congruence | easy].
          + rewrite few_targets. apply count_le.
        - easy.
        - assert (holes (words (s t)) <= count B m).
          { apply count_mono. intros y ? ?%is_empty_true. now apply within. }
          inversion turn as [| ? _ (_ & _ & _ & ?) | | |]. lia.
      Qed.

      (** Nobody decides a claim with fewer than [c] registers. *)
      Variable c : nat.
      Hypothesis positive : 1 <= c.
      Hypothesis fewest : forall t i, cut < t -> decides_claim i t -> c <= owned (words (s t)) i.

      (** An eraser that kept less could never claim again. *)
      Lemma erasers_keep_enough t i :
        cut < t -> i < n -> is_erasing (places (s t) i) -> c <= kept (s t) i.
      Proof.
        intros later process erasing. apply Nat.nlt_ge. intros too_few.
        assert (forall u, t <= u -> kept (s u) i < c -> ~ decides_claim i u) as cannot.
        { intros u ? less claim. pose proof (fewest u i ltac:(lia) claim).
          destruct claim as (x & _ & turn). rewrite kept_is_owned in less; [lia |].
          now inversion turn. }
        destruct (claims_follow t later i process erasing t) as (u & after & claim).
        apply (cannot u after); [| easy]. clear claim. revert u after.
        enough (forall u, t <= u -> kept (s u) i < c /\ ~ is_claiming (places (s u) i)) as both
          by apply both.
        apply (by_turns (fun s => kept s i < c /\ ~ is_claiming (places s i))).
        - split; [easy |]. destruct erasing as [x ->]. now intros [].
        - intros u j l after turn [less no_claim]. split.
          + pose proof (kept_rises_only_by_claims _ _ _ _ i (proj2 turn) no_claim). lia.
          + rewrite (turns_places _ _ _ _ (proj2 turn)). updated i j; [| easy].
            intros [x ->]. apply (cannot u after less). now exists x.
      Qed.

      Lemma few_are_present t i :
        cut <= t -> decides_erase i t -> (c + 1) * present (words (s t)) < m.
      Proof.
        intros later decision. destruct (at_erase_decision t i decision) as (_ & _ & erasing).
        destruct decision as (x & process & turn).
        apply erasers_keep_enough in erasing; [| lia | easy].
        pose proof (erase_lowers_kept _ _ _ _ turn). pose proof (kept_within_owned (s t) i).
        assert (owned (words (s t)) i * present (words (s t)) < m); [| nia].
        now inversion turn as [| | ? _ (_ & _ & _ & ?) | |].
      Qed.

      (** [B] is where the present processes aim, which takes in every pending erase. *)
      Lemma confined_to_few t : cut < t -> exists B, confined B (s t) /\ (c + 1) * count B m < m.
      Proof.
        apply (confined_ever_after (fun size => (c + 1) * size < m)). intros u i later decision.
        destruct (at_erase_decision u i decision) as (same & full & _).
        pose proof (few_are_present u i later decision) as few. rewrite <- same in full, few.
        exists (targets n (s (S u)) (is_present m (words (s (S u))))). split.
        - apply confined_when_full; [easy |]. intros j process absent%Nat.ltb_ge.
          split; [lia |]. intros keeps%erasers_keep_enough; [| lia | easy].
          pose proof (kept_within_owned (s (S u)) j). lia.
        - eapply Nat.le_lt_trans, few. apply Nat.mul_le_mono_l, few_targets.
      Qed.

      (** After a moment at which nobody owns more than [c], no erase can be decided. *)
      Lemma somebody_owns_more t :
        cut < t -> ~ (forall i, i < n -> owned (words (s t)) i <= c).
      Proof.
        intros later level. destruct (confined_to_few t later) as (B & within & small).
        assert (forall u i, t <= u -> capped B c (s u) -> ~ decides_erase i u) as no_erase.
        { intros u i ? cap decision. pose proof (few_are_present u i ltac:(lia) decision).
          apply at_erase_decision in decision as (_ & full & _).
          pose proof (many_are_present B c (s u) (busy_owners s stalled u) full cap). nia. }
        assert (forall u, t <= u -> confined B (s u) /\ capped B c (s u)) as always.
        { apply (by_turns (fun s => confined B s /\ capped B c s)).
          - split; [easy |]. intros i ?. rewrite beyond_within_owned. auto.
          - intros u i l after [process turn] [before cap]. split; [| eauto using stays_capped].
            apply (stays_confined B (s u) i l); auto.
            intros [x ->]. apply (no_erase u i after cap). now exists x. }
        destruct (erases_never_cease t) as (u & after & i & decision).
        apply (no_erase u i after); [now apply always | easy].
      Qed.
    End Cut.

    Theorem no_stall : False.
    Proof.
      destruct late_erasers_will_claim as [t late].
      destruct (erases_never_cease t) as (cut & ? & eraser & begins).
      assert (forall u, cut < u -> erasers_will_claim u) as claims_follow.
      { intros. apply late. lia. }
      assert (again_and_again (decides_claim eraser)) as claims_again.
      { apply (claims_follow (S cut)); [lia | now destruct begins as (? & ? & _) |].
        now apply at_erase_decision. }
      destruct (claims_again (S cut)) as (u & ? & ?).
      set (claims_with c := exists v i, cut < v /\ decides_claim i v /\ owned (words (s v)) i = c).
      destruct (least claims_with (owned (words (s u)) eraser))
        as (c & (v & i & later & claim & <-) & fewest); [now exists u, eraser |].
      apply (somebody_owns_more cut eraser begins claims_follow (owned (words (s v)) i))
        with (t := v).
      - now apply (claimers_are_present cut eraser).
      - intros w j ? ?. apply fewest. now exists w, j.
      - easy.
      - destruct claim as (x & _ & turn). now inversion turn as [| ? _ (_ & _ & top & _) | | |].
    Qed.
  End Stall.

  (** ** A run that breaks [deadlock_free] ends in a stall *)

  Definition in_lock_or_outside (l : place) : Prop := rw_phase l = Outside \/ rw_phase l = Entering.

  Lemma acts_turns s i mem l :
    acts n m (words s) i (places s i) mem l -> in_lock_or_outside (places s i) -> l <> Holding ->
    turns s i l (moved s i mem l) /\ rw_phase l = Entering.
  Proof.
    intros action located no_entry.
    assert (forall todo, ~ reads_from m (places s i) todo) as no_sweep.
    { intros todo [sweeping | [sweeping _]]; rewrite sweeping in located; now destruct located. }
    destruct action as [l from decision | | | x todo | x todo | x todo from].
    - assert (pending (places s i) = None) by now destruct from as [-> | ->].
      destruct decision; split; easy || now constructor.
    - split; [now constructor | easy].
    - split; [now constructor | easy].
    - now destruct (no_sweep todo).
    - now destruct (no_sweep todo).
    - rewrite from in located. now destruct located.
  Qed.

  Section Run.
    Variables (r : run rw n m) (t : nat).
    Hypothesis is_fair : fair_but_for_snapshots r.
    Hypothesis no_give_up : forall u j, t <= u -> move_at r u <> GiveUp j.
    Hypothesis no_entry : forall u j, t <= u -> j < n -> places (state_at r u) j <> Holding.

    Lemma step_turns u i x :
      t <= u -> move_at r u = Step i x -> in_lock_or_outside (places (state_at r u) i) ->
      exists l, turns (state_at r u) i l (state_at r (S u)) /\ rw_phase l = Entering.
    Proof.
      intros later steps located. generalize (no_entry (S u) i ltac:(lia)).
      destruct (run_makes n m roomy r u) as [j y mem l | |]; [injection steps as -> -> | easy ..].
      simpl. rewrite update_same. eauto using acts_turns.
    Qed.

    Lemma next_phase u i :
      t <= u -> in_lock_or_outside (places (state_at r u) i) ->
      places (state_at r (S u)) i = places (state_at r u) i \/
      rw_phase (places (state_at r (S u)) i) = Entering.
    Proof.
      intros later located. generalize (step_turns u i), (no_give_up u).
      destruct (run_makes n m roomy r u) as [j x mem l | j |]; intros if_step no_move; auto.
      - destruct (Nat.eq_dec i j) as [-> |]; [| left; now apply update_other].
        destruct (if_step x) as (l' & ->%turns_places & ?); auto. rewrite update_same. auto.
      - now destruct (no_move j).
    Qed.

    Lemma unlocking_ceases i :
      i < n -> from_some_time (fun u => in_lock_or_outside (places (state_at r u) i)).
    Proof.
      intros process.
      assert (exists u, t <= u /\ in_lock_or_outside (places (state_at r u) i)) as (u & ? & ?).
      { unfold in_lock_or_outside. destruct (phase_in (state_at r t) i) eqn:located; eauto;
          destruct (rw_leaves n m roomy r t i) as (u & ? & ?); rewrite ?located; simpl; eauto. }
      exists u. apply ever_after; [easy |]. intros v ? located.
      destruct (next_phase v i) as [-> |]; [lia | easy | easy | now right].
    Qed.

    Lemma ends_in_a_stall i :
      i < n -> phase_in (state_at r t) i = Entering ->
      exists u, stall (fun v => state_at r (v + u)).
    Proof.
      intros process entering. destruct (from_some_time_all _ n unlocking_ceases) as [u settled].
      exists (t + u). split; intros v; cbn [Nat.add]; set (w := v + (t + u)).
      - now apply owners_are_always_busy.
      - generalize (step_turns w), (no_give_up w).
        destruct (run_makes n m roomy r w) as [j x mem l | j |]; intros if_step no_move; auto.
        + destruct (if_step j x) as (l' & turn & _); [lia | easy | apply settled; lia | eauto].
        + destruct (no_move j); [lia | easy].
      - intros j ? trying quiet. destruct (is_fair j w) as (later & x & ? & steps); [easy | | |].
        { rewrite phase_is. now destruct (places _ j). }
        { intros looking w' k ? ?. replace w' with (w' - (t + u) + (t + u)) by lia.
          apply quiet; [easy | lia ..]. }
        destruct (step_turns later j x) as (l & turn & _); [lia | easy | apply settled; lia |].
        exists (later - (t + u)), l. rewrite Nat.sub_add by lia. split; [lia | easy].
      - exists i. split; [easy |].
        enough (rw_phase (places (state_at r w) i) = Entering) by now destruct (places _ i).
        apply (ever_after (fun w => rw_phase (places (state_at r w) i) = Entering) t);
          [easy | | lia].
        intros w' later before. destruct (next_phase w' i) as [-> |]; auto. now right.
    Qed.
  End Run.

  Theorem rw_deadlock_free : deadlock_free_if rw n m fair_but_for_snapshots.
  Proof.
    intros r t i is_fair process entering no_give_up. apply NNPP. intros never.
    destruct (ends_in_a_stall r t is_fair no_give_up) with (i := i) as [u stalled]; auto.
    - intros u j later ? inside. apply never. exists u, j. now rewrite phase_is, inside.
    - exact (no_stall _ stalled).
  Qed.
End Progress.
