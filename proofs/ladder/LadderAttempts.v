(** If nobody gives up, every attempt of [ladder] ends. An attempt lasts from a rise to round 1
    until the process has given back all that it won. *)

From Anonmem Require Export LadderSafety.

Section Attempts.
  Variables n m : nat.
  Hypothesis some_register : 1 <= m.

  Local Notation size set := (count set m).

  (** ** One step *)

  (** An access to [x] that is in round 0, or that leaves a process waiting at IPL 15-16. *)
  Definition futile (words : nat -> nat) (p : process) (x : nat) : Prop :=
    match line_of p with
    | Idle | Scan _ | Await _ => round p = 0
    | Climb _ (Read | Reread _) => words x < round p
    | Climb _ (Swap _) => words x <> 0
    | _ => False
    end.

  (** A round has three loops, each of at most m accesses that are not futile. *)
  Definition later_rounds (k : nat) : nat := (n - k) * (3 * m).

  (** A bound on the accesses of [p] that are not futile, as long as register [y] is never ⊥. *)
  Definition fuel (y : nat) (p : process) : nat :=
    let later := later_rounds (round p) + m in
    match line_of p with
    | Idle | Await _ => 0
    | Scan set => if (round p =? 0) && set y then 0 else later + size set
    | Raise set => later + 2 * m + size set
    | Claim set | Climb set _ => later + m + size set
    | Withdraw | Critical | Unlock => size (mine p)
    end.

  Lemma access_burns_fuel words p x y :
    sound n m words p -> x < m -> todo p x = true -> (round p = 0 -> words y <> 0) ->
    let p' := snd (access x words p) in
    fuel y p' < fuel y p \/ fuel y p' = fuel y p /\ futile words p x.
  Proof.
    intros [_ asserts _] below chosen taken.
    pose proof (size_without _ _ _ below chosen). pose proof (count_le (mine p) m).
    assert (keeps_y : round p = 0 -> words x <= 0 -> without (todo p) x y = todo p y).
    { intros. apply update_other. intros ->. lia. }
    destruct p as [[| set | | | ? [] | | | |] r own];
      unfold access, fuel, futile, line_asserts, todo in *; simpl in *; split_tests; try lia.
    (* A scan in round 0 cannot get past [y]. *)
    - rewrite keeps_y by lia. simpl. lia.
    - rewrite keeps_y by lia. destruct (set y); lia.
  Qed.

  Lemma advance_adds_no_fuel words p y :
    1 <= n -> sound n m words p -> y < m -> fuel y (advance n m p) <= fuel y p.
  Proof.
    intros some_process [_ asserts _] below. unfold advance.
    destruct (Nat.eqb_spec (size (todo p)) 0) as [finished |]; [| easy].
    pose proof (proj1 (count_none _ _) finished y below) as visited.
    pose proof (size_all m). pose proof (size_all_except m (mine p)).
    assert (round p < n -> later_rounds (round p) = 3 * m + later_rounds (S (round p)))
      by (unfold later_rounds; nia).
    destruct p as [[] r own]; unfold after_loop, fuel, line_asserts, survives, todo in *;
      simpl in *; rewrite ?visited; split_tests; lia.
  Qed.

  Lemma futile_changes_nothing words p x :
    futile words p x -> fst (access x words p) = words /\ mine (snd (access x words p)) = mine p.
  Proof.
    unfold futile, access. now destruct (line_of p) as [| | | | ? [] | | | |]; split_tests.
  Qed.

  (** ** Runs *)

  Variables (r : run ladder n m) (calm : nat).
  Hypothesis is_fair : fair r.
  Hypothesis nobody_gives_up : forall t j, calm <= t -> move_at r t <> GiveUp j.

  Local Notation words_at := (words_at n m r).
  Local Notation process_at := (process_at n m r).

  Lemma steps_or_stays t i :
    calm <= t -> process_at (S t) i = process_at t i \/ exists x, move_at r t = Step i x.
  Proof.
    intros late. destruct (moves_or_stays n m r t i) as [| [| [gives_up _]]]; auto.
    now apply nobody_gives_up in gives_up.
  Qed.

  Lemma steps_again t i :
    calm <= t -> i < n -> phase_at (process_at t i) <> Outside ->
    exists u x, t <= u /\ move_at r u = Step i x /\ process_at u i = process_at t i.
  Proof. intros. apply next_step; auto. intros _ u ?. apply nobody_gives_up. lia. Qed.

  (** If the steps of [i] never raise [f], then from some time they do not lower it. *)
  Lemma comes_to_rest (f : process -> nat) t i :
    calm <= t ->
    (forall u x, t <= u -> move_at r u = Step i x ->
       f (process_at (S u) i) <= f (process_at u i)) ->
    exists s, t <= s /\ forall u, s <= u -> f (process_at (S u) i) = f (process_at u i).
  Proof.
    intros late falls. destruct (settles (fun u => f (process_at u i)) t) as (s & ? & same).
    - intros u ?. destruct (steps_or_stays u i) as [-> | [x steps]]; eauto; lia.
    - exists s. split; [easy |]. intros u ?. now rewrite (same u), (same (S u)) by lia.
  Qed.

  Definition spins (i t : nat) : Prop :=
    forall x, move_at r t = Step i x -> futile (words_at t) (process_at t i) x.

  Lemma ends_up_spinning t i y :
    calm <= t -> y < m -> (forall u, t <= u -> round (process_at u i) = 0 -> words_at u y <> 0) ->
    from_some_time (spins i).
  Proof.
    intros late below taken.
    assert (burns : forall u x, t <= u -> move_at r u = Step i x ->
      fuel y (process_at (S u) i) <= fuel y (process_at u i) /\
      (fuel y (process_at (S u) i) = fuel y (process_at u i) ->
       futile (words_at u) (process_at u i) x)).
    { intros u x later (valid & within & chosen & _ & ->)%step_spec; [| easy].
      pose proof (sound_at n m some_register r u i valid) as good.
      pose proof (access_is_sound n m some_register _ _ x good within chosen) as still_good.
      apply (advance_adds_no_fuel _ _ y) in still_good; [| lia ..].
      destruct (access_burns_fuel _ _ x y good within chosen (taken u later)); intuition lia. }
    destruct (comes_to_rest (fuel y) t i late) as (s & ? & rests); [apply burns |].
    exists s. intros u ? x steps. apply burns; auto; lia.
  Qed.

  (** Whoever spins above round 0 is at IPL 15-16. *)
  Lemma spinner_climbs t i :
    calm <= t -> i < n -> (forall u, t <= u -> spins i u) -> 0 < round (process_at t i) ->
    exists set doing, line_of (process_at t i) = Climb set doing.
  Proof.
    intros late valid spinning positive.
    destruct (steps_again t i late valid) as (u & x & later & steps & same).
    - pose proof (asserted _ _ _ _ (sound_at n m some_register r t i valid)) as asserts.
      unfold phase_at, line_asserts in *. destruct (line_of _); easy || lia.
    - apply spinning in steps; [| easy]. rewrite same in steps. unfold futile in steps.
      destruct (line_of _); eauto; lia.
  Qed.

  Lemma spinner_keeps_registers t i :
    calm <= t -> (forall u, t <= u -> spins i u) ->
    forall u, t <= u -> mine (process_at u i) = mine (process_at t i).
  Proof.
    intros late spinning. apply ever_after; [easy |]. intros u later <-.
    destruct (steps_or_stays u i) as [-> | [x steps]]; [lia | easy |].
    destruct (step_spec n m some_register r u i x steps) as (_ & _ & _ & _ & ->).
    rewrite advance_keeps_mine. now apply futile_changes_nothing, spinning.
  Qed.

  Section All_spin.
    Variable t : nat.
    Hypothesis late : calm <= t.
    Hypothesis all_spin : forall u, t <= u -> forall i, i < n -> spins i u.

    Lemma memory_is_constant : forall u, t <= u -> words_at u = words_at t.
    Proof.
      apply ever_after; [easy |]. intros u later <-. pose proof (move_spec n m r u) as moved.
      destruct (move_at r u) as [i x | |] eqn:steps; [| easy ..].
      destruct moved as (valid & _ & _ & -> & _). now apply futile_changes_nothing, all_spin.
    Qed.

    Lemma climber_waits u i set doing :
      t <= u -> i < n -> line_of (process_at u i) = Climb set doing ->
      exists v x, t <= v /\ x < m /\ may_choose (process_at u i) x = true /\
        futile (words_at t) (process_at u i) x /\
        process_at v i =
          goto (process_at u i) (Climb set (if words_at t x =? 0 then Swap x else Reread x)).
    Proof.
      intros later valid climbs.
      destruct (steps_again u i) as (v & x & ? & steps & same); [lia | easy | |].
      { unfold phase_at. now rewrite climbs. }
      rewrite <- same in *. exists (S v), x.
      pose proof (all_spin v ltac:(lia) i valid x steps) as waits.
      pose proof (all_ready _ _ _ _ (invariant_holds n m some_register r v) i valid) as ready.
      pose proof (move_spec n m r v) as moved. rewrite steps in moved.
      destruct moved as (_ & below & chosen & _ & ->).
      rewrite update_same. rewrite (memory_is_constant v) in * by lia.
      repeat split; auto; [lia |].
      unfold futile, access, advance, todo in *. rewrite climbs in *.
      destruct doing; simpl; split_tests; easy || lia.
    Qed.

    (** A climber does not wait for ⊥, since its swap would succeed. *)
    Lemma climber_waits_for_lower u i set doing :
      t <= u -> i < n -> line_of (process_at u i) = Climb set doing ->
      exists x, x < m /\ 0 < words_at t x < round (process_at u i).
    Proof.
      intros later valid climbs.
      destruct (climber_waits u i set doing) as (v & x & ? & below & _ & _ & after); auto.
      exists x. split; [easy |].
      edestruct (climber_waits v i) as (_ & y & _ & _ & chosen & waits & _); auto.
      { now rewrite after. }
      rewrite after in chosen, waits. unfold may_choose, futile in *.
      destruct (Nat.eqb_spec (words_at t x) 0); apply Nat.eqb_eq in chosen as ->;
        simpl in waits; lia.
    Qed.

    (** The owner of that register is a climber in a lower round, and so on down. *)
    Lemma all_in_round_0 i : i < n -> round (process_at t i) = 0.
    Proof.
      remember (round (process_at t i)) as k eqn:in_round. revert i in_round.
      induction k as [k lower] using lt_wf_ind. intros i -> valid.
      assert (climbs : forall j, j < n -> 0 < round (process_at t j) ->
                         exists set doing, line_of (process_at t j) = Climb set doing)
        by auto using spinner_climbs.
      apply NNPP. intros positive. destruct (climbs i valid) as (set & doing & here); [lia |].
      destruct (climber_waits_for_lower t i set doing) as (x & below & between); auto.
      destruct (some_owner _ _ _ _ (invariant_holds n m some_register r t) x below)
        as (j & owner & owns); [lia |].
      destruct (own_words _ _ _ _ (sound_at n m some_register r t j owner) x below owns)
        as [? current].
      destruct (climbs j owner) as (? & ? & there); [lia |].
      unfold raised in current. rewrite there in current.
      enough (words_at t x = 0) by lia. apply lower with j; [lia | auto | easy].
    Qed.
  End All_spin.

  (** An endless attempt would hold a register for ever, and then all would end up spinning. *)
  Theorem attempts_end i : i < n -> again_and_again (fun t => round (process_at t i) = 0).
  Proof.
    intros valid.
    destruct (again_or_never (fun t => round (process_at t i) = 0)) as [| [t endless]]; [easy |].
    destruct (ends_up_spinning (calm + t) i 0) as [s spinning]; [lia | easy | |].
    { intros u ? zero. destruct (endless u); [lia | easy]. }
    set (v := calm + t + s).
    assert (still : forall u, v <= u -> spins i u) by (intros; apply spinning; lia).
    assert (exists y, y < m /\ mine (process_at v i) y = true) as (y & below & owns).
    { destruct (spinner_climbs v i) as (set & doing & climbs); auto; [lia | |].
      - specialize (endless v). lia.
      - pose proof (asserted _ _ _ _ (sound_at n m some_register r v i valid)) as asserts.
        unfold line_asserts in asserts. rewrite climbs in asserts. apply count_some. nia. }
    destruct (from_some_time_all spins n) as [w all_spin].
    { intros j _. apply (ends_up_spinning v j y); [lia | easy |]. intros u later _.
      rewrite <- (spinner_keeps_registers v i) with (u := u) in owns by (auto; lia).
      pose proof (own_words _ _ _ _ (sound_at n m some_register r u i valid) y below owns). lia. }
    destruct (endless (v + w)); [lia |].
    apply all_in_round_0; [lia | | easy]. intros u ?. apply all_spin. lia.
  Qed.
End Attempts.
