//! The traits by which the tools begin operations: `Lock`, `Task` and `Agreement`.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::Emitter;
use crate::listing_struct::StateField;
use crate::operation::Operation;
use crate::parse::Listing;
use crate::steps::{Piece, StepWriter, variant};

/// The fast path of `lock` or `unlock`.
struct InLoops {
    /// The method that has the operation as plain loops.
    loops: TokenStream,
    /// The method of `Lock` that calls it.
    entry: TokenStream,
    goes_over_registers: bool,
}

impl Emitter<'_> {
    pub(super) fn lock(&self) -> TokenStream {
        let name = &self.listing.name;
        let start = |operation| self.routine(operation).map(|routine| variant(routine.start));
        let lock = start(Operation::Lock);
        let unlock = start(Operation::Unlock);
        let give_up = match start(Operation::GiveUp) {
            Some(start) => quote!(__At::#start()),
            None => quote! {
                ::core::panic!("this lock has no `give_up`, so it must go on until it has entered")
            },
        };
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
        let in_loops =
            [Operation::Lock, Operation::Unlock].map(|operation| self.in_loops(operation));
        let goes_over_registers = in_loops.iter().any(|it| it.goes_over_registers);
        let loops = in_loops.iter().map(|it| &it.loops);
        let entries = in_loops.iter().map(|it| &it.entry);
        quote! {
            impl #name { #(#[inline(always)] #loops)* }
            impl __anonmem::Lock for #name {
                const GOES_OVER_REGISTERS: ::core::primitive::bool = #goes_over_registers;
                fn lock(&mut self, __notes: &mut impl __anonmem::Notes) { #lock }
                fn unlock(&mut self, __notes: &mut impl __anonmem::Notes) { #unlock }
                #rescue
                #(#[inline(always)] #entries)*
            }
        }
    }

    fn in_loops(&self, operation: Operation) -> InLoops {
        let routine = self.routine(operation).expect("a lock has `lock` and `unlock`");
        let inner = format_ident!("__{}", operation.name());
        let outer = format_ident!("{}_in_loops", operation.name());
        let Piece { mut code, goes_over_registers, .. } = self.writer().loops(routine);
        let mut parameters = quote!();
        let mut body = quote!(self.#inner(__memory, __notes));
        // Loops over registers run on a copy of `self`, whose fields the compiler can keep in CPU
        // registers between accesses. Code to drop it on a panic would need its address, and so
        // prevent that. A pause stores its state in the original, through `__home`.
        if goes_over_registers {
            let writer = StepWriter::new(self.program, self.kept, &self.inference, quote!(*__home));
            code = writer.loops(routine).code;
            parameters = quote!(__home: &mut __At);
            body = quote! {
                let mut __copy = ::core::mem::ManuallyDrop::new(self.__lend(__notes.are_few()));
                let __status = __copy.#inner(__memory, __notes, &mut self.#StateField);
                self.__take_back(::core::mem::ManuallyDrop::into_inner(__copy));
                __status
            };
        }
        let prelude = self.inference.prelude(routine);
        let code = quote!(let __visited = &__anonmem::Nowhere; #prelude #code);
        let entry = quote! {
            fn #outer(
                &mut self,
                __memory: &mut impl __anonmem::Memory<Self::Model>,
                __notes: &mut impl __anonmem::Notes,
            ) -> __anonmem::Status { #body }
        };
        InLoops { loops: self.method(quote!(#inner), parameters, code), entry, goes_over_registers }
    }

    pub(super) fn task(&self) -> TokenStream {
        let Listing { name, termination, .. } = self.listing;
        let output = self.output();
        let routine = &self.program.routines[0];
        let start = variant(routine.start);
        let takes_input = !routine.inputs.is_empty();
        let input = self.kept[routine.start].iter().map(|_| quote!(__input));
        let proposes = self.listing.has(Operation::Propose);
        let agreement = proposes.then(|| quote!(impl __anonmem::Agreement for #name {}));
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
