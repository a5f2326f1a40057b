//! The traits by which the tools begin operations: `Lock`, `Task` and `Agreement`.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::Emitter;
use crate::listing_struct::StateField;
use crate::operation::Operation;
use crate::parse::Listing;
use crate::steps::{Piece, StepWriter, variant};

impl Emitter<'_> {
    pub(super) fn lock(&self) -> TokenStream {
        let name = &self.listing.name;
        let start = |operation| self.routine(operation).map(|routine| variant(routine.start));
        let lock = start(Operation::Lock);
        let unlock = start(Operation::Unlock);
        let give_up = start(Operation::GiveUp).map_or_else(
            || {
                quote!(::core::panic!(
                    "this lock has no `give_up`, so it must go on until it has entered"
                ))
            },
            |start| quote!(__At::#start()),
        );
        let begin = |at: TokenStream| {
            quote! {
                __notes.put_back(self);
                self.#StateField = #at;
                self.__prepare(__notes);
                __notes.take_out(self);
            }
        };
        let rescue = start(Operation::Rescue).map(|start| {
            let begin = begin(quote!(__At::#start()));
            quote!(fn rescue(&mut self, __notes: &mut impl __anonmem::Notes) -> ::core::primitive::bool { #begin true })
        });
        let lock = begin(quote!(__At::#lock()));
        // To unlock while `lock` is still under way is to give up.
        let unlock =
            begin(quote!(match self.#StateField { __At::Idle => __At::#unlock(), _ => #give_up }));
        let (lock_loops, lock_entry) = self.in_loops(Operation::Lock);
        let (unlock_loops, unlock_entry) = self.in_loops(Operation::Unlock);
        let goes_over_registers = [Operation::Lock, Operation::Unlock]
            .into_iter()
            .filter_map(|operation| self.routine(operation))
            .any(|routine| self.writer().loops(routine).goes_over_registers);
        quote! {
            impl #name { #lock_loops #unlock_loops }
            impl __anonmem::Lock for #name {
                const GOES_OVER_REGISTERS: ::core::primitive::bool = #goes_over_registers;
                fn lock(&mut self, __notes: &mut impl __anonmem::Notes) { #lock }
                fn unlock(&mut self, __notes: &mut impl __anonmem::Notes) { #unlock }
                #rescue
                #lock_entry #unlock_entry
            }
        }
    }

    /// An operation as plain loops, and the method of `Lock` that calls it.
    fn in_loops(&self, operation: Operation) -> (TokenStream, TokenStream) {
        let Some(routine) = self.routine(operation) else { return Default::default() };
        let inner = format_ident!("__{}", operation.name());
        let outer = format_ident!("{}_in_loops", operation.name());
        // Loops over registers run on a copy of `self` (see below). They are then written again, so
        // that a pause stores its state in the original, through `__home`.
        let Piece { code: in_place, goes_over_registers, .. } = self.writer().loops(routine);
        let elsewhere = StepWriter::new(self.program, self.kept, &self.inference, quote!(*__home));
        let (parameters, code) = if goes_over_registers {
            (quote!(__home: &mut __At), elsewhere.loops(routine).code)
        } else {
            (quote!(), in_place)
        };
        let types = self.inference.prelude(routine);
        let code = quote!(let __visited = &__anonmem::Nowhere; #types #code);
        let body = if goes_over_registers {
            // On a copy, the compiler can keep the fields in CPU registers between accesses.
            // Code to drop it on a panic would need its address, and so prevent that.
            quote! {
                let mut __copy = ::core::mem::ManuallyDrop::new(self.__lend(__notes.are_few()));
                let __status = __copy.#inner(__memory, __notes, &mut self.#StateField);
                self.__take_back(::core::mem::ManuallyDrop::into_inner(__copy));
                __status
            }
        } else {
            quote!(self.#inner(__memory, __notes))
        };
        let entry = quote! {
            #[inline(always)]
            fn #outer(
                &mut self,
                __memory: &mut impl __anonmem::Memory<Self::Model>,
                __notes: &mut impl __anonmem::Notes,
            ) -> __anonmem::Status { #body }
        };
        let loops = self.method(quote!(#inner), parameters, code);
        (quote!(#[inline(always)] #loops), entry)
    }

    pub(super) fn task(&self) -> TokenStream {
        let Listing { name, termination, .. } = self.listing;
        let output = self.output();
        let routine = &self.program.routines[0];
        let start = variant(routine.start);
        let takes_input = !routine.inputs.is_empty();
        let input = self.kept[routine.start].iter().map(|_| quote!(__input));
        let agreement = self.listing.has(Operation::Propose).then(|| {
            quote! {
                impl __anonmem::Agreement for #name {}
            }
        });
        quote! {
            impl __anonmem::Task for #name {
                type Output = #output;
                const TERMINATION: __anonmem::Termination = __anonmem::Termination::#termination;
                const TAKES_INPUT: ::core::primitive::bool = #takes_input;

                fn with_input(mut self, __input: ::core::primitive::u32) -> Self {
                    self.#StateField = __At::#start(#(#input),*);
                    self
                }

                fn output(&self) -> ::core::option::Option<#output> {
                    match self.#StateField {
                        __At::Finished(__output) => ::core::option::Option::Some(__output.0),
                        _ => ::core::option::Option::None,
                    }
                }
            }
            #agreement
        }
    }
}
