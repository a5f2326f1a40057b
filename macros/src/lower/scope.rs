//! What each of the author's names and labels means at the point that lowering has reached.
//!
//! Each [`InlinedMethod`] sees only the names that have been declared since it was entered.

use proc_macro2::Span;
use syn::ext::IdentExt;
use syn::{Expr, Ident, ImplItemFn, Lifetime};

use crate::program::{Code, Label, Variable};
use crate::syntax::{PROCESS, as_name};

/// Where a jump goes, and where it leaves its value.
#[derive(Clone, Copy)]
pub struct JumpTarget {
    pub label: Label,
    pub result: Option<Variable>,
}

/// A loop or a labelled block.
pub struct Breakable {
    pub name: Option<Lifetime>,
    pub end: JumpTarget,
    /// For a loop, where `continue` goes.
    pub next: Option<Label>,
}

/// One inlined method.
pub struct InlinedMethod<'a> {
    method: &'a ImplItemFn,
    process: Option<Ident>,
    pub exit: JumpTarget,
    pub breakables: Vec<Breakable>,
    /// Where its names begin in the scope's list. It cannot see those of its caller.
    first_name: usize,
}

impl<'a> InlinedMethod<'a> {
    pub fn new(method: &'a ImplItemFn, process: Option<Ident>, exit: JumpTarget) -> Self {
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
pub struct NameScope<'a> {
    pub names: Vec<(Ident, Referent)>,
    frames: Vec<InlinedMethod<'a>>,
}

impl<'a> NameScope<'a> {
    pub fn enter(&mut self, frame: InlinedMethod<'a>) {
        self.frames.push(InlinedMethod { first_name: self.names.len(), ..frame });
    }

    pub fn leave(&mut self) {
        self.frames.pop();
    }

    pub fn frame(&mut self) -> &mut InlinedMethod<'a> {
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

    /// What a name stands for. Of several with its spelling, the one that the same `macro_rules`
    /// wrote is preferred, as hygiene demands. A name that we made up is found only by our own
    /// code.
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

/// The generated code's name for the `Process`, placed at the author's.
pub fn process_at(span: Span) -> Ident {
    Ident::new(PROCESS, span.resolved_at(Span::call_site()))
}
