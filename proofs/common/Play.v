(** Playing given moves on a machine, for examples and counterexamples. *)

From Anonmem Require Export Facts.

(** ** Finitely many moves *)

(** The state after each move, or [None] if some move is not allowed. *)
Fixpoint states_after {S M} (next : S -> M -> option S) (s : S) (moves : list M) :=
  match moves with
  | [] => Some []
  | a :: rest =>
      match next s a with
      | Some s' => option_map (cons s') (states_after next s' rest)
      | None => None
      end
  end.

Definition state_after {S M} (next : S -> M -> option S) (s : S) (moves : list M) : option S :=
  option_map (fun states => last states s) (states_after next s moves).

(** What [show] makes of the state of a lock after each move. *)
Definition shown_after {A} L n m (show : state L -> A) (moves : list move) : option (list A) :=
  option_map (map show) (states_after (next L n m) (start L) moves).

(** Each move is allowed, and leaves processes 0 and 1 in the phases beside it. *)
Definition plays L n m (script : list (move * (phase * phase))) : Prop :=
  shown_after L n m (fun s => (phase_in s 0, phase_in s 1)) (map fst script) =
  Some (map snd script).

Definition steps (i : nat) (xs : list nat) : list move := map (Step i) xs.

(** ** A move for each time *)

Section Schedule.
  Variables (L : lock) (n m : nat) (schedule : nat -> move).

  Fixpoint play (t : nat) : state L :=
    match t with
    | 0 => start L
    | S t => let s := play t in match next L n m s (schedule t) with Some s' => s' | None => s end
    end.

  Definition legal (t : nat) : bool := if next L n m (play t) (schedule t) then true else false.

  Lemma play_follows t : legal t = true -> next L n m (play t) (schedule t) = Some (play (S t)).
  Proof. unfold legal. simpl. now destruct (next _ _ _ _ _). Qed.

  Lemma legal_throughout k :
    count legal k = k -> (forall t, legal (t + k) = true) -> forall t, legal t = true.
  Proof.
    intros early late t. destruct (le_lt_dec k t); [| now apply (count_all legal k)].
    replace t with (t - k + k) by lia. apply late.
  Qed.

  Definition played (all_legal : forall t, legal t = true) : run L n m :=
    Build_run L n m play schedule eq_refl (fun t => play_follows t (all_legal t)).
End Schedule.
