(** The invariant of [anchor]: unmarked registers are owned as in [rmw], at most one is ever
    marked, and that one is a test-and-set lock. *)

From Anonmem Require Import Ownership Stalls Anchor.

Local Arguments count : simpl never.
Local Arguments Nat.mul : simpl never.

Definition plain_owner (w : content) : option nat :=
  match w with Plain owner => owner | Marked _ => None end.

Definition marked (w : content) : Prop := match w with Plain _ => False | Marked _ => True end.

Lemma step_is_access n m i x words l words' l' :
  step anchor n m i x words l = Some (words', l') ->
  choices (line_of l) (mine l) x = true /\ access m i x words (line_of l) (mine l) = (words', l').
Proof. simpl. destruct (choices _ _ x); [split; congruence | easy]. Qed.

(** One goal for each branch of [access], with [chosen] and [found] about the register. *)
Ltac by_access l stepped :=
  let chosen := fresh "chosen" in let accessed := fresh in
  let held := fresh "held" in let found := fresh "found" in
  apply step_is_access in stepped as [chosen accessed]; revert accessed; unfold access;
  destruct l as [[[] | | | | | | | | | |] held]; simpl in *;
  try (apply Nat.eqb_eq in chosen as <-);
  try match goal with |- context [match ?words ?x with Plain _ => _ | _ => _ end] =>
    destruct (words x) as [[] | []] eqn:found end;
  try match goal with |- context [?a <? ?b] => destruct (Nat.ltb_spec a b) end;
  intros [= <- <-].

(** Did the loop run out? *)
Ltac loop_ends :=
  unfold go in *; simpl in *;
  repeat match goal with
  | |- context [?k =? 0] => destruct (Nat.eqb_spec k 0)
  | |- context [if ?all_empty then _ else _] => is_var all_empty; destruct all_empty
  end; simpl in *.

Section Safety.
  Variables n m : nat.
  Hypothesis positive : 1 <= m.
  Notation size set := (count set m).

  (** What each line knows of [mine]. *)
  Definition tidy (l : process) : Prop :=
    match line_of l with
    | Idle _ | Waiting _ _ | Swapping _ | Critical _ => size (mine l) = 0
    | Claiming _ | Withdrawing => 2 * size (mine l) <= m
    | Counting todo _ => 2 * size (mine l) <= m /\ forall y, todo y = true -> mine l y = false
    | Checking _ | Marking => m < 2 * size (mine l)
    | Learning _ | GivingUp _ => True
    end.

  (** What each line of process [i] knows of the mark. *)
  Definition informed (words : nat -> content) (i : nat) (l : process) : Prop :=
    match line_of l with
    | Checking todo => forall y, y < m -> marked (words y) -> todo y = true
    | Marking => forall y, y < m -> ~ marked (words y)
    | Idle (Some a) | Learning a | Swapping a | GivingUp (Some a) => a < m /\ marked (words a)
    | Critical a => a < m /\ words a = Marked (Some i)
    | _ => True
    end.

  (** No process rests in a loop that has run out. *)
  Definition in_progress (l : process) : Prop :=
    match line_of l with
    | Idle _ | Marking | Swapping _ | Critical _ => True
    | loop => 0 < size (choices loop (mine l))
    end.

  Record invariant (words : nat -> content) (ls : nat -> process) : Prop := {
    owned : ownership plain_owner mine n m words ls;
    one_mark : forall x y, x < m -> y < m -> marked (words x) -> marked (words y) -> x = y;
    holder_inside : forall x i, words x = Marked (Some i) -> i < n /\ line_of (ls i) = Critical x;
    all_tidy : forall i, i < n -> tidy (ls i) /\ in_progress (ls i);
    all_informed : forall i, i < n -> informed words i (ls i);
  }.

  Lemma go_is_tidy loop held :
    tidy (At loop held) -> tidy (go m loop held) /\ in_progress (go m loop held).
  Proof.
    pose proof (size_all m). pose proof (size_all_except m held).
    unfold tidy, in_progress. destruct loop; loop_ends; intuition (try lia).
    now apply in_all_except.
  Qed.

  Lemma go_is_informed words i loop held :
    informed words i (At loop held) -> informed words i (go m loop held).
  Proof.
    unfold informed. destruct loop as [| | | | | todo | | | | |]; loop_ends; try easy.
    intros unread y below ?%unread; [| easy]. enough (0 < size todo) by lia.
    now apply (size_member m _ y).
  Qed.

  Lemma step_keeps_tidy i x words l words' l' :
    x < m -> step anchor n m i x words l = Some (words', l') -> tidy l -> tidy l' /\ in_progress l'.
  Proof.
    intros below stepped. pose proof (size_without m (mine l) x below).
    by_access l stepped; intros tidied; try apply go_is_tidy;
      unfold tidy, in_progress in *; simpl in *;
      try setoid_rewrite in_without; intuition (auto; lia).
  Qed.

  (** What a step of [i] at [x] does to the memory and to [mine]. *)
  Inductive effect (i x : nat) (words : nat -> content) (l l' : process) :
    (nat -> content) -> Prop :=
  | Reads (kept : mine l' = mine l) : effect i x words l l' words
  | Takes (found : words x = EMPTY) (grown : mine l' = insert (mine l) x) :
      effect i x words l l' (update words x (Plain (Some i)))
  | GivesBack (held : mine l x = true) (shrunk : mine l' = without (mine l) x) :
      effect i x words l l' (update words x EMPTY)
  | Marks (marking : line_of l = Marking) (held : mine l x = true)
      (shrunk : mine l' = without (mine l) x) : effect i x words l l' (update words x FREE)
  | Enters (found : words x = FREE) (inside : line_of l' = Critical x) (kept : mine l' = mine l) :
      effect i x words l l' (update words x (Marked (Some i)))
  | Unlocks (inside : line_of l = Critical x) (kept : mine l' = mine l) :
      effect i x words l l' (update words x FREE).

  Lemma step_effect i x words l words' l' :
    step anchor n m i x words l = Some (words', l') -> effect i x words l l' words'.
  Proof. intros stepped. by_access l stepped; constructor; (assumption || reflexivity). Qed.

  Section Step.
    Variables (words words' : nat -> content) (ls : nat -> process) (i x : nat) (l' : process).
    Hypothesis before : invariant words ls.
    Hypothesis real : i < n.
    Hypothesis below : x < m.
    Hypothesis stepped : step anchor n m i x words (ls i) = Some (words', l').

    Lemma held_word : mine (ls i) x = true -> words x = Plain (Some i).
    Proof.
      intros holder. apply (owner_is _ _ _ _ _ _ (owned _ _ before)) in holder; try easy.
      destruct (words x); simpl in holder; congruence.
    Qed.

    Lemma inside_word : line_of (ls i) = Critical x -> words x = Marked (Some i).
    Proof.
      intros inside. generalize (all_informed _ _ before i real). unfold informed.
      now rewrite inside.
    Qed.

    Lemma step_keeps_ownership : ownership plain_owner mine n m words' (update ls i l').
    Proof.
      pose proof (owned _ _ before). destruct (step_effect _ _ _ _ _ _ stepped).
      - now apply ownership_unchanged.
      - apply ownership_insert; now rewrite ?found.
      - now apply ownership_without.
      - now apply ownership_without.
      - apply ownership_unchanged, kept. apply ownership_unowned; now rewrite ?found.
      - apply ownership_unchanged, kept. apply ownership_unowned; now rewrite ?inside_word.
    Qed.

    (** A mark stays, and only anchor 5 makes one. *)
    Lemma marks_after_step y :
      marked (words' y) <-> marked (words y) \/ (y = x /\ line_of (ls i) = Marking).
    Proof.
      assert (marks : line_of (ls i) = Marking -> marked (words' x)).
      { intros marking. apply step_is_access in stepped as [_ accessed].
        rewrite marking in accessed. injection accessed as <- _. now rewrite update_same. }
      destruct (step_effect _ _ _ _ _ _ stepped); [intuition congruence | ..];
        rewrite update_same in marks; unfold update; destruct (Nat.eqb_spec y x) as [-> |];
        rewrite ?found, ?held_word by assumption; rewrite ?inside_word by assumption;
        simpl in *; tauto.
    Qed.

    (** Whoever marks has seen that there is no mark. *)
    Lemma step_keeps_one_mark y z :
      y < m -> z < m -> marked (words' y) -> marked (words' z) -> y = z.
    Proof.
      intros ? ?. rewrite !marks_after_step.
      pose proof (all_informed _ _ before i real) as unmarked. unfold informed in unmarked.
      intros [| [-> marking]] [| [-> marking']]; rewrite ?marking, ?marking' in unmarked.
      - now apply (one_mark _ _ before).
      - now destruct (unmarked y).
      - now destruct (unmarked z).
      - easy.
    Qed.

    Lemma step_keeps_holder_inside y j :
      words' y = Marked (Some j) -> j < n /\ line_of (update ls i l' j) = Critical y.
    Proof.
      intros holds.
      assert (old : words y = Marked (Some j) -> j < n /\ line_of (update ls i l' j) = Critical y).
      { intros [? inside]%(holder_inside _ _ before). split; [easy |].
        rewrite update_other; [easy |]. intros ->.
        apply step_is_access in stepped as [chosen accessed]. rewrite inside in chosen, accessed.
        apply Nat.eqb_eq in chosen as ->. injection accessed as <- _.
        now rewrite update_same in holds. }
      destruct (step_effect _ _ _ _ _ _ stepped); [auto | ..]; unfold update in holds;
        destruct (Nat.eqb_spec y x) as [-> |]; auto; try discriminate.
      injection holds as <-. now rewrite update_same.
    Qed.

    (** While [i] marks, nobody else has a majority. *)
    Lemma others_stay_informed j : j < n -> j <> i -> informed words' j (ls j).
    Proof.
      intros real' other.
      assert (stay : forall y, marked (words y) -> marked (words' y)).
      { intros. apply marks_after_step. auto. }
      assert (no_new : m < 2 * size (mine (ls j)) ->
        forall y, marked (words' y) -> marked (words y)).
      { intros majority y [| [_ marking]]%marks_after_step; [easy |]. destruct other.
        apply (one_majority _ _ _ _ _ _ (owned _ _ before)); try easy.
        destruct (all_tidy _ _ before i real) as [tidied _]. unfold tidy in tidied.
        now rewrite marking in tidied. }
      assert (untouched : forall a, words a = Marked (Some j) -> words' a = Marked (Some j)).
      { intros a holds. destruct (step_effect _ _ _ _ _ _ stepped); [easy | ..];
          rewrite update_other; try easy; intros ->;
          rewrite ?found, ?held_word in holds by assumption;
          rewrite ?inside_word in holds by assumption; congruence. }
      generalize (all_informed _ _ before j real'), (proj1 (all_tidy _ _ before j real')).
      unfold informed, tidy.
      destruct (line_of (ls j)) as [[] | | | | | | | | | | []]; intuition eauto.
    Qed.

    Lemma mover_stays_informed : informed words' i l'.
    Proof.
      assert (stay : forall y, marked (words y) -> marked (words' y)).
      { intros. apply marks_after_step. auto. }
      assert (foreign : forall y, y < m -> marked (words' y) -> all_except (mine l') y = true).
      { intros y ? mark. apply in_all_except. rewrite <- (update_same ls i l').
        apply (not_owner _ _ _ _ _ _ step_keeps_ownership); try easy. now destruct (words' y). }
      assert (unread : forall todo, ~ marked (words x) ->
        (forall y, y < m -> marked (words y) -> todo y = true) ->
        forall y, y < m -> marked (words y) -> without todo x y = true).
      { intros. apply in_without. split; [congruence | auto]. }
      generalize stepped, (all_informed _ _ before i real). generalize (ls i). intros l stepping.
      by_access l stepping; intros knew; try apply go_is_informed; unfold informed in *;
        try destruct known; simpl in *; rewrite ?update_same, ?found in *; simpl; intuition auto.
    Qed.

    Lemma step_keeps_invariant : invariant words' (update ls i l').
    Proof.
      split; [exact step_keeps_ownership | exact step_keeps_one_mark
             | exact step_keeps_holder_inside | ..];
        intros j ?; destruct (update_cases ls i l' j) as [[-> ->] | [? ->]].
      - now apply (step_keeps_tidy _ _ _ _ _ _ below stepped), before.
      - now apply before.
      - exact mover_stays_informed.
      - now apply others_stay_informed.
    Qed.
  End Step.

  Lemma giving_up_keeps_invariant words ls i :
    invariant words ls -> phase_of anchor (ls i) = Entering ->
    invariant words (update ls i (give_up anchor n m (ls i))).
  Proof.
    intros before entering. split.
    - apply ownership_unchanged; [apply before | easy].
    - apply before.
    - intros x j [? inside]%before. rewrite update_other; [easy |]. intros ->.
      simpl in entering. now rewrite inside in entering.
    - intros j ?. unfold update. destruct (j =? i); [now apply go_is_tidy | now apply before].
    - intros j knew%(all_informed _ _ before). unfold update.
      destruct (Nat.eqb_spec j i) as [-> |]; [| easy].
      apply go_is_informed. unfold informed in *. now destruct (line_of (ls i)).
  Qed.

  Theorem invariant_holds (r : run anchor n m) t :
    invariant (memory (state_at r t)) (locals (state_at r t)).
  Proof.
    apply (by_steps anchor n m invariant).
    - split; try easy. split; [apply size_none | easy].
    - intros words ls i x words' l. apply step_keeps_invariant.
    - apply giving_up_keeps_invariant.
  Qed.

  Theorem anchor_exclusive : exclusive anchor n m.
  Proof.
    intros r t i j real real'. pose proof (invariant_holds r t) as holds.
    generalize (all_informed _ _ holds i real), (all_informed _ _ holds j real').
    unfold informed, phase_in. simpl.
    destruct (line_of (locals (state_at r t) i)) as [| | | | | | | | | a |]; try discriminate.
    destruct (line_of (locals (state_at r t) j)) as [| | | | | | | | | b |]; try discriminate.
    intros [? first] [? second] _ _. enough (a = b) by congruence.
    apply (one_mark _ _ holds); now rewrite ?first, ?second.
  Qed.
End Safety.

Arguments owned {n m words ls}.
Arguments holder_inside {n m words ls}.
Arguments all_tidy {n m words ls}.
Arguments all_informed {n m words ls}.
