//! Creating and opening a named mutex.

use std::fmt::Display;
use std::fs::File;
use std::path::Path;

use bytemuck::Pod;

use super::draft::Draft;
use super::handle::Mutex;
use super::header::Header;
use super::name::{Name, OWNER_ONLY};
use super::places::Place;
use crate::sys::Segment;
use crate::{Error, LockKind, Size};

const DEFAULT_PARTICIPANTS: usize = 8;

/// How to create a [`Mutex`]. When opening, each of n, m, the lock and the tag that is set here must
/// match.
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
    tag: Option<u64>,
    private: bool,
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

    /// A number of your own that stands for the layout of `T`, since only its size and alignment can
    /// be compared. A segment that was created without one has 0.
    pub fn layout_tag(self, tag: u64) -> Self {
        Self { tag: Some(tag), ..self }
    }

    /// Refuses, with [`Error::NotPrivate`], a segment that belongs to another user or is open to
    /// others. Anyone can put a file under the name that you are about to use.
    pub fn private(self) -> Self {
        Self { private: true, ..self }
    }

    /// Creates the mutex, or fails with [`Error::AlreadyExists`].
    ///
    /// The segment gets its name only once it is complete, so a creator that dies leaves nothing.
    pub fn create<T: Pod>(&self, name: &str, initial: T) -> Result<Mutex<T>, Error> {
        self.create_with(name, copy_of(&initial))
    }

    /// Like [`create`](Self::create), for data too large for the stack. It begins as zeros, and
    /// `fill` writes the rest in place.
    pub fn create_with<T: Pod>(
        &self,
        name: &str,
        fill: impl FnOnce(&mut T),
    ) -> Result<Mutex<T>, Error> {
        let name = Name::new(name)?;
        self.publish(&name, &self.prepare(fill)?)
    }

    fn publish<T: Pod>(&self, name: &Name<'_>, draft: &Draft) -> Result<Mutex<T>, Error> {
        let mutex = self.join(name.name, &draft.file, &draft.path)?;
        draft.publish(name).map(|()| mutex)
    }

    /// A complete segment that has no name yet.
    pub(crate) fn prepare<T: Pod>(&self, fill: impl FnOnce(&mut T)) -> Result<Draft, Error> {
        let lock = self.lock.unwrap_or_default();
        let n = self.n.unwrap_or(DEFAULT_PARTICIPANTS);
        let size = self.m.map_or_else(|| lock.default_size(n), |m| Size::new(n, m))?;
        let header = Header::new::<T>(lock, size, self.tag.unwrap_or(0))?;
        let mode = self.permissions.unwrap_or(OWNER_ONLY);
        if mode & OWNER_ONLY != OWNER_ONLY || mode > 0o777 {
            let cure = "use at most 0o777, and let the owner read and write";
            return Err(Error::Invalid(format!("permissions {mode:#o} will not do: {cure}")));
        }
        if self.private && mode != mode & 0o700 {
            return Err(Error::Invalid(format!(
                "a private mutex cannot have the permissions {mode:#o}"
            )));
        }
        let draft = Draft::new(header, mode)?;
        let segment = Segment::map(&draft.file, header.len())?;
        // SAFETY: nobody else has the file yet, `T` is mapped and aligned, and zeros are a `T`.
        fill(unsafe { segment.locate(header.data(), 1).as_mut() });
        Ok(draft)
    }

    /// `path` leads to `file`.
    pub(crate) fn join<T: Pod>(
        &self,
        name: &str,
        file: &File,
        path: &Path,
    ) -> Result<Mutex<T>, Error> {
        let header = Header::read(file)?;
        compare("n", header.size.n(), self.n)?;
        compare("m", header.size.m(), self.m)?;
        compare("lock", header.lock, self.lock)?;
        compare("data size", header.data_size, Some(size_of::<T>()))?;
        compare("data alignment", header.data_align, Some(align_of::<T>()))?;
        compare("layout tag", header.tag, self.tag)?;
        Mutex::in_place(Place::take(name, file, path, header)?)
    }

    /// Opens the mutex, or fails with [`Error::NotFound`]. A refusal changes no byte of it.
    pub fn open<T: Pod>(&self, name: &str) -> Result<Mutex<T>, Error> {
        let name = Name::new(name)?;
        loop {
            let file = name.open(File::options().read(true).write(true))?;
            if self.private {
                name.require_private(&file)?;
            }
            let mutex = self.join(name.name, &file, &name.path)?;
            // It may have been removed before my place made it count as in use.
            if name.leads_to(&file)? {
                return Ok(mutex);
            }
        }
    }

    /// Opens the mutex, or creates it if there is none. Of several racing callers, one creates.
    pub fn open_or_create<T: Pod>(&self, name: &str, initial: T) -> Result<Mutex<T>, Error> {
        self.open_or_create_with(name, copy_of(&initial))
    }

    /// Like [`open_or_create`](Self::open_or_create), with `fill` as in
    /// [`create_with`](Self::create_with). A caller that loses the race may have called it in vain.
    pub fn open_or_create_with<T: Pod>(
        &self,
        name: &str,
        fill: impl FnOnce(&mut T),
    ) -> Result<Mutex<T>, Error> {
        self.open_or(name, self, fill)
    }

    fn open_or<T: Pod>(
        &self,
        name: &str,
        creating: &Self,
        fill: impl FnOnce(&mut T),
    ) -> Result<Mutex<T>, Error> {
        let open =
            || Some(self.open(name)).filter(|opened| !matches!(opened, Err(Error::NotFound(_))));
        if let Some(opened) = open() {
            return opened;
        }
        let draft = creating.prepare(fill)?;
        loop {
            let created = Some(creating.publish(&Name::new(name)?, &draft));
            if let Some(outcome) = created
                .filter(|created| !matches!(created, Err(Error::AlreadyExists(_))))
                .or_else(open)
            {
                return outcome;
            }
        }
    }
}

impl<T: Pod> Mutex<T> {
    /// Opens the mutex, or creates it with `anchor` and 512 places. It refuses a segment that is not
    /// [private](Options::private).
    pub fn named(name: &str, initial: T) -> Result<Self, Error> {
        Self::named_with(name, copy_of(&initial))
    }

    /// Like [`named`](Self::named), for data too large for the stack. It begins as zeros, and if the
    /// mutex is new, `fill` writes the rest in place.
    pub fn named_with(name: &str, fill: impl FnOnce(&mut T)) -> Result<Self, Error> {
        let creating = Options::new().lock(LockKind::Anchor).participants(Size::MAX_N);
        Options::new().private().open_or(name, &creating, fill)
    }

    /// Creates a mutex for `n` participants, with the default [`Options`].
    pub fn create(name: &str, n: usize, initial: T) -> Result<Self, Error> {
        Options::new().participants(n).create_with(name, copy_of(&initial))
    }

    /// Opens an existing mutex, whatever options it was created with.
    pub fn open(name: &str) -> Result<Self, Error> {
        Options::new().open(name)
    }

    /// Opens the mutex, or creates it with the default [`Options`]. Of several racing callers, one
    /// creates.
    pub fn open_or_create(name: &str, n: usize, initial: T) -> Result<Self, Error> {
        Options::new().participants(n).open_or_create_with(name, copy_of(&initial))
    }
}

/// By bytes, since an assignment could put another copy on the stack.
fn copy_of<T: Pod>(initial: &T) -> impl FnOnce(&mut T) {
    |data| bytemuck::bytes_of_mut(data).copy_from_slice(bytemuck::bytes_of(initial))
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
