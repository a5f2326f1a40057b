//! For generated code that is only given types, and never runs.

use super::process::{NoAccess, Process};
use crate::model::sealed::Sealed;
use crate::model::{Identity, Notes, Register, Registers, Selection, Size};

/// A process, with notes of a type that can be named.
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
