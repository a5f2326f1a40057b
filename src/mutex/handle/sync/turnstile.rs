//! The lock among the threads of one handle. The standard one has no time-out, and lets a thread
//! that keeps coming back starve the rest.

use std::hint::spin_loop;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::time::{Duration, Instant};

use crate::driver::Queue;
use crate::sys::futex::Woke;

const FREE: u32 = 0;
const TAKEN: u32 = 1;
/// Taken, and someone may be asleep.
const AWAITED: u32 = 2;
/// Free, but only for a thread that has been called.
const RESERVED: u32 = 3;

const SPINS: usize = 100;
/// A reservation idles the lock for as long as a wake-up takes, so they are this far apart.
const BETWEEN_RESERVATIONS: Duration = Duration::from_millis(1);
/// Any length would do, since no wake-up is lost.
const LONGEST_SLEEP: Duration = Duration::from_secs(3600);

pub(super) struct Turnstile {
    state: AtomicU32,
    tickets: [AtomicU32; 2],
    made: Instant,
    /// In microseconds since then. Relaxed: only the holder uses it.
    next_reservation: AtomicU64,
}

impl Turnstile {
    pub(super) fn new() -> Self {
        let (state, tickets, next_reservation) = Default::default();
        Self { state, tickets, made: Instant::now(), next_reservation }
    }

    fn queue(&self) -> Queue<'_> {
        Queue { word: &self.state, tickets: &self.tickets }
    }

    #[inline(always)]
    fn change(&self, from: u32, to: u32) -> bool {
        self.state.compare_exchange(from, to, SeqCst, SeqCst).is_ok()
    }

    #[inline(always)]
    pub(super) fn try_pass(&self) -> Option<()> {
        self.change(FREE, TAKEN).then_some(())
    }

    /// `None` if the deadline came first.
    #[inline(always)]
    pub(super) fn pass(&self, deadline: Option<Instant>) -> Option<()> {
        self.try_pass().or_else(|| self.wait(deadline))
    }

    #[cold]
    fn wait(&self, deadline: Option<Instant>) -> Option<()> {
        (0..SPINS).take_while(|_| self.state.load(SeqCst) == TAKEN).for_each(|_| spin_loop());
        if self.change(FREE, TAKEN) {
            return Some(());
        }
        let (mut ticket, mut is_called) = (None, false);
        loop {
            let state = self.state.load(SeqCst);
            let is_open = state == FREE || state == RESERVED && is_called;
            // Even on my way out: a call to me must not be the last, since others may be asleep.
            let wanted = if state == RESERVED && !is_open { RESERVED } else { AWAITED };
            if state != wanted && !self.change(state, wanted) {
                continue;
            }
            if is_open {
                return Some(());
            }
            let left = deadline.map(|end| end.saturating_duration_since(Instant::now()));
            let left = Some(left.unwrap_or(LONGEST_SLEEP)).filter(|left| !left.is_zero())?;
            let woke = self.queue().sleep(&mut ticket, wanted, left.min(LONGEST_SLEEP));
            is_called = woke == Woke::Called;
        }
    }

    #[inline(always)]
    pub(super) fn leave(&self) {
        if !self.change(TAKEN, FREE) {
            self.call_next();
        }
    }

    #[cold]
    fn call_next(&self) {
        let now = self.made.elapsed();
        if now.as_micros() as u64 >= self.next_reservation.load(Relaxed) {
            self.next_reservation.store((now + BETWEEN_RESERVATIONS).as_micros() as u64, Relaxed);
            self.state.store(RESERVED, SeqCst);
            // With nobody to take it, it is withdrawn. Someone may have fallen asleep meanwhile.
            if self.queue().call_next() || !self.change(RESERVED, FREE) {
                return;
            }
        } else {
            self.state.store(FREE, SeqCst);
        }
        self.queue().call_next();
    }
}
