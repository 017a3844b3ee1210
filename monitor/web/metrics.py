"""`/metrics`, for Prometheus. What is unknown is left out."""

import threading
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from monitor.alerts.alert import SEVERITIES
from monitor.web.fleet_ranking import FleetRanking
from monitor.web.whole_plant.ownership import Ownership

_INTAKE = (
    ("messages", "messages", "MQTT messages taken in."),
    ("bytes", "message_bytes", "Their payloads' size."),
    ("samples", "samples", "Samples taken in."),
    ("redelivered", "redelivered", "Messages that the broker sent again after they had been counted."),
    ("commits", "commits", "Batches committed to the store."),
    ("failed_commits", "failed_commits", "Commits that failed and were tried again."),
    ("commit_s", "commit_seconds", "Time spent on counting and committing batches."),
)
_OUTBOX = (
    (GaugeMetricFamily, "depth", "depth", "Messages that wait."),
    (GaugeMetricFamily, "bytes", "bytes", "Their size."),
    (GaugeMetricFamily, "oldest_age_s", "oldest_age_seconds", "How long the oldest has waited."),
    (CounterMetricFamily, "sent", "sent", "Messages delivered."),
    (CounterMetricFamily, "set_aside", "set_aside", "Messages that the destination refused for good."),
    (CounterMetricFamily, "thinned", "thinned", "Health points dropped because the outbox was full."),
)
_FRESHNESS = ("live", "stale", "none")


class Metrics:
    def __init__(self) -> None:
        self._rejected: dict[str, int] = {}
        self._families: list[Metric] = []
        self._scraping = threading.Lock()
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)

    def collect(self) -> list[Metric]:
        return self._families

    def text(self, status: dict[str, Any], ranking: FleetRanking | None, plant: Ownership | None) -> bytes:
        """With no ranking, which is when the store cannot be read, the service's own figures still come."""
        with self._scraping:
            fleet = self._of_fleet(ranking) if ranking else ()
            self._families = [*_of_service(status), *_of_outbox(status), *_of_connectors(status), *fleet]
            self._families += _of_plant(plant) if plant else ()
            return generate_latest(self._registry)

    def _of_fleet(self, ranking: FleetRanking) -> Iterator[Metric]:
        # A count falls when samples that were held back prove good, which Prometheus would take for a reset.
        for item in ranking.snapshot.rejections:
            self._rejected[item["reason"]] = max(item["count"], self._rejected.get(item["reason"], 0))
        axes = {name: int((ranking.freshness == name).sum()) for name in _FRESHNESS}
        firing = dict.fromkeys(SEVERITIES, 0) | Counter(alert.severity for alert in ranking.alerts)
        yield _family(
            CounterMetricFamily, "rejected", "Messages or samples refused.", "reason", self._rejected
        )
        yield _family(GaugeMetricFamily, "axes", "Axes by the state of their data.", "freshness", axes)
        yield _family(GaugeMetricFamily, "alerts_firing", "Alerts that fire.", "severity", firing)


def _of_service(status: dict[str, Any]) -> Iterator[Metric]:
    intake = status["intake"]
    yield GaugeMetricFamily("strainwatch_ready", "1 while subscribed to the broker.", int(status["ready"]))
    failing = int(intake["store_problem"] is not None)
    yield GaugeMetricFamily("strainwatch_store_failing", "1 while the store cannot be written.", failing)
    yield GaugeMetricFamily(
        "strainwatch_lag_seconds", "From the last batch's newest sample to its commit.", intake["lag_s"]
    )
    yield GaugeMetricFamily(
        "strainwatch_waiting_samples",
        "Samples that are saved and not yet counted.",
        intake["waiting_samples"],
    )
    for key, name, meaning in _INTAKE:
        yield CounterMetricFamily(f"strainwatch_{name}", meaning, intake[key])


def _of_plant(plant: Ownership) -> Iterator[Metric]:
    meaning = "1 while every instance is in order, and exactly one watches each axis."
    yield GaugeMetricFamily("strainwatch_plant_complete", meaning, int(not plant.problems))
    meaning = "Axes that no instance watches, or that several watch."
    yield GaugeMetricFamily("strainwatch_plant_missing_axes", meaning, plant.missing_count)
    # Prometheus has a label of its own that is called instance.
    states = {one.name: float(one.state == "ok") for one in plant.instances}
    meaning = "1 while the instance answers and its figures are not doubtful."
    yield _family(GaugeMetricFamily, "plant_instance_ok", meaning, "name", states)


def _of_connectors(status: dict[str, Any]) -> Iterator[Metric]:
    if (queue := status["connector_queue"]) is None:
        return
    robots = {one["robot"]: one for one in status["connectors"]}
    up = {name: float(one["state"] == "reading") for name, one in robots.items()}
    yield _family(GaugeMetricFamily, "connector_up", "1 while the robot is being read.", "robot", up)
    for key, meaning in (("samples", "Samples read."), ("failures", "Connections that failed or broke.")):
        counts = {name: one[key] for name, one in robots.items()}
        yield _family(CounterMetricFamily, f"connector_{key}", meaning, "robot", counts)
    yield GaugeMetricFamily("strainwatch_connector_queue_frames", "Frames that wait.", queue["frames"])
    yield CounterMetricFamily(
        "strainwatch_connector_queue_dropped", "Frames dropped from a full queue.", queue["dropped"]
    )


def _of_outbox(status: dict[str, Any]) -> Iterator[Metric]:
    for kind, key, name, meaning in _OUTBOX:
        values = {destination["name"]: destination[key] for destination in status["deliveries"]}
        yield _family(kind, f"outbox_{name}", meaning, "destination", values)


def _family(
    kind: type[CounterMetricFamily | GaugeMetricFamily],
    name: str,
    meaning: str,
    label: str,
    values: Mapping[Any, float | None],
) -> Metric:
    family = kind(f"strainwatch_{name}", meaning, labels=[label])
    for key, value in values.items():
        if value is not None:
            family.add_metric([key], value)
    return family
