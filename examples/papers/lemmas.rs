//! Three statements from the papers, as invariants of the locks that they are about.
//!
//! Each entry has the shipped lock, and the paper's own under `--as-printed`. It promises only
//! exclusion, so that a printed form's hang does not hide the verdict on the statement.

use anonmem::Entry;
use anonmem::algorithms::{Ladder, Rw};
use anonmem::check::{Phase, ProcessState, Property, State};
use anonmem::listing::Registers;

pub fn entries() -> [Entry; 5] {
    [
        about_rw("claim-3")
            .paper("PODC, Claim 3")
            .invariant_of_state("whoever owns a register is not outside", owners_are_busy),
        about_rw("mutex-4").paper("NETYS, Property Mutex-4").invariant_of_state(
            "whoever is inside holds all registers but one for each process that is entering",
            |state| insider_keeps_all_but(state, in_phase(state, Phase::Entering).count()),
        ),
        about_rw("mutex-4-mended").paper("NETYS, Property Mutex-4, mended").invariant_of_state(
            "whoever is inside holds all registers but one for each other process",
            |state| insider_keeps_all_but(state, state.size().n() - 1),
        ),
        about_ladder("lemma-3-2").paper("IPL, Lemma 3.2").invariant_of_state(
            "at most n − r + 1 processes are in the highest round, r",
            |state| highest_round_has_room(state, |_| true),
        ),
        about_ladder("lemma-3-2-mended").paper("IPL, Lemma 3.2, mended").invariant_of_state(
            "at most n − r + 1 processes that own a register are in their highest round, r",
            |state| highest_round_has_room(state, owns_a_register),
        ),
    ]
}

fn about_rw(name: &'static str) -> Entry {
    let entry = Entry::lock(name, Rw::new()).as_printed(Rw::as_printed());
    entry.sizes("m > 1 in M(n)").promises([Property::Exclusion])
}

fn about_ladder(name: &'static str) -> Entry {
    let entry = Entry::lock(name, Ladder::new()).as_printed(Ladder::as_printed());
    entry.sizes("m in M(n)").promises([Property::Exclusion])
}

/// How many registers hold the identity of this process.
fn owned_by(state: &State, process: &ProcessState) -> usize {
    state.contents().iter().filter(|word| word.owner() == Some(process.identity())).count()
}

fn in_phase<'a>(state: &'a State, phase: Phase) -> impl Iterator<Item = &'a ProcessState> {
    state.processes().iter().filter(move |process| process.phase() == phase)
}

fn owners_are_busy(state: &State) -> bool {
    in_phase(state, Phase::Idle).all(|process| owned_by(state, process) == 0)
}

/// Whoever is inside holds at least m − x registers.
fn insider_keeps_all_but(state: &State, x: usize) -> bool {
    in_phase(state, Phase::Inside).all(|process| owned_by(state, process) + x >= state.size().m())
}

fn owns_a_register(process: &ProcessState) -> bool {
    !process.field::<Registers>("mine").is_empty()
}

/// Of the processes that count, at most n − r + 1 are in the highest round, r.
fn highest_round_has_room(state: &State, counts: fn(&ProcessState) -> bool) -> bool {
    let counted = state.processes().iter().filter(|process| counts(process));
    let rounds: Vec<u32> = counted.map(|process| process.field::<u32>("round")).collect();
    let highest = rounds.iter().copied().max().unwrap_or(0);
    let climbers = rounds.iter().filter(|&&round| round == highest).count();
    climbers + highest as usize <= state.size().n() + 1
}
