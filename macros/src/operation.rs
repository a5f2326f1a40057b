//! The methods of a listing that the checker and the driver call.

/// One such method.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Operation {
    Lock,
    Unlock,
    GiveUp,
    Rescue,
    Propose,
    Run,
    /// A function that listings share.
    Call,
}

impl Operation {
    /// The operations that an `impl` block can have.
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

    pub fn is_of_a_lock(self) -> bool {
        !matches!(self, Self::Propose | Self::Run | Self::Call)
    }
}
