//! Invariants that see each process's phase, identity and observed fields.

use anonmem::Entry;
use anonmem::check::{Check, Phase, ProcessState, Property, State};
use anonmem::listing::*;

use crate::support::{fault, of_entry, refusal, violated, violated_either_way};

/// Takes every register in turn, and remembers which it has.
#[algorithm]
struct Greedy {
    mine: Registers,
    stage: u8,
}

#[algorithm(model = ReadModifyWrite, observe(mine, stage))]
impl Greedy {
    fn lock(&mut self, p: Process) {
        self.stage = 1;
        self.stage = 2;
        for x in p.registers() {
            p.wait_until(|| p.swap(x, EMPTY, p.id()));
            self.mine.insert(x);
        }
    }

    fn unlock(&mut self, p: Process) {
        for x in self.mine.drain() {
            p.write(x, EMPTY);
        }
        self.stage = 0;
    }

    fn give_up(&mut self, p: Process) {
        self.unlock(p);
    }
}

fn greedy(holds: fn(&State, &ProcessState) -> bool) -> Entry {
    Entry::lock("greedy", Greedy::default())
        .promises([Property::Exclusion, Property::Cleanup])
        .invariant_of_state("it is so", move |state: &State| {
            state.processes().iter().all(|process| holds(state, process))
        })
}

fn owned(state: &State, process: &ProcessState) -> usize {
    state.contents().iter().filter(|word| word.owner() == Some(process.identity())).count()
}

fn known(process: &ProcessState) -> usize {
    process.field::<Registers>("mine").len()
}

#[test]
fn what_is_true_holds_also_with_giving_up() {
    let entry = greedy(|state, it| {
        known(it) <= owned(state, it) && (it.phase() != Phase::Idle || owned(state, it) == 0)
    });
    assert_eq!(violated_either_way(|| of_entry(&entry, 2, 2)), None);
    // No real process gives up between its swap and its note of that.
    assert_eq!(violated_either_way(|| of_entry(&entry, 2, 2).giving_up()), None);
}

#[test]
fn each_change_of_a_field_or_a_phase_is_seen() {
    let false_ones: [fn(&State, &ProcessState) -> bool; 7] = [
        |_, it| it.field::<u8>("stage") != 1,
        |state, it| it.phase() != Phase::Entering || known(it) == owned(state, it),
        |state, it| it.phase() != Phase::Leaving || known(it) == owned(state, it),
        // These four are false only at the edges of the two operations.
        |_, it| it.phase() != Phase::Entering || it.field::<u8>("stage") > 0,
        |_, it| it.phase() != Phase::Entering || known(it) < 2,
        |_, it| it.phase() != Phase::Leaving || known(it) < 2,
        |_, it| it.phase() != Phase::Leaving || it.field::<u8>("stage") > 0,
    ];
    for (index, holds) in false_ones.into_iter().enumerate() {
        let verdict = violated_either_way(|| of_entry(&greedy(holds), 2, 2));
        assert_eq!(verdict, Some(Property::Invariant), "{index}");
    }
    let text = fault(of_entry(&greedy(false_ones[0]), 2, 2)).to_string();
    assert!(text.contains("now has stage = 1") && text.contains("entering"), "{text}");
}

#[test]
fn it_may_depend_on_the_order_of_processes_and_registers_together() {
    for (process, x) in itertools::iproduct!(0..2, 0..2) {
        let entry = Entry::lock("greedy", Greedy::default()).promises([]).invariant_of_state(
            "it is not the owner",
            move |state: &State| {
                state.contents()[x].owner() != Some(state.processes()[process].identity())
            },
        );
        assert_eq!(violated(of_entry(&entry, 2, 2)), Some(Property::Invariant));
    }
}

#[test]
fn a_field_that_is_not_there_is_an_error() {
    let error = refusal(of_entry(&greedy(|_, it| it.field::<u8>("round") == 0), 2, 1));
    assert!(error.contains("no `round` in its `observe(…)`"), "{error}");
    let error = refusal(of_entry(&greedy(|_, it| it.field::<u32>("stage") == 0), 2, 1));
    assert!(error.contains("`stage` is not a `u32`"), "{error}");
}

#[test]
fn a_check_with_no_such_invariant_has_no_more_states() {
    /// `Greedy`, with nothing observed.
    #[algorithm]
    struct Unobserved {
        mine: Registers,
    }

    #[algorithm(model = ReadModifyWrite)]
    impl Unobserved {
        fn lock(&mut self, p: Process) {
            for x in p.registers() {
                p.wait_until(|| p.swap(x, EMPTY, p.id()));
                self.mine.insert(x);
            }
        }

        fn unlock(&mut self, p: Process) {
            for x in self.mine.drain() {
                p.write(x, EMPTY);
            }
        }
    }

    let states = |entry: Entry| {
        let check: Check = of_entry(&entry.promises([Property::Exclusion]), 2, 3);
        check.run().unwrap().states
    };
    let plain = states(Entry::lock("plain", Unobserved::default()));
    assert_eq!(states(Entry::lock("greedy", Greedy::default())), plain);
    assert!(states(greedy(|_, _| true)) > plain);
}

#[algorithm]
struct Raise {
    has_raised: bool,
}

#[algorithm(shared(flag: [bool; n] = false), termination = WaitFree, observe(has_raised))]
impl Raise {
    fn run(&mut self, p: Process) -> bool {
        p.write(flag[p.index()], true);
        self.has_raised = true;
        true
    }
}

#[test]
fn it_sees_a_task_and_its_shared_variables() {
    let check = |holds: fn(Phase, bool, bool) -> bool| {
        let entry = Entry::task("raise", Raise::default());
        let entry = entry.invariant_of_state("it is so", move |state: &State| {
            let last = &state.processes()[1];
            holds(last.phase(), last.field("has_raised"), state.variable("flag[1]"))
        });
        violated_either_way(|| of_entry(&entry, 2, 2))
    };
    assert_eq!(check(|phase, knows, flag| phase != Phase::Decided || knows && flag), None);
    assert_eq!(check(|phase, _, flag| phase != Phase::Idle || !flag), None);
    assert_eq!(check(|_, knows, flag| knows == flag), Some(Property::Invariant));
    assert_eq!(
        check(|phase, knows, _| phase != Phase::Running || !knows),
        Some(Property::Invariant)
    );
}

/// Makes all its changes in one helper, which it calls under two labels.
#[algorithm]
struct Climber {
    height: u32,
}

#[algorithm(model = ReadWrite, observe(height))]
impl Climber {
    fn lock(&mut self, p: Process) {
        let round: u32 = 2;
        #[line("first")]
        self.climb(p, round);
        #[line("second")]
        self.climb(p, round);
        p.write(p.local(1), Word::from_number(round));
    }

    fn climb(&mut self, p: Process, round: u32) {
        p.write(p.local(1), EMPTY);
        self.height += round;
        p.write(p.local(1), Word::from_number(round));
    }

    fn unlock(&mut self, p: Process) {
        p.write(p.local(1), EMPTY);
    }
}

#[test]
fn a_trace_labels_the_change_of_a_field_and_lists_a_passed_variable_once() {
    let entry = Entry::lock("climber", Climber::default())
        .invariant_of_state("it stays low", |state: &State| {
            state.processes().iter().all(|it| it.field::<u32>("height") < 4)
        });
    let trace = fault(of_entry(&entry, 1, 1)).to_string();
    // The first call makes three steps, and the second is caught at its second.
    let steps_at = |label| trace.lines().filter(|row| row.contains(label)).count();
    assert_eq!(steps_at("  first  "), 3, "{trace}");
    assert_eq!(steps_at("  second  "), 2, "{trace}");
    assert!(trace.contains("height = 4, round = 2"), "{trace}");
    assert!(!trace.contains("round = 2, round = 2"), "{trace}");
}

/// Changes its field and changes it back, in each of the ways that the attribute allows.
#[algorithm]
struct Blip {
    way: u8,
    cells: Vec<u8>,
}

#[algorithm(model = ReadWrite, termination = WaitFree, observe(cells))]
impl Blip {
    fn run(&mut self, p: Process) {
        self.cells = vec![0];
        match self.way {
            0 => (self.cells[0], self.cells[0]) = (1, 0),
            1 => {
                self.cells.push(1);
                assert!(self.cells.pop() == Some(1) && self.cells.len() == 1);
            }
            2 => {
                for i in 0..2 {
                    self.cells[0] = 1 - i;
                }
            }
            3 => Self::blip(p, &mut self.cells),
            _ => self.cells[0] = 0,
        }
    }

    fn blip(_p: Process, cells: &mut Vec<u8>) {
        cells.push(1);
        cells.retain(|&cell| cell == 0);
    }
}

#[test]
fn a_change_that_is_undone_before_any_access_is_seen() {
    for way in 0..=4 {
        let entry = Entry::task("blip", Blip { way, ..Blip::default() });
        let entry = entry.invariant_of_state("no cell is 1", |state: &State| {
            state.processes().iter().all(|it| !it.field::<Vec<u8>>("cells").contains(&1))
        });
        let expected = (way < 4).then_some(Property::Invariant);
        assert_eq!(violated_either_way(|| of_entry(&entry, 1, 1)), expected, "{way}");
    }
}
