//! Folded text, and the page and the figure as `check`, `play` and `replay` write them.

use std::fs;
use std::ops::RangeInclusive;

use tempfile::tempdir;

use crate::play::in_folder;
use crate::support::{anonmem, anonmem_with, data};

/// Each row of a table of steps: its step numbers, and the rest.
fn rows(text: &str) -> Vec<(RangeInclusive<usize>, &str)> {
    fn row(line: &str) -> Option<(RangeInclusive<usize>, &str)> {
        let (numbers, rest) = line.trim_start().split_once(' ')?;
        let (first, last) = numbers.split_once('–').unwrap_or((numbers, numbers));
        Some((first.parse().ok()?..=last.parse().ok()?, rest.trim_start()))
    }
    text.lines().filter_map(row).collect()
}

#[test]
fn folding_accounts_for_every_step_and_hides_no_write() {
    for name in
        ["v1/ladder-printed-starvation", "v1/naming", "v2/rmw-random", "v2/peterson-regular"]
    {
        let path = data(&format!("{name}.json"));
        let folded = anonmem_with("replay", &path).exits(1).out;
        let unfolded = anonmem_with("replay --all-steps", &path).exits(1).out;
        let all = rows(&unfolded);
        let mut ranges: Vec<_> = rows(&folded).into_iter().map(|(steps, _)| steps).collect();
        ranges.dedup();
        assert!(ranges.iter().cloned().flatten().eq(1..=all.len()), "{folded}");
        for step in ranges.into_iter().filter(|steps| steps.start() < steps.end()).flatten() {
            let (_, text) = all[step - 1];
            assert!(text.contains(" reads ") || text.contains(" fails to swap "), "{text}");
        }
    }
}

#[test]
fn reads_fold_up_to_their_consequence_and_across_many_turns() {
    anonmem("play ladder --as-printed --schedule 1,1,1,2,2").prints("reads ⊥ in R1–R3");
    let alternating = anonmem("play ladder --as-printed -m 5 --schedule 1,2,1,2,1,2,1,2").out;
    let rows = rows(&alternating);
    assert_eq!(rows.len(), 2, "{alternating}");
    assert!(rows.iter().all(|(steps, text)| *steps == (1..=8) && text.contains("⊥ in R1–R4")));
    anonmem("play peterson --schedule 0,0,0,0,0").prints("3–4").prints("level[1] = 0; enters");
}

#[test]
fn a_repetition_folds_into_a_count() {
    let twenty_passages = vec!["1"; 40].join(",");
    let arguments = format!("play anchor -m 1 --schedule {twenty_passages}");
    let folded = anonmem(&arguments).exits(0).out;
    let (steps, text) =
        rows(&folded).into_iter().find(|(_, text)| text.contains("repeat")).unwrap();
    assert!(text.contains(&format!("repeat {} more times", steps.count() / 2)), "{folded}");
    assert!(rows(&folded).len() < 8, "{folded}");
    assert_eq!(rows(&anonmem(&format!("{arguments} --all-steps")).out).len(), 40);
}

#[test]
fn check_writes_what_replay_would() {
    let folder = tempdir().unwrap();
    let read = |name| fs::read_to_string(folder.path().join(name)).unwrap();
    in_folder(&folder, "check ladder --as-printed --trace t.json --html a.html --svg a.svg")
        .exits(1);
    in_folder(&folder, "replay t.json --html b.html --svg b.svg").exits(1);
    assert!(read("a.html") == read("b.html") && read("a.svg") == read("b.svg"));

    in_folder(&folder, "check rmw --html c.html").exits(0).complains("c.html was not written");
    in_folder(&folder, "check rmw -n 2..3 --html c.html").refuses("for one size");
    in_folder(&folder, "play rmw --html c.html --svg ./c.html").refuses("same file");
    in_folder(&folder, "play rmw --html - --trace -").refuses("same file");
    assert!(!folder.path().join("c.html").exists());
}

#[test]
fn a_figure_has_the_registers_after_each_write_and_the_loop() {
    let figure = anonmem_with("replay --svg -", data("v1/ladder.json")).exits(1).out;
    assert!(figure.contains(r#"width="252pt""#) && figure.contains("repeats for ever"));
    // The trace has 11 writes. There are also the three registers at the start, the paper, and the loop.
    assert_eq!(figure.matches("<rect").count(), 3 * 11 + 3 + 2);
}

#[test]
fn the_picture_in_the_manual_is_what_its_command_makes() {
    let figure = anonmem("play anchor --naming --seed 19 --svg -").exits(0).out;
    let is_current = figure == include_str!("../../docs/run.svg");
    assert!(is_current, "make docs/run.svg again, with the command in docs/play.md");
}
