//! Finds every way in which plain code can change an observed field.
//!
//! A reveal stands before a node, so an invariant sees all values only if a node makes at most one
//! change. Two forms count as a change: an assignment to the field or a part of it, and a call of a
//! method on it. Whatever else could reach the field is refused, above all a mutable reference,
//! through which later code could change it unseen.
//!
//! Syntax cannot tell what a method does with its receiver, so calls are rewritten for rustc to
//! confirm. One that has the name of a reading method gets a shared borrow. Any other must not
//! return a borrow.

use proc_macro2::{Span, TokenStream};
use quote::ToTokens;
use syn::visit_mut::{self, VisitMut};
use syn::{Error, Expr, ExprMethodCall, Ident, parse_quote, parse_quote_spanned};

use crate::effects::{Context, Root, as_reference_parameter, changes_self, only_reads};
use crate::parse::Listing;
use crate::program::{Node, VariableSet};
use crate::syntax::{
    UseOfSelf, generated_at, is_assigning, is_self, macro_arguments, spans_of_self, unwrapped,
    unwrapped_mut, uses_of_self,
};

const TWICE: &str = "this may change an observed field for the second time in one expression; \
                     make each change a statement of its own";
const REPEATED: &str = "an observed field cannot change in a closure, a guard, a macro or a loop \
                        over an iterator; make the change a statement of the method";
const UNSEEN_BORROW: &str = "an observed field could change unseen through this borrow; assign to \
                             the field instead, or pass it to a method of this listing that has a \
                             `Process`";
const PLAIN_METHOD: &str = "an observed field could change unseen in this method; give the method \
                            a `Process`, or let it take `&self`";

/// What one node does to the observed fields, without the blocks inside it.
#[derive(Default)]
pub struct Changes {
    /// Where it first names one, if it does.
    pub mention: Option<Span>,
    /// Where it changes one, if it does.
    pub change: Option<Span>,
    pub errors: Vec<Error>,
}

/// Examines the node's own code, and rewrites the method calls on observed fields in it.
pub fn examine(context: Context<'_>, node: &mut Node) -> Changes {
    let mut finder =
        ChangeFinder { context, may_repeat: false, has_ref_mut: false, found: Changes::default() };
    for code in node.codes_mut() {
        finder.visit_expr_mut(&mut code.expr);
        // Any further codes are guards, which run once for each alternative of their patterns.
        finder.may_repeat = true;
    }
    match node {
        Node::Let(pattern, _) | Node::LetElse(pattern, ..) => {
            finder.visit_pat_mut(&mut pattern.pattern);
        }
        Node::Match(_, arms) => {
            arms.iter_mut().for_each(|arm| finder.visit_pat_mut(&mut arm.pattern.pattern));
        }
        _ => {}
    }
    if finder.has_ref_mut
        && let Some(span) = finder.found.mention
    {
        finder.refuse(span, UNSEEN_BORROW);
    }
    finder.found
}

struct ChangeFinder<'a> {
    context: Context<'a>,
    /// Whether the code at hand may run several times in one evaluation of the node.
    may_repeat: bool,
    has_ref_mut: bool,
    found: Changes,
}

impl ChangeFinder<'_> {
    fn refuse(&mut self, span: Span, message: &str) {
        self.found.errors.push(Error::new(span, message));
    }

    /// If the expression names a place that overlaps an observed field, or refers to one, this
    /// gives where it stands and whether it is mutable.
    fn observed_place(&mut self, expr: &Expr) -> Option<(Span, bool)> {
        let place = self.context.place(expr, &VariableSet::new())?;
        match &place.root {
            Root::This => {}
            Root::Field(name) if self.context.listing.observes(name) => {}
            _ => return None,
        }
        let span = spans_of_self(expr)[0];
        self.found.mention.get_or_insert(span);
        Some((span, place.is_mutable))
    }

    fn count_change(&mut self, span: Span) {
        if self.may_repeat {
            self.refuse(span, REPEATED);
        } else if self.found.change.replace(span).is_some() {
            self.refuse(span, TWICE);
        }
    }

    /// Visits the indices of a place, or all of any other expression. Unlike `visit_expr_mut`, it
    /// does not take the references on the way to the place for references that are handed on.
    fn visit_place(&mut self, expr: &mut Expr) {
        if self.context.place(expr, &VariableSet::new()).is_none() {
            return self.visit_expr_mut(expr);
        }
        self.observed_place(expr);
        match unwrapped_mut(expr) {
            Expr::Index(indexed) => {
                self.visit_place(&mut indexed.expr);
                self.visit_expr_mut(&mut indexed.index);
            }
            Expr::Field(field) if !is_self(&field.base) => self.visit_place(&mut field.base),
            Expr::Unary(syn::ExprUnary { expr: inner, .. })
            | Expr::Reference(syn::ExprReference { expr: inner, .. }) => self.visit_place(inner),
            Expr::Call(parameter) => self.visit_place(&mut parameter.args[0]),
            _ => {}
        }
    }

    fn assignment(&mut self, target: &mut Expr, value: &mut Expr) {
        self.visit_expr_mut(value);
        self.visit_place(target);
        if let Some((span, _)) = self.observed_place(target) {
            self.count_change(span);
        }
    }

    /// Visits a call, and gives the code that must take its place, if any.
    fn method_call(&mut self, call: &mut ExprMethodCall) -> Option<Expr> {
        self.visit_place(&mut call.receiver);
        call.args.iter_mut().for_each(|argument| self.visit_expr_mut(argument));
        let Some((span, true)) = self.observed_place(&call.receiver) else { return None };
        let receiver = &call.receiver;
        if self.context.place(receiver, &VariableSet::new())?.root == Root::This {
            if !leaves_observed_alone(self.context.listing, &call.method, &mut Vec::new()) {
                self.refuse(call.method.span(), PLAIN_METHOD);
            }
            return None;
        }
        let ours = generated_at(span);
        if only_reads(&call.method) {
            *call.receiver = parse_quote_spanned!(ours=> (*&#receiver));
            return None;
        }
        self.count_change(span);
        Some(parse_quote_spanned!(ours=> ::anonmem::listing::generated::unborrowed(#call)))
    }

    fn repeatedly(&mut self, visit: impl FnOnce(&mut Self)) {
        let outer = std::mem::replace(&mut self.may_repeat, true);
        visit(self);
        self.may_repeat = outer;
    }
}

impl VisitMut for ChangeFinder<'_> {
    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        let expr = unwrapped_mut(expr);
        if self.context.place(expr, &VariableSet::new()).is_some() {
            let is_reference = matches!(expr, Expr::Reference(_))
                || is_self(expr)
                || as_reference_parameter(expr).is_some();
            if is_reference && let Some((span, true)) = self.observed_place(expr) {
                self.refuse(span, UNSEEN_BORROW);
            }
            return self.visit_place(expr);
        }
        match expr {
            Expr::Assign(assign) => self.assignment(&mut assign.left, &mut assign.right),
            Expr::Binary(binary) if is_assigning(&binary.op) => {
                self.assignment(&mut binary.left, &mut binary.right);
            }
            Expr::MethodCall(call) => {
                if let Some(confirmed) = self.method_call(call) {
                    *expr = confirmed;
                }
            }
            // A macro may print its arguments' text. So it runs as it was written, and the copy with
            // the rewritten calls is there only for rustc to check.
            Expr::Macro(call) => {
                let written = call.clone();
                self.visit_macro_mut(&mut call.mac);
                if call.mac.tokens.to_string() != written.mac.tokens.to_string() {
                    *expr = parse_quote!((if false { #call } else { #written }));
                }
            }
            Expr::Closure(_) | Expr::Loop(_) | Expr::While(_) | Expr::ForLoop(_) => {
                self.repeatedly(|this| visit_mut::visit_expr_mut(this, expr));
            }
            _ => visit_mut::visit_expr_mut(self, expr),
        }
    }

    /// The only expression in a pattern that can name a field is a guard.
    fn visit_pat_mut(&mut self, pattern: &mut syn::Pat) {
        if let syn::Pat::Ident(name) = pattern {
            self.has_ref_mut |= name.by_ref.is_some() && name.mutability.is_some();
        }
        self.repeatedly(|this| visit_mut::visit_pat_mut(this, pattern));
    }

    fn visit_macro_mut(&mut self, call: &mut syn::Macro) {
        // `desugar` has not been in here, so an assignment may still be one to several places.
        let assigns = |argument: &Expr| {
            crate::syntax::contains(
                argument,
                |part, _| matches!(part, Expr::Assign(it) if !matches!(unwrapped(&it.left), Expr::Path(_))),
            )
        };
        match macro_arguments(call) {
            Some(mut arguments) if !arguments.iter().any(assigns) => {
                self.repeatedly(|this| {
                    arguments.iter_mut().for_each(|argument| this.visit_expr_mut(argument));
                });
                call.tokens = arguments.into_token_stream();
            }
            _ if avoids_observed(self.context.listing, call.tokens.clone(), &mut Vec::new()) => {}
            _ => self.refuse(spans_of_self(&call.tokens)[0], REPEATED),
        }
    }
}

/// Whether the listing's `impl` has this method, and it cannot change an observed field. `callers`
/// has the methods that are being examined already.
fn leaves_observed_alone(listing: &Listing, name: &Ident, callers: &mut Vec<Ident>) -> bool {
    let Some(method) = listing.any_method(name) else { return false };
    if !changes_self(method) || callers.contains(name) {
        return true;
    }
    callers.push(name.clone());
    avoids_observed(listing, method.block.to_token_stream(), callers)
}

/// Whether each `self` in the tokens only leads to a field that is not observed, or to a method
/// that leaves those alone.
fn avoids_observed(listing: &Listing, tokens: TokenStream, callers: &mut Vec<Ident>) -> bool {
    uses_of_self(tokens).into_iter().all(|it| match it {
        UseOfSelf::Field(name) => !listing.observes(&name.to_string()),
        UseOfSelf::Method(name) => leaves_observed_alone(listing, &name, callers),
        UseOfSelf::Printed => true,
        UseOfSelf::Whole => false,
    })
}
