//! A listing after lowering: structured blocks, in which each access is a node of its own.

use std::collections::BTreeSet;

use proc_macro2::TokenStream;
use syn::{Expr, Ident, Pat, Type};

use crate::parse::Operation;

/// An index into [`Program::variables`].
pub type Variable = usize;
pub type Variables = BTreeSet<Variable>;
/// An index into [`Program::pauses`].
pub type Pause = usize;
pub type Label = usize;
pub type Block = Vec<Node>;

#[derive(Default)]
pub struct Program {
    pub variables: Vec<Declaration>,
    /// For each place at which a step can end, the line that it is on.
    pub pauses: Vec<Line>,
    pub routines: Vec<Routine>,
}

pub struct Declaration {
    /// No other variable that is in scope has it.
    pub name: Ident,
    /// What traces call it, if they show it.
    pub shown: Option<String>,
    pub ty: Option<Type>,
    pub mutable: bool,
}

impl Declaration {
    pub fn firm_type(&self) -> Option<&Type> {
        self.ty.as_ref().filter(|ty| !is_guess(ty))
    }
}

/// The type of a whole number with no suffix, if nothing says otherwise.
pub fn guess() -> Type {
    syn::parse_quote!((usize))
}

pub fn is_guess(ty: &Type) -> bool {
    matches!(ty, Type::Paren(_))
}

#[derive(Clone, Default)]
pub struct Line {
    pub label: Option<String>,
    pub news: String,
    pub row: usize,
}

pub struct Routine {
    /// Several, if some only call another.
    pub operations: Vec<Operation>,
    pub input: Option<Variable>,
    /// It begins with a `Start`, and ends in a `Return`.
    pub body: Block,
    pub start: Pause,
}

/// An expression with no access and no jump out of it.
#[derive(Clone)]
pub struct Code {
    pub expr: Expr,
    pub uses: Variables,
}

#[derive(Clone)]
pub struct Pattern {
    pub pattern: Pat,
    pub binds: Vec<Variable>,
}

pub struct Arm {
    pub pattern: Pattern,
    pub guard: Option<Code>,
    pub body: Block,
}

pub enum Node {
    Do(Code),
    /// A macro such as `panic!`, which does not come back.
    Diverge(Code),
    Let(Pattern, Option<Code>),
    Assign(Variable, Code),
    If(Code, Block, Block),
    Match(Code, Vec<Arm>),
    Loop(Block),
    Labelled(Label, Block),
    /// Leaves the block with this label.
    Break(Label),
    Return(Option<Code>),
    Start(Pause),
    Access {
        pause: Pause,
        call: Code,
        result: Variable,
    },
    /// Takes a register from `set`, or leaves `exit` if there is none.
    Take {
        pause: Pause,
        set: Code,
        result: Variable,
        exit: Label,
    },
    /// Ends a round of waiting with this status.
    Wait(Pause, TokenStream),
    /// The way into a `#[cold]` helper.
    Cold(Pause),
}

impl Node {
    pub fn pause(&self) -> Option<Pause> {
        match *self {
            Self::Start(pause)
            | Self::Access { pause, .. }
            | Self::Take { pause, .. }
            | Self::Wait(pause, _)
            | Self::Cold(pause) => Some(pause),
            _ => None,
        }
    }

    /// The variables that it brings into scope for the rest of its block.
    pub fn declares(&self) -> &[Variable] {
        match self {
            Self::Let(pattern, _) => &pattern.binds,
            Self::Access { result, .. } | Self::Take { result, .. } => std::slice::from_ref(result),
            _ => &[],
        }
    }

    pub fn blocks(&self) -> Vec<&Block> {
        match self {
            Self::If(_, then, otherwise) => vec![then, otherwise],
            Self::Match(_, arms) => arms.iter().map(|arm| &arm.body).collect(),
            Self::Loop(body) | Self::Labelled(_, body) => vec![body],
            _ => Vec::new(),
        }
    }
}

/// Every node of a block, at any depth.
pub fn nodes(block: &[Node]) -> Vec<&Node> {
    let with_inner = |node| {
        std::iter::once(node).chain(Node::blocks(node).into_iter().flat_map(|inner| nodes(inner)))
    };
    block.iter().flat_map(with_inner).collect()
}
