//! The methods of a listing that the checker and the driver call.

use proc_macro2::Span;
use syn::Ident;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Operation {
    Lock,
    Unlock,
    GiveUp,
    Rescue,
    Propose,
    Run,
    /// The body of a function that has the attribute, which any listing can call.
    Call,
}

impl Operation {
    /// The operations that an `impl` block can have. `validate` needs `Lock` and `Unlock` first, and
    /// `lower` lets an operation share the routine only of an earlier one.
    pub const OF_AN_IMPL: [Self; 6] =
        [Self::Lock, Self::Unlock, Self::GiveUp, Self::Rescue, Self::Propose, Self::Run];

    pub fn name(self) -> &'static str {
        match self {
            Self::Lock => "lock",
            Self::Unlock => "unlock",
            Self::GiveUp => "give_up",
            Self::Rescue => "rescue",
            Self::Propose => "propose",
            Self::Run => "run",
            Self::Call => "call",
        }
    }

    /// The type in `generated::operations` that stands for a call of it.
    pub fn marker(self, span: Span) -> Ident {
        Ident::new(&format!("CallOf{self:?}"), span)
    }

    /// Whether it is also compiled as plain loops, for the fast path on real memory.
    pub fn has_loops(self) -> bool {
        matches!(self, Self::Lock | Self::Unlock)
    }

    pub fn is_of_a_lock(self) -> bool {
        match self {
            Self::Lock | Self::Unlock | Self::GiveUp | Self::Rescue => true,
            Self::Propose | Self::Run | Self::Call => false,
        }
    }
}
