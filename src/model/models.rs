//! The models of computation: what an algorithm may do besides reading and writing.

use super::sealed::Sealed;

/// A model of computation. A [`Process`](crate::listing::Process) offers only what its model allows.
pub trait Model: Sealed {
    /// Whether processes have identities.
    const IDENTITIES: bool;
    /// Whether there are snapshots, for which every write must be made unique.
    const SNAPSHOTS: bool;
    /// Whether identities have an order, so that no two processes are interchangeable.
    const ORDERED: bool = false;
    /// Whether a process knows its number.
    const INDEXED: bool = false;
    /// Whether an access can read and write at once.
    #[doc(hidden)]
    const READ_MODIFY_WRITES: bool = false;
}

/// Models in which a process knows its own identity.
#[doc(hidden)]
pub trait HasIdentity: Model {}
/// Models in which a process can ask which of two identities is the greater.
#[diagnostic::on_unimplemented(
    message = "in the model `{Self}` identities have no order",
    note = "use `model = OrderedReadWrite`"
)]
#[doc(hidden)]
pub trait HasOrder: HasIdentity {}
/// Models in which a process knows its number.
#[diagnostic::on_unimplemented(
    message = "in the model `{Self}` a process has no number",
    note = "use `model = IndexedReadWrite` or `model = IndexedReadModifyWrite`"
)]
#[doc(hidden)]
pub trait HasIndex: HasOrder {}
/// Models with compare-and-swap, fetch-and-add and fetch-and-store.
#[diagnostic::on_unimplemented(
    message = "the model `{Self}` has only reads and writes",
    note = "use `model = IndexedReadModifyWrite`, `ReadModifyWrite` or `AnonymousReadModifyWrite`"
)]
#[doc(hidden)]
pub trait HasSwap: Model {}
/// Models with a snapshot, built from reads and writes.
#[doc(hidden)]
pub trait HasSnapshot: HasIdentity {}

/// Defines a model, with constants that follow from its powers.
macro_rules! model {
    ($(#[$doc:meta])* $name:ident: [$($power:ident),*]) => {
        $(#[$doc])*
        #[derive(Debug)]
        pub enum $name {}
        impl Sealed for $name {}
        impl Model for $name {
            const IDENTITIES: bool = Power::HasIdentity.is_among(&[$(Power::$power),*]);
            const SNAPSHOTS: bool = Power::HasSnapshot.is_among(&[$(Power::$power),*]);
            const ORDERED: bool = Power::HasOrder.is_among(&[$(Power::$power),*]);
            const INDEXED: bool = Power::HasIndex.is_among(&[$(Power::$power),*]);
            const READ_MODIFY_WRITES: bool = Power::HasSwap.is_among(&[$(Power::$power),*]);
        }
        $(impl $power for $name {})*
    };
}

/// The traits above, as values.
#[derive(Clone, Copy)]
#[allow(clippy::enum_variant_names)]
enum Power {
    HasIdentity,
    HasOrder,
    HasIndex,
    HasSwap,
    HasSnapshot,
}

impl Power {
    const fn is_among(self, powers: &[Self]) -> bool {
        match powers {
            [] => false,
            [first, rest @ ..] => *first as u8 == self as u8 || self.is_among(rest),
        }
    }
}

model! {
    /// Reads and writes, by processes with identities.
    ReadWrite: [HasIdentity]
}
model! {
    /// [`ReadWrite`] with snapshots. Registers hold ⊥ or an identity, and writing a number
    /// panics: the rest of the word is taken by the sequence number.
    Snapshots: [HasIdentity, HasSnapshot]
}
model! {
    /// [`ReadWrite`] with compare-and-swap, fetch-and-add and fetch-and-store.
    ReadModifyWrite: [HasIdentity, HasSwap]
}
model! {
    /// Reads and writes, by processes without identities.
    AnonymousReadWrite: []
}
model! {
    /// [`AnonymousReadWrite`] with compare-and-swap, fetch-and-add and fetch-and-store.
    AnonymousReadModifyWrite: [HasSwap]
}
model! {
    /// [`ReadWrite`], by processes that can ask which of two identities is the greater. They learn
    /// nothing else of an identity, not even of their own.
    OrderedReadWrite: [HasIdentity, HasOrder]
}
model! {
    /// The textbooks' model: [`ReadWrite`], by processes that are numbered from 0. The identities
    /// of its participants must be 0 to n − 1.
    IndexedReadWrite: [HasIdentity, HasOrder, HasIndex]
}
model! {
    /// [`IndexedReadWrite`] with compare-and-swap, fetch-and-add and fetch-and-store.
    IndexedReadModifyWrite: [HasIdentity, HasOrder, HasIndex, HasSwap]
}
