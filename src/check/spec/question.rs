//! A check, as the command line asks for it and a trace stores it.

use std::fmt;

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::check::MemoryModel;
use crate::model::Size;

/// An algorithm, a size, and the options of `anonmem check`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Question {
    pub(crate) algorithm: String,
    pub(crate) n: usize,
    pub(crate) m: usize,
    pub(crate) as_printed: bool,
    pub(crate) naming: bool,
    pub(crate) abort: bool,
    pub(crate) crash: bool,
    pub(crate) starvation: bool,
    pub(crate) at_most: Option<usize>,
    #[serde(default)]
    pub(crate) memory: MemoryModel,
    /// The most that each process makes.
    #[serde(default)]
    pub(crate) passages: Option<u16>,
}

impl Question {
    pub(crate) fn size(&self) -> Result<Size, Error> {
        Ok(Size::new(self.n, self.m)?)
    }

    /// The algorithm and its options, in words.
    pub(crate) fn without_size(&self) -> String {
        let mut text = self.algorithm.clone();
        if self.as_printed {
            text += " as printed";
        }
        let extras =
            [(self.naming, "de-anonymization"), (self.abort, "giving up"), (self.crash, "crashes")];
        let extras =
            extras.iter().filter(|(is_on, _)| *is_on).map(|(_, words)| words).join(" and ");
        if !extras.is_empty() {
            text += &format!(" with {extras}");
        }
        if self.memory != MemoryModel::Atomic {
            text += &format!(" under {} memory", self.memory);
        }
        text
    }
}

impl fmt::Display for Question {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, n = {}, m = {}", self.without_size(), self.n, self.m)
    }
}
