"""benches/train: runs the instrumented binary in $TCSIGN, and keeps its profiles."""

import argparse
import os
import ssl
import subprocess
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from .. import certificates, tcsign
from ..calls import V2_HOST
from ..command import Failure, progress
from ..process import free_port, serve
from . import upstream
from .callers import Callers

HOST_PATTERNS = "*.tencentcloudapi.com", V2_HOST, "*.cos.*.myqcloud.com"
CONNECTIONS = 1_200
CONNECTIONS_AT_ONCE = 16


def main(folder: Path) -> None:
    parser = argparse.ArgumentParser(description=f"{__doc__} .ci/dist calls it.")
    parser.add_argument("profiles", type=Path, help="the folder to write them to")
    profiles = parser.parse_args().profiles.resolve()
    os.environ["LLVM_PROFILE_FILE"] = str(profiles / "%p.profraw")

    tls = certificates.issue(folder)
    routes = [{"host": pattern} for pattern in HOST_PATTERNS]
    with upstream.start(tls, ssl.TLSVersion.TLSv1_3) as port:
        keyring = tcsign.Keyring(
            folder / "keyring.toml", routes, port, tls.ca, has_condition=True
        )
        _serve(keyring, range(CONNECTIONS), profiles)
        _command(keyring, "run", "--", "true")
    with upstream.start(tls, ssl.TLSVersion.TLSv1_2) as port:
        logged = replace(keyring, upstream_port=port, audit_log=folder / "audit.log")
        _serve(logged, range(CONNECTIONS, 2 * CONNECTIONS), profiles)


def _serve(keyring: tcsign.Keyring, seeds: range, profiles: Path) -> None:
    keyring.write(tcsign.Key())
    port = free_port()
    callers = Callers(port, ssl.create_default_context(cadata=_command(keyring, "ca")))
    log = keyring.path.with_name("tcsign.log")
    with (
        serve(tcsign.command(keyring, port), port, log) as proxy,
        ThreadPoolExecutor(CONNECTIONS_AT_ONCE) as threads,
    ):
        calls = sum(threads.map(callers.converse, seeds))
    profile = profiles / f"{proxy.pid}.profraw"
    if not profile.exists() or not profile.stat().st_size:
        raise Failure("the proxy wrote no profile: is $TCSIGN instrumented?")
    progress(f"trained on {calls:,} calls over {len(seeds):,} connections")


def _command(keyring: tcsign.Keyring, *words: str) -> str:
    command = [str(tcsign.binary()), "--config", str(keyring.path), *words]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise Failure(done.stderr)
    return done.stdout
