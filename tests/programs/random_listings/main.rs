//! Prints a program that holds random listings against the same text as plain Rust.
//! `scripts/fuzz.sh listings` compiles and runs it.
//!
//! usage: random_listings FIRST COUNT
//!
//! Each seed from FIRST on gives one listing. It is well typed and obeys the borrow checker by
//! construction, so the attribute must also accept it.

mod accesses;
mod calls;
mod expressions;
mod scope;
mod statements;

use accesses::{PLAIN_SHARED, SHARED};
use calls::Callee;
use scope::{Right, Scope};

/// How many compound expressions and statements an operation has, and a callee. The generated code
/// grows with the square of this.
const OPERATION_SIZE: u32 = 12;
const CALLEE_SIZE: u32 = 4;

/// What only the attribute knows is written after this mark, on a line that plain Rust skips.
const LISTING_ONLY: &str = "//listing ";

const STRUCT: &str = "{ sum: u32, k: u32, slots: [u32; 2], list: Vec<u32>, mine: Registers }";
const MODEL: &str = "model = AnonymousReadModifyWrite";
const PLAIN_METHODS: &str = "
    fn next(&mut self) -> u32 { self.k = (self.k + 1) % 9; self.k }
    fn peek(&self) -> u32 { self.k + self.slots[1] }
    fn slot(&mut self, k: usize) -> &mut u32 { &mut self.slots[k] }";

struct Generator {
    rng: fastrand::Rng,
    /// How many more compound forms the current body may have.
    budget: u32,
    /// The helpers of the `impl` being written, and their text.
    helpers: Vec<(Callee, String)>,
    /// Functions and other listings, likewise.
    items: Vec<(Callee, String)>,
    /// How many have been begun.
    callees: usize,
    /// The listing has named variables in place of bare registers.
    has_variables: bool,
}

impl Generator {
    fn below(&mut self, limit: u32) -> u32 {
        self.rng.u32(..limit)
    }

    fn one_of<T: Clone>(&mut self, all: &[T]) -> Option<T> {
        self.rng.choice(all).cloned()
    }

    /// Tries `compound` until it finds a form that the scope allows, or gives `None` if a leaf is due.
    fn grown(&mut self, mut compound: impl FnMut(&mut Self) -> Option<String>) -> Option<String> {
        self.budget = self.budget.checked_sub(1)?;
        std::iter::repeat_with(|| compound(self)).flatten().next()
    }

    /// The struct and the `impl` of a listing with these operations.
    fn listing(
        &mut self,
        name: &str,
        options: &str,
        operations: impl FnOnce(&mut Self) -> String,
    ) -> String {
        let outer = std::mem::take(&mut self.helpers);
        let operations = operations(self);
        let helpers = std::mem::replace(&mut self.helpers, outer);
        // A call may have been dropped with the form that it was in. Callers come after callees.
        let mut methods = operations;
        for (callee, text) in helpers.iter().rev() {
            if methods.contains(&callee.path) {
                methods += text;
            }
        }
        format!(
            "{LISTING_ONLY}#[algorithm] /*\n#[derive(Default)]\n{LISTING_ONLY}*/\n\
             pub struct {name} {STRUCT}\n\
             {LISTING_ONLY}#[algorithm({MODEL}{options})]\n\
             impl {name} {{\n{methods}{PLAIN_METHODS}\n}}\n"
        )
    }

    fn operations(&mut self) -> String {
        let mut lock = String::new();
        let mut scope = Scope::of_body(Right::Write, false);
        while self.budget > 0 {
            lock += &self.statement(&mut scope);
        }
        lock += &self.ticks(&scope);
        let unlock = self.leaving();
        let give_up = self.leaving();
        format!(
            "fn lock(&mut self, p: Process) {{\n{lock}}}\n\
             fn unlock(&mut self, p: Process) {{\n{unlock}}}\n\
             fn give_up(&mut self, p: Process) {{\n{give_up}}}\n"
        )
    }

    /// The body of `unlock` or `give_up`. It shows some fields, so that the others may be forgotten.
    fn leaving(&mut self) -> String {
        self.budget = self.below(3);
        let first = self.statement(&mut Scope::of_body(Right::Write, false));
        let fields = ["sum", "k", "slots[0]", "slots[1]", "list.iter().sum()", "mine.len() as u32"];
        let shown = fields.iter().filter(|_| self.below(4) > 0);
        let shown = String::from_iter(shown.map(|field| format!("tick(self.{field});\n")));
        format!("{first}{};\n{shown}", self.simple_read())
    }
}

fn module(seed: u64) -> String {
    let has_variables = seed % 4 == 3;
    let (options, variables) = if has_variables { (SHARED, PLAIN_SHARED) } else { ("", "") };
    let mut generator = Generator {
        rng: fastrand::Rng::with_seed(seed),
        budget: OPERATION_SIZE,
        helpers: Vec::new(),
        items: Vec::new(),
        callees: 0,
        has_variables,
    };
    let mut text = generator.listing("Subject", options, Generator::operations);
    text.extend(generator.items.into_iter().map(|(_, text)| text));
    let listing = text.replace(LISTING_ONLY, "");
    format!(
        "mod listing{seed} {{\nuse anonmem::listing::*;\nuse crate::harness::words::*;\n{listing}}}\n\
         mod rust{seed} {{\nuse crate::harness::{{plain::*, words::*}};\n{text}\
         {variables}\n\
         pub const PLAIN: crate::harness::Plain<Subject> = crate::harness::Plain {{\n\
         lock: Subject::lock, unlock: Subject::unlock, give_up: Subject::give_up,\n\
         has_variables: {has_variables} }};\n}}\n"
    )
}

fn main() {
    let numbers: Result<Vec<u64>, _> = std::env::args().skip(1).map(|it| it.parse()).collect();
    let Ok(&[first, count]) = numbers.as_deref() else {
        eprintln!("usage: random_listings FIRST COUNT");
        std::process::exit(2);
    };
    let seeds = first..first.saturating_add(count);
    let comparison = |seed| {
        format!(
            "({seed}, harness::compare::<listing{seed}::Subject, _>(rust{seed}::PLAIN, 30, size, notes)),\n"
        )
    };
    println!(
        r#"#![allow(arithmetic_overflow, unconditional_panic)]
#[path = {harness:?}]
mod harness;

macro_rules! in_braces {{ ($($inside:tt)*) => {{ {{ $($inside)* }} }} }}

struct All;

impl harness::Work for All {{
    fn run(size: anonmem::Size, notes: &mut impl anonmem::model::Notes) {{
        let outcomes = [{comparisons}];
        for (seed, outcome) in &outcomes {{
            outcome.as_ref().inspect_err(|error| eprintln!("listing {{seed}} differs {{error}}"));
        }}
        std::process::exit(outcomes.iter().any(|(_, outcome)| outcome.is_err()).into());
    }}
}}

fn main() {{
    std::panic::set_hook(Box::new(|_| {{}}));
    harness::with_notes::<All>(3);
}}
{modules}"#,
        harness = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/checker/lowering/harness.rs"),
        comparisons = String::from_iter(seeds.clone().map(comparison)),
        modules = String::from_iter(seeds.map(module)),
    );
}
