//! Each part of the roll call is needed. With one register, it is short enough to restate here
//! with the simplifications that suggest themselves.

use super::super::ballot::{Ballot, Roll};
use super::{Election, call};
use crate::Entry;
use crate::check::Property;
use crate::check::spec::question::Question;
use crate::listing::*;
use crate::model::Format;

#[derive(Clone, Copy, Default, PartialEq, Value)]
enum RollCallFlaw {
    #[default]
    None,
    /// The leader adds every answer to those that it has heard.
    Union,
    /// A follower answers an answer too.
    OneKind,
    AnswerOnce,
    /// Each gives the register its own rank for a name.
    OwnNames,
}

#[algorithm]
struct Simplified {
    flaw: RollCallFlaw,
}

#[algorithm(model = ReadWrite, register = Ballot, termination = AllTakePart)]
impl Simplified {
    fn run(&mut self, p: Process) -> usize {
        let mut election = Election::default();
        let x = p.pick(&p.registers());
        let rank = if election.run(p) == p.me() { self.lead(p, x) } else { self.follow(p, x) };
        p.name(x, if self.flaw == RollCallFlaw::OwnNames { rank } else { 1 });
        rank
    }

    fn lead(&mut self, p: Process, x: Register) -> usize {
        let mut heard = Identities::new();
        while heard.len() < p.n() - 1 {
            match p.read(x).roll() {
                Some(roll) if !roll.is_answer => continue,
                Some(answer) if self.flaw == RollCallFlaw::Union => {
                    heard = heard.union(answer.heard)
                }
                Some(answer) if answer.heard.len() > heard.len() => heard = answer.heard,
                _ => {}
            }
            p.write(x, call(p.me(), 1, heard));
        }
        p.write(x, Ballot::Data(Word::from_data(Format::OneBit, 1, 0)));
        p.n()
    }

    fn follow(&mut self, p: Process, x: Register) -> usize {
        let mut rank = 0;
        loop {
            let roll: Roll = match p.read(x) {
                Ballot::Data(_) => return rank,
                Ballot::Roll(roll) => roll,
                Ballot::Contest(_) | Ballot::Gossip(_) => continue,
            };
            let is_called = !roll.is_answer || self.flaw == RollCallFlaw::OneKind;
            let has_answered = rank > 0 && self.flaw == RollCallFlaw::AnswerOnce;
            if is_called && !has_answered && !roll.heard.contains(p.me()) {
                let heard = roll.heard.with(p.me());
                rank = heard.len();
                p.write(x, Ballot::Roll(Roll { is_answer: true, heard, ..roll }));
            }
        }
    }
}

#[test]
fn each_simplification_fails_in_its_own_way() {
    for (flaw, expected) in [
        (RollCallFlaw::None, None),
        (RollCallFlaw::Union, Some(Property::Ranks)),
        (RollCallFlaw::OneKind, Some(Property::LateWrite)),
        (RollCallFlaw::AnswerOnce, Some(Property::Progress)),
        (RollCallFlaw::OwnNames, Some(Property::Names)),
    ] {
        let entry = Entry::task("election", Election::default())
            .naming_by(Simplified { flaw, ..Simplified::default() }, "");
        let question = Question { naming: true, ..entry.question(Size::new(3, 1).unwrap()) };
        let outcome = entry.ask(&question).unwrap().run().unwrap();
        assert_eq!((outcome.violated(), outcome.holds()), (expected, expected.is_none()));
    }
}
