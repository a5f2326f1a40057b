//! Electing one leader with reads and writes: Godard, Imbs, Raynal and Taubenfeld, *From Bezout's
//! Identity to Space-Optimal Election in Anonymous Memory Systems*, PODC 2020. Needs identities and
//! gcd(m, n) = 1. All n take part, and none crashes.
//!
//! Take the least U ≥ 1 with U·m = W·n + 1. Each register hosts U contests in turn, every process
//! wins W of them, and the one left over elects the leader.
//!
//! Restated from the Lean formalisation in vasnesterov/formal_podc, whose proof is for a fixed
//! local order in both loops. We add one exit, for [de-anonymization](super::roll_call): whoever
//! sees that a leader has begun its roll call returns that leader, and writes nothing more.

use super::ballot::{Ballot, Contest, ContestStage};
use super::roll_call::{self, RollCall};
use crate::listing::*;
use crate::model::Format;
#[cfg(feature = "checker")]
use crate::{Entry, Results};

#[cfg(feature = "checker")]
pub(crate) fn entry() -> Entry {
    Entry::task("election", Election::default())
        .paper("Godard, Imbs, Raynal and Taubenfeld, PODC 2020")
        .sizes("gcd(m, n) = 1")
        .registers_from(|n| n + 1)
        .only_at_its_sizes()
        .naming_by(RollCall::new(Format::OneBit), roll_call::IDEA)
        .idea(
            "Each register hosts contests in turn, which a process wins when all others have \
             stepped out. Everybody wins equally many, and the one left over elects the leader.",
        )
        .predicate("all output the same leader", |all: &Results<Identity>| {
            all.pairs().all(|((_, a), (_, b))| a == b)
        })
}

/// The least U ≥ 1 with U·m = W·n + 1, and that W. There is none unless gcd(m, n) = 1.
fn contests(n: usize, m: usize) -> Option<(usize, usize)> {
    (1..=n).find(|u| (u * m - 1).is_multiple_of(n)).map(|u| (u, (u * m - 1) / n))
}

/// What I know of one register.
#[derive(Clone, Copy, Default, Record)]
struct Knowledge {
    /// Those whom I know to have stepped out of its contest, in this stage.
    out: Identities,
    stage: ContestStage,
    /// How many of its contests I know to be over.
    level: u8,
    /// Whether I have stepped out of its current contest.
    lost: bool,
}

/// All processes output the identity of the same one.
#[algorithm]
pub struct Election {
    /// The register at which I am a candidate. There is at most one at a time.
    running: Option<Register>,
    /// How many more contests I have to win.
    need: usize,
    /// Whether only the contest that elects the leader is left.
    last: bool,
}

#[algorithm(model = ReadWrite, register = Ballot, termination = AllTakePart)]
impl Election {
    fn admit(size: Size) -> Result<(), SizeError> {
        let n = size.n();
        let m = size.m();
        if contests(n, m).is_some() {
            return Ok(());
        }
        let admitted = (1..=Size::MAX_M).filter(|&m| contests(n, m).is_some());
        // Of two that are equally near, the greater is offered.
        let near = admitted.min_by_key(|near| (near.abs_diff(m), *near < m)).unwrap_or(1);
        Err(SizeError::unsuitable(format!(
            "no election exists for n = {n} and m = {m}, since gcd(m, n) must be 1; use m = {near}, \
             or name the registers by the order of identities, as gossip does at every size"
        )))
    }

    fn run(&mut self, p: Process) -> Identity {
        let (u, w): (usize, usize) = contests(p.n(), p.m()).expect("gcd(m, n) must be 1");
        let mut my: ByRegister<Knowledge> = p.array(Knowledge::default());
        self.need = w;
        loop {
            #[line("election 1")]
            let mut view = p.pass();
            if let Some(leader) = view.standing_in(1, |word| Some(word.roll()?.leader)) {
                return leader;
            }
            let total = view.sum(|word| word.contest().level.into());
            if total == u * p.m() {
                return view
                    .standing_in(1, |word| word.contest().leader)
                    .expect("one leader is named");
            }
            if total >= w * p.n() && !self.last {
                self.last = true;
                self.need = 1;
            }
            for x in p.registers() {
                let word: Contest = view.take(x).contest();
                if word.level > my[x].level {
                    my[x] = Knowledge { level: my[x].level + 1, ..Knowledge::default() };
                } else if word.level == my[x].level && usize::from(word.level) < u {
                    self.compete(p, x, word, &mut my[x]);
                }
            }
            p.wait();
        }
    }

    /// One move in the contest that is under way at `x`.
    fn compete(&mut self, p: Process, x: Register, word: Contest, my: &mut Knowledge) {
        let vacated = Contest { who: None, out: Identities::new(), ..word };
        if word.stage == ContestStage::Commit && my.stage == ContestStage::Elect {
            my.stage = ContestStage::Commit;
            my.out = Identities::new();
        } else if word.who.is_some() && word.out.len() == p.n() - 1 {
            if word.stage == ContestStage::Elect {
                #[line("election 2")]
                p.write(x, Ballot::Contest(Contest { stage: ContestStage::Commit, ..vacated }));
            } else if !word.out.contains(p.me()) {
                self.need = self.need.saturating_sub(1);
                self.running.take_if(|running| *running == x);
                let level: u8 = word.level + 1;
                let leader: Option<Identity> = if self.last { Some(p.me()) } else { word.leader };
                #[line("election 3", "wins a contest")]
                p.write(
                    x,
                    Ballot::Contest(Contest {
                        stage: ContestStage::Elect,
                        level,
                        leader,
                        ..vacated
                    }),
                );
            }
        } else if word.who.is_none() {
            if !my.lost && self.need > 0 && self.running.is_none_or(|running| running == x) {
                self.running = Some(x);
                if word.stage == my.stage {
                    my.out = my.out.union(word.out);
                }
                #[line("election 4")]
                p.write(
                    x,
                    Ballot::Contest(Contest {
                        who: Some(p.me()),
                        out: my.out,
                        stage: my.stage,
                        ..word
                    }),
                );
            }
        } else if word.who != Some(p.me()) && !word.out.contains(p.me()) {
            self.running.take_if(|running| *running == x);
            my.lost = true;
            my.out = word.out.with(p.me());
            #[line("election 5", "steps out")]
            p.write(
                x,
                Ballot::Contest(Contest { who: None, out: my.out, stage: my.stage, ..word }),
            );
        }
    }
}
