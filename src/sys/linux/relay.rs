//! Catching the signals that ask a launcher to end, so that each worker gets each of them once.
//!
//! Workers stay in the launcher's process group, so that they share its terminal and stop with it.
//! A signal to that group has then reached them already, and one to the launcher alone has not. The
//! kernel does not say which it was. So each signal has a *witness* in the group: a `cat` that waits
//! for input, and dies by that signal alone. It is no copy of this program, which `pkill` or `pidof`
//! would pick along with the launcher.

use std::io::{self, PipeReader, PipeWriter};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use nix::sys::signal::{SigSet, Signal};

use super::fork::privately;
use super::signals;

const ENDINGS: [Signal; 3] = [Signal::SIGHUP, Signal::SIGINT, Signal::SIGTERM];
/// How long a witness has to die. `timeout` also signals its child first, and then the group.
const WITNESS_DELAY: Duration = Duration::from_millis(300);

/// While this lives, those signals are only [noted](signals::caught).
pub(crate) struct Relay {
    /// Each signal that we catch, and its witness.
    watched: Vec<(Signal, Option<Child>)>,
    /// The witnesses' input. If we are killed it closes, and so they end too.
    _input: PipeWriter,
    relayed: SigSet,
}

pub(crate) struct ArrivedSignal {
    pub(crate) signal: Signal,
    pub(crate) reached_our_group: bool,
}

impl Relay {
    /// A signal that this process was started to ignore stays ignored.
    pub(crate) fn begin() -> io::Result<Self> {
        let (reader, writer) = privately(io::pipe)?;
        let heeded = ENDINGS.into_iter().filter(|&signal| !signals::is_ignored(signal));
        let watched = heeded.map(|signal| (signal, witness(signal, &reader).ok())).collect();
        let relay = Self { watched, _input: writer, relayed: SigSet::empty() };
        relay.watched.iter().try_for_each(|&(signal, _)| signals::catch(signal))?;
        Ok(relay)
    }

    pub(crate) fn has_witnesses(&self) -> bool {
        self.watched.iter().all(|(_, witness)| witness.is_some())
    }

    /// A signal that has come, and that this has not yet returned.
    pub(crate) fn next(&mut self) -> Option<ArrivedSignal> {
        let is_new = |signal| signals::has_come(signal) && !self.relayed.contains(signal);
        let (signal, witness) = self.watched.iter_mut().find(|(signal, _)| is_new(*signal))?;
        self.relayed.add(*signal);
        let ending = witness.as_mut().and_then(await_death);
        Some(ArrivedSignal { signal: *signal, reached_our_group: ending == Some(*signal as i32) })
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        for (signal, witness) in &mut self.watched {
            if let Some(witness) = witness {
                // It is our own child, so neither call can fail.
                let _ = witness.kill().and_then(|()| witness.wait());
            }
            signals::restore_default(*signal);
        }
    }
}

fn witness(signal: Signal, input: &PipeReader) -> io::Result<Child> {
    let mut others = SigSet::all();
    others.remove(signal);
    let mut cat = Command::new("cat");
    cat.stdin(input.try_clone()?).stdout(Stdio::null()).stderr(Stdio::null());
    // SAFETY: setting the mask is safe between fork and exec.
    unsafe { cat.pre_exec(move || Ok(others.thread_set_mask()?)) }.spawn()
}

/// The signal by which it died, if it soon does.
fn await_death(witness: &mut Child) -> Option<i32> {
    const LOOKS: u32 = 100;
    let began = Instant::now();
    loop {
        let is_late = began.elapsed() > WITNESS_DELAY;
        match witness.try_wait().ok()? {
            Some(status) => return status.signal(),
            None if is_late => return None,
            None => std::thread::sleep(WITNESS_DELAY / LOOKS),
        }
    }
}
