//! Runs the same tokens as plain Rust and as a listing, on a memory that answers from a script.
//!
//! Generated listings are compiled with this file and `anonmem` alone, so it uses no other crate.

use std::cell::RefCell;
use std::marker::PhantomData;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::AtomicU64;

use anonmem::Participant;
use anonmem::listing::generated::{Shown, Value};
use anonmem::model::{
    AnonymousReadModifyWrite as Model, Identity, Lock, Machine, Memory, Notes, Register, Size,
    Snapshot, Status, Task, Termination, Word,
};

/// How often [`fuel`] is true in one run.
const FUEL: u32 = 12;

#[derive(Default)]
struct Script {
    answers: u64,
    log: Vec<String>,
    accesses: usize,
    fuel: u32,
}

thread_local!(static SCRIPT: RefCell<Script> = RefCell::default());

/// Logs an access, and answers it with a number below 4.
fn access(what: String) -> u32 {
    SCRIPT.with_borrow_mut(|script| {
        script.log.push(what);
        script.accesses += 1;
        // Knuth's linear congruential generator, of which the highest bits are the best.
        script.answers = script.answers.wrapping_mul(6364136223846793005).wrapping_add(1);
        (script.answers >> 62) as u32
    })
}

/// What a listing calls besides the notation.
#[allow(dead_code, reason = "each listing uses a part")]
pub mod words {
    use super::{SCRIPT, Word};

    pub fn n(word: Word) -> u32 {
        word.number().unwrap_or(0)
    }

    /// Logs a number and gives it back, which shows when an operand is evaluated.
    pub fn tick(number: u32) -> u32 {
        SCRIPT.with_borrow_mut(|script| script.log.push(format!("tick {number}")));
        number
    }

    /// Hides a type from the attribute.
    pub fn same<T>(value: T) -> T {
        value
    }

    /// Gives a bare number a type, and shows which it has.
    pub fn byte(number: u8) -> u32 {
        number.into()
    }

    pub fn width<T>(_: T) -> u32 {
        size_of::<T>() as u32
    }

    /// Ends every loop in time.
    pub fn fuel() -> bool {
        SCRIPT.with_borrow_mut(|script| {
            script.fuel = script.fuel.saturating_sub(1);
            script.fuel > 0
        })
    }

    /// A listing cannot keep one.
    #[derive(Clone, Copy, PartialEq)]
    pub struct Parity(pub u32);

    pub fn parity(number: u32) -> Parity {
        Parity(number % 2)
    }
}

/// The notation, as ordinary types with no cleverness.
#[allow(dead_code, reason = "each listing uses a part")]
pub mod plain {
    pub use anonmem::listing::{EMPTY, Word};

    use super::access;

    pub type Register = usize;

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

        pub fn read(self, x: Register) -> Word {
            Word::from_number(access(format!("read {x}")))
        }

        pub fn write(self, x: Register, word: Word) {
            access(format!("write {x} {word:?}"));
        }

        pub fn swap(self, x: Register, old: Word, _: Word) -> bool {
            access(format!("swap {x} {old:?}")) < 2
        }

        pub fn pass(self) -> View {
            View(self.registers().map(|x| self.read(x)).collect())
        }

        pub fn exchange(self, x: Register, old: Word, new: Word) -> Word {
            if self.swap(x, old, new) { old } else { EMPTY }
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

        pub fn drain(&mut self) -> Self {
            std::mem::take(self)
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
}

struct Scripted(Size);

fn index(x: Register) -> usize {
    let Shown::Register(index) = x.show() else { unreachable!() };
    index
}

impl Memory<Model> for Scripted {
    fn size(&self) -> Size {
        self.0
    }

    fn me(&self) -> Identity {
        unreachable!()
    }

    fn read(&mut self, x: Register) -> Word {
        Word::from_number(access(format!("read {}", index(x))))
    }

    fn write(&mut self, x: Register, word: Word) {
        access(format!("write {} {word:?}", index(x)));
    }

    fn update(
        &mut self,
        x: Register,
        old: Word,
        _: impl Fn(Word) -> Option<Word>,
    ) -> Result<Word, Word> {
        if access(format!("swap {} {old:?}", index(x))) < 2 { Ok(old) } else { Err(Word::EMPTY) }
    }

    fn snapshot(&mut self) -> Snapshot<'_> {
        unreachable!()
    }
}

/// How the tools run a listing.
#[derive(Clone, Copy, Debug)]
enum Form {
    Steps,
    /// As the checker makes them.
    ForgetfulSteps,
    /// Until the first wait, and then as steps.
    Loops,
}

const PASSAGES: usize = 2;

fn pass<L: Lock<Model = Model> + Default>(form: Form, size: Size, notes: &mut impl Notes) {
    let (mut lock, memory) = (L::default(), &mut Scripted(size));
    for enters in [true, false].repeat(PASSAGES) {
        let mut status = Status::Working;
        match (form, enters) {
            (Form::Loops, true) => status = lock.lock_in_loops(memory, notes),
            (Form::Loops, false) => status = lock.unlock_in_loops(memory, notes),
            (_, true) => lock.lock(notes),
            (_, false) => lock.unlock(notes),
        }
        while status != Status::Done {
            let before = SCRIPT.with_borrow(|script| script.accesses);
            status = match form {
                Form::ForgetfulSteps => lock.step_and_forget(memory, notes),
                _ => lock.step(memory, notes),
            };
            if SCRIPT.with_borrow(|script| script.accesses) > before + 1 {
                access("and that in the same step".into());
            }
        }
    }
}

fn logged(seed: u64, run: impl FnOnce()) -> Vec<String> {
    let answers = (seed + 1).wrapping_mul(0x9e3779b97f4a7c15);
    SCRIPT.set(Script { answers, fuel: FUEL, ..Script::default() });
    let panicked = catch_unwind(AssertUnwindSafe(run)).is_err();
    let mut log = SCRIPT.take().log;
    log.extend(panicked.then(|| "panic".to_owned()));
    log
}

/// Runs a listing in each form on `seeds` scripts, and says where it first differs from `plain`,
/// which makes one passage of a fresh `P`. Otherwise gives how many runs panicked, as they should.
pub fn compare<L: Lock<Model = Model> + Default, P: Default>(
    plain: fn(&mut P, plain::Process),
    seeds: u64,
    size: Size,
    notes: &mut impl Notes,
) -> Result<u64, String> {
    let mut panics = 0;
    for seed in 0..seeds {
        let mut fresh = P::default();
        let expected = logged(seed, || {
            (0..PASSAGES).for_each(|_| plain(&mut fresh, plain::Process(size.m())))
        });
        panics += u64::from(expected.last().is_some_and(|last| last == "panic"));
        for form in [Form::Steps, Form::ForgetfulSteps, Form::Loops] {
            let found = logged(seed, || pass::<L>(form, size, notes));
            if found != expected {
                let same = found.iter().zip(&expected).take_while(|(a, b)| a == b).count();
                let [found, expected] = [&found, &expected]
                    .map(|log| &log[same.saturating_sub(2)..log.len().min(same + 3)]);
                return Err(format!(
                    "as {form:?} on script {seed}: {found:?}, and in Rust {expected:?}"
                ));
            }
        }
    }
    Ok(panics)
}

/// Work that needs a process's real notes, which only a running machine is lent.
pub trait Work {
    fn run(size: Size, notes: &mut impl Notes);
}

pub fn with_notes<W: Work>(m: usize) {
    let registers = Vec::from_iter((0..m).map(|_| AtomicU64::new(0)));
    Participant::new(OneStep::<W>(PhantomData), &registers, 1, None).unwrap().solve(0);
}

struct OneStep<W>(PhantomData<fn() -> W>);

impl<W> Clone for OneStep<W> {
    fn clone(&self) -> Self {
        Self(PhantomData)
    }
}

impl<W> PartialEq for OneStep<W> {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl<W> Eq for OneStep<W> {}

impl<W> std::hash::Hash for OneStep<W> {
    fn hash<H: std::hash::Hasher>(&self, _: &mut H) {}
}

impl<W: Work> Machine for OneStep<W> {
    type Model = Model;

    fn step(&mut self, memory: &mut impl Memory<Model>, notes: &mut impl Notes) -> Status {
        W::run(memory.size(), notes);
        Status::Done
    }
}

impl<W: Work> Task for OneStep<W> {
    type Output = ();
    const TERMINATION: Termination = Termination::WaitFree;

    fn with_input(self, _: u32) -> Self {
        self
    }

    fn output(&self) -> Option<()> {
        Some(())
    }
}
