//! Finds *inert* loops, which can change nothing, such as `while seen { p.wait(); }`.
//!
//! An inert loop that goes round once never ends, so the checker can report it at once. Of any other
//! loop without an access, the checker can say only that it has run for a long time.

use syn::spanned::Spanned;
use syn::{BinOp, Block, Expr, Stmt, parse_quote, parse_quote_spanned};

use super::Lowering;
use crate::coverage::is_mark;
use crate::process_methods::{MethodKind, ProcessMethod};
use crate::program::{Code, Node};
use crate::syntax::is_comparing;

impl Lowering<'_> {
    /// If the loop is inert, appends a call that tells the checker so. Call it at the end of the
    /// body.
    pub(super) fn mark_if_endless(&mut self, condition: Option<&Expr>, body: &Block) {
        let is_inert = |statement: &Stmt| {
            is_mark(statement) || matches!(statement, Stmt::Expr(expr, _) if self.is_inert(expr))
        };
        if condition.is_none_or(|condition| self.is_inert(condition))
            && body.stmts.iter().all(is_inert)
        {
            let row: Expr = parse_quote_spanned!(body.span()=> ::core::line!());
            let expr = parse_quote!(__process.never_ends(#row));
            self.block.push(Node::Evaluate(Code::without_variables(expr)));
        }
    }

    fn is_inert(&self, expr: &Expr) -> bool {
        use BinOp::{Add, And, Mul, Or, Rem, Sub};
        match expr {
            Expr::Lit(_) | Expr::Path(_) => true,
            Expr::Paren(inner) => self.is_inert(&inner.expr),
            Expr::Unary(inner) => self.is_inert(&inner.expr),
            Expr::Field(inner) => self.is_inert(&inner.base),
            Expr::Binary(both) => {
                let combines =
                    matches!(both.op, And(_) | Or(_) | Add(_) | Sub(_) | Mul(_) | Rem(_));
                (is_comparing(&both.op) || combines)
                    && self.is_inert(&both.left)
                    && self.is_inert(&both.right)
            }
            Expr::MethodCall(call) => {
                let effect = ProcessMethod::named(&call.method).kind;
                self.scope.is_process(&call.receiver)
                    && matches!(effect, MethodKind::Constant | MethodKind::Wait)
            }
            _ => false,
        }
    }
}
