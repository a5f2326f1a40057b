//! Obstruction-free (n − 1)-set agreement with reads and writes: arXiv, Table 2. Needs n ≥ 2 and
//! m ≥ 3, and no identities. For n = 2 it is consensus.
//!
//! The listing is reconstructed from the paper's description. Two details matter: a process
//! writes only where its view differed from its preference, and confirms with a second pass.

#[cfg(feature = "checker")]
use crate::Entry;
use crate::listing::*;

#[cfg(feature = "checker")]
pub(crate) fn entry() -> Entry {
    Entry::agreement::<SetAgreement>("set-agreement", |n| n - 1)
        .paper("Raynal and Taubenfeld, arXiv 1909.05576")
        .sizes("m ≥ 3")
        .idea(
            "Each process spreads its preferred value one register at a time, adopts any value \
             that has a majority, and decides when it has read its preference everywhere twice.",
        )
}

/// Agreement on at most n − 1 values, which a process reaches if it runs alone for long enough.
#[algorithm]
pub struct SetAgreement;

#[algorithm(model = AnonymousReadWrite, termination = ObstructionFree)]
impl SetAgreement {
    fn admit(size: Size) -> Result<(), SizeError> {
        size.require_registers(3, "set agreement needs three registers")
    }

    fn propose(&mut self, p: Process, mut preference: u32) -> u32 {
        loop {
            #[line("set 1")]
            let view = p.pass();
            preference = view.standing_in(p.m() / 2 + 1, Word::number).unwrap_or(preference);
            let differing = view.matching(|word| word.number() != Some(preference));
            #[line("set 3")]
            if !differing.is_empty() {
                let x = p.pick(&differing);
                #[line("set 2")]
                p.write(x, Word::from_number(preference));
            } else if p.registers().all(|x| p.read(x).number() == Some(preference)) {
                return preference;
            }
            p.wait();
        }
    }
}
