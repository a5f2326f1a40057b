//! Words, in the text that `proofs/tie/Show.v` gives them.

use super::record::if_any;
use crate::algorithms::pair::Slot;
use crate::model::{Content, Format, Size, Word};

/// A word of any of the locks, with its mark and its counter.
pub(super) fn lock_word(word: Word, size: Size) -> String {
    let (word, count) = word.split_count();
    // Only `pair` has records. Any other word reads as a blank one.
    let slot = Slot::from_word(word, size);
    let mut text = if slot.is_flag {
        format!("F{}{}", u8::from(slot.wants), u8::from(slot.turn))
    } else if let Some(owner) = word.owner().or(slot.claim) {
        format!("P{}", owner.index())
    } else {
        if_any(word.number())
    };
    if word.is_marked() {
        text += "*";
    }
    if count > 0 {
        text += &format!("+{count}");
    }
    text
}

/// A word of the handshake or of the application. `None` if a lock wrote it.
pub(super) fn later_word(word: Word, format: Format) -> Option<String> {
    if let Some((message, name)) = word.handshake() {
        return Some(format!("{message:?}{name}"));
    }
    word.data(format).map(|value| format!("={value}"))
}
