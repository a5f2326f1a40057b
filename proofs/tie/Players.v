(** Plays a listing's moves on its machine, and says what each did. compare.ml holds that against
    what the listing did. The moves are made by the very [next] of which the theorems speak. *)

From Coq Require Import ExtrOcamlBasic ExtrOcamlString.
From Anonmem Require Import Play CheckInAccesses.
From Anonmem Require Handshake LadderPrinted RwPrinted Show.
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

  Definition counted : player := {|
    opening := CheckIn.start L;
    answer s verb i numbers :=
      bind (if verb =? "check-in" then Some [CheckIn i]
            else option_map (map Lock) (lock_moves verb i numbers)) (fun moves =>
      bind (state_after (CheckIn.next L access_of n m) s moves) (fun s' =>
      Some (s', Show.columns
        [access_made (plain s) i numbers;
         Show.each m (fun x => Show.with_counter (show (memory (plain s') x)) (counter s' x));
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

(** ** The handshake *)

Section Handshake.
  Variables n m : nat.

  Definition handshake_move (verb : string) (i : nat) (numbers : list nat) :=
    match numbers with
    | [x] => if verb =? "step" then Some (Handshake.Step i x)
             else if verb =? "late-write" then Some (Handshake.LateWrite i x)
             else None
    | [x; v] => if verb =? "application-write" then Some (Handshake.ApplicationWrite i x v)
                else None
    | _ => None
    end.

  Definition handshake_access (s : Handshake.state) (a : Handshake.move) : option access :=
    match a with
    | Handshake.Step i x =>
        option_map
          (fun made => match made with
                       | Handshake.Read y _ => Read y
                       | Handshake.Write y _ _ => Write y
                       end)
          (Handshake.step n m (S i) x (Handshake.locals s i))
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

(** ** Every machine, by name *)

Definition players : list (string * (nat -> nat -> player)) :=
  [("rw", bare Rw.rw rw_accesses Show.owner looks_first);
   ("rmw", bare Rmw.rmw rmw_accesses Show.owner does_nothing);
   ("ladder", bare Ladder.ladder ladder_accesses Show.round does_nothing);
   ("anchor", bare Anchor.anchor anchor_accesses Show.markable does_nothing);
   ("printed-rw", bare RwPrinted.printed printed_rw_accesses Show.owner looks_first);
   ("printed-ladder", bare LadderPrinted.printed ladder_accesses Show.round does_nothing);
   ("counted-rw", counted Rw.rw rw_accesses Show.owner looks_first);
   ("counted-rmw", counted Rmw.rmw rmw_accesses Show.owner does_nothing);
   ("counted-ladder", counted Ladder.ladder ladder_accesses Show.round does_nothing);
   ("counted-anchor", counted Anchor.anchor anchor_accesses Show.markable does_nothing);
   ("handshake", handshake)].

Extraction "machines.ml" players.
