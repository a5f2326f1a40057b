(** The listing [Printed] of src/algorithms/rw.rs, by where it differs from [Shipped]. *)

From Anonmem Require Export Rw.

(** Line 9 is a loop like that of [unlock], so it borrows the places [Sweeping] and [Clearing]. *)
Inductive printed_place := At (l : place) | Withdrawing (l : place).

Section Printed.
  Variables n m : nat.

  Definition printed_look (i x : nat) (mem : contents) : option printed_place :=
    if owned m mem i =? m then Some (At Holding)
    else if (owned m mem i =? 0) && (holes m mem <? m) then Some (At Looking)
    else if 0 <? holes m mem then if is_empty (mem x) then Some (At (Claiming x)) else None
    else if owned m mem i * (rivals n m mem i + 1) <? m then
      Some (Withdrawing (Sweeping (filter (fun y => is_id i (mem y)) (seq 0 m))))
    else Some (At Looking).

  Definition withdraw_on (l : place) : printed_place :=
    match l with Idle => At Looking | _ => Withdrawing l end.

  Definition printed_step (i x : nat) (mem : contents) (l : printed_place) :=
    let as_shipped wrap l := option_map (fun r => (fst r, wrap (snd r))) (rw_step n m i x mem l) in
    match l with
    | At (Idle | Looking) => option_map (pair mem) (printed_look i x mem)  (* PODC 4 *)
    | At l => as_shipped At l                                              (* PODC 6 and 12 *)
    | Withdrawing l => as_shipped withdraw_on l                            (* PODC 9 *)
    end.
End Printed.

Definition printed : lock := {|
  word := option nat;
  local := printed_place;
  empty := None;
  idle := At Idle;
  phase_of := fun l => match l with At l => rw_phase l | Withdrawing _ => Entering end;
  step := printed_step;
  give_up := fun _ m _ => At (Sweeping (seq 0 m));
|}.
