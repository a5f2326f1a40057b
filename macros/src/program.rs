//! The intermediate representation: a listing after lowering.
//!
//! Control flow is structured as in WebAssembly, with blocks, loops, and jumps out of labelled
//! blocks. So it can be written back as Rust, and analysed without a graph. It has three invariants.
//!
//! - Each point at which a step can end is a [`Node`] of its own, with a pause. None is in a [`Code`].
//! - Only the nodes `Break`, `Return` and `Take` jump. No jump leaves a `Code`.
//! - No variable hides another, so a name means the same wherever its code is moved.

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::{TokenStream, TokenTree};
use quote::ToTokens;
use syn::{Expr, Ident, Pat, Type};

use crate::line::SourceLine;
use crate::operation::Operation;
use crate::syntax::flattened;

/// An index into [`Program::variables`].
pub type Variable = usize;
pub type VariableSet = BTreeSet<Variable>;
/// An index into [`Program::pauses`].
pub type Pause = usize;
/// The number of a labelled block.
pub type Label = usize;
pub type Block = Vec<Node>;

#[derive(Default)]
pub struct Program {
    pub variables: Vec<VariableInfo>,
    /// For each point at which a step or the loops can stop, the line that it is on.
    pub pauses: Vec<SourceLine>,
    /// The `#[line]` in force at each use of `self`, for the pauses that are added after lowering.
    /// A helper can be inlined under several, so the key is the label of the inlined body, and the row.
    pub lines_of_self: BTreeMap<(Label, usize), SourceLine>,
    pub routines: Vec<Routine>,
    /// What `validate::moves` must check once it is known which variables are live.
    pub moves: Vec<MovedSet>,
}

/// A loop over registers that takes its set out of a local variable.
pub struct MovedSet {
    /// The head of the loop.
    pub pause: Pause,
    pub variable: Variable,
    /// What to tell the author if the variable is still needed there.
    pub error: syn::Error,
}

/// What is known of one variable.
pub struct VariableInfo {
    /// Its name in generated code, which no other variable in scope has.
    pub name: Ident,
    /// What traces call it, if they show it.
    pub shown: Option<String>,
    /// What syntax alone tells of its type.
    pub ty: Option<Type>,
    pub mutable: bool,
}

impl VariableInfo {
    /// Its type, if a `let` can state it.
    pub fn annotation(&self) -> Option<&Type> {
        self.ty.as_ref().filter(|ty| !has_any(ty, &[UNSUFFIXED_INTEGER, "impl"]))
    }

    /// Whether its type, as far as that is known, leaves room for a reference.
    pub fn may_be_reference(&self) -> bool {
        self.ty.as_ref().is_none_or(|ty| has_any(ty, &["impl", "_", "&"]))
    }

    /// Its type, if a field of the machine's state can state it.
    pub fn nameable_type(&self) -> Option<&Type> {
        self.ty.as_ref().filter(|ty| is_nameable(ty))
    }
}

const UNSUFFIXED_INTEGER: &str = "__UnsuffixedInteger";

/// Stands for the type of a whole number with no suffix, which only rustc can tell.
pub fn unsuffixed_integer() -> Type {
    syn::parse_str(UNSUFFIXED_INTEGER).expect("it is a name")
}

pub fn is_unsuffixed_integer(ty: &Type) -> bool {
    crate::syntax::is_named(ty, UNSUFFIXED_INTEGER)
}

/// Whether the type is fully known, and can be written outside the listing's `impl`.
pub fn is_nameable(ty: &Type) -> bool {
    !has_any(ty, &[UNSUFFIXED_INTEGER, "impl", "_", "&", "Self"])
}

/// Whether any of these tokens occurs in the type.
pub fn has_any(ty: &Type, words: &[&str]) -> bool {
    flattened(ty.to_token_stream()).iter().any(|token| words.contains(&&*token.to_string()))
}

/// The code of one operation, with its helpers inlined.
pub struct Routine {
    /// The operations that run it. There are several if some do nothing but call another.
    pub operations: Vec<Operation>,
    /// Its parameters, apart from the process and references.
    pub inputs: Vec<Variable>,
    /// The operation's own method, and then those that are inlined in it.
    pub methods: Vec<Ident>,
    /// It begins with a `Start`, and ends in a `Return`.
    pub body: Block,
    pub start: Pause,
}

/// An expression with no access and no jump out of it, and the variables that it uses.
#[derive(Clone)]
pub struct Code {
    pub expr: Expr,
    pub uses: VariableSet,
}

impl Code {
    /// An expression that uses no variable.
    pub fn without_variables(expr: Expr) -> Self {
        Self { expr, uses: VariableSet::new() }
    }
}

impl ToTokens for Code {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        self.expr.to_tokens(tokens);
    }
}

impl Program {
    /// Makes a `Code` of an expression, whose variables must all be among `candidates`.
    pub fn code_among(&self, expr: Expr, candidates: &VariableSet) -> Code {
        let tokens = flattened(expr.to_token_stream());
        let is_used = |variable: &Variable| {
            let name = &self.variables[*variable].name;
            tokens.iter().any(|token| matches!(token, TokenTree::Ident(it) if it == name))
        };
        Code { uses: candidates.iter().copied().filter(is_used).collect(), expr }
    }

    /// The variable that an expression consists of, among those that its code uses.
    pub fn variable_among(&self, expr: &Expr, uses: &VariableSet) -> Option<Variable> {
        let name = crate::syntax::as_name(expr)?;
        uses.iter().copied().find(|&variable| self.variables[variable].name == *name)
    }
}

/// A pattern, and the variables that it declares.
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
    /// Evaluates an expression for its effects.
    Evaluate(Code),
    /// A macro such as `panic!`, which does not come back.
    Diverge(Code),
    Let(Pattern, Option<Code>),
    LetElse(Pattern, Code, Block),
    Assign(Variable, Code),
    If(Code, Block, Block),
    Match(Code, Vec<Arm>),
    Loop(Block),
    Labelled(Label, Block),
    /// Leaves the block with this label.
    Break(Label),
    Return(Option<Code>),
    /// The pause at which an operation begins.
    Start(Pause),
    /// Makes one shared access, and declares `result` with its value.
    Access {
        pause: Pause,
        call: Code,
        result: Variable,
    },
    /// Runs a subroutine to its end, pausing wherever that does.
    Call {
        pause: Pause,
        /// The variable that holds the subroutine's machine.
        callee_state: Variable,
        /// A tuple of the references that the subroutine is lent anew at each step.
        borrowed: Code,
        /// The variable that holds the subroutine's line while it pauses.
        line: Variable,
        result: Variable,
    },
    /// The head of a loop over registers. Removes one from `set` and declares `result` with it, or
    /// leaves the block `exit` if the set is empty.
    Take {
        pause: Pause,
        set: Code,
        result: Variable,
        exit: Label,
    },
    /// Ends a round of waiting with this status. A step goes on to its next access, and only the loops stop here.
    Wait(Pause, TokenStream),
    /// The way into a `#[cold]` helper. The loops stop here, and the steps go straight on.
    Cold(Pause),
}

// These two are macros so that they serve both a `&Node` and a `&mut Node`.
macro_rules! blocks_of {
    ($node:expr) => {
        match $node {
            Node::If(_, then, otherwise) => vec![then, otherwise],
            Node::Match(_, arms) => arms.into_iter().map(|Arm { body, .. }| body).collect(),
            Node::Loop(body) | Node::Labelled(_, body) | Node::LetElse(_, _, body) => vec![body],
            _ => Vec::new(),
        }
    };
}

macro_rules! codes_of {
    ($node:expr) => {
        match $node {
            Node::Evaluate(code) | Node::Diverge(code) | Node::Return(Some(code)) => vec![code],
            Node::Let(_, Some(code)) | Node::LetElse(_, code, _) => vec![code],
            Node::Assign(_, code) | Node::If(code, ..) | Node::Take { set: code, .. } => vec![code],
            Node::Access { call: code, .. } | Node::Call { borrowed: code, .. } => vec![code],
            Node::Match(value, arms) => {
                let guards = arms.into_iter().flat_map(|Arm { guard, .. }| guard);
                std::iter::once(value).chain(guards).collect()
            }
            _ => Vec::new(),
        }
    };
}

impl Node {
    /// The pause that comes right before it, if a step or the loops can stop there.
    pub fn pause(&self) -> Option<Pause> {
        match *self {
            Self::Start(pause)
            | Self::Access { pause, .. }
            | Self::Call { pause, .. }
            | Self::Take { pause, .. }
            | Self::Wait(pause, _)
            | Self::Cold(pause) => Some(pause),
            _ => None,
        }
    }

    /// The variables that it brings into scope for the rest of its block.
    pub fn declares(&self) -> &[Variable] {
        match self {
            Self::Let(pattern, _) | Self::LetElse(pattern, ..) => &pattern.binds,
            Self::Access { result, .. } | Self::Call { result, .. } | Self::Take { result, .. } => {
                std::slice::from_ref(result)
            }
            _ => &[],
        }
    }

    /// The blocks that are directly inside it.
    pub fn blocks(&self) -> Vec<&Block> {
        blocks_of!(self)
    }

    pub fn blocks_mut(&mut self) -> Vec<&mut Block> {
        blocks_of!(self)
    }

    /// Its own expressions, without those of its blocks. Those of a `match` begin with its value.
    pub fn codes(&self) -> Vec<&Code> {
        codes_of!(self)
    }

    pub fn codes_mut(&mut self) -> Vec<&mut Code> {
        codes_of!(self)
    }

    /// The variables to which it gives a value. Unlike [`Self::declares`], this counts an
    /// assignment and the bindings of arms, and does not count `let x;`.
    pub fn defines(&self) -> Vec<Variable> {
        match self {
            Self::Let(_, None) => Vec::new(),
            Self::Assign(variable, _) => vec![*variable],
            Self::Match(_, arms) => arms.iter().flat_map(|arm| arm.pattern.binds.clone()).collect(),
            _ => self.declares().to_vec(),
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

/// The pauses of a block, at any depth.
pub fn pauses_in(block: &[Node]) -> Vec<Pause> {
    nodes(block).into_iter().filter_map(Node::pause).collect()
}
