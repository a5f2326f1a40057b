//! Takes the accesses out of an expression, in Rust's order, and leaves plain code.

use quote::{format_ident, quote};
use syn::spanned::Spanned;
use syn::{BinOp, Error, Expr, ExprMethodCall, parse_quote, parse_quote_spanned};

use super::Lowering;
use super::order::OperandRole;
use super::scope::process_at;
use crate::effects::{deref_parameter, put_arguments_first};
use crate::process_methods::{MethodKind, ProcessMethod};
use crate::program::{Code, Node, VariableSet};
use crate::snippets::with_values;
use crate::syntax::{
    SEARCHES, attributes, contains, generated_at, hygienic, is_assigning, is_comparing, is_one_of,
    unwrapped,
};

/// What a method of `Process` becomes.
enum Lowered {
    Code(Code),
    /// Syntax that says the same in simpler terms, and has yet to be lowered.
    Rewritten(Expr),
}

impl Lowering<'_> {
    /// Whether it accesses memory, waits, or goes through registers in some order.
    pub(super) fn takes_steps(&self, expr: &Expr) -> bool {
        contains(expr, |part, _| match part {
            Expr::MethodCall(call) if self.scope.is_process(&call.receiver) => {
                ProcessMethod::named(&call.method).takes_steps()
            }
            Expr::MethodCall(call)
                if is_one_of(&call.method, SEARCHES) && self.visits_registers(&call.receiver) =>
            {
                true
            }
            Expr::ForLoop(each) => self.visits_registers(&each.expr),
            _ => self.passes_process(part),
        })
    }

    /// Whether it takes steps or has a jump, and so cannot be copied whole.
    pub(super) fn needs_lowering(&self, expr: &Expr) -> bool {
        let jumps = |part: &Expr, in_closure: bool| {
            let is_jump =
                matches!(part, Expr::Return(_) | Expr::Break(_) | Expr::Continue(_) | Expr::Try(_));
            is_jump && !in_closure
        };
        self.takes_steps(expr) || contains(expr, jumps)
    }

    /// Appends nodes for the expression's accesses and jumps, and gives the code that is left.
    pub(super) fn lower_expression(&mut self, expr: &Expr) -> Code {
        if !self.needs_lowering(expr) {
            return self.renamed(expr);
        }
        self.with_line(attributes(expr), |this| this.take_apart(unwrapped(expr)))
    }

    /// Lowers an expression that has an access or a jump in it, and no parentheses round it.
    fn take_apart(&mut self, expr: &Expr) -> Code {
        let span = expr.span();
        // Each arm either returns the code, or gives control flow to be lowered into a temporary.
        let rewritten: Expr = match expr {
            _ if self.passes_process(expr) => return self.lower_call(expr),
            Expr::MethodCall(call) if self.scope.is_process(&call.receiver) => {
                match self.lower_process_method(call) {
                    Lowered::Code(code) => return code,
                    Lowered::Rewritten(rewritten) => rewritten,
                }
            }
            Expr::MethodCall(call) => match self.search_as_loop(call) {
                Some(rewritten) => rewritten,
                None => return self.lower_plain_method(call),
            },
            Expr::Binary(syn::ExprBinary { left, op: BinOp::And(_), right, .. }) => {
                parse_quote!(if (#left) { (#right) } else { false })
            }
            Expr::Binary(syn::ExprBinary { left, op: BinOp::Or(_), right, .. }) => {
                parse_quote!(if (#left) { true } else { (#right) })
            }
            Expr::If(_) | Expr::Match(_) | Expr::Block(_) | Expr::Loop(_) => expr.clone(),
            // The guard does the lowering, if this is a `for`, a `while` or a jump.
            _ if self.lower_control_flow(expr, None) => {
                let ends = matches!(expr, Expr::ForLoop(_) | Expr::While(_));
                return if ends { self.unit(span) } else { self.never() };
            }
            _ => return self.lower_operands(expr),
        };
        let result = self.temporary(span, self.type_of(expr));
        self.lower_into(&rewritten, Some(result));
        self.code_of(result)
    }

    fn lower_plain_method(&mut self, call: &ExprMethodCall) -> Code {
        match self.writes_to_receiver(call) {
            Some(intervening) => self.call_on_copied_receiver(call, &intervening),
            None => self.lower_operands(&Expr::MethodCall(call.clone())),
        }
    }

    /// Lowers a call of a method of `Process`.
    fn lower_process_method(&mut self, call: &ExprMethodCall) -> Lowered {
        let p = &call.receiver;
        let method = &call.method;
        let span = generated_at(call.method.span());
        let content = &self.listing.content;
        let effect = ProcessMethod::named(method).kind;
        if matches!(effect, MethodKind::Compound | MethodKind::Wait) && !call.args.is_empty() {
            self.refuse(Error::new_spanned(&call.args, format!("`{method}` takes no argument")));
        }
        let is_indexed = method == "snapshot" && self.listing.may_index_snapshots();
        let [census, view, x] = ["__census", "__view", "__x"].map(|name| hygienic(name, span));
        match method.to_string().as_str() {
            _ if effect == MethodKind::Wait => {
                self.wait(method);
                Lowered::Code(self.unit(span))
            }
            // The error of `try_snapshot` says whether the process may own a register. If it may,
            // others could be waiting for it, so it does not queue.
            "snapshot" => Lowered::Rewritten(parse_quote_spanned!(span=> loop {
                match #p.try_snapshot(#is_indexed) {
                    ::core::result::Result::Ok(#census) => break #census,
                    ::core::result::Result::Err(true) => #p.wait(),
                    ::core::result::Result::Err(false) => #p.queue(),
                }
            })),
            "pass" => Lowered::Rewritten(parse_quote_spanned!(span=> {
                let mut #view: ::anonmem::listing::ByRegister<#content> = #p.empty_view();
                for #x in ::anonmem::listing::generated::to_pass(#p.registers()) {
                    #view[#x] = #p.read(#x);
                }
                #view
            })),
            _ if effect == MethodKind::Access => Lowered::Code(self.lower_access(call)),
            _ => Lowered::Code(self.lower_operands(&Expr::MethodCall(call.clone()))),
        }
    }

    /// Appends the node for one access, and gives the variable that holds its result.
    fn lower_access(&mut self, call: &ExprMethodCall) -> Code {
        let method = &call.method;
        let process = process_at(call.receiver.span());
        let arguments = self.lower_arguments(call);
        // An argument may borrow the process too, so all are evaluated before the call begins.
        let name = |(index, argument): (usize, &Expr)| {
            format_ident!("__argument{index}", span = argument.span())
        };
        let names: Vec<_> = call.args.iter().enumerate().map(name).collect();
        let whole = with_values(&names, &arguments, quote!(#process.#method(#(#names),*)));
        let uses = arguments.into_iter().flat_map(|argument| argument.uses).collect();
        let code = Code { expr: parse_quote!(#whole), uses };
        let ty = self.type_of(&Expr::MethodCall(call.clone()));
        let pause = self.new_pause(method.span());
        let result = self.new_variable(call.span(), ty);
        self.block.push(Node::Access { pause, call: code, result });
        self.code_of(result)
    }

    /// Lowers the operands of an operator, a call or a constructor, and puts it together again.
    fn lower_operands(&mut self, expr: &Expr) -> Code {
        let mut rebuilt = expr.clone();
        let Some(slots) = operands_of(&mut rebuilt) else {
            self.refuse(refusal(expr));
            return self.never();
        };
        let codes =
            self.lower_in_order(&Vec::from_iter(slots.iter().map(|(slot, role)| (&**slot, *role))));
        let mut uses = VariableSet::new();
        for ((slot, _), code) in slots.into_iter().zip(codes) {
            uses.extend(code.uses);
            *slot = code.expr;
        }
        match &mut rebuilt {
            Expr::Index(syn::ExprIndex { expr: base, .. })
            | Expr::MethodCall(syn::ExprMethodCall { receiver: base, .. }) => {
                _ = deref_parameter(base)
            }
            _ => {}
        }
        put_arguments_first(&mut rebuilt);
        if let Expr::Binary(written) = expr
            && is_assigning(&written.op)
        {
            self.confirm_primitive(written, &mut rebuilt);
        }
        Code { expr: rebuilt, uses }
    }
}

/// The operands of an expression in the order of their evaluation, or `None` if it is of a kind
/// that cannot be taken apart.
///
/// It also drops the attributes, since rustc does not know `#[line]`.
fn operands_of(expr: &mut Expr) -> Option<Vec<(&mut Expr, OperandRole)>> {
    use OperandRole::{Compared, Place, Value};
    let values = |value| (value, Value);
    Some(match expr {
        Expr::Assign(inner) => {
            inner.attrs.clear();
            vec![(&mut inner.right, Value), (&mut inner.left, Place)]
        }
        Expr::Binary(inner) => {
            inner.attrs.clear();
            if is_assigning(&inner.op) {
                // This is Rust's order for primitive types. See `confirm_primitive`.
                vec![(&mut inner.right, Value), (&mut inner.left, Place)]
            } else {
                let left = if is_comparing(&inner.op) { Compared } else { Value };
                vec![(&mut inner.left, left), (&mut inner.right, Value)]
            }
        }
        Expr::MethodCall(inner) => {
            inner.attrs.clear();
            let receiver = (&mut *inner.receiver, Place);
            [receiver].into_iter().chain(inner.args.iter_mut().map(values)).collect()
        }
        Expr::Call(inner) => {
            inner.attrs.clear();
            let function = (&mut *inner.func, Place);
            [function].into_iter().chain(inner.args.iter_mut().map(values)).collect()
        }
        Expr::Struct(inner) => {
            inner.attrs.clear();
            let fields = inner.fields.iter_mut().map(|field| {
                field.colon_token.get_or_insert_default();
                &mut field.expr
            });
            fields.chain(inner.rest.as_deref_mut()).map(values).collect()
        }
        Expr::Index(inner) => {
            inner.attrs.clear();
            vec![(&mut inner.expr, Place), (&mut inner.index, Value)]
        }
        Expr::Range(syn::ExprRange { start, end, .. }) => {
            start.as_deref_mut().into_iter().chain(end.as_deref_mut()).map(values).collect()
        }
        Expr::Tuple(syn::ExprTuple { attrs, elems, .. })
        | Expr::Array(syn::ExprArray { attrs, elems, .. }) => {
            attrs.clear();
            elems.iter_mut().map(values).collect()
        }
        Expr::Unary(syn::ExprUnary { attrs, expr, .. })
        | Expr::Cast(syn::ExprCast { attrs, expr, .. })
        | Expr::Repeat(syn::ExprRepeat { attrs, expr, .. })
        | Expr::Reference(syn::ExprReference { attrs, expr, .. })
        | Expr::Field(syn::ExprField { attrs, base: expr, .. }) => {
            attrs.clear();
            vec![(expr, Place)]
        }
        _ => return None,
    })
}

/// Says why an expression with an access or a jump in it cannot be taken apart.
fn refusal(expr: &Expr) -> Error {
    let message = match expr {
        Expr::Closure(_) => {
            "only the closure of `any`, `all`, `find` or `count`, and of a `filter` or `map` before \
             one, can access memory; write a `for` loop"
        }
        Expr::Try(_) => "a listing has no `?`; write a `match` or `let … else`",
        _ => "this cannot be split into steps; put the result of each access in a `let` first",
    };
    Error::new_spanned(expr, message)
}
