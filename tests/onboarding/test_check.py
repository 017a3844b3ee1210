"""`strainwatch check` against real brokers."""

import json
import threading
import time
from contextlib import contextmanager

import pytest

from monitor.base.errors import InputError, ServiceError
from monitor.cli.check import check, print_findings
from monitor.cli.common import console
from monitor.onboarding.check.capture import TelemetryCapture
from monitor.onboarding.check.checkup import check_up, conclusions
from tests.support.mosquitto import Mosquitto, Peer
from tests.support.process import free_port, listening, strainwatch, wait_for
from tests.support.service import Strainwatch
from tests.telemetry.rig import configure, robots


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("mosquitto")) as server:
        yield server


@contextmanager
def publishing(port, topic="telemetry/r1/j1", speed=14):
    """Gives the times of the samples sent so far."""
    stop, sent = threading.Event(), []

    def publish():
        wait_for(lambda: listening(port), "the broker")
        with Peer(port) as peer:
            while not stop.wait(0.02):
                sent.append(time.time())
                peer.client.publish(topic, json.dumps({"t": sent[-1], "torque": 200, "speed": speed}), qos=1)
                peer.client.publish("telemetry/r9/j1", "{}")

    thread = threading.Thread(target=publish)
    thread.start()
    try:
        yield sent
    finally:
        stop.set()
        thread.join()


def on(folder, broker, more=""):
    return configure(folder, f'[mqtt]\nurl = "{broker.url}"\n{more}\n' + robots("r1"))


def test_it_tells_what_arrived_and_takes_nothing_from_the_service(tmp_path, broker):
    with Strainwatch(tmp_path, robots("r1"), broker) as service:
        with publishing(broker.port, speed=1.5) as sent:
            text = strainwatch("check", "--config", service.config, "--seconds", 1).stdout
        assert service.wait_for_samples(len(sent) - 1)["axes"][0]["unobserved_s"] == 0
        assert "strainwatch-check" in broker.log
        assert "already connected" not in broker.log
    for words in (
        "is valid: 1 robot, 2 axes",
        f"broker: connected to {broker.url}",
        "r1/j1 on 'telemetry/r1/j1'",
        "torque, speed as JSON. Speed is rpm at the output",
        "as unknown_robot: 'telemetry/r9/j1'",
        "Warning: r1/j1: The joint reaches only 1.5 rpm. The values may be in rad/s, but they are read",
        "Warning: r1/j2: No sample arrived",
    ):
        assert words in text


def test_with_nothing_on_our_topics_it_shows_the_others(tmp_path, broker, capsys):
    with Peer(broker.port) as peer:
        peer.send("plant/[red]ur5/state", "1", retain=True)
    check(on(tmp_path, broker).path, seconds=0.3)
    text = capsys.readouterr().out
    assert "Nothing arrived" in text
    assert "plant/[red]ur5/state" in text


def test_with_no_broker_it_runs_the_embedded_one_for_the_while(tmp_path):
    port = free_port()
    config = configure(tmp_path, f'[broker]\nlisten = "127.0.0.1:{port}"\n' + robots("r1"))
    with publishing(port):
        result = check_up(config, 1.5)
    assert "the service is not running" in result["connections"][0]["detail"]
    assert result["axes"][0]["peak_input_speed_rpm"] == 14 * 120
    assert not listening(port)
    assert not config.state_dir.exists()


def test_a_dead_broker_and_a_dead_destination_are_both_named(tmp_path, capsys):
    dead = f'[mqtt]\nurl = "mqtt://127.0.0.1:{free_port()}"\n'
    dead += f'[influxdb]\nurl = "http://127.0.0.1:{free_port()}"\nbucket = "gears"\n'
    with pytest.raises(ServiceError, match="the check failed for: broker, influxdb"):
        check(configure(tmp_path, dead + robots("r1")).path, as_json=True)
    broker, influxdb = json.loads(capsys.readouterr().out)["connections"]
    assert (broker["ok"], influxdb["ok"]) == (False, False)
    assert "cannot reach the broker" in broker["detail"]


def test_a_refused_login_is_named_without_the_password(tmp_path, monkeypatch):
    monkeypatch.setenv("BROKER_PASSWORD", "hunter2")
    with Mosquitto(tmp_path / "mosquitto", "allow_anonymous false") as strict:
        result = check_up(on(tmp_path, strict, 'username = "me"\npassword_env = "BROKER_PASSWORD"'), 0)
    assert "refused the connection: Not authorized" in result["connections"][0]["detail"]
    assert "hunter2" not in json.dumps(result)


def test_a_bad_source_is_bad_input(tmp_path, broker):
    source = '[[sources]]\ntopic = "x/{axis}/{signal}"\nrobot = "r9"\narrival_time = true'
    with pytest.raises(InputError, match=r"sources\.0\.robot"):
        check_up(on(tmp_path, broker, source), 0)


def test_it_does_not_say_that_nothing_is_wrong_when_a_connection_failed(tmp_path, broker, capsys):
    text = f'[mqtt]\nurl = "{broker.url}"\n[robots.r1.axes.j1]\ngear = "CSF-40-120"\n'
    config = configure(tmp_path, text)
    capture = TelemetryCapture(config)
    now = time.time()
    for nth in range(100):
        sample = {"t": now + nth / 100, "torque": 200 + nth, "speed": 14 + nth / 100}
        capture.add_message("telemetry/r1/j1", json.dumps(sample).encode(), sample["t"])
    result = check_up(config, 0) | conclusions(config, capture)
    failed = {"name": "webhook", "ok": False, "detail": "cannot reach it"}
    for changes, is_fine in (({}, True), ({"connections": [failed]}, False), ({"store_problem": "x"}, False)):
        print_findings(console(), result | changes)
        assert ("Nothing looks wrong." in capsys.readouterr().out) == is_fine
