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
//! opens the box again. A step takes the value out and keeps the empty box, so that it need not
//! allocate when it pauses. A subroutine's state never leaves its box.

use proc_macro2::{TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::{Expr, Ident};

use crate::program::{Node, Program, Routine, Variable, VariableInfo, VariableSet, nodes};
use crate::snippets::{advance, for_types_only, statement};
use crate::syntax::{contains, flattened, generated_at, is_sign, macro_arguments};

pub struct Inference<'a> {
    program: &'a Program,
    /// The variables that have a marker.
    marked: VariableSet,
    /// The variables that a pause keeps in a box.
    boxed: VariableSet,
    /// Those of them that hold a subroutine's state.
    callees: VariableSet,
}

fn marker(variable: Variable) -> Ident {
    format_ident!("__type{variable}")
}

/// The local that holds a variable's box while the value is out of it.
fn empty_box(variable: Variable) -> Ident {
    format_ident!("__box{variable}")
}

impl<'a> Inference<'a> {
    pub fn new(program: &'a Program, kept: &[VariableSet]) -> Self {
        let is_unnameable =
            |variable: &Variable| program.variables[*variable].nameable_type().is_none();
        let boxed: VariableSet = kept.iter().flatten().copied().filter(is_unnameable).collect();
        let all = Vec::from_iter(program.routines.iter().flat_map(|routine| nodes(&routine.body)));
        let closures = with_closures(program, &all, &boxed);
        let defined = all.iter().flat_map(|node| node.defines());
        let marked =
            defined.filter(|it| is_unnameable(it) && !closures.contains(it)).chain(boxed.clone());
        let mut callees = VariableSet::new();
        for node in all.iter().copied() {
            if let Node::Call { callee_state, .. } = node {
                callees.insert(*callee_state);
            }
        }
        Self { program, marked: marked.collect(), boxed, callees }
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

    /// The variable's marker, placed so that errors about its type point at its declaration.
    fn marker_at_declaration(&self, variable: Variable) -> Ident {
        let mut marker = marker(variable);
        marker.set_span(generated_at(self.program.variables[variable].name.span()));
        marker
    }

    /// What puts a variable in its box, takes it out, and lets `parts` visit it there.
    fn boxing(&self, variable: Variable, parts: TokenStream) -> TokenStream {
        let marker = self.marker_at_declaration(variable);
        quote_spanned!(marker.span()=> ::anonmem::listing::generated::boxing(#marker, #parts))
    }

    /// Whether a step moves the variable out of a box, and into it again.
    fn is_moved_from_box(&self, variable: Variable) -> bool {
        self.is_boxed(variable) && !self.callees.contains(&variable)
    }

    /// The statement, if any, that makes a variable usable once an arm has bound its field.
    pub fn unbox(&self, variable: Variable) -> TokenStream {
        if !self.is_moved_from_box(variable) {
            return quote!();
        }
        let name = &self.program.variables[variable].name;
        let boxing = self.boxing(variable, quote!(__anonmem::NO_PARTS));
        let empty_box = empty_box(variable);
        quote!(let mut #name = #boxing.open(#name, &mut #empty_box);)
    }

    /// The value for the field in which a pause keeps the variable.
    pub fn as_stored(&self, variable: Variable) -> TokenStream {
        let name = &self.program.variables[variable].name;
        if !self.is_moved_from_box(variable) {
            return quote!(#name);
        }
        let boxing = self.boxing(variable, quote!(__anonmem::NO_PARTS));
        let empty_box = empty_box(variable);
        quote!(#boxing.close(#name, #empty_box.take()))
    }

    /// The statement that puts a subroutine's state in its box, before its first step.
    pub fn box_callee(&self, callee_state: Variable) -> TokenStream {
        let name = &self.program.variables[callee_state].name;
        let boxing = self.boxing(callee_state, quote!(__anonmem::NO_PARTS));
        quote!(let mut #name = #boxing.close(#name, ::core::option::Option::None);)
    }

    /// A mutable reference to a subroutine's state.
    pub fn callee_in_box(&self, callee_state: Variable) -> TokenStream {
        let name = &self.program.variables[callee_state].name;
        let marker = self.marker_at_declaration(callee_state);
        quote_spanned!(marker.span()=> #marker.inside(&mut #name))
    }

    /// The statement that lets `__parts` visit a variable, given a mutable reference to its box.
    pub fn visit_box(&self, variable: Variable) -> TokenStream {
        let name = &self.program.variables[variable].name;
        let boxing = self.boxing(variable, quote!(::core::marker::PhantomData));
        quote!(#boxing.visit(#name, __parts);)
    }

    /// Statements that add every subroutine to the `CallTree` called `__tree`.
    pub fn add_callees(&self) -> TokenStream {
        let add = |&callee_state: &Variable| {
            let marker = self.marker_at_declaration(callee_state);
            quote_spanned!(marker.span()=> __tree.add_callee(#marker);)
        };
        self.callees.iter().map(add).collect()
    }

    /// The routine's markers, and the copy that they take their types from.
    pub fn markers(&self, routine: &Routine) -> TokenStream {
        let markers = Vec::from_iter(self.marked_in(routine).into_iter().map(marker));
        if markers.is_empty() {
            return quote!();
        }
        let inputs = routine.inputs.iter().map(|&input| {
            let VariableInfo { name, ty, .. } = &self.program.variables[input];
            quote!(let #name: #ty;)
        });
        let copy = self.block(&routine.body);
        let copy = for_types_only(quote!(#(#inputs)* #copy));
        quote! {
            #(let #markers = __anonmem::Inferred::new();)*
            #copy
        }
    }

    /// What must come before any code that `steps` writes for the routine: the markers, and the
    /// locals for empty boxes.
    pub fn prelude(&self, routine: &Routine) -> TokenStream {
        let mut prelude = self.markers(routine);
        for variable in self.marked_in(routine) {
            if self.is_moved_from_box(variable) {
                let marker = marker(variable);
                let empty_box = empty_box(variable);
                prelude.extend(quote!(let mut #empty_box = #marker.no_box();));
            }
        }
        prelude
    }

    fn marked_in(&self, routine: &Routine) -> VariableSet {
        let mut mentioned = VariableSet::new();
        for node in nodes(&routine.body) {
            mentioned.extend(node.declares());
            mentioned.extend(node.defines());
        }
        &mentioned & &self.marked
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
                let callee = name(callee_state);
                let reference = quote_spanned!(generated_at(callee.span())=> &mut #callee);
                let advance = advance(callee, reference, borrowed, quote!(true));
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
fn with_closures(program: &Program, all: &[&Node], boxed: &VariableSet) -> VariableSet {
    let may_hold = |variable: &Variable| {
        let ty = program.variables[*variable].ty.as_ref();
        let is_plain = ty.is_some_and(|ty| !crate::program::has_any(ty, &["_", "impl"]));
        !is_plain && !boxed.contains(variable)
    };
    let has_closure = |part: &Expr, _| match part {
        Expr::Closure(_) | Expr::Async(_) => true,
        Expr::Macro(call) => {
            let is_bar = |token: &TokenTree| is_sign(token, '|');
            macro_arguments(&call.mac).is_none()
                || flattened(call.to_token_stream()).iter().any(is_bar)
        }
        _ => false,
    };
    // A closure can pass between any variables that one node mentions. So each node gives a group,
    // and the result grows by each group that has a closure or touches what is found already.
    let mut found = VariableSet::new();
    let mut groups = Vec::new();
    for node in all {
        let codes = node.codes();
        let mentioned = codes.iter().flat_map(|code| code.uses.clone()).chain(node.defines());
        let group: VariableSet = mentioned.filter(may_hold).collect();
        if codes.iter().any(|code| contains(&code.expr, has_closure)) {
            found.extend(&group);
        }
        groups.push(group);
    }
    while let Some(at) = groups.iter().position(|group| !group.is_disjoint(&found)) {
        found.extend(groups.swap_remove(at));
    }
    found
}
