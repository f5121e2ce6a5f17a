"""benches/run: measures in interleaved rounds, and reports."""

import os
import subprocess
from pathlib import Path

from .. import markdown, tcsign
from ..command import REPOSITORY, Failure, progress
from . import by_hand, chart, options, peers, report, targets, upstream
from .measure import Bench
from .options import Options
from .results import Metric, Results
from .scenarios import HAPROXY, NGINX, TCSIGN


def main(folder: Path) -> None:
    chosen = options.parse()
    subprocess.run(REPOSITORY / "benches/install", check=True)
    if not chosen.drive and any(TCSIGN in names for _, names in chosen.plan):
        _uncache(tcsign.binary())  # builds it now, while every CPU may still be used
    for name in NGINX, HAPROXY:
        _uncache(Path("/usr/sbin", name))
    proxy_cpu, load_cpu = _two_cpus()
    os.sched_setaffinity(0, {load_cpu})  # wrk and the upstream inherit this

    scenario, (peer, *_) = chosen.plan[0]
    if chosen.drive:
        by_hand.drive(scenario, chosen.drive, chosen.seconds, folder)
        return
    with upstream.start(folder / "upstream") as server:
        if chosen.hold:
            by_hand.hold(scenario, peer, server, proxy_cpu, folder)
            return
        bench = Bench(server, proxy_cpu, folder, chosen.seconds)
        results = _measure(bench, chosen)
    _publish(results, chosen, bench.signatures_verified)


def _uncache(program: Path) -> None:
    """Has it read from the disk again, as after a boot.

    A file that was just written is cached in runs of up to 2 MiB. The kernel maps a
    whole run for one byte, so RSS would depend on which tool wrote the file.
    """
    with program.open("rb") as file:
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _two_cpus() -> tuple[int, int]:
    cpus = sorted(os.sched_getaffinity(0))
    if len(cpus) < 2:
        raise Failure("the benchmark needs two CPUs")
    return cpus[-1], cpus[0]


def _measure(bench: Bench, chosen: Options) -> Results:
    results = Results()
    for turn in range(chosen.rounds):
        for scenario, names in chosen.plan:
            first = turn % len(names)  # no peer always goes first
            for peer in names[first:] + names[:first]:
                figures = bench.measure(scenario, peer)
                results.add((scenario.name, peer), figures)
                cpu = f"{figures[Metric.CPU]:.1f} {'ms' if scenario.streams else 'µs'}"
                progress(f"round {turn + 1}: {scenario.name:10} {peer:10} {cpu}")
    return results


def _publish(results: Results, chosen: Options, verified: int) -> None:
    method = (
        f"{markdown.provenance()}\nWith {peers.versions()}.\n"
        f"Medians of {chosen.rounds} rounds of {chosen.seconds} s, with the lowest and"
        f" highest in brackets. No call failed, and all {verified:,} sampled"
        " signatures were right."
    )
    verdicts, details = targets.judge(results), list(report.tables(results))
    print("\n\n".join(filter(None, [verdicts, method, *details])))
    if chosen.write:
        picture = f"![{chart.TITLE}](performance.svg)"
        section = "\n\n".join([verdicts, method, picture, *details])
        markdown.rewrite_section("performance.md", "results", section)
        (markdown.DOCS / "performance.svg").write_text(chart.draw(results))
