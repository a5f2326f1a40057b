//! `anonmem play` on a terminal: it shows the state, and asks who moves.

use std::io::{self, BufRead, Write};
use std::path::Path;

use itertools::Itertools;

use super::PlayCommand;
use crate::Error;
use crate::check::play::{Instruction, Play};
use crate::check::trace::recording::Recording;
use crate::cli::output::{self, bold};
use crate::cli::views::finding;

const HELP: &str = "  1, or 1 1 2   move these processes; Enter alone moves the last one again
  undo [K]      take back the last move, or the last K; a whole `run` counts as one
  run           go on in turns, each until it must wait, till all have made a passage or finished
  show          show the whole run so far
  save FILE     save it: as a page if FILE ends in .html, a figure if in .svg, and otherwise a trace
  quit          show the run and leave; so does Ctrl-D";

pub(super) struct Dialogue<'a, 'p> {
    play: &'a mut Play<'p>,
    command: &'a PlayCommand,
    /// The run as it was last shown.
    recording: Recording,
    /// The position before each move, or each `run`, that can be undone.
    history: Vec<usize>,
    last_instruction: Option<Instruction>,
}

impl<'a, 'p> Dialogue<'a, 'p> {
    /// Returns when the person quits.
    pub(super) fn hold(play: &'a mut Play<'p>, command: &'a PlayCommand) -> Result<(), Error> {
        let recording = play.record()?;
        output::print(&format!("{}\n{}", bold(&recording.question), recording.preamble()))?;
        output::print(&format!("\n{HELP}"))?;
        let mut dialogue =
            Self { play, command, recording, history: Vec::new(), last_instruction: None };
        dialogue.show_state()?;
        while let Some(line) = dialogue.ask()? {
            let (word, rest) = line.split_once(char::is_whitespace).unwrap_or((&line, ""));
            let outcome = match word {
                "quit" | "q" | "exit" => break,
                "help" | "h" | "?" => output::print(HELP),
                "undo" | "u" => dialogue.undo(rest.trim()),
                "run" | "r" => dialogue.run_on(),
                "show" => output::print(&dialogue.recording.text(command.views.detail())),
                "save" | "s" => dialogue.save(rest.trim()),
                _ => dialogue.make_moves(&line),
            };
            // A slip of the finger must not cost the run.
            if let Err(error) = outcome {
                output::complain(&error);
            }
        }
        // The report that follows begins on a line of its own, even after Ctrl-D.
        output::print("")
    }

    /// The next line, or `None` at the end of the input.
    fn ask(&self) -> Result<Option<String>, Error> {
        let prompt = if self.play.is_over() { "undo, save or quit?" } else { "Who moves?" };
        let mut terminal = anstream::stdout();
        write!(terminal, "\n{} ", bold(prompt))
            .and_then(|()| terminal.flush())
            .map_err(Error::os("write to the terminal"))?;
        let mut line = Vec::new();
        let length = io::stdin()
            .lock()
            .read_until(b'\n', &mut line)
            .map_err(Error::os("read the answer"))?;
        Ok((length > 0).then(|| String::from_utf8_lossy(&line).trim().to_owned()))
    }

    fn make_moves(&mut self, line: &str) -> Result<(), Error> {
        let words = line.split([',', ' ', '\t']).filter(|word| !word.is_empty());
        let mut instructions: Vec<Instruction> = words
            .map(str::parse)
            .try_collect()
            .map_err(|reason| Error::Invalid(format!("{reason}. Or type help")))?;
        if instructions.is_empty() {
            instructions.push(
                self.last_instruction
                    .ok_or(Error::Invalid("name a process, or type help".into()))?,
            );
        }

        let moves_before = self.history.len();
        let made = instructions.into_iter().try_for_each(|instruction| {
            let position = self.play.position();
            self.play.follow(instruction)?;
            self.history.push(position);
            self.last_instruction = Some(instruction.usual());
            Ok(())
        });
        if self.history.len() > moves_before {
            self.play.judge_cycle();
            self.show_progress()?;
        }
        made.map_err(Error::Invalid)
    }

    fn run_on(&mut self) -> Result<(), Error> {
        if self.recording.violated().is_some() {
            return Err(Error::Invalid("the run has ended in a fault; undo takes it back".into()));
        }
        let position = self.play.position();
        self.play.finish_fairly();
        if self.play.position() == position {
            let reason = if self.play.is_complete() {
                "nobody has anything left to do"
            } else {
                "nobody can get any further"
            };
            return Err(Error::Invalid(reason.into()));
        }
        self.history.push(position);
        self.show_progress()
    }

    fn undo(&mut self, count: &str) -> Result<(), Error> {
        let Ok(count @ 1..) = (if count.is_empty() { Ok(1) } else { count.parse::<usize>() })
        else {
            return Err(Error::Invalid("say how many moves to take back, as in `undo 3`".into()));
        };
        let kept = self.history.len().saturating_sub(count);
        let Some(&position) = self.history.get(kept) else {
            return Err(Error::Invalid("there is nothing to undo".into()));
        };
        self.history.truncate(kept);
        self.play.rewind(position);
        self.recording = self.play.record()?;
        output::print(&format!("Back at step {}.", self.recording.steps()))?;
        self.show_state()
    }

    fn save(&self, name: &str) -> Result<(), Error> {
        if name.is_empty() {
            return Err(Error::Invalid("give a file's name, as in `save run.json`".into()));
        }
        let files = self.command.views.prepare_by_name(Path::new(name), self.command.input())?;
        files.save(&self.play.record()?)?;
        output::print(&format!("Saved {}.", output::harmless(name)))
    }

    /// The steps that have just been made, and the state after them.
    fn show_progress(&mut self) -> Result<(), Error> {
        let shown = self.recording.steps();
        self.recording = self.play.record()?;
        // A loop is shown whole, even if it began among the steps that were shown before.
        let first = self.recording.loop_start().unwrap_or(self.recording.steps()).min(shown);
        output::print(&self.recording.steps_from(first, self.command.views.detail()))?;
        self.show_state()
    }

    fn show_state(&self) -> Result<(), Error> {
        let recording = &self.recording;
        let mut text = format!("\n{}\n", recording.memory_now());
        for process in 0..recording.question.n {
            text += &format!("{}\n", recording.process_now(process));
            let prospects = self.play.prospects(process).into_iter();
            let rows =
                prospects.map(|it| vec![it.instruction.to_string(), it.line.into(), it.narration]);
            text += &output::table(&rows.collect_vec(), usize::MAX);
        }
        if recording.violated().is_some() {
            text += &format!("\n{}. {}", finding(recording), recording.conclusion());
        } else if self.play.is_complete() {
            text += &format!("\n{}", recording.conclusion());
        }
        output::print(&text)
    }
}
