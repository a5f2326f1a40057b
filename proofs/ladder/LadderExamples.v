(** Processes do get in and out of [ladder]. *)

From Anonmem Require Import Play Ladder.

Definition passage : list move :=
  steps 0 [0; 1; 2] ++ steps 1 [2; 1; 0] ++ (* both find the memory empty *)
  steps 0 [0; 1] ++ steps 1 [2; 1; 0] ++    (* 0 wins two registers, and 1 wins one *)
  steps 0 [2; 0; 1; 2; 0; 1; 2] ++          (* 0 rises to round 2, and waits for the third *)
  steps 1 [2] ++                            (* 1 withdraws *)
  steps 0 [2; 2] ++                         (* 0 reads ⊥, swaps, and is inside *)
  steps 0 [0; 1; 2].                        (* 0 unlocks *)

Example ladder_gets_in_and_out :
  exists r : run ladder 2 3,
    map (fun t => phase_in (state_at r t) 0) [0; 1; 20; 21; 22; 23; 24] =
    [Outside; Entering; Entering; Inside; Leaving; Leaving; Outside].
Proof.
  unshelve eexists (played ladder 2 3 (fun t => nth t passage Pause) _); [| now vm_compute].
  apply legal_throughout with (length passage); [now vm_compute |].
  intros t. unfold legal. now rewrite nth_overflow by lia.
Qed.
