//! The memory after de-anonymization.

use std::sync::atomic::Ordering::SeqCst;

use super::Driver;
use crate::Error;
use crate::model::{Format, Identity, Permutation, Size, Word};
use crate::sys::registers::AtomicU64;

/// Registers that all processes call by the same names, from 1 to m. Each holds 0 at first.
///
/// ```
/// use std::sync::atomic::AtomicU64;
/// use anonmem::algorithms::{Counted, Ladder};
/// use anonmem::{Format, Participant};
///
/// let [a, b, c] = [0, 0, 0].map(AtomicU64::new);
/// let take_part = |order: [&AtomicU64; 3]| -> Result<usize, anonmem::Error> {
///     let participant = Participant::new(Counted::new(Ladder::new()), order, 2, None)?;
///     let named = participant.deanonymize(Format::OneBit)?;
///     named.write(named.rank(), 40)?;
///     Ok(named.rank())
/// };
/// let ranks = std::thread::scope(|scope| {
///     let other = scope.spawn(|| take_part([&b, &c, &a]).unwrap());
///     take_part([&a, &b, &c]).unwrap() + other.join().unwrap()
/// });
/// assert_eq!(ranks, 1 + 2);
/// ```
#[derive(Debug)]
pub struct Named<'a> {
    driver: Driver<'a>,
    rank: usize,
    pub(crate) format: Format,
    /// For each name, what this process last wrote there.
    written: Box<[AtomicU64]>,
}

impl<'a> Named<'a> {
    pub(crate) fn new(driver: Driver<'a>, rank: usize, format: Format) -> Self {
        let written = (0..driver.size().m()).map(|_| AtomicU64::new(0)).collect();
        Self { driver, rank, format, written }
    }

    /// n and m.
    pub fn size(&self) -> Size {
        self.driver.size()
    }

    /// This process's number from 1 to n, which no other has.
    pub fn rank(&self) -> usize {
        self.rank
    }

    /// For each common name in turn, this process's own name for that register, counted from 1.
    pub fn map(&self) -> Vec<usize> {
        (1..=self.size().m()).filter_map(|name| Some(self.driver.named(name)? + 1)).collect()
    }

    /// Reads the register with this common name.
    pub fn read(&self, name: usize) -> Result<u64, Error> {
        let word = Word::from_bits(self.register(name)?.load(SeqCst));
        let Some(value) = word.data(self.format) else {
            return Err(Error::Invalid(format!("register {name} holds no application data")));
        };
        // With one register there is no handshake, so only this can show a process with another format.
        if self.format == Format::Tagged && word.tag() != Some(name as u32) {
            return Err(Error::Invalid(format!(
                "register {name} was not written in the tagged format; all must give the same format"
            )));
        }
        Ok(value)
    }

    /// Writes a value, of at most [`Format::max_value`], to the register with this common name.
    pub fn write(&self, name: usize, value: u64) -> Result<(), Error> {
        let max = self.format.max_value();
        if value > max {
            return Err(Error::Invalid(format!(
                "{value} does not fit in a register: the most is {max}"
            )));
        }
        self.register(name)?.store(Word::from_data(self.format, name as u32, value).bits(), SeqCst);
        self.written[name - 1].store(value, SeqCst);
        Ok(())
    }

    /// One whose local names are the common ones, and whose identity is the rank, from 0.
    ///
    /// It has the first `size.m()` registers, which must still hold 0. Others may have begun to use
    /// those already, so a value passes if it can be the algorithm's and is not this process's own.
    pub(super) fn into_driver(mut self, size: Size) -> Result<Driver<'a>, Error> {
        let needed = size.m();
        for (name, written) in (1..=needed).zip(&self.written) {
            let value = self.read(name)?;
            let is_own = value != 0 && value == written.load(SeqCst);
            if is_own || !Word::may_be_carried(value) {
                return Err(Error::Invalid(format!(
                    "register {name} holds the {value} that a process wrote, and the algorithm \
                     needs registers 1 to {needed} at 0; keep your own values in higher ones"
                )));
            }
        }
        self.driver.rename(&self.map(), size, Identity::new(self.rank - 1));
        Ok(self.driver)
    }

    fn register(&self, name: usize) -> Result<&AtomicU64, Error> {
        let x = self.driver.named(name).ok_or_else(|| {
            Error::Invalid(format!(
                "there is no register {name}: names run from 1 to {}",
                self.size().m()
            ))
        })?;
        Ok(self.driver.registers()[x])
    }
}

/// Lets a latecomer learn its [map](Named::map) of a memory that was de-anonymized in the
/// [tagged](Format::Tagged) format, by reading `registers` in its own order. Gives `None` until
/// every register carries its name.
pub fn read_tagged_map<'a>(
    registers: impl IntoIterator<Item = &'a AtomicU64>,
) -> Option<Vec<usize>> {
    let name = |register: &AtomicU64| Some(Word::from_bits(register.load(SeqCst)).tag()? as usize);
    let names: Vec<usize> = registers.into_iter().map(name).collect::<Option<_>>()?;
    Some(Permutation::new(names).ok()?.inverse().entries().to_vec())
}
