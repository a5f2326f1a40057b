//! Running a local step for the first time: from the numbers of a local state to the machine, and
//! back.
//!
//! To remember a step is to assume that it depends on its state alone, and symmetry assumes that it
//! cannot tell how the registers are numbered. The types rule out the usual ways round both, and
//! cannot rule out a coin, a clock or a closure that counts. So new steps are made again, many times
//! where the code is new, and every other time in a mirror image of the memory.

use std::time::{Duration, Instant};

use hashbrown::HashSet;
use itertools::Itertools;

use super::dictionaries::{Known, Life, TOO_MANY_FORMS};
use super::local::{Local, Way};
use super::memory::Demand;
use super::state::MAX_M;
use super::{Halt, Orders, System, UNREPEATABLE};
use crate::check::machines::TOO_MANY_ACTORS;
use crate::check::members;
use crate::check::simulation::{
    Access, Chooser, Kept, Labels, Log, MAX_LOOPS, Order, Player, Reached, SimulatedNotes, Source,
    Trouble, Visit,
};
use crate::check::spec::role::Move;
use crate::model::{Permutation, Status, Word};

/// How often a step is made again if its line has not had this answer before, and how often once
/// [`RERUNS_IN_ALL`] are used up or if only the machine's state is new.
const MANY_RERUNS: usize = 40;
const FEW_RERUNS: usize = 2;
const RERUNS_IN_ALL: usize = 20_000;
/// Of the steps in which nothing but the registers' numbers is new, one in so many is made again.
const SAMPLE: usize = 16;
/// A slow step is made only a few times.
const TIME_FOR_RERUNS: Duration = Duration::from_millis(50);

const SEES_NUMBERS: Halt = Halt::Misuse(
    "its steps depend on how the registers are numbered, which no process can know; does a closure \
     that it gives to a view remember the order of its calls?",
);

/// What a step leaves of its process.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Sequel {
    Local(Local),
    /// An assumption failed before any access, so there is no such step.
    Cut,
    Panic,
    Misuse(&'static str),
}

/// One way in which a local step went.
#[derive(Clone, PartialEq)]
pub(super) struct Trial {
    pub(super) takes: Vec<usize>,
    pub(super) access: Option<Access>,
    pub(super) demand: Demand<u16>,
    pub(super) status: Option<Status>,
    pub(super) sources: [Source; MAX_LOOPS],
    pub(super) sequel: Sequel,
    pub(super) places: Reached,
    /// Which line it was, if it has one.
    line: (usize, usize),
}

/// What has been made again so far.
#[derive(Default)]
pub(super) struct Reruns {
    answers: HashSet<((usize, usize), bool, u16)>,
    lives: HashSet<(u32, u32)>,
    steps: usize,
    made: usize,
}

impl Reruns {
    fn wanted(&mut self, before: &Local, trials: &[Trial], view: &[u16; MAX_M]) -> usize {
        self.steps += 1;
        let mut wanted = if self.steps.is_multiple_of(SAMPLE) { FEW_RERUNS } else { 0 };
        for trial in trials {
            let Sequel::Local(after) = trial.sequel else { continue };
            let found = trial.access.and_then(Access::register).map_or(0, |x| view[x]);
            let is_new_code =
                self.answers.insert((trial.line, trial.demand.write.is_some(), found));
            if is_new_code && self.made < RERUNS_IN_ALL {
                wanted = MANY_RERUNS;
            } else if self.lives.insert((before.life, after.life)) || is_new_code {
                wanted = wanted.max(FEW_RERUNS);
            }
        }
        self.made += wanted;
        wanted
    }
}

/// A process's notes, as its machine is given them.
#[derive(Clone, Default)]
struct Unpacked {
    labels: Labels,
    kept: Kept,
    places: [u8; MAX_M],
}

/// A renumbering of the registers that is its own inverse.
type Mirror = [usize; MAX_M];

fn reflected(mirror: &Mirror, registers: u16) -> u16 {
    members(registers.into()).map(|x| 1 << mirror[x]).sum()
}

impl System<'_> {
    /// Every way in which a step can go, if each register gives what `view` has.
    pub(super) fn try_repeatably(
        &mut self,
        local: &Local,
        way: Way,
        view: &[u16; MAX_M],
    ) -> Result<Vec<Trial>, Halt> {
        let (m, began) = (self.size.m(), Instant::now());
        let unchanged = std::array::from_fn(|x| x);
        let trials = self.try_all(local, way, view, &unchanged)?;
        // After a misuse the step goes on with any register, and the search ends there anyway.
        let is_misuse = trials.iter().any(|trial| matches!(trial.sequel, Sequel::Misuse(_)));
        let wanted = if is_misuse { 0 } else { self.reruns.wanted(local, &trials, view) };
        for rerun in
            (0..wanted).take_while(|&rerun| rerun < FEW_RERUNS || began.elapsed() < TIME_FOR_RERUNS)
        {
            let mirror = std::array::from_fn(|x| {
                if x < m && rerun % 2 == 1 { (m - 1 - x + rerun / 2) % m } else { x }
            });
            if self.try_all(local, way, view, &mirror)? != trials {
                let is_repeatable = (0..MANY_RERUNS)
                    .all(|_| self.try_all(local, way, view, &unchanged).as_ref() == Ok(&trials));
                return Err(if is_repeatable && mirror != unchanged {
                    SEES_NUMBERS
                } else {
                    UNREPEATABLE
                });
            }
        }
        Ok(trials)
    }

    /// The machine sees everything through the mirror, and so do we see what it does.
    fn try_all(
        &mut self,
        local: &Local,
        way: Way,
        view: &[u16; MAX_M],
        mirror: &Mirror,
    ) -> Result<Vec<Trial>, Halt> {
        let (process, life) =
            (usize::from(local.process), *self.dictionaries.lives.value(local.life));
        let mut before = self.unpack(&Local { known: mirror.map(|x| local.known[x]), ..*local });
        let choice = match way {
            Way::Move(choice) => choice,
            Way::Visit(visit) => {
                before.kept.visit = Some(if let Visit::Register(x) = visit {
                    Visit::Register(mirror[x])
                } else {
                    visit
                });
                Move::Step
            }
        };
        let words: [Word; MAX_M] = mirror.map(|x| self.dictionaries.word(view[x]));
        let given = match &self.mode.orders {
            Orders::Given(rows) => {
                Permutation::new(rows[process].entries().iter().map(|name| mirror[name - 1] + 1))
                    .ok()
            }
            _ => None,
        };
        let (mut trials, mut chooser) = (Vec::new(), Chooser::default());
        loop {
            let mut player = Player {
                role: life.role,
                actor: life.actor.map(|actor| self.machines.recall(actor)),
            };
            let (mut after, log, mut places) = (before.clone(), Log::default(), Reached::default());
            let order = match &given {
                Some(row) => Order::Given(row),
                None if self.mode.orders == Orders::Each => Order::Chosen(&mut after.places),
                None => Order::Any,
            };
            let notes = SimulatedNotes::new(
                (self.size, process),
                &mut after.labels,
                (order, &mut chooser),
                &log,
            )
            .for_search(&mut after.kept, &mut places);
            let report = player.play(self.spec, choice, notes, &mut |x| words[x]);
            let written = report
                .demand
                .write
                .map(|(x, word)| Ok((mirror[x], self.dictionaries.number_of(word)?)))
                .transpose();
            let sequel = match (report.trouble, written) {
                (Some(Trouble::NeedsOrder), _) => return Err(Halt::NeedsOrder),
                (Some(Trouble::NeedsEveryRead), _) => return Err(Halt::NeedsEveryRead),
                (Some(Trouble::Misuse(misuse)), _) | (_, Err(misuse)) => Sequel::Misuse(misuse),
                (Some(Trouble::Panic(_)), _) => Sequel::Panic,
                _ if player.role.is_cut && report.access.is_none() => Sequel::Cut,
                _ if after.kept.visit.is_some() => return Err(Halt::NeedsEveryRead),
                _ if after.kept.hides_identities && self.mode.symmetry.processes => {
                    return Err(Halt::NeedsDistinctProcesses);
                }
                _ => self.pack(&player, &after).map_or_else(Sequel::Misuse, |new| {
                    Sequel::Local(Local {
                        known: mirror.map(|x| new.known[x]),
                        process: local.process,
                        ..new
                    })
                }),
            };
            self.findings.was_cut |= player.role.is_cut;
            if choice != Move::Unsettled || report.access == Some(Access::Snapshot) {
                let Demand {
                    needs_empty_buffer,
                    is_indivisible,
                    ends_with_fence,
                    ends_operation,
                    ..
                } = report.demand;
                let write = written.ok().flatten();
                let loops = if matches!(sequel, Sequel::Local(_)) {
                    after.kept.loops
                } else {
                    Default::default()
                };
                trials.push(Trial {
                    takes: chooser.taken.iter().map(|&x| mirror[x]).collect(),
                    access: report.access.map(|access| access.renamed(|x| mirror[x])),
                    demand: Demand {
                        write,
                        needs_empty_buffer,
                        is_indivisible,
                        ends_with_fence,
                        ends_operation,
                    },
                    status: report.status,
                    sources: loops.map(|source| match source {
                        Source::Fresh(registers) => Source::Fresh(reflected(mirror, registers)),
                        other => other,
                    }),
                    sequel,
                    places,
                    line: report
                        .line
                        .map_or((0, 0), |line| (line.text.as_ptr() as usize, line.row)),
                });
            }
            if !chooser.advance() {
                trials.sort_by(|a, b| a.takes.cmp(&b.takes));
                return Ok(trials);
            }
        }
    }

    fn unpack(&mut self, local: &Local) -> Unpacked {
        let (n, m, mut all) = (self.size.n(), self.size.m(), Unpacked::default());
        let Unpacked { labels, kept, places } = &mut all;
        for (x, &number) in local.known[..m].iter().enumerate() {
            let known = self.dictionaries.known.value(number);
            members(known.sets).for_each(|slot| kept.sets[slot] |= 1 << x);
            places[x] = known.place;
            if known.label.is_some() {
                labels.resize(m, None);
                labels[x] = known.label;
            }
            kept.arrays.resize_with(kept.arrays.len().max(known.entries.len()), Vec::new);
            kept.arrays
                .iter_mut()
                .zip(&known.entries)
                .for_each(|(array, entry)| array.extend(entry.clone()));
        }
        for (seen, &number) in local.links[..n].iter().enumerate() {
            let link = self.dictionaries.links.value(number);
            kept.links.iter_mut().zip(link).for_each(|(counts, &count)| counts[seen] = count);
        }
        kept.postpones = self.mode.postpones;
        kept.loops = std::array::from_fn(|slot| Source::Slot(slot as u8));
        let life = self.dictionaries.lives.value(local.life);
        kept.loops[usize::from(life.loops)..].fill(Source::Unused);
        kept.head = life.head;
        all
    }

    fn pack(&mut self, player: &Player, all: &Unpacked) -> Result<Local, &'static str> {
        let Unpacked { labels, kept, places } = all;
        let actor =
            player.actor.as_ref().map(|actor| self.machines.number(&**actor)).transpose()?;
        let loops = kept
            .loops
            .iter()
            .rposition(|&source| source != Source::Unused)
            .map_or(0, |last| last as u8 + 1);
        let life = self.dictionaries.lives.number(&Life {
            actor,
            role: player.role,
            head: kept.head,
            loops,
        });
        let mut local = Local { life: life.ok_or(TOO_MANY_ACTORS)?, ..Local::default() };
        let Kept { sets, links, .. } = kept;
        let arrays =
            kept.arrays.iter().rposition(|array| !array.is_empty()).map_or(0, |last| last + 1);
        let used = sets.iter().positions(|&members| members != 0).collect_vec();
        for (x, number) in local.known[..self.size.m()].iter_mut().enumerate() {
            let known = Known {
                sets: used.iter().map(|&slot| u32::from(sets[slot] >> x & 1) << slot).sum(),
                label: labels.get(x).copied().flatten(),
                place: places[x],
                entries: kept.arrays[..arrays].iter().map(|array| array.get(x).cloned()).collect(),
            };
            *number = self.dictionaries.known.number(&known).ok_or(TOO_MANY_FORMS)? as u16;
        }
        for (seen, number) in local.links[..self.size.n()].iter_mut().enumerate() {
            *number = self
                .dictionaries
                .links
                .number(&links.map(|counts| counts[seen]))
                .ok_or(TOO_MANY_FORMS)? as u8;
        }
        Ok(local)
    }

    /// The local state of a process that has yet to move.
    pub(super) fn first_local(&mut self, process: usize) -> Result<Local, &'static str> {
        let player = Player::new(self.machines.first(process, self.inputs));
        self.pack(&player, &Unpacked::default())
    }

    /// Asks a process's actor something, and gives it the notes that it needs to answer.
    pub(super) fn consult<T>(
        &mut self,
        local: &Local,
        ask: impl FnOnce(&dyn crate::check::machines::Actor, &mut SimulatedNotes<'_>) -> T,
    ) -> Option<T> {
        let actor = self.dictionaries.lives.value(local.life).actor?;
        let (actor, mut all) = (self.machines.recall(actor), self.unpack(local));
        let (mut chooser, log) = (Chooser::default(), Log::default());
        let notes = SimulatedNotes::new(
            (self.size, local.process.into()),
            &mut all.labels,
            (Order::Any, &mut chooser),
            &log,
        );
        Some(ask(&*actor, &mut notes.for_search(&mut all.kept, &mut Reached::default())))
    }
}
