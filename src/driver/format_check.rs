//! Noticing that processes de-anonymize with different formats, and would misread each other's data.
//!
//! Every message of a naming protocol leaves the bits of the check-in counter unused. This adapter
//! puts its writer's format in one of them, and takes it off before the listing sees the word, so the
//! listing runs exactly as it was checked. Every follower reads a message of the leader. So if the
//! formats differ, at least one process finds out, and all who go on agree with the leader.

use crate::model::{
    Format, Identity, Line, Machine, Memory, Model, Notes, Register, Size, SnapshotAttempt, Status,
    Word,
};

/// Which words are the messages of a protocol, and so have a bit to spare for the format.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Messages {
    /// The handshake's own. Any others are late writes of the lock, whose counter is in use.
    Handshake,
    /// All records, for a protocol that has the memory to itself from the start.
    Records,
}

/// A naming protocol that uses only reads and writes, with the check around it.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct FormatChecked<A> {
    pub(super) naming: A,
    check: FormatCheck,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct FormatCheck {
    messages: Messages,
    is_tagged: bool,
    has_seen_other_format: bool,
}

impl FormatCheck {
    fn is_message(&self, word: Word) -> bool {
        match self.messages {
            Messages::Handshake => word.handshake().is_some(),
            Messages::Records => word.is_record(),
        }
    }
}

impl<A> FormatChecked<A> {
    pub(super) fn new(naming: A, messages: Messages, format: Format) -> Self {
        let is_tagged = format == Format::Tagged;
        Self { naming, check: FormatCheck { messages, is_tagged, has_seen_other_format: false } }
    }

    pub(super) fn has_seen_other_format(&self) -> bool {
        self.check.has_seen_other_format
    }
}

impl<A: Machine> Machine for FormatChecked<A> {
    type Model = A::Model;
    const MAY_RUN_ON: bool = A::MAY_RUN_ON;

    fn step(&mut self, memory: &mut impl Memory<A::Model>, notes: &mut impl Notes) -> Status {
        self.naming.step(&mut CheckingMemory { memory, check: &mut self.check }, notes)
    }

    fn line(&self) -> Line {
        self.naming.line()
    }
}

struct CheckingMemory<'a, M> {
    memory: &'a mut M,
    check: &'a mut FormatCheck,
}

impl<P: Model, M: Memory<P>> Memory<P> for CheckingMemory<'_, M> {
    fn size(&self) -> Size {
        self.memory.size()
    }

    fn me(&self) -> Identity {
        self.memory.me()
    }

    #[inline(always)]
    fn read(&mut self, x: Register) -> Word {
        let word = self.memory.read(x);
        if !self.check.is_message(word) {
            return word;
        }
        self.check.has_seen_other_format |= word.has_format_bit() != self.check.is_tagged;
        word.with_format_bit(false)
    }

    fn write(&mut self, x: Register, mut word: Word) {
        if self.check.is_message(word) {
            word = word.with_format_bit(self.check.is_tagged);
        }
        self.memory.write(x, word);
    }

    fn update(
        &mut self,
        _: Register,
        _: Word,
        _: impl Fn(Word) -> Option<Word>,
    ) -> Result<Word, Word> {
        unreachable!("a naming protocol only reads and writes")
    }

    fn snapshot(&mut self) -> SnapshotAttempt<'_> {
        unreachable!("a naming protocol only reads and writes")
    }
}
