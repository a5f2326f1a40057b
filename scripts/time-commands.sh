#!/usr/bin/env bash
# Times each command at its usual size and at about ten times that: wall time, CPU time and the peak
# memory of its largest process. It judges nothing, since the figures depend on the machine.
# `cargo bench --bench library` does the same for the library, whose `mutex::remove` is all that
# `anonmem remove` does.
#
# usage: scripts/time-commands.sh [PATTERN]    only the commands that match the regular expression
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/need.sh

need /usr/bin/time time
if [[ -z ${ANONMEM:-} ]]; then
    cargo build --release --quiet
    ANONMEM=${CARGO_TARGET_DIR:-target}/release/anonmem
fi
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# `values:N` stands for the inputs 1 to N.
commands() {
    local lock size
    for lock in anchor rmw ladder rw baton; do
        echo "run --lock $lock"
        echo "run --lock $lock -n 40 --iterations 1000"
    done
    echo "run --lock pair -n 2"
    echo "run --lock pair -n 2 -m 51"
    echo "run --lock rw -n 400 --iterations 10"
    echo "run --then peterson"
    echo "run --then peterson -n 40 --iterations 100"
    for size in "-n 4" "-n 1 -m 256" "-n 4 -m 411" "-n 27 -m 107"; do
        echo "run --naming-by election $size"
        echo "run --naming-by order $size"
    done
    for size in 4 40; do
        echo "agree consensus values:$size"
        echo "agree set-agreement values:$size"
        echo "agree rw-consensus values:$size"
        echo "solve snapshot values:$size"
        echo "solve renaming values:$size"
    done
    echo "agree rw-consensus values:128"
    echo "solve snapshot values:256"
    echo "check rmw"
    echo "check rmw -n 4 -m 5"
    echo "check rmw --naming"
    echo "check rmw -n 3 -m 5 --naming"
    echo "check ladder -n 2 --random 100"
    echo "check ladder -n 20 --random 100"
    for size in 2 20; do
        echo "play rmw -n $size --seed 1 --trace $scratch/$size.json"
        echo "replay $scratch/$size.json --html $scratch/page.html --svg $scratch/figure.svg"
        echo "replay $scratch/$size.json --processes"
    done
    echo "sizes -n 4"
    echo "sizes -n 400"
    echo "algorithms"
    echo "list"
    echo "completions bash"
}

printf '%8s %8s %8s  %s\n' wall CPU memory command
commands | grep -E -e "${1:-.}" | while read -r command; do
    arguments=$command
    if [[ $command =~ values:([0-9]+) ]]; then
        # The tasks take inputs below 32.
        inputs=$(seq "${BASH_REMATCH[1]}" | awk '{ print $1 % 32 }' | paste -sd ,)
        arguments=${command/${BASH_REMATCH[0]}/--values $inputs}
    fi
    status=0
    # shellcheck disable=SC2086 # The arguments are meant to be split.
    /usr/bin/time -q -o "$scratch/time" -f '%e %U %S %M' \
        timeout 60 "$ANONMEM" $arguments </dev/null >/dev/null 2>&1 || status=$?
    read -r wall user system kilobytes <"$scratch/time"
    cpu=$(awk "BEGIN { print $user + $system }")
    LC_ALL=C printf '%6.2f s %6.2f s %5d MB  %s%s\n' "$wall" "$cpu" $((kilobytes / 1024)) \
        "${command//$scratch\//}" "$( ((status == 0)) || echo "  (exit status $status)")"
done
