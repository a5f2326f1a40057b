//! Memory models: what a read may give, and when a write takes effect.
//!
//! Under every model a machine's step makes its access at once. Where memory is not atomic, a
//! write then waits in its process's [`Buffer`], and goes on by moves of its own
//! ([`Move::Drain`](crate::check::spec::role::Move::Drain)). A process that must wait for that is
//! *fenced*. Words are any `W`: the exhaustive search has numbers for them.
//!
//! Each model is a [`Semantics`] in a file of its own. Two callers apply it: `system::weak` for the
//! exhaustive search, and `world` for random runs and for playing a counterexample again.
//!
//! # What the rest of the checker assumes of a model
//!
//! - **A process has one buffer, and only its oldest write can go on.** So a drain names a process and
//!   no register, in a transition and in a stored trace. A model that reorders writes must also say which
//!   write goes on.
//! - **Fairness is owed to a buffer as a whole** (`system::Movers`, `world::WhoMoved`). It cannot be owed
//!   to each register, since `search::components` follows only processes through renumberings. A model
//!   that reorders writes can let only a drain of the oldest one count.
//! - **A read-modify-write waits for the whole buffer, and writes at once.** [`MemoryModel::serve`] does
//!   that for every model, without asking its [`Semantics`].
//! - **A process that steps with writes in its buffer sees the newest of its own.** The search
//!   builds the view for a snapshot so in `System::go_on_weak_memory`, without asking the model.
//! - **The critical section makes no access,** and an operation may end with writes still in its buffer.
//!   Exclusion is about phases alone. So it would not show an unlock that overtakes the section's writes.

mod atomic;
mod regular;
mod safe;
mod tso;

use std::fmt;

use serde::{Deserialize, Serialize};

pub(crate) use self::safe::DomainSources;
pub(in crate::check) use self::safe::Domains;

/// How many writes a buffer holds. If a run needs more, the verdict is at best incomplete.
pub(crate) const BUFFER_LEN: usize = 4;

/// How shared registers behave. `docs/checker.md` defines each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum MemoryModel {
    /// Each access happens at one instant, as on the real memory of a run.
    #[default]
    Atomic,
    /// A read that overlaps writes gives the old value, or one of the new ones.
    Regular,
    /// A read that overlaps a write gives any value, and overlapping writes leave any.
    Safe,
    /// Each process's writes wait in a store buffer, as on x86 processors.
    Tso,
}

impl fmt::Display for MemoryModel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// How far an unfinished write has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(in crate::check) enum Stage {
    /// It has begun, and its word is not yet stored.
    #[default]
    Open,
    /// Under `regular`: its word is stored, and readers may still get it after a later one is.
    Committed,
    /// Under `safe`: it has overlapped another write.
    Spoilt,
}

/// An unfinished write of `word` to register `x`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::check) struct Pending<W> {
    pub(in crate::check) x: usize,
    pub(in crate::check) word: W,
    pub(in crate::check) stage: Stage,
}

/// One process's unfinished writes, oldest first.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(in crate::check) struct Buffer<W> {
    pub(in crate::check) writes: Vec<Pending<W>>,
    /// The process does nothing until they are finished.
    pub(in crate::check) is_fenced: bool,
    /// Its machine has ended an operation while fenced. For the rules, the operation ends only when
    /// the buffer is empty.
    pub(in crate::check) holds_ending: bool,
}

/// The registers, and the writes that are on their way.
pub(in crate::check) struct SharedMemory<'a, W> {
    pub(in crate::check) words: &'a mut [W],
    pub(in crate::check) buffers: &'a mut [Buffer<W>],
}

/// What a machine's step asks of the memory.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(in crate::check) struct Demand<W> {
    /// The register that it writes, and the word.
    pub(in crate::check) write: Option<(usize, W)>,
    /// It is a read-modify-write, or an access after a fence, or under `tso` a crash or a stop.
    pub(in crate::check) needs_empty_buffer: bool,
    /// Its write is that of a read-modify-write.
    pub(in crate::check) is_indivisible: bool,
    /// A fence is the last thing in it, so the process then waits for its buffer to empty.
    pub(in crate::check) ends_with_fence: bool,
    /// It is the last step of an operation. A crash, a stop and a late check-in count as that too, so that
    /// the rules judge them, and no cycle with one of them stalls.
    pub(in crate::check) ends_operation: bool,
}

impl<W> Demand<W> {
    /// The same, with another kind of word.
    pub(in crate::check) fn with_write<V>(self, write: Option<(usize, V)>) -> Demand<V> {
        let Self { needs_empty_buffer, is_indivisible, ends_with_fence, ends_operation, .. } = self;
        Demand { write, needs_empty_buffer, is_indivisible, ends_with_fence, ends_operation }
    }
}

/// Why a step must wait.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::check) enum Blocked {
    ByFence,
    ByFullBuffer,
}

/// What others can see of a move.
#[derive(Clone, Copy)]
pub(in crate::check) struct Visible {
    /// A write took effect in a register. To join a buffer does not count.
    pub(in crate::check) wrote: bool,
    /// An operation, such as `lock`, ended.
    pub(in crate::check) ended: bool,
}

/// The rules of one model.
trait Semantics<W> {
    /// Each word that a read of register `x` may give. The first is the usual one: a trace records
    /// the answer only if it is another. `domain` is empty unless registers are safe.
    fn answers(
        &self,
        words: &[W],
        buffers: &[Buffer<W>],
        reader: usize,
        x: usize,
        domain: &[W],
    ) -> Vec<W>;

    /// Begins a plain write, and says whether it has taken effect.
    fn write(&self, shared: &mut SharedMemory<'_, W>, writer: usize, x: usize, word: W) -> bool;

    /// Takes the writer's oldest write a step on, and says whether that step stored `word`.
    fn drain(&self, shared: &mut SharedMemory<'_, W>, writer: usize, word: W) -> bool {
        let Pending { x, .. } = shared.buffers[writer].writes.remove(0);
        shared.words[x] = word;
        true
    }
}

impl MemoryModel {
    fn semantics<W: Copy + Eq>(self) -> &'static dyn Semantics<W> {
        match self {
            Self::Atomic => &atomic::Atomic,
            Self::Regular => &regular::Regular,
            Self::Safe => &safe::Safe,
            Self::Tso => &tso::Tso,
        }
    }

    /// Whether a write takes time, during which its process does nothing else. Such a memory has
    /// no read-modify-write and no snapshot.
    pub(in crate::check) fn has_slow_writes(self) -> bool {
        matches!(self, Self::Regular | Self::Safe)
    }

    /// Whether a process goes on while its writes wait in a buffer, which drains even if it dies.
    pub(crate) fn has_store_buffers(self) -> bool {
        match self {
            Self::Tso => true,
            Self::Atomic | Self::Regular | Self::Safe => false,
        }
    }

    /// Each word that a read of `x` may give, the usual one first. `domain` is that of `x`.
    pub(in crate::check) fn answers<W: Copy + Eq + 'static>(
        self,
        words: &[W],
        buffers: &[Buffer<W>],
        reader: usize,
        x: usize,
        domain: &[W],
    ) -> Vec<W> {
        distinct(self.semantics().answers(words, buffers, reader, x, domain))
    }

    /// Each word that an unfinished write may leave in its register, its own first. Only a write
    /// that is [spoilt](Stage::Spoilt) can leave another.
    pub(in crate::check) fn landings<W: Copy + Eq>(write: Pending<W>, domain: &[W]) -> Vec<W> {
        let others = if write.stage == Stage::Spoilt { domain } else { &[] };
        distinct([&[write.word], others].concat())
    }

    /// Carries out what a machine's step asks.
    pub(in crate::check) fn serve<W: Copy + Eq + 'static>(
        self,
        shared: &mut SharedMemory<'_, W>,
        process: usize,
        demand: Demand<W>,
    ) -> Result<Visible, Blocked> {
        let waiting = shared.buffers[process].writes.len();
        let wrote = match demand.write {
            _ if demand.needs_empty_buffer && waiting > 0 => return Err(Blocked::ByFence),
            Some(_) if waiting == BUFFER_LEN => return Err(Blocked::ByFullBuffer),
            Some((x, word)) if demand.is_indivisible => {
                atomic::Atomic.write(shared, process, x, word)
            }
            Some((x, word)) => self.semantics().write(shared, process, x, word),
            None => false,
        };
        let buffer = &mut shared.buffers[process];
        buffer.is_fenced |= demand.ends_with_fence && !buffer.writes.is_empty();
        buffer.holds_ending = buffer.is_fenced && demand.ends_operation;
        Ok(Visible { wrote, ended: demand.ends_operation && !buffer.holds_ending })
    }

    /// Takes a process's oldest write a step on. `word` is one of its [landings](Self::landings).
    pub(in crate::check) fn drain<W: Copy + Eq + 'static>(
        self,
        shared: &mut SharedMemory<'_, W>,
        process: usize,
        word: W,
    ) -> Visible {
        let wrote = self.semantics().drain(shared, process, word);
        let buffer = &mut shared.buffers[process];
        buffer.is_fenced &= !buffer.writes.is_empty();
        let ended = !buffer.is_fenced && std::mem::take(&mut buffer.holds_ending);
        Visible { wrote, ended }
    }
}

/// All unfinished writes to one register.
fn writes_to<W>(buffers: &[Buffer<W>], x: usize) -> impl DoubleEndedIterator<Item = &Pending<W>> {
    buffers.iter().flat_map(|buffer| &buffer.writes).filter(move |write| write.x == x)
}

fn distinct<W: Copy + Eq>(words: Vec<W>) -> Vec<W> {
    let is_first = |&(at, word): &(usize, &W)| !words[..at].contains(word);
    words.iter().enumerate().filter(is_first).map(|(_, &word)| word).collect()
}
