use nix::sys::signal::Signal;

use crate::support::{Background, anonmem, anonmem_with, data, proc_file, signal, wait_until};

/// `expected` is "holds", or the property that must be violated.
#[track_caller]
fn verdicts(arguments: &str, expected: &str, sizes: &[(usize, usize)]) {
    for (n, m) in sizes {
        let question = format!("check {arguments} -n {n} -m {m} --json");
        let report = anonmem(&question).exits((expected != "holds").into()).json();
        assert_eq!(
            report["property"].as_str().or(report["verdict"].as_str()),
            Some(expected),
            "{question}"
        );
        assert!(report["states"].as_u64() > Some(1) && report["seconds"].is_f64());
    }
}

#[test]
fn rmw_holds_in_both_forms() {
    for form in ["rmw", "rmw --as-printed"] {
        verdicts(form, "holds", &[(2, 1), (3, 1), (2, 3), (2, 5)]);
    }
    verdicts("rmw", "holds", &[(3, 5)]);
}

#[test]
fn rw_livelocks_as_printed_and_holds_when_repaired() {
    verdicts("rw --as-printed", "holds", &[(2, 3), (2, 5), (3, 5)]);
    verdicts("rw --as-printed", "progress", &[(4, 5)]);
    verdicts("rw --as-printed", "exclusion", &[(2, 1)]);
    verdicts("rw", "holds", &[(2, 3), (3, 5), (4, 5)]);
}

#[test]
fn ladder_deadlocks_as_printed_and_holds_when_repaired() {
    verdicts("ladder --as-printed", "holds", &[(3, 1)]);
    verdicts("ladder --as-printed", "progress", &[(2, 3), (3, 5)]);
    verdicts("ladder", "holds", &[(2, 3), (2, 5), (3, 5)]);
}

#[test]
fn naming_deadlocks_as_printed_and_holds_with_the_handshake() {
    verdicts("rw --naming --as-printed", "progress", &[(2, 3)]);
    for lock in ["rw", "rmw", "ladder"] {
        verdicts(&format!("{lock} --naming"), "holds", &[(1, 2), (2, 3), (2, 5)]);
    }
    verdicts("rmw --naming", "holds", &[(3, 1)]);
    verdicts("ladder --naming", "holds", &[(3, 1)]);
}

#[test]
fn every_lock_can_give_up_can_starve_and_ties_on_four_registers() {
    for lock in ["rw", "rmw", "ladder"] {
        verdicts(&format!("{lock} --abort"), "holds", &[(2, 3)]);
        verdicts(&format!("{lock} --starvation"), "starvation", &[(2, 3)]);
        verdicts(lock, "progress", &[(2, 4)]);
        verdicts(&format!("{lock} --as-printed"), "progress", &[(2, 4)]);
    }
    anonmem("check rmw -n 2 -m 4")
        .exits(1)
        .prints("repeats for ever")
        .prints("A tie that nobody can break");
}

#[test]
fn the_dead_can_be_rescued() {
    verdicts("rw --crash --abort", "holds", &[(2, 3), (3, 5)]);
    verdicts("rmw --crash --abort", "holds", &[(2, 3), (3, 5)]);
}

#[test]
fn peterson_starves_nobody() {
    verdicts("peterson --starvation", "holds", &[(2, 3), (3, 5)]);
    verdicts("peterson", "holds", &[(1, 1), (3, 5)]);
}

#[test]
fn agreement() {
    verdicts("consensus", "holds", &[(2, 1), (3, 2), (3, 3)]);
    verdicts("set-agreement", "holds", &[(2, 3)]);
    verdicts("set-agreement", "agreement", &[(2, 2)]);
}

#[test]
fn a_file_fixes_the_permutations_and_the_size() {
    let checked = anonmem_with("check rmw --permutations", data("v1/permutations.csv"));
    checked.exits(0).prints("n = 2, m = 3").prints("the given permutations");
}

#[test]
fn a_search_that_is_cut_short_never_holds() {
    let report = anonmem("check rmw -n 3 --max-states 1000 --json").exits(3).json();
    assert_eq!(
        (report["verdict"].as_str(), report["states"].as_u64()),
        (Some("incomplete"), Some(1000))
    );

    let search = Background::start("check ladder -n 6");
    let catches_interrupt = |line: &str| {
        line.strip_prefix("SigCgt:\t")
            .is_some_and(|mask| u64::from_str_radix(mask, 16).unwrap() & 2 != 0)
    };
    wait_until("it is searching", || {
        proc_file(search.pid(), "status").lines().any(catches_interrupt)
    });
    signal(search.pid(), Signal::SIGINT);
    search.finish().exits(3).prints("incomplete").prints(" states in ");
}

#[test]
fn senseless_questions_are_refused() {
    for (arguments, message) in [
        ("rw -n 9", "too large"),
        ("rw -m 17", "too large"),
        ("rw -n 0", "1 to 512"),
        ("consensus --abort", "--abort does not apply"),
        ("consensus --starvation", "about locks"),
        ("consensus --at-most 0", "1 or more"),
        ("rw --at-most 1", "--at-most does not apply"),
        ("ladder --crash", "--crash does not apply"),
        ("rw --naming -n 3 -m 2", "more registers than processes"),
        ("peterson -n 3 -m 4", "2n − 1"),
        ("rw --trace /no/such/folder/trace.json", "cannot write"),
    ] {
        anonmem(&format!("check {arguments}")).refuses(message);
    }
}
