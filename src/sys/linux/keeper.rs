//! A keeper: the subreaper process between a launcher and a user's program.
//!
//! It adopts the program's orphans, so no descendant can slip away, and ends when the last of them
//! has. It has a session of its own, so nothing that is sent to the job reaches it. It alone holds
//! the writing end of the program's lifeline, a pipe whose closing kills an attached worker.
//!
//! | On its socket | Means |
//! |---|---|
//! | it sends two numbers | the program's process id, and whether it can adopt orphans |
//! | it sends one more | the program's wait status |
//! | it gets a byte | kill the program and its worker, and let the rest run on |
//! | it reads end-of-file, as it does however the launcher ends | kill them all |
//!
//! It begins as a fork, and stays one if it cannot [start afresh](afresh). So nothing here may
//! allocate or take a lock, unless it says so.

mod afresh;

use std::io;
use std::os::fd::{AsFd, AsRawFd, FromRawFd, IntoRawFd, OwnedFd, RawFd};

use nix::errno::Errno;
use nix::fcntl::{OFlag, open};
use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::prctl::{get_child_subreaper, set_child_subreaper, set_name};
use nix::sys::signal::{SigSet, SigmaskHow, Signal, kill};
use nix::sys::signalfd::{SfdFlags, SignalFd};
use nix::sys::stat::Mode;
use nix::sys::wait::{Id, WaitPidFlag, waitid};
use nix::unistd::{Pid, getpid, pipe2, read, setsid, write};

pub(super) use afresh::Image;

use super::processes::ProcessTable;
use super::{descriptors, signals};

const NAME: &std::ffi::CStr = c"anonmem-keeper";
/// No kernel gives out a higher process id.
const LAST_PID: i32 = 1 << 22;
/// How long to wait for killed children before looking for more.
const ROUND_MILLIS: u8 = 10;

/// All that a keeper knows. Its two descriptors are open, and are its own.
#[derive(Clone, Copy)]
struct Assignment {
    socket: RawFd,
    lifeline: RawFd,
    program: Pid,
}

/// Forks. The new child returns, to become the program, with its lifeline under the number `slot`.
/// The caller stays as its keeper.
pub(super) fn split(socket: RawFd, slot: RawFd, image: Option<&mut Image>) -> io::Result<()> {
    let mask = SigSet::all().thread_swap_mask(SigmaskHow::SIG_SETMASK)?;
    let adopts = set_child_subreaper(true).is_ok();
    let (lifeline_reader, lifeline_writer) = pipe2(OFlag::O_CLOEXEC)?;
    let (barrier_reader, barrier_writer) = pipe2(OFlag::O_CLOEXEC)?;
    let keeper = getpid();
    // SAFETY: a plain fork, without the C library's handlers. Both sides make only system calls.
    let program = unsafe { libc::syscall(libc::SYS_clone, libc::SIGCHLD, 0, 0, 0, 0) };
    if Errno::result(program)? == 0 {
        // The program waits for the keeper to close the barrier. By then the keeper has a session of
        // its own, so a signal to the job cannot kill it along with the program.
        drop(barrier_writer);
        read(barrier_reader, &mut [0])?;
        signals::die_with(keeper)?;
        // SAFETY: `slot` is reserved for this.
        Errno::result(unsafe { libc::dup2(lifeline_reader.as_raw_fd(), slot) })?;
        return Ok(mask.thread_set_mask()?);
    }
    let program = Pid::from_raw(program as i32);
    let assignment = Assignment { socket, lifeline: lifeline_writer.into_raw_fd(), program };
    let greeting = [program.as_raw(), adopts.into()];
    // In ascending order, the gaps between them are closed with one call each. `close_fds` neither
    // allocates nor takes a lock.
    let kept = [socket.min(assignment.lifeline), socket.max(assignment.lifeline)];
    // SAFETY: these read only `greeting`. Nothing that owns one of the closed descriptors runs in
    // this process again. The launcher's `spawn` returns once they are closed, and expects the two.
    unsafe {
        libc::write(socket, greeting.as_ptr().cast(), size_of_val(&greeting));
        let _ = setsid();
        close_fds::close_open_fds(0, &kept);
    }
    if let Some(image) = image {
        image.enter(assignment);
    }
    keep(assignment, false)
}

/// The keeper's life: it watches the program, kills whatever is left, and exits. It `may_allocate`
/// if it has started afresh.
fn keep(assignment: Assignment, may_allocate: bool) -> ! {
    let _ = set_name(NAME);
    // SAFETY: an `Assignment` owns its descriptors.
    let [socket, lifeline] =
        [assignment.socket, assignment.lifeline].map(|fd| unsafe { OwnedFd::from_raw_fd(fd) });
    let adopts = get_child_subreaper() == Ok(true);
    let mut keeper = Keeper { socket, lifeline: Some(lifeline), program: Some(assignment.program) };
    let served = keeper.serve(adopts, may_allocate);
    // SAFETY: ends the process without running anything of the launcher's.
    unsafe { libc::_exit(served.is_err().into()) }
}

struct Keeper {
    socket: OwnedFd,
    /// `None` once we have closed it, or nobody holds the other end.
    lifeline: Option<OwnedFd>,
    /// `None` once it is reaped.
    program: Option<Pid>,
}

impl Keeper {
    fn serve(&mut self, adopts: bool, may_allocate: bool) -> nix::Result<()> {
        let deaths = SignalFd::with_flags(&Signal::SIGCHLD.into(), SfdFlags::SFD_NONBLOCK)?;
        let watched = self.watch(&deaths, adopts);
        if !adopts && may_allocate {
            // Orphans do not come to us, so we could not find a child's children after its death.
            for process in ProcessTable::list().unwrap_or_default().below(std::process::id()) {
                process.signal(Signal::SIGKILL);
            }
        }
        while self.reap() && self.kill_children() {
            poll(&mut [PollFd::new(deaths.as_fd(), PollFlags::POLLIN)], ROUND_MILLIS).ok();
            deaths.read_signal()?;
        }
        watched
    }

    /// Returns when nobody is left, or when all are to be killed. Where orphans go elsewhere, the
    /// lifeline that they inherit still shows that some are alive.
    fn watch(&mut self, deaths: &SignalFd, adopts: bool) -> nix::Result<()> {
        while self.reap() || (!adopts && self.lifeline.is_some()) {
            // Once the lifeline is closed, the socket fills its slot, so that nothing is allocated.
            let lifeline = self.lifeline.as_ref().unwrap_or(&self.socket);
            let mut events = [
                PollFd::new(self.socket.as_fd(), PollFlags::POLLIN),
                PollFd::new(lifeline.as_fd(), PollFlags::empty()),
                PollFd::new(deaths.as_fd(), PollFlags::POLLIN),
            ];
            match poll(&mut events, None::<u8>) {
                Err(Errno::EINTR) => continue,
                other => other?,
            };
            let [has_order, has_lost_readers, _] = events.map(|event| event.any() == Some(true));
            if has_order {
                // A keeper that cannot adopt would lose the rest if it killed only the program.
                if read(&self.socket, &mut [0]) != Ok(1) || !adopts {
                    break;
                }
                if let Some(program) = self.program {
                    let _ = kill(program, Signal::SIGKILL);
                }
            }
            if has_order || has_lost_readers {
                self.lifeline = None;
            }
            deaths.read_signal()?;
        }
        Ok(())
    }

    /// Reaps the children that have ended, and says whether any is left.
    fn reap(&mut self) -> bool {
        loop {
            let mut status = 0;
            // SAFETY: `status` has room for the result.
            match unsafe { libc::waitpid(-1, &mut status, libc::WNOHANG) } {
                -1 => return false,
                0 => return true,
                pid if self.program == Some(Pid::from_raw(pid)) => {
                    self.program = None;
                    // The launcher may be dead already.
                    let _ = write(&self.socket, &status.to_ne_bytes());
                }
                _ => {}
            }
        }
    }

    /// Kills our children, whose own children we then adopt. Says whether any could be killed.
    fn kill_children(&self) -> bool {
        // The number of an unreaped child cannot be another's, whatever namespace `/proc` is from.
        let peek = WaitPidFlag::WEXITED | WaitPidFlag::WNOHANG | WaitPidFlag::WNOWAIT;
        let is_child = |&pid: &Pid| waitid(Id::Pid(pid), peek) != Err(Errno::ECHILD);
        let is_killed = |&pid: &Pid| kill(pid, Signal::SIGKILL).is_ok();

        let mut list = [0; 4096];
        let children = open(c"/proc/thread-self/children", OFlag::O_RDONLY, Mode::empty());
        let len = children.and_then(|file| read(file, &mut list)).unwrap_or(0);
        let listed = str::from_utf8(&list[..len]).unwrap_or("").split(' ').flat_map(str::parse);
        let known = listed.map(Pid::from_raw).chain(self.program);
        // `count`, unlike `any`, goes on to kill them all.
        if known.filter(is_child).filter(is_killed).count() > 0 {
            return true;
        }
        // Not every kernel has that list. Numbers are given out in turn, so a child's is likely to
        // follow ours, or to be low if they have wrapped.
        let own = getpid().as_raw();
        let candidates = (1..=LAST_PID).flat_map(|step| [own + step, step]);
        candidates.map(Pid::from_raw).filter(is_child).any(|pid| is_killed(&pid))
    }
}
