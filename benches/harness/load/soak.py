"""benches/soak: many callers, while the key changes and the upstream fails."""

import argparse
import asyncio
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path

from .. import markdown, tcsign
from ..command import progress
from ..process import free_port, serve
from . import ledger
from .callers import Callers
from .identity import is_write
from .rotation import Rotation, late_reloads
from .upstream import Upstream
from .usage import Usage
from .verdict import WRITE_HELP, conclude

FAULT_RATE = 0.01
SECONDS_BETWEEN_RESETS = 13  # out of step with the keys


def main(folder: Path) -> None:
    parser = argparse.ArgumentParser(description=f"{__doc__} See docs/load.md.")
    parser.add_argument("-t", "--seconds", type=int, default=120, help="default: 120")
    parser.add_argument(
        "-c", "--connections", type=int, default=1000, help="default: 1000"
    )
    parser.add_argument("--write", action="store_true", help=WRITE_HELP)
    given = parser.parse_args()
    if given.seconds < 20 or given.connections < 1:
        parser.error("a soak needs at least 20 seconds and one connection")
    tcsign.binary()
    progress(f"soaking for {given.seconds} s with {given.connections} connections")
    report, problems = asyncio.run(_soak(folder, given.seconds, given.connections))
    conclude("soak", report, problems, write=given.write)


async def _soak(folder: Path, seconds: int, connections: int) -> tuple[str, list[str]]:
    upstream, port = Upstream(FAULT_RATE), free_port()
    async with upstream.listen(folder) as keyring:
        with serve(tcsign.command(keyring, port), port, folder / "tcsign.log") as proxy:
            await asyncio.sleep(1)  # for the proxy to open all that it keeps open
            callers, usage = Callers(port, seconds), Usage(proxy)
            rotation = Rotation(keyring, upstream, proxy)
            resets, *_ = await asyncio.gather(
                _reset_at_times(upstream, seconds),
                rotation.keep_changing(seconds),
                usage.watch(seconds),
                *(callers.keep_calling() for _ in range(connections)),
            )
            upstream.reset_all()
            await usage.settle()

    reloads = rotation.reload_seconds(callers.sent_at)
    problems = [
        *ledger.discrepancies(callers.outcomes, upstream),
        *late_reloads(reloads),
        *usage.growth(),
    ]
    counts = {
        "connections": connections,
        "seconds": seconds,
        "key changes": len(reloads),
        "slowest reload, in ms": round(max(reloads.values(), default=0) * 1000),
        "upstream connections reset all at once": resets,
        **dict(_counts(callers.outcomes, upstream)),
    }
    rows = ((name, f"{count:,}") for name, count in counts.items())
    return f"{markdown.table(['what', 'count'], rows)}\n\n{usage.report()}", problems


async def _reset_at_times(upstream: Upstream, seconds: int) -> int:
    resets = 0
    for _ in range(seconds // SECONDS_BETWEEN_RESETS):
        await asyncio.sleep(SECONDS_BETWEEN_RESETS)
        resets += upstream.reset_all()
    return resets


def _counts(
    outcomes: Mapping[str, str], upstream: Upstream
) -> Iterator[tuple[str, int]]:
    repeated = Counter(
        is_write(call) for call, runs in upstream.runs.items() if runs > 1
    )
    yield "calls that met a fault of their own", len(upstream.faults)
    yield "calls", len(outcomes)
    for outcome, count in Counter(outcomes.values()).most_common():
        yield f"calls that ended as `{outcome}`", count
    yield "signatures verified", upstream.signatures_verified
    yield "reads that ran more than once", repeated[False]
    yield "**writes that ran more than once**", repeated[True]
    yield "**wrong signatures**", len(upstream.wrong_signatures)
