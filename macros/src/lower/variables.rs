//! Declares the program's variables, both the author's and our temporaries.
//!
//! Inlining and pausing put variables of different scopes side by side. So each gets the hygiene of
//! a macro's own local, which no name that the author wrote can mean or hide, and one that would
//! hide another of ours gets a number too.

use proc_macro2::Span;
use quote::format_ident;
use syn::ext::IdentExt;
use syn::{Ident, Pat, Type, parse_quote};

use super::Lowering;
use super::scope::Referent;
use super::types::{BindingTypes, of_bindings};
use crate::program::{Code, Node, Pattern, Variable, VariableInfo};
use crate::syntax::{bindings, hygienic_like, is_surely_binding};

/// What traces call a variable. Most of those that we make up are not worth showing.
fn shown_name(name: &Ident) -> Option<String> {
    let text = name.unraw().to_string();
    match text.strip_prefix("__") {
        Some(ours @ ("view" | "x" | "so_far")) => Some(ours.into()),
        Some(_) => None,
        None => Some(text),
    }
}

impl Lowering<'_> {
    /// Adds a variable to the program, but no `let`. The caller's node must declare it.
    pub(super) fn new_variable(&mut self, span: Span, ty: Option<Type>) -> Variable {
        let variables = &mut self.program.variables;
        let name = crate::syntax::hygienic(&format!("__value{}", variables.len()), span);
        variables.push(VariableInfo { name, shown: None, ty, mutable: false });
        variables.len() - 1
    }

    /// Declares a variable that is assigned later.
    pub(super) fn temporary(&mut self, span: Span, ty: Option<Type>) -> Variable {
        let variable = self.new_variable(span, ty);
        let declaration = &self.program.variables[variable];
        let name = &declaration.name;
        let pattern = match declaration.annotation() {
            Some(ty) => Pat::Type(parse_quote!(mut #name: #ty)),
            None => parse_quote!(mut #name),
        };
        self.block.push(Node::Let(Pattern { pattern, binds: vec![variable] }, None));
        variable
    }

    /// Evaluates the code now, into a variable of its own.
    pub(super) fn evaluate_now(&mut self, code: Code, ty: Option<Type>) -> Variable {
        let variable = self.temporary(syn::spanned::Spanned::span(&code.expr), ty);
        self.block.push(Node::Assign(variable, code));
        variable
    }

    pub(super) fn code_of(&self, variable: Variable) -> Code {
        let name = &self.program.variables[variable].name;
        Code { expr: parse_quote!(#name), uses: [variable].into() }
    }

    /// Brings a pattern's bindings into scope.
    pub(super) fn declare(&mut self, pattern: &Pat, types: &BindingTypes) -> Pattern {
        let mut binds = Vec::new();
        for binding in bindings(pattern) {
            let written = binding.ident;
            let number = self.program.variables.len();
            let mut name = written.clone();
            // Every name that begins with `__value` counts as taken, so the `__` must go.
            while self.is_taken(&name) {
                let stem = name.unraw().to_string().replacen("__", "own_", 1);
                name = format_ident!("{stem}_{number}");
            }
            name.set_span(written.span().resolved_at(Span::mixed_site()));
            let ty = types.iter().find(|(known, _)| *known == written).map(|(_, ty)| ty.clone());
            let shown = shown_name(&written);
            let mutable = binding.mutability.is_some();
            self.program.variables.push(VariableInfo { name, shown, ty, mutable });
            self.scope.names.push((written, Referent::Variable(number)));
            binds.push(number);
        }
        Pattern { pattern: self.renamed_pattern(pattern), binds }
    }

    /// Like [`Self::declare`], for a pattern that may fail to match a value of type `ty`.
    ///
    /// A name in it that we take for a variable could be a constant in small letters. If we renamed
    /// that, it would match anything. So rustc is asked to confirm that it can be a variable.
    pub(super) fn declare_refutable(&mut self, pattern: &Pat, ty: Option<&Type>) -> Pattern {
        for binding in bindings(pattern) {
            if !is_surely_binding(&binding) && self.is_taken(&binding.ident) {
                let name = hygienic_like(&binding.ident);
                let expr = parse_quote!({ let mut #name = (); });
                self.block.push(Node::Evaluate(Code::without_variables(expr)));
            }
        }
        self.declare(pattern, &of_bindings(pattern, ty))
    }

    /// Whether a variable with this name would hide another in generated code.
    fn is_taken(&self, name: &Ident) -> bool {
        let has_it = |(_, referent): &(Ident, Referent)| {
            matches!(referent, Referent::Variable(known)
                if self.program.variables[*known].name.unraw() == name.unraw())
        };
        name.to_string().starts_with("__value") || self.scope.names.iter().any(has_it)
    }
}
