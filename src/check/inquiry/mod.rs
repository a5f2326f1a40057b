//! Seeing a question through: the search, what runs beside it, and what becomes of a fault.
//!
//! A search that meets something that a reduction cannot cope with begins again without that
//! reduction. A `holds` needs one of two things, for every tuple of inputs:
//!
//! - the [ordinary search](super::search) is complete; or
//! - the [covering search](super::covering), which [takes turns](shortcut) with it, concludes first.
//!
//! Either way the steps must go the same way when they are made again (the *audit*). No `p.assume` may
//! have cut a run, no store buffer been too short, and the domains of safe registers must have stopped growing.
//!
//! The [`probes`] run beside both. They can find a fault sooner, and a `holds` never rests on them.

mod plan;
mod polish;
mod probes;
mod shortcut;
mod verdict;

use std::sync::{Arc, Mutex, PoisonError};

use fastrand::Rng;

use self::plan::{SearchPlan, Searched};
use self::probes::{ProbeResult, Probes};
use self::verdict::refusal;
use super::machines::Machines;
use super::random::Random;
use super::search::{GoOn, Limits};
use super::spec::inputs::Inputs;
use super::spec::{CycleKind, Spec};
use super::system::{Findings, Halt, IdleVisits, Mode, Orders};
use super::trace::confirm::FaultyRun;
use super::trace::counterexample::Fixity;
use super::world::{Run, Start, World};
use super::{Outcome, Reason, Verdict};
use crate::Error;
use crate::model::Permutation;

/// How often the domains of safe registers may grow, each time by words that the last growth led to.
const MAX_WIDENINGS: usize = 8;
const EVER_WIDER: &str = "a safe register can give whatever is ever written there, and here that leads \
    to ever more words, however few the passages; bound what is written with `p.assume(…)`";

/// A rehearsal takes about 10 ms.
const STATES_FOR_A_REHEARSAL: usize = 10_000;

#[derive(Clone, Copy)]
pub(super) struct Inquiry<'a> {
    pub(super) spec: &'a Spec,
    pub(super) machines: &'a Machines,
    pub(super) inputs: &'a Inputs,
    pub(super) limits: Limits,
    pub(super) seed: u64,
    pub(super) idea: &'static str,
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
            sought: CycleKind::Stall { watched: None },
            domains: mode.domains.clone(),
        };
        let Some(breach) = World::new(self.spec, self.machines, &start).judge_start() else {
            return Ok(None);
        };
        let fault = FaultyRun { run: Run { start, steps: Vec::new(), loop_start: None }, breach };
        self.outcome(mode, Ok(Some((fault, Fixity::Fixed)))).map(Some)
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
        let (searched, findings) = loop {
            let findings = Mutex::default();
            let plan = SearchPlan { decides: true, ..self.plan(&mode, self.limits) };
            let searched = self.carry_out(&plan, &findings, &mut |states| {
                go_on(states) && probes.tick(&mode, states, go_on)
            });
            let findings: Findings = findings.into_inner().unwrap_or_else(PoisonError::into_inner);
            let next = match searched.fault {
                Err(halt) if probes.found.is_none() => mode.after(self.spec, halt),
                Err(_) => None,
                Ok(_) => widen(&mode, &searched, &findings, &mut probes, &mut widenings)?,
            };
            match next {
                Some(next) => mode = next,
                None => break (searched, findings),
            }
        };

        let Searched { states, is_by_covering, mut fault } = searched;
        let mut is_from_a_random_run = false;
        if let Some(found) = probes.found
            && !matches!(fault, Ok(Some(_)))
        {
            is_from_a_random_run = found.is_from_a_random_run;
            fault = found.fault.map(Some);
        }
        let polish = |fault| self.polish(fault, &mode, &mut |_| go_on(states));
        let fault = fault.map(|fault| fault.map(polish));
        let mut outcome = self.outcome(&mode, fault)?;
        if outcome.holds() {
            outcome.is_by_covering = is_by_covering;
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
            is_from_a_random_run,
            ..outcome
        })
    }

    pub(super) fn at_random(
        self,
        mode: &Mode,
        runs: u64,
        go_on: GoOn<'_>,
    ) -> Result<Outcome, Error> {
        let mut random = self.random(mode);
        let mut fault = Ok(None);
        while random.runs < runs && matches!(fault, Ok(None)) {
            let made = usize::try_from(random.runs).unwrap_or(usize::MAX);
            fault =
                if go_on(made) { random.run(&mut || go_on(made)) } else { Err(Halt::Interrupted) };
        }
        let fault = fault.map(|fault| fault.map(|fault| (fault, Fixity::Fixed)));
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
}

/// The mode in which to begin again, if safe registers can give more than a search knew, and that
/// could show a graver fault. A cycle that the search has found is kept with the probes' finds.
fn widen(
    mode: &Mode,
    searched: &Searched,
    findings: &Findings,
    probes: &mut Probes<'_>,
    widenings: &mut usize,
) -> Result<Option<Mode>, Error> {
    if findings.new_words.is_empty() {
        return Ok(None);
    }
    if let Ok(Some(fault)) = &searched.fault {
        if !fault.is_cycle() {
            return Ok(None);
        }
        let fault = Ok(fault.clone());
        let states = searched.states;
        probes.found.get_or_insert(ProbeResult { fault, is_from_a_random_run: false, states });
    }
    *widenings += 1;
    let limit = match mode.with_words(&findings.new_words) {
        Ok(wider) if *widenings <= MAX_WIDENINGS => return Ok(Some(wider)),
        Ok(_) => EVER_WIDER,
        Err(limit) => limit,
    };
    if probes.found.is_some() { Ok(None) } else { Err(refusal(limit)) }
}
