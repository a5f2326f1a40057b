//! What a run did, and the launcher's checks of it.

use std::sync::atomic::Ordering::SeqCst;

use itertools::Itertools;
use serde::Serialize;

use super::plan::Plan;
use super::status::{Field, StatusFlag};
use super::supervisor::{Supervisor, WorkerProcess};
use super::ticket::{NamingBy, Settings};
use crate::driver::Extent;
use crate::model::{Format, Permutation, Size, Word};
use crate::naming::carrier::Carrier;
use crate::naming::on_names::size_on_names;

/// What one worker did. Registers and ranks count from 1.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct WorkerReport {
    /// Its process id.
    pub pid: u32,
    /// For each of its local names, the physical register.
    pub permutation: Vec<usize>,
    /// How often it passed through the anonymous lock, not counting check-in.
    pub sections: u64,
    /// Its rank, if it de-anonymized.
    pub rank: Option<usize>,
    /// For each common name, its local name for that register, if it de-anonymized.
    pub map: Option<Vec<usize>>,
    /// The processes that it started and that had to be killed, each as `name (pid N)`. Without
    /// `/proc`, one `unknown` stands for them all.
    pub cut_off: Vec<String>,
}

impl WorkerReport {
    fn of(worker: &WorkerProcess) -> Self {
        let permutation = worker.permutation.entries().to_vec();
        let (rank, map) = worker.status.names(permutation.len()).unzip();
        Self {
            pid: worker.child.pid(),
            permutation,
            sections: worker.status.get(Field::Sections),
            rank,
            map,
            cut_off: worker.cut_off.clone(),
        }
    }

    /// For each common name, the physical register that this worker reaches by it.
    fn physical_by_name(&self) -> Option<Permutation> {
        let map = self.map.as_ref()?.iter();
        let physical =
            map.map(|local| self.permutation.get(local.wrapping_sub(1)).copied().unwrap_or(0));
        Permutation::new(physical).ok()
    }
}

/// Whether workers with no lock to follow store a value in the register of their rank, if there is one.
pub(super) fn stores_values(settings: &Settings, size: Size) -> bool {
    settings.naming_by != NamingBy::Lock || (size.m() > 1 && !settings.as_printed)
}

/// What a worker stores in the register of its rank.
pub(super) fn stored_value(rank: usize) -> u64 {
    1000 + rank as u64
}

/// The outcome of `anonmem run`. A field is `None` where the run had nothing of the kind.
#[derive(Debug, Default, Serialize)]
pub(crate) struct RunReport {
    pub(crate) lock: &'static str,
    pub(crate) as_printed: bool,
    pub(crate) shake: bool,
    pub(crate) naming: Option<Format>,
    pub(crate) naming_by: Option<NamingBy>,
    pub(crate) n: usize,
    pub(crate) m: usize,
    pub(crate) seed: u64,
    pub(crate) iterations: Option<u64>,
    pub(crate) shaken_sections: u64,
    pub(crate) counter: Option<u64>,
    pub(crate) expected: Option<u64>,
    pub(crate) overlaps: Option<u64>,
    pub(crate) ns_per_section: Option<f64>,
    pub(crate) worst_overtaken: Option<u64>,
    pub(crate) ranks_distinct: Option<bool>,
    pub(crate) names_agree: Option<bool>,
    pub(crate) values_survive: Option<bool>,
    pub(crate) then: Option<ThenReport>,
    /// Each of the lock's own, and whether it holds at the end.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) invariants: Vec<(&'static str, bool)>,
    pub(crate) workers: Vec<WorkerReport>,
}

/// The passages through the lock on the named memory.
#[derive(Debug, Serialize)]
pub(crate) struct ThenReport {
    pub(crate) lock: &'static str,
    pub(crate) sections: u64,
    pub(crate) worst_overtaken: u64,
}

impl RunReport {
    /// Whether all that was checked holds.
    pub(crate) fn holds(&self) -> bool {
        let checks = [self.ranks_distinct, self.names_agree, self.values_survive];
        self.counter == self.expected
            && self.overlaps.unwrap_or(0) == 0
            && !checks.contains(&Some(false))
            && self.invariants.iter().all(|&(_, holds)| holds)
    }

    /// The first check of a user's workers that failed, in words.
    pub(super) fn violation(&self) -> Option<String> {
        if let Some(overlaps @ 1..) = self.overlaps {
            let shaken = self.shaken_sections;
            Some(format!("{overlaps} of {shaken} shaken critical sections overlapped another"))
        } else if self.ranks_distinct == Some(false) {
            Some(format!("the workers' ranks are not 1 to {}, once each", self.n))
        } else if self.names_agree == Some(false) {
            Some("the workers do not call each register by the same name".into())
        } else {
            None
        }
    }

    /// All that can be said without knowing what the workers did inside the lock.
    pub(super) fn of_workers(plan: &Plan, supervisor: &Supervisor) -> Self {
        let request = &plan.request;
        let workers = supervisor.workers.iter().map(WorkerReport::of).collect_vec();
        let named = workers.iter().any(|worker| worker.rank.is_some());
        let ran_own =
            supervisor.workers.iter().any(|worker| worker.status.has(StatusFlag::OwnAlgorithm));
        let lock = match &request.lock {
            _ if ran_own && supervisor.total(Field::Sections) == 0 => "own",
            Some(lock) => lock.name,
            None => "none",
        };
        let shaken_sections = supervisor.total(Field::ShakenSections);
        Self {
            lock,
            as_printed: request.as_printed,
            shake: request.shake == Extent::Everything,
            naming: if named { request.naming } else { None },
            naming_by: named.then_some(request.naming_by),
            n: plan.size.n(),
            m: plan.size.m(),
            seed: plan.seed,
            shaken_sections,
            // Of a user's sections, only the shaken ones are watched.
            overlaps: (shaken_sections > 0).then(|| supervisor.total(Field::Overlaps)),
            ranks_distinct: named.then(|| ranks_are_distinct(&workers)),
            names_agree: named.then(|| common_names(&workers).is_some()),
            workers,
            ..Self::default()
        }
    }

    /// The report of the built-in workers, whose counter should have reached `expected`.
    pub(super) fn of_counting(
        plan: &Plan,
        supervisor: &Supervisor,
        iterations: u64,
        expected: u64,
    ) -> Self {
        let request = &plan.request;
        let words = supervisor.words();
        let mut report = Self::of_workers(plan, supervisor);
        if !plan.names_without_lock() || request.then.is_some() {
            report.iterations = Some(iterations);
            report.counter = Some(supervisor.shared.section().counter.load(SeqCst));
            report.expected = Some(expected);
            report.overlaps = Some(supervisor.total(Field::Overlaps));
        }
        let timed = supervisor.total(Field::TimedSections);
        if timed > 0 {
            let nanos = supervisor.nanos_until(Field::Ended);
            report.ns_per_section = Some(nanos as f64 / timed as f64);
        }
        if request.lock.is_some() {
            report.worst_overtaken = Some(supervisor.greatest(Field::Overtaken));
        }
        if let Some(then) = &request.then {
            report.then = Some(ThenReport {
                lock: then.name,
                sections: supervisor.total(Field::ThenSections),
                worst_overtaken: supervisor.greatest(Field::ThenOvertaken),
            });
        } else if let Some(format) = report.naming
            && stores_values(&plan.settings(), plan.size)
        {
            report.values_survive = Some(values_survive(&report.workers, &words, format));
        }
        report.invariants = report.invariants_at_the_end(plan, &words).unwrap_or_default();
        report
    }

    /// Those of the lock whose words the registers still hold, if any does.
    fn invariants_at_the_end(
        &self,
        plan: &Plan,
        words: &[Word],
    ) -> Option<Vec<(&'static str, bool)>> {
        let Some(format) = self.naming else {
            return Some(plan.request.lock.as_ref()?.contract.invariants_of(plan.size, words));
        };
        let then = plan.request.then.as_ref()?;
        if then.contract.invariants.is_empty() {
            return None;
        }
        let size = size_on_names(plan.size, then.contract.facts, |size| then.admit(size)).ok()?;
        let by_name = common_names(&self.workers)?.arrange(words);
        let unload =
            |held: &&Word| Carrier::new(format).unload(**held, then.contract.has_snapshots);
        let carried = by_name[..size.m()].iter().map(unload).collect_vec();
        Some(then.contract.invariants_of(size, &carried))
    }
}

fn ranks_are_distinct(workers: &[WorkerReport]) -> bool {
    (1..=workers.len()).all(|rank| workers.iter().any(|worker| worker.rank == Some(rank)))
}

/// The physical register of each common name, if all maps lead to the same.
fn common_names(workers: &[WorkerReport]) -> Option<Permutation> {
    workers.iter().map(WorkerReport::physical_by_name).all_equal_value().ok()?
}

/// Whether each rank's register holds its value, and every other register 0.
fn values_survive(workers: &[WorkerReport], words: &[Word], format: Format) -> bool {
    let wanted = |name: usize| {
        let value = if name <= workers.len() { stored_value(name) } else { 0 };
        Word::from_data(format, name as u32, value)
    };
    common_names(workers).is_some_and(|names| {
        names.arrange(words).into_iter().zip(1..).all(|(&word, name)| word == wanted(name))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn worker(permutation: [usize; 3], rank: usize, map: [usize; 3]) -> WorkerReport {
        WorkerReport {
            pid: 0,
            permutation: permutation.into(),
            sections: 0,
            rank: Some(rank),
            map: Some(map.into()),
            cut_off: Vec::new(),
        }
    }

    #[test]
    fn each_check_can_fail() {
        let leader = worker([2, 3, 1], 2, [1, 2, 3]);
        let good = [leader.clone(), worker([3, 1, 2], 1, [3, 1, 2])];
        let mut words = [(3, 0), (1, 1001), (2, 1002)]
            .map(|(name, value)| Word::from_data(Format::Tagged, name, value));
        assert!(ranks_are_distinct(&good) && values_survive(&good, &words, Format::Tagged));

        words[2] = Word::EMPTY;
        assert!(!values_survive(&good, &words, Format::Tagged));
        assert!(!ranks_are_distinct(&[leader.clone(), leader.clone()]));
        assert_eq!(common_names(&[leader, worker([3, 1, 2], 1, [1, 2, 3])]), None);
        assert_eq!(common_names(&[worker([1, 2, 3], 1, [1, 1, 3])]), None);
    }
}
