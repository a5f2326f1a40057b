#!/usr/bin/env bash
# Runs the tables of verdicts in docs/checker.md, docs/classical-locks.md, docs/algorithms.md and
# docs/errata.md, two checks at a time, and fails if any comes out differently.
# Prints the states and seconds of each.
#
# usage: scripts/verify.sh [PATTERN]    only the rows that match the regular expression
set -euo pipefail
cd "$(dirname "$0")/.."

# rows EXPECTED "ARGUMENTS" N,M…
rows() {
    local expected=$1 arguments=$2 size
    shift 2
    for size; do echo "$expected $arguments -n ${size%,*} -m ${size#*,}"; done
}

# Each row begins with the example that has its algorithm. `textbook` has the shipped ones too.
table() {
    { shipped; textbook; } | sed 's/^/textbook /'
    papers | sed 's/^/papers /'
}

shipped() {
    local lock task
    rows holds rmw 5,7 4,5
    rows holds ladder 4,7
    rows progress rmw 5,6
    rows holds anchor 4,5 3,5 2,3
    for lock in rmw anchor; do rows holds "$lock --abort" 4,5; done
    rows holds "anchor --crash --abort" 2,1 2,3 2,5 3,5
    rows holds baton 3,5 2,5 2,3
    rows holds "baton --naming" 2,3
    rows holds pair 2,7 2,5 2,3
    rows holds "pair --naming" 2,5 2,3
    rows exclusion pair 2,1
    rows holds "gossip --naming" 3,2 4,1 3,1 2,4 2,3 2,2 2,1
    rows holds gossip 2,2
    rows holds election 2,1 3,1 2,3
    rows holds "election --naming" 2,1 3,1 2,3
    rows holds rw 5,7 4,7 4,5 3,5 2,3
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
    for lock in rw rmw "rmw --as-printed" ladder anchor baton pair; do rows progress "$lock" 2,4; done
    for lock in rw rmw; do rows holds "$lock --crash --abort" 2,3 3,5; done
    rows holds ladder 4,5 2,3 2,5 3,5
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
    for lock in rmw ladder anchor baton consensus; do rows holds "$lock --memory tso" 2,3; done
    for lock in "rw --memory tso" "pair --memory "{regular,tso} "peterson --memory "{regular,safe,tso}; do rows exclusion "$lock" 2,3; done
    for task in set-agreement rw-consensus; do
        rows obstruction-freedom "$task --memory regular" 2,3
        rows agreement "$task --memory tso" 2,3
    done
    for task in snapshot renaming; do
        rows wait-freedom "$task --memory regular" 2,2
        rows predicate "$task --memory tso" 2,2
    done
    rows termination "election --memory regular" 2,1
    rows holds "election --memory tso" 2,1
    rows termination "gossip --memory regular" 2,2
    rows holds "gossip --memory tso" 2,2
}

papers() {
    local form
    for form in "" " --as-printed"; do
        rows holds "claim-3$form" 2,3 3,5
        rows invariant "mutex-4$form" 2,3 3,5
        rows holds "mutex-4-mended$form" 2,3 3,5
        rows holds "lemma-3-2$form" 2,3
        rows invariant "lemma-3-2$form" 3,5
        rows holds "lemma-3-2-mended$form" 2,3 3,5
    done
    rows progress abortable-ladder 2,3 3,5
}

textbook() {
    # lock NAME N ATOMIC REGULAR SAFE TSO, each with the letter of docs/classical-locks.md
    lock() {
        local question="$1 -n $2" memory
        shift 2
        for memory in atomic regular safe tso; do
            case $1 in
            X) echo "exclusion $question --memory $memory" ;;
            M) echo "progress $question --memory $memory" ;;
            D) echo "starvation $question --memory $memory --starvation"
               echo "holds $question --memory $memory" ;;
            S) echo "holds $question --memory $memory --starvation" ;;
            esac
            shift
        done
    }
    lock peterson-two 2 S X X X
    lock peterson-fenced 2 S X X S
    lock hyman 2 X X X X
    lock dekker 2 S M M X
    lock dijkstra 3 D D M X
    lock knuth 3 S S M X
    lock burns 3 D D D X
    lock lamport-fast 3 D X X X
    lock szymanski 3 S X X X
    lock szymanski-bits 2 S X X X
    lock szymanski-bits 3 X X X X
    lock filter 3 S X X X
    # With bounded passages, S says no more than D, which is what the manual has.
    lock "bakery --passages 2" 3 S - - -
    lock "bakery --passages 2" 2 S S - X
    lock "bakery-hasty --passages 2" 2 X X X X
    lock ticket 3 S - - S
    lock mcs 3 S - - S
}

verify() {
    local example=$1 expected=$2 json found=error mark=FAIL
    shift 2
    json=$("$(dirname "$TEXTBOOK")/$example" check "$@" --json 2>/dev/null) || true
    [[ $json =~ \"verdict\":\"([a-z]+)\" ]] && found=${BASH_REMATCH[1]}
    [[ $json =~ \"property\":\"([a-z-]+)\" ]] && found=${BASH_REMATCH[1]}
    [[ $found == "$expected" ]] && mark=ok
    [[ $json =~ \"states\":([0-9]+),\"seconds\":([0-9.e-]+) ]] || true
    LC_ALL=C printf '%-4s  %-52s %-10s %10d states %7.1f s\n' \
        "$mark" "$*" "$found" "${BASH_REMATCH[1]:-0}" "${BASH_REMATCH[2]:-0}"
    [[ $mark == ok ]]
}

# TEXTBOOK may name that example, ready built, with `papers` beside it.
if [[ -z ${TEXTBOOK:-} ]]; then
    cargo build --release --quiet --example textbook --example papers
    TEXTBOOK=${CARGO_TARGET_DIR:-target}/release/examples/textbook
fi
export TEXTBOOK
export -f verify
table | grep -E -e "${1:-.}" | xargs -r -P 2 -L 1 bash -c 'verify "$@"' verify
echo "All verdicts are as expected."
