(** The handshake for m > n: in a fair run everybody returns. *)

From Anonmem Require Export HandshakeFairness HandshakeSafety.

Section Progress.
  Variables n m : nat.
  Hypothesis size : 2 <= n < m.
  Variable r : run n m.
  Hypothesis is_fair : fair r.

  Notation leader := (n - 1).
  Notation given s := (names_of s leader).
  Notation for_good := (for_good r).
  Notation reachable := (reachable n m).
  Notation transition := (transition n m).

  Lemma line_fits s i :
    reachable s -> i < n -> fits n m i (count (has_name (names_of s i)) m) (line_of s i).
  Proof. intros reached. now apply lines_fit, reachable_well_named. Qed.

  (** [by_descent], in terms of transitions. *)
  Lemma comes_to_hold {P : state -> Prop} (Q : state -> Prop) i (f : line -> naming -> nat) :
    for_good P -> i < n ->
    (forall s, reachable s -> P s -> line_of s i = Returned -> Q s) ->
    (forall s a s', reachable s -> transition s a s' -> P s -> Q s -> Q s') ->
    (forall s a s', reachable s -> transition s a s' -> P s -> ~ Q s -> is_step_of i a ->
       Q s' \/ f (line_of s' i) (names_of s' i) < f (line_of s i) (names_of s i)) ->
    for_good Q.
  Proof.
    intros holds process at_return kept lowers.
    apply (by_descent r is_fair P Q i (fun l => f (at_line l) (names l)) process holds); intros t.
    - now apply at_return, always_reachable.
    - now apply (kept _ (move_at r t)); [apply always_reachable | apply transition_at].
    - now apply lowers; [apply always_reachable | apply transition_at].
  Qed.

  Lemma reaches_stage {P : state -> Prop} c i (f : line -> naming -> nat) :
    for_good P -> i < n -> c <= 5 ->
    (forall s a s', reachable s -> transition s a s' -> P s -> stage_of s i < c ->
       is_step_of i a ->
       c <= stage_of s' i \/ f (line_of s' i) (names_of s' i) < f (line_of s i) (names_of s i)) ->
    for_good (fun s => c <= stage_of s i).
  Proof.
    intros holds process small lowers. apply (comes_to_hold _ i f holds process).
    - now intros s _ _ ->.
    - intros s a s' _ moved%(stage_rises n m size _ _ _ i). lia.
    - intros s a s' reached moved within early. apply lowers; easy || lia.
  Qed.

  (** One case for each kind of step that the process can take. *)
  Ltac each_step moved :=
    destruct moved; cbn [is_step_of]; intros mover; try lia; try subst; look_back;
    try match goal with here : line_of _ _ = _ |- _ => rewrite ?here in * end;
    cbn [stage unanswered fits] in *; try lia.

  Lemma leader_names_all : for_good (fun s => 1 <= stage_of s leader).
  Proof.
    apply (reaches_stage 1 leader (fun l _ => match l with Naming c _ => m - c | _ => 0 end)
             (for_good_true r)); [lia .. |].
    intros s a s' _ moved _ early. each_step moved. compare_all; simpl; lia.
  Qed.

  Lemma late_writes_end i : i < leader -> for_good (fun s => begun s i = true).
  Proof.
    intros follower. apply (comes_to_hold _ i (fun _ _ => 0) (for_good_true r)); [lia | ..].
    - intros s reached _ here. apply not_false_is_true. intros late%(not_begun n m); try easy.
      now rewrite here in late.
    - intros s a s' _ moved _ already. now each_move moved.
    - intros s a s' _ moved _ _. each_step moved; left; apply update_same.
  Qed.

  (** ** Suppose that the leader sweeps for ever. *)

  Definition sweeping (s : state) : Prop :=
    stage_of s leader = 1 /\ forall i, i < leader -> begun s i = true.

  (** A bound on the leader's steps until it is through with register [k]. *)
  Definition steps_to (k : nat) (l : line) (_ : naming) : nat :=
    let distance j := if k <? j then k + m - j else k - j in
    match l with
    | Sweeping j _ => 2 * distance j + 1
    | Repairing j _ => 2 * distance j
    | _ => 0
    end.

  Lemma sweep_nears k j un un' f :
    1 <= k <= m -> 1 <= j <= m -> j <> k ->
    steps_to k (Sweeping (after m j) un') f < steps_to k (Repairing j un) f.
  Proof. intros. unfold steps_to, after. destruct (Nat.ltb_spec j m); compare_all; lia. Qed.

  Lemma repair_nears k j un f : steps_to k (Repairing j un) f < steps_to k (Sweeping j un) f.
  Proof. simpl. lia. Qed.

  Lemma nobody_returns_in_sweep s i :
    reachable s -> sweeping s -> i < n -> line_of s i <> Returned.
  Proof.
    intros reached [sweeps _] process done%(leader_returns_first n m); try easy.
    now rewrite done in sweeps.
  Qed.

  (** Register [name] holds a handshake word, and the leader is not about to write it. *)
  Definition mended (name : nat) (s : state) : Prop :=
    (forall z, given s z = Some name -> is_handshake (memory s z) = true) /\
    (forall un, line_of s leader <> Repairing name un).

  Lemma stays_mended name s a s' :
    reachable s -> transition s a s' -> sweeping s -> mended name s -> mended name s'.
  Proof.
    intros reached moved sweeps [whole idle].
    pose proof (fun i => nobody_returns_in_sweep s i reached sweeps) as running.
    destruct sweeps as [sweeps all_begun]. split.
    - intros z. specialize (whole z). each_move moved; auto; try lia.
      + now rewrite all_begun in late.
      + now destruct (running i).
    - intros un'. specialize (idle un'). each_move moved; try easy.
      intros [= -> _]. now rewrite whole in seen.
  Qed.

  Lemma sweep_mends name : 1 <= name <= m -> for_good sweeping -> for_good (mended name).
  Proof.
    intros range holds. apply (comes_to_hold _ leader (steps_to name) holds); [lia | ..].
    - intros s reached sweeps done%nobody_returns_in_sweep; easy || lia.
    - apply stays_mended.
    - intros s a s' reached moved [sweeps _] _. pose proof (line_fits s leader reached) as fit.
      pose proof (fun x y => same_register n m size s x y name reached) as same.
      unfold mended at 1. each_step moved.
      + right. simpl. lia.
      + destruct (Nat.eq_dec k name) as [-> |]; [left | right].
        * split; [intros z | intros un']; look_back; [intros has; now rewrite (same z y) | easy].
        * etransitivity; [apply sweep_nears; lia | apply repair_nears].
      + right. apply repair_nears.
      + destruct (Nat.eq_dec k name) as [-> |]; [left | right; apply sweep_nears; lia].
        split; [intros z | intros un']; look_back; [intros has | easy].
        now rewrite (same z y), update_same.
  Qed.

  Definition calm (s : state) : Prop := sweeping s /\ forall k, k < m -> mended (S k) s.

  Lemma calm_registers s y name :
    reachable s -> calm s -> given s y = Some name -> mended name s.
  Proof.
    intros good%reachable_well_named [_ all] has; [| easy].
    apply (in_range _ _ _ (leader_numbers _ _ _ good)) in has as [_ range].
    pose proof (count_le (has_name (given s)) m). destruct name; [lia | apply all; lia].
  Qed.

  Lemma calm_memory s y : reachable s -> calm s -> y < m -> is_handshake (memory s y) = true.
  Proof.
    intros reached quiet below. destruct (proj1 quiet) as [sweeps _].
    destruct (finished_map n m size s leader) as [numbers same];
      [now apply reachable_well_named | lia .. |].
    destruct (proj1 (numbered_bijection m _ _ numbers same) y below) as (name & _ & has).
    now apply (calm_registers s y name).
  Qed.

  Lemma follower_learns i :
    i < leader -> for_good calm -> for_good (fun s => 1 <= stage_of s i).
  Proof.
    intros process holds.
    apply (reaches_stage 1 i (fun _ f => m - count (has_name f) m) holds); [lia .. |].
    intros s a s' reached moved quiet early. pose proof (line_fits s i reached) as fit.
    each_step moved.
    - rewrite count_new_name by easy. lia.
    - now rewrite calm_memory in seen.
  Qed.

  Definition acknowledged (i : nat) (s : state) : Prop :=
    forall z, given s z = Some (S i) -> memory s z = Says Ack (S i).

  Lemma stays_acknowledged i s a s' :
    reachable s -> transition s a s' -> calm s -> acknowledged i s -> acknowledged i s'.
  Proof.
    intros reached moved quiet before z. specialize (before z).
    pose proof (fun j => nobody_returns_in_sweep s j reached (proj1 quiet)) as running.
    pose proof (fun j => finishing_comes_after_seal n m size s j reached) as unsealed.
    destruct (proj1 quiet) as [sweeps all_begun].
    each_move moved; auto; try lia; try congruence.
    - now destruct (proj2 (calm_registers s y k reached quiet target) un).
    - specialize (unsealed _ follower). rewrite here in unsealed. simpl in unsealed. lia.
    - now rewrite all_begun in late.
    - now destruct (running _ process).
  Qed.

  Lemma follower_acknowledges i : i < leader -> for_good calm -> for_good (acknowledged i).
  Proof.
    intros process holds.
    apply (comes_to_hold _ i (fun l _ => match l with Watching => 2 | Checking => 1 | _ => 0 end)
             (for_good_both r holds (follower_learns i process holds))); [lia | ..].
    - intros s reached [[sweeps _] _] done%nobody_returns_in_sweep; easy || lia.
    - intros s a s' reached moved [quiet _]. now apply (stays_acknowledged i s a).
    - intros s a s' reached moved [[[sweeps _] _] past] _.
      pose proof (finishing_comes_after_seal n m size s i reached process) as unsealed.
      pose proof (fun x y => same_register n m size s x y (S i) reached) as same.
      each_step moved; left; intros z; look_back; intros has; rewrite (same z y) by easy.
      + apply update_same.
      + assumption.
  Qed.

  Definition answered (i : nat) (s : state) : Prop :=
    forall z, given s z = Some (S i) -> ~ In z (unanswered (line_of s leader)).

  Lemma leader_hears i : i < leader -> for_good calm -> for_good (answered i).
  Proof.
    intros process holds.
    apply (comes_to_hold _ leader (steps_to (S i))
             (for_good_both r holds (follower_acknowledges i process holds))); [lia | ..].
    - intros s _ _ done z _. now rewrite done.
    - intros s a s' _ moved [[[sweeps _] _] _] before z. specialize (before z).
      each_move moved; rewrite ?in_struck_off; auto; tauto || lia.
    - intros s a s' reached moved [quiet ack] _. pose proof (line_fits s leader reached) as fit.
      destruct (proj1 quiet) as [sweeps _]. each_step moved.
      + right. simpl. lia.
      + destruct (Nat.eq_dec k (S i)) as [-> |]; [left | right].
        * intros z. look_back. intros has. cbn [unanswered]. rewrite in_struck_off.
          intros [_ []]. split; [eapply (same_register n m) |]; eauto.
        * etransitivity; [apply sweep_nears; lia | apply repair_nears].
      + right. apply repair_nears.
      + now destruct (proj2 (calm_registers s y k reached quiet target) un).
  Qed.

  Lemma sweep_ends : for_good sweeping -> for_good (fun s => 2 <= stage_of s leader).
  Proof.
    intros holds. assert (quiet : for_good calm).
    { apply (for_good_both r holds), for_good_all. intros k ?. apply sweep_mends; easy || lia. }
    assert (heard : for_good (fun s => forall i, i < leader -> answered i s)).
    { apply for_good_all. auto using leader_hears. }
    apply (reaches_stage 2 leader (fun _ _ => 0) (for_good_both r quiet heard)); [lia .. |].
    clear quiet heard. intros s a s' reached moved [quiet heard] _.
    assert (none : forall z, ~ In z (unanswered (line_of s leader))).
    { intros z listed. destruct (unanswered_are_followers n m size s z) as (i & ? & ?); try easy.
      now apply (heard i) with z. }
    destruct (proj1 quiet) as [sweeps _]. each_step moved.
    - destruct (struck_off (memory s y) y un) as [| z] eqn:left; [easy |].
      destruct (none z). apply (in_struck_off (memory s y) y). rewrite left. now left.
    - now rewrite (proj1 (calm_registers s y k reached quiet target) y) in seen.
    - now destruct (proj2 (calm_registers s y k reached quiet target) un).
  Qed.

  Lemma leader_stops_sweeping : for_good (fun s => 2 <= stage_of s leader).
  Proof.
    destruct (classic (exists t, 2 <= stage_of (state_at r t) leader)) as [[t past] | never].
    - exists t. apply ever_after; [easy |]. intros u _ ?.
      pose proof (stage_rises n m size _ _ _ leader (transition_at n m size r u)). lia.
    - apply sweep_ends, (for_good_both r); [| apply for_good_all, late_writes_end].
      destruct leader_names_all as [t named]. exists t. intros u ?%named.
      apply NNPP. intros ?. apply never. exists u. lia.
  Qed.

  Lemma leader_seals : for_good (fun s => 3 <= stage_of s leader).
  Proof.
    apply (reaches_stage 3 leader (fun _ _ => 0) leader_stops_sweeping); [lia .. |].
    intros s a s' _ moved past early. each_step moved.
  Qed.

  (** ** After the seal *)

  Lemma follower_finishes i : i < leader -> for_good (fun s => 4 <= stage_of s i).
  Proof.
    intros process.
    pose (to_go l := match l with Checking => 3 | Acknowledging => 2 | Watching => 1 | _ => 0 end).
    apply (reaches_stage 4 i (fun l _ => to_go l) leader_seals); [lia .. | unfold to_go].
    intros s a s' reached moved sealed early.
    pose proof (sealing_comes_after_all n m size s i reached process) as past.
    pose proof (collected_are_done n m size s i reached process) as uncollected.
    each_step moved. destruct seen.
    pose proof (register_n n m size s y reached target) as shown.
    destruct (line_of s leader); simpl in *; easy || lia.
  Qed.

  Lemma leader_collects : for_good (fun s => 4 <= stage_of s leader).
  Proof.
    apply (reaches_stage 4 leader (fun l _ => match l with Collecting k => n - k | _ => 0 end)
             (for_good_both r leader_seals (for_good_all r _ leader follower_finishes)));
      [lia .. |].
    intros s a s' reached moved [sealed finished] early.
    pose proof (line_fits s leader reached) as fit. each_step moved.
    - compare_all; simpl; lia.
    - destruct seen, k as [| i]; [lia |].
      apply (done_stays n m); rewrite ?here; try apply finished; easy || lia.
  Qed.

  Lemma leader_returns : for_good (fun s => 5 <= stage_of s leader).
  Proof.
    apply (reaches_stage 5 leader (fun l _ => match l with Clearing w => m - w | _ => 0 end)
             leader_collects); [lia .. |].
    intros s a s' _ moved past early. each_step moved. compare_all; simpl; lia.
  Qed.

  Lemma follower_returns i : i < leader -> for_good (fun s => 5 <= stage_of s i).
  Proof.
    intros process.
    apply (reaches_stage 5 i (fun _ _ => 0)
             (for_good_both r leader_returns (follower_finishes i process))); [lia .. |].
    intros s a s' reached moved [over past] early. each_step moved.
    pose proof (register_n n m size s y reached target) as shown.
    rewrite (proj1 (stage_returned _) over) in shown. simpl in shown. congruence.
  Qed.

  Lemma everybody_returns i : i < n -> exists t, returned r t i.
  Proof.
    intros process. assert (for_good (fun s => 5 <= stage_of s i)) as [t done].
    { destruct (Nat.eq_dec i leader) as [-> |]; [apply leader_returns |].
      apply follower_returns. lia. }
    exists t. now apply stage_returned, done.
  Qed.
End Progress.
