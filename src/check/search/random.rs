//! Random runs, for faults that are too deep to exhaust.
//!
//! A scheduler that tosses a coin at every step keeps all processes level, and most faults need one
//! to get far ahead. So each run draws a longest burst, and a process that is picked runs for up to
//! that many steps. It also draws who takes part, the inputs and the permutations.
//!
//! A run stores one earlier state, by Brent's method, and so notices when it comes back by a fair
//! cycle. Many processes that each wait in a loop would hardly ever be back all at once, so at the
//! end each is also run alone, round its own loop.

use fastrand::Rng;

use super::shorten::shorten;
use crate::check::machines::Machines;
use crate::check::spec::inputs::Inputs;
use crate::check::spec::role::{Move, Phase};
use crate::check::spec::{Sought, Spec};
use crate::check::system::Halt;
use crate::check::system::memory::Domains;
use crate::check::trace::confirm::{Lead, confirm};
use crate::check::world::{ExecutedStep, Movers, Run, Start, Step, World};
use crate::model::{Permutation, Termination};

const LONGEST_BURSTS: [usize; 6] = [1, 4, 12, 40, 40, 150];
/// A run makes this many steps for each process and register, times one of the factors.
const STEPS_FOR_EACH: usize = 16;
const LENGTHS: [usize; 4] = [1, 2, 4, 16];
const MAX_STEPS: usize = 1 << 20;
/// One step in so many gives up, dies or stops, where that is allowed; and one run in so many
/// goes round the processes in lock step, as a livelock on a ring needs.
const ODDS_OF_A_MISHAP: u32 = 64;
const ODDS_OF_LOCK_STEP: u32 = 8;
/// How often each process may be run alone at the end, and for how many steps for each register.
const SOLO_ROUNDS: usize = 3;
const SOLO_STEPS: usize = 24;
/// It asks whether to go on after so many steps.
const TICK: usize = 1 << 14;

/// An endless, seeded supply of runs.
pub(in crate::check) struct Random<'a> {
    pub(in crate::check) spec: &'a Spec,
    pub(in crate::check) machines: &'a dyn Machines,
    pub(in crate::check) inputs: &'a Inputs,
    /// The only permutations, if any.
    pub(in crate::check) given: Option<&'a [Permutation]>,
    pub(in crate::check) seeds: Rng,
    pub(in crate::check) runs: u64,
    pub(in crate::check) steps: usize,
}

impl Random<'_> {
    /// Makes one more run, and gives its fault, shortened.
    pub(in crate::check) fn run(
        &mut self,
        go_on: &mut dyn FnMut() -> bool,
    ) -> Result<Option<Lead>, Halt> {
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
            None | Some(End::Progress) => return Ok(None),
            _ => play(Some(Vec::new())),
        };
        let loop_start = match end {
            Some(End::Interrupted) => return Err(Halt::Interrupted),
            Some(End::Cycle(start)) => Some(start),
            _ => None,
        };
        let run = Run { start: Start { domains, ..start }, steps, loop_start };
        let breach = confirm(self.spec, self.machines, &run)
            .map_err(|_| crate::check::system::UNREPEATABLE)?;
        Ok(Some(shorten(self.spec, self.machines, Lead { run, breach }, go_on)))
    }

    /// A start, and the processes that take part.
    fn draw(&self, rng: &mut Rng) -> (Start, Vec<usize>) {
        let (size, question) = (self.spec.size, &self.spec.question);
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
        let permutations = self
            .given
            .map_or_else(|| draw_permutations(size.m(), size.n(), &takers, rng), <[_]>::to_vec);
        let sought = match question.abort && rng.u8(..4) == 0 {
            true => Sought::SilentWait { watched: rng.bool().then_some(takers[0]) },
            false => Sought::Stall { watched: question.starvation.then_some(takers[0]) },
        };
        let inputs = self.inputs.random(size.n(), rng);
        (
            Start {
                inputs,
                permutations: Some(permutations),
                sought,
                domains: Domains::new(self.spec),
            },
            takers,
        )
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
    Progress,
    Interrupted,
}

/// An earlier state, from which every step has stalled.
struct Checkpoint<'a> {
    world: World<'a>,
    at: usize,
    /// Who has moved since.
    movers: Movers,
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
        let (n, m) = (self.world.spec.size.n(), self.world.spec.size.m());
        for absent in (0..n).filter(|process| !takers.contains(process)) {
            self.make(absent, Move::Stop)?;
        }
        let length =
            (STEPS_FOR_EACH * takers.len() * (m + 2) * LENGTHS[self.rng.usize(..LENGTHS.len())])
                .min(MAX_STEPS);
        let longest = LONGEST_BURSTS[self.rng.usize(..LONGEST_BURSTS.len())] * m.div_ceil(8);
        let (in_lock_step, has_mishaps) = (self.rng.u32(..ODDS_OF_LOCK_STEP) == 0, self.rng.bool());
        let (mut live, mut checkpoint) = (takers.to_vec(), None::<Checkpoint<'a>>);
        let (mut stalled, mut patience) = (0, n + m);
        for turn in 0..length {
            if live.is_empty() || self.made >= length {
                break;
            }
            let seat = if in_lock_step { turn % live.len() } else { self.rng.usize(..live.len()) };
            let process = live[seat];
            for _ in 0..if in_lock_step { 1 } else { self.rng.usize(1..=longest) } {
                let Some(choice) = self.choose(process, has_mishaps) else {
                    live.remove(seat);
                    break;
                };
                let Some(executed) = self.make(process, choice)? else { continue };
                stalled += 1;
                if !executed.stalls {
                    (checkpoint, stalled, patience) = (None, 0, n + m);
                } else if let Some(at) =
                    checkpoint.as_mut().and_then(|it| it.closes(&self.world, &executed.step))
                {
                    return Err(End::Cycle(at));
                } else if stalled == patience {
                    (checkpoint, stalled, patience) = (Some(self.checkpoint()), 0, 2 * patience);
                }
            }
        }
        self.run_each_alone(&live)
    }

    fn checkpoint(&self) -> Checkpoint<'a> {
        Checkpoint {
            world: self.world.clone(),
            at: self.made,
            movers: Movers::none(self.world.spec),
        }
    }

    /// `None` if the process will never move again.
    fn choose(&mut self, process: usize, has_mishaps: bool) -> Option<Move> {
        let is_mishap = |choice: &Move| {
            matches!(choice, Move::GiveUp | Move::Crash | Move::Stop | Move::Unsettled)
        };
        let wants_mishap = has_mishaps && self.rng.u32(..ODDS_OF_A_MISHAP) == 0;
        let mishap = wants_mishap.then(|| self.pick(process, is_mishap)).flatten();
        mishap.or_else(|| self.pick(process, |choice| !is_mishap(choice)))
    }

    fn pick(&mut self, process: usize, wanted: impl Fn(&Move) -> bool) -> Option<Move> {
        let count = self.world.moves(process).filter(&wanted).count();
        self.world.moves(process).filter(&wanted).nth(if count > 1 {
            self.rng.usize(..count)
        } else {
            0
        })
    }

    /// `None` if the step is not possible now.
    fn make(&mut self, process: usize, choice: Move) -> Result<Option<ExecutedStep>, End> {
        let rng = &mut self.rng;
        let Some(executed) = self
            .world
            .make(&Step::new(process, choice), &mut |options| Some(rng.usize(..options.len())))
        else {
            return Ok(None);
        };
        self.made += 1;
        self.steps.iter_mut().for_each(|steps| steps.push(executed.step.clone()));
        match executed.breach {
            Some(_) => Err(End::Breach),
            None if self.made.is_multiple_of(TICK) && !(self.go_on)() => Err(End::Interrupted),
            None => Ok(Some(executed)),
        }
    }

    /// Looks for a cycle in which each busy process in turn goes once round a loop of its own.
    fn run_each_alone(&mut self, live: &[usize]) -> Result<(), End> {
        if self.world.spec.contract.termination() == Some(Termination::ObstructionFree) {
            for &rival in live.iter().skip(1) {
                while self.make(rival, Move::Drain)?.is_some() {}
                self.make(rival, Move::Stop)?;
            }
        }
        for _ in 0..SOLO_ROUNDS {
            let mut round = self.checkpoint();
            for &process in live {
                let is_spinning = self.world.start.sought == Sought::SilentWait { watched: None }
                    && self.world.roles[process].phase == Phase::Entering;
                if !is_spinning
                    && !self.world.is_owed_a_step(process)
                    && !self.world.is_owed_a_drain(process)
                {
                    continue;
                }
                let before = self.world.clone();
                for _ in 0..SOLO_STEPS * (self.world.words.len() + 2) {
                    let choice = if self.world.buffers[process].writes.is_empty() {
                        Move::Step
                    } else {
                        Move::Drain
                    };
                    let executed = self
                        .make(process, choice)?
                        .filter(|executed| executed.stalls)
                        .ok_or(End::Progress)?;
                    if let Some(at) = round.closes(&self.world, &executed.step) {
                        return Err(End::Cycle(at));
                    } else if self.world.is_same(&before, process) {
                        break;
                    }
                }
            }
        }
        Ok(())
    }
}

impl Checkpoint<'_> {
    /// Notes a step that stalls. If that ends a fair cycle, says where it began.
    fn closes(&mut self, world: &World<'_>, step: &Step) -> Option<usize> {
        self.movers.add(step);
        (world.is_same(&self.world, step.process) && world.is_fair(&self.movers)).then_some(self.at)
    }
}
