//! What a trace calls processes, registers and words.

use std::sync::Arc;

use itertools::Itertools;

use crate::check::spec::Spec;
use crate::check::spec::contract::Goal;
use crate::model::{Content, ContentLayout, Declared, Identity, Shown, Size, Word};

#[derive(Clone, Debug)]
pub(in crate::check) struct Legend {
    size: Size,
    layout: ContentLayout,
    /// The layout of the output, if the algorithm is a task.
    pub(super) output: Option<ContentLayout>,
    /// The listing's named variables, if it has them.
    declared: Option<Arc<[Declared]>>,
}

impl Legend {
    pub(in crate::check) fn new(spec: &Spec) -> Self {
        let output = match spec.contract.goal {
            Goal::Task { output, .. } => Some(output),
            _ => None,
        };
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
    pub(in crate::check) fn process_number(&self, process: usize) -> usize {
        if self.has_variables() { process } else { process + 1 }
    }

    pub(in crate::check) fn process(&self, process: usize) -> String {
        format!("P{}", self.process_number(process))
    }

    /// In the checker, process p has identity p.
    fn owner(&self) -> impl Fn(Identity) -> String {
        |identity| self.process(identity.index())
    }

    fn variable(&self, x: usize) -> Option<&Declared> {
        self.declared.as_ref()?.get(x)
    }

    pub(super) fn register(&self, x: usize) -> String {
        match self.variable(x) {
            Some(variable) => variable.name.clone(),
            None => format!("R{}", x + 1),
        }
    }

    /// Different registers: "R3, R1" in their order, or "R1–R4, R6" if some make a range.
    pub(super) fn register_list(&self, registers: &[usize]) -> String {
        const SHORTEST_RANGE: usize = 3;

        let names = |registers: &[usize]| registers.iter().map(|&x| self.register(x)).join(", ");
        let sorted = registers.iter().copied().sorted().collect_vec();
        let ranges = sorted.chunk_by(|x, y| x + 1 == *y).collect_vec();
        if self.has_variables() || ranges.iter().all(|range| range.len() < SHORTEST_RANGE) {
            return names(registers);
        }
        let range_name = |range: &[usize]| match *range {
            [first, .., last] if range.len() >= SHORTEST_RANGE => {
                format!("{}–{}", self.register(first), self.register(last))
            }
            _ => names(range),
        };
        ranges.into_iter().map(range_name).join(", ")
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
        let content = self.layout.show(plain, self.size);
        let is_a_record = matches!(content, Shown::Fields(..)) && self.fields().is_some();
        if !is_a_record || !word.is_lock_word() || word.is_empty() {
            return self.word(x, word);
        }
        let values = self.value(&unnamed(content));
        if count > 0 { format!("{values}+{count}") } else { values }
    }

    /// Such as "(level, seen)", if registers hold records with named fields.
    pub(super) fn fields(&self) -> Option<String> {
        let Shown::Fields("", fields) = self.layout.show(Word::EMPTY, self.size) else {
            return None;
        };
        let names = fields.iter().map(|&(name, _)| name).filter(|name| !name.is_empty()).join(", ");
        if names.is_empty() { None } else { Some(format!("({names})")) }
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
    let mut items = items.collect_vec();
    let last = items.pop().unwrap_or_default();
    if items.is_empty() { last } else { format!("{} and {last}", items.join(", ")) }
}
