//! Catching a panic in an algorithm, and keeping its message off the terminal.

use std::cell::Cell;
use std::fmt::Display;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use crate::model::SizeError;

thread_local!(static EXPECTED: Cell<bool> = const { Cell::new(false) });

/// Whether the program is built with `panic = "abort"`, so that no panic can be caught.
static ABORTS: AtomicBool = AtomicBool::new(false);

pub(crate) fn expect_aborts() {
    ABORTS.store(true, SeqCst);
}

fn exit_for_want_of_unwinding(cause: impl Display) -> ! {
    eprintln!(
        "error: there is no verdict, since this program is built with `panic = \"abort\"`, and the \
         checker cannot go on from a step that ends like this. Build it with `panic = \"unwind\"`.\n{cause}"
    );
    std::process::exit(2)
}

/// Unwinds out of a step that is not to go on, to [`catch`].
pub(super) fn leave_step(reason: &str) -> ! {
    if ABORTS.load(SeqCst) {
        exit_for_want_of_unwinding(reason);
    }
    panic::resume_unwind(Box::new(()))
}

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
                } else if ABORTS.load(SeqCst) {
                    exit_for_want_of_unwinding(info);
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
