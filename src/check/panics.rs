//! Catching a panic in an algorithm, and keeping its message off the terminal.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use crate::model::SizeError;

thread_local!(static EXPECTED: Cell<bool> = const { Cell::new(false) });

/// Gives the panic's message. Any other panic still goes to the hook that was there before.
#[inline]
pub(crate) fn catch<T>(job: impl FnOnce() -> T) -> Result<T, String> {
    static HOOK: Once = Once::new();
    if !HOOK.is_completed() && !std::thread::panicking() {
        HOOK.call_once(|| {
            let usual = panic::take_hook();
            panic::set_hook(Box::new(move |info| {
                if !EXPECTED.get() {
                    usual(info);
                }
            }));
        });
    }
    EXPECTED.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(job));
    EXPECTED.set(false);
    outcome.map_err(|payload| {
        let fixed = payload.downcast_ref::<&str>().map(|&text| text.to_owned());
        fixed.or_else(|| payload.downcast_ref::<String>().cloned()).unwrap_or_default()
    })
}

/// Runs an author's rule about sizes, which may panic at an n that it is not for, as `n - 3` does.
pub(crate) fn guarded<T>(n: usize, rule: impl FnOnce() -> T) -> Result<T, SizeError> {
    catch(rule).map_err(|message| {
        SizeError::unsuitable(format!("at n = {n}, working out its registers panics: {message}"))
    })
}
