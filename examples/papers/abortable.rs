//! The abortable variant of the ladder: arXiv, the end of section 2.2. It can hang.
//!
//! Our copy of that paper has lost its formulas, so this is a reading of what is left. The variant
//! returns `abort` at line 5, in place of dropping to round 0, and again in place of lines 23-24.
//! Nothing says that it gives its registers back at line 5.

use anonmem::Entry;
use anonmem::listing::*;

pub fn entry() -> Entry {
    Entry::lock("abortable-ladder", Abortable::default())
        .paper("Raynal and Taubenfeld, arXiv 1909.05576, as we read it")
        .sizes("m in M(n)")
        .idea(
            "As in ladder, but a process that is overtaken or owns too few aborts. Its caller then \
             tries again.",
        )
}

fn is_above(word: Word, round: u32) -> bool {
    word.number().is_some_and(|number| number > round)
}

#[algorithm]
struct Abortable {
    mine: Registers,
}

#[algorithm(model = AnonymousReadModifyWrite)]
impl Abortable {
    fn admit(size: Size) -> Result<(), SizeError> {
        size.require_admissible()
    }

    /// A caller that tries until it gets in. If nobody does, every call aborts for ever.
    fn lock(&mut self, p: Process) {
        while !self.acquire(p) {
            p.wait();
        }
    }

    /// Returns `false` for `abort`.
    fn acquire(&mut self, p: Process) -> bool {
        let mut round: u32 = 0;
        while (round as usize) < p.n() {
            #[line("arXiv 4")]
            if p.registers().any(|x| is_above(p.read(x), round)) {
                return false;
            }
            round += 1;
            if round == 1 {
                #[line("arXiv 9")]
                for x in p.registers() {
                    self.claim(p, x, round);
                }
            } else {
                self.climb(p, round);
            }
            let competitors = p.n() + 1 - round as usize;
            if self.mine.len() * competitors < p.m() {
                #[line("arXiv 22", "owns too few, so aborts")]
                self.release(p);
                return false;
            }
        }
        true
    }

    fn climb(&mut self, p: Process, round: u32) {
        #[line("arXiv 13")]
        for x in self.mine.members() {
            p.write(x, Word::from_number(round));
        }
        #[line("arXiv 15")]
        for x in p.registers() {
            while !is_above(p.read(x), round - 1) {
                #[line("arXiv 16")]
                self.claim(p, x, round);
                p.wait();
            }
        }
    }

    fn claim(&mut self, p: Process, x: Register, round: u32) {
        if p.swap(x, EMPTY, Word::from_number(round)) {
            self.mine.insert(x);
        }
    }

    fn release(&mut self, p: Process) {
        for x in self.mine.drain() {
            p.write(x, EMPTY);
        }
    }

    #[line("arXiv 27")]
    fn unlock(&mut self, p: Process) {
        self.release(p);
    }
}
