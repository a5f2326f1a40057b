use anonmem::check::{Check, Counterexample, Property, Verdict};
use anonmem::model::Lock;
use anonmem::{Entry, Size};

pub fn of_lock(lock: impl Lock + 'static, n: usize, m: usize) -> Check {
    Check::lock(lock, Size::new(n, m).unwrap())
}

pub fn of_entry(entry: &Entry, n: usize, m: usize) -> Check {
    entry.check(Size::new(n, m).unwrap()).unwrap()
}

/// The violated property of a search that must have been complete.
#[track_caller]
pub fn violated(check: Check) -> Option<Property> {
    let outcome = check.run().unwrap();
    assert!(outcome.holds() || outcome.violated().is_some());
    outcome.violated()
}

/// The same, which must not depend on the reductions.
#[track_caller]
pub fn violated_either_way(check: impl Fn() -> Check) -> Option<Property> {
    let reduced = violated(check());
    assert_eq!(reduced, violated(check().without_reductions()));
    reduced
}

#[track_caller]
pub fn fault(check: Check) -> Counterexample {
    let Verdict::Violated(fault) = check.run().unwrap().verdict else { panic!("no fault") };
    *fault
}

#[track_caller]
pub fn refusal(check: Check) -> String {
    check.run().unwrap_err().to_string()
}
