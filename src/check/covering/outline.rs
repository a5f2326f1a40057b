//! Hashes of sets and memories, which guide the choice of a renumbering.
//!
//! No verdict rests on anything here. A poor guess can only keep a state that could have been dropped.

use super::Doubt;
use super::ends::Ends;
use super::process::{LocalSteps, SetMember};
use crate::check::simulation::MAX_LOOPS;
use crate::check::system::{Local, System};
use crate::check::{MAX_M, MAX_N};

/// A quick hash of two numbers, which is the same in every run.
pub(super) fn mix(first: u64, second: u64) -> u64 {
    let sum = (first.rotate_left(23) ^ second).wrapping_add(0x2545_f491_4f6c_dd1d);
    let product = u128::from(sum) * 0x9e37_79b9_7f4a_7c15;
    let folded = product as u64 ^ (product >> u64::BITS) as u64;
    (folded ^ folded >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9)
}

/// A hash of some hashes, whatever their order.
pub(super) fn sum(hashes: impl Iterator<Item = u64>) -> u64 {
    hashes.fold(0, u64::wrapping_add)
}

fn bit(hash: u64) -> u64 {
    1 << (hash >> (u64::BITS - u64::BITS.ilog2()))
}

/// Bloom filters of some members. If they include others, they have all the bits of those.
#[derive(Clone, Copy, Default)]
pub(super) struct Features {
    /// Of the local states, whatever the numbering.
    pub(super) kinds: u64,
    /// Of what they have to do with each register.
    pub(super) registers: [u64; MAX_M],
}

pub(super) struct Outline {
    /// Hashes of all of it, of its part in each register, and of its links to each process.
    pub(super) whole: u64,
    pub(super) by_register: [u32; MAX_M],
    pub(super) by_process: [u32; MAX_N],
    /// A bit for each register that every member keeps, as a lock does those that it has won.
    pub(super) held: u16,
    pub(super) features: Features,
    /// Those of the members that no set absorbs, and the kinds that all the others end in.
    firm: Features,
    exit_kinds: u64,
    /// Roughly how many real local states it has, in which those that could be absorbed count little.
    pub(super) weight: u64,
}

/// A hash of a local state that no renumbering changes.
fn kind(local: &Local) -> u64 {
    let known = local.known.iter().filter(|&&known| known != 0).map(|&known| mix(1, known.into()));
    let links = local.links.iter().filter(|&&link| link != 0).map(|&link| mix(2, link.into()));
    mix(local.control.into(), sum(known.chain(links)))
}

impl Outline {
    pub(super) fn of(
        members: &[SetMember],
        local_steps: &mut LocalSteps<'_>,
        ends: &mut Ends,
    ) -> Result<Self, Doubt> {
        const WEIGHT_OF_A_FIRM_MEMBER: u64 = 4096;
        let mut outline = Self {
            whole: 0,
            by_register: [0; MAX_M],
            by_process: [0; MAX_N],
            held: u16::MAX >> (MAX_M - local_steps.system.size.m()),
            features: Features::default(),
            firm: Features::default(),
            exit_kinds: u64::MAX,
            weight: 0,
        };
        local_steps.add_work(4 * members.len());
        for &member in members {
            let exits = ends.exits(local_steps, member)?;
            let system = &local_steps.system;
            outline.add(member, system, exits.is_none());
            let weight = if exits.is_none() { WEIGHT_OF_A_FIRM_MEMBER } else { 1 };
            outline.weight += weight << member.marks.choices().min(MAX_M as u32);
            if let Some(exits) = exits {
                let locals = exits.members.iter().map(|exit| system.describe(exit.local).local);
                outline.exit_kinds &= locals.fold(0, |kinds, local| kinds | bit(kind(local)));
            }
        }
        Ok(outline)
    }

    fn add(&mut self, member: SetMember, system: &System<'_>, is_firm: bool) {
        const MUSTS: u8 = 0b01_0101;
        const _: () = assert!(MUSTS.count_ones() as usize == MAX_LOOPS);
        let m = system.size.m();
        let local = system.describe(member.local).local;
        let kind = kind(local);
        let cell = |x: usize| u64::from(local.known[x]) << u8::BITS | u64::from(member.marks.of(x));
        let hash = mix(kind, sum((0..m).map(|x| mix(3, cell(x)))));
        self.whole = self.whole.wrapping_add(hash);
        for (sum, &link) in self.by_process.iter_mut().zip(&local.links) {
            if link != 0 {
                *sum = sum.wrapping_add((mix(hash, link.into()) >> u32::BITS) as u32);
            }
        }

        self.features.kinds |= bit(kind);
        if is_firm {
            self.firm.kinds |= bit(kind);
        }
        for x in 0..m {
            let part = (mix(hash, cell(x)) >> u32::BITS) as u32;
            self.by_register[x] = self.by_register[x].wrapping_add(part);
            if local.known[x] == 0 {
                self.held &= !(1 << x);
            }
            // One bit says that it can be done with the register, and one that it can visit it yet.
            let marks = member.marks.of(x);
            let feature = bit(mix(kind, local.known[x].into()));
            let is_done = if marks & MUSTS == 0 { feature } else { 0 };
            let is_ahead = if marks != 0 { feature.rotate_left(1) } else { 0 };
            self.features.registers[x] |= is_done | is_ahead;
            if is_firm {
                self.firm.registers[x] |= is_done | is_ahead;
            }
        }
    }

    /// The features that a set with these kinds is likely to need, if it is to cover this one.
    pub(super) fn needs_in(&self, kinds: u64) -> &Features {
        let may_absorb = self.exit_kinds & !kinds == 0;
        if may_absorb { &self.firm } else { &self.features }
    }
}

/// What a word is, whoever it names; and for each process, a hash of where it names that one.
#[derive(Clone, Copy)]
pub(super) struct WordOutline {
    pub(super) shape: u64,
    pub(super) places: [u64; MAX_N],
}

impl WordOutline {
    pub(super) fn of(word: u16, system: &mut System<'_>) -> Self {
        let mut outline =
            Self { shape: mix(4, system.word_naming(word, None)), places: [0; MAX_N] };
        for process in 0..system.size.n() {
            outline.places[process] = mix(5, system.word_naming(word, Some(process)));
        }
        outline
    }
}
