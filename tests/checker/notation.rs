//! Records, views and numbers, and listings that the attribute once gave another meaning.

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
