//! What an invariant sees of a whole state: the registers, and each process.
//!
//! Such an invariant can tell apart states that nothing else can. So while there is one, each
//! change that it could see is a step of its own:
//!
//! - The attribute puts a *reveal* before each change of an observed field. A reveal counts as an
//!   access, so no reduction joins it to another step or leaves it out.
//! - A change of phase is a [`Move::Show`](super::role::Move::Show), before the first access of an
//!   operation and after its last.

use std::any::{Any, type_name};
use std::ops::Index;
use std::rc::Rc;

use super::role::{Phase, Role};
use crate::model::{Content, Declared, Identity, Observed, Register, Size, Word};

/// A [`State`] with no types.
pub(crate) struct Observation<'a> {
    pub(in crate::check) size: Size,
    pub(in crate::check) declared: &'a [Declared],
    /// By their physical registers.
    pub(in crate::check) words: &'a [Word],
    /// The same words, in the order in which the invariant is to go through them.
    pub(in crate::check) contents: &'a [Word],
    pub(in crate::check) processes: &'a [ProcessState],
}

/// The registers and the processes at one instant, for
/// [`Entry::invariant_of_state`](crate::Entry::invariant_of_state). Index it by a [`Register`] that
/// a process keeps. If the order of registers or processes matters to an invariant, a check goes
/// without their symmetry.
pub struct State<'a, W = Word> {
    observation: &'a Observation<'a>,
    by_register: Vec<W>,
    contents: Vec<W>,
}

impl<'a, W: Content> State<'a, W> {
    pub(crate) fn new(observation: &'a Observation<'a>) -> Self {
        let unpack = |words: &[Word]| {
            words.iter().map(|word| W::from_word(word.split_count().0, observation.size)).collect()
        };
        Self {
            observation,
            by_register: unpack(observation.words),
            contents: unpack(observation.contents),
        }
    }

    /// n and m.
    pub fn size(&self) -> Size {
        self.observation.size
    }

    /// What each register holds.
    pub fn contents(&self) -> &[W] {
        &self.contents
    }

    /// All n processes. Numbered ones are in the order of their numbers.
    pub fn processes(&self) -> &[ProcessState] {
        self.observation.processes
    }

    /// A variable that the listing declares in `shared(…)`, such as `"turn"` or `"flag[1]"`.
    ///
    /// # Panics
    /// If there is none of this name and type. The check then ends with an error.
    pub fn variable<T: Clone + 'static>(&self, name: &str) -> T {
        let mut variables = self.observation.declared.iter().zip(self.observation.words);
        match variables.find(|(variable, _)| variable.name == name) {
            Some((variable, &word)) => typed::<T>(&*variable.value(word), name).clone(),
            None => panic!("the listing has no `{name}` in its `shared(…)`"),
        }
    }
}

impl<W> Index<Register> for State<'_, W> {
    type Output = W;

    fn index(&self, x: Register) -> &W {
        &self.by_register[x.0]
    }
}

/// One process of a [`State`].
#[derive(Clone)]
pub struct ProcessState {
    pub(in crate::check) phase: Phase,
    identity: Identity,
    fields: Rc<[Observed]>,
}

impl ProcessState {
    pub(in crate::check) fn new(process: usize, role: Role, fields: Rc<[Observed]>) -> Self {
        Self { phase: role.shown_phase(), identity: Identity::new(process), fields }
    }

    /// Where it is in its life.
    pub fn phase(&self) -> Phase {
        self.phase
    }

    /// Who it is.
    pub fn identity(&self) -> Identity {
        self.identity
    }

    /// A field that the listing names in `observe(…)`.
    ///
    /// # Panics
    /// If there is none of this name and type. The check then ends with an error.
    pub fn field<T: Clone + 'static>(&self, name: &str) -> T {
        match self.fields.iter().find(|field| field.name == name) {
            Some(field) => typed::<T>(&*field.value, name).clone(),
            None => panic!("the listing has no `{name}` in its `observe(…)`"),
        }
    }
}

fn typed<'a, T: 'static>(value: &'a dyn Any, name: &str) -> &'a T {
    value.downcast_ref().unwrap_or_else(|| panic!("`{name}` is not a `{}`", type_name::<T>()))
}
