(** Processes that contend as in [rmw] cannot all fall short of a majority for ever.

    The argument speaks only of what each process finds and does next, so that it serves for
    [anchor] too. Let [c] be the most registers that some process holds again and again. That
    process comes to hold [c] for good, so nobody who withdraws comes back, so the memory becomes
    constant. Then the owners hold [c] each, and fill it. *)

From Anonmem Require Import Ownership Stalls Rmw.

Local Arguments count : simpl never.
Local Arguments Nat.mul : simpl never.

(** Did the loop run out? *)
Ltac loop_ends :=
  unfold go in *; simpl in *;
  repeat match goal with |- context [?k =? 0] => destruct (Nat.eqb_spec k 0) end; simpl in *.

Section Contest.
  Variables n m : nat.
  Notation size set := (count set m).

  (** ** One process *)

  (** An access to [x] in [lock], by the owner that it finds there, other than one that enters. *)
  Inductive turn (x : nat) : option nat -> process -> process -> Prop :=
  | Wins todo held (pending : todo x = true) (fresh : held x = false) :
      turn x None (At (Claiming todo) held) (go m (Claiming (without todo x)) (insert held x))
  | Loses todo held rival (pending : todo x = true) :
      turn x (Some rival) (At (Claiming todo) held) (go m (Claiming (without todo x)) held)
  | CountsNobody todo seen held (pending : todo x = true) :
      turn x None (At (Counting todo seen) held) (go m (Counting (without todo x) seen) held)
  | CountsRival todo seen held rival (pending : todo x = true) (fewer : seen rival < size held) :
      turn x (Some rival) (At (Counting todo seen) held)
        (go m (Counting (without todo x) (update seen rival (S (seen rival)))) held)
  | IsOutnumbered todo seen held rival (pending : todo x = true) (foreign : held x = false)
      (more : size held <= seen rival) :
      turn x (Some rival) (At (Counting todo seen) held) (go m Withdrawing held)
  | GivesBack found held (pending : held x = true) :
      turn x found (At Withdrawing held) (go m Withdrawing (without held x))
  | FindsEmpty todo held (pending : todo x = true) (bare : size held = 0) :
      turn x None (At (Waiting todo) held) (go m (Waiting (without todo x)) held)
  | FindsOwned todo held rival (bare : size held = 0) :
      turn x (Some rival) (At (Waiting todo) held) (At (Waiting all) held).

  (** Case analysis, with what becomes of the size of the loop's set and of [held]. *)
  Ltac by_turn turned :=
    let x := match type of turned with turn ?x _ _ _ => x end in
    destruct turned;
    try match goal with below : x < m, pending : ?set x = true |- _ =>
      pose proof (size_without m set x below pending) end;
    try match goal with below : x < m, fresh : ?set x = false |- _ =>
      pose proof (size_insert m set x below fresh) end.

  (** It cannot finish a pass of PODC 9, and so claim again, before it reads [y]. *)
  Definition must_read (y : nat) (l : process) : Prop :=
    match line_of l with Withdrawing => True | Waiting todo => todo y = true | _ => False end.

  Lemma holdings_change x found l l' :
    x < m -> turn x found l l' ->
    (line_of l = Withdrawing /\ size (mine l') < size (mine l)) \/
    (line_of l <> Withdrawing /\ mine l' = mine l) \/
    ((forall y, ~ must_read y l) /\ size (mine l) < size (mine l')).
  Proof.
    intros below turned. by_turn turned; simpl; try now right; left.
    - right; right. split; [auto | lia].
    - left. split; [easy | lia].
  Qed.

  Lemma still_must_read x found l l' y :
    x < m -> y < m -> turn x found l l' -> (y = x -> found <> None) ->
    must_read y l -> must_read y l'.
  Proof.
    intros below ? turned taken. unfold must_read. destruct turned; try easy.
    - now loop_ends.
    - simpl. intros unread.
      assert (remains : without todo x y = true) by (apply in_without; intuition congruence).
      apply (size_member m) in remains as nonempty; [| easy]. loop_ends; [lia | easy].
  Qed.

  (** The tally that [l] has for [q], in state [lq], cannot come to more than [c] while [l] holds
      [y]. Either all sightings are of registers that [q] still holds, or [q] can win no more. *)
  Definition tally_bounded (c y q : nat) (l lq : process) : Prop :=
    match line_of l with
    | Counting todo seen =>
        let total := seen q + common m todo (mine lq) in
        total <= size (mine lq) \/ (must_read y lq /\ total <= c)
    | _ => True
    end.

  Lemma tally_after_own_turn c y q x found l l' lq :
    x < m -> turn x found l l' -> (found = Some q -> mine lq x = true) ->
    tally_bounded c y q l lq -> tally_bounded c y q l' lq.
  Proof.
    intros below turned sighted. unfold tally_bounded.
    destruct turned; loop_ends; auto using common_le;
      rewrite (common_without m todo (mine lq) x below pending).
    - intuition lia.
    - destruct (update_cases seen rival (S (seen rival)) q) as [[-> ->] | [_ ->]];
        rewrite ?sighted by easy; simpl; intuition lia.
  Qed.

  Lemma tally_after_rivals_turn c y q x found l lq lq' :
    x < m -> y < m -> turn x found lq lq' -> (y = x -> found <> None) -> size (mine lq) <= c ->
    tally_bounded c y q l lq -> tally_bounded c y q l lq'.
  Proof.
    intros below ? turned taken at_most. unfold tally_bounded.
    destruct (line_of l) as [| | todo seen | | | |]; try easy. rewrite !(common_comm m todo).
    assert (kept : must_read y lq -> must_read y lq') by now apply (still_must_read x found).
    by_turn turned; simpl in *; try tauto.
    - intros [| [[] _]]. left. pose proof (common_update m held todo x true below) as change.
      fold (insert held x) in change. destruct (todo x); simpl in change; lia.
    - rewrite (common_without m held todo x below pending). right. split; [now apply kept | lia].
  Qed.

  (** Whoever holds [c], and has no tally that can pass [c], does not withdraw. *)
  Lemma not_outnumbered c x found l l' :
    x < m -> turn x found l l' -> size (mine l) = c -> line_of l <> Withdrawing ->
    (forall q, found = Some q -> mine l x = false ->
       exists y lq, mine lq x = true /\ size (mine lq) <= c /\ tally_bounded c y q l lq) ->
    line_of l' <> Withdrawing.
  Proof.
    intros below turned holds staying bounded. destruct turned; loop_ends; try easy.
    destruct (bounded rival) as (y & lq & owns & ? & tally); try easy.
    unfold tally_bounded in tally. simpl in tally.
    rewrite (common_without m todo _ x below pending), owns in tally. simpl in tally. lia.
  Qed.

  (** Only a win raises the holdings. Then any tally is a new one. *)
  Lemma after_a_win x found l l' :
    x < m -> turn x found l l' -> size (mine l) < size (mine l') ->
    line_of l' <> Withdrawing /\ forall c y q lq, tally_bounded c y q l' lq.
  Proof.
    intros below turned grown. by_turn turned; simpl in grown; try lia.
    unfold tally_bounded. loop_ends; (split; [easy | auto using common_le]).
  Qed.

  (** Ranks order the loops by [stage], and within a loop count the registers to go. *)
  Definition rank (stage : line -> nat) (l : process) : nat :=
    stage (line_of l) * S m + size (choices (line_of l) (mine l)).

  (** A process that finds only empty registers goes on to win one. *)
  Definition stage_to_win (here : line) : nat := match here with Claiming _ => 0 | _ => 1 end.

  Lemma nearer_to_win x l l' :
    x < m -> turn x None l l' -> size (mine l) = 0 -> size (mine l') = 0 ->
    rank stage_to_win l' < rank stage_to_win l.
  Proof.
    intros below turned. remember None as found eqn:nobody. unfold rank.
    pose proof (count_le (all_except (mine l)) m).
    by_turn turned; loop_ends; (easy || lia).
  Qed.

  (** An owner that neither wins nor withdraws goes on to try an empty register [y]. *)
  Definition stage_to_try (y : nat) (here : line) : nat :=
    match here with Claiming todo => if todo y then 0 else 2 | _ => 1 end.

  Lemma nearer_to_try y x found l l' :
    x < m -> y < m -> turn x found l l' -> mine l y = false -> (y = x -> found = None) ->
    0 < size (mine l) -> size (mine l') = size (mine l) -> line_of l' <> Withdrawing ->
    rank (stage_to_try y) l' < rank (stage_to_try y) l.
  Proof.
    intros below ? turned foreign%in_all_except vacant. unfold rank.
    pose proof (count_le (all_except (mine l)) m).
    by_turn turned; loop_ends; rewrite ?foreign; try (easy || lia).
    - enough (todo y = false) as -> by lia. apply not_true_is_false. intros untried.
      enough (0 < size (without todo x)) by lia.
      apply (size_member m _ y), in_without; intuition congruence.
    - replace (without todo x y) with (todo y); [lia |].
      symmetry. apply update_other. intuition congruence.
  Qed.

  (** An owner of fewer than [q], who holds [theirs], goes on to a tally that shows it. *)
  Definition stage_to_withdraw (q : nat) (theirs : registers) (owned : nat) (here : line) : nat :=
    match here with
    | Counting todo seen => if owned - seen q <? common m todo theirs then 0 else 2
    | _ => 1
    end.

  Lemma nearer_to_withdraw q theirs x found l l' :
    x < m -> turn x found l l' -> (found = Some q <-> theirs x = true) ->
    0 < size (mine l) < common m (all_except (mine l)) theirs ->
    size (mine l') = size (mine l) -> line_of l' <> Withdrawing ->
    let stage := stage_to_withdraw q theirs (size (mine l)) in rank stage l' < rank stage l.
  Proof.
    intros below turned sighted. unfold rank. pose proof (count_le (all_except (mine l)) m).
    pose proof (common_le m theirs (without (choices (line_of l) (mine l)) x)) as unseen.
    rewrite common_comm in unseen.
    by_turn turned; loop_ends; try (easy || lia); unfold update;
      rewrite ?(common_without m todo theirs x below pending);
      try destruct (Nat.eqb_spec q rival); destruct (theirs x); try (intuition congruence);
      repeat match goal with |- context [?a <? ?b] => destruct (Nat.ltb_spec a b) end;
      subst; simpl in *; lia.
  Qed.

  (** ** All processes, through time *)

  Variables (owner : nat -> nat -> option nat) (ls : nat -> nat -> process).
  Notation holds t i := (size (mine (ls t i))).

  Inductive acts (i t : nat) : Prop :=
  | Acts x (below : x < m) (turned : turn x (owner t x) (ls t i) (ls (S t) i))
      (others : forall j, j <> i -> ls (S t) j = ls t j).

  Hypothesis size_is_admissible : admissible n m.
  Hypothesis owned : forall t, ownership (fun w => w) mine n m (owner t) (ls t).
  Hypothesis no_majority : forall t i, i < n -> 2 * holds t i <= m.
  Hypothesis rests_or_acts : forall t i, i < n -> ls (S t) i = ls t i \/ acts i t.
  Hypothesis owners_act : forall t i, i < n -> 0 < holds t i -> again_and_again (acts i).
  Hypothesis somebody_acts : exists i, i < n /\ again_and_again (acts i).

  Lemma descent_ends (f : process -> nat) t i :
    i < n -> again_and_again (acts i) ->
    ~ (forall u x, t <= u -> x < m -> turn x (owner u x) (ls u i) (ls (S u) i) ->
         f (ls (S u) i) < f (ls u i)).
  Proof.
    intros real again falls. apply (no_endless_descent (fun u => ls u i) (acts i) f t); auto.
    intros u ? []. eauto.
  Qed.

  Lemma held_is_taken t i y : i < n -> y < m -> mine (ls t i) y = true -> owner t y <> None.
  Proof. intros. now rewrite (owner_is _ _ _ _ _ _ (owned t) i y). Qed.

  Lemma owner_holds t x q : x < m -> owner t x = Some q -> q < n /\ mine (ls t q) x = true.
  Proof. intros. now apply (owned t). Qed.

  Lemma memory_is_not_always_empty : ~ from_some_time (fun t => forall i, i < n -> holds t i <= 0).
  Proof.
    intros [t bare]. destruct somebody_acts as (i & real & again).
    apply (descent_ends (rank stage_to_win) t i real again). intros u x later below turned.
    destruct (owner u x) as [q |] eqn:found.
    - apply owner_holds in found as [? ?%(size_member m)]; try easy.
      specialize (bare u later q). lia.
    - apply (nearer_to_win x); try apply Nat.le_0_r, bare; auto.
  Qed.

  Lemma greatest_holding :
    exists c p, p < n /\ again_and_again (fun t => c <= holds t p) /\
      from_some_time (fun t => forall i, i < n -> holds t i <= c).
  Proof.
    destruct (greatest (fun c => exists p, p < n /\ again_and_again (fun t => c <= holds t p)) m 0)
      as (c & (p & real & again) & most).
    - destruct somebody_acts as (i & ? & _). exists i. split; [easy |]. intros t. exists t. lia.
    - intros c (p & _ & again). destruct (again 0) as (t & _ & ->). apply count_le.
    - exists c, p. repeat split; try easy. apply (from_some_time_all (fun i t => holds t i <= c)).
      intros i ?. destruct (again_or_never (fun t => S c <= holds t i)) as [| [t never]].
      + enough (S c <= c) by lia. eauto.
      + exists t. intros u ?%never. lia.
  Qed.

  (** *** The greatest holder keeps what it has *)

  Section Greatest.
    Variables c p t : nat.
    Hypothesis positive : 0 < c.
    Hypothesis real : p < n.
    Hypothesis at_most : forall u, t <= u -> forall i, i < n -> holds u i <= c.

    Definition secure (u : nat) : Prop :=
      line_of (ls u p) <> Withdrawing /\
      forall y q, y < m -> mine (ls u p) y = true -> q < n -> q <> p ->
        tally_bounded c y q (ls u p) (ls u q).

    Lemma secure_is_kept u :
      t <= u -> holds u p = c -> secure u -> holds (S u) p = c /\ secure (S u).
    Proof.
      intros later greatest [staying bounded]. unfold secure.
      destruct (rests_or_acts u p real) as [-> | []].
      - repeat split; try easy. intros y q ? ? rival ?.
        destruct (rests_or_acts u q rival) as [-> | []]; [auto |].
        apply (tally_after_rivals_turn c y q x (owner u x) _ (ls u q)); auto.
        intros <-. now apply (held_is_taken u p).
      - assert (mine (ls (S u) p) = mine (ls u p)) as ->.
        { specialize (at_most (S u) ltac:(lia) p real).
          destruct (holdings_change _ _ _ _ below turned) as [[] | [[] | []]]; (easy || lia). }
        repeat split; [easy | |].
        + apply (not_outnumbered c _ _ _ _ below turned); try easy.
          intros q [? ?]%owner_holds ?; [| easy].
          destruct (proj1 (count_some (mine (ls u p)) m)) as (y & ? & ?); [lia |].
          exists y, (ls u q). repeat split; auto. apply bounded; congruence.
        + intros y q ? ? ? ?. rewrite (others q) by easy.
          apply (tally_after_own_turn c y q _ _ _ _ _ below turned); [| auto].
          now apply owner_holds.
    Qed.

    Lemma secure_on_reaching u : holds u p < c -> holds (S u) p = c -> secure (S u).
    Proof.
      intros fewer reached. destruct (rests_or_acts u p real) as [same | []].
      - rewrite same in reached. lia.
      - destruct (after_a_win _ _ _ _ below turned); [lia | now split].
    Qed.

    Lemma greatest_holds_for_good :
      again_and_again (fun u => c <= holds u p) -> from_some_time (fun u => holds u p = c).
    Proof.
      intros again.
      destruct (classic (exists u, t <= u /\ holds u p < c)) as [(u & later & fewer) | never].
      - assert (safe : forall v, u <= v -> holds v p < c \/ (holds v p = c /\ secure v)).
        { apply ever_after; [auto |]. intros v ? [| []].
          - destruct (proj1 (Nat.lt_eq_cases _ _) (at_most (S v) ltac:(lia) p real));
              auto using secure_on_reaching.
          - right. apply secure_is_kept; (easy || lia). }
        destruct (again u) as (v & ? & ?). exists v.
        apply ever_after; [destruct (safe v); lia |]. intros w ? ?.
        destruct (safe w) as [| []]; try lia. apply secure_is_kept; (easy || lia).
      - exists t. intros u later. apply Nat.le_antisymm; [auto |]. apply Nat.nlt_ge. eauto.
    Qed.
  End Greatest.

  (** *** So the memory becomes constant *)

  Lemma same_size_same_set t i :
    i < n -> (forall u, t <= u -> holds u i = holds t i) ->
    forall u, t <= u -> mine (ls u i) = mine (ls t i).
  Proof.
    intros real constant. apply ever_after; [easy |]. intros u later <-.
    destruct (rests_or_acts u i real) as [-> | []]; [easy |].
    pose proof (constant u later). pose proof (constant (S u) ltac:(lia)).
    destruct (holdings_change _ _ _ _ below turned) as [[] | [[] | []]]; (easy || lia).
  Qed.

  (** While [y] is taken, whoever withdraws never wins again. Anybody else never gives back. *)
  Lemma holdings_settle t y i :
    y < m -> (forall u, t <= u -> owner u y <> None) -> i < n ->
    exists s, forall u, s <= u -> holds u i = holds s i.
  Proof.
    intros ? taken real.
    destruct (classic (exists u, t <= u /\ line_of (ls u i) = Withdrawing))
      as [(u & ? & withdrawing) | never].
    - assert (blocked : forall v, u <= v -> must_read y (ls v i)).
      { apply ever_after; [unfold must_read; now rewrite withdrawing |]. intros v ?.
        destruct (rests_or_acts v i real) as [-> | []]; [easy |].
        apply (still_must_read x (owner v x)); try easy. intros <-. apply taken. lia. }
      destruct (settles (fun v => holds v i) u) as (s & _ & ?); [| eauto]. intros v ?%blocked.
      destruct (rests_or_acts v i real) as [-> | []]; [easy |].
      destruct (holdings_change _ _ _ _ below turned) as [[] | [[_ ->] | [free _]]]; try lia.
      now destruct (free y).
    - destruct (settles (fun v => m - holds v i) t) as (s & _ & constant).
      + intros v ?. destruct (rests_or_acts v i real) as [-> | []]; [easy |].
        destruct (holdings_change _ _ _ _ below turned) as [[] | [[_ ->] | []]]; try lia.
        destruct never. eauto.
      + exists s. intros u ?%constant.
        pose proof (no_majority u i real). pose proof (no_majority s i real). lia.
  Qed.

  Lemma memory_settles :
    exists t p, p < n /\ 0 < holds t p /\
      forall i, i < n -> forall u, t <= u -> mine (ls u i) = mine (ls t i).
  Proof.
    destruct greatest_holding as (c & p & real & again & bounded).
    assert (positive : 0 < c).
    { destruct c; [now destruct memory_is_not_always_empty | lia]. }
    destruct bounded as [t0 at_most].
    destruct (greatest_holds_for_good c p t0 positive real at_most again) as [t1 keeps].
    destruct (proj1 (count_some (mine (ls t1 p)) m)) as (y & ? & held); [now rewrite keeps |].
    destruct (from_some_time_all (fun i u => holds (S u) i = holds u i) n) as [t2 constant].
    - intros i ?. destruct (holdings_settle t1 y i) as [s constant]; try easy.
      + intros u ?. apply (held_is_taken u p); try easy.
        rewrite (same_size_same_set t1); try easy. intros. now rewrite !keeps.
      + exists s. intros u ?. rewrite (constant u), (constant (S u)); auto.
    - exists (t1 + t2), p. rewrite keeps by lia. repeat split; try easy.
      intros i ?. apply same_size_same_set, ever_after; try easy.
      intros u ? <-. apply constant; [lia | easy].
  Qed.

  (** *** A constant memory is full, and shared equally *)

  Section Constant.
    Variable t : nat.
    Hypothesis constant : forall i, i < n -> forall u, t <= u -> mine (ls u i) = mine (ls t i).

    Lemma owner_is_constant u x q : t <= u -> x < m -> owner u x = Some q <-> owner t x = Some q.
    Proof.
      intros later below. rewrite (owned u x q below), (owned t x q below).
      split; intros [real holder]; [rewrite <- (constant q real u) | rewrite constant]; auto.
    Qed.

    Lemma owners_do_not_withdraw u i :
      t <= u -> i < n -> 0 < holds t i -> line_of (ls u i) <> Withdrawing.
    Proof.
      intros later real owns withdrawing.
      assert (never : forall v, t <= v -> line_of (ls v i) = Withdrawing -> ~ acts i v).
      { intros v ? ? []. destruct (holdings_change _ _ _ _ below turned) as [[_ less] | [[] | []]];
          rewrite ?(constant i real v), ?(constant i real (S v)) in * by lia; (easy || lia). }
      destruct (owners_act t i real owns u) as (v & since & acted). revert acted.
      apply never; [lia |]. revert v since. apply ever_after; [easy |]. intros v ? ?.
      destruct (rests_or_acts v i real) as [-> | []%never]; (easy || lia).
    Qed.

    Lemma memory_is_full p y : p < n -> 0 < holds t p -> y < m -> owner t y <> None.
    Proof.
      intros real owns ? vacant.
      apply (descent_ends (rank (stage_to_try y)) t p real (owners_act t p real owns)).
      intros u x later below turned.
      apply (nearer_to_try y x (owner u x)); auto using owners_do_not_withdraw;
        rewrite ?(constant p real u), ?(constant p real (S u)) by lia; try easy.
      - apply (not_owner _ _ _ _ _ _ (owned t)); congruence.
      - intros <-. destruct (owner u y) eqn:found; [| easy].
        apply owner_is_constant in found; congruence.
    Qed.

    Lemma shares_are_equal p q : p < n -> q < n -> 0 < holds t p -> holds t q <= holds t p.
    Proof.
      intros real rival owns. apply Nat.nlt_ge. intros more.
      assert (visible : holds t q <= common m (all_except (mine (ls t p))) (mine (ls t q))).
      { apply count_mono. intros x ? theirs. rewrite theirs, andb_true_r.
        apply in_all_except, not_true_is_false. intros ours.
        rewrite (one_owner _ _ _ _ _ _ (owned t) p q x) in more; (easy || lia). }
      apply (descent_ends (rank (stage_to_withdraw q (mine (ls t q)) (holds t p))) t p real
               (owners_act t p real owns)).
      intros u x later below turned. rewrite <- (constant p real u later).
      apply (nearer_to_withdraw q _ x (owner u x)); auto using owners_do_not_withdraw;
        rewrite ?(constant p real u), ?(constant p real (S u)) by lia; try lia.
      rewrite (owner_is_constant u x q later below), (owned t x q below). tauto.
    Qed.
  End Constant.

  Theorem no_endless_contest : False.
  Proof.
    destruct memory_settles as (t & p & real & owns & constant).
    set (j := count (fun i => 0 <? holds t i) n).
    assert (product : m = holds t p * j).
    { rewrite <- (shares_add_up _ _ _ _ _ _ (owned t)) at 1 by eauto using memory_is_full.
      unfold j. rewrite (count_as_sum _ n), <- sum_scale. apply sum_ext. intros i ?.
      pose proof (shares_are_equal t constant p i). pose proof (shares_are_equal t constant i p).
      destruct (Nat.ltb_spec 0 (holds t i)); simpl; lia. }
    destruct size_is_admissible as [_ indivisible]. pose proof (no_majority t p real).
    assert (2 <= j <= n) by (split; [nia | apply count_le]).
    apply (indivisible j); [easy |]. rewrite product. apply Nat.mod_mul. lia.
  Qed.
End Contest.
