//! A `Process` for generated code that never runs.
//!
//! rustc infers the types of a listing's variables from a copy of its code under `if false`. Methods
//! that are not given a process need one there all the same, of a type that they can name.

use super::process::{NoAccess, Process};
use crate::model::sealed::Sealed;
use crate::model::{Identity, Notes, Register, Registers, Selection, Size};

/// A process whose type can be named. It must never be called.
pub fn imagined<P, W>() -> Process<'static, P, W, NoAccess, NoNotes> {
    super::inferred::never_returns()
}

pub enum NoNotes {}

impl Sealed for NoNotes {}

macro_rules! never_called {
    ($($name:ident($this:ty $(, $parameter:ty)*) $(-> $result:ty)?;)*) => {$(
        fn $name(self: $this $(, _: $parameter)*) $(-> $result)? {
            match *self {}
        }
    )*};
}

impl Notes for NoNotes {
    never_called! {
        label(&mut Self, Register, u32);
        labelled(&mut Self, u32) -> Register;
        clear_labels(&mut Self);
        size_and_identity(&Self) -> (Size, Identity);
        all(&Self) -> Registers;
        selected(&Self, Selection<'_>, usize) -> Registers;
        choose(&mut Self, &mut Registers) -> Register;
        local(&mut Self, usize) -> Register;
    }
}
