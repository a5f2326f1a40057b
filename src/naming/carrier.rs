//! The memory that an algorithm for common names sees, on top of a de-anonymized one.
//!
//! De-anonymization leaves data 0 in every register, and there is no barrier after it. So a register
//! holds the bits in which its word differs from the algorithm's starting word, and nobody has to
//! set the memory up.

use itertools::Itertools;

use crate::model::{
    Format, HasIdentity, HasSnapshot, HasSwap, Identity, IndexedReadModifyWrite, Memory, Model,
    Register, Selection, Size, Snapshot, View, Word,
};

/// How an algorithm's words lie in named registers. Register x has the name x + 1.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Carrier {
    format: Format,
    /// For the first registers, the data that would carry the starting word. The rest start at ⊥.
    starting: Box<[u64]>,
}

impl Carrier {
    pub(crate) fn new(format: Format, starting: &[Word]) -> Self {
        Self { format, starting: starting.iter().map(|word| word.carried()).collect() }
    }

    /// The algorithm's word, given what register `x` holds. `stamps` says that it takes snapshots.
    #[inline(always)]
    pub(crate) fn unload(&self, x: usize, held: Word, stamps: bool) -> Word {
        let data = held.data(self.format).expect("a named register must hold application data");
        if stamps && data != 0 {
            return Word::from_carried_with_stamp(data);
        }
        Word::from_carried(data ^ self.start(x))
    }

    #[inline(always)]
    fn load(&self, x: usize, word: Word) -> Word {
        self.holding(x, word.carried() ^ self.start(x))
    }

    #[inline(always)]
    fn holding(&self, x: usize, data: u64) -> Word {
        Word::from_data(self.format, x as u32 + 1, data)
    }

    #[inline(always)]
    fn start(&self, x: usize) -> u64 {
        self.starting.get(x).copied().unwrap_or(0)
    }
}

/// What a process needs for snapshots: its sequence number, and room for the view that it lends out.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Collects {
    sequence: u32,
    words: Vec<u64>,
    empty: Vec<u64>,
    mine: Vec<u64>,
}

/// An adapter around the named registers. It uses a read-modify-write only where the algorithm does.
pub(super) struct CarryingMemory<'a, M> {
    pub(super) named: &'a mut M,
    pub(super) carrier: &'a Carrier,
    pub(super) collects: &'a mut Collects,
}

impl<P: Model, M: Memory<IndexedReadModifyWrite>> Memory<P> for CarryingMemory<'_, M> {
    #[inline(always)]
    fn size(&self) -> Size {
        self.named.size()
    }

    #[inline(always)]
    fn me(&self) -> Identity
    where
        P: HasIdentity,
    {
        self.named.me()
    }

    #[inline(always)]
    fn read(&mut self, x: Register) -> Word {
        self.carrier.unload(x.0, self.named.read(x), P::SNAPSHOTS)
    }

    #[inline(always)]
    fn write(&mut self, x: Register, word: Word) {
        let held = if P::SNAPSHOTS {
            let sequence = &mut self.collects.sequence;
            *sequence = sequence.wrapping_add(1);
            self.carrier.holding(x.0, word.carried_with_stamp(self.named.me(), *sequence))
        } else {
            self.carrier.load(x.0, word)
        };
        self.named.write(x, held);
    }

    #[inline(always)]
    fn write_won(&mut self, x: Register, word: Word)
    where
        P: HasSwap,
    {
        self.named.write_won(x, self.carrier.load(x.0, word));
    }

    #[inline(always)]
    fn update(
        &mut self,
        x: Register,
        likely: Word,
        change: impl Fn(Word) -> Option<Word>,
    ) -> Result<Word, Word>
    where
        P: HasSwap,
    {
        let (load, unload) =
            (|word| self.carrier.load(x.0, word), |held| self.carrier.unload(x.0, held, false));
        let outcome = self.named.update(x, load(likely), |held| change(unload(held)).map(load));
        outcome.map(unload).map_err(unload)
    }

    #[inline(always)]
    fn replace(&mut self, x: Register, new: Word) -> Word
    where
        P: HasSwap,
    {
        self.carrier.unload(x.0, self.named.replace(x, self.carrier.load(x.0, new)), false)
    }

    /// Two collects. No stamped word is written twice, so if they agree, the memory stood still.
    fn snapshot(&mut self) -> Snapshot<'_>
    where
        P: HasSnapshot,
    {
        let (m, me) = (self.named.size().m(), self.named.me());
        let Collects { words, empty, mine, .. } = &mut *self.collects;
        words.clear();
        words.extend((0..m).map(|x| self.named.read(Register(x)).bits()));
        let settled = (0..m).all(|x| self.named.read(Register(x)).bits() == words[x]);

        for set in [&mut *empty, &mut *mine] {
            set.clear();
            set.resize(m.div_ceil(64), 0);
        }
        for (x, bits) in words.iter_mut().enumerate() {
            let word = self.carrier.unload(x, Word::from_bits(*bits), true);
            *bits = word.bits();
            empty[x / 64] |= u64::from(word.is_empty()) << (x % 64);
            mine[x / 64] |= u64::from(word.owner() == Some(me)) << (x % 64);
        }
        let count = |set: &[u64]| set.iter().map(|bits| bits.count_ones() as usize).sum();
        if !settled {
            return Snapshot::Unsettled { present: count(mine) > 0 };
        }
        let owners = words.iter().filter_map(|&bits| Word::from_bits(bits).owner());
        let rivals = owners.filter(|&owner| owner != me).counts_by(Identity::index);
        Snapshot::Settled(View {
            holes: count(empty),
            owned: count(mine),
            rivals: rivals.len(),
            best_rival: rivals.into_values().max().unwrap_or(0),
            empty: Selection(empty),
            mine: Selection(mine),
            words,
        })
    }
}
