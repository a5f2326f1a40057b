//! What stands in for a listing that was refused, so that code which uses it brings no more errors.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{ImplItem, ItemFn, ItemImpl, parse_quote};

use crate::listing_struct::{complete_literals, state_type};
use crate::operation::Operation;
use crate::parse::{is_process, name_of};

/// The model that the options name, even if the other options do not parse.
fn model(options: &TokenStream) -> TokenStream {
    let tokens = Vec::from_iter(options.clone());
    let named = tokens.split(|token| token.to_string() == ",").find_map(|option| match option {
        [key, _, ty @ ..] if key.to_string() == "model" => {
            syn::parse2::<syn::Type>(ty.iter().cloned().collect()).ok()
        }
        _ => None,
    });
    named.map_or(quote!(::anonmem::model::IndexedReadWrite), |ty| quote!(#ty))
}

/// Stands in for an `impl`. It implements the traits of both a lock and a task, since the listing
/// may be too broken to tell which it is.
pub fn listing(options: &TokenStream, item: &ItemImpl) -> TokenStream {
    let Ok(name) = name_of(item) else { return quote!() };
    let state = state_type(&name);
    let generated = quote!(::anonmem::listing::generated);
    let is_ours =
        |item: &ImplItem| matches!(item, ImplItem::Fn(it) if it.sig.inputs.iter().any(is_process));
    let mut ordinary = Vec::from_iter(item.items.iter().filter(|it| !is_ours(it)).cloned());
    ordinary.iter_mut().for_each(|item| complete_literals(&name, item));
    let output = item.items.iter().find_map(|item| match item {
        ImplItem::Fn(it)
            if [Operation::Run, Operation::Propose].iter().any(|op| it.sig.ident == op.name()) =>
        {
            crate::syntax::output_of(it)
        }
        _ => None,
    });
    let output = output.unwrap_or(parse_quote!(()));
    let can_agree = crate::syntax::is_named(&output, "u32");
    let agreement = can_agree.then(|| quote!(impl __anonmem::Agreement for #name {}));
    let model = model(options);
    quote! {
        #[doc(hidden)]
        #[derive(::core::clone::Clone, ::core::default::Default, ::anonmem::listing::Value)]
        pub enum #state { #[default] Idle }

        #[allow(warnings)]
        const _: () = {
            use #generated as __anonmem;

            impl #name {
                #(#ordinary)*
                fn __visit_boxes(&mut self, _: &mut impl __anonmem::Parts) {}
                fn __locals(&self) -> __anonmem::Variables { loop {} }
                fn __forgotten(&self) -> &'static [&'static ::core::primitive::str] { loop {} }
            }
            impl __anonmem::Machine for #name {
                type Model = #model;
                fn step(&mut self, _: &mut impl __anonmem::Memory<Self::Model>, _: &mut impl __anonmem::Notes) -> __anonmem::Status { loop {} }
            }
            impl __anonmem::Lock for #name {
                fn lock(&mut self, _: &mut impl __anonmem::Notes) {}
                fn unlock(&mut self, _: &mut impl __anonmem::Notes) {}
            }
            impl __anonmem::Task for #name {
                type Output = #output;
                const TERMINATION: __anonmem::Termination = __anonmem::Termination::WaitFree;
                fn with_input(self, _: ::core::primitive::u32) -> Self { self }
                fn output(&self) -> ::core::option::Option<#output> { loop {} }
            }
            #agreement
            impl<__Operation, __Arguments> __anonmem::Begins<__Operation, __Arguments> for #name {
                fn begin(&self, _: __Arguments) -> Self { loop {} }
            }
            impl __anonmem::Subroutine for #name {
                type Model = ::anonmem::model::AnonymousReadWrite;
                fn describe(_: &mut __anonmem::CallTree) {}
                type Borrowed<'a> = (&'a mut Self,);
                type Output = #output;
                fn advance(&mut self, _: &mut impl __anonmem::Memory<Self::Model>, _: &mut impl __anonmem::Notes, _: Self::Borrowed<'_>, _: ::core::primitive::bool) -> __anonmem::Advance<#output> { loop {} }
            }
        };
    }
}

/// Stands in for a function. Its return type is the `compile_error!` itself, since rustc reports
/// nothing more about a value whose type is in error.
pub fn function(item: &ItemFn, error: &syn::Error) -> TokenStream {
    let ItemFn { vis, sig, .. } = item;
    let types = sig.inputs.iter().map(|input| match input {
        syn::FnArg::Typed(typed) if !is_process(input) => (*typed.ty).clone(),
        _ => parse_quote!(::anonmem::listing::generated::TheProcess),
    });
    let name = &sig.ident;
    let first = error.clone().into_iter().next().map(|it| it.into_compile_error());
    quote!(#[allow(warnings)] #vis fn #name(#(_: #types),*) -> (#first) { loop {} })
}
