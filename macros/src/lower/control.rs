//! Branches, loops and jumps.

use quote::quote;
use syn::{BinOp, Error, Expr, ExprIf, ExprMatch, Pat, parse_quote};

use super::Lowering;
use super::scope::{Enclosure, Target, has_same_origin};
use super::search::as_range;
use crate::program::{Arm, Block, Code, Label, Node, Pattern, Variable, Variables};
use crate::syntax::bare;

impl Lowering<'_> {
    /// Lowers `expr` if it is one of these, and says whether it was.
    pub(super) fn control(&mut self, expr: &Expr, result: Option<Variable>) -> bool {
        match expr {
            Expr::Block(inner) => {
                let end = Target { label: self.label(), result };
                let name = inner.label.as_ref().map(|label| label.name.clone());
                let body = self.enclosed(Enclosure { name, end, next: None }, |this| {
                    this.statements(&inner.block, result)
                });
                self.block.push(Node::Labelled(end.label, body));
            }
            Expr::If(branch) => self.branch(branch, result),
            Expr::Match(choice) => self.choice(choice, result),
            Expr::Loop(inner) => {
                self.repeat(&inner.label, result, |this, _| {
                    this.statements(&inner.body, None);
                    this.mark_if_endless(None, &inner.body);
                });
            }
            Expr::While(inner) => self.repeat(&inner.label, None, |this, end| {
                let next = this.label();
                let body = this.nested(|this| {
                    this.provided(&conjuncts(&inner.cond), &mut |this| {
                        this.statements(&inner.body, None);
                        this.mark_if_endless(Some(&inner.cond), &inner.body);
                        this.block.push(Node::Break(next));
                    });
                    this.block.push(Node::Break(end));
                });
                this.block.push(Node::Labelled(next, body));
            }),
            Expr::ForLoop(each) if as_range(&each.expr).is_some() || self.needs_lowering(expr) => {
                self.each(each)
            }
            Expr::Break(jump) => match self.enclosure(jump.label.as_ref()).map(|it| it.end) {
                Some(target) => self.jump(target, jump.expr.as_deref()),
                None => self.refuse(Error::new_spanned(expr, "this is not inside such a loop")),
            },
            Expr::Continue(jump) => {
                match self.enclosure(jump.label.as_ref()).and_then(|it| it.next) {
                    Some(next) => self.block.push(Node::Break(next)),
                    None => self.refuse(Error::new_spanned(expr, "this is not inside such a loop")),
                }
            }
            Expr::Return(jump) => {
                let exit = self.scope.frame().exit;
                self.jump(exit, jump.expr.as_deref());
            }
            _ => return false,
        }
        true
    }

    fn jump(&mut self, target: Target, value: Option<&Expr>) {
        match (value, target.result) {
            (Some(value), result) => self.store(value, result),
            (None, Some(result)) => self.store(&parse_quote!(()), Some(result)),
            (None, None) => {}
        }
        self.block.push(Node::Break(target.label));
    }

    /// What a jump with this label, or with none, leaves.
    fn enclosure(&mut self, name: Option<&syn::Lifetime>) -> Option<&Enclosure> {
        let mut all = self.scope.frame().enclosures.iter().rev();
        let Some(name) = name else { return all.find(|enclosure| enclosure.next.is_some()) };
        let mut namesakes = all.filter(|enclosure| enclosure.name.as_ref() == Some(name));
        let is_exact =
            |it: &&Enclosure| it.name.iter().all(|it| has_same_origin(&it.ident, &name.ident));
        namesakes.clone().find(is_exact).or_else(|| namesakes.next())
    }

    fn enclosed(&mut self, enclosure: Enclosure, lower: impl FnOnce(&mut Self)) -> Block {
        self.scope.frame().enclosures.push(enclosure);
        let body = self.nested(lower);
        self.scope.frame().enclosures.pop();
        body
    }

    /// A loop. `lower` gets the label that leaves it.
    pub(super) fn repeat(
        &mut self,
        name: &Option<syn::Label>,
        result: Option<Variable>,
        lower: impl FnOnce(&mut Self, Label),
    ) {
        let (end, next) = (Target { label: self.label(), result }, self.label());
        let name = name.as_ref().map(|label| label.name.clone());
        let body =
            self.enclosed(Enclosure { name, end, next: Some(next) }, |this| lower(this, end.label));
        self.block
            .push(Node::Labelled(end.label, vec![Node::Loop(vec![Node::Labelled(next, body)])]));
    }

    fn branch(&mut self, branch: &ExprIf, result: Option<Variable>) {
        let end = self.label();
        let body = self.nested(|this| {
            this.provided(&conjuncts(&branch.cond), &mut |this| {
                this.statements(&branch.then_branch, result);
                this.block.push(Node::Break(end));
            });
            match (&branch.else_branch, result) {
                (Some((_, otherwise)), _) => this.store(otherwise, result),
                (None, Some(_)) => this.store(&parse_quote!(()), result),
                (None, None) => {}
            }
        });
        self.block.push(Node::Labelled(end, body));
    }

    /// Tests the conditions in turn, and runs `then` if all hold.
    fn provided(&mut self, conditions: &[&Expr], then: &mut dyn FnMut(&mut Self)) {
        let node = match conditions {
            [] => return then(self),
            [Expr::Let(test), rest @ ..] => {
                let (ty, value) = (self.type_of(&test.expr), self.expression(&test.expr));
                let matched = self.arm(&test.pat, ty.as_ref(), |this| this.provided(rest, then));
                Node::Match(value, vec![matched, self.arm(&parse_quote!(_), None, |_| {})])
            }
            [test, rest @ ..] => {
                let test = self.expression(test);
                Node::If(test, self.nested(|this| this.provided(rest, then)), Block::new())
            }
        };
        self.block.push(node);
    }

    fn choice(&mut self, choice: &ExprMatch, result: Option<Variable>) {
        let (ty, value) = (self.type_of(&choice.expr), self.expression(&choice.expr));
        let arms = choice.arms.iter().map(|arm| {
            self.under(&arm.attrs, |this| {
                this.arm(&arm.pat, ty.as_ref(), |this| this.store(&arm.body, result))
            })
        });
        let arms = arms.collect();
        self.block.push(Node::Match(value, arms));
    }

    pub(super) fn arm(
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
        let guard = guard.map(|guard| self.guard(guard, &mut pattern.binds));
        let body = self.nested(lower);
        self.scope.truncate(depth);
        Arm { pattern, guard, body }
    }

    /// An arm's guard. What an `if let` in it binds comes into scope, and is added to `binds`.
    fn guard(&mut self, guard: &Expr, binds: &mut Vec<Variable>) -> Code {
        let mut tests = Vec::new();
        let mut uses = Variables::new();
        for conjunct in conjuncts(guard) {
            if let Expr::Let(test) = conjunct {
                let ty = self.type_of(&test.expr);
                let value = self.code(&test.expr);
                let Pattern { pattern, binds: bound } =
                    self.declare_refutable(&test.pat, ty.as_ref());
                tests.push(quote!(let #pattern = (#value)));
                uses.extend(value.uses);
                binds.extend(bound);
            } else {
                let test = self.code(conjunct);
                tests.push(quote!((#test)));
                uses.extend(test.uses);
            }
        }
        Code { expr: parse_quote!(#(#tests)&&*), uses }
    }
}

/// `a && b && c` as `[a, b, c]`.
fn conjuncts(condition: &Expr) -> Vec<&Expr> {
    match bare(condition) {
        Expr::Binary(both) if matches!(both.op, BinOp::And(_)) => {
            [conjuncts(&both.left), conjuncts(&both.right)].concat()
        }
        other => vec![other],
    }
}
