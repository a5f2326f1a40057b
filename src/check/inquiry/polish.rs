//! From the first run that shows a fault to the one that is shown: short, and if possible with one
//! permutation for each process, as real processes have.

use std::sync::Mutex;

use itertools::Itertools;

use super::Inquiry;
use super::plan::SearchPlan;
use super::probes::random_tuples;
use crate::check::search::{GoOn, Limits, Strategy};
use crate::check::spec::property::{Breach, Property};
use crate::check::spec::role::Phase;
use crate::check::system::{Halt, Mode, Orders, Reductions};
use crate::check::trace::concrete::first_uses;
use crate::check::trace::confirm::{FaultyRun, confirm};
use crate::check::trace::counterexample::Fixity;
use crate::check::world::{Start, World};
use crate::model::Permutation;

/// The effort that goes into finding fixed permutations: the exact search, random runs, and then so
/// many tuples with so many states each.
const STATES_FOR_EACH: usize = 300_000;
const RANDOM_STEPS: usize = 3_000_000;
const SAMPLES: [(usize, usize); 2] = [(12, 100_000), (3, 1_000_000)];
/// And into finding a shorter way.
const STATES_FOR_A_SHORTCUT: usize = 100_000;

impl Inquiry<'_> {
    /// `mode` is that of the search.
    pub(super) fn polish(
        &self,
        fault: FaultyRun,
        mode: &Mode,
        go_on: GoOn<'_>,
    ) -> (FaultyRun, Fixity) {
        if matches!(fault.breach, Breach::Misuse(_)) {
            let fixity =
                if fault.run.start.permutations.is_some() { Fixity::Fixed } else { Fixity::Open };
            return (fault, fixity);
        }
        let mode = Mode { domains: fault.run.start.domains.clone(), ..mode.clone() };
        let fault = self.graver(&fault, &mode, go_on).unwrap_or(fault);
        if fault.breach == Property::Progress.into() && self.spec.question.starvation {
            return Inquiry { spec: &self.spec.without_starvation(), ..*self }.polish(
                fault.unwatched(),
                &mode,
                go_on,
            );
        }
        let general = self.shortest(fault, &mode, go_on);
        if general.run.start.permutations.is_some() {
            return (general, Fixity::Fixed);
        }
        match self.with_fixed_permutations(&general, &mode, go_on) {
            Ok(fixed) => (self.shortest(fixed, &mode, go_on), Fixity::Fixed),
            Err(fixity) => (general, fixity),
        }
    }

    /// A process also starves if nobody gets in. That is the graver fault, and so the one to show.
    fn graver(&self, fault: &FaultyRun, mode: &Mode, go_on: GoOn<'_>) -> Option<FaultyRun> {
        if fault.breach != Property::Starvation.into() || !self.spec.asks_liveness() {
            return None;
        }
        let run = fault.clone().unwatched().run;
        match confirm(self.spec, self.machines, &run) {
            Ok(breach) => Some(FaultyRun { run, breach }),
            Err(_) => Inquiry { spec: &self.spec.without_starvation(), ..*self }
                .search_briefly(mode, Strategy::Deep, STATES_FOR_A_SHORTCUT, go_on)
                .ok()?,
        }
    }

    /// Postponed reads and random runs both hide how many steps a way really has.
    fn shortest(&self, fault: FaultyRun, mode: &Mode, go_on: GoOn<'_>) -> FaultyRun {
        let Start { inputs, permutations, .. } = &fault.run.start;
        let orders = permutations.clone().map_or(Orders::Any, Orders::Given);
        let mode = Mode::new(
            self.spec,
            orders,
            Reductions { postponing: false, ..mode.allowed },
            mode.domains.clone(),
        );
        let limits = Limits { states: Some(STATES_FOR_A_SHORTCUT), threads: 1, ..self.limits };
        let plan = SearchPlan {
            mode: &mode,
            tuples: vec![inputs.clone()],
            strategy: Strategy::Near,
            limits,
            decides: false,
        };
        let other = self.carry_out(&plan, &Mutex::default(), go_on).fault.ok().flatten();
        let length = |fault: &FaultyRun| (fault.run.lead_in(), fault.run.steps.len());
        other
            .filter(|other| other.breach.is_like(&fault.breach) && length(other) <= length(&fault))
            .unwrap_or(fault)
    }

    fn with_fixed_permutations(
        &self,
        general: &FaultyRun,
        mode: &Mode,
        go_on: GoOn<'_>,
    ) -> Result<FaultyRun, Fixity> {
        let size = self.spec.size;
        let is_alike = |other: &FaultyRun| other.breach.is_like(&general.breach);
        let first_use = first_uses(self.spec, self.machines, &general.run);
        if let Some(same) = self.with_permutations(general, &first_use).filter(is_alike) {
            return Ok(same);
        }
        // The fault is likely to need no more processes than it has here.
        let few = if self.spec.lets_idle() { self.most_busy(general) } else { size.n() };
        for most_busy in [few, size.n()].into_iter().dedup() {
            let each = Mode { most_busy, ..mode.with_orders(self.spec, Orders::Each) };
            match self.search_briefly(&each, Strategy::Deep, STATES_FOR_EACH, go_on) {
                Ok(Some(fixed)) if is_alike(&fixed) => return Ok(fixed),
                Ok(None) if most_busy == size.n() => return Err(Fixity::Impossible),
                Ok(None) => {}
                _ => break,
            }
        }
        let mut random = self.random(mode);
        while random.steps < RANDOM_STEPS {
            match random.run(&mut || go_on(0)) {
                Ok(Some(fixed)) if is_alike(&fixed) => return Ok(fixed),
                Ok(None) => {}
                _ => break,
            }
        }
        let tuples = [first_use, Permutation::all_in_a_ring(size)]
            .into_iter()
            .chain(random_tuples(size, self.seed));
        let tuples = tuples.take(SAMPLES[0].0).collect_vec();
        for (count, states) in SAMPLES {
            for rows in tuples.iter().take(count).cloned() {
                let given =
                    Mode { most_busy: few, ..mode.with_orders(self.spec, Orders::Given(rows)) };
                match self.search_briefly(&given, Strategy::Deep, states, go_on) {
                    Ok(Some(fixed)) if is_alike(&fixed) => return Ok(fixed),
                    Err(Halt::Interrupted) => return Err(Fixity::Open),
                    _ => {}
                }
            }
        }
        Err(Fixity::NotFound)
    }

    /// The same schedule under these permutations, if that shows a fault too.
    fn with_permutations(&self, fault: &FaultyRun, rows: &[Permutation]) -> Option<FaultyRun> {
        let mut run = fault.run.clone();
        run.start.permutations = Some(rows.into());
        Some(FaultyRun { breach: confirm(self.spec, self.machines, &run).ok()?, run })
    }

    fn most_busy(&self, fault: &FaultyRun) -> usize {
        let mut world = World::new(self.spec, self.machines, &fault.run.start);
        let busy = fault.run.steps.iter().map(|step| {
            world.repeat(step);
            world.roles.iter().filter(|role| role.phase != Phase::Idle).count()
        });
        busy.fold(1, usize::max)
    }
}
