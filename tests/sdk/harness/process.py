"""Starts tcsign, and the clients that are programs."""

import os
import queue
import re
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from .upstream import TIMEOUT

TCSIGN = os.environ["TCSIGN"]
PROGRAMS = Path(__file__).parent.parent / "programs"

# Without these variables a client would dial the real host, so it must not start.
REQUIRE_PROXY = ("sh", "-c", ': "${http_proxy:?}" "${https_proxy:?}"; exec "$@"', "sh")

Result = subprocess.CompletedProcess[str]


@dataclass
class Proxy:
    keyring: Path
    port: int

    @property
    def address(self) -> str:
        return f"127.0.0.1:{self.port}"

    @property
    def url(self) -> str:
        return f"http://{self.address}"

    def ca_file(self) -> str:
        path = self.keyring.with_name("tcsign-ca.pem")
        path.write_text(output(execute(TCSIGN, "ca", "-c", self.keyring)))
        return str(path)


def execute(*command: str | Path, **variables: str) -> Result:
    result = subprocess.run(
        command,
        env=os.environ | variables,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        timeout=2 * TIMEOUT,
        check=False,
    )
    sys.stderr.write(result.stderr)
    return result


def output(result: Result) -> str:
    """What a program printed, provided that it succeeded."""
    assert result.returncode == 0, f"exit status {result.returncode}: {result.stdout}"
    return result.stdout


def run(keyring: Path, *command: str | Path, client: str | None = None) -> Result:
    """Runs a command under `tcsign run`."""
    flags = ("-c", keyring, *(("--client", client) if client else ()))
    return execute(TCSIGN, "run", *flags, "--", *REQUIRE_PROXY, *command)


def isolate(keyring: Path, *command: str | Path, **variables: str) -> Result:
    """Runs a command under `tcsign run --isolate`, where it can reach nothing else."""
    flags = ("-c", keyring, "--isolate")
    return execute(TCSIGN, "run", *flags, "--", *command, **variables)


def offline(*command: str | Path) -> tuple[str | Path, ...]:
    """`command` in a network with only loopback, for a client with a resolver of its own."""
    script = 'ip link set lo up && exec "$@"'
    return ("unshare", "--map-root-user", "--net", "sh", "-c", script, "sh", *command)


@contextmanager
def serve(keyring: Path) -> Iterator[Proxy]:
    """Runs `tcsign serve` until the block ends."""
    command = (TCSIGN, "serve", "-c", keyring, "--listen", "127.0.0.1:0")
    with subprocess.Popen(command, stderr=subprocess.PIPE, encoding="utf-8") as process:
        ports: queue.Queue[int | None] = queue.Queue()
        log: list[str] = []
        reader = threading.Thread(target=_read_log, args=(process.stderr, log, ports))
        reader.start()
        try:
            port = ports.get(timeout=TIMEOUT)
            assert port, "tcsign ended before it listened"
            yield Proxy(keyring, port)
            process.terminate()
            assert process.wait(TIMEOUT) == 0, "tcsign did not stop cleanly"
        finally:
            process.kill()
            reader.join()
            sys.stderr.writelines(log)


def _read_log(stderr: IO[str], log: list[str], ports: queue.Queue[int | None]) -> None:
    for line in stderr:
        log.append(line)
        if found := re.search(r"listening on http://127\.0\.0\.1:(\d+)", line):
            ports.put(int(found[1]))
    ports.put(None)
