//! A trace on real processes, one step at a time. Both sides of it.
//!
//! The launcher sends each step down the mover's standard input, and waits for the mover's count
//! of steps to rise. The workers see only their own local names.

use std::io::{self, Write};
use std::iter;
use std::process::Stdio;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::job::Job;
use super::status::Field;
use super::supervisor::{Patience, Supervisor, WorkerProcess};
use super::ticket::{Attachment, Settings, from_argument, to_argument};
use crate::Error;
use crate::catalog::Catalog;
use crate::check::spec::question::Question;
use crate::check::spec::role::Move;
use crate::check::trace::file::StoredStep;
use crate::check::trace::recording::Recording;
use crate::check::{Property, panics};
use crate::driver::Stepper;
use crate::model::Word;

const STALL: Duration = Duration::from_secs(10);
/// Going round a loop again shows that the real processes came back to where they were.
const LAPS: usize = 3;

/// What a worker reports in place of an output. No word has these bits.
const NO_OUTPUT: u64 = u64::MAX;
const PANICKED: u64 = u64::MAX - 1;

/// A worker's part.
#[derive(Serialize, Deserialize)]
pub(crate) struct ReplayJob {
    question: Question,
    process: usize,
    proposals: Vec<u32>,
}

impl Job for ReplayJob {
    const NAME: &str = "replay";

    fn work(&self, mut attachment: Attachment, catalog: &Catalog) -> Result<(), Error> {
        let check = catalog.find(&self.question.algorithm)?.ask(&self.question)?;
        let mut actor = check.machines.first(self.process, &self.proposals);
        let mut stepper = Stepper::new(&mut attachment.driver);
        stepper.observe(!check.contract.state_invariants.is_empty());
        for prompt in io::stdin().lines() {
            let prompt = prompt.map_err(Error::os("read the next step"))?;
            let Prompt { choice, takes, turns } = from_argument(&prompt)?;
            stepper.steer(takes, choice == Move::Unsettled);
            let mut moves = iter::once(choice).chain(iter::repeat(Move::Step)).take(turns);
            let mut act = |choice| match choice {
                Move::Stop | Move::Show => Ok(()),
                _ => actor.act_for_real(choice, &mut stepper).map(drop),
            };
            let output = match panics::catch(|| moves.try_for_each(&mut act)) {
                Ok(Ok(())) => actor.output(None).map_or(NO_OUTPUT, Word::bits),
                Ok(Err(misuse)) => return Err(Error::Invalid(misuse.into())),
                Err(_) => PANICKED,
            };
            attachment.status.set(Field::Output, output);
            attachment.status.field(Field::Steps).fetch_add(1, SeqCst);
        }
        Ok(())
    }
}

/// One step of a trace, as its worker is told it.
#[derive(Serialize, Deserialize)]
struct Prompt {
    choice: Move,
    /// The worker's own names for the registers that its choices yield.
    takes: Vec<usize>,
    /// How many steps of its machine that is.
    turns: usize,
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

impl Recording {
    /// Makes the steps on real processes, comparing the segment and any output with the trace
    /// after each.
    pub(crate) fn reenact(&self, catalog: &Catalog) -> Result<Reenactment, Error> {
        let mut supervisor = self.start_workers(catalog)?;
        let steps: Vec<_> = self.stored_steps().zip(1..).collect();
        let (lead_in, lap) = steps.split_at(self.loop_start().unwrap_or(steps.len()));
        let mut outcome = Reenactment {
            pids: supervisor.workers.iter().map(|worker| worker.child.pid()).collect(),
            steps: 0,
            laps: if lap.is_empty() { 0 } else { LAPS },
            difference: None,
        };
        for (step, number) in lead_in.iter().chain(lap.iter().cycle().take(LAPS * lap.len())) {
            prompt(&mut supervisor.workers[step.process - 1], step);
            outcome.steps += 1;
            supervisor.watch(Patience::Stall(STALL), |supervisor| {
                supervisor.total(Field::Steps) == outcome.steps as u64
            })?;
            outcome.difference = self.difference(&supervisor, *number, step.process - 1);
            if outcome.difference.is_some() {
                break;
            }
        }
        Ok(outcome)
    }

    fn start_workers(&self, catalog: &Catalog) -> Result<Supervisor, Error> {
        let question = &self.question;
        let (permutations, proposals) = self.setting();
        let contract = catalog.find(&question.algorithm)?.ask(question)?.contract;
        let mut supervisor =
            Supervisor::new(question.size()?, Settings::default(), Some(&contract))?;
        for (process, permutation) in permutations.iter().enumerate() {
            let job =
                ReplayJob { question: question.clone(), process, proposals: proposals.to_vec() };
            let mut command = job.command()?;
            command.stdin(Stdio::piped());
            // As in the checker, process p has identity p.
            supervisor.spawn(command, permutation.clone(), Some(process))?;
        }
        Ok(supervisor)
    }

    /// How the real run differs from the trace, once `mover` has made the step with this number.
    fn difference(&self, supervisor: &Supervisor, number: usize, mover: usize) -> Option<String> {
        let (expected_words, expected_output) = self.after(number, mover);
        let expected = self.contents(expected_words);
        let found = self.contents(&supervisor.words());
        let output = supervisor.workers[mover].status.get(Field::Output);
        let should_panic = self.violated() == Some(Property::Assertion) && number == self.steps();
        if should_panic != (output == PANICKED) {
            Some(format!("at step {number}, only one of the process and the trace panics"))
        } else if found != expected {
            Some(format!(
                "after step {number} the segment holds {found:?}, and the trace says {expected:?}"
            ))
        } else if !should_panic && output != expected_output.map_or(NO_OUTPUT, Word::bits) {
            Some(format!("at step {number}, the process's output is not the trace's"))
        } else {
            None
        }
    }
}

/// Tells a worker its next step, with the registers under its own names.
fn prompt(worker: &mut WorkerProcess, step: &StoredStep) {
    let local_names = worker.permutation.inverse();
    let takes = step.takes.iter().map(|&physical| local_names.entries()[physical - 1] - 1);
    let prompt =
        Prompt { choice: step.choice, takes: takes.collect(), turns: step.turns.unwrap_or(1) };
    if let Some(input) = worker.child.stdin() {
        // A worker that cannot be written to has died, which the wait for its step reports.
        let _ = writeln!(input, "{}", to_argument(&prompt));
    }
}
