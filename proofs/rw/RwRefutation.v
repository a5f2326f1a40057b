(** [rw] as printed livelocks at (4,5). *)

From Anonmem Require Import Play RwPrinted.

(** Steps 1 to 28 of [anonmem check rw -n 4 -m 5 --as-printed], with everything numbered from 0. *)
Definition lap : list move :=
  [Step 0 0; Step 1 1; Step 2 2; Step 3 3;               (* all see an empty memory *)
   Step 0 0; Step 0 1; Step 0 1; Step 0 2; Step 0 2;     (* 0 takes three registers *)
   Step 3 3; Step 3 4; Step 3 4; Step 3 0;               (* 3 takes two, and will withdraw *)
   Step 1 1; Step 1 0; Step 1 1; Step 2 2;               (* the claims of 1 and 2 land on 0 *)
   Step 0 0; Step 0 0; Step 2 0;                         (* now all will withdraw *)
   Step 0 0; Step 1 1; Step 2 2; Step 2 2; Step 3 3; Step 3 3; Step 3 4; Step 3 4].

Definition move_of (t : nat) : move := nth (t mod 28) lap Pause.

Notation state_of := (play printed 4 5 move_of).

(** States hold functions, so we compare them point by point, and show that no move sees more. *)
Definition same {A} (f g : nat -> A) : Prop := forall x, f x = g x.

Definition alike (s s' : state printed) : Prop :=
  same (memory s) (memory s') /\ same (locals s) (locals s').

Inductive both {A} (R : A -> A -> Prop) : option A -> option A -> Prop :=
| both_none : both R None None
| both_some a b (related : R a b) : both R (Some a) (Some b).

Lemma update_keeps_same {A} (f g : nat -> A) x v : same f g -> same (update f x v) (update g x v).
Proof. intros equal y. unfold update. now destruct (y =? x). Qed.

Section SameMemory.
  Variables (n m : nat) (mem mem' : contents).
  Hypothesis equal : same mem mem'.

  Lemma same_owned i : owned m mem i = owned m mem' i.
  Proof. apply count_ext. intros. now rewrite equal. Qed.

  Lemma same_holes : holes m mem = holes m mem'.
  Proof. apply count_ext. intros. now rewrite equal. Qed.

  Lemma same_rivals i : rivals n m mem i = rivals n m mem' i.
  Proof. apply count_ext. intros. now rewrite same_owned. Qed.

  Lemma same_look i x : look n m i x mem = look n m i x mem'.
  Proof.
    unfold look, best_rival. rewrite same_owned, same_holes, same_rivals, equal.
    erewrite map_ext; [reflexivity |]. intros j. simpl. now rewrite same_owned.
  Qed.

  Lemma same_printed_look i x : printed_look n m i x mem = printed_look n m i x mem'.
  Proof.
    unfold printed_look. rewrite same_owned, same_holes, same_rivals, equal.
    erewrite filter_ext; [reflexivity |]. intros y. simpl. now rewrite equal.
  Qed.

  Lemma same_sweep i x todo : sweep i x mem todo = sweep i x mem' todo.
  Proof. unfold sweep. now rewrite equal. Qed.

  Lemma same_step i x l :
    both (fun a b => same (fst a) (fst b) /\ snd a = snd b)
      (printed_step n m i x mem l) (printed_step n m i x mem' l).
  Proof.
    destruct l as [[] | []]; simpl; rewrite ?same_printed_look, ?same_look, ?same_sweep;
      try destruct (printed_look _ _ _ _ _); try destruct (look _ _ _ _ _);
      try destruct (sweep _ _ _ _); constructor; simpl; auto using update_keeps_same.
  Qed.
End SameMemory.

Lemma next_alike n m s s' a :
  alike s s' -> both alike (next printed n m s a) (next printed n m s' a).
Proof.
  intros [memories places]. destruct a as [i x | i |]; unfold next, phase_in; rewrite ?places.
  - destruct (_ && _); [cbn [step printed] | constructor].
    destruct (same_step n m _ _ memories i x (locals s' i)) as [| [mem l] [mem' l'] [? equal]];
      constructor. simpl in equal. subst l'. split; simpl; auto using update_keeps_same.
  - destruct (phase_of _ _); constructor. split; simpl; auto using update_keeps_same.
  - now constructor.
Qed.

Lemma moves_repeat t : move_of (28 + t) = move_of t.
Proof. unfold move_of. now rewrite <- (Nat.mod_add t 1 28), Nat.add_comm. Qed.

(** From time 4 on, the states repeat too. *)
Lemma states_repeat t : 4 <= t -> alike (state_of (28 + t)) (state_of t).
Proof.
  induction 1 as [| t _ before].
  - split; intros [| [| [| [| [| x]]]]]; vm_compute; reflexivity.
  - rewrite Nat.add_succ_r. generalize (moves_repeat t), before. generalize (28 + t).
    intros u same_move related. cbn [play]. rewrite same_move.
    now destruct (next_alike 4 5 _ _ (move_of t) related).
Qed.

(** The move at time [t] is possible, and nobody is inside. *)
Definition futile (t : nat) : bool :=
  let is_inside i := match phase_in (state_of t) i with Inside => true | _ => false end in
  if next printed 4 5 (state_of t) (move_of t) then count is_inside 4 =? 0 else false.

Lemma always_futile t : futile t = true.
Proof.
  induction t as [t earlier] using lt_wf_ind. destruct (le_lt_dec 32 t) as [late | early].
  - replace t with (28 + (t - 28)) by lia. rewrite <- (earlier (t - 28)) by lia.
    pose proof (states_repeat (t - 28) ltac:(lia)) as related. unfold futile. rewrite moves_repeat.
    destruct (next_alike 4 5 _ _ (move_of (t - 28)) related); [easy |].
    f_equal. apply count_ext. intros i _. unfold phase_in. now rewrite (proj2 related).
  - clear earlier. revert t early. apply count_all. vm_compute. reflexivity.
Qed.

Lemma moves_are_possible t : next printed 4 5 (state_of t) (move_of t) = Some (state_of (S t)).
Proof.
  generalize (always_futile t). cbn [play]. unfold futile. now destruct (next _ _ _ _ _).
Qed.

Definition livelock : run printed 4 5 :=
  {| state_at := state_of; move_at := move_of; starts := eq_refl; follows := moves_are_possible |}.

Lemma livelock_is_fair : fair livelock.
Proof.
  intros i t process _. exists (i + t * 28), i. split; [lia |].
  cbn [move_at livelock]. unfold move_of. rewrite Nat.mod_add by easy.
  destruct i as [| [| [| [|]]]]; reflexivity || lia.
Qed.

Lemma nobody_gives_up t i : move_of t <> GiveUp i.
Proof.
  unfold move_of. destruct (nth_in_or_default (t mod 28) lap Pause) as [listed | ->]; [| easy].
  intros gives_up. rewrite gives_up in listed. simpl in listed. intuition discriminate.
Qed.

Lemma four_five_is_admissible : admissible 4 5.
Proof. split; [lia |]. intros [| [| [| [| [|]]]]] range; lia || discriminate. Qed.

Theorem printed_is_not_deadlock_free : ~ deadlock_free printed 4 5.
Proof.
  intros progress.
  destruct (progress livelock 1 0 livelock_is_fair) as (t & i & _ & process & inside);
    [lia | reflexivity | intros; apply nobody_gives_up |].
  generalize (always_futile t). unfold futile. rewrite moves_are_possible, Nat.eqb_eq, count_none.
  intros nobody. specialize (nobody i process). cbn [state_at livelock] in inside.
  now rewrite inside in nobody.
Qed.
