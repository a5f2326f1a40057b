//! No identities either: IPL, Algorithm 1. Needs m in M(n).
//!
//! As printed it can deadlock at n = 2 (see `docs/errata.md`). The shipped form departs twice:
//! - a process overtaken at line 5 withdraws as at lines 21-24, and does not keep its registers;
//! - it enters as soon as it owns all m, whatever its round (a remark in arXiv, section 2.2).
//!
//! Both forms leave out accesses that cannot matter: a scan ends at the first higher round, and
//! lines 14-17 skip my own registers and swap only after reading ⊥.
//!
//! Invariants can see `round` and `mine`, as `examples/papers` needs for the paper's Lemma 3.2.

#[cfg(feature = "checker")]
use crate::Entry;
use crate::listing::*;

#[cfg(feature = "checker")]
pub(crate) fn entry() -> Entry {
    Entry::anonymous_lock("ladder", Ladder::new())
        .as_printed(Ladder::as_printed())
        .paper("Raynal and Taubenfeld, IPL 158, 2020")
        .sizes("m in M(n)")
        .idea(
            "Processes have no ids, so each writes its round number into the registers that it \
             wins. One with too few should give them back and wait for an empty memory, and the \
             last one left enters.",
        )
}

#[inline]
fn is_above(word: Word, round: u32) -> bool {
    word != EMPTY && word.number() > Some(round)
}

/// The lock for processes without identities, who climb rounds that hold ever fewer of them.
#[algorithm]
pub struct Ladder {
    mine: Registers,
    /// 0 while I am outside.
    round: u32,
}

#[algorithm(model = AnonymousReadModifyWrite, observe(round, mine))]
impl Ladder {
    fn admit(size: Size) -> Result<(), SizeError> {
        size.require_admissible()
    }

    fn lock(&mut self, p: Process) {
        loop {
            #[line("IPL 4")]
            let overtaken = p.registers().any(|x| is_above(p.read(x), self.round));
            if overtaken && self.round == 0 {
                p.queue();
                continue;
            }
            if !overtaken {
                self.round += 1;
                if self.round == 1 {
                    #[line("IPL 9")]
                    for x in p.registers() {
                        self.claim(p, x);
                    }
                } else {
                    self.climb(p);
                }
                if self.mine.len() == p.m() {
                    return;
                }
            }
            if overtaken || self.mine.len() * (p.n() + 1 - self.round as usize) < p.m() {
                self.withdraw(p);
                self.round = 0;
            }
        }
    }

    fn claim(&mut self, p: Process, x: Register) -> bool {
        let won = p.swap(x, EMPTY, Word::from_number(self.round));
        if won {
            self.mine.insert(x);
        }
        won
    }

    #[cold]
    fn climb(&mut self, p: Process) {
        #[line("IPL 13")]
        for x in self.mine.members() {
            p.write(x, Word::from_number(self.round));
        }
        #[line("IPL 15")]
        for x in p.registers().except(&self.mine) {
            loop {
                let word = p.read(x);
                #[line("IPL 16")]
                if is_above(word, self.round - 1) || word.is_empty() && self.claim(p, x) {
                    break;
                }
                p.wait();
            }
        }
    }

    #[cold]
    fn withdraw(&mut self, p: Process) {
        #[line("IPL 22", "withdraws")]
        for x in self.mine.drain() {
            p.write(x, EMPTY);
        }
        // Rivals can make me withdraw for ever, so a time-out must be able to end it here.
        p.wait();
        #[line("IPL 23")]
        while p.registers().any(|x| !p.read(x).is_empty()) {
            p.queue();
        }
    }

    #[line("IPL 27")]
    fn unlock(&mut self, p: Process) {
        self.round = 0;
        for x in self.mine.drain() {
            if self.mine.is_empty() {
                // A full write, so that my next scan cannot run ahead of this release.
                p.write(x, EMPTY);
            } else {
                p.write_won(x, EMPTY);
            }
        }
    }

    fn give_up(&mut self, p: Process) {
        self.unlock(p);
    }
}

impl Ladder {
    /// The shipped form.
    pub fn new() -> Self {
        Self::default()
    }

    /// The paper's form.
    pub fn as_printed() -> LadderAsPrinted {
        LadderAsPrinted::default()
    }
}

/// [`Ladder`] as its paper prints it. It can deadlock.
#[algorithm]
pub struct LadderAsPrinted {
    mine: Registers,
    /// 0 while I am outside.
    round: u32,
}

#[algorithm(model = AnonymousReadModifyWrite, observe(round, mine))]
impl LadderAsPrinted {
    fn admit(size: Size) -> Result<(), SizeError> {
        size.require_admissible()
    }

    fn lock(&mut self, p: Process) {
        loop {
            #[line("IPL 4")]
            if p.registers().any(|x| is_above(p.read(x), self.round)) {
                self.round = 0;
                p.queue();
                if self.mine.is_empty() {
                    continue;
                }
                #[line("IPL 5", "is overtaken, but keeps its registers")]
                while p.registers().any(|x| is_above(p.read(x), 0)) {
                    p.queue();
                }
            }
            self.round += 1;
            if self.round == 1 {
                #[line("IPL 9")]
                for x in p.registers() {
                    self.claim(p, x);
                }
            } else {
                #[line("IPL 13")]
                for x in self.mine.members() {
                    p.write(x, Word::from_number(self.round));
                }
                #[line("IPL 15")]
                for x in p.registers().except(&self.mine) {
                    loop {
                        let word = p.read(x);
                        #[line("IPL 16")]
                        if is_above(word, self.round - 1) || word.is_empty() && self.claim(p, x) {
                            break;
                        }
                        p.wait();
                    }
                }
            }
            if self.mine.len() * (p.n() + 1 - self.round as usize) < p.m() {
                #[line("IPL 22", "withdraws")]
                for x in self.mine.drain() {
                    p.write(x, EMPTY);
                }
                p.wait();
                #[line("IPL 23")]
                while p.registers().any(|x| !p.read(x).is_empty()) {
                    p.queue();
                }
                self.round = 0;
            } else if self.round as usize == p.n() {
                return;
            }
        }
    }

    fn claim(&mut self, p: Process, x: Register) -> bool {
        let won = p.swap(x, EMPTY, Word::from_number(self.round));
        if won {
            self.mine.insert(x);
        }
        won
    }

    #[line("IPL 27")]
    fn unlock(&mut self, p: Process) {
        self.round = 0;
        for x in self.mine.drain() {
            if self.mine.is_empty() {
                p.write(x, EMPTY);
            } else {
                p.write_won(x, EMPTY);
            }
        }
    }

    fn give_up(&mut self, p: Process) {
        self.unlock(p);
    }
}
