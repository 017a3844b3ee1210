import json
import math
import socket
import threading

import numpy as np
import pytest

from monitor.base.errors import InputError, ServiceError
from monitor.cli.replay import replay
from monitor.config.load import load_config
from monitor.config.network import MqttSettings
from monitor.plant.analysis import analyze_recording
from monitor.recordings import read_recording, stream
from monitor.recordings.frames import Frame, frames
from monitor.recordings.replay import IN_FLIGHT, publish
from tests.support.mosquitto import Mosquitto, Peer
from tests.support.process import free_port, wait_for
from tests.support.service import ONE_AXIS, Strainwatch

FLEET = '[defaults]\ngear = "CSF-40-120"\n' + "".join(
    f"[robots.{robot}.axes.{axis}]\n" for robot in ("unix", "uptime") for axis in ("j1", "j2")
)
LEDGER = (
    *("samples", "observed_s", "unobserved_s", "input_revolutions", "average_torque_nm"),
    *("life_consumed", "grease_consumed", "impact_count", "impact_consumed"),
)


def framed(save, text, speed, fleet=ONE_AXIS):
    config = load_config(save(fleet, "config.toml"))
    return list(frames(read_recording(save(text), config, robot=None, reject=print), config.fleet, speed))


def two_robots(rows):
    """With a collision, a blank, an hour's pause, and one axis at half the rate of the other."""
    lines = ["t,robot,axis,torque,speed,temperature"]
    for n in range(rows):
        t = n * 0.004 + 3600 * (n > rows // 2)
        torque = "" if n == 70 else 900 if 200 <= n < 210 else round(300 * math.sin(n / 90), 3)
        for robot, start in (("unix", 1_700_000_000), ("uptime", 798)):
            for axis in ("j1", "j2")[: 1 + n % 2]:
                lines.append(f"{start + t:.3f},{robot},{axis},{torque},{14 * math.cos(n / 70):.3f},55")
    return "\n".join(lines)


def test_a_replay_gives_the_ledgers_that_analyze_does(save, tmp_path, mosquitto, capsys):
    path = save(two_robots(10_000))
    with Strainwatch(tmp_path / "service", FLEET, mosquitto) as service:
        replay(path, service.config, speed=0)
        live = service.wait_for_samples(30_000 - 2)
    offline = analyze_recording(path, load_config(service.config)).report()
    # The service moves an uptime to the present, where a float resolves only a quarter of a microsecond.
    for heard, read in zip(live["axes"], offline["axes"], strict=True):
        assert [heard[key] for key in LEDGER] == pytest.approx([read[key] for key in LEDGER], rel=1e-4)
        assert (heard["impact_count"], round(heard["unobserved_s"])) == (1, 3600)
    assert live["rejected"] == offline["rejected"]
    assert "Published 30000 samples in 4 messages" in capsys.readouterr().out


def test_values_arrive_exactly_at_qos_1_with_blanks_as_null(save, mosquitto, capsys):
    config = save(f'[mqtt]\nurl = "{mosquitto.url}"\n{ONE_AXIS}', "config.toml")
    with Peer(mosquitto.port) as peer:
        peer.listen("telemetry/#")
        replay(
            save("t,torque,speed\n1700000000.000001,0.30000000000000004,\n1700000000.1,5,6\nx,1,1\n"), config
        )
        wait_for(lambda: len(peer.messages) == 2, "the frames")
    assert {(message.topic, message.qos) for message in peer.messages} == {("telemetry/r1", 1)}
    assert peer.heard()[0] == {
        "t": [1700000000.000001],
        "axes": {"j1": {"torque": [0.1 + 0.2], "speed": [None]}},
    }
    assert "Skipped 1 (bad_time)" in capsys.readouterr().out


def test_frames_are_few_and_under_a_megabyte_however_the_file_is_chunked(save, monkeypatch):
    monkeypatch.setattr(stream, "PIECE_BYTES", 50_000)
    values = (-np.random.default_rng(1).random((30_000, 2)) * 1e-100).tolist()
    made = framed(save, "t,torque,speed\n" + "".join(f"{n},{a},{b}\n" for n, (a, b) in enumerate(values)), 0)
    assert len(made) == 3
    assert max(len(frame.payload) for frame in made) < 2**20
    assert [t for frame in made for t in json.loads(frame.payload)["t"]] == list(range(30_000))


def test_the_pace_follows_the_file_but_skips_its_pauses(save):
    made = framed(save, "t,torque,speed\n100,1,1\n102,1,1\n104,1,1\n9000,1,1\n9001,1,1\n", 2)
    assert [frame.due_s for frame in made] == pytest.approx([0, 1, 2, 2.5])
    assert [json.loads(frame.payload)["t"] for frame in made] == [[100], [102], [104, 9000], [9001]]


def test_a_time_that_starts_below_zero_is_moved_up(save):
    [frame] = framed(save, "t,torque,speed\n-1.5,1,1\n0.5,1,1\n", 0)
    assert json.loads(frame.payload)["t"] == [0.5, 2.5]


@pytest.mark.parametrize("speed", [-1, math.nan, math.inf])
def test_a_bad_speed_is_refused(save, speed):
    with pytest.raises(InputError, match="--speed"):
        replay(save(""), save(ONE_AXIS, "config.toml"), speed=speed)


def test_a_bad_file_is_reported_before_an_absent_broker(save):
    config = save(f'[mqtt]\nurl = "mqtt://127.0.0.1:{free_port()}"\n{ONE_AXIS}', "config.toml")
    with pytest.raises(InputError, match="is empty"):
        replay(save(""), config)
    with pytest.raises(ServiceError, match="cannot reach the broker"):
        replay(save("t,torque,speed\n1,1,1\n"), config)


def test_a_broker_that_forbids_the_topic_is_reported(tmp_path, save):
    settings = f"allow_anonymous true\nacl_file {save('topic read #', 'acl')}"
    with Mosquitto(tmp_path / "m", settings) as broker, pytest.raises(ServiceError, match="Not authorized"):
        publish(iter([Frame("telemetry/r1", b"{}", 1, 0)]), MqttSettings(url=broker.url, protocol="5"))


def test_only_a_few_are_in_flight_to_a_broker_that_stops_acknowledging():
    received = bytearray()

    def accept_and_say_nothing(server):
        with server.accept()[0] as connection:
            connection.recv(1024)
            connection.sendall(b"\x20\x02\0\0")  # CONNACK
            while data := connection.recv(65536):
                received.extend(data)

    with socket.create_server(("127.0.0.1", 0)) as server:
        broker = threading.Thread(target=accept_and_say_nothing, args=[server], daemon=True)
        broker.start()
        settings = MqttSettings(url=f"mqtt://127.0.0.1:{server.getsockname()[1]}")
        with pytest.raises(ServiceError, match="accepted 0 messages"):
            publish(iter([Frame("telemetry/r1", b"{}", 1, 0)] * 100), settings, timeout_s=0.5)
        broker.join(30)
    assert received.count(b"telemetry/r1") == IN_FLIGHT
