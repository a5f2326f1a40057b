(** The handshake is right at every size that it admits. *)

From Anonmem Require Import HandshakeOneRegister HandshakeProgress.
From Anonmem Require Export Handshake.

Theorem handshake_correct n m : 2 <= n -> m = 1 \/ n < m -> Handshake.correct n m.
Proof.
  intros several [-> | room]; [now apply correct_with_one_register |]. repeat apply conj.
  - now apply always_a_step.
  - intros r i is_fair. now apply everybody_returns.
  - now apply returned_names_agree.
  - now apply no_write_after_return.
  - now apply no_write_before_leader.
Qed.
