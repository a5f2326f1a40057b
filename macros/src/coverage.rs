//! Divides each method into regions, so that a check can name the lines that never ran.
//!
//! A region is a run of statements that control enters at the top or not at all. One begins with a
//! method, a branch, an arm or a loop's body, and after each statement that may jump or never end.
//! Each gets a first statement `__visited.mark(index)`.

use proc_macro2::Span;
use syn::spanned::Spanned;
use syn::visit_mut::{self, VisitMut};
use syn::{Attribute, Block, Expr, Ident, ImplItemFn, Stmt, parse_quote};

use crate::line::SourceLine;
use crate::syntax::{VISITED, as_name, contains, is_one_of, macro_name, statement_attributes};

pub struct MarkedRegion {
    pub method: Ident,
    /// The statements from here to the next region.
    pub lines: Vec<SourceLine>,
}

/// The methods whose closures are marked too. A mark captures `__visited`, so it would break a
/// closure that some other method takes as a function pointer.
const WITH_MARKED_CLOSURES: &[&str] =
    &["any", "all", "find", "count", "filter", "map", "is_some_and", "is_none_or", "wait_until"];

/// Whether this stage put the statement in.
pub fn is_mark(statement: &Stmt) -> bool {
    matches!(statement, Stmt::Expr(Expr::MethodCall(call), _)
        if as_name(&call.receiver).is_some_and(|name| name == VISITED))
}

/// Adds the method's regions, of which its start is the first.
pub fn mark(method: &mut ImplItemFn, process: &Ident, regions: &mut Vec<MarkedRegion>) {
    let mut marker =
        RegionMarker { method: method.sig.ident.clone(), process, current: 0, regions };
    let start = marker.begin_region();
    marker.add_line(method.sig.ident.span(), &method.attrs);
    marker.visit_block_mut(&mut method.block);
    method.block.stmts.insert(0, start);
}

struct RegionMarker<'a> {
    method: Ident,
    process: &'a Ident,
    /// The region that the statement at hand belongs to.
    current: usize,
    regions: &'a mut Vec<MarkedRegion>,
}

impl RegionMarker<'_> {
    fn begin_region(&mut self) -> Stmt {
        let visited = Ident::new(VISITED, Span::call_site());
        let index = self.regions.len();
        self.regions.push(MarkedRegion { method: self.method.clone(), lines: Vec::new() });
        self.current = index;
        parse_quote!(#visited.mark(#index);)
    }

    /// Adds a line to the current region. It has only its own `#[line]`, since an inherited label
    /// would not help the author to find it.
    fn add_line(&mut self, span: Span, attributes: &[Attribute]) {
        let line = SourceLine::among(attributes).and_then(Result::ok).unwrap_or_default();
        self.regions[self.current].lines.push(SourceLine { row: span.unwrap().line(), ..line });
    }

    /// Marks a block that follows a condition or the head of a loop.
    fn body(&mut self, block: &mut Block) {
        let first = self.regions.len();
        self.statements(block, true);
        // In `} else if test { x }`, the line runs with `test`, whether or not `x` does.
        let head_row = block.brace_token.span.open().unwrap().line();
        for region in &mut self.regions[first..] {
            region.lines.retain(|line| line.row != head_row);
        }
    }

    /// Marks a block. `needs_mark` says whether its first statement begins a region.
    fn statements(&mut self, block: &mut Block, mut needs_mark: bool) {
        let outer = self.current;
        for mut statement in std::mem::take(&mut block.stmts) {
            if !needs_no_coverage(&statement) {
                if needs_mark {
                    block.stmts.push(self.begin_region());
                }
                self.add_line(start_of(&statement), statement_attributes(&statement));
            }
            needs_mark = can_leave(&statement, self.process);
            self.visit_stmt_mut(&mut statement);
            block.stmts.push(statement);
        }
        self.current = outer;
    }
}

/// Where its first word is, after any attributes.
fn start_of(statement: &Stmt) -> Span {
    let mut tokens = quote::ToTokens::to_token_stream(statement).into_iter();
    // Each attribute is two tokens, `#` and `[…]`.
    let after_attributes = tokens.nth(2 * statement_attributes(statement).len());
    after_attributes.map_or(statement.span(), |token| token.span())
}

/// Whether the statement does nothing, or its author has said that it never runs.
fn needs_no_coverage(statement: &Stmt) -> bool {
    match statement {
        Stmt::Macro(syn::StmtMacro { mac, .. })
        | Stmt::Expr(Expr::Macro(syn::ExprMacro { mac, .. }), _) => {
            macro_name(mac) == "unreachable"
        }
        Stmt::Expr(Expr::Tuple(unit), _) => unit.elems.is_empty(),
        _ => false,
    }
}

/// Whether what follows it might not run: it may jump, or go on for ever.
fn can_leave(statement: &Stmt, process: &Ident) -> bool {
    let is_process = |argument: &Expr| as_name(argument) == Some(process);
    let leaves = |part: &Expr, in_closure: bool| match part {
        Expr::Return(_) | Expr::Break(_) | Expr::Continue(_) => !in_closure,
        Expr::Loop(_) | Expr::While(_) => true,
        // A helper may wait for ever, and an assumption may cut the run.
        Expr::MethodCall(call) => {
            is_one_of(&call.method, &["wait_until", "assume"]) || call.args.iter().any(is_process)
        }
        Expr::Call(call) => call.args.iter().any(is_process),
        _ => false,
    };
    match statement {
        Stmt::Local(syn::Local { init: Some(init), .. }) => {
            init.diverge.is_some() || contains(&init.expr, leaves)
        }
        Stmt::Expr(expr, _) => contains(expr, leaves),
        _ => false,
    }
}

impl VisitMut for RegionMarker<'_> {
    fn visit_block_mut(&mut self, block: &mut Block) {
        self.statements(block, false);
    }

    fn visit_local_init_mut(&mut self, init: &mut syn::LocalInit) {
        self.visit_expr_mut(&mut init.expr);
        if let Some((_, otherwise)) = &mut init.diverge
            && let Expr::Block(otherwise) = &mut **otherwise
        {
            self.statements(&mut otherwise.block, true);
        }
    }

    fn visit_arm_mut(&mut self, arm: &mut syn::Arm) {
        if !matches!(&*arm.body, Expr::Block(inner) if inner.label.is_none()) {
            let stmts = vec![Stmt::Expr((*arm.body).clone(), None)];
            let block = Block { brace_token: Default::default(), stmts };
            *arm.body = Expr::Block(syn::ExprBlock { attrs: Vec::new(), label: None, block });
        }
        if let Expr::Block(body) = &mut *arm.body {
            self.statements(&mut body.block, true);
        }
    }

    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        match expr {
            Expr::If(branch) => {
                self.visit_expr_mut(&mut branch.cond);
                self.body(&mut branch.then_branch);
                match branch.else_branch.as_mut().map(|(_, otherwise)| &mut **otherwise) {
                    Some(Expr::Block(otherwise)) => self.statements(&mut otherwise.block, true),
                    Some(otherwise) => self.visit_expr_mut(otherwise),
                    None => {}
                }
            }
            Expr::While(syn::ExprWhile { cond: head, body, .. })
            | Expr::ForLoop(syn::ExprForLoop { expr: head, body, .. }) => {
                self.visit_expr_mut(head);
                self.body(body);
            }
            Expr::Const(_) | Expr::Closure(_) => {}
            Expr::MethodCall(call) => {
                self.visit_expr_mut(&mut call.receiver);
                for argument in &mut call.args {
                    match argument {
                        Expr::Closure(closure) if is_one_of(&call.method, WITH_MARKED_CLOSURES) => {
                            self.visit_expr_mut(&mut closure.body);
                        }
                        _ => self.visit_expr_mut(argument),
                    }
                }
            }
            Expr::Repeat(repeat) => self.visit_expr_mut(&mut repeat.expr),
            _ => visit_mut::visit_expr_mut(self, expr),
        }
    }

    fn visit_type_mut(&mut self, _: &mut syn::Type) {}

    fn visit_generic_argument_mut(&mut self, _: &mut syn::GenericArgument) {}

    fn visit_item_mut(&mut self, _: &mut syn::Item) {}
}
