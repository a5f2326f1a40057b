//! Playing a run from its start, with no reduction, to see whether it shows a fault.

use crate::check::machines::Machines;
use crate::check::spec::property::Breach;
use crate::check::spec::{CycleKind, Spec};
use crate::check::world::{ExecutedStep, Run, Step, WhoMoved, World};

/// A run, and the fault that it shows.
#[derive(Clone)]
pub(in crate::check) struct FaultyRun {
    pub(in crate::check) run: Run,
    pub(in crate::check) breach: Breach,
}

impl FaultyRun {
    pub(in crate::check) fn is_cycle(&self) -> bool {
        self.run.loop_start.is_some()
    }

    /// The same steps, with no process watched for starvation.
    pub(in crate::check) fn unwatched(mut self) -> Self {
        self.run.start.sought = CycleKind::Stall { watched: None };
        self
    }
}

/// Why a run shows no fault.
#[derive(Clone, Copy, Debug)]
pub(in crate::check) enum Unconfirmed {
    /// Some step is not possible.
    Misfit,
    NoFault(&'static str),
}

/// What the run's loop violates, or its last step if it has no loop.
pub(in crate::check) fn confirm(
    spec: &Spec,
    machines: &Machines,
    run: &Run,
) -> Result<Breach, Unconfirmed> {
    let mut world = World::new(spec, machines, &run.start);
    let (lead_in, lap) = run.steps.split_at(run.lead_in().min(run.steps.len()));
    let mut breach = world.judge_start();
    for step in lead_in {
        breach = repeat_exactly(&mut world, step)?.breach;
    }
    if run.loop_start.is_none() {
        return breach.ok_or(Unconfirmed::NoFault("the last one violates nothing"));
    }

    let before_the_lap = world.clone();
    let mut stalls = true;
    let mut movers = WhoMoved::none(spec);
    for step in lap {
        stalls &= repeat_exactly(&mut world, step)?.stalls;
        movers.add(step);
    }
    let cause = if lap.is_empty() {
        "the loop has no steps"
    } else if !world.is_same(&before_the_lap, 0) {
        "the loop does not come back to where it began"
    } else if !stalls {
        "the loop makes progress"
    } else if !world.is_fair(&movers) {
        "the loop is unfair, since a busy process never moves in it"
    } else {
        return Ok(spec.violated_by_cycle(&world.roles, run.start.sought).into());
    };
    Err(Unconfirmed::NoFault(cause))
}

/// Ends a run at the first step that violates something, if any does.
pub(in crate::check) fn cut_at_first_breach(spec: &Spec, machines: &Machines, run: &mut Run) {
    let mut world = World::new(spec, machines, &run.start);
    let is_at_fault = |step: &Step| world.repeat(step).is_some_and(|it| it.breach.is_some());
    if let Some(last) = run.steps.iter().position(is_at_fault) {
        run.steps.truncate(last + 1);
        run.loop_start = None;
    }
}

/// What the start or any step violates. A run may be called faultless only if this finds nothing.
pub(super) fn first_breach(
    spec: &Spec,
    machines: &Machines,
    run: &Run,
) -> Result<Option<Breach>, Unconfirmed> {
    let mut world = World::new(spec, machines, &run.start);
    let mut breach = world.judge_start();
    for step in &run.steps {
        if breach.is_some() {
            break;
        }
        breach = repeat_exactly(&mut world, step)?.breach;
    }
    Ok(breach)
}

/// Atomic memory ignores the answer that a step names, so this compares it afterwards.
fn repeat_exactly(world: &mut World<'_>, step: &Step) -> Result<ExecutedStep, Unconfirmed> {
    match world.repeat(step) {
        Some(executed) if executed.step.answer == step.answer => Ok(executed),
        _ => Err(Unconfirmed::Misfit),
    }
}
