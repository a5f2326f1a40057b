(** [rw]: what a step can do, mutual exclusion, and leaving. All of it needs only n < m. *)

From Anonmem Require Export RegisterFacts Rw.

(** ** Counting *)

(** A set is covered by the parts of some processes, and no part has more than [c] members. *)
Lemma count_cover (set who : nat -> bool) (part : nat -> nat -> bool) n m c :
  (forall x, x < m -> set x = true -> exists i, i < n /\ who i = true /\ part i x = true) ->
  (forall i, i < n -> count (part i) m <= c) ->
  count set m <= c * count who n.
Proof.
  intros covered small. rewrite !count_as_sum, <- sum_scale.
  transitivity (sum (fun x => sum (fun i => Nat.b2n (who i && part i x)) n) m).
  - apply sum_mono. intros x below. rewrite <- count_as_sum.
    destruct (set x) eqn:member; [| apply Nat.le_0_l].
    apply count_some. destruct (covered x below member) as (i & ? & chosen & within).
    exists i. now rewrite chosen, within.
  - rewrite sum_swap. apply sum_mono. intros i process. destruct (who i); simpl.
    + rewrite <- count_as_sum, Nat.mul_1_r. auto.
    + rewrite sum_const. lia.
Qed.

(** ** Words, places and states *)

Lemma is_id_true i w : is_id i w = true <-> w = Some i.
Proof. destruct w; simpl; [rewrite Nat.eqb_eq |]; split; congruence. Qed.

Lemma is_empty_true w : is_empty w = true <-> w = None.
Proof. now destruct w. Qed.

Definition words (s : state rw) : contents := memory s.
Definition places (s : state rw) : nat -> place := locals s.
Arguments words !s /.
Arguments places !s /.

Definition moved (s : state rw) (i : nat) (mem : contents) (l : place) : state rw :=
  Build_state rw mem (update (places s) i l).

Lemma phase_is s i : phase_in s i = rw_phase (places s i).
Proof. reflexivity. Qed.

(** Splits on whether [y] is the updated argument [x]. *)
Ltac updated y x :=
  destruct (Nat.eq_dec y x) as [-> |]; [rewrite ?update_same | rewrite ?update_other by assumption].

Section Safety.
  Variables n m : nat.
  Hypothesis roomy : n < m.

  (** ** What a snapshot shows *)

  Definition is_present (mem : contents) (i : nat) : bool := 0 <? owned m mem i.
  Definition present (mem : contents) : nat := count (is_present mem) n.

  Lemma owns_some mem i : 0 < owned m mem i <-> exists x, x < m /\ mem x = Some i.
  Proof. unfold owned. rewrite count_some. now setoid_rewrite is_id_true. Qed.

  Lemma owns_all mem i : owned m mem i = m <-> forall x, x < m -> mem x = Some i.
  Proof. unfold owned. rewrite count_all. now setoid_rewrite is_id_true. Qed.

  Lemma some_hole mem : 0 < holes m mem <-> exists x, x < m /\ mem x = None.
  Proof. unfold holes. rewrite count_some. now setoid_rewrite is_empty_true. Qed.

  Lemma all_holes mem : holes m mem = m <-> forall x, x < m -> mem x = None.
  Proof. unfold holes. rewrite count_all. now setoid_rewrite is_empty_true. Qed.

  Lemma no_hole mem x : holes m mem = 0 -> x < m -> mem x <> None.
  Proof. intros full below hole. enough (0 < holes m mem) by lia. apply some_hole. eauto. Qed.

  Lemma rivals_and_me mem i : i < n -> 0 < owned m mem i -> rivals n m mem i + 1 = present mem.
  Proof.
    intros process owner%Nat.ltb_lt. unfold rivals, present. set (rival := fun j => _ && _).
    assert (forall j, j < n -> j <> i -> rival j = is_present mem j) as others.
    { intros j _ other%Nat.eqb_neq. unfold rival. now rewrite other. }
    generalize (count_change _ _ n i process others). unfold rival at 2, is_present at 1.
    rewrite Nat.eqb_refl, owner. simpl. lia.
  Qed.

  Definition largest (mem : contents) (i : nat) : Prop :=
    forall j, j < n -> owned m mem j <= owned m mem i.

  Lemma best_rival_largest mem i : best_rival n m mem i <= owned m mem i <-> largest mem i.
  Proof.
    unfold best_rival. rewrite list_max_le, Forall_map, Forall_forall. setoid_rewrite in_seq.
    split; intros most j ?; specialize (most j); destruct (Nat.eqb_spec j i); subst; lia.
  Qed.

  Definition may_claim (mem : contents) (i x : nat) : Prop :=
    x < m /\ mem x = None /\ largest mem i /\ (owned m mem i = 0 -> holes m mem = m).

  Definition may_erase (mem : contents) (i x : nat) : Prop :=
    x < m /\ mem x = Some i /\ holes m mem = 0 /\ owned m mem i * present mem < m.

  Definition may_wait (mem : contents) (i : nat) : Prop :=
    owned m mem i = 0 /\ holes m mem < m \/
    0 < holes m mem /\ ~ largest mem i \/
    holes m mem = 0 /\ owned m mem i <> m /\ m <= owned m mem i * present mem.

  Inductive decides (mem : contents) (i : nat) : place -> Prop :=
  | decides_to_enter (all : owned m mem i = m) : decides mem i Holding
  | decides_to_wait (may : may_wait mem i) : decides mem i Looking
  | decides_to_claim x (may : may_claim mem i x) : decides mem i (Claiming x)
  | decides_to_erase x (may : may_erase mem i x) : decides mem i (Erasing x).

  Lemma look_decides i x mem l : i < n -> x < m -> look n m i x mem = Some l -> decides mem i l.
  Proof.
    intros process below. unfold look.
    pose proof (count_le _ m : holes m mem <= m) as bounded.
    pose proof (rivals_and_me mem i process) as everyone.
    destruct (Nat.eqb_spec (owned m mem i) m); [intros [= <-]; now constructor |].
    destruct (_ && _) eqn:queues; [| destruct (_ && (_ <=? _)) eqn:claims];
      [| | destruct (_ && (_ * _ <? _)) eqn:erases];
      rewrite ?andb_true_iff, ?andb_false_iff, ?Nat.eqb_eq, ?Nat.eqb_neq, ?Nat.ltb_lt, ?Nat.ltb_ge,
        ?Nat.leb_le, ?Nat.leb_gt in *.
    - intros [= <-]. constructor. now left.
    - destruct (mem x) eqn:content; intros [= <-]. constructor. unfold may_claim.
      rewrite <- best_rival_largest. repeat split; auto; lia.
    - destruct (is_id i (mem x)) eqn:mine; intros [= <-]. apply is_id_true in mine.
      constructor. rewrite everyone in erases by lia. easy.
    - intros [= <-]. constructor. unfold may_wait. rewrite <- best_rival_largest.
      destruct (holes m mem); [rewrite <- everyone |]; lia.
  Qed.

  Lemma look_has_a_choice i mem : exists x, x < m /\ look n m i x mem <> None.
  Proof.
    unfold look. destruct (_ =? m); [exists 0; split; [lia | easy] |].
    destruct (_ && _) eqn:queues; [exists 0; split; [lia | easy] |].
    destruct (_ && (_ <=? _)) eqn:claims; [| destruct (_ && (_ * _ <? _)) eqn:erases].
    - apply andb_true_iff in claims as [(x & ? & hole)%Nat.ltb_lt%some_hole _].
      exists x. now rewrite hole.
    - rewrite andb_false_iff, Nat.eqb_neq, Nat.ltb_ge in queues.
      apply andb_true_iff in erases as [full%Nat.eqb_eq _].
      assert (0 < owned m mem i) as (x & ? & mine%is_id_true)%owns_some by lia.
      exists x. now rewrite mine.
    - exists 0. split; [lia | easy].
  Qed.

  (** ** What a step does *)

  Definition reads_from (l : place) (todo : list nat) : Prop :=
    l = Sweeping todo \/ l = Holding /\ todo = seq 0 m.

  (** Process [i] at [l] leaves this memory, and goes to this place. *)
  Inductive acts (mem : contents) (i : nat) (l : place) : contents -> place -> Prop :=
  | looks l' (from : l = Idle \/ l = Looking) (decision : decides mem i l') : acts mem i l mem l'
  | claims x (from : l = Claiming x) : acts mem i l (update mem x (Some i)) Looking
  | erases x (from : l = Erasing x) : acts mem i l (update mem x None) Looking
  | finds x todo (from : reads_from l todo) (unread : In x todo) (mine : mem x = Some i) :
      acts mem i l mem (Clearing x (remove Nat.eq_dec x todo))
  | passes x todo (from : reads_from l todo) (unread : In x todo) (not_mine : mem x <> Some i) :
      acts mem i l mem (go_on (remove Nat.eq_dec x todo))
  | clears x todo (from : l = Clearing x todo) : acts mem i l (update mem x None) (go_on todo).

  Lemma step_acts i x mem l mem' l' :
    i < n -> x < m -> rw_step n m i x mem l = Some (mem', l') -> acts mem i l mem' l'.
  Proof.
    intros process below.
    assert (l = Idle \/ l = Looking ->
      option_map (pair mem) (look n m i x mem) = Some (mem', l') -> acts mem i l mem' l').
    { intros from. destruct (look n m i x mem) eqn:result; intros [= <- <-].
      eauto using looks, look_decides. }
    assert (forall todo, reads_from l todo ->
      option_map (pair mem) (sweep i x mem todo) = Some (mem', l') -> acts mem i l mem' l').
    { intros todo from. unfold sweep. destruct (in_dec _ x todo); intros [= <- <-].
      destruct (is_id i (mem x)) eqn:mine; constructor; now rewrite <- ?is_id_true, ?mine. }
    unfold reads_from in *. destruct l; simpl; eauto; intros [= <- <-]; now constructor.
  Qed.

  Inductive makes (s : state rw) : move -> state rw -> Prop :=
  | makes_step i x mem l (process : i < n) (action : acts (words s) i (places s i) mem l) :
      makes s (Step i x) (moved s i mem l)
  | makes_give_up i (entering : rw_phase (places s i) = Entering) :
      makes s (GiveUp i) (moved s i (words s) (Sweeping (seq 0 m)))
  | makes_pause : makes s Pause s.

  Lemma next_makes s a s' : next rw n m s a = Some s' -> makes s a s'.
  Proof.
    destruct a as [i x | i |]; simpl.
    - destruct (Nat.ltb_spec i n), (Nat.ltb_spec x m); simpl; try discriminate.
      destruct (rw_step _ _ _ _ _ _) as [[mem l] |] eqn:result; intros [= <-].
      apply makes_step; eauto using step_acts.
    - destruct (rw_phase _) eqn:entering; intros [= <-]. now apply makes_give_up.
    - intros [= <-]. constructor.
  Qed.

  Lemma run_makes (r : run rw n m) t : makes (state_at r t) (move_at r t) (state_at r (S t)).
  Proof. apply next_makes, follows. Qed.

  (** ** Whoever is outside owns nothing *)

  Definition may_own (l : place) (x : nat) : Prop :=
    match l with
    | Idle => False
    | Sweeping todo => In x todo
    | Clearing y todo => In x (y :: todo)
    | _ => True
    end.

  Definition owners_are_busy (s : state rw) : Prop :=
    forall x i, x < m -> words s x = Some i -> i < n /\ may_own (places s i) x.

  Lemma may_own_go_on todo x : In x todo -> may_own (go_on todo) x.
  Proof. now destruct todo. Qed.

  Lemma gains_only_by_own_claim mem i l mem' l' x j :
    acts mem i l mem' l' -> mem' x = Some j -> mem x = Some j \/ j = i /\ l' = Looking.
  Proof. intros [| y | y | | | y]; auto; updated x y; intuition congruence. Qed.

  Lemma sweep_misses_nothing mem i l mem' l' x :
    acts mem i l mem' l' -> x < m -> may_own l x -> mem' x = Some i -> may_own l' x.
  Proof.
    intros action below allowed.
    assert (forall todo, reads_from l todo -> In x todo) as to_read.
    { intros todo [-> | [_ ->]]; [easy | apply in_seq; lia]. }
    destruct action as [l' _ [] | | | y todo | y todo | y todo ->]; try easy.
    - intros _. simpl. destruct (Nat.eq_dec x y); auto using in_in_remove.
    - intros mine. apply may_own_go_on, in_in_remove; [congruence | auto].
    - updated x y; [easy |]. intros _. apply may_own_go_on. destruct allowed; congruence.
  Qed.

  Lemma owners_are_always_busy (r : run rw n m) t : owners_are_busy (state_at r t).
  Proof.
    apply by_invariant; [easy |]. intros s a s' busy [i ? mem l ? action | i |]%next_makes;
      [| | easy]; intros y j below; simpl; intros holds.
    - destruct (gains_only_by_own_claim _ _ _ _ _ _ _ action holds) as [held | [-> ->]].
      + destruct (busy y j below held). updated j i; eauto using sweep_misses_nothing.
      + now rewrite update_same.
    - destruct (busy y j below holds). updated j i; [| easy]. split; [easy | apply in_seq; lia].
  Qed.

  (** ** There is always a step *)

  Definition well_formed (l : place) : Prop :=
    match l with
    | Sweeping todo => todo <> [] /\ incl todo (seq 0 m)
    | Clearing _ todo => incl todo (seq 0 m)
    | _ => True
    end.

  Lemma new_sweep_well_formed : well_formed (Sweeping (seq 0 m)).
  Proof. split; [now destruct m | apply incl_refl]. Qed.

  Lemma acts_well_formed mem i l mem' l' : acts mem i l mem' l' -> well_formed l -> well_formed l'.
  Proof.
    intros action before.
    assert (forall todo, incl todo (seq 0 m) -> well_formed (go_on todo)) by now intros [].
    assert (forall x todo, reads_from l todo -> incl (remove Nat.eq_dec x todo) (seq 0 m)).
    { intros x todo [-> | [_ ->]] y [member _]%in_remove; [now apply before | easy]. }
    destruct action as [l' _ [] | | | | | x todo ->]; simpl; auto.
  Qed.

  Lemma always_well_formed (r : run rw n m) t i : well_formed (places (state_at r t) i).
  Proof.
    apply (by_invariant rw n m (fun s => well_formed (places s i))); [easy |].
    intros s a s' before [j ? mem l | j |]%next_makes; [| | easy]; simpl;
      updated i j; eauto using acts_well_formed, new_sweep_well_formed.
  Qed.

  Lemma step_has_a_choice i mem l :
    well_formed l -> exists x, x < m /\ rw_step n m i x mem l <> None.
  Proof.
    assert (exists x, x < m /\ option_map (pair mem) (look n m i x mem) <> None).
    { destruct (look_has_a_choice i mem) as (x & ? & ?). exists x.
      now destruct (look n m i x mem). }
    assert (forall todo, well_formed (Sweeping todo) ->
      exists x, x < m /\ option_map (pair mem) (sweep i x mem todo) <> None).
    { intros [| x rest] [nonempty in_range]; [easy |]. pose proof (in_eq x rest) as first.
      exists x. split; [apply in_range, in_seq in first; lia |].
      unfold sweep. now destruct (in_dec _ _ _). }
    pose proof new_sweep_well_formed. intros formed.
    destruct l; cbn [rw_step]; auto; exists 0; split; lia || easy.
  Qed.

  Theorem rw_never_stuck : never_stuck rw n m.
  Proof.
    intros r t i process%Nat.ltb_lt. pose proof (always_well_formed r t i) as formed.
    apply (step_has_a_choice i (words (state_at r t))) in formed as (x & below%Nat.ltb_lt & chosen).
    exists x. unfold words, places in chosen. simpl. rewrite process, below.
    now destruct (rw_step _ _ _ _ _ _) as [[] |].
  Qed.

  (** ** Mutual exclusion *)

  Definition aims (l : place) (x : nat) : bool := is_id x (pending l).

  (** The registers at which the pending writes of some processes aim. *)
  Definition targets (s : state rw) (who : nat -> bool) (x : nat) : bool :=
    0 <? count (fun i => who i && aims (places s i) x) n.

  Lemma in_targets s who x :
    targets s who x = true <-> exists i, i < n /\ who i = true /\ pending (places s i) = Some x.
  Proof.
    unfold targets, aims. rewrite Nat.ltb_lt, count_some.
    setoid_rewrite andb_true_iff. now setoid_rewrite is_id_true.
  Qed.

  Lemma few_targets s who : count (targets s who) m <= count who n.
  Proof.
    rewrite <- (Nat.mul_1_l (count who n)).
    apply count_cover with (part := fun i => aims (places s i)); unfold aims.
    - intros x _. setoid_rewrite is_id_true. apply in_targets.
    - intros i _. apply count_unique. intros x y _ _. rewrite !is_id_true. congruence.
  Qed.

  Lemma one_is_left_out set : count set m <= n -> exists x, x < m /\ set x = false.
  Proof.
    intros few. setoid_rewrite <- negb_true_iff. apply count_some.
    pose proof (size_all_except m set). unfold all_except in *. lia.
  Qed.

  Definition unaimed (s : state rw) (x : nat) : Prop :=
    forall j, j < n -> pending (places s j) <> Some x.

  Lemma some_register_is_unaimed s : exists x, x < m /\ unaimed s x.
  Proof.
    destruct (one_is_left_out (targets s (fun _ => true))) as (x & below & spared).
    { rewrite few_targets. apply count_le. }
    exists x. split; [easy |]. intros j process aimed.
    apply not_true_iff_false in spared. apply spared, in_targets. eauto.
  Qed.

  Lemma enters_owning_all mem i l mem' :
    acts mem i l mem' Holding -> mem' = mem /\ forall x, x < m -> mem x = Some i.
  Proof.
    rewrite <- owns_all. remember Holding as l' eqn:inside.
    destruct 1 as [? _ [] | | | | x todo | x todo]; try easy; unfold go_on in inside.
    - now destruct (remove _ x todo).
    - now destruct todo.
  Qed.

  Lemma rivals_word_is_left_alone mem i l mem' l' x j :
    acts mem i l mem' l' -> j <> i -> mem x = Some j -> pending l <> Some x ->
    mem' x = Some j /\ pending l' <> Some x.
  Proof.
    intros action other holds spared.
    assert (forall todo, pending (go_on todo) = None) as none by now intros [].
    destruct action as [? _ [| | y (_ & ? & _) | y (_ & ? & _)] | y -> | y -> | | | y todo ->];
      simpl in *; rewrite ?none, ?update_other by congruence; split; congruence.
  Qed.

  (** Whoever is inside holds a register at which no write aims. *)
  Definition guarded (s : state rw) : Prop :=
    forall i, places s i = Holding -> exists x, x < m /\ words s x = Some i /\ unaimed s x.

  Lemma always_guarded (r : run rw n m) t : guarded (state_at r t).
  Proof.
    apply by_invariant; [easy |].
    intros s a s' before [i ? mem l ? action | i |]%next_makes; [| | easy];
      intros j; simpl; updated j i.
    - intros ->. apply enters_owning_all in action as [-> all].
      destruct (some_register_is_unaimed (moved s i (words s) Holding)) as (y & ? & ?). eauto.
    - intros (y & below & holds & spared)%before. exists y.
      destruct (rivals_word_is_left_alone _ _ _ _ _ y j action); auto.
      repeat split; auto. intros k ?. simpl. updated k i; auto.
    - easy.
    - intros (y & below & holds & spared)%before. exists y.
      repeat split; auto. intros k ?. simpl. updated k i; [easy | auto].
  Qed.

  Theorem rw_exclusive : exclusive rw n m.
  Proof.
    intros r t i j _ _. rewrite !phase_is.
    assert (forall l, rw_phase l = Inside -> l = Holding) as inside by now intros [].
    intros first%inside second%inside. revert i j first second.
    induction t as [| t before]; [now rewrite starts |].
    pose proof (always_guarded r t) as guard.
    destruct (run_makes r t) as [k ? mem l ? action | k |]; [| | easy]; intros i j; simpl.
    - assert (l = Holding -> forall i, places (state_at r t) i = Holding -> i = k) as alone.
      { intros -> h (y & below & holds & _)%guard. apply enters_owning_all in action as [_ all].
        rewrite all in holds; congruence. }
      updated i k; updated j k; auto. intros. symmetry. auto.
    - updated i k; updated j k; auto; easy.
  Qed.

  (** ** Leaving *)

  (** A bound on the steps that remain of [unlock], or 0 for one who is outside or entering. *)
  Definition steps_left (l : place) : nat :=
    match l with
    | Holding => 2 * m + 1
    | Sweeping todo => 2 * length todo + 1
    | Clearing _ todo => 2 * length todo + 2
    | _ => 0
    end.

  Lemma unlock_advances mem i l mem' l' :
    acts mem i l mem' l' -> 0 < steps_left l -> l' = Idle \/ 0 < steps_left l' < steps_left l.
  Proof.
    intros action.
    assert (forall x todo, reads_from l todo -> In x todo ->
      2 * length (remove Nat.eq_dec x todo) + 2 < steps_left l) as shorter.
    { intros x todo from fewer%(remove_length_lt Nat.eq_dec).
      destruct from as [-> | [-> ->]]; rewrite ?seq_length in fewer; simpl; lia. }
    destruct action as [l' [-> | ->] | x -> | x -> | x todo from unread | x todo from unread
      | x todo ->]; try easy.
    - specialize (shorter x todo from unread). simpl. lia.
    - specialize (shorter x todo from unread).
      destruct (remove _ x todo); [auto | simpl in *; lia].
    - destruct todo; [auto | simpl; lia].
  Qed.

  Theorem rw_leaves : leaves_if rw n m fair_but_for_snapshots.
  Proof.
    intros r t i is_fair process unlocking. apply NNPP. intros never.
    set (due u := steps_left (places (state_at r u) i)).
    assert (forall u, t <= u -> 0 < due u ->
      0 < due (S u) <= due u /\ forall x, move_at r u = Step i x -> due (S u) < due u) as advances.
    { intros u later. assert (places (state_at r (S u)) i <> Idle) as busy.
      { intros outside. apply never. exists (S u). rewrite phase_is, outside. auto. }
      revert busy. unfold due. destruct (run_makes r u) as [j y mem l ? action | j entering |].
      - simpl. updated i j; [| split; [lia | congruence]].
        intros busy [| ?]%(unlock_advances _ _ _ _ _ action); [easy | split; intros; lia].
      - simpl. updated i j; [now destruct (places _ j) | easy].
      - easy. }
    assert (forall u, t <= u -> 0 < due u) as positive.
    { apply ever_after; [| apply advances]. unfold due. rewrite phase_is in unlocking.
      destruct (places _ i); simpl in *; lia || intuition discriminate. }
    destruct (settles due t) as (u & later & rests); [intros; apply advances; auto |].
    destruct (is_fair i u process) as (v & x & ? & steps); [eauto | |].
    { intros looking. specialize (positive u later). unfold due, places in positive.
      now rewrite looking in positive. }
    apply advances in steps; [| lia | apply positive; lia]. rewrite (rests v), rests in steps; lia.
  Qed.
End Safety.
