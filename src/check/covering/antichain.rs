//! The states that are kept, and the search for one that covers a new state.
//!
//! A state covers another if, under some renumbering, it has the same memory, and each of its sets
//! includes or absorbs every member of the other's. Only [`Matcher::is_covered`] decides that. The
//! rest proposes renumberings, and may give up.

use std::rc::Rc;

use hashbrown::HashMap;

use super::Doubt;
use super::sets::Set;
use super::states::{Frame, SetState, States};
use crate::check::system::steps::{Renaming, Words};
use crate::check::{MAX_M, MAX_N, members};

/// How many renumberings are tried for one pair of states, and how many choices are made on the way.
const MAX_TRIES: u32 = 24;
const MAX_CHOICES: u32 = 1000;

struct Cover {
    state: SetState,
    frame: Rc<Frame>,
    /// For each process, the kinds of its members.
    kinds: [u64; MAX_N],
}

/// By their frames. In each list, the one that last covered a state comes last.
#[derive(Default)]
pub(super) struct Antichain(HashMap<u64, Vec<Cover>>);

impl Antichain {
    /// A kept state that covers this one, among those that are `eligible`. If none is found, it is kept.
    pub(super) fn cover_or_keep(
        &mut self,
        states: &mut States<'_>,
        state: &SetState,
        eligible: impl Fn(&SetState) -> bool,
    ) -> Result<Option<SetState>, Doubt> {
        let frame = states.frame(state);
        let sets = state.sets.map(|set| states.sets.set(set).clone());
        let list = self.0.entry(frame.whole).or_default();
        let mut matcher = Matcher {
            words: states.sets.words(state.memory),
            states,
            sets: &sets,
            frame: &frame,
            renaming: Renaming::NONE,
            tries: 0,
            choices: 0,
            hardest: (0, 0),
        };
        for at in (0..list.len()).rev() {
            if matcher.has_kinds(&list[at])
                && eligible(&list[at].state)
                && matcher.fits(&list[at])?
            {
                let cover = list[at].state;
                list[at..].rotate_left(1);
                return Ok(Some(cover));
            }
        }
        let kinds = sets.each_ref().map(|set| set.outline.features.kinds);
        list.push(Cover { state: *state, frame, kinds });
        Ok(None)
    }
}

/// Looks for a renumbering of one state under which a kept one covers it.
struct Matcher<'a, 's> {
    states: &'a mut States<'s>,
    words: Words,
    sets: &'a [Rc<Set>; MAX_N],
    frame: &'a Frame,
    renaming: Renaming,
    tries: u32,
    choices: u32,
    /// The process and the member that failed last, which are likely to fail again.
    hardest: (usize, usize),
}

/// For each register, a bit for each that it could become.
type Candidates = [u16; MAX_M];

impl Matcher<'_, '_> {
    fn may_become(&self, process: usize, big: &Cover, other: usize) -> bool {
        self.frame.processes[process] == big.frame.processes[other]
            && self.sets[process].outline.needs_in(big.kinds[other]).kinds & !big.kinds[other] == 0
    }

    /// A quick test, which most pairs fail.
    fn has_kinds(&mut self, big: &Cover) -> bool {
        let n = self.states.size.n();
        self.states.sets.local_steps.add_work(1);
        (0..n).all(|process| (0..n).any(|other| self.may_become(process, big, other)))
    }

    fn fits(&mut self, big: &Cover) -> Result<bool, Doubt> {
        let m = self.states.size.m();
        let mut options = [0; MAX_M];
        for (x, options) in options[..m].iter_mut().enumerate() {
            for y in 0..m {
                *options |= u16::from(self.frame.registers[x] == big.frame.registers[y]) << y;
            }
        }
        self.tries = MAX_TRIES;
        self.choices = MAX_CHOICES;
        self.choose_process(big, 0, 0, &options)
    }

    /// Gives new numbers to the processes from this one on. `taken` has a bit for each that is given.
    fn choose_process(
        &mut self,
        big: &Cover,
        process: usize,
        taken: u32,
        options: &Candidates,
    ) -> Result<bool, Doubt> {
        let n = self.states.size.n();
        if process == n {
            return self.choose_register(big, 0, 0, options);
        }
        let is_symmetric = self.states.sets.local_steps.system.mode.symmetry.processes;
        let free = if is_symmetric { !taken & ((1 << n) - 1) } else { 1 << process };
        for other in members(free) {
            if !self.may_become(process, big, other) || !self.may_go_on() {
                continue;
            }
            let Some(options) = self.narrowed(options, process, big, other) else { continue };
            self.renaming.processes[process] = other as u8;
            if self.choose_process(big, process + 1, taken | 1 << other, &options)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The options that are left if one process becomes another, unless some register has none.
    fn narrowed(
        &mut self,
        options: &Candidates,
        process: usize,
        big: &Cover,
        other: usize,
    ) -> Option<Candidates> {
        let m = self.states.size.m();
        self.states.sets.local_steps.add_work(2);
        let offers = &self.states.sets.set(big.state.sets[other]).outline.features;
        let needs = self.sets[process].outline.needs_in(offers.kinds);
        let mut options = *options;
        let mut targets = 0;
        for (x, options) in options[..m].iter_mut().enumerate() {
            for y in members((*options).into()) {
                let is_tied_alike = self.frame.ties[process][x] == big.frame.ties[other][y];
                if !is_tied_alike || needs.registers[x] & !offers.registers[y] != 0 {
                    *options &= !(1 << y);
                }
            }
            if *options == 0 {
                return None;
            }
            targets |= *options;
        }
        (targets.count_ones() as usize == m).then_some(options)
    }

    fn choose_register(
        &mut self,
        big: &Cover,
        x: usize,
        taken: u16,
        options: &Candidates,
    ) -> Result<bool, Doubt> {
        if x == self.states.size.m() {
            self.tries -= 1;
            return self.is_covered(&big.state);
        }
        for y in members((options[x] & !taken).into()) {
            self.renaming.registers[x] = y as u8;
            if self.may_go_on() && self.choose_register(big, x + 1, taken | 1 << y, options)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn may_go_on(&mut self) -> bool {
        self.choices = self.choices.saturating_sub(1);
        self.tries > 0 && self.choices > 0
    }

    /// Whether `big` covers the state under the renumbering that has been chosen.
    fn is_covered(&mut self, big: &SetState) -> Result<bool, Doubt> {
        let words = self.states.sets.words(big.memory);
        let (process, member) = self.hardest;
        if !self.has_member(big, process, member, &words)? {
            return Ok(false);
        }
        if self.states.sets.local_steps.system.renamed_words(&self.words, &self.renaming)? != words
        {
            return Ok(false);
        }
        for process in 0..self.states.size.n() {
            for member in 0..self.sets[process].members.len() {
                if !self.has_member(big, process, member, &words)? {
                    self.hardest = (process, member);
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    fn has_member(
        &mut self,
        big: &SetState,
        process: usize,
        member: usize,
        words: &Words,
    ) -> Result<bool, Doubt> {
        let sets = &mut self.states.sets;
        let member =
            sets.local_steps.renamed(self.sets[process].members[member], &self.renaming)?;
        let set = sets.set(big.sets[usize::from(self.renaming.processes[process])]).clone();
        Ok(member.is_in(&set.members)
            || sets.ends.absorbs(&mut sets.local_steps, &set.members, member, words)?)
    }
}
