//! A worker lives exactly as long as its launcher, and never shares its lock.

use std::path::Path;
use std::process::Command;

use anonmem::{Error, Launcher};
use nix::sys::signal::Signal;
use tempfile::{TempDir, tempdir};

use crate::support::{
    BINARY, Background, command, example, finish, is_running, signal, wait_until,
};

/// In the script, `$0` is the test worker and `$@` the launcher's arguments.
pub fn script(folder: &TempDir, options: &str, script: &str) -> Command {
    let mut launcher = command(&format!("run {options} -- sh -c"));
    launcher.arg(script).arg(example("test_worker")).current_dir(folder);
    launcher
}

fn worker(options: &str, job: &str) -> Command {
    let mut launcher = command(&format!("run {options} --"));
    launcher.arg(example("test_worker")).arg(job);
    launcher
}

/// Those that have left a file `pid-…`.
pub fn pids(folder: &Path) -> Vec<u32> {
    let names = folder.read_dir().unwrap().map(|entry| entry.unwrap().file_name());
    names.filter_map(|name| name.to_str()?.strip_prefix("pid-")?.parse().ok()).collect()
}

#[test]
fn a_ticket_admits_one_process_and_its_descriptors_go_no_further() {
    let twice = r#""$0" count "$@" & "$0" count "$@"; a=$?; wait $! && exit $a"#;
    finish(script(&tempdir().unwrap(), "-n 1 --lock rw", twice))
        .exits(3)
        .complains("one process, once");
    let listed = finish(worker("-n 1", "descriptors")).exits(0).prints("/proc");
    assert!(!listed.out.contains("anonmem-"), "{}", listed.out);
}

#[test]
fn closed_descriptors_are_blamed_on_the_wrapper() {
    let closing = r#"exec 3>&- 4>&- 5>&- 6>&- 7>&- 8>&- 9>&-; exec "$0" count "$@""#;
    finish(script(&tempdir().unwrap(), "-n 1", closing))
        .exits(3)
        .complains("a wrapper closed them");
}

#[test]
fn an_own_algorithm_begins_only_when_all_have_finished_with_the_data() {
    for lock in ["rw", "rmw", "anchor"] {
        finish(worker(&format!("-n 3 --timeout 100 --lock {lock}"), "own"))
            .exits(0)
            .prints("saw 0")
            .prints("saw 1")
            .prints("saw 2");
    }
}

#[test]
fn a_broken_lock_of_the_workers_own_fails_the_run() {
    for job in ["broken", "broken-on-names"] {
        let report = finish(worker("--permutations identity --json", job)).exits(1).json();
        assert!(report["overlaps"].as_u64() > Some(0) && report["shaken_sections"] != 0);
    }
    let launch = |launcher: Launcher| launcher.run(example("test_worker"), ["broken-on-names"]);
    assert!(matches!(launch(Launcher::new(4)), Err(Error::Violated(_))));
    assert!(launch(Launcher::new(4).plain()).is_ok());
}

#[test]
fn workers_pass_through_the_locks_that_starve_nobody() {
    for (lock, total) in [("pair", 400), ("baton", 800)] {
        let options = format!("--lock {lock} --json");
        let ended = finish(worker(&options, "count-and-name")).exits(0);
        let report = ended.complains(&format!("saw {total}")).json();
        assert!(report["overlaps"] == 0 && report["names_agree"] == true);
    }
    let launch = |n, lock| Launcher::new(n).lock_named(lock).run(example("test_worker"), ["count"]);
    assert_eq!(launch(3, "baton").unwrap()[2].sections, 200);
    for (lock, cause) in [("pair", "for two"), ("peterson", "shipped locks"), ("x", "baton")] {
        let refusal = launch(3, lock).unwrap_err().to_string();
        assert!(refusal.contains(cause) && !refusal.contains("--"), "{refusal}");
    }
}

#[test]
fn a_worker_refuses_the_ticket_of_another_release() {
    let mut worker = Command::new(example("test_worker"));
    worker.args([r#"--anonmem-ticket={"version":1}"#, "--anonmem-permutation=1"]);
    finish(worker).exits(1).complains("the same release");
}

#[test]
fn a_panic_inside_the_lock_reaches_nobody_as_data() {
    let ended = finish(worker("-n 3", "panic")).exits(3).complains("panicked inside the lock");
    assert!(!ended.err.contains("torn data reached"), "{}", ended.err);
}

#[test]
fn an_exit_inside_petersons_lock_is_named() {
    finish(worker("-n 2 -m 3", "quit-in-peterson"))
        .exits(3)
        .complains("exited while it was using the lock");
}

#[test]
fn every_descendant_ends_with_the_run() {
    for (text, ending) in [
        (r#"timeout 600 "$0" sleep "$@"; true"#, Signal::SIGKILL),
        ("setsid sh -c 'touch pid-$$; exec sleep 600' & wait", Signal::SIGKILL),
        ("sh -c 'touch pid-$$; exec sleep 600'; true", Signal::SIGTERM),
    ] {
        let folder = tempdir().unwrap();
        let launcher = Background::of(script(&folder, "-n 2", text));
        wait_until("both are up", || pids(folder.path()).len() == 2);
        signal(launcher.pid(), ending);
        wait_until("both have ended", || !pids(folder.path()).into_iter().any(is_running));
    }
    let folder = tempdir().unwrap();
    finish(script(&folder, "-n 2 --timeout 1", "sh -c 'touch pid-$$; exec sleep 600'; true"))
        .exits(3);
    assert!(!pids(folder.path()).into_iter().any(is_running));
}

#[test]
fn sigterm_is_passed_on_with_time_to_act() {
    let folder = tempdir().unwrap();
    let text = "trap 'touch done-$$; exit' TERM; touch pid-$$; while :; do sleep 0.05; done";
    let launcher = Background::of(script(&folder, "-n 2", text));
    wait_until("both are up", || pids(folder.path()).len() == 2);
    signal(launcher.pid(), Signal::SIGTERM);
    assert_eq!(launcher.finish().status, None);
    assert!(
        pids(folder.path()).iter().all(|pid| folder.path().join(format!("done-{pid}")).exists())
    );
}

#[test]
fn an_ignored_sigchld_does_no_harm() {
    for rest in ["--iterations 10", "-- true"] {
        let mut env = Command::new("env");
        env.args(["--ignore-signal=CHLD", BINARY, "run"]).args(rest.split(' '));
        finish(env).exits(0);
    }
}

#[test]
fn the_time_out_includes_the_start() {
    finish(command("run -n 512 --timeout 0.01 -- true")).exits(3).complains("not finished after");
}
