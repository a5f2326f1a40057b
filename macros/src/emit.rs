//! Writes the state type, and implements the model's traits from the steps.

mod roles;
mod state;
pub mod stub;
pub mod subroutine;

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::Ident;
use syn::spanned::Spanned;

use crate::dead_fields::DeadFields;
use crate::infer::Inference;
use crate::line::Line;
use crate::listing_struct::{StateField, state_type};
use crate::operation::Operation;
use crate::parse::Listing;
use crate::program::{Node, Program, Routine, Variables, nodes};
use crate::steps::{StepWriter, variant};
use crate::syntax::hygienic;

struct Emitter<'a> {
    listing: &'a Listing,
    program: &'a Program,
    kept: &'a [Variables],
    dead: &'a DeadFields,
    inference: Inference<'a>,
    /// The author's `self`.
    this: TokenStream,
}

pub fn machine(
    listing: &Listing,
    program: &Program,
    kept: &[Variables],
    dead: &DeadFields,
) -> TokenStream {
    let receiver = listing.methods.iter().find_map(|method| method.sig.receiver());
    let this = receiver.map_or(quote!(self), |receiver| receiver.self_token.to_token_stream());
    let emitter =
        Emitter { listing, program, kept, dead, inference: Inference::new(program, kept), this };
    let Listing { name, ordinary, source, allowed, .. } = listing;
    let (state, definition, views) = (state_type(name), emitter.state(), emitter.views());
    let (steps, subroutine) = (emitter.steps(), emitter.subroutine());
    let role = match listing.is_function {
        true => quote!(),
        false if listing.has(Operation::Lock) => {
            [emitter.machine(), emitter.lock()].into_iter().collect()
        }
        false => [emitter.machine(), emitter.task()].into_iter().collect(),
    };
    let (count, lines) =
        (program.pauses.len(), program.pauses.iter().map(|line| emitter.line(line)));
    let regions = emitter.regions();
    let description = emitter.description();
    // An import that only the signatures need would otherwise be reported as unused.
    let process = listing.methods.iter().flat_map(|method| &method.sig.inputs).find_map(|input| {
        let syn::FnArg::Typed(typed) = input else { return None };
        crate::parse::is_process(input).then_some(&typed.ty)
    });
    quote! {
        #definition
        #(#[allow(#allowed)])*
        impl #name { #(#ordinary)* }
        #[allow(
            warnings, clippy::style, clippy::complexity, clippy::pedantic, clippy::suspicious,
            clippy::never_loop, clippy::perf
        )]
        #(#[allow(#allowed)])*
        const _: () = {
            use ::anonmem::listing::generated::{self as __anonmem, KeepNothing as _};
            type __At = #state;
            type __Process<'a, __M> = #process<'a, (), (), __M, __M>;
            const __SOURCE: &::core::primitive::str = #source;
            static __LINES: [__anonmem::Line; #count] = [#(#lines),*];
            #regions #views #description #steps #subroutine #role
        };
    }
}

impl Emitter<'_> {
    /// It leaves the state of a pause in the listing's hidden field.
    fn writer(&self) -> StepWriter<'_> {
        let this = &self.this;
        StepWriter::new(self.program, self.kept, &self.inference, quote!(#this.#StateField))
    }

    fn routine(&self, operation: Operation) -> Option<&Routine> {
        self.program.routines.iter().find(|routine| routine.operations.contains(&operation))
    }

    fn output(&self) -> TokenStream {
        let output = crate::syntax::output_of(self.listing.operations()[0].1);
        output.map_or(quote!(()), |output| quote!(#output))
    }

    fn line(&self, line: &Line) -> TokenStream {
        let Line { label, news, row } = line;
        let label = label.clone().unwrap_or_else(|| format!("line {row}"));
        let offset = row.saturating_sub(self.listing.first_row);
        let text = self.listing.source.lines().nth(offset).unwrap_or_default().trim();
        quote!(__anonmem::Line::in_listing(#label, #text, #news, __SOURCE, #offset))
    }

    /// The start of an operation lists all the regions that the operation has.
    fn regions(&self) -> TokenStream {
        let all = &self.listing.regions;
        let regions = all.iter().enumerate().map(|(index, region)| {
            let is_start = all.iter().position(|it| it.method == region.method) == Some(index);
            let routine =
                self.program.routines.iter().find(|it| is_start && it.methods[0] == region.method);
            let inside = (0..all.len()).filter(|&it| {
                routine.is_some_and(|routine| routine.methods.contains(&all[it].method))
            });
            let (lines, first_row) =
                (region.lines.iter().map(|it| self.line(it)), self.listing.first_row);
            quote!(__anonmem::Place::new(::core::file!(), &[#(#lines),*], #first_row, &[#(&__PLACES[#inside]),*]))
        });
        let (count, words) = (all.len(), all.len().div_ceil(64));
        quote! {
            type __Visited = __anonmem::Visited<#words>;
            static __PLACES: [__anonmem::Place; #count] = [#(#regions),*];
        }
    }

    /// A method of the listing's own that runs `code`, so that the author's `self` means it.
    fn method(&self, name: TokenStream, more: TokenStream, code: TokenStream) -> TokenStream {
        let (Listing { model, content, .. }, this) = (self.listing, &self.this);
        // The author's code must not be able to name these, and so go round the `Process`.
        let memory = hygienic("__memory", Span::call_site());
        let notes = hygienic("__notes", Span::call_site());
        quote! {
            fn #name<__M: __anonmem::Memory<#model>, __N: __anonmem::Notes>(
                &mut #this, #memory: &mut __M, #notes: &mut __N, #more
            ) -> __anonmem::Status {
                let mut __process = __anonmem::Process::<#model, #content, __M, __N>::new(#memory, #notes);
                let (mut __status, mut __spent) = (__anonmem::Status::Working, false);
                #code
            }
        }
    }

    /// `__open` does the local work before an operation's first access, and `__step` the rest. If
    /// either ends the operation, `__last` says whether it had waited on the way.
    fn steps(&self) -> TokenStream {
        let (name, this, routines) = (&self.listing.name, &self.this, &self.program.routines);
        let (types, borrowed) = (self.inference.prelude(routines), self.borrowed());
        let more = quote!(__borrowed: &mut #borrowed, __last: &mut __anonmem::Status);
        let openings = routines.iter().map(|routine| self.writer().resume(routine, routine.start));
        let open = self.method(
            quote!(__open_from),
            quote!(__visited: &__Visited, #more),
            quote!(#types match ::core::mem::take(&mut #this.#StateField) {
                #(#openings)*
                __other => { #this.#StateField = __other; __status }
            }),
        );
        let arms = routines.iter().flat_map(|routine| {
            let pauses = nodes(&routine.body[1..]).into_iter().filter_map(Node::pause);
            pauses.map(|pause| self.writer().resume(routine, pause))
        });
        let step = self.method(
            quote!(__step_from),
            quote!(__visited: &__Visited, #more),
            quote!(#types match ::core::mem::take(&mut #this.#StateField) {
                #(#arms)*
                __At::Ending => __anonmem::Status::Done,
                __other => { #this.#StateField = __other; __anonmem::Status::Done }
            }),
        );
        let (model, starts) = (&self.listing.model, routines.iter().map(|it| variant(it.start)));
        quote! {
            impl #name {
                #open
                #step

                #[inline(always)]
                fn __is_at_start(&self) -> ::core::primitive::bool {
                    ::core::matches!(self.#StateField, #(__At::#starts(..))|*)
                }

                #[inline(never)]
                fn __open(&mut self, __notes: &mut impl __anonmem::Notes, #more) -> __anonmem::Status {
                    let mut __memory = __anonmem::NoAccess::of(__notes);
                    let __tour = __anonmem::Tour::of(&__PLACES, __notes);
                    self.__open_from(&mut __memory, &mut *__tour.notes, &__tour.visited, __borrowed, __last)
                }

                #[inline(always)]
                fn __step(
                    &mut self,
                    __memory: &mut impl __anonmem::Memory<#model>,
                    __notes: &mut impl __anonmem::Notes,
                    #more
                ) -> __anonmem::Status {
                    let __tour = __anonmem::Tour::of(&__PLACES, __notes);
                    self.__step_from(__memory, &mut *__tour.notes, &__tour.visited, __borrowed, __last)
                }
            }
        }
    }

    fn machine(&self) -> TokenStream {
        let Listing { name, model, content, admit, .. } = self.listing;
        let gives_up = self.listing.has(Operation::GiveUp);
        let rescues = self.listing.has(Operation::Rescue);
        let admitted = admit.as_ref().map(|_| quote!(Self::__admit(__size)?;));
        let (shared, fit) = (self.listing.shared.erased(), self.listing.shared.admission());
        let admit = admit.clone().map(|mut admit| {
            admit.sig.ident = Ident::new("__admit", admit.sig.ident.span());
            admit
        });
        let forgetting = self.forgetting();
        let observed = self.observed();
        let model = quote_spanned!(model.span()=> type Model = #model;);
        let begins_empty = quote_spanned! {content.span()=>
            const _: () = ::core::assert!(
                <#content as __anonmem::Content>::CAN_BE_EMPTY,
                "a register begins empty, so put its identities, or the whole record, in an `Option`"
            );
        };
        quote! {
            #begins_empty
            impl #name {
                #admit

                #[inline]
                fn __prepare(&mut self, __notes: &mut impl __anonmem::Notes) {
                    if self.__is_at_start() {
                        let mut __last = __anonmem::Status::Working;
                        let __status = self.__open(__notes, &mut (), &mut __last);
                        if __anonmem::is_wait(__status) || __anonmem::is_wait(__last) {
                            __notes.waited_before_access();
                        }
                    }
                }
            }
            impl __anonmem::Machine for #name {
                #model

                #[inline]
                fn step(
                    &mut self,
                    __memory: &mut impl __anonmem::Memory<Self::Model>,
                    __notes: &mut impl __anonmem::Notes,
                ) -> __anonmem::Status {
                    __notes.put_back(self);
                    self.__prepare(__notes);
                    let __status = self.__step(__memory, __notes, &mut (), &mut __anonmem::Status::Working);
                    __notes.take_out(self);
                    __status
                }

                #forgetting
                #observed

                fn admit(__size: __anonmem::Size) -> ::core::result::Result<(), __anonmem::SizeError> {
                    <#content as __anonmem::Content>::LAYOUT.admit(__size)?;
                    #admitted
                    #fit
                    ::core::result::Result::Ok(())
                }

                fn line(&self) -> __anonmem::Line {
                    self.__line()
                }

                fn facts(&self) -> __anonmem::Facts {
                    let __facts = __anonmem::Facts::of_listing::<#content>(#gives_up, #rescues)
                        .with_shared(#shared)
                        .aborting(::core::cfg!(panic = "abort"));
                    __anonmem::CallTree::of(Self::__describe).added_to(__facts)
                }

                fn prepare(&mut self, __notes: &mut impl __anonmem::Notes) {
                    __notes.put_back(self);
                    self.__prepare(__notes);
                    __notes.take_out(self);
                }

                #[cold]
                fn variables(&self, __notes: &mut impl __anonmem::Notes) -> __anonmem::Variables {
                    let mut __copy = ::core::clone::Clone::clone(self);
                    __notes.put_back(&mut __copy);
                    [__copy.__fields(), __copy.__locals()].concat()
                }
            }
        }
    }
}
