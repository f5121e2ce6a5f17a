"""One large object through COS, with every byte compared at the far end."""

import base64
import time
import zlib
from dataclasses import replace
from functools import cache

from ..command import Failure
from ..wire import ANSWERED, ReplyHead, connect
from .scenarios import Scenario
from .upstream import BLOCK

BLOCKS_IN_A_GIB = (1 << 30) // len(BLOCK)
# restic's size. boto3's chunks are larger, and so cheaper.
AWS_CHUNK = 64 * 1024


def transfer(scenario: Scenario, port: int, blocks: int) -> float:
    """Uploads or downloads `blocks` copies of the block, and returns the seconds."""
    request = replace(scenario.request, target=f"{scenario.request.path}/{blocks}")
    sent, received = (blocks, 0) if request.method == "PUT" else (0, blocks)
    block, end = BLOCK, b""
    if "x-amz-trailer" in request.headers:
        block, end = _aws_chunked(sent)
        decoded = str(sent * len(BLOCK))
        request = request.with_header("x-amz-decoded-content-length", decoded)
    if request.method == "PUT":
        length = sent * len(block) + len(end)
        request = request.with_header("content-length", str(length))

    started = time.monotonic()
    with connect(port) as caller, caller.makefile("rb") as stream:
        caller.sendall(request.encode())
        for _ in range(sent):
            caller.sendall(block)
        caller.sendall(end)
        head = ReplyHead.read(stream)
        if head.outcome != ANSWERED:
            raise Failure(f"a wrong reply: {head.outcome}")
        buffer = bytearray(len(BLOCK))
        for _ in range(received):
            if stream.readinto(buffer) != len(BLOCK) or buffer != BLOCK:
                raise Failure("the download is corrupt or cut short")
    return time.monotonic() - started


@cache
def _aws_chunked(blocks: int) -> tuple[bytes, bytes]:
    """The block in chunks, and the end of a body of `blocks` copies, with its CRC32."""
    starts = range(0, len(BLOCK), AWS_CHUNK)
    chunks = (BLOCK[start : start + AWS_CHUNK] for start in starts)
    block = b"".join(b"%x\r\n%s\r\n" % (len(chunk), chunk) for chunk in chunks)
    crc = 0
    for _ in range(blocks):
        crc = zlib.crc32(BLOCK, crc)
    checksum = base64.b64encode(crc.to_bytes(4))
    return block, b"0\r\nx-amz-checksum-crc32:%s\r\n\r\n" % checksum
