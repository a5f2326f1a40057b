//! The type that says where a process is and what it keeps there, and the ways to look into it.

use proc_macro2::TokenStream;
use quote::quote;
use syn::Ident;
use syn::ext::IdentExt;

use super::Emitter;
use crate::dead_fields::Fields;
use crate::listing_struct::{StateField, state_type};
use crate::program::{Node, Pause, nodes};
use crate::steps::variant;

impl Emitter<'_> {
    /// The enum with a variant for each pause. `Ending` is for an operation with no access, which
    /// still takes one step.
    pub(super) fn state(&self) -> TokenStream {
        let state = state_type(&self.listing.name);
        let output = self.output();
        let variants = self.kept.iter().enumerate().map(|(pause, kept)| {
            let types = kept.iter().map(|&variable| {
                match self.program.variables[variable].nameable_type() {
                    // With our parentheses, lints on the field are ours, and rustc keeps quiet.
                    Some(ty) => quote!((#ty)),
                    None => quote!(::anonmem::listing::generated::Boxed),
                }
            });
            let variant = variant(pause);
            quote!(#variant(#(#types),*))
        });
        quote! {
            #[doc(hidden)]
            #[derive(::core::clone::Clone, ::core::default::Default, ::anonmem::listing::Value)]
            pub enum #state {
                #[default] Idle,
                Ending,
                Finished(::anonmem::listing::generated::Returned<#output>),
                #(#variants),*
            }
        }
    }

    /// A pattern for a pause that binds its variables.
    fn pattern(&self, pause: Pause) -> TokenStream {
        let names = self.kept[pause].iter().map(|&variable| &self.program.variables[variable].name);
        let variant = variant(pause);
        quote!(__At::#variant(#(#names),*))
    }

    /// The methods that look into the state: `__visit_boxes`, `__locals` (the variables that a
    /// trace shows), `__forgotten` (the names of the dead fields) and `__line`. `listing_struct`
    /// writes calls of the first three.
    pub(super) fn inspectors(&self) -> TokenStream {
        let pauses = 0..self.kept.len();
        let locals = pauses.clone().map(|pause| {
            let shown = self.kept[pause].iter().filter_map(|&variable| {
                let variable = &self.program.variables[variable];
                let shown = variable.shown.as_ref()?;
                let name = &variable.name;
                Some(quote!((#shown, __anonmem::Value::show(#name))))
            });
            let pattern = self.pattern(pause);
            quote!(#pattern => ::std::vec![#(#shown),*],)
        });
        let lines = self.all_nodes().filter_map(|node| {
            let pause = node.pause()?;
            let pattern = self.pattern(pause);
            let Node::Call { line, .. } = node else {
                return Some(quote!(#pattern => __LINES[#pause],));
            };
            let within = &self.program.variables[*line].name;
            Some(quote!(#pattern => #within.0.unwrap_or(__LINES[#pause]),))
        });
        let texts =
            |fields: &Fields| Vec::from_iter(fields.iter().map(|it| it.unraw().to_string()));
        let forgotten = pauses.map(|pause| {
            let variant = variant(pause);
            let fields = texts(&self.dead.at_pause[pause]);
            quote!(__At::#variant(..) => &[#(#fields),*],)
        });
        let name = &self.listing.name;
        let boxes = self.boxes();
        quote! {
            impl #name {
                #boxes

                #[cold]
                fn __locals(&self) -> __anonmem::Variables {
                    match &self.#StateField { #(#locals)* _ => ::std::vec![] }
                }

                #[cold]
                fn __forgotten(&self) -> &'static [&'static ::core::primitive::str] {
                    match &self.#StateField { #(#forgotten)* _ => &[] }
                }

                fn __line(&self) -> __anonmem::Line {
                    match &self.#StateField { #(#lines)* _ => __anonmem::Line::new("", "") }
                }
            }
        }
    }

    /// `__visit_boxes`, which lets the checker into the boxed variables. Only code that has the
    /// markers knows their types, so `Value::visit` cannot do that.
    fn boxes(&self) -> TokenStream {
        let this = &self.this;
        let arms = self.kept.iter().enumerate().filter_map(|(pause, kept)| {
            let visits = kept.iter().filter(|&&it| self.inference.is_boxed(it)).map(|&it| {
                let boxing = self.inference.boxing(it, quote!(::core::marker::PhantomData));
                let name = &self.program.variables[it].name;
                quote!(#boxing.visit(#name, __parts);)
            });
            let visits = Vec::from_iter(visits);
            let pattern = self.pattern(pause);
            (!visits.is_empty()).then(|| quote!(#pattern => { #(#visits)* }))
        });
        let arms = Vec::from_iter(arms);
        let body = (!arms.is_empty()).then(|| {
            let types = self.types_without_process();
            quote!(#types match &mut #this.#StateField { #(#arms)* _ => {} })
        });
        quote!(#[inline] fn __visit_boxes(&mut #this, __parts: &mut impl __anonmem::Parts) { #body })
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
        if all.all(Fields::is_empty) {
            return quote!();
        }
        let reset = |fields: &Fields| {
            let is_observed =
                |field: &&Ident| self.listing.observed.iter().any(|it| it.unraw() == field.unraw());
            let (observed, hidden): (Vec<_>, Vec<_>) = fields.iter().partition(is_observed);
            quote!({
                #(self.#hidden = ::core::default::Default::default();)*
                #(if !__notes.is_observed() { self.#observed = ::core::default::Default::default(); })*
            })
        };
        let at_pause = self.dead.at_pause.iter().enumerate().map(|(pause, fields)| {
            let variant = variant(pause);
            let reset = reset(fields);
            quote!(__At::#variant(..) => #reset)
        });
        let mut routines = Vec::new();
        let mut at_end = Vec::new();
        for (index, routine) in self.program.routines.iter().enumerate() {
            let pauses = nodes(&routine.body).into_iter().filter_map(Node::pause).map(variant);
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
