//! From the named memory to an algorithm that runs on top of it.

use super::{Named, Participant};
use crate::Error;
use crate::model::{Content, Machine, Size, Word};
use crate::naming::carrier::Carrier;
use crate::naming::on_names::OnNames;

impl<'a> Named<'a> {
    /// Runs any algorithm for ordinary memory on the named registers, which must still hold 0. All n
    /// must do likewise, each whenever it is ready.
    ///
    /// `p.local(k)` is then the register named k, and `p.index()` is the rank less 1. The algorithm
    /// gets as many of the registers as it admits, from the first on.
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
        self.into_participant_from(algorithm, |_| Vec::new())
    }

    /// The same for an algorithm whose registers 1, 2, … start with these contents, as in
    /// [`Entry::starting_with`](crate::Entry::starting_with). All n must give the same.
    pub fn into_participant_starting_with<A: Machine, W: Content>(
        self,
        algorithm: A,
        contents: impl Into<Vec<W>>,
    ) -> Result<Participant<'a, OnNames<A>>, Error> {
        let facts = algorithm.facts();
        let (real, given) = (facts.layout.type_name(), W::LAYOUT.type_name());
        if facts.shared.is_some() {
            let cure = "use `into_participant`";
            return Err(Error::Invalid(format!(
                "its `shared(…)` gives the starting values; {cure}"
            )));
        }
        if real != given {
            return Err(Error::Invalid(format!("its registers hold `{real}`, not `{given}`")));
        }
        let contents = contents.into();
        self.into_participant_from(algorithm, |size| {
            contents.iter().map(|content| content.to_word(size)).collect()
        })
    }

    pub(crate) fn into_participant_from<A: Machine>(
        self,
        algorithm: A,
        starting: impl FnOnce(Size) -> Vec<Word>,
    ) -> Result<Participant<'a, OnNames<A>>, Error> {
        let format = self.format;
        self.hand_to(|size| OnNames::new(algorithm, Carrier::new(format, &starting(size))))
    }

    /// `machine` must keep application data in the registers. It is told the size that it gets.
    pub(crate) fn hand_to<A: Machine>(
        self,
        machine: impl FnOnce(Size) -> A,
    ) -> Result<Participant<'a, A>, Error> {
        let size = self.size().greatest_within(A::admit)?;
        let needed = size.and_smaller().find(|&size| A::admit(size).is_ok()).unwrap_or(size).m();
        let mut driver = self.into_driver(size, needed)?;
        driver.shaking.begin_passages(size, u64::MAX);
        Participant::on_driver(machine(size), driver, true)
    }
}
