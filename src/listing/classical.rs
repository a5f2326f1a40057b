//! What the textbooks' algorithms use besides reads and writes, and the accesses to named variables.

use super::Process;
use crate::model::{Content, HasSwap, Memory, Model, Notes, Record, Register, Shared, Word};

/// What [`Process::fetch_and_add`] can add to: `u8`, `u16`, `u32`, `usize`, or a [`Word`] that
/// holds a number or ⊥, which counts as 0. A sum wraps round; in a register, `usize` has 32 bits.
#[diagnostic::on_unimplemented(
    message = "fetch-and-add needs a number, and this register holds a `{Self}`"
)]
pub trait Counter: Content {
    /// What is added.
    type Amount: Copy;

    #[doc(hidden)]
    fn add_in_register(self, amount: Self::Amount) -> Self;
}

macro_rules! counter {
    ($($ty:ty as $stored:ty),*) => {$(
        impl Counter for $ty {
            type Amount = Self;

            #[inline]
            fn add_in_register(self, amount: Self) -> Self {
                self.wrapping_add(amount) as $stored as Self
            }
        }
    )*};
}

counter!(u8 as u8, u16 as u16, u32 as u32, usize as u32);

impl Counter for Word {
    type Amount = u32;

    #[inline]
    fn add_in_register(self, amount: u32) -> Self {
        assert!(self.owner().is_none(), "fetch-and-add met an identity, and needs a number");
        let sum = Self::from_number(self.number().unwrap_or(0).wrapping_add(amount));
        if self.is_marked() { sum.marked() } else { sum }
    }
}

impl<P: Model, W: Content, M: Memory<P>, N: Notes> Process<'_, P, W, M, N> {
    /// Atomically replaces `old` with `new`, and says whether it did. This is [`swap`](Self::swap),
    /// under the textbooks' name.
    #[inline]
    pub fn compare_and_swap(&mut self, x: Register, old: W, new: W) -> bool
    where
        P: HasSwap,
    {
        self.swap(x, old, new)
    }

    /// Like [`compare_and_swap`](Self::compare_and_swap), but gives what it found, which is `old`
    /// if it succeeded. This is [`exchange`](Self::exchange).
    #[inline]
    pub fn compare_and_exchange(&mut self, x: Register, old: W, new: W) -> W
    where
        P: HasSwap,
    {
        self.exchange(x, old, new)
    }

    /// The unconditional exchange: atomically writes `new`, and gives what was there.
    #[inline]
    pub fn fetch_and_store(&mut self, x: Register, new: W) -> W
    where
        P: HasSwap,
    {
        let size = self.memory.size();
        W::from_word(self.memory.replace(x, new.to_word(size)), size)
    }

    /// Atomically adds `amount`, and gives what was there before.
    ///
    /// It is one step to the checker. On real memory it retries a compare-and-swap, since a word
    /// holds more than the number.
    #[inline]
    pub fn fetch_and_add(&mut self, x: Register, amount: W::Amount) -> W
    where
        P: HasSwap,
        W: Counter,
    {
        let size = self.memory.size();
        let add = |word| W::from_word(word, size).add_in_register(amount).to_word(size);
        W::from_word(self.apply(x, add), size)
    }

    /// Under `check --memory tso`, my next access waits until my store buffer is empty. It is no
    /// step, and costs nothing on real memory, where accesses are sequentially consistent already.
    #[inline]
    pub fn fence(&mut self) {
        self.notes.fence();
    }

    /// Has the checker leave out every run in which `condition` is false here, which can bound a
    /// counter. On real memory it does nothing.
    #[inline]
    pub fn assume(&mut self, condition: bool) {
        self.notes.assume(condition);
    }

    /// Atomically replaces a register's word with `change(word)`, and gives the word that it found.
    #[inline]
    fn apply(&mut self, x: Register, change: impl Fn(Word) -> Word) -> Word
    where
        P: HasSwap,
    {
        let (Ok(found) | Err(found)) =
            self.memory.update(x, Word::EMPTY, |found| Some(change(found)));
        found
    }
}

/// For generated code, in which `p.read(flag[j])` is a `read` between a `locate` and a `decode`.
#[doc(hidden)]
impl<P: Model, M: Memory<P>, N: Notes> Process<'_, P, Word, M, N> {
    #[inline]
    pub fn locate<T: Record + 'static, const DEPTH: usize>(
        &mut self,
        variable: Shared<T, DEPTH>,
        indices: [usize; DEPTH],
    ) -> Register {
        self.local(variable.position(self.n(), indices) + 1)
    }

    #[inline]
    pub fn encode<T: Record + 'static, const DEPTH: usize>(
        &self,
        variable: Shared<T, DEPTH>,
        value: T,
    ) -> Word {
        variable.encode(value, self.memory.size())
    }

    #[inline]
    pub fn decode<T: Record + 'static, const DEPTH: usize>(
        &self,
        variable: Shared<T, DEPTH>,
        word: Word,
    ) -> T {
        variable.decode(word, self.memory.size())
    }

    #[inline]
    pub fn add_to_variable<T: Record + Counter + 'static, const DEPTH: usize>(
        &mut self,
        variable: Shared<T, DEPTH>,
        x: Register,
        amount: T::Amount,
    ) -> Word
    where
        P: HasSwap,
    {
        let size = self.memory.size();
        self.apply(x, |word| {
            variable.encode(variable.decode(word, size).add_in_register(amount), size)
        })
    }
}
