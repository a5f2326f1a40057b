//! Which of a machine's steps make up one step of a trace.
//!
//! A loop that makes no access still pauses at each register. Nobody can see such a step, so it
//! commutes with every other process's, and is shown as part of its own process's next one.

use crate::check::machines::Machines;
use crate::check::spec::Spec;
use crate::check::spec::role::Move;
use crate::check::world::{ExecutedStep, Run, Step, World};

struct Row {
    steps: Vec<Step>,
    /// Its process is still in the same operation.
    can_go_on: bool,
}

/// Reorders the steps so that those of a row are together, and says how many each row has.
pub(super) fn gather(spec: &Spec, machines: &dyn Machines, run: &Run) -> (Run, Vec<usize>) {
    let mut world = World::new(spec, machines, &run.start);
    let mut rows_of = |steps: &[Step]| {
        let (mut rows, mut waiting) = (Vec::<Row>::new(), vec![Vec::new(); spec.size.n()]);
        for step in steps {
            let own = &mut waiting[step.process];
            if step.choice != Move::Step {
                attach(std::mem::take(own), &mut rows);
            }
            own.push(step.clone());
            let executed = world.repeat(step);
            if !executed.as_ref().is_some_and(ExecutedStep::is_free) {
                let can_go_on =
                    step.choice.steps() && executed.is_some_and(|executed| !executed.ended);
                rows.push(Row { steps: std::mem::take(own), can_go_on });
            }
        }
        // A fault's own step stays the last.
        let last = rows.pop_if(|_| run.loop_start.is_none());
        waiting.into_iter().for_each(|own| attach(own, &mut rows));
        rows.into_iter().chain(last).map(|row| row.steps).collect::<Vec<_>>()
    };
    let (lead_in, lap) = run.steps.split_at(run.lead_in());
    let rows = [rows_of(lead_in), rows_of(lap)].concat();
    (Run { steps: rows.concat(), ..run.clone() }, rows.iter().map(Vec::len).collect())
}

/// Free steps with no step to follow join their process's last row, or else are a row.
fn attach(free: Vec<Step>, rows: &mut Vec<Row>) {
    let Some(first) = free.first() else { return };
    let last = rows.iter_mut().rfind(|row| row.steps[0].process == first.process);
    match last.filter(|row| row.can_go_on && first.choice == Move::Step) {
        Some(row) => row.steps.extend(free),
        None => rows.push(Row { steps: free, can_go_on: true }),
    }
}
