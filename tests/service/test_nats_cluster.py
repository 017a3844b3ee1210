"""Two instances on a real NATS cluster of three nodes."""

import json
import time
from contextlib import ExitStack

import pytest

from tests.support.mosquitto import Peer
from tests.support.nats import NatsCluster
from tests.support.process import wait_for
from tests.support.service import Strainwatch
from tests.support.telemetry import T0, counters, expected, frames, stream

# NATS closes the connection of a client that publishes a topic with a space, as this axis's alerts have.
AXES = {"r1": ("weld", "j1"), "r2": ("paint", "j1"), "r3": ("pack", "wrist 1")}
FLEET = "".join(
    f'[robots.{robot}]\ncell = "{cell}"\naxes."{axis}".gear = "CSF-40-120"\n'
    for robot, (cell, axis) in AXES.items()
)
COUNT, FRAME, KILLED_AT = 900, 10, 30
STREAMS = {robot: stream(COUNT, start=T0, seed=seed, most_nm=600) for seed, robot in enumerate(AXES)}
for _samples in STREAMS.values():  # a collision in the last frame before the kill, and one in the next
    _samples[KILLED_AT * FRAME + (5 if _samples is STREAMS["r1"] else 15)]["torque"] = 1500.0


def instance(folder, broker, name, *cells):
    arguments = ["--instance", name, *(word for cell in cells for word in ("--cell", cell))]
    return Strainwatch(folder / name, FLEET, broker, mqtt="failover_s = 2", arguments=arguments)


def publish(peer, after_frame=lambda nth: None):
    """As a robot does: what the broker has not acknowledged is sent again after a break."""
    sent, framed = [], {robot: frames(samples, FRAME) for robot, samples in STREAMS.items()}
    for nth in range(COUNT // FRAME):
        for robot, (_, axis) in AXES.items():
            frame = framed[robot][nth]
            payload = json.dumps({"t": frame.pop("t"), "axes": {axis: frame}})
            sent.append(peer.client.publish(f"telemetry/{robot}", payload, qos=1))
        after_frame(nth)
    return sent


def totals(*services):
    rows = [row for service in services for row in service.report()["axes"]]
    return {row["robot"]: counters(row) for row in rows}


@pytest.mark.long
def test_a_killed_node_changes_no_total_and_loses_no_collision(tmp_path, mosquitto):
    with Strainwatch(tmp_path / "calm", FLEET, mosquitto) as calm, Peer(mosquitto.port) as peer:
        publish(peer)
        calm.wait_for_samples(3 * COUNT)
        undisturbed = totals(calm)

    with ExitStack() as stack:
        cluster = stack.enter_context(NatsCluster(tmp_path, 'ack_wait: "2s"'))
        a = stack.enter_context(instance(tmp_path, cluster, "a", "weld", "paint"))
        b = stack.enter_context(instance(tmp_path, cluster, "b", "pack"))
        in_use = a.json("/api/status")["broker"]["url"]
        (victim,) = [node for node in cluster.nodes if node.url == in_use]
        survivor = [node for node in cluster.nodes if node is not victim][-1]
        robots = stack.enter_context(Peer(survivor.port))
        people = stack.enter_context(Peer(survivor.port, session="people").listen("strainwatch/alerts/#"))

        def after_frame(nth):
            time.sleep(0.02)
            if nth == KILLED_AT:
                victim.kill()

        publish(robots, after_frame)
        a.wait_for_samples(2 * COUNT, 120)
        b.wait_for_samples(COUNT, 120)
        assert list(found := totals(a, b)) == list(AXES)
        for robot, samples in STREAMS.items():
            assert found[robot] == pytest.approx(undisturbed[robot], rel=1e-9)
            assert found[robot] == pytest.approx(expected(samples), rel=1e-6)

        def collisions():
            return {alert["robot"] for alert in people.heard() if alert["rule"] == "momentary_peak"}

        wait_for(lambda: collisions() == set(AXES), "each collision's alert", 120)
        assert "strainwatch/alerts/r3/wrist%201/momentary_peak" in {one.topic for one in people.messages}
        for service in (a, b):
            wait_for(service.ready)
            broker = service.json("/api/status")["broker"]
            assert (broker["protocol"], broker["warnings"]) == ("3.1.1", [])
            assert broker["url"] != victim.url
            assert "has not kept our session" not in service.log
