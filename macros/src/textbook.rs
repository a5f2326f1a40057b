//! The textbooks' notation: `shared(…)` and `wait_until`. Both are rewritten here into the rest of
//! the notation, so that later stages know of neither.
//!
//! | Written | Becomes |
//! |---|---|
//! | `shared(flag: [bool; n] = false)` | a constant `Self::__shared_flag` |
//! | `p.read(flag[j])` | `p.decode(FLAG, p.read(p.locate(FLAG, [j]))) as bool` |
//! | `p.write(flag[j], true)` | `p.write(p.locate(FLAG, [j]), p.encode(FLAG, true))` |
//! | `p.fetch_and_add(next, 1)` | `p.decode(NEXT, p.add_to_variable(NEXT, p.locate(NEXT, []), 1))` |
//! | `p.wait_until(\|\| test)` | `while !test { p.wait() }` |

use proc_macro2::{Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::parse::{Parse, ParseStream};
use syn::punctuated::Punctuated;
use syn::spanned::Spanned;
use syn::visit::Visit;
use syn::visit_mut::{self, VisitMut};
use syn::{
    Error, Expr, ExprMethodCall, Ident, ImplItem, ImplItemFn, Result, Token, Type, parse_quote,
    parse_quote_spanned,
};

use crate::process_methods::{Gives, ProcessMethod, WithShared};
use crate::syntax::{as_name, generated_at, has_return, unwrapped};

/// The contents of `shared(…)`. There are none in a listing over bare registers.
#[derive(Default)]
pub struct SharedVariables(Vec<SharedVariable>);

/// `name: [[element; length]; length] = start`, with any number of lengths.
struct SharedVariable {
    name: Ident,
    element: Type,
    lengths: Vec<Expr>,
    start: Expr,
}

impl Parse for SharedVariable {
    fn parse(input: ParseStream<'_>) -> Result<Self> {
        let usage = "declare a variable as in `turn: usize = 0` or `flag: [bool; n] = false`";
        let name: Ident = input.parse().map_err(|error| Error::new(error.span(), usage))?;
        let misused = |_| Error::new(name.span(), usage);
        input.parse::<Token![:]>().map_err(misused)?;
        let mut element = input.parse()?;
        let mut lengths = Vec::new();
        while let Type::Array(array) = element {
            lengths.push(array.len);
            element = *array.elem;
        }
        input.parse::<Token![=]>().map_err(misused)?;
        let start = input.parse()?;
        if matches!(start, Expr::Array(_) | Expr::Repeat(_)) {
            let message = "give one value, with which every element starts, as in `= false`";
            return Err(Error::new_spanned(start, message));
        }
        Ok(Self { name, element, lengths, start })
    }
}

impl Parse for SharedVariables {
    /// From the opening parenthesis on.
    fn parse(input: ParseStream<'_>) -> Result<Self> {
        let list;
        let parentheses = syn::parenthesized!(list in input);
        let variables =
            Vec::from_iter(Punctuated::<SharedVariable, Token![,]>::parse_terminated(&list)?);
        if variables.is_empty() {
            return Err(Error::new(parentheses.span.join(), "declare at least one variable"));
        }
        for (index, SharedVariable { name, .. }) in variables.iter().enumerate() {
            if variables[..index].iter().any(|earlier| earlier.name == *name) {
                return Err(Error::new(name.span(), format!("`{name}` is declared twice")));
            }
        }
        Ok(Self(variables))
    }
}

impl SharedVariable {
    fn constant(&self) -> Ident {
        format_ident!("__shared_{}", self.name, span = Span::call_site())
    }

    /// How an access names it.
    fn example(&self) -> String {
        let indices = ["[i]", "[j]", "[k]"].into_iter().cycle().take(self.lengths.len());
        self.name.to_string() + &indices.collect::<String>()
    }
}

impl SharedVariables {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// A constant for each variable, to go in the listing's `impl`.
    pub fn constants(&self) -> impl Iterator<Item = ImplItem> {
        let mut offset = quote!(0);
        self.0.iter().map(move |variable| {
            let SharedVariable { name, element, lengths, start } = variable;
            let constant = variable.constant();
            let text = name.unraw().to_string();
            let depth = lengths.len();
            // At the author's own span, so that the lengths and the start can mention it.
            let n = Ident::new("n", name.span());
            let offset = std::mem::replace(&mut offset, quote!(Self::#constant.end(__n)));
            parse_quote! {
                const #constant: ::anonmem::listing::generated::Shared<#element, #depth> =
                    ::anonmem::listing::generated::Shared {
                        name: #text,
                        offset: |__n| #offset,
                        lengths: |#n| { let _ = #n; [#(#lengths),*] },
                        start: |#n| { let _ = #n; #start },
                    };
            }
        })
    }

    /// An `Option<Declaration>`, for the machine's facts.
    pub fn declaration(&self) -> TokenStream {
        let constants: Vec<_> = self.0.iter().map(SharedVariable::constant).collect();
        let Some(last) = constants.last() else { return quote!(::core::option::Option::None) };
        quote! {
            ::core::option::Option::Some(::anonmem::listing::generated::Declaration {
                registers: |__n| Self::#last.end(__n),
                elements: |__size| {
                    let mut __all = ::std::vec::Vec::new();
                    #(::core::iter::Extend::extend(&mut __all, Self::#constants.elements(__size));)*
                    __all
                },
            })
        }
    }

    /// Statements that refuse a `__size` at which the variables do not fit.
    pub fn size_checks(&self) -> TokenStream {
        let constants = self.0.iter().map(SharedVariable::constant);
        let declaration = self.declaration();
        quote! {
            #(Self::#constants.admit(__size)?;)*
            if let ::core::option::Option::Some(__all) = #declaration {
                ::anonmem::listing::generated::Declaration::admit(__all, __size)?;
            }
        }
    }

    /// Rewrites the body of a method whose `Process` is called `process`.
    pub fn rewrite(&self, method: &mut ImplItemFn, process: &Ident) -> Result<()> {
        let mut locals = Locals(Vec::new());
        locals.visit_impl_item_fn(method);
        let mut rewriter = Rewriter { variables: self, process, locals: locals.0, error: None };
        rewriter.visit_block_mut(&mut method.block);
        rewriter.error.map_or(Ok(()), Err)
    }

    fn find(&self, expr: &Expr) -> Option<&SharedVariable> {
        self.0.iter().find(|variable| as_name(expr) == Some(&variable.name))
    }
}

/// Every name that a method binds.
struct Locals(Vec<Ident>);

impl Visit<'_> for Locals {
    fn visit_pat_ident(&mut self, pattern: &syn::PatIdent) {
        self.0.push(pattern.ident.clone());
        syn::visit::visit_pat_ident(self, pattern);
    }
}

struct Rewriter<'a> {
    variables: &'a SharedVariables,
    process: &'a Ident,
    /// A local may have a variable's name, as in `let turn = p.read(turn)`.
    locals: Vec<Ident>,
    error: Option<Error>,
}

impl VisitMut for Rewriter<'_> {
    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        let rewritten = match expr {
            Expr::MethodCall(call) if as_name(&call.receiver) == Some(self.process) => {
                self.call(call)
            }
            _ => self.refuse_stray(expr).map(|()| None),
        };
        match rewritten {
            Ok(Some(new)) => *expr = new,
            Ok(None) => visit_mut::visit_expr_mut(self, expr),
            Err(error) => match &mut self.error {
                Some(earlier) => earlier.combine(error),
                None => self.error = Some(error),
            },
        }
    }
}

impl<'a> Rewriter<'a> {
    /// Gives the call with all its parts rewritten, or `None` if it stays as it is.
    fn call(&mut self, call: &ExprMethodCall) -> Result<Option<Expr>> {
        let method = &call.method;
        if method == "wait_until" {
            return self.wait_until(call).map(Some);
        }
        if self.variables.is_empty() {
            return Ok(None);
        }
        match ProcessMethod::named(method).with_shared {
            WithShared::Takes(contents) => self.access(call, contents).map(Some),
            WithShared::Via(_) => self.access(call, 1).map(Some),
            WithShared::Refused => {
                let message =
                    format!("a listing with shared variables has no `{method}`; name one");
                Err(Error::new(method.span(), message))
            }
            WithShared::Same => Ok(None),
        }
    }

    fn wait_until(&mut self, call: &ExprMethodCall) -> Result<Expr> {
        let ExprMethodCall { attrs, receiver: p, .. } = call;
        let span = generated_at(call.method.span());
        let (mut test, moves) = match Vec::from_iter(call.args.iter().map(unwrapped))[..] {
            [Expr::Closure(closure)] if closure.inputs.is_empty() => {
                ((*closure.body).clone(), closure.capture)
            }
            _ => {
                let message = "give it a closure, as in `p.wait_until(|| p.read(turn) == i)`";
                return Err(Error::new(call.method.span(), message));
            }
        };
        if has_return(&test) {
            return Err(Error::new_spanned(test, "`return` in `wait_until`; write a `while` loop"));
        }
        self.visit_expr_mut(&mut test);
        let wait = quote_spanned!(span=> while !(#test) { #p.wait(); });
        Ok(match moves {
            None => parse_quote_spanned!(span=> #(#attrs)* #wait),
            // A `move` closure changes only its own copies. `lower::search` makes such copies, so
            // the wait goes into a search over one item.
            Some(_) => parse_quote_spanned! {span=>
                #(#attrs)* { (0..1u8).any(#moves |_| { #wait true }); }
            },
        })
    }

    /// Rewrites an access to a variable, which takes this many `contents` after the variable.
    fn access(&mut self, call: &ExprMethodCall, contents: usize) -> Result<Expr> {
        let ExprMethodCall { attrs, receiver: p, method, .. } = call;
        let span = generated_at(call.method.span());
        let mut arguments = Vec::from_iter(call.args.iter().cloned());
        if arguments.len() != 1 + contents {
            let values = ["", " and a value", ", the old value and the new"][contents];
            return Err(Error::new(
                call.method.span(),
                format!("`{method}` takes a shared variable{values}"),
            ));
        }
        let (variable, mut indices) = self.element(&arguments.remove(0))?;
        indices.iter_mut().chain(&mut arguments).for_each(|part| self.visit_expr_mut(part));

        let constant = variable.constant();
        let element = &variable.element;
        let register = quote_spanned! {span=>
            (#p.locate(Self::#constant, [#(#indices),*]) as ::anonmem::model::Register)
        };
        let words = arguments.iter().map(|value| {
            quote_spanned!(generated_at(value.span())=> (#p.encode(Self::#constant, #value) as ::anonmem::model::Word))
        });
        let row = ProcessMethod::named(method);
        let access: Expr = if let WithShared::Via(other) = row.with_shared {
            let other = Ident::new(other, span);
            parse_quote_spanned!(span=> #(#attrs)* #p.#other(Self::#constant, #register, #(#arguments)*))
        } else {
            parse_quote_spanned!(span=> #(#attrs)* #p.#method(#register #(, #words)*))
        };
        if row.gives != Gives::Content {
            return Ok(access);
        }
        // The cast changes nothing, and tells the lowering the type.
        Ok(parse_quote_spanned!(span=> (#p.decode(Self::#constant, #access) as #element)))
    }

    /// Splits `flag[j]` into the variable and its indices.
    fn element(&self, place: &Expr) -> Result<(&'a SharedVariable, Vec<Expr>)> {
        let mut base = unwrapped(place);
        let mut indices = Vec::new();
        while let Expr::Index(indexed) = base {
            indices.insert(0, (*indexed.index).clone());
            base = unwrapped(&indexed.expr);
        }
        let message = match self.variables.find(base) {
            Some(variable) if variable.lengths.len() == indices.len() => {
                return Ok((variable, indices));
            }
            Some(variable) => {
                format!("an access is to one register; write `{}`", variable.example())
            }
            None => {
                let all = self.variables.0.iter().map(|it| format!("`{}`", it.example()));
                format!("name one of the shared variables: {}", Vec::from_iter(all).join(", "))
            }
        };
        Err(Error::new_spanned(place, message))
    }

    fn refuse_stray(&self, expr: &Expr) -> Result<()> {
        match self.variables.find(expr).filter(|it| !self.locals.contains(&it.name)) {
            Some(variable) => {
                let p = self.process;
                let example = variable.example();
                let message = format!(
                    "`{}` is shared, so write `{p}.read({example})` or `{p}.write({example}, …)`",
                    variable.name
                );
                Err(Error::new_spanned(expr, message))
            }
            None => Ok(()),
        }
    }
}
