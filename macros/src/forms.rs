//! Every form of Rust syntax, and whether a listing may contain it.
//!
//! Code without an access is copied into the steps with its variables renamed. That is right only
//! if the attribute knows each name that the code binds, and each variable that it may change. So
//! the matches below list what the later stages handle, and their default arms refuse the rest,
//! including whatever a later `syn` learns to parse.
//!
//! | Form | Handled by |
//! |---|---|
//! | bindings in `let`, `if let`, `while let`, let chains, arms, `if let` guards, `for` | `lower::variables` where `lower` takes the form apart, else `lower::rename` |
//! | a closure's parameters | `lower::search` if it is inlined, else `lower::rename` |
//! | labels, `break`, `continue`, `return` | `lower::control` |
//! | `&&`, `\|\|`, and the order of operands | `lower::expression` and `lower::order` |
//! | assignment to a tuple, an array or a struct; `assert!` and `matches!` | `desugar` |
//! | any other macro | `lower::rename`, which makes it an expression, so that it cannot declare |
//! | `const` and `unsafe` blocks, `?` in a closure | copied; `lower` refuses an access or a jump in them |

use syn::spanned::Spanned;
use syn::visit::{self, Visit};
use syn::{Attribute, Error, Expr, ImplItemFn, Pat, ReceiverKind, Stmt};

use crate::syntax::macro_arguments;

/// The attributes of a method that do not change what it does. A method is inlined, so any other
/// would be dropped in silence.
const HARMLESS_ATTRIBUTES: &str = "allow clippy cold deny deprecated doc expect forbid inline line \
    must_use rustfmt track_caller warn";

/// An error for each form in the method that the attribute does not know.
pub fn unknown_in(method: &ImplItemFn) -> Vec<Error> {
    let mut finder = UnknownForms(Vec::new());
    for attribute in &method.attrs {
        finder.method_attribute(attribute);
    }
    if let Some(receiver) = method.sig.receiver()
        && !matches!(receiver.kind, ReceiverKind::Reference(..))
    {
        finder.refuse(receiver, "write `&mut self` or `&self`");
    }
    finder.visit_signature(&method.sig);
    finder.visit_block(&method.block);
    finder.0
}

struct UnknownForms(Vec<Error>);

impl UnknownForms {
    fn refuse(&mut self, form: &impl quote::ToTokens, message: &str) {
        self.0.push(Error::new_spanned(form, message));
    }

    fn method_attribute(&mut self, attribute: &Attribute) {
        let name = &attribute.path().segments[0].ident;
        if !HARMLESS_ATTRIBUTES.split(' ').any(|harmless| name == harmless) {
            self.refuse(attribute, "a method with a `Process` cannot have this attribute");
        }
    }
}

impl Visit<'_> for UnknownForms {
    fn visit_expr(&mut self, expr: &Expr) {
        let is_known = match expr {
            Expr::Closure(closure) => {
                closure.asyncness.is_none()
                    && closure.constness.is_none()
                    && closure.modifiers.require_empty().is_ok()
            }
            Expr::Lit(_) | Expr::Path(_) | Expr::Infer(_) | Expr::Macro(_) => true,
            Expr::Array(_) | Expr::Repeat(_) | Expr::Struct(_) | Expr::Tuple(_) => true,
            Expr::Unary(_) | Expr::Binary(_) | Expr::Cast(_) | Expr::Range(_) => true,
            Expr::Field(_) | Expr::Index(_) | Expr::Reference(_) | Expr::Assign(_) => true,
            Expr::Call(_) | Expr::MethodCall(_) | Expr::Paren(_) | Expr::Group(_) => true,
            Expr::Block(_) | Expr::Const(_) | Expr::Unsafe(_) => true,
            Expr::If(_) | Expr::Let(_) | Expr::Match(_) => true,
            Expr::Loop(_) | Expr::While(_) | Expr::ForLoop(_) => true,
            Expr::Break(_) | Expr::Continue(_) | Expr::Return(_) | Expr::Try(_) => true,
            // `async`, `.await`, `&raw`, `try`, `yield`, and what `syn` leaves unparsed.
            _ => false,
        };
        if is_known {
            visit::visit_expr(self, expr);
        } else {
            self.refuse(expr, "a listing has no such expression; move it to a plain function");
        }
    }

    fn visit_arm(&mut self, arm: &syn::Arm) {
        // A guard is known here alone, and not inside a larger pattern.
        match &arm.pat {
            Pat::Guard(guarded) => visit::visit_pat_guard(self, guarded),
            pattern => self.visit_pat(pattern),
        }
        self.visit_expr(&arm.body);
    }

    fn visit_pat(&mut self, pattern: &Pat) {
        match pattern {
            Pat::Ident(_) | Pat::Wild(_) | Pat::Rest(_) => {}
            Pat::Lit(_) | Pat::Path(_) | Pat::Range(_) => {}
            Pat::Slice(_) | Pat::Struct(_) | Pat::Tuple(_) | Pat::TupleStruct(_) => {}
            Pat::Or(_) | Pat::Paren(_) | Pat::Reference(_) | Pat::Type(_) => {}
            _ => {
                let message = "the attribute cannot tell what this binds; write it out";
                return self.refuse(pattern, message);
            }
        }
        visit::visit_pat(self, pattern);
    }

    fn visit_stmt(&mut self, statement: &Stmt) {
        match statement {
            Stmt::Local(local) if local.modifiers.require_empty().is_err() => {
                self.refuse(local, "a listing has only the plain `let`");
            }
            Stmt::Local(_) | Stmt::Expr(..) | Stmt::Macro(_) => visit::visit_stmt(self, statement),
            Stmt::Item(item) => {
                self.0.push(Error::new(item.span(), "move this item out of the method"));
            }
        }
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        for argument in macro_arguments(call).unwrap_or_default() {
            self.visit_expr(&argument);
        }
    }
}
