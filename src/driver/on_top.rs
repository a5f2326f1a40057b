//! From the named memory to an algorithm that runs on top of it.

use super::{Named, Participant};
use crate::Error;
use crate::model::Machine;
use crate::naming::carrier::Carrier;
use crate::naming::on_names::{OnNames, size_on_names};

impl<'a> Named<'a> {
    /// Runs any algorithm for ordinary memory on the named registers, which must still hold 0. All n
    /// must do likewise, each whenever it is ready.
    ///
    /// `p.local(k)` is then the register named k, and `p.index()` is the rank less 1. An algorithm
    /// that declares its variables gets as few registers as it can do with, from the first on, and
    /// the rest stay yours. Any other gets as many as it admits.
    ///
    /// Every caller that finds a value in one of them gets an error. If a value is written later, the
    /// algorithm overwrites it unread, or panics in each process that reads it. The algorithm's own
    /// words are 0 and the values from 2⁴⁹ up to 2⁵¹, so those are noticed only by their writer's call.
    ///
    /// ```
    /// use std::sync::atomic::AtomicU64;
    /// use anonmem::algorithms::{Counted, Ladder};
    /// use anonmem::listing::*;
    /// use anonmem::{Format, Participant};
    ///
    /// #[algorithm]
    /// struct Ticket;
    ///
    /// #[algorithm(model = IndexedReadModifyWrite, shared(next: u8 = 1, serving: u8 = 1))]
    /// impl Ticket {
    ///     fn lock(&mut self, p: Process) {
    ///         let ticket = p.fetch_and_add(next, 1);
    ///         p.wait_until(|| p.read(serving) == ticket);
    ///     }
    ///
    ///     fn unlock(&mut self, p: Process) {
    ///         p.fetch_and_add(serving, 1);
    ///     }
    /// }
    ///
    /// let [a, b, c] = [0, 0, 0].map(AtomicU64::new);
    /// let take_part = |order: [&AtomicU64; 3]| -> Result<(), anonmem::Error> {
    ///     let anonymous = Participant::new(Counted::new(Ladder::new()), order, 2, None)?;
    ///     let named = anonymous.deanonymize(Format::OneBit)?;
    ///     drop(named.into_participant(Ticket::default())?.lock());
    ///     Ok(())
    /// };
    /// std::thread::scope(|scope| {
    ///     scope.spawn(|| take_part([&b, &c, &a]).unwrap());
    ///     take_part([&a, &b, &c]).unwrap();
    /// });
    /// ```
    pub fn into_participant<A: Machine>(
        self,
        algorithm: A,
    ) -> Result<Participant<'a, OnNames<A>>, Error> {
        let size = size_on_names(self.size(), algorithm.facts(), A::admit)?;
        let machine = OnNames::new(algorithm, Carrier::new(self.format));
        let mut driver = self.into_driver(size)?;
        driver.shaking.begin_passages(size, u64::MAX);
        Participant::on_driver(machine, driver, true)
    }
}
