//! How much more memory this process can use, and how a large table gets it.

use std::fs;
use std::path::Path;

use nix::sys::resource::{Resource, getrlimit};

/// In bytes: the least that the machine, any enclosing cgroup and the process's limits allow.
pub(crate) fn available() -> usize {
    let machine = kilobytes("/proc/meminfo", "MemAvailable:");
    let least = [machine, cgroup_room(), address_space_room()].into_iter().flatten().min();
    // On a 32-bit system, half of the addresses are about as many as a process can get.
    least.unwrap_or(u64::MAX).min(isize::MAX as u64) as usize
}

/// What is left under `ulimit -v` and `ulimit -d`, if either is set.
#[allow(clippy::useless_conversion, reason = "a limit has 32 bits on some systems")]
pub(crate) fn address_space_room() -> Option<u64> {
    let room = |(resource, used)| {
        let limit = getrlimit(resource).ok()?.0;
        let used = kilobytes("/proc/self/status", used).unwrap_or(0);
        (limit != libc::RLIM_INFINITY).then(|| u64::from(limit).saturating_sub(used))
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

/// What one version of cgroups calls its files, and the lines of `memory.stat`.
struct Names {
    root: &'static str,
    limits: &'static [&'static str],
    usage: &'static str,
    anonymous: &'static str,
    /// Includes `shared`.
    cache: &'static str,
    /// Files in tmpfs, and shared mappings.
    shared: &'static str,
}

const VERSION_1: Names = Names {
    root: "/sys/fs/cgroup/memory",
    limits: &["memory.limit_in_bytes"],
    usage: "memory.usage_in_bytes",
    anonymous: "total_rss ",
    cache: "total_cache ",
    shared: "total_shmem ",
};

/// Above `memory.high` a process is not killed, but slowed to a crawl.
const VERSION_2: Names = Names {
    root: "/sys/fs/cgroup",
    limits: &["memory.max", "memory.high"],
    usage: "memory.current",
    anonymous: "anon ",
    cache: "file ",
    shared: "shmem ",
};

fn cgroup_room() -> Option<u64> {
    let memberships = fs::read_to_string("/proc/self/cgroup").ok()?;
    let room = |membership: &str| {
        let (controllers, path) = membership.split_once(':')?.1.split_once(':')?;
        let names = match controllers {
            "" => &VERSION_2,
            _ if controllers.split(',').any(|controller| controller == "memory") => &VERSION_1,
            _ => return None,
        };
        room_along(&Path::new(names.root).join(path.trim_start_matches('/')), names)
    };
    memberships.lines().filter_map(room).min()
}

/// All that is charged counts as used, except the caches that the kernel gives up. It cannot give up
/// what is in tmpfs.
fn room_along(group: &Path, names: &Names) -> Option<u64> {
    let room = |group: &Path| {
        let limit = names.limits.iter().filter_map(|file| number(&group.join(file), "")).min()?;
        let stat = |key| number(&group.join("memory.stat"), key).unwrap_or(0);
        let given_up =
            stat(names.cache).saturating_sub(stat(names.shared)) + stat("slab_reclaimable ");
        let charged = number(&group.join(names.usage), "").unwrap_or(0).saturating_sub(given_up);
        Some(limit.saturating_sub(charged.max(stat(names.anonymous) + stat(names.shared))))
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
    assert_eq!(room_along(&inner, &VERSION_2), None);
    fs::write(root.path().join("outer/memory.max"), "1000\n").unwrap();
    fs::write(root.path().join("outer/memory.stat"), "anon 300\nfile 600\n").unwrap();
    assert_eq!(room_along(&inner, &VERSION_2), Some(700));
    fs::write(inner.join("memory.high"), "500\n").unwrap();
    assert_eq!(room_along(&inner, &VERSION_2), Some(500));
}

#[test]
fn tmpfs_and_the_kernels_own_memory_count_as_used() {
    for (names, stat) in [
        (VERSION_1, "rss 1\ntotal_cache 600\ntotal_rss 100\ntotal_shmem 400\n"),
        (VERSION_2, "anon 100\nfile 600\nshmem 400\nshmem_thp 0\n"),
    ] {
        let group = tempfile::tempdir().unwrap();
        fs::write(group.path().join(names.limits[0]), "1000\n").unwrap();
        fs::write(group.path().join("memory.stat"), stat).unwrap();
        assert_eq!(room_along(group.path(), &names), Some(500));
        fs::write(group.path().join(names.usage), "750\n").unwrap();
        assert_eq!(room_along(group.path(), &names), Some(450));
    }
}
