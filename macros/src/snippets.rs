//! Pieces of generated code that several stages write.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::{Ident, Lifetime};

use crate::program::{Code, Label};

pub fn lifetime(label: Label) -> Lifetime {
    Lifetime::new(&format!("'block{label}"), Span::mixed_site())
}

/// The label of the loop round the `match` that has an arm for each pause.
pub fn step_label() -> Lifetime {
    Lifetime::new("'step", Span::mixed_site())
}

/// The label of that `match`, which a step leaves with its status when it pauses.
pub fn pause_label() -> Lifetime {
    Lifetime::new("'pause", Span::mixed_site())
}

/// Evaluates the `values` in order, and then `body` with them under these `names`. Unlike a `let`,
/// a `match` keeps their temporaries alive meanwhile.
pub fn with_values(names: &[Ident], values: &[impl ToTokens], body: impl ToTokens) -> TokenStream {
    quote!((match (#(#values,)*) { (#(#names,)*) => #body }))
}

/// The code as a statement. syn adds the parentheses that `if a { b } else { c } + d` needs there.
pub fn statement(code: &Code) -> TokenStream {
    syn::Stmt::Expr(code.expr.clone(), Some(Default::default())).into_token_stream()
}

/// Has a subroutine make its next step. `callee` is a reference to its state, and errors point at
/// `name`. If `spent` is true, the caller's step has made its access, and the subroutine does only
/// the local work before its own.
pub fn advance(
    name: &Ident,
    callee: TokenStream,
    borrowed: &Code,
    spent: TokenStream,
) -> TokenStream {
    let span = name.span().resolved_at(Span::call_site());
    quote_spanned!(span=> __process.advance(#callee, #borrowed, #spent))
}

/// Statements that rustc gives types to, but neither runs nor checks the borrows of.
///
/// They follow a call that never returns, which hides them from the borrow checker. rustc learns
/// the call's type only afterwards, so it does not report them as unreachable code. An `#[allow]`
/// would clash with an author's `#![forbid(unreachable_code)]`.
pub fn for_types_only(statements: TokenStream) -> TokenStream {
    quote!({
        let __never = ::anonmem::listing::generated::Inferred::new();
        if false { __never.value(); #statements }
        __never.is_result_of(::anonmem::listing::generated::never_returns);
    };)
}
