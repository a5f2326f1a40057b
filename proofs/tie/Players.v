(** Plays a listing's moves on its machine, and says what each did. compare.ml holds that against
    what the listing did. The moves are made by the very [next] of which the theorems speak. *)

From Coq Require Import ExtrOcamlBasic ExtrOcamlString.
From Anonmem Require Import Play CheckInAccesses.
From Anonmem Require Baton Deanonymize Handshake LadderPrinted Pair Rescue RwPrinted Show.
From Coq Require Import String.

Open Scope string_scope.

(** A move is a verb, a process and further numbers. [answer] is [None] if it is not allowed. *)
Record player := {
  position : Type;
  opening : position;
  answer : position -> string -> nat -> list nat -> option (position * string);
}.

Definition bind {A B} (a : option A) (f : A -> option B) : option B :=
  match a with Some a => f a | None => None end.

(** ** Locks *)

Section Locks.
  Variables (L : lock) (access_of : accesses L) (show : word L -> string).
  (** The moves that stand for giving up while the machine is still outside. *)
  Variable give_up_early : nat -> list Model.move.
  Variables n m : nat.

  Definition lock_moves (verb : string) (i : nat) (numbers : list nat) : option (list Model.move) :=
    match numbers with
    | [x] => if verb =? "step" then Some [Step i x] else None
    | [] => if verb =? "give-up" then Some [GiveUp i]
            else if verb =? "give-up-early" then Some (give_up_early i)
            else if verb =? "pause" then Some [Pause]
            else None
    | _ => None
    end.

  (** Only a step has a further number, and only a step makes an access. *)
  Definition access_made (s : Model.state L) (i : nat) (numbers : list nat) : string :=
    Show.if_any (fun x => Show.access (access_of x (memory s) (locals s i))) (hd_error numbers).

  Definition bare : player := {|
    opening := Model.start L;
    answer s verb i numbers :=
      bind (lock_moves verb i numbers) (fun moves =>
      bind (state_after (Model.next L n m) s moves) (fun s' =>
      Some (s', Show.columns
        [access_made s i numbers;
         Show.each m (fun x => show (memory s' x));
         Show.phase (phase_in s' i)])));
  |}.

  Definition counted_moves (verb : string) (i : nat) (numbers : list nat) :=
    if verb =? "check-in" then Some [CheckIn i]
    else option_map (map Lock) (lock_moves verb i numbers).

  Definition counted_word (s : CheckIn.state L) (x : nat) : string :=
    Show.with_counter (show (memory (plain s) x)) (counter s x).

  Definition counted : player := {|
    opening := CheckIn.start L;
    answer s verb i numbers :=
      bind (counted_moves verb i numbers) (fun moves =>
      bind (state_after (CheckIn.next L access_of n m) s moves) (fun s' =>
      Some (s', Show.columns
        [access_made (plain s) i numbers;
         Show.each m (counted_word s');
         Show.phase (phase_in (plain s') i);
         Show.if_any Show.number (rank_of s' i)])));
  |}.
End Locks.

(** A lock with swaps that gives up before its first access makes none. *)
Definition does_nothing (_ : nat) : list Model.move := [Pause].

(** [rw] reads every register, even if no snapshot has settled. The machine does the same after a
    snapshot whose decision it drops. *)
Definition looks_first (i : nat) : list Model.move := [Step i 0; GiveUp i].

Definition printed_rw_accesses : accesses RwPrinted.printed := fun x words l =>
  match l with RwPrinted.At l | RwPrinted.Withdrawing l => rw_accesses x words l end.

Definition baton_accesses : accesses Baton.baton := fun x words p =>
  match p, words x with
  | Baton.Searching l, found =>
      match Anchor.line_of l, found with
      | (Anchor.Idle None | Anchor.Claiming _), Baton.Word None => Swap x
      | (Anchor.Marking | Anchor.Withdrawing | Anchor.Learning _), _ => Write x
      | _, _ => Read x
      end
  | Baton.Seating _ _, Baton.Word None
  | Baton.Seated _ _ _ (Baton.Resting | Baton.Trying | Baton.Retrying), Baton.Mark false
  | Baton.Seated _ _ _ Baton.Holding, Baton.Seat true => Swap x
  | Baton.Seated _ _ _ (Baton.Raising | Baton.Lowering | Baton.Releasing), _ => Write x
  | _, _ => Read x
  end.

Definition pair_accesses : accesses Pair.pair_lock := fun x _ l =>
  match l with
  | Pair.New | Pair.Scanning _ _ | Pair.Settled _ _ _ (Pair.Reading | Pair.Waiting) => Read x
  | _ => Write x
  end.

(** ** [anchor] when processes die *)

Definition rescue_accesses : accesses Rescue.rescuable := fun x words p =>
  match p with
  | Rescue.Alive l => anchor_accesses x words l
  | Rescue.Reading _ => Read x
  | Rescue.Freeing y found _ => if Rescue.same_word (words y) found then Swap y else Read y
  end.

Definition dying_anchor (n m : nat) : player := {|
  opening := Model.start Rescue.rescuable;
  answer s verb i numbers :=
    bind (if verb =? "die" then Some [Rescue.Die i]
          else option_map (map Rescue.Act) (lock_moves does_nothing verb i numbers)) (fun moves =>
    bind (state_after (Rescue.next n m) s moves) (fun s' =>
    Some (s', Show.columns
      [access_made Rescue.rescuable rescue_accesses s i numbers;
       Show.each m (fun x => Show.markable (memory s' x));
       Show.phase (phase_in s' i)])));
|}.

(** ** The handshake *)

Definition shaking_access (made : Handshake.access) : access :=
  match made with Handshake.Read y _ => Read y | Handshake.Write y _ _ => Write y end.

Section Handshake.
  Variables n m : nat.

  Definition handshake_move (verb : string) (i : nat) (numbers : list nat) :=
    match numbers with
    | [x] => if verb =? "shake" then Some (Handshake.Step i x)
             else if verb =? "late-write" then Some (Handshake.LateWrite i x)
             else None
    | [x; v] => if verb =? "application-write" then Some (Handshake.ApplicationWrite i x v)
                else None
    | _ => None
    end.

  Definition handshake_access (s : Handshake.state) (a : Handshake.move) : option access :=
    match a with
    | Handshake.Step i x =>
        option_map shaking_access (Handshake.step n m (S i) x (Handshake.locals s i))
    | _ => None
    end.

  (** The names that process [i] has for the registers, once it has returned. *)
  Definition result (s : Handshake.state) (i : nat) : string :=
    match Handshake.line_of s i with
    | Handshake.Returned =>
        Show.each m (fun x => Show.if_any Show.number (Handshake.names_of s i x))
    | _ => "running"
    end.

  Definition handshake : player := {|
    opening := Handshake.start n m;
    answer s verb i numbers :=
      bind (handshake_move verb i numbers) (fun a =>
      bind (Handshake.next n m s a) (fun s' =>
      Some (s', Show.columns
        [Show.if_any Show.access (handshake_access s a);
         Show.each m (fun x => Show.handshake_word (Handshake.memory s' x));
         result s' i])));
  |}.
End Handshake.

(** ** De-anonymization as a whole *)

Section Joined.
  Variables (L : lock) (access_of : accesses L) (show : word L -> string).
  Variable give_up_early : nat -> list Model.move.
  (** Given n, a word that is neither free nor any process's. The listings take a word of the
      handshake for such a one. *)
  Variable nobodys : nat -> word L.
  Variables n m : nat.

  Definition joined_moves (verb : string) (i : nat) (numbers : list nat) :=
    match handshake_move verb i numbers with
    | Some (Handshake.Step _ x) => Some [Deanonymize.Handshaking i x]
    | Some (Handshake.ApplicationWrite _ x v) => Some [Deanonymize.ApplicationWrite i x v]
    | _ => option_map (map Deanonymize.Locking) (counted_moves give_up_early verb i numbers)
    end.

  Definition joined_access (s : Deanonymize.state L) (moves : list Deanonymize.move) :=
    match moves with
    | [Deanonymize.Locking (Lock (Step i x))] =>
        let lock := plain (Deanonymize.locking s) in
        Some (access_of x (memory lock) (locals lock i))
    | [Deanonymize.Handshaking i x] =>
        option_map shaking_access (Deanonymize.handshake_access L n m s i x)
    | _ => None
    end.

  Definition joined_word (s : Deanonymize.state L) (x : nat) : string :=
    match Deanonymize.contents s x with
    | Handshake.LockWord => counted_word L show (Deanonymize.locking s) x
    | w => Show.handshake_word w
    end.

  Definition joined_result (s : Deanonymize.state L) (i : nat) : string :=
    match Deanonymize.result s i with
    | Some (_, names) => Show.each m (fun x => Show.if_any Show.number (names x))
    | None => "running"
    end.

  Definition joined : player := {|
    opening := Deanonymize.start L;
    answer s verb i numbers :=
      bind (joined_moves verb i numbers) (fun moves =>
      bind (state_after (Deanonymize.next L access_of (fun _ => nobodys n) n m) s moves) (fun s' =>
      Some (s', Show.columns
        [Show.if_any Show.access (joined_access s moves);
         Show.each m (joined_word s');
         Show.phase (Deanonymize.lock_phase s' i);
         Show.if_any Show.number (Deanonymize.rank_in s' i);
         joined_result s' i])));
  |}.
End Joined.

(** ** Every machine, by name *)

Definition players : list (string * (nat -> nat -> player)) :=
  [("rw", bare Rw.rw rw_accesses Show.owner looks_first);
   ("rmw", bare Rmw.rmw rmw_accesses Show.owner does_nothing);
   ("ladder", bare Ladder.ladder ladder_accesses Show.round does_nothing);
   ("anchor", bare Anchor.anchor anchor_accesses Show.markable does_nothing);
   ("baton", bare Baton.baton baton_accesses Show.cell does_nothing);
   ("pair", bare Pair.pair_lock pair_accesses Show.slot does_nothing);
   ("dying-anchor", dying_anchor);
   ("printed-rw", bare RwPrinted.printed printed_rw_accesses Show.owner looks_first);
   ("printed-ladder", bare LadderPrinted.printed ladder_accesses Show.round does_nothing);
   ("counted-rw", counted Rw.rw rw_accesses Show.owner looks_first);
   ("counted-rmw", counted Rmw.rmw rmw_accesses Show.owner does_nothing);
   ("counted-ladder", counted Ladder.ladder ladder_accesses Show.round does_nothing);
   ("counted-anchor", counted Anchor.anchor anchor_accesses Show.markable does_nothing);
   ("handshake", handshake);
   ("joined-rw", joined Rw.rw rw_accesses Show.owner looks_first Some);
   ("joined-rmw", joined Rmw.rmw rmw_accesses Show.owner does_nothing Some);
   ("joined-ladder", joined Ladder.ladder ladder_accesses Show.round does_nothing S);
   ("joined-anchor",
    joined Anchor.anchor anchor_accesses Show.markable does_nothing
      (fun n => Anchor.Plain (Some n)))].

Extraction "machines.ml" players.
