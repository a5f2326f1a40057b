//! Branches, loops and jumps.
//!
//! Each becomes labelled blocks, so that every jump is a `Break`:
//!
//! | Rust | Nodes |
//! |---|---|
//! | `if a && b { x } else { y }` | `'end: { if a { if b { x; break 'end } } y }` |
//! | `loop { x }` | `'end: { loop { 'next: { x } } }`, where `continue` is `break 'next` |
//! | `'a: { x; break 'a v; y }` | `'a: { x; result = v; break 'a; result = y }` |
//! | `return v` | `result = v; break 'method` |

use quote::quote;
use syn::{BinOp, Error, Expr, ExprIf, ExprMatch, Pat, parse_quote};

use super::Lowering;
use super::scope::{Breakable, JumpTarget, has_same_origin};
use crate::program::{Arm, Block, Code, Label, Node, Pattern, Variable, VariableSet};
use crate::syntax::{as_range, unwrapped};

impl Lowering<'_> {
    /// Lowers `expr` if it is a block, a branch, a loop or a jump, and says whether it was.
    pub(super) fn lower_control_flow(&mut self, expr: &Expr, result: Option<Variable>) -> bool {
        match expr {
            Expr::Block(inner) => {
                let end = JumpTarget { label: self.new_label(), result };
                let name = inner.label.as_ref().map(|label| label.name.clone());
                let body = self.in_breakable(Breakable { name, end, next: None }, |this| {
                    this.lower_statements(&inner.block, result)
                });
                self.block.push(Node::Labelled(end.label, body));
            }
            Expr::If(branch) => self.lower_if(branch, result),
            Expr::Match(choice) => self.lower_match(choice, result),
            Expr::Loop(inner) => {
                self.lower_loop(&inner.label, result, |this, _| {
                    this.lower_statements(&inner.body, None);
                    this.mark_if_endless(None, &inner.body);
                });
            }
            Expr::While(inner) => self.lower_loop(&inner.label, None, |this, end| {
                let next = this.new_label();
                let body = this.new_block(|this| {
                    this.lower_conditions(&conjuncts(&inner.cond), &mut |this| {
                        this.lower_statements(&inner.body, None);
                        this.mark_if_endless(Some(&inner.cond), &inner.body);
                        this.block.push(Node::Break(next));
                    });
                    this.block.push(Node::Break(end));
                });
                this.block.push(Node::Labelled(next, body));
            }),
            // Any other `for` is copied whole, and so may go over any iterator.
            Expr::ForLoop(each) if as_range(&each.expr).is_some() || self.needs_lowering(expr) => {
                self.lower_for(each)
            }
            Expr::Break(jump) => match self.breakable(jump.label.as_ref()).map(|it| it.end) {
                Some(target) => self.lower_jump(target, jump.expr.as_deref()),
                None => self.refuse(Error::new_spanned(expr, "this is not inside such a loop")),
            },
            Expr::Continue(jump) => {
                match self.breakable(jump.label.as_ref()).and_then(|it| it.next) {
                    Some(next) => self.block.push(Node::Break(next)),
                    None => self.refuse(Error::new_spanned(expr, "this is not inside such a loop")),
                }
            }
            Expr::Return(jump) => {
                let exit = self.scope.frame().exit;
                self.lower_jump(exit, jump.expr.as_deref());
            }
            _ => return false,
        }
        true
    }

    fn lower_jump(&mut self, target: JumpTarget, value: Option<&Expr>) {
        match (value, target.result) {
            (Some(value), result) => self.lower_into(value, result),
            (None, Some(result)) => self.lower_into(&parse_quote!(()), Some(result)),
            (None, None) => {}
        }
        self.block.push(Node::Break(target.label));
    }

    /// The loop or block that a jump refers to. With no label, that is the innermost loop. Labels
    /// are hygienic, so of two with one name, the one from the jump's own `macro_rules` is
    /// preferred.
    fn breakable(&mut self, name: Option<&syn::Lifetime>) -> Option<&Breakable> {
        let mut all = self.scope.frame().breakables.iter().rev();
        let Some(name) = name else { return all.find(|breakable| breakable.next.is_some()) };
        let mut namesakes = all.filter(|breakable| breakable.name.as_ref() == Some(name));
        let is_exact =
            |it: &&Breakable| it.name.iter().all(|it| has_same_origin(&it.ident, &name.ident));
        namesakes.clone().find(is_exact).or_else(|| namesakes.next())
    }

    fn in_breakable(&mut self, breakable: Breakable, lower: impl FnOnce(&mut Self)) -> Block {
        self.scope.frame().breakables.push(breakable);
        let body = self.new_block(lower);
        self.scope.frame().breakables.pop();
        body
    }

    /// Appends a loop. `lower` writes its body, and is given the label that leaves it.
    pub(super) fn lower_loop(
        &mut self,
        name: &Option<syn::Label>,
        result: Option<Variable>,
        lower: impl FnOnce(&mut Self, Label),
    ) {
        let end = JumpTarget { label: self.new_label(), result };
        let next = self.new_label();
        let name = name.as_ref().map(|label| label.name.clone());
        let body = self
            .in_breakable(Breakable { name, end, next: Some(next) }, |this| lower(this, end.label));
        self.block
            .push(Node::Labelled(end.label, vec![Node::Loop(vec![Node::Labelled(next, body)])]));
    }

    fn lower_if(&mut self, branch: &ExprIf, result: Option<Variable>) {
        let end = self.new_label();
        let body = self.new_block(|this| {
            this.lower_conditions(&conjuncts(&branch.cond), &mut |this| {
                this.lower_statements(&branch.then_branch, result);
                this.block.push(Node::Break(end));
            });
            match (&branch.else_branch, result) {
                (Some((_, otherwise)), _) => this.lower_into(otherwise, result),
                (None, Some(_)) => this.lower_into(&parse_quote!(()), result),
                (None, None) => {}
            }
        });
        self.block.push(Node::Labelled(end, body));
    }

    /// Appends code that tests the conditions in turn, and runs `then` if all hold.
    fn lower_conditions(&mut self, conditions: &[&Expr], then: &mut dyn FnMut(&mut Self)) {
        let node = match conditions {
            [] => return then(self),
            [Expr::Let(test), rest @ ..] => {
                let ty = self.type_of(&test.expr);
                let value = self.lower_expression(&test.expr);
                let matched = self
                    .lower_arm(&test.pat, ty.as_ref(), |this| this.lower_conditions(rest, then));
                Node::Match(value, vec![matched, self.lower_arm(&parse_quote!(_), None, |_| {})])
            }
            [test, rest @ ..] => {
                let test = self.lower_expression(test);
                Node::If(
                    test,
                    self.new_block(|this| this.lower_conditions(rest, then)),
                    Block::new(),
                )
            }
        };
        self.block.push(node);
    }

    fn lower_match(&mut self, choice: &ExprMatch, result: Option<Variable>) {
        let ty = self.type_of(&choice.expr);
        let value = self.lower_expression(&choice.expr);
        let arms = choice.arms.iter().map(|arm| {
            self.with_line(&arm.attrs, |this| {
                this.lower_arm(&arm.pat, ty.as_ref(), |this| this.lower_into(&arm.body, result))
            })
        });
        let arms = arms.collect();
        self.block.push(Node::Match(value, arms));
    }

    /// Builds an arm that matches a value of type `ty`. `lower` writes its body.
    pub(super) fn lower_arm(
        &mut self,
        pattern: &Pat,
        ty: Option<&syn::Type>,
        lower: impl FnOnce(&mut Self),
    ) -> Arm {
        let (pattern, guard) = match pattern {
            Pat::Guard(guarded) => (&*guarded.pat, Some(&*guarded.guard)),
            _ => (pattern, None),
        };
        if let Some(guard) = guard.filter(|guard| self.needs_lowering(guard)) {
            let message = "a guard cannot access memory or jump; use an `if` in the arm";
            self.refuse(Error::new_spanned(guard, message));
        }
        let depth = self.scope.depth();
        let mut pattern = self.declare_refutable(pattern, ty);
        let guard = guard.map(|guard| self.lower_guard(guard, &mut pattern.binds));
        let body = self.new_block(lower);
        self.scope.truncate(depth);
        Arm { pattern, guard, body }
    }

    /// An arm's guard. What an `if let` in it binds comes into scope, and is added to `binds`.
    fn lower_guard(&mut self, guard: &Expr, binds: &mut Vec<Variable>) -> Code {
        let mut tests = Vec::new();
        let mut uses = VariableSet::new();
        for conjunct in conjuncts(guard) {
            if let Expr::Let(test) = conjunct {
                let ty = self.type_of(&test.expr);
                let value = self.renamed(&test.expr);
                let Pattern { pattern, binds: bound } =
                    self.declare_refutable(&test.pat, ty.as_ref());
                tests.push(quote!(let #pattern = (#value)));
                uses.extend(value.uses);
                binds.extend(bound);
            } else {
                let test = self.renamed(conjunct);
                tests.push(quote!((#test)));
                uses.extend(test.uses);
            }
        }
        Code { expr: parse_quote!(#(#tests)&&*), uses }
    }
}

/// `a && b && c` as `[a, b, c]`.
fn conjuncts(condition: &Expr) -> Vec<&Expr> {
    match unwrapped(condition) {
        Expr::Binary(both) if matches!(both.op, BinOp::And(_)) => {
            [conjuncts(&both.left), conjuncts(&both.right)].concat()
        }
        other => vec![other],
    }
}
