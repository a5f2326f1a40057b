//! Which of a machine's steps make up one step of a trace.
//!
//! A loop that makes no access still pauses at each register. Nobody can see such a step, so it
//! commutes with every other process's, and is shown as part of its own process's next one.

use crate::check::machines::Machines;
use crate::check::spec::Spec;
use crate::check::spec::role::Move;
use crate::check::world::{ExecutedStep, Run, Step, World};

/// Steps of one machine that a trace shows as one row.
struct Group {
    steps: Vec<Step>,
    /// Whether its process is still in the same operation afterwards.
    can_go_on: bool,
}

/// Reorders the steps so that those of a row are together, and says how many each row has.
pub(super) fn gather(spec: &Spec, machines: &Machines, run: &Run) -> (Run, Vec<usize>) {
    let mut world = World::new(spec, machines, &run.start);
    let (lead_in, lap) = run.steps.split_at(run.lead_in());
    // No step may cross the start of the loop, so the two parts are grouped apart.
    let mut groups = group(&mut world, lead_in, run.loop_start.is_none());
    groups.extend(group(&mut world, lap, false));

    let rows = groups.iter().map(|group| group.steps.len()).collect();
    let steps = groups.into_iter().flat_map(|group| group.steps).collect();
    (Run { start: run.start.clone(), steps, loop_start: run.loop_start }, rows)
}

/// With `keeps_the_last`, the last visible step stays the last, as that of a fault must.
fn group(world: &mut World<'_>, steps: &[Step], keeps_the_last: bool) -> Vec<Group> {
    let mut groups = Vec::new();
    // For each process, its free steps that wait for a visible one to join.
    let mut waiting = vec![Vec::new(); world.roles.len()];
    for step in steps {
        let own = &mut waiting[step.process];
        if step.choice != Move::Step {
            // A row is named by its first move, so no earlier step can join this one.
            attach(std::mem::take(own), &mut groups);
        }
        own.push(step.clone());
        let executed = world.repeat(step);
        if !executed.as_ref().is_some_and(ExecutedStep::is_free) {
            let can_go_on = step.choice.steps() && executed.is_some_and(|it| !it.ended);
            groups.push(Group { steps: std::mem::take(own), can_go_on });
        }
    }
    let last = if keeps_the_last { groups.pop() } else { None };
    for own in waiting {
        attach(own, &mut groups);
    }
    groups.extend(last);
    groups
}

/// Free steps with no step to follow join their process's last group, or else are a group.
fn attach(free: Vec<Step>, groups: &mut Vec<Group>) {
    let Some(first) = free.first() else { return };
    match groups.iter_mut().rfind(|group| group.steps[0].process == first.process) {
        Some(last) if last.can_go_on && first.choice == Move::Step => last.steps.extend(free),
        _ => groups.push(Group { steps: free, can_go_on: true }),
    }
}
