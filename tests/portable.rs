//! The command off Linux. `scripts/test-portable.sh` runs this on Linux too.

#![cfg(not(linux))]

use std::fs;
use std::path::Path;
use std::time::Duration;

use tempfile::{TempDir, tempdir};

const BINARY: &str = env!("CARGO_BIN_EXE_anonmem");
const WATCHDOG: Duration = Duration::from_secs(300);

/// Standard output and standard error of a command that ends with `status`.
#[track_caller]
fn anonmem(folder: &TempDir, arguments: &str, status: i32) -> (String, String) {
    let mut command = assert_cmd::Command::new(BINARY);
    command.args(arguments.split(' ')).current_dir(folder).timeout(WATCHDOG);
    let output = command.output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert_eq!(output.status.code(), Some(status), "{arguments}: {out}{err}");
    (out, err)
}

#[test]
fn the_commands_that_only_compute_work() {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("rows.csv"), "2,3,1\r\n3,1,2\r\n").unwrap();
    for (arguments, expected) in [
        ("check rmw -n 2 -m 3", "holds"),
        ("check rw --permutations rows.csv", "holds"),
        ("play rw --naming --seed 1", "All have returned"),
        ("sizes -n 4", "11"),
        ("algorithms", "ladder"),
        ("completions powershell", "replay"),
        ("--help", "needs Linux"),
    ] {
        assert!(anonmem(&folder, arguments, 0).0.contains(expected), "{arguments}");
    }
}

#[test]
fn a_fault_goes_from_the_search_to_a_page() {
    let folder = tempdir().unwrap();
    let read = |name| fs::read_to_string(folder.path().join(name)).unwrap();
    fs::write(folder.path().join("trace.json"), "an older and longer file".repeat(9999)).unwrap();
    anonmem(&folder, "check ladder --as-printed --trace trace.json", 1);
    assert_eq!(anonmem(&folder, "check ladder --as-printed --trace -", 1).0, read("trace.json"));
    assert!(
        anonmem(&folder, "replay trace.json --html trace.json", 2).1.contains("also the input")
    );

    let (out, err) = anonmem(&folder, "replay trace.json --processes --html page.html", 2);
    assert!(out.contains("confirmed") && err.contains("--processes needs Linux"));
    assert!(read("page.html").trim_end().ends_with("</html>"));
    assert_eq!(folder.path().read_dir().unwrap().count(), 2);
}

#[test]
fn a_stored_trace_replays() {
    let folder = tempdir().unwrap();
    let stored = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/v1/ladder.json");
    fs::copy(stored, folder.path().join("old.json")).unwrap();
    assert!(anonmem(&folder, "replay old.json", 1).0.contains("confirmed"));
}

#[test]
fn the_other_commands_say_in_one_line_what_they_need() {
    let folder = tempdir().unwrap();
    for arguments in [
        "run",
        "run -n 2 -- true",
        "agree consensus --kill 1",
        "solve --help",
        "bench",
        "list",
        "remove x",
    ] {
        let (out, err) = anonmem(&folder, arguments, 2);
        assert!(out.is_empty() && err.lines().count() == 1, "{err}");
        assert!(err.contains("needs Linux") && err.contains("check ladder --as-printed"));
    }
}

#[test]
fn participants_exclude_each_other() {
    use std::sync::atomic::AtomicU64;
    use std::sync::atomic::Ordering::Relaxed;

    let (registers, counter) = (&[0; 3].map(AtomicU64::new), &AtomicU64::new(0));
    std::thread::scope(|scope| {
        for (identity, order) in [[0, 1, 2], [2, 0, 1]].into_iter().enumerate() {
            scope.spawn(move || {
                let (lock, own) = (anonmem::algorithms::Rw::new(), order.map(|x| &registers[x]));
                let mut me = anonmem::Participant::new(lock, own, 2, Some(identity)).unwrap();
                for _ in 0..200 {
                    let _held = me.lock();
                    let seen = counter.load(Relaxed);
                    std::thread::yield_now();
                    counter.store(seen + 1, Relaxed);
                }
            });
        }
    });
    assert_eq!(counter.load(Relaxed), 400);
}

#[cfg(unix)]
#[test]
fn ctrl_c_stops_a_search_which_then_dies_by_it() {
    use std::os::unix::process::{CommandExt, ExitStatusExt};
    use std::process::{Command, Stdio};

    // No portable call shows when the handler is in place, so each try waits longer.
    let interrupted_after = |millis: u64| {
        let mut search = Command::new(BINARY);
        search.args("check ladder -n 7 --threads 1".split(' ')).stdout(Stdio::piped());
        let heed = || {
            // SAFETY: the default action is no handler at all.
            unsafe { libc::signal(libc::SIGINT, libc::SIG_DFL) };
            Ok(())
        };
        // SAFETY: `heed` makes one call, which is safe between fork and exec.
        let search = unsafe { search.pre_exec(heed) }.spawn().unwrap();
        std::thread::sleep(Duration::from_millis(millis));
        // SAFETY: this touches no memory, and the child has not been reaped.
        unsafe { libc::kill(search.id() as i32, libc::SIGINT) };
        let output = search.wait_with_output().unwrap();
        assert_eq!(output.status.signal(), Some(libc::SIGINT));
        String::from_utf8(output.stdout).unwrap().contains("Interrupted")
    };
    assert!([200, 1000, 5000, 20_000].into_iter().any(interrupted_after));
}
