//! What the code at some point may name, change and jump to.

/// Few, so that they hide each other, and like those that the attribute makes up.
pub const NAMES: &[&str] =
    &["a", "b", "k", "x", "so_far", "view", "a_9", "__x", "__item", "__value3", "__status"];
pub const LABELS: &[&str] = &["'a", "'b", "'block2", "'__found"];

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// `u32`.
    Number,
    Flag,
    Register,
    Set,
    /// `Option<u32>`.
    Maybe,
    /// `[u32; 2]`.
    Row,
    /// A number whose type is never written.
    Bare,
}

/// What the borrow checker allows.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Right {
    None,
    Read,
    Write,
}

#[derive(Clone)]
pub struct Variable {
    pub name: &'static str,
    pub kind: Kind,
    pub right: Right,
    pub is_reference: bool,
}

impl Variable {
    pub fn place(&self) -> String {
        if self.is_reference { format!("(*{})", self.name) } else { self.name.into() }
    }
}

#[derive(Clone)]
pub struct Label {
    pub name: &'static str,
    pub is_loop: bool,
    pub has_value: bool,
}

#[derive(Clone)]
pub struct Scope {
    pub variables: Vec<Variable>,
    pub this: Right,
    pub labels: Vec<Label>,
    /// Whether a `break` with no label means the last of those.
    pub is_in_loop: bool,
    /// If it may return, whether with a number.
    pub returns: Option<bool>,
    pub may_access: bool,
    /// Whether it has helpers to call.
    pub has_impl: bool,
}

impl Scope {
    pub fn of_body(this: Right, has_value: bool) -> Self {
        let variables = Vec::new();
        let labels = Vec::new();
        let returns = Some(has_value);
        Self {
            variables,
            this,
            labels,
            is_in_loop: false,
            returns,
            may_access: true,
            has_impl: true,
        }
    }

    pub fn declare(&mut self, variable: Variable) {
        self.variables.retain(|it| it.name != variable.name);
        self.variables.push(variable);
    }

    pub fn with(&self, name: &'static str, kind: Kind, right: Right) -> Self {
        let mut inner = self.clone();
        inner.declare(Variable { name, kind, right, is_reference: false });
        inner
    }

    pub fn variables(&self, kind: Kind, least: Right) -> Vec<Variable> {
        self.variables.iter().filter(|it| it.kind == kind && it.right >= least).cloned().collect()
    }

    pub fn inside(&self, label: Label) -> Self {
        let mut inner = Self { is_in_loop: label.is_loop, ..self.clone() };
        inner.labels.retain(|it| it.name != label.name);
        inner.labels.push(label);
        inner
    }

    /// While a variable, or `self`, is borrowed.
    pub fn limited(&self, owner: &str, most: Right) -> Self {
        let mut inner = self.clone();
        let variable = inner.variables.iter_mut().find(|it| it.name == owner);
        let right = variable.map_or(&mut inner.this, |it| &mut it.right);
        *right = most.min(*right);
        inner
    }

    /// The same for all.
    pub fn all_limited(&self, most: Right) -> Self {
        let owners = self.variables.iter().map(|it| it.name);
        owners.fold(self.limited("self", most), |scope, owner| scope.limited(owner, most))
    }

    pub fn without_jumps(&self) -> Self {
        Self { labels: Vec::new(), is_in_loop: false, returns: None, ..self.clone() }
    }

    /// For a guard, or a closure that is not inlined.
    pub fn pure(&self) -> Self {
        Self { may_access: false, ..self.without_jumps().all_limited(Right::Read) }
    }
}
