//! Refuses listings whose shape is wrong. `lower` refuses the expressions that it cannot take.

use proc_macro2::{Span, TokenTree};
use syn::spanned::Spanned;
use syn::visit::{self, Visit};
use syn::{Error, Expr, Ident, ImplItemFn, Result, ReturnType, Type};

use crate::operation::Operation;
use crate::parse::{Listing, is_process, process_name};
use crate::process_methods::ProcessMethod;
use crate::program::{MovedSet, Program, VariableSet, has_any, is_nameable};
use crate::syntax::{
    as_name, flattened, is_one_of, is_sign, macro_name, output_of, parameter_types,
};

/// All that is wrong with a listing.
#[derive(Default)]
pub struct Errors(Vec<Error>);

impl Errors {
    /// Adds an error, unless it is known. A helper is lowered once for each call, and should be
    /// reported only once.
    pub fn add(&mut self, error: Error) {
        let key = |error: &Error| (error.to_string(), format!("{:?}", error.span()));
        if self.0.iter().all(|known| key(known) != key(&error)) {
            self.0.push(error);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The errors in the order of their lines, or `value` if there is none.
    pub fn into_result<T>(mut self, value: T) -> Result<T> {
        self.0.sort_by_key(|error| error.span().unwrap().line());
        let combine = |mut all: Error, next| {
            all.combine(next);
            all
        };
        self.0.into_iter().reduce(combine).map_or(Ok(value), Err)
    }
}

/// Fails if the signatures are wrong, since nothing can then be lowered. Otherwise gives what is
/// wrong inside the methods, so that lowering can add its own errors.
pub fn listing(listing: &Listing) -> Result<Errors> {
    let mut errors = Errors::default();
    let mut signatures = Vec::new();
    for (operation, method) in listing.operations() {
        signatures.push(operation_signature(operation, method));
    }
    signatures.extend(listing.methods.iter().map(method_signature));
    signatures.push(operations(listing));
    signatures.into_iter().filter_map(Result::err).for_each(|error| errors.add(error));
    let has_wrong_signatures = !errors.is_empty();
    for method in &listing.methods {
        for error in crate::forms::unknown_in(method) {
            errors.add(error);
        }
        if let Some(process) = process_name(method) {
            ProcessUses { process, errors: &mut errors }.visit_block(&method.block);
        }
    }
    if has_wrong_signatures { errors.into_result(Errors::default()) } else { Ok(errors) }
}

/// Refuses each loop that uses up a set which is needed later. `kept` is by pause.
pub fn moves(program: &Program, kept: &[VariableSet]) -> Result<()> {
    let mut errors = Errors::default();
    for MovedSet { pause, variable, error } in &program.moves {
        if kept[*pause].contains(variable) {
            errors.add(error.clone());
        }
    }
    errors.into_result(())
}

/// Checks that the operations are those of a lock, or the single one of a task or a function.
fn operations(listing: &Listing) -> Result<()> {
    let operations = Vec::from_iter(listing.operations().into_iter().map(|(it, _)| it));
    let is_lock = operations.starts_with(&[Operation::Lock, Operation::Unlock])
        && operations.iter().all(|operation| operation.is_of_a_lock());
    match operations[..] {
        [Operation::Call] => Ok(()),
        [Operation::Propose | Operation::Run] => termination(listing, false),
        _ if is_lock => termination(listing, true),
        _ => {
            let message = "a listing has `lock` and `unlock`, or `propose`, or `run`, each with a \
                           parameter `p: Process`";
            Err(Error::new(listing.name.span(), message))
        }
    }
}

fn termination(listing: &Listing, is_lock: bool) -> Result<()> {
    let mut allowed = vec!["WaitFree", "ObstructionFree"];
    if listing.has(Operation::Run) {
        allowed.push("AllTakePart");
    }
    match &listing.termination {
        Some(given) if is_lock => {
            Err(Error::new(given.span(), "a lock has no `termination`; remove it"))
        }
        Some(given) if is_one_of(given, &allowed) => Ok(()),
        None if is_lock => Ok(()),
        given => Err(Error::new(
            given.as_ref().map_or(Span::call_site(), Ident::span),
            format!("say what it promises, with `termination =` one of {}", allowed.join(", ")),
        )),
    }
}

fn operation_signature(operation: Operation, method: &ImplItemFn) -> Result<()> {
    let signature = &method.sig;
    let returns = !matches!(signature.output, ReturnType::Default);
    let (fits, rest) = match (operation, signature.inputs.len()) {
        (Operation::Call, _) => return function_signature(method),
        (Operation::Propose, count) => (count == 3 && returns, ", value: u32) -> u32"),
        (Operation::Run, count) => (count <= 3, ", input: u32) -> Output"),
        (_, count) => (count == 2 && !returns, ")"),
    };
    if fits
        && signature.receiver().is_some()
        && signature.inputs.iter().nth(1).is_some_and(is_process)
        && !parameter_types(signature).any(|ty| matches!(ty, Type::Reference(_)))
    {
        return Ok(());
    }
    let message = format!("write `fn {}(&mut self, p: Process{rest}`", operation.name());
    Err(Error::new_spanned(signature, message))
}

/// A function's state must hold its arguments and its result, so each needs a type that can be
/// named.
fn function_signature(function: &ImplItemFn) -> Result<()> {
    let fits = |ty: &Type| match ty {
        Type::Reference(reference) => !has_any(&reference.elem, &["impl", "&"]),
        _ => is_nameable(ty),
    };
    let misfit = |ty: &Type| {
        let message =
            "a function with #[algorithm] takes values and references to them, and returns a value";
        Err(Error::new_spanned(ty, message))
    };
    if let Some(ty) = parameter_types(&function.sig).find(|ty| !fits(ty)) {
        return misfit(ty);
    }
    match output_of(function) {
        Some(ty) if !is_nameable(&ty) => misfit(&ty),
        _ => Ok(()),
    }
}

fn method_signature(method: &ImplItemFn) -> Result<()> {
    let plain = method.sig.generics.params.is_empty() && method.sig.asyncness.is_none();
    let processes = method.sig.inputs.iter().filter(|input| is_process(input)).count();
    let message = if !plain || process_name(method).is_none() {
        "a method with a `Process` must name it, and be neither generic nor async"
    } else if processes > 1 {
        "a method has one `Process`; remove the other"
    } else {
        return Ok(());
    };
    Err(Error::new_spanned(&method.sig, message))
}

/// Whether the listing is one of anonmem's own. This only chooses the error message, since
/// `write_won` is private to that crate.
fn is_shipped() -> bool {
    std::env::var("CARGO_CRATE_NAME").is_ok_and(|name| name == "anonmem")
}

/// Finds uses of the process that would hide an access from the lowering.
struct ProcessUses<'a> {
    process: &'a Ident,
    errors: &'a mut Errors,
}

impl ProcessUses<'_> {
    fn refuse(&mut self, span: Span, message: &str) {
        self.errors.add(Error::new(span, message));
    }

    /// Visits the parts of a call, any of which may be the process.
    fn parts<'e>(&mut self, parts: impl IntoIterator<Item = &'e Expr>) {
        for part in parts.into_iter().filter(|part| as_name(part) != Some(self.process)) {
            self.visit_expr(part);
        }
    }
}

impl Visit<'_> for ProcessUses<'_> {
    fn visit_expr(&mut self, expr: &Expr) {
        match expr {
            Expr::MethodCall(call) => {
                let is_of_process = as_name(&call.receiver) == Some(self.process);
                if is_of_process && call.method == "write_won" && !is_shipped() {
                    let message = "use `write`: `write_won` is weaker on real memory than the \
                                   atomic write that the checker takes it for";
                    self.refuse(call.method.span(), message);
                }
                self.parts([&*call.receiver].into_iter().chain(&call.args));
            }
            Expr::Call(call) if matches!(*call.func, Expr::Path(_)) => self.parts(&call.args),
            _ if as_name(expr) == Some(self.process) => {
                self.refuse(
                    expr.span(),
                    "a `Process` cannot be kept or borrowed; pass it on as it is",
                );
            }
            _ => visit::visit_expr(self, expr),
        }
    }

    fn visit_pat_ident(&mut self, pattern: &syn::PatIdent) {
        if &pattern.ident == self.process {
            self.refuse(pattern.ident.span(), "this hides the `Process`; choose another name");
        }
    }

    /// Lowering cannot take an access out of a macro. So the process may occur there only as the
    /// receiver of a method that makes none.
    fn visit_macro(&mut self, call: &syn::Macro) {
        let tokens = flattened(call.tokens.clone());
        for (index, token) in tokens.iter().enumerate() {
            // One dot before a word makes it a field. Two are a range.
            let dots = tokens[..index].iter().rev().take_while(|it| is_sign(it, '.')).count();
            if dots == 1 || !matches!(token, TokenTree::Ident(name) if name == self.process) {
                continue;
            }
            let is_local = matches!(&tokens[index + 1..], [dot, TokenTree::Ident(method), ..]
                if is_sign(dot, '.') && !ProcessMethod::named(method).takes_steps());
            if !is_local {
                let name = macro_name(call);
                let message =
                    format!("`{name}!` hides this access; put its result in a `let` first");
                self.refuse(token.span(), &message);
            }
        }
    }

    fn visit_item(&mut self, _: &syn::Item) {}
}
