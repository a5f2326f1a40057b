//! Refuses listings whose shape is wrong. `lower` refuses the expressions that it cannot take.

use proc_macro2::{Span, TokenStream, TokenTree};
use syn::visit::{self, Visit};
use syn::{Error, Expr, Ident, ImplItemFn, Result, ReturnType};

use crate::parse::{Listing, Operation, is_process, process_name};
use crate::syntax::{ACCESSES, COMPOUNDS, as_name, is_one_of};

pub fn listing(listing: &Listing) -> Result<()> {
    let operations: Vec<_> = Operation::ALL.into_iter().filter(|&op| listing.has(op)).collect();
    let is_lock = operations.starts_with(&[Operation::Lock, Operation::Unlock])
        && operations.iter().all(|operation| operation.is_of_a_lock());
    if !is_lock && !matches!(operations[..], [Operation::Propose | Operation::Run]) {
        let message = "a listing has `lock` and `unlock`, or `propose`, or `run`, each with a \
                       parameter `p: Process`";
        return Err(Error::new(listing.name.span(), message));
    }
    termination(listing, is_lock)?;
    for operation in operations {
        listing.method(operation.name()).map_or(Ok(()), |method| signature(operation, method))?;
    }
    listing.methods.iter().try_for_each(|method| body(listing, method))
}

fn termination(listing: &Listing, is_lock: bool) -> Result<()> {
    let allowed = ["WaitFree", "ObstructionFree", "AllTakePart"];
    let allowed = &allowed[..if listing.has(Operation::Run) { 3 } else { 2 }];
    match &listing.termination {
        Some(given) if is_lock => {
            Err(Error::new(given.span(), "a lock has no `termination`; remove it"))
        }
        Some(given) if is_one_of(given, allowed) => Ok(()),
        None if is_lock => Ok(()),
        given => Err(Error::new(
            given.as_ref().map_or(Span::call_site(), Ident::span),
            format!("say what it promises, with `termination =` one of {}", allowed.join(", ")),
        )),
    }
}

fn signature(operation: Operation, method: &ImplItemFn) -> Result<()> {
    let signature = &method.sig;
    let returns = !matches!(signature.output, ReturnType::Default);
    let (fits, rest) = match (operation, signature.inputs.len()) {
        (Operation::Propose, count) => (count == 3 && returns, ", value: u32) -> u32"),
        (Operation::Run, count) => (count <= 3, ", input: u32) -> Output"),
        (_, count) => (count == 2 && !returns, ")"),
    };
    if fits
        && signature.receiver().is_some()
        && signature.inputs.iter().nth(1).is_some_and(is_process)
    {
        return Ok(());
    }
    let message = format!("write `fn {}(&mut self, p: Process{rest}`", operation.name());
    Err(Error::new_spanned(signature, message))
}

fn body(listing: &Listing, method: &ImplItemFn) -> Result<()> {
    let plain = method.sig.generics.params.is_empty() && method.sig.asyncness.is_none();
    let Some(process) = process_name(method).filter(|_| plain) else {
        let message = "a method with a `Process` must name it, and be neither generic nor async";
        return Err(Error::new_spanned(&method.sig, message));
    };
    let mut uses = Uses { listing, process, error: None };
    uses.visit_block(&method.block);
    uses.error.map_or(Ok(()), Err)
}

/// Finds uses of the process that would hide an access from the lowering.
struct Uses<'a> {
    listing: &'a Listing,
    process: &'a Ident,
    error: Option<Error>,
}

impl Uses<'_> {
    fn refuse(&mut self, span: Span, message: &str) {
        self.error.get_or_insert(Error::new(span, message));
    }

    fn is_process(&self, expr: &Expr) -> bool {
        as_name(expr) == Some(self.process)
    }

    fn arguments<'e>(&mut self, callee: &Ident, arguments: impl Iterator<Item = &'e Expr>) {
        let is_helper = self.listing.method(&callee.to_string()).is_some();
        for argument in arguments {
            if !(is_helper && self.is_process(argument)) {
                self.visit_expr(argument);
            }
        }
    }

    fn tokens(&mut self, tokens: TokenStream) {
        let tokens: Vec<_> = tokens.into_iter().collect();
        for (index, token) in tokens.iter().enumerate() {
            match (token, tokens.get(index + 2)) {
                (TokenTree::Group(group), _) => self.tokens(group.stream()),
                (TokenTree::Ident(name), next) if name == self.process => {
                    let is_local = matches!(next, Some(TokenTree::Ident(method))
                        if !is_one_of(method, ACCESSES) && !is_one_of(method, COMPOUNDS));
                    if !is_local {
                        let message = "a macro hides this access; put its result in a `let` first";
                        self.refuse(name.span(), message);
                    }
                }
                _ => {}
            }
        }
    }
}

impl Visit<'_> for Uses<'_> {
    fn visit_expr(&mut self, expr: &Expr) {
        match expr {
            Expr::MethodCall(call) => {
                if !self.is_process(&call.receiver) {
                    self.visit_expr(&call.receiver);
                }
                self.arguments(&call.method, call.args.iter());
            }
            Expr::Call(call) => match &*call.func {
                Expr::Path(path) if path.path.segments[0].ident == "Self" => {
                    let last = &path.path.segments[path.path.segments.len() - 1];
                    self.arguments(&last.ident, call.args.iter());
                }
                _ => visit::visit_expr(self, expr),
            },
            _ if self.is_process(expr) => self.refuse(
                syn::spanned::Spanned::span(expr),
                "a `Process` can be passed only to another method of this listing",
            ),
            _ => visit::visit_expr(self, expr),
        }
    }

    fn visit_pat_ident(&mut self, pattern: &syn::PatIdent) {
        if &pattern.ident == self.process {
            self.refuse(pattern.ident.span(), "this hides the `Process`; choose another name");
        }
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        self.tokens(call.tokens.clone());
    }

    fn visit_item(&mut self, item: &syn::Item) {
        self.refuse(syn::spanned::Spanned::span(item), "move this item out of the method");
    }
}
