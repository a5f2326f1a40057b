(* Plays the listings' runs on the machines that Coq extracts from Players.v, and reports the first
   difference for each. src/proof_runs/mod.rs describes the files.

   usage: compare DIRECTORY *)

open Machines

(* The state of some machine. Its type depends on the player, which OCaml cannot say. *)
type position = Obj.t

exception Differs of string

let rec to_nat (k : int) : nat = if k = 0 then O else S (to_nat (k - 1))
let number (text : string) : nat = to_nat (int_of_string text)
let to_chars (text : string) : char list = List.of_seq (String.to_seq text)
let of_chars (chars : char list) : string = String.of_seq (List.to_seq chars)

(* Makes one move, and demands of the machine what the listing did. *)
let follow (player : player) (here : position) (move : string) (listing : string) : position =
  let differs (machine : string) =
    raise (Differs (Printf.sprintf "%s\n  listing: %s\n  machine: %s" move listing machine))
  in
  match String.split_on_char ' ' move with
  | verb :: i :: numbers -> (
      match player.answer here (to_chars verb) (number i) (List.map number numbers) with
      | Some (next, shown) -> if of_chars shown = listing then next else differs (of_chars shown)
      | None -> differs "does not allow this move")
  | _ -> raise (Differs "a move needs a verb and a process")

(* Whether the file has moves, and the machine agrees with all of them. *)
let agrees (path : string) (player_at : nat -> nat -> player) : bool =
  let file = open_in path in
  let row = ref 0 and moves = ref 0 in
  let rec from (run : (player * position) option) : unit =
    incr row;
    match (String.split_on_char '\t' (input_line file), run) with
    | exception End_of_file -> if !moves = 0 then raise (Differs "no moves")
    | [ "run"; n; m; _seed ], _ ->
        let player = player_at (number n) (number m) in
        from (Some (player, player.opening))
    | [ move; listing; _label ], Some (player, here) ->
        incr moves;
        from (Some (player, follow player here move listing))
    | _ -> raise (Differs "neither a run nor a move of one")
  in
  match from None with
  | () ->
      Printf.printf "%s: %d moves agree\n%!" (Filename.basename path) !moves;
      true
  | exception Differs how ->
      Printf.printf "%s:%d: DIFFERS: %s\n%!" path !row how;
      false

let () =
  let check (name, player_at) = agrees (Filename.concat Sys.argv.(1) (of_chars name)) player_at in
  if List.mem false (List.map check players) then exit 1
