//! A recorded run that has a fault, as the library's users see it.

use std::fmt;

use super::confirm::FaultyRun;
use super::folds::Detail;
pub(in crate::check) use super::recording::Fixity;
use super::recording::Recording;
use crate::check::machines::Machines;
use crate::check::spec::Spec;
use crate::check::spec::property::Property;
use crate::model::Permutation;

/// A run that violates a property. Its `Display` is a table of the steps, the processes' variables
/// at the fault, and a closing sentence. The table folds consecutive reads and repetitions, unless
/// the format is `{:#}`.
///
/// ```
/// use anonmem::check::{Check, Property, Verdict};
/// use anonmem::{Size, algorithms::Rmw};
///
/// // Two processes can tie on four registers.
/// let outcome = Check::lock(Rmw::new(), Size::new(2, 4)?).run()?;
/// let Verdict::Violated(fault) = outcome.verdict else { unreachable!() };
/// assert_eq!(fault.property(), Property::Progress);
/// assert!(fault.loop_start() < Some(fault.steps()) && fault.fixed_permutations().is_some());
/// assert!(fault.to_string().contains("2 divides 4"));
/// let (for_replay, for_a_browser) = (fault.to_trace(), fault.to_html());
/// # Ok::<(), anonmem::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Counterexample {
    property: Property,
    pub(crate) recording: Recording,
}

impl Counterexample {
    /// The property that the run violates.
    pub fn property(&self) -> Property {
        self.property
    }

    /// How many steps it has, with one time round its loop.
    pub fn steps(&self) -> usize {
        self.recording.steps()
    }

    /// If the fault is a loop, how many steps come before it.
    pub fn loop_start(&self) -> Option<usize> {
        self.recording.loop_start()
    }

    /// Each process's permutation, if all keep to one throughout, as real processes do.
    pub fn fixed_permutations(&self) -> Option<&[Permutation]> {
        (self.fixity() == Fixity::Fixed).then_some(&self.recording.permutations)
    }

    /// The text of a trace file, for `anonmem replay`, which reads up to 32 MiB.
    pub fn to_trace(&self) -> String {
        self.recording.to_trace()
    }

    /// A page that plays it, as `--html` writes.
    pub fn to_html(&self) -> String {
        self.recording.to_html()
    }

    /// A still figure of it, as `--svg` writes.
    pub fn to_svg(&self) -> String {
        self.recording.figure(Detail::Folded)
    }

    /// `None` if one of the steps is not possible.
    pub(in crate::check) fn record(
        spec: &Spec,
        machines: &Machines,
        fault: FaultyRun,
        fixity: Fixity,
        idea: &'static str,
    ) -> Option<Self> {
        let recording = Recording::of(spec, machines, fault.run, Some(fault.breach), fixity)?;
        Some(Self { property: recording.violated()?, recording: Recording { idea, ..recording } })
    }

    pub(in crate::check) fn fixity(&self) -> Fixity {
        self.recording.fixity
    }

    /// See [`Recording::misuse`].
    pub(in crate::check) fn misuse(&self) -> Option<String> {
        self.recording.misuse()
    }

    /// See [`Recording::order_name`].
    #[cfg(feature = "cli")]
    pub(crate) fn order_name(&self) -> &'static str {
        self.recording.order_name()
    }
}

impl fmt::Display for Counterexample {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.recording.fmt(f)
    }
}
