(** Processes do get in and out of [anchor]. *)

From Anonmem Require Import Play Anchor.

Example anchor_lets_each_in_and_out : plays anchor 2 3 [
  (Step 0 0, (Entering, Outside));
  (Step 1 2, (Entering, Entering));
  (Step 0 1, (Entering, Entering));  (* 0 has a majority *)
  (Step 0 2, (Entering, Entering));  (* and has found no mark *)
  (Step 0 1, (Entering, Entering));  (* so register 1 is the anchor *)
  (Step 0 0, (Entering, Entering));
  (Step 0 1, (Inside, Entering));
  (Step 1 1, (Inside, Entering));    (* 1 has found the anchor *)
  (Step 1 2, (Inside, Entering));
  (Step 1 1, (Inside, Entering));    (* and lost a swap on it *)
  (Step 0 1, (Outside, Entering));
  (Step 1 1, (Outside, Inside));
  (Step 0 1, (Entering, Inside));
  (GiveUp 0, (Outside, Inside));
  (Step 1 1, (Outside, Outside));
  (Step 0 1, (Inside, Outside));     (* a passage is now two steps *)
  (Step 0 1, (Outside, Outside))].
Proof. now vm_compute. Qed.
