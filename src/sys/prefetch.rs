//! Asking for a cache line before it is needed. Where we know no instruction for it, nothing happens.

#[inline]
pub(crate) fn prefetch<T>(place: &T) {
    let _address = std::ptr::from_ref(place);
    // SAFETY: a prefetch cannot fault, and changes nothing that a program can see.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::asm!("prefetcht0 [{}]", in(reg) _address, options(nostack, preserves_flags, readonly));
    }
    // SAFETY: likewise.
    #[cfg(target_arch = "aarch64")]
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) _address, options(nostack, preserves_flags, readonly));
    }
}
