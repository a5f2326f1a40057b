//! What a run did, and the launcher's checks of it.

use std::sync::atomic::Ordering::SeqCst;

use itertools::Itertools;
use serde::Serialize;

use super::plan::Plan;
use super::status::{Field, Flag};
use super::supervisor::{Member, Supervisor};
use super::ticket::{NamingBy, Settings};
use crate::Entry;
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
    fn of(member: &Member) -> Self {
        let permutation = member.permutation.entries().to_vec();
        let rank = Some(member.status.get(Field::Rank) as usize).filter(|&rank| rank > 0);
        let map = member.status.table()[..permutation.len()]
            .iter()
            .map(|local| local.load(SeqCst) as usize);
        let sections = member.status.get(Field::Sections);
        Self {
            pid: member.child.pid(),
            sections,
            rank,
            map: rank.map(|_| map.collect()),
            permutation,
            cut_off: member.cut_off.clone(),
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
    settings.naming_by == NamingBy::Election || size.m() > 1 && !settings.as_printed
}

/// What a worker stores in the register of its rank.
pub(super) fn stored_value(rank: usize) -> u64 {
    1000 + rank as u64
}

/// The outcome of `anonmem run`. A field is `None` where the run had nothing of the kind.
#[derive(Debug, Default, Serialize)]
pub(crate) struct RunReport {
    pub(crate) lock: String,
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
    /// The same passages, under the key that they had when no other lock could follow.
    peterson: Option<Passed>,
    /// Each of the lock's own, and whether it holds at the end.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) invariants: Vec<(&'static str, bool)>,
    pub(crate) workers: Vec<WorkerReport>,
}

/// The passages through the lock on the named memory.
#[derive(Debug, Serialize)]
pub(crate) struct ThenReport {
    pub(crate) lock: &'static str,
    #[serde(flatten)]
    pub(crate) passed: Passed,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Passed {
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
        let workers = supervisor.members.iter().map(WorkerReport::of).collect_vec();
        let named = workers.iter().any(|worker| worker.rank.is_some());
        let runs_own = |member: &Member| member.status.has(Flag::OwnAlgorithm);
        let only_own =
            supervisor.members.iter().any(runs_own) && supervisor.total(Field::Sections) == 0;
        let shaken_sections = supervisor.total(Field::ShakenSections);
        let launchers = plan.settings.lock.clone().unwrap_or("none".into());
        Self {
            lock: if only_own { "own".into() } else { launchers },
            as_printed: plan.settings.as_printed,
            shake: plan.settings.shake == Extent::Everything,
            shaken_sections,
            // Of a user's sections, only the shaken ones are watched.
            overlaps: (shaken_sections > 0).then(|| supervisor.total(Field::Overlaps)),
            naming: plan.settings.naming.filter(|_| named),
            naming_by: named.then_some(plan.settings.naming_by),
            n: plan.size.n(),
            m: plan.size.m(),
            seed: plan.seed,
            ranks_distinct: named.then(|| ranks_are_distinct(&workers)),
            names_agree: named.then(|| common_names(&workers).is_some()),
            workers,
            ..Self::default()
        }
    }

    pub(super) fn of_counting(
        plan: &Plan,
        supervisor: &Supervisor,
        iterations: u64,
        expected: u64,
    ) -> Self {
        let report = Self::of_workers(plan, supervisor);
        let worst = |field| {
            supervisor.members.iter().map(|member| member.status.get(field)).max().unwrap_or(0)
        };
        let sections = supervisor.total(Field::TimedSections);
        let stores_values = stores_values(&plan.settings, plan.size) && plan.then.is_none();
        let counts = !plan.elects() || plan.then.is_some();
        let survive = |format| values_survive(&report.workers, &supervisor.words(), format);
        let passed = Passed {
            sections: supervisor.total(Field::ThenSections),
            worst_overtaken: worst(Field::ThenOvertaken),
        };
        let then = plan.then.as_ref().map(|then| ThenReport { lock: then.name, passed });
        Self {
            iterations: counts.then_some(iterations),
            counter: counts.then(|| supervisor.shared.section().counter.load(SeqCst)),
            expected: counts.then_some(expected),
            overlaps: counts.then(|| supervisor.total(Field::Overlaps)),
            ns_per_section: (sections > 0)
                .then(|| supervisor.nanos_until(Field::Ended) as f64 / sections as f64),
            worst_overtaken: plan.lock.as_ref().map(|_| worst(Field::Overtaken)),
            values_survive: report.naming.filter(|_| stores_values).map(survive),
            invariants: report.invariants_at_the_end(plan, &supervisor.words()).unwrap_or_default(),
            peterson: then.as_ref().filter(|then| then.lock == "peterson").map(|then| then.passed),
            then,
            ..report
        }
    }

    /// Those of the lock whose words the registers still hold, if any does.
    fn invariants_at_the_end(
        &self,
        plan: &Plan,
        words: &[Word],
    ) -> Option<Vec<(&'static str, bool)>> {
        let Some(format) = self.naming else {
            return Some(plan.lock.as_ref()?.contract.invariants_of(plan.size, words));
        };
        let then = plan.then.as_ref().filter(|then| !then.contract.invariants.is_empty())?;
        let size = size_on_names(plan.size, then.contract.facts, |size| then.admit(size)).ok()?;
        let by_name = common_names(&self.workers)?.arrange(words);
        Some(then.contract.invariants_of(size, &carried_words(then, size, format, &by_name)))
    }
}

/// What a lock on the named memory would read in its registers.
fn carried_words(lock: &Entry, size: Size, format: Format, by_name: &[&Word]) -> Vec<Word> {
    let carrier = Carrier::new(format);
    (0..size.m()).map(|x| carrier.unload(*by_name[x], lock.contract.has_snapshots)).collect()
}

fn ranks_are_distinct(workers: &[WorkerReport]) -> bool {
    workers.iter().map(|worker| worker.rank).sorted().eq((1..=workers.len()).map(Some))
}

/// The physical register of each common name, if all maps lead to the same.
fn common_names(workers: &[WorkerReport]) -> Option<Permutation> {
    workers.iter().map(WorkerReport::physical_by_name).all_equal_value().ok()?
}

/// Whether each rank's register holds its value, and every other register 0.
fn values_survive(workers: &[WorkerReport], words: &[Word], format: Format) -> bool {
    let wanted = |name: usize| {
        Word::from_data(
            format,
            name as u32,
            if name <= workers.len() { stored_value(name) } else { 0 },
        )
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
