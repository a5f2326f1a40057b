//! What the search has seen real runs do, on which the [rule for ends](super::ends) draws.
//!
//! That rule asks what a loop would do with every word that others write. But a listing may do
//! anything on a word that it cannot meet, such as loop for ever. So a step is supposed only if some
//! real run has made it, up to a renumbering. That also shows that its lines do run.

use hashbrown::HashSet;
use itertools::Itertools;

use super::Doubt;
use super::process::{SetMember, is_quiet};
use crate::check::MAX_M;
use crate::check::simulation::Visit;
use crate::check::spec::role::Move;
use crate::check::system::steps::{LocalStep, Outcomes, Renaming, Words};
use crate::check::system::{System, Way};

/// A step from the head of a loop, and all its renumberings.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Orbit {
    control: u32,
    kind: OrbitKind,
    /// What the process knows of each register, sorted.
    known: Words,
    /// For each process: whether it is the mover, the mover's link to it, and where the word that
    /// was read names it. They are sorted, if any renumbering of the processes gives the same step.
    processes: Vec<(bool, u8, Option<u64>)>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum OrbitKind {
    /// With what the process knows of the register.
    Visit(u16),
    End,
    Move(Move),
}

impl Orbit {
    fn of(system: &mut System<'_>, local: u32, way: Way, read: Option<u16>) -> Self {
        let local = *system.describe(local).local;
        let kind = match way {
            Way::Visit(Visit::Register(x)) => OrbitKind::Visit(local.known[x]),
            Way::Visit(Visit::End) => OrbitKind::End,
            Way::Move(choice) => OrbitKind::Move(choice),
        };
        let mut known = local.known;
        known.sort_unstable();
        let mut processes = Vec::new();
        for process in 0..system.size.n() {
            let places = read.map(|word| system.word_naming(word, Some(process)));
            let is_mover =
                system.spec.contract.has_identities && process == usize::from(local.process);
            processes.push((is_mover, local.links[process], places));
        }
        // An array may hold identities, which a renumbering would have to change too.
        if system.mode.symmetry.processes && !system.keeps_arrays(&local) {
            processes.sort_unstable();
        }
        Self { control: local.control, kind, known, processes }
    }
}

#[derive(Default)]
pub(super) struct Evidence {
    /// The quiet steps that have one outcome, and read nothing but the register that they visit.
    steps: HashSet<Orbit>,
    /// Those that could not be supposed, and whether one of them has been made since.
    missed: HashSet<Orbit>,
    has_new_step: bool,
    /// Each word that a process writes, with that process, under every renumbering. A word of the
    /// first memory has no process, and nor has any where processes cannot tell themselves apart.
    writes: HashSet<(Option<u8>, u16)>,
}

impl Evidence {
    /// Notes a step that a real run has made.
    pub(super) fn note(
        &mut self,
        system: &mut System<'_>,
        local: u32,
        way: Way,
        words: &Words,
        outcomes: &Outcomes,
        steps: &[LocalStep],
    ) -> Result<(), Doubt> {
        let has_identities = system.spec.contract.has_identities;
        let writer = has_identities.then_some(system.describe(local).local.process);
        for step in steps {
            if let Some((_, word)) = step.write {
                self.note_write(system, writer, word)?;
            }
        }

        if system.describe(local).head.is_none() || !matches!(steps, [step] if is_quiet(step)) {
            return Ok(());
        }
        let read = match way {
            _ if outcomes.consults == 0 => None,
            Way::Visit(Visit::Register(x)) if outcomes.consults == 1 << x => Some(words[x]),
            _ => return Ok(()),
        };
        let orbit = Orbit::of(system, local, way, read);
        self.has_new_step |= self.missed.remove(&orbit);
        self.steps.insert(orbit);
        Ok(())
    }

    pub(super) fn note_write(
        &mut self,
        system: &mut System<'_>,
        writer: Option<u8>,
        word: u16,
    ) -> Result<(), Doubt> {
        let renumbered = if system.mode.symmetry.processes { system.size.n() } else { 0 };
        let mut pending = vec![(writer, word)];
        while let Some((writer, word)) = pending.pop() {
            if !self.writes.insert((writer, word)) {
                continue;
            }
            // Exchanges of neighbours make every renumbering.
            for (first, second) in (0..renumbered).tuple_windows() {
                let mut renaming = Renaming::NONE;
                renaming.processes.swap(first, second);
                let image = system.renamed_words(&[word; MAX_M], &renaming)?[0];
                pending.push((writer.map(|writer| renaming.processes[usize::from(writer)]), image));
            }
        }
        Ok(())
    }

    /// The words that others can put before a process, as far as is known, in order.
    pub(super) fn foreign_words(&self, process: usize) -> Vec<u16> {
        let by_others = self.writes.iter().filter(|(writer, _)| *writer != Some(process as u8));
        by_others.map(|&(_, word)| word).sorted().dedup().collect()
    }

    /// Whether a step that could not be supposed now can. It forgets all that was missed.
    pub(super) fn take_news(&mut self) -> bool {
        if self.has_new_step {
            self.missed.clear();
        }
        std::mem::take(&mut self.has_new_step)
    }

    /// The quiet step that a member would make if it read this word, if that is known to be real.
    pub(super) fn suppose(
        &mut self,
        system: &mut System<'_>,
        member: SetMember,
        way: Way,
        word: Option<u16>,
    ) -> Result<Option<LocalStep>, Doubt> {
        let orbit = Orbit::of(system, member.local, way, word);
        // A visit that reads nothing is the same for every word.
        let is_real = self.steps.contains(&orbit)
            || word.is_some() && self.steps.contains(&Orbit::of(system, member.local, way, None));
        if !is_real {
            self.missed.insert(orbit);
            return Ok(None);
        }
        let mut steps = Vec::new();
        let words = [word.unwrap_or(0); MAX_M];
        system.local_steps(member.local, member.marks, way, &words, &mut steps)?;
        match steps[..] {
            [step] if is_quiet(&step) => Ok(Some(step)),
            // Its renumbering went otherwise, so the listing can tell how things are numbered.
            _ => Err(Doubt::Unfit),
        }
    }
}
