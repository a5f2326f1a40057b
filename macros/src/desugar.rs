//! Spells out `assert!`, `matches!` and destructuring assignments, so that later stages see inside.

use proc_macro2::{Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use syn::parse::ParseStream;
use syn::punctuated::Punctuated;
use syn::spanned::Spanned;
use syn::visit_mut::{self, VisitMut};
use syn::{Expr, ExprAssign, ExprMacro, Pat, Stmt, Token, parse_quote, parse_quote_spanned};

use crate::syntax::{attributes, generated_at, macro_name, make_macro_an_expression, unwrapped};

/// Rewrites the body. It returns statements that compile only if each `assert!` and `matches!` in it
/// is the standard library's, given that `generated::standard_macros::*` is imported.
pub fn desugar(body: &mut syn::Block) -> TokenStream {
    let mut desugarer = Desugarer { confirmations: TokenStream::new() };
    desugarer.visit_block_mut(body);
    desugarer.confirmations
}

struct Desugarer {
    confirmations: TokenStream,
}

impl Desugarer {
    /// A macro of the author's with this name would be ambiguous with the import, which is an error.
    fn confirm_standard(&mut self, call: &ExprMacro) {
        let Some(name) = call.mac.path.get_ident() else { return };
        let span = generated_at(name.span());
        self.confirmations.extend(if name == "assert" {
            quote_spanned!(span=> assert!(true);)
        } else {
            quote_spanned!(span=> let _ = matches!((), ());)
        });
    }
}

impl VisitMut for Desugarer {
    fn visit_stmt_mut(&mut self, statement: &mut Stmt) {
        make_macro_an_expression(statement);
        visit_mut::visit_stmt_mut(self, statement);
    }

    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        let desugared = match &*expr {
            Expr::Macro(call) if macro_name(&call.mac) == "assert" => assertion(call).ok(),
            Expr::Macro(call) if macro_name(&call.mac) == "matches" => matching(call).ok(),
            Expr::Assign(assign) => destructuring(assign, attributes(expr)),
            _ => None,
        };
        if let Some(desugared) = desugared {
            if let Expr::Macro(call) = expr {
                self.confirm_standard(call);
            }
            *expr = desugared;
            crate::cfg::strip_within(expr);
        }
        visit_mut::visit_expr_mut(self, expr);
    }
}

fn assertion(ExprMacro { attrs, mac }: &ExprMacro) -> syn::Result<Expr> {
    let (condition, message) = mac.parse_body_with(|input: ParseStream<'_>| {
        let condition: Expr = input.parse()?;
        input.parse::<Option<Token![,]>>()?;
        Ok((condition, input.parse::<TokenStream>()?))
    })?;
    let text = format!("assertion failed: {}", mac.tokens.to_string().trim_end_matches(','));
    let text = text.replace('{', "{{").replace('}', "}}");
    let message = if message.is_empty() { quote!(#text) } else { message };
    Ok(parse_quote_spanned! {generated_at(mac.path.span())=>
        #(#attrs)* if !(#condition) { ::core::panic!(#message); }
    })
}

fn matching(ExprMacro { attrs, mac }: &ExprMacro) -> syn::Result<Expr> {
    mac.parse_body_with(|input: ParseStream<'_>| {
        let value: Expr = input.parse()?;
        input.parse::<Token![,]>()?;
        let pattern = Pat::parse_multi_with_leading_vert(input)?;
        let guard = input.parse::<Option<Token![if]>>()?.map(|_| input.parse::<Expr>());
        let guard = guard.transpose()?.into_iter();
        input.parse::<Option<Token![,]>>()?;
        Ok(parse_quote_spanned! {generated_at(mac.path.span())=>
            #(#attrs)* (match (#value) { #pattern #(if #guard)* => true, _ => false })
        })
    })
}

/// `(a, b) = value` is a `let`, and then an assignment for each part. So is an assignment to an
/// array or a struct.
fn destructuring(assign: &ExprAssign, attrs: &[syn::Attribute]) -> Option<Expr> {
    let target = unwrapped(&assign.left);
    if !matches!(target, Expr::Tuple(_) | Expr::Array(_) | Expr::Call(_) | Expr::Struct(_)) {
        return None;
    }
    let mut assignments = Vec::new();
    let pattern = pattern_for(target, &mut assignments);
    let value = &assign.right;
    Some(parse_quote!(#(#attrs)* { let #pattern = #value; #(#assignments)* }))
}

/// A pattern of the same shape as `target`, with a new variable for each place. The assignment of
/// that variable to its place is added to `assignments`.
fn pattern_for(target: &Expr, assignments: &mut Vec<Stmt>) -> TokenStream {
    let mut each = |parts: &Punctuated<Expr, Token![,]>| {
        Vec::from_iter(parts.iter().map(|part| pattern_for(part, assignments)))
    };
    match unwrapped(target) {
        Expr::Tuple(tuple) => {
            let parts = each(&tuple.elems);
            quote!((#(#parts,)*))
        }
        Expr::Array(array) => {
            let parts = each(&array.elems);
            quote!([#(#parts),*])
        }
        Expr::Call(syn::ExprCall { func, args, .. }) => {
            let parts = each(args);
            quote!(#func(#(#parts),*))
        }
        Expr::Struct(syn::ExprStruct { path, fields, dot2_token, .. }) => {
            let members = fields.iter().map(|field| &field.member);
            let parts = fields.iter().map(|field| pattern_for(&field.expr, assignments));
            quote!(#path { #(#members: #parts,)* #dot2_token })
        }
        Expr::Infer(_) => quote!(_),
        Expr::Range(_) => quote!(..),
        place => {
            let span = place.span().resolved_at(Span::mixed_site());
            let part = format_ident!("__part{}", assignments.len(), span = span);
            assignments.push(parse_quote!(#place = #part;));
            quote!(#part)
        }
    }
}
