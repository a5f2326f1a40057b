//! The code for the nodes that have a pause: where control arrives at one, and where an arm begins.
//!
//! | Arriving at | A step | The opening | The loops |
//! |---|---|---|---|
//! | an access | pauses if it is spent | pauses | make it |
//! | a loop over registers | pauses, unless the set is empty | the same | take a member |
//! | a subroutine | passes through | opens it | pause |
//! | a wait | is spent, and goes on | the same | pause |
//! | a `#[cold]` helper | goes on | goes on | pause |

use proc_macro2::TokenStream;
use quote::quote;

use super::{Flow, StepWriter, Translation, variant};
use crate::program::{Code, Label, Node, Pause, Variable};
use crate::snippets::{advance, pause_label, step_label};

/// If this is the body of a loop over registers, gives the pause at its head, and its set.
fn head_of(body: &[Node]) -> Option<(Pause, &Code)> {
    match body.first()? {
        Node::Labelled(_, inner) => head_of(inner),
        Node::Take { pause, set, .. } => Some((*pause, set)),
        _ => None,
    }
}

fn is_empty(set: &Code) -> TokenStream {
    quote!(__anonmem::ToVisit::left(&mut #set).is_empty())
}

/// Tells the set whether the machine pauses right before it takes a member.
fn set_next(set: &Code, is_next: bool) -> TokenStream {
    quote!(__anonmem::ToVisit::set_next(&mut #set, #is_next);)
}

impl StepWriter<'_> {
    /// The code for a node that control arrives at from the code before it.
    pub(super) fn arrive_at(&mut self, node: &Node, flow: Flow) -> (TokenStream, Flow) {
        use Translation::{Loops, Opening, Step};
        let step = step_label();
        let end = self.end_of_piece();
        let code = match (node, self.translation) {
            (Node::Access { .. }, Loops) => return self.resume_at(node),
            (Node::Access { .. }, Step) if flow == Flow::Unspent => return self.resume_at(node),
            (Node::Access { pause, .. }, Step) => {
                let store = self.store(*pause);
                quote!(#store if __spent { #end } continue #step;)
            }
            (Node::Access { pause, .. }, Opening) => self.suspend(*pause),

            (Node::Take { .. }, Loops) => return self.resume_at(node),
            (Node::Take { pause, set, .. }, Step) => {
                let is_empty = is_empty(set);
                let set_next = set_next(set, true);
                let store = self.store(*pause);
                quote! {
                    __passing_through = #is_empty;
                    #set_next #store
                    if __passing_through { continue #step; }
                    #end
                }
            }
            (Node::Take { pause, set, exit, .. }, Opening) => {
                let leave = self.leave_if_empty(set, *exit);
                let set_next = set_next(set, true);
                let suspend = self.suspend(*pause);
                quote!(#leave #set_next #suspend)
            }

            (Node::Call { callee_state, .. }, Opening) => {
                let boxed = self.inference.box_callee(*callee_state);
                let (call, flow) = self.resume_at(node);
                return (quote!(#boxed #call), flow);
            }
            (Node::Call { pause, callee_state, line, .. }, Step | Loops) => {
                let boxed = self.inference.box_callee(*callee_state);
                let line = self.name(*line);
                let store = self.store(*pause);
                let end = if self.translation == Step { quote!(continue #step;) } else { end };
                quote!(#boxed let #line = __anonmem::Within(::core::option::Option::None); #store #end)
            }

            (Node::Wait(pause, _) | Node::Cold(pause), Loops) => self.suspend(*pause),
            (Node::Wait(..), _) => return self.resume_at(node),
            _ => return (quote!(), flow),
        };
        (code, Flow::Unreachable)
    }

    /// The code that does a node's work, with no pause before it.
    pub(super) fn resume_at(&mut self, node: &Node) -> (TokenStream, Flow) {
        match node {
            Node::Access { pause, call, result } => {
                (self.access(*pause, call, *result), Flow::MaybeSpent)
            }
            Node::Take { set, result, exit, .. } => {
                self.piece.goes_over_registers = true;
                let leave = self.leave_if_empty(set, *exit);
                let result = self.name(*result);
                (quote!(#leave let mut #result = __process.take(&mut #set);), Flow::Unspent)
            }
            Node::Call { pause, callee_state, borrowed, line, result } => {
                let spent = match self.translation {
                    Translation::Opening => quote!(true),
                    _ => quote!(__spent),
                };
                let callee = self.inference.callee_in_box(*callee_state);
                let advance = advance(self.name(*callee_state), callee, borrowed, spent);
                (self.call(*pause, advance, *line, *result), Flow::MaybeSpent)
            }
            Node::Wait(_, status) => {
                (quote!(__status = #status; __spent = true;), Flow::MaybeSpent)
            }
            _ => (quote!(), Flow::Unspent),
        }
    }

    fn access(&self, pause: Pause, call: &Code, result: Variable) -> TokenStream {
        let constraints = self.inference.constraints(&[result]);
        let result = self.name(result);
        let access = quote!(let mut #result = #call; #constraints);
        match self.translation {
            Translation::Loops => access,
            _ => quote!(__process.note_line(&__LINES[#pause]); #access __spent = true;),
        }
    }

    /// Steps a subroutine by the code `advance`, and pauses unless it has ended.
    fn call(
        &mut self,
        pause: Pause,
        advance: TokenStream,
        line: Variable,
        result: Variable,
    ) -> TokenStream {
        let suspend = self.suspend(pause);
        let constraints = self.inference.constraints(&[result]);
        let line = self.name(line);
        let result = self.name(result);
        quote! {
            let __advance = #advance;
            __status = __advance.status.unwrap_or(__status);
            __spent = __advance.spent;
            let mut #result = match __advance.outcome {
                ::core::result::Result::Ok(__output) => __output,
                ::core::result::Result::Err(#line) => { #suspend }
            };
            #constraints
        }
    }

    fn leave_if_empty(&mut self, set: &Code, exit: Label) -> TokenStream {
        let is_empty = is_empty(set);
        let leave = self.leave(exit, Flow::MaybeSpent);
        quote!(if #is_empty { #leave })
    }

    /// The rest of a loop with this `body`, from the pause `resumed`. `round` is the code for the
    /// rest of the current round, and `flow` is the flow at its end.
    pub(super) fn rest_of_loop(
        &mut self,
        body: &[Node],
        resumed: Pause,
        round: TokenStream,
        flow: Flow,
    ) -> TokenStream {
        match head_of(body) {
            Some((head, set)) if head == resumed => self.loop_from_head(head, set, round, flow),
            _ if flow == Flow::Unreachable => quote!({ #round };),
            _ => {
                let again = self.whole_loop(body);
                quote!({ #round }; #again)
            }
        }
    }

    /// A loop over registers, for the arm of the pause at its head. A process that runs on stays
    /// in this loop, with its variables in CPU registers.
    ///
    /// A step pauses there only if the set has a member. But the checker may postpone the loop's
    /// last reads, and then resumes with an empty set. The loop must end as it would after one of
    /// those reads, so such a step counts as spent. One that only passes through does not.
    fn loop_from_head(
        &mut self,
        head: Pause,
        set: &Code,
        round: TokenStream,
        flow: Flow,
    ) -> TokenStream {
        let is_empty = is_empty(set);
        let mut next_round = TokenStream::new();
        if flow != Flow::Unreachable {
            let set_next = set_next(set, true);
            let store = self.store(head);
            next_round = quote! {
                __process.count_lap();
                if !#is_empty {
                    if __status != __anonmem::Status::Working || !__process.runs_on() {
                        #set_next #store return __status;
                    }
                    __spent = false;
                }
            };
        }
        let set_next = set_next(set, false);
        quote! {
            #set_next
            __spent |= !__passing_through && #is_empty;
            loop { { #round }; #next_round }
        }
    }

    /// Stores the live variables of a pause, and stops there.
    fn suspend(&mut self, pause: Pause) -> TokenStream {
        let store = self.store(pause);
        let end = self.end_of_piece();
        quote!(#store #end)
    }

    /// What follows the storing of a pause. Only a step may then run on.
    fn end_of_piece(&self) -> TokenStream {
        let pause = pause_label();
        match self.translation {
            Translation::Step => quote!(break #pause __status;),
            Translation::Opening | Translation::Loops => quote!(return __status;),
        }
    }

    fn store(&mut self, pause: Pause) -> TokenStream {
        self.piece.ends_at.insert(pause);
        let home = &self.home;
        let variant = variant(pause);
        let live = self.kept[pause].iter().map(|&variable| self.inference.as_stored(variable));
        quote!(__anonmem::store(__At::#variant(#(#live),*), &mut #home);)
    }
}
