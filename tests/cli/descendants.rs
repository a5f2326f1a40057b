//! Each worker gets each signal once, and what workers start ends with the run, never in silence.

use std::fs;
use std::os::unix::process::CommandExt;
use std::process::Command;

use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;
use tempfile::{TempDir, tempdir};

use crate::support::{BINARY, Background, example, finish, is_running, signal, wait_until};
use crate::workers::{pids, script};

const SLEEPER: &str = "sh -c 'touch pid-$$; exec sleep 600'";

type Sender = fn(u32, Signal);

/// Two workers under a launcher that leads a process group, as a shell's job does.
fn job(folder: &TempDir, text: &str) -> Background {
    let mut env = Command::new("env");
    env.args(["--default-signal", BINARY, "run", "-n", "2", "--", "sh", "-c", text]);
    env.arg(example("test_worker")).current_dir(folder).process_group(0);
    let job = Background::of(env);
    wait_until("both are up", || pids(folder.path()).len() == 2);
    job
}

fn signal_group(leader: u32, signal: Signal) {
    killpg(Pid::from_raw(leader as i32), signal).unwrap();
}

/// What each worker has written to its file.
fn logs(folder: &TempDir) -> Vec<String> {
    let log = |pid| fs::read_to_string(folder.path().join(format!("pid-{pid}"))).unwrap();
    pids(folder.path()).into_iter().map(log).collect()
}

#[test]
fn a_signal_reaches_each_worker_once_wherever_it_was_sent() {
    let as_timeout_does = |pid, ending| {
        signal(pid, ending);
        signal_group(pid, ending);
    };
    let cases: [(Sender, _, _); 5] = [
        (signal, Signal::SIGTERM, ""),
        (signal_group, Signal::SIGTERM, ""),
        (signal_group, Signal::SIGINT, "setsid"),
        (signal_group, Signal::SIGHUP, ""),
        (as_timeout_does, Signal::SIGTERM, ""),
    ];
    let run = |(send, ending, wrapper): (Sender, Signal, &str)| {
        let folder = tempdir().unwrap();
        let job = job(&folder, &format!(r#"exec {wrapper} "$0" log-signals "$@""#));
        send(job.pid(), ending);
        assert_eq!(job.finish().complains("killed: test_worker (pid").status, None);
        assert_eq!(logs(&folder), vec![format!("{ending}\n"); 2], "{wrapper}");
    };
    std::thread::scope(|scope| cases.map(|case| scope.spawn(move || run(case))).map(drop));
}

#[test]
fn a_second_signal_is_passed_on_too() {
    let folder = tempdir().unwrap();
    let job = job(&folder, r#"exec "$0" log-signals "$@""#);
    signal_group(job.pid(), Signal::SIGINT);
    signal(job.pid(), Signal::SIGTERM);
    job.finish();
    assert_eq!(logs(&folder), ["SIGINT\nSIGTERM\n"; 2]);
}

#[test]
fn killing_the_whole_job_ends_workers_that_have_left_it() {
    let folder = tempdir().unwrap();
    let job = job(&folder, &format!("exec timeout 600 {SLEEPER}"));
    signal_group(job.pid(), Signal::SIGKILL);
    wait_until("both have ended", || !pids(folder.path()).into_iter().any(is_running));
}

#[test]
fn a_filter_that_outlasts_its_worker_may_finish() {
    let folder = tempdir().unwrap();
    let ended = finish(script(&folder, "-n 2", "(sleep 0.3; echo done >pid-$$) & true"));
    assert_eq!(ended.exits(0).prints("every worker ended well").err, "");
    assert_eq!(logs(&folder), ["done\n"; 2]);
}

#[test]
fn what_does_not_finish_is_named_and_killed() {
    let run = |(options, last, status): (&str, &str, i32)| {
        let folder = tempdir().unwrap();
        let text = format!("trap '' TERM; {SLEEPER} & until [ -e pid-$! ]; do :; done; {last}");
        let ended = finish(script(&folder, options, &text)).exits(status);
        let [pid] = pids(folder.path())[..] else { panic!("{}", ended.err) };
        assert!(!is_running(pid) && !ended.out.contains("ended well"));
        let ended = ended.complains(&format!("killed: sleep (pid {pid})"));
        if options.contains("--json") {
            assert_eq!(ended.json()["workers"][0]["cut_off"][0], format!("sleep (pid {pid})"));
        }
    };
    let cases = [("-n 1", "true", 0), ("-n 1 --json", "true", 0), ("-n 1", "sleep 1; false", 3)];
    std::thread::scope(|scope| cases.map(|case| scope.spawn(move || run(case))).map(drop));
}

#[test]
fn a_worker_behind_a_wrapper_dies_with_its_keeper() {
    let folder = tempdir().unwrap();
    let _job = job(&folder, r#"echo $PPID >keeper-$$; "$0" sleep "$@"; true"#);
    for entry in folder.path().read_dir().unwrap() {
        if let Ok(keeper) = fs::read_to_string(entry.unwrap().path()).unwrap().trim().parse() {
            // The first death ends the run, and with it the other keeper.
            let _ = nix::sys::signal::kill(Pid::from_raw(keeper), Signal::SIGKILL);
        }
    }
    wait_until("both have ended", || !pids(folder.path()).into_iter().any(is_running));
}

#[test]
fn a_program_can_let_go_of_a_mapped_file_during_a_run() {
    let mut host = Command::new(example("test_host"));
    let folder = tempdir().unwrap();
    host.current_dir(&folder);
    assert_eq!(finish(host).exits(0).err, "");
}

/// Runs the launcher in new namespaces, after `setup`. `None` if the system allows none.
fn isolated(folder: &TempDir, setup: &str, rest: &str) -> Option<crate::support::Finished> {
    let run = |rest: &str| {
        let mut unshare = Command::new("unshare");
        unshare.args(["-rm", "sh", "-c", &format!("{setup} && exec {rest}"), BINARY]);
        unshare.current_dir(folder);
        finish(unshare)
    };
    let is_allowed = run("true").status == Some(0);
    if !is_allowed {
        eprintln!("skipped: this system allows no mount namespace");
    }
    is_allowed.then(|| run(rest))
}

#[test]
fn without_proc_descendants_still_end_and_the_run_says_what_it_cannot_do() {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("w"), format!("setsid {SLEEPER} & sleep 0.2")).unwrap();
    if let Some(ended) = isolated(&folder, "mount -t tmpfs none /proc", r#""$0" run -n 2 -- sh w"#)
    {
        let ended = ended.exits(0).complains("something that worker 2 started still ran");
        assert!(!ended.out.contains("ended well"));
        assert_eq!(ended.err.matches("/proc does not list").count(), 1);
        assert_eq!(pids(folder.path()).into_iter().filter(|&pid| !is_running(pid)).count(), 2);
    }
}

#[test]
fn a_run_does_without_dev_shm() {
    let read_only = "mount -t tmpfs -o ro none /dev/shm";
    if let Some(ended) = isolated(&tempdir().unwrap(), read_only, r#""$0" run --iterations 10"#) {
        ended.exits(0).prints("40 of 40");
    }
}
