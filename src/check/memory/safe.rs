//! Safe registers with many writers, as Spronck and Luttik model them (CONCUR 2023).
//!
//! A write begins and ends, in two steps. While it is open, a read gives any word of the register's
//! domain, even if the write changes nothing. Writes that overlap may each leave any.
//!
//! A read is one step, which is exact as it is for regular registers: a long read that overlaps a
//! write can shrink to an instant of the overlap, and one that does not sees one word throughout.

use super::{Buffer, Pending, Semantics, SharedMemory, Stage, writes_to};
use crate::check::spec::Spec;
use crate::model::Word;

/// Beyond this many words in a domain, it is taken to grow for ever.
const MAX_DOMAIN: usize = 64;
const UNBOUNDED: &str = "a safe register can give whatever is ever written there, and this one is \
    written over 64 different words; bound what is written with `p.assume(…)`";

pub(super) struct Safe;

impl<W: Copy> Semantics<W> for Safe {
    fn answers(
        &self,
        words: &[W],
        buffers: &[Buffer<W>],
        _: usize,
        x: usize,
        domain: &[W],
    ) -> Vec<W> {
        let garbage = if writes_to(buffers, x).next().is_some() { domain } else { &[] };
        [&[words[x]], garbage].concat()
    }

    fn write(&self, shared: &mut SharedMemory<'_, W>, writer: usize, x: usize, word: W) -> bool {
        let mut stage = Stage::Open;
        let open = shared.buffers.iter_mut().flat_map(|buffer| &mut buffer.writes);
        for other in open.filter(|other| other.x == x) {
            other.stage = Stage::Spoilt;
            stage = Stage::Spoilt;
        }
        shared.buffers[writer].writes.push(Pending { x, word, stage });
        shared.buffers[writer].is_fenced = true;
        false
    }
}

/// The words that each safe register can hold: those of its type if that is small, and
/// otherwise its starting word and whatever some run writes there. Under other models, none.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(in crate::check) struct Domains {
    words: Vec<Vec<Word>>,
    /// For each register that is used, whether it has its domain from its type.
    are_typed: Vec<bool>,
}

/// How many registers have their domains from their types, and how many from the runs.
#[derive(Clone, Copy, Debug)]
pub(crate) struct DomainSources {
    pub(crate) by_type: usize,
    pub(crate) by_runs: usize,
}

impl Domains {
    /// Before any run has been seen.
    pub(in crate::check) fn new(spec: &Spec) -> Self {
        if spec.memory() != super::MemoryModel::Safe {
            return Self::default();
        }
        let mut words = vec![vec![Word::EMPTY]; spec.size.m()];
        let facts = spec.contract.facts;
        let by_type = match facts.shared {
            Some(shared) => (shared.elements)(spec.size).into_iter().map(|it| it.domain).collect(),
            None => vec![facts.layout.domain(spec.size); words.len()],
        };
        let are_typed = by_type.iter().map(Option::is_some).collect();
        for (words, domain) in words.iter_mut().zip(by_type) {
            if let Some(domain) = domain {
                *words = domain;
            }
        }
        Self { words, are_typed }
    }

    pub(in crate::check) fn sources(&self) -> DomainSources {
        let by_type = self.are_typed.iter().filter(|&&is_typed| is_typed).count();
        DomainSources { by_type, by_runs: self.are_typed.len() - by_type }
    }

    /// Adds a word from a trace to each domain that comes from the runs. Only a search could confirm
    /// that some run writes it, so the trace is believed.
    pub(in crate::check) fn trust(&mut self, word: Word) {
        for x in 0..self.are_typed.len() {
            if !self.are_typed[x] && word.is_lock_word() {
                // Without room for it, the trace will not fit.
                let _ = self.admit(x, word);
            }
        }
    }

    pub(in crate::check) fn of(&self, x: usize) -> &[Word] {
        self.words.get(x).map_or(&[], Vec::as_slice)
    }

    /// Notes a write, and says whether the domain grew.
    pub(in crate::check) fn admit(&mut self, x: usize, word: Word) -> Result<bool, &'static str> {
        let Some(domain) = self.words.get_mut(x).filter(|domain| !domain.contains(&word)) else {
            return Ok(false);
        };
        if domain.len() >= MAX_DOMAIN {
            return Err(UNBOUNDED);
        }
        domain.push(word);
        Ok(true)
    }
}
