//! The attribute on the struct: adds the place where the process is, and the standard traits.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::{Error, Fields, Ident, ItemStruct, Result};

/// The attribute on the `impl` defines it.
pub fn state_type(name: &Ident) -> Ident {
    format_ident!("__{name}At", span = name.span())
}

pub fn expand(options: TokenStream, item: ItemStruct) -> Result<TokenStream> {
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
    let ItemStruct { attrs, vis, ident: name, fields, .. } = &item;
    let (state, title) = (state_type(name), name.to_string());
    let names: Vec<_> = fields.iter().filter_map(|field| field.ident.as_ref()).collect();
    let (shown, fields) = (names.iter().map(ToString::to_string), fields.iter());
    Ok(quote! {
        #(#attrs)*
        #[derive(Clone, Default, ::anonmem::listing::Value)]
        #vis struct #name { #(#fields,)* __at: #state }

        #[allow(dead_code, unused_variables, clippy::forget_non_drop)]
        const _: () = {
            use ::anonmem::listing::generated::{Value, Variables};
            use ::core::{cmp, fmt, hash};

            impl #name {
                fn __fields(&self) -> Variables {
                    vec![#((#shown, Value::show(&self.#names))),*]
                }

                #[inline(always)]
                fn __lend(&mut self, few: bool) -> Self {
                    Self { #(#names: Value::lend(&mut self.#names, few),)* __at: Default::default() }
                }

                #[inline(always)]
                fn __take_back(&mut self, copy: Self) {
                    #(Value::take_back(&mut self.#names, copy.#names);)*
                    // It holds nothing, and this way no code is made to drop it.
                    ::core::mem::forget(copy.__at);
                }
            }

            impl cmp::PartialEq for #name {
                #[inline]
                fn eq(&self, other: &Self) -> bool {
                    Value::is_same(self, other)
                }
            }

            impl cmp::Eq for #name {}

            impl hash::Hash for #name {
                #[inline]
                fn hash<H: hash::Hasher>(&self, hasher: &mut H) {
                    Value::hash_into(self, hasher);
                }
            }

            impl fmt::Debug for #name {
                fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                    f.debug_struct(#title).finish_non_exhaustive()
                }
            }
        };
    })
}
