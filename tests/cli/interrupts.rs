//! Ctrl-C during a search.

use std::process::Command;

use nix::sys::signal::Signal;

use crate::support::{Background, example, proc_file, signal, wait_until};

fn stuck_search(disposition: &str) -> Background {
    let (folder, mut env) = (tempfile::tempdir().unwrap(), Command::new("env"));
    env.arg(disposition).arg(example("stuck")).args(["check", "stuck"]).current_dir(&folder);
    let search = Background::of(env);
    wait_until("it is stuck", || folder.path().join("stuck").exists());
    search
}

/// Whether SIGINT is in the set that `/proc` lists under `key`.
fn lists_sigint(pid: u32, key: &str) -> bool {
    let status = proc_file(pid, "status");
    let set = status.lines().find_map(|line| line.strip_prefix(key));
    set.is_some_and(|set| u64::from_str_radix(set.trim(), 16).unwrap() & 2 != 0)
}

#[test]
fn an_interrupted_search_says_so_and_dies_by_the_signal() {
    let search = Background::start("check ladder -n 7");
    wait_until("it is searching", || lists_sigint(search.pid(), "SigCgt:"));
    signal(search.pid(), Signal::SIGINT);
    assert_eq!(search.finish().prints("incomplete").prints("Interrupted").status, None);
}

#[test]
fn a_search_that_was_started_to_ignore_it_does() {
    assert!(lists_sigint(stuck_search("--ignore-signal=INT").pid(), "SigIgn:"));
}

#[test]
fn it_ends_a_search_that_is_stuck_in_a_plain_method() {
    let search = stuck_search("--default-signal=INT");
    signal(search.pid(), Signal::SIGINT);
    assert_eq!(search.finish().complains("did not stop").status, None);
}

#[test]
fn it_ends_a_stuck_search_that_is_a_containers_process_1() {
    const CONTAINER: [&str; 4] = ["--map-root-user", "--pid", "--fork", "--kill-child"];
    if !Command::new("unshare").args(CONTAINER).arg("true").status().is_ok_and(|it| it.success()) {
        return eprintln!("skipped: this system allows no process namespace");
    }
    let folder = tempfile::tempdir().unwrap();
    let mut unshare = Command::new("unshare");
    unshare.args(CONTAINER).args(["env", "--default-signal=INT"]).arg(example("stuck"));
    unshare.args(["check", "stuck"]).current_dir(&folder);
    let container = Background::of(unshare);
    wait_until("it is stuck", || folder.path().join("stuck").exists());

    let children = proc_file(container.pid(), &format!("task/{}/children", container.pid()));
    signal(children.trim().parse().unwrap(), Signal::SIGINT);
    container.finish().complains("did not stop").exits(130);
}
