//! The type that says where a process is and what it keeps there, and the ways to look into it.

use std::collections::BTreeMap;

use proc_macro2::TokenStream;
use quote::quote;
use syn::ext::IdentExt;
use syn::{DeriveInput, Ident, parse_quote};

use super::Emitter;
use crate::dead_fields::FieldSet;
use crate::listing_struct::{StateField, state_type};
use crate::program::{Node, Variable, VariableInfo};
use crate::steps::variant;

impl Emitter<'_> {
    /// The enum with a variant for each pause. `Ending` is for an operation with no access, which
    /// still takes one step. `Idle` is between operations. The loops must be entered there, and `unlock`
    /// takes any other state for giving up, so only `lock` may be interrupted.
    pub(super) fn state(&self) -> TokenStream {
        let state = state_type(&self.listing.name);
        let output = self.output();
        let variants = self.pauses().map(|pause| {
            let types = self.kept[pause].iter().map(|&variable| {
                match self.program.variables[variable].nameable_type() {
                    // With our parentheses, lints on the field are ours, and rustc keeps quiet.
                    Some(ty) => quote!((#ty)),
                    None => quote!(::anonmem::listing::generated::Boxed),
                }
            });
            let variant = variant(pause);
            quote!(#variant(#(#types),*))
        });
        let definition: DeriveInput = parse_quote! {
            #[doc(hidden)]
            #[derive(::core::clone::Clone, ::core::default::Default)]
            pub enum #state {
                #[default] Idle,
                Ending,
                Finished(::anonmem::listing::generated::Returned<#output>),
                #(#variants),*
            }
        };
        // Traces show the variables by their names, through `__locals`.
        let value = crate::derive::value_without_text(&definition);
        let value = value.unwrap_or_else(syn::Error::into_compile_error);
        quote!(#definition #value)
    }

    /// Each variable that a pause keeps, with a pattern that binds it at any such pause.
    fn variables_with_patterns(&self) -> BTreeMap<Variable, TokenStream> {
        let mut patterns = BTreeMap::<Variable, TokenStream>::new();
        for pause in self.pauses() {
            let variant = variant(pause);
            for (position, &variable) in self.kept[pause].iter().enumerate() {
                let field = syn::Index::from(position);
                let name = &self.program.variables[variable].name;
                let alternative = quote!(| __At::#variant { #field: #name, .. });
                patterns.entry(variable).or_default().extend(alternative);
            }
        }
        patterns
    }

    /// The methods that look into the state. `listing_struct` writes calls of all but `__line`.
    pub(super) fn inspectors(&self) -> TokenStream {
        let name = &self.listing.name;
        let methods = [self.visit_boxes(), self.locals(), self.forgotten(), self.current_line()];
        quote!(impl #name { #(#methods)* })
    }

    /// `__visit_boxes`, which lets the checker into the boxed variables. Only code that has the
    /// markers knows their types, so `Value::visit` cannot do that.
    fn visit_boxes(&self) -> TokenStream {
        let this = &self.this;
        let mut body = TokenStream::new();
        for (variable, pattern) in self.variables_with_patterns() {
            if self.inference.is_boxed(variable) {
                let visit = self.inference.visit_box(variable);
                body.extend(quote!(if let #pattern = &mut #this.#StateField { #visit }));
            }
        }
        if !body.is_empty() {
            let types = self.types_without_process();
            body = quote!(#types #body);
        }
        quote!(fn __visit_boxes(&mut #this, __parts: &mut impl __anonmem::Parts) { #body })
    }

    /// `__locals`, which gives the variables that a trace shows.
    fn locals(&self) -> TokenStream {
        let mut body = TokenStream::new();
        for (variable, pattern) in self.variables_with_patterns() {
            if let VariableInfo { name, shown: Some(shown), .. } = &self.program.variables[variable]
            {
                body.extend(quote! {
                    if let #pattern = &self.#StateField {
                        __all.push((#shown, __anonmem::Value::show(#name)));
                    }
                });
            }
        }
        quote! {
            #[cold]
            fn __locals(&self) -> __anonmem::Variables {
                let mut __all = __anonmem::Variables::new();
                #body
                __all
            }
        }
    }

    /// `__forgotten`, which gives the names of the dead fields.
    fn forgotten(&self) -> TokenStream {
        let pauses = self.pauses().filter(|&pause| !self.dead.at_pause[pause].is_empty());
        let arms = pauses.map(|pause| {
            let variant = variant(pause);
            let fields = self.dead.at_pause[pause].iter().map(|it| it.unraw().to_string());
            quote!(__At::#variant(..) => &[#(#fields),*],)
        });
        quote! {
            #[cold]
            fn __forgotten(&self) -> &'static [&'static ::core::primitive::str] {
                match &self.#StateField { #(#arms)* _ => &[] }
            }
        }
    }

    /// `__line`, which gives the line of the next step. In a subroutine, that is the callee's.
    fn current_line(&self) -> TokenStream {
        let arms = self.paused_nodes().map(|(pause, node)| {
            let variant = variant(pause);
            let Node::Call { line, .. } = node else {
                return quote!(__At::#variant(..) => &__LINES[#pause],);
            };
            let field = syn::Index::from(self.kept[pause].range(..line).count());
            quote!(__At::#variant { #field: __within, .. } => __within.0.unwrap_or(&__LINES[#pause]),)
        });
        quote! {
            fn __line(&self) -> &'static __anonmem::Line {
                match &self.#StateField { #(#arms)* _ => const { &__anonmem::Line::new("", "") } }
            }
        }
    }

    /// The method that gives invariants the fields which they may see, if there are any.
    pub(super) fn observed(&self) -> TokenStream {
        let fields = &self.listing.observed;
        if fields.is_empty() {
            return quote!();
        }
        let names = fields.iter().map(|field| field.unraw().to_string());
        quote! {
            fn observed(&self, __notes: &mut impl __anonmem::Notes) -> ::std::vec::Vec<__anonmem::Observed> {
                let mut __copy = ::core::clone::Clone::clone(self);
                __notes.put_back(&mut __copy);
                ::std::vec![#(__anonmem::Observed::of(#names, &__copy.#fields)),*]
            }
        }
    }

    /// The checker's step, which also resets dead fields. It is left out if there are none.
    pub(super) fn step_and_forget(&self) -> TokenStream {
        let mut all = self.dead.at_pause.iter().chain(&self.dead.at_end);
        if all.all(FieldSet::is_empty) {
            return quote!();
        }
        let reset = |fields: &FieldSet| {
            let is_observed = |field: &&Ident| self.listing.observes(&field.unraw().to_string());
            let (observed, hidden): (Vec<_>, Vec<_>) = fields.iter().partition(is_observed);
            quote!({
                #(self.#hidden = ::core::default::Default::default();)*
                #(if !__notes.is_observed() { self.#observed = ::core::default::Default::default(); })*
            })
        };
        let at_pause = self.pauses().map(|pause| {
            let variant = variant(pause);
            let reset = reset(&self.dead.at_pause[pause]);
            quote!(__At::#variant(..) => #reset)
        });
        let mut routines = Vec::new();
        let mut at_end = Vec::new();
        for (index, routine) in self.program.routines.iter().enumerate() {
            let pauses = self.pauses_of(routine).map(variant);
            routines.push(quote!(#(__At::#pauses(..))|* => #index,));
            let reset = reset(&self.dead.at_end[index]);
            at_end.push(quote!(_ if __routine == #index => #reset));
        }
        quote! {
            fn step_and_forget(
                &mut self,
                __memory: &mut impl __anonmem::Memory<Self::Model>,
                __notes: &mut impl __anonmem::Notes,
            ) -> __anonmem::Status {
                __notes.put_back(self);
                let __routine = match self.#StateField { #(#routines)* _ => ::core::primitive::usize::MAX };
                self.__prepare(__notes);
                let __status = self.__step(__memory, __notes, &mut (), &mut __anonmem::Status::Working);
                match self.#StateField { #(#at_pause)* #(#at_end)* _ => {} }
                __notes.take_out(self);
                __status
            }
        }
    }
}
