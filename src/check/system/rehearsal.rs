//! How a search recognises an idle visit that its rehearsal has made.
//!
//! The [futile](super::futile) reads may be supposed only where a short search beforehand has really
//! made them. The two searches number words and states differently, so a visit goes by a hash that
//! no numbering and no symmetry changes. A collision could only let a visit be supposed in vain,
//! since the rules are confirmed by making the step.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use super::local::Local;
use super::trial::StepRunner;

/// The hash of a visit to register `x`, which has `found` a word unless it has no access. It is
/// `None` if the process keeps identities or arrays, whose renumberings this does not follow.
pub(super) fn visit_hash(
    runner: &mut StepRunner<'_>,
    head: &Local,
    x: usize,
    found: Option<u16>,
) -> Option<u64> {
    let control = *runner.dictionaries.controls.value(head.control);
    let actor = runner.machines.recall(control.actor?);
    let mut known = Vec::new();
    for &number in &head.known[..runner.size.m()] {
        let register = runner.dictionaries.known.value(number);
        if !register.entries.is_empty() {
            return None;
        }
        known.push((register.sets, register.label));
    }
    if head.links.iter().any(|&link| link != 0) {
        return None;
    }
    let visited = known[x];
    known.sort_unstable();

    // For each process: whether it is the visitor, and where the word names it.
    let word = found.map(|number| runner.dictionaries.word(number));
    let mut processes = Vec::new();
    for process in 0..runner.size.n() {
        let places = word.map(|word| runner.dictionaries.singling_out(process, word).bits());
        processes.push((process == usize::from(head.process), places));
    }
    if runner.mode.symmetry.processes {
        processes.sort_unstable();
    }
    let hasher = BuildHasherDefault::<DefaultHasher>::new();
    Some(hasher.hash_one((actor, visited, known, processes)))
}
