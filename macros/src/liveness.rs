//! Live-variable analysis: which variables each pause must keep.
//!
//! A variable is live if some path reads it before it writes it. The analysis goes backwards through
//! the blocks, and repeats a loop's body until nothing changes. A dead variable is not part of the
//! state, so states that differ only in it are one.

use std::collections::BTreeMap;

use crate::program::{Code, Label, Node, Pause, Program, Variables};

/// The live variables, indexed by pause.
pub fn kept_at_each_pause(program: &Program) -> Vec<Variables> {
    let kept = vec![Variables::new(); program.pauses.len()];
    let mut analysis = Analysis { kept, after_label: BTreeMap::new() };
    for routine in &program.routines {
        analysis.block(&routine.body, Variables::new());
    }
    analysis.kept
}

struct Analysis {
    kept: Vec<Variables>,
    /// What is live right after each labelled block, and so at a jump out of it.
    after_label: BTreeMap<Label, Variables>,
}

impl Analysis {
    /// From what is live after a block to what is live before it.
    fn block(&mut self, block: &[Node], after: Variables) -> Variables {
        block.iter().rev().fold(after, |live, node| self.node(node, live))
    }

    fn node(&mut self, node: &Node, mut live: Variables) -> Variables {
        let with = |live: Variables, code: Option<&Code>| match code {
            Some(code) => &live | &code.uses,
            None => live,
        };
        live.retain(|variable| !node.declares().contains(variable));
        match node {
            Node::Evaluate(code) => with(live, Some(code)),
            Node::Diverge(code) => code.uses.clone(),
            Node::Return(code) => with(Variables::new(), code.as_ref()),
            Node::Let(_, value) => with(live, value.as_ref()),
            Node::LetElse(_, value, otherwise) => {
                with(&live | &self.block(otherwise, Variables::new()), Some(value))
            }
            Node::Assign(variable, value) => {
                live.remove(variable);
                with(live, Some(value))
            }
            Node::If(condition, then, otherwise) => {
                let either = &self.block(then, live.clone()) | &self.block(otherwise, live);
                with(either, Some(condition))
            }
            Node::Match(value, arms) => arms.iter().fold(value.uses.clone(), |before, arm| {
                let mut inside = with(self.block(&arm.body, live.clone()), arm.guard.as_ref());
                inside.retain(|variable| !arm.pattern.binds.contains(variable));
                &before | &inside
            }),
            Node::Loop(body) => {
                let mut head = Variables::new();
                loop {
                    let before = self.block(body, head.clone());
                    if before == head {
                        return head;
                    }
                    head = before;
                }
            }
            Node::Labelled(label, body) => {
                self.after_label.insert(*label, live.clone());
                self.block(body, live)
            }
            Node::Break(label) => self.after_label[label].clone(),
            Node::Access { pause, call, .. } => self.keep(*pause, with(live, Some(call))),
            Node::Call { pause, callee_state, borrowed, line, .. } => {
                live.insert(*callee_state);
                let live = self.keep(*pause, with(live, Some(borrowed)));
                self.kept[*pause].insert(*line);
                live
            }
            Node::Take { pause, set, exit, .. } => {
                self.keep(*pause, with(&live | &self.after_label[exit], Some(set)))
            }
            Node::Start(pause) | Node::Wait(pause, _) | Node::Cold(pause) => {
                self.keep(*pause, live)
            }
        }
    }

    fn keep(&mut self, pause: Pause, live: Variables) -> Variables {
        self.kept[pause] = live.clone();
        live
    }
}
