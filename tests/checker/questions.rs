//! That a check asks all that it says, and blames the algorithm for nothing else.

use anonmem::check::Property::{self, Exclusion, Progress, Starvation};
use anonmem::check::{Outcome, Reason};
use anonmem::listing::*;
use anonmem::{Entry, Results};

use crate::support::{fault, of_entry, of_lock, refusal, violated, violated_either_way};

/// Peterson's lock, whose unlock waits for the rival to take its turn. The rival need never come.
#[algorithm]
struct Polite;

#[algorithm(shared(flag: [bool; 2] = false, turn: usize = 0))]
impl Polite {
    fn lock(&mut self, p: Process) {
        let (i, j) = (p.index(), 1 - p.index());
        p.write(flag[i], true);
        p.write(turn, j);
        p.wait_until(|| !p.read(flag[j]) || p.read(turn) == i);
    }

    fn unlock(&mut self, p: Process) {
        p.write(flag[p.index()], false);
        p.wait_until(|| p.read(turn) == p.index());
    }
}

#[test]
fn asking_about_starvation_also_asks_about_progress() {
    let entry = Entry::lock("polite", Polite::default());
    assert_eq!(violated_either_way(|| of_entry(&entry, 2, 3).starvation()), Some(Progress));
    assert_eq!(violated(of_entry(&entry.promises([Exclusion, Starvation]), 2, 3)), Some(Progress));
}

/// Each raises its flag, and waits for the other's to fall.
#[algorithm]
struct TwoFlags;

#[algorithm(model = IndexedReadWrite, register = bool)]
impl TwoFlags {
    fn lock(&mut self, p: Process) {
        p.write(p.local(1 + p.index()), true);
        p.wait_until(|| !p.read(p.local(2 - p.index())));
    }

    fn unlock(&mut self, p: Process) {
        p.write(p.local(1 + p.index()), false);
    }
}

#[test]
fn a_deadlock_with_common_names_is_not_put_down_to_a_divisor() {
    let text = fault(of_entry(&Entry::lock("flags", TwoFlags::default()).common_names(), 2, 2))
        .to_string();
    assert!(text.contains("Deadlock") && !text.contains("divides"), "{text}");
}

#[algorithm]
struct AlwaysOne;

#[algorithm(model = AnonymousReadWrite, termination = WaitFree)]
impl AlwaysOne {
    fn propose(&mut self, p: Process, _value: u32) -> u32 {
        1
    }
}

/// Consensus by one swap, with 0 for "empty".
#[algorithm]
struct ZeroIsEmpty;

#[algorithm(model = AnonymousReadModifyWrite, register = u32, termination = WaitFree)]
impl ZeroIsEmpty {
    fn propose(&mut self, p: Process, value: u32) -> u32 {
        let found = p.exchange(p.local(1), 0, value);
        if found == 0 { value } else { found }
    }
}

/// Right for the inputs 0 and 1.
#[algorithm]
struct Binary;

#[algorithm(model = AnonymousReadWrite, termination = WaitFree)]
impl Binary {
    fn run(&mut self, p: Process, input: u32) -> bool {
        [false, true][input as usize]
    }
}

#[test]
fn inputs_begin_at_0_are_scattered_and_keep_to_their_limit() {
    let (one, zero) = (
        Entry::agreement::<AlwaysOne>("one", |_| 1),
        Entry::agreement::<ZeroIsEmpty>("zero", |_| 1),
    );
    assert_eq!(violated(of_entry(&one, 2, 1)), Some(Property::Validity));
    assert_eq!(violated(of_entry(&one, 2, 1).values([1, 7])), Some(Property::Validity));
    assert_eq!(violated(of_entry(&one, 2, 1).values([1, 1])), None);
    assert_eq!(violated(of_entry(&zero, 2, 1)), Some(Property::Agreement));
    assert_eq!(violated(of_entry(&zero, 2, 1).values([3, 7])), None);

    let binary = Entry::task("binary", Binary::default());
    assert_eq!(violated(of_entry(&binary, 2, 1)), Some(Property::Assertion));
    let binary = binary.inputs_up_to(1);
    assert_eq!(violated(of_entry(&binary, 3, 1)), None);
    assert!(refusal(of_entry(&binary, 2, 1).values([0, 2])).contains("up to 1"));
}

/// Its `give_up` takes it for granted that there has been a view.
#[algorithm]
struct Presuming {
    has_seen: bool,
}

#[algorithm(model = Snapshots)]
impl Presuming {
    fn lock(&mut self, p: Process) {
        self.has_seen = false;
        let view = p.snapshot();
        self.has_seen = true;
        if !view.empty.is_empty() {
            p.write(p.pick(&view.empty), p.id());
        }
    }

    fn unlock(&mut self, p: Process) {
        p.write(p.pick(&p.registers()), EMPTY);
    }

    fn give_up(&mut self, p: Process) {
        assert!(self.has_seen);
    }
}

#[test]
fn a_process_can_give_up_before_its_first_snapshot_settles() {
    let entry = Entry::lock("presuming", Presuming::default()).promises([]);
    assert_eq!(violated(of_entry(&entry, 2, 1)), None);
    assert_eq!(violated(of_entry(&entry, 1, 1).giving_up()), None);
    assert_eq!(
        violated_either_way(|| of_entry(&entry, 2, 1).giving_up()),
        Some(Property::Assertion)
    );
}

/// Returns the identities that it has seen, its own if `counts_itself`.
#[algorithm]
struct Winner {
    counts_itself: bool,
}

#[algorithm(model = ReadModifyWrite, termination = WaitFree)]
impl Winner {
    fn run(&mut self, p: Process) -> Identities {
        let first: Identity = p.exchange(p.local(1), EMPTY, p.id()).owner().unwrap_or(p.me());
        Identities::new().with(if self.counts_itself { p.me() } else { first }).with(first)
    }
}

#[test]
fn a_predicate_is_judged_only_when_a_process_finishes_and_may_not_panic() {
    let entry = || Entry::task("winner", Winner::default());
    let some =
        entry().predicate("some finished", |all: &Results<Identities>| all.finished().count() > 0);
    assert_eq!(violated(of_entry(&some, 2, 1)), None);
    let panics = entry()
        .predicate("it is rash", |all: &Results<Identities>| all.finished().nth(1).unwrap().0 == 0);
    assert!(refusal(of_entry(&panics, 2, 1)).contains("predicate \"it is rash\" panics"));
}

#[test]
fn a_predicate_knows_who_each_process_is() {
    for counts_itself in [false, true] {
        let entry = Entry::task("winner", Winner { counts_itself, ..Winner::default() })
            .predicate("all in an output took part", |all: &Results<Identities>| {
                let took_part = all.identities().fold(Identities::new(), Identities::with);
                all.finished().all(|(_, seen)| seen.union(took_part) == took_part)
            })
            .predicate("my output includes me", |all: &Results<Identities>| {
                all.finished_by().all(|(me, _, seen)| seen.contains(me))
            });
        let expected = (!counts_itself).then_some(Property::Predicate);
        assert_eq!(violated_either_way(|| of_entry(&entry, 3, 1)), expected);
    }
}

/// A test-and-set lock with a branch that takes three processes, and a counter that it assumes small.
#[algorithm]
struct Counting {
    passages: u32,
}

#[algorithm(model = ReadModifyWrite)]
impl Counting {
    fn lock(&mut self, p: Process) {
        if p.n() > 2 {
            #[line("crowded")]
            p.read(p.local(1));
        }
        while !p.swap(p.local(1), EMPTY, p.id()) {
            p.queue();
        }
        self.passages += 1;
        p.assume(self.passages < 3);
    }

    fn unlock(&mut self, p: Process) {
        p.write(p.local(1), EMPTY);
    }

    fn give_up(&mut self, p: Process) {}
}

#[test]
fn a_cut_invents_no_stall_and_lines_that_never_ran_are_named() {
    let [two, three] = [2, 3].map(|n| of_lock(Counting::default(), n, 1).run().unwrap());
    assert_eq!([&two, &three].map(Outcome::why_incomplete), [Some(Reason::Cut); 2]);
    assert!(three.unreached.is_empty());
    assert_eq!(two.unreached.iter().map(|line| line.label).collect::<Vec<_>>(), ["crowded"]);
    assert!(of_lock(Counting::default(), 2, 1).passages(2).run().unwrap().holds());
    assert!(of_lock(Counting::default(), 2, 1).random(200).run().unwrap().violated().is_none());
}

#[test]
fn a_seed_chooses_the_random_runs() {
    let trace = |seed| {
        let check = of_lock(anonmem::algorithms::Ladder::as_printed(), 3, 5);
        fault(check.random(100_000).seed(seed)).to_trace()
    };
    assert_eq!(trace(1), trace(1));
    assert!((2..10).any(|seed| trace(seed) != trace(1)));
}
