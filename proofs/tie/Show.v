(** Words, accesses and phases, in the text that src/proof_runs writes. *)

From Coq Require Export String.
From Coq Require Import DecimalString.
From Anonmem Require Export Model.
From Anonmem Require Anchor Baton CheckIn Handshake Pair.

Open Scope string_scope.

Definition number (k : nat) : string := NilZero.string_of_uint (Nat.to_uint k).

Definition if_any {A} (show : A -> string) (a : option A) : string :=
  match a with Some a => show a | None => "-" end.

(** What is shown of registers 0 to m - 1. *)
Definition each (m : nat) (show : nat -> string) : string := String.concat " " (map show (seq 0 m)).

Definition columns : list string -> string := String.concat " | ".

Definition owner : option nat -> string := if_any (fun i => "P" ++ number i).

Definition round (r : nat) : string := match r with 0 => "-" | _ => number r end.

Definition markable (w : Anchor.content) : string :=
  match w with Anchor.Plain o => owner o | Anchor.Marked o => owner o ++ "*" end.

Definition cell (w : Baton.cell) : string :=
  match w with
  | Baton.Word o => owner o
  | Baton.Mark held => if held then "0*" else "-*"
  | Baton.Seat waiting => if waiting then "2" else "1"
  end.

Definition slot (w : Pair.content) : string :=
  let bit (b : bool) := if b then "1" else "0" in
  match w with
  | Pair.BLANK => owner None
  | Pair.Claim i => owner (Some i)
  | Pair.Flag wants turn => "F" ++ bit wants ++ bit turn
  end.

Definition with_counter (word : string) (k : nat) : string :=
  match k with 0 => word | _ => word ++ "+" ++ number k end.

Definition handshake_word (w : Handshake.word) : string :=
  match w with
  | Handshake.LockWord => "lock"
  | Handshake.Says Handshake.Name k => "Name" ++ number k
  | Handshake.Says Handshake.Ack k => "Ack" ++ number k
  | Handshake.Says Handshake.Sealed k => "Sealed" ++ number k
  | Handshake.Says Handshake.Done k => "Done" ++ number k
  | Handshake.Data v => "=" ++ number v
  end.

Definition access (a : CheckIn.access) : string :=
  match a with
  | CheckIn.Read x => "read " ++ number x
  | CheckIn.Write x => "write " ++ number x
  | CheckIn.Swap x => "swap " ++ number x
  | CheckIn.Snapshot => "snapshot"
  end.

Definition phase (p : Model.phase) : string :=
  match p with
  | Outside => "Outside"
  | Entering => "Entering"
  | Inside => "Inside"
  | Leaving => "Leaving"
  end.
