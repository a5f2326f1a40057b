//! Seeded runs of the listings, which `scripts/prove.sh` plays on the Coq machines in `proofs/`.
//!
//! Each test makes the runs for some machines, and demands that they reach every labelled line of the
//! listing. If `ANONMEM_PROOF_RUNS` names a directory, it also saves them there, under the name
//! that `proofs/tie/Players.v` has for the machine. Such a file has two kinds of line, with tabs
//! between the fields:
//!
//! ```text
//! run         N  M  SEED
//! step 1 2    swap 2 | P0 - P1 | Entering    PODC 2
//! ```
//!
//! The second is a move: its verb, process and further numbers; then the access, the whole memory
//! and the process's phase afterwards, which the machine must repeat to the letter; then the
//! listing's line, for people. Processes and physical registers count from 0.

mod handshake;
mod joined;
mod locks;
mod memory;
mod process;
mod record;
mod show;

use self::joined::joined;
use self::locks::{bare, counted, dying};
use self::record::Runs;
use crate::algorithms::{Anchor, Baton, Ladder, Pair, Rmw, Rw};

/// The line of `anchor`'s `rescue`, which needs a death.
const RESCUING: &str = "anchor 9";
/// The line on which the leader restores a name that a late write has wiped out.
const RESTORING: &str = "leader 3";

/// The paper's form begins at the first mention of this, in a file that has both forms.
const PRINTED: &str = "Printed";

const RW: &str = include_str!("../algorithms/rw.rs");
const RMW: &str = include_str!("../algorithms/rmw.rs");
const LADDER: &str = include_str!("../algorithms/ladder.rs");
const SEARCH: &str = include_str!("../algorithms/anchor_search.rs");
const ANCHOR: &str = include_str!("../algorithms/anchor.rs");
const BATON: &str = include_str!("../algorithms/baton.rs");
const PAIR: &str = include_str!("../algorithms/pair.rs");
const HANDSHAKE: &str = include_str!("../naming/handshake.rs");

type LineLabels = Vec<&'static str>;

fn labels(listing: &'static str) -> LineLabels {
    let quoted = listing.split("#[line(\"").skip(1);
    let labels: LineLabels = quoted.filter_map(|rest| rest.split('"').next()).collect();
    assert!(!labels.is_empty(), "found no label in a listing");
    labels
}

/// The labels of the shipped listings in these files.
fn shipped(files: &[&'static str]) -> LineLabels {
    let listings = files.iter().filter_map(|file| file.split(PRINTED).next());
    listings.flat_map(labels).collect()
}

fn printed(file: &'static str) -> LineLabels {
    labels(file.split_once(PRINTED).expect("it has a printed form").1)
}

fn without(mut labels: LineLabels, unreachable: &[&str]) -> LineLabels {
    labels.retain(|label| !unreachable.contains(label));
    labels
}

fn check_and_save(machine: &str, labels: LineLabels, runs: Runs) {
    // First, so that a gap in the runs does not hide a difference.
    if let Some(directory) = std::env::var_os("ANONMEM_PROOF_RUNS") {
        std::fs::write(std::path::Path::new(&directory).join(machine), runs.text()).unwrap();
    }
    for label in labels {
        assert!(runs.reach(label), "no run of {machine} reaches {label}");
    }
}

#[test]
fn rw() {
    check_and_save("rw", shipped(&[RW]), bare(Rw::new()));
    check_and_save("counted-rw", shipped(&[RW]), counted(Rw::new()));
    check_and_save("printed-rw", printed(RW), bare(Rw::as_printed()));
    check_and_save("joined-rw", shipped(&[RW, HANDSHAKE]), joined(Rw::new()));
}

#[test]
fn rmw() {
    check_and_save("rmw", shipped(&[RMW]), bare(Rmw::new()));
    check_and_save("counted-rmw", shipped(&[RMW]), counted(Rmw::new()));
    check_and_save("joined-rmw", shipped(&[RMW, HANDSHAKE]), joined(Rmw::new()));
}

#[test]
fn ladder() {
    check_and_save("ladder", shipped(&[LADDER]), bare(Ladder::new()));
    check_and_save("counted-ladder", shipped(&[LADDER]), counted(Ladder::new()));
    check_and_save("printed-ladder", printed(LADDER), bare(Ladder::as_printed()));
    // The leader has won every register, so nobody has a write left to make.
    let whole = without(shipped(&[LADDER, HANDSHAKE]), &[RESTORING]);
    check_and_save("joined-ladder", whole, joined(Ladder::new()));
}

#[test]
fn anchor() {
    let all = shipped(&[SEARCH, ANCHOR]);
    let living = without(all.clone(), &[RESCUING]);
    check_and_save("anchor", living.clone(), bare(Anchor::default()));
    check_and_save("counted-anchor", living, counted(Anchor::default()));
    check_and_save("dying-anchor", all, dying(Anchor::default()));
    // An unlock is one write, which the leader has seen before it enters.
    let whole = without(shipped(&[SEARCH, ANCHOR, HANDSHAKE]), &[RESCUING, RESTORING]);
    check_and_save("joined-anchor", whole, joined(Anchor::default()));
}

#[test]
fn baton() {
    check_and_save("baton", shipped(&[SEARCH, BATON]), bare(Baton::default()));
}

#[test]
fn pair() {
    check_and_save("pair", shipped(&[PAIR]), bare(Pair::default()));
}

#[test]
fn handshake() {
    check_and_save("handshake", shipped(&[HANDSHAKE]), handshake::runs());
}
