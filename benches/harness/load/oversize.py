"""Input past the default limits, which the proxy must refuse and survive."""

import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

from .. import calls
from ..markdown import number, table
from ..process import MIB
from ..tcsign import Keyring
from ..wire import ANSWERED, Request
from . import capped
from .growth import form_of, json_of, judged_json_of, with_ids, with_parameters
from .upstream import Upstream

TOO_LARGE = frozenset({"413 too-large"})
NO_ROOM = frozenset({"503 unavailable"})
FORBIDDEN = frozenset({"403 forbidden"})
CROWD = 64
# The default of `limits.buffered`, and what the proxy may take beyond it.
MOST_MIB = 256 + 64


@dataclass(frozen=True)
class Case:
    title: str
    request: capped.Pieces
    acceptable: frozenset[str] = TOO_LARGE
    callers: int = 1


def _cases() -> Iterator[Case]:
    head = calls.tc3_post(calls.READ, b"")
    declared = [head.with_header("content-length", str(1024 * MIB)).encode()]
    chunked = [
        head.with_header("transfer-encoding", "chunked").encode(),
        *[b"%x\r\n%s\r\n" % (MIB, b"x" * MIB)] * 1024,
        b"0\r\n\r\n",
    ]
    tiny = [calls.form(f"Action={calls.READ}".encode() + b"&a=" * 5_000_000).encode()]

    yield Case("1 GiB declared, none of it sent", declared)
    yield Case("1 GiB in chunks", chunked)
    yield Case("100,001 parameters", [with_parameters(100_001).encode()])
    yield Case("5 million parameters in 15 MB", tiny)
    yield Case("500,000 ids under a condition", [with_ids(500_000).encode()], FORBIDDEN)
    deep = calls.tc3_post(calls.STOP, b'{"A":' * 3_000_000)
    yield Case("JSON 3 million deep under a condition", [deep.encode()], FORBIDDEN)
    yield Case("1 GiB declared", declared, callers=CROWD)
    yield Case("1 GiB in chunks", chunked, TOO_LARGE | NO_ROOM, CROWD)
    yield Case("5 million parameters in 15 MB", tiny, TOO_LARGE | NO_ROOM, CROWD)
    for title, request in (
        ("15 MiB of JSON, within the limit for one", json_of(15 * MIB)),
        ("15 MiB of JSON under a condition", judged_json_of(15 * MIB)),
        ("15 MiB of form, within the limit for one", form_of(15 * MIB)),
        ("100,000 parameters, within the limit for one", with_parameters(100_000)),
    ):
        yield Case(title, [request.encode()], NO_ROOM | {ANSWERED}, CROWD)
    for title, request in (
        ("1 MiB of JSON", json_of(MIB)),
        ("a GET of 31 KB with 7,900 parameters", _crowded_query()),
    ):
        yield Case(title, [request.encode()], NO_ROOM | {ANSWERED}, 500)


def _crowded_query() -> Request:
    names = "".join(f"&{index:x}" for index in range(0x100, 0x100 + 7900))
    query = calls.v1_get({"Action": calls.READ})
    return replace(query, target=query.target + names)


async def measure(keyring: Keyring, upstream: Upstream) -> tuple[str, list[str]]:
    """Returns a table, and each way in which the proxy failed to refuse."""
    rows, problems = [], []
    for case in _cases():
        with capped.start(keyring) as proxy:
            runs, started = upstream.runs.total(), time.monotonic()
            outcomes = Counter(await capped.offer(proxy, case.request, case.callers))
            milliseconds = (time.monotonic() - started) * 1e3
            forwarded = upstream.runs.total() - runs
            peak = proxy.peak_rss_mib()
            # There is room for a large call only if the refused ones gave theirs back.
            await capped.expect_answer(proxy, json_of(15 * MIB).encode())

        seen = ", ".join(
            f"{count} × `{name}`" for name, count in sorted(outcomes.items())
        )
        rows.append(
            [case.title, str(case.callers), seen, number(milliseconds), number(peak)]
        )
        if not outcomes.keys() <= case.acceptable or forwarded != outcomes[ANSWERED]:
            problems.append(f"{case.title}: {seen}; {forwarded} reached the upstream")
        if peak > MOST_MIB:
            problems.append(f"{case.title}: {peak:.0f} MiB at the peak")
    heading = (
        "input",
        "callers at once",
        "replies",
        "ms until the last",
        "peak RSS, MiB",
    )
    return table(heading, rows), problems
