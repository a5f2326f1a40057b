//! Simulated notes, in which taking from a set is a choice to explore.

use itertools::Itertools;

use super::kept::{Kept, PutBack, TakeOut};
use super::{Access, Chooser, Log, Order, Trouble};
use crate::check::machines::Actor;
use crate::check::panics;
use crate::check::spec::role::Waiting;
use crate::model::sealed::Sealed;
use crate::model::{
    Identity, Line, Notes, Region, Register, Registers, Selection, Shown, Size, Value,
};

/// About a second's worth.
const MAX_LAPS: u32 = 1 << 27;
pub(in crate::check) const ENDLESS_LOOP: &str = "it goes round a loop 134 million times, and \
    perhaps for ever, with no access; the checker follows no more. A loop that waits must read a \
    register, and a delay can be shorter, or a plain method";

const TOO_MANY_CHOICES: &str =
    "a step chooses over 19 registers; put an access between its choices";

/// The places of a listing that a step has passed.
#[derive(Clone, Default)]
pub(in crate::check) struct Reached(pub(in crate::check) Vec<&'static Region>);

impl Reached {
    pub(in crate::check) fn addresses(&self) -> impl Iterator<Item = usize> {
        self.0.iter().map(|&place| std::ptr::from_ref(place).addr())
    }
}

impl PartialEq for Reached {
    fn eq(&self, other: &Self) -> bool {
        self.addresses().eq(other.addresses())
    }
}

/// A process's label for each register. It is empty until some register has one.
pub(in crate::check) type Labels = Vec<Option<u32>>;

pub(crate) struct SimulatedNotes<'a> {
    pub(super) size: Size,
    pub(super) process: usize,
    pub(super) log: &'a Log,
    labels: &'a mut Labels,
    order: Order<'a>,
    chooser: &'a mut Chooser,
    /// Where the exhaustive search has a listing's registers and identities between steps.
    pub(super) kept: Option<&'a mut Kept>,
    reached: Option<&'a mut Reached>,
    pub(super) line: Line,
    laps: u32,
    pub(super) went_by_name: bool,
    pub(super) is_observed: bool,
    /// Whether the machine stands right before a reveal.
    pub(super) is_before_reveal: bool,
    /// How the operation stood when it had made all its local steps up to its first access or reveal.
    pub(super) opening: Waiting,
    /// Whether there was a fence before the access, and whether there was one after it.
    pub(super) fenced_before: bool,
    pub(super) fenced_after: bool,
    pub(super) is_cut: bool,
}

impl<'a> SimulatedNotes<'a> {
    pub(in crate::check) fn new(
        size: Size,
        process: usize,
        labels: &'a mut Labels,
        order: Order<'a>,
        chooser: &'a mut Chooser,
        log: &'a Log,
    ) -> Self {
        Self {
            size,
            process,
            log,
            labels,
            order,
            chooser,
            kept: None,
            reached: None,
            line: Line::new("", ""),
            laps: 0,
            went_by_name: false,
            is_observed: false,
            is_before_reveal: false,
            opening: Waiting::No,
            fenced_before: false,
            fenced_after: false,
            is_cut: false,
        }
    }

    pub(in crate::check) fn for_search(self, kept: &'a mut Kept, reached: &'a mut Reached) -> Self {
        Self { kept: Some(kept), reached: Some(reached), ..self }
    }

    /// How a process stands that has just said that it waits.
    pub(super) fn waiting(&self) -> Waiting {
        if self.is_before_reveal { Waiting::Soon } else { Waiting::Now }
    }

    /// The observed fields of an actor, whose parts stay taken out.
    pub(super) fn peek(&mut self, actor: &dyn Actor) -> Vec<Shown> {
        let saved = self.kept.as_deref().cloned();
        let fields = actor.observed(self);
        if let (Some(kept), Some(saved)) = (self.kept.as_deref_mut(), saved) {
            *kept = saved;
        }
        fields.into_iter().map(|field| field.shown).collect()
    }

    /// Its order is not something that a process can forget.
    pub(super) fn forget(&mut self) {
        self.labels.clear();
        if let Some(kept) = &mut self.kept {
            kept.forget();
        }
    }

    /// Notes the misuse, and lets the step run to its end.
    #[cold]
    fn refuse(&mut self, misuse: &'static str) -> Register {
        self.log.complain(Trouble::Misuse(misuse));
        Register(0)
    }

    fn first_of(&mut self, set: &Registers) -> Register {
        match self.order.first_of(set, self.size.m(), self.chooser) {
            Some(x) => Register(x),
            None => {
                self.refuse(TOO_MANY_CHOICES);
                set.first()
            }
        }
    }
}

impl Sealed for SimulatedNotes<'_> {}

impl Notes for SimulatedNotes<'_> {
    fn label(&mut self, x: Register, label: u32) {
        self.labels.resize(self.size.m(), None);
        self.labels[x.0] = Some(label);
    }

    fn labelled(&mut self, label: u32) -> Register {
        self.went_by_name = true;
        match self.labels.iter().positions(|&has| has == Some(label)).exactly_one() {
            Ok(x) => Register(x),
            Err(_) => self.refuse("a step looks up a label that not exactly one register has"),
        }
    }

    fn clear_labels(&mut self) {
        self.labels.clear();
    }

    fn size_and_identity(&self) -> (Size, Identity) {
        (self.size, Identity::new(self.process))
    }

    fn all(&self) -> Registers {
        Registers::all(self.size.m())
    }

    fn selected(&self, selection: Selection<'_>, len: usize) -> Registers {
        Registers::from_words(self.size.m(), len, |index| selection.0[index])
    }

    fn choose(&mut self, set: &mut Registers) -> Register {
        assert!(!set.is_empty(), "the algorithm took a register from an empty set");
        if let Some(kept) = &mut self.kept
            && Kept::stands_for_a_loop(set)
        {
            if let Some(x) = kept.take_visit()
                && self.chooser.choose(1 << x).is_some()
            {
                return Register(x);
            }
            self.log.complain(Trouble::NeedsEveryRead);
            return Register(0);
        }
        let x = self.first_of(set);
        set.remove(x);
        x
    }

    fn local(&mut self, index: usize) -> Register {
        match self.order.local(index, self.size.m(), self.chooser) {
            Some(x) => Register(x),
            None if matches!(self.order, Order::Any) => {
                self.log.complain(Trouble::NeedsOrder);
                Register(index)
            }
            None => self.refuse(TOO_MANY_CHOICES),
        }
    }

    fn take_out(&mut self, machine: &mut impl Value) {
        if let Some(kept) = &mut self.kept {
            machine.visit(&mut TakeOut { kept, log: self.log, n: self.size.n() });
        }
    }

    fn put_back(&mut self, machine: &mut impl Value) {
        if let Some(kept) = &mut self.kept {
            machine.visit(&mut PutBack(kept));
        }
    }

    fn note_line(&mut self, line: &'static Line) {
        self.line = *line;
    }

    fn reached(&mut self, place: &'static Region) {
        if let Some(reached) = &mut self.reached {
            reached.0.push(place);
        }
    }

    fn waited_before_access(&mut self) {
        self.opening = self.waiting();
    }

    fn is_observed(&self) -> bool {
        self.is_observed
    }

    fn will_reveal(&mut self) -> bool {
        self.is_before_reveal = self.is_observed;
        self.is_observed
    }

    fn reveal(&mut self) {
        self.is_before_reveal = false;
        self.log.access.set(Some(Access::Reveal));
    }

    #[inline]
    fn count_lap(&mut self) {
        self.laps += 1;
        if self.laps == MAX_LAPS {
            self.refuse(ENDLESS_LOOP);
            panics::leave_step(ENDLESS_LOOP);
        }
    }

    fn never_ends(&mut self, row: u32) {
        panic!("it goes round the loop at line {row} for ever, with no access");
    }

    fn fence(&mut self) {
        if self.log.access.get().is_some() {
            self.fenced_after = true;
        } else {
            self.fenced_before = true;
        }
    }

    fn assume(&mut self, condition: bool) {
        if !condition {
            self.is_cut = true;
            panics::leave_step("an assumption is false");
        }
    }
}
