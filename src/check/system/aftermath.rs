//! Judging a transition of the exhaustive search.
//!
//! Under symmetry, one state stands for all its renumberings, and so must a user's invariant or
//! predicate. Each is therefore tried on every order of the registers, or of the processes. If it
//! tells two apart, the search begins again without that symmetry.

use std::rc::Rc;

use hashbrown::{HashMap, HashSet};
use itertools::Itertools;

use super::local::{Local, Spot};
use super::memory::Visible;
use super::state::{MAX_M, State};
use super::{Fault, Halt, System};
use crate::check::simulation::Access;
use crate::check::spec::contract::Entrant;
use crate::check::spec::observation::ProcessState;
use crate::check::spec::property::Breach;
use crate::check::spec::role::Phase;
use crate::check::spec::{Aftermath, Event, Spec};
use crate::model::{Observed, Word};

/// Beyond this many orders in all, to go without the symmetry is cheaper than to show it sound.
const MAX_ORDERS: usize = 50_000_000;
const MAX_REMEMBERED: usize = 1 << 20;

/// A process's observed fields, and the same as text, by which they are told apart.
type Fields = (Rc<[Observed]>, Rc<str>);
/// A process's phase, and the text of its fields.
type Seen = (Phase, Rc<str>);

/// What has passed so far.
#[derive(Default)]
pub(super) struct Judged {
    words: HashSet<[u16; MAX_M]>,
    entrants: HashSet<Vec<(usize, u32, Option<u64>)>>,
    outputs: HashMap<Local, Option<Word>>,
    fields: HashMap<Local, Fields>,
    states: HashSet<([u16; MAX_M], Vec<Seen>)>,
    orders_tried: usize,
}

/// How a process made a transition.
#[derive(Clone, Copy)]
pub(super) struct Conduct {
    /// It did not say that it waits.
    pub(super) is_silent: bool,
    /// The effect that had its access.
    pub(super) access: Option<u32>,
}

impl Conduct {
    pub(super) const DRAIN: Self = Self { is_silent: true, access: None };
}

struct After<'a, 's> {
    system: &'a mut System<'s>,
    /// Where the transition is among those found.
    at: usize,
    halt: Option<Halt>,
}

impl System<'_> {
    /// Says whether a transition stalls, and whether it is a fault. It leaves its mover in `local`.
    #[inline(always)]
    pub(super) fn judge(
        &mut self,
        at: usize,
        local: Spot,
        conduct: Conduct,
        visible: Visible,
    ) -> Result<(), Halt> {
        let (spec, next) = (self.spec, &mut self.origin.found[at]);
        let could_object = spec.could_object(self.memo.met(local).role.phase, visible);
        match self.origin.stalls_unless_it_ends {
            Some(stalls) if !could_object => {
                next.stalls = stalls && !visible.ended;
                Ok(())
            }
            _ => self.judge_closely(at, local, conduct, visible),
        }
    }

    #[inline(never)]
    fn judge_closely(
        &mut self,
        at: usize,
        local: Spot,
        conduct: Conduct,
        visible @ Visible { wrote, ended }: Visible,
    ) -> Result<(), Halt> {
        let (spec, mut roles, next) = (self.spec, self.roles(), &mut self.origin.found[at]);
        let (mover, role) = (usize::from(next.mover), self.memo.met(local).role);
        let was = roles[mover].phase;
        roles[mover] = next.after.seen_role(mover, role);
        let access = conduct.access.and_then(|effect| self.memo.trials[effect as usize].access);
        let event = Event {
            roles: &roles[..spec.size.n()],
            mover,
            was,
            is_silent: conduct.is_silent,
            is_snapshot: access == Some(Access::Snapshot),
            wrote,
            ended,
        };
        next.stalls = self.origin.sought.is_some_and(|sought| spec.stalls(&event, sought));
        if !spec.could_object(role.phase, visible) {
            return Ok(());
        }
        let mut after = After { system: self, at, halt: None };
        let (breach, halt) = (spec.judge(&event, &mut after), after.halt);
        self.origin.found[at].fault = breach.map(|_| Fault::Breach);
        halt.map_or(Ok(()), Err)
    }

    /// The first invariant over the registers that does not hold of these words.
    pub(in crate::check) fn judge_memory(
        &mut self,
        words: &[u16; MAX_M],
    ) -> Result<Option<Breach>, Halt> {
        let m = self.size.m();
        let is_symmetric = self.mode.symmetry.registers;
        let mut order = *words;
        if is_symmetric {
            order[..m].sort_unstable();
        }
        if self.judged.words.contains(&order) {
            return Ok(None);
        }
        let spec = self.spec;
        if let Some(breach) = spec.judge_words(&self.words_in(words)) {
            return Ok(Some(breach));
        }
        remember(&mut self.judged.words, order);
        if !is_symmetric {
            return Ok(None);
        }
        loop {
            self.judged.orders_tried += 1;
            if self.judged.orders_tried > MAX_ORDERS
                || spec.judge_words(&self.words_in(&order)).is_some()
            {
                return Err(Halt::NeedsDistinctRegisters);
            }
            if !next_order(&mut order[..m]) {
                return Ok(None);
            }
        }
    }

    pub(in crate::check) fn labels(&mut self, state: &State, process: usize) -> Vec<Option<u32>> {
        let known = self.local_in(state, process).0.known;
        known[..self.size.m()]
            .iter()
            .map(|&known| self.dictionaries.known.value(known).label)
            .collect()
    }

    pub(in crate::check) fn words(&mut self, state: &State) -> Vec<Word> {
        self.words_in(&state.words)
    }

    pub(in crate::check) fn words_in(&mut self, numbers: &[u16; MAX_M]) -> Vec<Word> {
        numbers[..self.size.m()].iter().map(|&number| self.dictionaries.word(number)).collect()
    }

    #[cfg(test)]
    pub(in crate::check) fn variables(
        &mut self,
        state: &State,
        process: usize,
    ) -> crate::model::Variables {
        let local = self.local_in(state, process).0;
        self.consult(&local, |actor, notes| actor.variables(notes)).unwrap_or_default()
    }
}

impl After<'_, '_> {
    fn state(&self) -> State {
        self.system.origin.found[self.at].after
    }

    fn fields(&mut self, process: usize) -> Fields {
        let local = self.system.local_in(&self.state(), process).0;
        if let Some(known) = self.system.judged.fields.get(&local) {
            return known.clone();
        }
        let fields = self.system.consult(&local, |actor, notes| actor.observed(notes));
        let fields: Rc<[Observed]> = fields.unwrap_or_default().into();
        let texts = fields.iter().map(|field| field.shown.text(&|who| format!("P{}", who.index())));
        let known = (fields.clone(), format!("{:?}", texts.collect_vec()).into());
        if self.system.judged.fields.len() == MAX_REMEMBERED {
            self.system.judged.fields.clear();
        }
        self.system.judged.fields.insert(local, known.clone());
        known
    }

    /// Tries invariants that hold of these processes on every order of the registers.
    fn try_register_orders(&mut self, spec: &Spec, processes: &[ProcessState]) -> bool {
        let words = self.words();
        let mut order = self.state().words;
        let order = &mut order[..words.len()];
        let is_symmetric = self.system.mode.symmetry.registers;
        if is_symmetric {
            order.sort_unstable();
        }
        loop {
            let contents =
                order.iter().map(|&word| self.system.dictionaries.word(word)).collect_vec();
            self.system.judged.orders_tried += 1;
            if self.system.judged.orders_tried > MAX_ORDERS
                || spec.judge_state(&words, &contents, processes).is_some()
            {
                return false;
            }
            if !is_symmetric || !next_order(order) {
                return true;
            }
        }
    }
}

impl Aftermath for After<'_, '_> {
    fn inputs(&self) -> &[u32] {
        self.system.inputs
    }

    fn words(&mut self) -> Vec<Word> {
        self.system.words(&self.state())
    }

    fn is_settled(&mut self) -> bool {
        let System { size, .. } = *self.system;
        !self.system.is_weak()
            || (0..size.n())
                .all(|process| self.system.buffer(&self.state(), process).writes.is_empty())
    }

    fn map(&mut self, process: usize) -> Vec<Option<u32>> {
        self.system.labels(&self.state(), process)
    }

    fn output(&mut self, process: usize) -> Option<Word> {
        let local = Local { known: [0; MAX_M], ..self.system.local_in(&self.state(), process).0 };
        if let Some(&known) = self.system.judged.outputs.get(&local) {
            return known;
        }
        let output =
            self.system.consult(&local, |actor, notes| actor.output(Some(notes))).flatten();
        *self.system.judged.outputs.entry(local).or_insert(output)
    }

    fn observed(&mut self, process: usize) -> Rc<[Observed]> {
        self.fields(process).0
    }

    fn judge_state(&mut self, spec: &Spec, processes: &[ProcessState]) -> Option<Breach> {
        let seen = processes.iter().enumerate().map(|(at, it)| (it.phase, self.fields(at).1));
        let seen = seen.collect();
        let key = (self.state().words, seen);
        if self.system.judged.states.contains(&key) {
            return None;
        }
        let words = self.words();
        if let Some(breach) = spec.judge_state(&words, &words, processes) {
            return Some(breach);
        }
        remember(&mut self.system.judged.states, key);

        let symmetry = self.system.mode.symmetry;
        if symmetry.registers && !self.try_register_orders(spec, processes) {
            self.halt = Some(Halt::NeedsDistinctRegisters);
        } else if symmetry.processes {
            let mut orders = processes.iter().cloned().permutations(processes.len()).skip(1);
            if !orders.all(|order| self.try_register_orders(spec, &order)) {
                self.halt = Some(Halt::NeedsDistinctProcesses);
            }
        }
        None
    }

    fn judge_words(&mut self, _: &Spec) -> Option<Breach> {
        let words = self.system.origin.found[self.at].after.words;
        self.system.judge_memory(&words).unwrap_or_else(|halt| {
            self.halt = Some(halt);
            None
        })
    }

    fn judge_entrants(&mut self, spec: &Spec, entrants: &[Entrant]) -> Option<Breach> {
        let key = entrants
            .iter()
            .map(|it| (it.identity.index(), it.input, it.output.map(Word::bits)))
            .collect();
        if self.system.judged.entrants.contains(&key) {
            return None;
        }
        if let Some(breach) = spec.judge_entrants(entrants) {
            return Some(breach);
        }
        remember(&mut self.system.judged.entrants, key);
        let orders = entrants.iter().copied().permutations(entrants.len());
        for order in orders.take(if self.system.mode.symmetry.processes { usize::MAX } else { 0 }) {
            self.system.judged.orders_tried += 1;
            if self.system.judged.orders_tried > MAX_ORDERS || spec.judge_entrants(&order).is_some()
            {
                self.halt = Some(Halt::NeedsDistinctProcesses);
                break;
            }
        }
        None
    }
}

fn remember<T: Eq + std::hash::Hash>(passed: &mut HashSet<T>, value: T) {
    if passed.len() == MAX_REMEMBERED {
        passed.clear();
    }
    passed.insert(value);
}

/// The next distinct arrangement, in dictionary order. Says whether there is one.
fn next_order(items: &mut [u16]) -> bool {
    let Some(pivot) = items.windows(2).rposition(|pair| pair[0] < pair[1]) else { return false };
    let greater = items.iter().rposition(|&item| item > items[pivot]).unwrap_or(pivot);
    items.swap(pivot, greater);
    items[pivot + 1..].reverse();
    true
}
