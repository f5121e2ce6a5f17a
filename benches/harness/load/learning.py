"""benches/learning: the memory that `tcsign policy` takes as its log grows."""

import argparse
import json
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

from .. import tcsign
from ..command import REPOSITORY, Failure, progress
from ..markdown import number, table
from ..process import Server
from .verdict import WRITE_HELP, conclude

MB = 1_000_000
MOST_MIB = 64
SAMPLE = (REPOSITORY / "tests/released/audit.jsonl").read_bytes()

Block = Callable[[int], bytes]
"""Makes the block of a log that has a given number."""


def _usual(_: int) -> bytes:
    return SAMPLE * 100


def _new_names(block: int) -> bytes:
    call = json.loads(SAMPLE.splitlines()[0])
    lines = (json.dumps(call | {"action": f"A{block}x{n}"}) for n in range(2000))
    return "\n".join([*lines, ""]).encode()


def _no_line_end(_: int) -> bytes:
    return b"x" * MB


LOGS = (
    ("usual calls", _usual, 10 * MB),
    ("usual calls", _usual, 1000 * MB),
    ("a new action on every line", _new_names, 1000 * MB),
    ("one endless line", _no_line_end, 1000 * MB),
)


def main(folder: Path) -> None:
    parser = argparse.ArgumentParser(description=f"{__doc__} See docs/load.md.")
    parser.add_argument("--write", action="store_true", help=WRITE_HELP)
    given = parser.parse_args()
    rows, problems = [], []
    for title, block, size in LOGS:
        progress(f"{title}, {size // MB} MB")
        peak = _peak_mib(block, size, folder / "output")
        rows.append([title, f"{size // MB:,}", number(peak)])
        if peak > MOST_MIB:
            problems.append(f"{title}: {peak:.0f} MiB")
    report = table(["log", "MB", "peak RSS, MiB"], rows)
    conclude("learning", report, problems, write=given.write)


def _peak_mib(block: Block, size: int, output: Path) -> float:
    """Pipes the log in. The peak is read while the child still waits for its end."""
    command = [str(tcsign.binary()), "policy", "-"]
    with (
        output.open("wb") as file,
        subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=file, stderr=file
        ) as child,
    ):
        assert child.stdin
        written = count = 0
        while written < size:
            written += child.stdin.write(block(count))
            count += 1
        child.stdin.flush()
        time.sleep(0.1)
        peak = Server(child.pid, 0).peak_rss_mib()
    if child.returncode:
        raise Failure(f"tcsign policy ended with status {child.returncode}")
    return peak
