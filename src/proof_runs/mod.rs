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
mod locks;
mod memory;
mod record;

use self::locks::{bare, counted};
use self::record::Runs;
use crate::algorithms::{Anchor, Ladder, Rmw, Rw};

/// Reached only by `rescue`, which is not proved.
const RESCUE_LINES: [&str; 1] = ["anchor 9"];

/// Where the paper's form begins, in a file that has both.
const PRINTED: &str = "Printed";

const RW: &str = include_str!("../algorithms/rw.rs");
const RMW: &str = include_str!("../algorithms/rmw.rs");
const LADDER: &str = include_str!("../algorithms/ladder.rs");
const ANCHOR: &str = include_str!("../algorithms/anchor.rs");
const HANDSHAKE: &str = include_str!("../naming/handshake.rs");

fn shipped(file: &str) -> &str {
    file.split_once(PRINTED).map_or(file, |(shipped, _)| shipped)
}

fn printed(file: &str) -> &str {
    file.split_once(PRINTED).expect("it has a printed form").1
}

fn check_and_save(machine: &str, listing: &str, runs: Runs) {
    // First, so that a gap in the runs does not hide a difference.
    if let Some(directory) = std::env::var_os("ANONMEM_PROOF_RUNS") {
        std::fs::write(std::path::Path::new(&directory).join(machine), runs.text()).unwrap();
    }
    let labels = listing.split("#[line(\"").skip(1).filter_map(|rest| rest.split('"').next());
    let labels: Vec<_> = labels.filter(|label| !RESCUE_LINES.contains(label)).collect();
    assert!(!labels.is_empty(), "found no label in the listing of {machine}");
    for label in labels {
        assert!(runs.reach(label), "no run of {machine} reaches {label}");
    }
}

#[test]
fn rw() {
    check_and_save("rw", shipped(RW), bare(Rw::new()));
    check_and_save("counted-rw", shipped(RW), counted(Rw::new()));
    check_and_save("printed-rw", printed(RW), bare(Rw::as_printed()));
}

#[test]
fn rmw() {
    check_and_save("rmw", shipped(RMW), bare(Rmw::new()));
    check_and_save("counted-rmw", shipped(RMW), counted(Rmw::new()));
}

#[test]
fn ladder() {
    check_and_save("ladder", shipped(LADDER), bare(Ladder::new()));
    check_and_save("counted-ladder", shipped(LADDER), counted(Ladder::new()));
    check_and_save("printed-ladder", printed(LADDER), bare(Ladder::as_printed()));
}

#[test]
fn anchor() {
    check_and_save("anchor", ANCHOR, bare(Anchor::default()));
    check_and_save("counted-anchor", ANCHOR, counted(Anchor::default()));
}

#[test]
fn handshake() {
    check_and_save("handshake", shipped(HANDSHAKE), handshake::runs());
}
