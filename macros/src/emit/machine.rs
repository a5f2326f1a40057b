//! The trait `Machine`, by which the checker and the driver step a listing.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::Ident;
use syn::spanned::Spanned;

use super::Emitter;
use crate::operation::Operation;
use crate::parse::Listing;

impl Emitter<'_> {
    /// Between steps, the checker holds a machine's registers and identities, so that it can
    /// renumber them. So a method that uses them begins with `put_back`, and ends with `take_out`
    /// if it changes the machine.
    pub(super) fn machine(&self) -> TokenStream {
        let Listing { name, model, content, admit, .. } = self.listing;
        let gives_up = self.listing.has(Operation::GiveUp);
        let rescues = self.listing.has(Operation::Rescue);
        let admitted = admit.as_ref().map(|_| quote!(Self::__admit(__size)?;));
        let shared = self.listing.shared.declaration();
        let fit = self.listing.shared.size_checks();
        let admit = admit.clone().map(|mut admit| {
            admit.sig.ident = Ident::new("__admit", admit.sig.ident.span());
            admit
        });
        let step_and_forget = self.step_and_forget();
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
                const MAY_RUN_ON: ::core::primitive::bool = true;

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

                #step_and_forget
                #observed

                fn admit(__size: __anonmem::Size) -> ::core::result::Result<(), __anonmem::SizeError> {
                    <#content as __anonmem::Content>::LAYOUT.admit(__size)?;
                    #admitted
                    #fit
                    ::core::result::Result::Ok(())
                }

                fn line(&self) -> __anonmem::Line {
                    *self.__line()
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
                    __anonmem::without_repeats([__copy.__fields(), __copy.__locals()].concat())
                }
            }
        }
    }
}
