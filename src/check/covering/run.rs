//! From a fault in a kept state to a real run that shows it.
//!
//! The way to that state fixes the order of all writes, and so each memory in turn. Between writes
//! the processes do not affect each other. So each finds its own steps through those memories, with no
//! read postponed, and the run is those steps put together. A destination names only a role, so a fault in what
//! a task returns may be missed. The run then shows none, and the question is handed over.

use std::collections::VecDeque;

use hashbrown::HashMap;

use super::Doubt;
use super::process::{LocalSteps, SetMember, is_quiet};
use super::safety::FoundFault;
use super::sets::LocalAction;
use super::states::{SetState, States};
use crate::check::MAX_M;
use crate::check::spec::CycleKind;
use crate::check::spec::role::{Phase, Role};
use crate::check::system::steps::{LocalStep, Renaming, Words};
use crate::check::world::{Run, Start, Step};
use crate::model::Word;

/// How many points one process's search may visit.
const MAX_POINTS: usize = 2_000_000;

/// One *turn* of a script: a write, with processes and registers numbered as at the start.
struct ScriptedWrite {
    mover: usize,
    x: u8,
    word: Word,
}

/// Where a process must come to.
#[derive(Clone, Copy)]
enum Destination {
    Anywhere,
    /// To a panic.
    Panic,
    /// In this role as another takes the last turn.
    Before(Role),
    /// In this role after the last turn.
    After(Role),
    /// On a cycle of quiet steps if it can be, and otherwise at rest.
    Stalled,
}

/// Whether a role shows a property what the wanted one does. A wanted `Entering` or `Leaving` matches
/// any phase, since with no read postponed that operation may have ended already.
fn serves_as(role: Role, wanted: Role) -> bool {
    let has_phase =
        role.phase == wanted.phase || matches!(wanted.phase, Phase::Entering | Phase::Leaving);
    has_phase
        && role.decision == wanted.decision
        && (wanted.rank.is_none() || role.rank == wanted.rank)
}

/// What a run must do, in terms that do not depend on the system that found it.
pub(super) struct Script {
    turns: Vec<ScriptedWrite>,
    destinations: Vec<Destination>,
}

impl Script {
    /// The fault is in the last of the kept states.
    pub(super) fn of(
        states: &mut States<'_>,
        kept: &[(SetState, Option<usize>)],
        fault: &FoundFault,
    ) -> Result<Self, Doubt> {
        let indices = std::iter::successors(Some(kept.len() - 1), |&index| kept[index].1);
        let mut way: Vec<SetState> = indices.map(|index| kept[index].0).collect();
        way.reverse();

        let mut turns = Vec::new();
        // From the numbering of the current state to that of the start.
        let mut back = Renaming::NONE;
        for pair in way.windows(2) {
            let (turn, normalizer) = turn_between(states, &pair[0], &pair[1], &back)?;
            turns.extend(turn);
            back = normalizer.inverse().then(&back);
        }

        let n = states.size.n();
        let mut destinations = vec![Destination::Anywhere; n];
        let original = |process: usize| usize::from(back.processes[process]);
        match *fault {
            FoundFault::Standstill => destinations.fill(Destination::Stalled),
            FoundFault::Failure { mover } => destinations[original(mover)] = Destination::Panic,
            FoundFault::Breach { mover, action, ref roles } => {
                let last = way[way.len() - 1];
                let actions = states.sets.actions(last.sets[mover], last.memory)?;
                let turn = turn_of(states, mover, &actions.ok_or(Doubt::Unfit)?[action], &back)?;
                for (process, &role) in roles.iter().enumerate() {
                    let is_before = turn.is_some() && process != mover;
                    destinations[original(process)] = if is_before {
                        Destination::Before(role)
                    } else {
                        Destination::After(role)
                    };
                }
                turns.extend(turn);
            }
        }
        Ok(Self { turns, destinations })
    }

    /// A run that follows the script. The system of `processes` must postpone no read.
    pub(super) fn perform(&self, local_steps: &mut LocalSteps<'_>) -> Result<Run, Doubt> {
        let (mut words, locals) = local_steps.system.start()?;
        let mut memories = vec![words];
        for turn in &self.turns {
            let number = local_steps.system.dictionaries_mut().number_of(turn.word);
            words[usize::from(turn.x)] = number.map_err(|_| Doubt::Unfit)?;
            memories.push(words);
        }

        let mut timed = Vec::new();
        let mut cycles = Vec::new();
        for (process, first) in locals.into_iter().enumerate() {
            let mut actor = Performer { local_steps, script: self, memories: &memories, process };
            let (steps, cycle) = actor.find_part(first)?;
            timed.extend(steps);
            cycles.extend(cycle);
        }
        // The sort is stable, so each process keeps its own order.
        timed.sort_by_key(|&(time, _)| time);
        let mut steps: Vec<Step> = timed.into_iter().map(|(_, step)| step).collect();
        let loop_start = (!cycles.is_empty()).then_some(steps.len());
        steps.extend(cycles);
        let start = Start {
            inputs: local_steps.system.inputs.into(),
            permutations: None,
            sought: CycleKind::Stall { watched: None },
            domains: local_steps.system.mode.domains.clone(),
        };
        Ok(Run { start, steps, loop_start })
    }
}

/// The action that leads from one kept state to the next, and how its result was renumbered.
fn turn_between(
    states: &mut States<'_>,
    state: &SetState,
    next: &SetState,
    back: &Renaming,
) -> Result<(Option<ScriptedWrite>, Renaming), Doubt> {
    for mover in 0..states.size.n() {
        let actions = states.sets.actions(state.sets[mover], state.memory)?.ok_or(Doubt::Unfit)?;
        for action in actions.iter() {
            let after = states.after(state, mover, action)?;
            let normalizer = states.normalizer(&after);
            if states.renamed(&after, &normalizer)? == *next {
                return Ok((turn_of(states, mover, action, back)?, normalizer));
            }
        }
    }
    Err(Doubt::Unfit)
}

fn turn_of(
    states: &mut States<'_>,
    mover: usize,
    action: &LocalAction,
    back: &Renaming,
) -> Result<Option<ScriptedWrite>, Doubt> {
    let Some((x, word)) = action.write else { return Ok(None) };
    let system = &mut states.sets.local_steps.system;
    let word = system.renamed_words(&[word; MAX_M], back)?[0];
    Ok(Some(ScriptedWrite {
        mover: back.processes[mover].into(),
        x: back.registers[usize::from(x)],
        word: system.dictionaries_mut().word(word),
    }))
}

/// How many turns have been taken, and a local state.
type Point = (usize, u32);
/// A step that leaves memory t as it is has the time 2t, and turn t has 2t + 1.
type Timed = (usize, Step);

/// One process, which looks for its part in a script.
struct Performer<'a, 's> {
    local_steps: &'a mut LocalSteps<'s>,
    script: &'a Script,
    memories: &'a [Words],
    process: usize,
}

impl Performer<'_, '_> {
    fn steps(&mut self, (turns, local): Point) -> Result<Vec<(Step, LocalStep)>, Doubt> {
        let mut all = Vec::new();
        let member = SetMember::outside_loops(local);
        for choice in self.local_steps.system.describe(local).moves.iter() {
            let mut outcomes = Vec::new();
            self.local_steps.make_move(member, choice, &self.memories[turns], &mut outcomes)?;
            for outcome in outcomes {
                let takes = self.local_steps.system.takes_of(&outcome).into();
                all.push((Step { takes, ..Step::new(self.process, choice) }, outcome));
            }
        }
        Ok(all)
    }

    fn role(&self, local: u32) -> Role {
        self.local_steps.role(local)
    }

    /// Its steps up to its destination, and then those of its cycle, if it has one.
    fn find_part(&mut self, first: u32) -> Result<(Vec<Timed>, Vec<Step>), Doubt> {
        let end = self.script.turns.len();
        let destination = self.script.destinations[self.process];
        let mut trail = Trail::from((0, first));
        let mut at_rest = None;
        while let Some(point @ (turns, local)) = trail.next_point()? {
            let steps = self.steps(point)?;
            // A real step can run on from a write into the panic, so that may come before its turn.
            let panics =
                |(_, outcome): &&(Step, LocalStep)| self.local_steps.system.panics(outcome);
            if matches!(destination, Destination::Panic)
                && let Some((step, _)) = steps.iter().find(panics)
            {
                let mut part = trail.steps_to(point);
                part.push((2 * turns, step.clone()));
                return Ok((part, Vec::new()));
            }
            if turns == end {
                match destination {
                    Destination::Panic => {}
                    Destination::Stalled => {
                        if let Some(cycle) = self.cycle_through(point)? {
                            return Ok((trail.steps_to(point), cycle));
                        }
                        let sought = CycleKind::Stall { watched: None };
                        let spec = self.local_steps.system.spec;
                        if spec.may_rest(self.process, self.role(local), sought) {
                            at_rest.get_or_insert(point);
                        }
                    }
                    Destination::After(wanted) if !serves_as(self.role(local), wanted) => {}
                    _ => return Ok((trail.steps_to(point), Vec::new())),
                }
            }

            let turn = self.script.turns.get(turns);
            let is_last = turns + 1 == end;
            let role = self.role(local);
            let is_missed = is_last
                && matches!(destination, Destination::Before(wanted) if !serves_as(role, wanted));
            if turn.is_some_and(|turn| turn.mover != self.process) && !is_missed {
                trail.add(point, None, (turns + 1, local));
            }
            for (step, outcome) in steps.into_iter().filter(|(_, outcome)| !outcome.fails) {
                if outcome.write.is_none() {
                    trail.add(point, Some((2 * turns, step)), (turns, outcome.local));
                } else if outcome.write == self.write_in(turns) {
                    trail.add(point, Some((2 * turns + 1, step)), (turns + 1, outcome.local));
                }
            }
        }
        Ok((trail.steps_to(at_rest.ok_or(Doubt::Unfit)?), Vec::new()))
    }

    /// The write of a turn, if that is this process's.
    fn write_in(&self, turn: usize) -> Option<(u8, u16)> {
        let x = self.script.turns.get(turn).filter(|turn| turn.mover == self.process)?.x;
        Some((x, self.memories[turn + 1][usize::from(x)]))
    }

    /// The shortest cycle of quiet steps from a point back to it.
    fn cycle_through(&mut self, home: Point) -> Result<Option<Vec<Step>>, Doubt> {
        let mut trail = Trail::from(home);
        while let Some(point) = trail.next_point()? {
            for (step, outcome) in self.steps(point)?.into_iter().filter(|(_, it)| is_quiet(it)) {
                if outcome.local == home.1 {
                    let way = trail.steps_to(point).into_iter().map(|(_, step)| step);
                    return Ok(Some(way.chain([step]).collect()));
                }
                trail.add(point, Some((0, step)), (home.0, outcome.local));
            }
        }
        Ok(None)
    }
}

/// The point before, and the step from there, unless another process took its turn.
type Arrival = (Point, Option<Timed>);

/// A search for the way with the fewest steps, in which to let another take its turn is free.
struct Trail {
    pending: VecDeque<(Point, Option<Arrival>)>,
    /// How each point was first come to.
    ways: HashMap<Point, Option<Arrival>>,
}

impl Trail {
    fn from(first: Point) -> Self {
        Self { pending: VecDeque::from([(first, None)]), ways: HashMap::new() }
    }

    fn add(&mut self, from: Point, step: Option<Timed>, to: Point) {
        if self.ways.contains_key(&to) {
            return;
        }
        match step {
            None => self.pending.push_front((to, Some((from, None)))),
            step => self.pending.push_back((to, Some((from, step)))),
        }
    }

    fn next_point(&mut self) -> Result<Option<Point>, Doubt> {
        if self.ways.len() + self.pending.len() > MAX_POINTS {
            return Err(Doubt::TooLarge);
        }
        while let Some((point, way)) = self.pending.pop_front() {
            if self.ways.try_insert(point, way).is_ok() {
                return Ok(Some(point));
            }
        }
        Ok(None)
    }

    fn steps_to(&self, mut point: Point) -> Vec<Timed> {
        let mut steps = Vec::new();
        while let Some((from, step)) = &self.ways[&point] {
            steps.extend(step.clone());
            point = *from;
        }
        steps.reverse();
        steps
    }
}
