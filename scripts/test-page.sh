#!/usr/bin/env bash
# Lints the page of `--html`, and tests it and the figure of `--svg` in headless Chromium. Installs
# Chromium, Node.js and a font if they are missing. Set SCREENSHOTS to a folder to get pictures.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/need.sh

need npm npm
if [[ -z ${CHROMIUM:-} ]]; then
    need chromium chromium
    CHROMIUM=$(command -v chromium)
fi
# The figure is laid out for the letters of Helvetica, whose widths this font shares.
[[ $(fc-list) =~ Liberation|Arial|Helvetica ]] || need fonts-liberation fonts-liberation
[[ -n ${ANONMEM:-} ]] || cargo build --quiet
ANONMEM=$(realpath "${ANONMEM:-${CARGO_TARGET_DIR:-target}/debug/anonmem}")
export ANONMEM CHROMIUM

npm ci --prefix tests/browser --no-audit --no-fund --loglevel error
PATH=$PWD/tests/browser/node_modules/.bin:$PATH
eslint --max-warnings 0 --config tests/browser/eslint.config.js src/check/trace/page/*.js tests/browser/*.js
tsc --project tests/browser
stylelint --config tests/browser/stylelint.json src/check/trace/page/*.css
html-validate src/check/trace/page/*.html
node --test --test-timeout 300000 --test-reporter spec tests/browser/page.test.js
