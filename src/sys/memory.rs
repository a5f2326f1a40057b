//! How much more memory this process can use.

use sysinfo::{MemoryRefreshKind, System};

pub(crate) use super::side::limits::{address_space_room, prefer_huge_pages};

/// In bytes: the least that the machine, any enclosing cgroup and the process's limits allow.
pub(crate) fn available() -> usize {
    // On a 32-bit system, half of the addresses are about as many as a process can get.
    const ADDRESSES: u64 = isize::MAX as u64;

    let rooms = [machine_room(), super::side::limits::cgroup_room(), address_space_room()];
    rooms.into_iter().flatten().fold(ADDRESSES, u64::min) as usize
}

/// `None` if the system does not say, as when `/proc` is not mounted.
fn machine_room() -> Option<u64> {
    let mut system = System::new();
    system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
    if system.total_memory() == 0 {
        return None;
    }
    // `available_memory` is the same on Linux and Windows. On macOS it would count the pages that
    // other programs are using.
    Some(system.total_memory().saturating_sub(system.used_memory()))
}
