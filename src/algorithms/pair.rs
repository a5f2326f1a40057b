//! A lock for two that starves nobody, with reads and writes only. Needs n = 2 and an odd m ≥ 3.
//!
//! A first contest makes one process the senior and the other the junior, for good. Each ends it
//! with one register that it reads and never writes again, and these two registers differ. A
//! process shows its flag by writing it to all its other registers, so the flag reaches the one that
//! its rival reads. On those two flags they run the lock of Kessels, *Arbitration Without Common
//! Modifiable Variables*, Acta Informatica 17, 1982.
//!
//! Taubenfeld, *Memory-Anonymous Starvation-Free Mutual Exclusion: Possibility and Impossibility
//! Results*, DISC 2023, solves this problem for odd m ≥ 7 with no memory between passages, and shows
//! that three processes then have no solution. We saw only its abstract. This listing remembers its
//! role, so it is no rival to that result, and we claim no novelty for it.
//!
//! There is no `give_up` and no `rescue`.

#[cfg(feature = "checker")]
use crate::Entry;
#[cfg(feature = "checker")]
use crate::check::Property;
use crate::listing::*;

#[cfg(feature = "checker")]
pub(crate) fn entry() -> Entry {
    Entry::anonymous_lock("pair", Pair::default())
        .paper("anonmem's own, on Kessels, Acta Informatica 17, 1982")
        .sizes("n = 2, odd m ≥ 3")
        .promises([Property::Exclusion, Property::Starvation])
        .idea(
            "The first to read its own claim in every register is the senior. From then on each of \
             the two reads one register and writes its flag to all the others, and they take turns \
             as in Kessels's lock.",
        )
}

/// Blank, or a claim in the first contest, or a flag: one side's two bits of Kessels's lock. A
/// claim that is left over reads as a flag that is down.
#[derive(Clone, Copy, PartialEq, Record)]
pub(crate) struct Slot {
    pub(crate) claim: Option<Identity>,
    pub(crate) is_flag: bool,
    pub(crate) wants: bool,
    pub(crate) turn: bool,
}

const BLANK: Slot = Slot { claim: None, is_flag: false, wants: false, turn: false };

/// The lock for two processes that starves neither, with reads and writes only.
///
/// It cannot give up. Each process remembers its role, so only two participants may ever use the
/// same registers. One that took the place of another could enter while its rival is inside.
#[algorithm]
pub struct Pair {
    is_senior: bool,
    /// Where I read my rival's flag. I write mine everywhere else.
    theirs: Option<Register>,
    turn: bool,
}

#[algorithm(model = ReadWrite, register = Slot)]
impl Pair {
    fn admit(size: Size) -> Result<(), SizeError> {
        if size.n() != 2 {
            return Err(SizeError::unsuitable(format!(
                "pair is for two processes, not {}; use n = 2, or baton, which is for any number",
                size.n()
            )));
        }
        size.require_admissible()?;
        size.require(3, "with reads and writes alone, one register cannot exclude")
    }

    fn lock(&mut self, p: Process) {
        if self.theirs.is_none() {
            self.theirs = Some(self.take_sides(p));
        }
        let theirs: Register = self.theirs.expect("I have taken my side");
        #[line("pair 4")]
        self.show(p, true);
        #[line("pair 5")]
        self.turn = self.yielding_turn(p.read(theirs));
        #[line("pair 6")]
        self.show(p, true);
        #[line("pair 7")]
        loop {
            let rival: Slot = p.read(theirs);
            if !rival.wants || self.turn != self.yielding_turn(rival) {
                return;
            }
            p.wait();
        }
    }

    #[line("pair 8")]
    fn unlock(&mut self, p: Process) {
        self.show(p, false);
    }

    /// The value of my turn bit with which the rival goes first. The senior yields by making the
    /// two bits equal, and the junior by making them differ.
    fn yielding_turn(&self, rival: Slot) -> bool {
        if self.is_senior { rival.turn } else { !rival.turn }
    }

    /// Writes my flag. I do not know which register my rival reads, only that it is not `theirs`.
    fn show(&self, p: Process, wants: bool) {
        let mut others: Registers = p.registers();
        others.remove(self.theirs.expect("I have taken my side"));
        for x in others.drain() {
            p.write(x, Slot { claim: None, is_flag: true, wants, turn: self.turn });
        }
    }

    /// Returns the register in which I will read my rival's flag.
    ///
    /// Whoever reads its own claim in every register is the senior. One that reads its rival's in
    /// most of them resigns, and erases its own. The junior looks for one of the senior's m − 1
    /// flags, of which its own late write can spoil only one.
    #[cold]
    fn take_sides(&mut self, p: Process) -> Register {
        let me: Slot = Slot { claim: Some(p.me()), ..BLANK };
        let mut has_resigned = false;
        loop {
            let mut won: usize = 0;
            let mut lost: usize = 0;
            #[line("pair 1")]
            for x in p.registers() {
                let found: Slot = p.read(x);
                if found.is_flag {
                    return x;
                } else if has_resigned {
                    if found == me {
                        #[line("pair 3")]
                        p.write(x, BLANK);
                    }
                } else if found == BLANK {
                    #[line("pair 2")]
                    p.write(x, me);
                } else if found == me {
                    won += 1;
                    if won == p.m() {
                        self.is_senior = true;
                        return x;
                    }
                } else {
                    lost += 1;
                    has_resigned = 2 * lost > p.m();
                }
            }
            p.wait();
        }
    }
}
