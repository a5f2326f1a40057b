//! What the author's crate calls anonmem, which Cargo.toml can rename.
//!
//! The other stages always write `::anonmem`. If the library has another name, this last stage puts
//! that in. An attribute has no `$crate`, so it reads the name from the `--extern` arguments of the
//! rustc that it runs in. Those are there under Cargo and under any other build tool.

use std::path::Path;

use proc_macro2::{Ident, TokenStream, TokenTree};

use crate::syntax::regrouped;

const NAME: &str = "anonmem";

/// Generated code, with the name that the library has in the author's crate.
pub fn substitute_name(tokens: TokenStream) -> TokenStream {
    let arguments = arguments();
    let names = Vec::from_iter(arguments.iter().filter_map(|argument| name_in(argument)));
    match names.first() {
        Some(name) if !names.contains(&NAME) => replace(tokens, name),
        _ => tokens,
    }
}

/// rustc's arguments. `@file` stands for the lines of that file.
fn arguments() -> Vec<String> {
    let mut all = Vec::new();
    for argument in std::env::args_os() {
        let argument = argument.to_string_lossy();
        match argument.strip_prefix('@').map(std::fs::read_to_string) {
            Some(Ok(text)) => all.extend(text.lines().map(String::from)),
            _ => all.push(argument.into_owned()),
        }
    }
    all
}

/// The `am` of `[--extern=][options:]am=dir/libanonmem[-hash].rlib`.
fn name_in(argument: &str) -> Option<&str> {
    let (name, file) = argument.trim_start_matches("--extern=").split_once('=')?;
    let file = Path::new(file);
    let library = file.file_stem()?.to_str()?.split('-').next()?.strip_prefix("lib")?;
    let is_compiled = ["rlib", "rmeta"].contains(&file.extension()?.to_str()?);
    if library == NAME && is_compiled { name.rsplit(':').next() } else { None }
}

/// Changes `::anonmem::listing` and `::anonmem::model`, which are all that generated code uses.
fn replace(tokens: TokenStream, name: &str) -> TokenStream {
    let mut tokens = Vec::from_iter(tokens);
    for index in 0..tokens.len() {
        match &tokens[index] {
            TokenTree::Group(old) => {
                tokens[index] = regrouped(old, replace(old.stream(), name));
            }
            TokenTree::Ident(old) if old == NAME && index >= 2 => {
                let path =
                    String::from_iter(tokens[index - 2..].iter().take(6).map(|it| it.to_string()));
                if ["::anonmem::listing", "::anonmem::model"].contains(&path.as_str()) {
                    tokens[index] = Ident::new_raw(name, old.span()).into();
                }
            }
            _ => {}
        }
    }
    tokens.into_iter().collect()
}
