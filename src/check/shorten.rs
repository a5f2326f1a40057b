//! Making a random run short, by delta debugging: leave out ever smaller stretches of it, for as
//! long as the same fault remains.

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
    machines: &'a dyn Machines,
    best: FaultyRun,
    spent: usize,
    go_on: &'a mut dyn FnMut() -> bool,
}

/// The run must have fixed permutations.
pub(super) fn shorten(
    spec: &Spec,
    machines: &dyn Machines,
    lead: FaultyRun,
    go_on: &mut dyn FnMut() -> bool,
) -> FaultyRun {
    let mut shortener = Shortener { spec, machines, best: lead, spent: 0, go_on };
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
        let FaultyRun { run, breach } = &self.best;
        self.spent += if (self.go_on)() { run.steps.len() + self.spec.size.n() } else { BUDGET };
        let kept = run.steps.iter().enumerate().filter(|&(at, step)| !is_dropped(at, step));
        let (lead_in, lap): (Vec<_>, Vec<_>) = kept.partition(|&(at, _)| at < run.lead_in());
        let shorter = (self.spent <= BUDGET).then(|| self.replay(&lead_in, &lap)).flatten();
        let shorter =
            shorter.filter(|shorter| shorter.steps.len() < run.steps.len()).and_then(|run| {
                let found = confirm(self.spec, self.machines, &run).ok()?;
                found.is_like(breach).then_some(FaultyRun { run, breach: found })
            });
        shorter.map(|shorter| self.best = shorter).is_some()
    }

    /// Makes those of the steps that are still possible, up to a breach or a closed loop.
    fn replay(&self, lead_in: &[(usize, &Step)], lap: &[(usize, &Step)]) -> Option<Run> {
        let start = &self.best.run.start;
        let mut world = World::new(self.spec, self.machines, start);
        let mut steps = Vec::new();
        for part in 0..=if lap.is_empty() { 0 } else { LAPS } {
            let before = (part > 0).then(|| (world.clone(), steps.len()));
            for (_, step) in if part == 0 { lead_in } else { lap } {
                let Some(deed) = world.repeat(step) else { continue };
                steps.push(deed.step);
                if deed.breach.is_some() {
                    return Some(Run { start: start.clone(), steps, loop_start: None });
                }
            }
            if let Some((_, at)) = before.filter(|(before, _)| world.is_same(before, 0)) {
                return Some(Run { start: start.clone(), steps, loop_start: Some(at) });
            }
        }
        None
    }
}
