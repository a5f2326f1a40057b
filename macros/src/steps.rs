//! Turns the nodes back into Rust: from each pause to the next, or straight through as loops.
//!
//! A step makes one access, and goes on with local work until the next access or the next choice
//! of a loop's register. There it pauses: it stores the live variables, and returns.
//!
//! Rust cannot jump into a block. So the code for a pause is a copy of the rest of its block, then of
//! the rest of the block round that, and so on. The rest of a loop's body is followed by the whole
//! loop. Each path of the copy ends at the first point at which it must pause, which keeps it short.
//!
//! To know those points, the writer tracks whether the step has made its access. Where that depends
//! on the path, the generated code asks its own flag, `__spent`. A step is *spent* once it has made
//! its access or has waited, and must then pause before the next access.
//!
//! The *loops* are a second translation of the same nodes, for a lock on real memory. They make one
//! access after another, and pause only at a wait, a subroutine or a `#[cold]` helper. They store
//! the same state there as a step would, so the steps can take over.

use std::collections::BTreeMap;

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::Ident;

use crate::infer::Inference;
use crate::program::{Label, Node, Pause, Program, Routine, Variable, Variables, nodes};
use crate::snippets::{advance, lifetime, statement};

/// Whether the step has made its access.
#[derive(Clone, Copy, PartialEq, Eq)]
enum AccessMade {
    No,
    Maybe,
    Yes,
}

/// How control arrives somewhere, or `None` if it cannot.
type Flow = Option<AccessMade>;

/// How control arrives where two paths meet.
fn join(a: Flow, b: Flow) -> Flow {
    match (a, b) {
        (None, only) | (only, None) => only,
        _ if a == b => a,
        _ => Some(AccessMade::Maybe),
    }
}

/// Which code is being written.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Segment {
    /// From the start of an operation to its first pause. If the operation ends before any pause
    /// and has no output, it goes to the state `Ending`, so that it still takes one step.
    Opening,
    /// From any other pause to the next.
    Step,
    /// The whole routine, as far as it gets without the steps.
    Loops,
}

/// Writes one segment of a routine.
pub struct StepWriter<'a> {
    program: &'a Program,
    kept: &'a [Variables],
    inference: &'a Inference<'a>,
    /// The expression for the place in which a pause stores the machine's state.
    home: TokenStream,
    segment: Segment,
    /// How control leaves each open labelled block by the jumps written so far.
    breaks: BTreeMap<Label, Flow>,
    /// The variables in scope at the pause that is being resumed.
    in_scope: Vec<Variable>,
    /// The code so far has a loop over registers.
    goes_over_registers: bool,
    /// The variables that the code so far assigns, and that are declared outside it.
    assigned: Variables,
}

/// The state type's variant for a pause.
pub fn variant(pause: Pause) -> Ident {
    format_ident!("At{pause}")
}

impl<'a> StepWriter<'a> {
    pub fn new(
        program: &'a Program,
        kept: &'a [Variables],
        inference: &'a Inference<'a>,
        home: TokenStream,
    ) -> Self {
        Self {
            program,
            kept,
            inference,
            home,
            segment: Segment::Step,
            breaks: BTreeMap::new(),
            in_scope: vec![],
            goes_over_registers: false,
            assigned: Variables::new(),
        }
    }

    /// The whole routine, for real memory, and whether it has a loop over registers.
    pub fn loops(mut self, routine: &Routine) -> (TokenStream, bool) {
        self.segment = Segment::Loops;
        (self.block(&routine.body, Some(AccessMade::No)).0, self.goes_over_registers)
    }

    /// A match arm that goes on from this pause.
    pub fn resume(mut self, routine: &Routine, pause: Pause) -> TokenStream {
        self.segment = if pause == routine.start { Segment::Opening } else { Segment::Step };
        let (code, _) = self.resume_in(&routine.body, pause);
        let is_needed = |variable: &&Variable| {
            !self.kept[pause].contains(variable) && self.assigned.contains(variable)
        };
        // A variable that was dead at the pause, and is assigned again, needs a new declaration.
        let dead = self.in_scope.iter().filter(is_needed).map(|&variable| {
            let ty = self.program.variables[variable].annotation().into_iter();
            let name = self.name(variable);
            quote!(let mut #name #(: #ty)*;)
        });
        let variant = variant(pause);
        let live = self.kept[pause].iter().map(|&v| self.name(v));
        let opened =
            self.kept[pause].iter().filter(|&&it| self.inference.is_boxed(it)).map(|&it| {
                let name = self.name(it);
                let boxing = self.inference.boxing(it, quote!(__anonmem::NO_PARTS));
                quote!(let mut #name = #boxing.open(#name);)
            });
        quote!(__At::#variant(#(mut #live),*) => { #(#opened)* #(#dead)* #code })
    }

    fn name(&self, variable: Variable) -> &'a Ident {
        &self.program.variables[variable].name
    }

    /// The rest of a block from a pause that is inside it, at any depth.
    fn resume_in(&mut self, block: &[Node], pause: Pause) -> (TokenStream, Flow) {
        let holds = |block: &[Node]| nodes(block).iter().any(|node| node.pause() == Some(pause));
        let at = block.iter().position(|node| holds(std::slice::from_ref(node)));
        let (before, [node, after @ ..]) = block.split_at(at.unwrap_or(0)) else { unreachable!() };
        self.in_scope.extend(before.iter().flat_map(Node::declares));
        let (first, flow) = match node {
            // The opening makes no access, so it pauses at the first as if it had made one.
            Node::Start(_) => (quote!(), Some(AccessMade::Yes)),
            Node::Access { .. } | Node::Call { .. } | Node::Wait(..) | Node::Cold(_) => {
                self.node(node, AccessMade::No)
            }
            // A step pauses here only if the set has a member. But the checker may postpone the
            // loop's last reads, and then resumes with an empty set. The loop must end as it would
            // after one of those reads, so the step counts as spent.
            Node::Take { set, .. } => {
                let take = self.take(node, AccessMade::Yes, None);
                let code = quote! {
                    __anonmem::ToVisit::set_next(&mut #set, false);
                    __spent = __anonmem::ToVisit::left(&mut #set).is_empty();
                    #take
                };
                (code, Some(AccessMade::No))
            }
            // The pause is in one of the node's blocks.
            _ => {
                let inner = node.blocks().into_iter().position(|inner| holds(inner)).unwrap_or(0);
                if let Node::Match(_, arms) = node {
                    self.in_scope.extend(&arms[inner].pattern.binds);
                }
                let (code, flow) = self.resume_in(node.blocks()[inner], pause);
                match (node, flow) {
                    (Node::Labelled(label, _), _) => self.labelled(*label, code, flow),
                    (Node::Loop(_), Some(spent)) => {
                        let (again, _) = self.node(node, spent);
                        (quote!({ #code }; #again), None)
                    }
                    _ => (quote!({ #code };), flow),
                }
            }
        };
        let ((rest, flow), _) = self.with_declared(node.declares(), |this| this.block(after, flow));
        (quote!(#first #rest), flow)
    }

    fn block(&mut self, block: &[Node], flow: Flow) -> (TokenStream, Flow) {
        let Some(spent) = flow else { return (quote!(), None) };
        let [node, rest @ ..] = block else { return (quote!(), flow) };
        let (first, flow) = self.node(node, spent);
        let ((rest, flow), is_assigned) =
            self.with_declared(node.declares(), |this| this.block(rest, flow));
        // A `let` with no value is left out if this step never assigns it, since rustc could not
        // tell its type.
        let is_needed = is_assigned || !matches!(node, Node::Let(_, None));
        (if is_needed { quote!(#first #rest) } else { rest }, flow)
    }

    /// Runs `write` in the scope of these variables, and also says whether its code assigns any of
    /// them.
    fn with_declared<T>(
        &mut self,
        declared: &[Variable],
        write: impl FnOnce(&mut Self) -> T,
    ) -> (T, bool) {
        let outer = std::mem::take(&mut self.assigned);
        let written = write(self);
        let mut is_assigned = false;
        for variable in declared {
            is_assigned |= self.assigned.remove(variable);
        }
        self.assigned.extend(outer);
        (written, is_assigned)
    }

    /// The code of one node, and how control leaves it at its end.
    fn node(&mut self, node: &Node, spent: AccessMade) -> (TokenStream, Flow) {
        let same = Some(spent);
        let in_loops = self.segment == Segment::Loops;
        let constraints = self.inference.constraints(&node.defines());
        match node {
            Node::Evaluate(code) => (statement(code), same),
            Node::Diverge(code) => (quote!(#code;), None),
            Node::Let(pattern, value) => {
                let pattern = &pattern.pattern;
                let value = value.iter();
                (quote!(let #pattern #(= #value)*; #constraints), same)
            }
            Node::LetElse(pattern, value, otherwise) => {
                let pattern = &pattern.pattern;
                let (otherwise, _) = self.block(otherwise, same);
                (quote!(let #pattern = (#value) else { #otherwise }; #constraints), same)
            }
            Node::Assign(variable, value) => {
                self.assigned.insert(*variable);
                let name = self.name(*variable);
                (quote!(#name = #value; #constraints), same)
            }
            Node::If(condition, then, otherwise) => {
                let (then, a) = self.block(then, same);
                let (otherwise, b) = self.block(otherwise, same);
                (quote!(if (#condition) { #then } else { #otherwise };), join(a, b))
            }
            Node::Match(value, arms) => {
                let mut code = TokenStream::new();
                let mut flow = None;
                for arm in arms {
                    let ((body, end), _) =
                        self.with_declared(&arm.pattern.binds, |this| this.block(&arm.body, same));
                    let pattern = &arm.pattern.pattern;
                    let guard = arm.guard.iter();
                    let constraints = self.inference.constraints(&arm.pattern.binds);
                    code.extend(quote!(#pattern #(if #guard)* => { #constraints #body }));
                    flow = join(flow, end);
                }
                (quote!(match (#value) { #code };), flow)
            }
            Node::Loop(body) => {
                // A later round may come after an access that an earlier round made.
                let head =
                    if spent == AccessMade::No && !in_loops { AccessMade::Maybe } else { spent };
                let (body, _) = self.block(body, Some(head));
                (quote!(loop { __process.count_lap(); #body }), None)
            }
            Node::Labelled(label, body) => {
                let (body, flow) = self.block(body, same);
                self.labelled(*label, body, flow)
            }
            Node::Break(label) => (self.leave(*label, spent), None),
            Node::Return(output) => (self.finish(output.as_ref().map(|code| quote!(#code))), None),
            Node::Wait(pause, _) | Node::Cold(pause) if in_loops => (self.suspend(*pause), None),
            Node::Start(_) | Node::Cold(_) => (quote!(), same),
            Node::Wait(_, status) => {
                (quote!(__status = #status; __spent = true;), Some(AccessMade::Yes))
            }
            Node::Take { .. } if in_loops => (self.take(node, spent, None), same),
            Node::Take { pause, set, .. } => {
                let pause = self.suspend(*pause);
                let pause = quote!(__anonmem::ToVisit::set_next(&mut #set, true); #pause);
                (self.take(node, spent, Some(pause)), None)
            }
            Node::Call { pause, line, .. } if in_loops => {
                let line = self.name(*line);
                let pause = self.suspend(*pause);
                (quote!(let #line = __anonmem::Within(::core::option::Option::None); #pause), None)
            }
            Node::Call { .. } => {
                let call = self.call(node, spent);
                (
                    quote!(#call #constraints),
                    Some(if spent == AccessMade::Yes { spent } else { AccessMade::Maybe }),
                )
            }
            Node::Access { pause, .. } if spent == AccessMade::Yes => (self.suspend(*pause), None),
            Node::Access { pause, call, result } => {
                let result = self.name(*result);
                if in_loops {
                    return (quote!(let mut #result = #call; #constraints), same);
                }
                let stop = (spent == AccessMade::Maybe).then(|| self.suspend(*pause)).into_iter();
                let code = quote! {
                    #(if __spent { #stop })*
                    __process.note_line(&__LINES[#pause]);
                    let mut #result = #call;
                    #constraints
                    __spent = true;
                };
                (code, Some(AccessMade::Yes))
            }
        }
    }

    /// Steps a subroutine, and pauses unless that has ended.
    fn call(&self, node: &Node, spent: AccessMade) -> TokenStream {
        let Node::Call { pause, callee_state, borrowed, line, result } = node else {
            unreachable!()
        };
        let spent = match spent {
            AccessMade::No => quote!(false),
            AccessMade::Maybe => quote!(__spent),
            AccessMade::Yes => quote!(true),
        };
        let advance = advance(self.name(*callee_state), borrowed, spent);
        let pause = self.suspend(*pause);
        let line = self.name(*line);
        let result = self.name(*result);
        quote! {
            let __advance = #advance;
            (__status, __spent) = (__advance.status.unwrap_or(__status), __advance.spent);
            let mut #result = match __advance.outcome {
                ::core::result::Result::Ok(__output) => __output,
                ::core::result::Result::Err(#line) => { #pause }
            };
        }
    }

    /// Leaves the loop if its set is empty. If not, runs the code `pause`, or without that takes a
    /// register.
    fn take(&mut self, node: &Node, spent: AccessMade, pause: Option<TokenStream>) -> TokenStream {
        let Node::Take { set, result, exit, .. } = node else { unreachable!() };
        self.goes_over_registers = true;
        let leave = self.leave(*exit, spent);
        let result = self.name(*result);
        let next = pause.unwrap_or_else(|| quote!(let mut #result = __process.take(&mut #set);));
        quote!(if __anonmem::ToVisit::left(&mut #set).is_empty() { #leave } #next)
    }

    /// Writes a jump, and notes whether the step is spent on this way out of the block.
    fn leave(&mut self, label: Label, spent: AccessMade) -> TokenStream {
        let flow = self.breaks.entry(label).or_default();
        *flow = join(*flow, Some(spent));
        let label = lifetime(label);
        quote!(break #label;)
    }

    /// Writes a labelled block. Control comes out of it by its end, or by the jumps that `leave`
    /// noted.
    fn labelled(&mut self, label: Label, body: TokenStream, end: Flow) -> (TokenStream, Flow) {
        let flow = join(end, self.breaks.remove(&label).flatten());
        let label = lifetime(label);
        (quote!(#label: { #body };), flow)
    }

    /// Stores the live variables of a pause, and ends the step.
    fn suspend(&self, pause: Pause) -> TokenStream {
        let at = &self.home;
        let variant = variant(pause);
        let live = self.kept[pause].iter().map(|&variable| {
            let name = self.name(variable);
            let boxing = self.inference.boxing(variable, quote!(__anonmem::NO_PARTS));
            if self.inference.is_boxed(variable) {
                quote!(#boxing.close(#name))
            } else {
                quote!(#name)
            }
        });
        // The old state is `Idle`, which owns nothing. To forget it saves the code that would drop it.
        quote!(::core::mem::forget(::core::mem::replace(&mut #at, __At::#variant(#(#live),*))); return __status;)
    }

    /// Ends the operation.
    fn finish(&self, output: Option<TokenStream>) -> TokenStream {
        let at = &self.home;
        // A step has taken the state out, so `Idle` is there unless something else is stored.
        let store = match output {
            Some(output) => quote!(#at = __At::Finished(__anonmem::Returned(#output));),
            None if self.segment == Segment::Opening => quote!(#at = __At::Ending;),
            None => quote!(),
        };
        let last = (self.segment != Segment::Loops).then(|| quote!(*__last = __status;));
        quote!(#store #last return ::anonmem::model::Status::Done;)
    }
}
