//! Child processes that get some of our descriptors, and cannot outlive us.

use std::fs::File;
use std::io::{self, Read};
use std::os::fd::{AsRawFd, OwnedFd, RawFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::{ChildStdin, Command, ExitStatus};

use nix::errno::Errno;
use nix::unistd::getpid;

use super::fork::{Unshared, privately};
use super::keeper::{self, Image};
use super::processes::{ProcessInfo, ProcessTable};
use super::{descriptors, signals};

/// What the [keepers](keeper) of one run have in common.
pub(crate) struct Keepers {
    /// Reserves the descriptor number under which each program gets its own lifeline. The number is
    /// the same for all, so that it cannot serve a worker as an identity.
    lifeline_slot: File,
    start_afresh: bool,
}

impl Keepers {
    pub(crate) fn new() -> io::Result<Self> {
        let lifeline_slot = privately(|| Ok(OwnedFd::from(io::pipe()?.0).into()))?;
        Ok(Self { lifeline_slot, start_afresh: Image::is_at_hand() })
    }

    pub(crate) fn lifeline(&self) -> RawFd {
        self.lifeline_slot.as_raw_fd()
    }

    /// Whether the keepers execute this program anew. If not, they hold on to this process's memory
    /// and mappings as they were at the fork.
    pub(crate) fn start_afresh(&self) -> bool {
        self.start_afresh
    }

    /// Starts any program, under a keeper that ends all its descendants when we let go or die.
    pub(crate) fn spawn(&self, mut command: Command, passed: [RawFd; 2]) -> io::Result<Child> {
        let (ours, theirs) = Unshared::open_with(|| {
            let (ours, theirs) = UnixStream::pair()?;
            ours.set_nonblocking(true)?;
            Ok((File::from(OwnedFd::from(ours)), theirs))
        })?;
        let name = Path::new(command.get_program()).file_name().unwrap_or_default();
        let name = name.to_string_lossy().into_owned();
        let socket = theirs.as_raw_fd();
        let slot = self.lifeline();
        let mut image = self.start_afresh.then(Image::new);
        let prepare =
            move || keeper::split(socket, slot, image.as_mut()).and_then(|()| pass_on(passed));
        // SAFETY: `prepare` makes only system calls that are safe between fork and exec.
        let process = unsafe { command.pre_exec(prepare) }.spawn()?;
        drop(theirs);
        // The keeper has sent both numbers before `spawn` returns.
        let mut child = Child::of(process);
        let keeper = child.keeper.insert(KeeperLink { socket: ours, name, adopts: false });
        child.pid = keeper.receive()?.ok_or(io::ErrorKind::UnexpectedEof)? as u32;
        keeper.adopts = keeper.receive()?.ok_or(io::ErrorKind::UnexpectedEof)? != 0;
        Ok(child)
    }
}

/// The launcher's side of one keeper.
struct KeeperLink {
    socket: Unshared,
    /// The name of the program that it keeps.
    name: String,
    adopts: bool,
}

impl KeeperLink {
    /// The next number from the keeper, if it has sent one.
    fn receive(&self) -> io::Result<Option<i32>> {
        let mut socket = self.socket.file().ok_or(Errno::EBADF)?;
        let mut number = [0; 4];
        match socket.read_exact(&mut number) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(None),
            other => other.map(|()| Some(i32::from_ne_bytes(number))),
        }
    }
}

/// A program that we have started. Dropping this kills it, and waits until it is gone.
pub(crate) struct Child {
    /// The program itself, or its keeper.
    process: std::process::Child,
    /// The program's own id.
    pid: u32,
    keeper: Option<KeeperLink>,
    exit: Option<ExitStatus>,
}

impl Child {
    /// Starts a program that has no children of its own. It is killed when this thread ends.
    pub(crate) fn spawn(mut command: Command, passed: [RawFd; 2]) -> io::Result<Self> {
        let parent = getpid();
        let prepare = move || signals::die_with(parent).and_then(|()| pass_on(passed));
        // SAFETY: `prepare` makes only system calls that are safe between fork and exec.
        unsafe { command.pre_exec(prepare) }.spawn().map(Self::of)
    }

    fn of(process: std::process::Child) -> Self {
        Self { pid: process.id(), process, keeper: None, exit: None }
    }

    fn socket(&self) -> Option<&File> {
        self.keeper.as_ref()?.socket.file()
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
        if self.exit.is_some() {
            return Ok(());
        }
        self.exit = match self.keeper.as_ref().map(KeeperLink::receive) {
            Some(Ok(status)) => status.map(ExitStatus::from_raw),
            // It has no keeper, or the keeper was killed and has taken the program with it.
            None | Some(Err(_)) => self.process.try_wait()?,
        };
        Ok(())
    }

    /// Whether it has ended, and so have all its descendants.
    pub(crate) fn is_gone(&mut self) -> bool {
        !matches!(self.process.try_wait(), Ok(None))
    }

    /// Whether its keeper adopts orphans. If not, they are out of our reach.
    pub(crate) fn adopts(&self) -> bool {
        self.keeper.as_ref().is_some_and(|keeper| keeper.adopts)
    }

    /// Whether [`living`](Self::living) misses nothing.
    pub(crate) fn sees_all(&self) -> bool {
        self.adopts() && ProcessTable::can_be_listed()
    }

    /// The kept program and its descendants, as far as they still run.
    pub(crate) fn living(&mut self, processes: &mut ProcessTable) -> Vec<ProcessInfo> {
        if self.is_gone() {
            return Vec::new();
        }
        let mut living = processes.below(self.process.id());
        if !ProcessTable::can_be_listed() && self.poll().is_ok() && self.exit.is_none() {
            let name = self.keeper.as_ref().map_or("", |keeper| &keeper.name).into();
            living.push(ProcessInfo { pid: self.pid, name, has_ended: false });
        }
        living
    }

    /// Has the kept program killed, and the worker that has attached for it, but no other descendant.
    pub(crate) fn stop_program(&self) {
        if let Some(socket) = self.socket() {
            // SAFETY: this reads one byte. It fails only if the keeper has ended.
            unsafe { libc::send(socket.as_raw_fd(), [0u8].as_ptr().cast(), 1, libc::MSG_NOSIGNAL) };
        }
    }

    /// Begins to end it and all its descendants, without waiting.
    pub(crate) fn kill(&mut self) {
        if let Some(socket) = self.socket() {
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

fn pass_on(passed: [RawFd; 2]) -> io::Result<()> {
    passed.into_iter().try_for_each(|fd| descriptors::pass_on(fd, true))
}
