(** The handshake for m > n: everybody's names are the leader's. So we may speak of
    register k, and [transition] restates the machine in those terms. *)

From Anonmem Require Export HandshakeMaps.

(** How far a process has come. Its stage never falls. *)
Definition stage (l : line) : nat :=
  match l with
  | Naming _ _ | Learning => 0
  | Sweeping _ _ | Repairing _ _ | Acknowledging | Watching | Checking => 1
  | Sealing => 2
  | Collecting _ | Finishing => 3
  | Clearing _ | Awaiting => 4
  | Returned => 5
  end.

Notation stage_of s i := (stage (line_of s i)).

Lemma stage_returned l : 5 <= stage l <-> l = Returned.
Proof. destruct l; simpl; split; easy || lia. Qed.

Lemma says_spec w what : reflect (exists name, w = Says what name) (says w what).
Proof. destruct w as [| [] name |], what; constructor; eauto; now intros []. Qed.

(** ** States *)

Definition go (s : state) (i : nat) (l : line) : state :=
  advance s i {| at_line := l; names := names_of s i |}.

Definition go_naming (s : state) (i x name : nat) (l : line) : state :=
  advance s i {| at_line := l; names := update (names_of s i) x (Some name) |}.

Lemma line_of_advance s i l j :
  line_of (advance s i l) j = if j =? i then at_line l else line_of s j.
Proof. unfold line_of, advance, update. simpl. now destruct (j =? i). Qed.

Lemma line_of_go s i l j : line_of (go s i l) j = if j =? i then l else line_of s j.
Proof. apply line_of_advance. Qed.

Lemma line_of_go_naming s i x name l j :
  line_of (go_naming s i x name l) j = if j =? i then l else line_of s j.
Proof. apply line_of_advance. Qed.

Lemma names_of_go s i l j : names_of (go s i l) j = names_of s j.
Proof. unfold go, names_of, advance, update. simpl. now destruct (Nat.eqb_spec j i) as [-> |]. Qed.

Lemma names_of_go_naming s i x name l j :
  names_of (go_naming s i x name l) j =
  if j =? i then update (names_of s i) x (Some name) else names_of s j.
Proof. unfold go_naming, names_of, advance, update. simpl. now destruct (j =? i). Qed.

(** Expresses the goal in terms of the state before the move. *)
Ltac look_back :=
  rewrite ?line_of_go, ?line_of_go_naming, ?names_of_go, ?names_of_go_naming, ?Nat.eqb_refl;
  change (line_of (store ?s _ _)) with (line_of s);
  change (names_of (store ?s _ _)) with (names_of s);
  cbn [memory begun go go_naming advance store].

Section Names.
  Variables n m : nat.
  Hypothesis size : 2 <= n < m.

  Notation leader := (n - 1).
  Notation given s := (names_of s leader).

  Definition after (name : nat) : nat := if name <? m then S name else 1.

  Definition struck_off (w : word) (y : nat) (unanswered : list nat) : list nat :=
    if says w Ack then remove Nat.eq_dec y unanswered else unanswered.

  (** In each step, [y] is the register that is accessed. Proofs by cases on a transition use the
      names of the premises below. *)
  Inductive transition (s : state) : move -> state -> Prop :=
  | gives_name y c un (here : line_of s leader = Naming c un) (below : y < m)
      (fresh : given s y = None) :
      transition s (Step leader y)
        (go_naming (store s y (Says Name (S c))) leader y (S c)
           ((if S c <? m then Naming (S c) else Sweeping 1) (if S c <? n then y :: un else un)))
  | ends_sweep x y k un (here : line_of s leader = Sweeping k un) (target : given s y = Some k)
      (answered : struck_off (memory s y) y un = []) :
      transition s (Step leader x) (go s leader Sealing)
  | sweeps_on x y k un (here : line_of s leader = Sweeping k un) (target : given s y = Some k)
      (waiting : struck_off (memory s y) y un <> []) (seen : is_handshake (memory s y) = true) :
      transition s (Step leader x) (go s leader (Sweeping (after k) (struck_off (memory s y) y un)))
  | finds_damage x y k un (here : line_of s leader = Sweeping k un) (target : given s y = Some k)
      (seen : is_handshake (memory s y) = false) :
      transition s (Step leader x) (go s leader (Repairing k un))
  | repairs x y k un (here : line_of s leader = Repairing k un) (target : given s y = Some k) :
      transition s (Step leader x) (go (store s y (Says Name k)) leader (Sweeping (after k) un))
  | seals x y (here : line_of s leader = Sealing) (target : given s y = Some n) :
      transition s (Step leader x) (go (store s y (Says Sealed n)) leader (Collecting 1))
  | collects x y k (here : line_of s leader = Collecting k) (target : given s y = Some k)
      (seen : memory s y = Says Done k) :
      transition s (Step leader x)
        (go s leader (if S k <? n then Collecting (S k) else Clearing 0))
  | misses_done x y k (here : line_of s leader = Collecting k) (target : given s y = Some k)
      (seen : memory s y <> Says Done k) :
      transition s (Step leader x) (go s leader (Collecting k))
  | clears x y w k (here : line_of s leader = Clearing w) (target : given s y = Some k)
      (n_is_last : k = n <-> m <= S w) :
      transition s (Step leader x)
        (go (store s y (Data 0)) leader (if S w <? m then Clearing (S w) else Returned))
  | learns i y k (follower : i < leader) (here : line_of s i = Learning) (below : y < m)
      (fresh : names_of s i y = None) (target : given s y = Some k) :
      transition s (Step i y)
        (go_naming s i y k
           (if S (count (has_name (names_of s i)) m) <? m then Learning else Acknowledging))
  | misses_name i y (follower : i < leader) (here : line_of s i = Learning) (below : y < m)
      (seen : is_handshake (memory s y) = false) :
      transition s (Step i y) (go s i Learning)
  | acknowledges i x y (follower : i < leader) (here : line_of s i = Acknowledging)
      (target : given s y = Some (S i)) :
      transition s (Step i x) (go (store s y (Says Ack (S i))) i Watching)
  | sees_seal i x y (follower : i < leader) (here : line_of s i = Watching)
      (target : given s y = Some n) (seen : memory s y = Says Sealed n) :
      transition s (Step i x) (go s i Finishing)
  | misses_seal i x y (follower : i < leader) (here : line_of s i = Watching)
      (target : given s y = Some n) (seen : memory s y <> Says Sealed n) :
      transition s (Step i x) (go s i Checking)
  | sees_ack i x y (follower : i < leader) (here : line_of s i = Checking)
      (target : given s y = Some (S i)) (seen : memory s y = Says Ack (S i)) :
      transition s (Step i x) (go s i Watching)
  | misses_ack i x (follower : i < leader) (here : line_of s i = Checking) :
      transition s (Step i x) (go s i Acknowledging)
  | finishes i x y (follower : i < leader) (here : line_of s i = Finishing)
      (target : given s y = Some (S i)) :
      transition s (Step i x) (go (store s y (Says Done (S i))) i Awaiting)
  | sees_data i x y (follower : i < leader) (here : line_of s i = Awaiting)
      (target : given s y = Some n) (seen : is_data (memory s y) = true) :
      transition s (Step i x) (go s i Returned)
  | misses_data i x y (follower : i < leader) (here : line_of s i = Awaiting)
      (target : given s y = Some n) (seen : is_data (memory s y) = false) :
      transition s (Step i x) (go s i Awaiting)
  | writes_late i y (follower : i < leader) (late : begun s i = false) :
      transition s (LateWrite i y) (store s y LockWord)
  | writes_data i y value (process : i < n) (here : line_of s i = Returned) :
      transition s (ApplicationWrite i y value) (store s y (Data value))
  | pauses : transition s Pause s.

  (** The lines that process [i] can be at, given that it has [c] names. *)
  Definition fits (i c : nat) (l : line) : Prop :=
    match l with
    | Naming k _ => i = leader /\ c = k /\ c < m
    | Sweeping k _ | Repairing k _ => i = leader /\ c = m /\ 1 <= k <= m
    | Sealing => i = leader /\ c = m
    | Collecting k => i = leader /\ c = m /\ 1 <= k < n
    | Clearing w => i = leader /\ c = m /\ w < m
    | Learning => i < leader /\ c < m
    | Acknowledging | Watching | Checking | Finishing | Awaiting => i < leader /\ c = m
    | Returned => c = m
    end.

  Notation known s i := (count (has_name (names_of s i)) m).

  Record well_named (s : state) : Prop := {
    lines_fit : forall i, i < n -> fits i (known s i) (line_of s i);
    leader_numbers : numbered m (given s) (known s leader);
    words_carry_names : forall x what k, memory s x = Says what k -> given s x = Some k;
    names_are_given : forall i x k, names_of s i x = Some k -> given s x = Some k;
  }.

  Lemma begins_nameless i :
    locals (start n m) i =
    {| at_line := if S i =? n then Naming 0 [] else Learning; names := fun _ => None |}.
  Proof. unfold start, begin. cbn [locals]. destruct (Nat.eqb_spec m 1); [lia | easy]. Qed.

  Lemma starts_well_named : well_named (start n m).
  Proof.
    assert (none : count (has_name (fun _ => None)) m = 0) by now apply count_none.
    split; unfold line_of, names_of; intros *; rewrite ?begins_nameless; cbn [at_line names];
      rewrite ?none; try easy.
    - destruct (Nat.eqb_spec (S i) n); simpl; lia.
    - split; easy || lia.
  Qed.

  Lemma cleared_last w : w < m -> S ((n + w) mod m) = n <-> m <= S w.
  Proof.
    intros below. destruct (le_lt_dec m (n + w)).
    - rewrite <- (Nat.mod_unique (n + w) m 1 (n + w - m)); lia.
    - rewrite Nat.mod_small; lia.
  Qed.

  Lemma step_is_transition s i x s' :
    well_named s -> next n m s (Step i x) = Some s' -> transition s (Step i x) s'.
  Proof.
    intros [fit _ carried copied]. unfold next, step.
    destruct (Nat.ltb_spec i n) as [process |], (Nat.ltb_spec x m) as [below |]; try easy.
    specialize (fit i process). rewrite Nat.min_l by lia. cbn [andb].
    fold (line_of s i) (names_of s i).
    assert (tells : forall y k what,
      given s y = Some k -> reflect (memory s y = Says what k) (says (memory s y) what)).
    { intros y k what target. destruct (says_spec (memory s y) what) as [seen | unseen].
      - constructor. destruct seen as [name seen]. apply carried in seen as same. congruence.
      - constructor. eauto. }
    destruct (line_of s i) as [c un | k un | k un | | k | w | | | | | | |] eqn:here;
      try (destruct (named m _ _) as [y |] eqn:target; [| easy];
           apply named_sound in target as [_ target%copied]; intros [= <-]);
      simpl in fit; try (replace i with leader in * by lia).
    - unfold has_name. destruct (given s x) eqn:fresh; [easy |]. intros [= <-].
      pose proof (gives_name s x c un here below fresh). now destruct (S c <? m).
    - fold (struck_off (memory s y) y un).
      destruct (Nat.eqb_spec (length (struck_off (memory s y) y un)) 0) as [none | some];
        rewrite length_zero_iff_nil in *; [now apply (ends_sweep s x y k un) |].
      destruct (is_handshake (memory s y)) eqn:seen; [now apply sweeps_on |].
      replace (struck_off (memory s y) y un) with un by now destruct (memory s y).
      now apply (finds_damage s x y).
    - now apply repairs.
    - now apply seals.
    - destruct (tells y k Done target);
        [now apply (collects s x y) | now apply (misses_done s x y)].
    - apply (clears s x y w _ here target), cleared_last. lia.
    - unfold has_name at 1. destruct (names_of s i x) eqn:fresh; [easy |]. intros [= <-].
      destruct (memory s x) as [| what k |] eqn:seen;
        try (apply misses_name; now rewrite ?seen).
      pose proof (learns s i x k (proj1 fit) here below fresh (carried _ _ _ seen)) as learnt.
      pose proof (all_named_spec m (update (names_of s i) x (Some k))) as complete.
      rewrite count_new_name in complete by easy.
      destruct (all_named m _), (Nat.ltb_spec (S (known s i)) m); easy || lia.
    - now apply acknowledges.
    - destruct (tells y n Sealed target);
        [now apply (sees_seal s i x y) | now apply (misses_seal s i x y)].
    - destruct (tells y (S i) Ack target); [now apply (sees_ack s i x y) | now apply misses_ack].
    - now apply finishes.
    - destruct (is_data (memory s y)) eqn:seen;
        [now apply (sees_data s i x y) | now apply (misses_data s i x y)].
    - easy.
  Qed.

  Lemma move_is_transition s a s' : well_named s -> next n m s a = Some s' -> transition s a s'.
  Proof.
    intros good. destruct a as [i x | i x | i x value |]; [now apply step_is_transition | ..];
      unfold next.
    - destruct (Nat.ltb_spec (S i) n), (x <? m), (begun s i) eqn:late, (1 <? m); try easy.
      intros [= <-]. apply writes_late; easy || lia.
    - destruct (line_of s i) eqn:here; try easy. destruct (Nat.ltb_spec i n), (x <? m); try easy.
      intros [= <-]. now apply writes_data.
    - intros [= <-]. apply pauses.
  Qed.

  Lemma names_stay s a s' x k : transition s a s' -> given s x = Some k -> given s' x = Some k.
  Proof. destruct 1; look_back; compare_all; congruence || lia. Qed.

  Lemma stays_well_named s a s' : well_named s -> transition s a s' -> well_named s'.
  Proof.
    intros [fit numbers carried copied] moved.
    assert (stay := fun x k => names_stay s a s' x k moved). split.
    - intros j process. specialize (fit j process). clear stay.
      destruct moved; look_back; unfold after; compare_all; try assumption;
        rewrite here in fit; rewrite ?count_new_name by easy; simpl in *; lia.
    - specialize (fit leader ltac:(lia)). clear stay. destruct moved; look_back; try easy.
      + rewrite here in fit. destruct fit as (_ & <- & _). rewrite count_new_name by easy.
        now apply numbered_next.
      + destruct (Nat.eqb_spec leader i); easy || lia.
    - intros z what name. specialize (carried z what name). specialize (stay z name).
      revert stay. destruct moved; look_back; compare_all; auto; congruence.
    - intros j z name. specialize (copied j z name). specialize (stay z name).
      revert stay. destruct moved; look_back; compare_all; auto; congruence || lia.
  Qed.

  Lemma always_well_named (r : run n m) t : well_named (state_at r t).
  Proof.
    induction t as [| t good]; [rewrite starts; apply starts_well_named |].
    eapply stays_well_named, move_is_transition, follows; easy.
  Qed.

  Lemma transition_at (r : run n m) t : transition (state_at r t) (move_at r t) (state_at r (S t)).
  Proof. apply move_is_transition; [apply always_well_named | apply follows]. Qed.

  (** Past stage 0, a process has all the leader's names. *)
  Lemma finished_map s i :
    well_named s -> i < n -> 1 <= stage_of s i ->
    numbered m (given s) m /\ forall x, x < m -> names_of s i x = given s x.
  Proof.
    intros [fit numbers _ copied] process past. specialize (fit i process).
    assert (all : known s i = m) by (destruct (line_of s i); simpl in *; lia).
    rewrite count_all in all.
    assert (same : forall x, x < m -> names_of s i x = given s x).
    { intros x below%all. unfold has_name in below.
      destruct (names_of s i x) eqn:has; [| easy]. symmetry. eauto. }
    split; [| easy]. replace m with (known s leader) at 2; [easy |].
    apply count_all. intros x below. unfold has_name. rewrite <- same by easy. now apply all.
  Qed.

  Theorem returned_names_agree : names_agree n m.
  Proof.
    intros r t i j process_i process_j done_i%stage_returned done_j%stage_returned.
    pose proof (always_well_named r t) as good.
    destruct (finished_map _ i good) as [numbers same_i]; [lia .. |].
    destruct (finished_map _ j good) as [_ same_j]; [lia .. |].
    split; [eapply numbered_bijection; eauto |]. intros x ?. now rewrite same_i, same_j.
  Qed.

  Theorem always_a_step : never_stuck n m.
  Proof.
    intros r t i process running. unfold returned in running.
    pose proof (always_well_named r t) as good. set (s := state_at r t) in *.
    pose proof (lines_fit s good i process) as fit.
    enough (exists x, x < m /\ step n m (S i) x (locals s i) <> None) as (x & below & steps).
    { exists x. unfold next. apply Nat.ltb_lt in process as ->, below as ->.
      now destruct (step n m (S i) x (locals s i)) as [[] |]. }
    unfold step. fold (line_of s i) (names_of s i).
    destruct (le_lt_dec 1 (stage_of s i)) as [past |].
    - destruct (finished_map s i good process past) as [numbers same].
      assert (found : forall k (f : nat -> access),
        1 <= k <= m -> option_map f (named m (names_of s i) k) <> None).
      { intros k f [x has]%(onto _ _ _ numbers). destruct (in_range _ _ _ numbers x k has).
        pose proof (named_complete m (names_of s i) k x) as some. rewrite same in some by easy.
        destruct (named m _ k); [easy | tauto]. }
      exists 0. split; [lia |].
      destruct (line_of s i) as [| | | | | w | | | | | | |]; simpl in fit, past;
        try easy; apply found; try lia.
      pose proof (Nat.mod_upper_bound (Nat.min n m + w) m). lia.
    - destruct (some_unnamed m (names_of s i)) as (x & below & fresh).
      { destruct (line_of s i); simpl in *; lia. }
      exists x. rewrite fresh. destruct (line_of s i); simpl in *; easy || lia.
  Qed.
End Names.
