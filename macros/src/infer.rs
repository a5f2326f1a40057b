//! Has rustc work out the types that syntax does not tell, just as it would for the plain method.
//!
//! The steps are pieces of a method, and a type that follows from one piece would be lost on
//! another: `let mut k = 0` could be a `usize` here and an `i32` there. So each generated function
//! opens with a copy of the whole method that never runs. A marker of no size takes a variable's
//! type from that copy, and gives it to the variable in every piece.
//!
//! A marker is an `Inferred<T>`, and `marker.is_of(&variable)` tells rustc that the types agree.
//!
//! The state's type cannot mention such a type, so it keeps the variable in a box, and the marker
//! opens the box again.

use proc_macro2::{TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::{Expr, Ident};

use crate::program::{Node, Program, Routine, Variable, Variables, nodes};
use crate::snippets::{advance, for_types_only, statement};
use crate::syntax::{contains, flattened, generated_at, macro_arguments};

pub struct Inference<'a> {
    program: &'a Program,
    /// The variables that have a marker.
    marked: Variables,
    /// The variables that a pause keeps in a box.
    boxed: Variables,
}

fn marker(variable: Variable) -> Ident {
    format_ident!("__type{variable}")
}

impl<'a> Inference<'a> {
    pub fn new(program: &'a Program, kept: &[Variables]) -> Self {
        let is_unnameable =
            |variable: &Variable| program.variables[*variable].nameable_type().is_none();
        let boxed: Variables = kept.iter().flatten().copied().filter(is_unnameable).collect();
        let all = Vec::from_iter(program.routines.iter().flat_map(|routine| nodes(&routine.body)));
        let closures = with_closures(program, &all, &boxed);
        let defined = all.iter().flat_map(|node| node.defines());
        let marked =
            defined.filter(|it| is_unnameable(it) && !closures.contains(it)).chain(boxed.clone());
        Self { program, marked: marked.collect(), boxed }
    }

    /// Statements that give these variables, which have just been defined, their markers' types.
    pub fn constraints(&self, variables: &[Variable]) -> TokenStream {
        let constraints = |&variable: &Variable| {
            let marker = marker(variable);
            let name = &self.program.variables[variable].name;
            quote!(#marker.is_of(&#name);)
        };
        variables
            .iter()
            .filter(|variable| self.marked.contains(variable))
            .map(constraints)
            .collect()
    }

    pub fn is_boxed(&self, variable: Variable) -> bool {
        self.boxed.contains(&variable)
    }

    /// What puts a variable in its box, takes it out, and lets `parts` visit it there.
    pub fn boxing(&self, variable: Variable, parts: TokenStream) -> TokenStream {
        let span = generated_at(self.program.variables[variable].name.span());
        let marker = Ident::new(&marker(variable).to_string(), span);
        let generated = quote_spanned!(span=> ::anonmem::listing::generated);
        quote_spanned!(span=> #generated::boxing(#marker, #parts))
    }

    /// Adds the callee whose state is in `callee_state` to the `CallTree` called `__tree`.
    pub fn add_callee(&self, callee_state: Variable) -> TokenStream {
        let span = generated_at(self.program.variables[callee_state].name.span());
        let marker = Ident::new(&marker(callee_state).to_string(), span);
        quote_spanned!(span=> __tree.add_callee(#marker);)
    }

    /// The markers of these routines, and the copies that they take their types from.
    pub fn prelude<'r>(&self, routines: impl IntoIterator<Item = &'r Routine>) -> TokenStream {
        let one = |routine: &Routine| {
            let all = nodes(&routine.body);
            let mentioned =
                all.iter().flat_map(|node| [node.declares().to_vec(), node.defines()].concat());
            let markers =
                Vec::from_iter((&mentioned.collect() & &self.marked).into_iter().map(marker));
            if markers.is_empty() {
                return quote!();
            }
            let inputs = routine.inputs.iter().map(|&input| {
                let crate::program::Declaration { name, ty, .. } = &self.program.variables[input];
                quote!(let #name: #ty;)
            });
            let copy = self.block(&routine.body);
            let copy = for_types_only(quote!(#(#inputs)* #copy));
            quote! {
                #(let #markers = __anonmem::Inferred::new();)*
                #copy
            }
        };
        routines.into_iter().map(one).collect()
    }

    fn block(&self, block: &[Node]) -> TokenStream {
        block.iter().map(|node| self.node(node)).collect()
    }

    /// Types do not depend on the flow of control, so the copy has no jumps and no loops. Thus no
    /// part of it is unreachable.
    fn node(&self, node: &Node) -> TokenStream {
        let name = |variable: &Variable| &self.program.variables[*variable].name;
        let code = match node {
            Node::Evaluate(code) => statement(code),
            Node::Diverge(code) => quote!(if false { #code; };),
            Node::Return(Some(code)) => quote!(let _ = #code;),
            Node::Let(pattern, value) => {
                let pattern = &pattern.pattern;
                let value = value.iter();
                quote!(let #pattern #(= #value)*;)
            }
            Node::LetElse(pattern, value, otherwise) => {
                let pattern = &pattern.pattern;
                let otherwise = self.block(otherwise);
                quote!(let #pattern = (#value) else { #otherwise loop {} };)
            }
            Node::Assign(variable, value) => {
                let name = name(variable);
                quote!(#name = #value;)
            }
            Node::If(condition, then, otherwise) => {
                let then = self.block(then);
                let otherwise = self.block(otherwise);
                quote!(if (#condition) { #then } else { #otherwise };)
            }
            Node::Match(value, arms) => {
                let arms = arms.iter().map(|arm| {
                    let pattern = &arm.pattern.pattern;
                    let guard = arm.guard.iter();
                    let constraints = self.constraints(&arm.pattern.binds);
                    let body = self.block(&arm.body);
                    quote!(#pattern #(if #guard)* => { #constraints #body })
                });
                return quote!(match (#value) { #(#arms)* };);
            }
            Node::Loop(body) | Node::Labelled(_, body) => {
                let body = self.block(body);
                quote!({ #body };)
            }
            Node::Access { call, result, .. } => {
                let result = name(result);
                quote!(let mut #result = #call;)
            }
            Node::Call { callee_state, borrowed, result, .. } => {
                let advance = advance(name(callee_state), borrowed, quote!(true));
                let result = name(result);
                quote!(let mut #result = #advance.outcome.unwrap_or_else(|_| loop {});)
            }
            Node::Take { set, result, .. } => {
                let result = name(result);
                quote!(let mut #result = __process.take(&mut #set);)
            }
            Node::Return(None)
            | Node::Break(_)
            | Node::Start(_)
            | Node::Wait(..)
            | Node::Cold(_) => quote!(),
        };
        let constraints = self.constraints(&node.defines());
        quote!(#code #constraints)
    }
}

/// The variables that may hold a closure. Each copy of a closure has a type of its own, so these
/// get no marker. None of them is kept, since a closure is no `Value`.
fn with_closures(program: &Program, all: &[&Node], boxed: &Variables) -> Variables {
    let may_hold = |variable: &Variable| {
        let ty = program.variables[*variable].ty.as_ref();
        let is_plain = ty.is_some_and(|ty| !crate::program::has_any(ty, &["_", "impl"]));
        !is_plain && !boxed.contains(variable)
    };
    let has_closure = |part: &Expr, _| match part {
        Expr::Closure(_) | Expr::Async(_) => true,
        Expr::Macro(call) => {
            let is_bar = |token: &TokenTree| token.to_string() == "|";
            macro_arguments(&call.mac).is_none()
                || flattened(call.to_token_stream()).iter().any(is_bar)
        }
        _ => false,
    };
    // A closure can pass between any variables that one node mentions. So each node gives a group,
    // and the result grows by each group that has a closure or touches what is found already.
    let groups = all.iter().map(|node| {
        let codes = node.codes();
        let mentioned = codes.iter().flat_map(|code| code.uses.clone()).chain(node.defines());
        let group: Variables = mentioned.filter(may_hold).collect();
        (group, codes.iter().any(|code| contains(&code.expr, has_closure)))
    });
    let groups = Vec::from_iter(groups);
    let mut found = Variables::new();
    while let Some((group, _)) = groups.iter().find(|(group, has_closure)| {
        (*has_closure || !group.is_disjoint(&found)) && !group.is_subset(&found)
    }) {
        found.extend(group);
    }
    found
}
