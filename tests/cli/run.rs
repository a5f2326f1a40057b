use itertools::{Itertools, iproduct};
use serde_json::{Value, json};

use crate::support::{BINARY, anonmem, anonmem_with, command, data, finish, numbers, on_one_core};

const LOCKS: [&str; 4] = ["rw", "rmw", "ladder", "anchor"];

fn run(arguments: &str) -> Value {
    anonmem(&format!("run --json {arguments}")).exits(0).json()
}

fn each(report: &Value, key: &str) -> Vec<Value> {
    report["workers"].as_array().unwrap().iter().map(|worker| worker[key].clone()).collect()
}

/// Checks the report afresh, without trusting the launcher's verdicts.
fn assert_counted_and_named(report: &Value, n: usize, sections: usize) {
    assert_eq!(
        (&report["counter"], &report["overlaps"]),
        (&json!(sections), &json!(0)),
        "{report}"
    );
    assert!(numbers(&each(report, "rank").into()).into_iter().sorted().eq(1..=n));
    assert_eq!(each(report, "pid").iter().unique().count(), n);
    let physical = |(permutation, map): (Value, Value)| {
        numbers(&map).iter().map(|local| numbers(&permutation)[local - 1]).collect_vec()
    };
    let names = each(report, "permutation")
        .into_iter()
        .zip(each(report, "map"))
        .map(physical)
        .all_equal_value()
        .unwrap();
    assert!(names.into_iter().sorted().eq(1..=report["m"].as_u64().unwrap() as usize));
}

#[test]
fn every_lock_and_format_counts_and_names() {
    for (lock, format, (n, m)) in
        iproduct!(LOCKS, ["one-bit", "tagged"], [(1, 2), (2, 3), (4, 7), (3, 67)])
    {
        let iterations = 60_000 / (m * m);
        let report = run(&format!(
            "-n {n} -m {m} --lock {lock} --naming {format} --iterations {iterations}"
        ));
        assert_counted_and_named(&report, n, n * iterations);
        assert_eq!(
            (&report["names_agree"], &report["values_survive"]),
            (&json!(true), &json!(true))
        );
    }
}

#[test]
fn many_more_workers_than_cores() {
    for lock in LOCKS {
        assert_counted_and_named(&run(&format!("-n 64 --lock {lock} --iterations 20")), 64, 1280);
    }
}

#[test]
fn one_register_is_named_and_stores_nothing() {
    for lock in ["rmw", "ladder"] {
        let report = run(&format!("-n 3 -m 1 --lock {lock}"));
        assert_counted_and_named(&report, 3, 30_000);
        assert!(report["values_survive"].is_null());
    }
}

#[test]
fn the_printed_forms_run_where_they_cannot_hang() {
    assert_counted_and_named(&run("-n 3 --lock rmw --as-printed"), 3, 30_000);
    assert_counted_and_named(&run("-n 1 --lock ladder --as-printed"), 1, 10_000);
    assert_eq!(run("-n 2 --lock rw --as-printed --naming none")["counter"], 20_000);
}

#[test]
fn peterson_follows_on_the_named_memory() {
    for (lock, n, format) in [
        ("rw", 2, "tagged"),
        ("rmw", 4, "one-bit"),
        ("ladder", 16, "tagged"),
        ("rmw", 1, "one-bit"),
    ] {
        let report = run(&format!(
            "-n {n} --lock {lock} --naming {format} --then peterson --iterations 500"
        ));
        assert_counted_and_named(&report, n, n * 1000);
        assert_eq!(report["then"]["sections"], n * 500);
        assert!(report["then"]["worst_overtaken"].is_u64() && report["worst_overtaken"].is_u64());
    }
}

#[test]
fn the_control_loses_updates() {
    let report = anonmem("run --lock none --json").exits(1).json();
    assert!(
        report["counter"].as_u64() < report["expected"].as_u64()
            && report["overlaps"].as_u64() > Some(0)
    );
    assert!(report["names_agree"].is_null() && each(&report, "rank").iter().all(Value::is_null));
    anonmem("run --lock none -n 1").exits(0);
}

#[test]
fn permutations_follow_the_seed_the_ring_or_the_file() {
    let permutations = |arguments: &str| {
        Value::from(each(&run(&format!("--iterations 1 {arguments}")), "permutation"))
    };
    let first = run("--iterations 1");
    assert_eq!(
        permutations(&format!("--seed {}", first["seed"])),
        json!(each(&first, "permutation"))
    );
    assert_ne!(permutations("--seed 1"), permutations("--seed 2"));
    assert_eq!(
        permutations("-n 2 -m 5 --permutations ring"),
        json!([[1, 2, 3, 4, 5], [3, 4, 5, 1, 2]])
    );
    assert_eq!(permutations("-n 2 --permutations identity"), json!([[1, 2, 3], [1, 2, 3]]));
    let report =
        anonmem_with("run --json --permutations", data("v1/permutations.csv")).exits(0).json();
    assert_eq!(json!(each(&report, "permutation")), json!([[2, 3, 1], [3, 1, 2]]));
}

#[test]
fn a_word_for_permutations_wins_over_a_file_in_every_command() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("random"), "no permutation").unwrap();
    for job in ["run --plain", "check rmw"] {
        for (source, status) in [("random", 0), ("./random", 2)] {
            let mut command = command(&format!("{job} --permutations {source}"));
            command.current_dir(&folder);
            finish(command).exits(status);
        }
    }
}

#[test]
fn the_report_has_a_table_that_is_abridged_when_large() {
    anonmem_with("run --permutations", data("v1/permutations.csv"))
        .exits(0)
        .prints("   3   1   2  │")
        .prints("20,000 of 20,000");
    let large = anonmem("run -n 20 --iterations 1").exits(0).prints("--json has all");
    assert!(large.out.lines().count() < 25 && !large.out.contains('\x1b') && large.err.is_empty());
}

#[test]
fn a_first_part_is_shaken_and_the_rest_is_timed() {
    let usual = run("");
    assert_eq!((&usual["lock"], &usual["shake"]), (&json!("anchor"), &json!(false)));
    assert!((1..=4000).contains(&usual["shaken_sections"].as_u64().unwrap()), "{usual}");
    assert!(usual["ns_per_section"].is_f64());
    assert_eq!(run("--plain --then peterson --iterations 50")["shaken_sections"], 0);
    assert_eq!(run("--shake --then peterson --iterations 50")["shaken_sections"], 400);
    // Eight of them are shaken, for half of their passages.
    assert!(run("-n 20 --iterations 2")["shaken_sections"].as_u64() <= Some(8));
    let only_timed = run("--iterations 1");
    assert!(only_timed["shaken_sections"] == 0 && only_timed["ns_per_section"].is_f64());
    anonmem("run --plain --shake").refuses("cannot be used with");
}

#[test]
fn the_locks_that_starve_nobody_count_and_name() {
    for (lock, n) in [("pair", 2), ("pair -m 9", 2), ("baton", 4), ("baton -n 12", 12)] {
        for options in ["--naming tagged --shake", "--plain"] {
            let report = run(&format!("--lock {lock} {options} --iterations 100"));
            assert_counted_and_named(&report, n, n * 100);
        }
    }
    assert_counted_and_named(&run("--lock baton --then peterson --iterations 100"), 4, 800);
    anonmem("run --lock pair -n 3").refuses("for two processes");
    anonmem("run --lock pair -n 3 --force -- true").refuses("cannot protect");
}

#[test]
fn bad_input_names_the_cause_and_the_cure() {
    for (arguments, message) in [
        ("-n 4 -m 6", "2 divides 6"),
        ("-n 4 -m 6", "m = 5 or 7"),
        ("-n 0", "1 to 512"),
        ("-n 513", "1 to 512"),
        ("-n 18446744073709551615 --then peterson", "1 to 512"),
        ("-m 4097", "1 to 4096"),
        ("-m 1 --lock rw", "one register cannot exclude"),
        ("-n 4 -m 3 --force", "--naming none"),
        ("-n 4 -m 5 --then peterson", "use m = 7 or more"),
        ("--then peterson --naming none", "named memory"),
        ("--timeout 0", "above 0"),
        ("--iterations 18446744073709551615", "overflow"),
        ("--permutations missing.csv", "missing.csv"),
        ("--permutations /dev/zero", "larger than the limit"),
    ] {
        anonmem(&format!("run {arguments}")).refuses(message);
    }
    anonmem_with("run -n 3 --permutations", data("v1/permutations.csv")).refuses("2 rows");
}

#[test]
fn force_runs_an_inadmissible_size() {
    // With no passages, only check-in could tie, and that is off.
    assert_eq!(run("-n 4 -m 6 --force --naming none --iterations 0")["m"], 6);
}

#[test]
fn shaking_passes_right_locks_and_catches_broken_ones_even_on_one_core() {
    for lock in LOCKS {
        assert_counted_and_named(
            &run(&format!("-n 3 --lock {lock} --shake --iterations 200")),
            3,
            600,
        );
    }
    // Under equal permutations, the fault of `ladder` is about as hard to meet as it gets.
    // It takes some hundreds of passages, and the run ends there.
    let ladder = "ladder --as-printed --permutations identity --timeout 3 --iterations 100000";
    let rw = "rw -m 1 --force --iterations 2000";
    for (broken, status, finding) in [(rw, 1, "FAIL"), (ladder, 3, "IPL 5")] {
        for mut command in [std::process::Command::new(BINARY), on_one_core(BINARY)] {
            command.args(format!("run -n 2 --shake --naming none --lock {broken}").split(' '));
            let ended = finish(command).exits(status);
            assert!((ended.out + &ended.err).contains(finding));
        }
    }
}

#[test]
fn a_printed_run_that_ends_well_points_to_check() {
    anonmem("run -n 1 --lock ladder --as-printed").exits(0).complains("check ladder --as-printed");
    anonmem("run --lock anchor --as-printed").refuses("only one form");
}
