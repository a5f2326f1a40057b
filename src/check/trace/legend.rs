//! What a trace calls processes, registers and words.

use std::sync::Arc;

use itertools::Itertools;

use crate::check::spec::Spec;
use crate::check::spec::contract::Goal;
use crate::model::{Content, Declared, Identity, Layout, Shown, Size, Word};

#[derive(Clone, Debug)]
pub(in crate::check) struct Legend {
    size: Size,
    layout: Layout,
    /// That of a task's output.
    pub(super) output: Option<Layout>,
    /// The listing's named variables, if it has them.
    declared: Option<Arc<[Declared]>>,
}

impl Legend {
    pub(super) fn new(spec: &Spec) -> Self {
        let output =
            if let Goal::Task { output, .. } = spec.contract.goal { Some(output) } else { None };
        let declared = spec.contract.facts.shared.map(|shared| (shared.elements)(spec.size).into());
        Self { size: spec.size, layout: spec.contract.facts.layout, output, declared }
    }

    pub(super) fn has_variables(&self) -> bool {
        self.declared.is_some()
    }

    /// How many registers are worth showing.
    pub(super) fn registers(&self) -> usize {
        self.declared.as_ref().map_or(self.size.m(), |declared| declared.len())
    }

    /// A listing with named variables numbers its processes from 0, and so does its trace.
    pub(super) fn process(&self, process: usize) -> String {
        format!("P{}", process + usize::from(!self.has_variables()))
    }

    /// In the checker, process p has identity p.
    fn owner(&self) -> impl Fn(Identity) -> String {
        |identity| self.process(identity.index())
    }

    fn variable(&self, x: usize) -> Option<&Declared> {
        self.declared.as_ref()?.get(x)
    }

    pub(super) fn register(&self, x: usize) -> String {
        self.variable(x).map_or_else(|| format!("R{}", x + 1), |variable| variable.name.clone())
    }

    /// A register's word in full. Trace files store this text.
    pub(super) fn word(&self, x: usize, word: Word) -> String {
        match self.variable(x) {
            Some(variable) => variable.text(word, &self.owner()),
            None => self.layout.text(word, self.size, &self.owner()),
        }
    }

    /// The same without the names of a record's fields, which [`fields`](Self::fields) gives once.
    pub(super) fn brief(&self, x: usize, word: Word) -> String {
        let (plain, count) = word.split_count();
        match self.layout.show(plain, self.size) {
            record @ Shown::Fields(..)
                if self.fields().is_some() && word.is_lock_word() && !word.is_empty() =>
            {
                self.value(&unnamed(record))
                    + &if count > 0 { format!("+{count}") } else { String::new() }
            }
            _ => self.word(x, word),
        }
    }

    /// Such as "(level, seen)", if registers hold records with named fields.
    pub(super) fn fields(&self) -> Option<String> {
        let Shown::Fields("", fields) = self.layout.show(Word::EMPTY, self.size) else {
            return None;
        };
        let names = fields.iter().map(|&(name, _)| name).filter(|name| !name.is_empty()).join(", ");
        (!names.is_empty()).then(|| format!("({names})"))
    }

    /// A process's variable. The entries of an array do not repeat their fields' names.
    pub(super) fn value(&self, value: &Shown) -> String {
        match value {
            Shown::List(entries) => {
                Shown::List(entries.iter().cloned().map(unnamed).collect()).text(&self.owner())
            }
            other => other.text(&self.owner()),
        }
    }

    pub(super) fn output(&self, word: Word) -> String {
        self.value(&self.output.unwrap_or(Word::LAYOUT).show(word, self.size))
    }
}

fn unnamed(value: Shown) -> Shown {
    let Shown::Fields(variant, fields) = value else { return value };
    Shown::Fields(variant, fields.into_iter().map(|(_, value)| ("", value)).collect())
}

/// "a, b and c".
pub(super) fn list(items: impl Iterator<Item = String>) -> String {
    match items.collect_vec().split_last() {
        None => String::new(),
        Some((only, [])) => only.clone(),
        Some((last, rest)) => format!("{} and {last}", rest.join(", ")),
    }
}
