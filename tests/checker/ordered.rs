//! The model with ordered identities, and naming by that order.

use anonmem::algorithms::Gossip;
use anonmem::check::Property;
use anonmem::listing::*;
use anonmem::{Entry, Results};

use crate::support::{of_entry, violated, violated_either_way};

/// Writes its identity if it finds none, and otherwise says whether it found a greater one.
#[algorithm]
struct Second;

#[algorithm(model = OrderedReadWrite, termination = WaitFree)]
impl Second {
    fn run(&mut self, p: Process) -> Option<bool> {
        let x = p.pick(&p.registers());
        let Some(first) = p.read(x).owner() else {
            p.write(x, p.id());
            return None;
        };
        let both = Identities::new().with(first).with(p.me());
        assert!(p.is_greater(first, p.me()) == (p.greatest(both) == Some(first)));
        assert!(!p.is_greater(first, first) && p.greatest(Identities::new()).is_none());
        Some(p.is_greater(first, p.me()))
    }
}

/// A search that took the two processes for interchangeable would try only one of them as the first.
#[test]
fn either_process_may_come_first() {
    for answer in [false, true] {
        let entry = Entry::task("second", Second).predicate(
            "this answer is never given",
            move |all: &Results<Option<bool>>| {
                all.finished().all(|(_, given)| given != Some(answer))
            },
        );
        assert_eq!(violated_either_way(|| of_entry(&entry, 2, 1)), Some(Property::Predicate));
    }
    assert_eq!(violated(of_entry(&Entry::task("second", Second), 3, 1)), None);
}

#[test]
fn gossip_gives_ranks_where_equality_alone_cannot() {
    let entry = Entry::task("gossip", Gossip::default())
        .predicate("the ranks are 1 and 2", |all: &Results<usize>| {
            all.pairs().all(|((_, a), (_, b))| (a.min(b), a.max(b)) == (1, 2))
        });
    assert_eq!(violated_either_way(|| of_entry(&entry, 2, 2)), None);
}
