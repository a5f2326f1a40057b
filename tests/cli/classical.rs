//! The textbooks' locks: their verdicts, and their passages on the named memory.

use std::process::Command;

use itertools::iproduct;
use serde_json::{Value, json};

use crate::support::{anonmem, command, example, finish, on_one_core, program, textbook};

#[test]
fn each_lock_has_its_textbook_verdict_with_no_option() {
    for lock in ["peterson-two", "peterson-fenced", "dekker", "ticket", "szymanski-bits"] {
        textbook(&format!("check {lock} -n 2")).exits(0).prints("no starvation");
    }
    for lock in ["knuth", "szymanski", "filter", "mcs"] {
        textbook(&format!("check {lock} -n 3")).exits(0).prints("no starvation");
    }
    for lock in ["dijkstra", "burns", "lamport-fast"] {
        textbook(&format!("check {lock} -n 3")).exits(0).prints("progress");
        textbook(&format!("check {lock} -n 2 --starvation")).exits(1).prints("starv");
    }
    for lock in ["hyman", "szymanski-bits -n 3", "bakery-hasty"] {
        textbook(&format!("check {lock}")).exits(1).prints("critical section together");
    }
}

/// A run on an idle machine has ten or more overlaps, and a loaded one makes fewer shaken passages.
/// Six tries allow for that. Unshaken, each of these cases passes nearly every time.
#[test]
fn a_default_run_catches_each_broken_lock_even_on_one_core() {
    let locks = ["hyman", "bakery-hasty", "szymanski-bits"];
    for (lock, flag, is_pinned) in iproduct!(locks, ["--lock", "--then"], [false, true]) {
        let is_caught = |_| {
            let textbook = example("textbook");
            let mut run = if is_pinned { on_one_core(textbook) } else { Command::new(textbook) };
            run.args(["run", flag, lock, "--json"]);
            let ended = finish(run);
            ended.status == Some(1) && ended.json()["overlaps"].as_u64() > Some(0)
        };
        assert!((0..6).any(is_caught), "{flag} {lock}, pinned: {is_pinned}");
    }
}

#[test]
fn the_declaration_gives_the_size_and_the_starting_values() {
    assert_eq!(textbook("check filter -n 3 --json").json()["m"], 6);
    textbook("check filter -n 3 -m 5").refuses("use m = 6 or more");
    textbook("run --lock dekker -n 3").refuses("for two processes");
    assert_eq!(program("common_names", "check rich -n 2 --json").exits(0).json()["m"], 5);
    program("common_names", "run --lock rich -n 3 --iterations 200").exits(0);
    program("common_names", "check gate -n 3").exits(0);
}

#[test]
fn an_index_outside_its_array_does_not_reach_the_next_variable() {
    program("common_names", "check stray -n 1").exits(1).prints("there is no flag[1]");
}

#[track_caller]
fn followed_by(name: &str, lock: &str, options: &str) -> Value {
    let arguments = format!("run --then {lock} {options} --iterations 60 --json");
    let report = program(name, &arguments).exits(0).json();
    let sections = 60 * report["n"].as_u64().unwrap();
    assert_eq!(
        (&report["then"]["lock"], &report["then"]["sections"]),
        (&json!(lock), &json!(sections))
    );
    assert_eq!((&report["counter"], &report["overlaps"]), (&json!(2 * sections), &json!(0)));
    assert!(report["then"]["worst_overtaken"].is_u64());
    report
}

#[test]
fn every_right_lock_follows_on_the_named_memory() {
    let locks = "peterson peterson-two peterson-fenced dekker dijkstra knuth burns lamport-fast \
                 szymanski filter bakery ticket mcs";
    for lock in locks.split_whitespace() {
        followed_by("textbook", lock, "--lock ladder --naming tagged --shake");
        followed_by("textbook", lock, "--lock rw");
    }
    assert_eq!(followed_by("textbook", "dekker", "")["n"], 2);
    assert_eq!(followed_by("textbook", "dijkstra", "-n 4")["m"], 11);
    followed_by("textbook", "peterson-two", "-m 67");
}

#[test]
fn bare_registers_records_marks_and_snapshots_follow_too() {
    for lock in ["gate", "rich", "named-rw", "named-anchor"] {
        for options in ["-n 3 --naming tagged --shake", "-n 2 -m 67 --lock ladder"] {
            followed_by("common_names", lock, options);
        }
    }
    let invariants = &followed_by("common_names", "gate", "")["invariants"];
    assert_eq!(invariants, &json!([["it counts 0 or 1", true]]));
    program("common_names", "run --then boast --iterations 9").exits(1).prints("it stays shut");
}

#[test]
fn a_lock_that_cannot_follow_is_refused() {
    textbook("run --then bakery -n 4 -m 7").refuses("use m = 11 or more");
    textbook("run --then dekker -n 3").refuses("for two processes");
    textbook("run --then bakery --naming none").refuses("named memory");
    textbook("run --then bakery --lock filter").refuses("needs names itself");
    anonmem("run --then rmw").refuses("peterson");
}

#[test]
fn a_worker_cannot_put_shared_variables_in_anonymous_registers() {
    let worker = |permutations| {
        let mut launcher = command(&format!("run -n 2 -m 5 --permutations {permutations} --"));
        launcher.arg(example("common_names")).arg("without-names");
        finish(launcher)
    };
    worker("ring").exits(3).complains("need common names");
    worker("identity").exits(0);
}

#[test]
fn a_stalled_run_shows_its_variables_by_name() {
    program("common_names", "run --lock stuck -n 2 --timeout 2")
        .exits(3)
        .complains("flag[1]=")
        .complains(" turn=2\n");
}
