//! Writes the state type, and implements the model's traits from the steps.

use proc_macro2::TokenStream;
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Ident, ReturnType};

use crate::fields::state_type;
use crate::parse::{Listing, Operation};
use crate::program::{Line, Node, Program, Routine, Variables, nodes};
use crate::steps::{Writer, variant};

struct Emitter<'a> {
    listing: &'a Listing,
    program: &'a Program,
    kept: &'a [Variables],
    this: TokenStream,
}

pub fn machine(listing: &Listing, program: &Program, kept: &[Variables]) -> TokenStream {
    let receiver = listing.methods.iter().find_map(|method| method.sig.receiver());
    let this = receiver.map(|receiver| receiver.self_token).to_token_stream();
    let emitter = Emitter { listing, program, kept, this };
    let Listing { name, ordinary, source, .. } = listing;
    let (state, definition) = (state_type(name), emitter.state());
    let (steps, machine) = (emitter.steps(), emitter.machine());
    let role = if listing.has(Operation::Lock) { emitter.lock() } else { emitter.task() };
    let (count, lines) =
        (program.pauses.len(), program.pauses.iter().map(|line| emitter.line(line)));
    // An import that only the signatures need would otherwise be reported as unused.
    let process = listing.methods.iter().flat_map(|method| &method.sig.inputs).find_map(|input| {
        let syn::FnArg::Typed(typed) = input else { return None };
        crate::parse::is_process(input).then_some(&typed.ty)
    });
    quote! {
        #definition
        impl #name { #(#ordinary)* }
        #[allow(
            unused, unreachable_code, unreachable_patterns, irrefutable_let_patterns,
            clippy::style, clippy::complexity, clippy::pedantic, clippy::never_loop,
            clippy::forget_non_drop
        )]
        const _: () = {
            use ::anonmem::listing::generated as __anonmem;
            type __At = #state;
            type __Process<'a, M> = #process<'a, (), (), M, M>;
            const __SOURCE: &str = #source;
            static __LINES: [__anonmem::Line; #count] = [#(#lines),*];
            #steps #machine #role
        };
    }
}

/// Keeps the struct compiling, so that `error` is the only one.
pub fn after_error(name: &Ident, error: &syn::Error) -> TokenStream {
    let (state, error) = (state_type(name), error.to_compile_error());
    quote!(#error type #state = ();)
}

impl Emitter<'_> {
    fn writer(&self) -> Writer<'_> {
        Writer::new(self.program, self.kept, &self.this)
    }

    fn routine(&self, operation: Operation) -> Option<&Routine> {
        self.program.routines.iter().find(|routine| routine.operations.contains(&operation))
    }

    fn output(&self) -> TokenStream {
        let method = self.listing.method("run").or(self.listing.method("propose"));
        match method.map(|method| &method.sig.output) {
            Some(ReturnType::Type(_, output)) => quote!(#output),
            _ => quote!(()),
        }
    }

    fn line(&self, line: &Line) -> TokenStream {
        let Line { label, news, row } = line;
        let label = label.clone().unwrap_or_else(|| format!("line {row}"));
        let offset = row.saturating_sub(self.listing.first_row);
        let text = self.listing.source.lines().nth(offset).unwrap_or_default().trim();
        quote!(__anonmem::Line::in_listing(#label, #text, #news, __SOURCE, #offset))
    }

    fn state(&self) -> TokenStream {
        let (state, output) = (state_type(&self.listing.name), self.output());
        let variants = self.kept.iter().enumerate().map(|(pause, kept)| {
            let types = kept.iter().map(|&variable| &self.program.variables[variable].ty);
            let variant = variant(pause);
            quote!(#variant(#(#types),*))
        });
        quote! {
            #[derive(Clone, Default, ::anonmem::listing::Value)]
            #[allow(dead_code, unused_parens, clippy::large_enum_variant)]
            enum #state {
                #[default] Idle,
                Ending,
                Finished(::anonmem::listing::generated::Returned<#output>),
                #(#variants),*
            }
        }
    }

    /// A method of the listing's own that runs `code`, so that the author's `self` means it.
    fn method(&self, name: TokenStream, more: TokenStream, code: TokenStream) -> TokenStream {
        let (Listing { model, content, .. }, this) = (self.listing, &self.this);
        quote! {
            fn #name<M: __anonmem::Memory<#model>, N: __anonmem::Notes>(
                &mut #this, __memory: &mut M, __notes: &mut N, #more
            ) -> __anonmem::Status {
                let mut __process = __anonmem::Process::<#model, #content, M, N>::new(__memory, __notes);
                let (mut __status, mut __spent) = (__anonmem::Status::Working, false);
                #code
            }
        }
    }

    fn steps(&self) -> TokenStream {
        let (name, this, routines) = (&self.listing.name, &self.this, &self.program.routines);
        let openings = routines.iter().map(|routine| self.writer().resume(routine, routine.start));
        let open = self.method(
            quote!(__open),
            quote!(),
            quote!(match ::core::mem::take(&mut #this.__at) {
                #(#openings)*
                __other => { #this.__at = __other; __status }
            }),
        );
        let arms = routines.iter().flat_map(|routine| {
            let pauses = nodes(&routine.body[1..]).into_iter().filter_map(Node::pause);
            pauses.map(|pause| self.writer().resume(routine, pause))
        });
        let step = self.method(
            quote!(__step),
            quote!(),
            quote!(match ::core::mem::take(&mut #this.__at) {
                #(#arms)*
                __At::Ending => __anonmem::Status::Done,
                __other => { #this.__at = __other; __anonmem::Status::Done }
            }),
        );
        let starts = routines.iter().map(|routine| variant(routine.start));
        quote! {
            impl #name {
                #open
                #step
                #[inline(never)]
                fn __open_now(&mut self, notes: &mut impl __anonmem::Notes) {
                    self.__open(&mut __anonmem::NoAccess::of(notes), notes);
                }
                #[inline]
                fn __prepare(&mut self, notes: &mut impl __anonmem::Notes) {
                    if matches!(self.__at, #(__At::#starts(..))|*) {
                        self.__open_now(notes);
                    }
                }
            }
        }
    }

    fn machine(&self) -> TokenStream {
        let Listing { name, model, content, admit, .. } = self.listing;
        let gives_up = self.listing.has(Operation::GiveUp);
        let rescues = self.listing.has(Operation::Rescue);
        let admitted = admit
            .as_ref()
            .map_or(quote!(Ok::<(), __anonmem::SizeError>(())), |_| quote!(Self::__admit(size)));
        let (shared, fit) = (self.listing.shared.erased(), self.listing.shared.admission());
        let admit = admit.clone().map(|mut admit| {
            admit.sig.ident = Ident::new("__admit", admit.sig.ident.span());
            admit
        });
        let pauses = (0..self.kept.len()).collect::<Vec<_>>();
        let variants = pauses.iter().map(|&pause| variant(pause));
        let locals = self.kept.iter().enumerate().map(|(pause, kept)| {
            let kept = kept.iter().map(|&variable| &self.program.variables[variable]);
            let names = kept.clone().map(|variable| &variable.name);
            let shown = kept.filter_map(|variable| {
                let (shown, name) = (variable.shown.as_ref()?, &variable.name);
                Some(quote!(__list.push((#shown, __anonmem::Value::show(#name)));))
            });
            let variant = variant(pause);
            quote!(__At::#variant(#(#names),*) => { #(#shown)* })
        });
        let model = quote_spanned!(model.span()=> type Model = #model;);
        let begins_empty = quote_spanned! {content.span()=>
            const _: () = assert!(
                <#content as __anonmem::Content>::CAN_BE_EMPTY,
                "a register begins empty, so put its identities, or the whole record, in an `Option`"
            );
        };
        quote! {
            #begins_empty
            impl #name { #admit }
            impl __anonmem::Machine for #name {
                #model

                #[inline]
                fn step(
                    &mut self,
                    memory: &mut impl __anonmem::Memory<Self::Model>,
                    notes: &mut impl __anonmem::Notes,
                ) -> __anonmem::Status {
                    notes.put_back(self);
                    self.__prepare(notes);
                    let status = self.__step(memory, notes);
                    notes.take_out(self);
                    status
                }

                fn admit(size: __anonmem::Size) -> Result<(), __anonmem::SizeError> {
                    <#content as __anonmem::Content>::LAYOUT.admit(size)?;
                    #admitted?;
                    #fit
                    Ok(())
                }

                fn line(&self) -> __anonmem::Line {
                    match self.__at {
                        #(__At::#variants(..) => __LINES[#pauses],)*
                        _ => __anonmem::Line::new("", ""),
                    }
                }

                fn facts(&self) -> __anonmem::Facts {
                    __anonmem::Facts::of_listing::<#content>(#gives_up, #rescues)
                        .with_shared(#shared)
                }

                fn prepare(&mut self, notes: &mut impl __anonmem::Notes) {
                    notes.put_back(self);
                    self.__prepare(notes);
                    notes.take_out(self);
                }

                #[cold]
                fn variables(&self, __notes: &mut impl __anonmem::Notes) -> __anonmem::Variables {
                    let mut __copy = self.clone();
                    __notes.put_back(&mut __copy);
                    let mut __list = __copy.__fields();
                    match &__copy.__at { #(#locals)* _ => {} }
                    __list
                }
            }
        }
    }

    fn lock(&self) -> TokenStream {
        let name = &self.listing.name;
        let start = |operation| self.routine(operation).map(|routine| variant(routine.start));
        let (lock, unlock) = (start(Operation::Lock), start(Operation::Unlock));
        let give_up = start(Operation::GiveUp).map_or_else(
            || quote!(panic!("this lock has no `give_up`, so it must go on until it has entered")),
            |start| quote!(__At::#start()),
        );
        let begin = |at: TokenStream| {
            quote! {
                notes.put_back(self);
                self.__at = #at;
                self.__prepare(notes);
                notes.take_out(self);
            }
        };
        let rescue = start(Operation::Rescue).map(|start| {
            let begin = begin(quote!(__At::#start()));
            quote!(fn rescue(&mut self, notes: &mut impl __anonmem::Notes) -> bool { #begin true })
        });
        let lock = begin(quote!(__At::#lock()));
        let unlock =
            begin(quote!(match self.__at { __At::Idle => __At::#unlock(), _ => #give_up }));
        let (lock_loops, lock_entry, first) = self.in_loops(Operation::Lock);
        let (unlock_loops, unlock_entry, second) = self.in_loops(Operation::Unlock);
        quote! {
            impl #name { #lock_loops #unlock_loops }
            impl __anonmem::Lock for #name {
                const GOES_OVER_REGISTERS: bool = #first | #second;
                fn lock(&mut self, notes: &mut impl __anonmem::Notes) { #lock }
                fn unlock(&mut self, notes: &mut impl __anonmem::Notes) { #unlock }
                #rescue
                #lock_entry #unlock_entry
            }
        }
    }

    /// An operation as plain loops, the method of `Lock` that calls it, and whether it goes over
    /// registers.
    fn in_loops(&self, operation: Operation) -> (TokenStream, TokenStream, bool) {
        let Some(routine) = self.routine(operation) else { return Default::default() };
        let (inner, outer) = (
            format_ident!("__{}", operation.name()),
            format_ident!("{}_in_loops", operation.name()),
        );
        let this = &self.this;
        let (in_place, goes_over_registers) = self.writer().loops(routine, quote!(#this.__at));
        let (more, code) = match goes_over_registers {
            true => (quote!(__home: &mut __At), self.writer().loops(routine, quote!(*__home)).0),
            false => (quote!(), in_place),
        };
        let body = if goes_over_registers {
            // On a copy, the compiler can keep the fields in CPU registers between accesses.
            // Code to drop it on a panic would need its address, and so prevent that.
            quote! {
                let mut copy = ::core::mem::ManuallyDrop::new(self.__lend(notes.are_few()));
                let status = copy.#inner(memory, notes, &mut self.__at);
                self.__take_back(::core::mem::ManuallyDrop::into_inner(copy));
                status
            }
        } else {
            quote!(self.#inner(memory, notes))
        };
        let entry = quote! {
            #[inline(always)]
            fn #outer(
                &mut self,
                memory: &mut impl __anonmem::Memory<Self::Model>,
                notes: &mut impl __anonmem::Notes,
            ) -> __anonmem::Status { #body }
        };
        let loops = self.method(quote!(#inner), more, code);
        (quote!(#[inline(always)] #loops), entry, goes_over_registers)
    }

    fn task(&self) -> TokenStream {
        let (Listing { name, termination, .. }, output) = (self.listing, self.output());
        let routine = &self.program.routines[0];
        let (start, takes_input) = (variant(routine.start), routine.input.is_some());
        let input = self.kept[routine.start].iter().map(|_| quote!(input));
        let agreement = self.listing.has(Operation::Propose).then(|| {
            quote! {
                impl __anonmem::Agreement for #name {
                    const WAIT_FREE: bool =
                        matches!(__anonmem::Termination::#termination, __anonmem::Termination::WaitFree);

                    fn propose(value: u32) -> Self {
                        __anonmem::Task::with_input(Self::default(), value)
                    }

                    fn decision(&self) -> Option<u32> {
                        __anonmem::Task::output(self)
                    }
                }
            }
        });
        quote! {
            impl __anonmem::Task for #name {
                type Output = #output;
                const TERMINATION: __anonmem::Termination = __anonmem::Termination::#termination;
                const TAKES_INPUT: bool = #takes_input;

                fn with_input(mut self, input: u32) -> Self {
                    self.__at = __At::#start(#(#input),*);
                    self
                }

                fn output(&self) -> Option<#output> {
                    match self.__at { __At::Finished(output) => Some(output.0), _ => None }
                }
            }
            #agreement
        }
    }
}
