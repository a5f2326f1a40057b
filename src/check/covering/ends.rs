//! The rule for ends: a set need not hold a member whose loop can only lead back into the set.
//!
//! A process that counts what it reads has a different local state for each history of the memory,
//! though its loop can end in only a few ways. Take a member at the head of a loop, in which every
//! visit is quiet, whatever word the others have put there. Until it leaves the loop, nobody can
//! tell how far it is. So a set *absorbs* it if the set has each place at which it can leave the loop:
//! the process may as well have waited there all along. One of those is the loop's own end, which is
//! quiet too, so the set also has a member in the same role.
//!
//! A loop that ends by finding a register, and keeps that, has ends that no set holds before the
//! word is there. For those it is enough that some member makes the same find on the same read.
//!
//! The words that others write are those that were known when the attempt began. If it meets more,
//! its states are still real but may not cover all, and the search begins again.

use std::rc::Rc;

use hashbrown::{HashMap, HashSet};

use super::Doubt;
use super::process::{LocalSteps, SetMember};
use crate::check::simulation::{Head, Visit};
use crate::check::spec::role::Move;
use crate::check::system::Way;
use crate::check::system::steps::{LocalStep, Words};
use crate::check::{MAX_M, members};

/// The work of finding a member's exits at least doubles with each register that it can visit.
const MAX_UNVISITED: u32 = 10;

/// Where a member can leave its loop. Both lists are sorted.
#[derive(Default, PartialEq, Eq, Hash)]
pub(super) struct Exits {
    pub(super) members: Vec<SetMember>,
    finds: Vec<Find>,
}

/// A visit that reads this word, leaves the loop, and keeps the register.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Find {
    x: usize,
    word: u16,
    after: SetMember,
}

pub(super) struct Ends {
    /// For each process, the words that others can put before it, in order.
    foreign: Vec<Vec<u16>>,
    /// `None` if the rule does not apply to that member.
    exits: HashMap<SetMember, Option<Rc<Exits>>>,
    distinct: HashSet<Rc<Exits>>,
    /// The visits that have been found real, by local state, register and word.
    real: HashSet<(u32, u8, u16)>,
    has_absorbed: bool,
}

impl Ends {
    pub(super) fn new(local_steps: &LocalSteps<'_>) -> Self {
        Self {
            foreign: foreign_words(local_steps),
            exits: HashMap::new(),
            distinct: HashSet::new(),
            real: HashSet::new(),
            has_absorbed: false,
        }
    }

    /// Whether some process writes a word that the rule has not allowed for.
    pub(super) fn lacks_words(&self, local_steps: &LocalSteps<'_>) -> bool {
        self.foreign != foreign_words(local_steps)
    }

    pub(super) fn has_absorbed(&self) -> bool {
        self.has_absorbed
    }

    pub(super) fn bytes(&self) -> usize {
        64 * self.exits.len() + 512 * self.distinct.len() + 16 * self.real.len()
    }

    /// Whether a set of these sorted members can do all that the member can, from this memory on.
    pub(super) fn absorbs(
        &mut self,
        local_steps: &mut LocalSteps<'_>,
        set: &[SetMember],
        member: SetMember,
        words: &Words,
    ) -> Result<bool, Doubt> {
        let Some(head) = local_steps.head(member) else { return Ok(false) };
        let Some(exits) = self.exits(local_steps, member)? else { return Ok(false) };
        if !exits.members.iter().all(|exit| exit.is_in(set)) {
            return Ok(false);
        }
        // The process's own writes are not allowed for, so none may lie ahead of it.
        let foreign = self.foreign_to(local_steps, member);
        if !members(member.unvisited(head).into()).all(|x| foreign.contains(&words[x])) {
            return Ok(false);
        }
        let mut finder = None;
        for find in &exits.finds {
            // One member mostly serves for all.
            let mut is_matched = false;
            for other in finder.into_iter().chain(set.iter().copied()) {
                if self.makes(local_steps, other, find)? {
                    finder = Some(other);
                    is_matched = true;
                    break;
                }
            }
            if !is_matched {
                return Ok(false);
            }
        }
        self.has_absorbed = true;
        Ok(true)
    }

    /// Whether a member is where the find leads, or would come there by the same read.
    fn makes(
        &mut self,
        local_steps: &mut LocalSteps<'_>,
        member: SetMember,
        find: &Find,
    ) -> Result<bool, Doubt> {
        local_steps.add_work(1);
        if member.includes(find.after) {
            return Ok(true);
        }
        let Some(head) = local_steps.head(member) else { return Ok(false) };
        if member.unvisited(head) >> find.x & 1 == 0 || self.exits(local_steps, member)?.is_none() {
            return Ok(false);
        }
        let visit = self.visit(local_steps, member, find.x, find.word)?;
        Ok(visit.is_some_and(|visit| SetMember::after(&visit).includes(find.after)))
    }

    fn foreign_to(&self, local_steps: &LocalSteps<'_>, member: SetMember) -> &[u16] {
        &self.foreign[usize::from(local_steps.system.describe(member.local).local.process)]
    }

    /// `None` unless the member is at the head of a loop whose every step is known to be quiet. That
    /// includes the other moves that the rules allow there, such as giving up.
    pub(super) fn exits(
        &mut self,
        local_steps: &mut LocalSteps<'_>,
        mut member: SetMember,
    ) -> Result<Option<Rc<Exits>>, Doubt> {
        let Some(head) = local_steps.head(member) else { return Ok(None) };
        if member.unvisited(head).count_ones() > MAX_UNVISITED {
            return Ok(None);
        }
        local_steps.add_work(1);
        // To take every visit for optional can only add exits, and leaves fewer cases to remember.
        for x in members(member.marks.must(head).into()) {
            member.marks.turn(head, x);
        }
        if let Some(known) = self.exits.get(&member) {
            return Ok(known.clone());
        }
        let exits = self.find_exits(local_steps, member, head)?.map(|mut exits| {
            exits.members.sort_unstable();
            exits.members.dedup();
            exits.finds.sort_unstable();
            exits.finds.dedup();
            self.distinct.get_or_insert(Rc::new(exits)).clone()
        });
        self.exits.insert(member, exits.clone());
        Ok(exits)
    }

    fn find_exits(
        &mut self,
        local_steps: &mut LocalSteps<'_>,
        member: SetMember,
        head: Head,
    ) -> Result<Option<Exits>, Doubt> {
        let mut exits = Exits::default();
        let description = local_steps.system.describe(member.local);
        let known = description.local.known;
        for choice in description.moves.iter() {
            let way = match choice {
                Move::Step => Way::Visit(Visit::End),
                _ if member.marks.is_over(head) => continue,
                _ => Way::Move(choice),
            };
            let LocalSteps { system, evidence, .. } = local_steps;
            let Some(step) = evidence.suppose(system, member, way, None)? else { return Ok(None) };
            exits.members.push(SetMember::after(&step));
        }

        let mut later: Vec<Rc<Exits>> = Vec::new();
        let words = self.foreign_to(local_steps, member).to_vec();
        for x in members(member.unvisited(head).into()) {
            for &word in &words {
                let Some(visit) = self.visit(local_steps, member, x, word)? else {
                    return Ok(None);
                };
                // The marks already stand for what an idle visit leads to.
                if visit.is_idle {
                    continue;
                }
                let after = SetMember::after(&visit);
                let Some(slot) = local_steps.system.slot_after(&visit, head) else {
                    let is_kept = local_steps.system.describe(after.local).local.known[x] != 0;
                    if is_kept && known[x] == 0 {
                        exits.finds.push(Find { x, word, after });
                    } else {
                        exits.members.push(after);
                    }
                    continue;
                };
                // It is back at the same head with one register fewer, so the recursion ends.
                let goes_on = local_steps.head(after).is_some_and(|next| next.slot == slot)
                    && local_steps.role(after.local) == local_steps.role(member.local);
                let more = if goes_on { self.exits(local_steps, after)? } else { None };
                let Some(more) = more else { return Ok(None) };
                if !later.iter().any(|other| Rc::ptr_eq(other, &more)) {
                    later.push(more);
                }
            }
        }
        for more in later {
            local_steps.add_work(more.members.len() + more.finds.len());
            exits.members.extend(&more.members);
            exits.finds.extend(&more.finds);
        }
        Ok(Some(exits))
    }

    /// The quiet visit that a member would make, if that is known to be real.
    fn visit(
        &mut self,
        local_steps: &mut LocalSteps<'_>,
        member: SetMember,
        x: usize,
        word: u16,
    ) -> Result<Option<LocalStep>, Doubt> {
        local_steps.add_work(3);
        let way = Way::Visit(Visit::Register(x));
        let LocalSteps { system, evidence, .. } = local_steps;
        let key = (member.local, x as u8, word);
        if self.real.contains(&key) {
            let mut steps = Vec::with_capacity(1);
            let words = [word; MAX_M];
            system.local_steps(member.local, member.marks, way, &words, &mut steps)?;
            return Ok(steps.pop());
        }
        let visit = evidence.suppose(system, member, way, Some(word))?;
        if visit.is_some() {
            self.real.insert(key);
        }
        Ok(visit)
    }
}

fn foreign_words(local_steps: &LocalSteps<'_>) -> Vec<Vec<u16>> {
    let n = local_steps.system.size.n();
    (0..n).map(|process| local_steps.evidence.foreign_words(process)).collect()
}
