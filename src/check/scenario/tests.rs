//! Each property of de-anonymization has, under each memory, a small listing that must fail it.

use super::Ranking;
use crate::check::machines::Machines;
use crate::check::spec::contract::{Contract, Goal};
use crate::check::spec::question::Question;
use crate::check::{Check, MemoryModel, Property};
use crate::listing::*;
use crate::model::Content;

#[derive(Clone, Copy, Default, PartialEq, Record)]
enum Flaw {
    #[default]
    None,
    SameRank,
    OwnNames,
    Writes,
    Waits,
}

/// Names two registers that all processes have in the same order, and takes its number for a rank.
#[algorithm]
struct Names {
    #[parameter]
    flaw: Flaw,
}

#[algorithm(model = IndexedReadWrite, register = bool, termination = AllTakePart)]
impl Names {
    fn run(&mut self, p: Process) -> usize {
        if self.flaw == Flaw::Writes {
            p.write(p.local(1), true);
        }
        p.wait_until(|| self.flaw != Flaw::Waits || p.read(p.local(1)));
        let first: usize = if self.flaw == Flaw::OwnNames { 1 + p.index() } else { 1 };
        p.name(p.local(first), 1);
        p.name(p.local(3 - first), 2);
        if self.flaw == Flaw::SameRank { 1 } else { 1 + p.index() }
    }
}

#[test]
fn each_flaw_of_a_naming_is_found() {
    use MemoryModel::{Atomic, Regular, Safe, Tso};
    let table = [
        (Flaw::None, None),
        (Flaw::SameRank, Some(Property::Ranks)),
        (Flaw::OwnNames, Some(Property::Names)),
        (Flaw::Writes, Some(Property::LateWrite)),
        (Flaw::Waits, Some(Property::Progress)),
    ];
    for ((flaw, expected), memory) in itertools::iproduct!(table, [Atomic, Regular, Safe, Tso]) {
        let listing = Names::new(flaw);
        let termination = Termination::AllTakePart;
        let goal = Goal::Task { termination, takes_input: false, output: usize::LAYOUT };
        let contract = Contract { common_names: true, ..Contract::new(&listing, goal) };
        let question = Question { n: 2, m: 2, naming: true, memory, ..Question::default() };
        let outcome = Check::of(Machines::of(Ranking(listing)), contract, question).run().unwrap();
        assert_eq!((outcome.holds(), outcome.violated()), (expected.is_none(), expected));
    }
}
