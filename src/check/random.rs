//! Random runs, for faults that are too deep to exhaust.
//!
//! A scheduler that tosses a coin at every step keeps all processes level, and most faults need one
//! to get far ahead. So each run draws a longest burst, and a process that is picked runs for up to
//! that many steps. It also draws who takes part, the inputs and the permutations.
//!
//! Every run is made twice if it has a fault: first with nothing recorded, which is cheap, and then
//! from the same seed with its steps.
//!
//! A run stores one earlier state, by Brent's method, and so notices when it comes back by a fair
//! cycle. Many processes that each wait in a loop would hardly ever be back all at once, so at the
//! end each is also run alone, round its own loop.

use fastrand::Rng;

use super::shorten::shorten;
use crate::check::machines::Machines;
use crate::check::memory::Domains;
use crate::check::spec::inputs::Inputs;
use crate::check::spec::role::{Move, Phase};
use crate::check::spec::{CycleKind, Spec};
use crate::check::system::{Halt, UNREPEATABLE};
use crate::check::trace::confirm::{FaultyRun, confirm};
use crate::check::world::{ExecutedStep, Run, Start, Step, WhoMoved, World};
use crate::model::{Permutation, Termination, Word};

const LONGEST_BURSTS: [usize; 6] = [1, 4, 12, 40, 40, 150];
/// A run makes this many steps for each process and register, times one of the factors.
const STEPS_FOR_EACH: usize = 16;
const LENGTHS: [usize; 4] = [1, 2, 4, 16];
const MAX_STEPS: usize = 1 << 20;
/// One step in so many gives up, dies or stops, where that is allowed.
const ODDS_OF_A_MISHAP: u32 = 64;
/// One run in so many goes round the processes in lock step, as a livelock on a ring needs.
const ODDS_OF_LOCK_STEP: u32 = 8;
/// How often each process may be run alone at the end, and for how many steps for each register.
const SOLO_ROUNDS: usize = 3;
const SOLO_STEPS: usize = 24;
/// It asks whether to go on after so many steps.
const TICK: usize = 1 << 14;

/// An endless, seeded supply of runs.
pub(in crate::check) struct Random<'a> {
    pub(in crate::check) spec: &'a Spec,
    pub(in crate::check) machines: &'a Machines,
    pub(in crate::check) inputs: &'a Inputs,
    /// The only permutations, if any.
    pub(in crate::check) given: Option<&'a [Permutation]>,
    pub(in crate::check) seeds: Rng,
    /// How many runs and steps have been made so far.
    pub(in crate::check) runs: u64,
    pub(in crate::check) steps: usize,
}

impl Random<'_> {
    /// Makes one more run, and gives its fault, shortened.
    pub(in crate::check) fn run(
        &mut self,
        go_on: &mut dyn FnMut() -> bool,
    ) -> Result<Option<FaultyRun>, Halt> {
        let mut rng = self.seeds.fork();
        let (start, takers) = self.draw(&mut rng);
        self.runs += 1;
        let mut play = |steps: Option<Vec<Step>>| {
            let world = World::new(self.spec, self.machines, &start);
            let mut scheduler = Scheduler { world, rng: rng.clone(), steps, made: 0, go_on };
            let end = scheduler.play(&takers).err();
            self.steps += scheduler.made + self.spec.size.n();
            (end, scheduler.steps.unwrap_or_default(), scheduler.world.domains)
        };
        // Only a run with a fault is worth recording.
        let (end, steps, domains) = match play(None).0 {
            Some(End::Interrupted) => return Err(Halt::Interrupted),
            None | Some(End::NoCycle) => return Ok(None),
            _ => play(Some(Vec::new())),
        };
        let loop_start = match end {
            Some(End::Interrupted) => return Err(Halt::Interrupted),
            Some(End::Cycle(start)) => Some(start),
            _ => None,
        };
        let run = Run { start: Start { domains, ..start }, steps, loop_start };
        let breach = confirm(self.spec, self.machines, &run).map_err(|_| UNREPEATABLE)?;
        Ok(Some(shorten(self.spec, self.machines, FaultyRun { run, breach }, go_on)))
    }

    /// A start, and the processes that take part.
    fn draw(&self, rng: &mut Rng) -> (Start, Vec<usize>) {
        let size = self.spec.size;
        let question = &self.spec.question;
        let needs_all =
            question.naming || self.spec.contract.termination() == Some(Termination::AllTakePart);
        let mut takers: Vec<_> = (0..size.n()).collect();
        rng.shuffle(&mut takers);
        takers.truncate(match rng.u8(..4) {
            _ if needs_all => size.n(),
            0 => rng.usize(1..=size.n()),
            1 => rng.usize(2..=4),
            _ => size.n(),
        });
        let permutations = match self.given {
            Some(rows) => rows.to_vec(),
            None => draw_permutations(size.m(), size.n(), &takers, rng),
        };
        let sought = if question.abort && rng.u8(..4) == 0 {
            CycleKind::SilentWait { watched: rng.bool().then_some(takers[0]) }
        } else {
            CycleKind::Stall { watched: question.starvation.then_some(takers[0]) }
        };
        let start = Start {
            inputs: self.inputs.random(size.n(), rng),
            permutations: Some(permutations),
            sought,
            domains: Domains::new(self.spec),
        };
        (start, takers)
    }
}

/// Mostly at random; sometimes all the same, or with those that take part evenly round a ring.
fn draw_permutations(m: usize, n: usize, takers: &[usize], rng: &mut Rng) -> Vec<Permutation> {
    let kind = rng.u8(..8);
    let row = |process| match (kind, takers.iter().position(|&taker| taker == process)) {
        (0, _) | (_, None) => Permutation::turned(m, 0),
        (1, Some(seat)) => Permutation::turned(m, seat * m / takers.len()),
        _ => Permutation::shuffled(m, rng),
    };
    (0..n).map(row).collect()
}

/// Why a run ends early.
enum End {
    Breach,
    /// The steps from this one on are a fair cycle that stalls.
    Cycle(usize),
    /// The last attempt at a cycle has failed.
    NoCycle,
    Interrupted,
}

/// An earlier state, from which every step has stalled.
struct Checkpoint<'a> {
    world: World<'a>,
    at: usize,
    /// Who has moved since.
    movers: WhoMoved,
}

/// Brent's method: it keeps one checkpoint, and moves it on after ever longer stretches.
struct CycleDetector<'a> {
    checkpoint: Option<Checkpoint<'a>>,
    /// How many steps have stalled since the checkpoint, or since the last that did not.
    stalled: usize,
    /// At so many, the checkpoint moves on.
    patience: usize,
}

struct Scheduler<'a, 'g> {
    world: World<'a>,
    rng: Rng,
    /// If they are recorded.
    steps: Option<Vec<Step>>,
    made: usize,
    go_on: &'g mut dyn FnMut() -> bool,
}

impl<'a> Scheduler<'a, '_> {
    fn play(&mut self, takers: &[usize]) -> Result<(), End> {
        let size = self.world.spec.size;
        for absent in (0..size.n()).filter(|process| !takers.contains(process)) {
            self.make(absent, Move::Stop)?;
        }
        let factor = LENGTHS[self.rng.usize(..LENGTHS.len())];
        let length = MAX_STEPS.min(STEPS_FOR_EACH * takers.len() * (size.m() + 2) * factor);
        let longest_burst =
            LONGEST_BURSTS[self.rng.usize(..LONGEST_BURSTS.len())] * size.m().div_ceil(8);
        let in_lock_step = self.rng.u32(..ODDS_OF_LOCK_STEP) == 0;
        let has_mishaps = self.rng.bool();

        let mut live = takers.to_vec();
        let mut detector = CycleDetector::new(self.world.spec);
        for turn in 0..length {
            if live.is_empty() || self.made >= length {
                break;
            }
            let seat = if in_lock_step { turn % live.len() } else { self.rng.usize(..live.len()) };
            let burst = if in_lock_step { 1 } else { self.rng.usize(1..=longest_burst) };
            let process = live[seat];
            for _ in 0..burst {
                let Some(choice) = self.choose(process, has_mishaps) else {
                    live.remove(seat);
                    break;
                };
                if let Some(executed) = self.make(process, choice)? {
                    detector.observe(&self.world, &executed, self.made)?;
                }
            }
        }
        self.run_each_alone(&live)
    }

    /// `None` if the process will never move again.
    fn choose(&mut self, process: usize, has_mishaps: bool) -> Option<Move> {
        let is_mishap = |choice: &Move| {
            matches!(choice, Move::GiveUp | Move::Crash | Move::Stop | Move::Unsettled)
        };
        if has_mishaps
            && self.rng.u32(..ODDS_OF_A_MISHAP) == 0
            && let Some(mishap) = self.pick(process, is_mishap)
        {
            return Some(mishap);
        }
        self.pick(process, |choice| !is_mishap(choice))
    }

    fn pick(&mut self, process: usize, wanted: impl Fn(&Move) -> bool) -> Option<Move> {
        let count = self.world.moves(process).filter(&wanted).count();
        let index = if count > 1 { self.rng.usize(..count) } else { 0 };
        self.world.moves(process).filter(&wanted).nth(index)
    }

    /// `None` if the step is not possible now.
    fn make(&mut self, process: usize, choice: Move) -> Result<Option<ExecutedStep>, End> {
        let mut adversary = |options: &[Word]| Some(self.rng.usize(..options.len()));
        let Some(executed) = self.world.make(&Step::new(process, choice), &mut adversary) else {
            return Ok(None);
        };
        self.made += 1;
        if let Some(steps) = &mut self.steps {
            steps.push(executed.step.clone());
        }
        match executed.breach {
            Some(_) => Err(End::Breach),
            None if self.made.is_multiple_of(TICK) && !(self.go_on)() => Err(End::Interrupted),
            None => Ok(Some(executed)),
        }
    }

    /// Looks for a cycle in which each busy process in turn goes once round a loop of its own.
    fn run_each_alone(&mut self, live: &[usize]) -> Result<(), End> {
        if self.world.spec.asks_obstruction_freedom() {
            // Obstruction-freedom is owed only to a process that runs alone.
            for &rival in live.iter().skip(1) {
                while self.make(rival, Move::Drain)?.is_some() {}
                self.make(rival, Move::Stop)?;
            }
        }
        for _ in 0..SOLO_ROUNDS {
            let mut round = Checkpoint::new(&self.world, self.made);
            for &process in live {
                if self.belongs_in_the_cycle(process) {
                    self.go_round_alone(process, &mut round)?;
                }
            }
        }
        Ok(())
    }

    fn belongs_in_the_cycle(&self, process: usize) -> bool {
        let may_wait_silently = self.world.start.sought == CycleKind::SilentWait { watched: None }
            && self.world.roles[process].phase == Phase::Entering;
        may_wait_silently
            || self.world.is_owed_a_step(process)
            || self.world.is_owed_a_drain(process)
    }

    /// Runs one process until it is back where it was, or has had its share of steps.
    fn go_round_alone(&mut self, process: usize, round: &mut Checkpoint<'a>) -> Result<(), End> {
        let before = self.world.clone();
        for _ in 0..SOLO_STEPS * (self.world.words.len() + 2) {
            let has_a_write_to_finish = !self.world.buffers[process].writes.is_empty();
            let choice = if has_a_write_to_finish { Move::Drain } else { Move::Step };
            match self.make(process, choice)? {
                Some(executed) if executed.stalls => {
                    round.note_step(&self.world, &executed.step)?
                }
                _ => return Err(End::NoCycle),
            }
            if self.world.is_same(&before, process) {
                break;
            }
        }
        Ok(())
    }
}

impl<'a> CycleDetector<'a> {
    fn new(spec: &Spec) -> Self {
        Self { checkpoint: None, stalled: 0, patience: spec.size.n() + spec.size.m() }
    }

    /// Notes the step that has led to this world, and is the run's `made`-th.
    fn observe(
        &mut self,
        world: &World<'a>,
        executed: &ExecutedStep,
        made: usize,
    ) -> Result<(), End> {
        if !executed.stalls {
            *self = Self::new(world.spec);
            return Ok(());
        }
        if let Some(checkpoint) = &mut self.checkpoint {
            checkpoint.note_step(world, &executed.step)?;
        }
        self.stalled += 1;
        if self.stalled == self.patience {
            self.checkpoint = Some(Checkpoint::new(world, made));
            self.stalled = 0;
            self.patience *= 2;
        }
        Ok(())
    }
}

impl<'a> Checkpoint<'a> {
    fn new(world: &World<'a>, at: usize) -> Self {
        Self { world: world.clone(), at, movers: WhoMoved::none(world.spec) }
    }

    /// Notes a step that stalls, and ends the run if that closes a fair cycle.
    fn note_step(&mut self, world: &World<'_>, step: &Step) -> Result<(), End> {
        self.movers.add(step);
        if world.is_same(&self.world, step.process) && world.is_fair(&self.movers) {
            return Err(End::Cycle(self.at));
        }
        Ok(())
    }
}
