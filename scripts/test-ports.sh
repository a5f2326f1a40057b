#!/usr/bin/env bash
# Builds for other systems, and runs what can be run on x86-64 Debian. It installs what it needs.
#
#   scripts/test-ports.sh [types] [windows] [arm]      all three by default
#
# Emulation shows the code and the system calls, and nothing about weak memory.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/need.sh

project=$PWD
work=$(realpath -m "${CARGO_TARGET_DIR:-target}/ports")
mkdir -p "$work"
export CARGO_TARGET_DIR=$work CARGO_INCREMENTAL=0 CARGO_PROFILE_DEV_OPT_LEVEL=0

# Debian's rustc comes with the source of std. It is only unpacked, so as not to displace rustup's.
unpack_debian_rustc() {
    local folder=$work/debian packages
    [[ -x $folder/rustc ]] && return
    mkdir -p "$folder"
    update_packages
    mapfile -t packages < <(apt-get install --simulate --reinstall --no-install-recommends \
        rustc-web rust-web-src | awk '$1 == "Inst" { print $2 }')
    (cd "$folder" && apt-get download -qq "${packages[@]}" && for deb in *.deb; do dpkg -x "$deb" root; done)
    printf '#!/bin/sh\nLD_LIBRARY_PATH="%s/lib/x86_64-linux-gnu:%s/lib" exec "%s/bin/rustc" "$@"\n' \
        "$folder/root/usr"{,,} >"$folder/rustc"
    chmod +x "$folder/rustc"
}

# cargo_for TARGET COMMAND...: with rustup's std for the target if it can be had, or else builds one.
cargo_for() {
    local target=$1 command=$2
    shift 2
    if timeout 120 rustup target add "$target" >/dev/null 2>&1; then
        cargo "$command" --target "$target" "$@"
    else
        unpack_debian_rustc
        RUSTC=$work/debian/rustc RUSTC_BOOTSTRAP=1 cargo "$command" -Zbuild-std --target "$target" "$@"
    fi
}

# expect STATUS TEXT COMMAND...
expect() {
    local wanted=$1 text=$2 status=0 said
    shift 2
    echo "   ${*//$work\//}"
    said=$("$@" 2>&1 </dev/null) || status=$?
    ((status == wanted)) && [[ $said == *"$text"* ]] && return
    echo "exit status $status, where $wanted and '$text' were expected: $said" >&2
    exit 1
}

# same_as_here FOLDER: its trace and its page are those of this machine's own build, to the byte.
same_as_here() {
    if [[ -z ${ANONMEM:-} ]]; then
        (cd "$project" && CARGO_TARGET_DIR=$work/native cargo build --locked)
        ANONMEM=$work/native/debug/anonmem
    fi
    expect 1 violated "$ANONMEM" check ladder --as-printed --trace "$1/here.json"
    expect 1 confirmed "$ANONMEM" replay "$1/here.json" --html "$1/here.html"
    cmp "$1/here.json" "$1/trace.json"
    cmp "$1/here.html" "$1/page.html"
}

types() {
    for target in aarch64-apple-darwin x86_64-unknown-linux-musl i686-unknown-linux-gnu; do
        echo "== $target"
        cargo_for "$target" check --locked --lib --bins --tests
    done
}

windows() (
    local target=x86_64-pc-windows-gnu gcc=x86_64-w64-mingw32-gcc-win32
    local built=$work/$target/debug scratch=$work/on-windows
    echo "== $target"
    need "$gcc" gcc-mingw-w64-x86-64-win32
    need wine wine wine64
    export CARGO_TARGET_X86_64_PC_WINDOWS_GNU_LINKER=$gcc CARGO_TARGET_X86_64_PC_WINDOWS_GNU_RUNNER=wine
    export WINEPREFIX=$work/wine WINEDEBUG=-all WINEDLLOVERRIDES='mscoree,mshtml=' WINEPATH=$built
    rm -rf "$scratch" && mkdir -p "$built" "$scratch/src"

    # Rust's std takes random bytes from a library that Windows has, and wine 8 lacks.
    "$gcc" -shared -x c - -o "$built/bcryptprimitives.dll" -ladvapi32 <<'C'
unsigned char SystemFunction036(void *, unsigned long);
__declspec(dllexport) int ProcessPrng(void *to, unsigned long long len) { return SystemFunction036(to, len); }
C
    cargo_for "$target" test --locked --test portable

    # The first listing of docs/own-algorithm.md, in a crate of a user's.
    awk '/^```rust,no_run/ { on = 1; next } on && /^```/ { exit } on' docs/own-algorithm.md >"$scratch/src/main.rs"
    cp Cargo.lock "$scratch"
    cd "$scratch"
    cat >Cargo.toml <<TOML
[package]
name = "two"
edition = "2024"
[dependencies]
anonmem = { path = "$project" }
[profile.dev]
debug = false
[workspace]
TOML
    cargo_for "$target" build
    expect 0 holds wine "$built/two.exe" check two -n 2 -m 5
    expect 1 violated wine "$built/two.exe" check two -n 2 -m 4 --trace tie.json
    expect 1 confirmed wine "$built/two.exe" replay tie.json --html tie.html
    grep -q withdraws tie.html

    expect 2 'needs Linux' wine "$built/anonmem.exe" run
    expect 0 holds wine "$built/anonmem.exe" check rw -n 3 -m 5
    expect 1 Deadlock wine "$built/anonmem.exe" check ladder --as-printed --trace trace.json
    expect 1 confirmed wine "$built/anonmem.exe" replay trace.json --html page.html
    same_as_here "$scratch"
)

# A worker is started by `exec`, so the kernel must know the emulator. From Linux 6.7, a new user
# namespace has a table of emulators of its own, and the machine's is left alone.
on_arm() {
    # shellcheck disable=SC2016
    unshare --map-root-user --mount sh -ec '
        mount -t binfmt_misc none /proc/sys/fs/binfmt_misc
        cat /usr/lib/binfmt.d/qemu-aarch64.conf >/proc/sys/fs/binfmt_misc/register
        exec "$@"' sh "$@"
}

arm() (
    local target=aarch64-unknown-linux-gnu scratch=$work/on-arm
    local built=$work/$target/debug
    echo "== $target"
    need aarch64-linux-gnu-gcc gcc-aarch64-linux-gnu libc6-dev-arm64-cross
    need qemu-aarch64-static qemu-user-static
    export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
    export QEMU_LD_PREFIX=/usr/aarch64-linux-gnu
    cargo_for "$target" build --locked --bins --example split_job --example ledger
    rm -rf "$scratch" && mkdir "$scratch" && cd "$scratch"

    for lock in rw rmw ladder anchor; do
        expect 0 '4,000 of 4,000' on_arm "$built/anonmem" run --lock "$lock" --iterations 1000 --timeout 60
    done
    expect 0 '168 primes' on_arm "$built/anonmem" run -n 3 -- "$built/examples/split_job" 1000
    expect 0 'ok: ' on_arm "$built/examples/ledger"
    expect 0 holds on_arm "$built/anonmem" check rmw -n 3 -m 5
    expect 1 Deadlock on_arm "$built/anonmem" check ladder --as-printed --trace trace.json
    expect 1 Reproduced on_arm "$built/anonmem" replay trace.json --processes --html page.html
    same_as_here "$scratch"
)

[[ -z ${ANONMEM:-} ]] || ANONMEM=$(realpath "$ANONMEM")
(($# > 0)) || set -- types windows arm
for part; do
    case $part in
    types) types ;;
    windows) windows ;;
    arm) arm ;;
    *) echo "usage: $0 [types] [windows] [arm]" >&2 && exit 2 ;;
    esac
done
echo "passed: $*"
