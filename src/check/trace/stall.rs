//! The closing sentence of a loop in which some process never gets in: starvation, a livelock, a tie
//! or a deadlock.

use itertools::Itertools;

use super::legend::list;
use super::moment::{Action, Moment};
use super::recording::Recording;
use crate::check::simulation::Access;
use crate::check::spec::role::Phase;

impl Recording {
    fn lap_actions(&self) -> &[Action] {
        &self.actions[self.loop_start.unwrap_or(0)..]
    }

    fn lap_moments(&self) -> &[Moment] {
        &self.moments[self.loop_start.unwrap_or(0)..]
    }

    pub(super) fn starvation(&self) -> String {
        let starving = self.names(self.start.sought.watched().into_iter());
        // One that only stays inside is not fair, so whoever is inside has entered in the loop.
        let moments = self.lap_moments().iter();
        let inside = moments.flat_map(|moment| moment.in_phase(|phase| phase == Phase::Inside));
        let others = self.names(inside.sorted().dedup());
        if others.is_empty() {
            return format!("{starving} starves: it keeps trying and never gets in.");
        }
        format!(
            "{starving} starves: it keeps trying, and each time round it is passed by {others}."
        )
    }

    /// A loop in which no operation ends.
    pub(super) fn stall(&self) -> String {
        let last = self.last_moment();
        let stuck =
            last.in_phase(|phase| !matches!(phase, Phase::Idle | Phase::Returned)).collect_vec();
        let all_are = |phase| stuck.iter().all(|&it| last.processes[it].role.phase == phase);
        let who = self.names(stuck.iter().copied());
        let s = if stuck.len() == 1 { "s" } else { "" };

        let m = last.words.len();
        let tie = self.lap_moments().iter().find_map(|moment| self.tie(moment));
        let because = match &tie {
            Some(owners) => format!(", as can happen because {} divides {m}", owners.len()),
            None => String::new(),
        };
        let writes = self.lap_actions().iter().filter(|action| action.wrote);
        let writers = writes.map(|action| action.step.process).unique().count();

        if writers > 0 {
            let activity = if writers == stuck.len() { "writing" } else { "trying" };
            let goal = if all_are(Phase::Entering) { "in" } else { "any further" };
            format!(
                "Livelock: {who} keep{s} {activity}, come{s} back to the same state, and never \
                 get{s} {goal}{because}."
            )
        } else if let Some(owners) = tie {
            let share = m / owners.len();
            let owners = self.names(owners.into_iter());
            format!(
                "A tie that nobody can break: {owners} own {share} each, and wait for ever{because}."
            )
        } else {
            let goal = if all_are(Phase::Leaving) { " to leave" } else { "" };
            format!("Deadlock: {who} wait{s} for ever{goal}{}.", self.what_is_awaited(&stuck))
        }
    }

    /// The processes that share all registers equally, if some do and cannot tell each other apart.
    fn tie(&self, moment: &Moment) -> Option<Vec<usize>> {
        let is_full = moment.words.iter().all(|word| word.is_lock_word() && !word.is_empty());
        if !is_full || self.is_classical {
            return None;
        }
        let owners: Vec<_> =
            (0..moment.words.len()).map(|x| moment.writer(x)).collect::<Option<_>>()?;
        let shares = owners.into_iter().counts();
        let are_rivals =
            shares.keys().all(|&owner| moment.processes[owner].role.phase == Phase::Entering);
        let is_tie = are_rivals && shares.len() > 1 && shares.values().all_equal();
        if is_tie { Some(shares.into_keys().sorted().collect()) } else { None }
    }

    /// The rest of the sentence about a deadlock, from the registers that its loop looks at.
    fn what_is_awaited(&self, stuck: &[usize]) -> String {
        let last = self.last_moment();
        let looks_at = |action: &Action, x| {
            action.access == Some(Access::Snapshot) || action.register() == Some(x)
        };
        let is_seen = |&x: &usize| self.lap_actions().iter().any(|action| looks_at(action, x));
        let seen = (0..last.words.len()).filter(is_seen).collect_vec();
        if self.is_classical && !seen.is_empty() {
            let findings = seen.into_iter().map(|x| self.holding(x, last.words[x], "in"));
            return format!(", reading {}", list(findings));
        }

        let (empty, mut held): (Vec<_>, Vec<_>) =
            seen.into_iter().partition(|&x| last.words[x].is_empty());
        held.retain(|&x| last.words[x].is_lock_word());
        let is_naming = last.in_phase(|phase| phase == Phase::Naming).next().is_some();
        if !held.is_empty() {
            // A lone process that sees only its own registers is in its own way.
            let is_own = held.iter().all(|&x| last.writer(x).is_some_and(|it| stuck == [it]));
            let own = if is_own { ", which it holds itself" } else { "" };
            format!(", and nobody will release {}{own}", self.register_names(held.into_iter()))
        } else if is_naming && !empty.is_empty() {
            let registers = self.register_names(empty.into_iter());
            format!(" for a name in {registers}, which nobody will write again")
        } else {
            ", and nothing changes any more".into()
        }
    }
}
