//! Running a machine for one step: from the numbers of a local state to the machine, and back.
//!
//! This is the only place where the exhaustive searches run a listing's code. Each way in which a
//! step can go is a [`Trial`].

use itertools::Itertools;

use super::dictionaries::{Control, Dictionaries, Known, TOO_MANY_FORMS};
use super::halt::Halt;
use super::local::{Local, Way};
use super::marks::Marks;
use super::mode::{Mode, Orders};
use super::state::GlobalState;
use crate::check::machines::{Actor, Machines, TOO_MANY_ACTORS};
use crate::check::memory::Demand;
use crate::check::simulation::{
    Access, Chooser, Kept, Labels, Log, MAX_LOOPS, Order, Player, Reached, Report, SimulatedNotes,
    Source, Trouble, Visit,
};
use crate::check::spec::Spec;
use crate::check::spec::role::Move;
use crate::check::{MAX_M, members};
use crate::model::{Permutation, Size, Status, Word};

/// What a step leaves of its process.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum StepResult {
    Local(Local),
    /// An assumption failed before any access, so there is no such step.
    Cut,
    Panic,
    Misuse(&'static str),
}

/// One way in which a local step went.
#[derive(Clone, PartialEq)]
pub(super) struct Trial {
    /// The register that each choice from a set gave, in order.
    pub(super) takes: Vec<usize>,
    pub(super) access: Option<Access>,
    pub(super) demand: Demand<u16>,
    pub(super) status: Option<Status>,
    /// Where each loop that is under way afterwards comes from.
    pub(super) sources: [Source; MAX_LOOPS],
    pub(super) result: StepResult,
    /// The regions of the listing that it ran, for `unreached`.
    pub(super) reached: Reached,
    /// An assumption failed in it.
    pub(super) is_cut: bool,
    /// The address of its listing's text and its row there, or zeros if it has no line.
    pub(super) line: (usize, usize),
}

/// A process's notes, as its machine is given them.
#[derive(Clone, Default, PartialEq)]
struct Unpacked {
    labels: Labels,
    kept: Kept,
    /// Each register's place in the process's order, as far as that has been chosen.
    places: [u8; MAX_M],
}

/// All that a machine needs to make a step.
pub(super) struct ReadyStep {
    process: usize,
    control: Control,
    notes: Unpacked,
    choice: Move,
    words: [Word; MAX_M],
    /// The process's permutation, if the question gives it.
    order: Option<Permutation>,
}

/// What came of a [`ReadyStep`].
#[derive(PartialEq)]
pub(super) struct Played {
    player: Player,
    notes: Unpacked,
    report: Report,
    reached: Reached,
}

/// A renumbering of the registers that is its own inverse. A step that is made again under one
/// must come out the same, or else the listing can tell how the registers are numbered.
pub(super) type Mirror = [usize; MAX_M];

fn reflected(mirror: &Mirror, registers: u16) -> u16 {
    members(registers.into()).map(|x| 1 << mirror[x]).sum()
}

/// One thread's machines, with the dictionaries that number their states.
pub(super) struct StepRunner<'s> {
    pub(super) spec: &'s Spec,
    pub(super) mode: &'s Mode,
    pub(super) inputs: &'s [u32],
    pub(super) size: Size,
    pub(super) dictionaries: Dictionaries,
    pub(super) machines: Machines,
}

impl StepRunner<'_> {
    /// Makes a step in every way that its choices allow, if each register gives what `view` has. The
    /// machine sees everything through the mirror, and so do we see what it does.
    pub(super) fn try_all(
        &mut self,
        local: &Local,
        way: Way,
        view: &[u16; MAX_M],
        mirror: &Mirror,
    ) -> Result<Vec<Trial>, Halt> {
        let step = self.unpack_step(local, way, view, mirror);
        let mut trials = Vec::new();
        let mut chooser = Chooser::default();
        loop {
            let played = self.play(&step, &mut chooser);
            if !played.report.is_impossible {
                let takes = chooser.taken.iter().map(|&x| mirror[x]).collect();
                trials.push(self.trial_of(played, takes, local.process, mirror)?);
            }
            if !chooser.advance() {
                trials.sort_by(|a, b| a.takes.cmp(&b.takes));
                return Ok(trials);
            }
        }
    }

    pub(super) fn unpack_step(
        &mut self,
        local: &Local,
        way: Way,
        view: &[u16; MAX_M],
        mirror: &Mirror,
    ) -> ReadyStep {
        let process = usize::from(local.process);
        let mut notes = self.unpack(&Local { known: mirror.map(|x| local.known[x]), ..*local });
        notes.kept.visit = match way {
            Way::Move(_) => None,
            Way::Visit(Visit::Register(x)) => Some(Visit::Register(mirror[x])),
            Way::Visit(Visit::End) => Some(Visit::End),
        };
        let order = match &self.mode.orders {
            Orders::Given(rows) => {
                let names = rows[process].entries().iter();
                Permutation::new(names.map(|name| mirror[name - 1] + 1)).ok()
            }
            _ => None,
        };
        ReadyStep {
            process,
            control: *self.dictionaries.controls.value(local.control),
            notes,
            choice: if let Way::Move(choice) = way { choice } else { Move::Step },
            words: mirror.map(|x| self.dictionaries.word(view[x])),
            order,
        }
    }

    pub(super) fn play(&mut self, step: &ReadyStep, chooser: &mut Chooser) -> Played {
        let actor = step.control.actor.map(|actor| self.machines.recall(actor));
        let mut player = Player { role: step.control.role, actor };
        let mut notes = step.notes.clone();
        let mut reached = Reached::default();
        let log = Log::default();
        let order = match &step.order {
            Some(row) => Order::Given(row),
            None if self.mode.orders == Orders::Each => Order::Chosen(&mut notes.places),
            None => Order::Any,
        };
        let simulated =
            SimulatedNotes::new(self.size, step.process, &mut notes.labels, order, chooser, &log)
                .for_search(&mut notes.kept, &mut reached);
        let report = player.play(self.spec, step.choice, simulated, &mut |x| step.words[x]);
        Played { player, notes, report, reached }
    }

    /// Gives numbers to all that a step has left, and takes it back through the mirror.
    fn trial_of(
        &mut self,
        Played { player, notes, report, reached }: Played,
        takes: Vec<usize>,
        process: u8,
        mirror: &Mirror,
    ) -> Result<Trial, Halt> {
        let write = match report.demand.write {
            Some((x, word)) => {
                self.dictionaries.number_of(word).map(|word| Some((mirror[x], word)))
            }
            None => Ok(None),
        };
        let is_cut = player.role.is_cut;
        let result = match (report.trouble, write) {
            (Some(Trouble::NeedsOrder), _) => return Err(Halt::NeedsOrder),
            (Some(Trouble::NeedsEveryRead), _) => return Err(Halt::NeedsEveryRead),
            (Some(Trouble::Misuse(misuse)), _) | (_, Err(misuse)) => StepResult::Misuse(misuse),
            (Some(Trouble::Panic(_)), _) => StepResult::Panic,
            _ if is_cut && report.access.is_none() => StepResult::Cut,
            _ if notes.kept.visit.is_some() => return Err(Halt::NeedsEveryRead),
            _ if notes.kept.hides_identities && self.mode.symmetry.processes => {
                return Err(Halt::NeedsDistinctProcesses);
            }
            _ => match self.pack(player, &notes) {
                Ok(new) => {
                    StepResult::Local(Local { known: mirror.map(|x| new.known[x]), process, ..new })
                }
                Err(misuse) => StepResult::Misuse(misuse),
            },
        };
        let sources = notes.kept.loops.map(|source| match source {
            _ if !matches!(result, StepResult::Local(_)) => Source::Unused,
            Source::Fresh(registers) => Source::Fresh(reflected(mirror, registers)),
            other => other,
        });
        Ok(Trial {
            takes,
            access: report.access.map(|access| access.renamed(|x| mirror[x])),
            demand: report.demand.with_write(write.unwrap_or_default()),
            status: report.status,
            sources,
            result,
            reached,
            is_cut,
            line: report.line.map_or((0, 0), |line| (line.text.as_ptr().addr(), line.row)),
        })
    }

    fn unpack(&mut self, local: &Local) -> Unpacked {
        let n = self.size.n();
        let m = self.size.m();
        let mut all = Unpacked::default();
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
        kept.hides_counts = self.mode.hides_counts;
        kept.loops = std::array::from_fn(|slot| Source::Slot(slot as u8));
        let control = self.dictionaries.controls.value(local.control);
        kept.loops[usize::from(control.loops)..].fill(Source::Unused);
        kept.head = control.head;
        all
    }

    fn pack(&mut self, player: Player, all: &Unpacked) -> Result<Local, &'static str> {
        let Unpacked { labels, kept, places } = all;
        let actor = player.actor.map(|actor| self.machines.number(actor)).transpose()?;
        let loops = kept
            .loops
            .iter()
            .rposition(|&source| source != Source::Unused)
            .map_or(0, |last| last as u8 + 1);
        let control = self.dictionaries.controls.number(&Control {
            actor,
            role: player.role,
            head: kept.head,
            loops,
        });
        let mut local = Local { control: control.ok_or(TOO_MANY_ACTORS)?, ..Local::default() };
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

    /// A process's number, or 0 if processes cannot tell themselves apart.
    #[inline]
    pub(super) fn told(&self, process: usize) -> u8 {
        let is_distinct =
            self.spec.contract.has_identities || matches!(self.mode.orders, Orders::Given(_));
        if is_distinct { process as u8 } else { 0 }
    }

    /// A process's part of a state.
    pub(super) fn local_in(&mut self, state: &GlobalState, process: usize) -> (Local, Marks) {
        let control = state.control(process);
        let links = state.links[process];
        let mut local = Local { known: [0; MAX_M], links, control, process: self.told(process) };
        let mut marks = Marks::default();
        for (x, cells) in state.cells[..self.size.m()].iter().enumerate() {
            let cell = self.dictionaries.cells.value(cells[process]);
            local.known[x] = cell.known;
            marks.add(x, cell.marks);
        }
        (local, marks)
    }

    /// The local state of a process that has yet to move.
    pub(super) fn first_local(&mut self, process: usize) -> Result<Local, &'static str> {
        let player = Player::new(self.machines.first(process, self.inputs));
        self.pack(player, &Unpacked::default())
    }

    /// Asks a process's actor something, and gives it the notes that it needs to answer.
    pub(super) fn consult<T>(
        &mut self,
        local: &Local,
        ask: impl FnOnce(&dyn Actor, &mut SimulatedNotes<'_>) -> T,
    ) -> Option<T> {
        let actor = self.dictionaries.controls.value(local.control).actor?;
        let actor = self.machines.recall(actor);
        let mut all = self.unpack(local);
        let mut chooser = Chooser::default();
        let log = Log::default();
        let notes = SimulatedNotes::new(
            self.size,
            local.process.into(),
            &mut all.labels,
            Order::Any,
            &mut chooser,
            &log,
        );
        Some(ask(&*actor, &mut notes.for_search(&mut all.kept, &mut Reached::default())))
    }
}
