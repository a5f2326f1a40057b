//! The types that can be told from syntax alone. A variable that has one is kept in the machine as it
//! is, and any other in a box (see `infer`). rustc checks each, so a wrong one is an error.

use syn::{BinOp, Expr, ExprMethodCall, ExprRange, Ident, Lit, Pat, Stmt, Type, parse_quote};

use super::Lowering;
use crate::process_methods::{Gives, ProcessMethod};
use crate::program::{is_nameable, is_unsuffixed_integer, unsuffixed_integer};
use crate::syntax::{
    as_range, contains, is_binding, is_comparing, is_named, is_one_of, is_self, output_of,
    unwrapped,
};

/// Variables with their types.
pub type BindingTypes = Vec<(Ident, Type)>;

/// The methods that give `Registers` whatever they are called on, each with its number of
/// arguments.
const SET_METHODS: &[(&str, usize)] =
    &[("except", 1), ("members", 0), ("drain", 0), ("matching", 1)];
/// The types whose `new`, `default` and `of` are known to return `Self`.
const CONSTRUCTED_TYPES: &[&str] = &["Registers", "Tally", "Identities", "Numbers"];

fn inside_option(ty: &Type) -> Option<&Type> {
    let Type::Path(path) = ty else { return None };
    let last = path.path.segments.last().filter(|last| last.ident == "Option")?;
    let syn::PathArguments::AngleBracketed(arguments) = &last.arguments else { return None };
    match arguments.args.first()? {
        syn::GenericArgument::Type(inner) => Some(inner),
        _ => None,
    }
}

/// The types of a pattern's bindings, when it matches a value of type `ty`.
pub fn of_bindings(pattern: &Pat, ty: Option<&Type>) -> BindingTypes {
    match (pattern, ty) {
        (Pat::Type(typed), _) => of_bindings(&typed.pat, Some(&typed.ty)),
        (_, Some(Type::Infer(_))) => BindingTypes::new(),
        (Pat::Ident(name), _) if name.by_ref.is_some() => BindingTypes::new(),
        (Pat::Ident(name), Some(ty)) if is_binding(name) => vec![(name.ident.clone(), ty.clone())],
        (Pat::TupleStruct(some), Some(ty))
            if some.path.segments.last().is_some_and(|it| it.ident == "Some") =>
        {
            some.elems.iter().flat_map(|inner| of_bindings(inner, inside_option(ty))).collect()
        }
        (Pat::Tuple(patterns), Some(Type::Tuple(types)))
            if patterns.elems.len() == types.elems.len() =>
        {
            let pairs = patterns.elems.iter().zip(&types.elems);
            pairs.flat_map(|(pattern, ty)| of_bindings(pattern, Some(ty))).collect()
        }
        _ => BindingTypes::new(),
    }
}

impl Lowering<'_> {
    pub(super) fn is_set(&self, expr: &Expr) -> bool {
        self.type_of(expr).is_some_and(|ty| is_named(&ty, "Registers"))
    }

    /// The type of a range's items, or `_` if syntax does not tell.
    pub(super) fn type_of_members(&self, range: &ExprRange) -> Type {
        let start = range.start.as_deref();
        match self.common_type(start.into_iter().chain(range.end.as_deref())) {
            Some(ty) => ty,
            None if start.is_some_and(|start| self.type_of(start).is_some()) => {
                unsuffixed_integer()
            }
            None => parse_quote!(_),
        }
    }

    /// The type that several expressions share.
    fn common_type<'e>(&self, exprs: impl IntoIterator<Item = &'e Expr>) -> Option<Type> {
        let types: Vec<_> = exprs.into_iter().map(|expr| self.type_of(expr)).collect();
        if let Some(known) = types.iter().flatten().find(|ty| !is_unsuffixed_integer(ty)) {
            return Some(known.clone());
        }
        types.iter().all(Option::is_some).then(unsuffixed_integer)
    }

    /// The type of an expression, as far as its syntax tells.
    pub(super) fn type_of(&self, expr: &Expr) -> Option<Type> {
        let expr = unwrapped(expr);
        if let Some(helper) = self.helper(expr) {
            return output_of(helper);
        }
        match expr {
            Expr::Path(_) => self.program.variables[self.scope.variable(expr)?].ty.clone(),
            Expr::Lit(literal) => match &literal.lit {
                Lit::Bool(_) => Some(parse_quote!(::core::primitive::bool)),
                Lit::Int(number) => match syn::parse_str::<Ident>(number.suffix()) {
                    Ok(suffix) => Some(parse_quote!(::core::primitive::#suffix)),
                    Err(_) => Some(unsuffixed_integer()),
                },
                _ => None,
            },
            Expr::Cast(cast) => Some((*cast.ty).clone()),
            Expr::Unary(unary) if !matches!(unary.op, syn::UnOp::Deref(_)) => {
                self.type_of(&unary.expr).filter(|ty| is_number(ty) || is_named(ty, "bool"))
            }
            Expr::Binary(binary) => match binary.op {
                BinOp::Add(_) | BinOp::Sub(_) | BinOp::Mul(_) | BinOp::Div(_) | BinOp::Rem(_) => {
                    self.common_type([&*binary.left, &*binary.right]).filter(is_number)
                }
                BinOp::And(_) | BinOp::Or(_) => Some(parse_quote!(::core::primitive::bool)),
                other if is_comparing(&other) => Some(parse_quote!(::core::primitive::bool)),
                _ => None,
            },
            Expr::Tuple(tuple) => {
                let types = tuple
                    .elems
                    .iter()
                    .map(|inner| self.type_of(inner).unwrap_or_else(|| parse_quote!(_)));
                Some(parse_quote!((#(#types,)*)))
            }
            Expr::Field(syn::ExprField { base, member, .. })
                if is_named(&self.type_of(base)?, "Census") =>
            {
                let is_set =
                    matches!(member, syn::Member::Named(name) if name == "empty" || name == "mine");
                Some(if is_set { registers() } else { parse_quote!(::core::primitive::usize) })
            }
            Expr::If(branch) if !contains(&branch.cond, |part, _| matches!(part, Expr::Let(_))) => {
                self.common_type([tail(&branch.then_branch)?, &*branch.else_branch.as_ref()?.1])
            }
            // Any `break` out of a labelled block gives the same type as its tail.
            Expr::Block(inner) => self.type_of(tail(&inner.block)?),
            Expr::Call(call) => {
                let Expr::Path(syn::ExprPath { path, .. }) = &*call.func else { return None };
                match &path.segments.iter().collect::<Vec<_>>()[..] {
                    [ty, make]
                        if is_one_of(&ty.ident, CONSTRUCTED_TYPES)
                            && is_one_of(&make.ident, &["new", "default", "of"]) =>
                    {
                        Some(parse_quote!(#ty))
                    }
                    _ => None,
                }
            }
            Expr::MethodCall(call) => self.type_of_call(call),
            _ => None,
        }
    }

    fn type_of_call(&self, call: &ExprMethodCall) -> Option<Type> {
        if self.passes_process(&Expr::MethodCall(call.clone())) {
            return None;
        }
        if self.scope.is_process(&call.receiver) {
            return self.type_of_process_method(call);
        }
        if is_self(&call.receiver) {
            let plain = self.listing.any_method(&call.method)?;
            let is_generic = !plain.sig.generics.params.is_empty();
            return output_of(plain).filter(|ty| !is_generic && is_nameable(ty));
        }
        let is_word = || self.type_of(&call.receiver).is_some_and(|ty| is_named(&ty, "Word"));
        let option = quote::quote!(::core::option::Option);
        Some(match call.method.to_string().as_str() {
            "any" | "all" | "is_empty" | "contains" => parse_quote!(::core::primitive::bool),
            "len" | "count" => parse_quote!(::core::primitive::usize),
            "owner" if is_word() => parse_quote!(#option<::anonmem::model::Identity>),
            "number" if is_word() => parse_quote!(#option<::core::primitive::u32>),
            "find" if self.is_set(&call.receiver) => {
                parse_quote!(#option<::anonmem::model::Register>)
            }
            "find" => {
                let item = self.type_of_members(as_range(&call.receiver)?.0);
                parse_quote!(#option<#item>)
            }
            "clone" => self.type_of(&call.receiver).filter(is_nameable)?,
            name if SET_METHODS.contains(&(name, call.args.len())) => registers(),
            _ => return None,
        })
    }

    fn type_of_process_method(&self, call: &ExprMethodCall) -> Option<Type> {
        let content = &self.listing.content;
        let by_register = |entry: &Type| parse_quote!(::anonmem::listing::ByRegister<#entry>);
        match ProcessMethod::named(&call.method).gives {
            Gives::Content => Some(content.clone()),
            Gives::View => Some(by_register(content)),
            Gives::Array => Some(by_register(&self.type_of(call.args.first()?)?)),
            Gives::Path(path) => Some(syn::parse_str(path).expect("it is a type")),
            Gives::Unknown => None,
        }
    }
}

fn registers() -> Type {
    parse_quote!(::anonmem::listing::Registers)
}

fn is_number(ty: &Type) -> bool {
    let names = ["u8", "u16", "u32", "u64", "usize", "i8", "i16", "i32", "i64", "isize"];
    is_unsuffixed_integer(ty) || names.iter().any(|name| is_named(ty, name))
}

/// The value of a block, unless it may mention the block's own variables.
fn tail(block: &syn::Block) -> Option<&Expr> {
    let [first @ .., Stmt::Expr(last, None)] = &block.stmts[..] else { return None };
    (!first.iter().any(|statement| matches!(statement, Stmt::Local(_)))).then_some(last)
}
