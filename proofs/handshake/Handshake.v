(** The handshake of de-anonymization (src/naming/handshake.rs), and what we prove of it.

    Process [i] has rank [i + 1], and rank [n] leads. The lock is abstract: all that is left of it
    is its words, and the late writes of the followers that are still in their last [unlock]. *)

From Anonmem Require Export Naming.

Inductive message := Name | Ack | Sealed | Done.
Inductive word := LockWord | Says (what : message) (name : nat) | Data (value : nat).

Definition says (w : word) (wanted : message) : bool :=
  match w, wanted with
  | Says Name _, Name | Says Ack _, Ack | Says Sealed _, Sealed | Says Done _, Done => true
  | _, _ => false
  end.
Definition is_handshake (w : word) : bool := match w with Says _ _ => true | _ => false end.
Definition is_data (w : word) : bool := match w with Data _ => true | _ => false end.

(** Where a process makes its next access, with the variables that are live there. *)
Inductive line :=
  | Naming (name : nat) (unanswered : list nat)    (* NETYS 6 *)
  | Sweeping (name : nat) (unanswered : list nat)  (* leader 2 *)
  | Repairing (name : nat) (unanswered : list nat) (* leader 3 *)
  | Sealing                                        (* leader 4 *)
  | Collecting (name : nat)                        (* leader 5 *)
  | Clearing (written : nat)                       (* leader 6 *)
  | Learning                                       (* NETYS 7 *)
  | Acknowledging                                  (* other 2 *)
  | Watching                                       (* other 3 *)
  | Checking                                       (* other 4 *)
  | Finishing                                      (* other 5 *)
  | Awaiting                                       (* other 6 *)
  | Returned.

(** [names] is the name that the process has for each register, if any. *)
Record local := { at_line : line; names : naming }.

Inductive access :=
  | Read (x : nat) (continue : word -> local)
  | Write (x : nat) (w : word) (continue : local).

Inductive move :=
  | Step (i x : nat)                    (* [x] is the choice, where the listing leaves one *)
  | LateWrite (i x : nat)               (* of a lock word *)
  | ApplicationWrite (i x value : nat)
  | Pause.

Section Handshake.
  Variables n m : nat.

  (** [p.named(name)]. Where the listing would panic, the machine has no step. *)
  Definition named (f : naming) (name : nat) : option nat :=
    find (fun x => match f x with Some k => k =? name | None => false end) (seq 0 m).

  Definition all_named (f : naming) : bool := forallb (has_name f) (seq 0 m).

  (** [run], up to its first access. *)
  Definition begin (rank : nat) : local :=
    if m =? 1 then
      {| at_line := if rank =? n then Clearing 0 else Awaiting;
         names := update (fun _ => None) 0 (Some 1) |}
    else {| at_line := if rank =? n then Naming 0 [] else Learning; names := fun _ => None |}.

  (** The next access. [None] if [x] cannot be chosen. *)
  Definition step (rank x : nat) (l : local) : option access :=
    let go line := {| at_line := line; names := names l |} in
    let read name continue :=
      option_map (fun y => Read y (fun w => go (continue y w))) (named (names l) name) in
    let write name w line := option_map (fun y => Write y w (go line)) (named (names l) name) in
    let sweep_on name := Sweeping (if name <? m then S name else 1) in
    let last := Nat.min n m in
    match at_line l with
    | Naming name unanswered => (* NETYS 6 *)
        if has_name (names l) x then None else
        let name := S name in
        let unanswered := if name <? n then x :: unanswered else unanswered in
        Some (Write x (Says Name name)
          {| at_line := if name <? m then Naming name unanswered else Sweeping 1 unanswered;
             names := update (names l) x (Some name) |})
    | Sweeping name unanswered => (* leader 2 *)
        read name (fun y w =>
          let unanswered := if says w Ack then remove Nat.eq_dec y unanswered else unanswered in
          if length unanswered =? 0 then Sealing
          else if is_handshake w then sweep_on name unanswered
          else Repairing name unanswered)
    | Repairing name unanswered => (* leader 3 *)
        write name (Says Name name) (sweep_on name unanswered)
    | Sealing => (* leader 4 *)
        write n (Says Sealed n) (Collecting 1)
    | Collecting name => (* leader 5 *)
        read name (fun _ w =>
          if says w Done then if S name <? n then Collecting (S name) else Clearing 0
          else Collecting name)
    | Clearing written => (* leader 6 *)
        write (S ((last + written) mod m)) (Data 0)
          (if S written <? m then Clearing (S written) else Returned)
    | Learning => (* NETYS 7 *)
        if has_name (names l) x then None else
        Some (Read x (fun w =>
          match w with
          | Says _ name =>
              let known := update (names l) x (Some name) in
              {| at_line := if all_named known then Acknowledging else Learning; names := known |}
          | _ => go Learning
          end))
    | Acknowledging => (* other 2 *)
        write rank (Says Ack rank) Watching
    | Watching => (* other 3 *)
        read n (fun _ w => if says w Sealed then Finishing else Checking)
    | Checking => (* other 4 *)
        read rank (fun _ w => if says w Ack then Watching else Acknowledging)
    | Finishing => (* other 5 *)
        write rank (Says Done rank) Awaiting
    | Awaiting => (* other 6 *)
        read last (fun _ w => if is_data w then Returned else Awaiting)
    | Returned => None
    end.

  (** ** Runs *)

  Record state := { memory : nat -> word; locals : nat -> local; begun : nat -> bool }.

  Definition line_of (s : state) (i : nat) : line := at_line (locals s i).
  Definition names_of (s : state) (i : nat) : naming := names (locals s i).

  Definition start : state :=
    {| memory := fun _ => LockWord; locals := fun i => begin (S i); begun := fun _ => false |}.

  Definition store (s : state) (x : nat) (w : word) : state :=
    {| memory := update (memory s) x w; locals := locals s; begun := begun s |}.

  Definition advance (s : state) (i : nat) (l : local) : state :=
    {| memory := memory s; locals := update (locals s) i l; begun := update (begun s) i true |}.

  Definition next (s : state) (a : move) : option state :=
    match a with
    | Step i x =>
        if (i <? n) && (x <? m) then
          match step (S i) x (locals s i) with
          | Some (Read y continue) => Some (advance s i (continue (memory s y)))
          | Some (Write y w continue) => Some (advance (store s y w) i continue)
          | None => None
          end
        else None
    | LateWrite i x =>
        (* With m = 1 there is none: the leader won the register after all had given it back. *)
        if (S i <? n) && (x <? m) && negb (begun s i) && (1 <? m)
        then Some (store s x LockWord) else None
    | ApplicationWrite i x value =>
        match line_of s i with
        | Returned => if (i <? n) && (x <? m) then Some (store s x (Data value)) else None
        | _ => None
        end
    | Pause => Some s
    end.

  Record run := {
    state_at : nat -> state;
    move_at : nat -> move;
    starts : state_at 0 = start;
    follows : forall t, next (state_at t) (move_at t) = Some (state_at (S t));
  }.

  Definition returned (r : run) (t i : nat) : Prop := line_of (state_at r t) i = Returned.

  (** Whoever has not returned takes another step. So its late writes are finitely many. *)
  Definition fair (r : run) : Prop :=
    forall i t, i < n -> ~ returned r t i -> exists u x, t <= u /\ move_at r u = Step i x.

  (** ** The statement *)

  (** Whoever has not returned has a step, so fairness asks nothing impossible. *)
  Definition never_stuck : Prop :=
    forall r t i, i < n -> ~ returned r t i -> exists x, next (state_at r t) (Step i x) <> None.

  Definition all_return : Prop := forall r i, fair r -> i < n -> exists t, returned r t i.

  Definition names_agree : Prop :=
    forall r t i j, i < n -> j < n -> returned r t i -> returned r t j ->
      bijection m (names_of (state_at r t) i) /\
      forall x, x < m -> names_of (state_at r t) i x = names_of (state_at r t) j x.

  (** The move is a write of the lock or the handshake, even one that changes nothing. *)
  Definition protocol_write (s : state) (a : move) : Prop :=
    match a with
    | Step i x => exists y w l, step (S i) x (locals s i) = Some (Write y w l)
    | LateWrite _ _ => True
    | _ => False
    end.

  Definition quiet_after_return : Prop :=
    forall r t u i, i < n -> returned r t i -> t <= u ->
      ~ protocol_write (state_at r u) (move_at r u).

  (** What check-in assumes: the followers' handshake leaves the lock's words alone. *)
  Definition quiet_before_leader : Prop :=
    forall r t i x, S i < n -> begun (state_at r t) (n - 1) = false ->
      ~ protocol_write (state_at r t) (Step i x).

  Definition correct : Prop :=
    never_stuck /\ all_return /\ names_agree /\ quiet_after_return /\ quiet_before_leader.
End Handshake.

Arguments state_at {n m}.
Arguments move_at {n m}.
Arguments starts {n m}.
Arguments follows {n m}.
Arguments returned {n m}.
Arguments fair {n m}.
