//! From Rust to the blocks of [`program`](crate::program): operations and statements.

#![allow(clippy::result_large_err, reason = "both sides of these results are syntax")]

mod call;
mod control;
mod expression;
mod inert;
mod order;
mod reference;
mod rename;
mod scope;
mod search;
mod types;

use proc_macro2::Span;
use quote::quote;
use syn::spanned::Spanned;
use syn::{
    Attribute, Error, Expr, FnArg, Ident, ImplItemFn, Pat, Result, Stmt, Type, parse_quote,
    parse_quote_spanned,
};

use self::call::Argument;
use self::scope::Scope;
use crate::coverage::is_mark;
use crate::line::Line;
use crate::operation::Operation;
use crate::parse::{Listing, is_process};
use crate::program::{Block, Code, Label, Node, Pause, Program, Routine, Variable};
use crate::syntax::{
    BORROWED, attributes, is_self, macro_name, make_macro_an_expression, statement_attributes,
    unwrapped,
};
use crate::validate::Errors;

const DIVERGING: &[&str] = &["panic", "unreachable", "todo", "unimplemented"];

struct Lowering<'a> {
    listing: &'a Listing,
    program: Program,
    scope: Scope<'a>,
    /// The block being built.
    block: Block,
    /// The `#[line]` that is in force.
    line: Line,
    labels: Label,
    called: Vec<&'a Ident>,
    /// The methods of the routine being built.
    inlined: Vec<Ident>,
    errors: Errors,
}

/// Fails with all of `errors`, and those that it finds itself.
pub fn program(listing: &Listing, errors: Errors) -> Result<Program> {
    let mut lowering = Lowering {
        listing,
        program: Program::default(),
        scope: Scope::default(),
        block: Block::new(),
        line: Line::default(),
        labels: 0,
        called: Vec::new(),
        inlined: Vec::new(),
        errors,
    };
    for (operation, method) in listing.operations() {
        lowering.lower_operation(operation, method);
    }
    // After an error, a call may not have been looked at; or it may be configured out.
    let is_whole = listing.is_whole && lowering.errors.is_empty();
    for method in &listing.methods {
        if is_whole && !lowering.called.contains(&&method.sig.ident) {
            lowering
                .refuse(Error::new(method.sig.ident.span(), "no operation calls this; remove it"));
        }
    }
    lowering.errors.or(lowering.program)
}

impl<'a> Lowering<'a> {
    fn lower_operation(&mut self, operation: Operation, method: &'a ImplItemFn) {
        self.called.push(&method.sig.ident);
        // One that only calls another shares its states, which keeps the searches small.
        let statements = Vec::from_iter(method.block.stmts.iter().filter(|it| !is_mark(it)));
        if let [Stmt::Expr(Expr::MethodCall(call), _)] = statements[..]
            && is_self(&call.receiver)
            && let Some(routine) = (self.program.routines.iter_mut())
                .find(|routine| routine.operations.iter().any(|other| call.method == other.name()))
        {
            routine.operations.push(operation);
            return;
        }
        let (start, mut inputs) = (self.new_pause(method.sig.ident.span()), Vec::new());
        let body = self.new_block(|this| {
            this.block.push(Node::Start(start));
            let (mut passed, mut borrowed) = (Vec::new(), (0..).map(syn::Index::from));
            for parameter in method.sig.inputs.iter().filter(|input| !is_process(input)) {
                let FnArg::Typed(typed) = parameter else { continue };
                let meaning = if let Type::Reference(syn::TypeReference { mutability, .. }) =
                    &*typed.ty
                {
                    let (all, index) = (Ident::new(BORROWED, Span::call_site()), borrowed.next());
                    let code =
                        Code { expr: parse_quote!(&#mutability *#all.#index), uses: [].into() };
                    Argument::Reference(reference::parameter(code, Some(&typed.ty)))
                } else {
                    let ty = if operation == Operation::Call {
                        (*typed.ty).clone()
                    } else {
                        parse_quote!(::core::primitive::u32)
                    };
                    let variable = this.new_variable(typed.span(), Some(ty));
                    inputs.push(variable);
                    Argument::Value(this.code_of(variable))
                };
                passed.push((typed, meaning));
            }
            let output = this.inline(method, passed);
            let unit = this.unit(Span::call_site());
            this.block
                .push(Node::Return((!operation.is_of_a_lock()).then(|| output.unwrap_or(unit))));
        });
        self.program.pauses[start] =
            self.program.pauses.get(start + 1).cloned().unwrap_or_default();
        let (operations, methods) = (vec![operation], std::mem::take(&mut self.inlined));
        self.program.routines.push(Routine { operations, inputs, methods, body, start });
    }

    /// Lowers a block's statements into the current block, and its value into `result`.
    fn lower_statements(&mut self, block: &syn::Block, result: Option<Variable>) {
        let (outer, mut block) = (self.line.clone(), block.clone());
        block.stmts.iter_mut().for_each(make_macro_an_expression);
        for (index, statement) in block.stmts.iter().enumerate() {
            self.set_line(statement_attributes(statement));
            match statement {
                Stmt::Local(local) => self.lower_let(local),
                Stmt::Expr(expr, None) if index + 1 == block.stmts.len() => {
                    self.lower_into(expr, result)
                }
                Stmt::Expr(expr, _) => self.lower_into(expr, None),
                Stmt::Macro(_) => unreachable!("it has just become an expression"),
                // `forms` has refused it.
                Stmt::Item(_) => {}
            }
        }
        // A block that ends in a statement has the value `()`, or else it has no end.
        if let Some(result) =
            result.filter(|_| !matches!(block.stmts.last(), Some(Stmt::Expr(_, None))))
            && self.program.variables[result].ty.is_none()
            && !self.may_have_left()
        {
            self.block.push(Node::Assign(result, self.unit(Span::call_site())));
        }
        self.line = outer;
    }

    /// Whether the last node of the current block jumps or loops, so that its end may not be reached.
    fn may_have_left(&self) -> bool {
        let last = &self.block[self.block.len().saturating_sub(1)..];
        let leaves =
            |node: &&Node| matches!(node, Node::Break(_) | Node::Diverge(_) | Node::Loop(_));
        crate::program::nodes(last).iter().any(leaves)
    }

    fn lower_let(&mut self, local: &syn::Local) {
        let Some(init) = &local.init else { return self.bind(&local.pat, None, None) };
        let (ty, value) = (self.type_of(&init.expr), self.lower_expression(&init.expr));
        let Some((_, otherwise)) = &init.diverge else {
            return self.bind(&local.pat, ty, Some(value));
        };
        let otherwise = self.new_block(|this| {
            this.lower_into(otherwise, None);
            let expr = parse_quote!(::core::unreachable!("the `else` of a `let` must not go on"));
            this.block.push(Node::Diverge(Code { expr, uses: [].into() }));
        });
        let pattern = self.declare_refutable(&local.pat, ty.as_ref());
        self.block.push(Node::LetElse(pattern, value, otherwise));
    }

    fn bind(&mut self, pattern: &Pat, ty: Option<Type>, value: Option<Code>) {
        let pattern = self.declare(pattern, &types::of_bindings(pattern, ty.as_ref()));
        self.block.push(Node::Let(pattern, value));
    }

    /// Lowers `expr`, and assigns its value to `result`.
    fn lower_into(&mut self, expr: &Expr, result: Option<Variable>) {
        self.with_line(attributes(expr), |this| {
            let is_unit = matches!(unwrapped(expr), Expr::ForLoop(_) | Expr::While(_));
            if this.lower_control_flow(unwrapped(expr), result) {
                let unit = this.unit(expr.span());
                return this
                    .block
                    .extend(result.filter(|_| is_unit).map(|it| Node::Assign(it, unit)));
            }
            let node = match (unwrapped(expr), result) {
                (Expr::Macro(call), _) if DIVERGING.contains(&&*macro_name(&call.mac)) => {
                    Node::Diverge(this.renamed(expr))
                }
                (Expr::Assign(assign), _) if this.scope.variable(&assign.left).is_some() => {
                    let value = this.lower_expression(&assign.right);
                    let variable = this.scope.variable(&assign.left).unwrap_or_default();
                    this.block.push(Node::Assign(variable, value));
                    let Some(result) = result else { return };
                    Node::Assign(result, this.unit(expr.span()))
                }
                (_, Some(result)) => Node::Assign(result, this.lower_expression(expr)),
                (_, None) => Node::Evaluate(this.lower_expression(expr)),
            };
            this.block.push(node);
        });
    }

    /// Puts the `#[line]` among these attributes in force, if there is one.
    fn set_line(&mut self, attributes: &[Attribute]) {
        match Line::among(attributes) {
            Some(Ok(line)) => self.line = line,
            Some(Err(error)) => self.refuse(error),
            None => {}
        }
    }

    /// Lowers something under the `#[line]` among these attributes, if any.
    fn with_line<T>(&mut self, attributes: &[Attribute], lower: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.line.clone();
        self.set_line(attributes);
        let lowered = lower(self);
        self.line = outer;
        lowered
    }

    /// Builds a block with a scope of its own.
    fn new_block(&mut self, lower: impl FnOnce(&mut Self)) -> Block {
        let (outer, depth) = (std::mem::take(&mut self.block), self.scope.depth());
        lower(self);
        self.scope.truncate(depth);
        std::mem::replace(&mut self.block, outer)
    }

    /// Lowering goes on, so that all errors are reported at once.
    fn refuse(&mut self, error: Error) {
        self.errors.add(error);
    }

    fn new_label(&mut self) -> Label {
        self.labels += 1;
        self.labels
    }

    fn new_pause(&mut self, span: Span) -> Pause {
        self.program.pauses.push(Line { row: span.unwrap().line(), ..self.line.clone() });
        self.program.pauses.len() - 1
    }

    fn wait(&mut self, method: &Ident) {
        let status = if method == "wait" { quote!(Waiting) } else { quote!(Queued) };
        let pause = self.new_pause(method.span());
        self.block.push(Node::Wait(pause, quote!(::anonmem::model::Status::#status)));
    }

    fn unit(&self, span: Span) -> Code {
        Code { expr: parse_quote_spanned!(span=> ()), uses: [].into() }
    }

    /// The value of what has jumped, or has been refused.
    fn never(&self) -> Code {
        Code { expr: parse_quote!(::core::unreachable!()), uses: [].into() }
    }
}
