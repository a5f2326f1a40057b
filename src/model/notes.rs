//! What a machine is given to choose and name registers with.

use super::sealed::Sealed;
use super::{Identity, Line, Place, Register, Registers, Size, Value};

/// Some of the registers in a snapshot, as a bit for each.
#[derive(Clone, Copy)]
#[doc(hidden)]
pub struct Selection<'a>(pub(crate) &'a [u64]);

/// A process's private side of a step: its order of the registers, and the names that it has learnt.
///
/// The code that the attribute generates calls this. A wrapper around a [`Machine`](super::Machine)
/// only passes it on.
pub trait Notes: Sealed {
    /// Promises that m ≤ 64, so that the compiler can drop all code for more.
    #[doc(hidden)]
    #[inline(always)]
    fn are_few(&self) -> bool {
        false
    }

    #[doc(hidden)]
    fn size_and_identity(&self) -> (Size, Identity);

    #[doc(hidden)]
    fn all(&self) -> Registers;

    /// The `len` registers that a snapshot selected.
    #[doc(hidden)]
    fn selected(&self, selection: Selection<'_>, len: usize) -> Registers;

    /// Removes some member of `set`, which must have one. A real process takes the one with the
    /// lowest local name, and the checker tries each.
    #[doc(hidden)]
    fn choose(&mut self, set: &mut Registers) -> Register;

    #[doc(hidden)]
    fn pick(&mut self, set: &Registers) -> Register {
        self.choose(&mut set.clone())
    }

    /// The register at this index of the process's own order.
    #[doc(hidden)]
    fn local(&mut self, index: usize) -> Register;

    /// Gives a register a label, in place of any that it had. Labels outlast the machine, which is
    /// how de-anonymization hands over the common names.
    #[doc(hidden)]
    fn label(&mut self, x: Register, label: u32);

    /// The one register with this label.
    #[doc(hidden)]
    fn labelled(&mut self, label: u32) -> Register;

    #[doc(hidden)]
    fn clear_labels(&mut self);

    // The rest tells the checker what a step does. On real memory it compiles to nothing.

    /// Lets the checker move registers and identities from a machine to where it can renumber them.
    #[doc(hidden)]
    #[inline(always)]
    fn take_out(&mut self, _machine: &mut impl Value) {}

    #[doc(hidden)]
    #[inline(always)]
    fn put_back(&mut self, _machine: &mut impl Value) {}

    #[doc(hidden)]
    #[inline(always)]
    fn note_line(&mut self, _line: &'static Line) {}

    /// A step has passed this place of its listing.
    #[doc(hidden)]
    #[inline(always)]
    fn reached(&mut self, _place: &'static Place) {}

    /// The operation has said that it waits, on the way to its first access.
    #[doc(hidden)]
    #[inline]
    fn waited_before_access(&mut self) {}

    /// Whether an invariant looks at the fields that the listing lets it observe.
    #[doc(hidden)]
    #[inline]
    fn is_observed(&self) -> bool {
        false
    }

    /// Whether a reveal must come next, before code that may change an observed field.
    #[doc(hidden)]
    #[inline]
    fn will_reveal(&mut self) -> bool {
        false
    }

    /// Takes the place of an access, in the step that may change an observed field.
    #[doc(hidden)]
    #[inline]
    fn reveal(&mut self) {}

    /// Lets the checker notice a step that never ends.
    #[doc(hidden)]
    #[inline(always)]
    fn count_lap(&mut self) {}

    /// The step has gone round a loop, on this line of its file, that can change nothing.
    #[doc(hidden)]
    #[inline(always)]
    fn never_ends(&mut self, _row: u32) {}

    /// The process's next access must wait until its store buffer is empty.
    #[doc(hidden)]
    #[inline(always)]
    fn fence(&mut self) {}

    /// The checker cuts the run here if `condition` is false.
    #[doc(hidden)]
    #[inline(always)]
    fn assume(&mut self, _condition: bool) {}
}
