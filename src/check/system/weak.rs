//! The steps of a system whose memory is not atomic: between the buffers that [`memory`](super::memory)
//! works on, and the cells in which a state has them.

use super::aftermath::Conduct;
use super::dictionaries::{Cell, TOO_MANY_FORMS};
use super::local::Way;
use super::memory::{Blocked, Buffer, Demand, MemoryModel, Pending, Shared, Stage, Visible};
use super::state::{Flag, State};
use super::walk::Walk;
use super::{Cue, Halt, System};
use crate::check::members;

impl System<'_> {
    #[inline]
    pub(super) fn is_weak(&self) -> bool {
        self.spec.memory() != MemoryModel::Atomic
    }

    pub(super) fn buffer(&mut self, state: &State, process: usize) -> Buffer<u16> {
        let mut writes = Vec::new();
        for x in 0..self.size.m() {
            let Cell { held, stage, .. } = *self.dictionaries.cells.value(state.cells[x][process]);
            for (age, word) in held.into_iter().enumerate().filter(|&(_, word)| word != 0) {
                let write = Pending {
                    x,
                    word: word - 1,
                    stage: if age == 0 { stage } else { Stage::Open },
                };
                writes.resize(writes.len().max(age + 1), write);
                writes[age] = write;
            }
        }
        Buffer {
            writes,
            is_fenced: state.has(process, Flag::Fenced),
            holds_ending: state.has(process, Flag::HoldsEnding),
        }
    }

    /// Puts the buffers that have changed into the newest transition.
    fn store(&mut self, buffers: &[Buffer<u16>]) -> Result<(), Halt> {
        let at = self.origin.found.len() - 1;
        for (process, (new, old)) in buffers
            .iter()
            .zip(&self.origin.buffers)
            .enumerate()
            .filter(|(_, (new, old))| new != old)
        {
            let after = &mut self.origin.found[at].after;
            after.set(process, Flag::Fenced, new.is_fenced);
            after.set(process, Flag::HoldsEnding, new.holds_ending);
            for x in old.writes.iter().chain(&new.writes).map(|write| write.x) {
                let here = |age: usize| new.writes.get(age).filter(|write| write.x == x);
                let cell = Cell {
                    held: std::array::from_fn(|age| here(age).map_or(0, |write| write.word + 1)),
                    stage: here(0).map_or(Stage::Open, |write| write.stage),
                    ..*self.dictionaries.cells.value(after.cells[x][process])
                };
                after.cells[x][process] =
                    self.dictionaries.number_of_cell(cell).ok_or(TOO_MANY_FORMS)?;
            }
        }
        Ok(())
    }

    fn domain(&mut self, x: usize) -> Result<Vec<u16>, &'static str> {
        self.mode.domains.of(x).iter().map(|&word| self.dictionaries.number_of(word)).collect()
    }

    fn answers(&mut self, reader: usize, x: usize) -> Result<Vec<u16>, Halt> {
        let domain = self.domain(x)?;
        Ok(self.spec.memory().answers(
            (&self.origin.state.words, &self.origin.buffers),
            reader,
            x,
            &domain,
        ))
    }

    pub(super) fn go_on_weak_memory(&mut self, walk: &Walk, way: Way) -> Result<(), Halt> {
        let (local, mut view) = (walk.walker.local, self.origin.state.words);
        for write in &self.origin.buffers[walk.mover].writes {
            // Only under `tso` does a process step while it has any.
            view[write.x] = write.word;
        }
        let (index, asks) = self.asks(local, way, &view)?;
        let snapshots =
            if asks.snapshots { self.effects((local, way, index), None, &view)? } else { 0..0 };
        self.follow_each(walk, way, asks.blind, None)?;
        self.follow_each(walk, way, snapshots, None)?;
        for x in members(asks.consults.into()) {
            for (rank, answer) in self.answers(walk.mover, x)?.into_iter().enumerate() {
                let mut view = view;
                view[x] = answer;
                let effects = self.effects((local, way, index), Some(x), &view)?;
                self.follow_each(walk, way, effects, (rank > 0).then_some(answer))?;
            }
        }
        Ok(())
    }

    pub(super) fn is_blocked(&self, mover: usize, demand: Demand<u16>) -> bool {
        let (mut words, mut buffers) = (self.origin.state.words, self.origin.buffers.clone());
        self.spec
            .memory()
            .serve(&mut Shared { words: &mut words, buffers: &mut buffers }, mover, demand)
            .is_err()
    }

    /// Begins the transition that ends a walk, unless the memory holds the process back.
    pub(super) fn serve(&mut self, walk: &Walk) -> Result<Option<Visible>, Halt> {
        let (mut words, mut buffers) = (self.origin.state.words, self.origin.buffers.clone());
        let demand = self.memo.trials[walk.last as usize].demand;
        let served = self.spec.memory().serve(
            &mut Shared { words: &mut words, buffers: &mut buffers },
            walk.mover,
            demand,
        );
        self.findings.met_full_buffer |= matches!(served, Err(Blocked::ByFullBuffer));
        let Ok(visible) = served else { return Ok(None) };
        if let Some((x, word)) = demand.write.filter(|_| self.spec.memory() == MemoryModel::Safe) {
            let write = (x, self.dictionaries.word(word));
            if !self.mode.domains.of(x).contains(&write.1)
                && !self.findings.new_words.contains(&write)
            {
                self.findings.new_words.push(write);
            }
        }
        self.begin_transition(walk.mover, walk.cues).after.words = words;
        self.store(&buffers).map(|()| Some(visible))
    }

    /// The transitions in which a process's oldest write goes on.
    pub(super) fn drain(&mut self, mover: usize) -> Result<(), Halt> {
        let Some(&write) = self.origin.buffers[mover].writes.first() else { return Ok(()) };
        if !self.memo.met(self.origin.walkers[mover].local).role.drains() {
            return Ok(());
        }
        for (rank, word) in
            MemoryModel::landings(write, &self.domain(write.x)?).into_iter().enumerate()
        {
            let (mut words, mut buffers) = (self.origin.state.words, self.origin.buffers.clone());
            let shared = &mut Shared { words: &mut words, buffers: &mut buffers };
            let visible = self.spec.memory().drain(shared, mover, word);
            let cue = self
                .origin
                .cues
                .is_some()
                .then(|| Cue::drain((rank > 0).then(|| self.dictionaries.word(word))));
            let next = self.begin_transition(mover, 0);
            (next.after.words, next.is_drain) = (words, true);
            next.cues.extend(cue);
            self.store(&buffers)?;
            let local = self.origin.walkers[mover].local;
            self.judge(self.origin.found.len() - 1, local, Conduct::DRAIN, visible)?;
        }
        Ok(())
    }
}
