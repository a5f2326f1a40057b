#!/usr/bin/env bash
# On Linux: the side of src/sys that other systems get, and then the driver under loom.
# It replaces target/debug/anonmem, which the next ordinary build puts back.
set -euo pipefail
cd "$(dirname "$0")/.."

# These tests are short, and optimising the crate twice more is not.
quickly=(--locked --config profile.dev.package.anonmem.opt-level=0)

export ANONMEM_SYS=fallback
cargo clippy --locked --features test-fallback --lib --bins --test portable -- -D warnings
cargo test "${quickly[@]}" --features test-fallback --test portable

export ANONMEM_SYS=loom
loom=(--no-default-features --features "test-fallback,test-loom" --test loom)
cargo clippy --locked "${loom[@]}" -- -D warnings
cargo test "${quickly[@]}" "${loom[@]}"
