"""The figures of every round, and their medians."""

import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto

from ..markdown import number


class Metric(Enum):
    CPU = auto()
    """Microseconds for each call, or milliseconds for each GiB of a stream."""
    BUSY = auto()
    """The share of its CPU that the proxy used, in percent."""
    CALLS = auto()
    RATE = auto()
    """Calls, or MiB of a stream, each second."""
    P50 = auto()
    P99 = auto()
    PEAK_RSS = auto()
    ADDED_RSS = auto()


Figures = Mapping[Metric, float]

Run = tuple[str, str]
"""The names of a scenario and of a peer."""


@dataclass(frozen=True)
class Spread:
    """One value from each round."""

    values: Sequence[float]

    @property
    def median(self) -> float:
        return statistics.median(self.values)

    def __str__(self) -> str:
        lowest, highest = number(min(self.values)), number(max(self.values))
        return f"{number(self.median)} ({lowest}–{highest})"


class Results:
    def __init__(self) -> None:
        self._rounds: defaultdict[Run, list[Figures]] = defaultdict(list)

    def add(self, run: Run, figures: Figures) -> None:
        self._rounds[run].append(figures)

    def __contains__(self, run: Run) -> bool:
        return run in self._rounds

    def spread(self, metric: Metric, run: Run) -> Spread:
        return Spread([figures[metric] for figures in self._rounds[run]])

    def ratio(self, metric: Metric, run: Run, baseline: Run) -> Spread:
        """Divides round by round, so that a machine's slow minute cancels out."""
        ours, theirs = self.spread(metric, run), self.spread(metric, baseline)
        return Spread([a / b for a, b in zip(ours.values, theirs.values, strict=True)])
