//! From a path of the exhaustive search to a run with every read in it.
//!
//! The search leaves out reads that change nothing, and only notes when each could have been made.
//! Here each is put back at the last such moment. A real process then ends its loop with the last
//! read, a little before the search did, and does the local work after that in the same step. So
//! the steps do not match one to one: each process is given all its choices in their order, and is
//! moved on whenever the path has an access or an ending that the process has not come to.

use hashbrown::HashMap;
use itertools::Itertools;

use super::confirm::{FaultyRun, confirm, cut_at_first_breach};
use crate::check::machines::Machines;
use crate::check::members;
use crate::check::search::Path;
use crate::check::simulation::Source;
use crate::check::spec::Spec;
use crate::check::spec::property::Breach;
use crate::check::spec::role::Move;
use crate::check::system::{Annotation, Fault, Orders, Setting, Transition, Way};
use crate::check::world::{Run, Start, Step, World};
use crate::model::{Message, Permutation, Size};

/// The first lap has reads left over from before the loop, and the last lacks some that a loop of
/// the next would have made. Between them the real run repeats.
const LAPS: usize = 4;
/// More than any one step can choose, and than any process needs to come to its next access.
const LOOKAHEAD: usize = 32;
const MAX_CATCH_UP: usize = 1 << 12;

/// `None` if no real run does what the path does.
pub(in crate::check) fn realize(
    setting: Setting<'_>,
    machines: &Machines,
    path: &Path,
) -> Option<FaultyRun> {
    let Setting { spec, mode, inputs, .. } = setting;
    let mut start = Start {
        inputs: inputs.into(),
        permutations: None,
        sought: path.sought,
        domains: mode.domains.clone(),
    };
    let mut run = if mode.postpones {
        let (steps, loop_start) =
            Follower::new(World::new(spec, machines, &start), path).follow(path)?;
        Run { start, steps, loop_start }
    } else {
        // The search has made every read, so the path's steps are the run's.
        let steps = |transitions: &[Transition]| {
            transitions.iter().flat_map(items).map(|item| item.step).collect_vec()
        };
        let loop_start = path.loop_start.map(|at| steps(&path.transitions[..at]).len());
        let steps = steps(&path.transitions);
        start.permutations = match &mode.orders {
            Orders::Any => None,
            Orders::Each => Some(orders_of_first_use(spec.size, &steps)),
            Orders::Given(rows) => Some(rows.clone()),
        };
        Run { start, steps, loop_start }
    };
    // A real process has its rank as soon as it is inside, so a wrong one may show sooner.
    if mode.checks_in_late {
        cut_at_first_breach(spec, machines, &mut run);
    }
    let breach = match path.transitions.last()?.fault {
        // A limit of the search is none of the run's.
        Some(Fault::Misuse(misuse)) => Breach::Misuse(misuse.into()),
        _ => confirm(spec, machines, &run).ok()?,
    };
    Some(FaultyRun { run, breach })
}

/// The permutations that are nearest to a run in any order. A leader's is the order in which it
/// handed out names, since those are its own.
pub(in crate::check) fn first_uses(
    spec: &Spec,
    machines: &Machines,
    run: &Run,
) -> Vec<Permutation> {
    let mut world = World::new(spec, machines, &run.start);
    let mut named = Vec::new();
    for step in &run.steps {
        let write = world.repeat(step).and_then(|executed| executed.report.demand.write);
        if let Some((x, word)) = write
            && matches!(word.handshake(), Some((Message::Name, _)))
        {
            named.push(Step { takes: vec![x], ..step.clone() });
        }
    }
    orders_of_first_use(spec.size, &[&named[..], &run.steps].concat())
}

/// For each process, the registers as it first took them, and then the others.
fn orders_of_first_use(size: Size, steps: &[Step]) -> Vec<Permutation> {
    let order = |process| {
        let own_steps = steps.iter().filter(|step| step.process == process);
        let own = own_steps.flat_map(|step| step.takes.iter().copied());
        Permutation::new(own.chain(0..size.m()).unique().map(|x| x + 1)).ok()
    };
    (0..size.n()).filter_map(order).collect()
}

/// Something that a process does in the path.
#[derive(Clone)]
struct PathStep {
    step: Step,
    has_access: bool,
    ended: bool,
}

impl PathStep {
    /// One round of a loop at register `x`, which changes nothing but the loop's progress.
    fn idle_visit(process: usize, x: usize, has_access: bool) -> Self {
        let step = Step { takes: vec![x], ..Step::new(process, Move::Step) };
        Self { step, has_access, ended: false }
    }
}

fn item(process: usize, annotation: &Annotation) -> Option<PathStep> {
    let Annotation::Step { way, takes, answer, has_access, ended, .. } = annotation.clone() else {
        return None;
    };
    let choice = if let Way::Move(choice) = way { choice } else { Move::Step };
    Some(PathStep { step: Step { process, choice, takes, answer }, has_access, ended })
}

fn items(transition: &Transition) -> impl Iterator<Item = PathStep> {
    transition.annotations.iter().filter_map(|annotation| item(transition.mover.into(), annotation))
}

/// The latest gap between two transitions in which a visit was idle.
#[derive(Clone, Copy)]
struct LatestChance {
    gap: usize,
    has_access: bool,
}

/// For each transition, the postponed reads just before it, and then its own steps.
fn timeline(script: &[&Transition]) -> Vec<Vec<PathStep>> {
    let mut gaps = vec![Vec::new(); script.len() + 1];
    let mut own = vec![Vec::new(); script.len()];
    // By process, slot and register.
    let mut chances: HashMap<(usize, u8, usize), LatestChance> = HashMap::new();
    for (at, transition) in script.iter().enumerate() {
        let mover = usize::from(transition.mover);
        for annotation in &transition.annotations {
            match *annotation {
                Annotation::Chance { process, slot, x, has_access, is_before } => {
                    let gap = if is_before { at } else { at + 1 };
                    chances.insert((process, slot, x), LatestChance { gap, has_access });
                }
                Annotation::Postponed { slot, registers } => {
                    for x in members(registers.into()) {
                        if let Some(chance) = chances.get(&(mover, slot, x)) {
                            gaps[chance.gap].push(PathStep::idle_visit(
                                mover,
                                x,
                                chance.has_access,
                            ));
                        }
                    }
                }
                Annotation::Dropped { process, slot, x } => {
                    chances.insert((process, slot, x), LatestChance { gap: at, has_access: false });
                }
                Annotation::Futile { process, slot, x, has_access } => {
                    if chances.remove(&(process, slot, x)).is_some() {
                        own[at].push(PathStep::idle_visit(process, x, has_access));
                    }
                }
                Annotation::Step { sources, .. } => {
                    own[at].extend(item(mover, annotation));
                    // The step may have moved the mover's loops to other slots, or ended them.
                    let own_chances =
                        chances.extract_if(|&(process, ..), _| process == mover).collect_vec();
                    for ((_, old, x), chance) in own_chances {
                        if let Some(new) = sources.iter().position(|&it| it == Source::Slot(old)) {
                            chances.insert((mover, new as u8, x), chance);
                        }
                    }
                }
            }
        }
    }
    for (gap, own) in gaps.iter_mut().zip(own) {
        gap.extend(own);
    }
    gaps
}

/// How much of something a process has done, in the path and in the real run.
#[derive(Clone, Copy, Default)]
struct DueAndDone {
    due: usize,
    done: usize,
}

/// How far one real process has followed the path.
#[derive(Clone, Default)]
struct Tracked {
    /// Every register that it chooses in the path, in order.
    all_takes: Vec<usize>,
    takes: DueAndDone,
    accesses: DueAndDone,
    endings: DueAndDone,
    /// Its next step, if that is no plain one.
    opening: Option<Move>,
}

/// Makes a real run that keeps up with a path.
struct Follower<'a> {
    timeline: Vec<Vec<PathStep>>,
    processes: Vec<Tracked>,
    world: World<'a>,
    steps: Vec<Step>,
    /// The state before each step, if a loop is to be found.
    history: Option<Vec<World<'a>>>,
    is_breached: bool,
}

impl<'a> Follower<'a> {
    fn new(world: World<'a>, path: &Path) -> Self {
        let (lead_in, lap) =
            path.transitions.split_at(path.loop_start.unwrap_or(path.transitions.len()));
        let timeline = timeline(
            &lead_in.iter().chain(lap.iter().cycle().take(LAPS * lap.len())).collect_vec(),
        );
        let mut processes = vec![Tracked::default(); world.roles.len()];
        for item in timeline.iter().flatten() {
            processes[item.step.process].all_takes.extend(&item.step.takes);
        }
        Self {
            timeline,
            processes,
            world,
            steps: Vec::new(),
            history: path.loop_start.map(|_| Vec::new()),
            is_breached: false,
        }
    }

    /// The steps, and where their loop begins.
    fn follow(mut self, path: &Path) -> Option<(Vec<Step>, Option<usize>)> {
        let length = path.transitions.len();
        let begins_a_later_lap = |at: usize| match path.loop_start {
            Some(first) => at >= length && (at - length).is_multiple_of(length - first),
            None => false,
        };
        let mut last_lap_began = None;
        for (at, items) in std::mem::take(&mut self.timeline).into_iter().enumerate() {
            if begins_a_later_lap(at)
                && let Some(began) = last_lap_began.replace(self.steps.len())
                && let Some(first) = self.close_loop(began)
            {
                return Some((self.steps, Some(first)));
            }
            items.iter().try_for_each(|item| self.keep_up(item))?;
        }
        let last = path.transitions.last()?;
        if last.fault == Some(Fault::Breach) {
            // It may panic in local work, which nothing else would make it do.
            self.keep_up(&PathStep {
                step: Step::new(last.mover.into(), Move::Step),
                has_access: false,
                ended: true,
            })?;
        }
        if last.fault.is_some() || self.is_breached { Some((self.steps, None)) } else { None }
    }

    /// If the steps from `began` on are a loop, begins that as early as it is the same loop.
    fn close_loop(&mut self, mut began: usize) -> Option<usize> {
        let history = self.history.as_ref()?;
        if self.is_breached || !history.get(began)?.is_same(&self.world, 0) {
            return None;
        }
        while began > 0
            && self.steps.last() == Some(&self.steps[began - 1])
            && history[began - 1].is_same(&history[self.steps.len() - 1], 0)
        {
            self.steps.pop();
            began -= 1;
        }
        Some(began)
    }

    /// Moves a process on until it has done all that the path has had it do, this included.
    fn keep_up(&mut self, item: &PathStep) -> Option<()> {
        let Step { process, choice, .. } = item.step;
        for _ in 0..MAX_CATCH_UP {
            // What it has chosen before it gives up, dies or stops may matter afterwards.
            let DueAndDone { due, done } = self.processes[process].takes;
            if choice.steps()
                || done >= due
                || !self.world.peek(&self.next_step(process))?.is_free()
            {
                break;
            }
            self.advance(process)?;
        }
        let tracked = &mut self.processes[process];
        tracked.takes.due += item.step.takes.len();
        tracked.accesses.due += usize::from(item.has_access);
        tracked.endings.due += usize::from(item.ended);
        if choice != Move::Step {
            tracked.opening = Some(choice);
        }
        for _ in 0..MAX_CATCH_UP {
            let Tracked { accesses, endings, opening, .. } = self.processes[process];
            let is_behind = accesses.done < accesses.due
                || endings.done < endings.due
                || opening == Some(Move::GiveUp);
            if !is_behind || self.is_breached {
                return Some(());
            }
            self.advance(process)?;
        }
        None
    }

    fn next_step(&self, process: usize) -> Step {
        let Tracked { all_takes, takes, opening, .. } = &self.processes[process];
        let takes = all_takes.iter().skip(takes.done).take(LOOKAHEAD).copied().collect();
        Step { takes, ..Step::new(process, opening.unwrap_or(Move::Step)) }
    }

    fn advance(&mut self, process: usize) -> Option<()> {
        if let Some(history) = &mut self.history {
            history.push(self.world.clone());
        }
        let executed = self.world.repeat(&self.next_step(process))?;
        let tracked = &mut self.processes[process];
        tracked.opening = None;
        tracked.takes.done += executed.step.takes.len();
        tracked.accesses.done += usize::from(executed.report.access.is_some());
        tracked.endings.done += usize::from(executed.ended);
        self.is_breached |= executed.breach.is_some();
        self.steps.push(executed.step);
        Some(())
    }
}
