//! A bank ledger shared by unrelated processes. One is killed half-way through a transfer, and the
//! books still balance, with no repair to write.
//!
//!     cargo run --example ledger

mod support;

use anonmem::{Mutex, mutex};
use bytemuck::{Pod, Zeroable};

const ACCOUNTS: usize = 4;
const TRANSFERS: u64 = 10_000;

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
struct Ledger {
    balances: [i64; ACCOUNTS],
    transfers: u64,
}

fn teller(name: &str, is_doomed: bool) -> support::Result {
    let bank = Mutex::<Ledger>::open(name)?;
    for done in 0..TRANSFERS {
        let from = fastrand::usize(..ACCOUNTS);
        let to = fastrand::usize(..ACCOUNTS);
        let amount = fastrand::i64(1..50);
        bank.update(|ledger| {
            ledger.transfers += 1;
            ledger.balances[from] -= amount;
            if is_doomed && done == TRANSFERS / 2 {
                println!("a teller dies with {amount} in hand, and leaves {:?}", ledger.balances);
                support::die();
            }
            ledger.balances[to] += amount;
        })?;
    }
    Ok(())
}

fn main() -> support::Result {
    if let [name, fate] = &support::arguments()[..] {
        return teller(name, fate == "doomed");
    }
    let name = format!("ledger-{}", std::process::id());
    let bank = Mutex::named(&name, Ledger { balances: [1000; ACCOUNTS], transfers: 0 })?;

    let fates = ["healthy", "doomed", "healthy"];
    for (fate, teller) in fates.map(|fate| (fate, support::start(&[&name, fate]))) {
        assert_eq!(teller?.wait()?.success(), fate == "healthy");
    }
    let ledger = bank.read(|ledger| *ledger)?;
    drop(bank);
    mutex::remove(&name)?;

    assert_eq!(ledger.balances.iter().sum::<i64>(), 4000);
    assert_eq!(ledger.transfers, 2 * TRANSFERS + TRANSFERS / 2);
    println!("ok: after {} transfers, {:?} adds up to 4000", ledger.transfers, ledger.balances);
    Ok(())
}
