//! Which variables each pause must keep: those that some later node reads before writing them.

use std::collections::BTreeMap;

use syn::{Error, Result};

use crate::program::{Code, Label, Node, Pause, Program, Variables};

/// By pause. Fails if one of them has no known type.
pub fn kept_at_each_pause(program: &Program) -> Result<Vec<Variables>> {
    let kept = vec![Variables::new(); program.pauses.len()];
    let mut analysis = Analysis { kept, after_label: BTreeMap::new() };
    for routine in &program.routines {
        analysis.block(&routine.body, Variables::new());
    }
    let mut all = analysis.kept.iter().flatten().map(|&variable| &program.variables[variable]);
    let Some(untyped) = all.find(|variable| variable.ty.is_none()) else {
        return Ok(analysis.kept);
    };
    let message = match &untyped.shown {
        Some(name) => format!(
            "`{name}` lives across an access, so its type must be written out: `let {name}: Type = …`"
        ),
        None => "this value lives across an access; put it in a `let` that gives its type".into(),
    };
    Err(Error::new(untyped.name.span(), message))
}

struct Analysis {
    kept: Vec<Variables>,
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
            Node::Do(code) => with(live, Some(code)),
            Node::Diverge(code) => code.uses.clone(),
            Node::Return(code) => with(Variables::new(), code.as_ref()),
            Node::Let(_, value) => with(live, value.as_ref()),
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
