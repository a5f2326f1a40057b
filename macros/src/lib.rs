//! The compiler from listings to state machines. `docs/notation.md` documents the notation.
//!
//! | Stage | From | To |
//! |---|---|---|
//! | `fragments` | an item | the same, with parentheses round what a `macro_rules` pasted in |
//! | `cfg` | that | the same without what is configured out |
//! | `parse` | an `impl` block or a function | operations, helpers and options |
//! | `places` | each method | the same, with a mark wherever control may or may not arrive |
//! | `desugar` | `assert!`, `matches!`, `(a, b) = …` | plainer Rust |
//! | `textbook` | named variables and `wait_until` | the rest of the notation |
//! | `validate` | those | a refusal of what has no lowering |
//! | `lower` | Rust | the blocks of `program`, with helpers inlined and one access a node |
//! | `liveness`, `forgetting` | blocks | the variables to keep at each pause, and the fields to drop |
//! | `infer` | blocks | code from which rustc takes the variables' types |
//! | `steps` | blocks | the code from each pause to the next, and the same as plain loops |
//! | `emit` | that code | the state type and the traits |
//!
//! `fields` handles the struct, and `derive` the author's own types. `syntax` and `effects` answer
//! questions about a piece of Rust, and `spelling` has what `infer` and `steps` both write.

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
    let (options, mut item) = (options.into(), parse_macro_input!(item as Item));
    fragments::parenthesize(&mut item);
    let tokens = item.to_token_stream();
    if let Some(both) = cfg::split(&options, &tokens) {
        return library::renamed(both).into();
    }
    let is_whole = !cfg::has_false_condition(tokens);
    cfg::strip(&mut item);
    let expanded = match &item {
        Item::Struct(item) => listing_struct::expand(options.clone(), item.clone()),
        Item::Impl(item) => parse::listing(options.clone(), item.clone())
            .and_then(|it| compile(&parse::Listing { is_whole, ..it }, None)),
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
    library::renamed(expanded.unwrap_or_else(refused)).into()
}

fn compile(
    listing: &parse::Listing,
    function: Option<&ItemFn>,
) -> syn::Result<proc_macro2::TokenStream> {
    let errors = validate::listing(listing)?;
    let mut program = lower::program(listing, errors)?;
    observe::add_steps(listing, &mut program)?;
    let kept = liveness::kept_at_each_pause(&program);
    validate::moves(&program, &kept)?;
    let dead = dead_fields::dead_fields(listing, &program);

    let mut output = emit::machine(listing, &program, &kept, &dead);
    if let Some(function) = function {
        output.extend(emit::subroutine::function(function, listing, &program.routines[0], &kept)?);
    }
    Ok(output)
}

/// Lets a listing keep this type in a field, or in a local across an access.
#[proc_macro_derive(Value)]
pub fn value(item: TokenStream) -> TokenStream {
    let derived = derive::value(&parse_macro_input!(item));
    library::renamed(derived.unwrap_or_else(Error::into_compile_error)).into()
}

/// Lets a register hold this struct or fieldless enum. It also derives `Value`.
#[proc_macro_derive(Record)]
pub fn record(item: TokenStream) -> TokenStream {
    let derived = derive::record(&parse_macro_input!(item));
    library::renamed(derived.unwrap_or_else(Error::into_compile_error)).into()
}
