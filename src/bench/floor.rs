//! For each lock, the accesses that an uncontended passage cannot avoid, with the same orderings
//! and nothing else. These are yardsticks, not locks: they look at no result.

use std::io;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Release, SeqCst};

use crate::driver::laps::{Protect, Runner};

type Floor = fn(&[AtomicU64]) -> Box<dyn Runner + '_>;

/// An algorithm needs none to be measured.
pub(super) fn of(lock: &str) -> Option<Floor> {
    Some(match lock {
        "anchor" => |registers| Box::new(Anchor(&registers[0])),
        "rmw" => |registers| Box::new(Rmw(registers)),
        "ladder" => |registers| Box::new(Ladder(registers)),
        "rw" => |registers| Box::new(Rw(registers)),
        _ => return None,
    })
}

#[inline(always)]
fn read_all(registers: &[AtomicU64]) {
    for register in registers {
        register.load(SeqCst);
    }
}

#[inline(always)]
fn swap_all(registers: &[AtomicU64]) {
    for register in registers {
        let _ = register.compare_exchange(0, 1, SeqCst, SeqCst);
    }
}

/// One swap and one store.
struct Anchor<'a>(&'a AtomicU64);

impl Protect for Anchor<'_> {
    #[inline(always)]
    fn protect(&mut self, section: impl FnOnce()) -> io::Result<()> {
        swap_all(std::slice::from_ref(self.0));
        section();
        self.0.store(0, Release);
        Ok(())
    }
}

/// A swap and a store for each register of a majority.
struct Rmw<'a>(&'a [AtomicU64]);

impl Protect for Rmw<'_> {
    #[inline(always)]
    fn protect(&mut self, section: impl FnOnce()) -> io::Result<()> {
        let majority = &self.0[..=self.0.len() / 2];
        swap_all(majority);
        section();
        majority.iter().for_each(|register| register.store(0, Release));
        Ok(())
    }
}

/// A read, a swap and a store for each register.
struct Ladder<'a>(&'a [AtomicU64]);

impl Protect for Ladder<'_> {
    #[inline(always)]
    fn protect(&mut self, section: impl FnOnce()) -> io::Result<()> {
        read_all(self.0);
        swap_all(self.0);
        section();
        if let Some((last, rest)) = self.0.split_last() {
            rest.iter().for_each(|register| register.store(0, Release));
            last.store(0, SeqCst);
        }
        Ok(())
    }
}

/// m + 1 collects with a write between each two, then a read and a write for each register.
struct Rw<'a>(&'a [AtomicU64]);

impl Protect for Rw<'_> {
    #[inline(always)]
    fn protect(&mut self, section: impl FnOnce()) -> io::Result<()> {
        read_all(self.0);
        for register in self.0 {
            register.store(1, SeqCst);
            read_all(self.0);
        }
        section();
        for register in self.0 {
            register.load(SeqCst);
            register.store(0, SeqCst);
        }
        Ok(())
    }
}
