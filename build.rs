//! Chooses the side of `src/sys`, by setting `cfg(linux)` or not.
//!
//! The project's own tests can ask for the other side on Linux. A variable does that, and not a
//! feature, since a feature must never take anything away.
//!
//! | `ANONMEM_SYS` | With the feature | Gives |
//! |---|---|---|
//! | `fallback` | `test-fallback` | what every other system gets |
//! | `loom` | `test-fallback`, `test-loom` | the same, with registers that loom models: `cfg(modelled)` |

use std::env;

fn main() {
    println!("cargo::rustc-check-cfg=cfg(linux, modelled)");
    println!("cargo::rerun-if-changed=build.rs");
    // Without the feature, a change of the variable must not cause a rebuild.
    let asked = env::var_os("CARGO_FEATURE_TEST_FALLBACK").and_then(|_| {
        println!("cargo::rerun-if-env-changed=ANONMEM_SYS");
        env::var("ANONMEM_SYS").ok()
    });
    match asked.as_deref() {
        None if env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system == "linux") => {
            println!("cargo::rustc-cfg=linux");
        }
        None | Some("fallback") => {}
        Some("loom") => println!("cargo::rustc-cfg=modelled"),
        Some(other) => println!("cargo::error=ANONMEM_SYS is `fallback` or `loom`, not `{other}`"),
    }
}
