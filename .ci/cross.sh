# shellcheck shell=bash
# Building for other systems, and running the result here. Source lib.sh first.

WINDOWS=x86_64-pc-windows-gnu
ARM64=aarch64-unknown-linux-gnu
MACOS=aarch64-apple-darwin
HOST=$(rustc --print host-tuple)

# One folder for the debug builds of both systems, so that macros and build scripts are compiled once.
use_debug_builds() {
    export CARGO_TARGET_DIR=$ROOT/target/systems CARGO_PROFILE_DEV_DEBUG=false CARGO_INCREMENTAL=${CARGO_INCREMENTAL:-0}
    export RUSTFLAGS='--deny warnings'
}

# Puts first on PATH a Rust from conda-forge, with the source of its standard library.
use_pinned_rust() {
    local version=1.96.0
    # Without its dependencies, which are a second C toolchain.
    need_programs "rust-$version" --no-deps {rust,rust-src,"rust-std-$HOST","rust-std-$MACOS"}="$version"
    PATH=$ROOT/target/tools/rust-$version/bin:$PATH
}

# use_compilers_for TARGET: installs what cargo needs to build for it.
use_compilers_for() {
    case $1 in
    "$WINDOWS")
        need_packages gcc-mingw-w64-x86-64-win32 nasm
        ;;
    "$ARM64")
        need_packages gcc-aarch64-linux-gnu libc6-dev-arm64-cross
        export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
        export RUSTFLAGS="${RUSTFLAGS-} -Ctarget-feature=+crt-static -Clink-arg=.ci/packaging/resolver.c"
        ;;
    *)
        fail "cannot build for $1 here: name $WINDOWS or $ARM64"
        ;;
    esac
    # Where rustup has not added the target, cargo compiles the standard library too.
    if [[ ! -d $(rustc --print target-libdir --target "$1") ]]; then
        use_pinned_rust
        export RUSTC_BOOTSTRAP=1 CARGO_UNSTABLE_BUILD_STD=std,panic_unwind
    fi
}

# start_emulator TARGET: sets $emulator to the command that runs that system's programs here.
start_emulator() {
    if [[ $1 == "$WINDOWS" ]]; then
        start_wine
        emulator=$(command -v wine)
    else
        need_packages qemu-user
        emulator=$(command -v qemu-aarch64)
    fi
    local name=${1^^}
    export "CARGO_TARGET_${name//-/_}_RUNNER=$emulator"
}

start_wine() {
    need_packages gcc-mingw-w64-x86-64-win32 wine wine64
    export WINEPREFIX=$ROOT/target/wine WINEDEBUG=-all LC_ALL=C.UTF-8
    # Wine would offer to download .NET and a browser, add to the desktop's menus, and debug a crash.
    export WINEDLLOVERRIDES='mscoree,mshtml,winemenubuilder.exe,winedbg.exe='
    mkdir -p "$WINEPREFIX"
    # Started by a program, the server and its services would hold that program's pipes open.
    wine_is_ours=true
    wineserver --kill --wait || true
    wineserver --persistent &>/dev/null
    wine winecfg -v win10 &>"$WINEPREFIX/boot.log" || fail "Wine did not start: $(cat "$WINEPREFIX/boot.log")"
    # It goes into Wine's own folder, where no package can pick it up.
    local library=$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll
    [[ -e $library ]] || x86_64-w64-mingw32-gcc -shared -o "$library" "$ROOT/.ci/wine/bcryptprimitives.c"
}

# stop_emulator: ends what start_emulator started, and nothing of another Wine prefix. Fit for an EXIT trap.
stop_emulator() {
    if [[ ${wine_is_ours-} ]]; then wineserver --kill || true; fi
}
