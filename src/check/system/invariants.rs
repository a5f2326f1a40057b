//! Holding a state of the exhaustive search against a user's invariants and predicates.
//!
//! Under symmetry, one state stands for all its renumberings, and so must a user's invariant or
//! predicate. Each is therefore tried on every order of the registers, or of the processes. If it
//! tells two apart, the search begins again without that symmetry.

use std::rc::Rc;

use hashbrown::{HashMap, HashSet};
use itertools::Itertools;

use super::halt::Halt;
use super::local::Local;
use super::state::GlobalState;
use super::trial::StepRunner;
use crate::check::MAX_M;
use crate::check::spec::contract::Entrant;
use crate::check::spec::observation::ProcessState;
use crate::check::spec::property::Breach;
use crate::check::spec::role::Phase;
use crate::check::spec::{Spec, StateAfterwards};
use crate::model::{Observed, Word};

/// Beyond this many orders in all, to go without the symmetry is cheaper than to show it sound.
const MAX_ORDERS: usize = 50_000_000;
const MAX_REMEMBERED: usize = 1 << 20;

/// A process's observed fields, and the same as text, by which they are told apart.
type Fields = (Rc<[Observed]>, Rc<str>);
/// A process's phase, and the text of its fields.
type Seen = (Phase, Rc<str>);

/// What has passed so far, so that nothing is judged twice.
#[derive(Default)]
pub(super) struct Judged {
    words: HashSet<[u16; MAX_M]>,
    entrants: HashSet<Vec<(usize, u32, Option<u64>)>>,
    outputs: HashMap<Local, Option<Word>>,
    fields: HashMap<Local, Fields>,
    states: HashSet<([u16; MAX_M], Vec<Seen>)>,
    orders_tried: usize,
}

/// The state after a transition, as the rules of [`spec`](crate::check::spec) ask about it.
pub(super) struct JudgedState<'a, 's> {
    pub(super) judged: &'a mut Judged,
    pub(super) runner: &'a mut StepRunner<'s>,
    pub(super) words: &'a [u16; MAX_M],
    pub(super) locals: Locals<'a>,
    /// It is set if an invariant or a predicate has turned out to depend on an order.
    pub(super) halt: Option<Halt>,
}

/// Where each process's local state is to be found.
#[derive(Clone, Copy)]
pub(super) enum Locals<'a> {
    In(&'a GlobalState),
    /// Memory is atomic.
    Listed(&'a [Local]),
}

impl Judged {
    /// The first invariant over the registers that does not hold of these words.
    fn judge_memory(
        &mut self,
        runner: &mut StepRunner<'_>,
        words: &[u16; MAX_M],
    ) -> Result<Option<Breach>, Halt> {
        let m = runner.size.m();
        let is_symmetric = runner.mode.symmetry.registers;
        let mut order = *words;
        if is_symmetric {
            order[..m].sort_unstable();
        }
        if self.words.contains(&order) {
            return Ok(None);
        }
        let spec = runner.spec;
        if let Some(breach) = spec.judge_words(&runner.dictionaries.words_in(words)) {
            return Ok(Some(breach));
        }
        remember(&mut self.words, order);
        if !is_symmetric {
            return Ok(None);
        }
        loop {
            self.orders_tried += 1;
            if self.orders_tried > MAX_ORDERS
                || spec.judge_words(&runner.dictionaries.words_in(&order)).is_some()
            {
                return Err(Halt::NeedsDistinctRegisters);
            }
            if !next_order(&mut order[..m]) {
                return Ok(None);
            }
        }
    }
}

impl JudgedState<'_, '_> {
    fn local(&mut self, process: usize) -> Local {
        match self.locals {
            Locals::In(state) => self.runner.local_in(state, process).0,
            Locals::Listed(locals) => locals[process],
        }
    }

    /// The fields that a process lets invariants observe.
    fn fields(&mut self, process: usize) -> Fields {
        let local = self.local(process);
        if let Some(known) = self.judged.fields.get(&local) {
            return known.clone();
        }
        let fields = self.runner.consult(&local, |actor, notes| actor.observed(notes));
        let fields: Rc<[Observed]> = fields.unwrap_or_default().into();
        let texts = fields.iter().map(|field| field.shown.text(&|who| format!("P{}", who.index())));
        let known = (fields.clone(), format!("{:?}", texts.collect_vec()).into());
        if self.judged.fields.len() == MAX_REMEMBERED {
            self.judged.fields.clear();
        }
        self.judged.fields.insert(local, known.clone());
        known
    }

    /// Tries invariants that hold of these processes on every order of the registers.
    fn try_register_orders(&mut self, spec: &Spec, processes: &[ProcessState]) -> bool {
        let words = self.words();
        let mut order = *self.words;
        let order = &mut order[..words.len()];
        let is_symmetric = self.runner.mode.symmetry.registers;
        if is_symmetric {
            order.sort_unstable();
        }
        loop {
            let contents =
                order.iter().map(|&word| self.runner.dictionaries.word(word)).collect_vec();
            self.judged.orders_tried += 1;
            if self.judged.orders_tried > MAX_ORDERS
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

impl StateAfterwards for JudgedState<'_, '_> {
    fn inputs(&self) -> &[u32] {
        self.runner.inputs
    }

    fn words(&mut self) -> Vec<Word> {
        self.runner.dictionaries.words_in(self.words)
    }

    fn is_settled(&mut self) -> bool {
        let Locals::In(state) = self.locals else { return true };
        let StepRunner { spec, size, ref mut dictionaries, .. } = *self.runner;
        !spec.has_weak_memory()
            || (0..size.n()).all(|process| dictionaries.buffer(state, process).writes.is_empty())
    }

    fn map(&mut self, process: usize) -> Vec<Option<u32>> {
        let local = self.local(process);
        let known = &local.known[..self.runner.size.m()];
        known.iter().map(|&known| self.runner.dictionaries.known.value(known).label).collect()
    }

    fn output(&mut self, process: usize) -> Option<Word> {
        let local = Local { known: [0; MAX_M], ..self.local(process) };
        if let Some(&known) = self.judged.outputs.get(&local) {
            return known;
        }
        let output =
            self.runner.consult(&local, |actor, notes| actor.output(Some(notes))).flatten();
        *self.judged.outputs.entry(local).or_insert(output)
    }

    fn observed(&mut self, process: usize) -> Rc<[Observed]> {
        self.fields(process).0
    }

    fn judge_state(&mut self, spec: &Spec, processes: &[ProcessState]) -> Option<Breach> {
        let seen = processes.iter().enumerate().map(|(at, it)| (it.phase, self.fields(at).1));
        let seen = seen.collect();
        let key = (*self.words, seen);
        if self.judged.states.contains(&key) {
            return None;
        }
        let words = self.words();
        if let Some(breach) = spec.judge_state(&words, &words, processes) {
            return Some(breach);
        }
        remember(&mut self.judged.states, key);

        let symmetry = self.runner.mode.symmetry;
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
        self.judged.judge_memory(self.runner, self.words).unwrap_or_else(|halt| {
            self.halt = Some(halt);
            None
        })
    }

    fn judge_entrants(&mut self, spec: &Spec, entrants: &[Entrant]) -> Option<Breach> {
        let key = entrants
            .iter()
            .map(|it| (it.identity.index(), it.input, it.output.map(Word::bits)))
            .collect();
        if self.judged.entrants.contains(&key) {
            return None;
        }
        if let Some(breach) = spec.judge_entrants(entrants) {
            return Some(breach);
        }
        remember(&mut self.judged.entrants, key);
        let orders = entrants.iter().copied().permutations(entrants.len());
        for order in orders.take(if self.runner.mode.symmetry.processes { usize::MAX } else { 0 }) {
            self.judged.orders_tried += 1;
            if self.judged.orders_tried > MAX_ORDERS || spec.judge_entrants(&order).is_some() {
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
