(** [anchor] is correct at every admissible size. Safety is in AnchorSafety.v. As for progress,
    a stall with no mark is a contest as in [rmw], and once there is a mark, everybody finds it. *)

From Anonmem Require Import Ownership Stalls Anchor AnchorSafety.
From Anonmem Require RmwContest.

Local Arguments count : simpl never.
Local Arguments Nat.mul : simpl never.

Section Proof.
  Variables n m : nat.
  Hypothesis size_is_admissible : admissible n m.
  Notation size set := (count set m).

  Lemma has_choice words i l :
    tidy m l -> in_progress m l -> informed m words i l -> 0 < size (choices (line_of l) (mine l)).
  Proof.
    destruct size_is_admissible as [positive _].
    pose proof (size_all_except m (mine l)). unfold tidy, in_progress, informed.
    destruct (line_of l) as [[] | | | | | | | | | |]; simpl; intuition (auto using size_only; lia).
  Qed.

  Lemma anchor_never_stuck : never_stuck anchor n m.
  Proof.
    intros r t i real. pose proof (invariant_holds n m (proj1 size_is_admissible) r t) as holds.
    destruct (all_tidy holds i real) as [tidied busy].
    destruct (proj1 (count_some _ _) (has_choice _ _ _ tidied busy (all_informed holds i real)))
      as (x & below & chosen).
    exists x. apply Nat.ltb_lt in real, below. simpl. rewrite real, below, chosen.
    now destruct access.
  Qed.

  Lemma anchor_orderly : orderly anchor n m (fun l => size (mine l)).
  Proof.
    intros i x words l words' l' below stepped. pose proof (size_without m (mine l) x below).
    by_access l stepped; loop_ends; intuition lia.
  Qed.

  (** Ranks order the lines by [stage], and within a loop count the registers to go. *)
  Definition rank (stage : line -> nat) (l : process) : nat :=
    stage (line_of l) * S m + size (choices (line_of l) (mine l)).

  (** ** The steps of one process before there is a mark *)

  (** Its state as a process of [rmw], which begins PODC 9 afresh on finding an owner. *)
  Definition shadow (l : process) : Rmw.process :=
    Rmw.At match line_of l with
           | Claiming todo => Rmw.Claiming todo
           | Counting todo seen => Rmw.Counting todo seen
           | Withdrawing => Rmw.Withdrawing
           | Waiting todo all_empty => Rmw.Waiting (if all_empty then todo else all)
           | _ => Rmw.Idle
           end (mine l).

  Definition contending (l : process) : Prop :=
    match line_of l with
    | Claiming _ | Counting _ _ | Withdrawing | Waiting _ _ => True
    | _ => False
    end.

  Definition about_to_mark (l : process) : Prop :=
    match line_of l with Checking _ | Marking => True | _ => False end.

  (** The reads that anchor 3 has yet to make in a pass that has already failed. *)
  Definition idle_reads (l : process) : nat :=
    match line_of l with Waiting todo false => size todo | _ => 0 end.

  Lemma shadow_go loop held :
    contending (At loop held) ->
    shadow (go m loop held) =
      match loop with
      | Waiting _ false => Rmw.At (Rmw.Waiting all) held
      | _ => Rmw.go m (Rmw.line_of (shadow (At loop held))) held
      end.
  Proof. unfold Rmw.go. destruct loop; try easy; now loop_ends. Qed.

  Lemma try_is_turn_or_idle i x words l words' l' :
    x < m -> step anchor n m i x words l = Some (words', l') -> tidy m l ->
    contending l -> contending l' -> ~ marked (words x) ->
    (plain_owner (words x) = None -> mine l x = false) ->
    RmwContest.turn m x (plain_owner (words x)) (shadow l) (shadow l') \/
    (shadow l' = shadow l /\ idle_reads l' < idle_reads l).
  Proof.
    intros below stepped. pose proof (size_without m (choices (line_of l) (mine l)) x below).
    unfold tidy. by_access l stepped; intros tidied [] still unmarked fresh;
      try (now destruct unmarked); try (exfalso; revert still; now loop_ends);
      rewrite shadow_go by easy; try destruct all_empty;
      try (left; constructor; intuition (auto; lia)).
    all: right; split; [easy |]; unfold idle_reads; loop_ends; intuition lia.
  Qed.

  Definition stage_to_mark (here : line) : nat := match here with Marking => 0 | _ => 1 end.

  Lemma nearer_to_mark i x words l words' l' :
    x < m -> step anchor n m i x words l = Some (words', l') -> about_to_mark l ->
    ~ marked (words' x) -> about_to_mark l' /\ rank stage_to_mark l' < rank stage_to_mark l.
  Proof.
    intros below stepped. pose proof (size_without m (choices (line_of l) (mine l)) x below).
    pose proof (count_le (mine l) m). unfold about_to_mark, rank.
    by_access l stepped; intros []; rewrite ?update_same, ?found; loop_ends; intuition lia.
  Qed.

  (** ** The steps of one process once [a] is marked *)

  Definition stage_to_enter (a : nat) (here : line) : nat :=
    match here with
    | Claiming todo => if todo a then 4 else 8
    | Counting _ _ => 7
    | Withdrawing => 6
    | Waiting todo _ => if todo a then 4 else 5
    | Checking _ => 3
    | Marking => 2
    | Learning _ => 1
    | _ => 0
    end.

  Lemma nearer_to_enter a i x words l words' l' :
    a < m -> x < m -> step anchor n m i x words l = Some (words', l') ->
    marked (words a) -> mine l' a = false -> (forall j, words x <> Marked (Some j)) ->
    informed m words i l -> phase_of anchor l = Entering -> phase_of anchor l' = Entering ->
    rank (stage_to_enter a) l' < rank (stage_to_enter a) l.
  Proof.
    intros ? below stepped mark foreign%in_all_except vacant.
    pose proof (size_without m (choices (line_of l) (mine l)) x below) as one_fewer.
    pose proof (count_le (choices (line_of l') (mine l')) m) as fits.
    pose proof (size_member m (without (choices (line_of l) (mine l)) x) a) as not_last.
    assert (passed : ~ marked (words x) -> forall todo, without todo x a = todo a).
    { intros. apply update_other. congruence. }
    revert fits. unfold rank, informed.
    by_access l stepped; try discriminate; try (now edestruct vacant);
      simpl in passed; rewrite ?passed in not_last by easy;
      loop_ends; rewrite ?foreign, ?passed by easy; try destruct (todo a); intuition lia.
  Qed.

  (** ** Stalls *)

  Section Stall.
    Variable s : nat -> state anchor.
    Hypothesis stalled : stall anchor n m s.
    Notation steps_at i t := (steps anchor n m i (s t) (s (S t))).

    Lemma holds t : invariant n m (memory (s t)) (locals (s t)).
    Proof.
      destruct (reachable stalled t) as (r & u & ->). apply invariant_holds, size_is_admissible.
    Qed.

    Lemma descent_ends (f : process -> nat) t i :
      i < n -> phase_in (s t) i = Entering ->
      ~ (forall u, t <= u -> steps_at i u -> f (locals (s (S u)) i) < f (locals (s u) i)).
    Proof.
      intros real trying. apply (no_endless_descent (fun u => locals (s u) i)).
      - intros. now apply rests_or_steps.
      - now apply (keeps_trying stalled t).
    Qed.

    Lemma nothing_is_marked t a : a < m -> ~ marked (memory (s t) a).
    Proof.
      intros ? mark. destruct (somebody_tries stalled) as (i & real & trying).
      assert (stays : forall u, t <= u -> marked (memory (s u) a)).
      { apply ever_after; [easy |]. intros u _ ?.
        destruct (only_steps stalled u) as [-> | [j []]]; [easy |].
        apply (marks_after_step n m _ _ _ j x _ (holds u)) with (3 := stepped); auto. }
      apply (descent_ends (rank (stage_to_enter a)) t i real (trying t)). intros u later [].
      apply (nearer_to_enter a i x _ _ _ _) with (3 := stepped); auto; try apply trying.
      - apply (not_owner _ _ _ _ _ _ (owned (holds (S u)))); try easy.
        specialize (stays (S u) ltac:(lia)). now destruct (memory (s (S u)) a).
      - intros j [real' inside]%(holder_inside (holds u)).
        generalize (outside_or_trying stalled u j real'). unfold phase_in. simpl.
        rewrite inside. intuition discriminate.
      - now apply holds.
    Qed.

    Lemma nobody_is_about_to_mark t i : i < n -> ~ about_to_mark (locals (s t) i).
    Proof.
      intros real about.
      assert (still : forall u, t <= u -> about_to_mark (locals (s u) i)).
      { apply ever_after; [easy |]. intros u _ ?.
        destruct (rests_or_steps u i stalled) as [-> | []]; [easy |].
        apply (nearer_to_mark _ _ _ _ _ _ below stepped); auto using nothing_is_marked. }
      apply (descent_ends (rank stage_to_mark) t i real).
      - revert about. unfold about_to_mark, phase_in. simpl. now destruct line_of.
      - intros u ? [].
        apply (nearer_to_mark _ _ _ _ _ _ below stepped); auto using nothing_is_marked.
    Qed.

    Lemma trying_is_contending t i :
      i < n -> phase_in (s t) i = Entering -> contending (locals (s t) i).
    Proof.
      intros real. generalize (nobody_is_about_to_mark t i real), (all_informed (holds t) i real).
      unfold phase_in, about_to_mark, informed, contending. simpl.
      destruct line_of; try easy; intros _ [? []%nothing_is_marked]; easy.
    Qed.

    Let owner t x := plain_owner (memory (s t) x).
    Let shadows t i := shadow (locals (s t) i).
    Notation acts := (RmwContest.acts m owner shadows).

    Lemma step_acts_or_idles t i :
      steps_at i t ->
      acts i t \/
      (shadows (S t) i = shadows t i /\
       idle_reads (locals (s (S t)) i) < idle_reads (locals (s t) i)).
    Proof.
      intros stepping. destruct (steps_are_tries stalled t i stepping), stepping.
      destruct (try_is_turn_or_idle _ _ _ _ _ _ below stepped) as [turned |];
        auto using trying_is_contending, nothing_is_marked.
      - now apply holds.
      - intros. apply (not_owner _ _ _ _ _ _ (owned (holds t))); congruence.
      - left. exists x; try easy. intros j ?. unfold shadows. now rewrite others.
    Qed.

    Lemma acts_again t i : i < n -> phase_in (s t) i = Entering -> again_and_again (acts i).
    Proof.
      intros real trying. destruct (again_or_never (acts i)) as [| [u never]]; [easy |].
      destruct (keeps_trying stalled t i real trying u) as (v & ? & stepping).
      destruct (descent_ends idle_reads v i real); [now apply (steps_are_tries stalled) |].
      intros w ? [[]%never | []]%step_acts_or_idles; lia.
    Qed.

    Lemma owners_are_trying t i :
      i < n -> size (mine (locals (s t) i)) = 0 \/
      (phase_in (s t) i = Entering /\ 2 * size (mine (locals (s t) i)) <= m).
    Proof.
      intros real. generalize (proj1 (all_tidy (holds t) i real)).
      generalize (outside_or_trying stalled t i real), (trying_is_contending t i real).
      unfold tidy, phase_in, contending. simpl. destruct line_of; simpl; intuition discriminate.
    Qed.

    Lemma anchor_has_no_stall : False.
    Proof.
      apply (RmwContest.no_endless_contest n m owner shadows size_is_admissible).
      - intros t. exact (owned (holds t)).
      - intros t i real. simpl. destruct (owners_are_trying t i real); lia.
      - intros t i _. destruct (rests_or_steps t i stalled) as [same | stepping].
        + left. unfold shadows. now rewrite same.
        + apply step_acts_or_idles in stepping. tauto.
      - intros t i real owns. simpl in owns.
        destruct (owners_are_trying t i real) as [| []]; [lia | now apply (acts_again t)].
      - destruct (somebody_tries stalled) as (i & real & trying). eauto using (acts_again 0).
    Qed.
  End Stall.
End Proof.

Theorem anchor_correct : forall n m, admissible n m -> correct anchor n m.
Proof.
  intros n m admitted. repeat split.
  - apply anchor_exclusive, admitted.
  - now apply anchor_never_stuck.
  - apply (deadlock_free_if_no_stall _ _ _ _ (anchor_orderly n m)).
    exact (anchor_has_no_stall n m admitted).
  - apply (everybody_leaves _ _ _ _ (anchor_orderly n m)).
Qed.
