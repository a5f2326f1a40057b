//! Choosing who moves, and writing the moves down.

use std::collections::BTreeSet;

use fastrand::Rng;
use itertools::Itertools;

use crate::model::Size;

/// The runs of one listing, as text.
#[derive(Default)]
pub(super) struct Runs {
    text: String,
    reached: BTreeSet<&'static str>,
}

impl Runs {
    /// Begins a run, and gives the source of its choices.
    pub(super) fn begin(&mut self, size: Size, seed: u64) -> Rng {
        self.text += &format!("run\t{}\t{}\t{seed}\n", size.n(), size.m());
        Rng::with_seed(seed)
    }

    /// `label` is the listing's line, if the move is an access.
    pub(super) fn add(&mut self, made: &str, columns: &[String], label: &'static str) {
        self.text += &format!("{made}\t{}\t{label}\n", columns.iter().join(" | "));
        self.reached.insert(label);
    }

    pub(super) fn reach(&self, label: &str) -> bool {
        self.reached.contains(label)
    }

    pub(super) fn text(&self) -> &str {
        &self.text
    }
}

/// Who makes each of `moves` moves. Ties need processes in step, and stale writes need one to
/// sleep through another's passage, so each run has its own length of turns.
pub(super) fn schedule(rng: &mut Rng, size: Size, moves: usize) -> Vec<usize> {
    let longest_turn = rng.choice([1, 1, 2, 3, size.m(), 4 * size.m()]).unwrap();
    let turns = std::iter::repeat_with(|| {
        std::iter::repeat_n(rng.usize(..size.n()), rng.usize(1..=longest_turn))
    });
    turns.flatten().take(moves).collect()
}

pub(super) fn if_any(value: Option<impl ToString>) -> String {
    value.map_or_else(|| "-".to_owned(), |value| value.to_string())
}
