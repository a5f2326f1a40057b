//! What a machine is given to choose and name registers with.
//!
//! A listing never sees the number of a register, and asks its [`Notes`] for one. On real memory the
//! notes answer from the process's own order. In the checker each answer is a nondeterministic choice,
//! which is how one search covers all permutations. The notes also carry the checker's instrumentation.

use super::sealed::Sealed;
use super::{Identity, Line, Region, Register, Registers, Size, Value};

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
    #[inline]
    fn are_few(&self) -> bool {
        false
    }

    #[doc(hidden)]
    fn size_and_identity(&self) -> (Size, Identity);

    /// The set of all m registers.
    #[doc(hidden)]
    fn all(&self) -> Registers;

    /// The `len` registers that a snapshot selected.
    #[doc(hidden)]
    fn selected(&self, selection: Selection<'_>, len: usize) -> Registers;

    /// Removes some member of `set`, which must have one. A real process takes the one with the
    /// lowest local name, and the checker tries each.
    #[doc(hidden)]
    fn choose(&mut self, set: &mut Registers) -> Register;

    /// Like `choose`, but leaves the member in the set.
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

    /// Asked at the end of a step that has not waited. On `true` the machine makes its next step in
    /// the same call. That changes no access, and saves storing and loading all its variables.
    #[doc(hidden)]
    #[inline]
    fn runs_on(&mut self) -> bool {
        false
    }

    // The rest tells the checker what a step does. On real memory it compiles to nothing.

    /// Lets the checker move registers and identities from a machine to where it can renumber them.
    #[doc(hidden)]
    #[inline]
    fn take_out(&mut self, _machine: &mut impl Value) {}

    /// Undoes `take_out`, before the machine runs or is looked at.
    #[doc(hidden)]
    #[inline]
    fn put_back(&mut self, _machine: &mut impl Value) {}

    /// Reports the line of the access that this step makes.
    #[doc(hidden)]
    #[inline]
    fn note_line(&mut self, _line: &'static Line) {}

    /// Reports that the step has passed this region of its listing.
    #[doc(hidden)]
    #[inline]
    fn reached(&mut self, _region: &'static Region) {}

    /// Reports that the operation has come to a wait before its first access.
    #[doc(hidden)]
    #[inline]
    fn waited_before_access(&mut self) {}

    /// Whether an invariant looks at the fields that the listing lets it observe.
    #[doc(hidden)]
    #[inline]
    fn is_observed(&self) -> bool {
        false
    }

    /// Asked before code that may change an observed field: whether to call `reveal` first.
    #[doc(hidden)]
    #[inline]
    fn will_reveal(&mut self) -> bool {
        false
    }

    /// Counts as the access of a step, so that a change of an observed field is a step of its own.
    #[doc(hidden)]
    #[inline]
    fn reveal(&mut self) {}

    /// Counts one iteration of a loop, so that the checker notices a step that never ends.
    #[doc(hidden)]
    #[inline]
    fn count_lap(&mut self) {}

    /// Reports that the step has gone round a loop that can change nothing, on this line of its file.
    #[doc(hidden)]
    #[inline]
    fn never_ends(&mut self, _row: u32) {}

    /// The process's next access must wait until its store buffer is empty.
    #[doc(hidden)]
    #[inline]
    fn fence(&mut self) {}

    /// The checker cuts the run here if `condition` is false.
    #[doc(hidden)]
    #[inline]
    fn assume(&mut self, _condition: bool) {}
}
