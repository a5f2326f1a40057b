//! A lock, and tasks, that obey a random program. Each instruction gives a truth value, and jumps on it.

use std::cell::RefCell;
use std::collections::BTreeSet;

use anonmem::Entry;
use anonmem::check::Property;
use anonmem::listing::*;
use fastrand::Rng;

/// `lock` begins at 0, and returns from the first place beyond its part. `unlock` begins there.
const LOCK_LEN: u8 = 4;
const LEN: u8 = 6;

#[derive(Clone, Copy, Default, PartialEq, Record)]
pub(super) struct Slot {
    pub(super) is_high: bool,
    pub(super) owner: Option<Identity>,
    /// Its writer's history, if that was published here.
    pub(super) history: u8,
}

#[derive(Clone, Copy, Debug, Default, Value)]
struct Instruction {
    operation: u8,
    /// The kind of word that it looks for, and the kind that it writes.
    sought: u8,
    written: u8,
    if_true: u8,
    if_false: u8,
}

/// What a process keeps from one instruction to the next.
#[derive(Clone, Default, Value)]
struct Mind {
    won: Registers,
    found: Option<Register>,
    rival: Option<Identity>,
}

/// Where a word was read and after what history, its kind, and how many had been counted by then.
type Reading = (u16, u8, usize);

thread_local! {
    static READINGS: RefCell<BTreeSet<Reading>> = RefCell::default();
}

/// All that this thread's searches have shown the listing, since it last asked.
pub(super) fn take_readings() -> BTreeSet<Reading> {
    READINGS.take()
}

/// From 0 to 5: nobody's, mine or a rival's, and each low or high.
fn kind_of(slot: Slot, me: Identity, at: u16, count: usize) -> u8 {
    let owner = slot.owner.map_or(0, |owner| if owner == me { 1 } else { 2 });
    let kind = 2 * owner + u8::from(slot.is_high);
    READINGS.with_borrow_mut(|readings| readings.insert((at, kind, count)));
    kind
}

fn slot_of(kind: u8, me: Identity) -> Slot {
    Slot { is_high: kind % 2 == 1, owner: (kind >= 2).then_some(me), history: 0 }
}

const OPERATIONS: u8 = 18;
/// Only tasks have it.
const PASS: u8 = OPERATIONS;
/// Loops that only read, and writes that soon vanish, so that a scan can see what never was.
const SCANS: [u8; 8] = [0, 1, 2, 2, 3, 4, 4, 17];
const FLICKERS: [u8; 7] = [13, 13, 13, 14, 14, 6, 7];
/// These may make no access, so they never jump back.
const WITHOUT_ACCESS: [u8; 3] = [9, 10, 12];

#[algorithm(model = ReadModifyWrite, register = Slot)]
fn obey(p: Process, it: Instruction, at: u16, mind: &mut Mind) -> bool {
    match it.operation {
        0 => p.registers().any(|x| kind_of(p.read(x), p.me(), at, 0) == it.sought),
        1 => p.registers().all(|x| kind_of(p.read(x), p.me(), at, 0) == it.sought),
        2 => {
            let mut count: usize = 0;
            for x in p.registers() {
                if kind_of(p.read(x), p.me(), at, count) == it.sought {
                    count += 1;
                }
            }
            count >= 2
        }
        3 => {
            let mut seen = Tally::new();
            p.registers().any(|x| p.read(x).owner.is_some_and(|owner| seen.add(owner) > 1))
        }
        4 => {
            // What it finds matters only after some other word, which a fresh loop has not seen.
            let mut count: usize = 0;
            for x in p.registers() {
                let kind: u8 = kind_of(p.read(x), p.me(), at, count);
                if kind == it.sought && count >= usize::from(it.written % 2) {
                    mind.found = Some(x);
                    return true;
                } else if kind != 0 {
                    count += 1;
                }
            }
            false
        }
        5 => {
            for x in p.registers() {
                if p.swap(x, Slot::default(), slot_of(it.written, p.me())) {
                    mind.won.insert(x);
                }
            }
            2 * mind.won.len() > p.m()
        }
        6 => {
            let x = p.pick(&p.registers());
            p.swap(x, slot_of(it.sought % 4, p.me()), slot_of(it.written, p.me()))
        }
        7 => {
            let x = p.pick(&p.registers());
            p.write(x, slot_of(it.written, p.me()));
            true
        }
        8 => {
            for x in p.registers() {
                if p.read(x).owner == Some(p.me()) {
                    p.write(x, Slot::default());
                }
            }
            true
        }
        9 => {
            for x in mind.won.drain() {
                p.write(x, Slot::default());
            }
            true
        }
        10 => {
            let Some(x) = mind.found.take() else { return false };
            p.write(x, slot_of(it.written, p.me()));
            true
        }
        11 => p.registers().any(|x| {
            p.read(x).is_high
                && p.registers().all(|y| kind_of(p.read(y), p.me(), at, 0) != it.sought)
        }),
        12 => p.registers().except(&mind.won).any(|x| kind_of(p.read(x), p.me(), at, 0) != 0),
        13 => {
            for x in p.registers() {
                p.write(x, slot_of(it.written, p.me()));
                p.write(x, Slot::default());
            }
            true
        }
        14 => {
            let x = p.pick(&p.registers());
            p.write(x, slot_of(it.written, p.me()));
            p.swap(x, slot_of(it.written, p.me()), slot_of(it.sought % 2, p.me()))
        }
        15 => {
            let seen: Option<Identity> = p.read(p.pick(&p.registers())).owner;
            std::mem::replace(&mut mind.rival, seen) == seen
        }
        16 => {
            let x = p.pick(&p.registers());
            p.write(x, Slot { owner: mind.rival, ..Slot::default() });
            mind.rival == Some(p.me())
        }
        PASS => {
            let view = p.pass();
            mind.rival = view[p.pick(&p.registers())].owner;
            view.all(|slot| slot.owner == mind.rival)
        }
        _ => {
            // It is true only of two words in this order.
            let mut has_seen: bool = false;
            for x in p.registers() {
                let kind: u8 = kind_of(p.read(x), p.me(), at, usize::from(has_seen));
                if has_seen && kind == it.written {
                    return true;
                }
                has_seen |= kind == it.sought;
            }
            false
        }
    }
}

fn place(at: u8, history: u8) -> u16 {
    let place = u16::from_le_bytes([at, history]);
    READINGS.with_borrow_mut(|readings| readings.insert((place, u8::MAX, 0)));
    place
}

#[algorithm]
pub(super) struct RandomLock {
    program: [Instruction; LEN as usize],
    /// The instruction that panics if it is true, and the one that jumps back without waiting.
    asserted: Option<u8>,
    silent: Option<u8>,
    publishes: bool,
    /// A 1, and then the truth values since it last jumped back.
    history: u8,
    mind: Mind,
}

#[algorithm(model = ReadModifyWrite, register = Slot)]
impl RandomLock {
    fn lock(&mut self, p: Process) {
        let mut at: u8 = 0;
        self.history = 1;
        while at < LOCK_LEN {
            let it: Instruction = self.program[usize::from(at)];
            let is_true: bool = obey(p, it, place(at, self.history), &mut self.mind);
            assert!(!is_true || self.asserted != Some(at));
            let next: u8 = if is_true { it.if_true } else { it.if_false };
            self.history = if next <= at { 1 } else { 2 * self.history + u8::from(is_true) };
            if next <= at && self.silent != Some(at) {
                p.wait();
            }
            at = next;
        }
        if self.publishes {
            let x = p.pick(&p.registers());
            p.write(x, Slot { history: self.history, ..Slot::default() });
        }
    }

    fn unlock(&mut self, p: Process) {
        let mut at: u8 = LOCK_LEN;
        while at < LEN {
            let it: Instruction = self.program[usize::from(at)];
            let is_true: bool = obey(p, it, place(at, self.history), &mut self.mind);
            at = if is_true { it.if_true } else { it.if_false };
        }
        self.mind = Mind::default();
        self.history = 0;
    }

    fn give_up(&mut self, p: Process) {
        self.unlock(p);
    }
}

impl RandomLock {
    /// It can panic, or wait silently, only if that is what is `asked`. One that `is_sparse` has only
    /// a few scans and flickers, so that much of what it does needs one particular schedule.
    pub(super) fn draw(rng: &mut Rng, asked: Option<Property>, is_sparse: bool) -> Self {
        let mut lock = Self { publishes: is_sparse && rng.u8(..3) == 0, ..Self::default() };
        let loops = !is_sparse || asked == Some(Property::Progress);
        let length = if is_sparse { rng.u8(2..=LOCK_LEN) } else { LOCK_LEN };
        let flicker_at = rng.u8(..length);
        let written = rng.u8(1..4);
        for (at, it) in (0..).zip(&mut lock.program) {
            it.sought = rng.choice([0, 0, 1, 2, 3, 4, 4, 5]).unwrap();
            it.written = rng.choice([0, 1, 2, 2, 3]).unwrap();
            it.operation = rng.u8(..OPERATIONS);
            if is_sparse {
                // Mostly it writes one kind of word, and looks for that as a rival writes it.
                if rng.u8(..4) > 0 {
                    it.sought = if written == 1 { 1 } else { written + 2 };
                }
                if at == flicker_at {
                    it.operation = rng.choice(FLICKERS).unwrap();
                    it.written = written;
                } else if at >= length {
                    it.operation = 10;
                } else if rng.u8(..6) > 0 {
                    it.operation = rng.choice(SCANS).unwrap();
                }
            }
            let may_go_back = loops && at < LOCK_LEN && !WITHOUT_ACCESS.contains(&it.operation);
            let mut target = || match rng.u8(..4) {
                0 if may_go_back => rng.u8(..=at),
                1 if !is_sparse => at + 2,
                _ => at + 1,
            };
            it.if_true = target();
            it.if_false = target();
        }
        let at = rng.u8(..LOCK_LEN);
        lock.asserted = (asked == Some(Property::Assertion)).then_some(at);
        lock.silent = (asked == Some(Property::SilentWait)).then_some(at);
        lock
    }

    /// For two processes, or on one register, it is right unless a random instruction spoils it.
    pub(super) fn draw_nearly_right(rng: &mut Rng) -> Self {
        const WIN_A_MAJORITY: u8 = 5;
        const RELEASE: u8 = 9;
        let mut lock = Self::draw(rng, None, false);
        let wins_at = rng.u8(..LOCK_LEN);
        let releases_at = rng.u8(LOCK_LEN..LEN);
        for (at, it) in (0..).zip(&mut lock.program) {
            it.if_true = at + 1;
            it.if_false = at + 1;
            if at == wins_at {
                *it = Instruction { operation: WIN_A_MAJORITY, written: 2, if_false: at, ..*it };
            } else if at == releases_at {
                it.operation = RELEASE;
            } else if rng.u8(..3) > 0 {
                // With nothing found, this does nothing.
                it.operation = 10;
            }
        }
        lock
    }

    pub(super) fn describe(&self) -> String {
        format!("{:?}", self.program)
    }
}

/// The truth values since it last jumped back, and the last rival that it noted.
#[derive(Clone, Copy, Record)]
pub(super) struct Answer {
    pub(super) history: u8,
    pub(super) rival: Option<Identity>,
}

#[derive(Clone, Copy, Debug, Default, Value)]
pub(super) struct TaskProgram([Instruction; LOCK_LEN as usize]);

impl TaskProgram {
    pub(super) fn draw(rng: &mut Rng) -> Self {
        let asked = rng.bool().then_some(Property::Progress);
        let is_sparse = rng.u8(..3) > 0;
        let lock = RandomLock::draw(rng, asked, is_sparse);
        Self(std::array::from_fn(|at| {
            let it = lock.program[at];
            if rng.u8(..8) == 0 { Instruction { operation: PASS, ..it } } else { it }
        }))
    }
}

/// The input is the instruction to begin at.
#[algorithm(model = ReadModifyWrite, register = Slot)]
fn perform(p: Process, program: TaskProgram, input: u32) -> Answer {
    let mut mind: Mind = Mind::default();
    let mut at: u8 = input as u8;
    let mut history: u8 = 1;
    while at < LOCK_LEN {
        let it: Instruction = program.0[usize::from(at)];
        let is_true: bool = obey(p, it, place(at, history), &mut mind);
        let next: u8 = if is_true { it.if_true } else { it.if_false };
        history = if next <= at { 1 } else { 2 * history + u8::from(is_true) };
        at = next;
    }
    Answer { history, rival: mind.rival }
}

macro_rules! random_task {
    ($name:ident, $termination:ident) => {
        #[algorithm]
        pub(super) struct $name {
            program: TaskProgram,
        }

        #[algorithm(model = ReadModifyWrite, register = Slot, termination = $termination)]
        impl $name {
            fn run(&mut self, p: Process, input: u32) -> Answer {
                perform(p, self.program, input)
            }
        }

        impl $name {
            pub(super) fn entry(program: TaskProgram) -> Entry {
                Entry::task("random", Self { program, ..Self::default() })
            }
        }
    };
}

random_task!(WaitFreeTask, WaitFree);
random_task!(ObstructionFreeTask, ObstructionFree);
random_task!(JointTask, AllTakePart);
