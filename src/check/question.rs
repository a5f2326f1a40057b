//! The checks of the shipped algorithms, as the command line asks for them and traces store them.

#![allow(missing_docs, reason = "exported only through `internal`")]

use std::fmt;

use serde::{Deserialize, Serialize};

use super::Check;
use super::rules::Rules;
use super::scenario::{Deciding, Naming, Passages, Scenario};
use crate::algorithms::catalog::with_lock;
use crate::algorithms::{
    Consensus, Peterson, SetAgreement, consensus, ladder, peterson, rmw, rw, set_agreement,
};
use crate::model::{Format, Line, Machine, Size};
use crate::naming::handshake::{self, Handshake};
use crate::{Error, LockKind};

/// A shipped algorithm.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
pub enum Algorithm {
    /// The read/write lock
    Rw,
    /// The compare-and-swap lock
    Rmw,
    /// The lock without identities
    Ladder,
    /// Wait-free consensus by compare-and-swap
    Consensus,
    /// Obstruction-free set agreement by reads and writes
    SetAgreement,
    /// Peterson's lock, on the named memory
    Peterson,
}

impl Algorithm {
    fn lock(self) -> Option<LockKind> {
        match self {
            Self::Rw => Some(LockKind::Rw),
            Self::Rmw => Some(LockKind::Rmw),
            Self::Ladder => Some(LockKind::Ladder),
            _ => None,
        }
    }

    /// The m to use for n processes when none is given.
    pub fn default_m(self, n: usize) -> Result<usize, Error> {
        Size::new(n, 1)?;
        Ok(match self.lock() {
            Some(lock) => lock.default_size(n)?.m(),
            None if self == Self::Peterson => Peterson::least_m(n),
            None => 3,
        })
    }

    /// For agreement among n processes, how many values may be decided.
    pub fn most_values(self, n: usize) -> Option<usize> {
        match self {
            Self::Consensus => Some(1),
            Self::SetAgreement => Some(n.saturating_sub(1).max(1)),
            _ => None,
        }
    }
}

impl fmt::Display for Algorithm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// An algorithm, a size, and the options of `anonmem check`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Question {
    pub algorithm: Algorithm,
    pub n: usize,
    pub m: usize,
    pub as_printed: bool,
    pub naming: bool,
    pub abort: bool,
    pub crash: bool,
    pub starvation: bool,
    pub at_most: Option<usize>,
}

/// Something to do with a question's scenario, whose type depends on the question.
pub(crate) trait Stage {
    type Output;

    fn host(self, scenario: impl Scenario + 'static) -> Self::Output;
}

impl Question {
    pub fn size(&self) -> Result<Size, Error> {
        Ok(Size::new(self.n, self.m)?)
    }

    /// The bound on decided values, if this is about agreement.
    pub fn bound(&self) -> Option<usize> {
        self.at_most.or(self.algorithm.most_values(self.n))
    }

    pub fn check(&self) -> Result<Check, Error> {
        struct Checker(Rules, Size);
        impl Stage for Checker {
            type Output = Check;

            fn host(self, scenario: impl Scenario + 'static) -> Check {
                Check::of(scenario, self.0, self.1)
            }
        }
        self.validate()?;
        let base = match (self.algorithm, self.bound()) {
            (Algorithm::Consensus, Some(bound)) => Rules::agreement::<Consensus>(bound),
            (_, Some(bound)) => Rules::agreement::<SetAgreement>(bound),
            (_, None) => Rules::default(),
        };
        let rules = Rules {
            giving_up: self.abort,
            crashing: self.crash,
            starvation: self.starvation,
            naming: self.naming,
            forbids_late_writes: self.naming && !self.as_printed,
            named: self.algorithm == Algorithm::Peterson,
            ..base
        };
        self.put_on(Checker(rules, self.size()?))
    }

    pub(crate) fn put_on<S: Stage>(&self, stage: S) -> Result<S::Output, Error> {
        let (size, printed) = (self.size()?, self.as_printed);
        Ok(match (self.algorithm.lock(), self.algorithm) {
            (Some(kind), _) if self.naming => {
                with_lock!(kind.machine(printed), lock => stage.host(Naming { lock, size, printed }))
            }
            (Some(kind), _) => {
                with_lock!(kind.machine(printed), lock => stage.host(Passages::new(move |_| lock.clone())))
            }
            (None, Algorithm::Consensus) => stage.host(Deciding::<Consensus>::new()),
            (None, Algorithm::SetAgreement) => stage.host(Deciding::<SetAgreement>::new()),
            (None, _) => {
                stage.host(Passages::new(|process| Peterson::new(process + 1, Format::OneBit)))
            }
        })
    }

    fn validate(&self) -> Result<(), Error> {
        let (algorithm, size) = (self.algorithm, self.size()?);
        let lock = algorithm.lock();
        let options = [
            ("--as-printed", self.as_printed && lock.is_none(), "rw, rmw and ladder"),
            ("--naming", self.naming && lock.is_none(), "rw, rmw and ladder"),
            ("--abort", self.abort && lock.is_none(), "rw, rmw and ladder"),
            ("--crash", self.crash && !lock.is_some_and(LockKind::has_identities), "rw and rmw"),
            (
                "--at-most",
                self.at_most.is_some() && algorithm.most_values(self.n).is_none(),
                "consensus and set-agreement",
            ),
        ];
        if let Some((option, _, users)) = options.into_iter().find(|&(_, misplaced, _)| misplaced) {
            return Err(Error::Invalid(format!(
                "{option} does not apply to {algorithm}: it is for {users}"
            )));
        }
        if self.naming {
            Handshake::admit(size)?;
        }
        if algorithm == Algorithm::Peterson {
            Peterson::admit(size)?;
        }
        Ok(())
    }

    /// How the algorithm is meant to work, for someone who has not read its paper.
    pub(super) fn idea(&self) -> &'static str {
        match self.algorithm {
            _ if self.naming => {
                "Each process takes the lock once and adds 1 to a counter, shown as +1. The last is the leader: it \
                 writes its own name for each register into that register, and the others learn the names by reading."
            }
            Algorithm::Rw => {
                "A process writes its id into empty registers, and enters when all are its own. When the memory is \
                 full, those who own fewer than the average should erase themselves and leave one winner."
            }
            Algorithm::Rmw => {
                "A process swaps its id into empty registers, and enters when most are its own. One that sees \
                 another with more should withdraw."
            }
            Algorithm::Ladder => {
                "Processes have no ids, so each writes its round number into the registers that it wins. One with \
                 too few should give them back and wait for an empty memory, and the last one left enters."
            }
            Algorithm::Consensus => {
                "Each process swaps its value into the empty registers, and decides the greatest that it then reads."
            }
            Algorithm::SetAgreement => {
                "Each process spreads its preferred value one register at a time, adopts any value that has a \
                 majority, and decides when it has read its preference everywhere twice."
            }
            Algorithm::Peterson => {
                "Processes climb n − 1 levels, and the last to reach a level waits there."
            }
        }
    }

    /// The lines that its processes execute.
    pub(super) fn listing(&self) -> Vec<Line> {
        let main = match self.algorithm {
            Algorithm::Rw if self.as_printed => rw::PRINTED_LISTING,
            Algorithm::Rw => rw::LISTING,
            Algorithm::Rmw => rmw::LISTING,
            Algorithm::Ladder if self.as_printed => ladder::PRINTED_LISTING,
            Algorithm::Ladder => ladder::LISTING,
            Algorithm::Consensus => consensus::LISTING,
            Algorithm::SetAgreement => set_agreement::LISTING,
            Algorithm::Peterson => peterson::LISTING,
        };
        let naming = if self.as_printed { handshake::PRINTED_LISTING } else { handshake::LISTING };
        main.iter().chain(naming.iter().filter(|_| self.naming)).copied().collect()
    }
}

impl fmt::Display for Question {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.algorithm)?;
        let options = [
            (self.as_printed, " as printed"),
            (self.naming, " with de-anonymization"),
            (self.abort, " with giving up"),
            (self.crash, " with crashes"),
        ];
        options.into_iter().filter(|&(on, _)| on).try_for_each(|(_, words)| f.write_str(words))?;
        write!(f, ", n = {}, m = {}", self.n, self.m)
    }
}
