//! The C library's process-shared mutex, as a contender in the benchmark.

use std::io;
use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::ptr::NonNull;

use super::Segment;

pub(crate) struct PthreadMutex<'a>(NonNull<libc::pthread_mutex_t>, PhantomData<&'a Segment>);

impl<'a> PthreadMutex<'a> {
    /// The mutex at `offset`, where the segment keeps nothing else. One process must `init` it
    /// before any locks it.
    pub(crate) fn at(segment: &'a Segment, offset: usize) -> Self {
        Self(segment.locate(offset, 1), PhantomData)
    }

    pub(crate) fn init(&self, robust: bool) -> io::Result<()> {
        let mut attributes = MaybeUninit::uninit();
        let attributes = attributes.as_mut_ptr();
        // SAFETY: `attributes` points to room for one, which the first call initialises. The mutex's
        // room is mapped and aligned, and nobody uses it yet.
        unsafe {
            check(libc::pthread_mutexattr_init(attributes))?;
            check(libc::pthread_mutexattr_setpshared(attributes, libc::PTHREAD_PROCESS_SHARED))?;
            if robust {
                check(libc::pthread_mutexattr_setrobust(attributes, libc::PTHREAD_MUTEX_ROBUST))?;
            }
            check(libc::pthread_mutex_init(self.0.as_ptr(), attributes))
        }
    }

    #[inline]
    pub(crate) fn lock(&self) -> io::Result<()> {
        // SAFETY: the mutex is mapped and initialised.
        check(unsafe { libc::pthread_mutex_lock(self.0.as_ptr()) })
    }

    /// The caller must hold it.
    #[inline]
    pub(crate) fn unlock(&self) -> io::Result<()> {
        // SAFETY: the mutex is mapped and initialised, and this thread holds it.
        check(unsafe { libc::pthread_mutex_unlock(self.0.as_ptr()) })
    }
}

#[inline]
fn check(errno: libc::c_int) -> io::Result<()> {
    if errno == 0 { Ok(()) } else { Err(io::Error::from_raw_os_error(errno)) }
}
