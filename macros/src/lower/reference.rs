//! References that are passed to helpers.
//!
//! A reference cannot be part of a state. So the argument is turned into an expression that gives
//! the same reference every time, and that stands in for the parameter wherever it is used.

use quote::quote;
use syn::spanned::Spanned;
use syn::{Expr, Stmt, Type, parse_quote, parse_quote_spanned};

use super::Lowering;
use super::order::{Intervening, OperandRole};
use crate::coverage::is_mark;
use crate::effects::{as_reference_parameter, overlap};
use crate::program::{Code, VariableSet, has_any};
use crate::syntax::{contains, unwrapped, unwrapped_mut};

impl Lowering<'_> {
    /// Gives `Ok` with an expression that yields the same reference each time it is evaluated. If
    /// there is none, it gives `Err` with the code unchanged. The caller must then put that in a
    /// variable, which cannot be kept across a step.
    pub(super) fn reference(
        &mut self,
        code: Code,
        ty: Option<Type>,
        intervening: &Intervening,
    ) -> Result<Code, Code> {
        let intervening = &Intervening { repeats: true, takes_steps: true, ..intervening.clone() };
        let effects = self.context().effects(&code);
        match unwrapped(&code.expr) {
            whole if self.is_borrowing(whole, &code.uses) => Ok(self.pin(code, intervening)),
            whole @ (Expr::Reference(_) | Expr::Path(_) | Expr::Call(_))
                if self.is_place(whole, &code.uses) =>
            {
                let is_written = matches!(whole, Expr::Reference(it) if it.mutability.is_some());
                Ok(self.pin(code, &Intervening { is_written, ..intervening.clone() }))
            }
            Expr::Reference(syn::ExprReference { mutability, expr, .. }) => {
                let value = Code { expr: (**expr).clone(), uses: code.uses.clone() };
                let borrows =
                    matches!(unwrapped(expr), Expr::Closure(closure) if closure.capture.is_none());
                let mut value = match mutability {
                    Some(_) if !borrows => self.spill(value, ty),
                    _ => self.stabilize(value, ty, OperandRole::Value, intervening),
                };
                value.expr = parse_quote!(&#mutability (#value));
                Ok(value)
            }
            Expr::If(_) if self.chooses_among_places(&code.expr, &code.uses) => {
                let Code { mut expr, mut uses } = code;
                if let Expr::If(branch) = unwrapped_mut(&mut expr) {
                    let test = self.program.code_among((*branch.cond).clone(), &uses);
                    let test = self.spill(test, Some(parse_quote!(::core::primitive::bool)));
                    uses.extend(test.uses);
                    *branch.cond = test.expr;
                }
                Ok(self.program.code_among(expr, &uses))
            }
            // A helper passes on its own parameter, which was dealt with when that helper was
            // called.
            whole if as_reference_parameter(whole).is_some() => Ok(code),
            // Other code can be repeated if it changes nothing, and nothing changes what it reads.
            // Doubtful writes do not count, so that a call such as `as_slice()` is accepted.
            _ if !effects.writes.is_empty() || effects.chooses => Err(code),
            _ if overlap(&effects.reads, &intervening.effects.writes) => Err(code),
            _ => Ok(code),
        }
    }

    /// Whether it has the form `if test { &mut a } else { &mut b }`, with no index that could
    /// change.
    fn chooses_among_places(&self, expr: &Expr, uses: &VariableSet) -> bool {
        let is_fixed = |block: &syn::Block| {
            let statements = Vec::from_iter(block.stmts.iter().filter(|it| !is_mark(it)));
            matches!(statements[..], [Stmt::Expr(only, None)]
                if self.context().place(only, uses)
                    .is_some_and(|place| place.indices.iter().all(|it| matches!(it, Expr::Lit(_)))))
        };
        let Expr::If(syn::ExprIf { cond, then_branch, else_branch: Some((_, otherwise)), .. }) =
            unwrapped(expr)
        else {
            return false;
        };
        !contains(cond, |part, _| matches!(part, Expr::Let(_)))
            && is_fixed(then_branch)
            && matches!(&**otherwise, Expr::Block(otherwise) if is_fixed(&otherwise.block))
    }
}

/// The code that replaces each use of a reference parameter: the reference, coerced to the declared
/// type. `effects::as_reference_parameter` recognizes it.
pub fn stand_in(mut reference: Code, ty: Option<&Type>) -> Code {
    let ty = ty.filter(|ty| !has_any(ty, &["impl"])).map(|ty| quote!(::<#ty>));
    let span = reference.expr.span();
    reference.expr =
        parse_quote_spanned!(span=> ::anonmem::listing::generated::__parameter #ty(#reference));
    reference
}
