//! An entry's sizes, and the checks that can be made of it.

use super::entry::Entry;
use crate::Error;
use crate::check::Check;
use crate::check::question::Question;
use crate::check::rules::{Goal, Rules};
use crate::model::{Facts, Size, SizeError};

const NAMING: &str = "Each process takes the lock once and adds 1 to a counter, shown as +1. The last is the leader: it \
    writes its own name for each register into that register, and the others learn the names by reading.";

impl Entry {
    /// The check that the command line would make, to which [`Check`]'s options can be added.
    pub fn check(&self, size: Size) -> Result<Check, Error> {
        self.ask(&self.question(size))
    }

    /// With no option.
    pub(crate) fn question(&self, size: Size) -> Question {
        let starvation = self
            .rules
            .promises
            .as_ref()
            .is_some_and(|all| all.contains(&crate::check::Property::Starvation));
        Question {
            algorithm: self.name.into(),
            n: size.n(),
            m: size.m(),
            starvation,
            ..Question::default()
        }
    }

    pub(crate) fn ask(&self, question: &Question) -> Result<Check, Error> {
        let (size, form) = (question.size()?, self.form(question.as_printed));
        self.refuse_misplaced_options(question)?;
        if self.only_at_its_sizes {
            form.admit(size)?;
        }
        let mut rules = Rules {
            facts: Facts { as_printed: question.as_printed, ..form.facts() },
            giving_up: question.abort,
            crashing: question.crash,
            starvation: question.starvation,
            naming: question.naming,
            ..self.rules.clone()
        };
        if let Goal::Agreement { at_most, .. } = &mut rules.goal {
            *at_most = question.at_most.or(self.most_values(size.n())).unwrap_or(1);
        }
        let mut check = Check::of(
            form.machines(size, question.naming.then_some(question.as_printed)),
            rules,
            size,
        );
        check.subject.question = question.clone();
        check.subject.idea = if question.naming { NAMING } else { self.idea };
        Ok(check)
    }

    fn refuse_misplaced_options(&self, question: &Question) -> Result<(), Error> {
        let (is_lock, facts) =
            (matches!(self.rules.goal, Goal::Lock), self.form(question.as_printed).facts());
        let is_anonymous = is_lock && !self.rules.common_names;
        let options = [
            (
                "--as-printed",
                question.as_printed && !self.has_printed_form(),
                "algorithms that differ from their papers",
            ),
            ("--naming", question.naming && !is_anonymous, "locks on anonymous registers"),
            (
                "--abort",
                question.abort && !(is_lock && facts.gives_up),
                "locks that have `give_up`",
            ),
            ("--crash", question.crash && !(is_lock && facts.rescues), "locks that have `rescue`"),
            ("--at-most", question.at_most.is_some() && self.most_values.is_none(), "agreements"),
        ];
        options.into_iter().find(|&(_, misplaced, _)| misplaced).map_or(
            Ok(()),
            |(option, _, users)| {
                Err(Error::Invalid(format!(
                    "{option} does not apply to {}: it is for {users}",
                    self.name
                )))
            },
        )
    }

    /// For an agreement among n processes, how many values may be decided. One always may.
    pub(crate) fn most_values(&self, n: usize) -> Option<usize> {
        self.most_values.map(|most| most(n).max(1))
    }

    /// Whether an agreement among n processes has anything to decide.
    pub(crate) fn is_for(&self, n: usize) -> bool {
        self.most_values.is_none_or(|most| most(n) > 0)
    }

    pub(crate) fn admit(&self, size: Size) -> Result<(), SizeError> {
        self.shipped.admit(size)
    }

    /// The default size, among those with at least `least_m` registers.
    pub(crate) fn default_size(&self, n: usize, least_m: usize) -> Result<Size, SizeError> {
        Size::new(n, 1)?;
        self.least_size(n, (self.registers_from)(n).max(least_m))
    }

    /// The least from `least_m` on that it admits. Failing that, one at which to hear why not.
    pub(crate) fn least_size(&self, n: usize, least_m: usize) -> Result<Size, SizeError> {
        let may_tie = |size: &Size| {
            matches!(self.rules.goal, Goal::Lock)
                && !self.rules.common_names
                && size.divisor().is_some()
        };
        let mut sizes = (least_m..=Size::MAX_M)
            .filter_map(|m| Size::new(n, m).ok())
            .filter(|size| !may_tie(size));
        let first = sizes.clone().next();
        let fits = first.is_some_and(|size| self.rules.facts.layout.admit(size).is_ok());
        sizes
            .find(|&size| fits && self.admit(size).is_ok())
            .or(first)
            .map_or_else(|| Size::new(n, least_m), Ok)
    }
}
