#!/usr/bin/env bash
# On Linux: the side of src/sys that other systems get, and then the driver under loom.
set -euo pipefail
cd "$(dirname "$0")/.."

# These tests are short, and optimising the crate twice more is not.
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-target/unoptimised} CARGO_PROFILE_DEV_OPT_LEVEL=0

export ANONMEM_SYS=fallback
cargo clippy --locked --features test-fallback --lib --bins --test portable -- -D warnings
cargo test --locked --features test-fallback --test portable

export ANONMEM_SYS=loom
loom=(--no-default-features --features "test-fallback,test-loom" --test loom)
cargo clippy --locked "${loom[@]}" -- -D warnings
cargo test --locked "${loom[@]}"
