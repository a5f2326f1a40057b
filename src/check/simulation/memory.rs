//! Simulated registers. Local names are physical ones: the choices from sets do the permuting.

use crate::check::numbering::Numbering;

use crate::check::search::state::{MAX_M, MAX_N, OWNER_BITS, OWNER_MASK};
use crate::model::{Identity, Memory, Model, Register, Selection, Size, Snapshot, View, Word};

const MAX_WORDS: usize = 1 << (u16::BITS - OWNER_BITS);

/// Numbers the words that occur. The first identity stays beside the number, where symmetry can
/// rename it.
#[derive(Clone)]
pub(in crate::check) struct Vocabulary(pub(in crate::check) Numbering<u64>);

impl Vocabulary {
    pub(in crate::check) fn new() -> Self {
        Self(Numbering::new(MAX_WORDS, Some(Word::EMPTY.bits())))
    }

    #[inline]
    pub(in crate::check) fn encode(&mut self, word: Word) -> Result<u16, &'static str> {
        let owner = word.first_identity().map_or(0, |owner| owner.index() as u16 + 1);
        let word = if owner == 0 { word } else { word.with_first_identity(Identity::new(0)) };
        let too_many = "it writes over 4096 different words; is there a counter that never stops?";
        Ok((self.0.number(&word.bits()).ok_or(too_many)? as u16) << OWNER_BITS | owner)
    }

    #[inline]
    pub(in crate::check) fn decode(&mut self, code: u16) -> Word {
        let word = Word::from_bits(*self.0.value(code >> OWNER_BITS));
        let owner = usize::from(code & OWNER_MASK).checked_sub(1);
        owner.map_or(word, |owner| word.with_first_identity(Identity::new(owner)))
    }
}

/// The shared access of a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::check) enum Access {
    Read(usize),
    Write(usize),
    Swap(usize),
    FailedSwap(usize),
    Snapshot,
}

impl Access {
    pub(in crate::check) fn register(self) -> Option<usize> {
        match self {
            Self::Read(x) | Self::Write(x) | Self::Swap(x) | Self::FailedSwap(x) => Some(x),
            Self::Snapshot => None,
        }
    }

    pub(in crate::check) fn writes(self) -> bool {
        matches!(self, Self::Write(_) | Self::Swap(_))
    }
}

pub(in crate::check) struct SimulatedMemory<'a> {
    words: &'a mut [u16; MAX_M],
    vocabulary: &'a mut Vocabulary,
    size: Size,
    me: Identity,
    /// What a snapshot lends out: the words, the empty registers, and mine.
    view: Option<([u64; MAX_M], [u64; 1], [u64; 1])>,
    pub(in crate::check) access: Option<Access>,
    pub(in crate::check) misuse: Option<&'static str>,
    /// A snapshot is to fail.
    pub(in crate::check) unsettles: bool,
    /// It wrote identities that renumbering would miss.
    pub(in crate::check) hides_identities: bool,
}

impl<'a> SimulatedMemory<'a> {
    #[inline]
    pub(in crate::check) fn new(
        words: &'a mut [u16; MAX_M],
        vocabulary: &'a mut Vocabulary,
        size: Size,
        process: usize,
    ) -> Self {
        Self {
            words,
            vocabulary,
            size,
            me: Identity::new(process),
            view: None,
            access: None,
            misuse: None,
            unsettles: false,
            hides_identities: false,
        }
    }

    #[inline]
    fn record(&mut self, access: Access) {
        if self.access.replace(access).is_some() {
            self.misuse = Some("a step makes more than one shared access; split it");
        }
    }

    fn store(&mut self, x: Register, word: Word) {
        self.hides_identities |= word.has_other_identities();
        match self.vocabulary.encode(word) {
            Ok(code) => self.words[x.0] = code,
            Err(misuse) => self.misuse = Some(misuse),
        }
    }
}

impl<P: Model> Memory<P> for SimulatedMemory<'_> {
    #[inline]
    fn size(&self) -> Size {
        self.size
    }

    fn me(&self) -> Identity {
        self.me
    }

    #[inline]
    fn read(&mut self, x: Register) -> Word {
        self.record(Access::Read(x.0));
        self.vocabulary.decode(self.words[x.0])
    }

    fn write(&mut self, x: Register, word: Word) {
        self.record(Access::Write(x.0));
        if P::SNAPSHOTS && (!word.takes_stamp() || word.is_marked()) {
            self.misuse = Some("a memory with snapshots holds only ⊥ and identities");
        }
        self.store(x, word);
    }

    fn update(
        &mut self,
        x: Register,
        _: Word,
        change: impl Fn(Word) -> Option<Word>,
    ) -> Result<Word, Word> {
        let found = self.vocabulary.decode(self.words[x.0]);
        let Some(new) = change(found) else {
            self.record(Access::FailedSwap(x.0));
            return Err(found);
        };
        self.record(Access::Swap(x.0));
        self.store(x, new);
        Ok(found)
    }

    #[inline(never)]
    fn snapshot(&mut self) -> Snapshot<'_> {
        self.record(Access::Snapshot);
        let (words, empty, mine) = self.view.insert(Default::default());
        let mut counts = [0; MAX_N];
        for (x, &code) in self.words[..self.size.m()].iter().enumerate() {
            let word = self.vocabulary.decode(code);
            words[x] = word.bits();
            empty[0] |= u64::from(word.is_empty()) << x;
            if let Some(owner) = word.owner() {
                mine[0] |= u64::from(owner == self.me) << x;
                counts[owner.index()] += 1;
            }
        }
        let owned = std::mem::take(&mut counts[self.me.index()]);
        if self.unsettles {
            return Snapshot::Unsettled { present: owned > 0 };
        }
        Snapshot::Settled(View {
            holes: empty[0].count_ones() as usize,
            owned,
            rivals: counts.iter().filter(|&&count| count > 0).count(),
            best_rival: counts.into_iter().max().unwrap_or(0),
            empty: Selection(empty),
            mine: Selection(mine),
            words: &words[..self.size.m()],
        })
    }
}
