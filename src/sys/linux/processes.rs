//! Who descends from whom, as `/proc` tells it.

use std::collections::HashMap;
use std::fmt;
use std::fs;

use itertools::Itertools;
use nix::sys::signal::{Signal, kill};
use nix::unistd::{Pid, getpgid, getpgrp};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct ProcessInfo {
    pub(crate) pid: u32,
    /// The first 15 bytes of its name, which are all that the kernel keeps.
    pub(super) name: String,
    pub(super) has_ended: bool,
}

impl ProcessInfo {
    pub(crate) fn signal(&self, signal: Signal) {
        // It may have ended meanwhile.
        let _ = kill(Pid::from_raw(self.pid as i32), signal);
    }

    pub(crate) fn is_in_our_group(&self) -> bool {
        getpgid(Some(Pid::from_raw(self.pid as i32))) == Ok(getpgrp())
    }

    /// Reads a line of `stat`, which begins `pid (name) state parent`. Gives the parent's id too.
    fn parse(stat: &str) -> Option<(u32, Self)> {
        /// The index of the number of threads, among the fields from the state on.
        const THREADS: usize = 17;
        let (pid, rest) = stat.split_once(" (")?;
        let (name, rest) = rest.rsplit_once(") ")?;
        let fields = rest.split(' ').collect_vec();
        // A process whose main thread has ended looks dead, though others may run on.
        let has_ended =
            ["Z", "X"].contains(fields.first()?) && ["0", "1"].contains(fields.get(THREADS)?);
        let process = Self { pid: pid.parse().ok()?, name: name.into(), has_ended };
        Some((fields[1].parse().ok()?, process))
    }
}

impl fmt::Display for ProcessInfo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} (pid {})", self.name.replace(char::is_control, "?"), self.pid)
    }
}

/// Every process, under its parent's id. The kernel's own lists of children are optional.
#[derive(Default)]
pub(crate) struct ProcessTable(HashMap<u32, Vec<ProcessInfo>>);

impl ProcessTable {
    /// False if `/proc` is missing, or belongs to another namespace of process ids.
    pub(crate) fn can_be_listed() -> bool {
        fs::read_link("/proc/self").ok() == Some(std::process::id().to_string().into())
    }

    pub(crate) fn list() -> Option<Self> {
        if !Self::can_be_listed() {
            return None;
        }
        let read = |entry: fs::DirEntry| {
            // Only the entries with a number for a name are processes.
            entry.file_name().to_str()?.parse::<u32>().ok()?;
            ProcessInfo::parse(&String::from_utf8_lossy(&fs::read(entry.path().join("stat")).ok()?))
        };
        let entries = fs::read_dir("/proc").ok()?;
        Some(Self(entries.flatten().filter_map(read).into_group_map()))
    }

    /// Takes out the living descendants of `root`, parents before their children.
    pub(crate) fn below(&mut self, root: u32) -> Vec<ProcessInfo> {
        // A breadth-first search, in which `found` is also the queue.
        let mut found = self.0.remove(&root).unwrap_or_default();
        let mut next = 0;
        while let Some(pid) = found.get(next).map(|process| process.pid) {
            found.extend(self.0.remove(&pid).unwrap_or_default());
            next += 1;
        }
        found.retain(|process| !process.has_ended);
        found
    }
}

#[test]
fn a_name_may_look_like_the_fields_after_it() {
    let stat = format!("7 (a) Z 1 (\n) S 5{} 1 0", " 0".repeat(15));
    let (parent, process) = ProcessInfo::parse(&stat).unwrap();
    assert_eq!((parent, process.has_ended), (5, false));
    assert_eq!(process.to_string(), "a) Z 1 (? (pid 7)");
}
