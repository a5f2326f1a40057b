//! Tells which expressions name a place, or only borrow a part of one.

use syn::{Expr, Stmt};

use super::Lowering;
use crate::effects::{Context, changes_self};
use crate::program::VariableSet;
use crate::syntax::{is_one_of, is_self, unwrapped};

/// Methods that only lead from a place to a part of it.
const BORROWS: &[&str] =
    &["as_mut", "as_mut_slice", "as_deref_mut", "get_mut", "first_mut", "last_mut"];

impl Lowering<'_> {
    /// The analysis of effects and places, for the method that is being lowered.
    pub(super) fn context(&self) -> Context<'_> {
        let may_change_self = self.scope.method().is_none_or(changes_self);
        Context { listing: self.listing, program: &self.program, may_change_self }
    }

    /// Whether it names a place, or borrows one.
    pub(super) fn is_place(&self, expr: &Expr, uses: &VariableSet) -> bool {
        match unwrapped(expr) {
            Expr::Field(_) | Expr::Index(_) => true,
            Expr::Unary(unary) => matches!(unary.op, syn::UnOp::Deref(_)),
            Expr::Reference(reference) => self.is_place(&reference.expr, uses),
            other => self.context().place(other, uses).is_some(),
        }
    }

    /// Whether it is a call that does nothing but borrow a part of a place.
    pub(super) fn is_borrowing(&self, expr: &Expr, uses: &VariableSet) -> bool {
        let Expr::MethodCall(call) = unwrapped(expr) else { return false };
        if is_self(&call.receiver) {
            return self.is_accessor(call);
        }
        let goes_on = self.is_borrowing(&call.receiver, uses);
        is_one_of(&call.method, &["unwrap", "expect"]) && goes_on
            || is_one_of(&call.method, BORROWS) && (goes_on || self.is_place(&call.receiver, uses))
    }

    /// Whether the method of `self` that it calls only gives a reference such as `&mut self.slots[k]`.
    fn is_accessor(&self, call: &syn::ExprMethodCall) -> bool {
        let method = self.listing.any_method(&call.method);
        let Some([Stmt::Expr(body @ Expr::Reference(_), None)]) =
            method.map(|method| &method.block.stmts[..])
        else {
            return false;
        };
        let place = self.context().place(body, &VariableSet::new());
        let is_plain = |index: &&Expr| matches!(unwrapped(index), Expr::Lit(_) | Expr::Path(_));
        place.is_some_and(|place| place.indices.iter().all(is_plain))
    }
}
