"""The running service with a backlog that is too long for one commit."""

import json
import threading
import time
from itertools import pairwise
from unittest.mock import Mock

import numpy as np
import pytest

from monitor.service import main_loop, pacing
from monitor.service.main_loop import MainLoop
from monitor.telemetry.router import Router
from monitor.timeline.clock import Origin
from tests.support.mosquitto import Peer
from tests.support.process import wait_for
from tests.support.service import ONE_AXIS, Strainwatch
from tests.support.telemetry import T0, Bench, batch_of

SAMPLES = 200_000


def test_a_backlog_is_counted_once_across_a_kill_at_the_first_alert(tmp_path, mosquitto):
    fleet = ONE_AXIS + "max_gap_s = 20\n" + ONE_AXIS.replace("r1", "r2")
    torque = 100 + np.arange(SAMPLES) % 7
    backlog = {"t": T0 - 10 * SAMPLES, "dt": 10, "torque": torque.tolist(), "speed": 10}
    with Strainwatch(tmp_path, fleet, mosquitto) as service, Peer(mosquitto.port) as peer:
        peer.listen("strainwatch/alerts/r2/#")
        peer.send("telemetry/r1/j1", backlog)
        peer.send("telemetry/r2/j1", {"t": T0, "torque": 2000, "speed": 10})
        wait_for(lambda: peer.messages, "the collision's alert")
        intake = service.json("/api/status")["intake"]
        service.kill()
        assert json.loads(peer.messages[0].payload)["robot"] == "r2"
        # A script that waits for the number of messages must then find the totals complete.
        assert intake["messages"] == 0 or intake["samples"] >= SAMPLES

        service.start()
        report = service.wait_for_samples(SAMPLES + 1)
    revolutions = 10 * 120 / 60 * 10  # in each interval
    life = (revolutions * (torque[:-1] / 294) ** 3).sum() / (7000 * 60 * 2000)
    row = report["axes"][0]
    assert (row["samples"], row["life_consumed"]) == pytest.approx((SAMPLES, life))
    assert not any(report["rejected"].values())


def test_nothing_is_read_or_made_up_while_the_backlog_is_full(tmp_path, monkeypatch):
    monkeypatch.setattr(pacing, "MAX_WAITING_SAMPLES", 5000)
    bench, stopping, states = Bench(tmp_path), threading.Event(), []
    with bench.plant.transaction(time.time()) as transaction:
        sparse = {"t": T0 + 10 * np.arange(20_000), "torque": 100, "speed": 10}
        transaction.ingest(batch_of([(0, sparse)]), Origin.LIVE, limit_s=0.0)
    router = Mock(wraps=Router(bench.plant.config))
    subscriber = Mock(session_filters=[], **{"wait.return_value": False})
    loop = MainLoop(bench.plant, router, subscriber, stopping)
    monkeypatch.setattr(main_loop, "_PERIODIC_EVERY_S", 0.0)

    def between_batches():
        states.append((loop.counts.is_paused, subscriber.read.call_count, router.tick.call_count))
        if not loop.counts.waiting_samples:
            stopping.set()

    loop.run(between_batches)
    assert states[0][0]
    assert all(after[1:] == before[1:] for before, after in pairwise(states) if before[0])
    assert (loop.counts.is_paused, bench.row()["samples"]) == (False, 20_000)
