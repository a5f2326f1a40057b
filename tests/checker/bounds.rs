//! A search that met a cut says `incomplete`, and a promise that cannot be judged is refused.

use anonmem::Entry;
use anonmem::check::Property::{
    self, Agreement, Cleanup, Exclusion, Invariant, Names, ObstructionFreedom, Progress,
    Termination, Validity, WaitFreedom,
};
use anonmem::check::Reason;
use anonmem::listing::*;

use crate::support::{fault, of_entry, refusal, violated};

/// Never returns, unless its assumption fails at a count that it never comes to.
#[algorithm]
struct Counter {
    #[parameter]
    stops_at: u8,
}

#[algorithm(model = AnonymousReadWrite, register = u8, termination = ObstructionFree)]
impl Counter {
    fn run(&mut self, p: Process) -> bool {
        loop {
            let count = p.read(p.local(1));
            if count == self.stops_at {
                return true;
            }
            p.assume(count < 3);
            p.write(p.local(1), count + 1);
        }
    }
}

fn counter(stops_at: u8) -> Entry {
    Entry::task("counter", Counter::new(stops_at))
}

#[test]
fn only_a_cut_that_some_run_meets_leaves_the_verdict_incomplete() {
    let outcome = of_entry(&counter(9), 2, 1).run().unwrap();
    assert_eq!(outcome.why_incomplete(), Some(Reason::Cut));
    assert!(!outcome.holds());
    assert_eq!(violated(of_entry(&counter(3), 2, 1)), None);
}

#[test]
fn a_fault_before_a_cut_is_still_a_fault() {
    let entry = counter(9).invariant("it is below 2", |all: &[u8]| all[0] < 2);
    assert_eq!(violated(of_entry(&entry, 2, 1)), Some(Invariant));
}

#[test]
fn an_outcome_says_why_it_is_incomplete() {
    let check = || of_entry(&counter(3), 2, 1);
    let reason = |check: anonmem::check::Check| check.run().unwrap().why_incomplete();
    assert_eq!(reason(check()), None);
    assert_eq!(reason(check().max_states(2)), Some(Reason::StateLimit));
    assert_eq!(reason(check().random(1)), Some(Reason::RandomRuns));
}

#[test]
fn an_invariant_is_judged_at_the_start() {
    let entry = counter(3).invariant("it is positive", |all: &[u8]| all[0] > 0);
    for check in [of_entry(&entry, 2, 1), of_entry(&entry, 20, 1).random(1)] {
        let fault = fault(check);
        assert_eq!((fault.property(), fault.steps()), (Invariant, 0));
        assert!(fault.to_string().ends_with("it is not true that it is positive."), "{fault}");
    }
}

#[test]
fn a_promise_is_judged_or_refused() {
    let lock = Entry::lock("rmw", anonmem::algorithms::Rmw::new());
    let cases: [(Entry, &[Property], &[Property]); 2] = [
        (lock, &[Exclusion, Progress, Cleanup], &[WaitFreedom, Termination, Validity, Names]),
        (counter(3), &[ObstructionFreedom], &[WaitFreedom, Termination, Exclusion, Agreement]),
    ];
    for (entry, judged, refused) in cases {
        assert_eq!(violated(of_entry(&entry.clone().promises(judged), 2, 1)), None);
        for &promise in refused {
            let error = refusal(of_entry(&entry.clone().promises([promise]), 2, 1));
            assert!(error.contains(&format!("promises {promise}")), "{error}");
        }
    }
}
