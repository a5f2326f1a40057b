//! Sets of numbers and of identities, and counts by identity.

use std::hash::{Hash, Hasher};

use crate::model::bits::{has_bit, with_bit};
use crate::model::{Identity, Packer, Parts, Record, Scale, Shown, Value};

/// A set of numbers from 0 to [`Numbers::MAX`], which fits in a register.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Numbers(u32);

impl Numbers {
    /// The greatest member.
    pub const MAX: u32 = 31;

    /// The empty set.
    pub fn new() -> Self {
        Self(0)
    }

    /// The set of just this number. Panics above [`MAX`](Self::MAX).
    pub fn of(number: u32) -> Self {
        assert!(number <= Self::MAX, "a set of numbers holds 0 to {}, not {number}", Self::MAX);
        Self(1 << number)
    }

    /// The members of either.
    pub fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// Whether each of its members is in `other`.
    pub fn is_subset(self, other: Self) -> bool {
        self.union(other) == other
    }

    /// The members, in increasing order.
    pub fn iter(self) -> impl Iterator<Item = u32> {
        (0..=Self::MAX).filter(move |&number| has_bit(self.0.into(), number as usize))
    }
}

impl Value for Numbers {
    fn is_same(&self, other: &Self) -> bool {
        self == other
    }

    fn hash_into(&self, hasher: &mut impl Hasher) {
        self.0.hash(hasher);
    }

    fn show(&self) -> Shown {
        Shown::Set(self.iter().map(|number| number.show()).collect())
    }
}

impl Record for Numbers {
    #[inline]
    fn bits(scale: Scale) -> u32 {
        u32::bits(scale)
    }

    #[inline]
    fn pack(self, packer: &mut Packer) {
        self.0.pack(packer);
    }

    #[inline]
    fn unpack(packer: &mut Packer) -> Self {
        Self(u32::unpack(packer))
    }
}

/// A set of identities, which fits in a register if n is small enough. The identities must be
/// below n and below 64, as a launcher's are.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Identities(u64);

impl Identities {
    /// The empty set.
    pub fn new() -> Self {
        Self(0)
    }

    /// The same with one more.
    #[inline]
    pub fn with(self, identity: Identity) -> Self {
        assert!(identity.index() < 64, "a set of identities holds only those below 64");
        Self(with_bit(self.0, identity.index(), true))
    }

    /// The members of either.
    pub fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// Whether each of its members is in `other`.
    pub fn is_subset(self, other: Self) -> bool {
        self.union(other) == other
    }

    /// Whether it is a member.
    #[inline]
    pub fn contains(self, identity: Identity) -> bool {
        self.with(identity) == self
    }

    /// How many members it has.
    pub fn len(self) -> usize {
        self.0.count_ones() as usize
    }

    /// Whether it has none.
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// Not public, since only some models may know the order of identities.
    pub(super) fn greatest(self) -> Option<Identity> {
        self.0.checked_ilog2().map(|index| Identity::new(index as usize))
    }
}

impl std::fmt::Debug for Identities {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} identities", self.len())
    }
}

impl Value for Identities {
    fn is_same(&self, other: &Self) -> bool {
        self == other
    }

    fn hash_into(&self, hasher: &mut impl Hasher) {
        self.0.hash(hasher);
    }

    fn visit(&mut self, parts: &mut impl Parts) {
        // The set is visited as a count of 0 or 1 for each process. The checker has at most 8
        // processes, so its placeholder can have the same byte in the set as in the first count.
        const PLACEHOLDER: u16 = 0xff00;
        let mut counts = std::array::from_fn(|index| u16::from(has_bit(self.0, index)));
        counts[0] |= self.0 as u16 & PLACEHOLDER;
        parts.counts(&mut counts);
        self.0 = u64::from(counts[0] & PLACEHOLDER);
        for (index, count) in counts.into_iter().enumerate() {
            self.0 = with_bit(self.0, index, count & 1 != 0);
        }
    }

    fn show(&self) -> Shown {
        let members = (0..64).filter(|&index| has_bit(self.0, index));
        Shown::Set(members.map(|index| Identity::new(index).show()).collect())
    }
}

impl Record for Identities {
    #[inline]
    fn bits(scale: Scale) -> u32 {
        scale.n
    }

    #[inline]
    fn pack(self, packer: &mut Packer) {
        packer.put_identities(self.0);
    }

    #[inline]
    fn unpack(packer: &mut Packer) -> Self {
        Self(packer.get(packer.scale().n))
    }
}

/// What [`ByRegister::union`](super::ByRegister::union) can unite.
#[diagnostic::on_unimplemented(message = "`union` needs `Numbers` or `Identities`, not `{Self}`")]
pub trait Union: Default {
    fn united(self, other: Self) -> Self;
}

impl Union for Numbers {
    fn united(self, other: Self) -> Self {
        self.union(other)
    }
}

impl Union for Identities {
    fn united(self, other: Self) -> Self {
        self.union(other)
    }
}

/// Counts sightings of each identity.
#[derive(Clone, Default)]
pub struct Tally {
    /// The counts of the lowest identities, which need no allocation and are all that a search has.
    first: [u16; 8],
    rest: Vec<u16>,
}

impl Tally {
    /// With no sightings.
    #[inline]
    pub fn new() -> Self {
        Self::default()
    }

    /// Counts one more sighting, and gives how many there now are.
    #[inline]
    pub fn add(&mut self, identity: Identity) -> usize {
        let count = match identity.index().checked_sub(self.first.len()) {
            None => &mut self.first[identity.index()],
            Some(index) => {
                self.rest.resize(self.rest.len().max(index + 1), 0);
                &mut self.rest[index]
            }
        };
        *count = count.saturating_add(1);
        usize::from(*count)
    }
}

impl std::fmt::Debug for Tally {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Tally")
    }
}

impl Value for Tally {
    #[inline]
    fn is_same(&self, other: &Self) -> bool {
        self.first == other.first && self.rest.is_same(&other.rest)
    }

    #[inline]
    fn hash_into(&self, hasher: &mut impl Hasher) {
        hasher.write_u128(bytemuck::cast(self.first));
    }

    #[inline]
    fn visit(&mut self, parts: &mut impl Parts) {
        parts.counts(&mut self.first);
    }

    fn show(&self) -> Shown {
        let counts = self.first.iter().chain(&self.rest).enumerate();
        let sightings =
            counts.flat_map(|(index, &count)| vec![Identity::new(index).show(); count.into()]);
        Shown::List(sightings.collect())
    }
}
