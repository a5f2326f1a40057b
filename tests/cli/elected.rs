//! De-anonymization with no lock: by election, and by order.

use serde_json::{Value, json};

use crate::support::{anonmem, command, example, finish, numbers};

fn run(options: &str) -> Value {
    anonmem(&format!("run --naming-by election {options} --json")).exits(0).json()
}

/// Judged afresh from the workers' own maps.
#[track_caller]
fn assert_named(report: &Value) {
    let workers = report["workers"].as_array().unwrap();
    let mut ranks: Vec<_> = workers.iter().map(|worker| worker["rank"].as_u64().unwrap()).collect();
    ranks.sort_unstable();
    assert_eq!(ranks, Vec::from_iter(1..=report["n"].as_u64().unwrap()));
    let physical = |worker: &Value| {
        let permutation = numbers(&worker["permutation"]);
        Vec::from_iter(numbers(&worker["map"]).into_iter().map(|local| permutation[local - 1]))
    };
    assert!(workers.iter().all(|worker| physical(worker) == physical(&workers[0])));
    assert_eq!(report["names_agree"], true);
}

#[test]
fn workers_get_names_at_sizes_that_have_no_lock() {
    for size in ["-n 4 -m 3", "-n 3 -m 2", "-n 5 -m 6", "-n 6 -m 1", "-n 1 -m 4", "-n 2 -m 67"] {
        for options in ["--permutations ring", "--naming tagged --shake"] {
            let report = run(&format!("{size} {options}"));
            assert_named(&report);
            assert_eq!(report["values_survive"], true);
            assert!(report["counter"].is_null() && report["then"].is_null());
        }
    }
    let most = run("-n 27");
    assert_named(&most);
    assert_eq!(most["m"], 28);
}

#[test]
fn order_gives_names_at_every_size() {
    let by_order = |options: &str| anonmem(&format!("run --naming-by order {options} --json"));
    for size in ["-n 2 -m 2", "-n 4 -m 6", "-n 6 -m 1", "-n 1", "-n 3 -m 66", "-n 27"] {
        for options in ["--permutations ring --plain", "--naming tagged --shake"] {
            let report = by_order(&format!("{size} {options}")).exits(0).json();
            assert_named(&report);
            assert_eq!(report["values_survive"], true);
        }
    }
    assert_eq!(by_order("--then peterson --iterations 50").exits(0).json()["counter"], 200);
    by_order("-n 28").refuses("or less");
    by_order("--lock rw").refuses("naming by order has no lock");

    let launcher = anonmem::Launcher::new(2).registers(2).naming_by_order();
    let workers = launcher.run(example("test_worker"), ["deanonymize"]).unwrap();
    assert_eq!(workers[0].rank.unwrap() + workers[1].rank.unwrap(), 1 + 2);
}

#[test]
fn the_report_says_how_the_names_came() {
    let by = |options| anonmem(&format!("run --iterations 9 --json {options}")).json();
    assert_eq!(by("")["naming_by"], "lock");
    assert_eq!(by("--naming-by election")["naming_by"], "election");
    assert_eq!(by("--naming-by order")["naming_by"], "order");
    assert!(by("--naming none")["naming_by"].is_null());
}

#[test]
fn a_lock_follows_where_m_allows() {
    let report = run("-n 3 --then peterson --iterations 200");
    assert_named(&report);
    assert_eq!((&report["m"], &report["counter"]), (&json!(7), &json!(600)));
    assert_eq!(report["then"]["sections"], 600);
}

#[test]
fn what_cannot_be_elected_is_refused() {
    for (options, message) in [
        ("-n 4 -m 6", "gcd(m, n) must be 1; use m = 7"),
        ("-n 4 -m 6", "--naming-by order"),
        ("-n 4 -m 6 --force", "gcd(m, n) must be 1"),
        ("-n 64", "or less"),
        ("-n 4 -m 3 --then peterson", "use m = 7 or more"),
        ("--lock rw", "drop --lock"),
        ("--naming none", "drop --naming none"),
        ("--as-printed", "drop --as-printed"),
    ] {
        anonmem(&format!("run --naming-by election {options}")).refuses(message);
    }
}

#[test]
fn a_program_is_named_by_election_and_has_no_lock() {
    let worker = |job| {
        let mut launcher = command("run --naming-by election -n 4 -m 3 --json --");
        launcher.arg(example("test_worker")).arg(job);
        finish(launcher)
    };
    assert_named(&worker("deanonymize").exits(0).json());
    worker("count").exits(3).complains("has no lock");
}
