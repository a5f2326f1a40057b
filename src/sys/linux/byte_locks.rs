//! The kernel as a failure detector: byte locks that end exactly when their holder does.
//!
//! They belong to an open file description, not to a process id, so they work between threads and
//! across namespaces, and a stopped process keeps them. Where the kernel lacks that kind, a
//! [`LockProxy`] gives classic locks the same properties.

use std::fs::{File, OpenOptions};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use memmap2::{Advice, MmapOptions, MmapRaw};
use nix::errno::Errno;
use nix::fcntl::{FcntlArg, fcntl};

use super::descriptors::{FileId, path_through};
use super::fork::{ForkGeneration, Unshared, privately};
use super::lock_proxy::LockProxy;

/// A description of its own on a segment's file. Its locks end when it is dropped.
#[derive(Debug)]
pub(crate) struct ByteLocks {
    file: Unshared,
    /// Whether a [`KeptLocks`] has taken the locks over, so that the drop must leave them.
    is_kept: bool,
    /// It is started by the first lock, on a kernel that has only the classic kind.
    proxy: Mutex<Option<LockProxy>>,
}

/// Locks that last as long as this value and its process. A mapping holds their description, or a
/// proxy holds them, so they survive whatever is closed, and no child of any kind inherits them.
pub(crate) struct KeptLocks {
    mapping: Option<MmapRaw>,
    _proxy: Mutex<Option<LockProxy>>,
    generation: ForkGeneration,
}

impl Drop for KeptLocks {
    fn drop(&mut self) {
        if !self.generation.is_here() {
            // A child does not have the mapping, and may have put another at its address.
            std::mem::forget(self.mapping.take());
        }
    }
}

impl ByteLocks {
    /// Opens `file` again. Where there is no `/proc`, `path` must still lead to it.
    pub(crate) fn on(file: &File, path: &Path) -> io::Result<Self> {
        let reopen = || {
            let mut access = File::options();
            match access.read(true).write(true).open(path_through(file)) {
                Err(_) => open_untrusted(&mut access, path),
                opened => opened,
            }
        };
        let reopened = Unshared::open(reopen)?.marked()?;
        if FileId::of(file.as_raw_fd()) != Some(reopened.id) {
            return Err(io::ErrorKind::NotFound.into());
        }
        Ok(Self { file: reopened, is_kept: false, proxy: Mutex::new(None) })
    }

    /// On a folder, bytes can only be [shared](Self::share), and the locks cannot be kept.
    pub(crate) fn on_folder(path: &Path) -> io::Result<Self> {
        let file = Unshared::open(|| File::open(path))?.marked()?;
        Ok(Self { file, is_kept: false, proxy: Mutex::new(None) })
    }

    /// `None` if the descriptor has been closed, or is not in this thread's table.
    pub(crate) fn file(&self) -> Option<&File> {
        self.file.file()
    }

    pub(crate) fn file_id(&self) -> FileId {
        self.file.id
    }

    pub(crate) fn keep(mut self) -> io::Result<KeptLocks> {
        let generation = ForkGeneration::here()?;
        let file = self.file.file().ok_or(Errno::EBADF)?;
        let mapping = privately(|| {
            let mapping = MmapOptions::new().len(1).map_raw_read_only(file)?;
            mapping.advise(Advice::DontFork)?;
            Ok(Some(mapping))
        })?;
        self.is_kept = true;
        Ok(KeptLocks { mapping, _proxy: std::mem::take(&mut self.proxy), generation })
    }

    /// Takes the byte unless another description has it.
    pub(crate) fn try_take(&self, byte: usize) -> io::Result<bool> {
        self.try_set(&request(libc::F_WRLCK, byte))
    }

    /// Takes the byte together with any others who share it, unless somebody has it alone.
    pub(crate) fn try_share(&self, byte: usize) -> io::Result<bool> {
        self.try_set(&request(libc::F_RDLCK, byte))
    }

    /// The same for a folder, on which nobody can have a byte alone.
    pub(crate) fn share(&self, byte: usize) -> io::Result<()> {
        Ok(self.set(&request(libc::F_RDLCK, byte))?)
    }

    pub(crate) fn release(&self, byte: usize) -> io::Result<()> {
        Ok(self.set(&request(libc::F_UNLCK, byte))?)
    }

    /// Whether anybody else has locked the byte. A lock through `self` does not count.
    pub(crate) fn is_taken_by_others(&self, byte: usize) -> io::Result<bool> {
        let slot = self.proxy.lock().unwrap_or_else(PoisonError::into_inner);
        let Some(proxy) = slot.as_ref() else {
            return is_taken(self.file.file().ok_or(Errno::EBADF)?, byte);
        };
        // The kernel overlooks only the locks of whoever asks, so the proxy must ask.
        let found = proxy.control(libc::F_GETLK, request(libc::F_WRLCK, byte))?;
        Ok(found.l_type != libc::F_UNLCK as libc::c_short)
    }

    fn try_set(&self, request: &libc::flock) -> io::Result<bool> {
        match self.set(request) {
            Err(Errno::EAGAIN | Errno::EACCES) => Ok(false),
            other => Ok(other.map(|()| true)?),
        }
    }

    /// It never waits, since the byte's holder may be stopped for good.
    fn set(&self, request: &libc::flock) -> nix::Result<()> {
        let file = self.file.file().ok_or(Errno::EBADF)?;
        match fcntl(file, FcntlArg::F_OFD_SETLK(request)) {
            Err(Errno::EINVAL) => {}
            other => return other.map(drop),
        }
        let mut slot = self.proxy.lock().unwrap_or_else(PoisonError::into_inner);
        let proxy = match slot.take() {
            Some(proxy) => proxy,
            // A lack of threads gives EAGAIN, which our caller would take for a byte that is taken.
            None => LockProxy::start(file.as_raw_fd()).map_err(|_| Errno::ENOLCK)?,
        };
        slot.insert(proxy).control(libc::F_SETLK, *request).map(drop)
    }
}

impl Drop for ByteLocks {
    fn drop(&mut self) {
        // Closing is not enough while a child of `posix_spawn` has yet to exec. If this fails,
        // closing still frees the locks soon after.
        if !self.is_kept
            && let Some(file) = self.file.file()
        {
            // A length of 0 means all bytes.
            let all = libc::flock { l_len: 0, ..request(libc::F_UNLCK, 0) };
            let _ = fcntl(file, FcntlArg::F_OFD_SETLK(&all));
        }
    }
}

/// Opens a path in a directory that anyone can write to: no link is followed, and no FIFO blocks.
pub(crate) fn open_untrusted(access: &mut OpenOptions, path: &Path) -> io::Result<File> {
    access.custom_flags(libc::O_NOFOLLOW | libc::O_NONBLOCK).open(path)
}

/// Whether some other description has locked the byte. Takes nothing, and needs only read access.
pub(crate) fn is_taken(file: &File, byte: usize) -> io::Result<bool> {
    let mut probe = request(libc::F_WRLCK, byte);
    match fcntl(file, FcntlArg::F_OFD_GETLK(&mut probe)) {
        // This overlooks the caller's own classic locks, and only proxies have any.
        Err(Errno::EINVAL) => fcntl(file, FcntlArg::F_GETLK(&mut probe))?,
        other => other?,
    };
    Ok(probe.l_type != libc::F_UNLCK as libc::c_short)
}

fn request(kind: libc::c_int, byte: usize) -> libc::flock {
    libc::flock {
        l_type: kind as libc::c_short,
        l_whence: libc::SEEK_SET as libc::c_short,
        l_start: byte as libc::off_t,
        l_len: 1,
        l_pid: 0,
    }
}
