//! `Value` and `Record` for the author's own types, field by field.

use proc_macro2::TokenStream;
use quote::{format_ident, quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Data, DeriveInput, Error, Fields, Ident, Member, Result};

/// A struct, or one variant of an enum.
struct Shape<'a> {
    path: TokenStream,
    name: Option<&'a Ident>,
    fields: &'a Fields,
}

impl<'a> Shape<'a> {
    fn of_variant(syn::Variant { ident, fields, .. }: &'a syn::Variant) -> Self {
        Self { path: quote!(Self::#ident), name: Some(ident), fields }
    }

    /// A pattern, and the names that it gives to the fields.
    fn pattern(&self, prefix: &str) -> (TokenStream, Vec<Ident>) {
        let name = |(index, field): (usize, &syn::Field)| {
            format_ident!("__{prefix}{index}", span = field.ty.span())
        };
        let names: Vec<_> = self.fields.iter().enumerate().map(name).collect();
        let path = &self.path;
        let members = self.fields.members();
        (quote!(#path { #(#members: #names),* }), names)
    }
}

fn shapes(item: &DeriveInput) -> Result<Vec<Shape<'_>>> {
    match &item.data {
        _ if !item.generics.params.is_empty() => {
            Err(Error::new_spanned(&item.generics, "this type cannot be generic"))
        }
        Data::Struct(data) => {
            Ok(vec![Shape { path: quote!(Self), name: None, fields: &data.fields }])
        }
        Data::Enum(data) => Ok(data.variants.iter().map(Shape::of_variant).collect()),
        Data::Union(_) => Err(Error::new(item.ident.span(), "use a struct or an enum")),
    }
}

/// Each field's type as a `Value`. One that is no `Value` is reported once, at the field.
pub fn as_values(fields: &Fields) -> Vec<TokenStream> {
    let as_value =
        |syn::Field { ty, .. }: &_| quote_spanned!(ty.span()=> <#ty as ::anonmem::listing::Value>);
    fields.iter().map(as_value).collect()
}

pub fn value(item: &DeriveInput) -> Result<TokenStream> {
    let mut arms = TokenStream::new();
    for shape in shapes(item)? {
        let (pattern, names) = shape.pattern("a");
        let values = as_values(shape.fields);
        let title = shape.name.map(Ident::to_string).unwrap_or_default();
        let label = |field: &syn::Field| field.ident.as_ref().map(Ident::to_string);
        let labels = shape.fields.iter().map(|field| label(field).unwrap_or_default());
        arms.extend(quote! {
            #pattern => ::anonmem::listing::generated::Shown::Fields(
                #title, ::std::vec![#((#labels, #values::show(#names))),*]
            ),
        });
    }
    implement_value(item, quote!(match self { #arms }))
}

/// Like [`value`], for a type that no trace shows.
pub fn value_without_text(item: &DeriveInput) -> Result<TokenStream> {
    implement_value(item, quote!(::anonmem::listing::generated::Shown::Nothing))
}

/// `show` is the body of the method of that name.
fn implement_value(item: &DeriveInput, show: TokenStream) -> Result<TokenStream> {
    let mut same = TokenStream::new();
    let mut hash = TokenStream::new();
    let mut visit = TokenStream::new();
    for (index, shape) in (0u16..).zip(shapes(item)?) {
        let (pattern, mine) = shape.pattern("a");
        let (other, theirs) = shape.pattern("b");
        let values = as_values(shape.fields);
        let tag = shape.name.map(|_| quote!(__hasher.write_u16(#index);));
        same.extend(quote!((#pattern, #other) => true #(&& #values::is_same(#mine, #theirs))*,));
        hash.extend(quote!(#pattern => { #tag #(#values::hash_into(#mine, __hasher);)* }));
        visit.extend(quote!(#pattern => { #(#values::visit(#mine, __parts);)* }));
    }
    let name = &item.ident;
    Ok(quote! {
        #[automatically_derived]
        impl ::anonmem::listing::Value for #name {
            #[inline]
            fn is_same(&self, __other: &Self) -> ::core::primitive::bool {
                match (self, __other) { #same _ => false }
            }

            fn hash_into(&self, __hasher: &mut impl ::core::hash::Hasher) {
                match self { #hash }
            }

            fn visit(&mut self, __parts: &mut impl ::anonmem::listing::generated::Parts) {
                match self { #visit }
            }

            #[cold]
            fn show(&self) -> ::anonmem::listing::generated::Shown {
                #show
            }
        }
    })
}

pub fn record(item: &DeriveInput) -> Result<TokenStream> {
    let shapes = shapes(item)?;
    let name = &item.ident;
    let (needs_identity, bits, widths, pack, unpack);
    if let Data::Struct(data) = &item.data {
        let members: Vec<_> = data.fields.members().collect();
        let traits = data.fields.iter().map(
            |syn::Field { ty, .. }| quote_spanned!(ty.span()=> <#ty as ::anonmem::listing::Record>),
        );
        let traits: Vec<_> = traits.collect();
        let names = members.iter().map(|member| match member {
            Member::Named(name) => name.to_string(),
            Member::Unnamed(position) => format!(".{}", position.index),
        });
        needs_identity = quote!(false #(|| #traits::NEEDS_IDENTITY)*);
        bits = quote!(0 #(+ #traits::bits(__scale))*);
        widths = quote!(#((#names, #traits::bits(__scale))),*);
        pack = quote!(#(#traits::pack(self.#members, __packer);)*);
        unpack = quote!(Self { #(#members: #traits::unpack(__packer)),* });
    } else {
        if let Some(shape) = shapes.iter().find(|shape| !shape.fields.is_empty()) {
            let message = "an enum in a register has no fields; put them beside it in a struct";
            return Err(Error::new_spanned(shape.fields, message));
        }
        let tag_bits = shapes.len().next_power_of_two().ilog2();
        let paths: Vec<_> = shapes.iter().map(|shape| &shape.path).collect();
        let codes = (0..paths.len() as u64).collect::<Vec<_>>();
        let first = paths.first();
        needs_identity = quote!(false);
        bits = quote!(#tag_bits);
        widths = quote!();
        pack = quote!(__packer.put(match self { #(#paths => #codes),* }, #tag_bits););
        unpack = quote!(match __packer.get(#tag_bits) { #(#codes => #paths,)* _ => #first });
    }
    let value = value(item)?;
    Ok(quote! {
        #value

        #[automatically_derived]
        impl ::anonmem::listing::Record for #name {
            const NEEDS_IDENTITY: ::core::primitive::bool = #needs_identity;

            #[inline]
            fn bits(__scale: ::anonmem::listing::generated::Scale) -> ::core::primitive::u32 { #bits }

            #[cold]
            fn widths(__scale: ::anonmem::listing::generated::Scale) -> ::anonmem::listing::generated::Widths {
                ::std::vec![#widths]
            }

            #[inline]
            fn pack(self, __packer: &mut ::anonmem::listing::generated::Packer) { #pack }

            #[inline]
            fn unpack(__packer: &mut ::anonmem::listing::generated::Packer) -> Self { #unpack }
        }
    })
}
