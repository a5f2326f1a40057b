(** A complete run of the handshake at (2,3), played on the machine. *)

From Anonmem Require Import Play Handshake.

(** The registers, and each process's line and names. *)
Definition shown (n m : nat) (s : state) :=
  (map (memory s) (seq 0 m),
   map (fun i => (line_of s i, map (names_of s i) (seq 0 m))) (seq 0 n)).

Notation follower := (Step 0).
Notation leader := (Step 1).

(** A late write wipes out a name, which the leader has to write again. *)
Definition until_repair : list move :=
  [leader 2; leader 0; LateWrite 0 2; leader 1; (* NETYS 6 names registers 2, 0 and 1 *)
   follower 2; follower 0; follower 1;          (* NETYS 7 misses one *)
   leader 0].                                   (* leader 2 finds the lock word *)

Example damaged :
  option_map (shown 2 3) (state_after (next 2 3) (start 2 3) until_repair) =
  Some ([Says Name 2; Says Name 3; LockWord],
        [(Learning, [Some 2; Some 3; None]); (Repairing 1 [2], [Some 2; Some 3; Some 1])]).
Proof. vm_compute. reflexivity. Qed.

Definition complete : list move :=
  until_repair ++
  [leader 0;                           (* leader 3 *)
   follower 2; follower 0;             (* NETYS 7, other 2 *)
   follower 0; follower 0;             (* other 3, other 4 *)
   leader 0; leader 0; leader 0;       (* leader 2 comes round to the ACK *)
   leader 0; leader 0;                 (* leader 4, leader 5 *)
   follower 0; follower 0; follower 0; (* other 3, other 5, other 6 *)
   leader 0;                           (* leader 5 *)
   leader 0; leader 0; leader 0;       (* leader 6 *)
   ApplicationWrite 1 0 7;
   follower 0].                        (* other 6 *)

Example both_return :
  option_map (shown 2 3) (state_after (next 2 3) (start 2 3) complete) =
  Some ([Data 7; Data 0; Data 0],
        [(Returned, [Some 2; Some 3; Some 1]); (Returned, [Some 2; Some 3; Some 1])]).
Proof. vm_compute. reflexivity. Qed.
