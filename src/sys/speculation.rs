//! Keeping the processor from running ahead. Where we know no instruction for it, nothing happens.

/// Nothing after this begins until all before it has ended. That orders no memory access as the
/// language sees it, and so only changes timing.
#[inline(always)]
pub(crate) fn hold_back() {
    // SAFETY: it needs SSE2, which is part of x86-64.
    #[cfg(all(target_arch = "x86_64", not(miri)))]
    unsafe {
        std::arch::x86_64::_mm_lfence();
    }
}
