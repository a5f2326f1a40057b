//! The algorithms that the tools know, shipped or a user's own.
//!
//! The tools choose an algorithm by its name at run time, so an [`Entry`] erases the listing's type. All
//! generic code for a listing is compiled behind `form::Form`, and `questions` turns an entry into a
//! check.

#![forbid(unsafe_code)]

mod entry;
mod form;
mod questions;
mod results;

use std::path::Path;

use itertools::Itertools;

pub use self::entry::Entry;
pub use self::results::Results;
use crate::check::trace::file::limits::MAX_BYTES as MAX_TRACE_BYTES;
use crate::check::trace::recording::Recording;
use crate::{Error, files};

#[derive(Clone, Debug)]
pub(crate) struct Catalog {
    pub(crate) entries: Vec<Entry>,
}

impl Catalog {
    pub(crate) fn of(entries: impl IntoIterator<Item = Entry>) -> Self {
        Self { entries: entries.into_iter().collect() }
    }

    pub(crate) fn find(&self, name: &str) -> Result<&Entry, Error> {
        self.entries.iter().find(|entry| entry.name == name).ok_or_else(|| {
            Error::Invalid(format!(
                "this program has no algorithm named {name:?}; use the program that has it. This one has {}",
                self.entries.iter().map(|entry| entry.name).join(", ")
            ))
        })
    }

    pub(crate) fn locks(&self) -> impl Iterator<Item = &Entry> + Clone {
        self.entries.iter().filter(|entry| entry.is_lock())
    }

    pub(crate) fn load_trace(&self, path: &Path) -> Result<Recording, Error> {
        files::load(path, MAX_TRACE_BYTES, |bytes| self.parse_trace(bytes))
    }

    pub(crate) fn parse_trace(&self, bytes: &[u8]) -> Result<Recording, Error> {
        Recording::from_trace(bytes, &|question| self.find(&question.algorithm)?.ask(question))
    }
}
