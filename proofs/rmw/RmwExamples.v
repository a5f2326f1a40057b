(** Processes do get in and out of [rmw], and a size outside M(n) does deadlock. *)

From Anonmem Require Import Play Rmw.

Example rmw_lets_each_in_and_out : plays rmw 2 3 [
  (Step 0 0, (Entering, Outside));
  (Step 1 2, (Entering, Entering));
  (Step 0 1, (Inside, Entering));    (* 0 has a majority *)
  (Step 1 1, (Inside, Entering));
  (Step 1 0, (Inside, Entering));    (* 1 has lost two swaps *)
  (Step 1 0, (Inside, Entering));
  (Step 1 1, (Inside, Entering));    (* 1 is outnumbered *)
  (Step 1 2, (Inside, Entering));    (* and has withdrawn *)
  (Step 0 1, (Leaving, Entering));
  (Step 0 0, (Outside, Entering));
  (Step 1 2, (Outside, Entering));
  (Step 1 1, (Outside, Entering));
  (Step 1 0, (Outside, Entering));   (* 1 has found the memory empty *)
  (Step 1 2, (Outside, Entering));
  (Step 0 0, (Entering, Entering));
  (Step 1 1, (Entering, Inside));
  (GiveUp 0, (Leaving, Inside));
  (Step 0 0, (Outside, Inside));
  (Step 1 2, (Outside, Leaving));
  (Step 1 1, (Outside, Outside))].
Proof. now vm_compute. Qed.

(** ** At (2,2), each process wins one register, and then tries and reads the other for ever *)

Definition turn_of (t : nat) : nat := Nat.b2n (Nat.odd t).

Definition tie_move (t : nat) : move :=
  match t with 0 | 1 => Step t t | _ => Step (turn_of t) (1 - turn_of t) end.

Notation tie_state := (play rmw 2 2 tie_move).

Definition tied_states (i : nat) : list process :=
  map (fun here => At here (insert none i))
    [Claiming (without (all_except none) i);
     Counting (all_except (insert none i)) (fun _ => 0);
     Claiming (all_except (insert none i))].

Definition tied (s : state rmw) : Prop :=
  memory s = memory (tie_state 2) /\
  In (locals s 0) (tied_states 0) /\ In (locals s 1) (tied_states 1).

Lemma tie_goes_on s t :
  tied s -> exists s', next rmw 2 2 s (tie_move (2 + t)) = Some s' /\ tied s'.
Proof.
  destruct s as [words ls]. intros (same & first & second). simpl in same. subst words.
  unfold tie_move, turn_of, Nat.add. cbn [locals] in first, second.
  destruct (Nat.odd _); unfold next; cbn [Nat.b2n locals].
  - destruct second as [<- | [<- | [<- | []]]]; eexists; repeat split; simpl; auto.
  - destruct first as [<- | [<- | [<- | []]]]; eexists; repeat split; simpl; auto.
Qed.

Lemma always_tied t : tied (tie_state (2 + t)).
Proof.
  induction t as [| t before]; [repeat split; now left |].
  destruct (tie_goes_on _ t before) as (s & follows & ?).
  rewrite Nat.add_succ_r. cbn [play]. now rewrite follows.
Qed.

Lemma tie_follows t : next rmw 2 2 (tie_state t) (tie_move t) = Some (tie_state (S t)).
Proof.
  destruct t as [| [| t]]; [reflexivity.. |]. change (S (S t)) with (2 + t).
  destruct (tie_goes_on _ t (always_tied t)) as (s & follows & _).
  cbn [play]. now rewrite follows.
Qed.

Definition tie : run rmw 2 2 :=
  {| state_at := tie_state; move_at := tie_move; starts := eq_refl; follows := tie_follows |}.

Lemma tie_is_fair : fair tie.
Proof.
  intros i t real _. exists (2 + (i + 2 * t)), (1 - i). split; [lia |].
  assert (parity : turn_of (2 + (i + 2 * t)) = i).
  { unfold turn_of. rewrite Nat.add_assoc, Nat.odd_add_mul_2. destruct i as [| []]; now try lia. }
  now rewrite <- parity at 2 3.
Qed.

Theorem rmw_deadlocks_at_two_and_two : ~ deadlock_free rmw 2 2.
Proof.
  intros free. destruct (free tie 2 0 tie_is_fair) as (u & j & later & real & inside); auto.
  - now intros [| []].
  - replace u with (2 + (u - 2)) in inside by lia. unfold phase_in in inside.
    destruct (always_tied (u - 2)) as (_ & first & second). cbn [state_at tie] in inside.
    assert (here : In (locals (tie_state (2 + (u - 2))) j) (tied_states j)).
    { destruct j as [| []]; now try lia. }
    destruct here as [here | [here | [here | []]]]; now rewrite <- here in inside.
Qed.
