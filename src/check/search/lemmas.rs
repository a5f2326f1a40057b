//! The lemmas of `docs/proofs.md` that are invariants, confirmed in every reachable state.

use std::sync::Mutex;

use hashbrown::HashSet;
use itertools::Itertools;

use super::key::KeyWidths;
use crate::algorithms::{Anchor, Ladder, Rmw, Rw};
use crate::check::Check;
use crate::check::spec::CycleKind;
use crate::check::system::state::GlobalState;
use crate::check::system::{Halt, Setting, System};
use crate::model::{Lock, Shown, Size, Word};

/// Calls `lemma` on every state, and requires that it found something to say of some.
fn in_every_state(check: Check, lemma: impl Fn(&mut System, &GlobalState) -> bool) {
    let check = check.giving_up();
    let (spec, _, mode) = check.validate().unwrap();
    let mode = mode.after(&spec, Halt::NeedsEveryRead).unwrap();
    let setting =
        Setting { spec: &spec, mode: &mode, inputs: &[], all_findings: &Mutex::default() };
    let mut system = System::new(setting, &check.machines);
    let size = system.size;
    let mut seen = HashSet::new();
    let mut applied = false;
    let mut pending = system.first_states().unwrap();
    while let Some(state) = pending.pop() {
        let mut key = Vec::new();
        mode.symmetry.key(
            &state,
            size,
            KeyWidths::greatest(size),
            system.dictionaries_mut(),
            &mut key,
        );
        if seen.insert(key) {
            applied |= lemma(&mut system, &state);
            pending.extend(successors(&mut system, &state));
        }
    }
    assert!(applied, "{}", spec.question);
}

fn successors(system: &mut System, state: &GlobalState) -> Vec<GlobalState> {
    let transitions = system.transitions(state, CycleKind::Stall { watched: None }).unwrap();
    transitions.into_iter().map(|next| next.after).collect()
}

fn passages(lock: impl Lock + 'static) -> [Check; 3] {
    [(2, 3), (2, 5), (3, 2)].map(|(n, m)| Check::lock(lock.clone(), Size::new(n, m).unwrap()))
}

fn naming(lock: impl Lock + 'static) -> [Check; 2] {
    [(2, 3), (1, 2)].map(|(n, m)| Check::naming(lock.clone(), Size::new(n, m).unwrap()))
}

/// Of each process that has the variable.
fn values(system: &mut System, state: &GlobalState, name: &str) -> Vec<Shown> {
    let variables = (0..system.size.n()).flat_map(|process| {
        system.variables(state, process).into_iter().find(|(has, _)| *has == name)
    });
    variables.map(|(_, value)| value).collect()
}

fn number(value: Shown) -> usize {
    let Shown::Number(number) = value else { panic!("{value:?}") };
    number as usize
}

#[test]
fn a1_a_register_is_taken_exactly_when_it_is_in_one_set() {
    let checks = [passages(Ladder::new()), passages(Rmw::new()), passages(Anchor::default())];
    for check in checks.into_iter().flatten() {
        in_every_state(check, |system, state| {
            let sets = values(system, state, "mine");
            for (x, word) in system.words_in(&state.words).into_iter().enumerate() {
                let owners = sets.iter().filter(|set| matches!(set, Shown::Set(members) if members.contains(&Shown::Register(x))));
                assert_eq!(owners.count(), usize::from(word != Word::EMPTY && !word.is_marked()));
            }
            sets.len() == system.size.n()
        });
    }
}

#[test]
fn a2_no_round_exceeds_n() {
    for check in passages(Ladder::new()) {
        in_every_state(check, |system, state| {
            let highest = values(system, state, "round").into_iter().map(number).max();
            assert!(highest <= Some(system.size.n()));
            highest == Some(2)
        });
    }
}

#[test]
fn b1_no_counter_exceeds_the_check_ins_and_b4_every_name_is_the_leaders() {
    let checks =
        [naming(Ladder::new()), naming(Rmw::new()), naming(Rw::new()), naming(Anchor::default())];
    for check in checks.into_iter().flatten() {
        in_every_state(check, |system, state| {
            let size = system.size;
            let words = system.words_in(&state.words);
            let roles = (0..size.n()).map(|process| system.role(state, process)).collect_vec();
            let check_ins = roles.iter().filter(|role| role.rank.is_some()).count();
            let in_registers = words.iter().map(|word| word.split_count().1 as usize).collect_vec();
            let counters = values(system, state, "count").into_iter().map(number);
            assert!(counters.chain(in_registers).all(|count| count <= check_ins));
            assert!(check_ins == size.n() || words.iter().all(|word| word.is_lock_word()));

            let Some(leader) = roles.iter().position(|role| role.rank == Some(size.n() as u16))
            else {
                return false;
            };
            let named =
                words.iter().enumerate().filter_map(|(x, word)| Some((x, word.handshake()?.1)));
            named
                .inspect(|&(x, name)| {
                    assert_eq!(system.dictionaries_mut().labels(state, leader)[x], Some(name))
                })
                .count()
                > 0
        });
    }
}

#[test]
fn d1_one_register_is_marked_and_stays_so() {
    for check in passages(Anchor::default()) {
        in_every_state(check.crashing(), |system, state| {
            let marked = |system: &mut System, state: &GlobalState| {
                system.words_in(&state.words).into_iter().positions(Word::is_marked).collect_vec()
            };
            let before = marked(system, state);
            for next in successors(system, state) {
                let after = marked(system, &next);
                assert!(after.len() <= 1 && (before.is_empty() || after == before));
            }
            !before.is_empty()
        });
    }
}
