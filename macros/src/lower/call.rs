//! Calls that are given the process.
//!
//! A *helper* is a method of this listing, and is inlined. Any other callee is a *subroutine*: a
//! function with the attribute, or an operation of another listing. Its text is not known here, so it has a
//! machine of its own. The caller keeps that in a variable and steps it, as a future polls another.

use proc_macro2::Span;
use quote::{ToTokens, quote_spanned};
use syn::spanned::Spanned;
use syn::{Error, Expr, FnArg, ImplItemFn, Pat, PatType, Type, parse_quote, parse_quote_spanned};

use super::Lowering;
use super::order::Intervening;
use super::reference::stand_in;
use super::scope::{InlinedMethod, JumpTarget};
use crate::effects::{Root, as_reference_parameter, changes_self};
use crate::operation::Operation;
use crate::parse::{is_process, process_name};
use crate::program::{Code, Node};
use crate::syntax::{as_name, flattened, generated_at, is_self, output_of, unwrapped};

/// What a method gets for a parameter.
pub enum Argument {
    /// A value, which the method binds to a variable.
    Value(Code),
    /// Code that replaces each use of the parameter. See `reference`.
    Reference(Code),
}

/// A call of a subroutine, taken apart.
struct Callee {
    span: Span,
    /// What traces call it.
    name: String,
    /// The function, or the type that stands for the operation.
    function: Expr,
    /// For an operation, the first of these is a reference to its listing.
    arguments: Vec<Expr>,
}

fn arguments(call: &Expr) -> Vec<&Expr> {
    match call {
        Expr::MethodCall(call) => call.args.iter().collect(),
        Expr::Call(call) => call.args.iter().collect(),
        _ => Vec::new(),
    }
}

impl<'a> Lowering<'a> {
    /// Whether the expression is a call of a helper or a subroutine.
    pub(super) fn passes_process(&self, expr: &Expr) -> bool {
        arguments(expr).iter().any(|it| self.scope.is_process(it)) || self.helper(expr).is_some()
    }

    /// The helper that the expression calls, if it calls one.
    pub(super) fn helper(&self, expr: &Expr) -> Option<&'a ImplItemFn> {
        let name = match expr {
            Expr::MethodCall(call) if is_self(&call.receiver) => &call.method,
            Expr::Call(call) => match &*call.func {
                Expr::Path(path) if self.listing.is_own(&path.path) => {
                    &path.path.segments.last()?.ident
                }
                _ => return None,
            },
            _ => return None,
        };
        self.listing.method(&name.to_string())
    }

    pub(super) fn lower_call(&mut self, call: &Expr) -> Code {
        match self.helper(call) {
            Some(helper) => self.call_helper(call, helper),
            None => self.call_subroutine(call),
        }
    }

    fn call_helper(&mut self, call: &Expr, helper: &'a ImplItemFn) -> Code {
        let span = call.span();
        let mut arguments = arguments(call);
        self.called.push(&helper.sig.ident);
        // In `Self::helper(self, p)`, the first argument is the receiver.
        if matches!(call, Expr::Call(_))
            && helper.sig.receiver().is_some()
            && arguments.first().is_some_and(|it| is_self(it))
        {
            arguments.remove(0);
        }
        let parameters =
            Vec::from_iter(helper.sig.inputs.iter().filter(|it| matches!(it, FnArg::Typed(_))));
        let is_process_in_place = |(parameter, argument): (&&FnArg, &&Expr)| {
            is_process(parameter) == self.scope.is_process(argument)
        };
        let misuse = if self.scope.is_in(helper) {
            Some("a listing cannot recurse; write a loop".into())
        } else if parameters.len() != arguments.len() {
            Some(format!("`{}` takes {} arguments", helper.sig.ident, parameters.len()))
        } else if !parameters.iter().zip(&arguments).all(is_process_in_place) {
            Some(format!("give `{}` the process where it has its `Process`", helper.sig.ident))
        } else {
            None
        };
        if let Some(misuse) = misuse {
            self.refuse(Error::new(span, misuse));
            return self.never();
        }
        let mut in_call = self.effects_of(&arguments);
        if changes_self(helper) {
            in_call.effects.writes.insert(Root::This);
        }
        let mut passed = Vec::new();
        for (parameter, argument) in parameters.into_iter().zip(arguments) {
            if let FnArg::Typed(typed) = parameter
                && !is_process(parameter)
            {
                passed.push((typed, self.argument(argument, typed, &in_call)));
            }
        }
        if helper.attrs.iter().any(|attribute| attribute.path().is_ident("cold")) {
            let pause = self.new_pause(span);
            self.block.push(Node::Cold(pause));
        }
        self.inline(helper, passed).unwrap_or_else(|| self.unit(span))
    }

    /// Lowers one argument of a helper. `in_call` is all that happens during the call.
    fn argument(&mut self, argument: &Expr, declared: &PatType, in_call: &Intervening) -> Argument {
        let ty = Some((*declared.ty).clone());
        if !matches!(*declared.ty, Type::Reference(_)) {
            let variable = self.temporary(argument.span(), ty);
            self.lower_into(argument, Some(variable));
            return Argument::Value(self.code_of(variable));
        }
        // A parameter that can be made to refer elsewhere needs a variable of its own.
        let is_reassigned = matches!(&*declared.pat, Pat::Ident(name) if name.mutability.is_some());
        match self.borrow(argument, in_call) {
            Ok(reference) if !is_reassigned => {
                Argument::Reference(stand_in(reference, ty.as_ref()))
            }
            Ok(code) | Err(code) => Argument::Value(self.spill(code, ty)),
        }
    }

    /// Lowers an argument that is a reference. See [`Self::reference`] for the result.
    fn borrow(&mut self, argument: &Expr, in_call: &Intervening) -> Result<Code, Code> {
        let ty = match unwrapped(argument) {
            Expr::Reference(reference) => self.type_of(&reference.expr),
            _ => None,
        };
        let code = self.lower_expression(argument);
        self.reference(code, ty, in_call)
    }

    /// Appends the body of a method with these parameters, and gives its value if it has one.
    pub(super) fn inline(
        &mut self,
        method: &'a ImplItemFn,
        parameters: Vec<(&PatType, Argument)>,
    ) -> Option<Code> {
        let result = output_of(method).map(|ty| self.temporary(ty.span(), Some(ty)));
        let exit = JumpTarget { label: self.new_label(), result };
        self.inlined.push(method.sig.ident.clone());
        let body = self.new_block(|this| {
            this.scope.enter(InlinedMethod::new(method, process_name(method).cloned(), exit));
            for (parameter, argument) in parameters {
                match (argument, &*parameter.pat) {
                    (Argument::Reference(reference), Pat::Ident(name)) => {
                        this.scope.refer(&name.ident, reference)
                    }
                    (Argument::Value(code) | Argument::Reference(code), pattern) => {
                        let is_opaque = crate::program::has_any(&parameter.ty, &["impl"]);
                        let typed = Pat::Type(PatType { attrs: Vec::new(), ..parameter.clone() });
                        this.bind(if is_opaque { pattern } else { &typed }, None, Some(code));
                    }
                }
            }
            this.with_line(&method.attrs, |this| this.lower_statements(&method.block, result));
            this.scope.leave();
        });
        self.block.push(Node::Labelled(exit.label, body));
        result.map(|result| self.code_of(result))
    }

    /// Lowers `function(p, a, &mut b)` or `other.lock(p)`. In generated code, either call only
    /// gives the callee's state at its start. A reference cannot be kept, so each step is lent it
    /// again.
    fn call_subroutine(&mut self, call: &Expr) -> Code {
        let generated = quote_spanned!(call.span()=> ::anonmem::listing::generated);
        let Some(Callee { span, name, function, arguments }) = self.callee(call) else {
            return self.never();
        };
        let arguments = Vec::from_iter(&arguments);
        if as_name(&function).is_some_and(|it| self.listing.is_function_named(it)) {
            self.refuse(Error::new(span, "a listing cannot recurse; write a loop"));
        }
        let in_call = self.effects_of(&arguments);
        let mut all = Vec::new();
        let mut borrowed = Vec::new();
        for argument in arguments {
            all.push(if self.scope.is_process(argument) {
                Code::without_variables(
                    parse_quote_spanned!(argument.span()=> #generated::TheProcess),
                )
            } else if self.is_reference(argument) {
                let reference =
                    self.borrow(argument, &in_call).unwrap_or_else(|code| self.spill(code, None));
                borrowed.push(reference.clone());
                reference
            } else {
                let variable = self.temporary(argument.span(), self.type_of(argument));
                self.lower_into(argument, Some(variable));
                self.code_of(variable)
            });
        }
        let uses = |codes: &[Code]| codes.iter().flat_map(|code| code.uses.clone()).collect();
        let expr = match (call, &all[..]) {
            (Expr::MethodCall(_), [owner, rest @ ..]) => {
                parse_quote_spanned!(span=> #generated::begin(#function, #owner, (#(#rest,)*)))
            }
            _ => parse_quote_spanned!(span=> #function(#(#all),*)),
        };
        let start = Code { expr, uses: uses(&all) };
        let callee_state = self.evaluate_now(start, None);
        let declaration = &mut self.program.variables[callee_state];
        declaration.shown = Some(name);
        let borrowed =
            Code { expr: parse_quote_spanned!(span=> (#(#borrowed,)*)), uses: uses(&borrowed) };
        let pause = self.new_pause(span);
        let result = self.new_variable(span, None);
        let line = self.new_variable(span, Some(parse_quote!(#generated::Within)));
        self.block.push(Node::Call { pause, callee_state, borrowed, line, result });
        self.code_of(result)
    }

    /// Takes a call of a subroutine apart, or refuses it.
    fn callee(&mut self, call: &Expr) -> Option<Callee> {
        let method = match call {
            Expr::MethodCall(method) => method,
            Expr::Call(syn::ExprCall { func, args, .. }) => {
                let last_word = flattened(func.to_token_stream()).pop();
                return Some(Callee {
                    span: func.span(),
                    name: last_word.map(|word| word.to_string()).unwrap_or_default(),
                    function: (**func).clone(),
                    arguments: args.iter().cloned().collect(),
                });
            }
            _ => unreachable!("only a call passes the process on"),
        };
        let span = method.method.span();
        let receiver = &*method.receiver;
        let operation = Operation::OF_AN_IMPL.into_iter().find(|it| method.method == it.name());
        if operation.is_none() || is_self(receiver) {
            let message = "a `Process` can be passed only to a method of this listing, to \
                another listing's operation, or to a function with #[algorithm]";
            self.refuse(Error::new(span, message));
            return None;
        }
        let operation = operation?.marker(span);
        let is_reference = as_reference_parameter(&self.renamed(receiver).expr).is_some();
        let mut arguments = vec![if is_reference {
            receiver.clone()
        } else {
            parse_quote_spanned!(generated_at(receiver.span())=> &mut (#receiver))
        }];
        arguments.extend(method.args.iter().cloned());
        let function =
            parse_quote_spanned!(span=> ::anonmem::listing::generated::operations::#operation);
        Some(Callee { span, name: method.method.to_string(), function, arguments })
    }

    /// Whether an argument is written as a reference.
    fn is_reference(&self, argument: &Expr) -> bool {
        match unwrapped(argument) {
            Expr::Reference(_) | Expr::Lit(syn::ExprLit { lit: syn::Lit::Str(_), .. }) => true,
            other => is_self(other) || as_reference_parameter(&self.renamed(other).expr).is_some(),
        }
    }
}
