(* A producer and a consumer share a bounded queue, under Mutex and Condition. *)

let capacity = int_of_string Sys.argv.(1)
let numbers : int Queue.t = Queue.create ()
let mutex = Mutex.create ()
let changed = Condition.create ()

let once_length_is_not (length : int) (action : int Queue.t -> 'a) : 'a =
  Mutex.lock mutex;
  while Queue.length numbers = length do Condition.wait changed mutex done;
  let result = action numbers in
  Condition.signal changed;
  Mutex.unlock mutex;
  result

let push (number : int) : unit = once_length_is_not capacity (Queue.push number)

let rec consume (in_order : int) : int =
  match once_length_is_not 0 Queue.pop with
  | 0 -> in_order
  | number -> consume (if number = in_order + 1 then number else in_order)

let transfer (seconds : float) : int =
  let sent = ref 0 and in_order = ref 0 in
  let consumer = Thread.create (fun () -> in_order := consume 0) () in
  let deadline = Unix.gettimeofday () +. seconds in
  while !sent mod 64 <> 0 || Unix.gettimeofday () < deadline do
    incr sent;
    push !sent
  done;
  push 0;
  Thread.join consumer;
  if !in_order <> !sent then failwith "an item was lost or out of order";
  !sent

let () =
  try while true do Printf.printf "%d\n%!" (transfer (read_float ())) done
  with End_of_file -> ()
