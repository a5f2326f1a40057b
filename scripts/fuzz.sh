#!/usr/bin/env bash
# Fuzzes the three readers with libFuzzer, starting from the files in tests/data; or holds random
# listings against plain Rust.
#
# usage: scripts/fuzz.sh [SECONDS]                   for each reader; default 180
#        scripts/fuzz.sh listings [COUNT [FIRST]]    one for each seed; default 2000, from 0
set -euo pipefail
cd "$(dirname "$0")/.."

readers() {
    command -v cargo-fuzz >/dev/null || cargo install --locked cargo-fuzz
    for reader in permutations:csv trace:json header:segment; do
        corpus=fuzz/corpus/${reader%:*}
        mkdir -p "$corpus"
        cp tests/data/*/*."${reader#*:}" "$corpus"
        # The readers have no unsafe code, and without a sanitizer this works on stable Rust.
        cargo fuzz run --sanitizer none --debug-assertions "${reader%:*}" "$corpus" -- \
            -max_total_time="$1" -timeout=10 -verbosity=0 -print_final_stats=1
    done
}

listings() {
    local count=$1 first=$2 batch=50 built=${CARGO_TARGET_DIR:-target}/debug
    cargo build --quiet --workspace --lib --example random_listings
    mkdir -p "$built/listings"
    for ((seed = first; seed < first + count; seed += batch)); do
        local program=$built/listings/from$seed size=$((first + count - seed))
        size=$((size < batch ? size : batch))
        "$built/examples/random_listings" "$seed" "$size" >"$program.rs"
        if ! rustc --edition 2024 --allow warnings -L "$built/deps" \
            --extern anonmem="$built/libanonmem.rlib" -o "$program" "$program.rs" || ! "$program"; then
            echo "failed: see $program.rs, which has the modules listingSEED and rustSEED" >&2
            exit 1
        fi
        rm "$program" "$program.rs"
        echo "listings $seed to $((seed + size - 1)) mean what Rust means"
    done
}

if [[ ${1:-} == listings && "${2:-1} ${3:-0}" =~ ^[1-9][0-9]*\ (0|[1-9][0-9]*)$ && $# -le 3 ]]; then
    listings "${2:-2000}" "${3:-0}"
elif [[ ${1:-1} =~ ^[1-9][0-9]*$ && $# -le 1 ]]; then
    readers "${1:-180}"
else
    echo "usage: scripts/fuzz.sh [SECONDS], or scripts/fuzz.sh listings [COUNT [FIRST]]" >&2
    exit 2
fi
