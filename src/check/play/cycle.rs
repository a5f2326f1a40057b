//! Judging liveness: whether the run has come back to an earlier state by a cycle that is a fault.

use super::{FaultyCycle, Play, Violation};
use crate::check::spec::CycleKind;
use crate::check::spec::role::Phase;
use crate::check::trace::confirm::confirm;
use crate::check::world::{Run, Start, WhoMoved, World};

impl Play<'_> {
    /// Ends the run with a fault, if its last steps could repeat for ever and so violate a property.
    pub(crate) fn judge_cycle(&mut self) {
        if self.fault.is_none() {
            self.fault = self.kinds_of_cycle().into_iter().find_map(|sought| self.cycle(sought));
        }
    }

    /// The kinds that the question asks about, with the gravest first.
    fn kinds_of_cycle(&self) -> Vec<CycleKind> {
        let question = &self.setup.spec.question;
        let entering = (0..self.passages.len())
            .filter(|&process| self.world.roles[process].phase == Phase::Entering)
            .map(Some);
        let mut kinds = vec![CycleKind::Stall { watched: None }];
        if question.starvation {
            kinds.extend(entering.clone().map(|watched| CycleKind::Stall { watched }));
        }
        if question.abort {
            kinds.push(CycleKind::SilentWait { watched: None });
            kinds.extend(entering.map(|watched| CycleKind::SilentWait { watched }));
        }
        kinds
    }

    /// The shortest cycle of this kind that the run ends with.
    fn cycle(&self, sought: CycleKind) -> Option<Violation> {
        let spec = &self.setup.spec;
        let machines = &self.setup.check.machines;
        let start = Start { sought, ..self.setup.start.clone() };

        // These are the earlier visits to the present state after which every step stalls.
        let mut visits = Vec::new();
        let mut world = World::new(spec, machines, &start);
        for (index, step) in self.steps.iter().enumerate() {
            if world.is_same(&self.world, step.process) {
                visits.push(index);
            }
            if !world.repeat(step)?.stalls {
                visits.clear();
            }
        }

        // A longer cycle has more processes move in it, so go back until it is fair.
        let mut movers = WhoMoved::none(spec);
        let mut end = self.steps.len();
        for first in visits.into_iter().rev() {
            for step in &self.steps[first..end] {
                movers.add(step);
            }
            end = first;
            if world.is_fair(&movers) {
                let steps = self.steps.clone();
                let run = Run { start: start.clone(), steps, loop_start: Some(first) };
                let breach = confirm(spec, machines, &run).ok()?;
                let cycle = FaultyCycle { first_step: first, kind: sought };
                return Some(Violation { breach, cycle: Some(cycle) });
            }
        }
        None
    }
}
