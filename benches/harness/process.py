"""Servers as child processes, and what Linux says that they use."""

import os
import socket
import subprocess
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from .command import Failure

LOOPBACK = "127.0.0.1"
MIB = 1 << 20

Command = Sequence[str | Path]


@dataclass(frozen=True)
class Server:
    """A running server: one process, listening on a loopback port."""

    pid: int
    port: int

    def cpu_seconds(self) -> float:
        """User and system time of all threads, ended ones too, to the nanosecond."""
        clock = ~self.pid << 3 | 2  # what clock_getcpuclockid(3) gives on Linux
        return time.clock_gettime(clock)

    def rss_mib(self) -> float:
        return self._status_mib("VmRSS")

    def peak_rss_mib(self) -> float:
        return self._status_mib("VmHWM")

    def reset_peak_rss(self) -> float:
        """Lowers the peak to the present RSS, and returns that."""
        Path(f"/proc/{self.pid}/clear_refs").write_text("5")
        return self.rss_mib()

    def descriptors(self) -> int:
        return len(os.listdir(f"/proc/{self.pid}/fd"))

    def sleeps(self) -> dict[str, int]:
        """How often each thread has gone to sleep, and so has woken."""
        counts = {}
        for thread in Path(f"/proc/{self.pid}/task").iterdir():
            status = (thread / "status").read_text()
            count = status.partition("\nvoluntary_ctxt_switches:")[2].split()[0]
            counts[thread.name] = int(count)
        return counts

    def _status_mib(self, field: str) -> float:
        status = Path(f"/proc/{self.pid}/status").read_text()
        _, found, rest = status.partition(f"{field}:")
        if not found:
            raise Failure(f"process {self.pid} has ended")
        return int(rest.split()[0]) / 1024


def free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as listener:
        return int(listener.getsockname()[1])


def pinned(cpu: int, command: Command) -> Command:
    return ["taskset", "--cpu-list", str(cpu), *command]


@contextmanager
def serve(command: Command, port: int, log: Path) -> Iterator[Server]:
    """Runs a server that listens on `port`. Its early end is a failure."""
    with log.open("wb") as output:
        child = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            env=_environment(),
        )
    try:
        _wait_for_listener(child, port)
        yield Server(child.pid, port)
        if child.poll() is not None:
            raise Failure(f"the server ended with status {child.returncode}")
    except (Failure, OSError) as error:
        tail = log.read_text(errors="replace").splitlines()[-5:]
        raise Failure(
            "\n".join([str(error), *(f"  {log.name}: {line}" for line in tail)])
        ) from error
    finally:
        _stop(child)


def _environment() -> dict[str, str]:
    """Ours, without what could give a server a real key or a way off this machine."""
    return {
        name: value
        for name, value in os.environ.items()
        if not name.upper().endswith("_PROXY")
        and not name.startswith(("TENCENTCLOUD_", "TCSIGN_"))
    }


def _wait_for_listener(child: subprocess.Popen[bytes], port: int) -> None:
    deadline = time.monotonic() + 10
    while child.poll() is None and time.monotonic() < deadline:
        with socket.socket() as probe:
            if probe.connect_ex((LOOPBACK, port)) == 0:
                return
        time.sleep(0.01)
    raise Failure(f"{child.args!r} did not start")


def _stop(child: subprocess.Popen[bytes]) -> None:
    child.terminate()
    try:
        child.wait(timeout=5)
    except subprocess.TimeoutExpired:
        child.kill()
        child.wait()
