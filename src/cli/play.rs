//! `anonmem play`.

mod dialogue;

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use clap::builder::{OsStringValueParser, TypedValueParser};
use fastrand::Rng;
use itertools::Itertools;

use self::dialogue::Dialogue;
use super::output::{self, Exit, bold, counted};
use super::question::QuestionFlags;
use super::views::{ViewFlags, finding};
use crate::catalog::{Catalog, Entry};
use crate::check::play::{Instruction, Play, Setup};
use crate::check::spec::Spec;
use crate::check::spec::question::Question;
use crate::check::trace::recording::Recording;
use crate::check::{MemoryModel, Property};
use crate::files::permutations::{PermutationFile, Permutations};
use crate::model::fresh_seed;
use crate::{Error, Size};

/// Make one run of an algorithm, show it, and judge every step
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
With no --seed, --schedule or --like, it asks who moves, or draws a seed if there is no terminal.

Examples:
  anonmem play rmw                              step by hand
  anonmem play rw --naming --seed 1 --html names.html
  anonmem play rmw --abort --schedule 1,2,2,1,2:give-up
  anonmem play ladder --like deadlock.json      the repaired lock, under the schedule that broke it"
)]
pub struct PlayCommand {
    /// What to run
    algorithm: String,
    /// How many processes [default: 2]
    #[arg(short)]
    n: Option<usize>,
    /// How many registers; it need not be admissible [default: as for a real run]
    #[arg(short)]
    m: Option<usize>,
    #[command(flatten)]
    question: QuestionFlags,
    /// identity, ring, random or a file [default: random with a seed, and otherwise identity]
    #[arg(long, value_name = "HOW", conflicts_with = "like", value_parser = OsStringValueParser::new().map(Permutations::from))]
    permutations: Option<Permutations>,
    /// Draw the schedule, in which each process makes one passage, or --passages
    #[arg(long, value_name = "S", conflicts_with = "like")]
    seed: Option<u64>,
    /// Move these processes, and stop there; 2:give-up, 2:crash or 2:drain names another move
    #[arg(long, value_name = "P,P,…", value_delimiter = ',', conflicts_with = "like")]
    schedule: Vec<Instruction>,
    /// Take the size, the permutations and the order of processes from a trace, and then go on fairly
    #[arg(long, value_name = "TRACE")]
    like: Option<PathBuf>,
    /// Save the run, for `anonmem replay`; - is standard output
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    #[command(flatten)]
    views: ViewFlags,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

/// Who or what says which process moves.
enum ScheduleSource {
    Seed(u64),
    List,
    Trace(Box<Recording>),
    Person,
}

#[derive(serde::Serialize)]
struct PlayJson<'a> {
    #[serde(flatten)]
    question: &'a Question,
    seed: Option<u64>,
    steps: usize,
    property: Option<Property>,
    loop_from: Option<usize>,
}

impl PlayCommand {
    pub fn execute(self, catalog: &Catalog) -> Result<Exit, Error> {
        let entry = catalog.find(&self.algorithm)?;
        let source = self.source(catalog)?;
        let seed = match source {
            ScheduleSource::Seed(seed) => Some(seed),
            _ if self.draws_permutations() => Some(self.seed.unwrap_or_else(fresh_seed)),
            _ => None,
        };
        let setup = match &source {
            ScheduleSource::Trace(model) => self.setup_like(entry, model)?,
            _ => self.setup(entry, seed)?,
        };
        let files = self.views.prepare(self.trace.as_deref(), self.input())?;

        let mut play = Play::new(&setup);
        match &source {
            ScheduleSource::Seed(seed) => play.finish_at_random(*seed),
            ScheduleSource::List => self.follow_schedule(&mut play)?,
            ScheduleSource::Trace(model) => play.imitate(model),
            ScheduleSource::Person => Dialogue::hold(&mut play, &self)?,
        }
        let recording = play.record()?;

        // The run is printed even if a file cannot be saved.
        let saved = files.save(&recording);
        self.report(&recording, &setup.spec, seed)?;
        output::note_if_not_admitted(entry, setup.spec.size);
        saved?;
        if play.is_too_long() {
            output::note("the run was cut off here, since it is as long as one can be");
            return Ok(Exit::Unfinished);
        }
        let was_to_finish = matches!(source, ScheduleSource::Seed(_) | ScheduleSource::Trace(_));
        if was_to_finish && !play.is_over() && !play.is_complete() {
            output::note("the run ends here, since nobody can get any further");
        }
        Ok(Exit::of(recording.violated().is_none()))
    }

    fn source(&self, catalog: &Catalog) -> Result<ScheduleSource, Error> {
        if let Some(path) = &self.like {
            return Ok(ScheduleSource::Trace(Box::new(catalog.load_trace(path)?)));
        }
        let has_a_person = io::stdin().is_terminal() && io::stdout().is_terminal() && !self.json;
        match self.seed {
            Some(_) if !self.schedule.is_empty() && !self.draws_permutations() => {
                Err(Error::Invalid(
                    "--seed cannot be used with --schedule, unless it is for `--permutations random`"
                        .into(),
                ))
            }
            _ if !self.schedule.is_empty() => Ok(ScheduleSource::List),
            None if has_a_person => Ok(ScheduleSource::Person),
            seed => Ok(ScheduleSource::Seed(seed.unwrap_or_else(fresh_seed))),
        }
    }

    fn draws_permutations(&self) -> bool {
        matches!(self.permutations, Some(Permutations::Random))
    }

    /// The file that is read, if any, which no result may replace.
    fn input(&self) -> Option<&Path> {
        match &self.permutations {
            Some(Permutations::File(path)) => Some(path),
            _ => self.like.as_deref(),
        }
    }

    fn setup(&self, entry: &Entry, seed: Option<u64>) -> Result<Setup, Error> {
        if let Some(Permutations::File(path)) = &self.permutations {
            let file = PermutationFile::load(path, self.n, self.m)?;
            file.notes.iter().for_each(output::note);
            return Setup::new(self.question.ask(entry, file.size)?.permutations(file.rows), seed);
        }
        let n = self.n.unwrap_or(self.question.default_n());
        let size = match self.m {
            Some(m) => Size::new(n, m)?,
            None => entry.default_size(n, 1)?,
        };
        let mut check = self.question.ask(entry, size)?;
        if let Some(rule) = &self.permutations {
            let mut rng = Rng::with_seed(seed.unwrap_or_default());
            check = check.permutations(rule.generate(size, &mut rng));
        }
        Setup::new(check, seed)
    }

    fn setup_like(&self, entry: &Entry, model: &Recording) -> Result<Setup, Error> {
        let Question { n, m, .. } = model.question;
        if self.n.is_some_and(|given| given != n) || self.m.is_some_and(|given| given != m) {
            return Err(Error::Invalid(format!(
                "--like takes the size from its trace, which has n = {n} and m = {m}"
            )));
        }
        let check = self.question.ask(entry, Size::new(n, m)?)?;
        // A run that gets through says little, if the trace's fault needed more than it was allowed.
        let missing = missing_flags(&model.question, &check.question);
        if !missing.is_empty() {
            output::note(format!("the trace was made with {missing}, and this run is not"));
        }
        Setup::like(check, model)
    }

    fn follow_schedule(&self, play: &mut Play<'_>) -> Result<(), Error> {
        for (index, &instruction) in self.schedule.iter().enumerate() {
            if play.is_over() {
                let rest = counted(self.schedule.len() - index, "move", "moves");
                output::note(format!("the run has ended with {rest} of the schedule left"));
                break;
            }
            play.follow(instruction).map_err(|reason| {
                Error::Invalid(format!("at step {} of the schedule, {reason}", index + 1))
            })?;
        }
        play.judge_cycle();
        Ok(())
    }

    fn report(&self, recording: &Recording, spec: &Spec, seed: Option<u64>) -> Result<(), Error> {
        let caveat = if recording.violated().is_none() { spec.starvation_caveat() } else { None };
        let mut question = recording.question.clone();
        // Beside a run with no fault, the key would claim what was not judged.
        question.starvation &= caveat.is_none();
        let json = PlayJson {
            question: &question,
            seed,
            steps: recording.steps(),
            property: recording.violated(),
            loop_from: recording.loop_start().map(|index| index + 1),
        };
        output::print_result(self.json, &json, || {
            let steps = counted(recording.steps(), "step", "steps");
            let seed = seed.map_or(String::new(), |seed| format!(", seed {seed}"));
            let mut text = recording.text(self.views.detail());
            if let Some(caveat) = caveat {
                text += &format!("\n{caveat}");
            }
            format!(
                "{}: {} ({steps}{seed})\n\n{text}",
                bold(&recording.question),
                finding(recording)
            )
        })
    }
}

/// The flags that let more happen in `theirs` than in `ours`, or have more judged.
fn missing_flags(theirs: &Question, ours: &Question) -> String {
    let memory = format!("--memory {}", theirs.memory);
    let flags = [
        (theirs.naming && !ours.naming, "--naming"),
        (theirs.abort && !ours.abort, "--abort"),
        (theirs.crash && !ours.crash, "--crash"),
        (theirs.starvation && !ours.starvation, "--starvation"),
        (theirs.memory != ours.memory && theirs.memory != MemoryModel::Atomic, &memory),
    ];
    flags.into_iter().filter(|&(is_missing, _)| is_missing).map(|(_, flag)| flag).join(" ")
}
