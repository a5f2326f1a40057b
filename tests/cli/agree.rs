use itertools::{Itertools, iproduct};
use serde_json::{Value, json};

use crate::support::{anonmem, numbers, program};

fn agree(arguments: &str) -> Value {
    anonmem(&format!("agree {arguments} --json")).exits(0).json()
}

#[test]
fn survivors_agree_whoever_is_killed() {
    for ((algorithm, at_most), kill, seed) in
        iproduct!([("consensus", 1), ("set-agreement", 3)], 0..4, 0..5)
    {
        let report =
            agree(&format!("{algorithm} --values 7,0,42,4294967295 --kill {kill} --seed {seed}"));
        let (decisions, killed) =
            (report["decisions"].as_array().unwrap(), numbers(&report["killed"]));
        assert_eq!(
            decisions.iter().positions(Value::is_null).map(|index| index + 1).collect_vec(),
            killed
        );
        assert_eq!(killed.len(), kill);
        assert!(
            killed.iter().all(|worker| (1..6).contains(&numbers(&report["steps"])[worker - 1]))
        );
        let decided = decisions.iter().filter_map(Value::as_u64).unique().collect_vec();
        assert!(
            decided.len() <= at_most
                && decided.iter().all(|value| [7, 0, 42, 4294967295].contains(value))
        );
    }
}

#[test]
fn a_wrong_agreement_fails_in_some_round() {
    // Not every round has the fault, and a loaded machine has time for few.
    let try_once = |_| program("own_entries", "agree rash --values 1,2,3");
    let caught = (0..20).map(try_once).find(|ended| ended.status != Some(0));
    caught.unwrap().exits(1).prints("values were decided, of at most 1");
    assert_eq!(agree("consensus --values 1,2 --plain")["rounds"], 1);
}

#[test]
fn zero_is_a_value() {
    for algorithm in ["consensus", "set-agreement"] {
        assert_eq!(agree(&format!("{algorithm} --values 0,0"))["decisions"], json!([0, 0]));
    }
    assert_eq!(agree("consensus --values 0 -m 1")["decisions"], json!([0]));
}

#[test]
fn a_crowd_decides() {
    let report = agree(&format!("set-agreement -m 67 --values {}", (0..64).join(",")));
    assert_eq!(numbers(&report["decisions"]).len(), 64);
}

#[test]
fn the_seed_reproduces_the_kills() {
    let deaths = || {
        let text =
            anonmem("agree consensus --values 1,2,3,4,5 -m 9 --kill 3 --seed 8").exits(0).out;
        text.lines()
            .filter(|line| line.contains("killed by SIGKILL after step"))
            .map(String::from)
            .collect_vec()
    };
    assert_eq!(deaths().len(), 3);
    assert_eq!(deaths(), deaths());
}

#[test]
fn bad_input_is_refused() {
    for (arguments, message) in [
        ("consensus --values 4294967296", "0 to 4294967295"),
        ("consensus --values -1,2", "0 to 4294967295"),
        ("consensus --values 1,2 --kill 2", "at most 1"),
        ("set-agreement --values 1", "two or more"),
        ("set-agreement --values 1,2 -m 2", "m = 3 or more"),
    ] {
        anonmem(&format!("agree {arguments}")).refuses(message);
    }
}
