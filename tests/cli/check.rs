use crate::support::{BINARY, anonmem, anonmem_with, data, finish};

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
    for lock in ["rw", "rmw", "ladder", "anchor"] {
        verdicts(&format!("{lock} --naming"), "holds", &[(1, 2), (2, 3), (2, 5)]);
    }
    // With two processes, the handshake would do without a follower's second ACK.
    verdicts("rw --naming", "holds", &[(3, 5)]);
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
        ("peterson -n 3 -m 4", "use m = 5 or more"),
        ("rw --trace /no/such/folder/trace.json", "cannot write"),
    ] {
        anonmem(&format!("check {arguments}")).refuses(message);
    }
}

#[test]
fn anchor_holds_where_a_lock_can() {
    verdicts("anchor", "holds", &[(2, 3), (3, 5)]);
    verdicts("anchor --abort --crash", "holds", &[(2, 1), (2, 3), (2, 5)]);
    verdicts("anchor", "progress", &[(2, 4)]);
}

#[test]
fn the_rest_of_the_field() {
    verdicts("rw-consensus", "holds", &[(2, 3)]);
    verdicts("rw-consensus", "agreement", &[(2, 2)]);
    verdicts("snapshot", "holds", &[(2, 2)]);
    verdicts("snapshot", "predicate", &[(2, 1)]);
    verdicts("renaming", "holds", &[(2, 2)]);
    verdicts("election", "holds", &[(2, 1), (3, 1)]);
    verdicts("election --naming", "holds", &[(1, 1), (2, 1), (3, 1), (2, 3)]);
    assert_eq!(anonmem("check election -m 1").exits(0).err, "");
}

#[test]
fn each_published_fault_is_a_real_run_whose_permutations_show_it_again() {
    for question in ["rw -n 4 -m 5", "ladder", "ladder -n 3 -m 5", "rw --naming"] {
        let file = tempfile::NamedTempFile::new().unwrap();
        let check = |flag| {
            anonmem_with(&format!("check {question} --as-printed --json {flag}"), file.path())
                .exits(1)
                .json()
        };
        assert_eq!(check("--trace")["order"], "fixed");
        let trace: serde_json::Value =
            serde_json::from_slice(&std::fs::read(&file).unwrap()).unwrap();
        std::fs::write(&file, trace["permutations"].to_string()).unwrap();
        assert_eq!(check("--permutations")["order"], "fixed");
    }
    assert!(anonmem("check rmw --json").exits(0).json()["order"].is_null());
}

#[test]
fn a_verdict_names_the_permutations_that_were_explored() {
    anonmem("check peterson").exits(0).prints("with common names");
    anonmem("check peterson --permutations identity").exits(0).prints("the given permutations");
    anonmem("check peterson --permutations each").exits(1).prints("exclusion is violated");
    anonmem("check rmw --permutations each").exits(0).prints("every tuple of fixed permutations");
    anonmem("check rmw -m 4 --permutations ring").exits(1).prints("P1 1,2,3,4  P2 3,4,1,2");
}

#[test]
fn the_count_of_states_does_not_depend_on_the_threads() {
    let states = [1, 2, 5].map(|threads| {
        let report =
            anonmem(&format!("check rw -n 5 -m 7 --json --threads {threads}")).exits(0).json();
        report["states"].as_u64().unwrap()
    });
    // A smaller search has only one thread.
    assert!(states[0] > 100_000 && states == [states[0]; 3], "{states:?}");
}

#[test]
fn the_reductions_keep_their_reach() {
    for (question, most) in
        [("ladder -n 3 -m 5", 20_000), ("rmw -n 3 -m 5", 15_000), ("rw -n 4 -m 5", 20_000)]
    {
        let report = anonmem(&format!("check {question} --json")).exits(0).json();
        assert!(report["states"].as_u64() < Some(most), "{report}");
    }
}

#[test]
fn running_out_of_memory_is_said_and_is_no_verdict() {
    for kilobytes in ["30000", "45000"] {
        let mut limited = std::process::Command::new("sh");
        limited.args(["-c", r#"ulimit -v $1; exec "$0" check rw -n 7"#, BINARY, kilobytes]);
        finish(limited).exits(3).prints("m = 11: incomplete").prints("out of memory");
    }
}
