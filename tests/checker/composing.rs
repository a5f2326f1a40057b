//! Listings that call other listings, and functions that they share.

use std::sync::atomic::AtomicU64;

use anonmem::algorithms::{
    Anchor, Consensus, Election, Ladder, Rmw, Rw, RwConsensus, SetAgreement, Snapshot,
};
use anonmem::check::{Check, Property, Verdict};
use anonmem::listing::*;
use anonmem::model::{Lock, Task};
use anonmem::{Entry, Participant, Results};

fn check(lock: impl Lock + 'static, n: usize, m: usize) -> Check {
    Check::lock(lock, Size::new(n, m).unwrap())
}

fn violated(check: Check) -> Option<Property> {
    let outcome = check.run().unwrap();
    assert!(outcome.holds() || outcome.violated().is_some());
    outcome.violated()
}

macro_rules! around {
    ($($name:ident($inner:ty) in $model:ident;)*) => {$(
        #[algorithm]
        struct $name {
            #[parameter]
            inner: $inner,
        }

        #[algorithm(model = $model)]
        impl $name {
            fn lock(&mut self, p: Process) {
                self.inner.lock(p);
            }

            fn unlock(&mut self, p: Process) {
                self.inner.unlock(p);
            }

            fn give_up(&mut self, p: Process) {
                self.inner.give_up(p);
            }
        }
    )*};
}

around! {
    AroundRw(Rw) in Snapshots;
    AroundRmw(Rmw) in ReadModifyWrite;
    AroundLadder(Ladder) in ReadModifyWrite;
    AroundAnchor(Anchor) in ReadModifyWrite;
}

#[test]
fn a_shipped_lock_has_the_same_verdicts_inside_another() {
    for (m, holds) in [(2, false), (3, true)] {
        let both = |outer: Check, inner: Check| {
            let verdict = violated(outer.giving_up());
            assert_eq!((verdict, verdict.is_none()), (violated(inner.giving_up()), holds));
        };
        both(check(AroundRw::default(), 2, m), check(Rw::new(), 2, m));
        both(check(AroundRmw::default(), 2, m), check(Rmw::new(), 2, m));
        both(check(AroundLadder::default(), 2, m), check(Ladder::new(), 2, m));
        both(check(AroundAnchor::default(), 2, m), check(Anchor::default(), 2, m));
    }
}

#[test]
fn a_trace_names_the_callees_lines() {
    let outcome = check(AroundRmw::default(), 2, 4).run().unwrap();
    let Verdict::Violated(fault) = outcome.verdict else { panic!("no fault") };
    let text = fault.to_string();
    assert!(text.contains("PODC 3") && text.contains("mine {R"), "{text}");
}

#[test]
fn a_called_lock_excludes_and_gives_up_on_real_memory() {
    let registers = [0; 3].map(AtomicU64::new);
    let [mut a, mut b] =
        [0, 1].map(|id| Participant::new(AroundRw::default(), &registers, 2, Some(id)).unwrap());
    let held = a.lock();
    assert!(b.try_lock().is_none());
    drop(held);
    assert!(b.try_lock().is_some());
}

#[algorithm]
struct Leads;

#[algorithm(model = ReadWrite, termination = AllTakePart)]
impl Leads {
    fn run(&mut self, p: Process) -> bool {
        Election::default().run(p) == p.me()
    }
}

#[test]
fn a_task_runs_on_records_that_its_caller_knows_nothing_of() {
    let leaders = |most: usize| {
        let entry = Entry::task("leads", Leads).predicate("few", move |all: &Results<bool>| {
            all.finished().filter(|&(_, leads)| leads).count() <= most
        });
        violated(entry.check(Size::new(2, 1).unwrap()).unwrap())
    };
    assert!(leaders(1).is_none() && leaders(0).is_some());
}

#[algorithm]
struct Asks {
    #[parameter]
    which: u8,
}

#[algorithm(model = ReadModifyWrite, termination = ObstructionFree)]
impl Asks {
    fn run(&mut self, p: Process, input: u32) -> u32 {
        match self.which {
            0 => Consensus::default().propose(p, input),
            1 => SetAgreement::default().propose(p, input),
            2 => RwConsensus::default().propose(p, input),
            _ => Snapshot::default().run(p, input).iter().sum(),
        }
    }
}

fn solve<T: Task>(task: T, registers: &[AtomicU64], id: u32) -> T::Output {
    Participant::new(task, registers, 2, Some(id as usize)).unwrap().solve(id + 4)
}

#[test]
fn each_shipped_task_can_be_called() {
    for (which, second) in [(0, 4), (1, 4), (2, 4), (3, 4 + 5)] {
        let registers = [0; 3].map(AtomicU64::new);
        assert_eq!([0, 1].map(|id| solve(Asks::new(which), &registers, id)), [4, second]);
    }
}

#[algorithm(model = ReadModifyWrite)]
fn claim(p: Process, mine: &mut Registers) -> usize {
    for x in p.registers() {
        if p.swap(x, EMPTY, p.id()) {
            mine.insert(x);
        }
    }
    mine.len()
}

#[algorithm(model = AnonymousReadWrite)]
fn release(p: Process, mine: &mut Registers) {
    for x in mine.drain() {
        p.write(x, EMPTY);
    }
}

macro_rules! claiming {
    ($($name:ident needs $enough:expr;)*) => {$(
        #[algorithm]
        struct $name {
            mine: Registers,
        }

        #[algorithm(model = ReadModifyWrite)]
        impl $name {
            fn lock(&mut self, p: Process) {
                while claim(p, &mut self.mine) < $enough {
                    p.wait();
                }
            }

            fn unlock(&mut self, p: Process) {
                release(p, &mut self.mine);
            }

            fn give_up(&mut self, p: Process) {
                release(p, &mut self.mine);
            }
        }
    )*};
}

claiming! {
    Majority needs 2;
    Minority needs 1;
}

#[test]
fn listings_share_functions_and_find_their_work_on_giving_up() {
    assert_eq!(violated(check(Majority::default(), 2, 3).giving_up()), None);
    assert_eq!(violated(check(Minority::default(), 2, 3)), Some(Property::Exclusion));
}

#[derive(Clone, Copy, PartialEq, Record)]
struct Claim {
    round: u8,
    by: Option<Identity>,
    value: u16,
}

/// Its `choice` lies where a `Claim` has a plain number.
#[derive(Clone, Copy, PartialEq, Record)]
struct Vote {
    round: u8,
    by: Option<Identity>,
    choice: Option<Identity>,
}

#[algorithm(model = ReadModifyWrite, register = Vote)]
fn vote(p: Process) {
    let x = p.pick(&p.registers());
    let mine = Vote { round: 1, by: Some(p.me()), choice: Some(p.me()) };
    if p.fetch_and_store(x, mine).round == 0 {
        assert!(p.read(x) != mine, "this is false of a process that runs alone");
    }
}

#[algorithm(model = ReadModifyWrite)]
fn vote_indirectly(p: Process) {
    vote(p);
}

#[algorithm]
struct Votes;

#[algorithm(model = ReadModifyWrite, register = Claim, termination = AllTakePart)]
impl Votes {
    fn run(&mut self, p: Process) {
        vote_indirectly(p);
    }
}

#[algorithm(model = ReadWrite, register = u32)]
fn note(p: Process, value: u32) {
    p.write(p.pick(&p.registers()), value);
}

/// The number that it notes would be no process's identity.
#[algorithm]
struct Notes;

#[algorithm(model = ReadWrite, register = Option<Identity>, termination = WaitFree)]
impl Notes {
    fn run(&mut self, p: Process) {
        p.write(p.pick(&p.registers()), Some(p.me()));
        note(p, 1000);
    }
}

#[test]
fn a_callees_words_are_not_renumbered_as_its_callers_records() {
    let verdict = |entry: Entry| violated(entry.check(Size::new(2, 1).unwrap()).unwrap());
    assert_eq!(verdict(Entry::task("votes", Votes)), Some(Property::Assertion));
    assert_eq!(verdict(Entry::task("notes", Notes)), None);
}
