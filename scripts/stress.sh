#!/usr/bin/env bash
# Runs real processes with many algorithms, sizes and seeds until the time is up: plainly, pinned to
# one core, and with workers paused and resumed at random. Most runs are shaken. On a failure it
# prints the command.
#
# usage: scripts/stress.sh [SECONDS]           default 60
#        scripts/stress.sh --long [SECONDS]    default 600, then 1,000 runs under kills
#        scripts/stress.sh --once plain|pinned|paused ARGUMENTS…
set -euo pipefail
cd "$(dirname "$0")/.."

if [[ -z ${ANONMEM:-} ]]; then
    cargo build --release --quiet
    ANONMEM=${CARGO_TARGET_DIR:-target}/release/anonmem
fi
log=$(mktemp)
launcher=
# A launcher takes its workers with it, stopped or not.
trap '[[ -z $launcher ]] || kill "$launcher" 2>/dev/null; rm -f "$log"' EXIT

pause_workers() {
    local workers victim
    while kill -0 "$launcher" 2>/dev/null; do
        mapfile -t workers < <(pgrep -P "$launcher")
        ((${#workers[@]} > 0)) || continue
        victim=${workers[RANDOM % ${#workers[@]}]}
        kill -STOP "$victim" 2>/dev/null || continue
        sleep "0.00$((1 + RANDOM % 9))"
        kill -CONT "$victim" 2>/dev/null || true
    done
}

# once MODE ARGUMENTS…
once() {
    local mode=$1 prefix=() status=0 cores
    shift
    if [[ $mode == pinned ]]; then
        cores=$(awk '/^Cpus_allowed_list/ { print $2 }' /proc/self/status)
        prefix=(taskset -c "${cores%%[,-]*}")
    fi
    "${prefix[@]}" "$ANONMEM" "$@" >"$log" 2>&1 &
    launcher=$!
    [[ $mode != paused ]] || pause_workers
    wait "$launcher" || status=$?
    launcher=
    if ((status != 0)); then
        cat "$log"
        echo "FAILED with exit status $status. The schedule is the system's, so it may take several tries:"
        echo "  scripts/stress.sh --once $mode $*"
        exit 1
    fi
}

# Sets `picked` to one of its arguments.
pick() {
    shift $((RANDOM % $#))
    picked=$1
}

stress_lock() {
    local mode=$1 lock=$2 naming=$3 n m=0 sizes extra=() iterations
    pick 1 2 2 3 3 4 5 6 8 13 32 64
    n=$picked
    [[ $lock != pair ]] || n=2
    sizes=$("$ANONMEM" sizes -n "$n" --json)
    [[ $sizes =~ \"admissible\":\[([0-9,]+)\] ]]
    IFS=, read -r -a sizes <<<"${BASH_REMATCH[1]}"
    pick "${sizes[@]:0:5}" 67 131 0
    m=$picked
    # 0 stands for the default.
    [[ $lock != @(rw|baton|pair) ]] || ((m > 1)) || m=0
    ((m == 0)) || extra+=(-m "$m")
    if (((m == 0 || m >= 2 * n) && RANDOM % 3 == 0)); then extra+=(--then peterson); fi
    pick 1 30 1000 100000
    iterations=$((1 + picked * 4 / n))
    if [[ $lock == rw ]] && ((m > 20 || n > 8)); then iterations=$((1 + iterations / 100)); fi
    ((n <= 8)) || iterations=$((1 + iterations / 10))
    if ((RANDOM % 4 > 0)); then
        extra+=(--shake)
        iterations=$((iterations < 400 / n ? iterations : 400 / n))
    fi
    pick random random identity ring
    once "$mode" run -n "$n" --lock "$lock" --naming "$naming" --iterations "$iterations" \
        --permutations "$picked" --seed "$RANDOM" "${extra[@]}"
}

# stress_task MODE LEAST_KILLS
stress_task() {
    local mode=$1 least=$2 n values=0 worker job
    pick "agree consensus" "agree set-agreement" "agree rw-consensus" "solve snapshot" "solve renaming"
    read -r -a job <<<"$picked"
    pick 2 3 3 4 5 8 16
    n=$picked
    case ${job[1]} in
    consensus | set-agreement)
        ((RANDOM % 8 > 0)) || n=64
        pick 3 3 4 5 11 70
        job+=(-m "$picked")
        ;;
    snapshot | renaming) job+=(-m $((n + RANDOM % 3))) ;;
    esac
    for ((worker = 1; worker < n; worker++)); do values+=,$((RANDOM % (2 * n))); done
    if ((n <= 8 && RANDOM % 4 > 0)); then job+=(--shake); fi
    once "$mode" "${job[@]}" --values "$values" --kill $((least + RANDOM % (n - least))) --seed "$RANDOM"
}

# stress_election MODE FORMAT
stress_election() {
    local n=$((2 + RANDOM % 15)) m extra=()
    pick 1 $((n - 1)) $((n + 1)) $((2 * n + 1))
    m=$picked
    ((RANDOM % 4 == 0)) || extra+=(--shake)
    once "$1" solve election -n "$n" -m "$m" --seed "$RANDOM" "${extra[@]}"
    ((m < 2 * n)) || extra+=(--then peterson --iterations 10)
    pick random random identity ring
    once "$1" run --naming-by election -n "$n" -m "$m" --naming "$2" --permutations "$picked" \
        --seed "$RANDOM" "${extra[@]}"
}

# stress_order MODE FORMAT
stress_order() {
    local n=$((1 + RANDOM % 16)) m extra=()
    pick 1 2 "$n" $((2 * n)) $((1 + RANDOM % 40))
    m=$picked
    ((RANDOM % 4 == 0)) || extra+=(--shake)
    ((m < 2 * n)) || extra+=(--then peterson --iterations 10)
    pick random random identity ring
    once "$1" run --naming-by order -n "$n" -m "$m" --naming "$2" --permutations "$picked" \
        --seed "$RANDOM" "${extra[@]}"
}

if [[ ${1:-} == --once ]]; then
    once "${@:2}"
    cat "$log"
    exit
fi
kills=0 budget=60
if [[ ${1:-} == --long ]]; then
    kills=1000 budget=600
    shift
fi
budget=${1:-$budget}
if [[ ! $budget =~ ^[1-9][0-9]*$ ]]; then
    echo "usage: scripts/stress.sh [--long] [SECONDS]" >&2
    exit 2
fi

modes=(plain pinned paused) locks=(rw rmw ladder anchor baton pair) formats=(one-bit tagged)
SECONDS=0
for ((round = 0; SECONDS < budget; round++)); do
    # The mode shifts once a lap of the locks, so that each lock meets each mode.
    lap=$((round / ${#locks[@]}))
    stress_lock "${modes[(round + lap) % 3]}" "${locks[round % ${#locks[@]}]}" "${formats[lap % 2]}"
    stress_task "${modes[round % 3]}" 0
    stress_election "${modes[round % 3]}" "${formats[round % 2]}"
    stress_order "${modes[round % 3]}" "${formats[round % 2]}"
done
for ((run = 0; run < kills; run++)); do stress_task "${modes[run % 3]}" 1; done
echo "$round runs of locks, $round elections, $round namings by election, $round by order and $((round + kills)) other tasks passed."
