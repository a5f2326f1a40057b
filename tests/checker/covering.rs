//! The covering search alone, held against a search with no reduction at all.
//!
//! Verdicts are a coarse measure. So both must also come to the same memories, run the same lines,
//! and show the listing the same words at the same places. `ANONMEM_CASES` asks for more cases.

mod random_lock;

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, Mutex};

use anonmem::algorithms::{Anchor, Ladder, Rmw};
use anonmem::check::{Check, Doubt, Property};
use anonmem::listing::Content;
use anonmem::model::{Line, Lock, Word};
use anonmem::{Entry, Results, Size};
use fastrand::Rng;
use itertools::Itertools;

use self::random_lock::{
    JointTask, ObstructionFreeTask, RandomLock, Slot, TaskProgram, WaitFreeTask, take_readings,
};
use crate::support::{of_entry, of_lock};

const CASES: u64 = 600;
/// The first cases in which it matters that a process has written a word that lies ahead of it, and
/// that what covered a state in one generation is missing from the next.
const RARE_SEEDS: [u64; 2] = [1334, 2348];
/// The first task that is obstruction-free, and not wait-free only because of a cycle with writes.
const RARE_TASK: u64 = 362;
/// A case with more is left out.
const MAX_STATES: usize = 25_000;

/// The lines that never ran, or else the property that is violated.
type Answer = Result<Vec<Line>, Property>;

fn cases(usual: u64) -> u64 {
    std::env::var("ANONMEM_CASES").map_or(usual, |cases| cases.parse().unwrap())
}

#[track_caller]
fn assert_has_each(kinds: &HashMap<String, usize>, wanted: &[&str]) {
    for &kind in wanted {
        assert!(kinds.contains_key(kind), "no case of {kind} in {kinds:?}");
    }
}

/// `None` if it has too many states.
fn search_plainly(check: Check) -> Option<Answer> {
    let outcome = check.without_reductions().threads(1).run().unwrap();
    match outcome.violated() {
        Some(property) => Some(Err(property)),
        None if outcome.holds() => Some(Ok(outcome.unreached)),
        None => None,
    }
}

/// A memory, in terms that no renumbering changes.
type Shape = Vec<(bool, u8, Option<Vec<bool>>)>;

fn shape(slots: &[Slot]) -> Shape {
    let share = |owner| {
        let owned = slots.iter().filter(|slot| slot.owner == Some(owner));
        owned.map(|slot| slot.is_high).sorted().collect()
    };
    slots.iter().map(|slot| (slot.is_high, slot.history, slot.owner.map(share))).sorted().collect()
}

/// Compares one seed's lock, and says what kind of case that was, unless it was too large.
fn compare(seed: u64) -> Option<String> {
    use Property::{Assertion, Cleanup, Exclusion, Invariant, Progress, SilentWait};
    let mut rng = Rng::with_seed(seed);
    // With one property at a time, the verdict does not depend on which fault is met first.
    let properties = [Exclusion, Progress, Progress, Cleanup, Invariant, Assertion, SilentWait];
    let asked = rng.choice(properties).filter(|_| rng.u8(..3) > 0);
    let is_sparse = rng.u8(..3) > 0;
    let lock = RandomLock::draw(&mut rng, asked, is_sparse);
    let (n, m) = rng.choice([(2, 1), (2, 2), (2, 2), (2, 3), (2, 3), (3, 1), (3, 2)]).unwrap();
    let size = Size::new(n, m).unwrap();
    let gives_up = asked == Some(SilentWait) || rng.u8(..4) == 0;
    let has_one_passage = is_sparse || rng.u8(..3) == 0;
    let context = format!("seed {seed}: {asked:?} at ({n},{m}), {}", lock.describe());

    let shapes = Arc::new(Mutex::new(BTreeSet::new()));
    let noted = shapes.clone();
    let promises = asked.filter(|asked| [Exclusion, Progress, Cleanup].contains(asked));
    let entry = Entry::lock("random", lock).promises(Vec::from_iter(promises));
    let entry = entry.invariant("at most one is high", move |slots: &[Slot]| {
        noted.lock().unwrap().insert(shape(slots));
        asked != Some(Invariant) || slots.iter().filter(|slot| slot.is_high).count() <= 1
    });
    let check = || {
        let check = entry.check(size).unwrap();
        let check = if gives_up { check.giving_up() } else { check };
        if has_one_passage { check.passages(1) } else { check }
    };

    let mut conclusions = Vec::new();
    for repeats_first_stage in [false, true] {
        take_readings();
        let covered = match check().cover_alone(repeats_first_stage) {
            Err(Doubt::Cycle) => return Some(format!("handed over: {asked:?}")),
            covered => covered.unwrap_or_else(|doubt| panic!("{doubt:?}; {context}")),
        };
        conclusions.push((covered, take_readings()));
    }
    // A fault comes with a run that has been played again with no reduction.
    if let Err(property) = conclusions[0].0.verdict {
        assert_eq!(conclusions[1].0.verdict, Err(property), "{context}");
        assert_eq!(Some(property), asked, "{context}");
        return Some(format!("violated: {property}"));
    }

    shapes.lock().unwrap().clear();
    let plain = search_plainly(check().max_states(MAX_STATES))?;
    let plain_readings = take_readings();
    let unpack = |words: &Vec<Word>| {
        shape(&words.iter().map(|&word| Slot::from_word(word, size)).collect_vec())
    };
    for (covered, readings) in &conclusions {
        assert_eq!(covered.verdict, plain, "{context}");
        let covered_shapes: BTreeSet<_> = covered.memories.iter().map(unpack).collect();
        assert_eq!(covered_shapes, *shapes.lock().unwrap(), "{context}");
        assert_eq!(*readings, plain_readings, "{context}");
    }
    let rule = if conclusions[1].0.has_absorbed { " by the rule for ends" } else { "" };
    Some(format!("holds{rule}: {asked:?}"))
}

#[test]
fn it_agrees_with_the_plain_search_on_random_locks() {
    let cases = cases(CASES);
    let kinds = (0..cases).chain(RARE_SEEDS).filter_map(compare).counts();
    assert!(kinds.values().sum::<usize>() as u64 > cases / 2, "{kinds:?}");
    let wanted = [
        "violated: exclusion",
        "violated: progress",
        "violated: cleanup",
        "violated: invariant",
        "violated: assertion",
        "holds by the rule for ends: None",
        "holds by the rule for ends: Some(Progress)",
        "handed over: Some(Progress)",
        "handed over: Some(SilentWait)",
    ];
    assert_has_each(&kinds, &wanted);
}

/// Compares one seed's task. All that its predicate is shown must agree too.
fn compare_task(seed: u64) -> Option<String> {
    let mut rng = Rng::with_seed(seed);
    let program = TaskProgram::draw(&mut rng);
    let (promise, entry) = match rng.u8(..3) {
        0 => ("wait-free", WaitFreeTask::entry(program)),
        1 => ("obstruction-free", ObstructionFreeTask::entry(program)),
        _ => ("joint", JointTask::entry(program)),
    };
    let (n, m) = rng.choice([(2, 1), (2, 2), (2, 2), (2, 3), (3, 1), (3, 2)]).unwrap();
    let inputs = (0..n).map(|_| rng.u32(..2)).collect_vec();
    let is_strict = rng.u8(..4) == 0;
    let context = format!("seed {seed}: {promise} at ({n},{m}) on {inputs:?}, {program:?}");

    let sights = Arc::new(Mutex::new(BTreeSet::new()));
    let noted = sights.clone();
    let entry = entry.predicate("two agree", move |all: &Results<random_lock::Answer>| {
        let outputs = all.finished_by().map(|(me, input, answer)| {
            (input, answer.history, answer.rival.map(|rival| rival == me))
        });
        let sight = (outputs.sorted().collect_vec(), all.inputs().sorted().collect_vec());
        noted.lock().unwrap().insert(sight);
        !is_strict || all.pairs().all(|((_, a), (_, b))| a.history == b.history)
    });
    let check = || of_entry(&entry, n, m).values(&inputs[..]);
    let take_all = || (take_readings(), std::mem::take(&mut *sights.lock().unwrap()));

    take_all();
    let covered = check().cover_alone(rng.bool());
    let covered_sights = take_all();
    let plain = search_plainly(check().max_states(MAX_STATES))?;
    match covered.map(|covered| covered.verdict) {
        Ok(Ok(unreached)) => {
            assert_eq!(Ok(unreached), plain, "{context}");
            assert_eq!(covered_sights, take_all(), "{context}");
            Some(format!("holds: {promise}"))
        }
        // The run has been confirmed. It may need an order that changes, which the plain search goes on past.
        Ok(Err(property)) => Some(format!("violated: {property}")),
        Err(_) => Some(format!("handed over: {promise}")),
    }
}

#[test]
fn it_agrees_with_the_plain_search_on_random_tasks() {
    let cases = cases(CASES / 3);
    let kinds = (0..cases).chain([RARE_TASK]).filter_map(compare_task).counts();
    assert!(kinds.values().sum::<usize>() as u64 > cases / 2, "{kinds:?}");
    let wanted = [
        "holds: wait-free",
        "holds: obstruction-free",
        "holds: joint",
        "violated: predicate",
        "violated: wait-freedom",
        "violated: obstruction-freedom",
        "violated: termination",
        "handed over: wait-free",
    ];
    assert_has_each(&kinds, &wanted);
}

/// De-anonymization has shortcuts that both searches share, so both are held against the plain one.
fn compare_naming(check: impl Fn() -> Check, context: &str) -> Option<String> {
    take_readings();
    let plain = search_plainly(check().max_states(4 * MAX_STATES))?;
    let plain_readings = take_readings();

    let reduced = check().threads(1).run().unwrap();
    assert_eq!(reduced.violated().is_some(), plain.is_err(), "{context}");
    if let Ok(unreached) = &plain {
        assert_eq!(reduced.unreached, *unreached, "{context}");
    }

    take_readings();
    let kind = match check().cover_alone(true).map(|covered| covered.verdict) {
        Ok(Ok(unreached)) => {
            assert_eq!(Ok(unreached), plain, "{context}");
            assert_eq!(take_readings(), plain_readings, "{context}");
            "holds".into()
        }
        Ok(Err(property)) => format!("violated: {property}"),
        Err(_) => format!("handed over: {}", if plain.is_ok() { "holds" } else { "violated" }),
    };
    Some(kind)
}

#[test]
fn both_searches_agree_with_the_plain_one_on_naming_over_random_locks() {
    let compare = |seed| {
        let mut rng = Rng::with_seed(seed);
        let lock = RandomLock::draw_nearly_right(&mut rng);
        let (n, m) = rng.choice([(2, 1), (3, 1), (2, 3)]).unwrap();
        let options: [fn(Check) -> Check; 4] =
            [|check| check, |check| check, Check::giving_up, |check| check.passages(1)];
        let option = rng.choice(options).unwrap();
        let check = || option(Check::naming(lock.clone(), Size::new(n, m).unwrap()));
        compare_naming(check, &format!("seed {seed}: {:?}, {}", check(), lock.describe()))
    };
    let kinds = (0..cases(CASES / 10)).filter_map(compare).counts();
    assert_has_each(&kinds, &["holds", "violated: exclusion", "violated: ranks"]);
}

#[test]
fn both_searches_agree_with_the_plain_one_on_naming_over_our_locks() {
    fn compare(lock: impl Lock + 'static) -> String {
        let check = || Check::naming(lock.clone(), Size::new(2, 3).unwrap());
        compare_naming(check, &format!("{:?}", check())).unwrap()
    }
    assert_eq!(compare(Rmw::new()), "holds");
    assert_eq!(compare(Ladder::new()), "holds");
    assert_eq!(compare(Anchor::default()), "holds");
    assert_eq!(compare(Ladder::as_printed()), "violated: progress");
}

fn compare_ours(lock: impl Lock + 'static) {
    let sizes = [(2, 1), (2, 3), (2, 4), (3, 1)];
    for ((n, m), gives_up) in sizes.into_iter().cartesian_product([false, true]) {
        let check = of_lock(lock.clone(), n, m);
        let check = if gives_up { check.giving_up() } else { check };
        let context = format!("{check:?}");
        let covered = check.cover_alone(true).map(|covered| covered.verdict);
        let plain = search_plainly(check.max_states(10 * MAX_STATES)).expect(&context);
        let is_handed_over = covered == Err(Doubt::Cycle) && plain.is_err();
        assert!(is_handed_over || covered == Ok(plain), "{covered:?}; {context}");
    }
}

#[test]
fn it_agrees_with_the_plain_search_on_our_locks() {
    compare_ours(Rmw::new());
    compare_ours(Rmw::as_printed());
    compare_ours(Ladder::new());
    compare_ours(Ladder::as_printed());
    compare_ours(Anchor::default());
}

#[test]
fn a_long_check_goes_by_covering_of_its_own_accord() {
    let outcome = of_lock(Rmw::new(), 4, 5).threads(1).run().unwrap();
    assert!(outcome.holds() && outcome.is_by_covering && outcome.states < 1_000, "{outcome:?}");
    assert_eq!(outcome.unreached, []);
    assert!(!of_lock(Rmw::new(), 3, 5).run().unwrap().is_by_covering);
}
