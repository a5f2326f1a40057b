# shellcheck shell=bash
# Sourced by the other scripts.

as_root() {
    # Without a terminal to ask on, a password would be waited for in silence.
    if ((EUID == 0)); then "$@"; elif [[ -t 0 ]]; then sudo "$@"; else sudo -n "$@"; fi
}

update_packages() {
    as_root apt-get update -qq
}

need_lock=$(realpath "${BASH_SOURCE[0]}")

# need COMMAND PACKAGE...: installs the Debian packages unless the command is there.
need() {
    # Scripts that run side by side take turns: apt cannot update twice at once, and a command is
    # there before its installation has ended.
    flock 9
    command -v "$1" >/dev/null && return
    shift
    echo "installing $*" >&2
    update_packages
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq \
        -o DPkg::Lock::Timeout=600 --no-install-recommends "$@" >/dev/null 9<&-
} 9<"$need_lock"
