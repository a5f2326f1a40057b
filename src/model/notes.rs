//! What a process remembers about registers and identities between steps.

use super::sealed::Sealed;
use super::{Identity, Line, Place, Register, Registers, Size, Value};

/// One of a process's sets of registers. All are empty at first.
///
/// An algorithm gives them its own names: `const TO_VISIT: Set = Set::A;`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Set {
    /// The first set.
    A,
    /// The second set.
    B,
    /// The third set.
    C,
}

impl Set {
    pub(crate) const COUNT: usize = 3;
}

/// Some of the registers in a [`View`](super::View), for [`Notes::assign`].
#[derive(Clone, Copy)]
pub struct Selection<'a>(pub(crate) &'a [u64]);

/// A process's private notes: sets of registers, a label for each register, and a tally of
/// identities. Using them is not a shared access.
///
/// They are kept outside the [`Machine`](super::Machine), and nothing in them reveals an order.
/// That is what lets the checker cover every permutation at once. Clear what is no longer
/// needed: leftovers are harmless, but multiply the states to check.
pub trait Notes: Sealed {
    /// Puts every register in `set`.
    fn fill(&mut self, set: Set);

    /// Makes `set` the registers that are not in `except`.
    fn fill_except(&mut self, set: Set, except: Set);

    /// Makes `set` equal to `from`.
    fn copy(&mut self, set: Set, from: Set);

    /// Makes `set` the registers that a snapshot selected.
    fn assign(&mut self, set: Set, selection: Selection<'_>);

    /// Empties `set`.
    fn clear(&mut self, set: Set);

    /// Adds a register to `set`.
    fn insert(&mut self, set: Set, x: Register);

    /// Takes a register out of `set`, if it is there.
    fn remove(&mut self, set: Set, x: Register);

    /// Whether `set` has no member.
    fn is_empty(&self, set: Set) -> bool;

    /// Removes some member of `set` and returns it. On real memory that is the one with the
    /// lowest local name; the checker tries each.
    ///
    /// # Panics
    /// If `set` is empty.
    fn take(&mut self, set: Set) -> Register;

    /// The next register of a pass over all m. If `set` is empty, a new pass begins.
    #[inline(always)]
    fn next_in_pass(&mut self, set: Set) -> Register {
        if self.is_empty(set) {
            self.fill(set);
        }
        self.take(set)
    }

    /// Shrinks `set` to the one member that [`take`](Self::take) chooses.
    #[inline(always)]
    fn keep_one(&mut self, set: Set) {
        let x = self.take(set);
        self.clear(set);
        self.insert(set, x);
    }

    /// Counts one more sighting of `identity`, and returns how many there now are.
    fn tally(&mut self, identity: Identity) -> usize;

    /// Forgets all sightings.
    fn clear_tally(&mut self);

    /// Gives a register a label, in place of any that it had.
    fn label(&mut self, x: Register, label: u32);

    /// The register with this label.
    ///
    /// # Panics
    /// If there is none. The checker also refuses a label that several registers have.
    fn labelled(&mut self, label: u32) -> Register;

    /// The label that more than half of all registers have, if any.
    fn majority_label(&self) -> Option<u32>;

    /// Makes `set` the registers that do not have this label.
    fn fill_unlike(&mut self, set: Set, label: u32);

    /// Forgets all labels.
    fn clear_labels(&mut self);

    // The rest is for listings, which keep their own sets.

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

    #[doc(hidden)]
    fn selected(&self, selection: Selection<'_>, len: usize) -> Registers;

    /// Like `take`.
    #[doc(hidden)]
    fn choose(&mut self, set: &mut Registers) -> Register;

    #[doc(hidden)]
    fn pick(&mut self, set: &Registers) -> Register {
        self.choose(&mut set.clone())
    }

    /// The register at this index of the process's own order.
    #[doc(hidden)]
    fn local(&mut self, index: usize) -> Register;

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

/// The item that makes up more than half of `items`, by Boyer and Moore's vote.
pub(crate) fn majority<T: Copy + Eq>(items: impl ExactSizeIterator<Item = T> + Clone) -> Option<T> {
    let (leader, _) = items.clone().fold((None, 0), |(leader, lead), item| match lead {
        0 => (Some(item), 1),
        _ if leader == Some(item) => (leader, lead + 1),
        _ => (leader, lead - 1),
    });
    let total = items.len();
    leader.filter(|&leader| 2 * items.filter(|&item| item == leader).count() > total)
}
