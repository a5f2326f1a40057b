//! From Rust to the blocks of [`program`](crate::program): operations, helpers and statements.

mod control;
mod expression;
mod scope;
mod types;

use proc_macro2::Span;
use quote::quote;
use syn::punctuated::Punctuated;
use syn::spanned::Spanned;
use syn::{
    Attribute, Error, Expr, FnArg, Ident, ImplItemFn, LitStr, Pat, Result, ReturnType, Stmt, Token,
    Type, parse_quote, parse_quote_spanned,
};

use self::scope::{Frame, Meaning, Scope, Target};
use crate::parse::{Listing, Operation, is_process, process_name};
use crate::program::{Block, Code, Label, Line, Node, Pause, Program, Routine, Variable};
use crate::syntax::{as_name, attributes, bare, is_one_of};

struct Lowering<'a> {
    listing: &'a Listing,
    program: Program,
    scope: Scope<'a>,
    /// The block being built.
    block: Block,
    /// The innermost `#[line]`.
    line: Line,
    labels: Label,
    called: Vec<&'a Ident>,
}

pub fn program(listing: &Listing) -> Result<Program> {
    let mut lowering = Lowering {
        listing,
        program: Program::default(),
        scope: Scope::default(),
        block: Block::new(),
        line: Line::default(),
        labels: 0,
        called: Vec::new(),
    };
    for operation in Operation::ALL {
        listing
            .method(operation.name())
            .map_or(Ok(()), |method| lowering.operation(operation, method))?;
    }
    match listing.methods.iter().find(|method| !lowering.called.contains(&&method.sig.ident)) {
        Some(unused) => {
            Err(Error::new(unused.sig.ident.span(), "no operation calls this; remove it"))
        }
        None => Ok(lowering.program),
    }
}

fn output_of(method: &ImplItemFn) -> Option<Type> {
    match &method.sig.output {
        ReturnType::Type(_, ty) => Some((**ty).clone()),
        ReturnType::Default => None,
    }
}

impl<'a> Lowering<'a> {
    fn operation(&mut self, operation: Operation, method: &'a ImplItemFn) -> Result<()> {
        self.called.push(&method.sig.ident);
        // One that only calls another shares its states, which keeps the searches small.
        if let [Stmt::Expr(Expr::MethodCall(call), _)] = &method.block.stmts[..]
            && as_name(&call.receiver).is_some_and(|receiver| receiver == "self")
            && let Some(routine) = (self.program.routines.iter_mut())
                .find(|routine| routine.operations.iter().any(|other| call.method == other.name()))
        {
            routine.operations.push(operation);
            return Ok(());
        }
        let (start, mut input) = (self.pause(method.sig.ident.span()), None);
        let body = self.nested(|this| {
            let mut prologue = None;
            if let Some(FnArg::Typed(parameter)) = method.sig.inputs.iter().nth(2) {
                let variable = this.temporary(parameter.span(), Some(parse_quote!(u32)));
                this.block.clear();
                (input, prologue) = (Some(variable), Some((parameter, this.code_of(variable))));
            }
            this.block.push(Node::Start(start));
            let parameters = prologue.map(|(parameter, code)| (parameter, Meaning::Value(code)));
            let output = this.inline(method, parameters.into_iter().collect())?;
            let output = (!operation.is_of_a_lock())
                .then(|| output.unwrap_or_else(|| this.code(&parse_quote!(()))));
            this.block.push(Node::Return(output));
            Ok(())
        })?;
        self.program.pauses[start] =
            self.program.pauses.get(start + 1).cloned().unwrap_or_default();
        self.program.routines.push(Routine { operations: vec![operation], input, body, start });
        Ok(())
    }

    /// The helper that this calls, and the arguments.
    fn helper<'e>(&self, expr: &'e Expr) -> Option<(&'a ImplItemFn, Vec<&'e Expr>)> {
        let (name, arguments) = match expr {
            Expr::MethodCall(call) if as_name(&call.receiver)? == "self" => {
                (&call.method, &call.args)
            }
            Expr::Call(call) => match &*call.func {
                Expr::Path(path) if path.path.segments[0].ident == "Self" => {
                    (&path.path.segments.last()?.ident, &call.args)
                }
                _ => return None,
            },
            _ => return None,
        };
        Some((self.listing.method(&name.to_string())?, arguments.iter().collect()))
    }

    fn call(
        &mut self,
        span: Span,
        helper: &'a ImplItemFn,
        arguments: &[&Expr],
    ) -> Result<Option<Code>> {
        if self.scope.is_in(helper) {
            return Err(Error::new(span, "a listing cannot recurse; write a loop"));
        }
        let parameters: Vec<_> =
            helper.sig.inputs.iter().filter(|input| matches!(input, FnArg::Typed(_))).collect();
        if parameters.len() != arguments.len() {
            return Err(Error::new(
                span,
                format!("`{}` takes {} arguments", helper.sig.ident, parameters.len()),
            ));
        }
        self.called.push(&helper.sig.ident);
        let mut meanings = Vec::new();
        for (parameter, &argument) in parameters.into_iter().zip(arguments) {
            let (FnArg::Typed(typed), false) = (parameter, is_process(parameter)) else { continue };
            if matches!(*typed.ty, Type::Reference(_)) {
                meanings.push((typed, Meaning::Reference(self.expression(argument)?)));
            } else {
                let variable = self.temporary(argument.span(), Some((*typed.ty).clone()));
                self.store(argument, Some(variable))?;
                meanings.push((typed, Meaning::Value(self.code_of(variable))));
            }
        }
        if helper.attrs.iter().any(|attribute| attribute.path().is_ident("cold")) {
            let pause = self.pause(span);
            self.block.push(Node::Cold(pause));
        }
        self.inline(helper, meanings)
    }

    fn inline(
        &mut self,
        method: &'a ImplItemFn,
        parameters: Vec<(&syn::PatType, Meaning)>,
    ) -> Result<Option<Code>> {
        let result = output_of(method).map(|ty| self.temporary(ty.span(), Some(ty)));
        let exit = Target { label: self.label(), result };
        let body = self.nested(|this| {
            this.scope.enter(Frame::new(method, process_name(method).cloned(), exit));
            for (parameter, meaning) in parameters {
                match (meaning, &*parameter.pat) {
                    (Meaning::Reference(place), Pat::Ident(name)) => {
                        this.scope.refer(&name.ident, place)
                    }
                    (Meaning::Value(code) | Meaning::Reference(code), _) => {
                        this.bind(&Pat::Type(parameter.clone()), None, Some(code));
                    }
                }
            }
            this.under(&method.attrs, |this| this.statements(&method.block, result))?;
            this.scope.leave();
            Ok(())
        })?;
        self.block.push(Node::Labelled(exit.label, body));
        Ok(result.map(|result| self.code_of(result)))
    }

    /// Lowers a block's statements into the current block, and its value into `result`.
    fn statements(&mut self, block: &syn::Block, result: Option<Variable>) -> Result<()> {
        for (index, statement) in block.stmts.iter().enumerate() {
            let last = result.filter(|_| index + 1 == block.stmts.len());
            match statement {
                Stmt::Local(local) => self.under(&local.attrs, |this| this.local(local))?,
                Stmt::Expr(expr, semicolon) => {
                    self.store(expr, last.filter(|_| semicolon.is_none()))?
                }
                Stmt::Macro(syn::StmtMacro { mac, semi_token, .. }) => {
                    self.store(&parse_quote!(#mac), last.filter(|_| semi_token.is_none()))?;
                }
                Stmt::Item(_) => {}
            }
        }
        Ok(())
    }

    fn local(&mut self, local: &syn::Local) -> Result<()> {
        let Some(init) = &local.init else {
            self.bind(&local.pat, None, None);
            return Ok(());
        };
        let (ty, value) = (self.type_of(&init.expr), self.expression(&init.expr)?);
        let Some((_, otherwise)) = &init.diverge else {
            self.bind(&local.pat, ty, Some(value));
            return Ok(());
        };
        // `let … else` is a match whose first arm hands its bindings out.
        let (pattern, bound) = (&local.pat, crate::syntax::bindings(&local.pat));
        let (names, typed) =
            (bound.iter().map(|binding| &binding.ident), types::of_bindings(pattern, ty.as_ref()));
        let held = self.temporary(init.expr.span(), ty);
        self.block.push(Node::Assign(held, value));
        let held = self.scope.expose(held, &self.program);
        let unpacked: Expr =
            parse_quote!(match #held { #pattern => (#(#names,)*), _ => #otherwise });
        let unpacked = self.expression(&unpacked)?;
        let pattern = self.declare(&parse_quote!((#(#bound,)*)), &typed);
        self.block.push(Node::Let(pattern, Some(unpacked)));
        Ok(())
    }

    fn bind(&mut self, pattern: &Pat, ty: Option<Type>, value: Option<Code>) {
        let pattern = self.declare(pattern, &types::of_bindings(pattern, ty.as_ref()));
        self.block.push(Node::Let(pattern, value));
    }

    /// Lowers `expr`, and assigns its value to `result`.
    fn store(&mut self, expr: &Expr, result: Option<Variable>) -> Result<()> {
        self.under(attributes(expr), |this| {
            if this.control(bare(expr), result)? {
                return Ok(());
            }
            let node = match (bare(expr), result) {
                (Expr::Macro(call), _)
                    if call.mac.path.get_ident().is_some_and(|name| is_one_of(name, DIVERGING)) =>
                {
                    Node::Diverge(this.code(expr))
                }
                (Expr::Assign(assign), _) if this.scope.variable(&assign.left).is_some() => {
                    let value = this.expression(&assign.right)?;
                    Node::Assign(this.scope.variable(&assign.left).unwrap_or_default(), value)
                }
                (_, Some(result)) => Node::Assign(result, this.expression(expr)?),
                (_, None) => Node::Do(this.expression(expr)?),
            };
            this.block.push(node);
            Ok(())
        })
    }

    /// Lowers something under the `#[line("label", "news")]` among these attributes, if any.
    fn under<T>(
        &mut self,
        attributes: &[Attribute],
        lower: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let outer = self.line.clone();
        if let Some(line) = attributes.iter().find(|attribute| attribute.path().is_ident("line")) {
            let usage = r#"write #[line("label")] or #[line("label", "what a trace says of it")]"#;
            let texts = line.parse_args_with(Punctuated::<LitStr, Token![,]>::parse_terminated);
            let texts = texts.ok().filter(|texts| (1..=2).contains(&texts.len()));
            let mut texts = texts
                .ok_or_else(|| Error::new_spanned(line, usage))?
                .into_iter()
                .map(|text| text.value());
            self.line =
                Line { label: texts.next(), news: texts.next().unwrap_or_default(), row: 0 };
        }
        let lowered = lower(self);
        self.line = outer;
        lowered
    }

    /// Builds a block with a scope of its own.
    fn nested(&mut self, lower: impl FnOnce(&mut Self) -> Result<()>) -> Result<Block> {
        let (outer, depth) = (std::mem::take(&mut self.block), self.scope.depth());
        lower(self)?;
        self.scope.truncate(depth);
        Ok(std::mem::replace(&mut self.block, outer))
    }

    fn label(&mut self) -> Label {
        self.labels += 1;
        self.labels
    }

    fn pause(&mut self, span: Span) -> Pause {
        self.program.pauses.push(Line { row: span.unwrap().line(), ..self.line.clone() });
        self.program.pauses.len() - 1
    }

    fn wait(&mut self, method: &Ident) {
        let status = if method == "wait" { quote!(Waiting) } else { quote!(Queued) };
        let pause = self.pause(method.span());
        self.block.push(Node::Wait(pause, quote!(::anonmem::model::Status::#status)));
    }

    fn unit(&self, span: Span) -> Code {
        self.code(&parse_quote_spanned!(span=> ()))
    }
}

const DIVERGING: &[&str] = &["panic", "unreachable", "todo", "unimplemented"];
