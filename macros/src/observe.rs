//! The option `observe(…)`, which names the fields that invariants may see.
//!
//! A change of such a field is visible, so the checker must not merge it with an access. Before any
//! code that may make one, this stage puts `if will_reveal() { reveal() }`, where `reveal` counts as an
//! access. Unless an invariant is looking, the condition is false, and the steps are unchanged.
//!
//! [`changes`] says what counts as a change, and refuses code in which one could hide.

mod changes;

use proc_macro2::Span;
use syn::{Error, Expr, Result, parse_quote};

use crate::effects::Context;
use crate::line::SourceLine;
use crate::parse::Listing;
use crate::program::{Block, Code, Label, Node, Program, VariableInfo};
use crate::syntax::hygienic;
use crate::validate::Errors;

pub fn add_steps(listing: &Listing, program: &mut Program) -> Result<()> {
    if listing.observed.is_empty() {
        return Ok(());
    }
    let mut routines = std::mem::take(&mut program.routines);
    let mut observer =
        Observer { listing, program, enclosing: Vec::new(), errors: Errors::default() };
    for routine in &mut routines {
        observer.block(&mut routine.body);
    }
    observer.program.routines = routines;
    observer.errors.into_result(())
}

struct Observer<'a> {
    listing: &'a Listing,
    program: &'a mut Program,
    /// The labelled blocks around the node at hand, innermost last.
    enclosing: Vec<Label>,
    errors: Errors,
}

impl Observer<'_> {
    fn block(&mut self, block: &mut Block) {
        for mut node in std::mem::take(block) {
            let depth = self.enclosing.len();
            if let Node::Labelled(label, _) = node {
                self.enclosing.push(label);
            }
            for inner in node.blocks_mut() {
                self.block(inner);
            }
            self.enclosing.truncate(depth);
            let Some(span) = self.change_in(&mut node) else {
                block.push(node);
                continue;
            };
            match node {
                // A step begins with the choice of a register, so what follows is in the same step.
                Node::Take { .. } => {
                    let reveal = self.reveal_if(parse_quote!(__process.is_observed()), span);
                    block.extend([node, reveal]);
                }
                Node::Access { .. } | Node::Call { .. } => {
                    let message = "this access may change an observed field; put its arguments \
                                   in a `let` first";
                    self.errors.add(Error::new(span, message));
                }
                _ => {
                    let reveal = self.reveal_if(parse_quote!(__process.will_reveal()), span);
                    block.extend([reveal, node]);
                }
            }
        }
    }

    /// Where the node itself may change an observed field, if it may.
    fn change_in(&mut self, node: &mut Node) -> Option<Span> {
        let context =
            Context { listing: self.listing, program: self.program, may_change_self: true };
        let found = changes::examine(context, node);
        found.errors.into_iter().for_each(|error| self.errors.add(error));
        // A `Take` removes a member from the set that its code names.
        if let Node::Take { .. } = node { found.mention } else { found.change }
    }

    /// The line of the `self` at this span, with the `#[line]` that is in force there.
    fn line_at(&self, span: Span) -> SourceLine {
        let row = span.unwrap().line();
        let mut labels = self.enclosing.iter().rev();
        let line = labels.find_map(|&label| self.program.lines_of_self.get(&(label, row)));
        line.cloned().unwrap_or(SourceLine { row, ..SourceLine::default() })
    }

    fn reveal_if(&mut self, test: Expr, span: Span) -> Node {
        let pause = self.program.pauses.len();
        self.program.pauses.push(self.line_at(span));

        let result = self.program.variables.len();
        let name = hygienic(&format!("__value{result}"), span);
        let ty = Some(parse_quote!(()));
        self.program.variables.push(VariableInfo { name, shown: None, ty, mutable: false });

        let test = Code::without_variables(test);
        let call = Code::without_variables(parse_quote!(__process.reveal()));
        Node::If(test, vec![Node::Access { pause, call, result }], Block::new())
    }
}
