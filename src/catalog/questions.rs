//! An entry's sizes, and the checks that can be made of it.

use super::entry::Entry;
use crate::Error;
use crate::check::Check;
use crate::check::panics::guarded;
use crate::check::spec::contract::{Contract, Goal};
use crate::check::spec::question::Question;
use crate::model::{Size, SizeError};

const NAMING: &str = "Each process takes the lock once and adds 1 to a counter, shown as +1. The last is the leader: it \
    writes its own name for each register into that register, and the others learn the names by reading.";

impl Entry {
    /// The check that the command line would make, to which [`Check`]'s options can be added.
    pub fn check(&self, size: Size) -> Result<Check, Error> {
        self.ask(&self.question(size))
    }

    /// With no option.
    pub(crate) fn question(&self, size: Size) -> Question {
        let starvation = self.contract.promises_no_starvation();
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
            guarded(size.n(), || form.admit(size))??;
        }
        if let Some(naming) = self.naming.as_ref().filter(|_| question.naming) {
            let mut check =
                Check::of((naming.machines)(), naming.contract.clone(), question.clone());
            check.idea = naming.idea;
            return Ok(check);
        }
        let facts = form.facts();
        let machines = form.machines(size, question.naming.then_some(question.as_printed));
        let mut check =
            Check::of(machines, Contract { facts, ..self.contract.clone() }, question.clone());
        check.idea = if question.naming { NAMING } else { self.idea };
        Ok(check)
    }

    fn refuse_misplaced_options(&self, question: &Question) -> Result<(), Error> {
        let (is_lock, facts) =
            (matches!(self.contract.goal, Goal::Lock), self.form(question.as_printed).facts());
        let is_anonymous = is_lock && !self.contract.common_names;
        let options = [
            (
                "--as-printed",
                question.as_printed && !self.has_printed_form(),
                "algorithms that differ from their papers",
            ),
            (
                "--naming",
                question.naming && !is_anonymous && self.naming.is_none(),
                "locks on anonymous registers, and the election",
            ),
            (
                "--abort",
                question.abort && !(is_lock && facts.gives_up),
                "locks that have `give_up`",
            ),
            ("--crash", question.crash && !(is_lock && facts.rescues), "locks that have `rescue`"),
            (
                "--at-most",
                question.at_most.is_some() && self.contract.most_values(question.n).is_none(),
                "agreements",
            ),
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

    /// Whether an agreement among n processes has anything to decide.
    pub(crate) fn is_for(&self, n: usize) -> bool {
        !matches!(self.contract.goal, Goal::Agreement { most_values, .. } if most_values(n) == 0)
    }

    pub(crate) fn admit(&self, size: Size) -> Result<(), SizeError> {
        guarded(size.n(), || self.shipped.admit(size))?
    }

    /// The default size, among those with at least `least_m` registers.
    pub(crate) fn default_size(&self, n: usize, least_m: usize) -> Result<Size, SizeError> {
        Size::new(n, 1)?;
        self.least_size(n, guarded(n, || (self.registers_from)(n))?.max(least_m))
    }

    /// The least from `least_m` on that it admits. Failing that, one at which to hear why not.
    pub(crate) fn least_size(&self, n: usize, least_m: usize) -> Result<Size, SizeError> {
        let may_tie = |size: &Size| {
            matches!(self.contract.goal, Goal::Lock)
                && !self.contract.common_names
                && size.divisor().is_some()
        };
        let mut sizes = (least_m..=Size::MAX_M)
            .filter_map(|m| Size::new(n, m).ok())
            .filter(|size| !may_tie(size));
        let first = sizes.clone().next();
        let fits = first.is_some_and(|size| self.contract.facts.layout.admit(size).is_ok());
        sizes
            .find(|&size| fits && self.admit(size).is_ok())
            .or(first)
            .map_or_else(|| Size::new(n, least_m), Ok)
    }
}
