//! That the checker's reductions are sound, and that it can fail.

use anonmem::algorithms::{Anchor, Consensus, Ladder, Rmw, Rw, SetAgreement};
use anonmem::check::{Check, Property};

use anonmem::model::{
    Agreement, AnonymousReadModifyWrite, HasIdentity, HasSnapshot, HasSwap, Identity, Lock,
    Machine, Memory, Model, Notes, Register, Set, Snapshot, Status, Word,
};
use anonmem::{Permutation, Size};
use itertools::{Itertools, iproduct};

use crate::support::{refusal, violated};

fn size(n: usize, m: usize) -> Size {
    Size::new(n, m).unwrap()
}

/// A lock, a size, and one option by its number.
#[derive(Debug)]
struct Question {
    lock: usize,
    n: usize,
    m: usize,
    option: usize,
}

impl Question {
    fn check(&self) -> Option<Check> {
        match self.lock {
            0 => self.of(Rw::new()),
            1 => self.of(Rw::as_printed()),
            2 => self.of(Rmw::new()),
            3 => self.of(Rmw::as_printed()),
            4 => self.of(Anchor::default()),
            _ if self.option == 3 => None,
            5 => self.of(Ladder::new()),
            _ => self.of(Ladder::as_printed()),
        }
    }

    fn of(&self, lock: impl Lock + 'static) -> Option<Check> {
        let size = size(self.n, self.m);
        Some(match self.option {
            1 if self.m > 1 && self.m <= self.n => return None,
            1 => Check::naming(lock, size),
            2 => Check::lock(lock, size).giving_up(),
            3 => Check::lock(lock, size).crashing(),
            4 => Check::lock(lock, size).starvation(),
            _ => Check::lock(lock, size),
        })
    }
}

fn lock_questions(sizes: &[(usize, usize)]) -> Vec<Question> {
    let questions =
        iproduct!(0..7, sizes, 0..5).map(|(lock, &(n, m), option)| Question { lock, n, m, option });
    questions.filter(|question| question.check().is_some()).collect()
}

#[test]
fn the_reductions_change_no_verdict() {
    let mut verdicts = Vec::new();
    for question in lock_questions(&[(2, 1), (2, 2), (2, 3), (3, 1), (3, 2), (4, 1)]) {
        let reduced = question.check().unwrap().run().unwrap();
        let plain = question.check().unwrap().without_reductions().run().unwrap();
        assert_eq!(
            (reduced.holds(), reduced.violated()),
            (plain.holds(), plain.violated()),
            "{question:?}"
        );
        assert!(!plain.holds() || reduced.states < plain.states);
        verdicts.push(reduced.violated());
    }
    assert!(verdicts.into_iter().unique().count() >= 4);

    for (n, m) in [(2, 1), (2, 2), (2, 3), (3, 1), (3, 2)] {
        for check in [Check::agreement::<Consensus>, Check::agreement::<SetAgreement>] {
            assert_eq!(
                violated(check(size(n, m), 1)),
                violated(check(size(n, m), 1).without_reductions())
            );
        }
    }
}

#[test]
fn a_fault_under_any_fixed_permutations_is_found_by_the_default_search() {
    let mut faults = 0;
    for question in lock_questions(&[(2, 2), (2, 3), (3, 2)]) {
        let general = violated(question.check().unwrap());
        // The first process may as well call the registers by their physical names.
        let orders = (1..=question.m)
            .permutations(question.m)
            .map(|order| Permutation::new(order).unwrap())
            .collect_vec();
        for others in (1..question.n).map(|_| orders.clone()).multi_cartesian_product() {
            let fixed =
                violated(question.check().unwrap().permutations([&orders[..1], &others].concat()));
            assert!(fixed.is_none() || general.is_some(), "{question:?} under {others:?}");
            faults += usize::from(fixed.is_some());
        }
    }
    assert!(faults > 100);
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Bug {
    /// The lock takes the memory for two registers smaller, so its majority is one short.
    ShortMajority,
    /// An unlock's writes are lost.
    SkippedRelease,
}

/// A shipped lock with a bug put in, and during a step, the memory that has the bug.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Broken<T>(T, Option<Bug>);

impl<L: Lock> Machine for Broken<L> {
    type Model = L::Model;

    fn step(&mut self, memory: &mut impl Memory<L::Model>, notes: &mut impl Notes) -> Status {
        self.0.step(&mut Broken(memory, self.1), notes)
    }
}

impl<L: Lock> Lock for Broken<L> {
    fn lock(&mut self, notes: &mut impl Notes) {
        self.0.lock(notes);
    }

    fn unlock(&mut self, notes: &mut impl Notes) {
        self.0.unlock(notes);
    }
}

impl<P: Model, M: Memory<P>> Memory<P> for Broken<&mut M> {
    fn size(&self) -> Size {
        let real = self.0.size();
        if self.1 == Some(Bug::ShortMajority) { size(real.n(), real.m() - 2) } else { real }
    }

    fn me(&self) -> Identity
    where
        P: HasIdentity,
    {
        self.0.me()
    }

    fn read(&mut self, x: Register) -> Word {
        self.0.read(x)
    }

    fn write(&mut self, x: Register, word: Word) {
        self.0.write(x, word);
    }

    fn write_won(&mut self, x: Register, word: Word)
    where
        P: HasSwap,
    {
        if self.1 != Some(Bug::SkippedRelease) {
            self.0.write(x, word);
        }
    }

    fn update(
        &mut self,
        x: Register,
        likely: Word,
        change: impl Fn(Word) -> Option<Word>,
    ) -> Result<Word, Word>
    where
        P: HasSwap,
    {
        self.0.update(x, likely, change)
    }

    fn snapshot(&mut self) -> Snapshot<'_>
    where
        P: HasSnapshot,
    {
        self.0.snapshot()
    }
}

#[test]
fn broken_locks_are_caught() {
    let with = |bug| violated(Check::lock(Broken(Rmw::new(), bug), size(2, 5)));
    assert_eq!(with(None), None);
    assert_eq!(with(Some(Bug::ShortMajority)), Some(Property::Exclusion));
    assert_eq!(with(Some(Bug::SkippedRelease)), Some(Property::Cleanup));
}

/// Agreement algorithms on one register, each wrong in its own way.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Careless<const WAY: u8>(u32, Option<u32>);

impl<const WAY: u8> Machine for Careless<WAY> {
    type Model = AnonymousReadModifyWrite;

    fn step(&mut self, memory: &mut impl Memory<Self::Model>, notes: &mut impl Notes) -> Status {
        let x = notes.next_in_pass(Set::A);
        self.1 = match WAY {
            b'i' => Some(99),
            b'n' => return Status::Done,
            b't' => Some((0..4).map(|_| notes.next_in_pass(Set::A)).count() as u32),
            b'w' => memory.read(x).number(),
            _ => memory.read(x).number().or(memory.read(x).number()),
        };
        self.1.map_or(Status::Waiting, |_| Status::Done)
    }
}

impl<const WAY: u8> Agreement for Careless<WAY> {
    const WAIT_FREE: bool = false;

    fn propose(value: u32) -> Self {
        Self(value, None)
    }

    fn decision(&self) -> Option<u32> {
        self.1
    }
}

/// Set agreement that claims more than it gives.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Boastful(SetAgreement);

impl Machine for Boastful {
    type Model = <SetAgreement as Machine>::Model;

    fn step(&mut self, memory: &mut impl Memory<Self::Model>, notes: &mut impl Notes) -> Status {
        self.0.step(memory, notes)
    }
}

impl Agreement for Boastful {
    const WAIT_FREE: bool = true;

    fn propose(value: u32) -> Self {
        Self(SetAgreement::propose(value))
    }

    fn decision(&self) -> Option<u32> {
        self.0.decision()
    }
}

#[test]
fn broken_agreements_are_caught() {
    assert_eq!(
        violated(Check::agreement::<Careless<b'i'>>(size(2, 1), 1)),
        Some(Property::Validity)
    );
    assert_eq!(
        violated(Check::agreement::<Careless<b'w'>>(size(2, 1), 1)),
        Some(Property::ObstructionFreedom)
    );
    let undecided = Check::agreement::<Careless<b'n'>>(size(2, 1), 1).run().unwrap().verdict;
    assert!(
        matches!(undecided, anonmem::check::Verdict::Violated(fault) if fault.to_string().ends_with("has no decision."))
    );
    assert_eq!(violated(Check::agreement::<Boastful>(size(2, 3), 1)), Some(Property::WaitFreedom));
}

#[test]
fn breaking_the_rules_of_a_machine_is_an_error_and_not_a_verdict() {
    assert!(
        refusal(Check::agreement::<Careless<b'2'>>(size(2, 1), 1))
            .contains("more than one shared access")
    );
    assert!(
        refusal(Check::agreement::<Careless<b't'>>(size(2, 1), 1)).contains("takes more than four")
    );
    assert!(refusal(Check::lock(Ladder::new(), size(2, 3)).crashing()).contains("dead process"));
    assert!(
        refusal(Check::lock(Rw::new(), size(2, 3)).permutations(vec![])).contains("2 permutations")
    );
}
