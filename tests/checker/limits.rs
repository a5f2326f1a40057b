//! What is large but right is checked, and a true limit is an error.

use anonmem::Entry;
use anonmem::listing::*;

use crate::support::{of_entry, of_lock, refusal, violated};

#[derive(Clone, Copy, Default, Record)]
struct Seen {
    first: u32,
    second: u32,
}

#[algorithm]
struct Roomy;

#[algorithm(model = ReadWrite, register = u32, termination = WaitFree)]
impl Roomy {
    fn run(&mut self, p: Process) -> bool {
        let mut least: ByRegister<usize> = p.array(usize::MAX);
        let mut seen = p.array(Seen::default());
        for x in p.registers() {
            seen[x] = Seen { first: p.read(x), second: p.read(x) };
            least[x] = least[x].min(seen[x].first as usize);
        }
        for _ in 0..100_000 {
            std::hint::spin_loop();
        }
        seen.all(|it| it.first == it.second) && least.least(|it| it) == 0
    }
}

#[test]
fn wide_arrays_and_long_loops_are_no_fault() {
    assert_eq!(violated(of_entry(&Entry::task("roomy", Roomy::default()), 2, 2)), None);
}

/// Keeps more with each passage.
#[algorithm]
struct Hoarder {
    way: u8,
    history: Vec<u64>,
    count: u32,
    registers: Vec<Register>,
    identities: Vec<Identity>,
}

#[algorithm(model = ReadModifyWrite)]
impl Hoarder {
    fn lock(&mut self, p: Process) {
        while !p.swap(p.local(1), EMPTY, p.id()) {
            p.queue();
        }
        match self.way {
            0 => self.history.push(1),
            1 => self.count += 1,
            2 => self.registers.push(p.local(1)),
            _ => self.identities.push(p.me()),
        }
    }

    fn unlock(&mut self, p: Process) {
        p.write(p.local(1), EMPTY);
    }
}

#[test]
fn what_grows_without_end_is_an_error_with_a_way_round() {
    for (way, limit) in (0..).zip(["16 KiB", "131072 states", "31 registers", "7 values"]) {
        let check = || of_lock(Hoarder { way, ..Hoarder::default() }, 1, 1);
        let error = refusal(check());
        assert!(error.contains(limit), "{error}");
        assert_eq!(violated(check().passages(3)), None);
    }
}

#[algorithm]
struct AllButTwo;

#[algorithm(shared(slots: [bool; n - 2] = false))]
impl AllButTwo {
    fn lock(&mut self, p: Process) {
        p.write(slots[0], true);
    }

    fn unlock(&mut self, p: Process) {
        p.write(slots[0], false);
    }
}

#[test]
fn a_length_that_has_no_value_at_this_n_is_an_error_by_either_route() {
    let size = Size::new(1, 1).unwrap();
    let by_entry = Entry::lock("all-but-two", AllButTwo::default()).check(size).unwrap_err();
    for message in [by_entry.to_string(), refusal(of_lock(AllButTwo::default(), 1, 1))] {
        assert!(message.contains("at n = 1"), "{message}");
    }
}
