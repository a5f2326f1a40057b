//! Carrying out a search in one mode, for each tuple of inputs in turn.

use std::sync::{Mutex, PoisonError};

use super::Inquiry;
use super::shortcut::Shortcut;
use crate::check::covering::{self, Conclusion};
use crate::check::search::{GoOn, Limits, Strategy, search};
use crate::check::system::{Findings, Halt, Mode, Reductions, Setting, System};
use crate::check::trace::concrete::realize;
use crate::check::trace::confirm::FaultyRun;

pub(super) struct SearchPlan<'a> {
    pub(super) mode: &'a Mode,
    pub(super) tuples: Vec<Vec<u32>>,
    pub(super) strategy: Strategy,
    pub(super) limits: Limits,
    /// Whether the verdict will rest on it. It then needs an audit, and has the covering search beside it.
    pub(super) decides: bool,
}

/// What a search has come to.
pub(super) struct Searched {
    pub(super) states: usize,
    /// Whether the covering search showed that some tuple has no fault.
    pub(super) is_by_covering: bool,
    /// `Ok(None)` means that the search was complete and found no fault. `Err` says why it stopped.
    pub(super) fault: Result<Option<FaultyRun>, Halt>,
}

impl Inquiry<'_> {
    pub(super) fn plan<'m>(&self, mode: &'m Mode, limits: Limits) -> SearchPlan<'m> {
        let tuples = self.inputs.tuples(self.spec.size.n(), mode.symmetry.processes);
        SearchPlan { mode, tuples, strategy: Strategy::Deep, limits, decides: false }
    }

    /// A short search on one thread, whose only use is the fault that it may find. Faults mostly need
    /// different inputs, so those come first.
    pub(super) fn search_briefly(
        &self,
        mode: &Mode,
        strategy: Strategy,
        states: usize,
        go_on: GoOn<'_>,
    ) -> Result<Option<FaultyRun>, Halt> {
        let limits = Limits { states: Some(states), threads: 1, ..self.limits };
        let mut plan = SearchPlan { strategy, ..self.plan(mode, limits) };
        plan.tuples.reverse();
        let findings = Mutex::default();
        match self.carry_out(&plan, &findings, go_on).fault {
            // It has not seen all that safe registers can give.
            Ok(None) if findings.lock().is_ok_and(|findings| !findings.new_words.is_empty()) => {
                Err(Halt::StateLimit)
            }
            fault => fault,
        }
    }

    /// Each tuple has a search of its own, since no state belongs to two.
    pub(super) fn carry_out(
        &self,
        plan: &SearchPlan<'_>,
        all_findings: &Mutex<Findings>,
        go_on: GoOn<'_>,
    ) -> Searched {
        let mut all = Searched { states: 0, is_by_covering: false, fault: Ok(None) };
        let mut most_states = plan.limits.states;
        for inputs in &plan.tuples {
            let setting = Setting { spec: self.spec, mode: plan.mode, inputs, all_findings };
            let earlier = all.states;
            let states = most_states.map(|most| most.saturating_sub(earlier));
            let limits = Limits { states, ..plan.limits };
            let one =
                self.search_both_ways(plan, setting, limits, &mut |more| go_on(earlier + more));
            all.states += one.states;
            all.is_by_covering |= one.is_by_covering;

            let has_cycle = matches!(all.fault, Ok(Some(_)));
            match one.fault {
                Ok(None) => {}
                // A safety fault matters more than a cycle, so the other tuples are searched for a while.
                Ok(Some(fault)) if fault.is_cycle() => {
                    if !has_cycle {
                        let enough = all.states + plan.mode.states_after_cycle();
                        most_states = Some(most_states.map_or(enough, |most| most.min(enough)));
                        all.fault = Ok(Some(fault));
                    }
                }
                Err(_) if has_cycle => break,
                fault => return Searched { fault, ..all },
            }
        }
        all
    }

    /// The ordinary search of one tuple, with the covering search beside it where that may serve.
    fn search_both_ways(
        &self,
        plan: &SearchPlan<'_>,
        setting: Setting<'_>,
        limits: Limits,
        go_on: GoOn<'_>,
    ) -> Searched {
        let mode = if plan.decides { covering::mode_beside(self.spec, plan.mode) } else { None };
        let Some(mode) = &mode else { return self.search_ordinarily(plan, setting, limits, go_on) };
        let beside = Setting { mode, all_findings: &Mutex::default(), ..setting };
        let mut shortcut = Shortcut::new(beside, self.machines, limits, plan.tuples.len());
        let mut ordinary = self.search_ordinarily(plan, setting, limits, &mut |states| {
            go_on(states) && shortcut.tick(states)
        });
        let is_out_of_memory = matches!(ordinary.fault, Err(Halt::OutOfMemory));
        if is_out_of_memory && !shortcut.go_on_alone(ordinary.states, go_on) {
            ordinary.fault = Err(Halt::Interrupted);
        }

        // If a thread of the ordinary search has found a fault, or a need to begin again, that comes first.
        let was_stopped =
            matches!(ordinary.fault, Err(Halt::Interrupted | Halt::OutOfMemory | Halt::StateLimit));
        match shortcut.into_conclusion() {
            Some((Conclusion::Holds(reached), states)) if was_stopped => {
                let findings = setting.all_findings.lock();
                findings.unwrap_or_else(PoisonError::into_inner).reached.merge(&reached);
                Searched { states, is_by_covering: true, fault: Ok(None) }
            }
            Some((Conclusion::Violated(fault), _)) if !matches!(ordinary.fault, Ok(Some(_))) => {
                Searched { fault: Ok(Some(fault)), ..ordinary }
            }
            _ => ordinary,
        }
    }

    fn search_ordinarily(
        &self,
        plan: &SearchPlan<'_>,
        setting: Setting<'_>,
        limits: Limits,
        go_on: GoOn<'_>,
    ) -> Searched {
        let mut system = System::new(setting, self.machines);
        let (states, path) = search(&mut system, plan.strategy, limits, go_on);
        // A search with no reductions serves only to test the reduced one, so it is spared the audit.
        let needs_audit = plan.decides && plan.mode.allowed != Reductions::all(false);
        let fault = match path {
            Ok(None) if needs_audit => system.audit(plan.tuples.len()).map(|()| None),
            Ok(None) => Ok(None),
            Ok(Some(path)) => {
                realize(setting, self.machines, &path).map(Some).ok_or(plan.mode.unreal_path())
            }
            Err(halt) => Err(halt),
        };
        Searched { states, is_by_covering: false, fault }
    }
}
