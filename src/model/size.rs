//! How many processes and registers, and the set M(n) of sizes for which a lock exists.

/// A number of processes n and of registers m, both within the limits.
///
/// ```
/// use anonmem::Size;
///
/// assert_eq!(Size::new(4, 6)?.divisor(), Some(2));
/// assert_eq!(Size::new(4, 7)?.divisor(), None);
/// # Ok::<(), anonmem::model::SizeError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Size {
    n: usize,
    m: usize,
}

/// Why a size cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SizeError {
    /// n is outside the limits.
    #[error("n = {0} is out of range: use 1 to {max} processes", max = Size::MAX_N)]
    Processes(usize),
    /// m is outside the limits.
    #[error("m = {0} is out of range: use 1 to {max} registers", max = Size::MAX_M)]
    Registers(usize),
    /// m is not in M(n).
    #[error(
        "no lock exists for n = {} and m = {}: {divisor} divides {}, so {divisor} processes can \
         tie for ever; use m = {}",
        size.n, size.m, size.m, size.neighbours()
    )]
    #[non_exhaustive]
    Divisible {
        /// The size that was asked for.
        size: Size,
        /// The least number from 2 to n that divides m.
        divisor: usize,
    },
    /// The algorithm needs more registers.
    #[error("m = {m} is too small: {reason}; use m = {least} or more")]
    #[non_exhaustive]
    TooFewRegisters {
        /// The m that was asked for.
        m: usize,
        /// The least m that will do.
        least: usize,
        /// What the registers are needed for.
        reason: &'static str,
    },
    /// The algorithm has a rule of its own against this size.
    #[error("{0}")]
    #[non_exhaustive]
    Unsuitable(String),
}

impl SizeError {
    /// For an algorithm's `admit`. Give the rule, and the nearest size that would do.
    pub fn unsuitable(message: impl Into<String>) -> Self {
        Self::Unsuitable(message.into())
    }
}

impl Size {
    /// The most processes.
    pub const MAX_N: usize = 512;
    /// The most registers.
    pub const MAX_M: usize = 4096;

    pub(crate) const LEAST: Self = Self { n: 1, m: 1 };

    /// Checks the limits. m need not be in M(n).
    pub fn new(n: usize, m: usize) -> Result<Self, SizeError> {
        if !(1..=Self::MAX_N).contains(&n) {
            return Err(SizeError::Processes(n));
        }
        if !(1..=Self::MAX_M).contains(&m) {
            return Err(SizeError::Registers(m));
        }
        Ok(Self { n, m })
    }

    /// The number of processes.
    #[inline]
    pub fn n(self) -> usize {
        self.n
    }

    /// The number of registers.
    #[inline]
    pub fn m(self) -> usize {
        self.m
    }

    /// The least number from 2 to n that divides m. There is none exactly when m is in M(n).
    pub fn divisor(self) -> Option<usize> {
        (2..=self.n).find(|divisor| self.m.is_multiple_of(*divisor))
    }

    /// The members of M(n) within the limits, in increasing order.
    pub fn admissible(n: usize) -> impl DoubleEndedIterator<Item = usize> {
        (1..=Self::MAX_M).filter(move |&m| Self { n, m }.divisor().is_none())
    }

    /// Refuses an m that is not in M(n).
    pub fn require_admissible(self) -> Result<(), SizeError> {
        match self.divisor() {
            Some(divisor) => Err(SizeError::Divisible { size: self, divisor }),
            None => Ok(()),
        }
    }

    /// Refuses an m below `least`. `reason` says what the registers are needed for.
    pub fn require_registers(self, least: usize, reason: &'static str) -> Result<(), SizeError> {
        if self.m < least {
            return Err(SizeError::TooFewRegisters { m: self.m, least, reason });
        }
        Ok(())
    }

    /// Refuses an m below `least`, and offers the first m from there that is in M(n).
    pub(crate) fn require(self, least: usize, reason: &'static str) -> Result<(), SizeError> {
        if self.m >= least {
            return Ok(());
        }
        let least = Self::admissible(self.n).find(|&m| m >= least).unwrap_or(least);
        Err(SizeError::TooFewRegisters { m: self.m, least, reason })
    }

    /// The same n with each m from 1 up to its own.
    pub(crate) fn and_smaller(self) -> impl DoubleEndedIterator<Item = Self> {
        (1..=self.m).map(move |m| Self { m, ..self })
    }

    /// The size with the most of these registers that an algorithm admits. If there is none, the
    /// error is its refusal of this size.
    pub(crate) fn greatest_within(
        self,
        admit: impl Fn(Self) -> Result<(), SizeError>,
    ) -> Result<Self, SizeError> {
        match self.and_smaller().rfind(|&size| admit(size).is_ok()) {
            Some(size) => Ok(size),
            None => admit(self).map(|()| self),
        }
    }

    /// The nearest admissible m above 1 on either side, for a message.
    fn neighbours(self) -> String {
        let below = Self::admissible(self.n).rfind(|&m| 1 < m && m < self.m);
        let above = Self::admissible(self.n).find(|&m| m > self.m);
        itertools::join(below.into_iter().chain(above), " or ")
    }
}
