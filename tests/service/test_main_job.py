"""Telemetry in, figures and alerts out, through the real command and real servers."""

import pytest

from tests.support.mosquitto import Peer
from tests.support.process import strainwatch, strainwatch_json
from tests.support.service import Strainwatch
from tests.support.telemetry import counters, expected, frames, stream


def test_the_embedded_broker_serves_when_none_is_configured(tmp_path):
    samples = stream(600)
    with Strainwatch(tmp_path) as service, Peer(service.broker_port) as peer:
        peer.send("telemetry/r1/j1", *samples[:300], *frames(samples[300:], 50))
        service.wait_for_samples(600)
        assert counters(service.axis()) == pytest.approx(expected(samples))
        assert service.get("/healthz")[0] == 200
        strainwatch("service", "regrease", "r1/j1", "--config", service.config)
        assert service.stop() == 0
    row = strainwatch_json("status", "--config", service.config)["axes"][0]
    assert counters(row) == pytest.approx(expected(samples) | {"grease_consumed": 0})
    assert "Traceback" not in service.log
