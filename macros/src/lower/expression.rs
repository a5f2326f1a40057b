//! Takes the accesses out of an expression, in Rust's order, and leaves plain code.

use quote::{ToTokens, format_ident};
use syn::spanned::Spanned;
use syn::{BinOp, Error, Expr, ExprMethodCall, Result, parse_quote, parse_quote_spanned};

use super::Lowering;
use super::scope::process_at;
use crate::program::{Code, Node, Variables};
use crate::syntax::{ACCESSES, COMPOUNDS, SEARCHES, attributes, bare, contains, is_one_of};

impl Lowering<'_> {
    /// Whether it accesses memory, waits, or goes through registers in some order.
    pub(super) fn takes_steps(&self, expr: &Expr) -> bool {
        contains(expr, |part, _| match part {
            Expr::MethodCall(call) if self.scope.is_process(&call.receiver) => {
                is_one_of(&call.method, ACCESSES) || is_one_of(&call.method, COMPOUNDS)
            }
            Expr::ForLoop(each) => self.is_set(&each.expr),
            _ => self.helper(part).is_some(),
        })
    }

    pub(super) fn needs_lowering(&self, expr: &Expr) -> bool {
        let jumps = |part: &Expr, in_closure: bool| {
            let is_jump =
                matches!(part, Expr::Return(_) | Expr::Break(_) | Expr::Continue(_) | Expr::Try(_));
            is_jump && !in_closure
        };
        self.takes_steps(expr) || contains(expr, jumps)
    }

    pub(super) fn expression(&mut self, expr: &Expr) -> Result<Code> {
        if !self.needs_lowering(expr) {
            return Ok(self.code(expr));
        }
        self.under(attributes(expr), |this| this.compound(bare(expr)))
    }

    fn compound(&mut self, expr: &Expr) -> Result<Code> {
        let span = expr.span();
        if let Some((helper, arguments)) = self.helper(expr) {
            return Ok(self.call(span, helper, &arguments)?.unwrap_or_else(|| self.unit(span)));
        }
        let rewritten: Expr = match expr {
            Expr::MethodCall(call) if self.scope.is_process(&call.receiver) => {
                match self.of_process(call)? {
                    Ok(code) => return Ok(code),
                    Err(rewritten) => rewritten,
                }
            }
            Expr::MethodCall(call) if is_one_of(&call.method, SEARCHES) => {
                match call.args.first() {
                    Some(Expr::Closure(test)) if self.takes_steps(&test.body) => {
                        search(call, test)?
                    }
                    _ => return self.operands(expr),
                }
            }
            Expr::Binary(syn::ExprBinary { left, op: BinOp::And(_), right, .. }) => {
                parse_quote!(if (#left) { #right } else { false })
            }
            Expr::Binary(syn::ExprBinary { left, op: BinOp::Or(_), right, .. }) => {
                parse_quote!(if (#left) { true } else { #right })
            }
            Expr::If(_) | Expr::Match(_) | Expr::Block(_) | Expr::Loop(_) => expr.clone(),
            _ if self.control(expr, None)? => {
                let ends = matches!(expr, Expr::ForLoop(_) | Expr::While(_));
                return Ok(if ends {
                    self.unit(span)
                } else {
                    self.code(&parse_quote!(unreachable!()))
                });
            }
            _ => return self.operands(expr),
        };
        let result = self.temporary(span, self.type_of(expr));
        self.store(&rewritten, Some(result))?;
        Ok(self.code_of(result))
    }

    /// A method of `Process`, as code, or as syntax that says the same in simpler terms.
    fn of_process(&mut self, call: &ExprMethodCall) -> Result<std::result::Result<Code, Expr>> {
        let (p, method, span) = (&call.receiver, &call.method, call.method.span());
        let content = &self.listing.content;
        if is_one_of(method, COMPOUNDS) && !call.args.is_empty() {
            return Err(Error::new_spanned(&call.args, format!("`{method}` takes no argument")));
        }
        Ok(match method.to_string().as_str() {
            "wait" | "queue" => {
                self.wait(method);
                Ok(self.unit(span))
            }
            "snapshot" => Err(parse_quote_spanned!(span=> loop {
                match #p.try_snapshot() {
                    Ok(census) => break census,
                    Err(true) => #p.wait(),
                    Err(false) => #p.queue(),
                }
            })),
            "pass" => Err(parse_quote_spanned!(span=> {
                let mut view: ::anonmem::listing::ByRegister<#content> = #p.empty_view();
                for x in ::anonmem::listing::generated::to_pass(#p.registers()) {
                    view[x] = #p.read(x);
                }
                view
            })),
            _ if is_one_of(method, ACCESSES) => Ok(self.access(call)?),
            _ => Ok(self.operands(&Expr::MethodCall(call.clone()))?),
        })
    }

    fn access(&mut self, call: &ExprMethodCall) -> Result<Code> {
        let (method, process) = (&call.method, process_at(call.receiver.span()));
        let arguments =
            self.in_order(&call.args.iter().map(|argument| (argument, false)).collect::<Vec<_>>())?;
        // The arguments may need the process too, so they come first.
        let name = |(index, argument): (usize, &Expr)| {
            format_ident!("__argument{index}", span = argument.span())
        };
        let names: Vec<_> = call.args.iter().enumerate().map(name).collect();
        let code = Code {
            expr: parse_quote!(match (#(#arguments,)*) { (#(#names,)*) => #process.#method(#(#names),*) }),
            uses: arguments.iter().flat_map(|argument| argument.uses.clone()).collect(),
        };
        let ty = self.type_of(&Expr::MethodCall(call.clone()));
        let (pause, result) = (self.pause(method.span()), self.fresh(call.span(), ty));
        self.block.push(Node::Access { pause, call: code, result });
        Ok(self.code_of(result))
    }

    /// Lowers the operands of an operator, a call or a constructor, and puts it together again.
    fn operands(&mut self, expr: &Expr) -> Result<Code> {
        let mut rebuilt = expr.clone();
        let slots = operands_of(&mut rebuilt).ok_or_else(|| refusal(expr))?;
        let codes = self.in_order(
            &slots.iter().map(|(slot, is_place)| (&**slot, *is_place)).collect::<Vec<_>>(),
        )?;
        let mut uses = Variables::new();
        for ((slot, _), code) in slots.into_iter().zip(codes) {
            uses.extend(code.uses);
            *slot = code.expr;
        }
        Ok(Code { expr: rebuilt, uses })
    }

    /// An operand waits in a temporary only if a later one that takes steps could change it.
    fn in_order(&mut self, operands: &[(&Expr, bool)]) -> Result<Vec<Code>> {
        let mut codes = Vec::new();
        for (index, &(operand, is_place)) in operands.iter().enumerate() {
            let (ty, mut code) = (self.type_of(operand), self.expression(operand)?);
            let mut later = operands[index + 1..].iter().map(|&(later, _)| later);
            if !is_place
                && later.any(|later| self.needs_lowering(later) && self.interfere(operand, later))
            {
                let held = self.temporary(operand.span(), ty);
                self.block.push(Node::Assign(held, code));
                code = self.code_of(held);
            }
            codes.push(code);
        }
        Ok(codes)
    }

    fn interfere(&self, first: &Expr, second: &Expr) -> bool {
        let shared = &self.code(first).uses & &self.code(second).uses;
        let is_self =
            |part: &Expr, _| matches!(part, Expr::Path(path) if path.path.is_ident("self"));
        let may_change_self = |part: &Expr, _| match part {
            Expr::Assign(_) | Expr::Block(_) | Expr::If(_) | Expr::Match(_) => {
                contains(part, is_self)
            }
            _ => self.helper(part).is_some_and(|(helper, _)| {
                helper.sig.receiver().to_token_stream().to_string().contains("mut")
            }),
        };
        shared.iter().any(|&variable| self.program.variables[variable].mutable)
            || contains(first, is_self) && contains(second, may_change_self)
    }
}

/// `any`, `all`, `find` and `count`, as the loops that they stand for.
fn search(call: &ExprMethodCall, test: &syn::ExprClosure) -> Result<Expr> {
    let (set, body, span) = (&call.receiver, &test.body, call.method.span());
    if contains(body, |part, in_closure| matches!(part, Expr::Return(_)) && !in_closure) {
        return Err(Error::new_spanned(
            body,
            "`return` in a closure with accesses; write a `for` loop",
        ));
    }
    let x = &test.inputs;
    Ok(match call.method.to_string().as_str() {
        "any" => {
            parse_quote_spanned!(span=> '__found: { for #x in #set { if (#body) { break '__found true; } } false })
        }
        "all" => {
            parse_quote_spanned!(span=> '__found: { for #x in #set { if !(#body) { break '__found false; } } true })
        }
        "find" => {
            parse_quote_spanned!(span=> '__found: { for #x in #set { if (#body) { break '__found Some(#x); } } None })
        }
        _ => parse_quote_spanned!(span=> {
            let mut so_far: usize = 0;
            for #x in #set { if (#body) { so_far += 1; } }
            so_far
        }),
    })
}

/// In the order of evaluation, each with whether it is a place and not a value.
fn operands_of(expr: &mut Expr) -> Option<Vec<(&mut Expr, bool)>> {
    let is_place =
        |expr: &Expr| matches!(bare(expr), Expr::Path(_) | Expr::Field(_) | Expr::Index(_));
    let values = |value| (value, false);
    Some(match expr {
        Expr::Assign(inner) => {
            inner.attrs.clear();
            vec![(&mut inner.right, false), (&mut inner.left, true)]
        }
        Expr::Binary(inner) => {
            inner.attrs.clear();
            let sign = inner.op.to_token_stream().to_string();
            match sign.ends_with('=') && !["==", "!=", "<=", ">="].contains(&&*sign) {
                true => vec![(&mut inner.right, false), (&mut inner.left, true)],
                false => vec![(&mut inner.left, false), (&mut inner.right, false)],
            }
        }
        Expr::MethodCall(inner) => {
            inner.attrs.clear();
            let in_place = is_place(&inner.receiver);
            [(&mut *inner.receiver, in_place)]
                .into_iter()
                .chain(inner.args.iter_mut().map(values))
                .collect()
        }
        Expr::Call(inner) => {
            inner.attrs.clear();
            [(&mut *inner.func, true)]
                .into_iter()
                .chain(inner.args.iter_mut().map(values))
                .collect()
        }
        Expr::Struct(inner) => {
            let fields = inner.fields.iter_mut().map(|field| {
                field.colon_token.get_or_insert_default();
                &mut field.expr
            });
            fields.chain(inner.rest.as_deref_mut()).map(values).collect()
        }
        Expr::Index(inner) => vec![(&mut inner.expr, true), (&mut inner.index, false)],
        Expr::Range(inner) => inner
            .start
            .as_deref_mut()
            .into_iter()
            .chain(inner.end.as_deref_mut())
            .map(values)
            .collect(),
        Expr::Tuple(inner) => inner.elems.iter_mut().map(values).collect(),
        Expr::Array(inner) => inner.elems.iter_mut().map(values).collect(),
        Expr::Unary(syn::ExprUnary { expr, .. })
        | Expr::Cast(syn::ExprCast { expr, .. })
        | Expr::Reference(syn::ExprReference { expr, .. })
        | Expr::Field(syn::ExprField { base: expr, .. }) => vec![(expr, true)],
        _ => return None,
    })
}

fn refusal(expr: &Expr) -> Error {
    Error::new_spanned(
        expr,
        match expr {
            Expr::Closure(_) => {
                "only the closure of `any`, `all`, `find` or `count` can access memory; write a `for` loop"
            }
            Expr::Try(_) => "a listing has no `?`; write a `match` or `let … else`",
            _ => "this cannot be split into steps; put the result of each access in a `let` first",
        },
    )
}
