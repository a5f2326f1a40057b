//! The table of the methods of `Process`. The attribute knows them by name alone.
//!
//! A method that is not in the table is taken to make no access and no choice, and its result is
//! kept in a box. Those that stand for other code are also matched by name, in `textbook`, `coverage`,
//! `validate` and `lower`.

use syn::Ident;

/// What a call does, and so how it is lowered.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum MethodKind {
    /// It makes one shared access.
    Access,
    /// It stands for several accesses, which `lower::expression` or `textbook` spells out.
    Compound,
    /// It ends a round of waiting.
    Wait,
    /// It may choose a register, which a trace records with the step.
    Choice,
    /// It tells the checker something, and so must keep its place among the accesses.
    Note,
    /// It takes no argument, and always gives the same.
    Constant,
    Other,
}

/// The type of a call's result. `lower::types` spells it out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Gives {
    /// What a register holds. With shared variables, `textbook` decodes such a result, and no other.
    Content,
    /// A `ByRegister` of that.
    View,
    /// A `ByRegister` of the argument's type.
    Array,
    /// The type at this path.
    Path(&'static str),
    Unknown,
}

/// What becomes of a call in a listing with `shared(…)` variables.
#[derive(Clone, Copy)]
pub enum WithShared {
    /// It takes a variable in place of a register, and then this many values, at most 2. It runs on
    /// encoded words. The encoding keeps equality, but not order or sums.
    Takes(usize),
    /// It takes a variable and one value, and computes with the content. So it becomes a call of this
    /// method, which is given the variable and decodes for itself.
    Via(&'static str),
    /// It would expose the registers in which the variables are encoded.
    Refused,
    Same,
}

use Gives::{Array, Content, Path, Unknown, View};
use MethodKind::{Access, Choice, Compound, Constant, Note, Other, Wait};
use WithShared::{Refused, Same, Takes, Via};

const BOOL: Gives = Path("::core::primitive::bool");
const USIZE: Gives = Path("::core::primitive::usize");
const REGISTER: Gives = Path("::anonmem::model::Register");

const METHODS: &[(&str, MethodKind, Gives, WithShared)] = &[
    ("read", Access, Content, Takes(0)),
    ("write", Access, Unknown, Takes(1)),
    ("write_won", Access, Unknown, Takes(1)),
    ("swap", Access, BOOL, Takes(2)),
    ("compare_and_swap", Access, BOOL, Takes(2)),
    ("exchange", Access, Content, Takes(2)),
    ("compare_and_exchange", Access, Content, Takes(2)),
    ("fetch_and_store", Access, Content, Takes(1)),
    ("fetch_and_add", Access, Content, Via("add_to_variable")),
    ("add_to_variable", Access, Content, Same),
    ("try_snapshot", Access, Unknown, Same),
    ("snapshot", Compound, Path("::anonmem::listing::Census"), Refused),
    ("pass", Compound, View, Refused),
    ("wait_until", Compound, Unknown, Same),
    ("wait", Wait, Unknown, Same),
    ("queue", Wait, Unknown, Same),
    ("pick", Choice, REGISTER, Same),
    ("local", Choice, REGISTER, Refused),
    ("named", Choice, REGISTER, Same),
    ("locate", Choice, Unknown, Same),
    ("fence", Note, Unknown, Same),
    ("assume", Note, Unknown, Same),
    ("name", Note, Unknown, Same),
    ("forget_names", Note, Unknown, Same),
    ("n", Constant, USIZE, Same),
    ("m", Constant, USIZE, Same),
    ("index", Constant, USIZE, Same),
    ("me", Constant, Path("::anonmem::model::Identity"), Same),
    ("id", Constant, Path("::anonmem::model::Word"), Same),
    ("registers", Other, Path("::anonmem::listing::Registers"), Refused),
    ("array", Other, Array, Same),
];

/// One row of the table.
pub struct ProcessMethod {
    pub kind: MethodKind,
    pub gives: Gives,
    pub with_shared: WithShared,
}

impl ProcessMethod {
    pub fn named(name: &Ident) -> Self {
        match METHODS.iter().find(|row| name == row.0) {
            Some(&(_, kind, gives, with_shared)) => Self { kind, gives, with_shared },
            None => Self { kind: Other, gives: Unknown, with_shared: Same },
        }
    }

    /// Whether a step can end at a call, which lowering must then take out of its expression.
    pub fn takes_steps(&self) -> bool {
        matches!(self.kind, Access | Compound | Wait)
    }
}
