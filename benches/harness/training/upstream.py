"""A stand-in for Tencent whose replies vary in size, framing and encoding."""

import gzip
import json
import ssl
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from random import Random

from ..calls import COS_HOST, V2_HOST
from ..certificates import Certificates
from ..process import LOOPBACK

_random = Random(0)


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    wbufsize = -1  # A small reply leaves in one piece, as a real server's does.

    def do_GET(self) -> None:
        self.rfile.read(int(self.headers.get("content-length", 0)))
        self.send_response(200)
        body = self._object() if self.headers["host"] == COS_HOST else self._json()
        if body and _random.random() < 0.15:
            self.send_header("Transfer-Encoding", "chunked")
            body = b"%x\r\n%s\r\n0\r\n\r\n" % (len(body), body)
        else:
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    do_POST = do_PUT = do_GET

    def log_message(self, *_: object) -> None:
        pass

    def _object(self) -> bytes:
        self.send_header("x-cos-request-id", uuid.uuid4().hex)
        sizes = (300, 20_000, 600_000) if self.command == "GET" else (0,)
        return bytes(_random.choice(sizes))

    def _json(self) -> bytes:
        count = _random.choice((0, 1, 3, 10, 80))
        result = {"TotalCount": count, "Set": [{"Id": "ins-0", "CPU": 2}] * count}
        body = json.dumps(self._envelope(result)).encode()
        self.send_header("Content-Type", "application/json")
        if "gzip" in self.headers.get("accept-encoding", "") and count > 10:
            self.send_header("Content-Encoding", "gzip")
            return gzip.compress(body)
        return body

    def _envelope(self, result: dict[str, object]) -> object:
        fails = _random.random() < 0.03
        if self.headers["host"] == V2_HOST:
            return {"code": 5000 if fails else 0, "message": "", **result}
        if fails:
            result = {"Error": {"Code": "ResourceNotFound", "Message": "It is gone."}}
        return {"Response": {**result, "RequestId": str(uuid.uuid4())}}


class _Server(ThreadingHTTPServer):
    request_queue_size = 128


@contextmanager
def start(tls: Certificates, version: ssl.TLSVersion) -> Iterator[int]:
    """Serves TLS on the free port that it yields."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tls.certificate, tls.key)
    context.maximum_version = version
    context.set_ciphers("ECDHE+AES128")
    # Not the client's first choice, so TLS 1.3 has to ask for a second hello.
    context.set_ecdh_curve("prime256v1")
    with _Server((LOOPBACK, 0), _Handler) as server:
        server.socket = context.wrap_socket(
            server.socket, server_side=True, do_handshake_on_connect=False
        )
        threading.Thread(target=server.serve_forever).start()
        try:
            yield server.server_port
        finally:
            server.shutdown()
