//! What a piece of code may read and write, as far as syntax can tell.
//!
//! The analysis is conservative: where it cannot tell, it reports an effect. It knows a place only by
//! its [`Root`], so two elements of one array count as the same. A method call counts as a write
//! of its receiver, unless that is immutable or the method has the name of one that only reads.

use std::collections::BTreeSet;

use proc_macro2::TokenTree;
use syn::ext::IdentExt;
use syn::visit::{self, Visit};
use syn::{BinOp, Expr, ExprMethodCall, ImplItemFn, Member, ReceiverKind, UnOp, parse_quote};

use crate::parse::Listing;
use crate::process_methods::{MethodKind, ProcessMethod};
use crate::program::{Code, Program, Variable, VariableSet};
use crate::snippets::with_values;
use crate::syntax::{
    BORROWED, PROCESS, VISITED, as_name, contains, flattened, hygienic, is_assigning, is_self,
    macro_arguments, unwrapped,
};

/// Where a place such as `self.seen[x].level` lies.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Root {
    Local(Variable),
    Field(String),
    /// All of `self`, which overlaps every field.
    This,
    /// Whatever the reference parameters of a function with the attribute refer to.
    Borrowed,
    /// What the process tells the checker between its accesses, such as a fence.
    Notes,
}

pub type Roots = BTreeSet<Root>;

/// Whether a place under one of the roots `a` can also be under one of `b`.
pub fn overlap(a: &Roots, b: &Roots) -> bool {
    let covers = |all: &Roots, some: &Roots| {
        all.contains(&Root::This) && some.iter().any(|root| matches!(root, Root::Field(_)))
    };
    !a.is_disjoint(b) || covers(a, b) || covers(b, a)
}

#[derive(Clone, Default)]
pub struct Effects {
    pub reads: Roots,
    pub writes: Roots,
    /// The receivers of methods that have the name of one that only reads. An author's method of
    /// that name could still write.
    pub doubtful_writes: Roots,
    /// It calls something, or may panic.
    pub may_panic: bool,
    /// It has the process choose a register, which a trace records with the step.
    pub chooses: bool,
}

impl Effects {
    /// Adds the other's reads and writes. It leaves `may_panic` and `chooses` as they are, since
    /// those are asked only of an operand that may be put off, and never of the code that it waits
    /// for. To ask them, use [`Context::effects`].
    pub fn add(&mut self, other: Self) {
        self.reads.extend(other.reads);
        self.writes.extend(other.writes);
        self.doubtful_writes.extend(other.doubtful_writes);
    }

    /// Whether code with these effects must run before `later`, and cannot wait until after it.
    pub fn must_precede(&self, later: &Self) -> bool {
        !self.writes.is_empty()
            || overlap(&self.reads, &later.writes)
            || overlap(&self.reads, &later.doubtful_writes)
    }
}

/// The names of methods, of the standard library and of ours, that usually change nothing. A name
/// that is missing here counts as a write.
const READ_ONLY_METHODS: &str = "abs_diff all any as_ref as_slice checked_add checked_sub clone cmp contains \
    count except expect first get greatest is_empty is_marked is_none is_none_or is_some is_some_and \
    is_subset iter last least len map map_or matching max members min number owner pow \
    saturating_add saturating_sub standing_in sum union unwrap unwrap_or with wrapping_add \
    wrapping_mul wrapping_sub";

/// Whether a method has the name of one that changes nothing.
pub fn only_reads(method: &syn::Ident) -> bool {
    READ_ONLY_METHODS.split(' ').any(|name| method == name)
}

/// Whether the method has a receiver other than `&self`.
pub fn changes_self(method: &ImplItemFn) -> bool {
    let shares =
        |receiver: &syn::Receiver| matches!(receiver.kind, ReceiverKind::Reference(_, _, None));
    method.sig.receiver().is_some_and(|receiver| !shares(receiver))
}

/// If the expression stands for a helper's reference parameter, the reference that was passed.
/// `lower::reference` writes such a parameter as `__parameter::<&T>(reference)`.
pub fn as_reference_parameter(expr: &Expr) -> Option<&Expr> {
    let Expr::Call(call) = unwrapped(expr) else { return None };
    let Expr::Path(function) = &*call.func else { return None };
    let is_ours = function.path.segments.last()?.ident == "__parameter";
    call.args.first().filter(|_| is_ours)
}

/// Replaces a mutable reference parameter by the place that it refers to, and says whether it did.
/// Each use of the parameter takes a new `&mut`, so two uses that only read would otherwise clash.
/// Call it only where Rust would dereference anyway.
pub fn deref_parameter(expr: &mut Expr) -> bool {
    let mut inside = as_reference_parameter(expr);
    while let Some(deeper) = inside.and_then(as_reference_parameter) {
        inside = Some(deeper);
    }
    let Some(Expr::Reference(syn::ExprReference { mutability: Some(_), expr: place, .. })) =
        inside.map(unwrapped)
    else {
        return false;
    };
    *expr = parse_quote!((#place));
    true
}

/// `p.assume(… p.pick(…) …)` would borrow the process twice. This rewrites such a call so that its
/// arguments are evaluated before it begins.
pub fn put_arguments_first(expr: &mut Expr) {
    let is_of_process =
        |call: &ExprMethodCall| as_name(&call.receiver).is_some_and(|it| it == PROCESS);
    let changes_process = |part: &Expr, _| match part {
        Expr::MethodCall(call) if is_of_process(call) => {
            ProcessMethod::named(&call.method).kind == MethodKind::Choice
                || call.method == "count_lap"
        }
        _ => false,
    };
    let Expr::MethodCall(call) = expr else { return };
    if is_of_process(call) && call.args.iter().any(|argument| contains(argument, changes_process)) {
        let name = |index| hygienic(&format!("__argument{index}"), call.method.span());
        let names = Vec::from_iter((0..call.args.len()).map(name));
        let values = std::mem::replace(&mut call.args, parse_quote!(#(#names),*));
        let whole = with_values(&names, &Vec::from_iter(values), call);
        *expr = parse_quote!(#whole);
    }
}

/// A place expression, such as `self.seen[x].level`.
pub struct PlaceExpr<'e> {
    pub root: Root,
    pub is_mutable: bool,
    pub indices: Vec<&'e Expr>,
}

/// What the analysis needs to know of its surroundings.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub listing: &'a Listing,
    pub program: &'a Program,
    /// Whether the method that the code is in has `&mut self`.
    pub may_change_self: bool,
}

impl Context<'_> {
    pub fn effects(self, code: &Code) -> Effects {
        let mut finder =
            EffectFinder { context: self, uses: &code.uses, effects: Effects::default() };
        finder.visit_expr(&code.expr);
        finder.effects
    }

    /// The place that an expression names, or that a parameter refers to.
    pub fn place<'e>(self, expr: &'e Expr, uses: &VariableSet) -> Option<PlaceExpr<'e>> {
        let whole = |root, is_mutable| Some(PlaceExpr { root, is_mutable, indices: Vec::new() });
        if let Some(reference) = as_reference_parameter(expr) {
            return self.place(reference, uses);
        }
        match unwrapped(expr) {
            path if is_self(path) => whole(Root::This, self.may_change_self),
            path if as_name(path).is_some_and(|name| name == BORROWED) => {
                whole(Root::Borrowed, true)
            }
            Expr::Path(_) => {
                let variable = self.program.variable_among(expr, uses)?;
                let declaration = &self.program.variables[variable];
                whole(Root::Local(variable), declaration.mutable)
            }
            Expr::Field(syn::ExprField { base, member: Member::Named(name), .. })
                if is_self(base) =>
            {
                whole(Root::Field(name.unraw().to_string()), self.may_change_self)
            }
            Expr::Field(field) => self.place(&field.base, uses),
            Expr::Unary(unary) if matches!(unary.op, UnOp::Deref(_)) => {
                self.place(&unary.expr, uses)
            }
            Expr::Index(indexed) => self.place(&indexed.expr, uses).map(|mut place| {
                place.indices.push(&indexed.index);
                place
            }),
            Expr::Reference(reference) => self
                .place(&reference.expr, uses)
                .map(|place| PlaceExpr { is_mutable: reference.mutability.is_some(), ..place }),
            _ => None,
        }
    }
}

struct EffectFinder<'a> {
    context: Context<'a>,
    uses: &'a VariableSet,
    effects: Effects,
}

impl EffectFinder<'_> {
    /// Notes that it reads this place, if it is one, and gives its root and whether it is mutable.
    fn look_at(&mut self, expr: &Expr) -> Option<(Root, bool)> {
        let place = self.context.place(expr, self.uses)?;
        self.effects.may_panic |= !place.indices.is_empty();
        place.indices.iter().for_each(|index| self.visit_expr(index));
        self.effects.reads.insert(place.root.clone());
        Some((place.root, place.is_mutable))
    }

    fn write(&mut self, target: &Expr) {
        match self.look_at(target) {
            Some((root, _)) => _ = self.effects.writes.insert(root),
            None => self.write_all_in(target),
        }
    }

    /// For a target that is no plain place: whatever it mentions may be written.
    fn write_all_in(&mut self, expr: &Expr) {
        let all = self.context.effects(&Code { expr: expr.clone(), uses: self.uses.clone() });
        self.effects.writes.extend(all.reads.clone());
        self.effects.may_panic = true;
        self.effects.chooses |= all.chooses;
        self.effects.add(all);
    }

    fn process_method(&mut self, method: &syn::Ident) {
        match ProcessMethod::named(method).kind {
            MethodKind::Choice => self.effects.chooses = true,
            MethodKind::Note => _ = self.effects.writes.insert(Root::Notes),
            _ => {}
        }
    }

    fn method_call(&mut self, call: &ExprMethodCall) {
        call.args.iter().for_each(|argument| self.visit_expr(argument));
        if as_name(&call.receiver).is_some_and(|name| name == PROCESS || name == VISITED) {
            return self.process_method(&call.method);
        }
        self.effects.may_panic = true;
        match self.look_at(&call.receiver) {
            None => self.visit_expr(&call.receiver),
            Some((_, false)) => {}
            Some((Root::This, true)) => {
                if self.context.listing.any_method(&call.method).is_none_or(changes_self) {
                    self.effects.writes.insert(Root::This);
                }
            }
            Some((root, true)) if only_reads(&call.method) => {
                self.effects.doubtful_writes.insert(root);
            }
            Some((root, true)) => _ = self.effects.writes.insert(root),
        }
    }
}

impl Visit<'_> for EffectFinder<'_> {
    fn visit_expr(&mut self, expr: &Expr) {
        match unwrapped(expr) {
            Expr::Assign(syn::ExprAssign { left, right, .. }) => {
                self.write(left);
                self.visit_expr(right);
            }
            Expr::Binary(binary) if is_assigning(&binary.op) => {
                self.write(&binary.left);
                self.visit_expr(&binary.right);
            }
            Expr::MethodCall(call) => self.method_call(call),
            // A mutable reference that is handed on.
            whole
                if matches!(whole, Expr::Reference(_))
                    || is_self(whole)
                    || as_reference_parameter(whole).is_some() =>
            {
                match self.look_at(whole) {
                    Some((root, true)) => _ = self.effects.writes.insert(root),
                    Some(_) => {}
                    None => visit::visit_expr(self, whole),
                }
            }
            // The guard has noted the read.
            other if self.look_at(other).is_some() => {}
            other => {
                self.effects.may_panic |= may_fail(other);
                visit::visit_expr(self, other);
            }
        }
    }

    fn visit_pat_ident(&mut self, pattern: &syn::PatIdent) {
        // A `ref mut` can write to the matched value. We do not know here which that is, so every
        // place that the code could name counts as written.
        if pattern.by_ref.is_some() && pattern.mutability.is_some() {
            self.effects.writes.extend(self.effects.reads.clone());
            self.effects.writes.extend(self.uses.iter().copied().map(Root::Local));
            self.effects.writes.insert(Root::This);
        }
        visit::visit_pat_ident(self, pattern);
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        self.effects.may_panic = true;
        if let Some(arguments) = macro_arguments(call) {
            return arguments.iter().for_each(|argument| self.visit_expr(argument));
        }
        // In a macro of unknown grammar, any word may be a method of `Process`, or a place that is
        // written.
        for token in flattened(call.tokens.clone()) {
            let TokenTree::Ident(name) = token else { continue };
            self.process_method(&name);
            let path =
                Expr::Path(syn::ExprPath { attrs: Vec::new(), qself: None, path: name.into() });
            if let Some((root, true)) = self.look_at(&path) {
                self.effects.writes.insert(root);
            }
        }
    }
}

fn may_fail(expr: &Expr) -> bool {
    match expr {
        Expr::Binary(binary) => {
            use BinOp::{Add, Div, Mul, Rem, Shl, Shr, Sub};
            matches!(binary.op, Add(_) | Sub(_) | Mul(_) | Div(_) | Rem(_) | Shl(_) | Shr(_))
        }
        // A name with a capital letter is a constructor's.
        Expr::Call(call) => {
            let Expr::Path(function) = &*call.func else { return true };
            let last = function.path.segments.last();
            !last.is_some_and(|last| last.ident.to_string().starts_with(char::is_uppercase))
        }
        Expr::Index(_) | Expr::Loop(_) | Expr::While(_) | Expr::ForLoop(_) => true,
        _ => false,
    }
}
