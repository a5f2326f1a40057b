# shellcheck shell=bash
# Sourced by the other scripts.

as_root() {
    if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

update_packages() {
    as_root apt-get update -qq
}

# need COMMAND PACKAGE...: installs the Debian packages unless the command is there.
need() {
    command -v "$1" >/dev/null && return
    shift
    echo "installing $*" >&2
    update_packages
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq \
        -o DPkg::Lock::Timeout=600 --no-install-recommends "$@" >/dev/null
}
