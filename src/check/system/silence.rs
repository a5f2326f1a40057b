//! Ruling out a silent wait that rivals keep going, from the local steps alone.
//!
//! To seek such a cycle among the global states, the search must watch each process in turn, which
//! costs n times as much. But the cycle is also one of a single process's local steps, none of which
//! waits. A right listing nearly never has one, whatever the others do, and then that search is
//! not needed.
//!
//! Symmetry renumbers a local state between two steps. So this graph has only what no renumbering
//! changes: the control state, and how many registers each set and each loop has left.

use std::convert::Infallible;

use hashbrown::{HashMap, HashSet};

use super::local::{Local, Way};
use super::trial::{StepRunner, Trial};
use crate::check::graph::has_cycle;
use crate::check::members;
use crate::check::simulation::{Access, MAX_LOOPS, Source, Visit};
use crate::check::spec::role::{Move, Phase};

/// A local state, but for its loops and for which registers are in its sets.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct SetSizes {
    control: u32,
    set_sizes: [u8; u32::BITS as usize],
}

/// How many registers each loop has yet to visit, at most.
type Remaining = [u32; MAX_LOOPS];

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct SilentStep {
    to: SetSizes,
    /// The slot of the loop from which it takes a register.
    visits: Option<u8>,
    sources: [Source; MAX_LOOPS],
}

impl SilentStep {
    /// `None` if its loop has no register left.
    fn after(&self, mut remaining: Remaining) -> Option<Remaining> {
        if let Some(slot) = self.visits.map(usize::from) {
            remaining[slot] = remaining[slot].checked_sub(1)?;
        }
        Some(self.sources.map(|source| match source {
            Source::Unused => 0,
            Source::Slot(old) => remaining[usize::from(old)],
            Source::Fresh(registers) => registers.count_ones(),
        }))
    }
}

/// The steps of entering that do not wait, by where they begin.
#[derive(Default)]
pub(super) struct SilentSteps(HashMap<SetSizes, HashSet<SilentStep>>);

impl SilentSteps {
    pub(super) fn merge(&mut self, other: Self) {
        for (from, steps) in other.0 {
            self.0.entry(from).or_default().extend(steps);
        }
    }

    pub(super) fn have_cycle(&self, m: usize) -> bool {
        let roots = self.0.keys().map(|&from| (from, [m as u32; MAX_LOOPS]));
        let Ok(found) = has_cycle::<_, Infallible>(roots, |(from, remaining)| {
            let steps = self.0.get(&from).into_iter().flatten();
            Ok(steps.filter_map(|step| Some((step.to, step.after(remaining)?))).collect())
        });
        found
    }

    /// Adds a step that does not wait, if it is one of entering.
    pub(super) fn note(
        &mut self,
        runner: &mut StepRunner<'_>,
        old: &Local,
        new: &Local,
        way: Way,
        trial: &Trial,
    ) {
        let [before, after] =
            [old, new].map(|local| *runner.dictionaries.controls.value(local.control));
        let goes_on_entering = matches!(way, Way::Move(Move::Step) | Way::Visit(_))
            && before.role.phase == Phase::Entering
            && after.role.phase == Phase::Entering;
        // A snapshot is a wait if a rival has written, as `Spec::stalls` explains.
        if !goes_on_entering || trial.access == Some(Access::Snapshot) {
            return;
        }
        let visits = match (way, before.head) {
            (Way::Visit(Visit::Register(_)), Some(head)) => Some(head.slot),
            _ => None,
        };
        let from = SetSizes::of(runner, old);
        let step = SilentStep { to: SetSizes::of(runner, new), visits, sources: trial.sources };
        self.0.entry(from).or_default().insert(step);
    }
}

impl SetSizes {
    fn of(runner: &mut StepRunner<'_>, local: &Local) -> SetSizes {
        let mut outline = SetSizes { control: local.control, set_sizes: [0; u32::BITS as usize] };
        for &known in &local.known[..runner.size.m()] {
            for slot in members(runner.dictionaries.known.value(known).sets) {
                outline.set_sizes[slot] += 1;
            }
        }
        outline
    }
}
