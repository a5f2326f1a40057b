//! Creating and opening a named mutex.

use std::fmt::Display;
use std::fs::File;

use bytemuck::Pod;

use super::Mutex;
use super::directory::Name;
use super::header::Header;
use super::places::Place;
use crate::{Error, LockKind, Size};

const DEFAULT_PARTICIPANTS: usize = 8;
const OWNER_ONLY: u32 = 0o600;

/// How to create a [`Mutex`]. When opening, each of n, m and the lock that is set here must match.
///
/// ```
/// use anonmem::LockKind;
/// use anonmem::mutex::Options;
///
/// let name = format!("options-{}", std::process::id());
/// let options = Options::new().participants(4).lock(LockKind::Rw).permissions(0o660);
/// let mutex = options.open_or_create(&name, 0u64)?;
/// assert_eq!(mutex.size().m(), 5);
/// # drop(mutex);
/// # anonmem::mutex::remove(&name)?;
/// # Ok::<(), anonmem::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Options {
    n: Option<usize>,
    m: Option<usize>,
    lock: Option<LockKind>,
    permissions: Option<u32>,
}

impl Options {
    /// The defaults: 8 participants, `rmw`, its default m, and access for the owner alone.
    pub fn new() -> Self {
        Self::default()
    }

    /// n, the most handles that can be open at once.
    pub fn participants(self, n: usize) -> Self {
        Self { n: Some(n), ..self }
    }

    /// m, which must be in M(n).
    pub fn registers(self, m: usize) -> Self {
        Self { m: Some(m), ..self }
    }

    /// The lock.
    pub fn lock(self, lock: LockKind) -> Self {
        Self { lock: Some(lock), ..self }
    }

    /// The segment's permission bits, such as `0o660`. The umask does not apply.
    pub fn permissions(self, mode: u32) -> Self {
        Self { permissions: Some(mode), ..self }
    }

    /// Creates the mutex, or fails with [`Error::AlreadyExists`].
    ///
    /// The segment gets its name only once it is complete, so a creator that dies leaves nothing.
    pub fn create<T: Pod>(&self, name: &str, initial: T) -> Result<Mutex<T>, Error> {
        let name = Name::new(name)?;
        let file = self.prepare(&initial)?;
        let mutex = self.join(&file)?;
        name.publish(&file)?;
        Ok(mutex)
    }

    /// A complete segment that has no name yet.
    pub(crate) fn prepare<T: Pod>(&self, initial: &T) -> Result<File, Error> {
        let lock = self.lock.unwrap_or_default();
        let n = self.n.unwrap_or(DEFAULT_PARTICIPANTS);
        let size = self.m.map_or_else(|| lock.default_size(n), |m| Size::new(n, m))?;
        let header = Header::new::<T>(lock, size)?;
        let mode = self.permissions.unwrap_or(OWNER_ONLY);
        if mode & OWNER_ONLY != OWNER_ONLY || mode > 0o777 {
            let cure = "use at most 0o777, and let the owner read and write";
            return Err(Error::Invalid(format!("permissions {mode:#o} will not do: {cure}")));
        }
        super::directory::create_nameless(header, bytemuck::bytes_of(initial), mode)
    }

    pub(crate) fn join<T: Pod>(&self, file: &File) -> Result<Mutex<T>, Error> {
        let header = Header::read(file)?;
        compare("n", header.size.n(), self.n)?;
        compare("m", header.size.m(), self.m)?;
        compare("lock", header.lock, self.lock)?;
        compare("data size", header.data_size, Some(size_of::<T>()))?;
        compare("data alignment", header.data_align, Some(align_of::<T>()))?;
        Mutex::in_place(Place::take(file, header)?)
    }

    /// Opens the mutex, or fails with [`Error::NotFound`]. A refusal changes no byte of it.
    pub fn open<T: Pod>(&self, name: &str) -> Result<Mutex<T>, Error> {
        let name = Name::new(name)?;
        loop {
            let file = name.open(File::options().read(true).write(true))?;
            let mutex = self.join(&file)?;
            // It may have been removed before my place made it count as in use.
            if name.leads_to(&file)? {
                return Ok(mutex);
            }
        }
    }

    /// Opens the mutex, or creates it if there is none. Of several racing callers, one creates.
    pub fn open_or_create<T: Pod>(&self, name: &str, initial: T) -> Result<Mutex<T>, Error> {
        loop {
            match self.open(name) {
                Err(Error::NotFound(_)) => {}
                opened => return opened,
            }
            match self.create(name, initial) {
                Err(Error::AlreadyExists(_)) => {}
                created => return created,
            }
        }
    }
}

fn compare<V: PartialEq + Display>(
    what: &'static str,
    found: V,
    expected: Option<V>,
) -> Result<(), Error> {
    match expected {
        Some(expected) if expected != found => {
            Err(Error::Mismatch { what, found: found.to_string(), expected: expected.to_string() })
        }
        _ => Ok(()),
    }
}
