//! A trace on real processes, one step at a time. Both sides of it.
//!
//! The launcher sends each step down the mover's standard input, and waits for the mover's count
//! of steps to rise. The workers see only their own local names.

use std::io::{self, Write};
use std::process::Stdio;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::status::Field;
use super::supervisor::{Patience, Supervisor};
use super::task::Task;
use super::ticket::{Attachment, Settings, to_argument};
use crate::Error;
use crate::check::question::{Question, Stage};
use crate::check::rules::Move;
use crate::check::scenario::Scenario;
use crate::check::trace::file::{Trace, show};
use crate::driver::Stepper;

const STALL: Duration = Duration::from_secs(10);
/// Going round a loop again shows that the real processes came back to where they were.
const LAPS: usize = 3;

/// A worker's part.
#[derive(Serialize, Deserialize)]
pub(crate) struct Acting {
    question: Question,
    process: usize,
    proposals: Vec<u32>,
}

impl Task for Acting {
    const NAME: &str = "replay";

    fn work(&self, attachment: Attachment) -> Result<(), Error> {
        self.question.put_on(Performance { part: self, attachment })?
    }
}

struct Performance<'a> {
    part: &'a Acting,
    attachment: Attachment,
}

impl Stage for Performance<'_> {
    type Output = Result<(), Error>;

    fn host(mut self, scenario: impl Scenario) -> Result<(), Error> {
        let mut actor = scenario.actor(self.part.process, &self.part.proposals);
        let mut stepper = Stepper::new(&mut self.attachment.driver);
        for cue in io::stdin().lines() {
            let cue = cue.map_err(Error::os("read the next step"))?;
            let (choice, takes): (Move, Vec<usize>) =
                serde_json::from_str(&cue).map_err(|_| Error::NotAWorker)?;
            stepper.steer(takes);
            scenario
                .act(&mut actor, choice, &mut stepper)
                .map_err(|cause| Error::Invalid(cause.into()))?;
            self.attachment.status.field(Field::Steps).fetch_add(1, SeqCst);
        }
        Ok(())
    }
}

/// What happened on real processes.
#[derive(Debug)]
pub struct Reenactment {
    pub pids: Vec<u32>,
    /// How many steps were made and compared.
    pub steps: usize,
    /// How many times the loop was gone round.
    pub laps: usize,
    /// Where the segment first differed from the trace, if it did.
    pub difference: Option<String>,
}

impl Trace {
    /// Makes the steps on real processes, comparing the segment with the trace after each.
    pub fn reenact(&self) -> Result<Reenactment, Error> {
        let mut supervisor = Supervisor::new(self.question.size()?, Settings::default())?;
        for (process, permutation) in self.permutations().iter().enumerate() {
            let part =
                Acting { question: self.question, process, proposals: self.proposals().to_vec() };
            let mut command = part.command()?;
            command.stdin(Stdio::piped());
            supervisor.spawn(command, permutation.clone(), Some(process))?;
        }
        let steps: Vec<_> = self.steps().zip(1..).collect();
        let (lead_in, lap) = steps.split_at(self.fault.loop_start().unwrap_or(steps.len()));
        let mut outcome = Reenactment {
            pids: supervisor.members.iter().map(|member| member.child.pid()).collect(),
            steps: 0,
            laps: if lap.is_empty() { 0 } else { LAPS },
            difference: None,
        };
        for (step, number) in lead_in.iter().chain(lap.iter().cycle().take(LAPS * lap.len())) {
            let member = &mut supervisor.members[step.process - 1];
            let local = member.permutation.inverse();
            let takes: Vec<_> =
                step.takes.iter().map(|&physical| local.entries()[physical - 1] - 1).collect();
            if let Some(input) = member.child.stdin() {
                // A worker that cannot be written to has died, which the wait below reports.
                let _ = writeln!(input, "{}", to_argument(&(step.choice, takes)));
            }
            outcome.steps += 1;
            supervisor.watch(Patience::Stall(STALL), |supervisor| {
                supervisor.total(Field::Steps) == outcome.steps as u64
            })?;
            let found: Vec<_> = supervisor.shared.words().into_iter().map(show).collect();
            if found != step.registers {
                outcome.difference = Some(format!(
                    "after step {number} the segment holds {found:?}, and the trace says {:?}",
                    step.registers
                ));
                break;
            }
        }
        Ok(outcome)
    }
}
