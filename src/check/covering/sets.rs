//! The set of local states that one process can have come to by quiet steps.
//!
//! A set is always *closed* in the memory of its state: it includes or absorbs all that its members
//! can come to by quiet steps there. Sets and memories go by numbers, and what follows from a pair of
//! them is remembered, since the states are mostly made of the same few sets.

use std::cmp::Reverse;
use std::hash::Hash;
use std::rc::Rc;

use hashbrown::HashMap;
use itertools::Itertools;

use super::Doubt;
use super::ends::Ends;
use super::outline::Outline;
use super::process::{LocalSteps, SetMember, is_quiet};
use crate::check::graph::has_cycle;
use crate::check::spec::role::Phase;
use crate::check::system::steps::{Renaming, Words};

/// A larger set is likely to have a counter that never stops.
const MAX_MEMBERS: usize = 1 << 13;
/// Each table of results begins again at this many.
const MAX_REMEMBERED: usize = 1 << 21;

pub(super) struct Set {
    /// Sorted, and none includes another.
    pub(super) members: Rc<[SetMember]>,
    /// One local state for each [appearance](LocalSteps::appearance) that its members have.
    pub(super) appearances: Vec<u32>,
    pub(super) outline: Outline,
}

/// All the steps of a set that make the same write, or none, and agree on ending an operation.
pub(super) struct LocalAction {
    pub(super) write: Option<(u8, u16)>,
    pub(super) ends_operation: bool,
    /// The memory afterwards, and the process's set in it.
    pub(super) memory: u32,
    pub(super) set: u32,
    /// The phase before a step and the local state after it, once for each appearance.
    pub(super) appearances: Vec<(Phase, u32)>,
}

pub(super) struct Sets<'s> {
    pub(super) local_steps: LocalSteps<'s>,
    pub(super) ends: Ends,
    memories: Vec<Words>,
    memory_numbers: HashMap<Words, u32>,
    sets: Vec<Rc<Set>>,
    set_numbers: HashMap<Rc<[SetMember]>, u32>,
    members_in_all: usize,
    /// These two are by a set and a memory.
    closures: HashMap<(u32, u32), u32>,
    actions: HashMap<(u32, u32), Rc<[LocalAction]>>,
    images: HashMap<(u32, Renaming), u32>,
}

fn remember<K: Eq + Hash, V>(table: &mut HashMap<K, V>, key: K, value: V) {
    if table.len() == MAX_REMEMBERED {
        table.clear();
    }
    table.insert(key, value);
}

impl<'s> Sets<'s> {
    pub(super) fn new(local_steps: LocalSteps<'s>) -> Self {
        Self {
            ends: Ends::new(&local_steps),
            local_steps,
            memories: Vec::new(),
            memory_numbers: HashMap::new(),
            sets: Vec::new(),
            set_numbers: HashMap::new(),
            members_in_all: 0,
            closures: HashMap::new(),
            actions: HashMap::new(),
            images: HashMap::new(),
        }
    }

    /// Roughly, with the remembered local steps.
    pub(super) fn bytes(&self) -> usize {
        let sets = 640 * self.sets.len() + size_of::<SetMember>() * self.members_in_all;
        let tables = 32 * self.closures.len() + 256 * self.actions.len() + 64 * self.images.len();
        let steps = 320 * self.local_steps.system.steps_made();
        sets + tables + steps + 128 * self.memories.len() + self.ends.bytes()
    }

    pub(super) fn set(&self, number: u32) -> &Rc<Set> {
        &self.sets[number as usize]
    }

    pub(super) fn words(&self, memory: u32) -> Words {
        self.memories[memory as usize]
    }

    pub(super) fn number_of_memory(&mut self, words: Words) -> u32 {
        *self.memory_numbers.entry(words).or_insert_with(|| {
            self.memories.push(words);
            self.memories.len() as u32 - 1
        })
    }

    fn number_of_set(&mut self, mut members: Vec<SetMember>) -> Result<u32, Doubt> {
        members.sort_unstable();
        if let Some(&number) = self.set_numbers.get(&members[..]) {
            return Ok(number);
        }
        let members: Rc<[SetMember]> = members.into();
        let locals = members.iter().map(|member| member.local).dedup();
        let set = Set {
            appearances: locals.unique_by(|&local| self.local_steps.appearance(local)).collect(),
            outline: Outline::of(&members, &mut self.local_steps, &mut self.ends)?,
            members: members.clone(),
        };
        let number = self.sets.len() as u32;
        self.members_in_all += members.len();
        self.sets.push(Rc::new(set));
        self.set_numbers.insert(members, number);
        Ok(number)
    }

    pub(super) fn renamed(&mut self, set: u32, renaming: &Renaming) -> Result<u32, Doubt> {
        if let Some(&image) = self.images.get(&(set, *renaming)) {
            return Ok(image);
        }
        let members = self.set(set).members.clone();
        let images = members.iter().map(|&member| self.local_steps.renamed(member, renaming));
        let images = images.try_collect()?;
        let image = self.number_of_set(images)?;
        remember(&mut self.images, (set, *renaming), image);
        Ok(image)
    }

    /// What a set becomes when another process has changed the memory to this one.
    pub(super) fn closed(&mut self, set: u32, memory: u32) -> Result<u32, Doubt> {
        if let Some(&closure) = self.closures.get(&(set, memory)) {
            return Ok(closure);
        }
        let members = self.set(set).members.clone();
        let closure = self.close(&members, memory)?;
        remember(&mut self.closures, (set, memory), closure);
        Ok(closure)
    }

    /// The set of all that these members can come to by quiet steps in this memory.
    pub(super) fn close(&mut self, from: &[SetMember], memory: u32) -> Result<u32, Doubt> {
        let words = self.words(memory);
        let mut found: Vec<SetMember> = Vec::new();
        let mut pending = Vec::new();
        let mut arrivals = from.to_vec();
        let mut steps = Vec::new();
        loop {
            for member in arrivals.drain(..) {
                let member = self.local_steps.widened(member, &words)?;
                self.local_steps.add_work(2 + found.len() / 256);
                if insert(&mut found, member) {
                    pending.push(member);
                }
            }
            if found.len() > MAX_MEMBERS {
                return Err(Doubt::Unfit);
            }
            let Some(member) = pending.pop() else { break };
            // A wider one may have taken its place.
            if found.binary_search(&member).is_ok() {
                steps.clear();
                self.local_steps.steps(member, &words, &mut steps)?;
                let leads_on = |step: &&_| is_quiet(step) && !step.is_idle;
                arrivals.extend(steps.iter().filter(leads_on).map(SetMember::after));
            }
        }
        let members = self.without_the_absorbed(found, &words)?;
        self.number_of_set(members)
    }

    /// A member is left out only for others that stay, so two never absorb each other.
    fn without_the_absorbed(
        &mut self,
        members: Vec<SetMember>,
        words: &Words,
    ) -> Result<Vec<SetMember>, Doubt> {
        let mut kept = Vec::new();
        let mut candidates = Vec::new();
        for member in members {
            match self.local_steps.head(member) {
                Some(head) if self.ends.exits(&mut self.local_steps, member)?.is_some() => {
                    candidates.push((Reverse(member.unvisited(head).count_ones()), member));
                }
                _ => kept.push(member),
            }
        }
        // Those that have most of their loops before them can stand in for the most.
        candidates.sort_unstable();
        for (_, member) in candidates {
            if !self.ends.absorbs(&mut self.local_steps, &kept, member, words)? {
                insert(&mut kept, member);
            }
        }
        Ok(kept)
    }

    /// All that a set can do in this memory, and that is not quiet. `None` if a step fails.
    pub(super) fn actions(
        &mut self,
        set: u32,
        memory: u32,
    ) -> Result<Option<Rc<[LocalAction]>>, Doubt> {
        if let Some(actions) = self.actions.get(&(set, memory)) {
            return Ok(Some(actions.clone()));
        }
        let words = self.words(memory);
        let mut moves = Vec::new();
        let mut steps = Vec::new();
        for &member in self.set(set).members.clone().iter() {
            steps.clear();
            self.local_steps.steps(member, &words, &mut steps)?;
            if steps.iter().any(|step| step.fails) {
                return Ok(None);
            }
            let was = self.local_steps.role(member.local).phase;
            for step in steps.iter().filter(|step| !is_quiet(step)) {
                moves.push(((step.write, step.ends_operation), was, SetMember::after(step)));
            }
        }
        moves.sort_by_key(|&(effect, ..)| effect);

        let mut actions = Vec::new();
        for alike in moves.chunk_by(|first, second| first.0 == second.0) {
            let (write, ends_operation) = alike[0].0;
            let mut after = words;
            if let Some((x, word)) = write {
                after[usize::from(x)] = word;
            }
            let memory = self.number_of_memory(after);
            let members = alike.iter().map(|&(.., member)| member).collect_vec();
            let set = self.close(&members, memory)?;
            let appearances = alike.iter().map(|&(_, was, member)| (was, member.local));
            let appearances =
                appearances.unique_by(|&(was, local)| (was, self.local_steps.appearance(local)));
            let appearances = appearances.collect();
            actions.push(LocalAction { write, ends_operation, memory, set, appearances });
        }
        let actions: Rc<[LocalAction]> = actions.into();
        remember(&mut self.actions, (set, memory), actions.clone());
        Ok(Some(actions))
    }

    /// The members of a task's set that have stopped or finished, if there are any.
    pub(super) fn at_rest(&mut self, set: u32) -> Result<Option<u32>, Doubt> {
        let members = self.set(set).members.iter().copied();
        let is_over =
            |member: &SetMember| self.local_steps.role(member.local).phase != Phase::Running;
        let resting = members.filter(is_over).collect_vec();
        if resting.is_empty() { Ok(None) } else { self.number_of_set(resting).map(Some) }
    }

    /// Whether some member of a set can make quiet steps for ever in this memory.
    pub(super) fn spins(&mut self, set: u32, memory: u32) -> Result<bool, Doubt> {
        let words = self.words(memory);
        let members = self.set(set).members.clone();
        let mut steps = Vec::new();
        has_cycle(members.iter().copied(), |member| {
            steps.clear();
            self.local_steps.steps(member, &words, &mut steps)?;
            let onward = steps.iter().filter(|step| is_quiet(step) && !step.is_idle);
            onward.map(|step| self.local_steps.widened(SetMember::after(step), &words)).collect()
        })
    }
}

/// Adds a member to a sorted list unless one there includes it, and removes those that it includes.
fn insert(members: &mut Vec<SetMember>, member: SetMember) -> bool {
    let mut at = members.partition_point(|other| other.local < member.local);
    while at < members.len() && members[at].local == member.local {
        if members[at].includes(member) {
            return false;
        } else if member.includes(members[at]) {
            members.remove(at);
        } else {
            at += 1;
        }
    }
    members.insert(members.partition_point(|other| *other < member), member);
    true
}
