//! Noticing a fork, and keeping descriptors out of the child.
//!
//! A child has a copy of each handle, but must not act on it: it holds no lock, and its copy of a
//! descriptor would keep a dead parent's byte locks alive. So each process has a random number, its
//! [`ForkGeneration`], in a page that a fork wipes. And a fork handler closes every [`Unshared`] file.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, Seek, SeekFrom};
use std::mem::ManuallyDrop;
use std::os::fd::{AsRawFd, RawFd};
use std::ptr;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicPtr, AtomicU64};
use std::sync::{Mutex, MutexGuard, PoisonError};

use memmap2::{MmapMut, MmapRaw};

use super::descriptors::{FileId, StandardNumbers};
use crate::model::fresh_rng;

type Registry = MutexGuard<'static, Vec<(RawFd, FileId)>>;

/// Each thread's token is a multiple of this, so that its user can keep flags in the low bits.
const TOKEN_STEP: u64 = 8;

/// The descriptors that a child must close.
static UNSHARED: Mutex<Vec<(RawFd, FileId)>> = Mutex::new(Vec::new());
/// A word that the kernel zeroes in every child, however it was made.
static WIPED_WORD: AtomicPtr<AtomicU64> = AtomicPtr::new(ptr::null_mut());

thread_local! {
    /// Held across a fork, so that no descriptor is open and not yet listed.
    static FORKING: Cell<Option<ManuallyDrop<Registry>>> = const { Cell::new(None) };
}

/// Runs as the program is loaded. Handlers that are installed on first use can miss a fork that
/// has already begun.
#[used]
#[unsafe(link_section = ".init_array")]
static INSTALL_HANDLERS: extern "C" fn() = {
    extern "C" fn install() {
        // SAFETY: the handlers live for ever, and the child's neither allocates nor blocks.
        unsafe { libc::pthread_atfork(Some(before_fork), Some(in_parent), Some(in_child)) };
    }
    install
};

fn registry() -> Registry {
    UNSHARED.lock().unwrap_or_else(PoisonError::into_inner)
}

extern "C" fn before_fork() {
    FORKING.set(Some(ManuallyDrop::new(registry())));
}

extern "C" fn in_parent() {
    drop(FORKING.take().map(ManuallyDrop::into_inner));
}

extern "C" fn in_child() {
    // An older kernel has not wiped the word itself.
    if let Some(word) = wiped_word() {
        word.store(0, SeqCst);
    }
    if let Some(mut unshared) = FORKING.take().map(ManuallyDrop::into_inner) {
        for (fd, _) in unshared.drain(..).filter(|&(fd, id)| FileId::of(fd) == Some(id)) {
            // SAFETY: its `Unshared` sees that this is another process, and never uses it again.
            unsafe { libc::close(fd) };
        }
    }
}

fn wiped_word() -> Option<&'static AtomicU64> {
    // SAFETY: it is null, or points to a page that is never unmapped.
    unsafe { WIPED_WORD.load(SeqCst).as_ref() }
}

/// Runs `action` while no thread can fork, and no new descriptor can get the number 0, 1 or 2.
/// Every descriptor of the library is opened in here. It must not block.
pub(crate) fn privately<T>(action: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
    with_registry(|_| action())
}

fn with_registry<T>(action: impl FnOnce(&mut Registry) -> io::Result<T>) -> io::Result<T> {
    let mut registry = registry();
    let _occupied = StandardNumbers::occupy()?;
    action(&mut registry)
}

/// Tells the process that made it from that process's children, without a system call.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ForkGeneration {
    word: &'static AtomicU64,
    number: u64,
}

impl ForkGeneration {
    pub(crate) fn here() -> io::Result<Self> {
        let word = loop {
            if let Some(word) = wiped_word() {
                break word;
            }
            let page = MmapRaw::from(MmapMut::map_anon(size_of::<AtomicU64>())?);
            // SAFETY: the range is this private mapping. If the call fails, `in_child` stands in.
            unsafe { libc::madvise(page.as_mut_ptr().cast(), page.len(), libc::MADV_WIPEONFORK) };
            let word = page.as_mut_ptr().cast();
            if WIPED_WORD.compare_exchange(ptr::null_mut(), word, SeqCst, SeqCst).is_ok() {
                std::mem::forget(page);
            }
        };
        // It is random, so that no other process has it. Only the first caller's is stored.
        let fresh = TOKEN_STEP * fresh_rng().u64(1..=u64::MAX / TOKEN_STEP);
        let _ = word.compare_exchange(0, fresh, SeqCst, SeqCst);
        Ok(Self { word, number: word.load(SeqCst) })
    }

    /// Relaxed: within one process the word never changes again.
    #[inline]
    pub(crate) fn is_here(self) -> bool {
        self.number == self.word.load(Relaxed)
    }

    /// A number that stands for the calling thread, among all threads of all processes. It is
    /// never used again, since a thread that has ended may have leaked a guard.
    #[inline]
    pub(crate) fn thread_token(self) -> u64 {
        // It has no destructor, so those of other thread-locals can still ask.
        thread_local!(static NUMBER: Cell<u64> = const { Cell::new(0) });
        #[cold]
        fn number_this_thread() -> u64 {
            static NEXT: AtomicU64 = AtomicU64::new(TOKEN_STEP);
            NUMBER.set(NEXT.fetch_add(TOKEN_STEP, SeqCst));
            NUMBER.get()
        }
        match NUMBER.get() {
            0 => self.number ^ number_this_thread(),
            number => self.number ^ number,
        }
    }

    /// A guard that a child has inherited does not hold the lock.
    #[inline]
    #[track_caller]
    pub(crate) fn assert_here(self) {
        assert!(self.is_here(), "a forked child used its parent's guard; open a handle of its own");
    }
}

/// A file that is open in this process alone.
#[derive(Debug)]
pub(crate) struct Unshared {
    /// `None` only while this is being dropped.
    file: Option<File>,
    pub(crate) id: FileId,
    /// An offset that tells its description from others of the same file.
    mark: Option<u64>,
    generation: ForkGeneration,
}

impl Unshared {
    pub(crate) fn open(open: impl FnOnce() -> io::Result<File>) -> io::Result<Self> {
        Ok(Self::open_with(|| Ok((open()?, ())))?.0)
    }

    /// For one end of a pipe or the like. The other end is passed through.
    pub(crate) fn open_with<T>(
        open: impl FnOnce() -> io::Result<(File, T)>,
    ) -> io::Result<(Self, T)> {
        let generation = ForkGeneration::here()?;
        with_registry(|registry| {
            let (file, other) = open()?;
            let id = FileId::of(file.as_raw_fd()).ok_or_else(io::Error::last_os_error)?;
            registry.push((file.as_raw_fd(), id));
            Ok((Self { file: Some(file), id, mark: None, generation }, other))
        })
    }

    /// Marks the description with a random offset, which nobody else may use. [`file`](Self::file)
    /// then notices even if the program closes the number, and opens the same file under it.
    pub(crate) fn marked(mut self) -> io::Result<Self> {
        if let Some(file) = &mut self.file {
            self.mark = Some(file.seek(SeekFrom::Start(fresh_rng().u64(1..i32::MAX as u64)))?);
        }
        Ok(self)
    }

    /// `None` in a forked child, and in a thread whose table of descriptors does not have it.
    pub(crate) fn file(&self) -> Option<&File> {
        let mut file = self.file.as_ref()?;
        let is_ours = self.generation.is_here()
            && FileId::of(file.as_raw_fd()) == Some(self.id)
            && (self.mark.is_none() || file.stream_position().ok() == self.mark);
        is_ours.then_some(file)
    }
}

impl Drop for Unshared {
    fn drop(&mut self) {
        let is_open_here = self.file().is_some();
        let Some(file) = self.file.take() else { return };
        if !is_open_here {
            // The number may belong to another file.
            return std::mem::forget(file);
        }
        let mut registry = registry();
        if let Some(at) = registry.iter().position(|&entry| entry == (file.as_raw_fd(), self.id)) {
            registry.swap_remove(at);
        }
        drop(file);
    }
}
