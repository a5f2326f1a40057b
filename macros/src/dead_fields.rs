//! Live-variable analysis for fields: which are assigned, on every path, before anything reads them.
//!
//! The checker resets such a field, so that it does not tell states apart. The paths go on into the
//! next operation, and from every pause of `lock` into `give_up`. A field that an invariant observes
//! is not reset while the invariant is looking; `emit::state` sees to that.

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::{Delimiter, TokenStream, TokenTree};
use quote::ToTokens;
use syn::ext::IdentExt;
use syn::{Expr, Ident, Member};

use crate::operation::Operation;
use crate::parse::Listing;
use crate::program::{Code, Label, Node, Program, Routine, nodes};
use crate::syntax::{is_self, unwrapped};

pub type Fields = BTreeSet<Ident>;

/// The fields that can be reset.
#[derive(Default)]
pub struct DeadFields {
    pub at_pause: Vec<Fields>,
    /// At the end of each routine.
    pub at_end: Vec<Fields>,
}

/// Operations follow one another in a circle, so this repeats until what is live at their starts no
/// longer changes.
pub fn find(listing: &Listing, program: &Program) -> DeadFields {
    let all = program.routines.iter().flat_map(|routine| nodes(&routine.body));
    let assigned: Fields = all.filter_map(assignment).map(|(field, _)| field.clone()).collect();
    let mut analysis = Analysis {
        listing,
        assigned: &assigned,
        at_pause: vec![Fields::new(); program.pauses.len()],
        after_label: BTreeMap::new(),
        at_end: Fields::new(),
        at_give_up: Fields::new(),
    };
    let mut at_start = vec![Fields::new(); program.routines.len()];
    loop {
        let before = at_start.clone();
        let live_at_start_of = |wanted: &[Operation]| {
            let is_wanted = |it: &Routine| it.operations.iter().any(|it| wanted.contains(it));
            let starts = program.routines.iter().zip(&before).filter(|(it, _)| is_wanted(it));
            starts.flat_map(|(_, live)| live.clone()).collect::<Fields>()
        };
        let mut at_end = Vec::new();
        for (routine, start) in program.routines.iter().zip(&mut at_start) {
            let enters = routine.operations.contains(&Operation::Lock);
            analysis.at_give_up =
                if enters { live_at_start_of(&[Operation::GiveUp]) } else { Fields::new() };
            analysis.at_end = routine
                .operations
                .iter()
                .flat_map(|it| live_at_start_of(successors(*it)))
                .collect();
            *start = analysis.block(&routine.body, Fields::new());
            at_end.push(&assigned - &analysis.at_end);
        }
        if at_start == before {
            let at_pause = analysis.at_pause.iter().map(|live| &assigned - live).collect();
            return DeadFields { at_pause, at_end };
        }
    }
}

/// What the tools may call when an operation has ended.
fn successors(operation: Operation) -> &'static [Operation] {
    match operation {
        Operation::Lock => &[Operation::Unlock, Operation::GiveUp],
        _ => &[Operation::Lock, Operation::Rescue],
    }
}

/// The field and the value, if the node is `self.field = value`.
fn assignment(node: &Node) -> Option<(&Ident, &Expr)> {
    let Node::Evaluate(Code { expr, .. }) = node else { return None };
    let Expr::Assign(assign) = unwrapped(expr) else { return None };
    match unwrapped(&assign.left) {
        Expr::Field(syn::ExprField { base, member: Member::Named(field), .. }) if is_self(base) => {
            Some((field, &assign.right))
        }
        _ => None,
    }
}

struct Analysis<'a> {
    listing: &'a Listing,
    /// The fields that some node assigns as a whole. No other field is ever dead.
    assigned: &'a Fields,
    at_pause: Vec<Fields>,
    after_label: BTreeMap<Label, Fields>,
    /// What is live at the end of the routine at hand.
    at_end: Fields,
    /// What is live at each of its pauses, since the process may give up there.
    at_give_up: Fields,
}

impl Analysis<'_> {
    /// From what is live after a block to what is live before it.
    fn block(&mut self, block: &[Node], after: Fields) -> Fields {
        block.iter().rev().fold(after, |live, node| self.node(node, live))
    }

    fn node(&mut self, node: &Node, mut live: Fields) -> Fields {
        if let Some((field, value)) = assignment(node) {
            live.remove(field);
            return &live | &self.read_by(value.to_token_stream(), &mut Vec::new());
        }
        let mut live = match node {
            Node::Diverge(_) => Fields::new(),
            Node::Return(_) => self.at_end.clone(),
            Node::Break(label) => self.after_label[label].clone(),
            Node::Take { exit, .. } => &live | &self.after_label[exit],
            Node::Labelled(label, body) => {
                self.after_label.insert(*label, live.clone());
                self.block(body, live)
            }
            Node::Loop(body) => {
                let mut head = Fields::new();
                loop {
                    let before = self.block(body, head.clone());
                    if before == head {
                        break head;
                    }
                    head = before;
                }
            }
            Node::If(..) | Node::Match(..) => {
                node.blocks().into_iter().flat_map(|it| self.block(it, live.clone())).collect()
            }
            Node::LetElse(_, _, otherwise) => &live | &self.block(otherwise, Fields::new()),
            _ => live,
        };
        for code in node.codes() {
            live.extend(self.read_by(code.to_token_stream(), &mut Vec::new()));
        }
        if let Some(pause) = node.pause() {
            live.extend(self.at_give_up.clone());
            self.at_pause[pause] = live.clone();
        }
        live
    }

    /// The fields that these tokens mention, and those that the plain methods which they call do.
    /// `self` in any other role stands for all.
    fn read_by(&self, tokens: TokenStream, called: &mut Vec<Ident>) -> Fields {
        let tokens = Vec::from_iter(tokens);
        let mut read = Fields::new();
        for (index, token) in tokens.iter().enumerate() {
            read.extend(match token {
                TokenTree::Group(group) => self.read_by(group.stream(), called),
                // A format string such as `"{self:?}"` reads every field.
                TokenTree::Literal(text) if text.to_string().contains("{self") => {
                    self.assigned.clone()
                }
                TokenTree::Ident(name) if name == "self" => {
                    self.read_after_self(&tokens[index + 1..], called)
                }
                _ => continue,
            });
        }
        read
    }

    /// The fields that one use of `self` reads, given the tokens that follow it.
    fn read_after_self(&self, rest: &[TokenTree], called: &mut Vec<Ident>) -> Fields {
        let [TokenTree::Punct(dot), TokenTree::Ident(name), rest @ ..] = rest else {
            return self.assigned.clone();
        };
        let is_call = match rest {
            [TokenTree::Group(group), ..] => group.delimiter() == Delimiter::Parenthesis,
            [TokenTree::Punct(colon), ..] => colon.as_char() == ':',
            _ => false,
        };
        match self.listing.any_method(name) {
            _ if dot.as_char() != '.' => self.assigned.clone(),
            _ if !is_call => {
                self.assigned.iter().filter(|it| it.unraw() == name.unraw()).cloned().collect()
            }
            None => self.assigned.clone(),
            Some(_) if called.contains(name) => Fields::new(),
            Some(method) => {
                called.push(name.clone());
                self.read_by(method.block.to_token_stream(), called)
            }
        }
    }
}
