//! The algorithms, a listing a file. The code here is what runs and what is checked.
//!
//! `docs/algorithms.md` has the papers behind the short names PODC, NETYS, IPL and arXiv.

#![forbid(unsafe_code)]

mod anchor;
mod anchor_search;
mod ballot;
mod baton;
mod consensus;
pub(crate) mod election;
pub(crate) mod gossip;
mod ladder;
mod lock_kind;
mod on_memory;
pub(crate) mod pair;
mod peterson;
mod rmw;
mod roll_call;
mod rw;
mod rw_consensus;
mod set_agreement;
mod snapshot;

pub use anchor::Anchor;
pub use baton::Baton;
pub use consensus::Consensus;
pub use election::Election;
pub use gossip::Gossip;
pub use ladder::{Ladder, LadderAsPrinted};
pub use lock_kind::LockKind;
pub(crate) use lock_kind::{AnyLock, with_lock};
pub use pair::Pair;
pub use peterson::Peterson;
pub use rmw::{Rmw, RmwAsPrinted};
pub(crate) use roll_call::RollCall;
pub use rw::{Rw, RwAsPrinted};
pub use rw_consensus::RwConsensus;
pub use set_agreement::SetAgreement;
pub use snapshot::Snapshot;

#[cfg(feature = "checker")]
use crate::catalog::Catalog;
pub use crate::naming::check_in::Counted;
pub use crate::naming::on_names::OnNames;

/// What every tool offers. To ship another algorithm, give it a file and a line here.
#[cfg(feature = "checker")]
pub(crate) fn catalog() -> Catalog {
    Catalog::of([
        rw::entry(),
        rmw::entry(),
        ladder::entry(),
        anchor::entry(),
        baton::entry(),
        pair::entry(),
        peterson::entry(),
        consensus::entry(),
        set_agreement::entry(),
        rw_consensus::entry(),
        snapshot::entry(),
        snapshot::renaming_entry(),
        election::entry(),
        gossip::entry(),
    ])
}
