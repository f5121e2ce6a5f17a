"""Every measured figure, as Markdown tables."""

from collections.abc import Iterator, Mapping

from ..markdown import number, table
from .results import Metric, Results
from .scenarios import NGINX, SCENARIOS, Scenario

_CALL_COLUMNS = {
    "busy, %": Metric.BUSY,
    "calls/s": Metric.RATE,
    "p50, µs": Metric.P50,
    "p99, µs": Metric.P99,
    "peak RSS, MiB": Metric.PEAK_RSS,
}
_STREAM_COLUMNS = {
    "busy, %": Metric.BUSY,
    "MiB/s": Metric.RATE,
    "RSS added, MiB": Metric.ADDED_RSS,
}


def tables(results: Results) -> Iterator[str]:
    for streams, cpu, columns in (
        (False, "CPU for each call, µs", _CALL_COLUMNS),
        (True, "CPU for each GiB, ms", _STREAM_COLUMNS),
    ):
        scenarios = (each for each in SCENARIOS.values() if each.streams == streams)
        if rows := [row for each in scenarios for row in _rows(results, each, columns)]:
            yield table(["scenario", "proxy", cpu, "to nginx", *columns], rows)


def _rows(
    results: Results, scenario: Scenario, columns: Mapping[str, Metric]
) -> Iterator[list[str]]:
    nginx = scenario.name, NGINX
    peers = [peer for peer in scenario.peers if (scenario.name, peer) in results]
    for peer in peers:
        run = scenario.name, peer
        ratio = results.ratio(Metric.CPU, run, nginx) if nginx in results else None
        yield [
            scenario.title if peer == peers[0] else "",
            peer,
            str(results.spread(Metric.CPU, run)),
            number(ratio.median) if ratio else "",
            *(number(results.spread(each, run).median) for each in columns.values()),
        ]
