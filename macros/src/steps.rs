//! Turns the nodes back into Rust: from each pause to the next, or straight through as loops.
//!
//! A step makes one access, and goes on with local work until the next access or the next choice
//! of a loop's register. There it pauses: it stores the live variables, and returns. A step is
//! *spent* once it has made its access or has waited, and must then pause before the next access.
//!
//! Rust cannot jump into a block. So the steps are a `match` with an arm for each pause, and an arm
//! is a copy of the rest of the pause's block, then of the rest of the block round that, and so on.
//! The rest of a loop's body is followed by the whole loop.
//!
//! Each path of an arm ends at the first node at which the step *may* pause, and stores the state
//! there. If the step has to go on after all, it goes round to the `match` again, and so *passes
//! through* that pause's arm. Thus the arms together are not much longer than the listing.
//!
//! On real memory, the notes may let a machine *run on*: it then begins its next step in the same
//! call, unless it has waited.
//!
//! The *loops* are a second translation of the same nodes, for a lock on real memory. They make one
//! access after another, and pause only at a wait, a subroutine or a `#[cold]` helper. They store
//! the same state there as a step would, so the steps can take over.

mod pauses;

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::Ident;

use crate::infer::Inference;
use crate::program::{
    Arm, Code, Label, Node, Pause, Program, Routine, Variable, VariableSet, pauses_in,
};
use crate::snippets::{lifetime, statement};

/// How control arrives somewhere. Where paths meet, the greatest of their flows holds.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Flow {
    #[default]
    Unreachable,
    /// The step is not spent on any path.
    Unspent,
    /// Only the generated code's own flag, `__spent`, can tell.
    MaybeSpent,
}

/// Which code is being written.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Translation {
    /// From the start of an operation to its first pause. It makes no access. If the operation
    /// ends first and has no output, it goes to the state `Ending`, so that it still takes a step.
    Opening,
    /// From any other pause to the next.
    Step,
    /// The whole routine, as far as it gets without the steps.
    Loops,
}

/// An arm of the steps, or the loops of a routine.
#[derive(Default)]
pub struct Piece {
    pub code: TokenStream,
    /// The pauses at which the code stores the state.
    pub ends_at: BTreeSet<Pause>,
    /// Whether the code takes members from a set of registers.
    pub goes_over_registers: bool,
}

/// Writes one [`Piece`] of a routine.
pub struct StepWriter<'a> {
    program: &'a Program,
    kept: &'a [VariableSet],
    inference: &'a Inference<'a>,
    /// The expression for the place in which a pause stores the machine's state.
    home: TokenStream,
    translation: Translation,
    /// How control leaves each open labelled block by the jumps written so far.
    breaks: BTreeMap<Label, Flow>,
    /// The variables in scope at the pause that is being resumed.
    in_scope: Vec<Variable>,
    /// The variables that the code so far assigns, and that are declared outside it.
    assigned: VariableSet,
    /// What is known of the piece so far. Its code is filled in last.
    piece: Piece,
}

/// The state type's variant for a pause.
pub fn variant(pause: Pause) -> Ident {
    format_ident!("At{pause}")
}

impl<'a> StepWriter<'a> {
    pub fn new(
        program: &'a Program,
        kept: &'a [VariableSet],
        inference: &'a Inference<'a>,
        home: TokenStream,
    ) -> Self {
        Self {
            program,
            kept,
            inference,
            home,
            translation: Translation::Step,
            breaks: BTreeMap::new(),
            in_scope: Vec::new(),
            assigned: VariableSet::new(),
            piece: Piece::default(),
        }
    }

    /// The whole routine, for real memory.
    pub fn loops(mut self, routine: &Routine) -> Piece {
        self.translation = Translation::Loops;
        let (code, _) = self.block(&routine.body, Flow::MaybeSpent);
        Piece { code, ..self.piece }
    }

    /// The match arm that goes on from this pause.
    pub fn arm(mut self, routine: &Routine, pause: Pause) -> Piece {
        if pause == routine.start {
            self.translation = Translation::Opening;
        }
        let (code, _) = self.resume_in(&routine.body, pause);
        let kept = &self.kept[pause];
        let mut declarations = TokenStream::new();
        for &variable in kept {
            declarations.extend(self.inference.unbox(variable));
        }
        // A variable that was dead at the pause, and is assigned again, needs a new declaration.
        for &variable in &self.in_scope {
            if !kept.contains(&variable) && self.assigned.contains(&variable) {
                let ty = self.program.variables[variable].annotation().into_iter();
                let name = self.name(variable);
                declarations.extend(quote!(let mut #name #(: #ty)*;));
            }
        }
        let variant = variant(pause);
        let names = kept.iter().map(|&variable| self.name(variable));
        let code = quote!(__At::#variant(#(mut #names),*) => { #declarations #code });
        Piece { code, ..self.piece }
    }

    fn name(&self, variable: Variable) -> &'a Ident {
        &self.program.variables[variable].name
    }

    /// The rest of a block from a pause that is inside it, at any depth.
    fn resume_in(&mut self, block: &[Node], pause: Pause) -> (TokenStream, Flow) {
        let holds_pause = |node: &Node| pauses_in(std::slice::from_ref(node)).contains(&pause);
        let at = block.iter().position(holds_pause).expect("the pause is in this block");
        let node = &block[at];
        self.in_scope.extend(block[..at].iter().flat_map(Node::declares));
        let (first, flow) = match node.pause() {
            Some(_) => self.resume_at(node),
            None => self.resume_inside(node, pause),
        };
        let ((rest, flow), _) =
            self.with_declared(node.declares(), |this| this.block(&block[at + 1..], flow));
        (quote!(#first #rest), flow)
    }

    /// The rest of a node from a pause that is in one of its blocks.
    fn resume_inside(&mut self, node: &Node, pause: Pause) -> (TokenStream, Flow) {
        let blocks = node.blocks();
        let index = blocks.iter().position(|block| pauses_in(block).contains(&pause));
        let index = index.expect("the pause is in this node");
        if let Node::Match(_, arms) = node {
            self.in_scope.extend(&arms[index].pattern.binds);
        }
        let (code, flow) = self.resume_in(blocks[index], pause);
        match node {
            Node::Labelled(label, _) => self.labelled(*label, code, flow),
            Node::Loop(body) => (self.rest_of_loop(body, pause, code, flow), Flow::Unreachable),
            _ => (quote!({ #code };), flow),
        }
    }

    fn block(&mut self, block: &[Node], flow: Flow) -> (TokenStream, Flow) {
        let [node, rest @ ..] = block else { return (quote!(), flow) };
        if flow == Flow::Unreachable {
            return (quote!(), flow);
        }
        let (first, flow) = self.node(node, flow);
        let ((rest, flow), is_assigned) =
            self.with_declared(node.declares(), |this| this.block(rest, flow));
        // A `let` with no value is left out if this step never assigns it, since rustc could not
        // tell its type.
        if matches!(node, Node::Let(_, None)) && !is_assigned {
            return (rest, flow);
        }
        (quote!(#first #rest), flow)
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

    /// The code of a node that control arrives at with this `flow`, and the flow at its end.
    fn node(&mut self, node: &Node, flow: Flow) -> (TokenStream, Flow) {
        let constraints = self.inference.constraints(&node.defines());
        match node {
            Node::Evaluate(code) => (statement(code), flow),
            Node::Diverge(code) => (quote!(#code;), Flow::Unreachable),
            Node::Let(pattern, value) => {
                let pattern = &pattern.pattern;
                let value = value.iter();
                (quote!(let #pattern #(= #value)*; #constraints), flow)
            }
            Node::LetElse(pattern, value, otherwise) => {
                let pattern = &pattern.pattern;
                let (otherwise, _) = self.block(otherwise, flow);
                (quote!(let #pattern = (#value) else { #otherwise }; #constraints), flow)
            }
            Node::Assign(variable, value) => {
                self.assigned.insert(*variable);
                let name = self.name(*variable);
                (quote!(#name = #value; #constraints), flow)
            }
            Node::If(condition, then, otherwise) => {
                let (then, after_then) = self.block(then, flow);
                let (otherwise, after_otherwise) = self.block(otherwise, flow);
                let code = quote!(if (#condition) { #then } else { #otherwise };);
                (code, after_then.max(after_otherwise))
            }
            Node::Match(value, arms) => self.choice(value, arms, flow),
            Node::Loop(body) => (self.whole_loop(body), Flow::Unreachable),
            Node::Labelled(label, body) => {
                let (body, flow) = self.block(body, flow);
                self.labelled(*label, body, flow)
            }
            Node::Break(label) => (self.leave(*label, flow), Flow::Unreachable),
            Node::Return(output) => (self.finish(output.as_ref()), Flow::Unreachable),
            Node::Start(_)
            | Node::Access { .. }
            | Node::Call { .. }
            | Node::Take { .. }
            | Node::Wait(..)
            | Node::Cold(_) => self.arrive_at(node, flow),
        }
    }

    fn choice(&mut self, value: &Code, arms: &[Arm], flow: Flow) -> (TokenStream, Flow) {
        let mut code = TokenStream::new();
        let mut after = Flow::Unreachable;
        for Arm { pattern, guard, body } in arms {
            let ((body, after_arm), _) =
                self.with_declared(&pattern.binds, |this| this.block(body, flow));
            let constraints = self.inference.constraints(&pattern.binds);
            let pattern = &pattern.pattern;
            let guard = guard.iter();
            code.extend(quote!(#pattern #(if #guard)* => { #constraints #body }));
            after = after.max(after_arm);
        }
        (quote!(match (#value) { #code };), after)
    }

    fn whole_loop(&mut self, body: &[Node]) -> TokenStream {
        // A later round may come after an access that an earlier round made.
        let (body, _) = self.block(body, Flow::MaybeSpent);
        quote!(loop { __process.count_lap(); #body })
    }

    /// Writes a jump, and notes the flow on this way out of the block.
    fn leave(&mut self, label: Label, flow: Flow) -> TokenStream {
        let after = self.breaks.entry(label).or_default();
        *after = flow.max(*after);
        let label = lifetime(label);
        quote!(break #label;)
    }

    /// Writes a labelled block. Control comes out of it by its end, or by the jumps that `leave`
    /// noted.
    fn labelled(&mut self, label: Label, body: TokenStream, end: Flow) -> (TokenStream, Flow) {
        let Some(by_jumps) = self.breaks.remove(&label) else { return (quote!({ #body };), end) };
        let label = lifetime(label);
        (quote!(#label: { #body };), end.max(by_jumps))
    }

    /// Ends the operation.
    fn finish(&self, output: Option<&Code>) -> TokenStream {
        let home = &self.home;
        // A step has taken the state out, so `Idle` is there unless something else is stored.
        let mut code = match output {
            Some(output) => quote!(#home = __At::Finished(__anonmem::Returned(#output));),
            None if self.translation == Translation::Opening => quote!(#home = __At::Ending;),
            None => quote!(),
        };
        if self.translation != Translation::Loops {
            code.extend(quote!(*__last = __status;));
        }
        quote!(#code return __anonmem::Status::Done;)
    }
}
