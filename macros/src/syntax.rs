//! Small questions about Rust syntax.

use syn::visit::{self, Visit};
use syn::{Attribute, Expr, Ident, Pat, PatIdent, Type};

/// The methods of `Process` that make one shared access.
pub const ACCESSES: &[&str] = &[
    "read",
    "write",
    "write_won",
    "swap",
    "exchange",
    "try_snapshot",
    "compare_and_swap",
    "compare_and_exchange",
    "fetch_and_store",
    "fetch_and_add",
    "add_to_variable",
];
/// Those that stand for several accesses, or for a wait.
pub const COMPOUNDS: &[&str] = &["snapshot", "pass", "wait", "queue", "wait_until"];
/// The methods of a set or a range whose closure may make accesses.
pub const SEARCHES: &[&str] = &["any", "all", "find", "count"];

pub fn is_one_of(name: &Ident, names: &[&str]) -> bool {
    names.iter().any(|one| name == one)
}

pub fn is_named(ty: &Type, name: &str) -> bool {
    matches!(ty, Type::Path(path) if path.path.segments.last().is_some_and(|last| last.ident == name))
}

/// Without parentheses.
pub fn bare(expr: &Expr) -> &Expr {
    match expr {
        Expr::Paren(inner) => bare(&inner.expr),
        Expr::Group(inner) => bare(&inner.expr),
        _ => expr,
    }
}

pub fn as_name(expr: &Expr) -> Option<&Ident> {
    match bare(expr) {
        Expr::Path(path) => path.path.get_ident(),
        _ => None,
    }
}

/// Constants and variants look like bindings, apart from their capital letter.
pub fn is_binding(pattern: &PatIdent) -> bool {
    !pattern.ident.to_string().starts_with(char::is_uppercase)
}

pub fn bindings(pattern: &Pat) -> Vec<PatIdent> {
    struct Finder(Vec<PatIdent>);
    impl Visit<'_> for Finder {
        fn visit_pat_ident(&mut self, pattern: &PatIdent) {
            if is_binding(pattern) && self.0.iter().all(|seen| seen.ident != pattern.ident) {
                self.0.push(pattern.clone());
            }
            visit::visit_pat_ident(self, pattern);
        }

        fn visit_expr(&mut self, _: &Expr) {}
    }
    let mut finder = Finder(Vec::new());
    finder.visit_pat(pattern);
    finder.0
}

/// Whether `test` holds for the expression or a part of it. It is told if that is in a closure.
pub fn contains(expr: &Expr, test: impl Fn(&Expr, bool) -> bool) -> bool {
    struct Finder<F> {
        test: F,
        in_closure: bool,
        found: bool,
    }
    impl<F: Fn(&Expr, bool) -> bool> Visit<'_> for Finder<F> {
        fn visit_expr(&mut self, expr: &Expr) {
            self.found |= (self.test)(expr, self.in_closure);
            let outer = self.in_closure;
            self.in_closure |= matches!(expr, Expr::Closure(_));
            visit::visit_expr(self, expr);
            self.in_closure = outer;
        }

        fn visit_item(&mut self, _: &syn::Item) {}
    }
    let mut finder = Finder { test, in_closure: false, found: false };
    finder.visit_expr(expr);
    finder.found
}

/// Those written before the expression.
pub fn attributes(expr: &Expr) -> &[Attribute] {
    macro_rules! of {
        ($($kind:ident)*) => {
            match expr {
                Expr::Assign(inner) if inner.attrs.is_empty() => attributes(&inner.left),
                Expr::Binary(inner) if inner.attrs.is_empty() => attributes(&inner.left),
                $(Expr::$kind(inner) => &inner.attrs,)*
                _ => &[],
            }
        };
    }
    of!(Assign Binary Block Break Call Field ForLoop If Index Loop Match MethodCall Paren Path Return Unary While)
}

/// The range, and whether it is reversed.
pub fn as_range(expr: &Expr) -> Option<(&syn::ExprRange, bool)> {
    match bare(expr) {
        Expr::Range(range) => Some((range, false)),
        Expr::MethodCall(call) if call.method == "rev" => {
            as_range(&call.receiver).map(|(range, reversed)| (range, !reversed))
        }
        _ => None,
    }
}
