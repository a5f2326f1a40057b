//! A value as traces and reports show it.

use itertools::Itertools;
#[cfg(feature = "checker")]
use serde_json::{Value as Json, json};

use super::{Identity, Word};

/// A value without its type, in a form that can be printed and compared.
#[derive(Clone, Debug, PartialEq)]
#[doc(hidden)]
pub enum Shown {
    Nothing,
    Flag(bool),
    Number(i128),
    Register(usize),
    Process(Identity),
    Word(Word),
    Set(Vec<Self>),
    List(Vec<Self>),
    /// A struct, a tuple or a variant: the variant's name, and each field with its name. Any of
    /// those names may be empty.
    Fields(&'static str, Vec<(&'static str, Self)>),
}

/// A process's variables, by name.
#[doc(hidden)]
pub type Variables = Vec<(&'static str, Shown)>;

/// Leaves out each variable that has the name and the value of an earlier one, as a helper's
/// parameter often has.
#[doc(hidden)]
pub fn without_repeats(variables: Variables) -> Variables {
    let mut distinct = Variables::new();
    for variable in variables {
        if !distinct.contains(&variable) {
            distinct.push(variable);
        }
    }
    distinct
}

impl Shown {
    /// The value as people read it. `process` says what to call an identity.
    pub(crate) fn text(&self, process: &dyn Fn(Identity) -> String) -> String {
        let all = |items: &[Self]| items.iter().map(|item| item.text(process)).join(", ");
        match self {
            Self::Nothing => "⊥".into(),
            Self::Flag(flag) => flag.to_string(),
            Self::Number(number) => number.to_string(),
            Self::Register(x) => format!("R{}", x + 1),
            Self::Process(identity) => process(*identity),
            Self::Word(word) => word.describe(process),
            Self::Set(members) => format!("{{{}}}", all(members)),
            Self::List(items) => format!("[{}]", all(items)),
            Self::Fields(variant, fields) if fields.is_empty() => (*variant).into(),
            Self::Fields(variant, fields) => {
                let field = |(name, value): &(&str, Self)| {
                    format!("{name} {}", value.text(process)).trim_start().to_owned()
                };
                format!("{variant}({})", fields.iter().map(field).join(", "))
            }
        }
    }

    /// The value as JSON. `process` gives the number that stands for an identity.
    #[cfg(feature = "checker")]
    pub(crate) fn json(&self, process: &dyn Fn(Identity) -> usize) -> Json {
        match self {
            Self::Nothing => Json::Null,
            Self::Flag(flag) => json!(flag),
            Self::Number(number) => json!(number),
            Self::Process(identity) => json!(process(*identity)),
            Self::Set(items) | Self::List(items) => {
                items.iter().map(|item| item.json(process)).collect()
            }
            Self::Fields(_, fields) if fields.iter().any(|(name, _)| !name.is_empty()) => {
                fields.iter().map(|(name, value)| (*name, value.json(process))).collect()
            }
            _ => json!(self.text(&|identity| process(identity).to_string())),
        }
    }
}
