//! From a run of the reduced system to one that real processes can make: with the futile reads
//! put back, and if possible with one permutation for each process.

use itertools::Itertools;

use super::role::Phase;
use super::run::{Halt, Run, Transition, UNREPEATABLE};
use super::search::state::State;
use super::search::symmetry::Symmetry;
use super::search::{GoOn, Limits, search};
use super::simulation::{Access, Cell};
use super::system::{Mode, Orders, System};
use super::trace::counterexample::{Counterexample, Order};
use crate::model::{Message, Permutation};

/// The effort that goes into finding fixed permutations: first the exact search, then so many
/// tuples with so many states each.
const STATES_FOR_EACH: usize = 300_000;
const SAMPLES: [(usize, usize); 2] = [(12, 100_000), (3, 1_000_000)];
const STATES_FOR_A_RETRY: usize = 300_000;

pub(super) struct Concretion<'a, 'g> {
    pub(super) system: &'a mut System,
    pub(super) limits: Limits,
    pub(super) go_on: GoOn<'g>,
}

impl Concretion<'_, '_> {
    /// `run` is one of the system in its present mode, which this changes.
    pub(super) fn counterexample(mut self, run: &Run) -> Result<Counterexample, Halt> {
        let mode = self.system.mode.clone();
        let mut general = self.shortest(run, &mode)?;
        if mode.orders != Orders::Any || general.misuse().is_some() {
            return Ok(general);
        }
        let kind = (general.property, general.name);
        let is_alike = |other: &Counterexample| {
            (other.property, other.name) == kind && other.misuse().is_none()
        };
        let first_use = general.permutations.clone();
        let unreduced = Mode { skips_futile_reads: false, ..mode.clone() };
        let retraced = self.retrace(&general.run, &unreduced, Orders::Given(first_use.clone()));
        if let Some(fixed) = retraced.ok().filter(is_alike) {
            return Ok(fixed);
        }
        // The fault is likely to need no more processes than it has here.
        let busy = general.moments.iter().map(|moment| {
            moment.processes.iter().filter(|it| it.role.phase != Phase::Idle).count()
        });
        let few = busy
            .max()
            .filter(|_| self.system.rules.lets_idle())
            .map_or(mode.most_busy, |busy| busy.max(1));
        for most_busy in [few, mode.most_busy].into_iter().dedup() {
            match self
                .explore(Mode { orders: Orders::Each, most_busy, ..mode.clone() }, STATES_FOR_EACH)
            {
                Ok(Some(fixed)) if is_alike(&fixed) => return Ok(fixed),
                Ok(None) if most_busy == mode.most_busy => {
                    return Ok(Counterexample { order: Order::Impossible, ..general });
                }
                Ok(None) => {}
                _ => break,
            }
        }
        let mode = Mode { most_busy: few, ..mode };
        let (size, mut rng) = (self.system.size, fastrand::Rng::with_seed(1));
        let ring = (0..size.n())
            .map(|process| Permutation::turned(size.m(), process * size.m() / size.n()))
            .collect_vec();
        let random = std::iter::repeat_with(|| {
            (0..size.n()).map(|_| Permutation::shuffled(size.m(), &mut rng)).collect()
        });
        let tuples = [first_use, ring].into_iter().chain(random).take(SAMPLES[0].0).collect_vec();
        for (count, states) in SAMPLES {
            for rows in tuples.iter().take(count).cloned() {
                match self.explore(
                    Mode { orders: Orders::Given(rows), symmetry: Symmetry::None, ..mode.clone() },
                    states,
                ) {
                    Ok(Some(fixed)) if is_alike(&fixed) => return Ok(fixed),
                    Err(Halt::Interrupted) => return Ok(general),
                    _ => {}
                }
            }
        }
        general.order = Order::NotFound;
        Ok(general)
    }

    fn explore(&mut self, mode: Mode, states: usize) -> Result<Option<Counterexample>, Halt> {
        self.system.setting.mode = mode.clone();
        let found =
            search(self.system, Limits { states: Some(states), ..self.limits }, self.go_on).fault?;
        found.map(|run| self.shortest(&run, &mode)).transpose()
    }

    /// Another way may need fewer futile reads. It looks again without skipping, if that is cheap.
    fn shortest(&mut self, run: &Run, mode: &Mode) -> Result<Counterexample, Halt> {
        let orders = if mode.orders == Orders::Each {
            Orders::Given(self.chosen_orders(run)?)
        } else {
            mode.orders.clone()
        };
        let first = self.retrace(run, mode, orders)?;
        if first.run.lead_in() <= run.lead_in() || !mode.skips_futile_reads {
            return Ok(first);
        }
        let other = self
            .explore(Mode { skips_futile_reads: false, ..mode.clone() }, STATES_FOR_A_RETRY)
            .ok()
            .flatten();
        Ok(other
            .filter(|other| {
                other.property == first.property && other.run.lead_in() < first.run.lead_in()
            })
            .unwrap_or(first))
    }

    /// The run's steps, with its loop twice: reads left over from before the loop can make its
    /// first lap differ from all later ones.
    fn transitions(&mut self, run: &Run) -> Result<Vec<Transition>, Halt> {
        let mut state = self.system.first_state(&run.start)?;
        let steps = run.steps.iter().chain(&run.steps[run.lead_in()..]);
        let make = |&step| {
            self.system
                .repeat(&state, step)
                .map(|(next, _)| next)
                .inspect(|next| state = next.after)
        };
        steps.map(make).collect::<Option<_>>().ok_or(UNREPEATABLE)
    }

    /// Each process's order, as far as the run chose it, and then the other registers.
    fn chosen_orders(&mut self, run: &Run) -> Result<Vec<Permutation>, Halt> {
        let (transitions, size) = (self.transitions(run)?, self.system.size);
        // A step that panics leaves no notes, so the positions are read from the choices.
        let order = |process| {
            let own = transitions.iter().filter(|next| next.step.process == process);
            let placed = own.flat_map(|next| next.step.takes.iter()).chain(0..size.m());
            Permutation::new(placed.unique().map(|x| x + 1)).ok()
        };
        (0..size.n()).map(order).collect::<Option<_>>().ok_or(UNREPEATABLE)
    }

    /// Makes the accesses of a run of `mode` again, under `orders` and with no reduction.
    fn retrace(&mut self, run: &Run, mode: &Mode, orders: Orders) -> Result<Counterexample, Halt> {
        self.system.setting.mode = mode.clone();
        let (script, is_free) = (self.transitions(run)?, orders == Orders::Any);
        self.system.setting.mode = Mode {
            orders,
            symmetry: Symmetry::None,
            skips_futile_reads: false,
            most_busy: self.system.size.n(),
        };
        let (mut states, mut steps, mut loop_start) =
            (vec![self.system.first_state(&run.start)?], Vec::new(), None);
        for (index, cue) in script.iter().enumerate() {
            let (process, mut is_made) = (cue.step.process, false);
            loop_start = loop_start.or((index == run.steps.len()).then_some(steps.len()));
            loop {
                let state = states[steps.len()];
                let has_arrived = state.actor(process) == cue.after.actor(process);
                if has_arrived && is_made {
                    break;
                }
                let options = self.system.steps(&state)?;
                let mut options = options.iter().filter(|next| next.step.process == process);
                let is_cue = |next: &&Transition| {
                    (next.step.choice, next.access) == (cue.step.choice, cue.access)
                        && (!is_free || next.step == cue.step)
                };
                let cued = options.clone().find(is_cue).filter(|_| !is_made);
                let next = cued
                    .or_else(|| options.find(|next| self.is_futile(&state, next)))
                    .ok_or(UNREPEATABLE)?;
                // Futile reads alone make up for a step that found nothing left to read.
                is_made |= cued.is_some()
                    || cue.access.is_none()
                        && next.after.actor(process) == cue.after.actor(process);
                steps.push(next.step);
                states.push(next.after);
            }
        }
        // Begin the loop as early as it is the same loop.
        while let Some(before) = loop_start.and_then(|start| start.checked_sub(1))
            && (steps[before], &states[before])
                == (steps[steps.len() - 1], &states[steps.len() - 1])
        {
            steps.pop();
            loop_start = Some(before);
        }
        let mut fault =
            Counterexample::play(self.system, Run { start: run.start.clone(), steps, loop_start })
                .map_err(|_| UNREPEATABLE)?;
        if is_free {
            fault.permutations = orders_of_first_use(&fault);
        }
        Ok(fault)
    }

    fn is_futile(&mut self, state: &State, next: &Transition) -> bool {
        let (Some(Access::Read(x)), process) = (next.access, next.step.process) else {
            return false;
        };
        self.system.cell(state, process, x).sets >> Cell::OWN_SEARCH & 1 != 0
            && state.owner(x) != Some(process)
    }
}

/// A leader's order is the one in which it handed out names, since those are its own.
fn orders_of_first_use(fault: &Counterexample) -> Vec<Permutation> {
    let order = |process| {
        let own = fault
            .actions
            .iter()
            .zip(&fault.moments[1..])
            .filter(|(action, _)| action.step.process == process);
        let named = own.clone().filter_map(|(action, after)| {
            action
                .written()
                .filter(|&x| matches!(after.words[x].handshake(), Some((Message::Name, _))))
        });
        let used = named.chain(own.flat_map(|(action, _)| action.step.takes.iter()));
        Permutation::new(used.chain(0..fault.size.m()).unique().map(|x| x + 1)).ok()
    };
    (0..fault.size.n()).filter_map(order).collect()
}
