//! Playing a run from its start, with no reduction, to see that it shows a fault.

use crate::check::machines::Machines;
use crate::check::spec::property::Breach;
use crate::check::spec::role::Move;
use crate::check::spec::{Sought, Spec};
use crate::check::world::{Run, World};

/// A run, and the fault that it shows.
#[derive(Clone)]
pub(in crate::check) struct Lead {
    pub(in crate::check) run: Run,
    pub(in crate::check) breach: Breach,
}

impl Lead {
    /// The same steps, with no process watched for starvation.
    pub(in crate::check) fn unwatched(mut self) -> Self {
        self.run.start.sought = Sought::Stall { watched: None };
        self
    }
}

/// Why a run shows no fault.
#[derive(Clone, Copy, Debug)]
pub(in crate::check) enum Flaw {
    /// Some step is not possible.
    Misfit,
    NoFault(&'static str),
}

pub(in crate::check) fn confirm(
    spec: &Spec,
    machines: &dyn Machines,
    run: &Run,
) -> Result<Breach, Flaw> {
    let mut world = World::new(spec, machines, &run.start);
    let mut entry = None;
    let mut breach = world.judge_start();
    let mut stalls = true;
    let mut moved = vec![[false; 2]; spec.size.n()];
    for (index, step) in run.steps.iter().enumerate() {
        if run.loop_start == Some(index) {
            entry = Some(world.clone());
        }
        let deed = world
            .repeat(step)
            .filter(|deed| deed.step.answer == step.answer)
            .ok_or(Flaw::Misfit)?;
        if entry.is_some() {
            stalls &= deed.stalls;
            moved[step.process][usize::from(step.choice == Move::Drain)] = true;
        }
        breach = deed.breach;
    }
    let cause = match entry {
        None if run.loop_start.is_some() => "the loop has no steps",
        None => return breach.ok_or(Flaw::NoFault("the last one violates nothing")),
        Some(entry) if !world.is_same(&entry, 0) => "the loop does not come back to where it began",
        _ if !stalls => "the loop makes progress",
        _ if !world.is_fair(&moved) => "the loop is unfair, since a busy process never moves in it",
        _ => return Ok(spec.violated_by_cycle(&world.roles, run.start.sought).into()),
    };
    Err(Flaw::NoFault(cause))
}
