//! An algorithm that anonmem does not ship, written once, then checked and run: the two-process
//! lock of Taubenfeld, "Coordination Without Prior Agreement", PODC 2017. It needs an odd m ≥ 3.
//!
//!     cargo run --example own_algorithm

mod support;

use std::path::Path;
use std::sync::atomic::Ordering::SeqCst;

use anonmem::check::{Check, Property};
use anonmem::model::{Lock, Machine, Memory, Notes, ReadWrite, Set, Status, Word};
use anonmem::{Participant, Permutation, Size};

const TO_VISIT: Set = Set::A;
/// The register that was just read and is about to be written.
const TARGET: Set = Set::B;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum TwoProcess {
    Claim,
    Count { mine: usize },
    Clear,
    Wait,
    Unlock,
}

impl Machine for TwoProcess {
    type Model = ReadWrite;

    fn step(&mut self, memory: &mut impl Memory<ReadWrite>, notes: &mut impl Notes) -> Status {
        let (me, m) = (Word::owned_by(memory.me()), memory.size().m());
        if !notes.is_empty(TARGET) {
            memory.write(notes.take(TARGET), if *self == Self::Claim { me } else { Word::EMPTY });
        } else {
            let x = notes.next_in_pass(TO_VISIT);
            match self {
                Self::Claim if memory.read(x).is_empty() => notes.insert(TARGET, x),
                Self::Clear if memory.read(x) == me => notes.insert(TARGET, x),
                Self::Wait if !memory.read(x).is_empty() => {
                    notes.clear(TO_VISIT);
                    return Status::Queued;
                }
                Self::Count { mine } => *mine += usize::from(memory.read(x) == me),
                Self::Unlock => memory.write(x, Word::EMPTY),
                Self::Claim | Self::Clear | Self::Wait => {}
            }
        }
        if !notes.is_empty(TO_VISIT) || !notes.is_empty(TARGET) {
            return Status::Working;
        }
        // A pass has ended.
        let status;
        (*self, status) = match *self {
            Self::Claim => (Self::Count { mine: 0 }, Status::Working),
            Self::Count { mine } if mine == m => (Self::Unlock, Status::Done),
            Self::Count { mine } if 2 * mine < m => (Self::Clear, Status::Working),
            Self::Count { .. } => (Self::Claim, Status::Waiting),
            Self::Clear => (Self::Wait, Status::Working),
            Self::Wait => (Self::Claim, Status::Working),
            Self::Unlock => (Self::Claim, Status::Done),
        };
        status
    }
}

impl Lock for TwoProcess {
    fn lock(&mut self, _: &mut impl Notes) {
        *self = Self::Claim;
    }

    fn unlock(&mut self, _: &mut impl Notes) {
        *self = Self::Unlock;
    }
}

const M: usize = 5;
const PASSAGES: u64 = 20_000;

fn take_part(file: &Path, identity: usize) -> support::Result {
    let (registers, counter) = support::map_words(file, M + 1)?.split_at(M);
    let registers = Permutation::random(Size::new(2, M)?).arrange(registers);
    let mut me = Participant::new(TwoProcess::Claim, registers, 2, Some(identity))?;
    for _ in 0..PASSAGES {
        let _held = me.lock();
        support::add_one_unsafely(&counter[0]);
    }
    Ok(())
}

fn main() -> support::Result {
    if let [file, identity] = &support::arguments()[..] {
        return take_part(Path::new(file), identity.parse()?);
    }
    for (m, expected) in [(3, None), (4, Some(Property::Progress)), (5, None)] {
        let outcome = Check::lock(TwoProcess::Claim, Size::new(2, m)?).run()?;
        assert_eq!((outcome.holds(), outcome.violated()), (expected.is_none(), expected));
        println!(
            "m = {m}: {} after {} states",
            if outcome.holds() { "holds" } else { "stuck" },
            outcome.states
        );
    }
    let file = tempfile::NamedTempFile::new()?;
    support::run_copies(2, &file.path().to_string_lossy())?;
    let count = support::map_words(file.path(), M + 1)?[M].load(SeqCst);
    assert_eq!(count, 2 * PASSAGES);
    println!("ok: two real processes counted to {count}");
    Ok(())
}
