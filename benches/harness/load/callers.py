"""The soak's callers. They never repeat a call, and they note how each one ended."""

import asyncio
import itertools
import random
import time
from contextlib import closing

from ..process import LOOPBACK
from ..wire import ANSWERED, END_OF_HEAD, ReplyHead, Request, content_length
from .identity import new_call
from .upstream import reply_to

CUT_SHORT = "cut short"
PATIENCE_SECONDS = 30


class Callers:
    def __init__(self, port: int, seconds: int) -> None:
        self._port = port
        self._deadline = time.monotonic() + seconds
        self._numbers = itertools.count()
        self.outcomes: dict[str, str] = {}
        """How each call ended, by its id."""
        self.sent_at: dict[str, float] = {}

    async def keep_calling(self) -> None:
        """Keeps one connection busy until the time is up, with a new one at times."""
        while time.monotonic() < self._deadline:
            reader, writer = await asyncio.open_connection(LOOPBACK, self._port)
            with closing(writer):
                for _ in range(random.randrange(1, 100)):
                    call, request = new_call(next(self._numbers))
                    self.sent_at[call] = time.monotonic()
                    outcome = await _exchange(call, request, reader, writer)
                    self.outcomes[call] = outcome
                    if outcome != ANSWERED or time.monotonic() >= self._deadline:
                        break


async def _exchange(
    call: str,
    request: Request,
    reader: asyncio.StreamReader,
    writer: asyncio.StreamWriter,
) -> str:
    writer.write(request.encode())
    try:
        async with asyncio.timeout(PATIENCE_SECONDS):
            head = ReplyHead.parse(await reader.readuntil(END_OF_HEAD))
            body = await reader.readexactly(content_length(head.headers))
    except TimeoutError:
        return "no reply in time"
    except (ConnectionError, asyncio.IncompleteReadError):
        return CUT_SHORT
    if head.outcome == ANSWERED and body != reply_to(call):
        return "a wrong body"
    return head.outcome
