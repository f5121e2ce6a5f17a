"""What the variables of `tcsign run` add to the start of an empty Python or Node program."""

import json
import shutil
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

Variables = Mapping[str, str]

# It keeps the run and its files alive until its input ends.
REPORTER = (
    "import json, os; print(json.dumps(dict(os.environ)), flush=True); open(0).read()"
)


@dataclass(frozen=True)
class Comparison:
    """One empty program, with and without something."""

    name: str
    command: Sequence[str]
    without: Variables
    with_it: Variables
    is_judged: bool = True


@contextmanager
def _variables_of_a_run(binary: Path, own: Variables) -> Iterator[Variables]:
    command = [str(binary), "run", "--", sys.executable, "-B", "-c", REPORTER]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, env=own, stdin=pipe, stdout=pipe) as run:
        assert run.stdout
        yield json.loads(run.stdout.readline())


@contextmanager
def comparisons(binary: Path, own: Variables) -> Iterator[list[Comparison]]:
    empty = Path(own["HOME"], "empty")
    empty.touch()
    # The system's Python has the fewest .pth files, so it flatters the hooks least.
    python = shutil.which("python3", path="/usr/bin") or sys.executable
    node = shutil.which("node") or sys.exit("error: this needs Node")
    in_python, in_node = [python, str(empty)], [node, str(empty)]
    # An earlier run leaves bytecode in the cache. No later Python may write any, so each
    # is as the first of its run.
    subprocess.run([str(binary), "run", "--", *in_python], env=own, check=True)
    own = {**own, "PYTHONDONTWRITEBYTECODE": "1"}
    new_cache = {**own, "XDG_CACHE_HOME": str(Path(own["HOME"], "new-cache"))}
    with (
        _variables_of_a_run(binary, own) as ours,
        _variables_of_a_run(binary, new_cache) as uncached,
    ):
        unhooked = {**ours, "NODE_OPTIONS": ""}
        yield [
            Comparison("hooks add to Python", in_python, own, ours),
            Comparison(
                "hooks add to Python, with no cache", in_python, own, uncached, False
            ),
            Comparison("hook adds to Node", in_node, unhooked, ours),
            Comparison("hook and the CA add to Node", in_node, own, ours, False),
        ]
