//! Replaces the author's names by the variables that they mean, in code that is copied whole.
//!
//! Such code can bind names of its own, in a block, an arm or a closure. Those are left as they
//! are, and must hide the outer variables exactly where Rust has them do so. So each form that opens
//! a scope is visited here in the order in which its names come into force.

use proc_macro2::{TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::ext::IdentExt;
use syn::visit_mut::{self, VisitMut};
use syn::{Attribute, Expr, Ident, LitStr, Macro, Pat, parse_quote};

use super::Lowering;
use super::scope::{Referent, has_same_origin, process_at};
use crate::effects::{deref_parameter, put_arguments_first};
use crate::program::{Code, VariableSet};
use crate::syntax::{
    flattened, generated_at, is_binding, is_sign, macro_arguments, make_macro_an_expression,
    regrouped,
};

impl Lowering<'_> {
    /// An expression that needs no lowering, with its names resolved.
    pub(super) fn renamed(&self, expr: &Expr) -> Code {
        let mut expr = expr.clone();
        let mut renamer = Renamer::new(self);
        renamer.visit_expr_mut(&mut expr);
        // Where the code ends up, the author's parentheses may be needless, and rustc would say so.
        if let Expr::Paren(syn::ExprParen { paren_token, .. }) = &mut expr {
            *paren_token = syn::token::Paren(generated_at(paren_token.span.join()));
        }
        Code { expr, uses: renamer.uses }
    }

    /// A pattern whose variables have just been declared.
    pub(super) fn renamed_pattern(&self, pattern: &Pat) -> Pat {
        let mut pattern = pattern.clone();
        Renamer { declaring: true, ..Renamer::new(self) }.visit_pat_mut(&mut pattern);
        pattern
    }
}

struct Renamer<'l, 'a> {
    lowering: &'l Lowering<'a>,
    /// Whether the patterns that it meets are of variables that have just been declared.
    declaring: bool,
    /// Whether it is in a closure or a constant, where the process cannot be used.
    is_apart: bool,
    /// The names that are bound inside the expression itself, and are in scope here.
    inner: Vec<Ident>,
    uses: VariableSet,
}

impl<'l, 'a> Renamer<'l, 'a> {
    fn new(lowering: &'l Lowering<'a>) -> Self {
        Self {
            lowering,
            declaring: false,
            is_apart: false,
            inner: Vec::new(),
            uses: VariableSet::new(),
        }
    }

    /// The code that a name stands for, or `None` if it stays as it is.
    fn resolve(&mut self, name: &Ident) -> Option<TokenStream> {
        let Lowering { scope, program, .. } = self.lowering;
        if self.inner.iter().any(|it| it.unraw() == name.unraw() && has_same_origin(it, name)) {
            return None;
        }
        if scope.names_process(name) {
            return Some(process_at(name.span()).into_token_stream());
        }
        Some(match scope.find(name)? {
            Referent::Variable(variable) => {
                self.uses.insert(*variable);
                let mut new = program.variables[*variable].name.clone();
                new.set_span(new.span().located_at(name.span()));
                new.into_token_stream()
            }
            Referent::Reference(reference) => {
                self.uses.extend(&reference.uses);
                quote!((#reference))
            }
        })
    }

    /// In a macro whose grammar is unknown, every word that is no field may be a variable.
    fn tokens(&mut self, tokens: TokenStream) -> TokenStream {
        // One dot before a word makes it a field. Two are a range.
        let mut dots = 0;
        let rename = |token: TokenTree| {
            let is_field = dots == 1;
            dots = if is_sign(&token, '.') { dots + 1 } else { 0 };
            match &token {
                TokenTree::Ident(name) if !is_field => self.resolve(name).unwrap_or(token.into()),
                TokenTree::Group(group) => regrouped(group, self.tokens(group.stream())).into(),
                _ => token.into(),
            }
        };
        tokens.into_iter().map(rename).collect()
    }

    /// Resolves a macro's arguments. Gives each name that a string such as `"{x}"` may capture,
    /// and what it means, since the string itself must stay as it is.
    fn arguments(&mut self, call: &mut Macro) -> (Vec<Ident>, Vec<Expr>) {
        let mut strings = Vec::new();
        if let Some(mut arguments) = macro_arguments(call) {
            for argument in &mut arguments {
                strings.extend(syn::parse2::<LitStr>(argument.to_token_stream()));
                match argument {
                    Expr::Assign(named) if !strings.is_empty() => {
                        self.visit_expr_mut(&mut named.right);
                    }
                    _ => self.visit_expr_mut(argument),
                }
            }
            call.tokens = arguments.into_token_stream();
        } else {
            let all = flattened(call.tokens.clone()).into_iter();
            strings.extend(all.filter_map(|token| syn::parse2::<LitStr>(token.into()).ok()));
            call.tokens = self.tokens(std::mem::take(&mut call.tokens));
        }
        let lend = |name: Ident| {
            let mut value = syn::parse2(self.resolve(&name)?).ok()?;
            deref_parameter(&mut value);
            Some((name, value))
        };
        let mut names = Vec::from_iter(strings.iter().flat_map(captured));
        names.sort();
        names.dedup();
        names.into_iter().filter_map(lend).unzip()
    }

    fn scoped(&mut self, visit: impl FnOnce(&mut Self)) {
        let depth = self.inner.len();
        visit(self);
        self.inner.truncate(depth);
    }
}

/// The names in `"{x:width$}"`.
fn captured(string: &LitStr) -> Vec<Ident> {
    let text = string.value().replace("{{", "");
    let mut names = Vec::new();
    for inside in text.split('{').skip(1).filter_map(|rest| Some(rest.split_once('}')?.0)) {
        let (name, format) = inside.split_once(':').unwrap_or((inside, ""));
        names.push(name.trim());
        for (at, _) in format.match_indices('$') {
            let word = format[..at].rsplit(|it: char| !it.is_alphanumeric() && it != '_').next();
            names.extend(word.map(|word| word.trim_start_matches('0')));
        }
    }
    let names = names.into_iter().filter_map(|name| syn::parse_str::<Ident>(name).ok());
    names.map(|name| Ident::new(&name.unraw().to_string(), string.span())).collect()
}

impl VisitMut for Renamer<'_, '_> {
    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        match expr {
            Expr::Path(path) => {
                self.visit_attributes_mut(&mut path.attrs);
                if path.qself.is_none()
                    && let Some(name) = path.path.get_ident()
                    && let Some(new) = self.resolve(name)
                {
                    *expr = parse_quote!(#new);
                }
            }
            Expr::Macro(call) => {
                self.visit_attributes_mut(&mut call.attrs);
                let (names, values) = self.arguments(&mut call.mac);
                // As a statement, a macro could declare a variable that we do not know of. In
                // parentheses it must expand to one expression, or rustc refuses it.
                *expr = if names.is_empty() {
                    parse_quote!((#call))
                } else {
                    parse_quote!((match (#(&#values,)*) { (#(#names,)*) => (#call) }))
                };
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
            Expr::Closure(_) | Expr::Const(_) => {
                let was_apart = std::mem::replace(&mut self.is_apart, true);
                self.scoped(|this| visit_mut::visit_expr_mut(this, expr));
                self.is_apart = was_apart;
            }
            Expr::While(_) => self.scoped(|this| visit_mut::visit_expr_mut(this, expr)),
            _ => visit_mut::visit_expr_mut(self, expr),
        }
        // The checker stops a loop that never ends by counting its laps, as it does those of a lowered one.
        if let Expr::While(syn::ExprWhile { body, .. }) | Expr::Loop(syn::ExprLoop { body, .. }) =
            expr
            && !self.is_apart
        {
            let process = process_at(generated_at(body.brace_token.span.join()));
            body.stmts.insert(0, parse_quote!(#process.count_lap();));
        }
        // Where Rust would dereference a reference parameter, use the place that it refers to.
        // `into_iter` is the exception, since it gives other items for a place than for a reference.
        match expr {
            Expr::Unary(syn::ExprUnary { op: syn::UnOp::Deref(_), expr: inner, .. }) => {
                let was_parameter = deref_parameter(inner);
                if was_parameter {
                    *expr = (**inner).clone();
                }
            }
            Expr::Field(syn::ExprField { base: inner, .. })
            | Expr::Index(syn::ExprIndex { expr: inner, .. }) => _ = deref_parameter(inner),
            Expr::MethodCall(call) if call.method != "into_iter" => {
                _ = deref_parameter(&mut call.receiver)
            }
            _ => {}
        }
        put_arguments_first(expr);
    }

    fn visit_local_mut(&mut self, local: &mut syn::Local) {
        self.visit_attributes_mut(&mut local.attrs);
        local.init.iter_mut().for_each(|init| self.visit_local_init_mut(init));
        self.visit_pat_mut(&mut local.pat);
    }

    fn visit_block_mut(&mut self, block: &mut syn::Block) {
        block.stmts.iter_mut().for_each(make_macro_an_expression);
        // `name! { … }` needs no semicolon before the next statement, but in parentheses it will.
        for statement in block.stmts.iter_mut().rev().skip(1) {
            if let syn::Stmt::Expr(Expr::Macro(_), semicolon) = statement {
                semicolon.get_or_insert_default();
            }
        }
        self.scoped(|this| visit_mut::visit_block_mut(this, block));
    }

    fn visit_arm_mut(&mut self, arm: &mut syn::Arm) {
        self.scoped(|this| visit_mut::visit_arm_mut(this, arm));
    }

    fn visit_pat_ident_mut(&mut self, pattern: &mut syn::PatIdent) {
        if !self.declaring && is_binding(pattern) {
            self.inner.push(pattern.ident.clone());
        } else if let Some(new) = self.resolve(&pattern.ident) {
            pattern.ident = parse_quote!(#new);
        }
        visit_mut::visit_pat_ident_mut(self, pattern);
    }

    /// Spells out `Slot { level }` as `Slot { level: level }`, since the variable may be renamed.
    fn visit_field_value_mut(&mut self, field: &mut syn::FieldValue) {
        field.colon_token.get_or_insert_default();
        visit_mut::visit_field_value_mut(self, field);
    }

    fn visit_field_pat_mut(&mut self, field: &mut syn::FieldPat) {
        field.colon_token.get_or_insert_default();
        visit_mut::visit_field_pat_mut(self, field);
    }

    /// For a macro that is not an expression of its own.
    fn visit_macro_mut(&mut self, call: &mut Macro) {
        self.arguments(call);
    }

    fn visit_attributes_mut(&mut self, attributes: &mut Vec<Attribute>) {
        attributes.retain(|attribute| !attribute.path().is_ident("line"));
    }
}
