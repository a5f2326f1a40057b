//! Waiting for a byte lock by polling, with a limit, since its holder may be stopped for good.

use std::io;
use std::time::Duration;

use crate::Error;

/// A creator, a remover or a rescuer needs a few system calls. One that takes this long is
/// assumed to have been stopped, as by SIGSTOP.
pub(super) const LONGEST_STALL: Duration = Duration::from_secs(3);

/// Repeats `attempt` for a fifth of a second, or until it succeeds.
pub(super) fn retry_briefly(attempt: impl FnMut() -> Result<bool, Error>) -> Result<bool, Error> {
    repeat_for(Duration::from_millis(200), attempt)
}

/// Waits for a byte that others hold only briefly, unless they are stopped.
pub(super) fn wait_for_byte(
    name: &str,
    limit: Duration,
    try_lock: impl Fn() -> io::Result<bool>,
) -> Result<(), Error> {
    let has_byte = repeat_for(limit, || try_lock().map_err(Error::os("lock the segment")))?;
    if has_byte { Ok(()) } else { Err(Error::Stalled(name.into())) }
}

/// Repeats `attempt` until it gives `true`, for about `limit`. It counts pauses and does not read the
/// clock, so a time in which this process is itself stopped does not use up the limit.
fn repeat_for(
    limit: Duration,
    mut attempt: impl FnMut() -> Result<bool, Error>,
) -> Result<bool, Error> {
    const PAUSE: Duration = Duration::from_millis(2);
    for _ in 0..limit.as_millis() / PAUSE.as_millis() {
        if attempt()? {
            return Ok(true);
        }
        std::thread::sleep(PAUSE);
    }
    Ok(false)
}
