//! What each name means.
//!
//! Inlining and pausing put variables of different scopes side by side. So each gets the hygiene of
//! a macro's own local, which no name that the author wrote can mean or hide, and one that would
//! hide another of ours gets a number too.

use proc_macro2::Span;
use quote::format_ident;
use syn::ext::IdentExt;
use syn::{Expr, Ident, ImplItemFn, Lifetime, Pat, Type, parse_quote};

use super::Lowering;
use super::types::{Typed, of_bindings};
use crate::program::{Code, Declaration, Label, Node, Pattern, Variable};
use crate::syntax::{PROCESS, as_name, bindings, hygienic_like, is_surely_binding};

/// Where a jump goes, and where it leaves its value.
#[derive(Clone, Copy)]
pub struct Target {
    pub label: Label,
    pub result: Option<Variable>,
}

/// A loop or a labelled block.
pub struct Breakable {
    pub name: Option<Lifetime>,
    pub end: Target,
    /// For a loop, where `continue` goes.
    pub next: Option<Label>,
}

/// One inlined method.
pub struct Frame<'a> {
    method: &'a ImplItemFn,
    process: Option<Ident>,
    pub exit: Target,
    pub breakables: Vec<Breakable>,
    /// Where its names begin in the scope's list. It cannot see those of its caller.
    first_name: usize,
}

impl<'a> Frame<'a> {
    pub fn new(method: &'a ImplItemFn, process: Option<Ident>, exit: Target) -> Self {
        Self { method, process, exit, breakables: Vec::new(), first_name: 0 }
    }
}

/// What one of the author's names stands for.
pub enum Referent {
    Variable(Variable),
    /// A reference cannot outlast a step, so it is taken anew at each use, to the same place.
    Reference(Code),
}

/// The names that are declared, innermost last, and the methods that are being inlined.
#[derive(Default)]
pub struct Scope<'a> {
    names: Vec<(Ident, Referent)>,
    frames: Vec<Frame<'a>>,
}

impl<'a> Scope<'a> {
    pub fn enter(&mut self, frame: Frame<'a>) {
        self.frames.push(Frame { first_name: self.names.len(), ..frame });
    }

    pub fn leave(&mut self) {
        self.frames.pop();
    }

    pub fn frame(&mut self) -> &mut Frame<'a> {
        self.frames.last_mut().expect("statements are lowered only inside a method")
    }

    pub fn method(&self) -> Option<&'a ImplItemFn> {
        self.frames.last().map(|frame| frame.method)
    }

    pub fn is_in(&self, method: &ImplItemFn) -> bool {
        self.frames.iter().any(|frame| frame.method.sig.ident == method.sig.ident)
    }

    pub fn depth(&self) -> usize {
        self.names.len()
    }

    pub fn truncate(&mut self, depth: usize) {
        self.names.truncate(depth);
    }

    /// Declares a helper's reference parameter.
    pub fn refer(&mut self, name: &Ident, reference: Code) {
        self.names.push((name.clone(), Referent::Reference(reference)));
    }

    /// What a name stands for. Of several with its spelling, one that the same `macro_rules` wrote
    /// comes first, as hygiene demands. A name that we made up is found only by our own code.
    pub fn find(&self, name: &Ident) -> Option<&Referent> {
        let visible = &self.names[self.frames.last().map_or(0, |frame| frame.first_name)..];
        let mut namesakes = visible.iter().rev().filter(|(known, _)| known.unraw() == name.unraw());
        let exact = namesakes.clone().find(|(known, _)| has_same_origin(known, name));
        let is_ours =
            |known: &Ident| has_same_origin(known, &crate::syntax::hygienic("_", known.span()));
        exact.or_else(|| namesakes.find(|(known, _)| !is_ours(known))).map(|(_, referent)| referent)
    }

    /// The variables that the author can name here.
    pub fn visible(&self) -> impl Iterator<Item = (&Ident, Variable)> {
        self.names.iter().filter_map(|(name, referent)| match (referent, self.find(name)?) {
            (Referent::Variable(it), Referent::Variable(found)) if it == found => Some((name, *it)),
            _ => None,
        })
    }

    pub fn variable(&self, expr: &Expr) -> Option<Variable> {
        match self.find(as_name(expr)?)? {
            Referent::Variable(variable) => Some(*variable),
            Referent::Reference(_) => None,
        }
    }

    pub fn is_process(&self, expr: &Expr) -> bool {
        as_name(expr).is_some_and(|name| self.names_process(name))
    }

    pub fn names_process(&self, name: &Ident) -> bool {
        self.frames.last().is_some_and(|frame| frame.process.as_ref() == Some(name))
    }
}

/// Whether one expansion of a macro wrote both, or none did. Stable Rust shows that only in a span's
/// `Debug` text, `#7 bytes(…)`. Should the text change, names are still told apart by their spelling.
pub fn has_same_origin(a: &Ident, b: &Ident) -> bool {
    let origin = |name: &Ident| format!("{:?}", name.span()).split(' ').next().map(String::from);
    origin(a) == origin(b)
}

/// What traces call a variable. Most of those that we make up are not worth showing.
fn shown_name(name: &Ident) -> Option<String> {
    let text = name.unraw().to_string();
    match text.strip_prefix("__") {
        Some(ours @ ("view" | "x" | "so_far")) => Some(ours.into()),
        Some(_) => None,
        None => Some(text),
    }
}

/// The generated code's name for the `Process`, placed at the author's.
pub fn process_at(span: Span) -> Ident {
    Ident::new(PROCESS, span.resolved_at(Span::call_site()))
}

impl Lowering<'_> {
    /// A variable with no declaration of its own.
    pub(super) fn new_variable(&mut self, span: Span, ty: Option<Type>) -> Variable {
        let variables = &mut self.program.variables;
        let name = crate::syntax::hygienic(&format!("__value{}", variables.len()), span);
        variables.push(Declaration { name, shown: None, ty, mutable: false });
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
    pub(super) fn declare(&mut self, pattern: &Pat, types: &Typed) -> Pattern {
        let mut binds = Vec::new();
        for binding in bindings(pattern) {
            let written = binding.ident;
            let number = self.program.variables.len();
            let mut name = written.clone();
            while self.is_taken(&name) {
                name = format_ident!(
                    "{}_{number}",
                    name.unraw().to_string().replacen("__", "own_", 1)
                );
            }
            name.set_span(written.span().resolved_at(Span::mixed_site()));
            let ty = types.iter().find(|(known, _)| *known == written).map(|(_, ty)| ty.clone());
            let shown = shown_name(&written);
            let mutable = binding.mutability.is_some();
            self.program.variables.push(Declaration { name, shown, ty, mutable });
            self.scope.names.push((written, Referent::Variable(number)));
            binds.push(number);
        }
        Pattern { pattern: self.renamed_pattern(pattern), binds }
    }

    /// The same for a pattern that may fail to match a value of type `ty`.
    ///
    /// A name in it that we take for a variable could be a constant in small letters. If we renamed
    /// that, it would match anything. So rustc is asked to confirm that it can be a variable.
    pub(super) fn declare_refutable(&mut self, pattern: &Pat, ty: Option<&Type>) -> Pattern {
        for binding in bindings(pattern) {
            if !is_surely_binding(&binding) && self.is_taken(&binding.ident) {
                let name = hygienic_like(&binding.ident);
                let expr = parse_quote!({ let mut #name = (); });
                self.block.push(Node::Evaluate(Code::plain(expr)));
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
