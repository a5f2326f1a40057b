#!/usr/bin/env bash
# The main job, own workers and the mutex under gVisor, which lacks much of what Linux has, and
# signals a pipe's readers as older kernels do. Skips where runsc cannot start.
# ANONMEM names a binary that is built already, with the examples beside it.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/need.sh

if [[ -z ${ANONMEM:-} ]]; then
    cargo build --locked --workspace --bins --examples
    ANONMEM=${CARGO_TARGET_DIR:-target}/debug/anonmem
fi
ANONMEM=$(realpath "$ANONMEM")

sandbox=(timeout 300 runsc --network=none)
((EUID == 0)) || sandbox+=(--rootless)
sandbox+=("do")

if ! (need runsc runsc && "${sandbox[@]}" true); then
    echo "skipped: runsc cannot start here"
    exit
fi

# What the sandbox writes stays in it.
inside() {
    set -eu
    local anonmem=$1 examples=${1%/*}/examples
    cd "$(mktemp -d)"
    passes() {
        echo "$*"
        "$@" >log 2>&1 || { cat log; exit 1; }
    }
    for lock in rw rmw ladder anchor; do
        passes "$anonmem" run --lock "$lock" --iterations 200
    done
    passes "$anonmem" agree consensus --values 7,0,42 --kill 1
    passes "$anonmem" solve election -n 3

    passes "$anonmem" run -n 3 -- "$examples/split_job" 1000
    grep -q '168 primes' log
    # A missing facility is mentioned once at most.
    (($(grep -c subreaper log) <= 1))
    passes "$anonmem" run -n 2 -- sh -c '(sleep 0.5; echo done >>late) & true'
    (($(wc -l <late) == 2))

    echo "a killed launcher takes its workers' children with it"
    # shellcheck disable=SC2016
    "$anonmem" run -n 2 -- sh -c 'setsid sleep 600 & echo $! >>pids; wait' 2>log &
    until [[ -e pids && $(wc -l <pids) == 2 ]]; do sleep 0.1; done
    kill -KILL $!
    while read -r pid; do
        while grep -qs '^State:.[RSD]' "/proc/$pid/status"; do sleep 0.1; done
    done <pids

    passes "$examples/ledger"
    passes "$examples/producer_consumer"
}

"${sandbox[@]}" bash -c "$(declare -f inside); inside \"\$0\"" "$ANONMEM"
cargo test --quiet --locked --workspace --test library \
    --config "target.'cfg(all())'.runner = '${sandbox[*]}'" mutex_confined::
echo "all passed under gVisor"
