"""The nginx that stands in for Tencent, and the samples that it keeps."""

import json
import random
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from .. import certificates
from ..calls import V2_HOST, V3_HOST, padded_json
from ..process import MIB, free_port, serve
from ..wire import Request
from .template import nginx_command, render

_REQUEST_ID = "6a2d3c1e-9f0b-4e57-8c44-1d7b5a90e3f2"


def _padded_response(size: int) -> bytes:
    def response(data: str) -> bytes:
        members = {"TotalCount": 1, "Data": data, "RequestId": _REQUEST_ID}
        return json.dumps({"Response": members}).encode()

    return response("x" * (size - len(response(""))))


# Each in its API's shape, since tcsign looks into a reply for an error and an id.
REPLIES = {
    V2_HOST: padded_json(512, code=0, codeDesc="Success", requestId=_REQUEST_ID),
    V3_HOST: _padded_response(512),
}
BLOCK = random.Random(0).randbytes(MIB)


@dataclass(frozen=True)
class Upstream:
    port: int
    ca: Path
    samples: Path

    def take_samples(self) -> list[Request]:
        """The requests that were kept since the last call."""
        taken = []
        for path in self.samples.iterdir():
            taken.append(Request.parse(path.read_bytes()))
            path.unlink()
        return taken


@contextmanager
def start(folder: Path) -> Iterator[Upstream]:
    samples = folder / "samples"
    samples.mkdir(parents=True)
    (folder / "v2-reply").write_bytes(REPLIES[V2_HOST])
    (folder / "v3-reply").write_bytes(REPLIES[V3_HOST])
    (folder / "block").write_bytes(BLOCK)
    tls, port = certificates.issue(folder), free_port()
    configuration = render(
        "upstream.conf", folder, port=port, certificate=tls.certificate, key=tls.key
    )
    with serve(nginx_command(configuration), port, folder / "upstream.log"):
        yield Upstream(port, tls.ca, samples)
