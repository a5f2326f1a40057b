//! What lets another listing call this one. `anonmem::listing::subroutine` has the other half.

use proc_macro2::{Span, TokenStream};
use quote::{format_ident, quote};
use syn::{FnArg, Ident, ItemFn, Lifetime, Result, Type, parse_quote};

use super::Emitter;
use crate::fields::{At, state_type};
use crate::parse::{Listing, is_process};
use crate::program::{Node, Routine, Variables};
use crate::steps::variant;

impl Emitter<'_> {
    /// The types of a function's reference parameters, as a tuple.
    fn references(&self, lifetime: &str) -> TokenStream {
        let inputs = self.listing.methods[0].sig.inputs.iter().filter(|_| self.listing.is_function);
        let lifetime = Lifetime::new(lifetime, Span::call_site());
        let references = inputs.filter_map(|input| match input {
            FnArg::Typed(typed) => match &*typed.ty {
                Type::Reference(syn::TypeReference { mutability, elem, .. }) => {
                    Some(quote!(&#lifetime #mutability #elem))
                }
                _ => None,
            },
            FnArg::Receiver(_) => None,
        });
        quote!((#(#references,)*))
    }

    pub(super) fn borrowed(&self) -> TokenStream {
        self.references("'_")
    }

    pub(super) fn subroutine(&self) -> TokenStream {
        let (Listing { name, model, is_function, .. }, output) = (self.listing, self.output());
        // Its variables would lie on top of its caller's.
        if !self.listing.shared.is_empty() {
            return quote!();
        }
        let accesses = self.all_nodes().filter(|node| matches!(node, Node::Access { .. }));
        let accesses = accesses.filter_map(Node::pause).map(variant);
        let otherwise = match self.program.routines[0].operations[0].is_of_a_lock() {
            true => quote!(()),
            false => quote!(::core::unreachable!()),
        };
        let (borrowed, lent) = (self.borrowed(), self.references("'a"));
        let (lent, advance, begins) = match is_function {
            true => (lent, quote!(self.__advance(memory, notes, &mut borrowed, spent)), quote!()),
            // The fields stay with their owner, so that its `give_up` finds them there.
            false => (
                quote!((&'a mut Self,)),
                quote! {
                    ::core::mem::swap(&mut self.#At, &mut borrowed.0.#At);
                    let advance = borrowed.0.__advance(memory, notes, &mut (), spent);
                    ::core::mem::swap(&mut self.#At, &mut borrowed.0.#At);
                    advance
                },
                self.program.routines.iter().map(|routine| self.begins(routine)).collect(),
            ),
        };
        quote! {
            impl #name {
                fn __advance(
                    &mut self,
                    memory: &mut impl __anonmem::Memory<#model>,
                    notes: &mut impl __anonmem::Notes,
                    borrowed: &mut #borrowed,
                    mut spent: bool,
                ) -> __anonmem::Advance<#output> {
                    use __anonmem::Status::{Done, Working};
                    let (mut status, mut last, mut goes_on) = (Working, Working, true);
                    if self.__is_at_start() {
                        status = self.__open(notes, borrowed, &mut last);
                        let accesses = match self.#At { #(__At::#accesses(..) => true,)* _ => false };
                        goes_on = accesses && !spent && status == Working;
                    }
                    if goes_on {
                        (status, spent) = (self.__step(memory, notes, borrowed, &mut last), true);
                    }
                    if status != Done {
                        return __anonmem::Advance::paused(status, self.__line());
                    }
                    let output = match ::core::mem::take(&mut self.#At) {
                        __At::Finished(output) => output.0,
                        _ => #otherwise,
                    };
                    __anonmem::Advance::done(last, spent, output)
                }
            }

            impl __anonmem::Subroutine for #name {
                type Model = #model;
                type Borrowed<'a> = #lent;
                type Output = #output;

                fn advance(
                    &mut self,
                    memory: &mut impl __anonmem::Memory<#model>,
                    notes: &mut impl __anonmem::Notes,
                    mut borrowed: Self::Borrowed<'_>,
                    spent: bool,
                ) -> __anonmem::Advance<#output> { #advance }
            }
            #begins
        }
    }

    fn begins(&self, routine: &Routine) -> TokenStream {
        let (name, start) = (&self.listing.name, variant(routine.start));
        let types = Vec::from_iter(routine.inputs.iter().map(|_| quote!(u32)));
        let input = Vec::from_iter(self.kept[routine.start].iter().map(|_| quote!(arguments.1)));
        let one = |operation| {
            let operation = format_ident!("{}", format!("{operation:?}"));
            let arguments = quote!((__anonmem::TheProcess, #(#types,)*));
            quote! {
                impl __anonmem::Begins<__anonmem::operations::#operation, #arguments> for #name {
                    fn begin(&self, arguments: #arguments) -> Self {
                        Self { #At: __At::#start(#(#input),*), ..::core::default::Default::default() }
                    }
                }
            }
        };
        routine.operations.iter().map(one).collect()
    }
}

/// A shared function's struct, and the function itself, which now only gives that at its start.
pub fn function(
    item: &ItemFn,
    listing: &Listing,
    routine: &Routine,
    kept: &[Variables],
) -> Result<TokenStream> {
    let (ItemFn { attrs, vis, sig, .. }, name) = (item, &listing.name);
    let definition =
        parse_quote!(#[doc(hidden)] #[allow(non_camel_case_types)] #vis struct #name {});
    let definition = crate::fields::expand(quote!(), definition)?;
    let (mut parameters, mut values, mut inputs) = (Vec::new(), Vec::new(), routine.inputs.iter());
    for (index, input) in sig.inputs.iter().enumerate() {
        let FnArg::Typed(syn::PatType { pat, ty, .. }) = input else { continue };
        let name = match &**pat {
            syn::Pat::Ident(name) => name.ident.clone(),
            _ => Ident::new(&format!("argument{index}"), Span::mixed_site()),
        };
        if is_process(input) {
            parameters.push(quote!(#name: ::anonmem::listing::generated::TheProcess));
            continue;
        }
        parameters.push(quote!(#name: #ty));
        if !matches!(**ty, Type::Reference(_))
            && inputs.next().is_some_and(|it| kept[routine.start].contains(it))
        {
            values.push(name);
        }
    }
    let attrs = attrs.iter().filter(|attribute| !attribute.path().is_ident("line"));
    let (function, state, start) = (&sig.ident, state_type(name), variant(routine.start));
    Ok(quote! {
        #definition
        #(#attrs)*
        #[allow(unused_variables, clippy::ptr_arg)]
        #vis fn #function(#(#parameters),*) -> #name {
            #name { #At: #state::#start(#(#values),*) }
        }
    })
}
