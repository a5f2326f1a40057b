(** The listing [Shipped] of src/algorithms/ladder.rs. A word is a round number, and ⊥ is 0. *)

From Anonmem Require Export Registers.

(** IPL 15-16 stay with one register until they are done with it. *)
Inductive stage := Read | Reread (x : nat) | Swap (x : nat).

(** Where the next access is, and the registers that its loop has yet to visit. *)
Inductive line :=
| Idle
| Scan (set : registers)                  (* IPL 4 *)
| Claim (set : registers)                 (* IPL 9 *)
| Raise (set : registers)                 (* IPL 13 *)
| Climb (set : registers) (doing : stage) (* IPL 15-16 *)
| Withdraw                                (* IPL 22 *)
| Await (set : registers)                 (* IPL 23 *)
| Critical
| Unlock.                                 (* IPL 27 *)

Record process := At { line_of : line; round : nat; mine : registers }.

Definition goto (p : process) (l : line) : process := At l (round p) (mine p).

Definition todo (p : process) : registers :=
  match line_of p with
  | Idle => all
  | Scan set | Claim set | Raise set | Climb set _ | Await set => set
  | Withdraw | Critical | Unlock => mine p
  end.

Definition may_choose (p : process) (x : nat) : bool :=
  match line_of p with
  | Climb _ (Reread y | Swap y) => x =? y
  | _ => todo p x
  end.

(** The body of each loop: one access, to register [x]. *)
Definition access (x : nat) (words : nat -> nat) (p : process) : (nat -> nat) * process :=
  let rest := without (todo p) x in
  let look l := (words, goto p l) in
  let claim l := (update words x (round p), At l (round p) (insert (mine p) x)) in
  let release l := (update words x 0, At l (round p) (without (mine p) x)) in
  match line_of p with
  | Idle | Scan _ => (* IPL 4 *)
      if round p <? words x then if round p =? 0 then look (Scan all) else look Withdraw
      else look (Scan rest)
  | Claim _ => (* IPL 9 *)
      if words x =? 0 then claim (Claim rest) else look (Claim rest)
  | Raise _ => (* IPL 13 *)
      (update words x (round p), goto p (Raise rest))
  | Climb set (Read | Reread _) => (* IPL 15 *)
      if round p - 1 <? words x then look (Climb rest Read)
      else if words x =? 0 then look (Climb set (Swap x))
      else look (Climb set (Reread x))
  | Climb set (Swap _) => (* IPL 16 *)
      if words x =? 0 then claim (Climb rest Read) else look (Climb set (Reread x))
  | Withdraw => (* IPL 22 *)
      release Withdraw
  | Await _ => (* IPL 23 *)
      if words x =? 0 then look (Await rest) else look (Await all)
  | Critical | Unlock => (* IPL 27 *)
      release Unlock
  end.

(** What follows each loop, up to the next access. *)
Definition after_loop (n m : nat) (p : process) : process :=
  let owned := count (mine p) m in
  match line_of p with
  | Scan _ => At (if round p =? 0 then Claim all else Raise (mine p)) (S (round p)) (mine p)
  | Raise _ => goto p (Climb (all_except (mine p)) Read)
  | Claim _ | Climb _ _ =>
      if owned =? m then goto p Critical
      else if owned * (n + 1 - round p) <? m then
        if owned =? 0 then At (Await all) 0 (mine p) else goto p Withdraw
      else goto p (Scan all)
  | Withdraw => At (Await all) 0 (mine p)
  | Await _ => goto p (Scan all)
  | Unlock => At Idle 0 (mine p)
  | Idle | Critical => p
  end.

Definition advance (n m : nat) (p : process) : process :=
  if count (todo p) m =? 0 then after_loop n m p else p.

Definition phase_at (p : process) : phase :=
  match line_of p with Idle => Outside | Critical => Inside | Unlock => Leaving | _ => Entering end.

Definition ladder : lock := {|
  word := nat;
  local := process;
  empty := 0;
  idle := At Idle 0 none;
  phase_of := phase_at;
  step n m _ x words p :=
    if may_choose p x then let (words', p') := access x words p in Some (words', advance n m p')
    else None;
  give_up n m p := advance n m (goto p Unlock);
|}.
