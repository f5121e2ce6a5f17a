# shellcheck shell=bash
# Helpers for the scripts in this folder. Sourcing this file runs nothing and sets no shell option.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

fail() {
    echo "FAILED: $*" >&2
    exit 1
}

ok() { echo "ok: $*"; }

# expect WHAT WANTED ACTUAL
expect() {
    [[ $3 == "$2" ]] || fail "$1: wanted '$2', got '$3'"
    ok "$1"
}

as_root() {
    if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# need_packages NAME...: installs the Debian packages that are missing, and starts none of their services.
need_packages() (
    local name missing=() policy=/usr/sbin/policy-rc.d
    for name; do
        [[ $(dpkg-query -Wf '${db:Status-Status}' "$name" 2>/dev/null) == installed ]] || missing+=("$name")
    done
    ((${#missing[@]})) || return 0
    if [[ ! -e $policy ]]; then
        trap 'as_root rm -f /usr/sbin/policy-rc.d' EXIT
        printf '#!/bin/sh\nexit 101\n' | as_root install /dev/stdin "$policy"
    fi
    as_root apt-get update -qq &&
        as_root env DEBIAN_FRONTEND=noninteractive \
            apt-get -o DPkg::Lock::Timeout=300 install -qqy --no-install-recommends "${missing[@]}"
)

# need_python_tools NAME==VERSION...: installs them in target/ci-venv, and puts that first on PATH.
need_python_tools() {
    local venv=$ROOT/target/ci-venv
    if [[ ! -x $venv/bin/pip ]]; then
        python3 -c 'import ensurepip' 2>/dev/null || need_packages python3-venv
        python3 -m venv --clear "$venv"
    fi
    "$venv/bin/pip" install --quiet --disable-pip-version-check "$@" || fail "pip could not install $*"
    PATH=$venv/bin:$PATH
}

# need_node MAJOR: installs that release of Node from conda-forge, in target/tools/nodeMAJOR.
need_node() {
    local prefix=$ROOT/target/tools/node$1
    [[ -x $prefix/bin/node ]] && return
    command -v micromamba >/dev/null || fail "install micromamba, or put Node $1 in $prefix"
    micromamba create --quiet --yes --prefix "$prefix" --channel conda-forge "nodejs=$1"
}

# need_programs FOLDER NAME=VERSION...: installs them from conda-forge, in target/tools/FOLDER.
need_programs() {
    local prefix=$ROOT/target/tools/$1 pins=${*:2}
    [[ $(cat "$prefix/installed" 2>/dev/null) == "$pins" ]] && return
    command -v micromamba >/dev/null || fail "install micromamba, which fetches $pins"
    rm -rf "$prefix"
    micromamba create --quiet --yes --prefix "$prefix" --channel conda-forge "${@:2}"
    echo "$pins" >"$prefix/installed"
}

# need_python_program FOLDER NAME==VERSION...: installs them in a venv of their own, target/tools/FOLDER.
need_python_program() {
    local prefix=$ROOT/target/tools/$1 pins=${*:2}
    [[ $(cat "$prefix/installed" 2>/dev/null) == "$pins" ]] && return
    python3 -m venv --clear "$prefix"
    "$prefix/bin/pip" install --quiet --disable-pip-version-check "${@:2}" || fail "pip could not install $pins"
    echo "$pins" >"$prefix/installed"
}

# need_unpacked SUITE NAME: unpacks a package of that Debian release in target/tools/NAME. It suits a
# script that this machine's release lacks, and leaves the machine's own package lists alone.
need_unpacked() (
    local prefix=$ROOT/target/tools/$2
    [[ -e $prefix/installed ]] && return
    mirror() { apt-get indextargets --format "\$(REPO_URI)" 'Label: Debian' | sed -n 1p; }
    [[ $(mirror) ]] || as_root apt-get update -qq
    rm -rf "$prefix"
    mkdir -p "$prefix/apt/lists/partial"
    cd "$prefix/apt" || return
    echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg target=Packages] $(mirror) $1 main" >sources
    local apt=(apt-get -qq -o "Dir::Etc::SourceList=$PWD/sources" -o Dir::Etc::SourceParts=/dev/null
        -o "Dir::State::Lists=$PWD/lists" -o "Dir::Cache=$PWD" -o "APT::Sandbox::User=$(id -un)")
    "${apt[@]}" update || fail "apt could not list $1"
    "${apt[@]}" download "$2" || fail "apt could not fetch $2 from $1"
    dpkg --extract ./*.deb "$prefix"
    rm -r "$prefix/apt"
    touch "$prefix/installed"
)

# await_proxy PID LOG: waits until a proxy has logged its addresses, and sets $proxy and $admin to their URLs.
await_proxy() {
    local deadline=$((SECONDS + 30))
    while ((SECONDS < deadline)) && kill -0 "$1" 2>/dev/null; do
        proxy=$(sed -n 's|.*listening on \(http://[0-9.:]*\).*|\1|p' "$2")
        admin=$(sed -n 's|.*admin port on \(http://[0-9.:]*\).*|\1|p' "$2")
        [[ $proxy && $admin ]] && return
        sleep 0.1
    done
    fail "the proxy did not start: $(cat "$2")"
}

# start_sandbox LOG COMMAND...: runs `COMMAND serve --sandbox` on free ports. Sets $proxy_pid, $proxy and $admin.
start_sandbox() {
    local log=$1
    shift
    : >"$log"
    "$@" serve --sandbox --listen 127.0.0.1:0 --admin 127.0.0.1:0 2>>"$log" &
    proxy_pid=$!
    await_proxy "$proxy_pid" "$log"
}

# stop_sandbox: stops the proxy of start_sandbox, if it is running. Fit for an EXIT trap.
stop_sandbox() {
    if [[ ${proxy_pid-} ]] && kill "$proxy_pid" 2>/dev/null; then wait "$proxy_pid" || true; fi
    proxy_pid=
}

# call CURL_ARGUMENT...: curl, whatever the user's settings and proxy variables say.
call() { curl --disable --silent --show-error --noproxy '*' --max-time 20 "$@"; }

# expect_signed WHAT CURL_ARGUMENT...: the sandbox must have verified the call's signature.
expect_signed() {
    local reply
    reply=$(call --include "${@:2}") || fail "$1: no reply"
    grep -qi '^x-tcsign-sandbox: verified' <<<"$reply" || fail "$1: $reply"
    ok "$1"
}
