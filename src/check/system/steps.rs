//! The remembered local steps, for a search that keeps its own states.
//!
//! A local state goes by its number in the memo. The memo begins again only when a global state is
//! expanded, so a system that is used through this module must be used for nothing else.

use std::ops::Range;

use super::invariants::{JudgedState, Locals};
use super::local::{Local, Way};
use super::marks::Marks;
use super::state::{ProcessOrder, SAME_ORDER};
use super::trial::StepResult;
use super::{Halt, System};
use crate::check::simulation::Head;
use crate::check::spec::Event;
use crate::check::spec::role::{Moves, Phase, Role};
use crate::check::{MAX_M, MAX_N, members};
use crate::model::Renumbering;

/// The number of each register's word.
pub(in crate::check) type Words = [u16; MAX_M];

/// What a local state is, and what it may do next.
#[derive(Clone, Copy)]
pub(in crate::check) struct Description<'a> {
    pub(in crate::check) local: &'a Local,
    pub(in crate::check) role: &'a Role,
    pub(in crate::check) head: Option<Head>,
    pub(in crate::check) moves: Moves,
}

/// The outcomes of one way of going on.
pub(in crate::check) struct Outcomes {
    /// A bit for each register whose word they depend on.
    pub(in crate::check) consults: u16,
    /// One of them had not been asked for before.
    pub(in crate::check) is_new: bool,
}

/// One outcome of a local step.
#[derive(Clone, Copy)]
pub(in crate::check) struct LocalStep {
    /// For [`System::takes_of`].
    pub(in crate::check) number: u32,
    /// The local state afterwards, unless it [fails](Self::fails).
    pub(in crate::check) local: u32,
    pub(in crate::check) marks: Marks,
    /// A register, and the number of the word that it is given.
    pub(in crate::check) write: Option<(u8, u16)>,
    /// It [ends an operation](crate::check::memory::Demand::ends_operation), other than by stopping. No rule
    /// objects to a stop, and no cycle has one, so the covering search can take it for quiet.
    pub(in crate::check) ends_operation: bool,
    pub(in crate::check) has_access: bool,
    /// It is a visit that leaves no trace.
    pub(in crate::check) is_idle: bool,
    /// The machine did not run, as when an operation opens with a loop, or the process gives up.
    pub(in crate::check) took_no_step: bool,
    /// It panics, breaks a rule of machines, or is cut short by an assumption.
    pub(in crate::check) fails: bool,
}

/// A renumbering: the new number of each process, and of each register.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::check) struct Renaming {
    pub(in crate::check) processes: [u8; MAX_N],
    pub(in crate::check) registers: [u8; MAX_M],
}

impl Renaming {
    pub(in crate::check) const NONE: Self = Self {
        processes: SAME_ORDER,
        registers: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15],
    };

    pub(in crate::check) fn inverse(&self) -> Self {
        Self { processes: inverse(&self.processes), registers: inverse(&self.registers) }
    }

    /// This one, and then the other.
    pub(in crate::check) fn then(&self, other: &Self) -> Self {
        Self {
            processes: self.processes.map(|process| other.processes[usize::from(process)]),
            registers: self.registers.map(|x| other.registers[usize::from(x)]),
        }
    }
}

fn inverse<const N: usize>(new: &[u8; N]) -> [u8; N] {
    let mut old = [0; N];
    for (was, &is) in (0..).zip(new) {
        old[usize::from(is)] = was;
    }
    old
}

impl System<'_> {
    /// The memory and each process's local state, before anybody moves.
    pub(in crate::check) fn start(&mut self) -> Result<(Words, Vec<u32>), Halt> {
        let state = self.first_states()?[0];
        let mut locals = Vec::new();
        for process in 0..self.size.n() {
            let (local, _) = self.memo.runner.local_in(&state, process);
            locals.push(self.memo.meet(&local).number);
        }
        Ok((state.words, locals))
    }

    #[inline]
    pub(in crate::check) fn describe(&self, local: u32) -> Description<'_> {
        let met = &self.memo.met[local as usize];
        Description { local: &met.local, role: &met.role, head: met.id.head, moves: met.id.moves }
    }

    /// Whether some local state so far is amid a `p.pass()`.
    pub(in crate::check) fn has_met_a_pass(&self) -> bool {
        self.memo.has_met_a_pass
    }

    /// How many steps have been made and remembered.
    pub(in crate::check) fn steps_made(&self) -> usize {
        self.memo.effects.len()
    }

    /// Appends each outcome of going on in this way, and counts its lines as reached. The step may
    /// run the listing's code, so some real run must be able to make it. It takes no snapshot.
    #[inline]
    pub(in crate::check) fn local_steps(
        &mut self,
        local: u32,
        mut marks: Marks,
        way: Way,
        words: &Words,
        steps: &mut Vec<LocalStep>,
    ) -> Result<Outcomes, Halt> {
        let id = self.memo.met[local as usize].id;
        marks.clear_visited(id.head, way);
        let (index, queries) = self.memo.queries(id, way, words)?;
        if queries.snapshots {
            return Err(Halt::NeedsEveryRead);
        }
        let mut is_new = self.append(queries.blind, marks, steps);
        for x in members(queries.consults.into()) {
            let effects = self.memo.effects(id, way, index, Some(x), words)?;
            is_new |= self.append(effects, marks, steps);
        }
        Ok(Outcomes { consults: queries.consults, is_new })
    }

    /// Says whether any of the effects is new.
    #[inline]
    fn append(&mut self, effects: Range<u32>, marks: Marks, steps: &mut Vec<LocalStep>) -> bool {
        let mut is_new = false;
        for number in effects {
            is_new |= !self.memo.effects[number as usize].is_counted;
            self.memo.count_lines(number);
            let effect = &self.memo.effects[number as usize];
            let role = &self.memo.met(effect.local).role;
            steps.push(LocalStep {
                number,
                local: effect.local.number,
                marks: marks.after(effect.carry),
                write: effect.write,
                ends_operation: effect.ended && role.phase != Phase::Stopped,
                has_access: effect.has_access,
                is_idle: effect.is_idle,
                took_no_step: effect.took_no_step,
                fails: effect.is_dead_end || role.is_cut,
            });
        }
        is_new
    }

    /// Whether a step breaks a promise, if it leaves these local states and these words.
    pub(in crate::check) fn is_faulty(
        &mut self,
        event: &Event<'_>,
        locals: &[Local],
        words: &Words,
    ) -> Result<bool, Halt> {
        let mut after = JudgedState {
            judged: &mut self.judged,
            runner: &mut self.memo.runner,
            words,
            locals: Locals::Listed(locals),
            halt: None,
        };
        let breach = self.spec.judge(event, &mut after);
        after.halt.map_or(Ok(breach.is_some()), Err)
    }

    /// What each of a step's choices from a set yields.
    pub(in crate::check) fn takes_of(&self, step: &LocalStep) -> &[usize] {
        &self.memo.trials[step.number as usize].takes
    }

    pub(in crate::check) fn panics(&self, step: &LocalStep) -> bool {
        self.memo.trials[step.number as usize].result == StepResult::Panic
    }

    /// Where the loop at this head is after the step, if it is still under way.
    pub(in crate::check) fn slot_after(&self, step: &LocalStep, head: Head) -> Option<u8> {
        self.memo.effects[step.number as usize].carry.new_slot(head.slot)
    }

    /// Whether it has an array over the registers.
    pub(in crate::check) fn keeps_arrays(&mut self, local: &Local) -> bool {
        let dictionaries = self.dictionaries_mut();
        local.known.iter().any(|&known| !dictionaries.known.value(known).entries.is_empty())
    }

    #[inline]
    pub(in crate::check) fn renamed_local(
        &mut self,
        local: u32,
        renaming: &Renaming,
    ) -> Result<u32, Halt> {
        let old = &self.memo.met[local as usize].local;
        let mut new = *old;
        let m = self.size.m();
        for (&known, &x) in old.known[..m].iter().zip(&renaming.registers) {
            new.known[usize::from(x)] = known;
        }
        if self.spec.contract.has_identities && renaming.processes != SAME_ORDER {
            for (&link, &process) in old.links.iter().zip(&renaming.processes) {
                new.links[usize::from(process)] = link;
            }
            new.process = renaming.processes[usize::from(old.process)];
            let dictionaries = self.dictionaries_mut();
            dictionaries.rename_known(&inverse(&renaming.processes), &mut new.known[..m]);
            if dictionaries.cannot_renumber {
                return Err(Halt::NeedsDistinctProcesses);
            }
        }
        Ok(self.memo.meet(&new).number)
    }

    pub(in crate::check) fn renamed_words(
        &mut self,
        words: &Words,
        renaming: &Renaming,
    ) -> Result<Words, Halt> {
        let mut moved = *words;
        for (&word, &x) in words.iter().zip(&renaming.registers) {
            moved[usize::from(x)] = word;
        }
        let order: ProcessOrder = inverse(&renaming.processes);
        self.memo.runner.dictionaries.refresh();
        let renamed = self.memo.runner.dictionaries.renamed_words(&order, moved);
        if order != SAME_ORDER && self.memo.runner.dictionaries.cannot_renumber {
            return Err(Halt::NeedsDistinctProcesses);
        }
        Ok(renamed)
    }

    /// The bits of a word in which one process is called 1, if any, and all the others 0. If
    /// processes are not renumbered, the word stays as it is.
    pub(in crate::check) fn word_naming(&mut self, word: u16, process: Option<usize>) -> u64 {
        let word = self.memo.runner.dictionaries.word(word);
        if !self.mode.symmetry.processes {
            return word.bits();
        }
        let names = std::array::from_fn(|other| u8::from(Some(other) == process));
        self.memo.runner.dictionaries.renumber(word, Renumbering(names)).bits()
    }
}
