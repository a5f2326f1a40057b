//! The models of computation: what an algorithm may do besides reading and writing.

use super::sealed::Sealed;

/// A model of computation. A [`Memory`](super::Memory) offers only what its model allows.
pub trait Model: Sealed {
    /// Whether processes have identities.
    const IDENTITIES: bool;
    /// Whether there are snapshots, for which every write must be made unique.
    const SNAPSHOTS: bool;
    /// Whether a process knows its number, so that no two are interchangeable.
    const INDEXED: bool = false;
}

/// Models in which a process knows its own identity.
pub trait HasIdentity: Model {}
/// Models in which a process knows its number.
pub trait HasIndex: HasIdentity {}
/// Models with compare-and-swap.
pub trait HasSwap: Model {}
/// Models with a snapshot, built from reads and writes.
pub trait HasSnapshot: HasIdentity {}

macro_rules! model {
    ($(#[$doc:meta])* $name:ident, identities: $ids:literal, snapshots: $snaps:literal, [$($power:ident),*]) => {
        $(#[$doc])*
        #[derive(Debug)]
        pub enum $name {}
        impl Sealed for $name {}
        impl Model for $name {
            const IDENTITIES: bool = $ids;
            const SNAPSHOTS: bool = $snaps;
        }
        $(impl $power for $name {})*
    };
}

model! {
    /// Reads and writes, by processes with identities.
    ReadWrite, identities: true, snapshots: false, [HasIdentity]
}
model! {
    /// [`ReadWrite`] with snapshots. Registers hold ⊥ or an identity, and writing a number
    /// panics: the rest of the word is taken by the sequence number.
    Snapshots, identities: true, snapshots: true, [HasIdentity, HasSnapshot]
}
model! {
    /// [`ReadWrite`] with compare-and-swap.
    ReadModifyWrite, identities: true, snapshots: false, [HasIdentity, HasSwap]
}
model! {
    /// Reads and writes, by processes without identities.
    AnonymousReadWrite, identities: false, snapshots: false, []
}
model! {
    /// [`AnonymousReadWrite`] with compare-and-swap.
    AnonymousReadModifyWrite, identities: false, snapshots: false, [HasSwap]
}

/// The textbooks' model: [`ReadWrite`], by processes that are numbered from 0. The identities of
/// its participants must be 0 to n − 1.
#[derive(Debug)]
pub enum IndexedReadWrite {}
impl Sealed for IndexedReadWrite {}
impl Model for IndexedReadWrite {
    const IDENTITIES: bool = true;
    const SNAPSHOTS: bool = false;
    const INDEXED: bool = true;
}
impl HasIdentity for IndexedReadWrite {}
impl HasIndex for IndexedReadWrite {}
