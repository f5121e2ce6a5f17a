"""benches/idle: how often an idle proxy wakes, and how soon it reloads."""

import argparse
import asyncio
import time
from pathlib import Path

from .. import tcsign
from ..command import Failure, progress
from ..markdown import number, table
from ..process import Server
from ..tcsign import Key, Keyring
from . import capped
from .upstream import Upstream
from .verdict import WRITE_HELP, conclude

MOST_WAKE_UPS = 5
MOST_RELOAD_SECONDS = 2

WATCH_SECONDS = 12
# By then, the connections that calls left open have been closed.
SETTLE_SECONDS = 20
RELOADS = 12


def main(folder: Path) -> None:
    parser = argparse.ArgumentParser(description=f"{__doc__} See docs/load.md.")
    parser.add_argument("--write", action="store_true", help=WRITE_HELP)
    given = parser.parse_args()
    tcsign.binary()
    report, problems = asyncio.run(_measure(folder))
    conclude("idle", report, problems, write=given.write)


async def _measure(folder: Path) -> tuple[str, list[str]]:
    async with Upstream().listen(folder) as keyring:
        with capped.start(keyring) as proxy:
            progress("counting wake-ups")
            await asyncio.sleep(1)
            fresh = await _wake_ups_a_second(proxy)
            for _ in range(8):
                await capped.expect_answer(proxy)
            await asyncio.sleep(SETTLE_SECONDS)
            used = await _wake_ups_a_second(proxy)
            progress("timing reloads")
            delays = [await _reload(keyring, count) for count in range(1, RELOADS + 1)]
    rows = [
        ("wake-ups a second, before any call", fresh, MOST_WAKE_UPS),
        (f"wake-ups a second, {SETTLE_SECONDS} s after calls", used, MOST_WAKE_UPS),
        (f"seconds to reload, slowest of {RELOADS}", max(delays), MOST_RELOAD_SECONDS),
    ]
    cells = [[what, number(value), str(most)] for what, value, most in rows]
    problems = [f"{what}: {value:.2f}" for what, value, most in rows if value > most]
    return table(["what", "measured", "at most"], cells), problems


async def _wake_ups_a_second(proxy: Server) -> float:
    before = proxy.sleeps()
    await asyncio.sleep(WATCH_SECONDS)
    after = proxy.sleeps()
    woken = sum(count - before.get(thread, 0) for thread, count in after.items())
    return woken / WATCH_SECONDS


async def _reload(keyring: Keyring, count: int) -> float:
    """Changes the key, each time at another moment after the proxy's last look."""
    await asyncio.sleep((count - 1) / RELOADS)
    log = keyring.path.with_name("tcsign.log")
    keyring.write(Key(count))
    start = time.monotonic()
    while log.read_text().count("reloaded the keyring") < count:
        if time.monotonic() > start + 30:
            raise Failure("the keyring was never reloaded")
        await asyncio.sleep(0.005)
    return time.monotonic() - start
