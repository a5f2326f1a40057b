#!/usr/bin/env bash
# Installs anonmem as a user would, from the committed tree and from its packages, and builds the
# manual's programs in a new crate.
set -euo pipefail
cd "$(dirname "$0")/.."
project=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
# Unoptimised builds that share their dependencies test the same things in far less time.
CARGO_TARGET_DIR=$(realpath -m "${CARGO_TARGET_DIR:-target/unoptimised}")
export CARGO_TARGET_DIR CARGO_PROFILE_DEV_OPT_LEVEL=0 CARGO_PROFILE_DEV_DEBUG=false

minimum=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)
if timeout 90 rustup toolchain install --profile minimal --no-self-update "$minimum" &>/dev/null; then
    cargo "+$minimum" check --quiet --locked --workspace
    echo "ok: it compiles with Rust $minimum"
else
    echo "skipped: no toolchain for Rust $minimum can be installed"
fi

# install_and_try NAME SOURCE…
install_and_try() {
    local root=$scratch/$1
    cargo install --quiet --debug --locked --root "$root" "${@:2}"
    (
        cd /
        "$root/bin/anonmem" run --json | grep '"names_agree":true' >/dev/null
        "$root/bin/anonmem" check rw --json | grep '"verdict":"holds"' >/dev/null
    )
    echo "ok: installed from $1"
}

install_and_try git --git "file://$project" anonmem

cargo package --quiet --workspace --no-verify --allow-dirty
version=$(cargo pkgid | sed 's/.*[#@]//')
package=anonmem-$version
for crate in "$package" "anonmem-macros-$version"; do
    tar -xmzf "$CARGO_TARGET_DIR/package/$crate.crate" -C "$scratch"
done
for page in "$scratch/$package"/{,docs/}*.md; do
    { grep -oP '\]\(\K(?!https?:)[^)#]+' "$page" || true; } | while read -r link; do
        [[ -e $(dirname "$page")/$link ]] || { echo "$page: dead link $link" >&2; exit 1; }
    done
done
echo "ok: the packaged manual has no dead link"
# Until the two are published, this stands in for the registry.
mkdir "$scratch/.cargo"
echo "patch.crates-io.anonmem-macros.path = '$scratch/anonmem-macros-$version'" >"$scratch/.cargo/config.toml"
(cd "$scratch/$package" && cargo update --quiet anonmem-macros && install_and_try package --path .)

# program FILE FENCE: the last block of Rust with that opening.
program() {
    awk -v fence="$2" '/^```/ { inside = ($0 == fence); if (inside) text = ""; next }
        inside { text = text $0 "\n" } END { printf "%s", text }' "$project/$1"
}

cd "$scratch"
cargo new --quiet --vcs none user
cd user
cargo add --quiet anonmem --path "../$package" --no-default-features
if cargo tree --edges normal | grep -E 'clap|indicatif|hashbrown|sysinfo'; then
    echo "the mutex must not need the dependencies of the checker or the command line" >&2
    exit 1
fi
cargo add --quiet anonmem --path "../$package" --default-features
program README.md '```rust' >src/main.rs
# A name of its own, so that a reader's count is left alone.
segment=install-test-$$
sed -i "s/readme-visits/$segment/" src/main.rs
cargo run --quiet
"$scratch/package/bin/anonmem" remove "$segment"
echo "ok: a new crate runs the README's example"

program docs/own-algorithm.md '```rust,no_run' >src/main.rs
cargo run --quiet -- check two -n 2 -m 5 | grep holds >/dev/null
cargo run --quiet -- run --lock two -n 2 -m 5 --shake --iterations 50 >/dev/null
echo "ok: a new crate checks and runs the manual's own algorithm"
