//! Live-variable analysis for fields: which are assigned, on every path, before anything reads them.
//!
//! The checker resets such a field, so that it does not tell states apart. The paths go on into the
//! next operation, and from every pause of `lock` into `give_up`. A field that an invariant observes
//! is not reset while the invariant is looking; `emit::state` sees to that.

use std::collections::BTreeSet;

use quote::ToTokens;
use syn::ext::IdentExt;
use syn::{Expr, Ident, Member};

use crate::liveness::live_before;
use crate::operation::Operation;
use crate::parse::Listing;
use crate::program::{Code, Node, Program, Routine, nodes};
use crate::syntax::{UseOfSelf, is_self, unwrapped, uses_of_self};

pub type FieldSet = BTreeSet<Ident>;

/// The fields that can be reset.
pub struct DeadFields {
    pub at_pause: Vec<FieldSet>,
    /// At the end of each routine.
    pub at_end: Vec<FieldSet>,
}

/// Operations follow one another in a circle, so this repeats until what is live at their starts no
/// longer changes.
pub fn find(listing: &Listing, program: &Program) -> DeadFields {
    let all = program.routines.iter().flat_map(|routine| nodes(&routine.body));
    let assigned = all.filter_map(assignment).map(|(field, _)| field.clone()).collect();
    let reads = FieldReads { listing, assigned };
    let mut at_pause = vec![FieldSet::new(); program.pauses.len()];
    loop {
        let before = at_pause.clone();
        let live_at_start_of = |wanted: &[Operation]| -> FieldSet {
            let is_wanted = |it: &&Routine| it.operations.iter().any(|it| wanted.contains(it));
            let routines = program.routines.iter().filter(is_wanted);
            routines.flat_map(|routine| before[routine.start].clone()).collect()
        };
        let mut dead_at_end = Vec::new();
        for routine in &program.routines {
            let next = routine.operations.iter().map(|&operation| successors(operation));
            let at_end: FieldSet = next.flat_map(live_at_start_of).collect();
            let mut at_give_up = FieldSet::new();
            if routine.operations.contains(&Operation::Lock) {
                at_give_up = live_at_start_of(&[Operation::GiveUp]);
            }
            live_before(&routine.body, &mut |node, live| {
                if let Node::Return(_) = node {
                    live.extend(at_end.clone());
                }
                reads.transfer(node, live);
                if let Some(pause) = node.pause() {
                    live.extend(at_give_up.clone());
                    at_pause[pause] = live.clone();
                }
            });
            dead_at_end.push(&reads.assigned - &at_end);
        }
        if at_pause == before {
            let at_pause = at_pause.iter().map(|live| &reads.assigned - live).collect();
            return DeadFields { at_pause, at_end: dead_at_end };
        }
    }
}

/// The operations that may begin on the fields that this one leaves. One that is missing here would
/// find the fields that it reads reset by the checker. One too many costs only states.
fn successors(operation: Operation) -> &'static [Operation] {
    use Operation::{Call, GiveUp, Lock, Propose, Rescue, Run, Unlock};
    match operation {
        // A `lock` with no access can still give up, once its code has run to the end.
        Lock => &[Unlock, GiveUp],
        Unlock | GiveUp | Rescue => &[Lock, Rescue],
        Propose | Run | Call => &[],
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

struct FieldReads<'a> {
    listing: &'a Listing,
    /// The fields that some node assigns as a whole. No other field is ever dead.
    assigned: FieldSet,
}

impl FieldReads<'_> {
    /// Turns what is live after the node's own code into what is live before it.
    fn transfer(&self, node: &Node, live: &mut FieldSet) {
        if let Some((field, value)) = assignment(node) {
            live.remove(field);
            live.extend(self.read_by(value, &mut Vec::new()));
            return;
        }
        for code in node.codes() {
            live.extend(self.read_by(code, &mut Vec::new()));
        }
    }

    /// The fields that the code mentions, and those that the plain methods which it calls do.
    /// `called` has the methods that have been looked into already.
    fn read_by(&self, code: &impl ToTokens, called: &mut Vec<Ident>) -> FieldSet {
        let mut read = FieldSet::new();
        for found in uses_of_self(code.to_token_stream()) {
            match found {
                UseOfSelf::Field(name) => {
                    read.extend(self.assigned.iter().filter(|it| it.unraw() == name).cloned());
                }
                UseOfSelf::Method(name) if called.contains(&name) => {}
                UseOfSelf::Method(name) => {
                    let Some(method) = self.listing.any_method(&name) else {
                        return self.assigned.clone();
                    };
                    called.push(name);
                    read.extend(self.read_by(&method.block, called));
                }
                UseOfSelf::Printed | UseOfSelf::Whole => return self.assigned.clone(),
            }
        }
        read
    }
}
