//! Explores the real double collect against every interleaving of two writers.

use std::cell::RefCell;

use super::*;

const M: usize = 2;
const WRITES: usize = 4;
const BELOW_SEQUENCE: u64 = (1 << 30) - 1;

/// Registers that let writers in before each of the reader's accesses.
struct Interleaver {
    bits: [std::cell::Cell<u64>; M],
    /// Clears the sequence number of each word stored, to show what it is for.
    erases_sequence: bool,
    /// Every content that the memory has had since the current snapshot began.
    history: RefCell<Vec<[u64; M]>>,
    writers: RefCell<[Collector<'static>; 2]>,
    writes_left: std::cell::Cell<usize>,
    choices: RefCell<Choices>,
}

/// An odometer over the decisions of one run.
#[derive(Default)]
struct Choices {
    made: Vec<(usize, usize)>,
    next: usize,
}

impl Choices {
    fn choose(&mut self, options: usize) -> usize {
        if self.next == self.made.len() {
            self.made.push((0, options));
        }
        self.next += 1;
        self.made[self.next - 1].0
    }

    fn advance(&mut self) -> bool {
        self.next = 0;
        while let Some((choice, options)) = self.made.pop() {
            if choice + 1 < options {
                self.made.push((choice + 1, options));
                return true;
            }
        }
        false
    }
}

struct InterleavedRegister<'a> {
    interleaver: &'a Interleaver,
    x: usize,
    by_reader: bool,
}

impl Interleaver {
    fn cells(&self, by_reader: bool) -> [InterleavedRegister<'_>; M] {
        std::array::from_fn(|x| InterleavedRegister { interleaver: self, x, by_reader })
    }

    fn content(&self) -> [u64; M] {
        std::array::from_fn(|x| self.bits[x].get())
    }

    fn let_writers_in(&self) {
        while self.writes_left.get() > 0 {
            let Some(choice) = self.choices.borrow_mut().choose(1 + 4 * M).checked_sub(1) else {
                return;
            };
            self.writes_left.set(self.writes_left.get() - 1);
            let writer = &mut self.writers.borrow_mut()[choice % 2];
            let word = [Word::EMPTY, Word::owned_by(writer.me)][choice / 2 % 2];
            writer.write(writer.me, &self.cells(false), choice / 4, word);
        }
    }
}

impl RawRegister for InterleavedRegister<'_> {
    fn load(&self) -> u64 {
        self.interleaver.let_writers_in();
        self.interleaver.bits[self.x].get()
    }

    fn store(&self, bits: u64) {
        if self.by_reader {
            self.interleaver.let_writers_in();
        }
        let interleaver = self.interleaver;
        interleaver.bits[self.x].set(if interleaver.erases_sequence {
            bits & BELOW_SEQUENCE
        } else {
            bits
        });
        interleaver.history.borrow_mut().push(interleaver.content());
    }
}

/// Counts the settled snapshots, and those that the memory never held during the call.
fn explore(erases_sequence: bool) -> (usize, usize) {
    static ZERO: AtomicU64 = AtomicU64::new(0);
    let collector = |index| Collector {
        sequence_slot: None,
        ..Collector::new(Identity::new(index), M, Some(&ZERO))
    };
    let mut settled = 0;
    let mut imagined = 0;
    let mut choices = Choices::default();
    loop {
        let interleaver = Interleaver {
            bits: Default::default(),
            erases_sequence,
            history: RefCell::default(),
            writers: RefCell::new([collector(0), collector(1)]),
            writes_left: WRITES.into(),
            choices: RefCell::new(choices),
        };
        let mut reader = collector(2);
        let cells = interleaver.cells(true);
        // A snapshot from an old collect, and one from a collect patched with the reader's write.
        for writes_first in [false, true] {
            if writes_first {
                reader.write(reader.me, &cells, 0, Word::owned_by(reader.me));
            }
            interleaver.let_writers_in();
            interleaver.history.replace(vec![interleaver.content()]);
            if let SnapshotAttempt::Settled(view) = reader.snapshot(&cells, writes_first) {
                settled += 1;
                imagined +=
                    usize::from(!interleaver.history.borrow().iter().any(|had| had == view.words));
                assert_census(&view);
            }
        }
        choices = interleaver.choices.take();
        if !choices.advance() {
            return (settled, imagined);
        }
    }
}

fn assert_census(view: &View<'_>) {
    let held_by = |owner: Option<usize>| -> u64 {
        let owner = owner.map(Identity::new);
        (0..M).filter(|&x| Word::from_bits(view.words[x]).owner() == owner).map(|x| 1 << x).sum()
    };
    let count = |owner| held_by(owner).count_ones() as usize;
    assert_eq!((view.empty.0[0], view.holes), (held_by(None), count(None)));
    assert_eq!((view.mine.0[0], view.owned), (held_by(Some(2)), count(Some(2))));
    assert_eq!(view.best_rival, count(Some(0)).max(count(Some(1))));
    assert_eq!(view.rivals, count(Some(0)).min(1) + count(Some(1)).min(1));
}

#[test]
fn every_snapshot_was_the_content_at_some_instant() {
    let (settled, imagined) = explore(false);
    assert!(settled > 100_000, "only {settled} snapshots were explored");
    assert_eq!(imagined, 0);
}

#[test]
fn without_sequence_numbers_some_snapshot_never_was() {
    assert!(explore(true).1 > 0);
}

#[test]
fn a_successor_continues_the_sequence() {
    let slot = AtomicU64::new(0);
    let register = AtomicU64::new(0);
    let write_once = || {
        let me = Identity::new(3);
        Collector::new(me, 1, Some(&slot)).write(me, &[&register], 0, Word::EMPTY);
        register.load(SeqCst)
    };
    assert_ne!(write_once(), write_once());
}
