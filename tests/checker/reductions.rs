//! The reductions lose nothing and invent nothing, on seeded random algorithms.
//!
//! Verdicts are a coarse measure. So it also compares the memories, the outputs and the observed processes that each search
//! comes to, and the lines that it never does. `ANONMEM_CASES` asks for more algorithms.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use anonmem::check::{Check, MemoryModel, Property, Reason, State};
use anonmem::listing::*;
use anonmem::{Entry, Results};
use fastrand::Rng;
use itertools::Itertools;

use crate::support::of_entry;

const CASES: u64 = 150;
/// A case with more is left out.
const MAX_STATES: usize = 40_000;
const INSTRUCTIONS: u8 = 13;
/// With only these, no read that was futile once can matter again, unless the last is among them.
const ABOUT_MY_OWN: [u8; 6] = [1, 6, 6, 7, 9, 5];

#[derive(Clone, Copy, Default, PartialEq, Record)]
struct Slot {
    is_high: bool,
    owner: Option<Identity>,
}

/// What a process keeps from one instruction to the next.
#[derive(Clone, Default, Value)]
struct Mind {
    kept: Registers,
    rival: Option<Identity>,
}

#[algorithm(model = ReadModifyWrite, register = Slot)]
fn obey(p: Process, instruction: u8, mind: &mut Mind) -> bool {
    let (empty, mine): (Slot, Slot) =
        (Slot::default(), Slot { is_high: false, owner: Some(p.me()) });
    match instruction {
        0 => p.registers().all(|x| p.read(x) == empty),
        1 => p.registers().any(|x| p.read(x) == mine),
        2 => 2 * p.registers().count(|x| p.swap(x, empty, mine) || p.read(x) == mine) > p.m(),
        3 => p.pass().all(|slot| slot.owner.is_none() || slot == mine),
        4 => p.registers().any(|x| p.read(x).is_high && p.registers().all(|y| p.read(y) != mine)),
        5 => {
            let x = p.pick(&p.registers());
            p.write(x, Slot { is_high: false, owner: mind.rival });
            true
        }
        6 => {
            let x = p.pick(&p.registers());
            let is_free = p.read(x) == empty;
            if is_free {
                p.write(x, mine);
            }
            is_free
        }
        7 => {
            for x in p.registers() {
                if p.read(x).owner == mine.owner {
                    p.write(x, empty);
                }
            }
            true
        }
        8 => {
            for x in p.registers() {
                if p.read(x).is_high {
                    return false;
                }
                p.write(x, Slot { is_high: true, ..mine });
            }
            true
        }
        9 => {
            let seen: Option<Identity> = p.read(p.pick(&p.registers())).owner;
            std::mem::replace(&mut mind.rival, seen) == seen
        }
        10 => {
            let view = p.pass();
            for x in p.registers() {
                if view[x].owner.is_none() {
                    mind.kept.insert(x);
                }
            }
            !mind.kept.is_empty()
        }
        11 => {
            for x in mind.kept.drain() {
                if !p.swap(x, empty, mine) {
                    return false;
                }
            }
            true
        }
        _ => true,
    }
}

#[algorithm]
struct RandomLock {
    program: [u8; 5],
    mind: Mind,
    /// How many instructions it has got through.
    stage: usize,
}

#[algorithm(model = ReadModifyWrite, register = Slot, observe(stage))]
impl RandomLock {
    fn lock(&mut self, p: Process) {
        for at in 0..3 {
            while !obey(p, self.program[at], &mut self.mind) && self.program[4] >> at & 1 == 1 {
                p.wait();
            }
            self.stage = at + 1;
        }
    }

    fn unlock(&mut self, p: Process) {
        obey(p, self.program[3], &mut self.mind);
        self.mind = Mind::default();
        self.stage = 0;
    }

    fn give_up(&mut self, p: Process) {
        self.unlock(p);
    }

    fn rescue(&mut self, p: Process) {
        obey(p, 7, &mut self.mind);
    }
}

#[derive(Clone, Copy, Record)]
struct Answer {
    results: u8,
    rival: Option<Identity>,
}

#[algorithm]
struct RandomTask {
    program: [u8; 5],
}

#[algorithm(model = ReadModifyWrite, register = Slot, termination = WaitFree)]
impl RandomTask {
    fn run(&mut self, p: Process) -> Answer {
        let (mut mind, mut results): (Mind, u8) = (Mind::default(), 0);
        for at in 0..3 {
            results = 2 * results + u8::from(obey(p, self.program[at], &mut mind));
        }
        Answer { results, rival: mind.rival }
    }
}

/// All that a search has come to, in terms that no renumbering changes.
type Sights = Arc<Mutex<BTreeSet<String>>>;

fn watch_memory(entry: Entry, sights: &Sights) -> Entry {
    let sights = sights.clone();
    entry.invariant("it is noted", move |slots: &[Slot]| {
        let share = |slot: &Slot| slots.iter().filter(|other| other.owner == slot.owner).count();
        let shapes = slots.iter().map(|slot| (slot.is_high, slot.owner.is_some(), share(slot)));
        sights.lock().unwrap().insert(format!("{:?}", shapes.sorted().collect_vec()));
        true
    })
}

fn watch_processes(entry: Entry, sights: &Sights) -> Entry {
    let sights = sights.clone();
    entry.invariant_of_state("they are noted", move |state: &State<Slot>| {
        let shapes = state.processes().iter().map(|process| {
            let owned = state.contents().iter().filter(|it| it.owner == Some(process.identity()));
            (process.phase() as u8, process.field::<usize>("stage"), owned.count())
        });
        sights.lock().unwrap().insert(format!("{:?}", shapes.sorted().collect_vec()));
        true
    })
}

#[derive(Debug, PartialEq)]
struct Findings {
    holds: bool,
    /// Only of a complete search.
    sights: BTreeSet<String>,
    unreached: Vec<&'static str>,
}

fn findings(check: Check, sights: &Sights) -> Option<Findings> {
    let outcome = check.threads(1).max_states(MAX_STATES).run().unwrap();
    // Both searches have the same bound on store buffers.
    let holds = outcome.holds() || outcome.why_incomplete() == Some(Reason::BufferBound);
    let sights = std::mem::take(&mut *sights.lock().unwrap());
    (holds || outcome.violated().is_some()).then(|| Findings {
        holds,
        sights: if holds { sights } else { BTreeSet::new() },
        unreached: outcome.unreached.iter().map(|line| line.label).collect(),
    })
}

/// Compares each seed's case both ways, and gives the kinds of case and verdict that were compared.
fn compare<K: Ord + std::fmt::Debug>(
    case: impl Fn(&mut Rng, [u8; 5], &Sights) -> (K, Box<dyn Fn() -> Check>),
) -> BTreeSet<(K, bool)> {
    let cases = std::env::var("ANONMEM_CASES").map_or(CASES, |cases| cases.parse().unwrap());
    let compared = (0..cases).filter_map(|seed| {
        let (mut rng, sights) = (Rng::with_seed(seed), Sights::default());
        let is_about_my_own = rng.u8(..3) == 0;
        let program = [0; 5].map(|_| match is_about_my_own {
            true => rng.choice(ABOUT_MY_OWN).unwrap(),
            false => rng.u8(..INSTRUCTIONS),
        });
        let (kind, check) = case(&mut rng, program, &sights);
        let reduced = findings(check(), &sights)?;
        let context = format!("seed {seed}: {program:?}, {kind:?}, {:?}", check());
        let plain = findings(check().without_reductions(), &sights)?;
        assert_eq!(reduced, plain, "{context}");
        assert!(
            !reduced.holds || check().random(10).run().unwrap().violated().is_none(),
            "{context}"
        );
        Some((kind, reduced.holds))
    });
    let compared = compared.collect_vec();
    assert!(compared.len() as u64 > cases / 2);
    compared.into_iter().collect()
}

fn size(rng: &mut Rng) -> (usize, usize) {
    rng.choice([(2, 1), (2, 2), (2, 2), (2, 3), (3, 1), (3, 2)]).unwrap()
}

fn memory(rng: &mut Rng) -> MemoryModel {
    if rng.u8(..8) == 0 { MemoryModel::Tso } else { MemoryModel::Atomic }
}

#[test]
fn on_random_locks() {
    use Property::{Cleanup, Exclusion, Progress, Starvation};
    let kinds = compare(|rng, program, sights| {
        // With one property at a time, the verdict does not depend on which fault is met first.
        let promise = rng
            .choice([None, Some(Exclusion), Some(Progress), Some(Cleanup), Some(Starvation)])
            .unwrap();
        let entry = Entry::lock("random", RandomLock { program, ..RandomLock::default() })
            .promises(Vec::from_iter(promise));
        let (entry, (n, m), memory) = (watch_memory(entry, sights), size(rng), memory(rng));
        let options: [fn(Check) -> Check; 5] = [
            |check| check,
            |check| check,
            Check::giving_up,
            Check::crashing,
            |check| check.passages(1),
        ];
        let option = rng.choice(options).unwrap();
        let entry = if rng.u8(..3) == 0 { watch_processes(entry, sights) } else { entry };
        (
            promise.map(|it| it.to_string()),
            Box::new(move || option(of_entry(&entry, n, m).memory(memory))),
        )
    });
    assert_eq!(kinds.len(), 9, "{kinds:?}");
}

#[test]
fn on_random_tasks() {
    let kinds = compare(|rng, program, sights| {
        let outputs = sights.clone();
        let note = move |all: &Results<Answer>| {
            let shapes = all
                .finished_by()
                .map(|(me, _, it)| (it.results, it.rival.map(|rival| rival == me)));
            let (shapes, count) =
                (format!("{:?}", shapes.sorted().collect_vec()), all.inputs().count());
            outputs.lock().unwrap().extend([format!("{shapes}; {count} took part"), shapes]);
            true
        };
        let entry = Entry::task("random", RandomTask { program, ..RandomTask::default() })
            .predicate("it is noted", note);
        let (entry, (n, m), memory) = (watch_memory(entry, sights), size(rng), memory(rng));
        (n, Box::new(move || of_entry(&entry, n, m).memory(memory)))
    });
    assert_eq!(Vec::from_iter(kinds), [(2, true), (3, true)]);
}
