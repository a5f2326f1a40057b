//! What the checker makes of listings: orders, waits, and the soundness of its reductions.

use anonmem::algorithms::{Ladder, Rmw};
use anonmem::check::{Check, Property};
use anonmem::listing::*;
use anonmem::model::Task;
use anonmem::{Entry, Participant, Permutation, Results};
use itertools::Itertools;

use crate::support::{fault, of_lock as check};

/// A short program of random instructions, which uses every kind of value that is renumbered.
#[algorithm]
struct Random {
    program: [u8; 4],
    kept: Registers,
    last: Option<Identity>,
    met: Identities,
}

#[algorithm(model = ReadModifyWrite)]
impl Random {
    fn lock(&mut self, p: Process) {
        for at in 0..3 {
            while !self.passes(p, self.program[at]) {
                p.wait();
            }
        }
    }

    fn passes(&mut self, p: Process, instruction: u8) -> bool {
        match instruction {
            0 => p.registers().all(|x| p.read(x) == EMPTY),
            1 => p.registers().all(|x| p.swap(x, EMPTY, p.id()) || p.read(x) == p.id()),
            2 => {
                for x in p.registers().except(&self.kept) {
                    if p.swap(x, EMPTY, p.id()) {
                        self.kept.insert(x);
                    }
                }
                2 * self.kept.len() > p.m()
            }
            3 => {
                let seen: Option<Identity> = p.read(p.pick(&p.registers())).owner();
                std::mem::replace(&mut self.last, seen) == seen
            }
            4 => {
                let mut seen = Tally::new();
                !p.registers()
                    .any(|x| p.read(x).owner().is_some_and(|id| id != p.me() && seen.add(id) > 1))
            }
            5 => {
                let view = p.pass();
                view.all(|word| word == EMPTY || word == p.id())
            }
            6 => {
                let rival: Identity = p.read(p.pick(&p.registers())).owner().unwrap_or(p.me());
                self.met = self.met.with(rival);
                self.met.len() < 3
            }
            _ => true,
        }
    }

    fn unlock(&mut self, p: Process) {
        (self.last, self.met) = (None, Identities::new());
        if self.program[3] == 0 {
            for x in self.kept.drain() {
                p.write(x, EMPTY);
            }
            return;
        }
        self.kept.drain();
        for x in p.registers() {
            if p.read(x) == p.id() {
                p.write(x, EMPTY);
            }
        }
    }

    fn give_up(&mut self, p: Process) {
        self.unlock(p);
    }
}

/// With one property asked at a time, the verdict does not depend on which fault is met first.
fn holds(
    program: [u8; 4],
    size: (usize, usize),
    property: Property,
    adjust: impl Fn(Check) -> Check,
) -> bool {
    let entry = Entry::lock("random", Random { program, ..Random::default() }).promises([property]);
    let outcome = adjust(entry.check(Size::new(size.0, size.1).unwrap()).unwrap()).run().unwrap();
    assert!(outcome.holds() || outcome.violated().is_some());
    outcome.holds()
}

#[test]
fn no_reduction_changes_the_verdict_on_a_random_algorithm() {
    let (mut rng, mut verdicts) = (fastrand::Rng::with_seed(1), Vec::new());
    for _ in 0..150 {
        let program = [rng.u8(..8), rng.u8(..8), rng.u8(..8), rng.u8(..3)];
        let (n, m) = rng.choice([(2, 2), (2, 3), (3, 1), (3, 2)]).unwrap();
        let property = rng
            .choice([
                Property::Exclusion,
                Property::Progress,
                Property::Cleanup,
                Property::Starvation,
            ])
            .unwrap();
        let holds = |adjust: &dyn Fn(Check) -> Check| holds(program, (n, m), property, adjust);
        let (general, each) = (holds(&|check| check), holds(&Check::each_permutation));
        let case = format!("{program:?} at ({n},{m}): {property}");
        assert_eq!(general, holds(&|check| check.without_reductions().threads(1)), "{case}");

        let orders =
            (1..=m).permutations(m).map(|order| Permutation::new(order).unwrap()).collect_vec();
        let mut tuples = (1..n)
            .map(|_| orders.clone())
            .multi_cartesian_product()
            .map(|rest| [&orders[..1], &rest].concat());
        assert_eq!(
            each,
            tuples
                .all(|rows| holds(&|check| check.permutations(rows.clone()).without_reductions())),
            "{case}"
        );
        assert!(each || !general, "{case}");
        verdicts.push((property, general));
    }
    assert!(verdicts.into_iter().unique().count() >= 7);
}

/// `anchor`, without the winner's reading pass.
#[algorithm]
struct Unread {
    anchor: Option<Register>,
    mine: Registers,
}

#[algorithm(model = ReadModifyWrite)]
impl Unread {
    fn lock(&mut self, p: Process) {
        while self.anchor.is_none() {
            for x in p.registers().except(&self.mine) {
                let found = p.exchange(x, EMPTY, p.id());
                if found == EMPTY {
                    self.mine.insert(x);
                }
                if found.is_marked() || 2 * self.mine.len() > p.m() {
                    self.anchor = Some(x);
                    break;
                }
            }
            p.wait();
        }
        for x in self.mine.drain() {
            p.write(x, if self.anchor == Some(x) { EMPTY.marked() } else { EMPTY });
        }
        while !p.swap(self.anchor.unwrap(), EMPTY.marked(), p.id().marked()) {
            p.queue();
        }
    }

    fn unlock(&mut self, p: Process) {
        p.write(self.anchor.unwrap(), EMPTY.marked());
    }
}

#[test]
fn anchor_without_its_reading_pass_lets_two_in() {
    assert_eq!(fault(check(Unread::default(), 2, 3)).property(), Property::Exclusion);
}

/// Claims its first register, and releases its first register. It never says that it waits.
#[algorithm]
struct First;

#[algorithm(model = ReadModifyWrite)]
impl First {
    fn lock(&mut self, p: Process) {
        while !p.swap(p.pick(&p.registers()), EMPTY, p.id()) {}
    }

    fn unlock(&mut self, p: Process) {
        p.write(p.pick(&p.registers()), EMPTY);
    }

    fn give_up(&mut self, p: Process) {}
}

#[test]
fn a_fault_that_no_real_run_has_is_not_reported() {
    assert!(check(First::default(), 1, 2).run().unwrap().holds());
}

#[test]
fn a_loop_that_never_says_it_waits_cannot_give_up() {
    assert!(check(First::default(), 2, 1).run().unwrap().holds());
    assert_eq!(fault(check(First::default(), 2, 1).giving_up()).property(), Property::SilentWait);
}

#[test]
fn a_counterexample_shows_the_source_and_the_variables_and_can_be_saved() {
    let fault = fault(check(Ladder::as_printed(), 2, 3));
    let text = fault.to_string();
    assert!(
        text.starts_with("Permutations: P1 ") && text.contains("at IPL 5: mine = {R"),
        "{text}"
    );
    assert!(fault.to_html().contains("for x in self.mine.drain() {"));
    assert_eq!(
        anonmem::internal::parse_trace(fault.to_trace().as_bytes()).unwrap().to_string(),
        text
    );
    assert!(Check::naming(Rmw::new(), Size::new(2, 3).unwrap()).run().unwrap().holds());
}

#[derive(Clone, Copy, PartialEq, Record)]
struct Elected {
    leader: Identity,
    voters: Identities,
}

/// A wrong election: each writes itself, and elects whoever it then reads.
#[algorithm]
struct LastWriter;

#[algorithm(model = ReadWrite, termination = WaitFree)]
impl LastWriter {
    fn run(&mut self, p: Process) -> Elected {
        p.write(p.local(1), p.id());
        let leader = p.read(p.local(1)).owner().unwrap();
        Elected { leader, voters: Identities::new().with(p.me()) }
    }
}

#[test]
fn predicates_see_the_identities_that_were_returned() {
    fn disagreement<T: Task<Output: PartialEq> + Send + Sync + 'static>(task: T) -> String {
        let entry = Entry::task("last", task).predicate("all agree", |all: &Results<T::Output>| {
            all.pairs().all(|((_, a), (_, b))| a == b)
        });
        let text = fault(entry.check(Size::new(2, 1).unwrap()).unwrap()).to_string();
        text.rsplit_once("all agree: ").unwrap().1.trim().into()
    }
    let task = LastWriter::default;
    assert_eq!(
        disagreement(task().then(|_, all| all.leader)),
        "P1 returned P1 and P2 returned P2."
    );
    assert_eq!(
        disagreement(task().then(|_, all| all.voters)),
        "P1 returned {P1} and P2 returned {P2}."
    );
    assert!(disagreement(task()).contains("voters {P1}) and P2 returned (leader P2, voters {P2})"));
}

/// Keeps one of each thing that the checker takes out of a machine between steps.
#[algorithm]
struct Keeper;

#[algorithm(model = ReadWrite, termination = WaitFree)]
impl Keeper {
    fn run(&mut self, p: Process, input: u32) {
        let (me, first): (Identity, Register) = (p.me(), p.local(1));
        let pair: (Word, Vec<Option<Identity>>) = (p.id().marked(), vec![None, Some(me)]);
        let record: Elected = Elected { leader: me, voters: Identities::new().with(me) };
        let (mut seen, mut set) = (Tally::new(), Registers::new());
        seen.add(me);
        set.insert(p.local(2));

        let mut view: ByRegister<Word> = p.array(EMPTY);
        view[first] = if p.m() == 3 { p.id() } else { Word::from_number(input) };
        p.write(first, p.id());
        p.read(first);
        assert!(me == p.me() && first == p.local(1));
        assert!(pair == (p.id().marked(), vec![None, Some(p.me())]));
        assert!(record == Elected { leader: me, voters: Identities::new().with(me) });
        assert!(seen.add(me) == 2 && set.len() == 1 && set.contains(p.local(2)));
        assert!(view[first] == if p.m() == 3 { p.id() } else { Word::from_number(input) });
        assert!(view[p.local(2)] == EMPTY);
    }
}

#[test]
fn a_process_finds_its_variables_as_it_left_them() {
    for m in [2, 3] {
        let check = Entry::task("keeper", Keeper::default()).check(Size::new(3, m).unwrap());
        let outcome = check.unwrap().run().unwrap();
        assert!(outcome.holds() && !outcome.kept_processes_apart, "{outcome:?}");
    }
}

/// Each adds 1 to the register, and waits until all have.
#[algorithm]
struct Barrier {
    /// If not, it reads and then writes, and an arrival can be lost.
    swaps: bool,
}

#[algorithm(model = AnonymousReadModifyWrite, register = u8, termination = AllTakePart)]
impl Barrier {
    fn run(&mut self, p: Process) {
        loop {
            let count: u8 = p.read(p.local(1));
            if !self.swaps {
                break p.write(p.local(1), count + 1);
            } else if p.swap(p.local(1), count, count + 1) {
                break;
            }
        }
        while usize::from(p.read(p.local(1))) < p.n() {
            p.wait();
        }
    }
}

#[test]
fn waiting_for_all_is_no_fault_but_waiting_for_ever_is() {
    let check = |swaps| {
        let entry = Entry::task("barrier", Barrier { swaps, ..Barrier::default() });
        entry.check(Size::new(3, 1).unwrap()).unwrap()
    };
    assert!(check(true).run().unwrap().holds());
    assert_eq!(fault(check(false)).property(), Property::Termination);
}

#[algorithm]
struct Endless {
    passages: u32,
}

#[algorithm(model = AnonymousReadWrite)]
impl Endless {
    fn lock(&mut self, p: Process) {
        self.passages += 1;
        #[line("count")]
        p.write(p.pick(&p.registers()), Word::from_number(self.passages));
        while p.m() == 2 {
            p.wait();
        }
        while std::hint::black_box(p.m() == 3) {}
        p.assume({
            while std::hint::black_box(p.m() == 4) {}
            true
        });
    }

    fn unlock(&mut self, p: Process) {
        p.write(p.pick(&p.registers()), EMPTY);
    }
}

#[test]
fn a_limit_of_the_checker_is_an_error_and_a_loop_that_cannot_end_is_a_fault() {
    let error = check(Endless::default(), 1, 1).run().unwrap_err().to_string();
    assert!(
        error.contains("4096 different words")
            && error.contains("at count (p.write(")
            && error.contains("writes 4096")
            && error.contains("Bound the passages")
            && error.contains("p.assume"),
        "{error}"
    );
    assert!(
        fault(check(Endless::default(), 1, 2)).to_string().contains("for ever, with no access")
    );
    // The loop is a statement, and then a part of an expression.
    for m in [3, 4] {
        let order = vec![anonmem::Permutation::new(1..=m).unwrap()];
        let error =
            check(Endless::default(), 1, m).permutations(order).run().unwrap_err().to_string();
        assert!(error.contains("134 million times") && error.contains("after count"), "{error}");
    }
    assert!(check(Endless::default(), 1, 1).passages(3).run().unwrap().holds());
}

#[test]
#[should_panic = "no `give_up`"]
fn a_lock_that_cannot_give_up_cannot_be_tried() {
    let register = std::sync::atomic::AtomicU64::new(0);
    drop(Participant::new(Endless::default(), [&register], 1, None).unwrap().try_lock());
}
