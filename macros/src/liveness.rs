//! Live-variable analysis: which variables each pause must keep.
//!
//! A variable is live if some path reads it before it writes it. A dead variable is not part of the
//! state, so states that differ only in it are one. `dead_fields` asks the same of fields.

use std::collections::{BTreeMap, BTreeSet};

use crate::program::{Label, Node, Program, VariableSet};

/// The live variables, indexed by pause.
pub fn kept_at_each_pause(program: &Program) -> Vec<VariableSet> {
    let mut kept = vec![VariableSet::new(); program.pauses.len()];
    let mut transfer = |node: &Node, live: &mut VariableSet| {
        let mut written = node.defines();
        written.extend(node.declares());
        live.retain(|variable| !written.contains(variable));
        live.extend(node.codes().iter().flat_map(|code| &code.uses));
        match node {
            // A guard reads what its own arm binds.
            Node::Match(..) => live.retain(|variable| !written.contains(variable)),
            Node::Call { callee_state, .. } => _ = live.insert(*callee_state),
            _ => {}
        }
        if let Some(pause) = node.pause() {
            kept[pause] = live.clone();
            if let Node::Call { line, .. } = node {
                kept[pause].insert(*line);
            }
        }
    };
    for routine in &program.routines {
        live_before(&routine.body, &mut transfer);
    }
    kept
}

/// Goes backwards through a routine's body, and gives what is live at its start. `transfer` turns
/// what is live after a node's own code into what is live before it. In a loop it is called again
/// until nothing changes.
pub fn live_before<T: Ord + Clone>(
    body: &[Node],
    transfer: &mut dyn FnMut(&Node, &mut BTreeSet<T>),
) -> BTreeSet<T> {
    BackwardWalk { transfer, after_label: BTreeMap::new() }.block(body, BTreeSet::new())
}

struct BackwardWalk<'a, T> {
    transfer: &'a mut dyn FnMut(&Node, &mut BTreeSet<T>),
    /// What is live right after each labelled block, and so at a jump out of it.
    after_label: BTreeMap<Label, BTreeSet<T>>,
}

impl<T: Ord + Clone> BackwardWalk<'_, T> {
    /// From what is live after a block to what is live before it.
    fn block(&mut self, block: &[Node], mut live: BTreeSet<T>) -> BTreeSet<T> {
        for node in block.iter().rev() {
            live = self.at_successors(node, live);
            (self.transfer)(node, &mut live);
        }
        live
    }

    /// What is live wherever the node can send control. `after` is what is live at its end.
    fn at_successors(&mut self, node: &Node, after: BTreeSet<T>) -> BTreeSet<T> {
        match node {
            Node::Diverge(_) | Node::Return(_) => BTreeSet::new(),
            Node::Break(label) => self.after_label[label].clone(),
            Node::Take { exit, .. } => &after | &self.after_label[exit],
            Node::LetElse(_, _, otherwise) => &after | &self.block(otherwise, BTreeSet::new()),
            Node::If(..) | Node::Match(..) => {
                node.blocks().into_iter().flat_map(|it| self.block(it, after.clone())).collect()
            }
            Node::Labelled(label, body) => {
                self.after_label.insert(*label, after.clone());
                self.block(body, after)
            }
            Node::Loop(body) => {
                let mut head = BTreeSet::new();
                loop {
                    let before = self.block(body, head.clone());
                    if before == head {
                        return head;
                    }
                    head = before;
                }
            }
            _ => after,
        }
    }
}
