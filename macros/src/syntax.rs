//! Small questions about Rust syntax, and the names and spans that all stages agree on.

use proc_macro2::{Delimiter, Group, Span, TokenStream, TokenTree};
use syn::ext::IdentExt;
use syn::punctuated::Punctuated;
use syn::visit::{self, Visit};
use syn::{
    Attribute, BinOp, Expr, Ident, ImplItemFn, Macro, Pat, PatIdent, ReturnType, Stmt, Token, Type,
};

/// The methods of a set or a range whose closure may make accesses.
pub const SEARCHES: &[&str] = &["any", "all", "find", "count"];

/// What generated code calls the `Process`.
pub const PROCESS: &str = "__process";
/// What generated code calls the record of the regions that a step has entered.
pub const VISITED: &str = "__visited";
/// What generated code calls the tuple of references that a subroutine has been lent.
pub const BORROWED: &str = "__borrowed";

pub fn is_one_of(name: &Ident, names: &[&str]) -> bool {
    names.iter().any(|one| name == one)
}

pub fn is_named(ty: &Type, name: &str) -> bool {
    matches!(ty, Type::Path(path) if path.path.segments.last().is_some_and(|last| last.ident == name))
}

/// The expression without the parentheses round it.
pub fn unwrapped(expr: &Expr) -> &Expr {
    match expr {
        Expr::Paren(inner) => unwrapped(&inner.expr),
        Expr::Group(inner) => unwrapped(&inner.expr),
        _ => expr,
    }
}

pub fn unwrapped_mut(expr: &mut Expr) -> &mut Expr {
    match expr {
        Expr::Paren(inner) => unwrapped_mut(&mut inner.expr),
        Expr::Group(inner) => unwrapped_mut(&mut inner.expr),
        _ => expr,
    }
}

/// The single name that the expression consists of, if it does.
pub fn as_name(expr: &Expr) -> Option<&Ident> {
    match unwrapped(expr) {
        Expr::Path(path) => path.path.get_ident(),
        _ => None,
    }
}

/// The range that the expression is, and whether it is reversed.
pub fn as_range(expr: &Expr) -> Option<(&syn::ExprRange, bool)> {
    match unwrapped(expr) {
        Expr::Range(range) => Some((range, false)),
        Expr::MethodCall(call) if call.method == "rev" => {
            as_range(&call.receiver).map(|(range, reversed)| (range, !reversed))
        }
        _ => None,
    }
}

/// Whether a name in a pattern declares a variable. A bare name could also be a constant or a
/// variant, and only its capital letter tells.
pub fn is_binding(pattern: &PatIdent) -> bool {
    is_surely_binding(pattern) || !pattern.ident.to_string().starts_with(char::is_uppercase)
}

/// Whether it has a `ref`, a `mut` or an `@`, which no constant can have.
pub fn is_surely_binding(pattern: &PatIdent) -> bool {
    pattern.by_ref.is_some() || pattern.mutability.is_some() || pattern.subpat.is_some()
}

/// The variables that a pattern declares, each once.
pub fn bindings(pattern: &Pat) -> Vec<PatIdent> {
    struct BindingFinder(Vec<PatIdent>);
    impl Visit<'_> for BindingFinder {
        fn visit_pat_ident(&mut self, pattern: &PatIdent) {
            if is_binding(pattern) && self.0.iter().all(|seen| seen.ident != pattern.ident) {
                self.0.push(pattern.clone());
            }
            visit::visit_pat_ident(self, pattern);
        }

        fn visit_expr(&mut self, _: &Expr) {}
    }
    let mut finder = BindingFinder(Vec::new());
    finder.visit_pat(pattern);
    finder.0
}

/// Whether `test` holds for the expression or a part of it. It is told if that is in a closure.
pub fn contains(expr: &Expr, test: impl Fn(&Expr, bool) -> bool) -> bool {
    struct PartFinder<F> {
        test: F,
        in_closure: bool,
        found: bool,
    }
    impl<F: Fn(&Expr, bool) -> bool> Visit<'_> for PartFinder<F> {
        fn visit_expr(&mut self, expr: &Expr) {
            self.found |= (self.test)(expr, self.in_closure);
            let outer = self.in_closure;
            self.in_closure |= matches!(expr, Expr::Closure(_));
            visit::visit_expr(self, expr);
            self.in_closure = outer;
        }

        fn visit_item(&mut self, _: &syn::Item) {}
    }
    let mut finder = PartFinder { test, in_closure: false, found: false };
    finder.visit_expr(expr);
    finder.found
}

/// Whether it has a `return` that is not a closure's.
pub fn has_return(expr: &Expr) -> bool {
    contains(expr, |part, in_closure| matches!(part, Expr::Return(_)) && !in_closure)
}

/// The attributes that are written before the expression.
///
/// syn may attach them to the leftmost operand, so this looks there too.
pub fn attributes(expr: &Expr) -> &[Attribute] {
    macro_rules! of {
        ($($kind:ident)*) => {
            match expr {
                Expr::Assign(inner) if inner.attrs.is_empty() => attributes(&inner.left),
                Expr::Cast(inner) if inner.attrs.is_empty() => attributes(&inner.expr),
                Expr::Binary(inner) if inner.attrs.is_empty() => attributes(&inner.left),
                Expr::Paren(inner) if inner.attrs.is_empty() => attributes(&inner.expr),
                $(Expr::$kind(inner) => &inner.attrs,)*
                _ => &[],
            }
        };
    }
    of!(Array Assign Binary Block Break Call Cast Continue Field ForLoop If Index Loop Macro Match MethodCall
        Paren Path Return Struct Tuple Unary While)
}

/// syn has two ways to hold a macro that is a statement. This turns one into the other.
pub fn make_macro_an_expression(statement: &mut Stmt) {
    if let Stmt::Macro(syn::StmtMacro { attrs, mac, semi_token }) = statement {
        let call = syn::ExprMacro { attrs: std::mem::take(attrs), mac: mac.clone() };
        *statement = Stmt::Expr(Expr::Macro(call), *semi_token);
    }
}

pub fn statement_attributes(statement: &Stmt) -> &[Attribute] {
    match statement {
        Stmt::Local(local) => &local.attrs,
        Stmt::Expr(expr, _) => attributes(expr),
        Stmt::Macro(call) => &call.attrs,
        Stmt::Item(_) => &[],
    }
}

pub fn is_self(expr: &Expr) -> bool {
    as_name(expr).is_some_and(|name| name == "self")
}

/// `+=` and the like.
pub fn is_assigning(operator: &BinOp) -> bool {
    let sign = quote::ToTokens::to_token_stream(operator).to_string();
    sign.ends_with('=') && !is_comparing(operator)
}

pub fn is_comparing(operator: &BinOp) -> bool {
    use BinOp::{Eq, Ge, Gt, Le, Lt, Ne};
    matches!(operator, Eq(_) | Ne(_) | Lt(_) | Le(_) | Gt(_) | Ge(_))
}

/// The macro's path, without a leading `std::` or `core::`. So `other::assert!` is not `assert!`.
pub fn macro_name(call: &Macro) -> String {
    let segments = Vec::from_iter(call.path.segments.iter().map(|it| it.ident.to_string()));
    match &segments[..] {
        [library, name] if ["std", "core", "alloc"].contains(&library.as_str()) => name.clone(),
        _ => segments.join("::"),
    }
}

/// The arguments of a standard macro that takes a list of expressions.
pub fn macro_arguments(call: &Macro) -> Option<Punctuated<Expr, Token![,]>> {
    const LISTS: &str = "assert_eq assert_ne dbg debug_assert debug_assert_eq debug_assert_ne \
        eprint eprintln format panic print println todo unimplemented unreachable vec";
    let is_known = LISTS.split(' ').any(|name| name == macro_name(call));
    is_known.then(|| call.parse_body_with(Punctuated::parse_terminated).ok())?
}

/// Every token, at any depth, without the brackets.
pub fn flattened(tokens: TokenStream) -> Vec<TokenTree> {
    let inside = |token| match token {
        TokenTree::Group(group) => flattened(group.stream()),
        other => vec![other],
    };
    tokens.into_iter().flat_map(inside).collect()
}

/// The group's brackets, round other tokens.
pub fn regrouped(group: &Group, inside: TokenStream) -> TokenTree {
    let mut new = Group::new(group.delimiter(), inside);
    new.set_span(group.span());
    new.into()
}

/// Whether square brackets follow a name or a bracket anywhere, even in a macro's arguments.
pub fn has_index(tokens: TokenStream) -> bool {
    let mut follows_operand = false;
    for token in tokens {
        if let TokenTree::Group(group) = &token {
            let is_index = follows_operand && group.delimiter() == Delimiter::Bracket;
            if is_index || has_index(group.stream()) {
                return true;
            }
        }
        follows_operand = matches!(token, TokenTree::Ident(_) | TokenTree::Group(_));
    }
    false
}

/// A name of ours, placed at the author's words, which no name of the author's can mean or hide.
pub fn hygienic(name: &str, span: Span) -> Ident {
    Ident::new(name, span.resolved_at(Span::mixed_site()))
}

/// The author's name, with the hygiene of one of ours.
pub fn hygienic_like(written: &Ident) -> Ident {
    let mut name = written.clone();
    name.set_span(written.span().resolved_at(Span::mixed_site()));
    name
}

/// The same place in the author's text, marked as generated. Errors still point there, and rustc
/// does not lint what has such a span.
pub fn generated_at(span: Span) -> Span {
    span.resolved_at(Span::call_site())
}

/// The types of the parameters, apart from `self`.
pub fn parameter_types(signature: &syn::Signature) -> impl Iterator<Item = &Type> {
    signature.inputs.iter().filter_map(|input| match input {
        syn::FnArg::Typed(typed) => Some(&*typed.ty),
        syn::FnArg::Receiver(_) => None,
    })
}

/// What the method returns, unless that is `()`.
pub fn output_of(method: &ImplItemFn) -> Option<Type> {
    match &method.sig.output {
        ReturnType::Type(_, ty) if !matches!(&**ty, Type::Tuple(unit) if unit.elems.is_empty()) => {
            Some((**ty).clone())
        }
        _ => None,
    }
}

/// What one `self` leads to.
pub enum UseOfSelf {
    Field(Ident),
    Method(Ident),
    /// It is in a format string such as `"{self:?}"`, which can only read.
    Printed,
    /// It is passed on or borrowed, and so anything may happen to any field.
    Whole,
}

/// Each use of `self` in the tokens, even in a macro's arguments.
pub fn uses_of_self(tokens: TokenStream) -> Vec<UseOfSelf> {
    let tokens = Vec::from_iter(tokens);
    let mut uses = Vec::new();
    for (index, token) in tokens.iter().enumerate() {
        match token {
            TokenTree::Group(group) => uses.extend(uses_of_self(group.stream())),
            TokenTree::Literal(text) if text.to_string().contains("{self") => {
                uses.push(UseOfSelf::Printed);
            }
            TokenTree::Ident(name) if name == "self" => uses.push(use_before(&tokens[index + 1..])),
            _ => {}
        }
    }
    uses
}

/// The use of a `self` that these tokens follow.
fn use_before(tokens: &[TokenTree]) -> UseOfSelf {
    // A method's name is followed by `(…)` or `::<…>`.
    let begins_arguments = |token: &TokenTree| match token {
        TokenTree::Group(group) => group.delimiter() == Delimiter::Parenthesis,
        _ => is_sign(token, ':'),
    };
    match tokens {
        [dot, TokenTree::Ident(name), rest @ ..] if is_sign(dot, '.') => match rest.first() {
            Some(next) if begins_arguments(next) => UseOfSelf::Method(name.clone()),
            _ => UseOfSelf::Field(name.unraw()),
        },
        _ => UseOfSelf::Whole,
    }
}

pub fn is_sign(token: &TokenTree, sign: char) -> bool {
    matches!(token, TokenTree::Punct(found) if found.as_char() == sign)
}

/// Where `self` occurs in the code, in order.
pub fn spans_of_self(code: &impl quote::ToTokens) -> Vec<Span> {
    let tokens = flattened(code.to_token_stream());
    tokens.iter().filter(|token| token.to_string() == "self").map(TokenTree::span).collect()
}
