//! How a keeper lets go of its launcher's memory and mappings.
//!
//! A fork holds on to all of them. The only program that is sure to be at hand is the launcher's
//! own, so the keeper executes that again, with a variable set. A constructor sees the variable,
//! and keeps the program from ever reaching `main`.

use std::ffi::{CStr, CString, c_void};
use std::io::Write;
use std::mem::MaybeUninit;
use std::os::unix::ffi::OsStringExt;
use std::process::{Command, Stdio};
use std::ptr;

use itertools::Itertools;
use nix::unistd::Pid;

use super::{Assignment, NAME};

const PROGRAM: &CStr = c"/proc/self/exe";
/// Holds the three numbers of an [`Assignment`]. With any other value, the program only exits.
const VARIABLE: &CStr = c"ANONMEM_KEEPER";
/// The exit status of a trial in which the constructor ran, and could have been a keeper.
const READY: i32 = 86;

/// The number puts it before the constructors of the program itself.
#[used]
#[unsafe(link_section = ".init_array.00100")]
static CONSTRUCTOR: extern "C" fn() = take_over;

extern "C" fn take_over() {
    // SAFETY: the name ends in a zero byte. So does the value, which nothing changes this early.
    let value = unsafe { libc::getenv(VARIABLE.as_ptr()).as_ref().map(|at| CStr::from_ptr(at)) };
    let Some(value) = value else { return };
    if !is_in_main_program() {
        return;
    }
    // A set-user-id program must take no orders from its environment.
    // SAFETY: this only reads a number.
    let is_trusted = unsafe { libc::getauxval(libc::AT_SECURE) } == 0;
    let numbers = value.to_str().unwrap_or("").split(' ').flat_map(str::parse).collect_tuple();
    if is_trusted && let Some((socket, lifeline, program)) = numbers {
        super::keep(Assignment { socket, lifeline, program: Pid::from_raw(program) }, true);
    }
    // SAFETY: ends the process before anything else has run.
    unsafe { libc::_exit(if is_trusted { READY } else { libc::EXIT_FAILURE }) }
}

/// Whether this code is linked into the executable. If it is in a shared library, executing the
/// program anew might start that as if a user had called it.
fn is_in_main_program() -> bool {
    // In a static program, there is no answer for any address.
    let object_at = |address: *const c_void| {
        let mut info = MaybeUninit::<libc::Dl_info>::uninit();
        // SAFETY: any address may be asked about, and a success fills `info`.
        unsafe {
            (libc::dladdr(address, info.as_mut_ptr()) != 0).then(|| info.assume_init().dli_fbase)
        }
    };
    // SAFETY: this only reads a number.
    let entry = unsafe { libc::getauxval(libc::AT_ENTRY) };
    object_at(entry as *const c_void) == object_at(ptr::from_ref(&CONSTRUCTOR).cast())
}

/// All that `execve` needs, made before the fork.
pub(in crate::sys) struct Image {
    /// A copy of our environment, since loading the program may depend on it.
    _environment: Vec<CString>,
    /// The `envp` list: a slot for our variable, the entries of `_environment`, and null.
    addresses: Vec<usize>,
}

impl Image {
    /// Whether this program can be started again as a keeper. Only a trial shows that `/proc` is
    /// there, and that the program still finds its libraries.
    pub(in crate::sys) fn is_at_hand() -> bool {
        let mut trial = Command::new(&*PROGRAM.to_string_lossy());
        trial.env(&*VARIABLE.to_string_lossy(), "trial");
        trial.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null());
        is_in_main_program() && trial.status().is_ok_and(|status| status.code() == Some(READY))
    }

    pub(in crate::sys) fn new() -> Self {
        let entry = |(mut name, value): (std::ffi::OsString, _)| {
            name.extend(["=".into(), value]);
            CString::new(name.into_vec()).ok()
        };
        let environment = std::env::vars_os().filter_map(entry).collect_vec();
        let inherited = environment.iter().map(|entry| entry.as_ptr() as usize);
        Self {
            addresses: itertools::chain!([0], inherited, [0]).collect(),
            _environment: environment,
        }
    }

    /// Executes the program as a keeper. It returns only if that fails.
    pub(super) fn enter(&mut self, Assignment { socket, lifeline, program }: Assignment) {
        // Long enough to keep a zero byte at its end.
        let mut variable = [0u8; 64];
        let name = VARIABLE.to_str().unwrap_or_default();
        let _ = write!(&mut variable[..], "{name}={socket} {lifeline} {program}");
        self.addresses[0] = variable.as_ptr() as usize;
        if [socket, lifeline].iter().all(|&fd| super::descriptors::pass_on(fd, true).is_ok()) {
            let arguments = [NAME.as_ptr(), ptr::null()];
            // SAFETY: both lists end in null, and point to strings that end in a zero byte.
            unsafe {
                libc::execve(PROGRAM.as_ptr(), arguments.as_ptr(), self.addresses.as_ptr().cast())
            };
        }
    }
}
