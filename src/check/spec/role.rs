//! Where a process is in its life, and what it may do next.

use serde::{Deserialize, Serialize};

use crate::check::members;

/// What a process is doing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Phase {
    /// Outside the lock, or before its task.
    #[default]
    Idle,
    /// In `lock`.
    Entering,
    /// In the critical section.
    Inside,
    /// In `unlock` or `give_up`.
    Leaving,
    /// Dead. Its steps are its rescuer's.
    Rescue,
    #[doc(hidden)]
    Naming,
    #[doc(hidden)]
    Returned,
    /// In `run` or `propose`.
    Running,
    /// It has returned from that.
    Decided,
    #[doc(hidden)]
    Stopped,
}

/// How the phase that an invariant sees stands to that of the machine, which changes with an access.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Showing {
    #[default]
    Current,
    /// The next operation has been called, and has made no access.
    Ahead,
    /// The last operation has made its last access, and has not returned.
    Behind,
}

/// Whether a process that is entering could give up where it stands. Only an observed one keeps
/// track, since its reveals add pauses that no real process makes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Waiting {
    #[default]
    No,
    /// It has said that it waits, and has fields to change before it really pauses.
    Soon,
    Now,
}

/// What a process may do next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Move {
    /// One step. It begins a passage if the process is idle, and the unlock if it is inside.
    Step,
    /// The same, with a snapshot that does not settle.
    Unsettled,
    /// The first step of the passage that checks in.
    CheckIn,
    /// From outside, it first begins to enter, and must come to a wait before its first access.
    GiveUp,
    /// Dies, to be rescued. To die outside is also to die before the first access of a passage, or
    /// after the last one of a passage or a rescue, since nobody can tell those apart.
    ///
    /// The move makes no access, and puts the process at the start of `rescue`. It counts as the end
    /// of an operation, so a cycle with a crash on it does not violate progress.
    Crash,
    /// Stops for good. Where a write takes time, that can be inside one, which then never ends.
    Stop,
    /// Calls an operation, or returns from one, where an invariant could see that.
    Show,
    /// A step of its oldest unfinished write, where memory is not atomic.
    Drain,
}

impl Move {
    /// Those that a process makes itself, by their numbers. A drain is its buffer's, so it stays last, and
    /// is never in a [`Moves`] or in the search's memo.
    pub(crate) const OWN: [Self; 7] = [
        Self::Step,
        Self::Unsettled,
        Self::CheckIn,
        Self::GiveUp,
        Self::Crash,
        Self::Stop,
        Self::Show,
    ];

    /// Whether the machine takes a step.
    pub(crate) fn steps(self) -> bool {
        matches!(self, Self::Step | Self::Unsettled | Self::CheckIn)
    }
}

/// Some of [`Move::OWN`].
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) struct Moves(u8);

impl Moves {
    /// Those that are paired with `true`.
    #[inline]
    pub(crate) fn of<const N: usize>(choices: [(Move, bool); N]) -> Self {
        Self(choices.iter().fold(0, |bits, &(choice, is)| bits | u8::from(is) << choice as u8))
    }

    pub(crate) fn with(self, choice: Move, is_allowed: bool) -> Self {
        let others = self.0 & !Self::of([(choice, true)]).0;
        Self(others | Self::of([(choice, is_allowed)]).0)
    }

    #[inline]
    pub(crate) fn iter(self) -> impl Iterator<Item = Move> {
        members(self.0.into()).map(|index| Move::OWN[index])
    }
}

/// All that the rules need to know about a process, but for a task's output.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Role {
    pub(crate) phase: Phase,
    pub(crate) checking_in: bool,
    /// An assumption of its own has failed. It moves no more, and no cycle is fair to it.
    pub(crate) is_cut: bool,
    /// How many it has begun, if they are bounded.
    pub(crate) passages: u16,
    pub(crate) rank: Option<u16>,
    /// It has yet to take the first step of its task or agreement.
    pub(crate) is_unstarted: bool,
    /// A process forgets its proposal once it has begun, so that runs which have come to the same
    /// point are one state. It keeps the input of a task, for the predicates.
    pub(crate) input: Option<u32>,
    pub(crate) decision: Option<u32>,
    pub(crate) showing: Showing,
    pub(crate) waiting: Waiting,
}

impl Role {
    /// The role after [`Move::Stop`]. One that never began has not taken part.
    pub(crate) fn stopped(self) -> Self {
        let input = if self.is_unstarted { None } else { self.input };
        Self { phase: Phase::Stopped, input, ..Self::default() }
    }

    /// Whether its next step would begin an operation.
    pub(crate) fn is_between_operations(self) -> bool {
        self.is_unstarted || matches!(self.phase, Phase::Idle | Phase::Inside)
    }

    /// The role after [`Move::Show`].
    pub(crate) fn shown(self) -> Self {
        let showing =
            if self.showing == Showing::Behind { Showing::Current } else { Showing::Ahead };
        Self { showing, ..self }
    }

    /// The phase that an invariant sees.
    pub(crate) fn shown_phase(self) -> Phase {
        match (self.showing, self.phase) {
            (Showing::Behind, _) => self.before_ending().phase,
            (Showing::Ahead, Phase::Idle) => Phase::Entering,
            (Showing::Ahead, Phase::Inside) => Phase::Leaving,
            (Showing::Current, _) if self.is_unstarted => Phase::Idle,
            (_, phase) => phase,
        }
    }

    /// Whether its unfinished writes go on.
    pub(crate) fn drains(self) -> bool {
        self.phase != Phase::Stopped
    }

    /// The role of a process whose machine has ended an operation, while the memory has yet to
    /// finish that operation's writes.
    pub(crate) fn before_ending(self) -> Self {
        let phase = match self.phase {
            Phase::Inside => Phase::Entering,
            Phase::Idle | Phase::Naming => Phase::Leaving,
            Phase::Returned => Phase::Naming,
            Phase::Decided => Phase::Running,
            other => other,
        };
        Self { phase, decision: None, ..self }
    }
}
