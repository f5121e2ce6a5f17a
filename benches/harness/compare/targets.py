"""What tcsign must reach, and what it aims for. Lower is better throughout."""

from dataclasses import dataclass

from ..markdown import table
from .results import Metric, Results, Run, Spread
from .scenarios import NGINX, SCENARIOS, TCSIGN


@dataclass(frozen=True)
class Target:
    measure: str
    metric: Metric
    scenario: str
    baseline: Run | None
    target: float
    aim: float

    def result(self, results: Results) -> Spread | None:
        """The figure to judge, unless the run left out something that it needs."""
        run = self.scenario, TCSIGN
        if run not in results:
            return None
        if self.baseline is None:
            return results.spread(self.metric, run)
        if self.baseline not in results:
            return None
        return results.ratio(self.metric, run, self.baseline)

    def verdict(self, result: Spread) -> str:
        if result.median > self.target:
            return "**missed**"
        return "met" if result.median > self.aim else "met, and the aim"


def _to_nginx(
    what: str, metric: Metric, name: str, target: float, aim: float
) -> Target:
    return Target(f"{what}, to nginx", metric, name, (name, NGINX), target, aim)


TARGETS = (
    _to_nginx("CPU for each call", Metric.CPU, "v1-get", 0.95, 0.75),
    _to_nginx("CPU for each call", Metric.CPU, "tc3-1k", 0.95, 0.75),
    _to_nginx("CPU for each call", Metric.CPU, "v1-close", 1.05, 0.9),
    _to_nginx("CPU for each call", Metric.CPU, "v1-log", 1.1, 0.85),
    _to_nginx("CPU for each call", Metric.CPU, "tc3-log", 1.1, 0.85),
    _to_nginx("p99", Metric.P99, "v1-get", 1.1, 0.9),
    _to_nginx("p50", Metric.P50, "v1-c1", 1.1, 0.9),
    _to_nginx("CPU for each GiB", Metric.CPU, "cos-get", 1.0, 0.8),
    _to_nginx("CPU for each GiB", Metric.CPU, "cos-put", 1.0, 0.8),
    _to_nginx("peak RSS", Metric.PEAK_RSS, "v1-get", 1.0, 0.6),
    Target("MiB of RSS added by 1 GiB", Metric.ADDED_RSS, "cos-get", None, 16, 4),
    Target("MiB of RSS added by 1 GiB", Metric.ADDED_RSS, "cos-put", None, 16, 4),
    Target("MiB of RSS added by 1 GiB", Metric.ADDED_RSS, "s3-put", None, 4, 2),
    Target(
        "CPU for each GiB, to a plain upload",
        Metric.CPU,
        "s3-put",
        ("cos-put", TCSIGN),
        1.2,
        1.1,
    ),
    Target(
        "CPU for each call, to 1 route",
        Metric.CPU,
        "v1-routes",
        ("v1-get", TCSIGN),
        1.1,
        1.0,
    ),
    Target(
        "CPU for each call, to no condition",
        Metric.CPU,
        "tc3-rule",
        ("tc3-fields", TCSIGN),
        1.15,
        1.1,
    ),
)


def judge(results: Results) -> str:
    """The table of every target that `results` can decide; empty if there is none."""
    rows = [
        (
            target.measure,
            SCENARIOS[target.scenario].title,
            str(result),
            str(target.target),
            str(target.aim),
            target.verdict(result),
        )
        for target in TARGETS
        if (result := target.result(results))
    ]
    heading = "measure", "scenario", "tcsign", "target", "aim", "result"
    return table(heading, rows) if rows else ""
