//! What is checked is what runs: all that the real driver shows, the search has reached.
//!
//! Seeded random locks run through `Participant`, on threads of which only one moves at a time. The
//! listing passes the turn before each access, so a seed chooses the schedule. It also notes what it
//! knows at each instruction, and the memory is noted at each turn. In the checker the same listing
//! takes the same notes, and an invariant notes the memory.

use std::cell::RefCell;
use std::collections::HashSet;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Arc, Condvar, Mutex};
use std::time::Duration;

use anonmem::check::Property;
use anonmem::listing::*;
use anonmem::{Entry, Participant};
use fastrand::Rng;

use crate::support::{of_entry, violated};

const LISTINGS: u64 = 60;
const SCHEDULES: u64 = 12;
const ATTEMPTS: u16 = 3;
const N: usize = 2;
const INSTRUCTIONS: u8 = 9;
const VALUES: u8 = 3;
/// The places in a program: three to enter, and one each to leave and to give up.
const LEAVING: usize = 3;
const GIVING_UP: usize = 4;

#[derive(Clone, Copy, Default, PartialEq, Record)]
struct Slot {
    value: u8,
    owner: Option<Identity>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Sight {
    /// A process comes to a place, from another, and remembers a value.
    Process { place: usize, last: usize, memo: u8 },
    /// How many registers have an owner and each value.
    Memory([usize; VALUES as usize]),
}

#[algorithm]
struct RandomLock {
    program: [u8; 5],
    /// A bit for each instruction of entering that is repeated until it succeeds.
    retries: u8,
    memo: u8,
    last: usize,
}

#[algorithm(model = ReadModifyWrite, register = Slot)]
impl RandomLock {
    fn lock(&mut self, p: Process) {
        for place in 0..LEAVING {
            while !self.obey(p, place) && self.retries >> place & 1 == 1 {
                p.wait();
            }
        }
    }

    fn unlock(&mut self, p: Process) {
        self.obey(p, LEAVING);
    }

    fn give_up(&mut self, p: Process) {
        self.obey(p, GIVING_UP);
    }

    fn obey(&mut self, p: Process, place: usize) -> bool {
        note(Sight::Process { place, last: self.last, memo: self.memo });
        self.last = place;
        let mine: Slot = Slot { value: self.memo, owner: Some(p.me()) };
        match self.program[place] {
            0 => self.memo = p.read(in_turn(p.pick(&p.registers()))).value,
            1 => p.write(in_turn(p.pick(&p.registers())), mine),
            2 => return p.registers().any(|x| p.swap(in_turn(x), Slot::default(), mine)),
            3 => return p.registers().all(|x| p.read(in_turn(x)).owner.is_none()),
            4 | 5 => {
                for x in p.registers() {
                    if p.read(in_turn(x)).owner == mine.owner {
                        p.write(in_turn(x), Slot::default());
                    }
                }
            }
            6 => self.memo = (self.memo + 1) % VALUES,
            7 if self.memo == 0 => {}
            _ => p.wait(),
        }
        true
    }
}

/// Notes the memory.
#[algorithm]
struct Look;

#[algorithm(model = AnonymousReadWrite, register = Slot, termination = WaitFree)]
impl Look {
    fn run(&mut self, p: Process) -> bool {
        note_memory(&p.pass());
        true
    }
}

fn has(slot: Slot, value: usize) -> bool {
    slot.owner.is_some() && usize::from(slot.value) == value
}

fn note_memory(view: &ByRegister<Slot>) {
    note(Sight::Memory(std::array::from_fn(|value| view.count(|slot| has(slot, value)))));
}

/// One real run.
struct Stage {
    registers: Vec<AtomicU64>,
    turns: Mutex<Turns>,
    turn_passed: Condvar,
    holders: AtomicUsize,
    most_holders: AtomicUsize,
}

struct Turns {
    rng: Rng,
    unfinished: Vec<usize>,
    now: usize,
}

thread_local! {
    static SIGHTS: RefCell<HashSet<Sight>> = RefCell::default();
    /// A real process's run, and its number. The checker has none.
    static SEAT: RefCell<Option<(Arc<Stage>, usize)>> = RefCell::default();
}

fn note(sight: Sight) {
    SIGHTS.with_borrow_mut(|sights| sights.insert(sight));
}

fn in_turn(x: Register) -> Register {
    if let Some((stage, me)) = SEAT.with_borrow(Clone::clone) {
        stage.pass_turn();
        stage.await_turn(me);
    }
    x
}

impl Stage {
    fn pass_turn(&self) {
        Participant::new(Look, &self.registers, N, None).unwrap().solve(0);
        let Turns { rng, unfinished, now } = &mut *self.turns.lock().unwrap();
        // A process mostly keeps the turn, since one has to get far ahead for most of what can happen.
        if !unfinished.contains(now) || rng.u8(..3) == 0 {
            *now = rng.choice(&*unfinished).copied().unwrap_or(N);
        }
        self.turn_passed.notify_all();
    }

    fn await_turn(&self, me: usize) {
        drop(self.turn_passed.wait_while(self.turns.lock().unwrap(), |turns| turns.now != me));
    }

    fn take_part(self: Arc<Self>, lock: RandomLock, me: usize, mut rng: Rng) -> HashSet<Sight> {
        let mut registers = Vec::from_iter(&self.registers);
        rng.shuffle(&mut registers);
        SEAT.set(Some((self.clone(), me)));
        self.await_turn(me);
        let mut participant = Participant::new(lock, registers, N, Some(me)).unwrap();
        for _ in 0..ATTEMPTS {
            let held = match rng.choice([None, Some(0), Some(100)]).unwrap() {
                None => participant.try_lock(),
                Some(micros) => participant.try_lock_for(Duration::from_micros(micros)),
            };
            if held.is_some() {
                self.most_holders.fetch_max(self.holders.fetch_add(1, SeqCst) + 1, SeqCst);
                self.pass_turn();
                self.await_turn(me);
                self.holders.fetch_sub(1, SeqCst);
            }
        }
        self.turns.lock().unwrap().unfinished.retain(|&other| other != me);
        self.pass_turn();
        SIGHTS.take()
    }
}

/// All that one real run shows, and whether it had two holders at once.
fn run_for_real(lock: &RandomLock, m: usize, rng: &mut Rng) -> (HashSet<Sight>, bool) {
    let stage = Arc::new(Stage {
        registers: (0..m).map(|_| AtomicU64::new(0)).collect(),
        turns: Mutex::new(Turns { rng: rng.fork(), unfinished: (0..N).collect(), now: 0 }),
        turn_passed: Condvar::new(),
        holders: AtomicUsize::new(0),
        most_holders: AtomicUsize::new(0),
    });
    let threads: [_; N] = std::array::from_fn(|me| {
        let stage = stage.clone();
        let lock = lock.clone();
        let rng = rng.fork();
        std::thread::spawn(move || stage.take_part(lock, me, rng))
    });
    let sights = threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect();
    (sights, stage.most_holders.load(SeqCst) > 1)
}

#[test]
fn all_that_real_runs_show_was_reached() {
    let mut gave_up = 0;
    let mut had_two_holders = 0;
    for seed in 0..LISTINGS {
        let mut rng = Rng::with_seed(seed);
        let program = [0; 5].map(|_| rng.u8(..INSTRUCTIONS));
        let lock = RandomLock { program, retries: rng.u8(..8), ..RandomLock::default() };
        let m = rng.usize(1..=2);
        let entry = Entry::lock("random", lock.clone());
        let check = |entry: &Entry| of_entry(entry, N, m).giving_up().passages(ATTEMPTS).threads(1);

        let noting = entry.clone().promises([]).invariant("it is noted", |slots: &[Slot]| {
            let count = |value| slots.iter().filter(|&&slot| has(slot, value)).count();
            note(Sight::Memory(std::array::from_fn(count)));
            true
        });
        assert_eq!(violated(check(&noting)), None, "seed {seed}");
        let reached = SIGHTS.take();

        let runs = Vec::from_iter((0..SCHEDULES).map(|_| run_for_real(&lock, m, &mut rng)));
        for sight in runs.iter().flat_map(|(sights, _)| sights) {
            assert!(reached.contains(sight), "seed {seed}, {program:?}: {sight:?}");
            gave_up += usize::from(matches!(sight, Sight::Process { place: GIVING_UP, .. }));
        }
        if runs.iter().any(|&(_, has_two_holders)| has_two_holders) {
            let verdict = violated(check(&entry.promises([Property::Exclusion])));
            assert_eq!(verdict, Some(Property::Exclusion), "seed {seed}, {program:?}");
            had_two_holders += 1;
            SIGHTS.take();
        }
    }
    assert!(gave_up > 100 && had_two_holders > 5, "{gave_up}, {had_two_holders}");
}
