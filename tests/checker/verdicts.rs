//! That the checker's reductions are sound, and that it can fail.

use anonmem::algorithms::{Anchor, Consensus, Ladder, Rmw, Rw, SetAgreement};
use anonmem::check::Check;

use anonmem::model::Lock;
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

#[test]
fn a_question_that_does_not_fit_is_an_error_and_not_a_verdict() {
    assert!(refusal(Check::lock(Ladder::new(), size(2, 3)).crashing()).contains("dead process"));
    assert!(
        refusal(Check::lock(Rw::new(), size(2, 3)).permutations(vec![])).contains("2 permutations")
    );
}
