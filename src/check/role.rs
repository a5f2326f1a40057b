//! Where a process is in its life, and what it may do next.

use serde::{Deserialize, Serialize};

use crate::model::Word;

/// What a process is doing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Phase {
    #[default]
    Idle,
    Entering,
    Inside,
    Leaving,
    /// Dead. Its steps are its rescuer's.
    Rescue,
    Naming,
    Returned,
    Running,
    Decided,
    Stopped,
}

/// What a process may do next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Move {
    /// One step. It begins a passage if the process is idle, and the unlock if it is inside.
    Step,
    /// The same, with a snapshot that does not settle.
    Unsettled,
    /// The first step of the passage that checks in.
    CheckIn,
    GiveUp,
    /// Dies, to be rescued.
    Crash,
    /// Stops for good.
    Stop,
}

/// All that the rules need to know about a process.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Role {
    pub(crate) phase: Phase,
    pub(crate) checking_in: bool,
    pub(crate) decided_validly: bool,
    pub(crate) rank: Option<u16>,
    /// In a task, once the process has taken a step.
    pub(crate) input: Option<u32>,
    /// A decision, or a task's output as a record.
    pub(crate) output: Option<Word>,
}
