//! The one type that is ours and not Rust's.
//!
//! Rust refuses `let mut k = 0; k.pow(2)`, for want of a type. Listings have always made such a
//! number a `usize`. Since its author may have had negative numbers in mind, sums, differences and
//! products of bare numbers then panic on overflow in every profile.

use quote::format_ident;
use syn::visit::{self, Visit};
use syn::visit_mut::{self, VisitMut};
use syn::{BinOp, Expr, parse_quote};

use crate::program::{Code, Node, Program, Variable, Variables, is_bare_number, nodes};
use crate::syntax::{bare, is_assigning, is_one_of};

/// The methods that come from traits, and so can be called on a number of no known type.
const OF_TRAITS: &[&str] = &[
    "min",
    "max",
    "clamp",
    "cmp",
    "partial_cmp",
    "eq",
    "ne",
    "lt",
    "le",
    "gt",
    "ge",
    "clone",
    "into",
    "try_into",
    "to_string",
    "to_owned",
];

/// The bare numbers among `uses` whose type an expression has.
fn numbers(program: &Program, expr: &Expr, uses: &Variables) -> Vec<Variable> {
    match bare(expr) {
        Expr::Binary(it)
            if operation(&it.op).is_some() || matches!(it.op, BinOp::Div(_) | BinOp::Rem(_)) =>
        {
            [numbers(program, &it.left, uses), numbers(program, &it.right, uses)].concat()
        }
        other => {
            let is_bare =
                |&it: &Variable| program.variables[it].ty.as_ref().is_some_and(is_bare_number);
            program.variable_among(other, uses).into_iter().filter(is_bare).collect()
        }
    }
}

/// The bare numbers on which this code calls a method that needs their type.
pub fn called_on(program: &Program, code: &Code) -> Vec<Variable> {
    struct Finder<'a>(&'a Program, &'a Variables, Vec<Variable>);
    impl Visit<'_> for Finder<'_> {
        fn visit_expr_method_call(&mut self, call: &syn::ExprMethodCall) {
            if !is_one_of(&call.method, OF_TRAITS) {
                self.2.extend(numbers(self.0, &call.receiver, self.1));
            }
            visit::visit_expr_method_call(self, call);
        }
    }
    let mut finder = Finder(program, &code.uses, Vec::new());
    finder.visit_expr(&code.expr);
    finder.2
}

fn operation(operator: &BinOp) -> Option<&'static str> {
    match operator {
        BinOp::Add(_) | BinOp::AddAssign(_) => Some("add"),
        BinOp::Sub(_) | BinOp::SubAssign(_) => Some("subtract"),
        BinOp::Mul(_) | BinOp::MulAssign(_) => Some("multiply"),
        _ => None,
    }
}

/// Makes arithmetic on bare numbers checked, in each routine where one may have been guessed.
pub fn check_arithmetic(program: &mut Program) {
    let mut routines = std::mem::take(&mut program.routines);
    for routine in &mut routines {
        let mut codes = nodes(&routine.body).into_iter().flat_map(Node::codes);
        if codes.any(|code| !called_on(program, code).is_empty()) {
            drop(codes);
            Node::for_each_code(&mut routine.body, &mut |code| {
                Checker { program, uses: &code.uses }.visit_expr_mut(&mut code.expr);
            });
        }
    }
    program.routines = routines;
}

struct Checker<'a> {
    program: &'a Program,
    uses: &'a Variables,
}

impl VisitMut for Checker<'_> {
    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        let is_guessed = !numbers(self.program, expr, self.uses).is_empty();
        visit_mut::visit_expr_mut(self, expr);
        let Expr::Binary(syn::ExprBinary { left, op, right, .. }) = &*expr else { return };
        let Some(name) = operation(op).filter(|_| is_guessed) else { return };
        let function = format_ident!("{name}");
        let function = quote::quote!(::anonmem::listing::generated::exactly::#function);
        *expr = match is_assigning(op) {
            true => {
                parse_quote!(({ let __by = #right; let __it = &mut #left; *__it = #function(*__it, __by); }))
            }
            false => parse_quote!(#function(#left, #right)),
        };
    }
}
