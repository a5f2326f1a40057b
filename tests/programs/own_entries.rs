//! The command line, with algorithms that are each wrong in one way or that use one feature.

use anonmem::algorithms::Rmw;
use anonmem::check::{Phase, State};
use anonmem::listing::*;
use anonmem::{Cli, Entry, Results};

/// Enters with two registers, whatever m is.
#[algorithm]
struct TwoSuffice {
    mine: Registers,
}

#[algorithm(model = AnonymousReadModifyWrite)]
impl TwoSuffice {
    fn lock(&mut self, p: Process) {
        loop {
            while p.registers().any(|x| p.read(x) != EMPTY) {
                p.queue();
            }
            for x in p.registers() {
                if p.swap(x, EMPTY, Word::from_number(1)) {
                    self.mine.insert(x);
                }
            }
            if self.mine.len() >= 2 {
                return;
            }
            self.unlock(p);
            p.wait();
        }
    }

    fn unlock(&mut self, p: Process) {
        for x in self.mine.drain() {
            p.write(x, EMPTY);
        }
    }
}

#[derive(Clone, Copy, PartialEq, Record)]
struct Note {
    writer: Option<Identity>,
    value: u8,
}

/// Writes its input everywhere, and returns the greatest that it then reads.
#[algorithm]
struct Greatest;

#[algorithm(model = ReadWrite, register = Note, termination = WaitFree)]
impl Greatest {
    fn run(&mut self, p: Process, input: u32) -> u8 {
        for x in p.registers() {
            p.write(x, Note { writer: Some(p.me()), value: input as u8 });
        }
        let last = p.read(p.pick(&p.registers()));
        assert!(p.m() != 2 || last.writer == Some(p.me()), "overwritten by {}", last.value);
        last.value.max(input as u8)
    }
}

/// A wrong election, in which each process elects itself.
#[algorithm]
struct Vain;

#[algorithm(model = ReadWrite, termination = WaitFree)]
impl Vain {
    fn run(&mut self, p: Process) -> Identity {
        p.write(p.local(1), p.id());
        p.me()
    }
}

/// A wrong consensus: a process decides what it finds, or else its own value.
#[algorithm]
struct Rash;

#[algorithm(model = AnonymousReadWrite, termination = WaitFree)]
impl Rash {
    fn propose(&mut self, p: Process, value: u32) -> u32 {
        if p.read(p.local(1)) == EMPTY {
            p.write(p.local(1), Word::from_number(value));
        }
        p.read(p.local(1)).number().unwrap()
    }
}

/// A wrong consensus, whose decision can also be the proposal of a process that never begins.
#[algorithm]
struct Digit;

#[algorithm(model = AnonymousReadWrite, termination = WaitFree)]
impl Digit {
    fn propose(&mut self, p: Process, value: u32) -> u32 {
        p.read(p.local(1));
        value.min(9)
    }
}

/// Never returns. Its input says how: 0 reads for ever, 1 fails an assumption, and 2 stops accessing.
#[algorithm]
struct Endless;

#[algorithm(model = AnonymousReadWrite, termination = ObstructionFree)]
impl Endless {
    fn run(&mut self, p: Process, input: u32) -> bool {
        while p.read(p.local(1)) == EMPTY {
            p.assume(input != 1);
            while input == 2 {
                p.wait();
            }
        }
        true
    }
}

fn main() -> std::process::ExitCode {
    let greatest = |name| Entry::task(name, Greatest::default()).inputs_up_to(255);
    let at_least_own =
        |all: &Results<u8>| all.finished().all(|(input, output)| u32::from(output) >= input);
    let one_leads = |all: &Results<Identity>| all.pairs().all(|((_, a), (_, b))| a == b);
    Cli::new()
        .lock("two-suffice", TwoSuffice::default())
        .entry(Entry::lock("loose", TwoSuffice::default()).promises([]))
        .entry(greatest("greatest").predicate("no output is below its input", at_least_own))
        .entry(greatest("tiny").predicate("every output is 1", |all: &Results<u8>| {
            all.finished().all(|(_, output)| output == 1)
        }))
        .entry(greatest("small").invariant("no value is above 1", |notes: &[Note]| {
            notes.iter().all(|note| note.value <= 1)
        }))
        .entry(Entry::task("vain", Vain::default()).predicate("one leads", one_leads))
        .entry(Entry::agreement::<Rash>("rash", |_| 1))
        .entry(Entry::agreement::<Digit>("digit", |_| 1))
        .entry(Entry::task("endless", Endless::default()))
        .entry(
            greatest("stillborn").invariant("a value is set", |notes: &[Note]| {
                notes.iter().any(|note| note.value > 0)
            }),
        )
        .entry(Entry::lock("observed", Rmw::new()).invariant_of_state(
            "at most one is leaving",
            |state: &State| {
                state.processes().iter().filter(|process| process.phase() == Phase::Leaving).count()
                    < 2
            },
        ))
        .main()
}
