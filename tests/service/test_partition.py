"""Instances that share one fleet file, each with its own cells."""

import pytest

from tests.support.mosquitto import Peer
from tests.support.process import strainwatch, strainwatch_json, wait_for
from tests.support.service import Strainwatch
from tests.support.telemetry import counters, expected, frames, stream

CELLS = {"r1": "weld", "r2": "paint", "r3": "pack"}
FLEET = "".join(
    f'[robots.{robot}]\ncell = "{cell}"\naxes.j1.gear = "CSF-40-120"\n' for robot, cell in CELLS.items()
)
STREAMS = {robot: stream(900, seed=seed, most_nm=630) for seed, robot in enumerate(CELLS)}


def send(peer, start, end):
    for robot, samples in STREAMS.items():
        peer.send(f"telemetry/{robot}/j1", *frames(samples[start:end], 10))


def instance(folder, broker, name, *cells):
    arguments = ["--instance", name, *(word for cell in cells for word in ("--cell", cell))]
    return Strainwatch(folder / name, FLEET, broker, arguments=arguments)


def assert_whole(service, *robots):
    report = service.wait_for_samples(900 * len(robots))
    assert [row["robot"] for row in report["axes"]] == list(robots)
    for row in report["axes"]:
        assert counters(row) == pytest.approx(expected(STREAMS[row["robot"]]), rel=1e-6)
    return report


def test_two_instances_give_the_ledgers_of_one_and_fail_apart(tmp_path, mosquitto):
    with (
        Strainwatch(tmp_path / "all", FLEET, mosquitto) as single,
        instance(tmp_path, mosquitto, "a", "weld", "paint") as a,
        instance(tmp_path, mosquitto, "b", "pack") as b,
        Peer(mosquitto.port) as peer,
    ):
        send(peer, 0, 300)
        a.kill()
        send(peer, 300, 900)
        assert assert_whole(b, "r3")["rejected"] == {}
        assert b.json("/api/status")["intake"]["messages"] == 90
        a.start()
        assert_whole(a, "r1", "r2")
        assert_whole(single, "r1", "r2", "r3")
        assert [row["robot"] for row in strainwatch_json("status", "--config", b.config)["axes"]] == ["r3"]


def test_a_cell_moves_with_nothing_lost_or_doubled(tmp_path, mosquitto):
    file = tmp_path / "paint.export"
    with (
        instance(tmp_path, mosquitto, "a", "weld", "paint") as a,
        instance(tmp_path, mosquitto, "b", "pack") as b,
        Peer(mosquitto.port) as peer,
    ):
        send(peer, 0, 200)
        strainwatch("service", "inspect", "r2/j1", "--config", a.config, "--note", "before the move")
        b.stop()
        b.command += ["--cell", "paint"]
        strainwatch(*b.command[3:], "--subscribe-only")
        send(peer, 200, 400)  # reaches both
        a.wait_for_samples(800)
        a.stop()
        send(peer, 400, 600)  # waits for both
        strainwatch("export", file, "--cell", "paint", "--config", a.config)
        strainwatch("import", file, "--config", b.config)
        del a.command[-2:]
        a.start()
        b.start()
        send(peer, 600, 900)
        assert_whole(a, "r1")
        assert assert_whole(b, "r2", "r3")["rejected"] == {"duplicate": 200}
        # The old instance was sent what waited for it, and no more.
        assert wait_for(lambda: a.json("/api/status")["intake"]["messages"]) == 50 + 20
    assert "before the move" in strainwatch("service", "history", "r2/j1", "--config", b.config).stdout
