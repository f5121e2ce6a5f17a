"""Changes the soak's key, and finds how long tcsign went on with each old one.

The script shares one busy loop with its callers and upstream, so it can run seconds
late. A reload is therefore judged between two moments that no delay can move against
tcsign: just after the key was written, and just before a call was sent.
"""

import asyncio
import os
import signal
import time
from collections.abc import Mapping

from ..process import Server
from ..tcsign import Key, Keyring
from .upstream import Upstream

SECONDS_BETWEEN_KEYS = 5
# Without SIGHUP, tcsign takes up to 1.6 s to see that a file has changed and is at rest.
SECONDS_TO_RELOAD = 3


class Rotation:
    def __init__(self, keyring: Keyring, upstream: Upstream, proxy: Server) -> None:
        self._keyring = keyring
        self._upstream = upstream
        self._proxy = proxy
        self.replaced_at: dict[str, float] = {}
        """When the next key was written, by the old key's id."""

    async def keep_changing(self, seconds: int) -> None:
        """Every second change comes with SIGHUP; tcsign must notice the rest itself."""
        last_chance = time.monotonic() + seconds - SECONDS_BETWEEN_KEYS
        old = Key()
        await asyncio.sleep(SECONDS_BETWEEN_KEYS)
        while time.monotonic() < last_chance:
            new = Key(old.generation + 1)
            self._upstream.accept(new)
            self._keyring.write(new)
            if new.generation % 2:
                os.kill(self._proxy.pid, signal.SIGHUP)
            self.replaced_at[old.secret_id] = time.monotonic()
            old = new
            await asyncio.sleep(SECONDS_BETWEEN_KEYS)

    def reload_seconds(self, sent_at: Mapping[str, float]) -> dict[str, float]:
        """For each old key, how long after its replacement it still signed new calls."""
        seconds = dict.fromkeys(self.replaced_at, 0.0)
        for call, key in self._upstream.signers.items():
            if key in self.replaced_at and call in sent_at:
                seconds[key] = max(seconds[key], sent_at[call] - self.replaced_at[key])
        return seconds


def late_reloads(reload_seconds: Mapping[str, float]) -> list[str]:
    return [
        f"{key} signed a call that was sent {seconds:.1f} s after its replacement"
        for key, seconds in reload_seconds.items()
        if seconds > SECONDS_TO_RELOAD
    ]
