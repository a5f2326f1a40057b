//! An algorithm's words as application data, for running it on a named memory.
//!
//! Every register there must go on holding data: a slow process may still be waiting to see that,
//! and a latecomer may be reading the tags. A word has to fit in the tagged format's 51 bits.
//!
//! ```text
//!                   50  49  48   47 ........................... 0
//! record             1 | flags  | fields
//! any other word     0   1 |mark| its own low bits
//!
//!                   50 | 49 .. 20 | 19 .. 10   | 9 .. 0
//! with snapshots     1 | sequence | writer + 1 | identity + 1, or 0 for ⊥
//! ```
//!
//! ⊥ is 0, and a stamped word never is. All other words lie from 2⁴⁹ up to 2⁵¹, so that a value which
//! a program has left in a register is not taken for one, unless it lies there too.

use super::{APPLICATION, Identity, MARK, NUMBER, PAYLOAD_SHIFT, RECORD, RECORD_BITS, Word};

const FLAGS_SHIFT: u32 = MARK.trailing_zeros();
const LOW: u64 = (1 << RECORD_BITS) - 1;
const PLAIN: u64 = 1 << 49;
const STAMPED: u64 = 1 << 50;

const IDENTITY_BITS: u32 = 10;
const IDENTITY_MASK: u64 = (1 << IDENTITY_BITS) - 1;
const WRITER_SHIFT: u32 = IDENTITY_BITS;
const SEQUENCE_SHIFT: u32 = 2 * IDENTITY_BITS;
const SEQUENCE_MASK: u64 = (1 << 30) - 1;

impl Word {
    /// The data that carries this word.
    #[inline]
    pub(crate) fn carried(self) -> u64 {
        assert!(self.is_lock_word(), "only an algorithm's own words can be kept on a named memory");
        let flags = (self.0 & !APPLICATION) >> FLAGS_SHIFT;
        let low = match self.record() {
            Some(fields) => fields,
            None if self == Self::EMPTY => 0,
            None => PLAIN | self.0 & LOW,
        };
        (flags << RECORD_BITS) | low
    }

    /// Whether an algorithm can have written this data.
    #[inline]
    pub(crate) fn may_be_carried(data: u64) -> bool {
        data == 0 || (PLAIN..2 * STAMPED).contains(&data)
    }

    #[inline]
    pub(crate) fn from_carried(data: u64) -> Self {
        let flags = ((data >> RECORD_BITS) << FLAGS_SHIFT) & !APPLICATION;
        let low = data & LOW;
        let is_record = flags & RECORD != 0;
        Self(if is_record { flags | (low << PAYLOAD_SHIFT) | NUMBER } else { flags & MARK | low })
    }

    /// The data that carries ⊥ or an identity, made unique. The sequence number wraps at 2³⁰.
    #[inline]
    pub(crate) fn carried_with_stamp(self, writer: Identity, sequence: u32) -> u64 {
        assert!(
            self.takes_stamp() && !self.is_marked(),
            "a memory with snapshots holds only ⊥ and identities"
        );
        let field = |identity: Identity| identity.index() as u64 + 1;
        let sequence = u64::from(sequence) & SEQUENCE_MASK;
        let owner = self.owner().map_or(0, field);
        STAMPED | (sequence << SEQUENCE_SHIFT) | (field(writer) << WRITER_SHIFT) | owner
    }

    #[inline]
    pub(crate) fn from_carried_with_stamp(data: u64) -> Self {
        match (data & IDENTITY_MASK) as usize {
            0 => Self::EMPTY,
            field => Self::owned_by(Identity::new(field - 1)),
        }
    }
}

#[cfg(test)]
mod tests {
    use itertools::iproduct;

    use super::*;
    use crate::model::{Format, Size};

    const LAST: usize = Size::MAX_N - 1;

    #[test]
    fn every_kind_of_word_fits_in_the_tagged_format() {
        let owners = [0, LAST].map(|index| Word::owned_by(Identity::new(index)));
        let plain = [[Word::EMPTY; 2], owners, [0, u32::MAX].map(Word::from_number)].concat();
        let records = iproduct!([0, 1, LOW], [false, true], [false, true])
            .map(|(fields, first, others)| Word::from_record(fields, first, others));
        for word in plain.iter().flat_map(|&word| [word, word.marked()]).chain(records) {
            assert!(word.carried() <= Format::Tagged.max_value());
            assert!(Word::may_be_carried(word.carried()));
            assert_eq!(Word::from_carried(word.carried()).bits(), word.bits());
        }
        assert_eq!(Word::EMPTY.carried(), 0);
    }

    #[test]
    fn a_stamp_fits_and_is_never_the_starting_data() {
        let words = [None, Some(0), Some(LAST)]
            .map(|owner| owner.map_or(Word::EMPTY, |index| Word::owned_by(Identity::new(index))));
        for (word, writer, sequence) in iproduct!(words, [0, LAST], [0, u32::MAX]) {
            let data = word.carried_with_stamp(Identity::new(writer), sequence);
            assert!((1..=Format::Tagged.max_value()).contains(&data));
            assert!(Word::may_be_carried(data));
            assert_eq!(Word::from_carried_with_stamp(data).bits(), word.bits());
        }
    }
}
