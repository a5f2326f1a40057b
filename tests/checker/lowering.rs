//! The attribute by itself. The same tokens are compiled as plain Rust and as a listing, and the
//! plain code, the generated loops and the generated steps must all make the same accesses.

use std::cell::RefCell;
use std::sync::atomic::AtomicU64;

use anonmem::Participant;
use anonmem::listing::generated::{Shown, Value};
use anonmem::model::{
    AnonymousReadModifyWrite as Model, Identity, Lock, Machine, Memory, Notes, Register, Size,
    Snapshot, Status, Word,
};

thread_local! {
    /// What the memory answers, and what has been done to it.
    static SCRIPT: RefCell<(fastrand::Rng, Vec<String>)> = RefCell::new(Default::default());
}

fn access(what: String) -> u32 {
    SCRIPT.with_borrow_mut(|(answers, log)| {
        log.push(what);
        answers.u32(..4)
    })
}

/// A memory that answers from the script.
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

/// Runs a lock on the script, beginning each operation as loops if the flag is set.
#[derive(Clone, PartialEq, Eq, Hash)]
struct OnScript<L>(L, bool);

impl<L: Lock<Model = Model>> Machine for OnScript<L> {
    type Model = Model;

    fn step(&mut self, memory: &mut impl Memory<Model>, notes: &mut impl Notes) -> Status {
        let made = || SCRIPT.with_borrow(|(_, log)| log.len());
        let (before, status) = (made(), self.0.step(&mut Scripted(memory.size()), notes));
        assert!(made() <= before + 1, "a step made two accesses");
        if status == Status::Done { status } else { Status::Working }
    }
}

impl<L: Lock<Model = Model>> Lock for OnScript<L> {
    fn lock(&mut self, notes: &mut impl Notes) {
        self.0.lock(notes);
    }

    fn unlock(&mut self, notes: &mut impl Notes) {
        self.0.unlock(notes);
    }

    fn lock_in_loops(&mut self, memory: &mut impl Memory<Model>, notes: &mut impl Notes) -> Status {
        if self.1 {
            return self.0.lock_in_loops(&mut Scripted(memory.size()), notes);
        }
        self.lock(notes);
        Status::Working
    }
}

/// The notation, as ordinary types with no cleverness.
#[allow(dead_code, reason = "each listing uses a part")]
mod plain {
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

        pub fn wait(self) {}
    }

    #[derive(Clone, Default)]
    pub struct Registers(std::collections::BTreeSet<usize>);

    impl Registers {
        pub fn insert(&mut self, x: Register) {
            self.0.insert(x);
        }

        pub fn except(self, other: &Self) -> Self {
            Self(&self.0 - &other.0)
        }

        pub fn drain(&mut self) -> Self {
            std::mem::take(self)
        }
    }

    impl Iterator for Registers {
        type Item = Register;

        fn next(&mut self) -> Option<Register> {
            self.0.pop_first()
        }
    }
}

fn logged(seed: u64, run: impl FnOnce()) -> Vec<String> {
    SCRIPT.set((fastrand::Rng::with_seed(seed), Vec::new()));
    run();
    SCRIPT.with_borrow(|(_, log)| log.clone())
}

fn compare(listing: impl Lock<Model = Model>, plain: impl Fn(usize)) {
    for (seed, m, in_loops) in itertools::iproduct!(0..100, [3, 70], [false, true]) {
        let registers: Vec<_> = (0..m).map(|_| AtomicU64::new(0)).collect();
        let mut process =
            Participant::new(OnScript(listing.clone(), in_loops), &registers, 1, None).unwrap();
        let expected = logged(seed, || plain(m));
        assert_eq!(
            logged(seed, || (0..2).for_each(|_| drop(process.lock()))),
            expected,
            "seed {seed}, m = {m}"
        );
        assert!(expected.len() > 2);
    }
}

fn n(word: Word) -> u32 {
    word.number().unwrap()
}

/// A test for each body of an `impl`. Its `unlock` writes the fields, which are the result.
macro_rules! listings {
    ($($name:ident { $($body:tt)* })*) => {$(
        listings!(@ $name { $($body)* });
    )*};
    (@ $name:ident { $($body:tt)* }) => {
        #[allow(clippy::all, reason = "each construct is meant as it stands")]
        mod $name {
            mod as_listing {
                use anonmem::listing::*;

                use super::super::n;

                #[algorithm]
                pub struct Subject { sum: u32, mine: Registers }

                #[algorithm(model = AnonymousReadModifyWrite)]
                impl Subject { $($body)* }
            }

            mod as_rust {
                use super::super::{n, plain::*};

                #[derive(Default)]
                #[allow(dead_code, reason = "each listing uses a part")]
                struct Subject { sum: u32, mine: Registers }

                impl Subject { $($body)* }

                pub fn twice(m: usize) {
                    let mut subject = Subject::default();
                    for _ in 0..2 {
                        subject.lock(Process(m));
                        subject.unlock(Process(m));
                    }
                }
            }

            #[test]
            fn means_what_rust_means() {
                super::compare(as_listing::Subject::default(), as_rust::twice);
            }
        }
    };
}

include!("lowering/listings.rs");
