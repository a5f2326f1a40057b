//! Creating and opening a named mutex.
//!
//! A creator completes a [`Draft`], joins it, and only then gives it its name. So nobody can open a
//! segment that is half made. An opener checks whose file it is, compares its header with the options
//! and the type, migrates it if it is old, and joins it. It starts over if the name has by then come
//! to mean another file.

use std::fmt::Display;
use std::fs::File;
use std::path::Path;

use bytemuck::Pod;

use super::access::{Audience, OWNER_ONLY};
use super::draft::Draft;
use super::fingerprint::Fingerprint;
use super::handle::Mutex;
use super::header::Header;
use super::migration::migrate;
use super::name::Name;
use super::name_lock::NameLock;
use super::raw::RawMutex;
use crate::{Error, LockKind, Size};

const DEFAULT_PARTICIPANTS: usize = 8;

/// How to create a [`Mutex`], and what to accept when opening one. Each of n, m and the lock that is
/// set here must then match.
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
    /// If it is not set, it follows from the permissions.
    audience: Option<Audience>,
}

impl Options {
    /// The defaults: 8 participants, `anchor`, its default m, and access for the owner alone.
    pub fn new() -> Self {
        Self::default()
    }

    /// n, the most handles that can be open at once. Clones of a handle count as one.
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

    /// The permission bits of a new segment. The umask does not apply.
    ///
    /// They also say whom an opener trusts. With `0o660` it accepts a segment of one of its own groups
    /// that is closed to all others. With any bit for others, as in `0o666` or `0o644`, it accepts
    /// anybody's.
    pub fn permissions(self, mode: u32) -> Self {
        Self { permissions: Some(mode), ..self }
    }

    /// Opens a segment whoever made it, and whoever else can open it. Those users can then read and
    /// change the data.
    pub fn shared(self) -> Self {
        Self { audience: Some(Audience::Anybody), ..self }
    }

    /// Refuses, with [`Error::NotPrivate`], a segment that belongs to another user or is open to
    /// others. That is the default, except that [`open`](Self::open) accepts one that the caller's
    /// own user has shared. This also makes wider [`permissions`](Self::permissions) an error.
    pub fn private(self) -> Self {
        Self { audience: Some(Audience::Owner), ..self }
    }

    /// A number of your own that stands for the layout of `T`, and is compared in place of its name.
    /// Change it when you change the fields. Every opener must give the same one.
    ///
    /// A segment that was created without a tag has 0, so that tag opens it as a type of any name.
    pub fn layout_tag(self, tag: u64) -> Self {
        Self { tag: Some(tag), ..self }
    }

    /// Creates the mutex, or fails with [`Error::AlreadyExists`].
    ///
    /// The segment gets its name only once it is complete, so a creator that dies leaves nothing.
    pub fn create<T: Pod>(&self, name: &str, initial: T) -> Result<Mutex<T>, Error> {
        self.create_with(name, copy_of(&initial))
    }

    /// Like [`create`](Self::create), for data too large for the stack. It begins as zeros, and
    /// `fill` initialises it in place.
    pub fn create_with<T: Pod>(
        &self,
        name: &str,
        fill: impl FnOnce(&mut T),
    ) -> Result<Mutex<T>, Error> {
        let name = Name::new(name)?;
        join_and_publish(&name, &self.prepare(fill)?).map(Mutex::from_raw)
    }

    /// Opens the mutex, or fails with [`Error::NotFound`]. A refusal changes no byte of it.
    ///
    /// A segment of the caller's own user is accepted with whatever permissions that user gave it,
    /// unless these options say otherwise. One from an earlier release is upgraded, after which that
    /// release refuses it.
    pub fn open<T: Pod>(&self, name: &str) -> Result<Mutex<T>, Error> {
        let mut options = self.clone();
        if self.audience.is_none() && self.permissions.is_none() {
            options.audience = Some(Audience::OwnersChoice);
        }
        options.open_typed(name)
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
        self.open_or(name, || self.prepare(fill))
    }

    /// Opens the mutex, or else publishes the draft that `prepare` makes. `self` says only what to
    /// accept, so the draft may be made with other options.
    fn open_or<T: Pod>(
        &self,
        name: &str,
        prepare: impl FnOnce() -> Result<Draft, Error>,
    ) -> Result<Mutex<T>, Error> {
        match self.open_typed(name) {
            Err(Error::NotFound(_)) => {}
            outcome => return outcome,
        }
        let draft = prepare()?;
        loop {
            match join_and_publish(&Name::new(name)?, &draft) {
                Err(Error::AlreadyExists(_)) => {}
                outcome => return outcome.map(Mutex::from_raw),
            }
            // Another caller has won the race, but its segment may have been removed again.
            match self.open_typed(name) {
                Err(Error::NotFound(_)) => {}
                outcome => return outcome,
            }
        }
    }

    /// A complete segment that has no name yet.
    pub(crate) fn prepare<T: Pod>(&self, fill: impl FnOnce(&mut T)) -> Result<Draft, Error> {
        let lock = self.lock.unwrap_or_default();
        let n = self.n.unwrap_or(DEFAULT_PARTICIPANTS);
        let size = match self.m {
            Some(m) => Size::new(n, m)?,
            None => lock.default_size(n)?,
        };
        let header = Header::new::<T>(lock, size, self.tag.unwrap_or(0))?;
        let mode = self.mode()?;
        let draft = Draft::new()?;
        draft.complete(header, mode, |data| {
            fill(bytemuck::from_bytes_mut(data));
            Ok(())
        })?;
        Ok(draft)
    }

    /// The permission bits for a new segment, if they are valid and agree with the audience.
    fn mode(&self) -> Result<u32, Error> {
        let mode = self.permissions.unwrap_or(OWNER_ONLY);
        if mode & OWNER_ONLY != OWNER_ONLY || mode > 0o777 {
            let cure = "use at most 0o777, and let the owner read and write";
            return Err(Error::Invalid(format!("permissions {mode:#o} will not do: {cure}")));
        }
        if Audience::of_mode(mode) > self.audience() {
            let message = format!("a private mutex cannot have the permissions {mode:#o}");
            return Err(Error::Invalid(message));
        }
        Ok(mode)
    }

    fn audience(&self) -> Audience {
        self.audience.unwrap_or(Audience::of_mode(self.permissions.unwrap_or(OWNER_ONLY)))
    }

    fn open_typed<T: Pod>(&self, name: &str) -> Result<Mutex<T>, Error> {
        self.open_raw(&Name::new(name)?, DataType::of::<T>()).map(Mutex::from_raw)
    }

    /// It has no type parameter, so that it is compiled once and not for each `T`.
    fn open_raw(&self, name: &Name<'_>, data_type: DataType) -> Result<RawMutex, Error> {
        loop {
            let file = self.open_trusted(name)?;
            let header = Header::read(&file)?;
            self.require_match(header, data_type)?;
            if header.is_old() {
                migrate(name, &file, header, data_type.fingerprint)?;
                continue;
            }
            let claim_name = || NameLock::share(name, &file);
            let joined = RawMutex::join(name.name, &file, &name.path, header, claim_name);
            // The place and the name lock keep removers and creators out from now on. But the file may
            // have been removed before we had them. Without `/proc`, that can also be why joining failed.
            if name.leads_to(&file)? {
                return joined;
            }
        }
    }

    fn open_trusted(&self, name: &Name<'_>) -> Result<File, Error> {
        let opened = name.open(File::options().read(true).write(true));
        let metadata = match &opened {
            Ok(file) => Some(file.metadata().map_err(Error::os("examine the segment"))?),
            // If the file is another user's, that says more than "permission denied".
            Err(Error::Os { .. }) => name.metadata(),
            Err(_) => None,
        };
        if let Some(metadata) = metadata {
            self.audience().require_trusted(name, &metadata)?;
        }
        opened
    }

    fn require_match(&self, header: Header, data_type: DataType) -> Result<(), Error> {
        compare("n", header.size.n(), self.n)?;
        compare("m", header.size.m(), self.m)?;
        compare("lock", header.lock, self.lock)?;
        compare("data size", header.data_size, Some(data_type.size))?;
        compare("data alignment", header.data_align, Some(data_type.align))?;
        compare("layout tag", header.tag, Some(self.tag.unwrap_or(0)))?;
        match (header.version.fingerprint(), self.tag) {
            (Some(found), None) => compare("type", found, Some(data_type.fingerprint)),
            _ => Ok(()),
        }
    }
}

/// Joins a draft, and gives it its name.
fn join_and_publish(name: &Name<'_>, draft: &Draft) -> Result<RawMutex, Error> {
    let header = Header::read(&draft.file)?;
    let claim_name = || NameLock::create(name, &draft.file, || draft.publish(name));
    RawMutex::join(name.name, &draft.file, &draft.path, header, claim_name)
}

impl<T: Pod> Mutex<T> {
    /// Opens the mutex, or creates it with 512 places. It refuses a segment that belongs to another
    /// user or is open to others, or that was made for another type.
    pub fn named(name: &str, initial: T) -> Result<Self, Error> {
        Self::named_with(name, copy_of(&initial))
    }

    /// Like [`named`](Self::named), for data too large for the stack. It begins as zeros, and if the
    /// mutex is new, `fill` initialises it in place.
    pub fn named_with(name: &str, fill: impl FnOnce(&mut T)) -> Result<Self, Error> {
        // The number of places is for a new mutex only. An existing one may have any.
        Options::new().open_or(name, || Options::new().participants(Size::MAX_N).prepare(fill))
    }

    /// Creates a mutex for `n` participants, with the default [`Options`].
    pub fn create(name: &str, n: usize, initial: T) -> Result<Self, Error> {
        Options::new().participants(n).create_with(name, copy_of(&initial))
    }

    /// Opens an existing mutex of the caller's own user, whatever its size, lock and permissions.
    pub fn open(name: &str) -> Result<Self, Error> {
        Options::new().open(name)
    }

    /// Opens the mutex, or creates it with the default [`Options`]. Of several racing callers, one
    /// creates.
    pub fn open_or_create(name: &str, n: usize, initial: T) -> Result<Self, Error> {
        Options::new().participants(n).open_or_create_with(name, copy_of(&initial))
    }

    /// Joins a [prepared](Options::prepare) segment that never gets a name. `path` leads to `file`.
    pub(crate) fn join_nameless(file: &File, path: &Path) -> Result<Self, Error> {
        RawMutex::join("", file, path, Header::read(file)?, || Ok(None)).map(Self::from_raw)
    }
}

/// What an opener knows of its `T`.
#[derive(Clone, Copy)]
struct DataType {
    size: usize,
    align: usize,
    fingerprint: Fingerprint,
}

impl DataType {
    fn of<T>() -> Self {
        Self { size: size_of::<T>(), align: align_of::<T>(), fingerprint: Fingerprint::of::<T>() }
    }
}

/// A `fill` that copies `initial` as bytes, since an assignment could put a large `T` on the stack.
fn copy_of<T: Pod>(initial: &T) -> impl FnOnce(&mut T) {
    |data| bytemuck::bytes_of_mut(data).copy_from_slice(bytemuck::bytes_of(initial))
}

/// Fails if the segment has another value than the expected one. `None` accepts any value.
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
