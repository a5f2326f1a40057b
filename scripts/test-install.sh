#!/usr/bin/env bash
# Installs anonmem as a user would, from the committed tree and from its package, and builds the
# README's library example in a new crate.
set -euo pipefail
cd "$(dirname "$0")/.."
project=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
# Unoptimised builds that share their dependencies test the same things in far less time.
CARGO_TARGET_DIR=$(realpath -m "${CARGO_TARGET_DIR:-target}/install")
export CARGO_TARGET_DIR CARGO_PROFILE_DEV_OPT_LEVEL=0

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

cargo package --quiet --no-verify --allow-dirty
package=anonmem-$(cargo pkgid | sed 's/.*[#@]//')
tar -xmzf "$CARGO_TARGET_DIR/package/$package.crate" -C "$scratch"
install_and_try package --path "$scratch/$package"

cd "$scratch"
cargo new --quiet --vcs none user
cd user
cargo add --quiet anonmem --path "../$package" --no-default-features
awk '/^```/ { inside = ($0 == "```rust"); next } inside' "$project/README.md" >src/main.rs
# A name of its own, so that a reader's count is left alone.
segment=install-test-$$
sed -i "s/readme-visits/$segment/" src/main.rs
cargo run --quiet
"$scratch/package/bin/anonmem" remove "$segment"
if cargo tree --edges normal | grep -E 'clap|indicatif'; then
    echo "the library must not need the command line's dependencies" >&2
    exit 1
fi
echo "ok: a new crate runs the README's example"
