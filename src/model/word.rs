//! What a register holds, packed into 64 bits.
//!
//! ```text
//!               63  62 ........ 30  29 .. 21  20 ... 12  11 ... 2  1 0
//! ⊥              0  | sequence     | writer  |     0    | count   | 0 0
//! identity       0  | sequence     | writer  | identity | count   | 0 1
//! number         0  | 0 |    number, in bits 43 .. 12   | count   | 1 0
//! record         0  | 1 | flags | fields, in bits 59 .. 12 | count | 1 0
//! handshake      0  | 0 | name, 25 .. 14 | message, 13 12 |    0    | 1 1
//! one-bit data   1  |                  data, 62 .. 0
//! tagged data    1  | name, 62 .. 51 |      data, 50 .. 0
//! ```
//!
//! `count` is the check-in counter. `sequence` and `writer` are the stamp that makes a write
//! unique for snapshots. Both are taken off before an algorithm sees the word. Without snapshots,
//! bit 60 of ⊥, an identity or a number is the mark. Named segments
//! store this layout, so it is part of their format. In the messages of de-anonymization, which have
//! no counter, bit 2 tells the writer's [`Format`].

mod carried;

use std::fmt;
use std::ops::BitOr;

use super::bits::lowest_bits;

const APPLICATION: u64 = 1 << 63;
const KIND: u64 = APPLICATION | 0b11;
const OWNER: u64 = 0b01;
const NUMBER: u64 = 0b10;
const HANDSHAKE: u64 = 0b11;

const RECORD: u64 = 1 << 62;
/// A record's first field is an identity, in the same bits as an owner.
const BEGINS_WITH_IDENTITY: u64 = 1 << 61;
const HAS_OTHER_IDENTITIES: u64 = 1 << 60;
const MARK: u64 = 1 << 60;
pub(super) const RECORD_BITS: u32 = 48;

const COUNT_SHIFT: u32 = 2;
const COUNT: u64 = 0x3ff << COUNT_SHIFT;
const FORMAT_BIT: u64 = 1 << COUNT_SHIFT;
const PAYLOAD_SHIFT: u32 = 12;
const IDENTITY: u64 = 0x1ff << PAYLOAD_SHIFT;
const NAME_SHIFT: u32 = 14;
const WRITER_SHIFT: u32 = 21;
const SEQUENCE_SHIFT: u32 = 30;
const TAG_SHIFT: u32 = 51;
const NAME_BITS: u32 = 12;
const MESSAGE_BITS: u32 = 2;

/// Who a process is. Identities can be compared for equality, and nothing else.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Identity(
    /// Where it lies in a word, which saves a shift at every use.
    u32,
);

impl Identity {
    #[inline]
    pub(crate) fn new(index: usize) -> Self {
        debug_assert!(index < super::Size::MAX_N);
        Self((index as u32) << PAYLOAD_SHIFT)
    }

    #[inline]
    pub(crate) fn index(self) -> usize {
        (self.0 >> PAYLOAD_SHIFT) as usize
    }

    /// The identity in the bits that a word has for one.
    #[inline]
    fn within(word: Word) -> Self {
        Self((word.0 & IDENTITY) as u32)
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
        Self(u64::from(owner.0) | OWNER)
    }

    /// The word that holds a number. 0 is not ⊥.
    #[inline]
    pub const fn from_number(number: u32) -> Self {
        Self(((number as u64) << PAYLOAD_SHIFT) | NUMBER)
    }

    /// The same word with a mark: one bit for an algorithm's own use. A marked word equals no
    /// unmarked one, and in all else is the same. A memory with snapshots has no room for it.
    #[inline]
    pub const fn marked(self) -> Self {
        Self(self.0 | MARK)
    }

    /// Whether it has the [mark](Self::marked).
    #[inline]
    pub fn is_marked(self) -> bool {
        self.0 & (APPLICATION | RECORD | MARK) == MARK
    }

    /// Whether this is ⊥.
    #[inline]
    pub fn is_empty(self) -> bool {
        self.0 & KIND == 0
    }

    /// The identity that it holds, if any.
    #[inline]
    pub fn owner(self) -> Option<Identity> {
        (self.0 & KIND == OWNER).then_some(Identity::within(self))
    }

    /// The number that it holds, if any.
    #[inline]
    pub fn number(self) -> Option<u32> {
        (self.0 & (KIND | RECORD) == NUMBER).then_some((self.0 >> PAYLOAD_SHIFT) as u32)
    }

    /// A record of all zeros is ⊥.
    #[inline]
    pub(super) fn from_record(
        fields: u64,
        begins_with_identity: bool,
        has_other_identities: bool,
    ) -> Self {
        let mut bits = fields << PAYLOAD_SHIFT;
        if begins_with_identity {
            bits |= BEGINS_WITH_IDENTITY;
        }
        if has_other_identities {
            bits |= HAS_OTHER_IDENTITIES;
        }
        if bits == 0 { Self::EMPTY } else { Self(RECORD | bits | NUMBER) }
    }

    #[inline]
    pub(super) fn record(self) -> Option<u64> {
        self.is_record().then_some(self.field(PAYLOAD_SHIFT, RECORD_BITS))
    }

    /// The record with those bits flipped that are set in `mask`, a record without identities.
    #[inline]
    pub(super) fn toggled_by(self, mask: Self) -> Self {
        let Some(mask) = mask.record() else { return self };
        let fields = self.record().unwrap_or(0) ^ mask;
        Self::from_record(fields, self.first_identity().is_some(), self.has_other_identities())
    }

    /// Its owner, or the identity that a record begins with.
    #[inline]
    pub(crate) fn first_identity(self) -> Option<Identity> {
        let begins_with_one = self.is_record() && self.0 & BEGINS_WITH_IDENTITY != 0;
        (begins_with_one || self.0 & KIND == OWNER).then_some(Identity::within(self))
    }

    #[inline]
    pub(crate) fn has_other_identities(self) -> bool {
        self.is_record() && self.0 & HAS_OTHER_IDENTITIES != 0
    }

    pub(super) fn has_identities(self) -> bool {
        self.first_identity().is_some() || self.has_other_identities()
    }

    #[inline]
    pub(crate) fn bits(self) -> u64 {
        self.0
    }

    #[inline]
    pub(crate) fn from_bits(bits: u64) -> Self {
        Self(bits)
    }

    /// The number in the `width` bits from bit `lowest` up.
    #[inline]
    fn field(self, lowest: u32, width: u32) -> u64 {
        (self.0 >> lowest) & lowest_bits(width as usize)
    }

    /// Whether a lock wrote this: ⊥, an identity or a number.
    #[inline]
    pub(crate) fn is_lock_word(self) -> bool {
        self.0 & KIND < HANDSHAKE
    }

    /// It must have a [first identity](Self::first_identity).
    #[inline]
    pub(crate) fn with_first_identity(self, identity: Identity) -> Self {
        Self((self.0 & !IDENTITY) | u64::from(identity.0))
    }

    /// Splits off the check-in counter, which only lock words have.
    #[inline]
    pub(crate) fn split_count(self) -> (Self, u32) {
        let count = if self.is_lock_word() { self.0 & COUNT } else { 0 };
        (Self(self.0 ^ count), (count >> COUNT_SHIFT) as u32)
    }

    /// The greatest of `known` and the check-in counters of these words.
    #[inline]
    pub(crate) fn greatest_count(words: &[u64], known: u32) -> u32 {
        // Nearly always none is greater. This test for that has no branch, and so takes a fraction of
        // the time: a difference is negative only if the word's counter is greater.
        let known_in_place = i64::from(known) << COUNT_SHIFT;
        let differences = words.iter().map(|&bits| known_in_place - (bits & COUNT) as i64);
        if differences.fold(0, BitOr::bitor) >= 0 {
            return known;
        }
        words.iter().map(|&bits| Self(bits).split_count().1).fold(known, u32::max)
    }

    #[inline]
    pub(crate) fn with_count(self, count: u32) -> Self {
        Self(self.0 | ((u64::from(count) << COUNT_SHIFT) & COUNT))
    }

    #[inline]
    pub(crate) fn is_record(self) -> bool {
        self.0 & (KIND | RECORD) == RECORD | NUMBER
    }

    /// Only for a word that has no counter.
    #[inline]
    pub(crate) fn has_format_bit(self) -> bool {
        self.0 & FORMAT_BIT != 0
    }

    #[inline]
    pub(crate) fn with_format_bit(self, is_set: bool) -> Self {
        Self(if is_set { self.0 | FORMAT_BIT } else { self.0 & !FORMAT_BIT })
    }

    /// Makes ⊥ or an identity unique. The sequence number wraps at 2³³.
    #[inline]
    pub(crate) fn stamped(self, writer: Identity, sequence: u64) -> u64 {
        assert!(
            self.takes_stamp() && !self.is_marked(),
            "a memory with snapshots holds only ⊥ and identities"
        );
        let writer = (writer.index() as u64) << WRITER_SHIFT;
        let sequence = (sequence << SEQUENCE_SHIFT) & !APPLICATION;
        self.0 | writer | sequence
    }

    #[inline]
    pub(crate) fn unstamped(bits: u64) -> Self {
        let word = Self(bits);
        if word.takes_stamp() { Self(word.field(0, WRITER_SHIFT)) } else { word }
    }

    #[inline]
    pub(crate) fn takes_stamp(self) -> bool {
        self.0 & KIND <= OWNER
    }

    pub(crate) fn from_handshake(message: Message, name: u32) -> Self {
        let name = u64::from(name - 1) << NAME_SHIFT;
        let message = (message as u64) << PAYLOAD_SHIFT;
        Self(name | message | HANDSHAKE)
    }

    pub(crate) fn handshake(self) -> Option<(Message, u32)> {
        let messages = [Message::Name, Message::Ack, Message::Sealed, Message::Done];
        let message = messages[self.field(PAYLOAD_SHIFT, MESSAGE_BITS) as usize];
        let name = self.field(NAME_SHIFT, NAME_BITS) as u32 + 1;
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
        let name = self.field(TAG_SHIFT, NAME_BITS) as u32 + 1;
        (self.0 & APPLICATION != 0).then_some(name)
    }

    /// The word as people read it, such as `P2`, `⊥*` with a mark, `⊥+1` or `ACK3`. Traces store this text.
    pub(crate) fn describe(self, process_of: impl Fn(Identity) -> String) -> String {
        if let Some((message, name)) = self.handshake() {
            return format!("{message:?}{name}").to_uppercase();
        }
        if let Some(value) = self.data(Format::OneBit) {
            return format!("={value}");
        }
        let mut text = if let Some(owner) = self.owner() {
            process_of(owner)
        } else if let Some(number) = self.number() {
            number.to_string()
        } else if let Some(fields) = self.record() {
            format!("{fields:#x}")
        } else {
            "⊥".to_owned()
        };
        if self.is_marked() {
            text.push('*');
        }
        match self.split_count().1 {
            0 => text,
            count => format!("{text}+{count}"),
        }
    }
}

impl Default for Word {
    fn default() -> Self {
        Self::EMPTY
    }
}

impl fmt::Debug for Word {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // A record's bits would tell the numbers of the processes in it.
        if self.is_record() && self.has_identities() {
            return f.write_str("Record");
        }
        f.write_str(&self.describe(|owner| format!("{owner:?}")))
    }
}

#[cfg(test)]
mod tests;
