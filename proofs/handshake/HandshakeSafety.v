(** The handshake for m > n: what holds at every moment of a run. *)

From Anonmem Require Export HandshakeNames.

Definition unanswered (l : line) : list nat :=
  match l with Naming _ un | Sweeping _ un | Repairing _ un => un | _ => [] end.

Lemma in_struck_off w y un x :
  In x (struck_off w y un) <-> In x un /\ ~ (x = y /\ exists k, w = Says Ack k).
Proof.
  unfold struck_off. destruct (says_spec w Ack); [| tauto]. split.
  - intros ?%in_remove. tauto.
  - intros []. apply in_in_remove; tauto.
Qed.

(** One case for each kind of move, with the mover's line filled in. *)
Ltac each_move moved :=
  destruct moved; look_back; compare_all;
  try match goal with here : line_of _ _ = _ |- _ => rewrite ?here in * end;
  cbn [stage unanswered is_data is_handshake] in *.

Section Safety.
  Variables n m : nat.
  Hypothesis size : 2 <= n < m.

  Notation leader := (n - 1).
  Notation given s := (names_of s leader).

  Inductive reachable : state -> Prop :=
  | at_start : reachable (start n m)
  | by_move s a s' : reachable s -> transition n m s a s' -> reachable s'.

  Lemma always_reachable (r : run n m) t : reachable (state_at r t).
  Proof.
    induction t as [| t earlier]; [rewrite starts; constructor |].
    now apply (by_move _ (move_at r t) _ earlier), transition_at.
  Qed.

  Lemma reachable_well_named s : reachable s -> well_named n m s.
  Proof. induction 1; eauto using starts_well_named, stays_well_named. Qed.

  Lemma same_register s x y k :
    reachable s -> given s x = Some k -> given s y = Some k -> x = y.
  Proof. intros good%reachable_well_named. eapply one_to_one, leader_numbers, good. Qed.

  Lemma first_stage i : stage_of (start n m) i = 0.
  Proof. unfold line_of. rewrite begins_nameless by easy. now destruct (S i =? n). Qed.

  Lemma no_first_names i x : names_of (start n m) i x = None.
  Proof. unfold names_of. now rewrite begins_nameless. Qed.

  Lemma stage_rises s a s' i : transition n m s a s' -> stage_of s i <= stage_of s' i.
  Proof. intros moved. each_move moved; lia. Qed.

  Lemma not_begun s i : reachable s -> begun s i = false -> stage_of s i = 0.
  Proof.
    induction 1 as [| s a s' _ before moved]; [now rewrite first_stage |].
    each_move moved; auto; discriminate.
  Qed.

  Theorem no_write_before_leader : quiet_before_leader n m.
  Proof.
    intros r t i x follower early%not_begun; [| apply always_reachable].
    pose proof (always_well_named n m size r t) as good. set (s := state_at r t) in *.
    enough (here : line_of s i = Learning).
    { intros (y & w & l & writes). unfold step, line_of in *. rewrite here in writes.
      now destruct (has_name _ x). }
    destruct (le_lt_dec 1 (stage_of s i)) as [past |].
    - destruct (finished_map n m size s i good) as [all%how_many _]; [lia .. |].
      pose proof (lines_fit _ _ _ good leader). destruct (line_of s leader); simpl in *; lia.
    - pose proof (lines_fit _ _ _ good i). destruct (line_of s i); simpl in *; easy || lia.
  Qed.

  (** What a word shows of its writer. *)
  Definition vouched (s : state) (w : word) : Prop :=
    match w with
    | Says Ack k => 1 <= stage_of s (pred k)
    | Says Done k => 4 <= stage_of s (pred k)
    | Says Sealed _ => 3 <= stage_of s leader
    | _ => True
    end.

  Lemma words_vouched s x : reachable s -> vouched s (memory s x).
  Proof.
    induction 1 as [| s a s' _ before moved]; [easy |].
    assert (old : vouched s' (memory s x)).
    { destruct (memory s x) as [| [] k |]; try easy;
        apply (Nat.le_trans _ _ _ before), (stage_rises _ _ _ _ moved). }
    revert old. destruct moved; cbn [memory go go_naming advance store]; compare_all; trivial;
      intros _; cbn [vouched pred]; look_back; simpl; lia.
  Qed.

  Lemma unanswered_are_followers s x :
    reachable s -> In x (unanswered (line_of s leader)) ->
    exists i, i < leader /\ given s x = Some (S i).
  Proof.
    induction 1 as [| s a s' _ before moved].
    - unfold line_of. rewrite begins_nameless by easy. now destruct (_ =? n).
    - each_move moved; rewrite ?in_struck_off; simpl; try tauto; try lia;
        try (exists c; split; [lia | easy]);
        intros listed; destruct before as (i & ? & ?); intuition (eauto; congruence).
  Qed.

  Lemma unanswered_or_past s i x :
    reachable s -> i < leader -> given s x = Some (S i) ->
    In x (unanswered (line_of s leader)) \/ 1 <= stage_of s i.
  Proof.
    intros reached follower. induction reached as [| s a s' reached before moved].
    - now rewrite no_first_names.
    - assert (struck : forall y un, In x un -> given s x = Some (S i) ->
        In x (struck_off (memory s y) y un) \/ 1 <= stage_of s i).
      { intros y un listed has. rewrite in_struck_off.
        destruct (classic (x = y /\ exists k, memory s y = Says Ack k)) as [(<- & k & seen) |];
          [right | tauto].
        pose proof (words_vouched s x reached) as past. rewrite seen in past.
        apply (words_carry_names n m s (reachable_well_named s reached)) in seen.
        now replace k with (S i) in past by congruence. }
      each_move moved; simpl; try tauto; try lia; try (intros [= ->]; lia).
      + intros has. destruct (before has) as [listed |]; [| auto].
        specialize (struck y un listed has). now rewrite answered in struck.
      + intros has. destruct (before has); auto.
  Qed.

  Lemma sealing_comes_after_all s i :
    reachable s -> i < leader -> 2 <= stage_of s leader -> 1 <= stage_of s i.
  Proof.
    intros reached follower sealing.
    destruct (finished_map n m size s leader) as [numbers _];
      [now apply reachable_well_named | lia .. |].
    destruct (onto _ _ _ numbers (S i)) as [x has]; [lia |].
    destruct (unanswered_or_past s i x reached follower has) as [listed |]; [| easy].
    destruct (line_of s leader); simpl in *; easy || lia.
  Qed.

  Lemma late_writes_precede_sealing s i :
    reachable s -> i < leader -> begun s i = false -> stage_of s leader <= 1.
  Proof.
    intros reached follower late%not_begun; [| easy].
    pose proof (sealing_comes_after_all s i reached follower). lia.
  Qed.

  Lemma finishing_comes_after_seal s i :
    reachable s -> i < leader -> 3 <= stage_of s i -> 3 <= stage_of s leader.
  Proof.
    intros reached follower. induction reached as [| s a s' reached before moved].
    - now rewrite first_stage.
    - each_move moved; try lia.
      pose proof (words_vouched s y reached) as sealed. now rewrite seen in sealed.
  Qed.

  (** How many times the leader has read DONE. *)
  Definition collected (l : line) : nat :=
    match l with Collecting k => pred k | Clearing _ | Returned => leader | _ => 0 end.

  Lemma collected_are_done s i :
    reachable s -> i < leader -> i < collected (line_of s leader) -> 4 <= stage_of s i.
  Proof.
    intros reached follower. induction reached as [| s a s' reached before moved].
    - pose proof (first_stage leader). destruct (line_of _ leader); simpl in *; lia.
    - each_move moved; cbn [collected] in *; try lia;
        pose proof (words_vouched s y reached) as done; rewrite seen in done; simpl in done;
        destruct (Nat.eq_dec i (pred k)) as [-> |]; lia.
  Qed.

  (** What register n holds at each of the leader's stages. *)
  Definition shows (stage : nat) (w : word) : Prop :=
    match stage with
    | 0 | 1 | 2 => is_data w = false
    | 3 | 4 => w = Says Sealed n
    | _ => is_data w = true
    end.

  Lemma register_n_and_returns s :
    reachable s ->
    (forall x, given s x = Some n -> shows (stage_of s leader) (memory s x)) /\
    (forall i, i < n -> 5 <= stage_of s i -> 5 <= stage_of s leader).
  Proof.
    induction 1 as [| s a s' reached [shown first] moved].
    - split; intros *; [now rewrite no_first_names | now rewrite first_stage].
    - split.
      + intros z. specialize (shown z). pose proof (fun y => same_register s z y n reached) as same.
        each_move moved; simpl in shown |- *; auto; try lia; intros has;
          try (rewrite has in target; injection target; lia);
          try (assert (z = y) by (apply same; [easy | rewrite target; f_equal; lia]); easy).
        * pose proof (late_writes_precede_sealing s i reached follower late).
          destruct (stage_of s leader) as [| []]; easy || lia.
        * rewrite (proj1 (stage_returned _) (first i process ltac:(now rewrite here))). easy.
      + intros j process. specialize (first j process). each_move moved; try lia.
        specialize (shown y target).
        destruct (stage_of s leader) as [| [| [| [| []]]]]; simpl in shown;
          rewrite ?shown in seen; easy || lia.
  Qed.

  Lemma register_n s x :
    reachable s -> given s x = Some n -> shows (stage_of s leader) (memory s x).
  Proof. intros reached. now apply register_n_and_returns. Qed.

  Lemma leader_returns_first s i :
    reachable s -> i < n -> line_of s i = Returned -> line_of s leader = Returned.
  Proof. rewrite <- !stage_returned. intros reached. now apply register_n_and_returns. Qed.

  Lemma done_stays s i x :
    reachable s -> i < leader -> 4 <= stage_of s i -> stage_of s leader <= 3 ->
    given s x = Some (S i) -> memory s x = Says Done (S i).
  Proof.
    intros reached follower. induction reached as [| s a s' reached before moved].
    - now rewrite no_first_names.
    - pose proof (finishing_comes_after_seal s i reached follower) as sealed.
      pose proof (fun y => same_register s x y (S i) reached) as same.
      each_move moved; try lia; intros past collecting has; auto with arith;
        try (rewrite has in target; injection target; lia).
      + now destruct (same y).
      + apply late_writes_precede_sealing in late; easy || lia.
      + rewrite (leader_returns_first s _ reached process) in collecting; easy || (simpl in *; lia).
  Qed.

  Lemma awaiting_only_reads rank x l y w l' :
    step n m rank x l = Some (Write y w l') -> at_line l <> Awaiting.
  Proof. unfold step. intros writes here. rewrite here in writes. now destruct (named _ _ _). Qed.

  Theorem no_write_after_return : quiet_after_return n m.
  Proof.
    intros r t u i process done later.
    assert (over : line_of (state_at r u) leader = Returned).
    { apply (leader_returns_first _ i (always_reachable r u) process), stage_returned.
      revert u later. apply ever_after; [now apply stage_returned |]. intros u _ ?.
      pose proof (stage_rises _ _ _ i (transition_at n m size r u)). lia. }
    pose proof (always_reachable r u) as reached. pose proof (transition_at n m size r u) as moved.
    assert (all : forall j, j < leader -> 4 <= stage_of (state_at r u) j).
    { intros j follower. apply collected_are_done; now rewrite ?over. }
    destruct moved; try congruence; try easy;
      try (specialize (all _ follower); rewrite ?here in all; simpl in all; try lia).
    - intros (z & w & l & writes). now apply awaiting_only_reads in writes.
    - intros (z & w & l & writes). now apply awaiting_only_reads in writes.
    - now rewrite not_begun in all.
  Qed.
End Safety.
