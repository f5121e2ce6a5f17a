"""Many small calls, sent by wrk."""

import json
import subprocess
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from ..command import Failure
from ..process import LOOPBACK
from ..wire import ANSWERED, ReplyHead, connect, content_length
from .scenarios import Scenario
from .template import CONF
from .upstream import REPLIES


@dataclass(frozen=True)
class Summary:
    calls: int
    seconds: float
    p50_us: int
    p99_us: int


def warm_up(scenario: Scenario, port: int) -> None:
    """Fills the proxy's pool with a call on every connection at once.

    wrk cannot do this: it hangs up on calls in flight, and a proxy then closes
    their upstream connections.
    """
    request = scenario.request.with_header("x-crowd", str(scenario.connections))
    with ExitStack() as stack:
        sockets = [
            stack.enter_context(connect(port)) for _ in range(scenario.connections)
        ]
        for caller in sockets:
            caller.sendall(request.encode())
        for caller in sockets:
            with caller.makefile("rb") as stream:
                head = ReplyHead.read(stream)
                body = stream.read(content_length(head.headers))
            if (head.outcome, body) != (ANSWERED, REPLIES[request.host]):
                raise Failure(f"a wrong reply: {head.outcome} {body[:300]!r}")


def drive(scenario: Scenario, port: int, seconds: int, folder: Path) -> Summary:
    request, reply = folder / "request", folder / "reply"
    request.write_bytes(scenario.request.encode())
    reply.write_bytes(REPLIES[scenario.request.host])
    command = [
        "wrk",
        "--threads=1",
        f"--connections={scenario.connections}",
        f"--duration={seconds}",
        "--timeout=10",
        f"--script={CONF / 'wrk.lua'}",
        f"http://{LOOPBACK}:{port}",
        *("--", str(request), str(reply)),
    ]
    wrk = subprocess.run(command, capture_output=True, text=True, check=False)
    if wrk.returncode != 0:
        raise Failure(f"wrk failed: {wrk.stderr}")
    summary = json.loads(wrk.stdout.splitlines()[-1])
    if summary["socket_errors"] or summary["wrong"] or not summary["calls"]:
        raise Failure(f"wrk met errors: {summary}\n{wrk.stderr}")
    return Summary(
        summary["calls"], summary["us"] / 1e6, summary["p50"], summary["p99"]
    )
