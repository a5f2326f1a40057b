(** Processes do get in and out of [rw]. *)

From Anonmem Require Import Play Rw.

(** Process 0 gets in and out, after a contest with process 1. *)
Example in_and_out :
  shown_after rw 2 3 (fun s => phase_in s 0)
    [Step 0 0; Step 1 2;                         (* both see an empty memory *)
     Step 0 0; Step 1 2; Step 0 1; Step 0 1;     (* 0 takes two registers, and 1 takes one *)
     Step 1 2; Step 1 2;                         (* 1 owns too few, so withdraws *)
     Step 0 2; Step 0 2; Step 0 0;               (* 0 takes the third, and enters *)
     Step 0 2; Step 0 2; Step 0 0; Step 0 0; Step 0 1; Step 0 1]
  = Some (repeat Entering 10 ++ [Inside] ++ repeat Leaving 5 ++ [Outside]).
Proof. vm_compute. reflexivity. Qed.

(** Process 0 gives up with a claim pending, reads every register, and clears the one it owns. *)
Example gives_up :
  shown_after rw 2 3 (fun s => phase_in s 0)
    [Step 0 1; Step 0 1; Step 0 2; GiveUp 0; Step 0 2; Step 0 1; Step 0 1; Step 0 0]
  = Some (repeat Entering 3 ++ repeat Leaving 4 ++ [Outside]).
Proof. vm_compute. reflexivity. Qed.
