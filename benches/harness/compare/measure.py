"""One measurement: a fresh proxy under one scenario's load, and the checks after it."""

import tempfile
from pathlib import Path

from .. import signatures
from ..calls import V2_HOST
from ..command import Failure
from ..process import Server, free_port, pinned, serve
from ..wire import Request
from . import stream, wrk
from .peers import KEY, SIGNERS, Setup
from .results import Figures, Metric
from .scenarios import Scenario
from .upstream import Upstream


class Bench:
    """Measures proxies, each alone on `cpu`, in front of one upstream."""

    def __init__(
        self, upstream: Upstream, cpu: int, folder: Path, seconds: int
    ) -> None:
        self._upstream = upstream
        self._cpu = cpu
        self._folder = folder
        self._seconds = seconds
        self.signatures_verified = 0

    def measure(self, scenario: Scenario, peer: str) -> Figures:
        with tempfile.TemporaryDirectory(dir=self._folder) as folder:
            setup = Setup(scenario, self._upstream, Path(folder), free_port())
            command = pinned(self._cpu, setup.command(peer))
            with serve(command, setup.port, setup.folder / f"{peer}.log") as proxy:
                load = self._stream if scenario.streams else self._calls
                figures = load(setup, proxy)
            if scenario.logged:
                _check_log(setup.call_log, figures[Metric.CALLS])
        self._check_samples(scenario.request, signed=peer in SIGNERS)
        return figures

    def _calls(self, setup: Setup, proxy: Server) -> Figures:
        wrk.warm_up(setup.scenario, proxy.port)
        self._upstream.take_samples()  # the last proxy's final calls may be among them
        cpu = proxy.cpu_seconds()
        summary = wrk.drive(setup.scenario, proxy.port, self._seconds, setup.folder)
        cpu = proxy.cpu_seconds() - cpu
        return {
            Metric.CPU: cpu / summary.calls * 1e6,
            Metric.BUSY: cpu / summary.seconds * 100,
            Metric.CALLS: summary.calls,
            Metric.RATE: summary.calls / summary.seconds,
            Metric.P50: summary.p50_us,
            Metric.P99: summary.p99_us,
            Metric.PEAK_RSS: proxy.peak_rss_mib(),
        }

    def _stream(self, setup: Setup, proxy: Server) -> Figures:
        stream.transfer(setup.scenario, proxy.port, blocks=0)
        self._upstream.take_samples()
        rss, cpu = proxy.reset_peak_rss(), proxy.cpu_seconds()
        seconds = stream.transfer(setup.scenario, proxy.port, stream.BLOCKS_IN_A_GIB)
        cpu = proxy.cpu_seconds() - cpu
        return {
            Metric.CPU: cpu * 1e3,
            Metric.BUSY: cpu / seconds * 100,
            Metric.RATE: 1024 / seconds,
            Metric.ADDED_RSS: proxy.peak_rss_mib() - rss,
        }

    def _check_samples(self, sent: Request, *, signed: bool) -> None:
        samples = self._upstream.take_samples()
        if not samples:
            raise Failure("the upstream kept no sample")
        for sample in samples:
            if not _carries(sample, sent):
                raise Failure(f"a call changed on its way: {sample.target}")
            if signed:
                signatures.verify(sample, {KEY.secret_id: KEY.secret_key})
                self.signatures_verified += 1


def _carries(received: Request, sent: Request) -> bool:
    if (received.method, received.host) != (sent.method, sent.host):
        return False
    if sent.host != V2_HOST:
        return received.body == sent.body
    return (
        signatures.parameters(sent).items() <= signatures.parameters(received).items()
    )


def _check_log(log: Path, calls: float) -> None:
    """A log that drops lines under load would look cheaper than it is."""
    lines = log.read_bytes().count(b"\n")
    if lines < calls:
        raise Failure(f"the log has {lines} lines for {calls} calls")
