//! An entry's sizes, and the checks that can be made of it.

use super::entry::Entry;
use crate::Error;
use crate::check::panics::guarded;
use crate::check::spec::contract::{Contract, Goal};
use crate::check::spec::question::Question;
use crate::check::{Check, Property};
use crate::model::{Size, SizeError};

const NAMING: &str = "Each process takes the lock once and adds 1 to a counter, shown as +1. The last is the leader: it \
    writes its own name for each register into that register, and the others learn the names by reading.";

impl Entry {
    /// The check that the command line would make, to which [`Check`]'s options can be added.
    pub fn check(&self, size: Size) -> Result<Check, Error> {
        self.ask(&self.question(size))
    }

    /// The question at this size, with no option but what the entry promises.
    pub(crate) fn question(&self, size: Size) -> Question {
        let starvation = self.contract.is_promised(Property::Starvation);
        Question {
            algorithm: self.name.into(),
            n: size.n(),
            m: size.m(),
            starvation,
            ..Question::default()
        }
    }

    /// The check that answers a question. It fails if an option does not apply to this algorithm.
    pub(crate) fn ask(&self, question: &Question) -> Result<Check, Error> {
        let size = question.size()?;
        let form = self.form(question.as_printed);
        self.refuse_misplaced_options(question)?;
        if self.only_at_its_sizes {
            guarded(size.n(), || form.admit(size))??;
        }
        if question.naming
            && let Some(naming) = &self.naming
        {
            let mut check =
                Check::of((naming.machines)(), naming.contract.clone(), question.clone());
            check.idea = naming.idea;
            return Ok(check);
        }
        let facts = form.facts();
        let machines = if question.naming {
            form.naming_machines(question.as_printed)
                .expect("`--naming` was refused, unless this is a lock")
        } else {
            form.machines(size)
        };
        let mut check =
            Check::of(machines, Contract { facts, ..self.contract.clone() }, question.clone());
        check.idea = if question.naming { NAMING } else { self.idea };
        Ok(check)
    }

    fn refuse_misplaced_options(&self, question: &Question) -> Result<(), Error> {
        let is_lock = self.is_lock();
        let facts = self.form(question.as_printed).facts();
        let (option, users) = if question.as_printed && !self.has_printed_form() {
            ("--as-printed", "algorithms that differ from their papers")
        } else if question.naming && !self.is_anonymous_lock() && self.naming.is_none() {
            ("--naming", "locks on anonymous registers, and the election")
        } else if question.abort && !(is_lock && facts.gives_up) {
            ("--abort", "locks that have `give_up`")
        } else if question.crash && !(is_lock && facts.rescues) {
            ("--crash", "locks that have `rescue`")
        } else if question.at_most.is_some() && self.contract.most_values(question.n).is_none() {
            ("--at-most", "agreements")
        } else {
            return Ok(());
        };
        Err(Error::Invalid(format!("{option} does not apply to {}: it is for {users}", self.name)))
    }

    fn is_anonymous_lock(&self) -> bool {
        self.is_lock() && !self.contract.common_names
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

    /// The least size from `least_m` on that it admits. If there is none, this gives the least that
    /// was tried, so that `admit` can tell the user why.
    pub(crate) fn least_size(&self, n: usize, least_m: usize) -> Result<Size, SizeError> {
        // No lock on anonymous registers exists outside M(n), whatever its `admit` says.
        let is_possible = |size: &Size| !self.is_anonymous_lock() || size.divisor().is_none();
        let sizes = (least_m..=Size::MAX_M).filter_map(|m| Size::new(n, m).ok());
        let mut sizes = sizes.filter(is_possible);
        let Some(first) = sizes.clone().next() else {
            return Size::new(n, least_m);
        };
        // A record that is too wide for n processes is so at every m.
        if self.contract.facts.layout.admit(first).is_err() {
            return Ok(first);
        }
        Ok(sizes.find(|&size| self.admit(size).is_ok()).unwrap_or(first))
    }
}
