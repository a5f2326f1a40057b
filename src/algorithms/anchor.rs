//! Agree on one register, then lock in constant time. Needs m in M(n).
//!
//! This one is ours, after the idea of NETYS: pay for anonymity once, under a lock. The first to
//! win `rmw` marks one register, the anchor. From then on a passage is one swap and one store, and
//! a newcomer finds the anchor without waiting for anyone.

use crate::Entry;
use crate::listing::*;

pub(crate) fn entry() -> Entry {
    Entry::lock("anchor", Anchor::default()).paper("anonmem's own").sizes("m in M(n)").idea(
        "The first process to own most of the registers marks one, shown as *. From then on, \
         whoever swaps its id into that register enters.",
    )
}

const FREE: Word = EMPTY.marked();

/// The lock whose cost does not grow with n or m, once each process has found the anchor.
#[algorithm]
pub struct Anchor {
    anchor: Option<Register>,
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
        let anchor = self.find_anchor(p);
        self.give_back(p);
        self.anchor = Some(anchor);
        anchor
    }

    /// `rmw`'s entry, which stops at the first marked word.
    fn find_anchor(&mut self, p: Process) -> Register {
        'claim: loop {
            #[line("anchor 1")]
            for x in p.registers().except(&self.mine) {
                let found = p.exchange(x, EMPTY, p.id());
                if found.is_marked() {
                    return x;
                } else if found == EMPTY {
                    self.mine.insert(x);
                    if 2 * self.mine.len() > p.m() {
                        return self.mark_one(p);
                    }
                }
            }
            let mut seen = Tally::new();
            #[line("anchor 2")]
            for x in p.registers().except(&self.mine) {
                let found = p.read(x);
                if found.is_marked() {
                    return x;
                } else if found.owner().is_some_and(|rival| seen.add(rival) > self.mine.len()) {
                    match self.withdraw(p) {
                        Some(anchor) => return anchor,
                        None => continue 'claim,
                    }
                }
            }
            p.wait();
        }
    }

    /// Waits for a pass that finds the anchor, or nothing at all.
    #[line("anchor 3")]
    fn withdraw(&mut self, p: Process) -> Option<Register> {
        self.give_back(p);
        loop {
            let mut all_empty = true;
            for x in p.registers() {
                let found = p.read(x);
                if found.is_marked() {
                    return Some(x);
                }
                all_empty &= found == EMPTY;
            }
            if all_empty {
                return None;
            }
            p.queue();
        }
    }

    /// With a majority. An earlier winner may have marked a register that I have not tried.
    fn mark_one(&mut self, p: Process) -> Register {
        #[line("anchor 4")]
        if let Some(x) = p.registers().except(&self.mine).find(|x| p.read(x).is_marked()) {
            return x;
        }
        let x = p.pick(&self.mine);
        #[line("anchor 5", "has a majority, and will mark the anchor")]
        p.write(x, FREE);
        self.mine.remove(x);
        x
    }

    #[line("anchor 8")]
    fn give_back(&mut self, p: Process) {
        for x in self.mine.drain() {
            p.write(x, EMPTY);
        }
    }

    #[line("anchor 7")]
    fn unlock(&mut self, p: Process) {
        p.write_won(self.anchor.expect("whoever is inside knows the anchor"), FREE);
    }

    fn give_up(&mut self, p: Process) {
        self.give_back(p);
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
    #[inline(always)]
    pub(crate) fn at_first_register() -> Self {
        Self { anchor: Some(Register(0)), ..Self::default() }
    }
}
