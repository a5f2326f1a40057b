use std::fs;

use serde_json::{Value, json};
use tempfile::NamedTempFile;

use crate::support::{Finished, anonmem_with, command, data, example, finish, program};

fn trace_of(question: &str) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    anonmem_with(&format!("check {question} --trace"), file.path()).exits(1);
    file
}

fn replay_changed(change: impl FnOnce(&mut Value)) -> Finished {
    let mut trace = serde_json::from_slice(&fs::read(data("v1/ladder.json")).unwrap()).unwrap();
    change(&mut trace);
    let file = NamedTempFile::new().unwrap();
    fs::write(&file, trace.to_string()).unwrap();
    anonmem_with("replay", file.path())
}

#[test]
fn every_kind_of_fault_reproduces_on_real_processes() {
    for (question, conclusion) in [
        ("rw --as-printed -n 4", "Livelock"),
        ("ladder --as-printed", "nobody will release"),
        ("rw --as-printed --naming", "for a name"),
        ("rw -m 1", "inside the critical section together"),
        ("rw -n 3 --starvation", "starves"),
        ("rw --starvation --crash --abort", "starves"),
        ("rmw -n 3 -m 3", "3 divides 3"),
        ("set-agreement -m 2", "Too many values"),
        ("anchor -m 4", "A tie"),
        ("anchor --starvation", "starves"),
        ("rw-consensus -m 2", "Too many values"),
        ("snapshot -m 1", "outputs are nested"),
        ("peterson --permutations ring", "inside the critical section together"),
    ] {
        let replayed = anonmem_with("replay --processes", trace_of(question).path());
        replayed
            .exits(1)
            .prints("confirmed")
            .prints(conclusion)
            .prints("Reproduced on real processes");
    }
}

#[test]
fn traces_of_format_1_still_replay() {
    let (page, files) = (NamedTempFile::new().unwrap(), data("v1").read_dir().unwrap());
    let traces =
        files.map(|file| file.unwrap().path()).filter(|path| path.extension().unwrap() == "json");
    let replay = |trace| {
        anonmem_with(&format!("replay --processes --html {}", page.path().display()), trace)
    };
    let traces: Vec<_> = traces.collect();
    assert!(traces.len() >= 53);
    for trace in traces {
        replay(trace).exits(1).prints("\nReproduced");
    }
}

#[test]
fn traces_of_format_2_still_replay() {
    let traces: Vec<_> = data("v2").read_dir().unwrap().map(|file| file.unwrap().path()).collect();
    let traces = traces.iter().filter(|path| path.extension().unwrap() == "json");
    assert!(traces.clone().count() >= 5);
    for trace in traces {
        anonmem_with("replay", trace).exits(1).prints("confirmed");
    }
}

#[test]
fn traces_of_format_3_still_replay() {
    for (name, status, words) in [
        ("ladder-deadlock", 1, "Reproduced"),
        ("naming-no-fault", 0, "Reproduced"),
        ("rmw-crash-outside", 0, "Reproduced"),
        ("snapshot-stop-in-write", 3, "inside its write"),
        ("own-no-step", 1, "At the start"),
        ("own-observed", 1, "calls unlock"),
    ] {
        let mut replay = std::process::Command::new(example("own_entries"));
        replay.args(["replay", "--processes"]).arg(data(&format!("v3/{name}.json")));
        finish(replay).exits(status).prints("confirmed").prints(words);
    }
}

#[test]
fn an_old_fault_of_agreement_opens_though_its_last_decision_is_now_invalid_too() {
    let step =
        |process| json!({"process": process, "move": "step", "takes": [], "registers": ["⊥"]});
    let mut trace = json!({
        "format": "anonmem-trace", "version": 2, "property": "agreement",
        "question": {
            "algorithm": "digit", "n": 3, "m": 1, "as_printed": false, "naming": false,
            "abort": false, "crash": false, "starvation": false, "at_most": null, "memory": "atomic",
        },
        "proposals": [3, 12, 9], "watched": null, "permutations": [[1], [1], [1]], "order": "fixed",
        "loop_from": null, "steps": [step(1), step(2)],
    });
    let file = NamedTempFile::new().unwrap();
    let replay = |trace: &Value| {
        fs::write(&file, trace.to_string()).unwrap();
        program("own_entries", &format!("replay {}", file.path().display()))
    };
    replay(&trace).exits(1).prints("Too many values: P1 decided 3 and P2 decided 9");
    // With one decision, the claim is false.
    trace["steps"] = json!([step(2)]);
    replay(&trace).refuses("shows a fault of validity");
}

#[test]
fn a_trace_that_claims_no_fault_has_every_step_judged() {
    let mut trace: Value = serde_json::from_slice(&fs::read(trace_of("rw -m 1")).unwrap()).unwrap();
    trace["property"] = json!(null);
    // One more step leaves the critical section, so the last step itself violates nothing.
    let steps = trace["steps"].as_array_mut().unwrap();
    let mut next = steps.last().unwrap().clone();
    next["takes"] = json!([1]);
    steps.push(next);
    let file = NamedTempFile::new().unwrap();
    fs::write(&file, trace.to_string()).unwrap();
    anonmem_with("replay", file.path()).refuses("claims no fault, and shows a fault of exclusion");
}

#[test]
fn a_step_that_never_ends_is_not_tried_on_real_processes() {
    let file = NamedTempFile::new().unwrap();
    let name = file.path().display();
    program("own_entries", &format!("check endless --values 2,2 --trace {name}")).exits(1);
    program("own_entries", &format!("replay --processes {name}")).exits(3).prints("never ends");
}

#[test]
fn a_damaged_or_ill_fitting_trace_is_refused() {
    for (place, value, message) in [
        ("/version", json!(2), "version 2"),
        ("/version", json!(4), "version 4"),
        ("/format", json!("other"), "not a trace"),
        ("/steps", json!(7), "damaged"),
        ("/question/as_printed", json!(false), "no fault"),
        ("/question/n", json!(99), "too large"),
        ("/steps/2/process", json!(3), "step 3 names a process or register"),
        ("/steps/2/takes", json!([]), "step 3 does not fit"),
        ("/steps/2/registers/0", json!("P1"), "step 3 does not fit"),
        ("/steps/2/move", json!("crash"), "step 3 does not fit"),
        ("/loop_from", json!(5), "does not come back"),
        ("/loop_from", json!(null), "no fault"),
        ("/property", json!("exclusion"), "claims"),
        ("/property", json!(null), "which property"),
        ("/permutations/0", json!([1, 1, 2]), "permutations"),
    ] {
        replay_changed(|trace| *trace.pointer_mut(place).unwrap() = value).refuses(message);
    }
}

#[test]
fn an_unfair_loop_is_no_fault() {
    // Without the winner's last step, the other waits in a loop that the winner has only to end.
    let unfair = replay_changed(|trace| {
        let steps = trace["steps"].as_array_mut().unwrap();
        let last = steps.len() - 1;
        steps[last]["registers"] = steps[last - 2]["registers"].clone();
        steps.remove(last - 1);
        trace["loop_from"] = json!(last);
    });
    unfair.refuses("unfair");
}

#[test]
fn an_oversized_trace_is_refused_unread() {
    let file = NamedTempFile::new().unwrap();
    file.as_file().set_len(1 << 40).unwrap();
    anonmem_with("replay", file.path()).refuses("limit of 32 MiB");
}

#[test]
fn a_long_trace_lists_only_its_last_registers_and_is_refused_if_memory_is_short() {
    let mut trace: Value =
        serde_json::from_slice(&fs::read(trace_of("rmw -n 2 -m 4")).unwrap()).unwrap();
    let lead_in = trace["loop_from"].as_u64().unwrap() as usize - 1;
    let steps = trace["steps"].as_array_mut().unwrap();
    let last = steps.last().unwrap().clone();
    steps.iter_mut().for_each(|step| step["registers"] = json!([]));
    let lap = steps[lead_in..].to_vec();
    while steps.len() < 50_000 {
        steps.extend_from_slice(&lap);
    }
    *steps.last_mut().unwrap() = last;
    let file = NamedTempFile::new().unwrap();
    fs::write(&file, trace.to_string()).unwrap();
    anonmem_with("replay", file.path()).exits(1);

    let mut limited = std::process::Command::new("sh");
    let script = r#"ulimit -d 60000; exec "$0" replay "$1""#;
    limited.args(["-c", script, crate::support::BINARY]).arg(file.path());
    finish(limited).refuses("more memory than is free");
}

#[test]
fn the_page_is_self_contained_and_never_replaces_the_trace() {
    let (trace, page) = (trace_of("ladder --as-printed"), NamedTempFile::new().unwrap());
    let to_html = |out: &NamedTempFile| {
        let mut command = command("replay --html");
        command.args([out.path(), trace.path()]);
        finish(command)
    };
    to_html(&trace).refuses("also the input");
    to_html(&page).exits(1);
    let html = fs::read_to_string(&page).unwrap();
    assert!(
        html.contains("nobody will release") && !html.contains("http:") && !html.contains(" src=")
    );
}
