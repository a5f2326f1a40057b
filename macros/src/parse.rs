//! Sorts an `impl` block into operations, helpers and ordinary items.

use proc_macro2::{Span, TokenStream, TokenTree};
use quote::{format_ident, quote};
use syn::ext::IdentExt;
use syn::parse::Parser;
use syn::{
    Error, FnArg, Ident, ImplItem, ImplItemFn, ItemFn, ItemImpl, Pat, Result, Type, parse_quote,
};

use crate::coverage::MarkedRegion;
use crate::operation::Operation;
use crate::syntax::{flattened, generated_at, has_index};
use crate::textbook::SharedVariables;

/// An `impl` block with `#[algorithm]`, and its options.
pub struct Listing {
    pub name: Ident,
    pub model: Type,
    /// What a register holds.
    pub content: Type,
    pub termination: Option<Ident>,
    /// The named variables of the option `shared(…)`.
    pub shared: SharedVariables,
    /// The fields that invariants may see.
    pub observed: Vec<Ident>,
    /// The lints that the author has allowed anywhere in it.
    pub allowed: Vec<TokenStream>,
    /// The methods that take a `Process`.
    pub methods: Vec<ImplItemFn>,
    /// The author's `fn admit`, which says at which sizes the algorithm may run.
    pub admit: Option<ImplItemFn>,
    /// The items that stay plain Rust.
    pub ordinary: Vec<ImplItem>,
    /// The regions that `coverage` has marked in the methods.
    pub regions: Vec<MarkedRegion>,
    /// Statements by which rustc confirms that `desugar` has met only standard macros.
    pub macro_checks: TokenStream,
    /// Whether the attribute was on a function, which is then the only member of `methods`.
    pub is_function: bool,
    /// Whether a `#[cfg]` has removed any code, which may have held the only call of a helper.
    pub has_disabled_code: bool,
    /// The block as its author wrote it, and the number of its first line.
    pub source: String,
    pub first_row: usize,
}

impl Listing {
    /// The method with a `Process` that has this name.
    pub fn method(&self, name: &str) -> Option<&ImplItemFn> {
        self.methods.iter().find(|method| method.sig.ident == name)
    }

    /// The method with this name, whether or not it has a `Process`.
    pub fn any_method(&self, name: &Ident) -> Option<&ImplItemFn> {
        let plain = self.ordinary.iter().filter_map(|item| match item {
            ImplItem::Fn(method) => Some(method),
            _ => None,
        });
        plain.chain(&self.methods).find(|method| method.sig.ident == *name)
    }

    /// Whether the listing may look up a register in a snapshot, which must then hold every word.
    /// Types are not known yet, so any index counts.
    pub fn may_index_snapshots(&self) -> bool {
        let Self { methods, ordinary, .. } = self;
        let tokens = quote!(#(#methods)* #(#ordinary)*);
        let is_snapshot = |token: &TokenTree| token.to_string() == "snapshot";
        flattened(tokens.clone()).iter().any(is_snapshot) && has_index(tokens)
    }

    pub fn operations(&self) -> Vec<(Operation, &ImplItemFn)> {
        if self.is_function {
            return vec![(Operation::Call, &self.methods[0])];
        }
        Operation::OF_AN_IMPL
            .into_iter()
            .filter_map(|it| Some((it, self.method(it.name())?)))
            .collect()
    }

    /// Whether invariants may see the field. Its name is given without any `r#`.
    pub fn observes(&self, field: &str) -> bool {
        self.observed.iter().any(|observed| observed.unraw() == field)
    }

    pub fn has(&self, operation: Operation) -> bool {
        self.operations().iter().any(|(known, _)| *known == operation)
    }

    /// Whether a path is `Self::…`, or the same with the listing's name.
    pub fn is_own(&self, path: &syn::Path) -> bool {
        let first = &path.segments[0].ident;
        path.segments.len() == 2 && (first == "Self" || *first == self.name)
    }

    /// Whether the listing is the function with this name.
    pub fn is_function_named(&self, name: &Ident) -> bool {
        self.is_function && self.methods[0].sig.ident == *name
    }
}

pub fn name_of(item: &ItemImpl) -> Result<Ident> {
    let name = match &*item.self_ty {
        Type::Path(path) if item.trait_.is_none() && item.generics.params.is_empty() => {
            path.path.get_ident()
        }
        _ => None,
    };
    let message = "a listing is a plain `impl Name`, with no trait and no generics";
    name.cloned().ok_or_else(|| Error::new_spanned(&item.self_ty, message))
}

/// Parses a function with the attribute, as the only method of a struct without fields.
pub fn function(options: TokenStream, item: &ItemFn) -> Result<Listing> {
    let ItemFn { attrs, sig, block, .. } = item;
    if !sig.inputs.iter().any(is_process) {
        return Err(Error::new_spanned(sig, "a function with #[algorithm] takes a `p: Process`"));
    }
    let name = format_ident!("__{}", sig.ident, span = generated_at(sig.ident.span()));
    let mut whole: ItemImpl = parse_quote!(impl #name { #(#attrs)* #sig #block });
    whole.brace_token = block.brace_token;
    let listing = Listing { is_function: true, ..listing(options, whole)? };
    if !listing.shared.is_empty() || listing.termination.is_some() || !listing.observed.is_empty() {
        let message = "a function's options are `model` and `register`";
        return Err(Error::new(sig.ident.span(), message));
    }
    Ok(listing)
}

/// Parses an `impl` block, and rewrites the body of each method that has a `Process`.
pub fn listing(options: TokenStream, item: ItemImpl) -> Result<Listing> {
    let mut model = None;
    let mut content = None;
    let mut termination = None;
    let mut shared = SharedVariables::default();
    let mut observed = Vec::new();
    let option = |option: syn::meta::ParseNestedMeta<'_>| {
        match option.path.get_ident().map(Ident::to_string).as_deref() {
            Some("model") => model = Some(option.value()?.parse()?),
            Some("register") => content = Some(option.value()?.parse()?),
            Some("termination") => termination = Some(option.value()?.parse()?),
            Some("shared") if shared.is_empty() => shared = option.input.parse()?,
            Some("shared") => return Err(option.error("declare all variables in one `shared`")),
            Some("observe") => option.parse_nested_meta(|field| {
                observed.push(field.path.require_ident()?.clone());
                Ok(())
            })?,
            _ => {
                let message =
                    "the options are `model`, `register`, `shared`, `termination` and `observe`";
                return Err(option.error(message));
            }
        }
        Ok(())
    };
    syn::meta::parser(option).parse2(options)?;
    if !shared.is_empty() {
        if let Some(content) = &content {
            let message = "each shared variable has its own type; remove `register`";
            return Err(Error::new_spanned(content, message));
        }
        model.get_or_insert_with(|| parse_quote!(::anonmem::model::IndexedReadWrite));
    }
    let missing = "say which model this is for, as in #[algorithm(model = ReadWrite)]";
    let block = item.brace_token.span.join().unwrap();
    let mut listing = Listing {
        name: name_of(&item)?,
        model: model.ok_or_else(|| Error::new(Span::call_site(), missing))?,
        content: content.unwrap_or_else(|| parse_quote!(::anonmem::model::Word)),
        termination,
        methods: Vec::new(),
        admit: None,
        ordinary: shared.constants().collect(),
        shared,
        observed,
        allowed: allowed_lints(&item),
        regions: Vec::new(),
        macro_checks: TokenStream::new(),
        is_function: false,
        has_disabled_code: false,
        source: block.source_text().unwrap_or_default(),
        first_row: block.line(),
    };
    for mut item in item.items {
        crate::listing_struct::complete_literals(&listing.name, &mut item);
        match item {
            ImplItem::Fn(mut method) if method.sig.inputs.iter().any(is_process) => {
                if let Some(process) = process_name(&method).cloned() {
                    crate::coverage::mark(&mut method, &process, &mut listing.regions);
                    listing.macro_checks.extend(crate::desugar::desugar(&mut method.block));
                    crate::capitals::mark_variables(&mut method);
                    listing.shared.rewrite(&mut method, &process)?;
                }
                listing.methods.push(method);
            }
            ImplItem::Fn(method) if method.sig.ident == "admit" => listing.admit = Some(method),
            other => listing.ordinary.push(other),
        }
    }
    Ok(listing)
}

/// The methods are taken apart, so their `#[allow]` and `#[expect]` must cover all generated code.
fn allowed_lints(item: &ItemImpl) -> Vec<TokenStream> {
    struct AllowedLints(Vec<TokenStream>);
    impl syn::visit::Visit<'_> for AllowedLints {
        fn visit_meta_list(&mut self, list: &syn::MetaList) {
            if list.path.is_ident("allow") || list.path.is_ident("expect") {
                self.0.push(list.tokens.clone());
            }
        }
    }
    let mut finder = AllowedLints(Vec::new());
    syn::visit::Visit::visit_item_impl(&mut finder, item);
    finder.0
}

pub fn is_process(parameter: &FnArg) -> bool {
    matches!(parameter, FnArg::Typed(typed) if crate::syntax::is_named(&typed.ty, "Process"))
}

/// What a method calls its `Process`.
pub fn process_name(method: &ImplItemFn) -> Option<&Ident> {
    match method.sig.inputs.iter().find(|parameter| is_process(parameter))? {
        FnArg::Typed(typed) => match &*typed.pat {
            Pat::Ident(name) => Some(&name.ident),
            _ => None,
        },
        FnArg::Receiver(_) => None,
    }
}
