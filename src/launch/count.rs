//! The main job: protect a counter, de-anonymize, and use the names. Both sides of it.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::job::Job;
use super::plan::Plan;
use super::report::{RunReport, stored_value, stores_values};
use super::status::{Doing, Field};
use super::supervisor::{Patience, Supervisor};
use super::ticket::{Attachment, NamingBy};
use super::worker::deanonymize;
use crate::Error;
use crate::catalog::Catalog;
use crate::driver::Extent;
use crate::driver::workload::PassagePlan;

/// A worker's part in the main job.
#[derive(Serialize, Deserialize)]
pub(crate) struct CountJob {
    iterations: u64,
    /// The lock to pass through on the named memory.
    then: Option<String>,
}

impl Job for CountJob {
    const NAME: &str = "count";

    fn work(&self, attachment: Attachment, catalog: &Catalog) -> Result<(), Error> {
        let Attachment { settings, mut driver, shared, status, .. } = attachment;
        let entry = settings.lock.as_ref().map(|name| catalog.find(name)).transpose()?;
        let mut lock = entry.and_then(|entry| entry.form(settings.as_printed).worker_lock());
        let passages = PassagePlan {
            iterations: self.iterations,
            section: shared.section(),
            done: status.field(Field::Sections),
            overlaps: status.field(Field::Overlaps),
            overtaken: status.field(Field::Overtaken),
            waits_at: &|line| status.set_waiting_line(line),
            shaking_ended: &|shaken| {
                status.add(Field::ShakenSections, shaken);
                if settings.shake == Extent::FirstPart {
                    shared.await_end_of_shaking();
                    status.stamp(Field::Began);
                    status.set(Field::TimedSections, self.iterations - shaken);
                } else {
                    status.set(Field::TimedSections, self.iterations);
                }
            },
        };
        status.begin(Doing::Ready);
        shared.await_start();
        status.begin(Doing::Locking);
        status.stamp(Field::Began);
        match &mut lock {
            Some(lock) => lock.pass(&mut driver, &passages),
            None if settings.naming_by == NamingBy::Lock => passages.make_unprotected(&mut driver),
            // The names come by a way that has no lock.
            None => {}
        }
        status.stamp(Field::Ended);

        if let Some(format) = settings.naming {
            let named = deanonymize(lock, driver, format, &settings, &status)?;
            if let Some(then) = &self.then {
                let then = catalog.find(then)?;
                status.begin(Doing::Then);
                let passages = PassagePlan {
                    done: status.field(Field::ThenSections),
                    overtaken: status.field(Field::ThenOvertaken),
                    shaking_ended: &|shaken| status.add(Field::ShakenSections, shaken),
                    ..passages
                };
                then.form(false).pass_on_names(named, &passages)?;
            } else if stores_values(&settings, named.size()) && named.rank() <= named.size().m() {
                named.write(named.rank(), stored_value(named.rank()))?;
            }
        }
        status.begin(Doing::Finished);
        Ok(())
    }
}

impl Plan {
    /// How many sections the built-in workers will pass through in all.
    pub(crate) fn sections(&self, iterations: u64) -> Result<u64, Error> {
        let locks = u64::from(!self.names_without_lock()) + u64::from(self.request.then.is_some());
        let total = iterations.checked_mul(locks * self.size.n() as u64);
        total.ok_or_else(|| {
            Error::Invalid(format!(
                "{iterations} iterations would overflow the counter; ask for fewer"
            ))
        })
    }

    /// Runs the built-in workers, giving up after `stall` with no progress.
    pub(crate) fn run(
        &self,
        iterations: u64,
        stall: Duration,
        progress: impl FnMut(u64),
    ) -> Result<RunReport, Error> {
        let expected = self.sections(iterations)?;
        let supervisor = self.count(iterations, Patience::Stall(stall), progress)?;
        Ok(RunReport::of_counting(self, &supervisor, iterations, expected))
    }

    pub(crate) fn count(
        &self,
        iterations: u64,
        patience: Patience,
        progress: impl FnMut(u64),
    ) -> Result<Supervisor, Error> {
        let then = self.request.then.as_ref().map(|then| then.name.into());
        let job = CountJob { iterations, then };
        let mut supervisor = self.supervisor()?;
        self.spawn(&mut supervisor, self.size.n(), |_| job.command())?;
        supervisor.start(patience)?;
        supervisor.finish(patience, progress)?;
        Ok(supervisor)
    }
}
