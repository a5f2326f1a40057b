(** Partial maps that number things from 1: names of registers, and ranks of processes. *)

From Anonmem Require Export Model.

Definition naming := nat -> option nat.
Definition has_name (f : naming) (x : nat) : bool := if f x then true else false.

(** The names 1 to m and the things 0 to m - 1 correspond one to one. *)
Definition bijection (m : nat) (f : naming) : Prop :=
  (forall x, x < m -> exists name, 1 <= name <= m /\ f x = Some name) /\
  (forall name, 1 <= name <= m -> exists! x, x < m /\ f x = Some name).
