"""The whole check, as one JSON-able result."""

import logging
import uuid
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from monitor.base.errors import InputError, ServiceError
from monitor.config.load import Config
from monitor.config.network import MqttSettings
from monitor.connectors.probe import reading_robots
from monitor.delivery.registry import Probe, probe_destinations
from monitor.findings.checks import examine
from monitor.findings.finding import Finding
from monitor.mqtt.connection import connected
from monitor.mqtt.probe import check_nodes, find_limits
from monitor.onboarding.check.capture import TelemetryCapture
from monitor.onboarding.check.listening import listen, other_topics, some_broker
from monitor.onboarding.check.summary import summarize
from monitor.plant.assumptions import gear_notes
from monitor.plant.left_behind import left_behind
from monitor.plant.stored import read_plant

log = logging.getLogger(__name__)

_SILENT = Finding(
    "warning",
    "silent",
    "No sample arrived. Check that the robot sends this axis, with the name that the configuration uses.",
)


def check_up(config: Config, seconds: float) -> dict[str, Any]:
    """Raises InputError for a bad configuration. A failed broker or destination is in the result."""
    capture = TelemetryCapture(config)
    destinations = probe_destinations(config)
    listened_s, others, limits = 0.0, [], []
    with reading_robots(config) as robots:
        try:
            with some_broker(config) as is_ours, connected(config.broker, "check") as client:
                broker = Probe("broker", True, _about_broker(config, client.node.url, is_ours))
                limits = _broker_limits(client.node) if config.settings.mqtt else []
                if seconds:
                    log.info("Listening on %s for %g s", client.node.url, seconds)
                    listened_s = listen(client, capture, seconds)
                    others = [] if capture.messages or robots.messages else other_topics(client, seconds)
        except ServiceError as error:
            broker = Probe("broker", False, str(error))
    on_broker = capture.heard_topics  # the service or a gateway may have published the same
    for message in robots.messages if listened_s else ():
        if message[0] not in on_broker and not capture.is_full:
            capture.add_message(*message)
    probes = broker, *(Probe(*verdict) for verdict in robots.verdicts()), *destinations
    return {
        "robots": len(config.fleet.robots),
        "configured_axes": len(config.fleet.axes),
        "connections": [asdict(probe) for probe in probes],
        "broker_limits": limits,
        "subscriptions": capture.router.subscriptions,
        "listened_s": listened_s,
        "other_topics": others,
        **_from_the_store(config),
        **conclusions(config, capture),
    }


def _from_the_store(config: Config) -> dict[str, Any]:
    """The check may be run by somebody who may not read the store."""
    try:
        with read_plant(config, check_gears=False) as plant:
            return {"left_behind": left_behind(plant.config, plant.db), "store_problem": None}
    except (InputError, ServiceError, OSError) as error:
        return {"left_behind": [], "store_problem": str(error)}


def conclusions(config: Config, capture: TelemetryCapture) -> dict[str, Any]:
    captured = {one.axis.index: one for one in capture.by_axis()}
    findings = []
    for axis in config.fleet.axes:
        found: Iterable[Finding] = (
            examine(captured[axis.index]) if axis.index in captured else [_SILENT] * bool(capture.messages)
        )
        advice = [Finding("note", "ratings", note) for note in gear_notes(axis)]
        findings += [
            {
                "robot": axis.robot,
                "axis": axis.name,
                "level": one.level,
                "code": one.code,
                "message": one.message,
            }
            for one in (*found, *advice)
        ]
    return {
        "messages": capture.messages,
        "axes": [summarize(one, capture.topics(index)) for index, one in captured.items()],
        "rejected": dict(capture.rejections.counts),
        "rejected_examples": capture.rejections.examples,
        "findings": findings,
    }


def _broker_limits(settings: MqttSettings) -> list[str]:
    client_id = f"strainwatch-check-{uuid.uuid4().hex[:8]}"
    limits = find_limits(settings, client_id, ("strainwatch/check", b""))
    return limits.warnings(settings) + check_nodes(settings, client_id)


def _about_broker(config: Config, url: str, is_ours: bool) -> str:
    if is_ours:
        return (
            f"there is no [mqtt] and the service is not running, so the embedded broker ran on {url} only "
            "for this check; what it received is not counted"
        )
    return f"connected to {url}" + ("" if config.settings.mqtt else ", the embedded broker's address")
