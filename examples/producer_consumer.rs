//! A bounded queue between processes. Producers and consumers are killed as they work or wait, and
//! every item is still consumed exactly once.
//!
//!     cargo run --example producer_consumer

mod support;

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::compiler_fence;
use std::time::Duration;

use anonmem::mutex::{self, LockError, MutexGuard};
use anonmem::{Error, Mutex};
use bytemuck::{Pod, Zeroable};

const ROOM: usize = 8;
const ITEMS: usize = 20_000;
const KILLS: usize = 20;

/// A kill can land between any two stores. So each change is prepared first, and then counts by
/// one store, which leaves nothing to repair.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Queue {
    slots: [usize; ROOM],
    produced: usize,
    consumed: usize,
    /// The sum of the items consumed so far is `sums[consumed % 2]`.
    sums: [usize; 2],
}

fn wait_while(
    queue: &mut Mutex<Queue>,
    condition: impl Fn(&mut Queue) -> bool,
    then: impl FnOnce(MutexGuard<'_, Queue>),
) -> Result<(), Error> {
    loop {
        match queue.wait_while(&condition) {
            Err(LockError::OwnerDied(died)) => drop(died.into_guard()),
            other => break other.map(then)?,
        }
    }
    queue.notify_all();
    Ok(())
}

fn produce(queue: &mut Mutex<Queue>) -> Result<(), Error> {
    let is_blocked = |queue: &mut Queue| queue.produced == ITEMS.min(queue.consumed + ROOM);
    wait_while(queue, is_blocked, |mut queue| {
        let next = queue.produced;
        queue.slots[next % ROOM] = next + 1;
        compiler_fence(SeqCst);
        queue.produced = next + 1;
    })
}

fn consume(queue: &mut Mutex<Queue>) -> Result<(), Error> {
    wait_while(
        queue,
        |queue| queue.consumed == queue.produced,
        |mut queue| {
            let next = queue.consumed;
            queue.sums[(next + 1) % 2] = queue.sums[next % 2] + queue.slots[next % ROOM];
            compiler_fence(SeqCst);
            queue.consumed = next + 1;
        },
    )
}

fn main() -> support::Result {
    if let [name, role] = &support::arguments()[..] {
        let mut queue = Mutex::named(name, Queue::zeroed())?;
        loop {
            if role == "producer" { produce(&mut queue)? } else { consume(&mut queue)? }
        }
    }
    let name = format!("queue-{}", std::process::id());
    let mut queue = Mutex::named(&name, Queue::zeroed())?;
    let start = |number: usize| support::start(&[&name, ["producer", "consumer"][number % 2]]);
    let mut workers = (0..4).map(start).collect::<Result<Vec<_>, _>>()?;
    for kill in 0..KILLS {
        std::thread::sleep(Duration::from_millis(2));
        let mut victim = std::mem::replace(&mut workers[kill % 4], start(kill)?);
        victim.kill().and_then(|()| victim.wait())?;
    }
    let mut sum = 0;
    wait_while(&mut queue, |queue| queue.consumed < ITEMS, |queue| sum = queue.sums[ITEMS % 2])?;
    for worker in &mut workers {
        worker.kill().and_then(|()| worker.wait())?;
    }
    drop(queue);
    mutex::remove(&name)?;

    assert_eq!(sum, ITEMS * (ITEMS + 1) / 2);
    println!("ok: {ITEMS} items were each consumed once, through {KILLS} kills");
    Ok(())
}
