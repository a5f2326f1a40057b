//! Byte locks where the kernel has only the classic kind, as under gVisor.
//!
//! A classic lock belongs to a table of descriptors, and ends when any descriptor of its file in
//! that table is closed. So each set of locks gets a thread with a table of its own, which holds
//! that one descriptor. Nothing that the program closes then touches them, no child inherits them,
//! and they end with the process. A kill interrupts every thread before this one can exit.

use std::os::fd::RawFd;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::{self, JoinHandle};
use std::{io, mem};

use close_fds::CloseFdsBuilder;
use nix::errno::Errno;
use nix::sys::signal::{SigSet, SigmaskHow};

use super::fork::ForkGeneration;

const STACK: usize = 64 << 10;

/// A command for `fcntl`, and its argument.
type FcntlCall = (libc::c_int, libc::flock);

/// The thread that holds the locks. They have ended when this has been dropped.
#[derive(Debug)]
pub(super) struct LockProxy {
    /// `None` only while this is being dropped.
    link: Option<Link>,
    /// A forked child has a copy of this value, but not the thread.
    generation: ForkGeneration,
}

#[derive(Debug)]
struct Link {
    requests: Sender<FcntlCall>,
    answers: Receiver<nix::Result<libc::flock>>,
    thread: JoinHandle<()>,
}

impl LockProxy {
    /// `fd` need stay open only during this call.
    pub(super) fn start(fd: RawFd) -> io::Result<Self> {
        let (requests, inbox) = channel();
        let (outbox, answers) = channel();
        let (report, isolation) = channel();
        let generation = ForkGeneration::here()?;
        let builder = thread::Builder::new().name("anonmem-locks".into()).stack_size(STACK);
        // The thread inherits a mask that blocks all signals, because a handler that ran on it
        // would find none of the program's descriptors.
        let mask = SigSet::all().thread_swap_mask(SigmaskHow::SIG_SETMASK)?;
        let thread = builder.spawn(move || {
            let isolated = keep_only(fd);
            let _ = report.send(isolated);
            if isolated.is_ok() {
                serve(fd, inbox, outbox);
            }
        });
        mask.thread_set_mask()?;
        let thread = thread?;
        isolation.recv().map_err(io::Error::other)??;
        Ok(Self { link: Some(Link { requests, answers, thread }), generation })
    }

    /// Has the thread call `fcntl`, and gives `lock` as that call has left it.
    pub(super) fn control(
        &self,
        command: libc::c_int,
        lock: libc::flock,
    ) -> nix::Result<libc::flock> {
        if !self.generation.is_here() {
            return Err(Errno::EBADF);
        }
        let link = self.link.as_ref().ok_or(Errno::EBADF)?;
        link.requests.send((command, lock)).map_err(|_| Errno::EBADF)?;
        link.answers.recv().map_err(|_| Errno::EBADF)?
    }
}

impl Drop for LockProxy {
    fn drop(&mut self) {
        match self.link.take() {
            Some(Link { requests, thread, .. }) if self.generation.is_here() => {
                drop(requests);
                let _ = thread.join();
            }
            // A forked child has no thread to end or to wait for.
            link => mem::forget(link),
        }
    }
}

fn serve(fd: RawFd, requests: Receiver<FcntlCall>, answers: Sender<nix::Result<libc::flock>>) {
    for (command, mut lock) in requests {
        // SAFETY: the locking commands read or write one `flock`, and keep no pointer to it.
        let result = unsafe { libc::fcntl(fd, command, &mut lock) };
        let _ = answers.send(Errno::result(result).map(|_| lock));
    }
    // A join can return before the thread's exit has closed its table, so the locks are ended here.
    // SAFETY: this thread's copy has no other user.
    unsafe { libc::close(fd) };
}

/// Gives this thread a table of its own. Copies of other descriptors would keep pipes from ending.
fn keep_only(fd: RawFd) -> nix::Result<()> {
    // SAFETY: no other thread is affected, and this one has no file but `fd`.
    Errno::result(unsafe { libc::unshare(libc::CLONE_FILES) })?;
    // `/proc/self/fd` lists the main thread's table, which is no longer this one.
    // SAFETY: the descriptors are copies in the new table, and nothing owns them.
    unsafe { CloseFdsBuilder::new().keep_fds(&[fd]).allow_filesystem(false).closefrom(0) };
    Ok(())
}
