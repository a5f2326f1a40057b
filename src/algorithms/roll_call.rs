//! De-anonymization with no lock: elect, then name. Needs identities and gcd(m, n) = 1, and no
//! algorithm exists at any other size. All n take part, and none crashes.
//!
//! Naming by way of a leader is from Godard, Imbs, Raynal and Taubenfeld, *Anonymous Read/Write
//! Memory: Leader Election and De-anonymization*, SIROCCO 2019. The listing is anonmem's own, and
//! `docs/naming-by-election.md` has its proof.
//!
//! The leader writes its own name into each register, and calls the roll in register 1. Each call
//! lists those whom it has heard, and a follower's rank is its place in that list. Once any process
//! is done, no protocol write is pending. [Naming by order](super::gossip) finds its leader in
//! another way, and shares this roll call.
//!
//! The output is the process's rank. The names that it gives to the registers are its map.

use super::Election;
use super::ballot::{Ballot, Roll};
use crate::listing::*;
use crate::model::Format;

pub(super) const IDEA: &str = "The processes elect a leader, who writes its own name for each register into that \
    register. It then calls the roll in register 1, and each follower's rank is its place in the list.";

#[algorithm]
pub(crate) struct RollCall {
    format: Format,
}

#[algorithm(model = ReadWrite, register = Ballot, termination = AllTakePart)]
impl RollCall {
    pub(crate) fn new(format: Format) -> Self {
        Self { format, ..Self::default() }
    }

    fn run(&mut self, p: Process) -> usize {
        let mut election = Election::default();
        if election.run(p) == p.me() { lead(p, self.format) } else { follow(p) }
    }
}

/// The leader's part. Returns its rank, which is n.
#[algorithm(model = ReadWrite, register = Ballot)]
pub(super) fn lead(p: Process, format: Format) -> usize {
    let mut name: usize = 0;
    let mut heard = Identities::new();
    #[line("roll L1", "leads")]
    for x in p.registers() {
        name += 1;
        p.name(x, name);
        p.write(x, call(p.me(), name, heard));
    }
    while heard.len() < p.n() - 1 {
        for name in 1..p.m() + 1 {
            #[line("roll L2")]
            match p.read(p.named(name)).roll() {
                Some(roll) if !roll.is_answer => continue,
                Some(answer) if answer.heard.len() > heard.len() => heard = answer.heard,
                _ => {}
            }
            #[line("roll L3")]
            p.write(p.named(name), call(p.me(), name, heard));
        }
        if heard.len() < p.n() - 1 {
            p.wait();
        }
    }
    #[line("roll L4", "has heard everybody")]
    for name in (1..p.m() + 1).rev() {
        p.write(p.named(name), Ballot::Data(Word::from_data(format, name as u32, 0)));
    }
    p.n()
}

/// A follower's part. Returns its rank, which is below n.
#[algorithm(model = ReadWrite, register = Ballot)]
pub(super) fn follow(p: Process) -> usize {
    let mut unnamed = p.registers();
    #[line("roll F1", "follows")]
    for x in unnamed.drain() {
        match p.read(x).roll() {
            Some(roll) => p.name(x, roll.name),
            None => {
                unnamed.insert(x);
                p.wait();
            }
        }
    }
    let mut rank: usize = 0;
    loop {
        #[line("roll F2")]
        match p.read(p.named(1)) {
            Ballot::Data(_) => return rank,
            Ballot::Roll(roll) if !roll.is_answer && !roll.heard.contains(p.me()) => {
                let answer: Roll = Roll { is_answer: true, heard: roll.heard.with(p.me()), ..roll };
                rank = answer.heard.len();
                #[line("roll F3", "answers")]
                p.write(p.named(1), Ballot::Roll(answer));
            }
            _ => {}
        }
        #[line("roll F2")]
        p.wait();
    }
}

fn call(leader: Identity, name: usize, heard: Identities) -> Ballot {
    Ballot::Roll(Roll { leader, heard, is_answer: false, name })
}

#[cfg(test)]
mod tests;
