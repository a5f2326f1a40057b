//! `#[cfg]` and `#[cfg_attr]` inside a listing.
//!
//! A macro cannot tell whether a condition holds. So it hands the item back to rustc twice, once
//! for each answer and under that condition, and is called again for the one that survives.

use proc_macro2::{Delimiter, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::parse::{ParseStream, Parser};
use syn::punctuated::Punctuated;
use syn::visit_mut::{self, VisitMut};
use syn::{Attribute, Expr, Item};

use crate::syntax::{is_sign, regrouped};

/// Gives the item twice, once for each answer to its first undecided condition, if it has one.
pub fn split(options: &TokenStream, item: &TokenStream) -> Option<TokenStream> {
    let condition = conditions(item.clone()).into_iter().find(|it| !is_false(it))?;
    let [yes, no] = [true, false].map(|holds| settle(item.clone(), &condition.to_string(), holds));
    Some(quote! {
        #[cfg(#condition)] #[::anonmem::listing::algorithm(#options)] #yes
        #[cfg(not(#condition))] #[::anonmem::listing::algorithm(#options)] #no
    })
}

/// The inside of a `#[cfg(…)]` or a `#[cfg_attr(…)]`.
struct Conditional {
    condition: TokenStream,
    /// The attributes that a `cfg_attr` applies. A `cfg` has `None`.
    attributes: Option<Vec<TokenStream>>,
}

/// Parses two tokens, `#` and `[…]`, if they are a `cfg` or a `cfg_attr`.
fn conditional(hash: &TokenTree, brackets: Option<&TokenTree>) -> Option<Conditional> {
    let TokenTree::Group(brackets) = brackets? else { return None };
    let inside = Vec::from_iter(brackets.stream());
    // A `macro_rules` wraps what it passes on as a `meta`.
    let inside = match &inside[..] {
        [TokenTree::Group(wrapped)] => Vec::from_iter(wrapped.stream()),
        _ => inside,
    };
    let [TokenTree::Ident(name), TokenTree::Group(list)] = &inside[..] else { return None };
    let is_attribute = is_sign(hash, '#') && brackets.delimiter() == Delimiter::Bracket;
    if !is_attribute || name != "cfg" && name != "cfg_attr" {
        return None;
    }
    let list = Vec::from_iter(list.stream());
    let mut parts = list
        .split(|token| is_sign(token, ','))
        .filter(|part| !part.is_empty())
        .map(|part| part.iter().cloned().collect());
    let condition = parts.next()?;
    Some(Conditional { condition, attributes: (name == "cfg_attr").then(|| parts.collect()) })
}

fn conditions(tokens: TokenStream) -> Vec<TokenStream> {
    let tokens = Vec::from_iter(tokens);
    let at = |(index, token): (usize, &TokenTree)| match token {
        TokenTree::Group(group) => conditions(group.stream()),
        _ => Vec::from_iter(conditional(token, tokens.get(index + 1)).map(|it| it.condition)),
    };
    tokens.iter().enumerate().flat_map(at).collect()
}

fn is_false(condition: &TokenStream) -> bool {
    condition.to_string() == always_false().to_string()
}

/// Marks code that is configured out, for [`strip`] to remove. That cannot look into a macro's
/// arguments, so the mark is a condition that rustc finds false too.
fn always_false() -> TokenStream {
    quote!(any(any()))
}

/// Rewrites each attribute with this condition, given whether the condition holds.
fn settle(tokens: TokenStream, condition: &str, holds: bool) -> TokenStream {
    let mut tokens = tokens.into_iter().peekable();
    let mut settled = TokenStream::new();
    while let Some(token) = tokens.next() {
        if let Some(found) = conditional(&token, tokens.peek())
            && found.condition.to_string() == condition
        {
            tokens.next();
            let always_false = always_false();
            settled.extend(match (found.attributes, holds) {
                (Some(attributes), true) => quote!(#(#[#attributes])*),
                (None, false) => quote!(#[cfg(#always_false)]),
                _ => quote!(),
            });
        } else if let TokenTree::Group(group) = token {
            settled.extend([regrouped(&group, settle(group.stream(), condition, holds))]);
        } else {
            settled.extend([token]);
        }
    }
    settled
}

/// Whether [`split`] has left a false condition, at any depth.
pub fn has_false_condition(tokens: TokenStream) -> bool {
    conditions(tokens).iter().any(is_false)
}

/// Takes out what is under a false condition. [`split`] must have left no other.
pub fn strip(item: &mut Item) {
    Stripper.visit_item_mut(item);
}

/// Like [`strip`], for an expression that `desugar` has just parsed out of a macro's arguments.
pub fn strip_within(expr: &mut Expr) {
    Stripper.visit_expr_mut(expr);
}

fn is_kept(node: &impl ToTokens) -> bool {
    let leading = |input: ParseStream<'_>| {
        let attributes = Attribute::parse_outer(input)?;
        input.parse::<TokenStream>().map(|_| attributes)
    };
    let attributes = leading.parse2(node.to_token_stream()).unwrap_or_default();
    !attributes.iter().any(|attribute| attribute.path().is_ident("cfg"))
}

fn retain<T: ToTokens, P: Default>(list: &mut Punctuated<T, P>) {
    if !list.iter().all(is_kept) {
        *list = std::mem::take(list).into_iter().filter(is_kept).collect();
    }
}

struct Stripper;

impl VisitMut for Stripper {
    fn visit_item_impl_mut(&mut self, item: &mut syn::ItemImpl) {
        item.items.retain(is_kept);
        visit_mut::visit_item_impl_mut(self, item);
    }

    fn visit_fields_named_mut(&mut self, fields: &mut syn::FieldsNamed) {
        retain(&mut fields.named);
    }

    fn visit_signature_mut(&mut self, signature: &mut syn::Signature) {
        retain(&mut signature.inputs);
    }

    fn visit_block_mut(&mut self, block: &mut syn::Block) {
        block.stmts.retain(is_kept);
        visit_mut::visit_block_mut(self, block);
    }

    fn visit_pat_struct_mut(&mut self, pattern: &mut syn::PatStruct) {
        retain(&mut pattern.fields);
        if pattern.rest.is_some() && !pattern.fields.empty_or_trailing() {
            pattern.fields.push_punct(Default::default());
        }
        visit_mut::visit_pat_struct_mut(self, pattern);
    }

    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        match expr {
            Expr::Match(choice) => choice.arms.retain(is_kept),
            Expr::Array(array) => retain(&mut array.elems),
            Expr::Tuple(tuple) => retain(&mut tuple.elems),
            Expr::Call(call) => retain(&mut call.args),
            Expr::MethodCall(call) => retain(&mut call.args),
            Expr::Closure(closure) => retain(&mut closure.inputs),
            Expr::Struct(record) => {
                retain(&mut record.fields);
                if record.rest.is_some() && !record.fields.empty_or_trailing() {
                    record.fields.push_punct(Default::default());
                }
            }
            _ => {}
        }
        visit_mut::visit_expr_mut(self, expr);
    }
}
