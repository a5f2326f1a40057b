//! A scenario with its types erased, so that the checker is the same code for every algorithm.

use std::any::Any;
use std::hash::{Hash, Hasher};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;

use super::scenario::{Acted, Scenario};
use super::simulation::{SimulatedNotes, Simulation};
use super::spec::role::{Move, Role};
use super::system::numbering::Numbering;
use crate::driver::Stepper;
use crate::model::{Observed, Variables, Word};

pub(super) const MAX_ACTORS: usize = 1 << 17;
pub(super) const TOO_MANY_ACTORS: &str = "its machine has over 131072 states; is there a counter that \
    never stops? Bound the passages, or use `p.assume(…)`";
const MAX_BYTES_OF_ONE: usize = 16 << 10;
const MAX_BYTES_OF_ALL: usize = 128 << 20;
const TOO_LARGE: &str = "its variables take over 16 KiB, or all their values together over 128 MiB; \
    does a `Vec` keep growing? Bound the passages, or use `p.assume(…)`";

/// One process's machine, and where it is in its life.
pub(crate) trait Actor: Send {
    /// Makes a move that the rules allow, and says whether it ended an operation.
    fn act(&mut self, choice: Move, host: &mut Simulation<'_>) -> Acted<bool>;

    /// The same on real memory.
    fn act_for_real(&mut self, choice: Move, host: &mut Stepper<'_, '_>) -> Acted<bool>;

    fn role(&self) -> Role;

    /// What it has decided or returned. If the search has taken parts out of it, pass the notes.
    fn output(&self, notes: Option<&mut SimulatedNotes<'_>>) -> Option<Word>;

    fn variables(&self, notes: &mut SimulatedNotes<'_>) -> Variables;

    fn observed(&self, notes: &mut SimulatedNotes<'_>) -> Vec<Observed>;

    fn state(&self) -> &dyn Any;

    fn is_same(&self, other: &dyn Actor) -> bool;

    fn hash_into(&self, hasher: &mut dyn Hasher);

    fn boxed(&self) -> Box<dyn Actor>;
}

impl Clone for Box<dyn Actor> {
    fn clone(&self) -> Self {
        self.boxed()
    }
}

impl PartialEq for dyn Actor {
    fn eq(&self, other: &Self) -> bool {
        self.is_same(other)
    }
}

impl Eq for dyn Actor {}

impl Hash for dyn Actor {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.hash_into(hasher);
    }
}

/// The [`Actor`] of a scenario.
struct Acting<S: Scenario> {
    scenario: Arc<S>,
    state: S::Actor,
}

impl<S: Scenario> Actor for Acting<S> {
    fn act(&mut self, choice: Move, host: &mut Simulation<'_>) -> Acted<bool> {
        self.scenario.act(&mut self.state, choice, host)
    }

    fn act_for_real(&mut self, choice: Move, host: &mut Stepper<'_, '_>) -> Acted<bool> {
        self.scenario.act(&mut self.state, choice, host)
    }

    fn role(&self) -> Role {
        S::role(&self.state)
    }

    fn output(&self, notes: Option<&mut SimulatedNotes<'_>>) -> Option<Word> {
        self.scenario.output(&self.state, notes)
    }

    fn variables(&self, notes: &mut SimulatedNotes<'_>) -> Variables {
        S::variables(&self.state, notes)
    }

    fn observed(&self, notes: &mut SimulatedNotes<'_>) -> Vec<Observed> {
        S::observed(&self.state, notes)
    }

    fn state(&self) -> &dyn Any {
        &self.state
    }

    fn is_same(&self, other: &dyn Actor) -> bool {
        other.state().downcast_ref() == Some(&self.state)
    }

    fn hash_into(&self, mut hasher: &mut dyn Hasher) {
        self.state.hash(&mut hasher);
    }

    fn boxed(&self) -> Box<dyn Actor> {
        Box::new(Self { scenario: self.scenario.clone(), state: self.state.clone() })
    }
}

/// Makes a process's first actor, from its number and all the inputs.
type First = dyn Fn(usize, &[u32]) -> Box<dyn Actor> + Send + Sync;

/// Makes actors, and numbers them for the exhaustive search. A clone has the same numbers, and can
/// go to another thread.
#[derive(Clone)]
pub(crate) struct Machines {
    first: Arc<First>,
    actors: Numbering<Box<dyn Actor>>,
    /// The size of all the numbered actors together.
    bytes: Arc<AtomicUsize>,
}

impl Machines {
    pub(crate) fn of<S: Scenario>(scenario: S) -> Self {
        let scenario = Arc::new(scenario);
        Self::beginning_with(Arc::new(move |process, inputs| {
            Box::new(Acting { scenario: scenario.clone(), state: scenario.actor(process, inputs) })
        }))
    }

    fn beginning_with(first: Arc<First>) -> Self {
        Self { first, actors: Numbering::new(MAX_ACTORS, None), bytes: Arc::default() }
    }

    pub(crate) fn first(&self, process: usize, inputs: &[u32]) -> Box<dyn Actor> {
        (self.first)(process, inputs)
    }

    pub(super) fn number(&mut self, actor: Box<dyn Actor>) -> Result<u32, &'static str> {
        if let Some(known) = self.actors.known(&actor) {
            return Ok(known);
        }
        let mut counter = ByteCounter { bytes: 0 };
        actor.hash(&mut counter);
        let bytes = counter.bytes;
        if bytes > MAX_BYTES_OF_ONE || self.bytes.fetch_add(bytes, SeqCst) > MAX_BYTES_OF_ALL {
            return Err(TOO_LARGE);
        }
        self.actors.number(&actor).ok_or(TOO_MANY_ACTORS)
    }

    pub(super) fn recall(&mut self, number: u32) -> Box<dyn Actor> {
        self.actors.value(number).clone()
    }

    /// The same machines, with no numbers given yet.
    pub(super) fn afresh(&self) -> Self {
        Self::beginning_with(self.first.clone())
    }
}

/// Measures a value by the bytes that it hashes, which include those on the heap.
struct ByteCounter {
    bytes: usize,
}

impl Hasher for ByteCounter {
    fn write(&mut self, bytes: &[u8]) {
        self.bytes += bytes.len();
    }

    fn finish(&self) -> u64 {
        self.bytes as u64
    }
}
