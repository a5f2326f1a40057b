//! Variables whose names begin with a capital letter, such as a paper's `N`.
//!
//! In a pattern, a bare name is a variable or a constant, and only rustc can tell which. The later
//! stages take a capital letter for the sign of a constant. So this stage writes `N @ _`, which can
//! only be a variable, for each `N` that the method is known to declare. If that name is a constant
//! after all, rustc refuses the listing.

use syn::visit::{self, Visit};
use syn::visit_mut::{self, VisitMut};
use syn::{Ident, ImplItemFn, Pat, PatIdent, parse_quote};

use crate::syntax::{is_binding, is_surely_binding};

pub fn mark_variables(method: &mut ImplItemFn) {
    let mut finder = DeclaredNames { is_irrefutable: true, declared: Vec::new() };
    finder.visit_impl_item_fn(method);
    VariableMarker(finder.declared).visit_impl_item_fn_mut(method);
}

/// Finds the names that must be variables.
struct DeclaredNames {
    /// The pattern at hand cannot fail to match, so it has no constants.
    is_irrefutable: bool,
    declared: Vec<Ident>,
}

impl DeclaredNames {
    fn pattern(&mut self, pattern: &Pat, is_irrefutable: bool) {
        let outer = std::mem::replace(&mut self.is_irrefutable, is_irrefutable);
        self.visit_pat(pattern);
        self.is_irrefutable = outer;
    }
}

impl Visit<'_> for DeclaredNames {
    fn visit_local(&mut self, local: &syn::Local) {
        let has_else = local.init.as_ref().is_some_and(|init| init.diverge.is_some());
        self.pattern(&local.pat, !has_else);
        if let Some(init) = &local.init {
            self.visit_local_init(init);
        }
    }

    fn visit_expr_let(&mut self, test: &syn::ExprLet) {
        self.pattern(&test.pat, false);
        self.visit_expr(&test.expr);
    }

    fn visit_arm(&mut self, arm: &syn::Arm) {
        self.pattern(&arm.pat, false);
        self.visit_expr(&arm.body);
    }

    /// Each alternative may fail, even if together they cannot.
    fn visit_pat_or(&mut self, alternatives: &syn::PatOr) {
        for case in &alternatives.cases {
            self.pattern(case, false);
        }
    }

    fn visit_pat_ident(&mut self, pattern: &PatIdent) {
        if self.is_irrefutable || is_surely_binding(pattern) {
            self.declared.push(pattern.ident.clone());
        }
        visit::visit_pat_ident(self, pattern);
    }
}

struct VariableMarker(Vec<Ident>);

impl VisitMut for VariableMarker {
    fn visit_pat_ident_mut(&mut self, pattern: &mut PatIdent) {
        if !is_binding(pattern) && self.0.contains(&pattern.ident) {
            pattern.subpat = Some((Default::default(), Box::new(parse_quote!(_))));
        }
        visit_mut::visit_pat_ident_mut(self, pattern);
    }
}
