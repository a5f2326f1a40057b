//! A bank ledger shared by unrelated processes. One is killed half-way through a transfer, and the
//! next to take the lock repairs the books.
//!
//!     cargo run --example ledger

mod support;

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::compiler_fence;

use anonmem::Mutex;
use anonmem::mutex::{self, LockError, MutexGuard};
use bytemuck::{Pod, Zeroable};

const ACCOUNTS: usize = 4;
const TELLERS: usize = 3;
const TRANSFERS: usize = 10_000;

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
struct Ledger {
    balances: [i64; ACCOUNTS],
    /// The balances before the transfer that is under way, if `journal_is_valid`.
    journal: [i64; ACCOUNTS],
    journal_is_valid: u64,
    repairs: u64,
}

impl Ledger {
    /// A kill can land between any two stores, so the fences keep them in this order.
    fn transfer(&mut self, from: usize, to: usize, amount: i64, midway: impl FnOnce()) {
        self.journal = self.balances;
        compiler_fence(SeqCst);
        self.journal_is_valid = 1;
        compiler_fence(SeqCst);
        self.balances[from] -= amount;
        midway();
        self.balances[to] += amount;
        compiler_fence(SeqCst);
        self.journal_is_valid = 0;
    }
}

fn lock_and_repair(bank: &mut Mutex<Ledger>) -> std::io::Result<MutexGuard<'_, Ledger>> {
    match bank.lock() {
        Err(LockError::OwnerDied(died)) => {
            let mut ledger = died.into_guard();
            println!("a teller died and left {:?}; rolling back", ledger.balances);
            if ledger.journal_is_valid == 1 {
                ledger.balances = ledger.journal;
            }
            ledger.repairs += 1;
            Ok(ledger)
        }
        other => Ok(other?),
    }
}

fn teller(name: &str, is_doomed: bool) -> support::Result {
    let mut bank = Mutex::open(name)?;
    for done in 0..TRANSFERS {
        let (from, to) = (fastrand::usize(..ACCOUNTS), fastrand::usize(..ACCOUNTS));
        lock_and_repair(&mut bank)?.transfer(from, to, fastrand::i64(1..50), || {
            if is_doomed && done == TRANSFERS / 2 {
                support::die();
            }
        });
    }
    Ok(())
}

fn main() -> support::Result {
    if let [name, fate] = &support::arguments()[..] {
        return teller(name, fate == "doomed");
    }
    let name = format!("ledger-{}", std::process::id());
    let opening = Ledger { balances: [1000; ACCOUNTS], ..Ledger::zeroed() };
    let mut bank = Mutex::create(&name, TELLERS + 1, opening)?;

    let fates: [_; TELLERS] = ["healthy", "doomed", "healthy"];
    for (fate, teller) in fates.map(|fate| (fate, support::start(&[&name, fate]))) {
        assert_eq!(teller?.wait()?.success(), fate == "healthy");
    }
    let ledger = *lock_and_repair(&mut bank)?;
    drop(bank);
    mutex::remove(&name)?;

    assert_eq!((ledger.balances.iter().sum::<i64>(), ledger.repairs), (4000, 1));
    println!("ok: after one repair, {:?} still adds up to 4000", ledger.balances);
    Ok(())
}
