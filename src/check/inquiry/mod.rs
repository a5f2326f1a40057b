//! Seeing a question through: the search, what runs beside it, and what becomes of a fault.
//!
//! A search that meets something that a reduction cannot cope with begins again without that
//! reduction. A `holds` comes about in one of two ways.
//!
//! - The [ordinary search](super::search) is complete for every tuple of inputs. Its steps go the same way
//!   when they are made again (the *audit*), no `p.assume` has cut a run, no store buffer was too short, and
//!   the domains of safe registers have stopped growing.
//! - The [covering search](super::covering), which [takes turns](shortcut) with it, concludes first.
//!
//! The [`probes`] run beside both. They can find a fault sooner, and a `holds` never rests on them.

mod polish;
mod probes;
mod shortcut;

use std::sync::{Arc, Mutex, PoisonError};

use fastrand::Rng;

use self::probes::{ProbeResult, Probes};
use self::shortcut::Shortcut;
use super::covering::{self, Conclusion};
use super::machines::Machines;
use super::random::Random;
use super::search::{Course, GoOn, Limits, Search, search};
use super::spec::inputs::Inputs;
use super::spec::{Sought, Spec};
use super::system::{
    Findings, Halt, IdleVisits, Mode, Orders, Reductions, Setting, System, UNREPEATABLE,
};
use super::trace::concrete::realize;
use super::trace::confirm::FaultyRun;
use super::trace::counterexample::{Counterexample, Fixity};
use super::world::{Run, Start, World};
use super::{Outcome, Reason, Verdict};
use crate::Error;
use crate::model::{Line, Permutation};

/// How often the domains of safe registers may grow, each time by words that the last growth led to.
const MAX_WIDENINGS: usize = 8;
const EVER_WIDER: &str = "a safe register can give whatever is ever written there, and here that leads \
    to ever more words, however few the passages; bound what is written with `p.assume(…)`";

/// A rehearsal takes about 10 ms.
const STATES_FOR_A_REHEARSAL: usize = 10_000;

#[derive(Clone, Copy)]
pub(super) struct Inquiry<'a> {
    pub(super) spec: &'a Spec,
    pub(super) machines: &'a dyn Machines,
    pub(super) inputs: &'a Inputs,
    pub(super) limits: Limits,
    pub(super) seed: u64,
    pub(super) idea: &'static str,
}

/// One search, for each tuple of inputs in turn.
struct SearchPlan<'a> {
    mode: &'a Mode,
    tuples: Vec<Vec<u32>>,
    course: Course,
    limits: Limits,
    /// Whether the verdict will rest on it, so that its steps need an audit.
    decides: bool,
}

impl<'a> Inquiry<'a> {
    /// The outcome, if an invariant is false before anybody moves.
    pub(super) fn fault_at_the_start(self, mode: &Mode) -> Result<Option<Outcome>, Error> {
        let size = self.spec.size;
        let start = Start {
            inputs: self.inputs.random(size.n(), &mut Rng::with_seed(self.seed)),
            permutations: Some(match &mode.orders {
                Orders::Given(rows) => rows.clone(),
                _ => Permutation::all_alike(size),
            }),
            sought: Sought::Stall { watched: None },
            domains: mode.domains.clone(),
        };
        let Some(breach) = World::new(self.spec, self.machines, &start).judge_start() else {
            return Ok(None);
        };
        let lead = FaultyRun { run: Run { start, steps: Vec::new(), loop_start: None }, breach };
        self.outcome(mode, Ok(Some((lead, Fixity::Fixed)))).map(Some)
    }

    /// Answers the question by a search, beginning in the mode `first`.
    pub(super) fn exhaustively(self, mut first: Mode, go_on: GoOn<'_>) -> Result<Outcome, Error> {
        if first.drops_marks {
            first.idle_visits = Arc::new(self.rehearse(&first));
        }
        let outcome = self.search_with_restarts(&first, go_on)?;
        let fixity = match &outcome.verdict {
            Verdict::Violated(fault) => fault.fixity(),
            _ => return Ok(outcome),
        };
        if !matches!(fixity, Fixity::NotFound | Fixity::Impossible) {
            return Ok(outcome);
        }
        // The fault needs an order that changes from loop to loop, which no real process has.
        let exact =
            self.search_with_restarts(&first.with_orders(self.spec, Orders::Each), go_on)?;
        let is_answered = exact.is_exhausted() || exact.violated().is_some();
        Ok(if is_answered || fixity == Fixity::Impossible { exact } else { outcome })
    }

    /// The idle visits of a short search that takes no read for futile.
    fn rehearse(&self, mode: &Mode) -> IdleVisits {
        let mode = mode.rehearsal();
        let limits = Limits { states: Some(STATES_FOR_A_REHEARSAL), threads: 1, ..self.limits };
        let findings = Mutex::default();
        // Whatever it finds or cannot cope with, the search itself will meet too.
        self.carry_out(&self.plan(&mode, limits), &findings, &mut |_| true);
        findings.into_inner().unwrap_or_else(PoisonError::into_inner).idle_visits
    }

    /// Searches with the reductions of `first`, and begins again without those that cannot cope.
    fn search_with_restarts(self, first: &Mode, go_on: GoOn<'_>) -> Result<Outcome, Error> {
        let mut mode = first.clone();
        let mut probes = Probes::new(self, first);
        let mut widenings = 0;
        let (Search { states, fault }, findings) = loop {
            let findings = Mutex::default();
            let (found, by_covering) = self.search_both_ways(&mode, &findings, &mut probes, go_on);
            if let Some((unreached, states)) = by_covering {
                let holds = self.outcome(&mode, Ok(None))?;
                return Ok(Outcome {
                    states,
                    unreached,
                    is_by_covering: true,
                    kept_processes_apart: first.allowed.processes && !mode.allowed.processes,
                    random_runs: probes.random.runs,
                    ..holds
                });
            }
            let findings: Findings = findings.into_inner().unwrap_or_else(PoisonError::into_inner);
            let next = match found.fault {
                Err(halt) if probes.found.is_none() => mode.after(self.spec, halt),
                Err(_) => None,
                Ok(_) => widen(&mode, (&found, &findings), &mut probes, &mut widenings)?,
            };
            match next {
                Some(next) => mode = next,
                None => break (found, findings),
            }
        };
        let (is_random, fault) = match (probes.found, fault) {
            (Some(found), Err(_) | Ok(None)) => (found.is_from_a_random_run, found.lead.map(Some)),
            (_, fault) => (false, fault),
        };
        let fault =
            fault.map(|lead| lead.map(|lead| self.polish(lead, &mode, &mut |_| go_on(states))));
        let mut outcome = self.outcome(&mode, fault)?;
        if outcome.holds() {
            outcome.unreached = findings.reached.unreached();
            if findings.was_cut {
                outcome = outcome.incomplete(Reason::Cut);
            } else if findings.met_full_buffer {
                outcome = outcome.incomplete(Reason::BufferBound);
            }
        }
        Ok(Outcome {
            states,
            kept_processes_apart: first.allowed.processes && !mode.allowed.processes,
            kept_registers_apart: first.allowed.registers && !mode.allowed.registers,
            was_cut: findings.was_cut,
            met_buffer_bound: findings.met_full_buffer,
            random_runs: probes.random.runs,
            is_from_a_random_run: is_random,
            ..outcome
        })
    }

    /// The ordinary search, with the probes and the covering search beside it. A fault that those find
    /// is left with the probes. If covering shows that there is none, this also gives the lines that
    /// never ran, and how many states it kept.
    fn search_both_ways(
        &self,
        mode: &Mode,
        findings: &Mutex<Findings>,
        probes: &mut Probes<'_>,
        go_on: GoOn<'_>,
    ) -> (Search<FaultyRun>, Option<(Vec<Line>, usize)>) {
        let covering_mode = covering::mode_beside(self.spec, mode);
        let all_findings = &Mutex::default();
        let setting = covering_mode.as_ref().map(|mode| Setting {
            spec: self.spec,
            mode,
            inputs: &[],
            all_findings,
        });
        let mut shortcut = Shortcut::new(setting, self.machines, self.limits);

        let plan = SearchPlan { decides: true, ..self.plan(mode, self.limits) };
        let mut holds = None;
        let mut found = self.carry_out(&plan, findings, &mut |states| {
            if !go_on(states) || !probes.tick(mode, states, go_on) {
                return false;
            }
            if probes.found.is_none() {
                shortcut.tick(states);
                holds = holds.take().or(take_conclusion(&mut shortcut, probes, states));
            }
            holds.is_none()
        });
        if matches!(found.fault, Err(Halt::OutOfMemory)) && probes.found.is_none() {
            if !shortcut.finish(found.states, go_on) {
                found.fault = Err(Halt::Interrupted);
            }
            holds = holds.or(take_conclusion(&mut shortcut, probes, found.states));
        }
        // The covering search's `holds` counts only if the ordinary search was merely stopped. If one of its
        // threads has meanwhile found a fault, or a need to begin again, that comes first.
        let was_stopped =
            matches!(found.fault, Err(Halt::Interrupted | Halt::OutOfMemory | Halt::StateLimit));
        (found, if was_stopped { holds } else { None })
    }

    pub(super) fn at_random(
        self,
        mode: &Mode,
        runs: u64,
        go_on: GoOn<'_>,
    ) -> Result<Outcome, Error> {
        let mut random = self.random(mode);
        let fault = loop {
            let made = usize::try_from(random.runs).unwrap_or(usize::MAX);
            match random.runs {
                all if all == runs => break Ok(None),
                _ if !go_on(made) => break Err(Halt::Interrupted),
                _ => match random.run(&mut || go_on(made)) {
                    Ok(None) => {}
                    other => break other.map(|lead| lead.map(|lead| (lead, Fixity::Fixed))),
                },
            }
        };
        let mut outcome = self.outcome(mode, fault)?;
        if outcome.holds() {
            outcome = outcome.incomplete(Reason::RandomRuns);
        }
        Ok(Outcome {
            random_runs: random.runs,
            is_from_a_random_run: outcome.violated().is_some(),
            ..outcome
        })
    }

    fn random<'m>(&self, mode: &'m Mode) -> Random<'m>
    where
        'a: 'm,
    {
        let given = if let Orders::Given(rows) = &mode.orders { Some(&rows[..]) } else { None };
        let Self { spec, machines, inputs, .. } = *self;
        Random {
            spec,
            machines,
            inputs,
            given,
            seeds: Rng::with_seed(self.seed),
            runs: 0,
            steps: 0,
        }
    }

    /// The verdict for what a search has found. `Ok(None)` gives `holds`, so the caller must make that
    /// incomplete if any run was left out. The caller fills in the counts too.
    fn outcome(
        &self,
        mode: &Mode,
        fault: Result<Option<(FaultyRun, Fixity)>, Halt>,
    ) -> Result<Outcome, Error> {
        let (verdict, reason) = match fault {
            Ok(None) => (Verdict::Holds, None),
            Ok(Some((lead, fixity))) => {
                let fault =
                    Counterexample::record(self.spec, self.machines, lead, fixity, self.idea)
                        .ok_or_else(|| halted(UNREPEATABLE))?;
                if let Some(misuse) = fault.misuse() {
                    return Err(refusal(&misuse));
                }
                (Verdict::Violated(Box::new(fault)), None)
            }
            Err(Halt::StateLimit) => (Verdict::Incomplete, Some(Reason::StateLimit)),
            Err(Halt::OutOfMemory) => (Verdict::Incomplete, Some(Reason::OutOfMemory)),
            Err(Halt::Interrupted) => (Verdict::Incomplete, Some(Reason::Interrupted)),
            Err(halt) => return Err(halted(halt)),
        };
        Ok(Outcome {
            verdict,
            reason,
            orders: mode.orders.clone(),
            domains: mode.domains.sources(),
            states: 0,
            is_by_covering: false,
            kept_processes_apart: false,
            kept_registers_apart: false,
            unreached: Vec::new(),
            was_cut: false,
            met_buffer_bound: false,
            random_runs: 0,
            is_from_a_random_run: false,
        })
    }

    fn plan<'m>(&self, mode: &'m Mode, limits: Limits) -> SearchPlan<'m> {
        let tuples = self.inputs.tuples(self.spec.size.n(), mode.symmetry.processes);
        SearchPlan { mode, tuples, course: Course::Deep, limits, decides: false }
    }

    /// A short search on one thread, whose only use is the fault that it may find. Faults mostly need
    /// different inputs, so those come first.
    fn glance(
        &self,
        mode: &Mode,
        course: Course,
        states: usize,
        go_on: GoOn<'_>,
    ) -> Result<Option<FaultyRun>, Halt> {
        let mut plan = SearchPlan {
            course,
            ..self.plan(mode, Limits { states: Some(states), threads: 1, ..self.limits })
        };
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

    /// Each tuple has a store of its own, since no state belongs to two.
    fn carry_out(
        &self,
        plan: &SearchPlan<'_>,
        all_findings: &Mutex<Findings>,
        go_on: GoOn<'_>,
    ) -> Search<FaultyRun> {
        let mut states = 0;
        let mut cycle = None;
        let mut most = plan.limits.states;
        for inputs in &plan.tuples {
            let setting = Setting { spec: self.spec, mode: plan.mode, inputs, all_findings };
            let limits =
                Limits { states: most.map(|most| most.saturating_sub(states)), ..plan.limits };
            let mut system = System::new(setting, self.machines);
            let mut found =
                search(&mut system, plan.course, limits, &mut |more| go_on(states + more));
            // A search with no reductions serves only to test the reduced one, so it is spared the audit.
            let needs_audit = plan.decides && plan.mode.allowed != Reductions::all(false);
            if needs_audit && matches!(found.fault, Ok(None)) {
                found.fault = system.audit(plan.tuples.len()).map(|()| None);
            }
            states += found.states;
            // A path that no real run follows is blamed on postponed reads, if there are any, and else on
            // a step that does not repeat.
            let unreal = if plan.mode.postpones { Halt::NeedsEveryRead } else { UNREPEATABLE };
            match found.fault.and_then(|path| {
                path.map(|path| realize(setting, self.machines, &path).ok_or(unreal)).transpose()
            }) {
                Ok(None) => {}
                // This is a cycle. A safety fault matters more, so the other tuples are searched for a while.
                Ok(Some(lead)) if lead.run.loop_start.is_some() => {
                    most = most.into_iter().chain([states + plan.mode.states_after_cycle()]).min();
                    cycle = cycle.or(Some(lead));
                }
                Err(_) if cycle.is_some() => break,
                fault => return Search { states, fault },
            }
        }
        Search { states, fault: Ok(cycle) }
    }
}

/// Takes what the covering search has concluded, if anything, when the ordinary one has so many states.
fn take_conclusion(
    shortcut: &mut Shortcut<'_>,
    probes: &mut Probes<'_>,
    states: usize,
) -> Option<(Vec<Line>, usize)> {
    match shortcut.conclusion.take()? {
        (Conclusion::Holds { unreached }, kept) => Some((unreached, kept)),
        (Conclusion::Violated(lead), _) => {
            probes.found =
                Some(ProbeResult { lead: Ok(lead), is_from_a_random_run: false, states });
            None
        }
    }
}

/// The mode in which to begin again, if safe registers can give more than a search knew, and that
/// could show a graver fault. A cycle that it has found is kept with the probes' finds.
fn widen(
    mode: &Mode,
    (found, findings): (&Search<FaultyRun>, &Findings),
    probes: &mut Probes<'_>,
    widenings: &mut usize,
) -> Result<Option<Mode>, Error> {
    let lead = found.fault.as_ref().ok().and_then(Option::as_ref);
    if findings.new_words.is_empty() || lead.is_some_and(|lead| lead.run.loop_start.is_none()) {
        return Ok(None);
    }
    if let Some(lead) = lead {
        let lead = Ok(lead.clone());
        let states = found.states;
        probes.found.get_or_insert(ProbeResult { lead, is_from_a_random_run: false, states });
    }
    *widenings += 1;
    let wider = mode.with_words(&findings.new_words);
    match wider.and_then(|wider| (*widenings <= MAX_WIDENINGS).then_some(wider).ok_or(EVER_WIDER)) {
        Err(limit) if probes.found.is_none() => Err(refusal(limit)),
        wider => Ok(wider.ok()),
    }
}

fn halted(halt: Halt) -> Error {
    refusal(if let Halt::Misuse(cause) = halt {
        cause
    } else {
        "its loops do something that the search cannot follow"
    })
}

fn refusal(cause: &str) -> Error {
    Error::Invalid(format!("cannot check this algorithm: {cause}"))
}
