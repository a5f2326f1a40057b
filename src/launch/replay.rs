//! A trace on real processes, one step at a time. Both sides of it.
//!
//! The launcher sends each step down the mover's standard input, and waits for the mover's count
//! of steps to rise. The workers see only their own local names.

use std::io::{self, Write};
use std::process::Stdio;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::job::Job;
use super::status::Field;
use super::supervisor::{Patience, Supervisor};

use super::ticket::{Attachment, Settings, to_argument};
use crate::Error;
use crate::catalog::Catalog;
use crate::check::question::Question;
use crate::check::role::Move;
use crate::check::{Counterexample, Property, panics};
use crate::driver::Stepper;
use crate::model::Word;

const STALL: Duration = Duration::from_secs(10);
/// Going round a loop again shows that the real processes came back to where they were.
const LAPS: usize = 3;
/// A replay reports no rank, so this word says that a step panicked.
const PANICKED: Field = Field::Rank;

fn bits(output: Option<Word>) -> u64 {
    output.map_or(u64::MAX, Word::bits)
}

/// A worker's part.
#[derive(Serialize, Deserialize)]
pub(crate) struct Acting {
    question: Question,
    process: usize,
    proposals: Vec<u32>,
}

impl Job for Acting {
    const NAME: &str = "replay";

    fn work(&self, mut attachment: Attachment, catalog: &Catalog) -> Result<(), Error> {
        let misuse = |cause: &str| Error::Invalid(cause.into());
        let mut machines = catalog.find(&self.question.algorithm)?.ask(&self.question)?.machines;
        let mut actor = machines.first_actor(self.process, &self.proposals).map_err(misuse)?;
        let mut stepper = Stepper::new(&mut attachment.driver);
        for cue in io::stdin().lines() {
            let cue = cue.map_err(Error::os("read the next step"))?;
            let (choice, takes): (Move, Vec<usize>) =
                serde_json::from_str(&cue).map_err(|_| Error::NotAWorker)?;
            stepper.steer(takes, choice == Move::Unsettled);
            match panics::catch(|| machines.act_for_real(actor, choice, &mut stepper)) {
                Ok(next) => actor = next.map_err(misuse)?,
                Err(_) => attachment.status.set(PANICKED, 1),
            }
            attachment.status.set(Field::Decision, bits(machines.role(actor).output));
            attachment.status.field(Field::Steps).fetch_add(1, SeqCst);
        }
        Ok(())
    }
}

/// What happened on real processes.
#[derive(Debug)]
pub(crate) struct Reenactment {
    pub(crate) pids: Vec<u32>,
    /// How many steps were made and compared.
    pub(crate) steps: usize,
    /// How many times the loop was gone round.
    pub(crate) laps: usize,
    /// Where the run first differed from the trace, if it did.
    pub(crate) difference: Option<String>,
}

impl Counterexample {
    /// Makes the steps on real processes, comparing the segment and any output with the trace
    /// after each.
    pub(crate) fn reenact(&self, catalog: &Catalog) -> Result<Reenactment, Error> {
        let (question, (permutations, proposals)) = (&self.subject.question, self.setting());
        let rules = catalog.find(&question.algorithm)?.ask(question)?.rules;
        let mut supervisor = Supervisor::new(question.size()?, Settings::default(), Some(&rules))?;
        for (process, permutation) in permutations.iter().enumerate() {
            let part =
                Acting { question: question.clone(), process, proposals: proposals.to_vec() };
            let mut command = part.command()?;
            command.stdin(Stdio::piped());
            supervisor.spawn(command, permutation.clone(), Some(process))?;
        }
        let steps: Vec<_> = self.stored_steps().zip(1..).collect();
        let (lead_in, lap) = steps.split_at(self.loop_start().unwrap_or(steps.len()));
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
            let found: Vec<_> =
                supervisor.words().into_iter().map(|word| self.show(word)).collect();
            let should_panic = self.property() == Property::Assertion && *number == steps.len();
            if should_panic != (supervisor.total(PANICKED) > 0) {
                outcome.difference =
                    Some(format!("at step {number}, only one of the process and the trace panics"));
                break;
            }
            if found != step.registers {
                outcome.difference = Some(format!(
                    "after step {number} the segment holds {found:?}, and the trace says {:?}",
                    step.registers
                ));
                break;
            }
            let output = supervisor.members[step.process - 1].status.get(Field::Decision);
            if output != bits(self.output_after(*number, step.process - 1)) {
                outcome.difference =
                    Some(format!("at step {number}, the process's output is not the trace's"));
                break;
            }
        }
        Ok(outcome)
    }
}
