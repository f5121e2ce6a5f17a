"""Packs a built binary into an archive and a wheel, and writes their checksums.

Usage: pack.py FOLDER_WITH_THE_BINARY TARGET [EMULATOR]

maturin packs only what it has built itself, and this binary takes two builds.
"""

import base64
import hashlib
import io
import json
import os
import stat
import subprocess
import sys
import tarfile
import tempfile
import time
import tomllib
import zipfile
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PACKAGE = tomllib.loads((ROOT / "Cargo.toml").read_text("utf-8"))["package"]
RELEASE = f"tcsign-{PACKAGE['version']}"
# The oldest macOS that the compilers were told to support.
MACOS = os.environ.get("MACOSX_DEPLOYMENT_TARGET", "").replace(".", "_")

# A static binary needs no C library, so it fits both kinds of Linux.
WHEEL_PLATFORMS = {
    "x86_64-unknown-linux-gnu": ["manylinux2014_x86_64", "musllinux_1_1_x86_64"],
    "aarch64-unknown-linux-gnu": ["manylinux2014_aarch64", "musllinux_1_1_aarch64"],
    "aarch64-apple-darwin": [f"macosx_{MACOS}_arm64"],
    "x86_64-apple-darwin": [f"macosx_{MACOS}_x86_64"],
    "x86_64-pc-windows-gnu": ["win_amd64"],
    "x86_64-pc-windows-msvc": ["win_amd64"],
}
COMPLETIONS = {
    "bash": "share/bash-completion/completions/tcsign",
    "fish": "share/fish/vendor_completions.d/tcsign.fish",
    "zsh": "share/zsh/site-functions/_tcsign",
    "powershell": "share/tcsign/completions.ps1",
}
LICENCE_NAMES = "LICENSE", "LICENCE", "COPYING", "NOTICE"
# The C library that is linked in and its notices, by how the target's name ends.
C_LIBRARIES = {
    "linux-gnu": (
        "the GNU C Library",
        ["/usr/share/doc/libc6/copyright", "/usr/share/common-licenses/LGPL-2.1"],
    ),
    "windows-gnu": (
        "the MinGW-w64 runtime",
        ["/usr/share/doc/mingw-w64-common/copyright"],
    ),
}

Files = dict[str, bytes]
"""Contents, by their path in a package."""


@dataclass(frozen=True)
class Contents:
    """What both packages hold."""

    program: Files
    shared: Files
    licences: Files


def output(*command: str | Path) -> bytes:
    return subprocess.check_output(command, cwd=ROOT)


def gather(binary: Path, target: str, emulator: list[str]) -> Contents:
    shared = {
        path: output(*emulator, binary, "completions", shell)
        for shell, path in COMPLETIONS.items()
    }
    with tempfile.TemporaryDirectory() as folder:
        output(*emulator, binary, "man", folder)
        for page in sorted(Path(folder).iterdir()):
            shared[f"share/man/man1/{page.name}"] = page.read_bytes()
    licences = {path.name: path.read_bytes() for path in sorted(ROOT.glob("LICENSE-*"))}
    licences["LICENSE-THIRD-PARTY"] = third_party_licences(target).encode()
    return Contents({binary.name: binary.read_bytes()}, shared, licences)


def third_party_licences(target: str) -> str:
    """Each licence text once, under the names of what it covers."""
    covered = defaultdict(list)
    for name, licence, folder in linked_crates(target):
        texts = [
            path.read_text("utf-8", "replace")
            for path in sorted(folder.rglob("*"))
            if path.is_file() and path.name.upper().startswith(LICENCE_NAMES)
        ]
        for text in dict.fromkeys(texts or [f"Licensed under {licence}."]):
            covered[text.strip()].append(name)
    for ending, (library, notices) in C_LIBRARIES.items():
        if target.endswith(ending):
            for notice in notices:
                covered[Path(notice).read_text("utf-8")].append(library)
    return "".join(
        f"{'=' * 80}\n{', '.join(names)}\n\n{text}\n\n"
        for text, names in covered.items()
    )


def linked_crates(target: str) -> list[tuple[str, str, Path]]:
    """The name, licence and folder of each crate that is in the binary."""
    tree = "cargo", "tree", "--locked", "--prefix=none", "--edges=normal,no-proc-macro"
    lines = output(*tree, "--target", target).decode().splitlines()[1:]
    linked = {" ".join(line.split()[:2]) for line in lines}
    metadata = "cargo", "metadata", "--locked", "--format-version=1"
    return [
        (name, crate["license"], Path(crate["manifest_path"]).parent)
        for crate in json.loads(output(*metadata, "--filter-platform", target))[
            "packages"
        ]
        if (name := f"{crate['name']} v{crate['version']}") in linked
    ]


def under(folder: str, files: Files) -> Files:
    return {f"{folder}/{path}": data for path, data in files.items()}


def write_archive(contents: Contents, folder: Path, target: str) -> None:
    """It is laid out as a prefix, such as /usr/local."""
    programs = under("bin", contents.program)
    files = programs | contents.shared | under("share/doc/tcsign", contents.licences)
    with tarfile.open(folder / f"{RELEASE}-{target}.tar.gz", "w:gz") as archive:
        for path, data in files.items():
            entry = tarfile.TarInfo(f"{RELEASE}/{path}")
            entry.size = len(data)
            entry.mode = 0o755 if path in programs else 0o644
            entry.mtime = int(os.environ.get("SOURCE_DATE_EPOCH", time.time()))
            archive.addfile(entry, io.BytesIO(data))


def write_windows_archive(contents: Contents, folder: Path, target: str) -> None:
    """It is one flat folder, to be put on PATH."""
    completions = {"completions.ps1": contents.shared[COMPLETIONS["powershell"]]}
    files = contents.program | completions | contents.licences
    write_zip(folder / f"{RELEASE}-{target}.zip", files, contents.program)


def write_wheel(contents: Contents, folder: Path, target: str) -> None:
    platforms = WHEEL_PLATFORMS[target]
    info = f"{RELEASE}.dist-info"
    programs = under(f"{RELEASE}.data/scripts", contents.program)
    files = programs | under(f"{RELEASE}.data/data", contents.shared)
    files |= under(f"{info}/licenses", contents.licences)
    files[f"{info}/METADATA"] = lines(
        "Metadata-Version: 2.4",
        "Name: tcsign",
        f"Version: {PACKAGE['version']}",
        f"Summary: {PACKAGE['description']}",
        f"License-Expression: {PACKAGE['license']}",
        *(f"License-File: {name}" for name in contents.licences),
        "Description-Content-Type: text/markdown",
        "",
        (ROOT / "README.md").read_text("utf-8"),
    )
    files[f"{info}/WHEEL"] = lines(
        "Wheel-Version: 1.0",
        "Generator: tcsign",
        "Root-Is-Purelib: false",
        *(f"Tag: py3-none-{platform}" for platform in platforms),
    )
    files[f"{info}/RECORD"] = lines(
        *(f"{path},{wheel_hash(data)},{len(data)}" for path, data in files.items()),
        f"{info}/RECORD,,",
    )
    name = f"{RELEASE}-py3-none-{'.'.join(platforms)}.whl"
    write_zip(folder / name, files, programs)


def write_zip(destination: Path, files: Files, programs: Files) -> None:
    with zipfile.ZipFile(destination, "w") as archive:
        for path, data in files.items():
            entry = zipfile.ZipInfo(path)
            mode = 0o755 if path in programs else 0o644
            entry.external_attr = (stat.S_IFREG | mode) << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)


def wheel_hash(data: bytes) -> str:
    digest = base64.urlsafe_b64encode(hashlib.sha256(data).digest())
    return f"sha256={digest.decode().rstrip('=')}"


def lines(*texts: str) -> bytes:
    return "".join(f"{text}\n" for text in texts).encode()


def write_checksums(folder: Path) -> None:
    sums = [
        f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path.name}"
        for path in sorted(folder.glob("tcsign*"))
    ]
    (folder / "SHA256SUMS").write_bytes(lines(*sums))


def main(folder: Path, target: str, emulator: list[str]) -> None:
    binary = folder / ("tcsign.exe" if "windows" in target else "tcsign")
    contents = gather(binary, target, emulator)
    archive = write_windows_archive if "windows" in target else write_archive
    archive(contents, folder, target)
    write_wheel(contents, folder, target)
    write_checksums(folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), sys.argv[2], sys.argv[3:])
