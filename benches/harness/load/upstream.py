"""A stand-in for Tencent that verifies every signature, and can be told to fail."""

import asyncio
import random
import socket
import ssl
import struct
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from enum import Enum, auto
from pathlib import Path

from .. import certificates, signatures
from ..calls import HOSTS, padded_json
from ..command import Failure
from ..process import LOOPBACK
from ..tcsign import Key, Keyring
from ..wire import END_OF_HEAD, Request, content_length
from .identity import call_id


class Fault(Enum):
    """What happens to a connection after its call has run."""

    RESET_BEFORE_REPLY = auto()
    RESET_IN_HEAD = auto()
    RESET_IN_BODY = auto()
    CLOSE_WHEN_IDLE = auto()


def reply_to(call: str) -> bytes:
    return padded_json(512, code=0, call=call)


class Upstream:
    def __init__(self, fault_rate: float = 0) -> None:
        self._fault_rate = fault_rate
        self._keys: dict[str, str] = {}
        self._connections: set[asyncio.StreamWriter] = set()
        self.runs: Counter[str] = Counter()
        """How often each call ran, by its id."""
        self.faults: dict[str, Fault] = {}
        """The last fault that each call met, by its id."""
        self.signers: dict[str, str] = {}
        """The id of the key that last signed each call, by the call's id."""
        self.signatures_verified = 0
        self.wrong_signatures: list[str] = []

    @asynccontextmanager
    async def listen(self, folder: Path) -> AsyncIterator[Keyring]:
        """Serves TLS on a free port, and writes a keyring that leads there."""
        tls = certificates.issue(folder)
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(tls.certificate, tls.key)
        server = await asyncio.start_server(
            self._converse, LOOPBACK, 0, ssl=context, backlog=4096
        )
        port = server.sockets[0].getsockname()[1]
        routes = [{"host": host} for host in HOSTS]
        keyring = Keyring(
            folder / "keyring.toml", routes, port, tls.ca, has_condition=True
        )
        self.accept(Key())
        keyring.write(Key())
        async with server:
            try:
                yield keyring
            finally:
                self.reset_all()

    def accept(self, key: Key) -> None:
        self._keys[key.secret_id] = key.secret_key

    def reset_all(self) -> int:
        """Resets every connection, busy or idle, and says how many there were."""
        for writer in self._connections:
            _reset(writer)
        return len(self._connections)

    async def _converse(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        self._connections.add(writer)
        with suppress(OSError, asyncio.IncompleteReadError, asyncio.CancelledError):
            while not writer.is_closing():
                head = Request.parse(await reader.readuntil(END_OF_HEAD))
                body = await reader.readexactly(content_length(head.headers))
                self._answer(self._run(replace(head, body=body)), writer)
        self._connections.discard(writer)
        writer.transport.abort()

    def _run(self, request: Request) -> str:
        call = call_id(request)
        try:
            self.signers[call] = signatures.verify(request, self._keys)
            self.signatures_verified += 1
        except Failure as failure:
            self.wrong_signatures.append(str(failure))
        self.runs[call] += 1
        return call

    def _answer(self, call: str, writer: asyncio.StreamWriter) -> None:
        body = reply_to(call)
        reply = b"HTTP/1.1 200 OK\r\ncontent-length: %d\r\n\r\n%s" % (len(body), body)
        if writer.is_closing():
            return
        if random.random() >= self._fault_rate:
            writer.write(reply)
            return
        self.faults[call] = random.choice(list(Fault))
        match self.faults[call]:
            case Fault.RESET_IN_HEAD:
                writer.write(reply[:20])
            case Fault.RESET_IN_BODY:
                writer.write(reply[:-100])
            case Fault.CLOSE_WHEN_IDLE:
                writer.write(reply)
                writer.close()
                return
        _reset(writer)


def _reset(writer: asyncio.StreamWriter) -> None:
    """Closing a socket that may not linger sends RST."""
    if not writer.is_closing():
        with suppress(OSError):  # the other side may have been quicker
            writer.get_extra_info("socket").setsockopt(
                socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0)
            )
        writer.transport.abort()
