use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use itertools::Itertools;
use nix::sys::signal::Signal;

use crate::support::{
    BINARY, Background, anonmem, finish, is_running, proc_file, signal, wait_until,
};

const ENDLESS: &str = "run -n 3 --iterations 1000000000000";

#[test]
fn a_worker_sees_only_its_own_permutation() {
    for (lock, has_identity) in [("rmw", true), ("ladder", false)] {
        let launcher = Background::start(&format!("{ENDLESS} --lock {lock} --permutations ring"));
        let command_lines =
            launcher.workers(3).into_iter().map(|pid| proc_file(pid, "cmdline")).collect_vec();
        let (shared, own): (Vec<_>, Vec<_>) = command_lines
            .iter()
            .map(|line| line.split_once("--anonmem-permutation=").unwrap())
            .unzip();
        assert_eq!(
            own.into_iter().sorted().collect_vec(),
            ["1,2,3,4,5\0", "2,3,4,5,1\0", "4,5,1,2,3\0"]
        );
        // Without identities, nothing else tells the workers apart.
        assert_eq!(shared.into_iter().unique().count(), if has_identity { 3 } else { 1 });
    }
}

#[test]
fn a_dead_worker_is_named_and_the_rest_are_stopped() {
    let launcher = Background::start(ENDLESS);
    let workers = launcher.workers(3);
    signal(workers[1], Signal::SIGUSR1);
    launcher
        .finish()
        .exits(3)
        .complains(&format!("(pid {}) was killed by SIGUSR1", workers[1]))
        .complains("--seed");
    assert!(!workers.into_iter().any(is_running));
}

#[test]
fn a_stall_shows_the_registers_and_where_each_worker_is() {
    // Two processes on four registers tie sooner or later.
    let stalled = anonmem(
        "run --lock rmw -n 2 -m 4 --force --permutations ring --timeout 0.5 --iterations 1000000000000",
    );
    let stalled =
        stalled.exits(3).complains("no progress").complains("registers: W").complains("W2 (pid");
    assert_eq!(stalled.err.matches("last waited at PODC").count(), 2, "{}", stalled.err);
}

#[test]
fn nothing_outlives_the_launcher() {
    for ending in [Signal::SIGINT, Signal::SIGTERM, Signal::SIGKILL] {
        let launcher = Background::start(ENDLESS);
        let workers = launcher.workers(3);
        let files = std::fs::read_dir(format!("/proc/{}/fd", launcher.pid()))
            .unwrap()
            .map(|entry| entry.unwrap().path());
        let is_segment = |path: &std::path::PathBuf| {
            path.read_link().is_ok_and(|target| target.starts_with("/dev/shm"))
        };
        let segment = files.filter(is_segment).exactly_one().unwrap();
        assert!(segment.read_link().unwrap().to_string_lossy().ends_with("(deleted)"));
        assert_eq!(segment.metadata().unwrap().permissions().mode() & 0o777, 0o600);

        signal(workers[0], Signal::SIGSTOP);
        signal(launcher.pid(), ending);
        assert_ne!(launcher.finish().status, Some(0));
        wait_until("the workers are gone", || !workers.iter().copied().any(is_running));
    }
}

#[test]
fn launchers_side_by_side_do_not_meet() {
    let launchers = [(); 4].map(|()| Background::start("run --seed 1 --json"));
    for launcher in launchers {
        assert_eq!(launcher.finish().exits(0).json()["counter"], 40_000);
    }
}

#[test]
fn a_full_file_system_is_a_clear_error() {
    let in_small_shm = |program: &str| {
        let mut command = Command::new("unshare");
        command.args([
            "-rm",
            "sh",
            "-c",
            "mount -t tmpfs -o size=4k tmpfs /dev/shm && exec \"$0\" run",
            program,
        ]);
        command
    };
    if !in_small_shm("true").status().is_ok_and(|status| status.success()) {
        return eprintln!("skipped: this system allows no mount namespace");
    }
    finish(in_small_shm(BINARY)).exits(3).complains("no room");
}
