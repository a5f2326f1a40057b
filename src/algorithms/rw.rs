//! Reads and writes only: PODC, Algorithm 1 (Figure 1). Needs m in M(n) and m > 1.
//!
//! As printed it can livelock from n = 4 (see `docs/errata.md`). The shipped form departs twice:
//! - only a process that nobody outnumbers may claim a ⊥ register;
//! - a process below the average erases one register and looks again, where line 9 erases all.
//!
//! Leaving runs `shrink()` over all m registers. After the critical section that is the paper's
//! unlock. After giving up or dying, it also finds a register written since the last snapshot.

#[cfg(feature = "checker")]
use crate::Entry;
use crate::listing::*;

#[cfg(feature = "checker")]
pub(crate) fn entry() -> Entry {
    Entry::anonymous_lock("rw", Rw::new())
        .as_printed(Rw::as_printed())
        .paper("Aghazadeh, Imbs, Raynal, Taubenfeld and Woelfel, PODC 2019")
        .sizes("m > 1 in M(n)")
        .idea(
            "A process writes its id into empty registers, and enters when all are its own. When \
             the memory is full, those who own fewer than the average should erase themselves and \
             leave one winner.",
        )
}

/// The lock in which a process enters when a snapshot shows its identity in every register.
#[algorithm]
pub struct Rw;

#[algorithm(model = Snapshots)]
impl Rw {
    fn admit(size: Size) -> Result<(), SizeError> {
        size.require_admissible()?;
        size.require(2, "with reads and writes alone, one register cannot exclude")
    }

    fn lock(&mut self, p: Process) {
        loop {
            #[line("PODC 4")]
            let view = p.snapshot();
            let owned = view.mine.len();
            let holes = view.empty.len();
            if owned == p.m() {
                return;
            } else if owned == 0 && holes < p.m() {
                p.queue();
            } else if holes > 0 && view.best_rival <= owned {
                let x = p.pick(&view.empty);
                #[line("PODC 6")]
                p.write(x, p.id());
            } else if holes == 0 && owned * (view.rivals + 1) < p.m() {
                let x = p.pick(&view.mine);
                #[line("PODC 9", "owns too few, so withdraws")]
                p.write(x, EMPTY);
            } else {
                p.wait();
            }
        }
    }

    #[line("PODC 12/2r")]
    fn unlock(&mut self, p: Process) {
        for x in p.registers() {
            if p.read(x) == p.id() {
                #[line("PODC 12/2w")]
                p.write(x, EMPTY);
            }
        }
    }

    fn give_up(&mut self, p: Process) {
        self.unlock(p);
    }

    fn rescue(&mut self, p: Process) {
        self.unlock(p);
    }
}

impl Rw {
    /// The shipped form.
    pub fn new() -> Self {
        Self::default()
    }

    /// The paper's form.
    pub fn as_printed() -> RwAsPrinted {
        RwAsPrinted::default()
    }
}

/// [`Rw`] as its paper prints it. It can livelock.
#[algorithm]
pub struct RwAsPrinted;

#[algorithm(model = Snapshots)]
impl RwAsPrinted {
    fn admit(size: Size) -> Result<(), SizeError> {
        <Rw as crate::model::Machine>::admit(size)
    }

    fn lock(&mut self, p: Process) {
        loop {
            #[line("PODC 4")]
            let view = p.snapshot();
            let owned = view.mine.len();
            let holes = view.empty.len();
            if owned == p.m() {
                return;
            } else if owned == 0 && holes < p.m() {
                p.queue();
            } else if holes > 0 {
                let x = p.pick(&view.empty);
                #[line("PODC 6")]
                p.write(x, p.id());
            } else if owned * (view.rivals + 1) < p.m() {
                #[line("PODC 9/2r", "owns too few, so withdraws")]
                for x in view.mine {
                    if p.read(x) == p.id() {
                        #[line("PODC 9/2w", "owns too few, so withdraws")]
                        p.write(x, EMPTY);
                    }
                }
            } else {
                p.wait();
            }
        }
    }

    #[line("PODC 12/2r")]
    fn unlock(&mut self, p: Process) {
        for x in p.registers() {
            if p.read(x) == p.id() {
                #[line("PODC 12/2w")]
                p.write(x, EMPTY);
            }
        }
    }

    fn give_up(&mut self, p: Process) {
        self.unlock(p);
    }

    fn rescue(&mut self, p: Process) {
        self.unlock(p);
    }
}
