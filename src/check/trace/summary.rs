//! The closing sentences of a run that has no fault: what was achieved, and who is still at work.

use itertools::Itertools;

use super::legend::list;
use super::recording::Recording;
use crate::check::spec::role::{Move, Phase};

/// Longer lists of processes give way to their number.
const LONGEST_LIST: usize = 8;

impl Recording {
    pub(super) fn summary(&self) -> String {
        let verdict = match self.steps() {
            0 => "No step has been made.",
            _ => "No step of this run violates a property.",
        };
        let details = [
            self.entries(),
            self.mishaps(Move::GiveUp, "gave up"),
            self.mishaps(Move::Crash, "died"),
            self.results(),
            self.common_names(),
            self.still_at_work(),
        ];
        std::iter::once(verdict.to_owned()).chain(details.into_iter().flatten()).join(" ")
    }

    /// Who entered the critical section.
    fn entries(&self) -> Option<String> {
        let enters = |&index: &usize| {
            let (before, after) = self.mover_around(index);
            before.role.phase != Phase::Inside && after.role.phase == Phase::Inside
        };
        let entrants =
            (0..self.steps()).filter(enters).map(|index| self.mover(index)).collect_vec();
        if entrants.len() > LONGEST_LIST {
            return Some(format!("The critical section was entered {} times.", entrants.len()));
        }
        let mut names = entrants.into_iter().map(|process| self.legend.process(process));
        let first = format!("{} entered", names.next()?);
        Some(std::iter::once(first).chain(names).join(", then ") + ".")
    }

    /// Who made this move, and when.
    fn mishaps(&self, choice: Move, verb: &str) -> Option<String> {
        let steps = self.actions.iter().positions(|it| it.step.choice == choice).collect_vec();
        let each = steps.iter().map(|&index| {
            format!("{} {verb} at step {}", self.legend.process(self.mover(index)), index + 1)
        });
        match steps.len() {
            0 => None,
            1..=LONGEST_LIST => Some(list(each) + "."),
            count => Some(format!("Processes {verb} {count} times.")),
        }
    }

    fn results(&self) -> Option<String> {
        let outputs = self.outputs();
        if outputs.is_empty() { None } else { Some(outputs + ".") }
    }

    /// Each return has been judged, so all that have returned have the same names.
    fn common_names(&self) -> Option<String> {
        let last = self.last_moment();
        let returned = last.in_phase(|phase| phase == Phase::Returned).collect_vec();
        let names = last.processes[*returned.first()?].common_names.as_ref()?;
        let subject = match returned[..] {
            [only] => format!("{} has returned, and calls", self.legend.process(only)),
            _ if returned.len() == self.question.n => "All have returned, and call".into(),
            _ => format!("{} have returned, and call", self.names(returned.into_iter())),
        };
        let registers = self.legend.register_list(&(0..names.len()).collect_vec());
        Some(format!("{subject} {registers} by the names {}.", names.iter().join(", ")))
    }

    fn still_at_work(&self) -> Option<String> {
        let is_at_work = |&process: &usize| {
            let role = self.last_moment().processes[process].role;
            let rests = matches!(role.phase, Phase::Idle | Phase::Returned | Phase::Decided);
            role.is_cut || !rests && !role.is_unstarted
        };
        let at_work = (0..self.question.n).filter(is_at_work).collect_vec();
        let each = at_work.iter().map(|&process| self.whereabouts(process));
        match at_work.len() {
            0 => None,
            1..=LONGEST_LIST => Some(format!("At the end, {}.", list(each))),
            count => Some(format!("At the end, {count} processes have not finished.")),
        }
    }

    /// Such as "P1 is entering", after the last step.
    pub(super) fn whereabouts(&self, process: usize) -> String {
        let role = self.last_moment().processes[process].role;
        let doing = match role.phase {
            _ if role.is_cut => "is cut short by an assumption",
            _ if role.is_unstarted => "has not begun",
            Phase::Idle => "is outside",
            Phase::Entering => "is entering",
            Phase::Inside => "is inside",
            Phase::Leaving => "is leaving",
            Phase::Rescue => "is being rescued",
            Phase::Naming => "is naming",
            Phase::Running => "is running",
            Phase::Returned | Phase::Decided => "has finished",
            Phase::Stopped => "has stopped",
        };
        format!("{} {doing}", self.legend.process(process))
    }
}
