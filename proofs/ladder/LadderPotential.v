(** Only finitely many attempts end in the highest round, as each lowers a potential.

    Let R be the highest round in use, and [rivals] = n - R + 1. A register that does not hold R
    has [rivals] coins. When it comes to hold R, it hands one to each contender, and they are no
    more than that. So a pass of round R ends with m coins, one from each register. If its
    process withdraws, it gives [rivals] back to each register that it owns, and at least one
    coin is left over and lost. The potential is the number of coins. *)

From Anonmem Require Export LadderSafety.

Local Arguments Nat.eqb : simpl never.

Section Potential.
  Variables n m R : nat.
  Hypothesis allowed : admissible n m.
  Hypothesis a_round : 1 <= R <= n.

  Local Notation size set := (count set m).

  Definition rivals : nat := n + 1 - R.

  (** From the start of the scan that leads to round R, to the end of the pass of round R. *)
  Definition contends (p : process) : bool :=
    match line_of p with
    | Scan _ => round p + 1 =? R
    | Claim _ | Raise _ | Climb _ _ => round p =? R
    | _ => false
    end.

  (** Whether [p] has a coin from register [x]. *)
  Definition has_coin (words : nat -> nat) (p : process) (x : nat) : bool :=
    contends p &&
    match line_of p with
    | Scan set => (words x =? R) && negb (set x)
    | Claim set | Climb set _ => (words x =? R) || negb (set x)
    | _ => words x =? R
    end.

  (** What [p] has yet to give back, and the coin that it will lose. *)
  Definition refund (p : process) : nat :=
    match line_of p with
    | Withdraw | Critical | Unlock => if round p =? R then size (mine p) * rivals + 1 else 0
    | _ => 0
    end.

  Definition coins (words : nat -> nat) (p : process) : nat := size (has_coin words p) + refund p.

  Definition potential (words : nat -> nat) (ps : nat -> process) : nat :=
    size (fun x => negb (words x =? R)) * rivals + sum (fun i => coins words (ps i)) n.

  (** ** Few contend *)

  Lemma holdings_are_disjoint words ps :
    invariant n m words ps -> sum (fun i => size (mine (ps i))) n <= m.
  Proof.
    intros holds. rewrite (sum_ext _ _ _ (fun i _ => count_as_sum _ _)), sum_swap.
    transitivity (sum (fun _ => 1) m); [| rewrite sum_const; lia].
    apply sum_mono. intros x below. rewrite <- count_as_sum. apply count_unique.
    intros i j. now apply (one_owner _ _ _ _ holds).
  Qed.

  (** The only place where it matters that nothing from 2 to n divides m. *)
  Lemma contender_owns_many words p :
    2 <= R -> sound n m words p -> contends p = true -> m < size (mine p) * (rivals + 1).
  Proof.
    intros high [_ asserts _] contending.
    assert (m <> size (mine p) * (rivals + 1)).
    { intros divides. apply (proj2 allowed (rivals + 1)); [unfold rivals; lia |].
      rewrite divides at 1. apply Nat.mod_mul. lia. }
    enough (m <= size (mine p) * (rivals + 1)) by lia.
    replace (rivals + 1) with (n + 1 - (R - 1)) by (unfold rivals; lia).
    unfold contends, line_asserts, survives in *.
    destruct (line_of p); try easy; apply Nat.eqb_eq in contending as <-; rewrite ?Nat.add_sub; lia.
  Qed.

  Lemma few_contend words ps :
    invariant n m words ps -> count (fun i => contends (ps i)) n <= rivals.
  Proof.
    intros holds. destruct (le_lt_dec R 1) as [| high].
    { rewrite count_le. unfold rivals. lia. }
    enough (S m * count (fun i => contends (ps i)) n <= (rivals + 1) * m) by nia.
    transitivity ((rivals + 1) * sum (fun i => size (mine (ps i))) n);
      [| now apply Nat.mul_le_mono_l, (holdings_are_disjoint words)].
    rewrite count_as_sum, <- !sum_scale. apply sum_mono. intros i valid.
    pose proof (contender_owns_many words (ps i) high (all_sound _ _ _ _ holds i valid)).
    destruct (contends (ps i)); simpl Nat.b2n; lia.
  Qed.

  (** ** A step, in three parts: the memory changes, the process does, and it advances *)

  Definition turns_to_R (old new : nat) : nat := Nat.b2n (negb (old =? R) && (new =? R)).

  Lemma write_hands_out_coins words words' x p :
    x < m -> (forall y, y <> x -> words' y = words y) ->
    coins words' p <= coins words p + turns_to_R (words x) (words' x) * Nat.b2n (contends p).
  Proof.
    intros below elsewhere. unfold coins.
    assert (size (has_coin words' p) + Nat.b2n (has_coin words p x) =
            size (has_coin words p) + Nat.b2n (has_coin words' p x)).
    { apply count_change; [easy |]. intros y _ other. unfold has_coin. now rewrite elsewhere. }
    enough (Nat.b2n (has_coin words' p x) <=
            Nat.b2n (has_coin words p x) + turns_to_R (words x) (words' x) * Nat.b2n (contends p))
      by lia.
    unfold has_coin, turns_to_R. destruct (contends p); [| apply Nat.le_0_l].
    destruct (line_of p) as [| set | set | | set | | | |]; split_tests; try destruct (set x); auto.
  Qed.

  Lemma write_costs words words' x ps :
    invariant n m words ps -> x < m -> (forall y, y <> x -> words' y = words y) ->
    potential words' ps <= potential words ps + turns_to_R (words' x) (words x) * rivals.
  Proof.
    intros holds below elsewhere. unfold potential.
    pose proof (sum_mono _ _ n (fun i _ => write_hands_out_coins _ _ x (ps i) below elsewhere))
      as handed.
    rewrite sum_add, sum_scale, <- count_as_sum in handed. pose proof (few_contend _ _ holds).
    assert (changed : size (fun y => negb (words' y =? R)) + Nat.b2n (negb (words x =? R)) =
                      size (fun y => negb (words y =? R)) + Nat.b2n (negb (words' x =? R))).
    { apply (count_change (fun y => negb (words' y =? R)) (fun y => negb (words y =? R))); [easy |].
      intros y _ other. now rewrite elsewhere. }
    apply (f_equal (fun k => k * rivals)) in changed.
    unfold turns_to_R in *. destruct (words x =? R), (words' x =? R); simpl in *; lia.
  Qed.

  Lemma access_gains_no_coin words p x y :
    sound n m words p -> words x <= R ->
    let (words', p') := access x words p in
    has_coin words' p' y = true -> has_coin words' p y = true.
  Proof.
    intros [_ asserts _] low.
    destruct p as [[| | | | ? [] | | | |] r ?]; unfold access, line_asserts in *; simpl in *;
      split_tests; unfold has_coin, contends, todo, without, update; simpl;
      destruct (Nat.eqb_spec y x) as [-> |]; split_tests; easy || lia.
  Qed.

  (** Whoever takes R out of a register is withdrawing or unlocking, and can pay for it. *)
  Lemma access_pays words p x :
    sound n m words p -> x < m -> todo p x = true -> words x <= R -> round p <= R ->
    let (words', p') := access x words p in
    refund p' + turns_to_R (words' x) (words x) * rivals <= refund p.
  Proof.
    intros [_ asserts own] below chosen word_low round_low. specialize (own x below).
    pose proof (size_without _ _ _ below chosen) as one_less.
    destruct p as [[| | | | ? [] | | | |] r ?]; unfold access, todo, line_asserts in *; simpl in *;
      split_tests; unfold refund, turns_to_R; simpl; rewrite ?update_same, ?one_less; split_tests;
      try (intuition lia).
    (* IPL 13 does not write over R with less. *)
    specialize (own (proj2 asserts x chosen)). lia.
  Qed.

  Lemma advance_gains_no_coin words p y :
    sound n m words p -> y < m ->
    has_coin words (advance n m p) y = true -> has_coin words p y = true.
  Proof.
    intros [_ asserts own] below. specialize (own y below). unfold advance.
    destruct (Nat.eqb_spec (size (todo p)) 0) as [finished |]; [| easy].
    pose proof (proj1 (count_none _ _) finished y below) as visited.
    destruct p as [[] r owned]; unfold after_loop, raised, todo in *; simpl in *; split_tests;
      unfold has_coin, contends, all_except; simpl; rewrite ?visited in *; split_tests;
      try (easy || lia).
    (* After IPL 13, a process's own registers hold its round. *)
    destruct (owned y); [lia | easy].
  Qed.

  Lemma pass_collects_m words p :
    match line_of p with Claim set | Climb set _ => size set = 0 | _ => False end ->
    round p = R -> size (has_coin words p) = m.
  Proof.
    intros finished in_round. apply count_all. intros x below.
    unfold has_coin, contends. rewrite in_round, Nat.eqb_refl.
    destruct (line_of p); try easy; rewrite (proj1 (count_none _ m) finished) by easy;
      apply orb_true_r.
  Qed.

  Definition falls_from_R (p p' : process) : nat := Nat.b2n ((round p =? R) && (round p' <? R)).

  Lemma advance_loses words p :
    sound n m words p -> phase_at (advance n m p) <> Inside ->
    coins words (advance n m p) + falls_from_R p (advance n m p) <= coins words p.
  Proof.
    intros good. generalize (count_mono _ _ m (fun y => advance_gains_no_coin words p y good)).
    unfold coins, falls_from_R, advance.
    destruct (Nat.eqb_spec (size (todo p)) 0) as [finished |]; [| split_tests; lia].
    assert (none : forall q, contends q = false -> size (has_coin words q) = 0).
    { intros q out. apply count_none. intros x _. unfold has_coin. now rewrite out. }
    destruct p as [[] r own]; unfold after_loop, refund; simpl; split_tests; try lia; try easy.
    (* What remains is a pass of round R that ends in withdrawal. *)
    all: intros _ _; rewrite none, pass_collects_m by easy; subst r; unfold rivals; lia.
  Qed.

  (** No step raises the potential, and one that ends an attempt in round R lowers it. *)
  Theorem step_loses words ps i x :
    invariant n m words ps -> i < n -> x < m -> todo (ps i) x = true ->
    words x <= R -> round (ps i) <= R ->
    let p' := advance n m (snd (access x words (ps i))) in
    phase_at p' <> Inside ->
    potential (fst (access x words (ps i))) (update ps i p') + falls_from_R (ps i) p' <=
    potential words ps.
  Proof.
    intros holds valid below chosen word_low round_low p' not_inside.
    pose proof (all_sound _ _ _ _ holds i valid) as good.
    pose proof (write_costs _ _ x ps holds below
                  (fun y other => proj1 (access_is_local x words (ps i) y other))) as written.
    pose proof (access_pays _ _ x good below chosen word_low round_low) as paid.
    pose proof (fun y => access_gains_no_coin _ _ x y good word_low) as no_gain.
    pose proof (advance_loses _ _ (access_is_sound n m (proj1 allowed) _ _ x good below chosen)
                  not_inside) as advanced.
    unfold falls_from_R in *. rewrite access_keeps_round in advanced. fold p' in advanced.
    clearbody p'. destruct (access x words (ps i)) as [words' q]. simpl in *.
    pose proof (count_mono _ _ m (fun y _ => no_gain y)).
    pose proof (sum_update (coins words') ps n i p' valid).
    unfold potential, coins in *. lia.
  Qed.
End Potential.
