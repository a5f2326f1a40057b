//! What lets another listing call this one. `anonmem::listing::subroutine` has the other half.

use proc_macro2::{Span, TokenStream};
use quote::quote;
use syn::{FnArg, Ident, ItemFn, Result, Type, parse_quote};

use super::Emitter;
use crate::listing_struct::{StateField, state_type};
use crate::operation::Operation;
use crate::parse::{Listing, is_process};
use crate::program::{Node, Routine, VariableSet};
use crate::steps::variant;
use crate::syntax::hygienic_like;

impl Emitter<'_> {
    /// Implements `Subroutine`. Its `__advance` opens the operation if that is at its start, and
    /// then makes a step. After an opening, it makes the step only if that begins with an access,
    /// the opening has not waited, and the caller's step is not spent.
    pub(super) fn subroutine(&self) -> TokenStream {
        let Listing { name, model, is_function, .. } = self.listing;
        let output = self.output();
        // Such a listing cannot be called, since its named variables would use its caller's
        // registers.
        if !self.listing.shared.is_empty() {
            return quote!();
        }
        let accesses = self.paused_nodes().filter(|(_, node)| matches!(node, Node::Access { .. }));
        let accesses = accesses.map(|(pause, _)| variant(pause));
        let otherwise = if self.program.routines[0].operations[0].is_of_a_lock() {
            quote!(())
        } else {
            quote!(::core::unreachable!())
        };
        let borrowed = self.references("'_");
        let lent;
        let advance;
        let mut begins = TokenStream::new();
        if *is_function {
            lent = self.references("'a");
            advance = quote!(self.__advance(__memory, __notes, &mut __borrowed, __spent));
        } else {
            // The caller has the listing, with its fields, and also `self`, which holds only the
            // pause. The step runs on the former, so that a later `give_up` finds the fields there.
            lent = quote!((&'a mut Self,));
            advance = quote! {
                ::core::mem::swap(&mut self.#StateField, &mut __borrowed.0.#StateField);
                let __advance = __borrowed.0.__advance(__memory, __notes, &mut (), __spent);
                ::core::mem::swap(&mut self.#StateField, &mut __borrowed.0.#StateField);
                __advance
            };
            begins.extend(self.program.routines.iter().map(|routine| self.begins(routine)));
        }
        quote! {
            impl #name {
                fn __advance(
                    &mut self,
                    __memory: &mut impl __anonmem::Memory<#model>,
                    __notes: &mut impl __anonmem::Notes,
                    __borrowed: &mut #borrowed,
                    mut __spent: ::core::primitive::bool,
                ) -> __anonmem::Advance<#output> {
                    let mut __status = __anonmem::Status::Working;
                    let mut __last = __anonmem::Status::Working;
                    let mut __goes_on = true;
                    if self.__is_at_start() {
                        __status = self.__open(__notes, __borrowed, &mut __last);
                        let __accesses = match self.#StateField { #(__At::#accesses(..) => true,)* _ => false };
                        __goes_on = __accesses && !__spent && __status == __anonmem::Status::Working;
                    }
                    if __goes_on {
                        __status = self.__step(__memory, __notes, __borrowed, &mut __last);
                        __spent = true;
                    }
                    if __status != __anonmem::Status::Done {
                        return __anonmem::Advance::paused(__status, self.__line());
                    }
                    let __output = match ::core::mem::take(&mut self.#StateField) {
                        __At::Finished(__output) => __output.0,
                        _ => #otherwise,
                    };
                    __anonmem::Advance::done(__last, __spent, __output)
                }
            }

            impl __anonmem::Subroutine for #name {
                type Model = #model;
                type Borrowed<'a> = #lent;
                type Output = #output;

                fn advance(
                    &mut self,
                    __memory: &mut impl __anonmem::Memory<#model>,
                    __notes: &mut impl __anonmem::Notes,
                    mut __borrowed: Self::Borrowed<'_>,
                    __spent: ::core::primitive::bool,
                ) -> __anonmem::Advance<#output> { #advance }

                fn describe(__tree: &mut __anonmem::CallTree) {
                    Self::__describe(__tree);
                }
            }
            #begins
        }
    }

    /// `__describe`, which adds this listing and all that it calls to a `CallTree`.
    pub(super) fn description(&self) -> TokenStream {
        let Listing { name, content, .. } = self.listing;
        let this = &self.this;
        let callees = self.inference.add_callees();
        let snapshots =
            self.listing.may_index_snapshots().then(|| quote!(__tree.add_indexed_snapshots();));
        // The callees' types come from the copy of the code that `infer` writes, which needs a
        // `self`.
        let (method, call) = if callees.is_empty() {
            (quote!(), quote!())
        } else {
            let types = self.types_without_process();
            (
                quote!(fn __add_callees(&mut #this, __tree: &mut __anonmem::CallTree) { #types #callees }),
                quote!(<Self as ::core::default::Default>::default().__add_callees(__tree);),
            )
        };
        quote! {
            impl #name {
                #method

                fn __describe(__tree: &mut __anonmem::CallTree) {
                    __tree.add_content::<#content>();
                    #snapshots
                    #call
                }
            }
        }
    }

    /// Implements `Begins`, which gives the state at the routine's start, for each of its
    /// operations.
    fn begins(&self, routine: &Routine) -> TokenStream {
        let name = &self.listing.name;
        let start = variant(routine.start);
        let types = Vec::from_iter(routine.inputs.iter().map(|_| quote!(::core::primitive::u32)));
        // The start keeps the operation's one input if that is live, and nothing otherwise.
        let input = Vec::from_iter(self.kept[routine.start].iter().map(|_| quote!(__arguments.1)));
        let one = |operation: &Operation| {
            let operation = operation.marker(Span::call_site());
            let arguments = quote!((__anonmem::TheProcess, #(#types,)*));
            quote! {
                impl __anonmem::Begins<__anonmem::operations::#operation, #arguments> for #name {
                    fn begin(&self, __arguments: #arguments) -> Self {
                        Self { #StateField: __At::#start(#(#input),*), ..::core::default::Default::default() }
                    }
                }
            }
        };
        routine.operations.iter().map(one).collect()
    }
}

/// For a function with the attribute, writes a struct for its state. It also writes a function of
/// the same name, which runs nothing and returns that state at its start.
pub fn function(
    item: &ItemFn,
    listing: &Listing,
    routine: &Routine,
    kept: &[VariableSet],
) -> Result<TokenStream> {
    let ItemFn { attrs, vis, sig, .. } = item;
    let name = &listing.name;
    let definition = parse_quote!(#[doc(hidden)] #vis struct #name {});
    let definition = crate::listing_struct::expand(quote!(), definition)?;
    let mut parameters = Vec::new();
    let mut values = Vec::new();
    let mut inputs = routine.inputs.iter();
    for (index, input) in sig.inputs.iter().enumerate() {
        let FnArg::Typed(syn::PatType { pat, ty, .. }) = input else { continue };
        let name = match &**pat {
            syn::Pat::Ident(name) => hygienic_like(&name.ident),
            _ => Ident::new(&format!("__argument{index}"), Span::mixed_site()),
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
    let function = &sig.ident;
    let state = state_type(name);
    let start = variant(routine.start);
    Ok(quote! {
        #definition
        #(#attrs)*
        #[allow(clippy::ptr_arg)]
        #vis fn #function(#(#parameters),*) -> #name {
            #name { #StateField: #state::#start(#(#values),*) }
        }
    })
}
