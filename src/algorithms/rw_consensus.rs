//! Obstruction-free consensus with reads and writes: Taubenfeld, *Coordination Without Prior
//! Agreement*, PODC 2017. Needs identities and m = 2n − 1, and any number may crash.
//!
//! Restated from the Lean formalisation in vasnesterov/formal_podc.

#[cfg(feature = "checker")]
use crate::Entry;
use crate::listing::*;

#[cfg(feature = "checker")]
pub(crate) fn entry() -> Entry {
    Entry::agreement::<RwConsensus>("rw-consensus", |_| 1)
        .paper("Taubenfeld, PODC 2017")
        .sizes("m = 2n − 1")
        .idea(
            "Each process spreads its id and its preferred value one register at a time, adopts \
             any value that stands in n registers, and decides when all hold its own pair.",
        )
}

#[derive(Clone, Copy, PartialEq, Record)]
struct Vote {
    writer: Identity,
    value: u32,
}

/// Consensus that a process reaches if it runs alone for long enough.
#[algorithm]
pub struct RwConsensus;

#[algorithm(model = ReadWrite, register = Option<Vote>, termination = ObstructionFree)]
impl RwConsensus {
    fn admit(size: Size) -> Result<(), SizeError> {
        let n = size.n();
        let m = 2 * n - 1;
        if size.m() != m {
            let rule = format!("rw-consensus needs m = 2n − 1; for n = {n}, use m = {m}");
            return Err(SizeError::unsuitable(rule));
        }
        Ok(())
    }

    fn propose(&mut self, p: Process, mut value: u32) -> u32 {
        loop {
            #[line("consensus 1")]
            let view = p.pass();
            value = view.standing_in(p.n(), |vote| Some(vote?.value)).unwrap_or(value);
            let differing = view.matching(|vote| vote != Some(Vote { writer: p.me(), value }));
            if differing.is_empty() {
                return value;
            }
            #[line("consensus 2")]
            p.write(p.pick(&differing), Some(Vote { writer: p.me(), value }));
            p.wait();
        }
    }
}
