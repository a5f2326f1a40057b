//! Records, views and numbers, and listings that the attribute once gave another meaning.

mod surroundings;

use std::sync::atomic::AtomicU64;
use std::time::Duration;

use anonmem::check::{Check, Property};
use anonmem::listing::*;
use anonmem::model::{Lock, Machine, Task};
use anonmem::{Entry, Participant, Results};

fn violated(lock: impl Lock + 'static) -> Option<Property> {
    let outcome = Check::lock(lock, Size::new(2, 1).unwrap()).run().unwrap();
    assert!(outcome.holds() || outcome.violated().is_some());
    outcome.violated()
}

fn solve<T: Task>(task: T, registers: &[AtomicU64], n: usize, id: usize) -> T::Output {
    Participant::new(task, registers, n, Some(id)).unwrap().solve(0)
}

/// `lead` is an `i32`, which is −1 for a process that has won nothing.
#[algorithm]
struct Lead {
    #[parameter]
    is_right: bool,
}

#[algorithm(model = ReadModifyWrite)]
impl Lead {
    fn lock(&mut self, p: Process) {
        loop {
            let mut lead = 0;
            for x in p.registers() {
                if p.swap(x, EMPTY, p.id()) { lead += 1 } else { lead -= 1 }
            }
            if if self.is_right { lead > 0 } else { lead <= 1 } {
                return;
            }
            p.queue();
        }
    }

    fn unlock(&mut self, p: Process) {
        for x in p.registers() {
            p.swap(x, p.id(), EMPTY);
        }
    }

    fn give_up(&mut self, p: Process) {
        self.unlock(p);
    }
}

#[test]
fn a_bare_number_is_the_same_to_the_checker_and_to_real_processes() {
    for is_right in [true, false] {
        assert_eq!(violated(Lead::new(is_right)), (!is_right).then_some(Property::Exclusion));
        let x = AtomicU64::new(0);
        let [mut a, mut b] =
            [0, 1].map(|id| Participant::new(Lead::new(is_right), [&x], 2, Some(id)).unwrap());
        let _held = a.lock();
        assert_eq!(b.try_lock().is_none(), is_right);
        assert_eq!(b.try_lock_for(Duration::from_millis(5)).is_none(), is_right);
    }
}

/// Enters once it has tried a register, won or not.
#[algorithm]
struct Tries;

#[algorithm(model = ReadModifyWrite)]
impl Tries {
    fn lock(&mut self, p: Process) {
        while !self.claims(p, &mut Registers::new()) {
            p.wait();
        }
    }

    fn claims(&mut self, p: Process, tried: &mut Registers) -> bool {
        let won = p.swap(p.local(1), EMPTY, p.id());
        tried.insert(p.local(1));
        won || !tried.is_empty()
    }

    fn unlock(&mut self, p: Process) {
        p.write(p.local(1), EMPTY);
    }
}

#[test]
fn a_reference_to_a_fresh_value_hides_no_fault() {
    assert_eq!(violated(Tries), Some(Property::Exclusion));
}

#[algorithm]
struct Drains;

#[algorithm(model = AnonymousReadWrite, termination = WaitFree)]
impl Drains {
    fn run(&mut self, p: Process) -> usize {
        let mut all = p.registers();
        for x in all.drain() {
            if p.read(x) == EMPTY {
                break;
            }
        }
        all.len()
    }
}

#[test]
fn drain_keeps_what_a_break_did_not_reach() {
    assert_eq!(solve(Drains, &[0; 3].map(AtomicU64::new), 1, 0), 2);
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Record)]
struct Seen {
    who: Identities,
    level: u8,
}

#[algorithm]
struct Views;

#[algorithm(model = ReadWrite, register = Seen, termination = WaitFree)]
impl Views {
    fn run(&mut self, p: Process) {
        let (before, me) = (p.pass(), Identities::new().with(p.me()));
        p.write(p.pick(&p.registers()), Seen { who: me, level: 2 });
        let view = p.pass();
        assert!(view != before && view == p.pass());
        assert!(view.greatest(|it| it.level) == 2 && view.count(|it| it.level == 0) == p.m() - 1);
        assert!(view.any(|it| it.level == 2) && !before.any(|it| it.level == 2));
        let all = view.union(|it| it.who);
        assert!(all == me && me.is_subset(all) && !all.is_subset(before.union(|it| it.who)));
    }
}

#[test]
fn a_view_can_be_summed_up_and_compared() {
    let check = Entry::task("views", Views).check(Size::new(1, 3).unwrap());
    assert!(check.unwrap().run().unwrap().holds());
}

const ONE: Word = Word::from_number(1);

#[algorithm]
struct Prints;

#[algorithm(model = AnonymousReadWrite, termination = WaitFree)]
impl Prints {
    fn run(&mut self, p: Process) -> bool {
        p.write(p.pick(&p.registers()), ONE);
        let view = p.pass();
        p.read(p.pick(&p.registers()));
        format!("{view:?} {:?}", view.matching(|word| word == ONE)) == "{1, ⊥} 1 registers"
    }
}

#[test]
fn debug_text_shows_no_order() {
    let entry = Entry::task("prints", Prints)
        .predicate("sorted", |all: &Results<bool>| all.finished().all(|(_, is_sorted)| is_sorted));
    let check = || entry.check(Size::new(1, 2).unwrap()).unwrap();
    assert!(check().run().unwrap().holds() && check().without_reductions().run().unwrap().holds());
}

/// With identities of 9 bits it would need 61.
#[derive(Clone, Copy, PartialEq, Record)]
struct Wide {
    chain: [Option<Identity>; 4],
    pair: (bool, u16),
    flags: [[bool; 2]; 2],
}

/// Puts itself at the head of the chain, and returns how long that is.
#[algorithm]
struct Chains;

#[algorithm(model = ReadWrite, register = Wide, termination = WaitFree)]
impl Chains {
    fn run(&mut self, p: Process) -> (usize, bool) {
        let mut wide = p.read(p.local(1));
        wide.chain.rotate_right(1);
        (wide.chain[0], wide.pair, wide.flags[1][0]) = (Some(p.me()), (true, 65_535), true);
        p.write(p.local(1), wide);
        (wide.chain.iter().flatten().count(), p.read(p.local(1)) == wide)
    }
}

#[test]
fn a_record_holds_arrays_and_tuples_and_narrows_its_identities_to_fit() {
    let register = [AtomicU64::new(0)];
    assert_eq!([31, 0, 5].map(|id| solve(Chains, &register, 32, id)), [1, 2, 3].map(|k| (k, true)));
    let longest = |most: usize| {
        let entry = Entry::task("chains", Chains).predicate("short", move |all: &Results<_>| {
            all.finished().all(|(_, (length, _)): (_, (usize, bool))| length <= most)
        });
        entry.check(Size::new(3, 1).unwrap()).unwrap().run().unwrap().holds()
    };
    assert!(longest(3) && !longest(2));
}

#[test]
fn a_record_that_does_not_fit_names_its_widths() {
    assert_eq!(
        Chains::admit(Size::new(33, 1).unwrap()).unwrap_err().to_string(),
        "at n = 33 this algorithm's record needs 49 bits (chain 28, pair 17, flags 4), and a \
         register has room for 48; use n = 32 or less"
    );
}

#[test]
#[should_panic = "room only for identities below n"]
fn a_narrowed_identity_is_never_cut_off() {
    solve(Chains, &[AtomicU64::new(0)], 2, 2);
}

#[algorithm]
struct Signs;

#[algorithm(model = ReadWrite, register = Option<Identity>, termination = WaitFree)]
impl Signs {
    fn run(&mut self, p: Process) {
        p.write(p.local(1), Some(p.me()));
    }
}

#[test]
fn a_record_that_fits_keeps_the_stored_width_of_an_identity() {
    let register = [AtomicU64::new(0)];
    solve(Signs, &register, 2, 0x1ab);
    assert_eq!(register.map(AtomicU64::into_inner), [0x6000_0000_003a_b002]);
}

/// Panics at the count 2, which an `any` that stopped at the first 0 might never meet.
#[algorithm]
struct LooksUp;

#[algorithm(model = AnonymousReadModifyWrite, register = u8, termination = WaitFree)]
impl LooksUp {
    fn run(&mut self, p: Process) -> bool {
        p.fetch_and_add(p.pick(&p.registers()), 1);
        p.pass().any(|count| [true, false][usize::from(count)])
    }
}

/// Compares as equal to any other.
#[derive(Clone, Value)]
struct Blind(bool);

impl PartialEq for Blind {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

#[algorithm]
struct Ties;

#[algorithm(model = AnonymousReadWrite, register = bool, termination = WaitFree)]
impl Ties {
    fn run(&mut self, p: Process) -> bool {
        p.write(p.pick(&p.registers()), true);
        p.pass().standing_in(1, |flag| Some(Blind(flag))).is_some_and(|key| key.0)
    }
}

fn fault_of(entry: Entry, n: usize, m: usize) -> Option<Property> {
    let outcome = entry.check(Size::new(n, m).unwrap()).unwrap().run().unwrap();
    assert!(outcome.holds() || outcome.violated().is_some());
    outcome.violated()
}

#[test]
fn a_view_shows_no_order_by_stopping_early_or_by_a_tie() {
    assert_eq!(fault_of(Entry::task("looks-up", LooksUp), 2, 2), Some(Property::Assertion));
    assert_eq!(fault_of(Entry::task("ties", Ties), 1, 2), Some(Property::Assertion));
}

#[algorithm]
struct ShortBranches;

#[algorithm(shared(c: u8 = 0), termination = WaitFree)]
impl ShortBranches {
    #[rustfmt::skip]
    fn run(&mut self, p: Process) -> u8 {
        let seen = if p.n() == 2 { p.read(c) } else { p.read(c) + 1 };
        if seen == 1 {
            1
        } else if seen == 2 { 2 } else {
            3
        }
    }
}

#[test]
fn a_line_of_which_any_part_ran_is_not_said_never_to_have() {
    let check = Entry::task("short", ShortBranches).check(Size::new(2, 1).unwrap());
    let unreached = check.unwrap().run().unwrap().unreached;
    assert_eq!(Vec::from_iter(unreached.iter().map(|line| line.text)), ["1"]);
}

/// The operand that fails the assumption comes before the one that would fail the assertion.
#[algorithm]
struct AssumesFirst;

#[algorithm(shared(c: u8 = 0), termination = WaitFree)]
impl AssumesFirst {
    fn run(&mut self, p: Process) -> u8 {
        let pair = (p.assume(false), self.fails(p));
        pair.1
    }

    fn fails(&self, p: Process) -> u8 {
        assert!(p.read(c) == 1);
        0
    }
}

#[test]
fn an_assumption_among_operands_keeps_its_place() {
    let check = Entry::task("assumes", AssumesFirst).check(Size::new(1, 1).unwrap());
    assert_eq!(check.unwrap().run().unwrap().violated(), None);
}

/// Says whether it saw a register pass from one rival to another.
#[algorithm]
struct Indexes {
    #[parameter]
    forbids_it: bool,
}

#[algorithm(model = Snapshots, termination = ObstructionFree)]
impl Indexes {
    fn run(&mut self, p: Process) -> bool {
        for x in p.registers() {
            p.write(x, p.id());
        }
        let view = p.snapshot();
        for x in p.registers() {
            assert!((view[x] == p.id()) == view.mine.contains(x) && view[x] != EMPTY);
        }
        // A census cannot tell whether a rival is the same as before.
        let x = p.pick(&p.registers());
        let later = p.snapshot();
        let is_new_rival = view[x] != p.id() && later[x] != p.id() && later[x] != view[x];
        assert!(!(self.forbids_it && is_new_rival));
        is_new_rival
    }
}

#[test]
fn a_snapshot_can_be_indexed_and_tells_rivals_apart() {
    let entry = |strict| Entry::task("indexes", Indexes::new(strict));
    assert_eq!(fault_of(entry(false), 3, 2), None);
    assert_eq!(fault_of(entry(true), 2, 2), None);
    assert_eq!(fault_of(entry(true), 3, 1), Some(Property::Assertion));
    let registers = [0; 3].map(AtomicU64::new);
    assert!(!solve(Indexes::new(true), &registers, 2, 1));
}
