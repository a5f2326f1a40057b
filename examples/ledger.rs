//! A bank ledger shared by unrelated processes. One is killed half-way through a transfer, and the
//! next to take the lock repairs the books.
//!
//!     cargo run --example ledger

mod support;

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::compiler_fence;

use anonmem::{Mutex, mutex};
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

fn repair(ledger: &mut Ledger) {
    println!("a teller died and left {:?}; rolling back", ledger.balances);
    if ledger.journal_is_valid == 1 {
        ledger.balances = ledger.journal;
    }
    ledger.repairs += 1;
}

fn teller(name: &str, is_doomed: bool) -> support::Result {
    let mut bank = Mutex::<Ledger>::open(name)?;
    for done in 0..TRANSFERS {
        let (from, to) = (fastrand::usize(..ACCOUNTS), fastrand::usize(..ACCOUNTS));
        bank.lock_or_repair(repair)?.transfer(from, to, fastrand::i64(1..50), || {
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
    let mut bank = Mutex::named(&name, opening)?;

    let fates: [_; TELLERS] = ["healthy", "doomed", "healthy"];
    for (fate, teller) in fates.map(|fate| (fate, support::start(&[&name, fate]))) {
        assert_eq!(teller?.wait()?.success(), fate == "healthy");
    }
    let ledger = *bank.lock_or_repair(repair)?;
    drop(bank);
    mutex::remove(&name)?;

    assert_eq!((ledger.balances.iter().sum::<i64>(), ledger.repairs), (4000, 1));
    println!("ok: after one repair, {:?} still adds up to 4000", ledger.balances);
    Ok(())
}
