//! The hidden set of a loop over registers.

use std::hash::Hasher;

use super::{Parts, Registers, Shown, Value};

/// What a `for` loop has yet to visit. No listing can name it, so the loop does nothing with it but
/// take a member and see whether one is left. That is what lets the checker postpone reads.
#[derive(Clone)]
#[doc(hidden)]
pub struct Unvisited {
    pub(crate) left: Registers,
    /// Whether the loop is that of `p.pass()`, which only copies each register into a view.
    pub(crate) is_pass: bool,
    /// Whether the next step begins by taking a member.
    pub(crate) is_next: bool,
}

impl Unvisited {
    #[inline]
    pub(crate) fn of(left: Registers) -> Self {
        Self { left, is_pass: false, is_next: false }
    }
}

impl Value for Unvisited {
    #[inline]
    fn is_same(&self, other: &Self) -> bool {
        self.left == other.left && self.is_next == other.is_next
    }

    #[inline]
    fn hash_into(&self, hasher: &mut impl Hasher) {
        self.left.hash_into(hasher);
    }

    #[inline]
    fn visit(&mut self, parts: &mut impl Parts) {
        parts.unvisited(self);
    }

    fn show(&self) -> Shown {
        self.left.show()
    }
}
