//! Listings that break what a reduction would like to assume. None may get a wrong `holds`.

use anonmem::check::Property;
use anonmem::listing::*;
use anonmem::{Entry, Results};

use crate::support::{of_entry, of_lock, violated_either_way};

/// After a lost swap it tosses a coin, and on heads walks in.
#[algorithm]
struct Toss {
    #[parameter]
    odds: u32,
}

#[algorithm(model = ReadModifyWrite)]
impl Toss {
    fn lock(&mut self, p: Process) {
        while !p.swap(p.local(1), EMPTY, p.id()) && fastrand::u32(..self.odds) != 0 {
            p.queue();
        }
    }

    fn unlock(&mut self, p: Process) {
        p.write(p.local(1), EMPTY);
    }
}

#[test]
fn a_lock_that_tosses_a_coin_never_holds() {
    fastrand::seed(0);
    for (odds, _) in itertools::iproduct!([2, 1000], 0..20) {
        match of_lock(Toss::new(odds), 2, 1).run() {
            Ok(outcome) => assert_eq!(outcome.violated(), Some(Property::Exclusion)),
            Err(error) => assert!(error.to_string().contains("a coin"), "{error}"),
        }
    }
}

#[algorithm]
struct Mark;

#[algorithm(model = AnonymousReadWrite, register = u32, termination = WaitFree)]
impl Mark {
    fn run(&mut self, p: Process, input: u32) -> u32 {
        p.write(p.pick(&p.registers()), input);
        input
    }
}

#[test]
fn an_invariant_or_a_predicate_may_depend_on_an_order() {
    for x in 0..2 {
        let entry = Entry::task("mark", Mark::default())
            .invariant("it stays 0", move |all: &[u32]| all[x] == 0);
        assert_eq!(violated_either_way(|| of_entry(&entry, 1, 2)), Some(Property::Invariant));
    }
    for rises in [false, true] {
        let is_in_order = move |all: &Results<u32>| {
            all.finished().is_sorted_by(|a, b| if rises { a.1 <= b.1 } else { a.1 >= b.1 })
        };
        let entry =
            Entry::task("mark", Mark::default()).predicate("they are in order", is_in_order);
        assert_eq!(violated_either_way(|| of_entry(&entry, 2, 2)), Some(Property::Predicate));
    }
}

/// Tries to learn the first entry of a view: from its `Debug` text, or from the order of calls.
#[algorithm]
struct First {
    counts_calls: bool,
}

#[algorithm(model = AnonymousReadWrite, register = u32, termination = WaitFree)]
impl First {
    fn run(&mut self, p: Process) -> bool {
        p.write(p.pick(&p.registers()), 1);
        let view = p.pass();
        p.read(p.pick(&p.registers()));
        if self.counts_calls { is_one_first(&view) } else { format!("{view:?}").contains("[1") }
    }
}

fn is_one_first(view: &ByRegister<u32>) -> bool {
    let first = std::cell::Cell::new(None);
    view.all(|word| {
        first.set(first.get().or(Some(word)));
        true
    });
    first.get() == Some(1)
}

#[test]
fn a_view_gives_no_order_away() {
    for (counts_calls, wanted) in itertools::iproduct!([false, true], [false, true]) {
        let entry = Entry::task("first", First { counts_calls, ..First::default() })
            .predicate("it is as wanted", move |all: &Results<bool>| {
                all.finished().all(|it| it.1 == wanted)
            });
        let [reduced, plain] =
            [of_entry(&entry, 1, 2), of_entry(&entry, 1, 2).without_reductions()]
                .map(|check| check.run());
        match (reduced, plain) {
            (Err(error), _) => {
                assert!(error.to_string().contains("how the registers are numbered"), "{error}")
            }
            (Ok(reduced), plain) => assert_eq!(reduced.violated(), plain.unwrap().violated()),
        }
    }
}

#[derive(Clone, Copy, Record)]
struct Slot {
    round: u8,
    owner: Option<Identity>,
}

/// Each looks for its own identity in a way that makes the search for it not futile.
#[algorithm]
struct OwnSearch {
    way: u8,
}

#[algorithm(model = ReadWrite, register = Slot, termination = WaitFree)]
impl OwnSearch {
    fn run(&mut self, p: Process) -> bool {
        let mine: Slot = Slot { round: 1, owner: Some(p.me()) };
        if self.way == b'r' {
            // A rival puts back what it has displaced.
            let x = p.pick(&p.registers());
            let old = p.read(x);
            p.write(x, mine);
            if old.owner.is_some() {
                p.write(x, old);
                return false;
            }
            let has_lost = p.read(x).owner != mine.owner;
            return has_lost && p.registers().any(|y| p.read(y).owner == mine.owner);
        }
        let early = p.registers();
        for x in p.registers() {
            p.write(x, mine);
        }
        let set = if self.way == b'e' { early } else { p.registers() };
        2 * set.count(|x| p.read(x).owner == mine.owner) > p.m()
    }
}

#[test]
fn my_identity_may_be_in_any_field_and_be_written_late_or_by_a_rival() {
    for (way, m, most) in [(b'f', 3, 1), (b'e', 2, 1), (b'r', 1, 0)] {
        let entry = Entry::task("own", OwnSearch { way, ..OwnSearch::default() })
            .predicate("few win", move |all: &Results<bool>| {
                all.finished().filter(|it| it.1).count() <= most
            });
        assert_eq!(violated_either_way(|| of_entry(&entry, 2, m)), Some(Property::Predicate));
    }
}

/// A lock whose only loop looks for its identity. With `hands_over`, a rival writes that there,
/// which must not go unseen though every read before it was futile.
#[algorithm]
struct Looks {
    hands_over: bool,
}

#[algorithm(model = ReadWrite)]
impl Looks {
    fn lock(&mut self, p: Process) {
        let x = p.pick(&p.registers());
        let old = p.read(x);
        if old != EMPTY {
            if self.hands_over {
                p.write(x, EMPTY);
                p.write(x, old);
            }
            return;
        }
        p.write(x, p.id());
        if p.read(x) == EMPTY {
            let is_back = p.registers().any(|y| p.read(y) == p.id());
            assert!(!is_back, "it has come back");
        }
    }

    fn unlock(&mut self, p: Process) {
        for x in p.registers() {
            if p.read(x) == p.id() {
                p.write(x, EMPTY);
            }
        }
    }
}

#[test]
fn a_read_is_futile_only_if_no_rival_can_make_it_matter() {
    for (hands_over, m) in itertools::iproduct!([false, true], 1..=3) {
        let entry = Entry::lock("looks", Looks { hands_over, ..Looks::default() }).promises([]);
        assert_eq!(
            violated_either_way(|| of_entry(&entry, 2, m)),
            hands_over.then_some(Property::Assertion)
        );
    }
}

/// Looks for an identity that it never writes.
#[algorithm]
struct InVain;

#[algorithm(model = ReadWrite)]
impl InVain {
    fn lock(&mut self, p: Process) {
        while p.registers().count(|x| p.read(x) == p.id()) == 0 {
            p.wait();
        }
    }

    fn unlock(&mut self, p: Process) {}
}

#[test]
fn a_loop_of_futile_reads_is_a_deadlock_with_every_read_in_it() {
    for (n, m) in [(1, 1), (1, 2), (2, 3), (3, 2)] {
        let fault = crate::support::fault(of_lock(InVain::default(), n, m));
        assert_eq!(
            (fault.property(), fault.steps() - fault.loop_start().unwrap()),
            (Property::Progress, m)
        );
    }
}

/// Its unlock reads a register that it holds, and relies on what that is.
#[algorithm]
struct Relying {
    #[parameter]
    has_left: bool,
}

#[algorithm(model = ReadModifyWrite, register = u32)]
impl Relying {
    fn lock(&mut self, p: Process) {
        p.wait_until(|| p.swap(p.pick(&p.registers()), 0, 12));
    }

    fn unlock(&mut self, p: Process) {
        if self.has_left {
            p.write(p.pick(&p.registers()), 0);
        }
        for x in p.registers() {
            let word: u32 = p.read(x);
            if word == 0 {
                #[line("nobody is in")]
                must_be_possible(self.has_left);
            } else {
                #[line("somebody is in")]
                must_be_possible(true);
            }
        }
        if !self.has_left {
            p.write(p.pick(&p.registers()), 0);
        }
    }
}

/// Stands for code that would loop for ever, or overflow the stack, on a word that it never meets.
fn must_be_possible(is_possible: bool) {
    if !is_possible {
        std::process::abort();
    }
}

#[test]
fn no_step_is_tried_on_a_word_that_it_cannot_meet_and_futile_reads_count_as_run() {
    for (has_left, unreached) in [(false, true), (true, false)] {
        let outcome = of_lock(Relying::new(has_left), 2, 1).run().unwrap();
        let is_listed = |label| outcome.unreached.iter().any(|line| line.label == label);
        assert!(outcome.holds() && !is_listed("somebody is in"));
        assert_eq!(is_listed("nobody is in"), unreached);
    }
}

/// Goes through the registers twice, and expects one order.
#[algorithm]
struct Twice;

#[algorithm(model = ReadWrite, termination = WaitFree)]
impl Twice {
    fn run(&mut self, p: Process) -> bool {
        let first = p.registers().find(|x| p.read(x) == EMPTY);
        assert!(first == p.registers().find(|x| p.read(x) == EMPTY));
        true
    }
}

#[test]
fn a_fault_that_needs_a_changing_order_is_none() {
    let entry = Entry::task("twice", Twice::default());
    assert_eq!(violated_either_way(|| of_entry(&entry, 2, 2)), None);
}
