"""The stand-in for Tencent: it runs only what verifies, and records what it ran."""

import json
import ssl
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import trustme

from . import apis, server
from .bucket import Bucket
from .message import Rejected, Reply, Request

HOSTS = (
    "*.api.qcloud.com",
    "*.tencentcloudapi.com",
    "*.cos.ap-guangzhou.myqcloud.com",
    "ci.ap-guangzhou.myqcloud.com",
    "*.ci.ap-guangzhou.myqcloud.com",
    "*.pic.ap-guangzhou.myqcloud.com",
    "*.cls.tencentcs.com",
    "*.cloud.tencent.com",
    "127.0.0.1",
)
EVENTS = ("first", "第二", "last")

# Bounds every wait in the tests. Only a failing test ever waits this long.
TIMEOUT = 30


class Upstream:
    def __init__(self, ca_file: Path):
        self.ca_file = ca_file
        self.address = ""
        self.bucket = Bucket()
        self.received: list[Request] = []
        self.calls: list[apis.Call] = []
        self.rejections: list[str] = []
        # What API 3.0 answers to an action, beside the request id.
        self.results: dict[str, dict] = {}
        # An event stream stops after its first event until a test sets this.
        self.resume_stream = threading.Event()

    def only_call(self) -> apis.Call:
        assert self.rejections == [], f"the upstream rejected {self.rejections}"
        assert len(self.calls) == 1, f"the upstream ran {len(self.calls)} calls"
        return self.calls[0]

    def answer(self, request: Request) -> Reply:
        self.received.append(request)
        try:
            call = apis.read(request)
        except Rejected as error:
            print(error, request.target, request.headers, sep="\n", file=sys.stderr)
            self.rejections.append(error.code)
            return apis.failure(request, error)
        self.calls.append(call)
        if call.scheme == "cos":
            return self.bucket.answer(request)
        if call.params.get("Stream"):
            return Reply(self._events(), {"Content-Type": "text/event-stream"})
        return apis.success(call, self.results.get(call.action, {}))

    def _events(self) -> Iterator[bytes]:
        for text in EVENTS:
            yield f"data: {json.dumps({'Note': text})}\n\n".encode()
            if not self.resume_stream.wait(TIMEOUT):
                return


@contextmanager
def start(folder: Path, kind: type[Upstream] = Upstream) -> Iterator[Upstream]:
    """Runs an upstream under a new CA, whose certificate is written into `folder`."""
    upstream = kind(folder / "upstream-ca.pem")
    with server.listen(new_tls(upstream.ca_file), upstream.answer) as port:
        upstream.address = f"127.0.0.1:{port}"
        yield upstream


def new_tls(ca_file: Path) -> ssl.SSLContext:
    ca = trustme.CA()
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    ca.issue_cert(*HOSTS).configure_cert(tls)
    ca.cert_pem.write_to_path(ca_file)
    return tls
