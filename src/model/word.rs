//! What a register holds, packed into 64 bits.
//!
//! ```text
//!               63  62 ........ 30  29 .. 21  20 ... 12  11 ... 2  1 0
//! ⊥              0  | sequence     | writer  |     0    | count   | 0 0
//! identity       0  | sequence     | writer  | identity | count   | 0 1
//! number         0  | 0 |    number, in bits 43 .. 12   | count   | 1 0
//! handshake      0  | 0 | name, 25 .. 14 | message, 13 12 |    0    | 1 1
//! one-bit data   1  |                  data, 62 .. 0
//! tagged data    1  | name, 62 .. 51 |      data, 50 .. 0
//! ```
//!
//! `count` is the check-in counter. `sequence` and `writer` are the stamp that makes a write
//! unique for snapshots. Both are taken off before an algorithm sees the word. Named segments
//! store this layout, so it is part of their format.

use std::fmt;

const APPLICATION: u64 = 1 << 63;
const KIND: u64 = APPLICATION | 0b11;
const OWNER: u64 = 0b01;
const NUMBER: u64 = 0b10;
const HANDSHAKE: u64 = 0b11;

const COUNT_SHIFT: u32 = 2;
const COUNT: u64 = 0x3ff << COUNT_SHIFT;
const PAYLOAD_SHIFT: u32 = 12;
const IDENTITY: u64 = 0x1ff << PAYLOAD_SHIFT;
const NAME_SHIFT: u32 = 14;
const WRITER_SHIFT: u32 = 21;
const SEQUENCE_SHIFT: u32 = 30;
const TAG_SHIFT: u32 = 51;
const NAME_MASK: u64 = 0xfff;

/// Who a process is. Identities can be compared for equality, and nothing else.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Identity(
    /// Where it lies in a word, which saves a shift at every use.
    u64,
);

impl Identity {
    #[inline]
    pub(crate) fn new(index: usize) -> Self {
        debug_assert!(index < super::Size::MAX_N);
        Self((index as u64) << PAYLOAD_SHIFT)
    }

    #[inline]
    pub(crate) fn index(self) -> usize {
        (self.0 >> PAYLOAD_SHIFT) as usize
    }
}

impl fmt::Debug for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Identity")
    }
}

/// How application data is kept in a register once the memory has names.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize,
)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Format {
    /// One control bit and 63 bits of data (NETYS, section 6).
    #[default]
    OneBit,
    /// The register's name and 51 bits of data, so that a latecomer can learn the names by
    /// reading (NETYS, section 4.2).
    Tagged,
}

impl Format {
    /// The greatest value that a register can hold.
    #[inline]
    pub fn max_value(self) -> u64 {
        match self {
            Self::OneBit => !APPLICATION,
            Self::Tagged => (1 << TAG_SHIFT) - 1,
        }
    }
}

/// How far the handshake has come in one register.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Message {
    Name,
    Ack,
    Sealed,
    Done,
}

/// The content of a register: ⊥, an identity or a number.
///
/// The words of de-anonymization are none of the three, so a lock takes them for neither free
/// nor its own.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Word(u64);

impl Word {
    /// ⊥, which every register holds at first.
    pub const EMPTY: Self = Self(0);

    /// The word that holds an identity.
    #[inline]
    pub fn owned_by(owner: Identity) -> Self {
        Self(owner.0 | OWNER)
    }

    /// The word that holds a number. 0 is not ⊥.
    #[inline]
    pub fn from_number(number: u32) -> Self {
        Self(u64::from(number) << PAYLOAD_SHIFT | NUMBER)
    }

    /// Whether this is ⊥.
    #[inline]
    pub fn is_empty(self) -> bool {
        self.0 & KIND == 0
    }

    /// The identity that it holds, if any.
    #[inline]
    pub fn owner(self) -> Option<Identity> {
        (self.0 & KIND == OWNER).then_some(Identity(self.0 & IDENTITY))
    }

    /// The number that it holds, if any.
    #[inline]
    pub fn number(self) -> Option<u32> {
        (self.0 & KIND == NUMBER).then_some((self.0 >> PAYLOAD_SHIFT) as u32)
    }

    #[inline]
    pub(crate) fn bits(self) -> u64 {
        self.0
    }

    #[inline]
    pub(crate) fn from_bits(bits: u64) -> Self {
        Self(bits)
    }

    /// Whether a lock wrote this: ⊥, an identity or a number.
    #[inline]
    pub(crate) fn is_lock_word(self) -> bool {
        self.0 & KIND < HANDSHAKE
    }

    /// The same word with another owner. It must have one.
    pub(crate) fn with_owner(self, owner: Identity) -> Self {
        Self(self.0 & !IDENTITY | Self::owned_by(owner).0)
    }

    /// Splits off the check-in counter, which only lock words have.
    #[inline]
    pub(crate) fn split_count(self) -> (Self, u32) {
        let count = if self.is_lock_word() { self.0 & COUNT } else { 0 };
        (Self(self.0 ^ count), (count >> COUNT_SHIFT) as u32)
    }

    #[inline]
    pub(crate) fn with_count(self, count: u32) -> Self {
        Self(self.0 | u64::from(count) << COUNT_SHIFT & COUNT)
    }

    /// Makes ⊥ or an identity unique. The sequence number wraps at 2³³.
    #[inline]
    pub(crate) fn stamped(self, writer: Identity, sequence: u64) -> u64 {
        assert!(self.takes_stamp(), "a memory with snapshots holds only ⊥ and identities");
        self.0
            | writer.0 << (WRITER_SHIFT - PAYLOAD_SHIFT)
            | sequence << SEQUENCE_SHIFT & !APPLICATION
    }

    #[inline]
    pub(crate) fn unstamped(bits: u64) -> Self {
        Self(if Self(bits).takes_stamp() { bits & ((1 << WRITER_SHIFT) - 1) } else { bits })
    }

    #[inline]
    pub(crate) fn takes_stamp(self) -> bool {
        self.0 & KIND <= OWNER
    }

    pub(crate) fn from_handshake(message: Message, name: u32) -> Self {
        Self(u64::from(name - 1) << NAME_SHIFT | (message as u64) << PAYLOAD_SHIFT | HANDSHAKE)
    }

    pub(crate) fn handshake(self) -> Option<(Message, u32)> {
        let messages = [Message::Name, Message::Ack, Message::Sealed, Message::Done];
        let message = messages[(self.0 >> PAYLOAD_SHIFT & 0b11) as usize];
        let name = (self.0 >> NAME_SHIFT & NAME_MASK) as u32 + 1;
        (self.0 & KIND == HANDSHAKE).then_some((message, name))
    }

    #[inline]
    pub(crate) fn from_data(format: Format, name: u32, value: u64) -> Self {
        debug_assert!(value <= format.max_value());
        let tag = if format == Format::Tagged { u64::from(name - 1) << TAG_SHIFT } else { 0 };
        Self(APPLICATION | tag | value)
    }

    #[inline]
    pub(crate) fn data(self, format: Format) -> Option<u64> {
        (self.0 & APPLICATION != 0).then_some(self.0 & format.max_value())
    }

    /// The register's name, if this is application data in the tagged format.
    pub(crate) fn tag(self) -> Option<u32> {
        self.data(Format::Tagged).map(|_| (self.0 >> TAG_SHIFT & NAME_MASK) as u32 + 1)
    }

    /// The word as people read it, such as `P2`, `⊥+1` or `ACK3`. Traces store this text.
    pub(crate) fn describe(self, process_of: impl Fn(Identity) -> String) -> String {
        if let Some((message, name)) = self.handshake() {
            return format!("{message:?}{name}").to_uppercase();
        }
        if let Some(value) = self.data(Format::OneBit) {
            return format!("={value}");
        }
        let content = self.owner().map(process_of).or(self.number().map(|n| n.to_string()));
        let content = content.unwrap_or_else(|| "⊥".to_owned());
        match self.split_count().1 {
            0 => content,
            count => format!("{content}+{count}"),
        }
    }
}

impl fmt::Debug for Word {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.describe(|owner| format!("{owner:?}")))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn lock_words_survive_count_and_stamp(
            owner in prop::option::of(0..512usize), writer in 0..512usize,
            count in 0..=512u32, sequence: u64,
        ) {
            let owner = owner.map(Identity::new);
            let word = owner.map_or(Word::EMPTY, Word::owned_by);
            let bits = word.with_count(count).stamped(Identity::new(writer), sequence);
            prop_assert_eq!(Word::unstamped(bits).split_count(), (word, count));
            prop_assert_eq!(Word::from_bits(bits).owner(), owner);
            prop_assert_eq!(Word::from_bits(bits).is_empty(), owner.is_none());
        }

        #[test]
        fn stamps_differ_by_writer_and_by_each_of_33_sequence_bits(
            writer in 0..511usize, sequence: u64, bit in 0..33u32,
        ) {
            let stamp = |writer, sequence| Word::EMPTY.stamped(Identity::new(writer), sequence);
            prop_assert_ne!(stamp(writer, sequence), stamp(writer + 1, sequence));
            prop_assert_ne!(stamp(writer, sequence), stamp(writer, sequence ^ 1 << bit));
        }

        #[test]
        fn numbers_are_never_empty(number in prop_oneof![Just(0), any::<u32>()], count in 0..=512u32) {
            let word = Word::unstamped(Word::from_number(number).with_count(count).bits());
            prop_assert_eq!(word.split_count(), (Word::from_number(number), count));
            prop_assert_eq!((word.number(), word.owner(), word.is_empty()), (Some(number), None, false));
        }

        #[test]
        fn later_words_are_foreign_to_locks(name in 1..=4096u32, value: u64, message in 0..4usize) {
            let message = [Message::Name, Message::Ack, Message::Sealed, Message::Done][message];
            let mut words = vec![Word::from_handshake(message, name)];
            prop_assert_eq!(words[0].handshake(), Some((message, name)));
            for format in [Format::OneBit, Format::Tagged] {
                let value = value & format.max_value();
                let word = Word::from_data(format, name, value);
                prop_assert_eq!((word.data(format), word.handshake()), (Some(value), None));
                words.push(word);
            }
            prop_assert_eq!(words[2].tag(), Some(name));
            for word in words {
                prop_assert_eq!((word.is_empty(), word.owner(), word.number()), (false, None, None));
                prop_assert_eq!(Word::unstamped(word.bits()).split_count(), (word, 0));
            }
        }
    }
}
