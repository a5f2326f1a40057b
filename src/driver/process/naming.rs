//! Running a protocol of de-anonymization. The common names end up as labels in the driver's notes.

use super::{Driver, Watcher};
use crate::Error;
use crate::driver::format_check::{FormatChecked, Messages};
use crate::model::{Format, Machine, Task};
use crate::naming::handshake::{Handshake, PrintedNaming};

impl Driver<'_> {
    /// Runs the handshake, for a process that has checked in and got this rank. With `as_printed`
    /// it runs the protocol as the paper prints it.
    pub(in crate::driver) fn shake_hands(
        &mut self,
        rank: u16,
        format: Format,
        as_printed: bool,
        watcher: &mut dyn Watcher,
    ) -> Result<(), Error> {
        watcher.checked_in();
        if as_printed {
            // The printed protocol leaves no data in the registers, and so has no format.
            let mut naming = PrintedNaming::default().with_input(rank.into());
            self.run_with(&mut naming, self.naming_changes, watcher);
            return Ok(());
        }
        let handshake = Handshake::new(format).with_input(rank.into());
        self.run_naming(handshake, Messages::Handshake, format, watcher).map(drop)
    }

    /// Runs a protocol that needs no lock, and hands out ranks by a roll call. Returns the rank.
    pub(crate) fn call_the_roll(
        &mut self,
        naming: impl Task<Output = usize>,
        format: Format,
        watcher: &mut dyn Watcher,
    ) -> Result<usize, Error> {
        let finished = self.run_naming(naming.with_input(0), Messages::Records, format, watcher)?;
        Ok(finished.output().expect("the roll call is done, and gave no rank"))
    }

    /// Runs a protocol to its end even if the formats differ, since others wait for this process.
    fn run_naming<A: Machine>(
        &mut self,
        naming: A,
        messages: Messages,
        format: Format,
        watcher: &mut dyn Watcher,
    ) -> Result<A, Error> {
        let mut checked = FormatChecked::new(naming, messages, format);
        self.run_with(&mut checked, self.naming_changes, watcher);
        if checked.has_seen_other_format() {
            return Err(Error::Invalid(format!(
                "this process de-anonymizes with `Format::{format:?}`, and another does not; all \
                 must give the same format"
            )));
        }
        Ok(checked.naming)
    }
}
