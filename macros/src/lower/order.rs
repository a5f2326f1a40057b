//! Keeps Rust's order of evaluation when an operand has to wait for a later one's steps.
//!
//! In `a + p.read(x)`, Rust evaluates `a` before the read. Lowering moves the read out in front, so
//! `a` would come after it. The usual cure is to *spill* `a` into a temporary first. But whatever is
//! kept across a step is part of the state: it must be a `Value`, and it gives the checker more
//! states. So an operand is evaluated late wherever that makes no difference.
//!
//! To *stabilize* an operand is to make it give, later, what it would have given in its turn:
//!
//! | Operand | Becomes |
//! |---|---|
//! | a constant, or variables that nothing later changes | itself |
//! | one that writes, or reads what is later written | a temporary |
//! | one that has the process choose a register | itself, even if it may panic; a temporary if it is used many times |
//! | any other call or sum, which may panic | a temporary if it is a `Value`, and else it is evaluated again |
//! | a place, or a reference to one | the same place, *pinned*: its indices are stabilized, and checked at once |

use quote::{quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Expr, ExprMethodCall, Type, parse_quote, parse_quote_spanned};

use super::Lowering;
use crate::effects::{Effects, Root, as_reference_parameter, overlap};
use crate::program::{Code, Node, VariableSet};
use crate::snippets::{for_types_only, with_values};
use crate::syntax::{
    PROCESS, as_name, contains, generated_at, hygienic, is_one_of, is_self, unwrapped,
    unwrapped_mut,
};

/// How an operand is used.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OperandRole {
    Value,
    /// A value that is only borrowed, as by `==`.
    Compared,
    /// A place that is used where it is, such as a receiver or the left of an assignment. An
    /// operand in this role that is no place is treated as a value.
    Place,
}

/// What happens between an operand's turn and its use.
#[derive(Clone, Default)]
pub struct Intervening {
    pub effects: Effects,
    pub takes_steps: bool,
    /// The operand is evaluated many times, as a helper's reference parameter is.
    pub repeats: bool,
    /// The operand is written through, so each use must find what the last one left.
    pub is_written: bool,
}

/// Methods whose receiver is surely borrowed, so that it is not copied when an argument writes to it. A
/// method with no argument never needs to be here.
const IN_PLACE: &[&str] = &["push", "get_mut"];

/// Whether it uses a helper's reference parameter.
fn has_reference_parameter(expr: &Expr) -> bool {
    contains(expr, |part, _| as_reference_parameter(part).is_some())
}

impl Lowering<'_> {
    /// What these later operands do, up to the last that needs lowering. It is `None` if none does,
    /// since Rust itself then keeps the order.
    pub(super) fn intervening(&self, later: &[&Expr]) -> Option<Intervening> {
        let last = later.iter().rposition(|operand| self.needs_lowering(operand))?;
        let mut intervening = self.effects_of(&later[..=last]);
        // Passing on a local that holds a mutable reference looks just like reading it.
        let may_refer = |root: &&Root| match root {
            Root::Local(variable) => self.program.variables[*variable].may_be_reference(),
            _ => false,
        };
        let Effects { reads, doubtful_writes, .. } = &mut intervening.effects;
        doubtful_writes.extend(reads.iter().filter(may_refer).cloned());
        Some(intervening)
    }

    /// What these expressions may read and write, and whether they take steps. The result's
    /// `may_panic` and `chooses` are always false.
    pub(super) fn effects_of(&self, operands: &[&Expr]) -> Intervening {
        let mut intervening = Intervening::default();
        for operand in operands {
            intervening.effects.add(self.context().effects(&self.renamed(operand)));
            intervening.takes_steps |= self.takes_steps(operand);
        }
        intervening
    }

    /// Rust evaluates the right of `a += b` first if both sides are primitive, and otherwise the
    /// left. We always begin with the right. Where the order could matter, this adds code that
    /// compiles only if both sides are primitive.
    pub(super) fn confirm_primitive(&self, written: &syn::ExprBinary, lowered: &mut Expr) {
        let left = self.effects_of(&[&written.left]);
        let right = self.effects_of(&[&written.right]);
        let could_show = left.takes_steps && right.takes_steps
            || overlap(&left.effects.writes, &right.effects.reads)
            || overlap(&left.effects.reads, &right.effects.writes);
        if could_show && let Expr::Binary(syn::ExprBinary { left, right, .. }) = &*lowered {
            let confirm = quote_spanned! {written.op.span()=>
                ::anonmem::listing::generated::both_primitive(&(#left), &(#right))
            };
            let confirm = for_types_only(quote!(#confirm;));
            *lowered = parse_quote!(({ #confirm #lowered }));
        }
    }

    /// Lowers operands from left to right.
    pub(super) fn lower_in_order(&mut self, operands: &[(&Expr, OperandRole)]) -> Vec<Code> {
        let all: Vec<_> = operands.iter().map(|&(operand, _)| operand).collect();
        let mut codes = Vec::new();
        for (index, &(operand, role)) in operands.iter().enumerate() {
            let ty = self.type_of(operand);
            let code = self.lower_expression(operand);
            codes.push(match self.intervening(&all[index + 1..]) {
                Some(intervening) => self.stabilize(code, ty, role, &intervening),
                None => code,
            });
        }
        codes
    }

    pub(super) fn lower_arguments(&mut self, call: &ExprMethodCall) -> Vec<Code> {
        let operands = call.args.iter().map(|argument| (argument, OperandRole::Value));
        self.lower_in_order(&Vec::from_iter(operands))
    }

    /// Gives code whose value, after `intervening`, is the one that `code` has now. The first arm
    /// that fits decides, so their order matters.
    pub(super) fn stabilize(
        &mut self,
        code: Code,
        ty: Option<Type>,
        role: OperandRole,
        intervening: &Intervening,
    ) -> Code {
        let is_place = self.is_place(&code.expr, &code.uses);
        let effects = self.context().effects(&code);
        match unwrapped(&code.expr) {
            // These only borrow, so they give the same whenever they are evaluated.
            whole if is_self(whole) || as_reference_parameter(whole).is_some() => code,
            Expr::Closure(closure) if closure.capture.is_none() => code,
            Expr::Reference(_) if is_place => self.pin(code, intervening),
            whole if self.is_borrowing(whole, &code.uses) => self.pin(code, intervening),
            Expr::Reference(_) => self.stabilize_parts(code, intervening),
            _ if is_place && role == OperandRole::Place => self.pin(code, intervening),
            // Waiting could change the value, or the order of two writes.
            _ if effects.must_precede(&intervening.effects) => {
                let mut code = code;
                if is_place && role == OperandRole::Compared {
                    code.expr = parse_quote!(::core::clone::Clone::clone(&#code));
                }
                self.spill(code, ty)
            }
            _ if is_place && role == OperandRole::Compared => self.pin(code, intervening),
            // Each evaluation could choose another register.
            _ if effects.chooses && intervening.repeats => self.spill(code, ty),
            // A register is chosen in the step that uses it. Stored traces depend on that.
            _ if effects.chooses => self.stabilize_parts(code, intervening),
            // From here on, the only reason to evaluate it now is that a panic must come in its
            // turn.
            _ if !effects.may_panic => code,
            _ if !intervening.takes_steps || intervening.repeats && ty.is_some() => {
                self.spill(code, ty)
            }
            // `spill_if_possible` would call the method on a mutable copy, and any change would be
            // lost.
            _ if !effects.doubtful_writes.is_empty() && has_reference_parameter(&code.expr) => {
                self.spill(code, ty)
            }
            _ => self.spill_if_possible(code),
        }
    }

    /// Evaluates the code now, and gives the temporary that holds its value.
    pub(super) fn spill(&mut self, code: Code, ty: Option<Type>) -> Code {
        let variable = self.evaluate_now(code, ty);
        self.code_of(variable)
    }

    /// For code that gives the same whenever it runs, unless it panics. It is evaluated now, so
    /// that a panic comes in its turn. rustc then chooses, by its type, whether the value is kept
    /// or is computed again.
    fn spill_if_possible(&mut self, mut code: Code) -> Code {
        let generated = quote!(::anonmem::listing::generated);
        let span = generated_at(code.expr.span());
        let mutable = has_reference_parameter(&code.expr).then(|| quote!(mut));
        // On copies, since it may move a variable and then be evaluated again.
        let names = code.uses.iter().map(|&variable| &self.program.variables[variable].name);
        let copies =
            names.map(|name| quote!(let #mutable #name = ::core::clone::Clone::clone(&#name);));
        let expr = parse_quote_spanned!(span=> { #(#copies)* #generated::Early(#code).__keep() });
        let early = self.spill(Code { expr, uses: code.uses.clone() }, None);
        code.expr = parse_quote_spanned! {span=>
            (match #generated::Recall::recall(&#early) {
                ::core::option::Option::Some(__early) => __early,
                ::core::option::Option::None => (#code),
            })
        };
        code.uses.extend(early.uses);
        code
    }

    /// Stabilizes a part of some code where it stands.
    pub(super) fn stabilize_part(
        &mut self,
        part: &mut Expr,
        uses: &mut VariableSet,
        intervening: &Intervening,
    ) {
        let code = self.program.code_among(part.clone(), uses);
        let stable = self.stabilize(code, None, OperandRole::Value, intervening);
        uses.extend(stable.uses);
        *part = stable.expr;
    }

    /// Stabilizes the operands of a reference, a cast or a method of `Process`, and leaves that
    /// itself to be evaluated late.
    fn stabilize_parts(
        &mut self,
        Code { mut expr, mut uses }: Code,
        intervening: &Intervening,
    ) -> Code {
        let parts = match unwrapped_mut(&mut expr) {
            Expr::MethodCall(call) if as_name(&call.receiver).is_some_and(|it| it == PROCESS) => {
                call.args.iter_mut().collect()
            }
            Expr::Reference(syn::ExprReference { expr, .. })
            | Expr::Cast(syn::ExprCast { expr, .. }) => {
                vec![&mut **expr]
            }
            _ => Vec::new(),
        };
        parts.into_iter().for_each(|part| self.stabilize_part(part, &mut uses, intervening));
        self.program.code_among(expr, &uses)
    }

    /// Stabilizes the indices of a place, so that it goes on naming the same location.
    pub(super) fn pin(
        &mut self,
        Code { mut expr, mut uses }: Code,
        intervening: &Intervening,
    ) -> Code {
        let has_index = self.pin_indices(&mut expr, &mut uses, intervening);
        let code = self.program.code_among(expr, &uses);
        if has_index {
            // An index that is out of bounds panics now.
            let expr = parse_quote!({ let _ = &#code; });
            self.block.push(Node::Evaluate(Code { expr, uses: code.uses.clone() }));
        }
        code
    }

    /// Stabilizes the indices of a place, and says whether there is one whose bounds can be checked
    /// now.
    fn pin_indices(
        &mut self,
        place: &mut Expr,
        uses: &mut VariableSet,
        intervening: &Intervening,
    ) -> bool {
        let is_borrowing = self.is_borrowing(place, uses);
        let is_whole =
            as_reference_parameter(place).is_some() || self.context().place(place, uses).is_some();
        match unwrapped_mut(place) {
            Expr::Index(indexed) => {
                self.pin_indices(&mut indexed.expr, uses, intervening);
                self.stabilize_part(&mut indexed.index, uses, intervening);
                let whole = Code { expr: Expr::Index(indexed.clone()), uses: uses.clone() };
                !self.context().effects(&whole).chooses
            }
            Expr::Field(syn::ExprField { base: inner, .. })
            | Expr::Unary(syn::ExprUnary { expr: inner, op: syn::UnOp::Deref(_), .. })
            | Expr::Reference(syn::ExprReference { expr: inner, .. }) => {
                self.pin_indices(inner, uses, intervening)
            }
            Expr::MethodCall(call) if is_borrowing => {
                let has_index = self.pin_indices(&mut call.receiver, uses, intervening);
                call.args.iter_mut().for_each(|part| self.stabilize_part(part, uses, intervening));
                has_index
            }
            _ if is_whole => false,
            // The place lies in a value, or behind a reference that nothing is known of.
            value if intervening.is_written => {
                let kept = self.spill(self.program.code_among(value.clone(), uses), None);
                uses.extend(kept.uses);
                *value = kept.expr;
                false
            }
            value => {
                self.stabilize_part(value, uses, intervening);
                false
            }
        }
    }

    /// If the arguments of a method call may write to its receiver, as in `k.max({ k += 1; … })`,
    /// gives all that they do.
    pub(super) fn writes_to_receiver(&self, call: &ExprMethodCall) -> Option<Intervening> {
        let intervening = self.intervening(&Vec::from_iter(&call.args))?;
        let receiver = self.renamed(&call.receiver);
        let root = self.context().place(&receiver.expr, &receiver.uses)?.root;
        let is_slice = match unwrapped(&receiver.expr) {
            Expr::Index(indexed) => matches!(unwrapped(&indexed.index), Expr::Range(_)),
            _ => false,
        };
        // These receivers are surely borrowed, and not copied.
        if is_slice || root == Root::This || is_one_of(&call.method, IN_PLACE) {
            return None;
        }
        overlap(&[root].into(), &intervening.effects.writes).then_some(intervening)
    }

    /// Lowers such a call. Rust allows it only if the method takes its receiver by value, and copies
    /// that first. Syntax cannot tell whether it does, so `Receiver` offers rustc both the earlier
    /// copy and the place.
    pub(super) fn call_on_copied_receiver(
        &mut self,
        call: &ExprMethodCall,
        intervening: &Intervening,
    ) -> Code {
        let receiver = self.lower_expression(&call.receiver);
        let mut place = self.pin(receiver, intervening);
        if as_reference_parameter(&place.expr).is_some() {
            place.expr = parse_quote!(*#place);
        }
        let clone = parse_quote!(::core::clone::Clone::clone(&#place));
        let copy = self.spill(Code { expr: clone, uses: place.uses.clone() }, None);
        let mut uses = &place.uses | &copy.uses;

        let mut rebuilt = ExprMethodCall { attrs: Vec::new(), ..call.clone() };
        *rebuilt.receiver =
            parse_quote!((*::anonmem::listing::generated::Receiver::new(#copy, &mut #place)));
        // The `Receiver` borrows the place, so the arguments are evaluated before it is made. A
        // closure stays in the call, from which rustc infers the types of its parameters.
        let mut names = Vec::new();
        let mut values = Vec::new();
        for (slot, argument) in rebuilt.args.iter_mut().zip(self.lower_arguments(call)) {
            uses.extend(&argument.uses);
            if let Expr::Closure(_) = argument.expr {
                *slot = argument.expr;
                continue;
            }
            let name = hygienic(&format!("__argument{}", names.len()), slot.span());
            *slot = parse_quote!(#name);
            names.push(name);
            values.push(argument);
        }
        let whole = with_values(&names, &values, rebuilt);
        Code { expr: parse_quote!(#whole), uses }
    }
}
