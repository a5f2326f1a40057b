//! What a `macro_rules` has pasted into a listing as an `$e:expr`.
//!
//! It comes in invisible brackets, which rustc ignores in an attribute's output. So `$e * 2` would
//! turn into `a + b * 2`, unless they are made parentheses.

use proc_macro2::{Delimiter, Group, Span, TokenStream, TokenTree};
use syn::visit_mut::{self, VisitMut};
use syn::{Expr, Item, parse_quote_spanned};

pub fn parenthesize(item: &mut Item) {
    Parenthesizer.visit_item_mut(item);
}

fn has_operator(expr: &Expr) -> bool {
    use Expr::{Binary, Cast, Closure, Range, Reference, Unary};
    matches!(expr, Binary(_) | Cast(_) | Closure(_) | Range(_) | Reference(_) | Unary(_))
}

/// Among a macro's arguments, brackets might also hold a type or a pattern, such as `&u8` or `-1`.
fn in_arguments(tokens: TokenStream) -> TokenStream {
    let one = |token| {
        let TokenTree::Group(group) = token else { return token };
        let is_expression = group.delimiter() == Delimiter::None
            && syn::parse2(group.stream()).is_ok_and(|expr| match expr {
                Expr::Unary(unary) => !matches!(*unary.expr, Expr::Lit(_)),
                other => matches!(other, Expr::Binary(_) | Expr::Cast(_)),
            });
        let delimiter = if is_expression { Delimiter::Parenthesis } else { group.delimiter() };
        let mut new = Group::new(delimiter, in_arguments(group.stream()));
        new.set_span(group.span());
        new.into()
    };
    tokens.into_iter().map(one).collect()
}

struct Parenthesizer;

impl VisitMut for Parenthesizer {
    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        visit_mut::visit_expr_mut(self, expr);
        if let Expr::Group(syn::ExprGroup { expr: inner, .. }) = expr
            && has_operator(inner)
        {
            *expr = parse_quote_spanned!(Span::mixed_site()=> (#inner));
        }
    }

    fn visit_macro_mut(&mut self, call: &mut syn::Macro) {
        call.tokens = in_arguments(std::mem::take(&mut call.tokens));
    }
}
