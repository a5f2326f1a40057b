//! The compiler from listings to state machines. `anonmem::listing` documents the notation.
//!
//! | Stage | From | To |
//! |---|---|---|
//! | `parse` | an `impl` block | operations, helpers and options |
//! | `textbook` | named variables and `wait_until` | the rest of the notation |
//! | `validate` | those | a refusal of what has no lowering |
//! | `lower` | Rust | the blocks of `program`, with helpers inlined and one access a node |
//! | `liveness` | blocks | the variables to keep at each pause |
//! | `steps` | blocks | the code from each pause to the next, and the same as plain loops |
//! | `emit` | that code | the state type and the traits |
//!
//! `fields` handles the struct, and `derive` the author's own types.

#![forbid(unsafe_code)]

mod derive;
mod emit;
mod fields;
mod liveness;
mod lower;
mod parse;
mod program;
mod steps;
mod syntax;
mod textbook;
mod validate;

use proc_macro::TokenStream;
use syn::{Error, Item, parse_macro_input};

/// Turns a listing into a state machine. Put it on the struct, and on its `impl` block.
#[proc_macro_attribute]
pub fn algorithm(options: TokenStream, item: TokenStream) -> TokenStream {
    let expanded = match parse_macro_input!(item) {
        Item::Struct(item) => fields::expand(options.into(), item),
        Item::Impl(item) => {
            let name = parse::name_of(&item);
            compile(options.into(), item).or_else(|error| Ok(emit::after_error(&name?, &error)))
        }
        other => Err(Error::new_spanned(other, "put #[algorithm] on a struct and on its impl")),
    };
    expanded.unwrap_or_else(Error::into_compile_error).into()
}

fn compile(
    options: proc_macro2::TokenStream,
    item: syn::ItemImpl,
) -> syn::Result<proc_macro2::TokenStream> {
    let listing = parse::listing(options, item)?;
    validate::listing(&listing)?;
    let program = lower::program(&listing)?;
    let kept = liveness::kept_at_each_pause(&program)?;
    Ok(emit::machine(&listing, &program, &kept))
}

/// Lets a listing keep this type in a field, or in a local across an access.
#[proc_macro_derive(Value)]
pub fn value(item: TokenStream) -> TokenStream {
    derive::value(&parse_macro_input!(item)).unwrap_or_else(Error::into_compile_error).into()
}

/// Lets a register hold this struct or fieldless enum. It also derives `Value`.
#[proc_macro_derive(Record)]
pub fn record(item: TokenStream) -> TokenStream {
    derive::record(&parse_macro_input!(item)).unwrap_or_else(Error::into_compile_error).into()
}
