"""A real S3 server, `rclone serve s3`, behind a front that is as strict as COS.

rclone checks each signature and Content-MD5. By itself it would also take what COS
refuses, so the front refuses that first.
"""

import html
import http.client
import re
import ssl
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote

import trustme

from . import keys, server
from .message import Reply, Request, decode
from .upstream import TIMEOUT

TOOLS = Path(__file__).resolve().parents[3] / "target/tools/s3/bin"
REGION = "ap-guangzhou"
REGIONAL_HOST = f"cos.{REGION}.myqcloud.com"
BUCKET = "tools-1250000000"
BUCKET_HOST = f"{BUCKET}.{REGIONAL_HOST}"


@dataclass
class Store:
    """It can stand for an `Upstream` in `harness.keyring.write`."""

    ca_file: Path
    folder: Path
    """The bucket's objects, as files."""
    rclone_port: int
    address: str = ""
    received: list[Request] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)

    def answer(self, request: Request) -> Reply:
        self.received.append(request)
        if code := _refusal(request):
            self.refusals.append(f"{code}: {request.method} {request.target}")
            return Reply(f"<Error><Code>{code}</Code></Error>".encode(), status=400)
        rclone = http.client.HTTPConnection("127.0.0.1", self.rclone_port, TIMEOUT)
        with closing(rclone):
            rclone.request(
                request.method, request.target, request.body or None, request.headers
            )
            reply = rclone.getresponse()
            headers = dict(reply.getheaders())
            headers.pop("Transfer-Encoding", None)
            body = reply.read()
            if request.method == "GET" and request.target.partition("?")[0] == "/":
                body = _sorted_by_key(body.decode()).encode()
            return Reply(body, headers, reply.status)


def _sorted_by_key(listing: str) -> str:
    """rclone lists out of order, so `aws s3 sync` would upload a key and delete it too."""
    entry = re.compile(r"<Contents>.*?<Key>(.*?)</Key>.*?</Contents>", re.DOTALL)
    found = entry.finditer(listing)
    entries = iter(sorted(found, key=lambda it: unquote(html.unescape(it[1]))))
    return entry.sub(lambda _: next(entries)[0], listing)


def _refusal(request: Request) -> str | None:
    headers = request.headers
    framing = f"{headers['Content-Encoding']} {headers['x-amz-content-sha256']}"
    if request.host != BUCKET_HOST:
        return "PathStyleDomainForbidden"
    if re.search("aws-chunked|STREAMING", framing) or "x-amz-trailer" in headers:
        return "NotImplemented"
    if request.method == "PUT" and "Transfer-Encoding" in headers:
        return "MissingContentLength"
    if "delete" in decode(request.query) and "Content-MD5" not in headers:
        return "MissingContentMD5"
    return None


@contextmanager
def start(folder: Path) -> Iterator[Store]:
    """Serves one empty bucket, to the key `keys.REAL`."""
    root = folder / "s3"
    (root / BUCKET).mkdir(parents=True)
    ca = trustme.CA()
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    ca.issue_cert(REGIONAL_HOST, f"*.{REGIONAL_HOST}").configure_cert(tls)
    with _rclone(root) as rclone_port:
        store = Store(folder / "s3-ca.pem", root / BUCKET, rclone_port)
        ca.cert_pem.write_to_path(store.ca_file)
        with server.listen(tls, store.answer) as port:
            store.address = f"127.0.0.1:{port}"
            yield store


@contextmanager
def _rclone(root: Path) -> Iterator[int]:
    command = (
        *(TOOLS / "rclone", "serve", "s3", root, "--addr", "127.0.0.1:0"),
        *("--auth-key", f"{keys.REAL.id},{keys.REAL.secret}"),
        "--force-path-style=false",
    )
    with subprocess.Popen(command, stderr=subprocess.PIPE, encoding="utf-8") as rclone:
        log = threading.Thread(target=sys.stderr.writelines, args=[rclone.stderr])
        try:
            urls = (re.search(r"127\.0\.0\.1:(\d+)", line) for line in rclone.stderr)
            port = int(next(filter(None, urls))[1])
            log.start()
            yield port
        finally:
            rclone.kill()
            if log.is_alive():
                log.join()
