//! How much more memory this process can use, and how a large table gets it.

use std::fs;
use std::path::Path;

use nix::sys::resource::{Resource, getrlimit};

/// In bytes: the least that the machine, any enclosing cgroup and the process's limits allow.
pub(crate) fn available() -> usize {
    let machine = kilobytes("/proc/meminfo", "MemAvailable:");
    let least = [machine, cgroup_room(), address_space_room()].into_iter().flatten().min();
    least.map_or(usize::MAX, |bytes| bytes.try_into().unwrap_or(usize::MAX))
}

/// What is left under `ulimit -v` and `ulimit -d`, if either is set.
pub(crate) fn address_space_room() -> Option<u64> {
    let room = |(resource, used)| {
        let limit = getrlimit(resource).ok()?.0;
        let used = kilobytes("/proc/self/status", used).unwrap_or(0);
        (limit != libc::RLIM_INFINITY).then(|| limit.saturating_sub(used))
    };
    [(Resource::RLIMIT_AS, "VmSize:"), (Resource::RLIMIT_DATA, "VmData:")]
        .into_iter()
        .filter_map(room)
        .min()
}

/// Asks for huge pages under a table that is read at random. It is only advice, and may fail.
pub(crate) fn prefer_huge_pages<T>(table: &Vec<T>) {
    const PAGE: usize = 4096;
    let (start, len) = (table.as_ptr() as usize, table.capacity() * size_of::<T>());
    // Such a table usually has a mapping of its own. Advising all of it keeps that in one piece.
    if len >= 4 << 20 {
        // SAFETY: the advice changes how pages are backed, and never what they hold.
        unsafe {
            libc::madvise((start & !(PAGE - 1)) as *mut _, len + start % PAGE, libc::MADV_HUGEPAGE)
        };
    }
}

fn cgroup_room() -> Option<u64> {
    let memberships = fs::read_to_string("/proc/self/cgroup").ok()?;
    let room = |membership: &str| {
        let (controllers, path) = membership.split_once(':')?.1.split_once(':')?;
        let (root, limit, used) = match controllers {
            "" => ("/sys/fs/cgroup", "memory.max", "anon "),
            "memory" => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss "),
            _ => return None,
        };
        room_along(&Path::new(root).join(path.trim_start_matches('/')), limit, used)
    };
    memberships.lines().filter_map(room).min()
}

/// The page cache does not count as used, since the kernel gives it up.
fn room_along(group: &Path, limit: &str, used: &str) -> Option<u64> {
    let room = |group: &Path| {
        let used = number(&group.join("memory.stat"), used).unwrap_or(0);
        Some(number(&group.join(limit), "")?.saturating_sub(used))
    };
    group.ancestors().filter_map(room).min()
}

fn kilobytes(file: &str, key: &str) -> Option<u64> {
    Some(1024 * number(Path::new(file), key)?)
}

/// The number after `key` at the start of a line.
fn number(file: &Path, key: &str) -> Option<u64> {
    let text = fs::read_to_string(file).ok()?;
    text.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next()?.parse().ok()
}

#[test]
fn the_tightest_enclosing_cgroup_counts() {
    let root = tempfile::tempdir().unwrap();
    let inner = root.path().join("outer/inner");
    fs::create_dir_all(&inner).unwrap();
    fs::write(inner.join("memory.max"), "max\n").unwrap();
    assert_eq!(room_along(&inner, "memory.max", "anon "), None);
    fs::write(root.path().join("outer/memory.max"), "1000\n").unwrap();
    fs::write(root.path().join("outer/memory.stat"), "anon 300\nfile 600\n").unwrap();
    assert_eq!(room_along(&inner, "memory.max", "anon "), Some(700));
}
