//! The limits that Linux sets on this process's memory, and how a large table gets its pages.
//!
//! The cgroups are read here because `sysinfo`, in the versions that our minimum Rust allows, looks
//! only at the root group, and counts its page cache as used.

use std::fs;
use std::path::Path;

use nix::sys::resource::{Resource, getrlimit};

/// What is left under `ulimit -v` and `ulimit -d`, if either is set.
pub(crate) fn address_space_room() -> Option<u64> {
    let rooms =
        [room_under(Resource::RLIMIT_AS, "VmSize:"), room_under(Resource::RLIMIT_DATA, "VmData:")];
    rooms.into_iter().flatten().min()
}

/// `usage` names the line of `/proc/self/status` that counts against the limit.
#[allow(clippy::useless_conversion, reason = "a limit has 32 bits on some systems")]
fn room_under(resource: Resource, usage: &str) -> Option<u64> {
    let (limit, _hard_limit) = getrlimit(resource).ok()?;
    if limit == libc::RLIM_INFINITY {
        return None;
    }
    let used_kilobytes = number(Path::new("/proc/self/status"), usage).unwrap_or(0);
    Some(u64::from(limit).saturating_sub(1024 * used_kilobytes))
}

/// glibc reserves 64 MiB of addresses for each thread's heap. Under a tight `ulimit -v`, the thread
/// that waits for Ctrl-C would take those from a search that has already counted on them.
pub(super) fn share_one_heap_if_tight() {
    #[cfg(target_env = "gnu")]
    if address_space_room().is_some_and(|room| room < 512 << 20) {
        // SAFETY: this only sets a parameter of the allocator.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, 1) };
    }
}

/// Asks for huge pages under a table that is read at random. It is only advice, and may fail.
pub(crate) fn prefer_huge_pages<T>(table: &Vec<T>) {
    const PAGE: usize = 4096;
    const LARGE: usize = 4 << 20;

    let len = table.capacity() * size_of::<T>();
    if len < LARGE {
        return;
    }
    // Such a table usually has a mapping of its own. Advising all of it keeps that in one piece.
    let offset_in_page = table.as_ptr() as usize % PAGE;
    let first_page = table.as_ptr() as usize - offset_in_page;
    // SAFETY: the advice changes how pages are backed, and never what they hold.
    unsafe { libc::madvise(first_page as *mut _, offset_in_page + len, libc::MADV_HUGEPAGE) };
}

/// What one version of cgroups calls its files, and the lines of `memory.stat`.
struct CgroupNames {
    root: &'static str,
    limits: &'static [&'static str],
    usage: &'static str,
    anonymous: &'static str,
    /// The page cache, which includes `shared`.
    cache: &'static str,
    /// Files in tmpfs, and shared mappings.
    shared: &'static str,
}

const VERSION_1: CgroupNames = CgroupNames {
    root: "/sys/fs/cgroup/memory",
    limits: &["memory.limit_in_bytes"],
    usage: "memory.usage_in_bytes",
    anonymous: "total_rss ",
    cache: "total_cache ",
    shared: "total_shmem ",
};

/// Above `memory.high` a process is not killed, but slowed to a crawl.
const VERSION_2: CgroupNames = CgroupNames {
    root: "/sys/fs/cgroup",
    limits: &["memory.max", "memory.high"],
    usage: "memory.current",
    anonymous: "anon ",
    cache: "file ",
    shared: "shmem ",
};

/// What is left in the tightest of the cgroups that enclose this process, if any has a limit.
pub(crate) fn cgroup_room() -> Option<u64> {
    let memberships = fs::read_to_string("/proc/self/cgroup").ok()?;
    memberships.lines().filter_map(room_in_hierarchy).min()
}

/// `membership` has the form `number:controllers:path`. Version 2 lists no controllers.
fn room_in_hierarchy(membership: &str) -> Option<u64> {
    let (_number, rest) = membership.split_once(':')?;
    let (controllers, path) = rest.split_once(':')?;
    let names = match controllers {
        "" => &VERSION_2,
        _ if controllers.split(',').any(|controller| controller == "memory") => &VERSION_1,
        _ => return None,
    };
    room_along(&Path::new(names.root).join(path.trim_start_matches('/')), names)
}

fn room_along(group: &Path, names: &CgroupNames) -> Option<u64> {
    group.ancestors().filter_map(|group| room_in(group, names)).min()
}

fn room_in(group: &Path, names: &CgroupNames) -> Option<u64> {
    let stat = |key| number(&group.join("memory.stat"), key);
    let own_limits = names.limits.iter().filter_map(|file| number(&group.join(file), ""));
    // A container does not see the folders of the groups above its own. Version 1 gives the least
    // of their limits in this line, and version 2 does not tell.
    let limit = own_limits.chain(stat("hierarchical_memory_limit ")).min()?;

    // All that is charged counts as used, except the caches that the kernel can reclaim. It cannot
    // reclaim what is in tmpfs.
    let bytes = |key| stat(key).unwrap_or(0);
    let shared = bytes(names.shared);
    let reclaimable = bytes(names.cache).saturating_sub(shared) + bytes("slab_reclaimable ");
    let charged = number(&group.join(names.usage), "").unwrap_or(0);
    let used = charged.saturating_sub(reclaimable).max(bytes(names.anonymous) + shared);
    Some(limit.saturating_sub(used))
}

/// The number after `key` at the start of a line.
fn number(file: &Path, key: &str) -> Option<u64> {
    let text = fs::read_to_string(file).ok()?;
    let value = text.lines().find_map(|line| line.strip_prefix(key))?;
    value.split_whitespace().next()?.parse().ok()
}

#[test]
fn a_limit_on_a_parent_that_is_out_of_sight_counts() {
    let group = tempfile::tempdir().unwrap();
    fs::write(group.path().join("memory.limit_in_bytes"), "9223372036854771712\n").unwrap();
    let stat = "hierarchical_memory_limit 1000\ntotal_rss 100\n";
    fs::write(group.path().join("memory.stat"), stat).unwrap();
    assert_eq!(room_along(group.path(), &VERSION_1), Some(900));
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
