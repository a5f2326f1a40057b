//! Lowers Rust to the nodes of a [`Program`]. This file has operations and statements.
//!
//! One [`Lowering`] walks the syntax, and appends nodes to its current block. To lower an expression
//! is to append a node for each access or jump in it, in Rust's order, and to return the plain
//! [`Code`] that is left. For example, `k += p.read(x) + 1` becomes the access `v = p.read(x)`,
//! and then `k += v + 1`.
//!
//! A block, a branch or a loop that stands as a statement is always lowered, except a plain `for` over
//! an iterator. Inside any other expression, code with no access and no jump is copied whole.
//!
//! A block or a branch gives its value by assignment. The caller declares a temporary, and passes
//! it down as `result`, which is `None` if nobody wants the value.
//!
//! The modules below add methods to `Lowering`. Those that lower call one another, as the forms of
//! Rust nest in one another.
//!
//! | Module | Job |
//! |---|---|
//! | `control` | branches, loops and jumps |
//! | `expression` | accesses, operators and calls of plain functions |
//! | `order` | operands that must wait for a later operand's access |
//! | `search` | `for`, and `any`, `all`, `find` and `count` |
//! | `call`, `reference` | calls that are given the process, and the references passed to them |
//! | `scope`, `rename` | what each of the author's names means, and its replacement in copied code |
//! | `variables` | declarations, and the names that variables get in generated code |
//! | `place` | which expressions name a place |
//! | `types` | the types that syntax tells |
//! | `inert` | loops that can never end |

#![allow(clippy::result_large_err, reason = "both sides of these results are syntax")]

mod call;
mod control;
mod expression;
mod inert;
mod order;
mod place;
mod reference;
mod rename;
mod scope;
mod search;
mod types;
mod variables;

use proc_macro2::Span;
use quote::quote;
use syn::spanned::Spanned;
use syn::{
    Attribute, Error, Expr, FnArg, Ident, ImplItemFn, Pat, PatType, Result, Stmt, Type,
    parse_quote, parse_quote_spanned,
};

use self::call::Argument;
use self::scope::NameScope;
use crate::coverage::is_mark;
use crate::line::SourceLine;
use crate::operation::Operation;
use crate::parse::{Listing, is_process};
use crate::program::{Block, Code, Label, Node, Pause, Program, Routine, Variable};
use crate::syntax::{
    BORROWED, attributes, is_self, macro_name, make_macro_an_expression, spans_of_self,
    statement_attributes, unwrapped,
};
use crate::validate::Errors;

/// The macros that never return.
const DIVERGING: &[&str] = &["panic", "unreachable", "todo", "unimplemented"];

struct Lowering<'a> {
    listing: &'a Listing,
    program: Program,
    scope: NameScope<'a>,
    /// The block being built.
    block: Block,
    /// The `#[line]` that is in force.
    line: SourceLine,
    /// The last label that was given out.
    labels: Label,
    /// The methods that some operation has called so far.
    called: Vec<&'a Ident>,
    /// The methods of the routine being built.
    inlined: Vec<Ident>,
    errors: Errors,
}

/// Lowers every operation. It fails with the `errors` of earlier stages, and those that it finds.
pub fn program(listing: &Listing, errors: Errors) -> Result<Program> {
    let mut lowering = Lowering {
        listing,
        program: Program::default(),
        scope: NameScope::default(),
        block: Block::new(),
        line: SourceLine::default(),
        labels: 0,
        called: Vec::new(),
        inlined: Vec::new(),
        errors,
    };
    for (operation, method) in listing.operations() {
        lowering.lower_operation(operation, method);
    }
    // A call can go unseen if it is configured out, or if it is part of something refused.
    let has_seen_all_calls = !listing.has_disabled_code && lowering.errors.is_empty();
    for method in &listing.methods {
        if has_seen_all_calls && !lowering.called.contains(&&method.sig.ident) {
            lowering
                .refuse(Error::new(method.sig.ident.span(), "no operation calls this; remove it"));
        }
    }
    lowering.errors.into_result(lowering.program)
}

impl<'a> Lowering<'a> {
    fn lower_operation(&mut self, operation: Operation, method: &'a ImplItemFn) {
        self.called.push(&method.sig.ident);
        if let Some(routine) = self.routine_called_by(method) {
            routine.operations.push(operation);
            return;
        }
        let start = self.new_pause(method.sig.ident.span());
        let mut inputs = Vec::new();
        let body = self.new_block(|this| {
            this.block.push(Node::Start(start));
            let arguments = this.arguments_of(operation, method, &mut inputs);
            let output = this.inline(method, arguments);
            let output = output.unwrap_or_else(|| this.unit(Span::call_site()));
            let has_output = !operation.is_of_a_lock();
            this.block.push(Node::Return(has_output.then_some(output)));
        });
        // A trace shows a process that is at the start on the line of its first access.
        let first_line = self.program.pauses.get(start + 1).cloned();
        self.program.pauses[start] = first_line.unwrap_or_default();

        let operations = vec![operation];
        let methods = std::mem::take(&mut self.inlined);
        self.program.routines.push(Routine { operations, inputs, methods, body, start });
    }

    /// The routine of an earlier operation, if this method does nothing but call that. The two then
    /// share their pauses, which leaves the checker fewer states.
    fn routine_called_by(&mut self, method: &ImplItemFn) -> Option<&mut Routine> {
        let statements = Vec::from_iter(method.block.stmts.iter().filter(|it| !is_mark(it)));
        let [Stmt::Expr(Expr::MethodCall(call), _)] = statements[..] else { return None };
        if !is_self(&call.receiver) {
            return None;
        }
        let is_called = |operation: &Operation| call.method == operation.name();
        self.program.routines.iter_mut().find(|routine| routine.operations.iter().any(is_called))
    }

    /// What an operation's parameters stand for. A value gets a variable, which is added to
    /// `inputs`. A reference is a member of the tuple that the caller lends to each step.
    fn arguments_of(
        &mut self,
        operation: Operation,
        method: &'a ImplItemFn,
        inputs: &mut Vec<Variable>,
    ) -> Vec<(&'a PatType, Argument)> {
        let tuple = Ident::new(BORROWED, Span::call_site());
        let mut members = (0..).map(syn::Index::from);
        let mut arguments = Vec::new();
        for parameter in method.sig.inputs.iter().filter(|input| !is_process(input)) {
            let FnArg::Typed(typed) = parameter else { continue };
            if let Type::Reference(syn::TypeReference { mutability, .. }) = &*typed.ty {
                let member = members.next();
                let code = Code::without_variables(parse_quote!(&#mutability *#tuple.#member));
                let reference = reference::stand_in(code, Some(&typed.ty));
                arguments.push((typed, Argument::Reference(reference)));
                continue;
            }
            let ty = match operation {
                Operation::Call => (*typed.ty).clone(),
                _ => parse_quote!(::core::primitive::u32),
            };
            let variable = self.new_variable(typed.span(), Some(ty));
            inputs.push(variable);
            arguments.push((typed, Argument::Value(self.code_of(variable))));
        }
        arguments
    }

    /// Lowers a block's statements into the current block, and its value into `result`.
    fn lower_statements(&mut self, block: &syn::Block, result: Option<Variable>) {
        let outer = self.line.clone();
        let mut block = block.clone();
        block.stmts.iter_mut().for_each(make_macro_an_expression);
        for (index, statement) in block.stmts.iter().enumerate() {
            self.set_line(statement_attributes(statement));
            self.record_lines_of_self(statement);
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
        // A block that ends in a statement has the value `()`, but that is assigned only if its end
        // may be reached. A result with a known type is taken not to be `()`, so such a block must have
        // jumped away. So may one whose last node jumps or loops.
        let ends_in_value = matches!(block.stmts.last(), Some(Stmt::Expr(_, None)));
        if let Some(result) = result
            && !ends_in_value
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
        let ty = self.type_of(&init.expr);
        let value = self.lower_expression(&init.expr);
        let Some((_, otherwise)) = &init.diverge else {
            return self.bind(&local.pat, ty, Some(value));
        };
        let otherwise = self.new_block(|this| {
            this.lower_into(otherwise, None);
            let expr = parse_quote!(::core::unreachable!("the `else` of a `let` must not go on"));
            this.block.push(Node::Diverge(Code::without_variables(expr)));
        });
        let pattern = self.declare_refutable(&local.pat, ty.as_ref());
        self.block.push(Node::LetElse(pattern, value, otherwise));
    }

    /// Appends a `let`, and brings its variables into scope.
    fn bind(&mut self, pattern: &Pat, ty: Option<Type>, value: Option<Code>) {
        let pattern = self.declare(pattern, &types::of_bindings(pattern, ty.as_ref()));
        self.block.push(Node::Let(pattern, value));
    }

    /// Lowers `expr`, and assigns its value to `result` if that is wanted.
    fn lower_into(&mut self, expr: &Expr, result: Option<Variable>) {
        self.with_line(attributes(expr), |this| {
            let is_unit = matches!(unwrapped(expr), Expr::ForLoop(_) | Expr::While(_));
            if this.lower_control_flow(unwrapped(expr), result) {
                if is_unit && let Some(result) = result {
                    this.block.push(Node::Assign(result, this.unit(expr.span())));
                }
                return;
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
        match SourceLine::among(attributes) {
            Some(Ok(line)) => self.line = line,
            Some(Err(error)) => self.refuse(error),
            None => {}
        }
    }

    /// Records the line in force for each `self` in the statement, for `observe` to label its steps
    /// with. Any statements inside this one are lowered later, so their own lines prevail.
    fn record_lines_of_self(&mut self, statement: &Stmt) {
        let body = self.scope.frame().exit.label;
        for span in spans_of_self(statement) {
            let row = span.unwrap().line();
            self.program.lines_of_self.insert((body, row), SourceLine { row, ..self.line.clone() });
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
        let outer = std::mem::take(&mut self.block);
        let depth = self.scope.depth();
        lower(self);
        self.scope.truncate(depth);
        std::mem::replace(&mut self.block, outer)
    }

    /// Notes an error. Lowering goes on, so that all errors are reported at once.
    fn refuse(&mut self, error: Error) {
        self.errors.add(error);
    }

    fn new_label(&mut self) -> Label {
        self.labels += 1;
        self.labels
    }

    fn new_pause(&mut self, span: Span) -> Pause {
        self.program.pauses.push(SourceLine { row: span.unwrap().line(), ..self.line.clone() });
        self.program.pauses.len() - 1
    }

    /// Appends the node for `p.wait()` or `p.queue()`.
    fn wait(&mut self, method: &Ident) {
        let status = if method == "wait" { quote!(Waiting) } else { quote!(Queued) };
        let pause = self.new_pause(method.span());
        self.block.push(Node::Wait(pause, quote!(::anonmem::model::Status::#status)));
    }

    fn unit(&self, span: Span) -> Code {
        Code::without_variables(parse_quote_spanned!(span=> ()))
    }

    /// Stands for the value of an expression that has jumped away, or has been refused.
    fn never(&self) -> Code {
        Code::without_variables(parse_quote!(::core::unreachable!()))
    }
}
