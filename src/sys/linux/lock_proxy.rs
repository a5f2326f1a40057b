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

use nix::errno::Errno;
use nix::sys::signal::{SigSet, SigmaskHow};
use nix::unistd::{SysconfVar, sysconf};

use super::fork::Birthplace;

const STACK: usize = 64 << 10;

/// A command for `fcntl`, and its argument.
type Request = (libc::c_int, libc::flock);

/// The thread. Its locks have ended when this has been dropped.
#[derive(Debug)]
pub(super) struct LockProxy(Option<Link>, Birthplace);

#[derive(Debug)]
struct Link {
    orders: Sender<Request>,
    answers: Receiver<nix::Result<()>>,
    thread: JoinHandle<()>,
}

impl LockProxy {
    /// `fd` need stay open only during this call.
    pub(super) fn start(fd: RawFd) -> io::Result<Self> {
        let ((orders, inbox), (outbox, answers)) = (channel(), channel());
        let birthplace = Birthplace::here()?;
        let builder = thread::Builder::new().name("anonmem-locks".into()).stack_size(STACK);
        // It inherits the mask. A handler that ran there would find none of its descriptors.
        let mask = SigSet::all().thread_swap_mask(SigmaskHow::SIG_SETMASK)?;
        let thread = builder.spawn(move || serve(fd, inbox, outbox));
        mask.thread_set_mask()?;
        let thread = thread?;
        answers.recv().map_err(io::Error::other)??;
        Ok(Self(Some(Link { orders, answers, thread }), birthplace))
    }

    pub(super) fn control(&self, command: libc::c_int, request: libc::flock) -> nix::Result<()> {
        let link = self.0.as_ref().filter(|_| self.1.is_here()).ok_or(Errno::EBADF)?;
        link.orders.send((command, request)).map_err(|_| Errno::EBADF)?;
        link.answers.recv().map_err(|_| Errno::EBADF)?
    }
}

impl Drop for LockProxy {
    fn drop(&mut self) {
        match self.0.take() {
            Some(Link { orders, thread, .. }) if self.1.is_here() => {
                drop(orders);
                let _ = thread.join();
            }
            // A child does not have the thread.
            link => mem::forget(link),
        }
    }
}

fn serve(fd: RawFd, orders: Receiver<Request>, answers: Sender<nix::Result<()>>) {
    let isolated = keep_only(fd);
    let _ = answers.send(isolated);
    if isolated.is_err() {
        return;
    }
    for (command, request) in orders {
        // SAFETY: both commands only read `request`.
        let result = unsafe { libc::fcntl(fd, command, &request) };
        let _ = answers.send(Errno::result(result).map(drop));
    }
    // SAFETY: this thread's copy has no other user. A join can return before an exit closes it.
    unsafe { libc::close(fd) };
}

/// Gives this thread a table of its own. Copies of other descriptors would keep pipes from ending.
fn keep_only(fd: RawFd) -> nix::Result<()> {
    let limit = sysconf(SysconfVar::OPEN_MAX)?.map_or(RawFd::MAX, |limit| limit as RawFd);
    // SAFETY: no other thread is affected, and this one has no file but `fd`.
    Errno::result(unsafe { libc::unshare(libc::CLONE_FILES) })?;
    for (first, last) in [(0, fd - 1), (fd + 1, RawFd::MAX)] {
        // SAFETY: these are copies in the new table, and nothing owns them.
        if unsafe { libc::syscall(libc::SYS_close_range, first, last, 0) } != 0 {
            // SAFETY: likewise.
            (first..=last.min(limit)).for_each(|other| _ = unsafe { libc::close(other) });
        }
    }
    Ok(())
}
