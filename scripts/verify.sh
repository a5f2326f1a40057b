#!/usr/bin/env bash
# Runs the whole table of verdicts in docs/checker.md, two checks at a time, and fails if any
# comes out differently. Prints the states and seconds of each.
#
# usage: scripts/verify.sh [PATTERN]    only the rows that match the regular expression
set -euo pipefail
cd "$(dirname "$0")/.."

table() {
    # rows EXPECTED "ARGUMENTS" N,M…
    rows() {
        local expected=$1 arguments=$2 size
        shift 2
        for size; do echo "$expected $arguments -n ${size%,*} -m ${size#*,}"; done
    }
    local lock task
    rows holds anchor 4,5 3,5 2,3
    rows holds "anchor --crash --abort" 2,1 2,3 2,5 3,5
    rows holds election 4,1 2,1 3,1 2,3
    rows holds rw 6,11 6,7 5,7 4,7 4,5 3,5 2,3
    for lock in ladder rmw rw anchor; do
        rows holds "$lock --naming" 3,5 2,5 2,3
        rows holds "$lock --abort" 3,5 2,3
        rows starvation "$lock --starvation" 2,3
    done
    rows holds "rw --as-printed" 2,3 2,5 3,5
    rows progress "rw --as-printed" 4,5 4,7 2,4
    rows exclusion "rw --as-printed" 2,1
    rows progress "rw --as-printed --naming" 2,3
    for lock in rmw "rmw --as-printed"; do rows holds "$lock" 2,1 3,1 2,3 2,5 3,5; done
    for lock in rw rmw "rmw --as-printed" ladder anchor; do rows progress "$lock" 2,4; done
    for lock in rw rmw; do rows holds "$lock --crash --abort" 2,3 3,5; done
    rows holds ladder 2,3 2,5 3,5
    rows holds "ladder --as-printed" 3,1
    rows progress "ladder --as-printed" 2,3 3,5
    rows holds consensus 2,1 3,2 3,3
    rows holds set-agreement 2,3 2,5 3,3
    rows agreement set-agreement 2,2
    rows agreement "set-agreement --at-most 1" 3,3
    rows holds "peterson --starvation" 2,3 3,5
    rows exclusion "peterson --permutations each" 2,3
    rows holds rw-consensus 2,3
    rows agreement rw-consensus 2,2
    for task in snapshot renaming; do
        rows holds "$task" 2,2
        rows predicate "$task" 2,1
    done
}

verify() {
    local expected=$1 json found=error mark=FAIL
    shift
    json=$("$ANONMEM" check "$@" --json 2>/dev/null) || true
    [[ $json =~ \"verdict\":\"([a-z]+)\" ]] && found=${BASH_REMATCH[1]}
    [[ $json =~ \"property\":\"([a-z-]+)\" ]] && found=${BASH_REMATCH[1]}
    [[ $found == "$expected" ]] && mark=ok
    [[ $json =~ \"states\":([0-9]+),\"seconds\":([0-9.e-]+) ]] || true
    LC_ALL=C printf '%-4s  %-42s %-10s %10d states %7.1f s\n' \
        "$mark" "$*" "$found" "${BASH_REMATCH[1]:-0}" "${BASH_REMATCH[2]:-0}"
    [[ $mark == ok ]]
}

if [[ -z ${ANONMEM:-} ]]; then
    cargo build --release --quiet
    ANONMEM=${CARGO_TARGET_DIR:-target}/release/anonmem
fi
export ANONMEM
export -f verify
table | grep -E -e "${1:-.}" | xargs -r -P 2 -L 1 bash -c 'verify "$@"' verify
echo "All verdicts are as expected."
