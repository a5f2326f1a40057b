//! Making a random run short, by delta debugging: leave out ever smaller stretches of it, for as
//! long as the same fault remains.

use std::ops::Range;

use crate::check::machines::Machines;
use crate::check::spec::Spec;
use crate::check::spec::role::Move;
use crate::check::trace::confirm::{FaultyRun, confirm};
use crate::check::world::{Run, Step, World};

/// About a second's worth of steps.
const BUDGET: usize = 5_000_000;
/// With less before it, a loop may need going round a few times before it closes.
const LAPS: usize = 3;

struct Shortener<'a> {
    spec: &'a Spec,
    machines: &'a Machines,
    best: FaultyRun,
    spent: usize,
    go_on: &'a mut dyn FnMut() -> bool,
}

/// The run must have fixed permutations.
pub(super) fn shorten(
    spec: &Spec,
    machines: &Machines,
    fault: FaultyRun,
    go_on: &mut dyn FnMut() -> bool,
) -> FaultyRun {
    let mut shortener = Shortener { spec, machines, best: fault, spent: 0, go_on };
    loop {
        let len = shortener.best.run.steps.len();
        for process in 0..spec.size.n() {
            shortener.try_without(|_, step| step.process == process && step.choice != Move::Stop);
        }
        let mut stretch = len.next_power_of_two() / 2;
        while stretch > 0 {
            shortener.try_stretches(stretch);
            // A whole passage can go only at once, so short stretches come in every length.
            stretch = if stretch > 4 * spec.size.m().min(8) { stretch / 2 } else { stretch - 1 };
        }
        if shortener.best.run.steps.len() == len || shortener.spent > BUDGET {
            return shortener.best;
        }
    }
}

impl Shortener<'_> {
    fn try_stretches(&mut self, stretch: usize) {
        let mut from = 0;
        while from < self.best.run.steps.len() && self.spent <= BUDGET {
            if !self.try_without(|at, _| (from..from + stretch).contains(&at)) {
                from += stretch.div_ceil(4);
            }
        }
    }

    /// Says whether that gave a shorter run with the same fault.
    fn try_without(&mut self, is_dropped: impl Fn(usize, &Step) -> bool) -> bool {
        if !(self.go_on)() {
            self.spent += BUDGET;
        }
        self.spent += self.best.run.steps.len() + self.spec.size.n();
        if self.spent > BUDGET {
            return false;
        }
        let Some(run) = self.replay_without(is_dropped) else { return false };
        if run.steps.len() >= self.best.run.steps.len() {
            return false;
        }
        match confirm(self.spec, self.machines, &run) {
            Ok(breach) if breach.is_like(&self.best.breach) => {
                self.best = FaultyRun { run, breach };
                true
            }
            _ => false,
        }
    }

    /// Makes those of the other steps that are still possible, up to a breach or a closed loop.
    fn replay_without(&self, is_dropped: impl Fn(usize, &Step) -> bool) -> Option<Run> {
        let best = &self.best.run;
        let mut world = World::new(self.spec, self.machines, &best.start);
        let mut run = Run { start: best.start.clone(), steps: Vec::new(), loop_start: None };
        // Says whether it has come to a breach.
        let make = |world: &mut World<'_>, run: &mut Run, part: Range<usize>| {
            for at in part.filter(|&at| !is_dropped(at, &best.steps[at])) {
                let Some(executed) = world.repeat(&best.steps[at]) else { continue };
                run.steps.push(executed.step);
                if executed.breach.is_some() {
                    return true;
                }
            }
            false
        };

        if make(&mut world, &mut run, 0..best.lead_in()) {
            return Some(run);
        }
        let lap = best.loop_start?..best.steps.len();
        for _ in 0..LAPS {
            let before = world.clone();
            let began = run.steps.len();
            if make(&mut world, &mut run, lap.clone()) {
                return Some(run);
            }
            if world.is_same(&before, 0) {
                return Some(Run { loop_start: Some(began), ..run });
            }
        }
        None
    }
}
