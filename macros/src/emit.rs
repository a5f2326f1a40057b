//! Writes the state type, and implements the model's traits from the steps.
//!
//! | Module | Writes |
//! |---|---|
//! | this one | the steps, and the tables of lines and regions |
//! | `state` | the enum of pauses, and the methods that look into it |
//! | `machine` | `Machine` |
//! | `roles` | `Lock` or `Task` |
//! | `subroutine` | what lets another listing call this one |
//! | `stub` | a stand-in for a listing that was refused |
//!
//! All but the enum goes into one `const _`, where `__anonmem` is `anonmem::listing::generated`
//! and `__At` is the enum. The code that the steps are pasted into provides these variables:
//!
//! | Variable | Holds |
//! |---|---|
//! | `__process` | the author's `Process` |
//! | `__status` | what the step returns if it pauses: `Working`, unless it has waited |
//! | `__last` | where `__status` goes when the operation ends, since the step then returns `Done` |
//! | `__spent` | whether the step must pause before another access |
//! | `__passing_through` | true if this call came to the head of a loop with an empty set, and went round the `match`; false if it began there |
//! | `__borrowed` | the references that a function with the attribute was given |
//! | `__visited` | the record of the regions that have run; see `coverage` |

mod machine;
mod roles;
mod state;
pub mod stub;
pub mod subroutine;

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote};
use syn::{Lifetime, Type};

use crate::dead_fields::DeadFields;
use crate::infer::Inference;
use crate::line::SourceLine;
use crate::listing_struct::{StateField, state_type};
use crate::operation::Operation;
use crate::parse::Listing;
use crate::program::{Node, Pause, Program, Routine, VariableSet, nodes, pauses_in};
use crate::snippets::{pause_label, step_label};
use crate::steps::{Piece, StepWriter, variant};
use crate::syntax::{hygienic, is_named, output_of, parameter_types};

struct Emitter<'a> {
    listing: &'a Listing,
    program: &'a Program,
    kept: &'a [VariableSet],
    dead: &'a DeadFields,
    inference: Inference<'a>,
    /// The author's own `self` token. It is hygienic, so one of ours might not be the same
    /// variable.
    this: TokenStream,
    /// The arm for each pause at which a machine can be. The state type has no other pauses.
    arms: BTreeMap<Pause, TokenStream>,
}

/// All the code for a listing. `kept` has the live variables of each pause.
pub fn listing(
    listing: &Listing,
    program: &Program,
    kept: &[VariableSet],
    dead: &DeadFields,
) -> TokenStream {
    let receiver = listing.methods.iter().find_map(|method| method.sig.receiver());
    let this = receiver.map_or(quote!(self), |receiver| receiver.self_token.to_token_stream());
    let inference = Inference::new(program, kept);
    let mut emitter =
        Emitter { listing, program, kept, dead, inference, this, arms: BTreeMap::new() };
    emitter.arms = program.routines.iter().flat_map(|routine| emitter.arms_of(routine)).collect();
    let Listing { name, ordinary, source, allowed, macro_checks, .. } = listing;
    let state = state_type(name);
    let definition = emitter.state();
    let inspectors = emitter.inspectors();
    let steps = emitter.steps();
    let subroutine = emitter.subroutine();
    let mut role = TokenStream::new();
    if !listing.is_function {
        role.extend(emitter.machine());
        role.extend(if listing.has(Operation::Lock) { emitter.lock() } else { emitter.task() });
    }
    let count = program.pauses.len();
    let lines = program.pauses.iter().map(|line| emitter.line(line));
    let regions = emitter.regions();
    let description = emitter.description();
    // An import that only the signatures need would otherwise be reported as unused.
    let mut types = listing.methods.iter().flat_map(|method| parameter_types(&method.sig));
    let process = types.find(|ty| is_named(ty, "Process"));
    // `warnings` covers what the author's own code causes in ours, such as the code that follows a
    // call which never returns. It does not clash with a `#![forbid]` of any single lint.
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
            const _: () = { use ::anonmem::listing::generated::standard_macros::*; #macro_checks };
            #regions #inspectors #description #steps #subroutine #role
        };
    }
}

impl Emitter<'_> {
    /// A writer of steps that leave their state in the listing's hidden field.
    fn writer(&self) -> StepWriter<'_> {
        let this = &self.this;
        StepWriter::new(self.program, self.kept, &self.inference, quote!(#this.#StateField))
    }

    /// Writes the arm of the routine's start, and then of each pause at which some code can end.
    fn arms_of(&self, routine: &Routine) -> BTreeMap<Pause, TokenStream> {
        let mut pending = BTreeSet::from([routine.start]);
        if routine.operations.iter().any(|operation| operation.has_loops()) {
            pending.extend(self.writer().loops(routine).ends_at);
        }
        let mut arms = BTreeMap::new();
        while let Some(pause) = pending.pop_first() {
            let Piece { code, ends_at, .. } = self.writer().arm(routine, pause);
            arms.insert(pause, code);
            pending.extend(ends_at.into_iter().filter(|end| !arms.contains_key(end)));
        }
        arms
    }

    /// The pauses at which a machine can be.
    fn pauses(&self) -> impl Iterator<Item = Pause> {
        self.arms.keys().copied()
    }

    /// Those of them that belong to the routine.
    fn pauses_of(&self, routine: &Routine) -> impl Iterator<Item = Pause> {
        pauses_in(&routine.body).into_iter().filter(|pause| self.arms.contains_key(pause))
    }

    fn routine(&self, operation: Operation) -> Option<&Routine> {
        self.program.routines.iter().find(|routine| routine.operations.contains(&operation))
    }

    /// The type that the first operation returns.
    fn output(&self) -> TokenStream {
        let output = output_of(self.listing.operations()[0].1);
        output.map_or(quote!(()), |output| quote!(#output))
    }

    /// Each pause at which a machine can be, with the node that follows it.
    fn paused_nodes(&self) -> impl Iterator<Item = (Pause, &Node)> {
        let all = self.program.routines.iter().flat_map(|routine| nodes(&routine.body));
        let paused = all.filter_map(|node| Some((node.pause()?, node)));
        paused.filter(|(pause, _)| self.arms.contains_key(pause))
    }

    /// The types of a function's reference parameters, as a tuple. `__borrowed` refers to one.
    fn references(&self, lifetime: &str) -> TokenStream {
        if !self.listing.is_function {
            return quote!(());
        }
        let lifetime = Lifetime::new(lifetime, Span::call_site());
        let references = parameter_types(&self.listing.methods[0].sig).filter_map(|ty| {
            let Type::Reference(syn::TypeReference { mutability, elem, .. }) = ty else {
                return None;
            };
            Some(quote!(&#lifetime #mutability #elem))
        });
        quote!((#(#references,)*))
    }

    /// The markers of all variables' types (see `infer`), for a method that has no `Process`.
    fn types_without_process(&self) -> TokenStream {
        let Listing { model, content, .. } = self.listing;
        let types = self.program.routines.iter().map(|routine| self.inference.markers(routine));
        let borrowed = self.references("'_");
        quote! {
            let (mut __process, __borrowed, __visited);
            if false {
                __process = __anonmem::imagined::<#model, #content>();
                __borrowed = __anonmem::Inferred::<&mut #borrowed>::new().value();
                __visited = &__anonmem::Nowhere;
            }
            #(#types)*
        }
    }

    fn line(&self, line: &SourceLine) -> TokenStream {
        let SourceLine { label, news, row } = line;
        let label = label.clone().unwrap_or_else(|| format!("line {row}"));
        let offset = row.saturating_sub(self.listing.first_row);
        let text = self.listing.source.lines().nth(offset).unwrap_or_default().trim();
        quote!(__anonmem::Line::in_listing(#label, #text, #news, __SOURCE, #offset))
    }

    /// The table of regions. The first region of an operation also lists every region of its
    /// routine.
    fn regions(&self) -> TokenStream {
        let all = &self.listing.regions;
        let first_row = self.listing.first_row;
        let mut regions = Vec::new();
        for (index, region) in all.iter().enumerate() {
            let begins_method = index == 0 || all[index - 1].method != region.method;
            let routine = self.program.routines.iter().find(|it| it.methods[0] == region.method);
            let mut inside = Vec::new();
            if begins_method && let Some(routine) = routine {
                inside
                    .extend((0..all.len()).filter(|&it| routine.methods.contains(&all[it].method)));
            }
            let lines = region.lines.iter().map(|it| self.line(it));
            regions.push(quote! {
                __anonmem::Region::new(::core::file!(), &[#(#lines),*], #first_row, &[#(&__REGIONS[#inside]),*])
            });
        }
        let count = all.len();
        let words = all.len().div_ceil(64);
        quote! {
            type __Visited = __anonmem::Visited<#words>;
            static __REGIONS: [__anonmem::Region; #count] = [#(#regions),*];
        }
    }

    /// Wraps `code` in a method that takes a memory, notes and these further `parameters`. It
    /// belongs in the listing's `impl`, so that the author's `self` keeps its meaning.
    fn method(&self, name: TokenStream, parameters: TokenStream, code: TokenStream) -> TokenStream {
        let Listing { model, content, .. } = self.listing;
        let this = &self.this;
        // The author's code must not be able to name these, and so go round the `Process`.
        let memory = hygienic("__memory", Span::call_site());
        let notes = hygienic("__notes", Span::call_site());
        quote! {
            fn #name<__M: __anonmem::Memory<#model>, __N: __anonmem::Notes>(
                &mut #this, #memory: &mut __M, #notes: &mut __N, #parameters
            ) -> __anonmem::Status {
                let mut __process = __anonmem::Process::<#model, #content, __M, __N>::new(#memory, #notes);
                let mut __status = __anonmem::Status::Working;
                let mut __spent = false;
                #code
            }
        }
    }

    /// Writes `__open`, which does the local work before an operation's first access, and `__step`,
    /// which goes on from any later pause.
    fn steps(&self) -> TokenStream {
        let name = &self.listing.name;
        let this = &self.this;
        let routines = &self.program.routines;
        let types = TokenStream::from_iter(routines.iter().map(|it| self.inference.prelude(it)));
        let borrowed = self.references("'_");
        let parameters = quote!(__borrowed: &mut #borrowed, __last: &mut __anonmem::Status);
        let openings = routines.iter().map(|routine| &self.arms[&routine.start]);
        let open = self.method(
            quote!(__open_from),
            quote!(__visited: &__Visited, #parameters),
            quote!(#types match ::core::mem::take(&mut #this.#StateField) {
                #(#openings)*
                __other => { #this.#StateField = __other; __status }
            }),
        );
        let is_start = |pause: Pause| routines.iter().any(|routine| routine.start == pause);
        let arms = self.pauses().filter(|&pause| !is_start(pause)).map(|pause| &self.arms[&pause]);
        let step_label = step_label();
        let pause_label = pause_label();
        let step = self.method(
            quote!(__step_from),
            quote!(__visited: &__Visited, #parameters),
            quote! {
                #types
                let mut __passing_through = false;
                #step_label: loop {
                    __status = #pause_label: {
                        match ::core::mem::take(&mut #this.#StateField) {
                            #(#arms)*
                            __At::Ending => __anonmem::Status::Done,
                            __other => { #this.#StateField = __other; __anonmem::Status::Done }
                        }
                    };
                    if __status != __anonmem::Status::Working || !__process.runs_on() {
                        return __status;
                    }
                    __spent = false;
                }
            },
        );
        let model = &self.listing.model;
        let starts = routines.iter().map(|it| variant(it.start));
        quote! {
            impl #name {
                #open
                #step

                #[inline(always)]
                fn __is_at_start(&self) -> ::core::primitive::bool {
                    ::core::matches!(self.#StateField, #(__At::#starts(..))|*)
                }

                #[inline(never)]
                fn __open(&mut self, __notes: &mut impl __anonmem::Notes, #parameters) -> __anonmem::Status {
                    let mut __memory = __anonmem::NoAccess::of(__notes);
                    let __reporter = __anonmem::Reporter::of(&__REGIONS, __notes);
                    self.__open_from(&mut __memory, &mut *__reporter.notes, &__reporter.visited, __borrowed, __last)
                }

                #[inline(always)]
                fn __step(
                    &mut self,
                    __memory: &mut impl __anonmem::Memory<#model>,
                    __notes: &mut impl __anonmem::Notes,
                    #parameters
                ) -> __anonmem::Status {
                    let __reporter = __anonmem::Reporter::of(&__REGIONS, __notes);
                    self.__step_from(__memory, &mut *__reporter.notes, &__reporter.visited, __borrowed, __last)
                }
            }
        }
    }
}
