//! The compiler from listings to state machines. `docs/notation.md` documents the notation.
//!
//! It does what rustc does for `async`: it turns a method into a coroutine. The machine's state is
//! an enum with a variant for each *pause* (a suspension point), which holds the variables that are
//! live there. A *step* runs from one pause to the next, and makes at most one shared access.
//!
//! A listing means what it would in plain Rust, or it is refused. The attribute sees syntax and no
//! types. So where it must assume something of a type, it writes code by which rustc confirms that.
//!
//! # Words
//!
//! | Word | Meaning |
//! |---|---|
//! | listing | an algorithm as it is written: a struct and its `impl`, or one function |
//! | author | whoever wrote the listing. *Our* code and names are those that the attribute adds |
//! | access | one read, write or other atomic action on shared memory |
//! | operation | a method that the checker or the driver calls, such as `lock` |
//! | helper | any other method with a `Process`. It is inlined |
//! | routine | the code of one operation, with its helpers inlined |
//! | subroutine | a function with the attribute, or another listing's operation. It is not inlined |
//! | plain | of a method: it has no `Process`. Of code: it has no access and no jump out of it |
//! | variable | a local of the author's, or a temporary of ours. One in `shared(…)` is always a *shared variable* |
//! | place | as in the Rust Reference, an expression that names a location, such as `self.seen[x]` |
//! | line, row | a `SourceLine` is what a trace shows, with the author's label; a row is a line number |
//! | notes | the `Notes`, by which the process tells its caller of all that is not an access |
//!
//! # Stages
//!
//! | Stage | What it does |
//! |---|---|
//! | `fragments` | puts parentheses round the expressions that a `macro_rules` pasted in |
//! | `cfg` | removes what is configured out |
//! | `parse` | sorts an `impl` into operations, helpers and options, and runs the next four stages |
//! | `coverage` | marks each region of a method, so that a check can name the lines that never ran |
//! | `desugar` | rewrites `assert!`, `matches!` and destructuring assignments |
//! | `capitals` | marks the variables whose names look like constants |
//! | `textbook` | rewrites named variables and `wait_until` |
//! | `validate`, `forms` | refuse what the later stages do not know |
//! | `lower` | inlines the helpers, and gives a `program`, in which each access is a node of its own |
//! | `observe` | adds the steps at which an invariant sees a field change |
//! | `liveness`, `dead_fields` | find the variables to keep at each pause, and the fields to reset |
//! | `infer` | writes code from which rustc takes the variables' types |
//! | `steps` | writes the code from each pause to the next, and the same as plain loops |
//! | `emit` | writes the state type and the traits around that code |
//! | `library` | puts in the name that the author's crate has for anonmem |
//!
//! `listing_struct` handles the attribute on the struct, and `derive` the author's own types.
//! `syntax` and `effects` answer questions about a piece of Rust, and `process_methods` about `p`.
//!
//! # Rules for generated code
//!
//! It stands among the author's items, which may have any names, under the author's lints.
//!
//! - Every path is written in full, down to `::core::primitive::bool`, and every name that we
//!   declare begins with `__`.
//! - It allows the group `warnings`, but names no lint of rustc's, since the author may have forbidden that one. Its spans
//!   are [marked as generated](syntax::generated_at) instead, and it has no unreachable code.
//!
//! `tests/checker/notation/surroundings.rs` tests those rules.
//!
//! # To add a method of `Process`
//!
//! 1. Write it in `src/listing`.
//! 2. Give it a row in `process_methods`. If it stands for several accesses, spell those out in
//!    `lower::expression`. If it computes with a register's content, see `WithShared::Via`.
//! 3. Add it to `docs/notation.md`, and test it. One that stands for several accesses goes into the plain
//!    `Process` of `tests/checker/lowering`. That harness ignores what an update writes, so test a
//!    read-modify-write with the checker, also on a shared variable that does not start at 0.
//!
//! To add a search such as `any`, see `lower::search`.
//!
//! # To add a form of syntax
//!
//! 1. Allow it in `forms`, whose table says which module handles which form.
//! 2. If other forms can express it, rewrite it in `desugar`. If not, lower it in `lower::control`,
//!    or list its operands in `lower::expression`.
//! 3. If it binds names, tell `lower::rename`. If it branches or jumps, tell `coverage`.
//! 4. Add a listing to `tests/checker/lowering`, which compares the machine with plain Rust.

#![forbid(unsafe_code)]

mod capitals;
mod cfg;
mod coverage;
mod dead_fields;
mod derive;
mod desugar;
mod effects;
mod emit;
mod forms;
mod fragments;
mod infer;
mod library;
mod line;
mod listing_struct;
mod liveness;
mod lower;
mod observe;
mod operation;
mod parse;
mod process_methods;
mod program;
mod snippets;
mod steps;
mod syntax;
mod textbook;
mod validate;

use proc_macro::TokenStream;
use quote::{ToTokens, quote};
use syn::{Error, Item, ItemFn, parse_macro_input};

/// Turns a listing into a state machine. Put it on the struct, and on its `impl` block; or on a
/// function that takes a `Process`, which any listing can then call.
#[proc_macro_attribute]
pub fn algorithm(options: TokenStream, item: TokenStream) -> TokenStream {
    let options = options.into();
    let mut item = parse_macro_input!(item as Item);
    fragments::parenthesize(&mut item);
    let tokens = item.to_token_stream();
    // rustc will call us again, with one `#[cfg]` fewer to decide.
    if let Some(both) = cfg::split(&options, &tokens) {
        return library::substitute_name(both).into();
    }
    let has_disabled_code = cfg::has_false_condition(tokens);
    cfg::strip(&mut item);
    let expanded = match &item {
        Item::Struct(item) => listing_struct::expand(options.clone(), item.clone()),
        Item::Impl(item) => {
            parse::listing(options.clone(), item.clone()).and_then(|mut listing| {
                listing.has_disabled_code = has_disabled_code;
                compile(&listing, None)
            })
        }
        Item::Fn(item) => {
            parse::function(options.clone(), item).and_then(|it| compile(&it, Some(item)))
        }
        other => {
            let message = "put #[algorithm] on a struct and on its impl, or on a function";
            Err(Error::new_spanned(other, message))
        }
    };
    let refused = |error: Error| {
        let stub = match &item {
            Item::Impl(item) => emit::stub::listing(&options, item),
            Item::Fn(item) => emit::stub::function(item, &error),
            _ => quote!(),
        };
        [error.into_compile_error(), stub].into_iter().collect()
    };
    library::substitute_name(expanded.unwrap_or_else(refused)).into()
}

/// Runs the stages from `validate` to `emit`. If the attribute is on a function, that is
/// `function`.
fn compile(
    listing: &parse::Listing,
    function: Option<&ItemFn>,
) -> syn::Result<proc_macro2::TokenStream> {
    let errors = validate::listing(listing)?;
    let mut program = lower::program(listing, errors)?;
    observe::add_steps(listing, &mut program)?;
    let kept = liveness::kept_at_each_pause(&program);
    validate::moves(&program, &kept)?;
    let dead = dead_fields::find(listing, &program);

    let mut output = emit::listing(listing, &program, &kept, &dead);
    if let Some(function) = function {
        output.extend(emit::subroutine::function(function, listing, &program.routines[0], &kept)?);
    }
    Ok(output)
}

/// Lets a listing keep this type in a field, or in a local across an access.
#[proc_macro_derive(Value)]
pub fn value(item: TokenStream) -> TokenStream {
    let derived = derive::value(&parse_macro_input!(item));
    library::substitute_name(derived.unwrap_or_else(Error::into_compile_error)).into()
}

/// Lets a register hold this struct or fieldless enum. It also derives `Value`.
#[proc_macro_derive(Record)]
pub fn record(item: TokenStream) -> TokenStream {
    let derived = derive::record(&parse_macro_input!(item));
    library::substitute_name(derived.unwrap_or_else(Error::into_compile_error)).into()
}
