"""Callers that reach the proxy in each of its ways, on short and long connections."""

import socket
import ssl
from dataclasses import dataclass, replace
from enum import Enum, auto
from http.client import HTTPResponse
from random import Random

from ..calls import COS_HOST, V3_HOST
from ..command import Failure
from ..process import LOOPBACK
from ..wire import END_OF_HEAD, ReplyHead, Request, connect
from . import mix

CALLS_A_CONNECTION = 1, 1, 1, 1, 1, 1, 2, 5, 20, 60


class Way(Enum):
    """How a caller names the host that it wants."""

    HOST_HEADER = auto()
    FIRST_SEGMENT = auto()
    WHOLE_URL = auto()
    TUNNEL = auto()


@dataclass(frozen=True)
class Callers:
    port: int
    trust: ssl.SSLContext
    is_basic: bool = False
    """Whether they keep to what nearly every proxy does: API calls in plain HTTP."""

    def converse(self, seed: int) -> int:
        """Makes calls on one new connection, and says how many."""
        random = Random(seed)
        (way,) = random.choices(list(Way), (4, 3, 2, 0 if self.is_basic else 1))
        calls = [mix.draw(random) for _ in range(random.choice(CALLS_A_CONNECTION))]
        if way is Way.TUNNEL:
            calls = [call for call in calls if call.request.host == V3_HOST]
        if self.is_basic:
            calls = [call for call in calls if call.request.host != COS_HOST]
        with self._open(way) as connection:
            for call in calls:
                request = self._addressed(call.request, way)
                if call is calls[-1] and random.random() < 0.5:
                    request = request.with_header("connection", "close")
                if random.random() < 0.6:
                    request = _in_title_case(request)
                _send(request, connection, in_two=random.random() < 0.3)
                _expect(call, connection)
        return len(calls)

    def _open(self, way: Way) -> socket.socket:
        connection = connect(self.port)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if way is not Way.TUNNEL:
            return connection
        target = f"{V3_HOST}:443"
        connection.sendall(Request("CONNECT", target, {"host": target}).encode())
        with connection.makefile("rb") as stream:
            ReplyHead.read(stream)
        return self.trust.wrap_socket(connection, server_hostname=V3_HOST)

    def _addressed(self, request: Request, way: Way) -> Request:
        if way is Way.WHOLE_URL:
            return replace(request, target=f"http://{request.host}{request.target}")
        if way is Way.FIRST_SEGMENT:
            request = replace(request, target=f"/{request.host}{request.target}")
            return request.with_header("host", f"{LOOPBACK}:{self.port}")
        return request


def _in_title_case(request: Request) -> Request:
    headers = {name.title(): value for name, value in request.headers.items()}
    return replace(request, headers=headers)


def _send(request: Request, connection: socket.socket, *, in_two: bool) -> None:
    """Python's own client writes the head and the body apart."""
    whole = request.encode()
    if in_two and request.body:
        connection.sendall(whole[: whole.index(END_OF_HEAD) + len(END_OF_HEAD)])
        connection.sendall(request.body)
    else:
        connection.sendall(whole)


def _expect(call: mix.Call, connection: socket.socket) -> None:
    """A mix that the proxy refused would train only its errors."""
    with HTTPResponse(connection) as reply:
        reply.begin()
        body = reply.read()
    headers = {name.lower(): value for name, value in reply.getheaders()}
    outcome = ReplyHead(reply.status, headers).outcome
    if outcome != call.outcome:
        raise Failure(f"{call.request.target} got {outcome}: {body[:300]!r}")
