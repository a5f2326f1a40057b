//! Random runs, inputs and bounds.

use tempfile::NamedTempFile;

use crate::support::{anonmem, anonmem_with, textbook};

#[test]
fn finding_nothing_is_incomplete_at_any_size() {
    for question in
        ["rmw -n 2 -m 3", "rw -n 20", "consensus -n 40 -m 100", "election --naming -n 5 -m 3"]
    {
        let report = anonmem(&format!("check {question} --random 5 --json")).exits(3).json();
        assert_eq!(
            (&report["verdict"], &report["reason"]),
            (&"incomplete".into(), &"random runs".into())
        );
    }
}

#[test]
fn what_they_find_is_a_counterexample_like_any_other() {
    for (question, conclusion) in [
        ("ladder --as-printed -n 3 -m 5", "Deadlock"),
        ("rmw -n 10 -m 18", "divides 18"),
        ("set-agreement -n 9 -m 2 --at-most 1", "Too many values"),
        ("snapshot -n 3 -m 1", "outputs are nested"),
    ] {
        let trace = NamedTempFile::new().unwrap();
        let check = format!("check {question} --random 100000 --seed 1 --trace");
        anonmem_with(&check, trace.path()).exits(1).prints("seed 1").prints(conclusion);
        anonmem_with("replay --processes", trace.path()).exits(1).prints("Reproduced on real");
    }
}

#[test]
fn a_seed_repeats_the_runs_and_the_permutations() {
    for how in ["--random 100000", "--permutations random"] {
        let question = format!("check rw -n 3 -m 1 {how} --trace - --json");
        let first = anonmem(&question).exits(1);
        let seed = &serde_json::from_str::<serde_json::Value>(&first.err).unwrap()["seed"];
        assert_eq!(anonmem(&format!("{question} --seed {seed}")).exits(1).out, first.out);
    }
    let run = anonmem("run -n 2 -m 5 --iterations 1 --seed 7 --json").exits(0).json();
    let row = |worker: usize| {
        itertools::join(run["workers"][worker]["permutation"].as_array().unwrap(), ",")
    };
    anonmem("check rw -m 5 --permutations random --seed 7").exits(0).prints(&format!(
        "{} / {}",
        row(0),
        row(1)
    ));
}

#[test]
fn a_verdict_names_its_inputs() {
    anonmem("check consensus").exits(0).prints("inputs from 0 to 1").prints("again at 9, 12");
    anonmem("check consensus --values 5,0,5").exits(0).prints("n = 3").prints("the inputs 5, 0, 5");
    anonmem("check consensus --values 1,2 -n 3").refuses("one value for each of the 3");
    anonmem("check snapshot --values 1,99").refuses("up to 31");
    anonmem("check rw --values 1,2").refuses("takes no input");
}

#[test]
fn passages_bound_the_bakery() {
    textbook("check bakery -n 3 --passages 2").exits(0).prints("at most 2 passages");
    let asked = textbook("check bakery --passages 2 --starvation").exits(0);
    asked.prints("mutual exclusion, progress.").prints("Starvation was not judged");
    assert_eq!(textbook("check bakery --passages 2 --json").json()["starvation"], false);
    textbook("check bakery-hasty -n 3 --passages 2").exits(1).prints("critical section together");
    assert_eq!(textbook("check bakery --passages 1 --json").exits(0).json()["passages"], 1);
    textbook("check bakery").exits(2).complains("--passages").complains("p.assume");
    anonmem("check consensus --passages 1").refuses("only a lock");
}

#[test]
fn holds_names_the_lines_that_never_ran() {
    anonmem("check rw -n 1").exits(0).prints("never ran").prints("rw.rs").prints("PODC 9");
    let unreached =
        |n| anonmem(&format!("check rw -n {n} --json")).exits(0).json()["unreached"].take();
    assert!(unreached(1).to_string().contains("p.queue()"));
    assert_eq!(unreached(2), serde_json::json!([]));
}
