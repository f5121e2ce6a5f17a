"""benches/train: runs the instrumented binary in $TCSIGN, and keeps its profiles."""

import argparse
import os
import re
import ssl
import subprocess
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from .. import certificates, tcsign
from ..calls import V2_HOST
from ..command import Failure, progress
from ..process import Command, free_port, serve
from . import upstream
from .callers import Callers

HOST_PATTERNS = "*.tencentcloudapi.com", V2_HOST, "*.cos.*.myqcloud.com"
CONNECTIONS = 1_200
TRACED_CONNECTIONS = 100
CONNECTIONS_AT_ONCE = 16


def main(folder: Path) -> None:
    parser = argparse.ArgumentParser(description=f"{__doc__} .ci/dist calls it.")
    parser.add_argument("profiles", type=Path, help="the folder to write them to")
    profiles = parser.parse_args().profiles.resolve()

    tls = certificates.issue(folder)
    routes = [{"host": pattern} for pattern in HOST_PATTERNS]
    with upstream.start(tls, ssl.TLSVersion.TLSv1_3) as port:
        keyring = tcsign.Keyring(
            folder / "keyring.toml", routes, port, tls.ca, has_condition=True
        )
        keyring.write(tcsign.Key())
        os.environ["LLVM_PROFILE_FILE"] = str(profiles / "%p.profraw")
        trust = ssl.create_default_context(cadata=_command(keyring, "ca"))
        _trace(keyring, trust, profiles / "basic")
        _serve(keyring, trust, range(CONNECTIONS), profiles)
        _command(keyring, "run", "--", "true")
    with upstream.start(tls, ssl.TLSVersion.TLSv1_2) as port:
        logged = replace(keyring, upstream_port=port, audit_log=folder / "audit.log")
        logged.write(tcsign.Key())
        _serve(logged, trust, range(CONNECTIONS, 2 * CONNECTIONS), profiles)


def _serve(
    keyring: tcsign.Keyring, trust: ssl.SSLContext, seeds: range, profiles: Path
) -> None:
    callers = Callers(free_port(), trust)
    calls = _converse(keyring, callers, seeds, profiles)
    progress(f"trained on {calls:,} calls over {len(seeds):,} connections")


def _trace(keyring: tcsign.Keyring, trust: ssl.SSLContext, profiles: Path) -> None:
    """Writes the profile of basic use, and lists the functions that it runs.

    A profile covers only the Rust that we compile. callgrind also sees the standard
    library, the C library and AWS-LC.
    """
    profiles.mkdir()
    trace = profiles / "callgrind.out"
    valgrind = ["valgrind", "--tool=callgrind", f"--callgrind-out-file={trace}"]
    valgrind += ["--demangle=no", "--compress-strings=no", "--separate-recs=1"]
    callers = Callers(free_port(), trust, is_basic=True)
    _converse(keyring, callers, range(TRACED_CONNECTIONS), profiles, valgrind)
    names = re.findall(r"^fn=(\S+)$", trace.read_text(), re.MULTILINE)
    (profiles / "functions").write_text("".join(f"{name}\n" for name in sorted(names)))


def _converse(
    keyring: tcsign.Keyring,
    callers: Callers,
    seeds: range,
    profiles: Path,
    wrapper: Command = (),
) -> int:
    """Starts a proxy for these callers, and says how many calls they made."""
    variable = f"LLVM_PROFILE_FILE={profiles}/%p.profraw"
    command = ["env", variable, *wrapper, *tcsign.command(keyring, callers.port)]
    with (
        serve(command, callers.port, keyring.path.with_name("tcsign.log")) as proxy,
        ThreadPoolExecutor(CONNECTIONS_AT_ONCE) as threads,
    ):
        calls = sum(threads.map(callers.converse, seeds))
    profile = profiles / f"{proxy.pid}.profraw"
    if not profile.exists() or not profile.stat().st_size:
        raise Failure("the proxy wrote no profile: is $TCSIGN instrumented?")
    return calls


def _command(keyring: tcsign.Keyring, *words: str) -> str:
    command = [str(tcsign.binary()), "--config", str(keyring.path), *words]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise Failure(done.stderr)
    return done.stdout
