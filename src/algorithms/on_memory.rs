//! De-anonymization with no lock, on real memory.

use super::{Election, Gossip, RollCall};
use crate::Error;
use crate::driver::{Driver, Named, Participant, Watcher};
use crate::model::{Format, Machine, Task};

impl<'a> Participant<'a, Election> {
    /// Agrees with the others on ranks and on names for the registers, with no lock: they elect a
    /// leader, whose names all learn. That works whenever gcd(m, n) = 1.
    ///
    /// All n must call this, with the same format and with identities from 0 to n − 1, on registers
    /// that nothing has used yet.
    ///
    /// ```
    /// use std::sync::atomic::AtomicU64;
    /// use anonmem::algorithms::Election;
    /// use anonmem::{Format, Participant};
    ///
    /// // No lock exists for three processes and two registers.
    /// let [a, b] = &[0, 0].map(AtomicU64::new);
    /// let take_part = |identity, order: [&AtomicU64; 2]| -> Result<usize, anonmem::Error> {
    ///     let participant = Participant::new(Election::default(), order, 3, Some(identity))?;
    ///     Ok(participant.deanonymize(Format::OneBit)?.rank())
    /// };
    /// let ranks = std::thread::scope(|scope| {
    ///     let others = [1, 2].map(|identity| scope.spawn(move || take_part(identity, [b, a])));
    ///     let mine = take_part(0, [a, b]).unwrap();
    ///     others.into_iter().fold(mine, |sum, other| sum + other.join().unwrap().unwrap())
    /// });
    /// assert_eq!(ranks, 1 + 2 + 3);
    /// ```
    pub fn deanonymize(self, format: Format) -> Result<Named<'a>, Error> {
        self.name_by(RollCall::new(format), format)
    }
}

impl<'a> Participant<'a, Gossip> {
    /// Agrees with the others on ranks and on names for the registers, at any m: the process with
    /// the greatest identity leads, and all learn its names.
    ///
    /// All n must call this, with the same format and with identities from 0 to n − 1, on registers
    /// that nothing has used yet.
    ///
    /// ```
    /// use std::sync::atomic::AtomicU64;
    /// use anonmem::algorithms::Gossip;
    /// use anonmem::{Format, Participant};
    ///
    /// // Without an order, two processes cannot agree on names for two registers.
    /// let [a, b] = &[0, 0].map(AtomicU64::new);
    /// let take_part = |identity, order: [&AtomicU64; 2]| -> Result<Vec<usize>, anonmem::Error> {
    ///     let participant = Participant::new(Gossip::default(), order, 2, Some(identity))?;
    ///     Ok(participant.deanonymize(Format::OneBit)?.map())
    /// };
    /// let (mine, theirs) = std::thread::scope(|scope| {
    ///     let other = scope.spawn(|| take_part(1, [b, a]).unwrap());
    ///     (take_part(0, [a, b]).unwrap(), other.join().unwrap())
    /// });
    /// assert_eq!(mine, [theirs[1], theirs[0]]);
    /// ```
    pub fn deanonymize(self, format: Format) -> Result<Named<'a>, Error> {
        self.name_by(Gossip::new(format), format)
    }
}

impl<'a, A: Machine + Default> Participant<'a, A> {
    /// Runs `naming` in place of the participant's own algorithm, with which it begins.
    fn name_by(
        self,
        naming: impl Task<Output = usize>,
        format: Format,
    ) -> Result<Named<'a>, Error> {
        let (driver, machine) = self.into_parts();
        let n = driver.size().n();
        if driver.me().index() >= n {
            return Err(Error::Invalid(format!(
                "naming with no lock needs identities from 0 to {}",
                n - 1
            )));
        }
        if machine != A::default() {
            return Err(Error::Invalid(
                "this participant has run its algorithm already; call `deanonymize` in place of `run`"
                    .into(),
            ));
        }
        driver.name_by(naming, format, &mut ())
    }
}

impl<'a> Driver<'a> {
    /// `naming` names the registers, leaves data of this format in them, and outputs a rank.
    pub(crate) fn name_by(
        mut self,
        naming: impl Task<Output = usize>,
        format: Format,
        watcher: &mut dyn Watcher,
    ) -> Result<Named<'a>, Error> {
        let rank = self.call_the_roll(naming, format, watcher)?;
        Ok(Named::new(self, rank, format))
    }
}
