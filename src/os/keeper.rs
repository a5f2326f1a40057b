//! A keeper: the process between a launcher and a user's program.
//!
//! It adopts the program's orphans, so no descendant can slip away, and kills them all when its
//! socket closes, as it does however the launcher ends. Over the socket it sends the program's
//! process id, and later its wait status.
//!
//! It is a fork that never calls `exec`, so nothing here may allocate or take a lock.

use std::io;
use std::os::fd::{AsFd, BorrowedFd, RawFd};

use nix::errno::Errno;
use nix::fcntl::{OFlag, open};
use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::prctl::{set_child_subreaper, set_name};
use nix::sys::resource::{Resource, getrlimit};
use nix::sys::signal::{SigSet, SigmaskHow, Signal, kill};
use nix::sys::signalfd::{SfdFlags, SignalFd};
use nix::sys::stat::Mode;
use nix::sys::wait::{Id, WaitPidFlag, waitid};
use nix::unistd::{Pid, getpid, read, write};

use super::signals;

/// Forks. The new child returns, to become the program, and the caller stays as its keeper.
pub(super) fn split(socket: RawFd) -> io::Result<()> {
    // Signals to the whole job, such as Ctrl-C, are not for the keeper.
    let mask = SigSet::all().thread_swap_mask(SigmaskHow::SIG_SETMASK)?;
    set_child_subreaper(true)?;
    let keeper = getpid();
    // SAFETY: a plain fork, without the C library's handlers. Both sides make only system calls.
    match Errno::result(unsafe { libc::syscall(libc::SYS_clone, libc::SIGCHLD, 0, 0, 0, 0) })? {
        0 => signals::die_with(keeper).and(mask.thread_set_mask().map_err(io::Error::from)),
        program => {
            // SAFETY: the socket stays open until this process ends.
            let served = serve(unsafe { BorrowedFd::borrow_raw(socket) }, socket, program as i32);
            // SAFETY: ends the process without running anything of the launcher's.
            unsafe { libc::_exit(served.is_err().into()) }
        }
    }
}

fn serve(socket: BorrowedFd<'_>, number: RawFd, program: i32) -> nix::Result<()> {
    // The launcher's `spawn` returns once the descriptors are closed, and then expects this.
    write(socket, &program.to_ne_bytes())?;
    close_all_but(number)?;
    set_name(c"anonmem-keeper")?;
    let deaths = SignalFd::with_flags(&SigSet::from(Signal::SIGCHLD), SfdFlags::SFD_NONBLOCK)?;
    let mut run_is_over = false;
    loop {
        let mut status = 0;
        // SAFETY: `status` has room for the result.
        match unsafe { libc::waitpid(-1, &mut status, libc::WNOHANG) } {
            -1 => return Ok(()),
            // The launcher may be dead already.
            pid if pid == program => drop(write(socket, &status.to_ne_bytes())),
            0 if run_is_over => {
                if !kill_children(Pid::from_raw(program)) {
                    return Ok(());
                }
                poll(&mut [PollFd::new(deaths.as_fd(), PollFlags::POLLIN)], 10u8)?;
            }
            0 => {
                let mut events =
                    [socket, deaths.as_fd()].map(|fd| PollFd::new(fd, PollFlags::POLLIN));
                poll(&mut events, None::<u8>)?;
                run_is_over = events[0].any() == Some(true);
            }
            _ => {}
        }
        deaths.read_signal()?;
    }
}

/// Their own children come to the keeper in turn. Says whether any could be killed.
fn kill_children(program: Pid) -> bool {
    let mut list = [0; 4096];
    let children = open(c"/proc/thread-self/children", OFlag::O_RDONLY, Mode::empty());
    let len = children.and_then(|file| read(file, &mut list)).unwrap_or(0);
    let listed = str::from_utf8(&list[..len]).unwrap_or("").split(' ').flat_map(str::parse);
    // The number of an unreaped child cannot be another's, whatever namespace `/proc` is from.
    let peek = WaitPidFlag::WEXITED | WaitPidFlag::WNOHANG | WaitPidFlag::WNOWAIT;
    let is_child = |&pid: &Pid| waitid(Id::Pid(pid), peek) != Err(Errno::ECHILD);
    let children = listed.map(Pid::from_raw).chain([program]).filter(is_child);
    children.filter(|&pid| kill(pid, Signal::SIGKILL).is_ok()).count() > 0
}

fn close_all_but(kept: RawFd) -> nix::Result<()> {
    let limit = getrlimit(Resource::RLIMIT_NOFILE)?.0.min(1 << 20) as RawFd;
    for (first, last) in [(0, kept - 1), (kept + 1, RawFd::MAX)] {
        // SAFETY: nothing that owns one of these descriptors runs in this process again.
        if unsafe { libc::syscall(libc::SYS_close_range, first, last, 0) } != 0 {
            for fd in first..=last.min(limit) {
                // SAFETY: as above. This is for kernels before 5.9.
                unsafe { libc::close(fd) };
            }
        }
    }
    Ok(())
}
