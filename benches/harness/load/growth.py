"""Time and memory as a call grows to ten times its size."""

import json
import random
import statistics
from collections.abc import Callable
from dataclasses import dataclass

from .. import calls
from ..markdown import number, table
from ..tcsign import Keyring
from ..wire import Request
from . import capped

FACTORS = 1, 2, 5, 10
REPEATS = 5

# Linear cost grows 10 times and quadratic 100. Sorting and caches need some room.
MOST_GROWTH = 20


@dataclass(frozen=True)
class Series:
    title: str
    smallest: int
    build: Callable[[int], Request]


def with_parameters(count: int) -> Request:
    """A v1 POST with `count` parameters in all, in an order that needs sorting."""
    indexes = random.Random(0).sample(range(count - 1), count - 1)
    ids = {f"instanceIds.{index}": f"ins-{index:08x}" for index in indexes}
    return calls.v1_post({"Action": calls.READ, **ids})


def json_of(size: int) -> Request:
    return calls.tc3_post(calls.READ, calls.padded_json(size))


def with_ids(count: int) -> Request:
    """A call whose every id has to meet a rule's condition."""
    body = json.dumps({"InstanceIds": calls.instance_ids(count)})
    return calls.tc3_post(calls.STOP, body.encode())


def judged_json_of(size: int) -> Request:
    body = calls.padded_json(size, InstanceIds=calls.instance_ids(1))
    return calls.tc3_post(calls.STOP, body)


def form_of(size: int) -> Request:
    start, escaped = f"Action={calls.READ}&Data=".encode(), b"abcdefg%2F"
    return calls.form((start + escaped * (size // len(escaped) - 4)).ljust(size, b"x"))


SERIES = (
    Series("TC3 POST, bytes", 1_000_000, json_of),
    Series("v1 POST, bytes", 1_000_000, form_of),
    Series("v1 POST, parameters", 10_000, with_parameters),
    Series("TC3 POST under a condition, bytes", 1_000_000, judged_json_of),
    Series("TC3 POST under a condition, ids", 9_000, with_ids),
)


async def measure(keyring: Keyring) -> tuple[str, list[str]]:
    """Returns a table, and each cost that grows faster than its input."""
    rows, problems = [], []
    for series in SERIES:
        sizes = [series.smallest * factor for factor in FACTORS]
        costs = [await _cost(keyring, series.build(size).encode()) for size in sizes]
        for size, cost in zip(sizes, costs):
            title = series.title if size == series.smallest else ""
            rows.append([title, f"{size:,}", *map(number, cost)])
        for what, least, most in zip(("CPU time", "memory"), costs[0], costs[-1]):
            if most > least * MOST_GROWTH:
                problems.append(
                    f"{series.title}: {what} grew from {least:.2f} to {most:.2f}"
                )
    return table(["call", "size", "CPU, ms", "RSS added, MiB"], rows), problems


async def _cost(keyring: Keyring, request: bytes) -> tuple[float, float]:
    """The medians of CPU milliseconds and added MiB, each call in a fresh proxy."""
    times, memories = [], []
    for _ in range(REPEATS):
        with capped.start(keyring) as proxy:
            await capped.expect_answer(proxy)
            rss, cpu = proxy.reset_peak_rss(), proxy.cpu_seconds()
            await capped.expect_answer(proxy, request)
            times.append((proxy.cpu_seconds() - cpu) * 1e3)
            memories.append(proxy.peak_rss_mib() - rss)
    return statistics.median(times), statistics.median(memories)
