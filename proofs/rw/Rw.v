(** The listing [Shipped] of src/algorithms/rw.rs, as a state machine.
    [queue] and [wait] make no access, and a snapshot that does not settle is a [Pause]. *)

From Anonmem Require Export Model.

(** A register holds ⊥, which is [None], or an identity. *)
Definition contents := nat -> option nat.

Definition is_empty (w : option nat) : bool := match w with None => true | Some _ => false end.
Definition is_id (i : nat) (w : option nat) : bool :=
  match w with None => false | Some j => j =? i end.

(** Where a process is, named after its next access. [todo] has the registers yet to be read. *)
Inductive place :=
| Idle                                  (* outside; PODC 4 is next *)
| Looking                               (* PODC 4 *)
| Claiming (x : nat)                    (* PODC 6 *)
| Erasing (x : nat)                     (* PODC 9 *)
| Holding                               (* inside; PODC 12/2r is next *)
| Sweeping (todo : list nat)            (* PODC 12/2r *)
| Clearing (x : nat) (todo : list nat). (* PODC 12/2w *)

Definition rw_phase (l : place) : phase :=
  match l with
  | Idle => Outside
  | Looking | Claiming _ | Erasing _ => Entering
  | Holding => Inside
  | Sweeping _ | Clearing _ _ => Leaving
  end.

Section Listing.
  Variables n m : nat.

  (** What a snapshot tells process [i]. *)
  Definition holes (mem : contents) : nat := count (fun x => is_empty (mem x)) m.
  Definition owned (mem : contents) (i : nat) : nat := count (fun x => is_id i (mem x)) m.
  Definition rivals (mem : contents) (i : nat) : nat :=
    count (fun j => negb (j =? i) && (0 <? owned mem j)) n.
  Definition best_rival (mem : contents) (i : nat) : nat :=
    list_max (map (fun j => if j =? i then 0 else owned mem j) (seq 0 n)).

  (** One turn of the loop in [lock], up to its write. [x] is what [pick] returns. *)
  Definition look (i x : nat) (mem : contents) : option place :=
    if owned mem i =? m then Some Holding
    else if (owned mem i =? 0) && (holes mem <? m) then Some Looking
    else if (0 <? holes mem) && (best_rival mem i <=? owned mem i) then
      if is_empty (mem x) then Some (Claiming x) else None
    else if (holes mem =? 0) && (owned mem i * (rivals mem i + 1) <? m) then
      if is_id i (mem x) then Some (Erasing x) else None
    else Some Looking.

  Definition go_on (todo : list nat) : place := match todo with [] => Idle | _ => Sweeping todo end.

  (** One turn of the loop in [unlock], up to its write. [x] is the register that it reads. *)
  Definition sweep (i x : nat) (mem : contents) (todo : list nat) : option place :=
    if in_dec Nat.eq_dec x todo then
      let rest := remove Nat.eq_dec x todo in
      Some (if is_id i (mem x) then Clearing x rest else go_on rest)
    else None.

  Definition rw_step (i x : nat) (mem : contents) (l : place) : option (contents * place) :=
    match l with
    | Idle | Looking => option_map (pair mem) (look i x mem)       (* PODC 4 *)
    | Claiming y => Some (update mem y (Some i), Looking)          (* PODC 6 *)
    | Erasing y => Some (update mem y None, Looking)               (* PODC 9 *)
    | Holding => option_map (pair mem) (sweep i x mem (seq 0 m))   (* PODC 12/2r *)
    | Sweeping todo => option_map (pair mem) (sweep i x mem todo)  (* PODC 12/2r *)
    | Clearing y todo => Some (update mem y None, go_on todo)      (* PODC 12/2w *)
    end.
End Listing.

(** Giving up drops a write that is decided but has not landed, and runs [unlock]. *)
Definition rw : lock := {|
  word := option nat;
  local := place;
  empty := None;
  idle := Idle;
  phase_of := rw_phase;
  step := rw_step;
  give_up := fun _ m _ => Sweeping (seq 0 m);
|}.

(** The register at which a pending write aims. *)
Definition pending (l : place) : option nat :=
  match l with Claiming x | Erasing x | Clearing x _ => Some x | _ => None end.

(** [fair] would have every snapshot settle in the end, which a double collect does not promise
    while others write. This asks a step of a process at PODC 4 only if writes have ceased. *)
Definition fair_but_for_snapshots {n m} (r : run rw n m) : Prop :=
  forall i t, i < n -> phase_in (state_at r t) i <> Outside ->
    (locals (state_at r t) i = Looking ->
       forall u j, t <= u -> j < n -> pending (locals (state_at r u) j) = None) ->
    exists u x, t <= u /\ move_at r u = Step i x.
