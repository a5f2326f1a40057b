//! A plain futex mutex that spins briefly, as Rust's standard one does, as a contender.

use std::hint::spin_loop;
use std::io;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::SeqCst;

use crate::driver::laps::Protect;
use crate::sys::futex;

const FREE: u32 = 0;
const TAKEN: u32 = 1;
/// Taken, and someone may be asleep.
const AWAITED: u32 = 2;
const SPINS: usize = 100;

pub(super) struct FutexLock<'a>(pub(super) &'a AtomicU32);

impl FutexLock<'_> {
    #[inline]
    fn try_lock(&self) -> bool {
        self.0.compare_exchange(FREE, TAKEN, SeqCst, SeqCst).is_ok()
    }

    /// Not behind sleepers, who have found already that it does not pay.
    fn spin(&self) {
        for _ in 0..SPINS {
            if self.0.load(SeqCst) != TAKEN {
                return;
            }
            spin_loop();
        }
    }

    #[cold]
    fn wait(&self) {
        self.spin();
        if self.0.load(SeqCst) == FREE && self.try_lock() {
            return;
        }
        while self.0.load(SeqCst) == AWAITED || self.0.swap(AWAITED, SeqCst) != FREE {
            futex::wait_untimed(self.0, AWAITED);
            self.spin();
        }
    }
}

impl Protect for FutexLock<'_> {
    #[inline]
    fn protect(&mut self, section: impl FnOnce()) -> io::Result<()> {
        if !self.try_lock() {
            self.wait();
        }
        section();
        if self.0.swap(FREE, SeqCst) == AWAITED {
            futex::wake_one(self.0);
        }
        Ok(())
    }
}
