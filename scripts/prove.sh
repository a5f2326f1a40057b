#!/usr/bin/env bash
# Checks the proofs in proofs/ with Coq, and that their machines do what the listings do.
# docs/proofs.md says what that shows.
#
# usage: scripts/prove.sh [--theorems]    with the option, only the first, which needs no Rust
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/need.sh

need coqc coq
need make make

build=$(realpath -m "${CARGO_TARGET_DIR:-target}/proofs")
mkdir -p "$build"

echo "Checking the proofs."
# A build can be reused only for the same sources and the same Coq.
sources=$(coqc --version && find proofs -type f -print0 | sort -z | xargs -0 sha256sum)
if [[ $sources != "$(cat "$build/sources" 2>/dev/null)" ]]; then
    rm -rf "$build"
    cp -r proofs "$build"
    (
        cd "$build"
        coq_makefile -f _CoqProject ./*.v ./*/*.v -o Makefile
        make --silent --jobs "$(nproc)" >/dev/null
        ocamlfind ocamlopt -w -a -c machines.mli machines.ml
        ocamlfind ocamlopt -w +a-4-40-42-44-70 -warn-error +a machines.cmx tie/compare.ml -o compare
    )
    echo "$sources" >"$build/sources"
fi

# An unfinished proof, or one that passed with a check switched off, would be listed here too.
excluded_middle=$'Axioms:\nClassical_Prop.classic : forall P : Prop, P \\/ ~ P'
if [[ $(<"$build/assumptions.out") != "$excluded_middle" ]]; then
    echo "The theorems must assume excluded middle and nothing else, but Coq says:"
    cat "$build/assumptions.out"
    exit 1
fi

[[ ${1:-} != --theorems ]] || exit 0

echo "Playing the listings' runs on the machines."
rm -rf "$build/runs"
mkdir "$build/runs"
ANONMEM_PROOF_RUNS=$build/runs cargo test --quiet --workspace --lib proof_runs::
"$build/compare" "$build/runs"
echo "The theorems hold, and the machines agree with the listings."
