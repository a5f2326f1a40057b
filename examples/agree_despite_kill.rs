//! Processes with no identities agree on a value, although one is killed in mid-algorithm.
//!
//!     cargo run --example agree_despite_kill

mod support;

use std::path::Path;
use std::process::{Command, Stdio};

use anonmem::algorithms::Consensus;
use anonmem::model::{Agreement, Machine, Memory, Notes, Status};
use anonmem::{Participant, Permutation, Size};

const PROPOSALS: [u32; 3] = [42, 0, 7];
const M: usize = 3;

/// Consensus, by a process that dies after its first swap.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Doomed(Consensus);

impl Machine for Doomed {
    type Model = <Consensus as Machine>::Model;

    fn step(&mut self, memory: &mut impl Memory<Self::Model>, notes: &mut impl Notes) -> Status {
        self.0.step(memory, notes);
        support::die()
    }
}

fn take_part(file: &Path, proposal: u32) -> support::Result {
    let (n, consensus) = (PROPOSALS.len(), Consensus::propose(proposal));
    let registers = Permutation::random(Size::new(n, M)?).arrange(support::map_words(file, M)?);
    if proposal == PROPOSALS[0] {
        Participant::new(Doomed(consensus), registers, n, None)?.run();
    } else {
        print!("{}", Participant::new(consensus, registers, n, None)?.decide());
    }
    Ok(())
}

fn main() -> support::Result {
    if let [file, proposal] = &support::arguments()[..] {
        return take_part(Path::new(file), proposal.parse()?);
    }
    let (program, file) = (std::env::current_exe()?, tempfile::NamedTempFile::new()?);
    let start = |proposal: u32| {
        Command::new(&program)
            .arg(file.path())
            .arg(proposal.to_string())
            .stdout(Stdio::piped())
            .spawn()
    };
    let mut decisions = Vec::new();
    for (proposal, child) in PROPOSALS.into_iter().zip(PROPOSALS.map(start)) {
        let output = child?.wait_with_output()?;
        if output.status.success() {
            decisions.push(String::from_utf8(output.stdout)?.parse::<u32>()?);
        } else {
            println!("the process that proposed {proposal} ended by {}", output.status);
        }
    }
    assert!(
        decisions.len() == 2 && decisions[0] == decisions[1] && PROPOSALS.contains(&decisions[0])
    );
    println!("ok: both survivors decided {}", decisions[0]);
    Ok(())
}
