//! A bounded queue between processes. Producers and consumers are killed as they work or wait, and
//! every item is still consumed exactly once.
//!
//!     cargo run --example producer_consumer

mod support;

use std::time::Duration;

use anonmem::{Error, Mutex, mutex};
use bytemuck::{Pod, Zeroable};

const ROOM: usize = 8;
const ITEMS: usize = 20_000;
const KILLS: usize = 20;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Queue {
    slots: [usize; ROOM],
    produced: usize,
    consumed: usize,
    /// Of the items consumed so far.
    sum: usize,
}

fn produce(queue: &Mutex<Queue>) -> Result<(), Error> {
    let has_room = |queue: &Queue| queue.produced < ITEMS.min(queue.consumed + ROOM);
    queue.update_when(has_room, |queue| {
        queue.slots[queue.produced % ROOM] = queue.produced + 1;
        queue.produced += 1;
    })
}

fn consume(queue: &Mutex<Queue>) -> Result<(), Error> {
    let has_item = |queue: &Queue| queue.consumed < queue.produced;
    queue.update_when(has_item, |queue| {
        queue.sum += queue.slots[queue.consumed % ROOM];
        queue.consumed += 1;
    })
}

fn main() -> support::Result {
    if let [name, role] = &support::arguments()[..] {
        let queue = Mutex::<Queue>::open(name)?;
        loop {
            if role == "producer" {
                produce(&queue)?
            } else {
                consume(&queue)?
            }
            queue.notify_all();
        }
    }
    let name = format!("queue-{}", std::process::id());
    let queue = Mutex::named(&name, Queue::zeroed())?;
    let start = |number: usize| support::start(&[&name, ["producer", "consumer"][number % 2]]);
    let mut workers = (0..4).map(start).collect::<Result<Vec<_>, _>>()?;
    for kill in 0..KILLS {
        std::thread::sleep(Duration::from_millis(2));
        let mut victim = std::mem::replace(&mut workers[kill % 4], start(kill)?);
        victim.kill().and_then(|()| victim.wait())?;
    }
    let sum = queue.update_when(|queue| queue.consumed == ITEMS, |queue| queue.sum)?;
    for worker in &mut workers {
        worker.kill().and_then(|()| worker.wait())?;
    }
    drop(queue);
    mutex::remove(&name)?;

    assert_eq!(sum, ITEMS * (ITEMS + 1) / 2);
    println!("ok: {ITEMS} items were each consumed once, through {KILLS} kills");
    Ok(())
}
