//! The flags that put a question about an algorithm, which `check` and `play` share.

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};

use crate::catalog::Entry;
use crate::check::spec::question::Question;
use crate::check::{Check, MemoryModel};
use crate::{Error, Size};

const DEFAULT_N: usize = 2;

#[derive(clap::Args)]
pub(super) struct QuestionFlags {
    /// Take the paper's algorithm, without our repairs
    #[arg(long)]
    as_printed: bool,
    /// Follow the passages, or the election, with de-anonymization
    #[arg(long)]
    naming: bool,
    /// Let processes give up, as try_lock does
    #[arg(long)]
    abort: bool,
    /// Let processes die anywhere, and be rescued
    #[arg(long)]
    crash: bool,
    /// Ask whether every waiting process gets in
    #[arg(long)]
    starvation: bool,
    /// How many values may be decided [default: as many as the algorithm allows]
    #[arg(long, value_name = "K")]
    at_most: Option<usize>,
    /// The inputs, one for each process [default for check: every pattern of order and equality]
    #[arg(long, value_name = "V,V,…", value_delimiter = ',', allow_hyphen_values = true, value_parser = super::value)]
    values: Vec<u32>,
    /// Let each process make at most this many passages, which bounds a lock's counters
    #[arg(long, value_name = "K", value_parser = clap::value_parser!(u16).range(1..))]
    passages: Option<u16>,
    /// How the registers behave
    #[arg(long, value_name = "MODEL", default_value = "atomic", value_parser = memories())]
    memory: MemoryModel,
}

fn memories() -> impl TypedValueParser<Value = MemoryModel> {
    const MODELS: [(&str, MemoryModel, &str); 4] = [
        ("atomic", MemoryModel::Atomic, "each access happens at one instant, as in a real run"),
        ("regular", MemoryModel::Regular, "a read that overlaps a write gives the old or the new"),
        ("safe", MemoryModel::Safe, "a read that overlaps a write gives anything"),
        ("tso", MemoryModel::Tso, "writes wait in a store buffer, as on x86"),
    ];
    let values = MODELS.map(|(name, _, help)| PossibleValue::new(name).help(help));
    PossibleValuesParser::new(values).map(|given| {
        let found = MODELS.into_iter().find(|&(name, ..)| name == given);
        found.map_or(MemoryModel::Atomic, |(_, model, _)| model)
    })
}

impl QuestionFlags {
    pub(super) fn default_n(&self) -> usize {
        if self.values.is_empty() { DEFAULT_N } else { self.values.len() }
    }

    pub(super) fn ask(&self, entry: &Entry, size: Size) -> Result<Check, Error> {
        let usual = entry.question(size);
        let check = entry.ask(&Question {
            as_printed: self.as_printed,
            naming: self.naming,
            abort: self.abort,
            crash: self.crash,
            starvation: self.starvation || usual.starvation && !self.naming,
            at_most: self.at_most,
            memory: self.memory,
            passages: self.passages,
            ..usual
        })?;
        Ok(if self.values.is_empty() { check } else { check.values(&self.values[..]) })
    }
}
