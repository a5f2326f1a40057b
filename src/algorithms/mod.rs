//! The algorithms, a file each. The code here is what runs and what is checked.
//!
//! | Short name | Paper |
//! |---|---|
//! | PODC | Aghazadeh, Imbs, Raynal, Taubenfeld, Woelfel: *Optimal Memory-Anonymous Symmetric Deadlock-Free Mutual Exclusion*, PODC 2019 |
//! | NETYS | Godard, Imbs, Raynal, Taubenfeld: *Mutex-Based De-anonymization of an Anonymous Read/Write Memory*, NETYS 2019 |
//! | IPL | Raynal, Taubenfeld: *Mutual Exclusion in Fully Anonymous Shared Memory Systems*, IPL 158, 2020 |
//! | arXiv | Raynal, Taubenfeld: *Fully Anonymous Shared Memory Algorithms*, arXiv 1909.05576 |

#![forbid(unsafe_code)]

pub(crate) mod catalog;
pub(crate) mod consensus;
pub(crate) mod ladder;
pub(crate) mod peterson;
pub(crate) mod rmw;
pub(crate) mod rw;
pub(crate) mod set_agreement;

pub use crate::naming::check_in::Counted;
pub use catalog::LockKind;
pub use consensus::Consensus;
pub use ladder::Ladder;
pub use peterson::Peterson;
pub use rmw::Rmw;
pub use rw::Rw;
pub use set_agreement::SetAgreement;

/// Which form of a lock to run. It is a whole word, like all fields of the locks,
/// because the driver copies a machine twice a passage, and padding makes that slow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[repr(u32)]
enum Form {
    #[default]
    Shipped,
    Printed,
}
