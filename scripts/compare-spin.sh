#!/usr/bin/env bash
# The CPU time of our checker beside that of Spin's verifier, for exclusion at n = 5 on one thread.
# The two take turns, and each line is one pair. Usage: compare-spin.sh [ROUNDS]
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/need.sh
need spin spin
need gcc gcc

rounds=${1:-3}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

cargo build --release --example exclusion_only
ours=${CARGO_TARGET_DIR:-target}/release/examples/exclusion_only

# Runs a command that must print the pattern, and prints its user and system seconds together.
cpu_seconds() {
    local pattern=$1 TIMEFORMAT='%U %S'
    shift
    { time "$@" >"$work/output"; } 2>"$work/time"
    grep -q "$pattern" "$work/output" || { cat "$work/output" >&2 && return 1; }
    awk '{ print $1 + $2 }' "$work/time"
}

# Spin gets a stack that is just deep enough, and a table that it never has to grow.
compare() {
    local lock=$1 depth=$2 table_bits=$3 round mine theirs
    cp "scripts/spin/$lock.pml" "$work"
    (cd "$work" && spin -a "$lock.pml" && gcc -O2 -DSAFETY -w -o pan pan.c)
    for ((round = 0; round < rounds; round++)); do
        mine=$(cpu_seconds holds "$ours" check "$lock" -n 5 --threads 1)
        theirs=$(cpu_seconds 'errors: 0' "$work/pan" "-m$depth" "-w$table_bits")
        awk -v lock="$lock" -v mine="$mine" -v theirs="$theirs" \
            'BEGIN { printf "%s: %.2f s, Spin %.2f s, ratio %.2f\n", lock, mine, theirs, mine / theirs }'
    done
}

compare knuth 200000 24
compare filter 2000000 24
