//! De-anonymization at every size, if identities can be ordered. Reads and writes only. All n take
//! part, and none crashes.
//!
//! All spread the identities that they know. The greatest leads once it knows all n, and it
//! [calls the roll](super::roll_call). The others go on spreading until they see that call, even if
//! they know everybody, because a late write may undo theirs.
//!
//! The listing is anonmem's own, and `docs/naming-by-election.md` has its proof.

use super::ballot::Ballot;
use super::roll_call::{follow, lead};
use crate::listing::*;
use crate::model::Format;
#[cfg(feature = "checker")]
use crate::{Entry, Results};

const IDEA: &str = "All spread the identities that they know, until the greatest knows them all. It \
    writes its own name for each register into that register. It then calls the roll in register 1, \
    and each follower's rank is its place in the list.";

#[cfg(feature = "checker")]
pub(crate) fn entry() -> Entry {
    Entry::task("gossip", Gossip::default())
        .paper("anonmem's own")
        .sizes("any")
        .registers_from(|n| n)
        .naming_by(Gossip::default(), IDEA)
        .idea(IDEA)
        .predicate("the ranks differ, and are from 1 to n", |all: &Results<usize>| {
            let are_in_range = all.finished().all(|(_, rank)| (1..=all.size().n()).contains(&rank));
            are_in_range && all.pairs().all(|((_, a), (_, b))| a != b)
        })
}

/// Gives each process a rank from 1 to n, which it outputs, and all the same names for the
/// registers. It works at every m, by the order of the identities.
#[algorithm]
pub struct Gossip {
    format: Format,
}

#[algorithm(model = OrderedReadWrite, register = Ballot, termination = AllTakePart)]
impl Gossip {
    pub(crate) fn new(format: Format) -> Self {
        Self { format, ..Self::default() }
    }

    fn run(&mut self, p: Process) -> usize {
        if self.leads(p) { lead(p, self.format) } else { follow(p) }
    }

    /// Each word that this writes is a strictly larger set than the one that it has just read in
    /// that register. That is why these writes cease.
    fn leads(&mut self, p: Process) -> bool {
        let mut known: Identities = Identities::new().with(p.me());
        loop {
            #[line("gossip 1")]
            for x in p.registers() {
                let found: Ballot = p.read(x);
                if found.roll().is_some() {
                    return false;
                }
                known = known.union(found.gossip());
                if known.len() == p.n() && p.greatest(known) == Some(p.me()) {
                    return true;
                }
                if found.gossip() != known {
                    #[line("gossip 2")]
                    p.write(x, Ballot::Gossip(known));
                }
            }
            p.wait();
        }
    }
}
