//! Files that commands write, and the places that people send them to.

use std::fs;
use std::io::Read;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::process::Command;

use tempfile::{TempDir, tempdir};

use crate::support::{BINARY, Finished, command, data, finish};

const VERDICT: &str = "progress is violated";

/// A folder in which scripts run. In them, `fault` is a check that finds one.
struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempdir().unwrap())
    }

    fn run_under(&self, wrapper: &[&str], script: &str) -> Finished {
        let script = format!(r#"fault() {{ "$0" check ladder --as-printed "$@"; }}; {script}"#);
        let mut shell = Command::new("env");
        shell.args(wrapper).args(["sh", "-c", &script, BINARY]).current_dir(&self.0);
        finish(shell)
    }

    fn run(&self, script: &str) -> Finished {
        self.run_under(&[], script)
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    fn count(&self) -> usize {
        self.0.path().read_dir().unwrap().count()
    }
}

#[track_caller]
fn assert_is_trace(text: &str) {
    assert_eq!(serde_json::from_str::<serde_json::Value>(text).unwrap()["format"], "anonmem-trace");
}

#[test]
fn standard_output_is_appended_to_and_holds_nothing_else() {
    for name in ["-", "/dev/stdout", "/dev/fd/1", "/proc/self/fd/1", "link", "log", "- --json"] {
        let folder = Folder::new();
        let script = format!("ln -s /dev/stdout link; echo old >log; fault --trace {name} >>log");
        folder.run(&script).exits(1).complains("violated");
        assert_is_trace(folder.read("log").strip_prefix("old\n").unwrap());
    }
}

#[test]
fn another_descriptor_keeps_its_offset_and_leaves_the_verdict_in_place() {
    for (name, number) in [("/dev/fd/5", 5), ("/dev/stderr", 2)] {
        let folder = Folder::new();
        let script = format!(
            "exec {number}>log; echo a >&{number}; fault --trace {name}; echo z >&{number}"
        );
        folder.run(&script).prints(VERDICT);
        let log = folder.read("log");
        assert_is_trace(log.strip_prefix("a\n").unwrap().strip_suffix("z\n").unwrap());
    }
    Folder::new().run("fault --trace /dev/fd/7").refuses("cannot write");
    Folder::new().run("echo x >in; fault --trace /dev/stdin <in").refuses("only for reading");
    assert_eq!(Folder::new().run("fault --trace /dev/null >/dev/null").exits(1).err, "");
}

#[test]
fn a_trace_goes_through_a_pipe_into_a_page() {
    let folder = Folder::new();
    folder.run(r#"fault --trace t.json; "$0" replay t.json --html plain.html"#).exits(1);
    let piped = r#"fault --trace - | "$0" replay - --html /dev/stdout >piped.html"#;
    folder.run(piped).exits(1).complains("confirmed");
    assert_eq!(folder.read("piped.html"), folder.read("plain.html"));
}

#[test]
fn a_socket_that_does_not_block_gets_the_whole_page() {
    let (mut ours, theirs) = UnixStream::pair().unwrap();
    theirs.set_nonblocking(true).unwrap();
    let mut waiting = 0;
    while let Ok(count) = std::io::Write::write(&mut &theirs, &[b' '; 4096]) {
        waiting += count;
    }
    let mut replay = command("replay --html /dev/stdout");
    replay.arg(data("v1/ladder.json")).stdout(OwnedFd::from(theirs));
    let mut child = replay.stderr(std::process::Stdio::null()).spawn().unwrap();
    drop(replay);
    std::thread::sleep(std::time::Duration::from_millis(200));
    let mut page = String::new();
    ours.read_to_string(&mut page).unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(1));
    assert!(page[waiting..].starts_with("<!") && page.trim_end().ends_with("</html>"));
}

#[test]
fn a_file_that_is_mounted_is_written_in_place() {
    let in_namespace =
        |folder: &Folder, script: &str| folder.run_under(&["unshare", "-rm"], script);
    if in_namespace(&Folder::new(), "mount --bind . .").status != Some(0) {
        return eprintln!("skipped: this system allows no mount namespace");
    }
    for around in ["true", "mount --bind box box && mount -o remount,bind,ro box"] {
        let folder = Folder::new();
        let script = format!(
            "mkdir box && seq 9999 >outer && touch box/inner && {around} && \
             mount --bind outer box/inner && fault --trace box/inner; ls -A box"
        );
        let ended = in_namespace(&folder, &script).prints(VERDICT);
        assert!(ended.err.is_empty() && !ended.out.contains(".anonmem"), "{}", ended.err);
        assert_is_trace(&folder.read("outer"));
    }
}

#[test]
fn a_failed_save_still_prints_the_verdict_and_leaves_the_old_file_whole() {
    // One old file is shorter than the limit, and the other is longer than the trace.
    for old in ["echo old", "seq 99999"] {
        for (before, files) in [("true", 2), ("trap '' XFSZ", 2), ("ln t.json twin", 3)] {
            let folder = Folder::new();
            let script =
                format!("{old} | tee copy >t.json; {before}; ulimit -f 1; fault --trace t.json");
            folder.run(&script).exits(3).complains("cannot save").prints(VERDICT);
            assert!(folder.read("t.json") == folder.read("copy"), "{script}");
            assert_eq!(folder.count(), files);
        }
    }
    let script = r#"fault --trace t.json >/dev/null; "$0" replay t.json --html /dev/full"#;
    Folder::new().run(script).exits(3).complains("cannot save").prints("confirmed");
}

#[test]
fn saving_over_a_file_keeps_its_mode_owner_and_links() {
    // Only root can give a file away.
    for setting in ["chmod 604 t", "ln t twin", "chown 1 t", "chgrp 1 t"] {
        let folder = Folder::new();
        let script = format!(
            "look() {{ stat -c '%a %u %g %h' t; }}; seq 9999 >t; ln -s t link; {setting}; \
             look >before; fault --trace link; look >after; test -L link"
        );
        folder.run(&script).exits(0);
        assert_eq!(folder.read("before"), folder.read("after"), "{setting}");
        assert_is_trace(&folder.read("t"));
    }
}

#[test]
fn a_new_file_gets_the_mode_that_the_umask_gives() {
    Folder::new().run("umask 027; fault --trace t >/dev/null; stat -c %a t").prints("640");
}
