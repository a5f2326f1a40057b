//! Child processes that get some of our descriptors, and cannot outlive us.

use std::fs::{self, File};
use std::io::{self, Read};
use std::os::fd::{AsRawFd, OwnedFd, RawFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{ChildStdin, Command, ExitStatus};

use nix::errno::Errno;
use nix::sys::signal::{Signal, kill};
use nix::unistd::{Pid, getpid};

use super::fork::Unshared;
use super::{descriptors, keeper, signals};

/// Dropping it kills it, and waits until it is gone.
pub(crate) struct Child {
    /// The program itself, or its keeper.
    process: std::process::Child,
    pid: u32,
    /// The keeper's socket.
    keeper: Option<Unshared>,
    exit: Option<ExitStatus>,
}

impl Child {
    /// Starts a program that has no children of its own. It is killed when this thread ends.
    pub(crate) fn spawn(mut command: Command, passed: [RawFd; 3]) -> io::Result<Self> {
        let parent = getpid();
        let prepare = move || signals::die_with(parent).and_then(|()| pass_on(passed));
        // SAFETY: `prepare` makes only system calls that are safe between fork and exec.
        let process = unsafe { command.pre_exec(prepare) }.spawn()?;
        Ok(Self { pid: process.id(), process, keeper: None, exit: None })
    }

    /// Starts any program, under a [keeper] that ends all its descendants when we let go or die.
    pub(crate) fn spawn_kept(mut command: Command, passed: [RawFd; 3]) -> io::Result<Self> {
        let (ours, theirs) = Unshared::open_with(|| {
            let (ours, theirs) = UnixStream::pair()?;
            ours.set_nonblocking(true)?;
            Ok((File::from(OwnedFd::from(ours)), theirs))
        })?;
        let socket = theirs.as_raw_fd();
        let prepare = move || keeper::split(socket).and_then(|()| pass_on(passed));
        // SAFETY: `prepare` makes only system calls that are safe between fork and exec.
        let process = unsafe { command.pre_exec(prepare) }.spawn()?;
        drop(theirs);
        let mut child = Self { process, pid: 0, keeper: Some(ours), exit: None };
        child.pid = child.hear()?.ok_or(io::ErrorKind::UnexpectedEof)? as u32;
        Ok(child)
    }

    /// The next number from the keeper, if it has sent one.
    fn hear(&self) -> io::Result<Option<i32>> {
        let mut socket = self.keeper.as_ref().and_then(Unshared::file).ok_or(Errno::EBADF)?;
        let mut number = [0; 4];
        match socket.read_exact(&mut number) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(None),
            other => other.map(|()| Some(i32::from_ne_bytes(number))),
        }
    }

    pub(crate) fn pid(&self) -> u32 {
        self.pid
    }

    pub(crate) fn stdin(&mut self) -> Option<&mut ChildStdin> {
        self.process.stdin.as_mut()
    }

    /// How it ended, as of the last [`poll`](Self::poll).
    pub(crate) fn exit(&self) -> Option<ExitStatus> {
        self.exit
    }

    pub(crate) fn poll(&mut self) -> io::Result<()> {
        if self.exit.is_none() {
            self.exit = match self.keeper.as_ref().map(|_| self.hear()) {
                Some(Ok(status)) => status.map(ExitStatus::from_raw),
                // A keeper that is killed takes the program with it.
                _ => self.process.try_wait()?,
            };
        }
        Ok(())
    }

    /// Whether it has ended, and so have all its descendants.
    pub(crate) fn is_gone(&mut self) -> bool {
        !matches!(self.process.try_wait(), Ok(None))
    }

    /// Signals the program and its descendants.
    pub(crate) fn signal_all(&mut self, signal: Signal) {
        if self.is_gone() {
            return;
        }
        let mut pids = descendants(self.process.id());
        if self.poll().is_ok() && self.exit.is_none() && !pids.contains(&self.pid) {
            pids.push(self.pid);
        }
        for pid in pids {
            // It may have ended meanwhile.
            let _ = kill(Pid::from_raw(pid as i32), signal);
        }
    }

    /// Begins to end it, without waiting.
    pub(crate) fn kill(&mut self) {
        if let Some(socket) = self.keeper.as_ref().and_then(Unshared::file) {
            // SAFETY: this touches no memory.
            unsafe { libc::shutdown(socket.as_raw_fd(), libc::SHUT_WR) };
        } else if !self.is_gone() {
            // It is our own child and has not been reaped, so this cannot fail.
            let _ = self.process.kill();
        }
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        self.kill();
        // This fails only if someone else has reaped it.
        let _ = self.process.wait();
    }
}

fn pass_on(passed: [RawFd; 3]) -> io::Result<()> {
    passed.into_iter().try_for_each(|fd| descriptors::pass_on(fd, true))
}

/// Parents come before their children. Empty if `/proc` is that of another namespace.
fn descendants(root: u32) -> Vec<u32> {
    if fs::read_link("/proc/self").ok() != Some(std::process::id().to_string().into()) {
        return Vec::new();
    }
    let (mut found, mut next) = (vec![root], 0);
    while let Some(&pid) = found.get(next) {
        for thread in fs::read_dir(format!("/proc/{pid}/task")).into_iter().flatten().flatten() {
            let children = fs::read_to_string(thread.path().join("children")).unwrap_or_default();
            found.extend(children.split_whitespace().flat_map(str::parse::<u32>));
        }
        next += 1;
    }
    found.split_off(1)
}
