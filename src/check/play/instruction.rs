//! Steps that a person names, such as `2` or `1:give-up`.

use std::fmt;
use std::str::FromStr;

use itertools::Itertools;
use serde::de::value::{Error as UnknownMove, StrDeserializer};
use serde::{Deserialize, Serialize};

use super::Play;
use crate::check::simulation::Access;
use crate::check::spec::role::{Move, Phase};
use crate::check::trace::legend::Legend;
use crate::check::trace::recording::Recording;
use crate::check::world::{Run, Step};
use crate::model::{Termination, Word};

/// Who moves, and how: `WHO[:MOVE][/ANSWER]`.
#[derive(Clone, Copy)]
pub(crate) struct Instruction {
    /// The number in the process's name.
    who: usize,
    /// By default the process goes on with its listing, or else with an unfinished write.
    choice: Option<Move>,
    /// Which word to take, from 0, if the memory has several to give.
    answer: usize,
}

/// A step that could come next.
pub(crate) struct Prospect {
    pub(crate) instruction: Instruction,
    /// The label of its line, if it has one.
    pub(crate) line: &'static str,
    pub(crate) narration: String,
}

impl Instruction {
    /// The usual move of the same process.
    pub(crate) fn usual(self) -> Self {
        Self { who: self.who, choice: None, answer: 0 }
    }
}

impl FromStr for Instruction {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim();
        let (rest, answer) = text.split_once('/').unwrap_or((text, "1"));
        let (who, choice) = match rest.split_once(':') {
            Some((who, choice)) => (who, Some(choice)),
            None => (rest, None),
        };
        let Ok(who) = who.strip_prefix(['P', 'p']).unwrap_or(who).parse() else {
            return Err(format!("{text:?} names no process; give its number, as in 2 or 2:crash"));
        };
        let Ok(answer @ 1..) = answer.parse::<usize>() else {
            return Err(format!("in {text:?}, the answer after / must be a number from 1"));
        };
        let choice = choice
            .map(|name| Move::deserialize(StrDeserializer::<UnknownMove>::new(name)))
            .transpose()
            .map_err(|error| error.to_string().replacen("variant", "move", 1))?;
        Ok(Self { who, choice, answer: answer - 1 })
    }
}

impl fmt::Display for Instruction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.who)?;
        if let Some(choice) = self.choice {
            f.write_str(":")?;
            choice.serialize(&mut *f)?;
        }
        if self.answer > 0 {
            write!(f, "/{}", self.answer + 1)?;
        }
        Ok(())
    }
}

impl Play<'_> {
    /// Makes the step, or says why it cannot be made. The run is then as it was.
    pub(crate) fn follow(&mut self, instruction: Instruction) -> Result<(), String> {
        let legend = Legend::new(&self.setup.spec);
        let n = self.passages.len();
        let process = instruction.who.wrapping_sub(legend.process_number(0));
        if process >= n {
            let first = legend.process(0);
            let last = legend.process(n - 1);
            return Err(format!(
                "there is no P{}; the processes are {first} to {last}",
                instruction.who
            ));
        }
        let position = self.position();
        if self.attempt(process, instruction) {
            return Ok(());
        }
        let reason = self.obstacle(process, instruction);
        self.rewind(position);
        Err(format!("{} cannot move: {reason}", legend.process(process)))
    }

    /// Says whether the step was made as asked. If not, a part of it may have been.
    fn attempt(&mut self, process: usize, instruction: Instruction) -> bool {
        let choices = match instruction.choice {
            Some(choice) => vec![choice],
            None => vec![self.onward_move(process), Move::Drain],
        };
        let mut adversary =
            |words: &[Word]| (instruction.answer < words.len()).then_some(instruction.answer);
        if self.first_possible(process, choices, &mut adversary).is_none() {
            return false;
        }
        // A step at which the memory has no choice never asks the adversary.
        instruction.answer == 0 || self.steps.last().is_some_and(|step| step.answer.is_some())
    }

    fn obstacle(&self, process: usize, instruction: Instruction) -> String {
        let spec = &self.setup.spec;
        let question = &spec.question;
        let termination = spec.contract.termination();
        let is_allowed = |choice| self.world.allows(process, choice);
        let takes_a_snapshot = || {
            let next = self.world.peek(&Step::new(process, Move::Step));
            next.is_some_and(|next| next.report.access == Some(Access::Snapshot))
        };
        let role = self.world.roles[process];
        let is_spent = role.phase == Phase::Idle && question.passages == Some(role.passages);
        let reason = match (instruction.choice, role.phase) {
            _ if instruction.answer > 0 => "the memory has no such answer to give there",
            _ if self.fault.is_some() => "the run has ended in a fault",
            _ if self.is_too_long => "the run is as long as one can be",
            (Some(Move::Drain), _) => "it has no unfinished write that could go on",
            (Some(Move::GiveUp), _) if !question.abort => "giving up needs --abort",
            (Some(Move::Crash), _) if !question.crash => "dying needs --crash",
            (Some(Move::CheckIn), _) if !question.naming => "checking in needs --naming",
            (Some(Move::Unsettled), _) if !spec.contract.has_snapshots => {
                "this algorithm takes no snapshots"
            }
            (Some(Move::Unsettled), _) if !question.abort => "an unsettled snapshot needs --abort",
            (Some(Move::Stop), _) if termination.is_none() => {
                "a process of a lock never stops for good; with --crash it can die"
            }
            (Some(Move::Stop), _) if termination == Some(Termination::AllTakePart) => {
                "this algorithm needs all processes to take part, so none may stop"
            }
            (_, Phase::Decided | Phase::Returned) => "it has finished",
            (_, Phase::Stopped) => "it has stopped for good",
            _ if role.is_cut => "an assumption of its listing is false, which cuts it short",
            _ if self.world.buffers[process].is_fenced => "its write must finish first",
            _ if is_allowed(Move::Show) => {
                "it must first make the call or return that `show` makes"
            }
            (Some(Move::Show), _) => "it is at no call or return that an invariant could see",
            _ if is_spent => "it has made all the passages that --passages allows",
            (Some(Move::Stop), _) => "it can stop only while it runs its task",
            (Some(Move::CheckIn), _) if !is_allowed(Move::CheckIn) => {
                "only a process that is outside a lock can check in"
            }
            (Some(Move::GiveUp), Phase::Idle) => {
                "it is outside, and would come to no wait before its first access"
            }
            (Some(Move::GiveUp), Phase::Entering) if role.checking_in => {
                "the passage that checks in cannot be given up"
            }
            (Some(Move::GiveUp), Phase::Entering) if !is_allowed(Move::GiveUp) => {
                "it can give up only where it waits"
            }
            (Some(Move::GiveUp), phase) if phase != Phase::Entering => {
                "only a process that is entering can give up"
            }
            (Some(Move::Unsettled), _) if !takes_a_snapshot() => "its next access is no snapshot",
            (Some(Move::Unsettled), Phase::Idle) if !is_allowed(Move::Unsettled) => {
                "no other process is active, so its snapshot must settle"
            }
            (Some(Move::Unsettled), _) if !is_allowed(Move::Unsettled) => {
                "that move is for the first snapshot of a passage; at a later one, use give-up"
            }
            // The rules allow the move, so it is the memory that holds it back.
            _ => "its store buffer must drain first",
        };
        reason.into()
    }

    /// Each step that this process could make next, with the usual one first.
    pub(crate) fn prospects(&self, process: usize) -> Vec<Prospect> {
        let who = Legend::new(&self.setup.spec).process_number(process);
        let onward = self.onward_move(process);
        let possible = self.world.moves(process).collect_vec();
        let usual = [onward, Move::Drain];
        let mut moves = usual.into_iter().filter(|choice| possible.contains(choice)).collect_vec();
        moves.extend(possible.iter().filter(|choice| !usual.contains(choice)));
        let mut prospects = Vec::new();
        for choice in moves {
            let is_usual = prospects.is_empty() && usual.contains(&choice);
            for answer in 0.. {
                let instruction = Instruction { who, choice: Some(choice), answer };
                let Some(preview) = self.preview(process, instruction) else { break };
                prospects.push(Prospect {
                    instruction: if is_usual {
                        Instruction { choice: None, ..instruction }
                    } else {
                        instruction
                    },
                    line: preview.label(0),
                    narration: preview.narrate(0),
                });
            }
        }
        prospects
    }

    /// A recording of that one step, made in a copy of the world.
    fn preview(&self, process: usize, instruction: Instruction) -> Option<Recording> {
        if self.is_over() {
            return None;
        }
        let mut copy = Self {
            world: self.world.clone(),
            steps: Vec::new(),
            passages: self.passages.clone(),
            fault: None,
            ..*self
        };
        if !copy.attempt(process, instruction) {
            return None;
        }
        let breach = copy.breach();
        let rows = [copy.steps.len()];
        let run = Run { start: self.setup.start.clone(), steps: copy.steps, loop_start: None };
        Recording::from_world(self.world.clone(), &run, &rows, breach)
    }
}
