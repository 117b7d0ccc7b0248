"""What Prometheus reads at /metrics."""

from collections.abc import Callable, Iterator

from prometheus_client import CollectorRegistry, Metric, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily as Counter
from prometheus_client.core import GaugeMetricFamily as Gauge
from prometheus_client.registry import Collector

from brainsong.dsp.losses import Losses
from brainsong.live.session import Session

MEDIA_TYPE = "text/plain; version=0.0.4"


def _recorder_is(state: str) -> Callable[[Session], float]:
    return lambda session: getattr(session.bus.overview.recorder, "state", "off") == state


def _lag_s(session: Session) -> float:
    return max(0.0, session.run.dispatcher.lag_s) if session.state == "streaming" else 0.0


def _losses(session: Session) -> Losses:
    return pipeline.losses if (pipeline := session.run.dispatcher.analysis.pipeline) else Losses()


_BY_SESSION: list[tuple[type[Counter | Gauge], str, str, Callable[[Session], float]]] = [
    (Gauge, "streaming", "1 while samples come.", lambda s: s.state == "streaming"),
    (Gauge, "lag_seconds", "How late the last events were.", _lag_s),
    (Gauge, "load", "The share of a core that it takes, once measured.", lambda s: s.load or 0),
    (Gauge, "clients", "WebSocket clients.", lambda s: s.bus.clients),
    (Gauge, "recording", "1 while EEG is stored.", _recorder_is("recording")),
    (Gauge, "recorder_failed", "1 while it should be, and is not.", _recorder_is("failed")),
    (Counter, "eeg_seconds", "EEG analysed in this run.", lambda s: s.bus.overview.t),
    (Counter, "gaps", "Gaps in this run.", lambda s: _losses(s).gaps),
    (Counter, "lost_seconds", "Their length.", lambda s: _losses(s).seconds),
    (Counter, "analysis_failures", "In this run.", lambda s: s.run.dispatcher.analysis.failures),
    (
        Counter,
        "dropped_events",
        "Display events that slow clients missed.",
        lambda s: s.bus.dropped,
    ),
]


def readings_of(session: Session) -> list[float]:
    return [float(read(session)) for *_, read in _BY_SESSION]


class Metrics(Collector):
    """The readings by session. One whose worker is restarting has only the first, `streaming`."""

    def __init__(self, readings: dict[str, list[float]], restarts: int) -> None:
        self._readings, self._restarts = readings, restarts

    def text(self) -> bytes:
        registry = CollectorRegistry()
        registry.register(self)
        ProcessCollector(registry=registry)
        return generate_latest(registry)

    def collect(self) -> Iterator[Metric]:
        yield Gauge("brainsong_sessions", "Sessions.", len(self._readings))
        yield Counter("brainsong_worker_restarts", "Workers that died.", self._restarts)
        for index, (kind, name, meaning, _) in enumerate(_BY_SESSION):
            family = kind(f"brainsong_{name}", meaning, labels=["session"])
            for session, values in self._readings.items():
                if index < len(values):
                    family.add_metric([session], values[index])
            yield family
