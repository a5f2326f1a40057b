//! A lock that starves nobody, by compare-and-swap. Needs m > 1 in M(n).
//!
//! This one is ours. All agree on an anchor, as in `anchor`, and each process then takes another
//! register for good, its seat. Whoever has turned the anchor from FREE to HELD has the baton, and
//! is inside. A process that finds it HELD raises a flag in its seat.
//!
//! Each `unlock` looks at one register, and goes round all of them in m − 1 passages. If it finds a
//! raised flag, it lowers it and leaves the anchor HELD, which hands the baton to that waiter. So a
//! passage has a constant cost, and while a flag is up each rival enters fewer than 2m times.
//!
//! There is no `give_up` and no `rescue`. A seat does not say whose it is, and the baton may be
//! handed to it at any time.

use super::anchor_search::{FREE, find_anchor};
#[cfg(feature = "checker")]
use crate::Entry;
#[cfg(feature = "checker")]
use crate::check::Property;
use crate::listing::*;

#[cfg(feature = "checker")]
pub(crate) fn entry() -> Entry {
    Entry::anonymous_lock("baton", Baton::default())
        .paper("anonmem's own")
        .sizes("m > 1 in M(n)")
        .promises([Property::Exclusion, Property::Starvation])
        .idea(
            "All agree on one register, shown with a *, and each takes another as its seat. A \
             waiter writes 2 in its seat. Whoever leaves looks at one more register each time, and \
             hands the lock to a waiter that it finds there.",
        )
}

/// What the anchor holds while somebody has the baton.
const HELD: Word = Word::from_number(0).marked();
/// A seat whose flag is down.
const IDLE: Word = Word::from_number(1);
/// A seat whose flag is up.
const WAITING: Word = Word::from_number(2);

/// The lock that starves nobody, at a cost that does not grow with n or m.
///
/// It cannot give up. A process keeps its seat for good, so at most n participants may ever use the
/// same registers, even one after another.
#[algorithm]
pub struct Baton {
    /// The anchor, and my seat.
    places: Option<(Register, Register)>,
    /// The registers that I have yet to look at in this round of unlocks.
    due: Registers,
}

#[algorithm(model = ReadModifyWrite)]
impl Baton {
    fn admit(size: Size) -> Result<(), SizeError> {
        size.require_admissible()?;
        size.require(size.n() + 1, "baton needs a seat for each process, besides the anchor")
    }

    fn lock(&mut self, p: Process) {
        if self.places.is_none() {
            self.places = Some(self.join(p));
        }
        let (anchor, seat): (Register, Register) = self.places.expect("I have joined");
        #[line("baton 2")]
        if p.swap(anchor, FREE, HELD) {
            return;
        }
        #[line("baton 3")]
        p.write(seat, WAITING);
        #[line("baton 4")]
        while p.read(seat) == WAITING {
            #[line("baton 5")]
            if p.swap(anchor, FREE, HELD) {
                #[line("baton 6")]
                p.write(seat, IDLE);
                return;
            }
            p.wait();
        }
    }

    fn unlock(&mut self, p: Process) {
        let anchor: Register = self.places.expect("whoever is inside has joined").0;
        if self.due.is_empty() {
            self.due = p.registers();
            self.due.remove(anchor);
        }
        let x = p.pick(&self.due);
        self.due.remove(x);
        #[line("baton 7")]
        if !p.swap(x, WAITING, IDLE) {
            #[line("baton 8")]
            p.write(anchor, FREE);
        }
    }

    /// Finds the anchor, and takes a seat. One is left, since the anchor and the others' seats are
    /// at most n registers, and their searches give back all that they win.
    #[cold]
    fn join(&mut self, p: Process) -> (Register, Register) {
        let mut won = Registers::new();
        let anchor: Register = find_anchor(p, &mut won);
        #[line("baton 1")]
        loop {
            if let Some(seat) = p.registers().find(|x| p.swap(x, EMPTY, IDLE)) {
                return (anchor, seat);
            }
            p.wait();
        }
    }
}
