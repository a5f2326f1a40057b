#!/usr/bin/env bash
# Fuzzes the three readers with libFuzzer, starting from the files in tests/data.
#
# usage: scripts/fuzz.sh [SECONDS]    for each reader; default 180
set -euo pipefail
cd "$(dirname "$0")/.."
command -v cargo-fuzz >/dev/null || cargo install --locked cargo-fuzz

for reader in permutations:csv trace:json header:segment; do
    corpus=fuzz/corpus/${reader%:*}
    mkdir -p "$corpus"
    cp tests/data/*/*."${reader#*:}" "$corpus"
    # The readers have no unsafe code, and without a sanitizer this works on stable Rust.
    cargo fuzz run --sanitizer none --debug-assertions "${reader%:*}" "$corpus" -- \
        -max_total_time="${1:-180}" -timeout=10 -verbosity=0 -print_final_stats=1
done
