//! Consensus from reads and writes, snapshots, renaming and election.

use itertools::{Itertools, iproduct};
use serde_json::{Value, json};

use crate::support::{anonmem, numbers};

fn run(arguments: &str) -> Value {
    anonmem(&format!("{arguments} --json")).exits(0).json()
}

/// Those of the survivors, with their inputs.
fn outputs<'a>(report: &'a Value, inputs: &[usize], kill: usize) -> Vec<(usize, &'a Value)> {
    let outputs = report["outputs"].as_array().or(report["decisions"].as_array()).unwrap();
    let killed = outputs.iter().positions(Value::is_null).map(|index| index + 1).collect_vec();
    assert_eq!((&killed, killed.len()), (&numbers(&report["killed"]), kill));
    inputs.iter().copied().zip(outputs).filter(|(_, output)| !output.is_null()).collect()
}

#[test]
fn survivors_solve_each_task_whoever_is_killed() {
    let crowd = (0..16).collect_vec();
    for (inputs, kill, seed) in iproduct!([&[31, 0, 7, 7][..], &crowd], [0, 1, 3], 0..2) {
        let options = format!("--values {} --kill {kill} --seed {seed}", inputs.iter().join(","));
        let report = run(&format!("agree rw-consensus {options}"));
        let decision = outputs(&report, inputs, kill)
            .into_iter()
            .map(|(_, value)| value)
            .all_equal_value()
            .unwrap();
        assert!(
            inputs.iter().any(|&input| decision == input) && report["m"] == 2 * inputs.len() - 1
        );

        let report = run(&format!("solve snapshot {options}"));
        let sets = outputs(&report, inputs, kill)
            .into_iter()
            .map(|(own, set)| (own, numbers(set)))
            .collect_vec();
        for ((own, set), (_, other)) in iproduct!(&sets, &sets) {
            assert!(
                set.is_sorted()
                    && set.contains(own)
                    && set.iter().all(|value| inputs.contains(value))
            );
            assert!(set.len() > other.len() || set.iter().all(|value| other.contains(value)));
        }

        let (report, k) =
            (run(&format!("solve renaming {options}")), inputs.iter().unique().count());
        let names = outputs(&report, inputs, kill);
        for ((mine, name), (theirs, other)) in iproduct!(&names, &names) {
            assert!(
                (mine == theirs || name != other) && (1..=k * (k + 1) / 2).any(|fit| **name == fit)
            );
        }
    }
}

#[test]
fn all_elect_one_worker() {
    for (n, m) in [(1, 2), (2, 1), (3, 2), (5, 3), (16, 17)] {
        let report = run(&format!("solve election -n {n} -m {m}"));
        assert!(
            (1..=n).contains(&numbers(&report["outputs"]).into_iter().all_equal_value().unwrap())
        );
        assert_eq!((&report["task"], &report["killed"]), (&json!("election"), &json!([])));
    }
    assert_eq!(run("solve election")["m"], 5);
}

#[test]
fn what_does_not_fit_is_refused_with_the_nearest_that_would() {
    for (arguments, message) in [
        ("agree rw-consensus --values 1,2,3 -m 4", "use m = 5"),
        ("solve snapshot --values 1,2,3 -m 2", "m = 3 or more"),
        ("solve renaming --values 1,32", "0 to 31"),
        ("solve snapshot", "--values"),
        ("solve snapshot --values 1,2 -n 3", "2 values"),
        ("solve election -n 4 -m 6", "use m = 7"),
        ("check election -n 2 -m 2", "gcd(m, n) must be 1"),
        ("solve election -n 28", "use n = 27 or less"),
        ("solve election -n 0", "1 to 512"),
        ("solve election --kill 1", "drop --kill"),
        ("solve election --values 1", "takes no inputs"),
    ] {
        anonmem(arguments).refuses(message);
    }
}

#[test]
fn the_manual_has_the_catalog() {
    let manual = include_str!("../../docs/algorithms.md");
    for entry in run("algorithms")["algorithms"].as_array().unwrap() {
        let [name, task, model, sizes, paper] =
            ["name", "task", "model", "sizes", "paper"].map(|key| entry[key].as_str().unwrap());
        let row = manual.lines().find(|row| row.starts_with(&format!("| [`{name}`]"))).unwrap();
        assert!(row.ends_with(&format!("| {task} | {model} | {sizes} | {paper} |")), "{row}");
    }
}

#[test]
fn agreements_and_tasks_can_be_shaken() {
    for job in [
        "agree consensus --values 7,0,42 --kill 1",
        "agree rw-consensus --values 7,0,42",
        "agree set-agreement --values 1,2,3,4",
        "solve renaming --values 3,0,7 --kill 1",
        "solve election -n 4",
    ] {
        assert_eq!(anonmem(&format!("{job} --shake --json")).exits(0).json()["shake"], true);
    }
}
