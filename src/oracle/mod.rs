//! Holds each listing against the hand-written machine that it replaces.

#![allow(dead_code, unreachable_pub)]

mod consensus;
mod handshake;
mod ladder;
mod peterson;
mod rmw;
mod rw;
mod set_agreement;

use std::sync::atomic::AtomicU64;

use crate::algorithms as new;
use crate::check::{Check, Property};
use crate::driver::{Driver, Stepper};
use crate::model::*;
use crate::naming::handshake::{Handshake, PrintedNaming};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
enum Form {
    #[default]
    Shipped,
    Printed,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Twin<A, B>(A, B);

/// Passes the first machine's access on, and demands the same of the second.
struct Tap<'a, M> {
    memory: &'a mut M,
    access: Option<(&'static str, usize, Option<u64>, Result<Word, Word>)>,
    view: Option<(Vec<u64>, Vec<u64>, [usize; 4])>,
    present: bool,
    second: bool,
}

impl<M> Tap<'_, M> {
    fn once(
        &mut self,
        kind: &'static str,
        x: usize,
        word: Option<Word>,
        real: impl FnOnce(&mut M) -> Result<Word, Word>,
    ) -> Result<Word, Word> {
        let word = word.map(Word::bits);
        if !self.second {
            return self.access.insert((kind, x, word, real(self.memory))).3;
        }
        let first = self.access.take().expect("an access that the machine does not make");
        assert_eq!((first.0, first.1, first.2), (kind, x, word));
        first.3
    }
}

impl<P: Model, M: Memory<P>> Memory<P> for Tap<'_, M> {
    fn size(&self) -> Size {
        self.memory.size()
    }
    fn me(&self) -> Identity
    where
        P: HasIdentity,
    {
        self.memory.me()
    }
    fn read(&mut self, x: Register) -> Word {
        self.once("read", x.0, None, |memory| Ok(memory.read(x))).unwrap()
    }
    fn write(&mut self, x: Register, word: Word) {
        self.once("write", x.0, Some(word), |memory| {
            memory.write(x, word);
            Ok(word)
        })
        .unwrap();
    }
    fn write_won(&mut self, x: Register, word: Word)
    where
        P: HasSwap,
    {
        self.once("release", x.0, Some(word), |memory| {
            memory.write_won(x, word);
            Ok(word)
        })
        .unwrap();
    }
    fn update(
        &mut self,
        x: Register,
        likely: Word,
        change: impl Fn(Word) -> Option<Word>,
    ) -> Result<Word, Word>
    where
        P: HasSwap,
    {
        self.once("swap", x.0, change(likely), |memory| memory.update(x, likely, &change))
    }
    fn snapshot(&mut self) -> Snapshot<'_>
    where
        P: HasSnapshot,
    {
        self.once("snapshot", 0, None, |_| Ok(Word::EMPTY)).unwrap();
        if !self.second {
            match self.memory.snapshot() {
                Snapshot::Settled(v) => {
                    self.view = Some((
                        v.empty.0.to_vec(),
                        v.mine.0.to_vec(),
                        [v.holes, v.owned, v.rivals, v.best_rival],
                    ))
                }
                Snapshot::Unsettled { present } => self.present = present,
            }
        }
        let Some((empty, mine, [holes, owned, rivals, best_rival])) = &self.view else {
            return Snapshot::Unsettled { present: self.present };
        };
        Snapshot::Settled(View {
            empty: Selection(empty),
            mine: Selection(mine),
            holes: *holes,
            owned: *owned,
            rivals: *rivals,
            best_rival: *best_rival,
            words: &[],
        })
    }
}

impl<A: Machine, B: Machine<Model = A::Model>> Machine for Twin<A, B> {
    type Model = A::Model;

    fn step(&mut self, memory: &mut impl Memory<A::Model>, notes: &mut impl Notes) -> Status {
        let mut tap = Tap { memory, access: None, view: None, present: false, second: false };
        let status = self.0.step(&mut tap, notes);
        tap.second = true;
        assert_eq!(status, self.1.step(&mut tap, notes));
        assert!(tap.access.is_none(), "the listing left out an access");
        status
    }
}

impl<A: Lock, B: Lock<Model = A::Model>> Lock for Twin<A, B> {
    fn lock(&mut self, notes: &mut impl Notes) {
        self.0.lock(notes);
        self.1.lock(notes);
    }
    fn unlock(&mut self, notes: &mut impl Notes) {
        self.0.unlock(notes);
        self.1.unlock(notes);
    }
    fn rescue(&mut self, notes: &mut impl Notes) -> bool {
        self.0.rescue(notes) & self.1.rescue(notes)
    }
}

impl<A: Agreement, B: Agreement<Model = A::Model>> Agreement for Twin<A, B> {
    const WAIT_FREE: bool = A::WAIT_FREE;
    fn propose(value: u32) -> Self {
        Self(A::propose(value), B::propose(value))
    }
    fn decision(&self) -> Option<u32> {
        assert_eq!(self.0.decision(), self.1.decision());
        self.0.decision()
    }
}

fn everywhere(check: Check) {
    let outcome = check.each_permutation().run().unwrap();
    assert!(
        outcome.holds() || outcome.violated() == Some(Property::Progress),
        "{}",
        match outcome.verdict {
            crate::check::Verdict::Violated(f) => f.to_string(),
            _ => String::new(),
        }
    );
}

/// `act` moves one process, which was chosen at random, in bursts.
fn seeded<T>(
    n: usize,
    m: usize,
    named: bool,
    make: impl Fn(usize, &mut Stepper<'_, '_>) -> T,
    act: impl Fn(&mut T, &mut Stepper<'_, '_>, &mut fastrand::Rng, &[AtomicU64]),
) {
    for seed in 0..20 {
        let (mut rng, size) = (fastrand::Rng::with_seed(seed), Size::new(n, m).unwrap());
        let registers: Vec<_> = (0..m).map(|_| AtomicU64::new(0)).collect();
        let mut drivers: Vec<_> = (0..n)
            .map(|p| {
                let order = if named {
                    Permutation::turned(m, 0)
                } else {
                    Permutation::shuffled(m, &mut rng)
                };
                Driver::new(order.arrange(&registers), size, Some(Identity::new(p)), None, None)
            })
            .collect();
        let mut all: Vec<_> = drivers
            .iter_mut()
            .enumerate()
            .map(|(p, driver)| make(p, &mut Stepper::new(driver)))
            .collect();
        for _ in 0..3000 {
            let p = rng.usize(..n);
            for _ in 0..rng.usize(1..2 + seed as usize % 4 * m) {
                act(&mut all[p], &mut Stepper::new(&mut drivers[p]), &mut rng, &registers);
            }
        }
    }
}

fn pass<L: Lock>(
    (lock, phase): &mut (L, u8),
    host: &mut Stepper<'_, '_>,
    rng: &mut fastrand::Rng,
    _: &[AtomicU64],
) {
    if *phase == 0 {
        lock.lock(host.notes());
        *phase = 1;
    } else if *phase == 2 || *phase == 1 && rng.u16(..500) == 0 {
        lock.unlock(host.notes());
        *phase = 3;
    }
    if host.step(lock) == Status::Done {
        *phase = (*phase + 1) % 4;
    }
}

fn lock<L: Lock + 'static>(twin: L, rescues: bool) {
    let check = || Check::lock(twin.clone(), Size::new(2, 3).unwrap());
    everywhere(check());
    everywhere(if rescues { check().giving_up().crashing() } else { check().giving_up() });
    for (n, m) in [(3, 5), (4, 7), (6, 11), (3, 67)] {
        seeded(n, m, false, |_, _| (twin.clone(), 0), pass);
    }
}

fn agreement<A: Agreement + 'static>() {
    everywhere(Check::agreement::<A>(Size::new(2, 3).unwrap(), 1));
    for (n, m) in [(3, 5), (6, 11)] {
        seeded(
            n,
            m,
            false,
            |p, _| A::propose(p as u32),
            |machine, host, _, _| {
                if machine.decision().is_none() {
                    host.step(machine);
                }
            },
        );
    }
}

#[test]
fn the_listings_make_the_machines_accesses() {
    lock(Twin(rw::Rw::new(), new::Rw::new()), true);
    lock(Twin(rw::Rw::as_printed(), new::Rw::as_printed()), true);
    lock(Twin(rmw::Rmw::new(), new::Rmw::new()), true);
    lock(Twin(rmw::Rmw::as_printed(), new::Rmw::as_printed()), true);
    lock(Twin(ladder::Ladder::new(), new::Ladder::new()), false);
    lock(Twin(ladder::Ladder::as_printed(), new::Ladder::as_printed()), false);
    agreement::<Twin<consensus::Consensus, new::Consensus>>();
    agreement::<Twin<set_agreement::SetAgreement, new::SetAgreement>>();
    for n in [1, 2, 3, 6] {
        let make = |p: usize, host: &mut Stepper<'_, '_>| {
            (0..2 * n - 1).for_each(|x| host.notes().label(Register(x), x as u32 + 1));
            (
                Twin(
                    peterson::Peterson::new(p + 1, Format::OneBit),
                    new::Peterson::new(p + 1, Format::OneBit),
                ),
                0,
            )
        };
        seeded(n, 2 * n - 1, true, make, pass);
    }
    for (n, m) in [(1, 2), (2, 1), (2, 3), (3, 5), (6, 7)] {
        let old = |p: usize, printed, host: &mut Stepper<'_, '_>| {
            handshake::Handshake::begin(
                p as u16 + 1,
                Size::new(n, m).unwrap(),
                Format::Tagged,
                printed,
                host.notes(),
            )
        };
        fn shake<A: Machine>(
            (twin, done): &mut (A, bool),
            host: &mut Stepper<'_, '_>,
            rng: &mut fastrand::Rng,
            registers: &[AtomicU64],
        ) {
            if rng.u8(..20) == 0 {
                // A late write.
                registers[rng.usize(..registers.len())]
                    .store(0, std::sync::atomic::Ordering::SeqCst);
            }
            *done = *done || host.step(twin) == Status::Done;
        }
        seeded(
            n,
            m,
            false,
            |p, host| {
                (
                    Twin(
                        old(p, false, host),
                        Handshake::new(Format::Tagged).with_input(p as u32 + 1),
                    ),
                    false,
                )
            },
            shake,
        );
        seeded(
            n,
            m,
            false,
            |p, host| {
                (Twin(old(p, true, host), PrintedNaming::default().with_input(p as u32 + 1)), false)
            },
            shake,
        );
    }
}
