//! A user's binary is the whole command line.

use std::process::Command;

use serde_json::json;
use tempfile::NamedTempFile;

use crate::support::{Finished, anonmem_with, example, finish};

fn program(name: &str, arguments: &str) -> Finished {
    let mut command = Command::new(example(name));
    command.args(arguments.split_whitespace());
    finish(command)
}

/// Checks, and replays the fault on processes and as a page, which it returns.
fn fault(name: &str, question: &str, conclusion: &str) -> String {
    let [trace, page] = [(); 2].map(|()| NamedTempFile::new().unwrap());
    let (trace, html) = (trace.path().display(), page.path().display());
    let checked =
        program(name, &format!("check {question} --trace {trace}")).exits(1).prints(conclusion);
    assert!(!checked.err.contains("panicked"), "{}", checked.err);
    program(name, &format!("replay {trace} --processes --html {html}"))
        .exits(1)
        .prints(conclusion)
        .prints("\nReproduced");
    std::fs::read_to_string(page).unwrap()
}

#[test]
fn one_line_gives_a_lock_every_tool() {
    let own = |arguments| program("own_algorithm", arguments);
    own("check two-process -n 2 -m 5").exits(0).prints("holds");
    assert!(
        fault("own_algorithm", "two-process -n 2 -m 4", "A tie").contains("if mine == p.m() {")
    );
    let report = own("run --lock two-process -n 2 -m 5 --naming none --json").exits(0).json();
    assert_eq!((&report["lock"], &report["counter"]), (&json!("two-process"), &json!(20_000)));
    own("run --lock two-process --shake --iterations 50")
        .exits(0)
        .prints("2 processes")
        .prints("same name");
    own("run --lock two-process -n 3").refuses("for two processes");
    own("run --lock two-process -- true").refuses("only the shipped locks");
    own("check two-process --abort").refuses("`give_up`");
    own("bench --only alone --rounds 1 --millis 2").exits(0).prints("two-process");
    for listing in ["check --help", "run --help", "completions bash", "algorithms"] {
        own(listing).exits(0).prints("two-process");
    }
    assert!(include_str!("../../examples/own_algorithm.rs").lines().count() <= 70);
}

#[test]
fn a_trace_of_an_unknown_algorithm_is_refused_by_name() {
    let trace = NamedTempFile::new().unwrap();
    program("own_algorithm", &format!("check two-process -m 4 --trace {}", trace.path().display()))
        .exits(1);
    anonmem_with("replay", trace.path()).refuses("no algorithm named \"two-process\"");
}

#[test]
fn peterson_needs_common_names_and_hyman_fails_with_them() {
    program("textbook", "check peterson-two")
        .exits(0)
        .prints("with common names: mutual exclusion, progress, no starvation.");
    fault("textbook", "hyman", "inside the critical section together");
    fault("textbook", "peterson-two --permutations each", "inside the critical section together");
    program("textbook", "run --lock peterson-two --shake --iterations 300").exits(0);
}

#[test]
fn predicates_and_invariants_judge_both_the_checker_and_a_real_run() {
    let own = |arguments| program("own_entries", arguments);
    own("check greatest -m 3").exits(0).prints("no output is below its input; wait-freedom");
    own("solve greatest --values 4,9,2 -m 3 --kill 1").exits(0).prints("ok    no output is below");
    fault("own_entries", "tiny", "not true that every output is 1");
    assert_eq!(
        own("solve tiny --values 2 --json").exits(1).json()["failed"],
        json!(["every output is 1"])
    );
    assert!(
        fault("own_entries", "small", "not true that no value is above 1")
            .contains("writes (P1, 9)")
    );
    own("solve small --values 2").exits(1).prints("FAIL  no value is above 1");
    fault("own_entries", "vain", "P1 returned P1 and P2 returned P2");
    own("solve vain").exits(1).prints("FAIL  one leads");
}

#[test]
fn a_lock_that_lets_two_in_gives_them_one_rank() {
    let report = program("own_entries", "check loose -m 5 --naming --json").exits(1).json();
    assert_eq!(report["property"], "ranks");
}

#[test]
fn a_failed_assertion_is_a_counterexample() {
    fault("own_entries", "greatest -m 2", "panics: overwritten by 0");
}

#[test]
fn shaking_catches_a_lock_that_enters_too_early_even_on_one_core() {
    let mut pinned = crate::support::on_one_core(example("own_entries"));
    pinned.args(
        "run --lock two-suffice -n 2 -m 5 --naming none --shake --iterations 2000".split(' '),
    );
    finish(pinned).exits(1).prints("FAIL");
}
