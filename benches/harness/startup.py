"""benches/startup: how long `tcsign run` delays a command, with and without isolation, and what its hooks cost."""

import argparse
import os
import statistics
import subprocess
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

from . import certificates, full_home, hooks, markdown
from .command import REPOSITORY
from .markdown import number, table
from .process import free_port
from .tcsign import Key, Keyring

VERSION = ("--version",)
RUN = ("run", "--", "true")
ISOLATE = ("run", "--isolate", "--", "true")

RATIO_TARGET, RATIO_AIM = 5, 3
ISOLATION_TARGET_MS = 50
HOOKS_TARGET_PERCENT = 15
WARM_UP_ROUNDS = 10

# The milliseconds that each command took.
Round = Mapping[Sequence[str], float]


def main(folder: Path) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-r", "--rounds", type=int, default=300, help="default: 300")
    parser.add_argument(
        "--write", action="store_true", help="update docs/performance.md"
    )
    given = parser.parse_args()
    if given.rounds < 2:
        parser.error("quartiles need two rounds or more")

    binary, variables = _default_build(), _prepare_home(folder)
    os.chdir(full_home.fill(folder))
    count = WARM_UP_ROUNDS + given.rounds
    rounds = [_round(binary, variables, turn) for turn in range(count)]
    with hooks.comparisons(binary, variables) as comparisons:
        for_hooks = [_hooks_row(each, count) for each in comparisons]
    report = _report(rounds[WARM_UP_ROUNDS:], for_hooks)
    print(report)
    if given.write:
        markdown.rewrite_section("performance.md", "startup", report)


def _default_build() -> Path:
    """The binary that $TCSIGN names, or else what `cargo install` would build."""
    if named := os.environ.get("TCSIGN"):
        return Path(named).resolve()
    build = ["cargo", "build", "--release", "--locked"]
    subprocess.run(build, cwd=REPOSITORY, check=True)
    return REPOSITORY / os.environ.get("CARGO_TARGET_DIR", "target") / "release/tcsign"


def _prepare_home(folder: Path) -> dict[str, str]:
    """Writes a keyring where a user has it, and returns that user's variables."""
    path = folder / ".config/tcsign/keyring.toml"
    path.parent.mkdir(parents=True)
    routes = [{"host": "*.tencentcloudapi.com"}, {"host": "*.api.qcloud.com"}]
    Keyring(path, routes, free_port(), certificates.issue(folder).ca).write(Key())
    return {"HOME": str(folder), "PATH": os.environ["PATH"]}


def _round(binary: Path, variables: Mapping[str, str], turn: int) -> Round:
    commands = [VERSION, RUN, ISOLATE]
    first = turn % len(commands)
    in_turn = commands[first:] + commands[:first]
    return {words: _milliseconds([str(binary), *words], variables) for words in in_turn}


def _hooks_row(comparison: hooks.Comparison, count: int) -> list[str]:
    sides = [comparison.without, comparison.with_it]
    percents = []
    for turn in range(count):
        order = (0, 1) if turn % 2 else (1, 0)
        times = {side: _milliseconds(comparison.command, sides[side]) for side in order}
        percents.append(100 * (times[1] / times[0] - 1))
    measure, percents = f"% that the {comparison.name}", percents[WARM_UP_ROUNDS:]
    if comparison.is_judged:
        return _judged(measure, percents, HOOKS_TARGET_PERCENT)
    return [measure, _spread(percents), "", "", ""]


def _milliseconds(command: Sequence[str], variables: Mapping[str, str]) -> float:
    """`subprocess` would add a cost of its own to both sides, and flatter the ratio."""
    quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
    start = time.perf_counter()
    child = os.posix_spawn(command[0], [*command], variables, file_actions=quiet)
    _, status = os.waitpid(child, 0)
    elapsed = time.perf_counter() - start
    if status:
        raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), command)
    return elapsed * 1000


def _report(rounds: Sequence[Round], for_hooks: Sequence[list[str]]) -> str:
    ratios = [times[RUN] / times[VERSION] for times in rounds]
    added = [times[ISOLATE] - times[RUN] for times in rounds]
    rows = [
        _judged("`run -- true`, to `--version`", ratios, RATIO_TARGET, RATIO_AIM),
        _judged("ms that `--isolate` adds", added, ISOLATION_TARGET_MS),
        *for_hooks,
    ]
    for words in VERSION, RUN, ISOLATE:
        spread = _spread([times[words] for times in rounds])
        rows.append([f"ms for `{' '.join(words)}`", spread, "", "", ""])
    return (
        f"{table(['measure', 'tcsign', 'target', 'aim', 'result'], rows)}\n\n"
        f"{markdown.provenance()}\n"
        f"Medians of {len(rounds)} rounds, with the quartiles in brackets. "
        f"The home folder has {full_home.FILES:,} files."
    )


def _judged(
    measure: str, values: Sequence[float], target: int, aim: int | None = None
) -> list[str]:
    median = statistics.median(values)
    result = "met" if median <= target else "**missed**"
    if aim and median <= aim:
        result = "met, and the aim"
    return [measure, _spread(values), str(target), str(aim or ""), result]


def _spread(values: Sequence[float]) -> str:
    low, median, high = map(number, statistics.quantiles(values))
    return f"{median} ({low}–{high})"
