//! The notation, as ordinary types with no cleverness.

#![allow(dead_code, reason = "each listing uses a part")]

pub use anonmem::listing::{EMPTY, Word};

use super::{START, access, variable_word};

pub type Register = usize;

/// A named variable, by its register.
#[derive(Clone, Copy)]
pub struct Variable(pub usize);

/// A register or a named variable.
pub trait Location {
    type Content;

    fn register(self) -> usize;
    fn word(content: Self::Content) -> Word;
    fn content(answer: u32) -> Self::Content;
    fn at_first() -> Self::Content;
}

impl Location for Register {
    type Content = Word;

    fn register(self) -> usize {
        self
    }

    fn word(content: Word) -> Word {
        content
    }

    fn content(answer: u32) -> Word {
        Word::from_number(answer)
    }

    fn at_first() -> Word {
        EMPTY
    }
}

impl Location for Variable {
    type Content = u32;

    fn register(self) -> usize {
        self.0
    }

    fn word(content: u32) -> Word {
        variable_word(content)
    }

    fn content(answer: u32) -> u32 {
        answer
    }

    fn at_first() -> u32 {
        START
    }
}

#[derive(Clone, Copy)]
pub struct Process(pub usize);

impl Process {
    pub fn m(self) -> usize {
        self.0
    }

    pub fn registers(self) -> Registers {
        Registers((0..self.0).collect())
    }

    pub fn local(self, k: usize) -> Register {
        k - 1
    }

    pub fn read<L: Location>(self, x: L) -> L::Content {
        L::content(access(format!("read {}", x.register())))
    }

    pub fn write<L: Location>(self, x: L, new: L::Content) {
        access(format!("write {} {:?}", x.register(), L::word(new)));
    }

    pub fn swap<L: Location>(self, x: L, old: L::Content, _: L::Content) -> bool {
        access(format!("swap {} {:?}", x.register(), L::word(old))) < 2
    }

    pub fn pass(self) -> View {
        View(self.registers().map(|x| self.read(x)).collect())
    }

    pub fn exchange<L: Location<Content: Copy>>(
        self,
        x: L,
        old: L::Content,
        new: L::Content,
    ) -> L::Content {
        if self.swap(x, old, new) { old } else { L::at_first() }
    }

    pub fn pick(self, set: &Registers) -> Register {
        set.0.first().copied().unwrap()
    }

    pub fn wait(self) {}

    pub fn queue(self) {}

    pub fn fence(self) {}

    pub fn assume(self, _: bool) {}

    pub fn wait_until(self, mut test: impl FnMut() -> bool) {
        while !test() {}
    }
}

pub struct View(Vec<Word>);

impl View {
    pub fn sum(&self, key: impl Fn(Word) -> usize) -> usize {
        self.0.iter().copied().map(key).sum()
    }
}

#[derive(Clone, Default)]
pub struct Registers(std::collections::BTreeSet<usize>);

impl Registers {
    pub fn new() -> Self {
        Self::default()
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn contains(&self, x: Register) -> bool {
        self.0.contains(&x)
    }

    pub fn insert(&mut self, x: Register) {
        self.0.insert(x);
    }

    pub fn remove(&mut self, x: Register) {
        self.0.remove(&x);
    }

    pub fn except(self, other: &Self) -> Self {
        Self(&self.0 - &other.0)
    }

    pub fn members(&self) -> Self {
        self.clone()
    }

    /// It takes the members out one by one, as the notation's does.
    pub fn drain(&mut self) -> impl Iterator<Item = Register> {
        self
    }

    pub fn count(self, mut test: impl FnMut(Register) -> bool) -> usize {
        self.0.into_iter().filter(|&x| test(x)).count()
    }
}

impl Iterator for Registers {
    type Item = Register;

    fn next(&mut self) -> Option<Register> {
        self.0.pop_first()
    }
}
