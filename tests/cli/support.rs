use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;

pub const BINARY: &str = env!("CARGO_BIN_EXE_anonmem");
const WATCHDOG: Duration = Duration::from_secs(300);

pub struct Finished {
    pub status: Option<i32>,
    pub out: String,
    pub err: String,
}

impl From<Output> for Finished {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self { status: output.status.code(), out: text(output.stdout), err: text(output.stderr) }
    }
}

impl Finished {
    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, Some(status), "{}{}", self.out, self.err);
        self
    }

    #[track_caller]
    pub fn prints(self, text: &str) -> Self {
        assert!(self.out.contains(text), "no {text:?} in {}", self.out);
        self
    }

    #[track_caller]
    pub fn complains(self, text: &str) -> Self {
        assert!(self.err.contains(text), "no {text:?} in {}", self.err);
        self
    }

    /// Exit status 2, no result, and a message with this text.
    #[track_caller]
    pub fn refuses(self, text: &str) {
        assert_eq!(self.exits(2).complains(text).out, "");
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap()
    }
}

pub fn finish(command: Command) -> Finished {
    assert_cmd::Command::from_std(command).timeout(WATCHDOG).output().unwrap().into()
}

pub fn command(arguments: &str) -> Command {
    let mut command = Command::new(BINARY);
    command.args(arguments.split_whitespace());
    command
}

pub fn anonmem(arguments: &str) -> Finished {
    finish(command(arguments))
}

/// With one more argument, which may have spaces in it.
pub fn anonmem_with(arguments: &str, last: impl AsRef<std::ffi::OsStr>) -> Finished {
    let mut command = command(arguments);
    command.arg(last);
    finish(command)
}

/// Built here, so that they are fresh even if only this test target was asked for.
pub fn example(name: &str) -> PathBuf {
    static BUILT: LazyLock<Vec<Value>> = LazyLock::new(|| {
        let mut cargo = Command::new(env!("CARGO"));
        cargo.current_dir(env!("CARGO_MANIFEST_DIR")).args([
            "build",
            // With the same features as the test command, which has then built them already.
            "--workspace",
            "--examples",
            "--message-format=json",
        ]);
        let output = cargo.output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        serde_json::Deserializer::from_slice(&output.stdout)
            .into_iter()
            .map(Result::unwrap)
            .collect()
    });
    let built = BUILT
        .iter()
        .find(|message| message["target"]["name"] == name && message["executable"].is_string());
    built.unwrap()["executable"].as_str().unwrap().into()
}

/// Runs one of the examples, or of the tests' own programs.
pub fn program(name: &str, arguments: &str) -> Finished {
    let mut command = Command::new(example(name));
    command.args(arguments.split_whitespace());
    finish(command)
}

pub fn textbook(arguments: &str) -> Finished {
    program("textbook", arguments)
}

pub fn on_one_core(program: impl AsRef<std::ffi::OsStr>) -> Command {
    let allowed = nix::sched::sched_getaffinity(Pid::this()).unwrap();
    let core = (0..).find(|&core| allowed.is_set(core).unwrap()).unwrap();
    let mut command = Command::new("taskset");
    command.args(["-c", &core.to_string()]).arg(program);
    command
}

pub fn data(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data").join(name)
}

pub fn numbers(list: &Value) -> Vec<usize> {
    serde_json::from_value(list.clone()).unwrap()
}

#[track_caller]
pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let began = Instant::now();
    while !condition() {
        assert!(began.elapsed() < WATCHDOG, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(2));
    }
}

pub fn signal(pid: u32, signal: Signal) {
    kill(Pid::from_raw(pid as i32), signal).unwrap();
}

pub fn proc_file(pid: u32, name: &str) -> String {
    std::fs::read_to_string(format!("/proc/{pid}/{name}")).unwrap_or_default()
}

pub fn is_running(pid: u32) -> bool {
    proc_file(pid, "stat").rsplit_once(") ").is_some_and(|(_, rest)| !rest.starts_with(['Z', 'X']))
}

/// A command that is still running, and is killed if the test fails.
pub struct Background(Option<Child>);

impl Background {
    pub fn start(arguments: &str) -> Self {
        // The tests may have been started to ignore Ctrl-C, as a script's background job is.
        let mut env = Command::new("env");
        env.args(["--default-signal=INT", BINARY]).args(arguments.split_whitespace());
        Self::of(env)
    }

    pub fn of(mut command: Command) -> Self {
        Self(Some(command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()))
    }

    pub fn pid(&self) -> u32 {
        self.0.as_ref().unwrap().id()
    }

    /// Waits until it has n workers, and all have mapped the segment.
    pub fn workers(&self, n: usize) -> Vec<u32> {
        let parent = format!("\nPPid:\t{}\n", self.pid());
        let is_worker = |&pid: &u32| {
            proc_file(pid, "status").contains(&parent)
                && proc_file(pid, "cmdline").contains("--anonmem-permutation")
                && proc_file(pid, "maps").contains("/dev/shm/anonmem-run-")
        };
        let mut workers = Vec::new();
        wait_until("the workers are up", || {
            let pids = std::fs::read_dir("/proc")
                .unwrap()
                .filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok());
            workers = pids.filter(is_worker).collect();
            workers.len() == n
        });
        workers
    }

    pub fn finish(mut self) -> Finished {
        wait_until("it has ended", || !is_running(self.pid()));
        self.0.take().unwrap().wait_with_output().unwrap().into()
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        if let Some(mut child) = self.0.take() {
            child.kill().and_then(|()| child.wait()).unwrap();
        }
    }
}
