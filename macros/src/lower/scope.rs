//! What each name means. Inlining and pausing put variables of different scopes side by side, so
//! one that would hide another is renamed.

use proc_macro2::{Group, Literal, Span, TokenStream, TokenTree};
use quote::{ToTokens, format_ident};
use syn::visit_mut::{self, VisitMut};
use syn::{Attribute, Expr, Ident, ImplItemFn, Lifetime, Pat, Type, parse_quote};

use super::Lowering;
use super::types::Typed;
use crate::program::{Code, Declaration, Label, Node, Pattern, Program, Variable, Variables};
use crate::syntax::{as_name, bindings, is_binding};

/// What a helper gets for a parameter.
pub enum Meaning {
    Value(Code),
    /// A reference cannot outlast a step, so it is taken anew at each use.
    Reference(Code),
}

/// Where a jump goes, and where it leaves its value.
#[derive(Clone, Copy)]
pub struct Target {
    pub label: Label,
    pub result: Option<Variable>,
}

/// A loop or a labelled block.
pub struct Enclosure {
    pub name: Option<Lifetime>,
    pub end: Target,
    /// For a loop, where `continue` goes.
    pub next: Option<Label>,
}

/// One inlined method.
pub struct Frame<'a> {
    method: &'a ImplItemFn,
    process: Option<Ident>,
    pub exit: Target,
    pub enclosures: Vec<Enclosure>,
    first_name: usize,
}

impl<'a> Frame<'a> {
    pub fn new(method: &'a ImplItemFn, process: Option<Ident>, exit: Target) -> Self {
        Self { method, process, exit, enclosures: Vec::new(), first_name: 0 }
    }
}

enum Referent {
    Variable(Variable),
    Place(Code),
}

#[derive(Default)]
pub struct Scope<'a> {
    names: Vec<(String, Referent)>,
    frames: Vec<Frame<'a>>,
}

impl<'a> Scope<'a> {
    pub fn enter(&mut self, frame: Frame<'a>) {
        self.frames.push(Frame { first_name: self.names.len(), ..frame });
    }

    pub fn leave(&mut self) {
        self.frames.pop();
    }

    pub fn frame(&mut self) -> &mut Frame<'a> {
        self.frames.last_mut().expect("statements are lowered only inside a method")
    }

    pub fn is_in(&self, method: &ImplItemFn) -> bool {
        self.frames.iter().any(|frame| frame.method.sig.ident == method.sig.ident)
    }

    pub fn depth(&self) -> usize {
        self.names.len()
    }

    pub fn truncate(&mut self, depth: usize) {
        self.names.truncate(depth);
    }

    pub fn refer(&mut self, name: &Ident, place: Code) {
        self.names.push((name.to_string(), Referent::Place(place)));
    }

    /// A name by which made-up syntax can mention a temporary.
    pub fn expose(&mut self, variable: Variable, program: &Program) -> Ident {
        let name = program.variables[variable].name.clone();
        self.names.push((name.to_string(), Referent::Variable(variable)));
        name
    }

    fn find(&self, name: &str) -> Option<&Referent> {
        let visible = &self.names[self.frames.last().map_or(0, |frame| frame.first_name)..];
        visible.iter().rfind(|(known, _)| known == name).map(|(_, referent)| referent)
    }

    pub fn variable(&self, expr: &Expr) -> Option<Variable> {
        match self.find(&as_name(expr)?.to_string())? {
            Referent::Variable(variable) => Some(*variable),
            Referent::Place(_) => None,
        }
    }

    pub fn is_process(&self, expr: &Expr) -> bool {
        as_name(expr).is_some_and(|name| self.names_process(name))
    }

    fn names_process(&self, name: &Ident) -> bool {
        self.frames.last().is_some_and(|frame| frame.process.as_ref() == Some(name))
    }
}

/// The generated code's name for the `Process`, placed at the author's.
pub fn process_at(span: Span) -> Ident {
    Ident::new("__process", span.resolved_at(Span::call_site()))
}

impl Lowering<'_> {
    /// A variable with no declaration of its own.
    pub(super) fn fresh(&mut self, span: Span, ty: Option<Type>) -> Variable {
        let variables = &mut self.program.variables;
        let name = format_ident!("__value{}", variables.len(), span = span);
        variables.push(Declaration { name, shown: None, ty, mutable: false });
        variables.len() - 1
    }

    /// Declares a variable that is assigned later.
    pub(super) fn temporary(&mut self, span: Span, ty: Option<Type>) -> Variable {
        let variable = self.fresh(span, ty);
        let declaration = &self.program.variables[variable];
        let name = &declaration.name;
        let pattern = typed(parse_quote!(mut #name), declaration.firm_type());
        self.block.push(Node::Let(Pattern { pattern, binds: vec![variable] }, None));
        variable
    }

    pub(super) fn code_of(&self, variable: Variable) -> Code {
        let name = &self.program.variables[variable].name;
        Code { expr: parse_quote!(#name), uses: [variable].into() }
    }

    /// Brings a pattern's bindings into scope.
    pub(super) fn declare(&mut self, pattern: &Pat, types: &Typed) -> Pattern {
        let mut binds = Vec::new();
        for binding in bindings(pattern) {
            let (written, number) = (binding.ident.to_string(), self.program.variables.len());
            let hides = self.scope.names.iter().any(|(known, _)| *known == written);
            let name = match hides {
                true => format_ident!("{}_{number}", binding.ident, span = binding.ident.span()),
                false => binding.ident.clone(),
            };
            let ty =
                types.iter().find(|(known, _)| *known == binding.ident).map(|(_, ty)| ty.clone());
            let (shown, mutable) = (Some(written.clone()), binding.mutability.is_some());
            self.program.variables.push(Declaration { name, shown, ty, mutable });
            self.scope.names.push((written, Referent::Variable(number)));
            binds.push(number);
        }
        let mut pattern = pattern.clone();
        Renamer { declaring: true, ..Renamer::new(self) }.visit_pat_mut(&mut pattern);
        Pattern { pattern, binds }
    }

    /// An expression that needs no lowering, with its names resolved.
    pub(super) fn code(&self, expr: &Expr) -> Code {
        let (mut expr, mut renamer) = (expr.clone(), Renamer::new(self));
        renamer.visit_expr_mut(&mut expr);
        Code { expr, uses: renamer.uses }
    }
}

fn typed(pattern: Pat, ty: Option<&Type>) -> Pat {
    let Some(ty) = ty else { return pattern };
    Pat::Type(parse_quote!(#pattern: #ty))
}

struct Renamer<'l, 'a> {
    lowering: &'l Lowering<'a>,
    /// Whether the patterns that it meets are of variables that have just been declared.
    declaring: bool,
    /// Bound inside the expression itself.
    inner: Vec<String>,
    uses: Variables,
}

impl<'l, 'a> Renamer<'l, 'a> {
    fn new(lowering: &'l Lowering<'a>) -> Self {
        Self { lowering, declaring: false, inner: Vec::new(), uses: Variables::new() }
    }

    fn resolve(&mut self, name: &Ident) -> Option<TokenStream> {
        let (Lowering { scope, program, .. }, text) = (self.lowering, name.to_string());
        if self.inner.contains(&text) {
            return None;
        }
        if scope.names_process(name) {
            return Some(process_at(name.span()).into_token_stream());
        }
        Some(match scope.find(&text)? {
            Referent::Variable(variable) => {
                self.uses.insert(*variable);
                let mut new = program.variables[*variable].name.clone();
                new.set_span(new.span().located_at(name.span()));
                new.into_token_stream()
            }
            Referent::Place(place) => {
                self.uses.extend(&place.uses);
                quote::quote!((#place))
            }
        })
    }

    fn tokens(&mut self, tokens: TokenStream) -> TokenStream {
        let mut dots = 0;
        let rename = |token: TokenTree| {
            let is_field = dots == 1;
            dots = if matches!(&token, TokenTree::Punct(sign) if sign.as_char() == '.') {
                dots + 1
            } else {
                0
            };
            match &token {
                TokenTree::Ident(name) if !is_field => self.resolve(name),
                TokenTree::Literal(literal) => self.format_string(literal),
                TokenTree::Group(group) => {
                    let mut renamed = Group::new(group.delimiter(), self.tokens(group.stream()));
                    renamed.set_span(group.span());
                    Some(renamed.into_token_stream())
                }
                _ => None,
            }
            .unwrap_or_else(|| token.into())
        };
        tokens.into_iter().map(rename).collect()
    }

    /// Follows the names in `"{x}"`.
    fn format_string(&mut self, literal: &Literal) -> Option<TokenStream> {
        let text = syn::parse2::<syn::LitStr>(literal.to_token_stream()).ok()?.value();
        let mut pieces: Vec<String> = text.split('{').map(String::from).collect();
        let mut is_open = false;
        for piece in &mut pieces[1..] {
            is_open = !is_open;
            let end = piece.find([':', '}']).unwrap_or(0);
            let name = syn::parse_str::<Ident>(&piece[..end]).ok().filter(|_| is_open);
            if let Some(new) = name.and_then(|name| self.resolve(&name)) {
                piece.replace_range(..end, &new.to_string());
            }
            is_open &= piece.is_empty();
        }
        Some(syn::LitStr::new(&pieces.join("{"), literal.span()).into_token_stream())
    }

    fn scoped(&mut self, visit: impl FnOnce(&mut Self)) {
        let depth = self.inner.len();
        visit(self);
        self.inner.truncate(depth);
    }
}

impl VisitMut for Renamer<'_, '_> {
    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        match expr {
            Expr::Path(path) => {
                let new = path.path.get_ident().and_then(|name| self.resolve(name));
                *expr = new.map_or(
                    Expr::Path(syn::ExprPath { attrs: vec![], ..path.clone() }),
                    |new| parse_quote!(#new),
                );
            }
            // The value comes before the pattern, and cannot see it.
            Expr::Let(binding) => {
                self.visit_expr_mut(&mut binding.expr);
                self.visit_pat_mut(&mut binding.pat);
            }
            Expr::ForLoop(each) => self.scoped(|this| {
                this.visit_attributes_mut(&mut each.attrs);
                this.visit_expr_mut(&mut each.expr);
                this.visit_pat_mut(&mut each.pat);
                this.visit_block_mut(&mut each.body);
            }),
            Expr::If(branch) => {
                self.visit_attributes_mut(&mut branch.attrs);
                self.scoped(|this| {
                    this.visit_expr_mut(&mut branch.cond);
                    this.visit_block_mut(&mut branch.then_branch);
                });
                branch.else_branch.iter_mut().for_each(|(_, other)| self.visit_expr_mut(other));
            }
            Expr::Closure(_) | Expr::While(_) => {
                self.scoped(|this| visit_mut::visit_expr_mut(this, expr))
            }
            _ => visit_mut::visit_expr_mut(self, expr),
        }
    }

    fn visit_local_mut(&mut self, local: &mut syn::Local) {
        self.visit_attributes_mut(&mut local.attrs);
        local.init.iter_mut().for_each(|init| self.visit_local_init_mut(init));
        self.visit_pat_mut(&mut local.pat);
    }

    fn visit_block_mut(&mut self, block: &mut syn::Block) {
        self.scoped(|this| visit_mut::visit_block_mut(this, block));
    }

    fn visit_arm_mut(&mut self, arm: &mut syn::Arm) {
        self.scoped(|this| visit_mut::visit_arm_mut(this, arm));
    }

    fn visit_pat_ident_mut(&mut self, pattern: &mut syn::PatIdent) {
        if is_binding(pattern) && !self.declaring {
            self.inner.push(pattern.ident.to_string());
        } else if let Some(new) = self.resolve(&pattern.ident) {
            pattern.ident = parse_quote!(#new);
        }
        visit_mut::visit_pat_ident_mut(self, pattern);
    }

    /// `Slot { level }` stops being short for anything once `level` is renamed.
    fn visit_field_value_mut(&mut self, field: &mut syn::FieldValue) {
        field.colon_token.get_or_insert_default();
        visit_mut::visit_field_value_mut(self, field);
    }

    fn visit_field_pat_mut(&mut self, field: &mut syn::FieldPat) {
        field.colon_token.get_or_insert_default();
        visit_mut::visit_field_pat_mut(self, field);
    }

    fn visit_macro_mut(&mut self, call: &mut syn::Macro) {
        call.tokens = self.tokens(std::mem::take(&mut call.tokens));
    }

    fn visit_attributes_mut(&mut self, attributes: &mut Vec<Attribute>) {
        attributes.retain(|attribute| !attribute.path().is_ident("line"));
    }
}
