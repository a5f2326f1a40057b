(** Sets of registers, as a listing's [Registers]. The length of one is [count set m]. *)

From Anonmem Require Export Model.

Definition registers := nat -> bool.
Definition all : registers := fun _ => true.
Definition none : registers := fun _ => false.
Definition only (a : nat) : registers := fun x => x =? a.
Definition all_except (set : registers) : registers := fun x => negb (set x).
Definition insert (set : registers) (x : nat) : registers := update set x true.
Definition without (set : registers) (x : nat) : registers := update set x false.
