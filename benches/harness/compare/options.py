"""The command line of benches/run."""

import argparse
from dataclasses import dataclass

from .scenarios import PEERS, SCENARIOS, Scenario


@dataclass(frozen=True)
class Options:
    plan: list[tuple[Scenario, list[str]]]
    """Each chosen scenario, with the chosen peers that take part in it."""
    rounds: int
    seconds: int
    write: bool
    hold: bool
    drive: int | None


def parse() -> Options:
    parser = _parser()
    given = parser.parse_args()
    plan = [
        (scenario, peers)
        for name, scenario in SCENARIOS.items()
        if name in (given.scenarios or SCENARIOS)
        and (peers := [p for p in scenario.peers if p in (given.peers or PEERS)])
    ]
    if not plan:
        parser.error("none of these peers takes part in these scenarios")
    if min(given.rounds, given.seconds) < 1:
        parser.error("--rounds and --seconds must be at least 1")
    if given.write and (given.scenarios or given.peers):
        parser.error("--write needs every scenario and every peer")
    if (given.hold or given.drive) and len(plan) != 1:
        parser.error("--hold and --drive need exactly one scenario")
    return Options(
        plan, given.rounds, given.seconds, given.write, given.hold, given.drive
    )


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description="Measures tcsign beside nginx and HAProxy: see docs/performance.md.",
        epilog="$TCSIGN names a binary to use in place of a fresh one from .ci/dist.",
    )
    for short, flag, names in (
        ("-s", "--scenarios", SCENARIOS),
        ("-p", "--peers", PEERS),
    ):
        listed = f"only these, of: {', '.join(names)}"
        parser.add_argument(
            short, flag, nargs="+", choices=names, metavar="NAME", help=listed
        )
    parser.add_argument("-r", "--rounds", type=int, default=5, help="default: 5")
    parser.add_argument(
        "-t", "--seconds", type=int, default=2, help="of each measurement; default: 2"
    )
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument(
        "--write", action="store_true", help="update the tables and the chart in docs/"
    )
    mode.add_argument(
        "--hold",
        action="store_true",
        help="keep one scenario's upstream and keyring up, and start no proxy",
    )
    mode.add_argument(
        "--drive",
        type=int,
        metavar="PORT",
        help="only send one scenario's load to this loopback port",
    )
    return parser
