//! The attribute on the struct. It adds a hidden field for the machine's state, and standard traits.
//!
//! The struct and its `impl` are expanded apart, and neither sees the other. They agree by name:
//! this module uses the enum [`state_type`] and the methods that `emit::state` writes, and `emit`
//! uses [`StateField`], `__fields`, `__lend` and `__take_back`.

use proc_macro2::TokenStream;
use quote::{ToTokens, format_ident, quote};
use syn::ext::IdentExt;
use syn::visit_mut::{self, VisitMut};
use syn::{Attribute, Error, Fields, Ident, ImplItem, ItemStruct, Result, parse_quote};

use crate::syntax::generated_at;

/// The hidden field. rustc names it when a struct literal lacks it, so its name says what to do.
pub struct StateField;

impl ToTokens for StateField {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        tokens.extend(quote!(__end_this_literal_with_dot_dot_default));
    }
}

/// The name of the enum of pauses, which the attribute on the `impl` defines.
pub fn state_type(name: &Ident) -> Ident {
    format_ident!("__{name}At", span = generated_at(name.span()))
}

/// Adds the hidden field to each `Self { … }` in the listing's own `impl`.
pub fn complete_literals(name: &Ident, item: &mut ImplItem) {
    struct Completer<'a>(&'a Ident);
    impl VisitMut for Completer<'_> {
        fn visit_expr_struct_mut(&mut self, literal: &mut syn::ExprStruct) {
            let is_own = literal.path.is_ident("Self") || literal.path.is_ident(self.0);
            if is_own && literal.dot2_token.is_none() {
                let state = state_type(self.0);
                literal.fields.push(parse_quote!(#StateField: #state::Idle));
            }
            visit_mut::visit_expr_struct_mut(self, literal);
        }

        fn visit_item_mut(&mut self, _: &mut syn::Item) {}
    }
    Completer(name).visit_impl_item_mut(item);
}

/// Takes `#[parameter]` off the fields, and gives a `new` that takes those which had it. A unit
/// struct gets a constant of its own name instead, since the hidden field makes it a unit no more.
fn constructor(item: &mut ItemStruct) -> TokenStream {
    let is_mark = |attribute: &Attribute| attribute.path().is_ident("parameter");
    let mut names = Vec::new();
    let mut types = Vec::new();
    for field in item.fields.iter_mut().filter(|field| field.attrs.iter().any(is_mark)) {
        field.attrs.retain(|attribute| !is_mark(attribute));
        names.push(field.ident.clone());
        types.push(field.ty.clone());
    }
    let ItemStruct { vis, ident: name, .. } = item;
    let state = state_type(name);
    match &item.fields {
        Fields::Unit => {
            let mut constant = name.clone();
            constant.set_span(generated_at(name.span()));
            quote!(#[doc(hidden)] #vis const #constant: #name = #name { #StateField: #state::Idle };)
        }
        _ if names.is_empty() => quote!(),
        _ => quote! {
            impl #name {
                /// With these parameters, and every other field at its default.
                #vis fn new(#(#names: #types),*) -> Self {
                    Self { #(#names,)* ..::core::default::Default::default() }
                }
            }
        },
    }
}

pub fn expand(options: TokenStream, mut item: ItemStruct) -> Result<TokenStream> {
    if !options.is_empty() {
        return Err(Error::new_spanned(options, "the options belong on the `impl`"));
    }
    if matches!(item.fields, Fields::Unnamed(_)) || !item.generics.params.is_empty() {
        let message = "a listing's struct has named fields or none, and no generics";
        return Err(Error::new(item.ident.span(), message));
    }
    if let Some(derive) = item.attrs.iter().find(|attribute| attribute.path().is_ident("derive")) {
        let message = "remove this: #[algorithm] derives Clone, Debug, Default, Eq and Hash";
        return Err(Error::new_spanned(derive, message));
    }
    let constructor = constructor(&mut item);
    let ItemStruct { attrs, vis, ident: name, fields, .. } = &item;
    let state = state_type(name);
    let title = name.to_string();
    let names: Vec<_> = fields.iter().filter_map(|field| field.ident.as_ref()).collect();
    let shown = names.iter().map(|name| name.unraw().to_string());
    let values = crate::derive::as_values(fields);
    let fields = fields.iter();
    Ok(quote! {
        #(#attrs)*
        #[derive(::core::clone::Clone, ::core::default::Default)]
        #vis struct #name { #(#fields,)* #[doc(hidden)] #vis #StateField: #state }
        #constructor

        #[allow(clippy::forget_non_drop)]
        const _: () = {
            use ::anonmem::listing::generated as __anonmem;

            impl #name {
                fn __fields(&self) -> __anonmem::Variables {
                    let mut __all: __anonmem::Variables = ::std::vec![#((#shown, #values::show(&self.#names))),*];
                    __all.retain(|(__name, _)| !self.__forgotten().contains(__name));
                    __all
                }

                #[inline(always)]
                fn __lend(&mut self, __few: ::core::primitive::bool) -> Self {
                    Self { #(#names: #values::lend(&mut self.#names, __few),)* #StateField: #state::Idle }
                }

                #[inline(always)]
                fn __take_back(&mut self, __copy: Self) {
                    #(#values::take_back(&mut self.#names, __copy.#names);)*
                    // It holds nothing, and this way no code is made to drop it.
                    ::core::mem::forget(__copy.#StateField);
                }
            }

            impl __anonmem::Value for #name {
                #[inline]
                fn is_same(&self, __other: &Self) -> ::core::primitive::bool {
                    #(#values::is_same(&self.#names, &__other.#names) &&)*
                    __anonmem::Value::is_same(&self.#StateField, &__other.#StateField)
                }

                fn hash_into(&self, __hasher: &mut impl ::core::hash::Hasher) {
                    #(#values::hash_into(&self.#names, __hasher);)*
                    __anonmem::Value::hash_into(&self.#StateField, __hasher);
                }

                fn visit(&mut self, __parts: &mut impl __anonmem::Parts) {
                    #(#values::visit(&mut self.#names, __parts);)*
                    __anonmem::Value::visit(&mut self.#StateField, __parts);
                    self.__visit_boxes(__parts);
                }

                /// While it runs as a subroutine, its fields are its caller's to show.
                #[cold]
                fn show(&self) -> __anonmem::Shown {
                    let __is_idle = ::core::matches!(self.#StateField, #state::Idle);
                    let __variables = if __is_idle { self.__fields() } else { self.__locals() };
                    __anonmem::Shown::Fields("", __anonmem::without_repeats(__variables))
                }
            }

            impl ::core::cmp::PartialEq for #name {
                #[inline]
                fn eq(&self, __other: &Self) -> ::core::primitive::bool {
                    __anonmem::Value::is_same(self, __other)
                }
            }

            impl ::core::cmp::Eq for #name {}

            impl ::core::hash::Hash for #name {
                fn hash<__H: ::core::hash::Hasher>(&self, __hasher: &mut __H) {
                    __anonmem::Value::hash_into(self, __hasher);
                }
            }

            impl ::core::fmt::Debug for #name {
                fn fmt(&self, __f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                    __f.debug_struct(#title).finish_non_exhaustive()
                }
            }
        };
    })
}
