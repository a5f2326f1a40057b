//! `for`, and the *searches*: `any`, `all`, `find` and `count`, whose closures may make accesses.
//!
//! A search becomes a `for` loop, with its closure inlined, and so do a `filter` and a `map` before
//! it. A loop that pauses must keep its remaining items in the state, so it cannot go over just any
//! iterator. It goes either over a range, or over `Registers`. The second kind has a `Take` node, at
//! which the checker tries each member as the next.
//!
//! `Registers` has no such methods: its searches exist only as these loops. Each loop is one that
//! the author could have written, so the checker knows nothing of searches. A search of a range that
//! takes no steps is left as it is, and calls the method of `Iterator`.
//!
//! # To add a search
//!
//! 1. Name it in `syntax::SEARCHES` and `coverage::WITH_MARKED_CLOSURES`.
//! 2. Give it an arm in `search_as_loop`, and its type in `lower::types`. If its closure takes the item by
//!    reference, as that of `find` does, say so to `inline_closure` there.
//! 3. Name it in `refusal` in `lower::expression`, whose words `macros/tests/ui` expects.
//! 4. Add a listing to `tests/checker/lowering`, and add it to `docs/notation.md`.

use quote::quote;
use syn::spanned::Spanned;
use syn::visit_mut::{self, VisitMut};
use syn::{
    Error, Expr, ExprClosure, ExprForLoop, ExprMethodCall, ExprRange, Ident, Pat, Stmt, Type,
    parse_quote, parse_quote_spanned,
};

use super::Lowering;
use super::order::Intervening;
use crate::effects::{Root, as_reference_parameter};
use crate::program::{Code, MovedSet, Node, Variable};
use crate::syntax::{
    SEARCHES, as_name, as_range, bindings, contains, generated_at, has_return, hygienic, is_one_of,
    is_surely_binding, unwrapped,
};

/// A call such as `.filter(|k| …)`, and its closure.
fn with_closure<'e>(
    expr: &'e Expr,
    names: &[&str],
) -> Option<(&'e ExprMethodCall, &'e ExprClosure)> {
    let Expr::MethodCall(call) = unwrapped(expr) else { return None };
    match Vec::from_iter(call.args.iter().map(unwrapped))[..] {
        [Expr::Closure(closure)] if is_one_of(&call.method, names) && closure.inputs.len() == 1 => {
            Some((call, closure))
        }
        _ => None,
    }
}

const ADAPTERS: &[&str] = &["filter", "map"];

/// The closures of a chain of `filter` and `map`, the last first.
fn adapters(items: &Expr) -> impl Iterator<Item = &ExprClosure> {
    let calls = std::iter::successors(with_closure(items, ADAPTERS), |(call, _)| {
        with_closure(&call.receiver, ADAPTERS)
    });
    calls.map(|(_, closure)| closure)
}

/// What a chain of `filter` and `map` begins with.
fn source(items: &Expr) -> &Expr {
    with_closure(items, ADAPTERS).map_or(items, |(call, _)| source(&call.receiver))
}

impl Lowering<'_> {
    /// Whether the items come from a set of registers, as far as syntax tells. A loop over those takes steps
    /// even if it makes no access, since the checker chooses their order.
    pub(super) fn visits_registers(&self, items: &Expr) -> bool {
        self.is_set(source(items))
    }

    /// `any`, `all`, `find` or `count` as the loop that it stands for, if it has to be one.
    pub(super) fn search_as_loop(&mut self, call: &ExprMethodCall) -> Option<Expr> {
        let items = &*call.receiver;
        let span = generated_at(call.method.span());
        let whole = Expr::MethodCall(call.clone());
        let test = with_closure(&whole, SEARCHES).map(|(_, test)| test);
        let is_loop = test.is_some_and(|test| self.takes_steps(&test.body))
            || adapters(items).any(|closure| self.takes_steps(&closure.body))
            || self.visits_registers(items);
        let is_search = test.is_some() || (call.method == "count" && call.args.is_empty());
        if !is_loop || !is_search {
            return None;
        }
        let found = syn::Lifetime { apostrophe: span, ident: hygienic("__found", span) };
        let so_far = hygienic("__so_far", span);
        let (x, passes) = match test {
            Some(test) => self.inline_closure(test, call.method == "find"),
            None => (hygienic("__item", span), parse_quote!(true)),
        };
        let copies = test.map(|test| self.copies_moved_into(test, items)).unwrap_or_default();
        Some(match call.method.to_string().as_str() {
            "any" => parse_quote_spanned! {span=> #found: {
                #(#copies)* for #x in #items { if (#passes) { break #found true; } } false
            }},
            "all" => parse_quote_spanned! {span=> #found: {
                #(#copies)* for #x in #items { if !(#passes) { break #found false; } } true
            }},
            "find" => parse_quote_spanned! {span=> #found: {
                #(#copies)*
                for #x in #items { if (#passes) { break #found ::core::option::Option::Some(#x); } }
                ::core::option::Option::None
            }},
            // This is `count`, with a closure or without. Any other search needs an arm above.
            _ => parse_quote_spanned! {span=> {
                #(#copies)*
                let mut #so_far: ::core::primitive::usize = 0;
                for #x in #items { if (#passes) { #so_far += 1; } }
                #so_far
            }},
        })
    }

    /// A `let` for each variable that a `move` closure changes, since it changes only its copy. The
    /// items stand after those copies too, so they are refused if they could tell the difference.
    fn copies_moved_into(&mut self, closure: &ExprClosure, items: &Expr) -> Vec<Stmt> {
        let Some(keyword) = closure.capture else { return Vec::new() };
        let effects = self.effects_of(&[&Expr::Closure(closure.clone())]).effects;
        let is_changed = |variable| effects.writes.contains(&Root::Local(variable));
        let changed = self.scope.visible().filter(|&(_, variable)| is_changed(variable));
        let span = generated_at(keyword.span);
        let copies = changed.map(|(name, _)| parse_quote_spanned!(span=> let mut #name = #name;));
        let copies = Vec::from_iter(copies);

        if !copies.is_empty() && !self.effects_of(&[items]).effects.writes.is_empty() {
            let message = "a `move` closure with accesses needs plain items; put these in a `let`";
            self.refuse(Error::new_spanned(items, message));
        }
        for adapter in adapters(items) {
            let captured = self.renamed(&Expr::Closure(adapter.clone())).uses;
            if captured.into_iter().any(is_changed) {
                let message = "this closure uses a variable that the `move` closure after it copies \
                               and changes; give that one a variable of its own";
                self.refuse(Error::new_spanned(adapter, message));
            }
        }
        copies
    }

    /// Gives a name for an item, and the closure's body as an expression in that name. `is_lent`
    /// says that Rust would pass the item by reference, as `find` and `filter` do. We pass it by
    /// value all the same, since a reference cannot be kept across a step.
    fn inline_closure(&mut self, closure: &ExprClosure, is_lent: bool) -> (Ident, Expr) {
        let mut body = (*closure.body).clone();
        if has_return(&body) {
            let message = "`return` in a closure with accesses; write a `for` loop";
            self.refuse(Error::new_spanned(&body, message));
        }
        let mut pattern = closure.inputs[0].clone();
        if is_lent {
            pattern = by_value(pattern, &mut body);
        }
        if let syn::ReturnType::Type(_, ty) = &closure.output {
            let value = hygienic("__result", ty.span());
            body = parse_quote!({ let #value: #ty = #body; #value });
        }
        if let Pat::Ident(name) = &pattern
            && !is_surely_binding(name)
        {
            return (name.ident.clone(), body);
        }
        let item = hygienic("__item", pattern.span());
        (item.clone(), parse_quote!({ let #pattern = #item; (#body) }))
    }

    /// Lowers a `for` loop. Its last `filter` or `map` moves into the body, until none is left.
    pub(super) fn lower_for(&mut self, each: &ExprForLoop) {
        let Some((call, closure)) = with_closure(&each.expr, ADAPTERS) else {
            return match as_range(&each.expr) {
                Some((range, reversed)) => self.over_range(each, range, reversed),
                None => self.over_registers(each),
            };
        };
        let captured = self.renamed(&Expr::Closure(closure.clone())).uses;
        if closure.capture.is_some()
            && captured.iter().any(|&it| self.program.variables[it].mutable)
        {
            let message = "this closure would keep its own copy of a variable; remove `move`";
            self.refuse(Error::new_spanned(closure.capture, message));
        }
        let ExprForLoop { label, pat, body, .. } = each;
        let (x, applied) = self.inline_closure(closure, call.method == "filter");
        let item = hygienic("__each", call.method.span());
        let items = &call.receiver;
        let applied: Expr = parse_quote!({ let #x = #item; (#applied) });
        let plainer = if call.method == "filter" {
            parse_quote!(#label for #item in #items { if (#applied) { let #pat = #item; #body } })
        } else {
            parse_quote!(#label for #item in #items { let #pat = #applied; #body })
        };
        self.lower_for(&plainer);
    }

    fn over_range(&mut self, each: &ExprForLoop, range: &ExprRange, reversed: bool) {
        let item = self.type_of_members(range);
        let kind = match range.limits {
            _ if range.end.is_none() => quote!(RangeFrom),
            syn::RangeLimits::HalfOpen(_) => quote!(Range),
            syn::RangeLimits::Closed(_) => quote!(RangeInclusive),
        };
        let value = self.lower_expression(&Expr::Range(range.clone()));
        let left = self.evaluate_now(value, Some(parse_quote!(::core::ops::#kind<#item>)));
        let mut next = self.code_of(left);
        let pattern = &each.pat;
        next.expr = if reversed {
            parse_quote!(::core::iter::DoubleEndedIterator::next_back(&mut #next))
        } else {
            parse_quote!(::core::iter::Iterator::next(&mut #next))
        };
        self.lower_loop(&each.label, None, |this, end| {
            let ty = parse_quote!(::core::option::Option<#item>);
            let some = parse_quote!(::core::option::Option::Some(#pattern));
            let some =
                this.lower_arm(&some, Some(&ty), |this| this.lower_statements(&each.body, None));
            let mut none = this.lower_arm(&parse_quote!(_), None, |_| {});
            none.body.push(Node::Break(end));
            this.block.push(Node::Match(next, vec![some, none]));
        });
    }

    fn over_registers(&mut self, each: &ExprForLoop) {
        let span = each.expr.span();
        let mut moved = None;
        let set = self.drained(each).unwrap_or_else(|| {
            let mut value = self.lower_expression(&each.expr);
            moved = self.local_moved_by(&value, &each.expr);
            value.expr =
                parse_quote_spanned!(span=> ::anonmem::listing::generated::to_visit(#value));
            let left = self
                .evaluate_now(value, Some(parse_quote!(::anonmem::listing::generated::Unvisited)));
            self.program.variables[left].shown = Some("to visit".into());
            self.code_of(left)
        });
        let register: Type = parse_quote!(::anonmem::model::Register);
        self.lower_loop(&each.label, None, |this, exit| {
            let pause = this.new_pause(span);
            let result = this.new_variable(span, Some(register.clone()));
            this.block.push(Node::Take { pause, set, result, exit });
            if let Some(variable) = moved {
                let error = needs_members(&each.expr);
                this.program.moves.push(MovedSet { pause, variable, error });
            }
            this.bind(&each.pat, Some(register), Some(this.code_of(result)));
            this.lower_statements(&each.body, None);
        });
    }

    /// The local variable that a loop over `set` uses up, if there is one. A field or a reference
    /// cannot be used up, and is refused here, since rustc would say so once for each step.
    fn local_moved_by(&mut self, set: &Code, written: &Expr) -> Option<Variable> {
        let root = self.context().place(&set.expr, &set.uses)?.root;
        let is_borrowed = contains(&set.expr, |part, _| {
            matches!(part, Expr::Reference(_)) || as_reference_parameter(part).is_some()
        });
        match root {
            Root::Local(variable) if !is_borrowed => Some(variable),
            _ => {
                self.refuse(needs_members(written));
                None
            }
        }
    }

    /// The set in `for x in set.drain()`. It is emptied in place, so that an operation that cuts the
    /// loop short finds the rest still there.
    fn drained(&mut self, each: &ExprForLoop) -> Option<Code> {
        let Expr::MethodCall(call) = unwrapped(&each.expr) else { return None };
        if call.method != "drain" || !call.args.is_empty() || self.needs_lowering(&call.receiver) {
            return None;
        }
        let mut set = self.renamed(&call.receiver);
        self.context().place(&set.expr, &set.uses)?;
        if as_reference_parameter(&set.expr).is_some() {
            set.expr = parse_quote!(*#set);
        }
        let intervening = self.effects_of(&[&Expr::ForLoop(each.clone())]);
        Some(self.pin(set, &Intervening { repeats: true, takes_steps: true, ..intervening }))
    }
}

fn needs_members(set: &Expr) -> Error {
    let message = "this loop would use up what it goes over; write `.members()` after a set that \
                   you keep, and go over anything else by a range of indices";
    Error::new_spanned(set, message)
}

/// The pattern for an item itself, given the one for a reference to it. `*k` in the body becomes `k`.
fn by_value(pattern: Pat, body: &mut Expr) -> Pat {
    struct DerefRemover<'a>(&'a Ident);
    impl VisitMut for DerefRemover<'_> {
        fn visit_expr_mut(&mut self, expr: &mut Expr) {
            let hides = |input: &Pat| bindings(input).iter().any(|it| it.ident == *self.0);
            match expr {
                Expr::Unary(syn::ExprUnary { op: syn::UnOp::Deref(_), expr: inner, .. })
                    if as_name(inner) == Some(self.0) =>
                {
                    *expr = (**inner).clone();
                }
                Expr::Closure(closure) if closure.inputs.iter().any(hides) => {}
                _ => visit_mut::visit_expr_mut(self, expr),
            }
        }
    }
    match pattern {
        Pat::Reference(reference) => *reference.pat,
        Pat::Type(mut typed) => {
            if let Type::Reference(reference) = *typed.ty {
                *typed.pat = by_value(*typed.pat, body);
                typed.ty = reference.elem;
            }
            Pat::Type(typed)
        }
        Pat::Ident(name) => {
            DerefRemover(&name.ident).visit_expr_mut(body);
            Pat::Ident(name)
        }
        other => other,
    }
}
