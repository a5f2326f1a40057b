//! Runs the same tokens as plain Rust and as a listing, on a memory that answers from a script.
//!
//! Generated listings are compiled with this file, `plain.rs` and `anonmem` alone, so it uses no other crate.

#[path = "plain.rs"]
pub mod plain;

use std::cell::RefCell;
use std::marker::PhantomData;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::AtomicU64;

use anonmem::Participant;
use anonmem::listing::generated::{Content, Shown, Value};
use anonmem::model::{
    AnonymousReadModifyWrite as Model, Identity, Lock, Machine, Memory, Notes, Register, Size,
    SnapshotAttempt, Status, Task, Termination, Word,
};

/// How often [`fuel`] is true in one run.
const FUEL: u32 = 12;

#[derive(Default)]
struct Script {
    answers: u64,
    log: Vec<String>,
    accesses: usize,
    fuel: u32,
    /// The listing has named variables, so its registers hold records.
    has_variables: bool,
    /// How many more offers to give up are declined. It is `None` outside `lock`.
    patience: Option<u64>,
    is_giving_up: bool,
    /// The code is plain Rust, which gives up by unwinding.
    is_plain: bool,
}

/// What plain Rust unwinds with when it gives up.
struct GivesUp;

/// What every named variable starts with.
const START: u32 = 1;

/// The word for a variable with this value.
fn variable_word(value: u32) -> Word {
    (value ^ START).to_word(Size::new(1, 1).unwrap())
}

/// The word that stands for one of the script's answers.
fn answer_word(answer: u32) -> Word {
    if SCRIPT.with_borrow(|script| script.has_variables) {
        variable_word(answer)
    } else {
        Word::from_number(answer)
    }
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
    use super::{GivesUp, SCRIPT, Word};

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

    /// Now and then, has the process give up here. A listing must have a wait right before this, and
    /// an access right after it, so that its step ends here.
    pub fn offer_to_give_up() {
        let unwinds = SCRIPT.with_borrow_mut(|script| {
            script.is_giving_up = script.patience == Some(0);
            script.patience = script.patience.map(|patience| patience.saturating_sub(1));
            script.is_giving_up && script.is_plain
        });
        if unwinds {
            std::panic::resume_unwind(Box::new(GivesUp));
        }
    }

    pub struct Pair {
        pub left: u32,
        pub right: u32,
    }

    /// A listing cannot keep one.
    #[derive(Clone, Copy, PartialEq)]
    pub struct Parity(pub u32);

    pub fn parity(number: u32) -> Parity {
        Parity(number % 2)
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
        answer_word(access(format!("read {}", index(x))))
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

    fn snapshot(&mut self) -> SnapshotAttempt<'_> {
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

fn pass<L: Lock<Model = Model> + Default>(
    form: Form,
    seed: u64,
    size: Size,
    notes: &mut impl Notes,
) {
    let mut lock = L::default();
    let memory = &mut Scripted(size);
    for _ in 0..PASSAGES {
        begin_to_enter(seed);
        let status = match form {
            Form::Loops => lock.lock_in_loops(memory, notes),
            _ => {
                lock.lock(notes);
                Status::Working
            }
        };
        finish(&mut lock, status, form, memory, notes);

        let gives_up = cease_to_enter();
        let status = match form {
            Form::Loops if !gives_up => lock.unlock_in_loops(memory, notes),
            _ => {
                lock.unlock(notes);
                Status::Working
            }
        };
        finish(&mut lock, status, form, memory, notes);
    }
}

/// Makes steps until the operation ends, or is given up.
fn finish(
    lock: &mut impl Lock<Model = Model>,
    mut status: Status,
    form: Form,
    memory: &mut Scripted,
    notes: &mut impl Notes,
) {
    while status != Status::Done && !SCRIPT.with_borrow(|script| script.is_giving_up) {
        let before = SCRIPT.with_borrow(|script| script.accesses);
        status = match form {
            Form::ForgetfulSteps => lock.step_and_forget(memory, notes),
            _ => lock.step(memory, notes),
        };
        if SCRIPT.with_borrow(|script| script.accesses) > before + 1 && !notes.runs_on() {
            access("and that in the same step".into());
        }
    }
}

fn begin_to_enter(seed: u64) {
    SCRIPT.with_borrow_mut(|script| script.patience = Some(seed % 4));
}

/// Says whether the process gives up.
fn cease_to_enter() -> bool {
    SCRIPT.with_borrow_mut(|script| {
        script.patience = None;
        std::mem::take(&mut script.is_giving_up)
    })
}

/// A lock's operations as plain Rust.
pub struct Plain<P> {
    pub lock: fn(&mut P, plain::Process),
    pub unlock: fn(&mut P, plain::Process),
    pub give_up: fn(&mut P, plain::Process),
    pub has_variables: bool,
}

impl<P: Default> Plain<P> {
    fn pass(&self, seed: u64, size: Size) {
        SCRIPT.with_borrow_mut(|script| script.is_plain = true);
        let mut fields = P::default();
        let process = plain::Process(size.m());
        for _ in 0..PASSAGES {
            begin_to_enter(seed);
            let entered = catch_unwind(AssertUnwindSafe(|| (self.lock)(&mut fields, process)));
            cease_to_enter();
            match entered {
                Ok(()) => (self.unlock)(&mut fields, process),
                Err(cause) if cause.is::<GivesUp>() => (self.give_up)(&mut fields, process),
                Err(cause) => std::panic::resume_unwind(cause),
            }
        }
    }
}

fn logged(seed: u64, has_variables: bool, run: impl FnOnce()) -> Vec<String> {
    let answers = (seed + 1).wrapping_mul(0x9e3779b97f4a7c15);
    SCRIPT.set(Script { answers, fuel: FUEL, has_variables, ..Script::default() });
    let panicked = catch_unwind(AssertUnwindSafe(run)).is_err();
    let mut log = SCRIPT.take().log;
    log.extend(panicked.then(|| "panic".to_owned()));
    log
}

/// Runs a listing in each form on `seeds` scripts, and says where it first differs from `plain`.
/// Otherwise gives how many runs panicked, as they should.
pub fn compare<L: Lock<Model = Model> + Default, P: Default>(
    plain: Plain<P>,
    seeds: u64,
    size: Size,
    notes: &mut impl Notes,
) -> Result<u64, String> {
    let mut panics = 0;
    for seed in 0..seeds {
        let expected = logged(seed, plain.has_variables, || plain.pass(seed, size));
        panics += u64::from(expected.last().is_some_and(|last| last == "panic"));
        for form in [Form::Steps, Form::ForgetfulSteps, Form::Loops] {
            let found = logged(seed, plain.has_variables, || pass::<L>(form, seed, size, notes));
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
    Participant::new(OneStep::<W, false>(PhantomData), &registers, 1, None).unwrap().solve(0);
    Participant::new(OneStep::<W, true>(PhantomData), &registers, 1, None).unwrap().solve(0);
}

/// With `RUNS_ON`, its notes let a listing make several steps in one call.
struct OneStep<W, const RUNS_ON: bool>(PhantomData<fn() -> W>);

impl<W, const RUNS_ON: bool> Clone for OneStep<W, RUNS_ON> {
    fn clone(&self) -> Self {
        Self(PhantomData)
    }
}

impl<W, const RUNS_ON: bool> PartialEq for OneStep<W, RUNS_ON> {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl<W, const RUNS_ON: bool> Eq for OneStep<W, RUNS_ON> {}

impl<W, const RUNS_ON: bool> std::hash::Hash for OneStep<W, RUNS_ON> {
    fn hash<H: std::hash::Hasher>(&self, _: &mut H) {}
}

impl<W: Work, const RUNS_ON: bool> Machine for OneStep<W, RUNS_ON> {
    type Model = Model;
    const MAY_RUN_ON: bool = RUNS_ON;

    fn step(&mut self, memory: &mut impl Memory<Model>, notes: &mut impl Notes) -> Status {
        W::run(memory.size(), notes);
        Status::Done
    }
}

impl<W: Work, const RUNS_ON: bool> Task for OneStep<W, RUNS_ON> {
    type Output = ();
    const TERMINATION: Termination = Termination::AllTakePart;

    fn with_input(self, _: u32) -> Self {
        self
    }

    fn output(&self) -> Option<()> {
        Some(())
    }
}
