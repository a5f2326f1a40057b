//! Agree on one register, then lock in constant time. Needs m in M(n).
//!
//! This one is ours, after the idea of NETYS: pay for anonymity once, under a lock. The first to
//! win `rmw` marks one register, the anchor. From then on a passage is one swap and one store, and
//! a newcomer finds the anchor without waiting for anyone. `anchor_search.rs` has that search.

use super::anchor_search::{FREE, find_anchor, give_back};
#[cfg(feature = "checker")]
use crate::Entry;
use crate::listing::*;

#[cfg(feature = "checker")]
pub(crate) fn entry() -> Entry {
    Entry::anonymous_lock("anchor", Anchor::default())
        .paper("anonmem's own")
        .sizes("m in M(n)")
        .idea(
            "The first process to own most of the registers marks one, shown as *. From then on, \
             whoever swaps its id into that register enters.",
        )
}

/// The lock whose cost does not grow with n or m, once each process has found the anchor.
#[algorithm]
pub struct Anchor {
    anchor: Option<Register>,
    /// The registers that I hold during the search.
    mine: Registers,
}

#[algorithm(model = ReadModifyWrite)]
impl Anchor {
    fn admit(size: Size) -> Result<(), SizeError> {
        size.require_admissible()
    }

    fn lock(&mut self, p: Process) {
        let anchor: Register = match self.anchor {
            Some(x) => x,
            None => self.learn_anchor(p),
        };
        #[line("anchor 6")]
        while !p.swap(anchor, FREE, p.id().marked()) {
            p.queue();
        }
    }

    #[cold]
    fn learn_anchor(&mut self, p: Process) -> Register {
        let anchor: Register = find_anchor(p, &mut self.mine);
        self.anchor = Some(anchor);
        anchor
    }

    #[line("anchor 7")]
    fn unlock(&mut self, p: Process) {
        p.write_won(self.anchor.expect("whoever is inside knows the anchor"), FREE);
    }

    fn give_up(&mut self, p: Process) {
        give_back(p, &mut self.mine);
    }

    #[line("anchor 9")]
    fn rescue(&mut self, p: Process) {
        for x in p.registers() {
            let found = p.read(x);
            if found.owner() == Some(p.me()) {
                p.swap(x, found, if found.is_marked() { FREE } else { EMPTY });
            }
        }
    }
}

// For the shortest passage of a `Mutex`.
impl Anchor {
    pub(crate) fn anchor(&self) -> Option<Register> {
        self.anchor
    }

    /// A process that knows the anchor, and calls it its first register.
    #[inline]
    pub(crate) fn at_first_register() -> Self {
        Self { anchor: Some(Register(0)), ..Self::default() }
    }
}
