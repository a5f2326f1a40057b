//! One process's part of a state, and the ways in which it can go on from there.

use std::hash::{Hash, Hasher};

use crate::check::simulation::Visit;
use crate::check::spec::role::Move;
use crate::check::{MAX_M, MAX_N};

/// All that a process's next step can depend on, besides memory. The numbers are those of the
/// [dictionaries](super::dictionaries).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(in crate::check) struct Local {
    /// What it knows of each register.
    pub(in crate::check) known: [u16; MAX_M],
    /// What it knows of each process.
    pub(in crate::check) links: [u8; MAX_N],
    pub(in crate::check) control: u32,
    /// Its own number, or 0 if processes cannot tell themselves apart.
    pub(in crate::check) process: u8,
}

impl Hash for Local {
    #[inline]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        bytemuck::cast::<_, [u128; 2]>(self.known)
            .into_iter()
            .for_each(|half| hasher.write_u128(half));
        hasher.write_u64(u64::from_le_bytes(self.links));
        hasher.write_u64(u64::from(self.control) << u8::BITS | u64::from(self.process));
    }
}

/// How a process goes on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::check) enum Way {
    Move(Move),
    /// A step from the head of a loop whose reads are postponed.
    Visit(Visit),
}

impl Way {
    /// The moves come first, then the end of the loop, and then a visit to each register.
    #[inline]
    pub(super) fn index(self) -> usize {
        match self {
            Self::Move(choice) => choice as usize,
            Self::Visit(Visit::End) => Move::OWN.len(),
            Self::Visit(Visit::Register(x)) => Move::OWN.len() + 1 + x,
        }
    }
}
