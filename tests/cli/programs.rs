//! The examples, and programs of the user's under `run --`.

use std::process::Command;

use crate::support::{anonmem, anonmem_with, command, example, finish};

#[test]
fn every_example_checks_its_own_result() {
    let folder = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples")).unwrap();
    let sources: Vec<_> =
        folder.map(|entry| entry.unwrap().path()).filter(|path| path.is_file()).collect();
    assert!(sources.len() >= 7);
    // That one is a command line, which has tests of its own.
    for source in sources.iter().filter(|source| !source.ends_with("own_algorithm.rs")) {
        finish(Command::new(example(source.file_stem().unwrap().to_str().unwrap())))
            .exits(0)
            .prints("ok: ");
    }
}

#[test]
fn a_worker_keeps_its_own_arguments_and_gets_a_rank() {
    for lock in ["rw", "rmw", "ladder", "anchor"] {
        let mut launcher = command(&format!("run -n 3 --lock {lock} --naming tagged --json --"));
        launcher.arg(example("split_job")).arg("1000");
        let report = finish(launcher)
            .exits(0)
            .complains("makes 3 of 3")
            .complains("168 primes up to 1000")
            .json();
        assert!(
            report["names_agree"] == true
                && report["counter"].is_null()
                && report["workers"][2]["sections"] == 1
        );
    }
}

#[test]
fn a_worker_that_leaves_the_others_waiting_for_names_is_reported() {
    let folder = tempfile::tempdir().unwrap();
    let mut launcher = command("run -n 3 -- sh -c");
    launcher
        .current_dir(&folder)
        .arg("mkdir first || exec \"$0\" \"$@\"")
        .arg(example("split_job"));
    finish(launcher).exits(3).complains("without joining the de-anonymization");
}

#[test]
fn programs_are_supervised() {
    anonmem("run -n 2 -- true").exits(0).prints("every worker ended well");
    anonmem("run -n 2 -- false").exits(3).complains("exit status: 1");
    anonmem_with("run -n 2 --timeout 0.2 -- sh -c", "exec sleep 1000")
        .exits(3)
        .complains("not finished after");
    anonmem("run -- ./no-such-program").refuses("cannot run ./no-such-program");
    anonmem("run --lock none -- true").refuses("needs a lock");
    anonmem("run --iterations 5 -- true").refuses("--iterations");
}
