//! A process can give up, die, stop or be seen before its first access, and after its last.

use anonmem::check::MemoryModel::{Atomic, Regular, Safe, Tso};
use anonmem::check::Property;
use anonmem::listing::*;
use anonmem::{Entry, Results};

use crate::support::{fault, of_entry, of_lock, refusal, violated, violated_either_way};

/// Counts itself in, and out again when it gives up. That is wrong if it never counted itself in.
#[algorithm]
struct Counts {
    #[parameter]
    backs_off: bool,
}

#[algorithm(model = IndexedReadModifyWrite, shared(users: u8 = 0))]
impl Counts {
    fn lock(&mut self, p: Process) {
        if self.backs_off {
            p.wait();
        }
        p.fetch_and_add(users, 1);
        p.wait_until(|| p.read(users) <= 1);
    }

    fn unlock(&mut self, p: Process) {
        p.fetch_and_add(users, 255);
    }

    fn give_up(&mut self, p: Process) {
        self.unlock(p);
    }

    fn rescue(&mut self, p: Process) {
        self.unlock(p);
    }
}

fn counts(backs_off: bool) -> Entry {
    Entry::lock("counts", Counts::new(backs_off)).promises([Property::Exclusion])
}

#[test]
fn a_process_gives_up_before_its_first_access_just_if_it_waits_there() {
    let check = |backs_off| of_entry(&counts(backs_off), 2, 1).giving_up();
    assert_eq!(violated_either_way(|| check(false)), None);
    assert_eq!(violated_either_way(|| check(true)), Some(Property::Exclusion));
    assert!(fault(check(true)).to_string().contains("waits before its first access"));
}

/// Its rescue takes it for granted that the dead process had raised its flag.
#[algorithm]
struct Presumes;

#[algorithm(shared(flag: bool = false))]
impl Presumes {
    fn lock(&mut self, p: Process) {
        p.write(flag, true);
    }

    fn unlock(&mut self, p: Process) {
        p.write(flag, false);
    }

    fn rescue(&mut self, p: Process) {
        assert!(p.read(flag));
        p.write(flag, false);
    }
}

#[test]
fn a_process_dies_before_its_first_access_or_after_its_last() {
    for memory in [Atomic, Tso] {
        let check = || of_lock(Presumes::default(), 1, 1).memory(memory).crashing();
        assert_eq!(violated_either_way(check), Some(Property::Assertion));
    }
    for memory in [Regular, Safe] {
        let check = of_lock(Presumes::default(), 1, 1).memory(memory).crashing();
        assert!(refusal(check).contains("die inside a write"));
    }
}

#[algorithm]
struct TestAndSet;

#[algorithm(model = ReadModifyWrite, termination = WaitFree)]
impl TestAndSet {
    fn run(&mut self, p: Process) -> bool {
        p.swap(p.local(1), EMPTY, p.id())
    }
}

#[test]
fn a_predicate_sees_a_process_that_has_yet_to_return_or_to_make_an_access() {
    let entry = |holds: fn(&Results<bool>) -> bool| {
        Entry::task("tas", TestAndSet::default()).predicate("it is so", holds)
    };
    let at_most_one_won = entry(|all| all.finished().filter(|it| it.1).count() <= 1);
    assert_eq!(violated_either_way(|| of_entry(&at_most_one_won, 3, 1)), None);

    let one_has_won = entry(|all| all.finished().any(|it| it.1));
    assert!(fault(of_entry(&one_has_won, 2, 1)).to_string().contains("has yet to return"));

    let a_lone_winner_is_alone =
        entry(|all| all.finished().any(|it| !it.1) || all.inputs().count() == 1);
    let fault = fault(of_entry(&a_lone_winner_is_alone, 2, 1));
    assert!(fault.steps() == 1 && fault.to_string().contains("has begun and made no access"));
}

/// The reader returns once two reads agree.
#[algorithm]
struct Settles;

#[algorithm(shared(bit: bool = false), termination = WaitFree)]
impl Settles {
    fn run(&mut self, p: Process) -> bool {
        if p.index() == 0 {
            p.write(bit, true);
        } else {
            while p.read(bit) != p.read(bit) {}
        }
        true
    }
}

#[test]
fn a_process_stops_inside_a_write_that_takes_time() {
    let entry = Entry::task("settles", Settles::default());
    for (memory, is_slow) in [(Atomic, false), (Tso, false), (Regular, true), (Safe, true)] {
        let verdict = violated_either_way(|| of_entry(&entry, 2, 1).memory(memory));
        assert_eq!(verdict, is_slow.then_some(Property::WaitFreedom), "{memory}");
    }
}

/// Decides at most 9, which may be the proposal of a process that never begins.
#[algorithm]
struct Digit;

#[algorithm(model = AnonymousReadModifyWrite, termination = WaitFree)]
impl Digit {
    fn propose(&mut self, p: Process, value: u32) -> u32 {
        let digit = value.min(9);
        p.exchange(p.local(1), EMPTY, Word::from_number(digit)).number().unwrap_or(digit)
    }
}

#[test]
fn only_a_process_that_has_begun_has_proposed() {
    let entry = Entry::agreement::<Digit>("digit", |_| 1);
    assert_eq!(violated(of_entry(&entry, 3, 1).values([9, 9, 3])), None);
    let fault = fault(of_entry(&entry, 3, 1).values([9, 9, 12]));
    assert!(fault.to_string().contains("only P1 and P2 would, and never began"), "{fault}");
}

/// Retries until a version stands still, which rivals can prevent by passing again and again.
#[algorithm]
struct Retries {
    #[parameter]
    says_so: bool,
}

#[algorithm(model = ReadModifyWrite, register = bool)]
impl Retries {
    fn lock(&mut self, p: Process) {
        while p.registers().all(|x| p.read(x)) != p.registers().all(|x| p.read(x)) {
            if self.says_so {
                p.wait();
            }
        }
    }

    fn unlock(&mut self, p: Process) {
        for x in p.registers() {
            p.write(x, !p.read(x));
        }
    }

    fn give_up(&mut self, p: Process) {}
}

#[test]
fn a_loop_that_a_rival_keeps_going_must_say_that_it_waits() {
    for (says_so, n, m) in itertools::iproduct!([false, true], 1..=3, 1..=2) {
        let entry = Entry::lock("retries", Retries::new(says_so)).promises([]);
        let expected = (!says_so && n > 1).then_some(Property::SilentWait);
        assert_eq!(violated(of_entry(&entry, n, m).giving_up()), expected, "({n},{m})");
        assert_eq!(violated(of_entry(&entry, n, 1).giving_up().without_reductions()), expected);
    }
}
