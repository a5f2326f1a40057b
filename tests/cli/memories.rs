//! `check --memory`. `scripts/verify.sh` has the table of verdicts.

use tempfile::NamedTempFile;

use crate::support::{anonmem, anonmem_with, textbook};

#[test]
fn a_counterexample_shows_the_unfinished_write() {
    textbook("check peterson-two --memory tso")
        .exits(1)
        .prints("in the buffers")
        .prints("'s buffer");
    for memory in ["regular", "safe"] {
        let checked = textbook(&format!("check peterson-two --memory {memory}"));
        checked.exits(1).prints("open writes").prints("begins to write");
    }
    textbook("check dekker --memory regular").exits(1).prints("Deadlock");
}

#[test]
fn a_verdict_names_its_bound_and_its_domains() {
    textbook("check peterson-fenced --memory tso").exits(0).prints("No run met the bound");
    anonmem("check rw -n 1 -m 5 --memory tso").exits(3).prints("Some run filled a buffer");
    let bounded = anonmem("check rw -n 1 -m 5 --memory tso --json").exits(3).json();
    assert_eq!(
        (&bounded["verdict"], &bounded["reason"]),
        (&"incomplete".into(), &"buffer bound".into())
    );
    textbook("check burns --memory safe").exits(0).prints("value of its type");
    assert_eq!(anonmem("check rmw --memory tso --json").exits(0).json()["memory"], "tso");
    assert_eq!(anonmem("check rmw --json").exits(0).json()["memory"], "atomic");
}

#[test]
fn more_than_reads_and_writes_is_refused() {
    anonmem("check rmw --memory safe").refuses("read-modify-writes");
    anonmem("check rw --memory regular").refuses("snapshots");
}

#[test]
fn a_trace_replays_but_not_on_real_processes() {
    for question in
        ["rw --memory tso", "rw --memory tso --random 10000", "snapshot -m 2 --memory safe"]
    {
        let trace = NamedTempFile::new().unwrap();
        anonmem_with(&format!("check {question} --trace"), trace.path()).exits(1);
        assert!(std::fs::read_to_string(&trace).unwrap().contains(r#""version":3"#));
        anonmem_with("replay", trace.path()).exits(1).prints("confirmed");
        anonmem_with("replay --processes", trace.path()).exits(3).prints("registers are atomic");
    }
}
