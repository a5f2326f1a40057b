//! Wait-free consensus by compare-and-swap: arXiv, Table 2. Any n, any m, no identities.
//!
//! The listing is reconstructed from the paper's description. After my swaps no register is ⊥,
//! and none ever changes again, so all processes read the same values.

#[cfg(feature = "checker")]
use crate::Entry;
use crate::listing::*;

#[cfg(feature = "checker")]
pub(crate) fn entry() -> Entry {
    Entry::agreement::<Consensus>("consensus", |_| 1)
        .paper("Raynal and Taubenfeld, arXiv 1909.05576")
        .sizes("any")
        .registers_from(|_| 3)
        .idea(
            "Each process swaps its value into the empty registers, and decides the greatest that \
             it then reads.",
        )
}

/// Consensus that every surviving process reaches in 2m steps.
///
/// ```
/// use std::sync::atomic::AtomicU64;
/// use anonmem::Participant;
/// use anonmem::algorithms::Consensus;
/// use anonmem::model::Agreement;
///
/// let [a, b] = [AtomicU64::new(0), AtomicU64::new(0)];
/// let first = Participant::new(Consensus::propose(0), [&a, &b], 2, None)?;
/// let second = Participant::new(Consensus::propose(7), [&b, &a], 2, None)?;
/// assert_eq!((first.decide(), second.decide()), (0, 0));
/// # Ok::<(), anonmem::Error>(())
/// ```
#[algorithm]
pub struct Consensus;

#[algorithm(model = AnonymousReadModifyWrite, termination = WaitFree)]
impl Consensus {
    fn propose(&mut self, p: Process, value: u32) -> u32 {
        #[line("consensus 1")]
        for x in p.registers() {
            p.swap(x, EMPTY, Word::from_number(value));
        }
        let mut greatest: u32 = 0;
        #[line("consensus 2")]
        for x in p.registers() {
            greatest = greatest.max(p.read(x).number().unwrap_or(0));
        }
        greatest
    }
}
