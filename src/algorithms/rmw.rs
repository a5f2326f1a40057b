//! Majority by compare-and-swap: PODC, Algorithm 2 (Figure 2). Needs m in M(n).
//!
//! Right as printed. Nobody can overwrite a register that holds my identity, so my successful
//! swaps tell me what I own. The shipped form departs in three ways that rest on this:
//! - it enters the moment its swaps are a majority, with no reading pass;
//! - it unlocks with plain stores to the registers won;
//! - its passes skip those registers.
//!
//! In both forms a reading pass ends as soon as its outcome is certain.

#[cfg(feature = "checker")]
use crate::Entry;
use crate::listing::*;

#[cfg(feature = "checker")]
pub(crate) fn entry() -> Entry {
    Entry::anonymous_lock("rmw", Rmw::new())
        .as_printed(Rmw::as_printed())
        .paper("Aghazadeh, Imbs, Raynal, Taubenfeld and Woelfel, PODC 2019")
        .sizes("m in M(n)")
        .idea(
            "A process swaps its id into empty registers, and enters when most are its own. One \
             that sees another with more should withdraw.",
        )
}

/// The lock in which the first to swap its identity into a majority of the registers enters.
#[algorithm]
pub struct Rmw {
    mine: Registers,
}

#[algorithm(model = ReadModifyWrite)]
impl Rmw {
    fn admit(size: Size) -> Result<(), SizeError> {
        size.require_admissible()
    }

    fn lock(&mut self, p: Process) {
        loop {
            #[line("PODC 2")]
            for x in p.registers().except(&self.mine) {
                if p.swap(x, EMPTY, p.id()) {
                    self.mine.insert(x);
                    if 2 * self.mine.len() > p.m() {
                        return;
                    }
                }
            }
            if self.is_outnumbered(p) {
                #[line("PODC 7", "owns too few, so withdraws")]
                for x in self.mine.drain() {
                    p.write(x, EMPTY);
                }
                // Rivals can make me withdraw for ever, so a time-out must be able to end it here.
                p.wait();
                #[line("PODC 9")]
                while p.registers().any(|x| !p.read(x).is_empty()) {
                    p.queue();
                }
            } else {
                p.wait();
            }
        }
    }

    #[cold]
    #[line("PODC 3")]
    fn is_outnumbered(&self, p: Process) -> bool {
        let mut seen = Tally::new();
        let others = p.registers().except(&self.mine);
        others.any(|x| p.read(x).owner().is_some_and(|rival| seen.add(rival) > self.mine.len()))
    }

    #[line("PODC 13")]
    fn unlock(&mut self, p: Process) {
        for x in self.mine.drain() {
            p.write_won(x, EMPTY);
        }
    }

    fn give_up(&mut self, p: Process) {
        self.unlock(p);
    }

    #[line("PODC 13")]
    fn rescue(&mut self, p: Process) {
        for x in p.registers() {
            p.swap(x, p.id(), EMPTY);
        }
    }
}

impl Rmw {
    /// The shipped form.
    pub fn new() -> Self {
        Self::default()
    }

    /// The paper's form.
    pub fn as_printed() -> RmwAsPrinted {
        RmwAsPrinted::default()
    }
}

/// [`Rmw`] as its paper prints it.
#[algorithm]
pub struct RmwAsPrinted;

#[algorithm(model = ReadModifyWrite)]
impl RmwAsPrinted {
    fn admit(size: Size) -> Result<(), SizeError> {
        size.require_admissible()
    }

    fn lock(&mut self, p: Process) {
        let mut mine = Registers::new();
        loop {
            #[line("PODC 2")]
            for x in p.registers() {
                if p.swap(x, EMPTY, p.id()) {
                    mine.insert(x);
                }
            }
            if self.is_outnumbered(p, mine.len()) {
                #[line("PODC 7", "owns too few, so withdraws")]
                for x in mine.drain() {
                    p.write(x, EMPTY);
                }
                // Rivals can make me withdraw for ever, so a time-out must be able to end it here.
                p.wait();
                #[line("PODC 9")]
                while p.registers().any(|x| !p.read(x).is_empty()) {
                    p.queue();
                }
            } else if 2 * mine.len() > p.m() {
                return;
            } else {
                p.wait();
            }
        }
    }

    #[line("PODC 3")]
    fn is_outnumbered(&self, p: Process, owned: usize) -> bool {
        let mut seen = Tally::new();
        p.registers().any(|x| {
            p.read(x).owner().is_some_and(|rival| rival != p.me() && seen.add(rival) > owned)
        })
    }

    #[line("PODC 13")]
    fn unlock(&mut self, p: Process) {
        for x in p.registers() {
            p.swap(x, p.id(), EMPTY);
        }
    }

    fn give_up(&mut self, p: Process) {
        self.unlock(p);
    }

    fn rescue(&mut self, p: Process) {
        self.unlock(p);
    }
}
