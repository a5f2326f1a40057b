use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};
use tempfile::{TempDir, tempdir};

use crate::support::{BINARY, Finished, anonmem, command, data, example, finish, program};

/// Runs a command in a folder, so that its files can have plain names.
pub fn in_folder(folder: &TempDir, arguments: &str) -> Finished {
    let mut command = command(arguments);
    command.current_dir(folder);
    finish(command)
}

pub fn read_json(path: impl AsRef<Path>) -> Value {
    serde_json::from_slice(&fs::read(path).unwrap()).unwrap()
}

fn movers(trace: &Value) -> Vec<u64> {
    trace["steps"].as_array().unwrap().iter().map(|it| it["process"].as_u64().unwrap()).collect()
}

#[test]
fn every_entry_runs_to_its_end_and_again_on_real_processes() {
    let folder = tempdir().unwrap();
    for (question, summary) in [
        ("rw -n 3", "entered, then"),
        ("rmw -n 3 --abort --crash", "No step"),
        ("ladder -n 20", "entered 20 times"),
        ("anchor --passages 9", "entered 18 times"),
        ("peterson -n 3", "entered, then"),
        ("rw --naming", "All have returned, and call R1–R3 by the names"),
        ("election --naming -n 3", "All have returned"),
        ("consensus --values 4,4", "P1 decided 4 and P2 decided 4"),
        ("rw-consensus -n 3", "P3 decided"),
        ("snapshot -n 3", "P3 returned"),
    ] {
        let arguments = format!("play {question} --seed 1 --all-steps --trace run.json");
        let played = in_folder(&folder, &arguments).exits(0).prints(summary);
        assert!(!played.out.contains("At the end") && played.err.is_empty(), "{question}");
        let (_, table) = played.out.split_once('\n').unwrap();
        in_folder(&folder, "replay run.json --all-steps --processes")
            .exits(0)
            .prints(table)
            .prints("Reproduced on real processes");
    }
}

#[test]
fn a_run_under_a_weak_memory_ends_and_replays() {
    let folder = tempdir().unwrap();
    for question in ["anchor --memory tso", "peterson --memory regular", "snapshot --memory safe"] {
        let played = in_folder(&folder, &format!("play {question} --seed 1 --trace run.json"));
        assert!(!played.exits(0).out.contains("At the end"), "{question}");
        in_folder(&folder, "replay run.json").exits(0).prints("confirmed, no fault in this run");
    }
}

#[test]
fn a_seed_repeats_its_run_and_one_is_drawn_if_there_is_no_terminal() {
    let drawn = anonmem("play rmw -n 3 --json").exits(0).json();
    assert_eq!(drawn["property"], json!(null));
    assert_eq!(anonmem(&format!("play rmw -n 3 --json --seed {}", drawn["seed"])).json(), drawn);
    let trace = |seed| anonmem(&format!("play rmw -n 3 --trace - --seed {seed}")).json();
    assert_ne!(movers(&trace(1)), movers(&trace(2)));
}

#[test]
fn drawn_runs_meet_faults_of_safety_and_of_liveness() {
    for (question, property) in [("rw -n 4 -m 1", "exclusion"), ("rmw -m 2", "progress")] {
        let mut runs =
            (0..40).map(|seed| anonmem(&format!("play {question} --json --seed {seed}")));
        let faulty = runs.find(|run| run.status != Some(0)).expect(question);
        assert_eq!(faulty.exits(1).json()["property"], property);
    }
}

#[test]
fn a_schedule_is_followed_and_the_run_stops_there() {
    let trace = anonmem("play rmw --abort --schedule 1,1,P2,1,2:give-up --trace -").exits(0);
    assert_eq!(movers(&trace.json()), [1, 1, 2, 1, 2]);
    assert_eq!(trace.json()["steps"][4]["move"], "give-up");
    // A listing with named variables counts its processes from 0.
    anonmem("play peterson --schedule 0").exits(0).prints("At the end, P0 is entering.");
}

#[test]
fn a_schedule_chooses_what_a_weak_memory_gives() {
    let reads =
        |answer| anonmem(&format!("play snapshot --memory regular --schedule 2,2,2,1,{answer}"));
    reads("2").exits(0).prints("reads ({2}, 0) in R1, while P1 is writing");
    reads("2/2").exits(0).prints("reads ({1}, 0) in R1, while P1 is writing");
    reads("2/3").refuses("no such answer");
}

#[test]
fn a_schedule_is_judged_at_every_step_and_for_a_cycle_at_its_end() {
    anonmem("play rw -m 1 --schedule 1,2,1,1,2,2,1,1")
        .exits(1)
        .prints("exclusion is violated (6 steps)")
        .complains("2 moves of the schedule left");

    let deadlock = anonmem("check ladder --as-printed --trace -").json();
    let folder = tempdir().unwrap();
    let rows = deadlock["permutations"].as_array().unwrap().iter().map(Value::to_string);
    let rows = rows.collect::<Vec<_>>().join("\n").replace(['[', ']'], "");
    fs::write(folder.path().join("rows.csv"), rows).unwrap();
    let play = |movers: &[u64]| {
        let schedule = movers.iter().map(u64::to_string).collect::<Vec<_>>().join(",");
        let flags = "--as-printed --permutations rows.csv";
        in_folder(&folder, &format!("play ladder {flags} --schedule {schedule}"))
    };
    let all = movers(&deadlock);
    play(&all).exits(1).prints("Deadlock");
    play(&all[..all.len() - 1]).exits(0);
    // To wait for a process that is never moved is no fault.
    anonmem("play rmw -m 1 --schedule 1,2,2,2,2,2,2").exits(0);
}

#[test]
fn a_move_that_cannot_be_made_is_refused_with_its_reason() {
    for (arguments, reason) in [
        ("rmw --schedule 1,3", "at step 2 of the schedule, there is no P3"),
        ("rmw --schedule 0", "the processes are P1 to P2"),
        ("rmw --schedule 1,x", "names no process"),
        ("rmw --schedule 1:fly", "unknown move"),
        ("rmw --schedule 1/2", "no such answer"),
        ("rmw --schedule 1,1:give-up", "needs --abort"),
        ("rmw --schedule 1:crash", "needs --crash"),
        ("rmw --schedule 1:drain", "no unfinished write"),
        ("consensus -m 1 --schedule 1,1,1", "P1 cannot move: it has finished"),
        ("consensus --schedule 1:stop,1", "stopped for good"),
        ("rmw -m 1 --passages 1 --schedule 1,1,1,1", "all the passages"),
        ("peterson --memory safe --schedule 0,0:step", "must finish first"),
        ("rmw --schedule 1:stop", "a process of a lock never stops"),
        ("election --schedule 1,1:stop", "needs all processes to take part"),
        ("rmw --schedule 1:unsettled", "takes no snapshots"),
        ("rw --schedule 1:unsettled", "needs --abort"),
        ("rw --abort --schedule 1:unsettled", "must settle"),
        ("rw --abort --schedule 2,1,1:unsettled", "its next access is no snapshot"),
        ("rw --abort --schedule 2,1,1,1:unsettled", "the first snapshot of a passage"),
        ("rmw --abort --schedule 1:give-up", "it is outside"),
        ("rmw --abort --schedule 1,1,1:give-up", "only a process that is entering"),
        ("rmw --abort --naming --schedule 1,1:give-up", "cannot be given up"),
        ("rmw --naming --schedule 1,1:check-in", "outside a lock"),
        ("rmw --schedule 1:show", "no call or return"),
        ("rmw --schedule 1 --seed 1", "cannot be used with"),
        ("rmw --like a.json --seed 1", "cannot be used with"),
        ("consensus --abort", "does not apply"),
    ] {
        anonmem(&format!("play {arguments}")).refuses(reason);
    }
}

#[test]
fn a_repaired_lock_survives_the_schedule_that_broke_it() {
    let folder = tempdir().unwrap();
    in_folder(&folder, "check ladder --as-printed --trace deadlock.json").exits(1);
    in_folder(&folder, "play ladder --as-printed --like deadlock.json --trace same.json")
        .exits(1)
        .prints("Deadlock");
    let model = read_json(folder.path().join("deadlock.json"));
    assert_eq!(read_json(folder.path().join("same.json")), model);

    for lock in ["ladder", "rw", "anchor", "peterson"] {
        let arguments = format!("play {lock} --like deadlock.json --trace other.json");
        let played = in_folder(&folder, &arguments).exits(0).prints("entered, then");
        assert!(!played.out.contains("At the end"), "{}", played.out);
        let other = read_json(folder.path().join("other.json"));
        assert_eq!(movers(&other)[..4], movers(&model)[..4]);
        assert_eq!(other["permutations"] == model["permutations"], lock != "peterson");
    }
    in_folder(&folder, "play ladder --like deadlock.json -n 3").refuses("n = 2 and m = 3");
    in_folder(&folder, "play ladder --like deadlock.json --trace deadlock.json").refuses("input");
}

#[test]
fn a_stored_fault_comes_again_under_its_own_question() {
    for (name, question) in [
        ("v1/ladder", "ladder --as-printed"),
        ("v1/naming", "rw --as-printed --naming"),
        ("v1/rw", "rw --as-printed"),
        ("v1/agreement", "set-agreement"),
        ("v1/rmw-giving-up", "rmw --abort --starvation"),
        ("v2/rw-tso", "rw --memory tso"),
        ("v2/snapshot-safe", "snapshot --memory safe"),
    ] {
        let path = data(&format!("{name}.json"));
        let mut play = command(&format!("play {question} --json --like"));
        play.arg(&path);
        assert_eq!(finish(play).exits(1).json()["property"], read_json(path)["property"], "{name}");
    }
    let mut play = command("play rw --like");
    play.arg(data("v2/rw-tso.json"));
    finish(play).exits(0).complains("made with --memory tso");
}

#[test]
fn a_run_that_cannot_finish_says_why() {
    let play = |arguments| program("own_entries", &format!("play endless --seed 1 {arguments}"));
    play("--values 0,0").exits(1).prints("obstruction-freedom is violated");
    play("--values 1,1").exits(0).prints("cut short").complains("nobody can get any further");
}

#[test]
fn a_fault_with_no_step_and_an_observed_run_have_every_view() {
    let folder = tempdir().unwrap();
    let own = |arguments: &str| {
        let mut command = Command::new(example("own_entries"));
        command.args(arguments.split(' ')).current_dir(&folder);
        finish(command)
    };
    for (question, status, words) in [
        ("stillborn --schedule 1", 1, "At the start"),
        ("observed -m 1 --schedule 1,1,1,1,1,2,2,2,2", 1, "With P1 leaving and P2 leaving"),
        ("observed -m 1 --schedule 1,1,1,2", 0, "P1 entered"),
    ] {
        own(&format!("play {question} --trace run.json")).exits(status).prints(words);
        own("replay run.json --processes --html run.html --svg run.svg")
            .exits(status)
            .prints("Reproduced");
        for view in ["run.html", "run.svg"] {
            assert!(fs::read_to_string(folder.path().join(view)).unwrap().contains(words));
        }
    }
}

#[test]
fn overlapping_writes_are_told_alike_in_the_text_and_the_figure() {
    let folder = tempdir().unwrap();
    in_folder(&folder, "check peterson --memory safe --trace run.json").exits(1);
    in_folder(&folder, "replay run.json --svg run.svg")
        .exits(1)
        .prints("begins to write last[0] = 2, while P0 is writing 1")
        .prints("unfinished write at steps 6, 7 and 8.")
        .prints("leaves another word at step 9.");
    let figure = fs::read_to_string(folder.path().join("run.svg")).unwrap();
    let pieces = figure.lines().filter_map(|line| line.strip_suffix("</text>")?.split_once('>'));
    let words = pieces.map(|(_, text)| text).collect::<Vec<_>>().join(" ");
    assert!(words.contains("ends a write that overlapped another, leaving last[0] = 0"), "{words}");
}

#[test]
fn stacked_registers_are_labelled_wherever_the_figure_draws_them() {
    let figure = anonmem("play election --memory safe --seed 5 --svg -").out;
    let boxes = figure.matches(r##"stroke="#999""##).count();
    assert!(boxes > 3 && figure.matches(">R2<").count() >= boxes / 3, "{figure}");
}

#[test]
fn inputs_of_a_trace_that_do_not_fit_are_refused() {
    let folder = tempdir().unwrap();
    in_folder(&folder, "play consensus --values 4000000,5 --seed 1 --trace big.json").exits(0);
    in_folder(&folder, "play snapshot --like big.json").refuses("the input 4000000");
    in_folder(&folder, "play snapshot --like big.json --values 1,2").exits(0);
    in_folder(&folder, "play rmw --like big.json").exits(0);
}

#[test]
fn a_size_that_is_not_admitted_is_named_with_its_rule() {
    anonmem("play pair -n 3 --seed 5").complains("pair does not admit").complains("use n = 2");
    anonmem("check pair -n 3").exits(1).complains("pair does not admit");
    anonmem("play baton -m 1 --seed 1").complains("baton does not admit this size");
    // This is the manual's lockstep.
    anonmem(&format!("play rmw -m 2 --permutations ring --schedule {}", ["1,2"; 8].join(",")))
        .exits(1)
        .prints("A tie")
        .complains("2 divides 2");
}

#[test]
fn giving_up_and_dying_are_told_and_are_not_called_leaving() {
    let gave_up = anonmem("play rw --abort --crash --schedule 1,1,1:give-up,1,1,1,1")
        .exits(0)
        .prints("rw with giving up and crashes")
        .prints("is outside again")
        .prints("P1 gave up at step 3.");
    let died = anonmem("play rmw --crash --schedule 1,1,1:crash,1,1,1")
        .exits(0)
        .prints("its rescue is over")
        .prints("P1 entered. P1 died at step 3.");
    assert!(!(gave_up.out + &died.out).contains("has left"));
}

#[test]
fn a_run_says_when_starvation_was_not_judged() {
    let play = |flags| anonmem(&format!("play rmw --seed 1 --starvation {flags}")).exits(0);
    play("--passages 1").prints("Starvation was not judged");
    assert_eq!(play("--passages 1 --json").json()["starvation"], false);
    assert_eq!(play("--json").json()["starvation"], true);
}

/// Types these lines at a terminal, which `script` of util-linux provides.
fn at_a_terminal(folder: &TempDir, question: &str, lines: &str) -> Finished {
    let mut script = assert_cmd::Command::new("script");
    script.args(["--quiet", "--return", "--command", &format!("\"$ANONMEM\" play {question}")]);
    script.arg("/dev/null").env("ANONMEM", BINARY).env("NO_COLOR", "1").current_dir(folder);
    script.timeout(std::time::Duration::from_secs(300)).write_stdin(lines).output().unwrap().into()
}

#[test]
fn on_a_terminal_one_can_move_undo_run_on_and_save() {
    let folder = tempdir().unwrap();
    let lines =
        "1 2\n\nundo 2\n7\nwhat\n1\nsave no/such/folder\nsave part.json\nrun\nsave all.svg\nquit\n";
    at_a_terminal(&folder, "rmw --trace whole.json", lines)
        .exits(0)
        .prints("Memory now: R1 = P1, R2 = ⊥, R3 = ⊥")
        .prints("swaps P1 into R2")
        .prints("Back at step 1.")
        .prints("there is no P7")
        .prints("type help")
        .prints("cannot write no/such/folder")
        .prints("P1 entered, then P2.");
    assert_eq!(movers(&read_json(folder.path().join("part.json"))), [1, 1]);
    assert!(fs::read_to_string(folder.path().join("all.svg")).unwrap().starts_with("<svg"));
    in_folder(&folder, "replay whole.json").exits(0).prints("P1 entered, then P2.");
}

#[test]
fn on_a_terminal_a_fault_can_be_undone() {
    let folder = tempdir().unwrap();
    at_a_terminal(&folder, "rw -m 1", "1 2 1 1 2 2\n1\nrun\nundo\nquit\n")
        .exits(0)
        .prints("undo takes it back")
        .prints("exclusion is violated")
        .prints("the run has ended in a fault")
        .prints("no fault in this run (5 steps)");
}
