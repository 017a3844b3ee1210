"""Several broker addresses. Relays in front of one Mosquitto stand for nodes that share their sessions."""

from contextlib import ExitStack, suppress
from types import SimpleNamespace

import pytest

from monitor.base.errors import InputError, ServiceError
from monitor.config.load import load_config
from monitor.config.network import MqttSettings
from monitor.mqtt.connection import connected
from monitor.mqtt.probe import find_limits
from monitor.mqtt.subscriber import Subscriber
from monitor.recordings.frames import Frame
from monitor.recordings.replay import publish
from monitor.store.session import receipt
from tests.support.mosquitto import Mosquitto, Peer
from tests.support.process import free_port, strainwatch, strainwatch_json, wait_for
from tests.support.relay import Node
from tests.support.service import ONE_AXIS, Strainwatch
from tests.support.telemetry import counters, expected, frames, stream


def nowhere():
    return f"mqtt://127.0.0.1:{free_port()}"


def first_connections(count):
    dropped = iter([True] * count)
    return lambda _: next(dropped, False)


def mqtt_5(first_packet):
    return b"MQTT\x05" in first_packet


@pytest.mark.parametrize(
    ("url", "outcome"),
    [
        ('"mqtt://a"', ("mqtt://a",)),
        ('["mqtt://a", "mqtt://b:1884"]', ("mqtt://a", "mqtt://b:1884")),
        ('"mqtts://a:1, mqtts://b:2"', ("mqtts://a:1", "mqtts://b:2")),
        ("[]", "mqtt.url: must be an address"),
        ('["mqtt://a", 5]', "mqtt.url: must be an address"),
        ('["mqtt://a", "b"]', "mqtt.url: address 2: must start with mqtt://"),
        ('["mqtt://a", "mqtt://u:secret@b"]', "address 2: must .* no credentials"),
        ('["mqtts://a", "mqtt://b"]', "must start in the same way"),
        ('["mqtt://a", "mqtt://a"]', "the same address twice"),
    ],
)
def test_url_is_one_address_or_several(tmp_path, url, outcome):
    (path := tmp_path / "strainwatch.toml").write_text(f"{ONE_AXIS}[mqtt]\nurl = {url}\n")
    if isinstance(outcome, tuple):
        assert load_config(path).broker.urls == outcome
    else:
        with pytest.raises(InputError, match=outcome):
            load_config(path)


def test_the_service_and_the_commands_leave_nodes_that_refuse_or_hang(tmp_path, mosquitto):
    samples = stream(200)
    samples[150]["torque"] = 1500.0
    with ExitStack() as stack:
        nodes = [stack.enter_context(Node(mosquitto)) for _ in range(2)]
        cluster = SimpleNamespace(url=[nowhere(), *(node.url for node in nodes)], port=mosquitto.port)
        peer = stack.enter_context(Peer(mosquitto.port).listen("strainwatch/#"))
        service = stack.enter_context(Strainwatch(tmp_path, broker=cluster, mqtt="failover_s = 1"))
        peer.send("telemetry/r1/j1", *frames(samples[:100], 10))
        service.wait_for_samples(100)
        wait_for(lambda: peer.heard("strainwatch/status"))
        in_use = service.json("/api/status")["broker"]["url"]
        hung, other = nodes if in_use == nodes[0].url else nodes[::-1]
        hung.hangs = True
        peer.send("telemetry/r1/j1", *frames(samples[100:], 10))
        report = service.wait_for_samples(200)
        assert counters(report["axes"][0]) == pytest.approx(expected(samples), rel=1e-6)
        wait_for(lambda: "momentary_peak" in [alert["rule"] for alert in peer.heard("strainwatch/alerts")])
        broker = service.json("/api/status")["broker"]
        assert (broker["url"], broker["protocol"], broker["warnings"]) == (other.url, "5", [])
        assert f"{hung.url} was silent for 1 s" in service.log
        assert other.url.encode() in service.get("/system")[1]
        about = "--config", service.config
        assert f"uses the broker at {other.url}" in strainwatch("status", *about).stdout
        assert "sent" in strainwatch("test-alert", *about).stdout
        wait_for(lambda: peer.heard("strainwatch/status")[-1]["state"] == "online")
        service.kill()
        wait_for(lambda: peer.heard("strainwatch/status")[-1]["state"] == "offline", "the last will")


def test_addresses_that_are_not_one_cluster_are_named(tmp_path, mosquitto):
    with Mosquitto(tmp_path / "second") as second:
        brokers = SimpleNamespace(url=[mosquitto.url, second.url, gone := nowhere()], port=mosquitto.port)
        with Strainwatch(tmp_path, broker=brokers) as service:
            checked = strainwatch_json("check", "--config", service.config, "--seconds", 0)
            apart, unreachable = checked["broker_limits"]
            assert "not one cluster" in apart
            assert gone in unreachable
            mosquitto.kill()
            (warning,) = wait_for(lambda: service.json("/api/status")["broker"]["warnings"])
            assert f"{second.url} did not have the session from {mosquitto.url}" in warning


@pytest.mark.parametrize(
    ("drops", "protocol"),
    [(lambda: first_connections(1), "5"), (lambda: first_connections(2), "5"), (lambda: mqtt_5, "3.1.1")],
    ids=["electing", "electing-longer", "hangs-up-on-5"],
)
def test_a_hang_up_does_not_decide_the_version(mosquitto, drops, protocol):
    with Node(mosquitto, drops()) as node:
        subscriber = Subscriber(MqttSettings(url=node.url), "auto", ["telemetry/#"], [])

        def is_subscribed():
            if not subscriber.is_open:
                subscriber.open(lambda *_: None)
            subscriber.read()
            subscriber.keep_alive()
            return subscriber.subscribed

        wait_for(is_subscribed)
        subscriber.close()
        assert subscriber.protocol == protocol

        def limits():
            with suppress(ServiceError):
                return find_limits(MqttSettings(url=node.url), "limits", ("strainwatch/status", b""))

        node.drops = drops()
        found = wait_for(limits)
        assert (found.protocol, found.retain, found.spaces) == (protocol, True, True)


def test_replay_and_listening_go_on_at_the_next_node(mosquitto):
    with Node(mosquitto) as first, Node(mosquitto) as second:
        settings, heard = MqttSettings(url=[nowhere(), first.url, second.url], failover_s=1), []

        def recording():
            for nth in range(40):
                first.hangs = nth >= 20
                yield Frame(due_s=0.0, topic="telemetry/r1", payload=str(nth).encode(), samples=1)

        with Peer(mosquitto.port).listen("telemetry/#") as peer, connected(settings, "check") as listener:
            listener.subscribe(["other"], lambda *message: heard.append(message), confirm=True)
            assert publish(recording(), settings).url == second.url
            wait_for(lambda: set(peer.heard()) == set(range(40)), "every frame")
            wait_for(lambda: peer.send("other", "1") or heard, "the subscription at the next node")


def test_a_reused_packet_id_does_not_hide_another_axis_with_the_same_payload():
    assert receipt(1, b"telemetry/r1/j1", b"{}") != receipt(1, b"telemetry/r1/j2", b"{}")
