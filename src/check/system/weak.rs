//! Memory that is not atomic, as the exhaustive search sees it.
//!
//! The [memory models](crate::check::memory) work on each process's buffer of unfinished writes. A state
//! keeps those writes in its cells, so that symmetry renumbers them with all else. These functions
//! apply a model to a copy of the origin's buffers, and put the result into a new transition.

use super::dictionaries::{Cell, TOO_MANY_FORMS};
use super::halt::Halt;
use super::memo::Memo;
use super::origin::{Origin, PartialTransition};
use super::state::Flag;
use super::transitions::Annotation;
use super::trial::StepRunner;
use crate::check::memory::{Blocked, Buffer, Demand, MemoryModel, SharedMemory, Stage, Visible};

/// The numbers of the words that a read of register `x` may find. The usual one is first.
pub(super) fn answers(
    runner: &mut StepRunner<'_>,
    origin: &Origin,
    reader: usize,
    x: usize,
) -> Result<Vec<u16>, Halt> {
    let domain = domain(runner, x)?;
    Ok(runner.spec.memory().answers(&origin.state.words, &origin.buffers, reader, x, &domain))
}

/// Whether the memory holds back a process that makes this demand.
pub(super) fn is_blocked(
    runner: &StepRunner<'_>,
    origin: &Origin,
    mover: usize,
    demand: Demand<u16>,
) -> bool {
    let mut words = origin.state.words;
    let mut buffers = origin.buffers.clone();
    let shared = &mut SharedMemory { words: &mut words, buffers: &mut buffers };
    runner.spec.memory().serve(shared, mover, demand).is_err()
}

/// Makes a transition of a partial one, unless the memory holds the process back.
pub(super) fn serve(
    memo: &mut Memo<'_>,
    origin: &mut Origin,
    partial: &PartialTransition,
) -> Result<Option<Visible>, Halt> {
    let Memo { runner, findings, trials, .. } = memo;
    let mut words = origin.state.words;
    let mut buffers = origin.buffers.clone();
    let shared = &mut SharedMemory { words: &mut words, buffers: &mut buffers };
    let demand = trials[partial.last as usize].demand;
    let served = runner.spec.memory().serve(shared, partial.mover, demand);
    findings.met_full_buffer |= matches!(served, Err(Blocked::ByFullBuffer));
    let Ok(visible) = served else { return Ok(None) };
    if runner.spec.memory() == MemoryModel::Safe
        && let Some((x, number)) = demand.write
    {
        let word = runner.dictionaries.word(number);
        if !runner.mode.domains.of(x).contains(&word) && !findings.new_words.contains(&(x, word)) {
            findings.new_words.push((x, word));
        }
    }
    origin.begin_transition(runner.size, partial.mover, partial.annotations).after.words = words;
    store_buffers(runner, origin, &buffers)?;
    Ok(Some(visible))
}

/// The words that a process's oldest write may leave as it goes on. The usual one is first.
pub(super) fn landings(
    memo: &mut Memo<'_>,
    origin: &Origin,
    mover: usize,
) -> Result<Vec<u16>, Halt> {
    let Some(&write) = origin.buffers[mover].writes.first() else { return Ok(Vec::new()) };
    if !memo.met(origin.positions[mover].local).role.drains() {
        return Ok(Vec::new());
    }
    Ok(MemoryModel::landings(write, &domain(&mut memo.runner, write.x)?))
}

/// Adds the transition in which a process's oldest write goes on, and leaves this word.
pub(super) fn drain(
    runner: &mut StepRunner<'_>,
    origin: &mut Origin,
    mover: usize,
    word: u16,
    is_usual: bool,
) -> Result<Visible, Halt> {
    let mut words = origin.state.words;
    let mut buffers = origin.buffers.clone();
    let shared = &mut SharedMemory { words: &mut words, buffers: &mut buffers };
    let visible = runner.spec.memory().drain(shared, mover, word);
    let wants_annotations = origin.annotations.is_some();
    let next = origin.begin_transition(runner.size, mover, 0);
    next.after.words = words;
    next.is_drain = true;
    if wants_annotations {
        next.annotations
            .push(Annotation::drain((!is_usual).then(|| runner.dictionaries.word(word))));
    }
    store_buffers(runner, origin, &buffers)?;
    Ok(visible)
}

/// The numbers of the words that a safe register may give.
fn domain(runner: &mut StepRunner<'_>, x: usize) -> Result<Vec<u16>, &'static str> {
    runner.mode.domains.of(x).iter().map(|&word| runner.dictionaries.number_of(word)).collect()
}

/// Puts the buffers that have changed into the newest transition.
fn store_buffers(
    runner: &mut StepRunner<'_>,
    origin: &mut Origin,
    buffers: &[Buffer<u16>],
) -> Result<(), Halt> {
    let at = origin.transitions.len() - 1;
    for (process, (new, old)) in buffers.iter().zip(&origin.buffers).enumerate() {
        if new == old {
            continue;
        }
        let after = &mut origin.transitions[at].after;
        after.set(process, Flag::Fenced, new.is_fenced);
        after.set(process, Flag::HoldsEnding, new.holds_ending);
        for x in old.writes.iter().chain(&new.writes).map(|write| write.x) {
            let here = |age: usize| new.writes.get(age).filter(|write| write.x == x);
            let cell = Cell {
                held: std::array::from_fn(|age| here(age).map_or(0, |write| write.word + 1)),
                stage: here(0).map_or(Stage::Open, |write| write.stage),
                ..*runner.dictionaries.cells.value(after.cells[x][process])
            };
            after.cells[x][process] =
                runner.dictionaries.number_of_cell(cell).ok_or(TOO_MANY_FORMS)?;
        }
    }
    Ok(())
}
