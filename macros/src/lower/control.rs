//! Branches, loops and jumps.

use quote::quote;
use syn::spanned::Spanned;
use syn::{BinOp, Error, Expr, ExprForLoop, ExprIf, ExprMatch, Pat, Result, parse_quote};

use super::scope::{Enclosure, Target};
use super::{Lowering, types};
use crate::program::{Arm, Block, Label, Node, Variable};
use crate::syntax::{as_range, bare};

impl Lowering<'_> {
    /// Lowers `expr` if it is one of these, and says whether it was.
    pub(super) fn control(&mut self, expr: &Expr, result: Option<Variable>) -> Result<bool> {
        match expr {
            Expr::Block(inner) => {
                let end = Target { label: self.label(), result };
                let name = inner.label.as_ref().map(|label| label.name.clone());
                let body = self.enclosed(Enclosure { name, end, next: None }, |this| {
                    this.statements(&inner.block, result)
                })?;
                self.block.push(Node::Labelled(end.label, body));
            }
            Expr::If(branch) => self.branch(branch, result)?,
            Expr::Match(choice) => self.choice(choice, result)?,
            Expr::Loop(inner) => {
                self.repeat(&inner.label, result, |this, _| this.statements(&inner.body, None))?;
            }
            Expr::While(inner) => self.repeat(&inner.label, None, |this, end| {
                let next = this.label();
                let body = this.nested(|this| {
                    this.provided(&conjuncts(&inner.cond), &mut |this| {
                        this.statements(&inner.body, None)?;
                        this.block.push(Node::Break(next));
                        Ok(())
                    })?;
                    this.block.push(Node::Break(end));
                    Ok(())
                })?;
                this.block.push(Node::Labelled(next, body));
                Ok(())
            })?,
            Expr::ForLoop(each) if as_range(&each.expr).is_some() => self.over_range(each)?,
            Expr::ForLoop(each) if self.needs_lowering(expr) => self.over_registers(each)?,
            Expr::Break(jump) => {
                let target = self.enclosure(jump.label.as_ref(), expr)?.end;
                self.jump(target, jump.expr.as_deref())?;
            }
            Expr::Continue(jump) => {
                let next = self.enclosure(jump.label.as_ref(), expr)?.next;
                let next =
                    next.ok_or_else(|| Error::new_spanned(expr, "this is not a loop's label"))?;
                self.block.push(Node::Break(next));
            }
            Expr::Return(jump) => {
                let exit = self.scope.frame().exit;
                self.jump(exit, jump.expr.as_deref())?;
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn jump(&mut self, target: Target, value: Option<&Expr>) -> Result<()> {
        value.map_or(Ok(()), |value| self.store(value, target.result))?;
        self.block.push(Node::Break(target.label));
        Ok(())
    }

    fn enclosure(&mut self, name: Option<&syn::Lifetime>, jump: &Expr) -> Result<&Enclosure> {
        let is_meant = |enclosure: &&Enclosure| match name {
            Some(_) => enclosure.name.as_ref() == name,
            None => enclosure.next.is_some(),
        };
        let found = self.scope.frame().enclosures.iter().rfind(is_meant);
        found.ok_or_else(|| Error::new_spanned(jump, "this is not inside such a loop"))
    }

    fn enclosed(
        &mut self,
        enclosure: Enclosure,
        lower: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<Block> {
        self.scope.frame().enclosures.push(enclosure);
        let body = self.nested(lower);
        self.scope.frame().enclosures.pop();
        body
    }

    /// A loop. `lower` gets the label that leaves it.
    fn repeat(
        &mut self,
        name: &Option<syn::Label>,
        result: Option<Variable>,
        lower: impl FnOnce(&mut Self, Label) -> Result<()>,
    ) -> Result<()> {
        let (end, next) = (Target { label: self.label(), result }, self.label());
        let name = name.as_ref().map(|label| label.name.clone());
        let body = self
            .enclosed(Enclosure { name, end, next: Some(next) }, |this| lower(this, end.label))?;
        self.block
            .push(Node::Labelled(end.label, vec![Node::Loop(vec![Node::Labelled(next, body)])]));
        Ok(())
    }

    fn branch(&mut self, branch: &ExprIf, result: Option<Variable>) -> Result<()> {
        let end = self.label();
        let body = self.nested(|this| {
            this.provided(&conjuncts(&branch.cond), &mut |this| {
                this.statements(&branch.then_branch, result)?;
                this.block.push(Node::Break(end));
                Ok(())
            })?;
            match (&branch.else_branch, result) {
                (Some((_, otherwise)), _) => this.store(otherwise, result),
                (None, Some(_)) => this.store(&parse_quote!(()), result),
                (None, None) => Ok(()),
            }
        })?;
        self.block.push(Node::Labelled(end, body));
        Ok(())
    }

    /// Tests the conditions in turn, and runs `then` if all hold.
    fn provided(
        &mut self,
        conditions: &[&Expr],
        then: &mut dyn FnMut(&mut Self) -> Result<()>,
    ) -> Result<()> {
        let node = match conditions {
            [] => return then(self),
            [Expr::Let(test), rest @ ..] => {
                let (ty, value) = (self.type_of(&test.expr), self.expression(&test.expr)?);
                let matched = self.arm(&test.pat, ty.as_ref(), |this| this.provided(rest, then))?;
                Node::Match(value, vec![matched, self.arm(&parse_quote!(_), None, |_| Ok(()))?])
            }
            [test, rest @ ..] => {
                let test = self.expression(test)?;
                Node::If(test, self.nested(|this| this.provided(rest, then))?, Block::new())
            }
        };
        self.block.push(node);
        Ok(())
    }

    fn choice(&mut self, choice: &ExprMatch, result: Option<Variable>) -> Result<()> {
        let (ty, value) = (self.type_of(&choice.expr), self.expression(&choice.expr)?);
        let arms = choice.arms.iter().map(|arm| {
            self.under(&arm.attrs, |this| {
                this.arm(&arm.pat, ty.as_ref(), |this| this.store(&arm.body, result))
            })
        });
        let arms = arms.collect::<Result<_>>()?;
        self.block.push(Node::Match(value, arms));
        Ok(())
    }

    fn arm(
        &mut self,
        pattern: &Pat,
        ty: Option<&syn::Type>,
        lower: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<Arm> {
        let (pattern, guard) = match pattern {
            Pat::Guard(guarded) => (&*guarded.pat, Some(&*guarded.guard)),
            _ => (pattern, None),
        };
        if let Some(guard) = guard.filter(|guard| self.needs_lowering(guard)) {
            return Err(Error::new_spanned(
                guard,
                "a guard cannot access memory; use an `if` in the arm",
            ));
        }
        let depth = self.scope.depth();
        let pattern = self.declare(pattern, &types::of_bindings(pattern, ty));
        let (guard, body) = (guard.map(|guard| self.code(guard)), self.nested(lower)?);
        self.scope.truncate(depth);
        Ok(Arm { pattern, guard, body })
    }

    fn over_range(&mut self, each: &ExprForLoop) -> Result<()> {
        let Some((range, reversed)) = as_range(&each.expr) else { return Ok(()) };
        let item = self.type_of_members(range);
        let kind = match range.limits {
            _ if range.end.is_none() => quote!(RangeFrom),
            syn::RangeLimits::HalfOpen(_) => quote!(Range),
            syn::RangeLimits::Closed(_) => quote!(RangeInclusive),
        };
        let value = self.expression(&Expr::Range(range.clone()))?;
        let left = self.temporary(range.span(), Some(parse_quote!(::core::ops::#kind<#item>)));
        self.block.push(Node::Assign(left, value));
        let (mut next, pattern) = (self.code_of(left), &each.pat);
        next.expr =
            if reversed { parse_quote!(#next.next_back()) } else { parse_quote!(#next.next()) };
        self.repeat(&each.label, None, |this, end| {
            let ty = parse_quote!(Option<#item>);
            let some = this.arm(&parse_quote!(Some(#pattern)), Some(&ty), |this| {
                this.statements(&each.body, None)
            })?;
            let mut none = this.arm(&parse_quote!(None), None, |_| Ok(()))?;
            none.body.push(Node::Break(end));
            this.block.push(Node::Match(next, vec![some, none]));
            Ok(())
        })
    }

    fn over_registers(&mut self, each: &ExprForLoop) -> Result<()> {
        let span = each.expr.span();
        let set = match bare(&each.expr) {
            // In place, so that an operation that cuts the loop short finds the rest still there.
            Expr::MethodCall(call)
                if call.method == "drain" && !self.needs_lowering(&call.receiver) =>
            {
                self.code(&call.receiver)
            }
            other => {
                let mut value = self.expression(other)?;
                value.expr = syn::parse_quote_spanned!(span=> ::anonmem::listing::generated::to_visit(#value));
                let ty = parse_quote!(::anonmem::listing::generated::Unvisited);
                let left = self.temporary(span, Some(ty));
                self.program.variables[left].shown = Some("to visit".into());
                self.block.push(Node::Assign(left, value));
                self.code_of(left)
            }
        };
        let register: syn::Type = parse_quote!(::anonmem::model::Register);
        self.repeat(&each.label, None, |this, exit| {
            let (pause, result) = (this.pause(span), this.fresh(span, Some(register.clone())));
            this.block.push(Node::Take { pause, set, result, exit });
            this.bind(&each.pat, Some(register), Some(this.code_of(result)));
            this.statements(&each.body, None)
        })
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
