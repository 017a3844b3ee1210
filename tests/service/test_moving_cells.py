"""`move-cell` between real services, on a real Mosquitto."""

import signal
import threading
import time
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import pytest

from monitor.alerts.service_alert import MOVE
from monitor.base.errors import InputError, ServiceError
from monitor.config.load import load_config
from monitor.plant.plant import Plant
from monitor.service.moves import traffic
from monitor.service.moves.command import CellMove
from monitor.service.moves.peer import Peer as Instance
from monitor.service.moves.traffic import Arrival, Departure
from monitor.service.watchdog import Watchdog
from monitor.store.moves import Move
from tests.connectors.rig import robot as connected_robot
from tests.support.mosquitto import Mosquitto, Peer
from tests.support.process import strainwatch, strainwatch_json, wait_for
from tests.support.rtde import Controller, working
from tests.support.service import Strainwatch
from tests.support.telemetry import counters, expected, frame, stream
from tests.support.webhook import Webhook

CELLS = {"r1": "weld", "r2": "paint", "r3": "pack"}
FLEET = "".join(
    f'[robots.{robot}]\ncell = "{cell}"\naxes.j1.gear = "CSF-40-120"\n' for robot, cell in CELLS.items()
)


@contextmanager
def plant(folder, broker, settings=FLEET, http="", **arguments):
    """Running instances that know each other. Each keyword gives an instance's name and its options."""
    services = {
        name: Strainwatch(
            folder / name, settings, broker, http=http, arguments=["--instance", name, *more.split()]
        )
        for name, more in arguments.items()
    }
    listed = "".join(f'{name}.url = "{service.url}"\n' for name, service in services.items())
    with ExitStack() as stack:
        for service in services.values():
            service.edit("[http]", f"[instances]\n{listed}[http]")
            stack.enter_context(service)
        yield list(services.values())


def move(service, cell, to, timeout_s=60):
    return CellMove(load_config(service.config), cell, lambda _: None).run(to, timeout_s, ack_wait_s=0)


def move_until(service, cell, to, last_step):
    """The command ends as by Ctrl-C, when the instance has done this step."""
    ask = Instance.ask

    def interrupted(self, step, *arguments, **body):
        answer = ask(self, step, *arguments, **body)
        if step == last_step and not (step == "release" and answer):
            raise KeyboardInterrupt
        return answer

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Instance, "ask", interrupted)
        move(service, cell, to)


def cells(service):
    return service.json("/api/status")["cells"]


def restart(*services):
    for service in services:
        service.kill()
    for service in services:
        service.start()


class Robots:
    """Each sends a frame every 50 ms, until the end of the `with`."""

    def __init__(self, broker):
        self.streams = {robot: stream(30_000, seed=seed, most_nm=630) for seed, robot in enumerate(CELLS)}
        self._port, self._stopping, self.count = broker.port, threading.Event(), 0
        self._thread = threading.Thread(target=self._send)

    def _send(self):
        with Peer(self._port) as peer:
            while not self._stopping.wait(0.05):
                for robot, samples in self.streams.items():
                    peer.send(f"telemetry/{robot}/j1", frame(samples[self.count : self.count + 5]))
                self.count += 5

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stopping.set()
        self._thread.join()

    def assert_counted_once(self, service, *robots):
        report = service.wait_for_samples(self.count * len(robots))
        assert [row["robot"] for row in report["axes"]] == list(robots)
        for row in report["axes"]:
            assert counters(row) == pytest.approx(
                expected(self.streams[row["robot"]][: self.count]), rel=1e-6
            )
        return report


@pytest.mark.long
def test_a_move_goes_on_after_an_interruption_at_any_step(tmp_path, mosquitto):
    """The cell goes to and fro. Each time both instances are killed too, and start with their old options."""
    with plant(tmp_path, mosquitto, a="--cell weld --cell paint", b="--cell pack") as (a, b):
        with Robots(mosquitto) as robots:
            for step, to in zip(("begin", "expect", "release", "take", "finish"), "babab", strict=True):
                move_until(a, "paint", to, step)
                restart(a, b)
                assert [*cells(a), *cells(b)].count("paint") == (step != "release")
                if step == "release":
                    assert "move-cell paint --to b" in a.json("/api/status")["moves"]["unfinished"]
                    with pytest.raises(InputError, match="first finish with --to b"):
                        move(a, "paint", "a")
                    with pytest.raises(InputError, match="must be finished"):
                        CellMove(load_config(a.config), "paint", print).cancel()
                move(a, "paint", to)
                assert "paint" in cells({"a": a, "b": b}[to])
        robots.assert_counted_once(a, "r1")
        robots.assert_counted_once(b, "r2", "r3")
        for service, note in ((a, "it was moved to b"), (b, "it was moved here from a")):
            moves = service.json("/api/status")["moves"]
            assert moves["unfinished"] is None
            assert note in moves["notes"][0]
        again = strainwatch("move-cell", "paint", "--to", "b", "--config", a.config)
        assert again.stdout == "b watches the cell paint already.\n"
        for more in ([], ["--cell", "pack"]):
            rows = strainwatch_json("status", "--config", b.config, *more)["axes"]
            assert [row["robot"] for row in rows] == ["r2", "r3"]


def test_a_source_that_is_behind_counts_its_backlog_first(tmp_path):
    with (
        Mosquitto(tmp_path / "broker", "allow_anonymous true\nmax_inflight_messages 2") as broker,
        plant(tmp_path, broker, a="", b="--no-cells") as (a, b),
    ):
        for page in ("/", "/plan", "/system", "/log", "/plant", "/api/report", "/api/share", "/metrics"):
            assert b.get(page)[0] == 200, b.log
        assert b"has no cell" in b.get("/")[1]
        assert strainwatch_json("status", "--config", b.config)["axes"] == []
        assert "All " not in strainwatch("status", "--config", b.config).stdout
        with Robots(broker) as robots:
            a.process.send_signal(signal.SIGSTOP)
            wait_for(lambda: robots.count >= 150)
            a.process.send_signal(signal.SIGCONT)
            assert move(a, "paint", "b") == "Moved the cell paint from a to b."
        assert robots.assert_counted_once(a, "r1", "r3")["rejected"] == {}
        assert robots.assert_counted_once(b, "r2")["rejected"] == {}


def test_alerts_maintenance_and_the_outbox_survive_a_move(tmp_path, mosquitto):
    two_axes = FLEET.replace('cell = "paint"\n', 'cell = "paint"\naxes.j2.gear = "CSF-40-120"\n')
    with Webhook(lambda _: 503) as hook, Peer(mosquitto.port) as peer:
        quick = "[rules.momentary_peak]\ngroup_s = 0.2\n"
        settings = f'{quick}[[notify]]\ntype = "webhook"\nurl = "{hook.url}"\n{two_axes}'
        with plant(tmp_path, mosquitto, settings, a="--cell paint", b="--cell pack") as (a, b):
            samples = stream(300)
            samples[50]["torque"] = 1500.0
            for part in (samples[:100], samples[120:200]):
                t = (signals := frame(part)).pop("t")
                peer.send("telemetry/r2", {"t": t, "axes": {"j1": signals, "j2": signals}})
            a.wait_for_samples(360)
            wait_for(lambda: a.json("/api/status")["deliveries"][1]["depth"] >= 3, "the notifications")
            strainwatch("service", "regrease", "r2/j2", "--config", a.config, "--note", "before the move")
            before = a.report()["alerts"]
            assert any(alert["group"] for alert in before)
            assert "Keep a running" in move(a, "paint", "b")
            assert (a.report()["axes"], a.report()["alerts"]) == ([], [])
            assert {one["id"]: one for one in b.report()["alerts"]} == {one["id"]: one for one in before}
            peer.send("telemetry/r2/j1", frame(samples[200:]), frame(samples[100:120]))  # the second is late
            b.wait_for_samples(480)
            assert counters(b.axis("r2")) == pytest.approx(expected(samples), rel=1e-6)
            assert (
                "before the move" in strainwatch("service", "history", "r2/j2", "--config", b.config).stdout
            )
            hook.answer = lambda _: 200
            for service in (a, b):
                wait_for(lambda s=service: not any(q["depth"] for q in s.json("/api/status")["deliveries"]))
            assert [one["event"] for one in hook.received if one["rule"] == "momentary_peak"] == ["fired"]


def test_messages_without_a_time_are_counted_once(tmp_path, mosquitto):
    source = '[[sources]]\ntopic = "plc/{robot}"\naxis = "j1"\narrival_time = true\n'
    source += 'signals = { torque = "q", speed = "n" }\n'
    with plant(tmp_path, mosquitto, source + FLEET, a="--cell paint", b="--cell pack") as (a, b):
        with Peer(mosquitto.port) as peer:
            move_until(a, "paint", "b", "expect")
            mover = threading.Thread(target=move, args=(a, "paint", "b"))
            mover.start()
            sent = 0
            while mover.is_alive():
                peer.send("plc/r2", {"q": (sent := sent + 1), "n": 10})
                time.sleep(0.02)
            peer.send("plc/r2", {"q": -1500, "n": 10})
        wait_for(lambda: b.axis("r2")["peak_torque_nm"] == 1500)
        assert b.axis("r2")["samples"] + b.report()["rejected"].get("duplicate", 0) == sent + 1


def test_a_move_that_cannot_work_leaves_the_cell_where_it_is(tmp_path):
    (rules := tmp_path / "acl").write_text("topic readwrite telemetry/#\ntopic write strainwatch/#\n")
    with (
        Mosquitto(tmp_path / "broker", f"allow_anonymous true\nacl_file {rules}") as broker,
        plant(tmp_path, broker, a="--cell weld --cell paint", b="--cell pack") as (a, b),
    ):
        about = "--config", a.config
        for words, why in (
            ("paint --to c", "none is named 'c'; there are: a, b"),
            ("glue --to b", "no robot is in a cell named 'glue'"),
            ("paint", "either --to INSTANCE or --cancel"),
        ):
            assert why in strainwatch("move-cell", *words.split(), *about, status=2).stderr
        with pytest.raises(ServiceError, match=r"strainwatch/moves/#.*stays with a"):
            move(a, "paint", "b", timeout_s=3)
        move_until(a, "paint", "b", "expect")
        with pytest.raises(InputError, match="takes part in the move of paint"):
            move(a, "weld", "b")
        assert "is cancelled" in strainwatch("move-cell", "paint", "--cancel", *about).stdout
        b.edit('cell = "paint"\naxes.j1.gear = "CSF-40-120"', 'cell = "paint"\naxes.j1.gear = "CSF-32-100"')
        b.reload()
        with pytest.raises(InputError, match="different robots, axes or gears"):
            move(a, "paint", "b")
        assert (cells(a), cells(b)) == (["paint", "weld"], ["pack"])
        assert b.json("/api/status")["moves"]["unfinished"] is None
        b.kill()
        with pytest.raises(ServiceError, match="cannot reach"):
            move(a, "paint", "b")


def test_the_steps_need_the_full_login_and_a_released_cell_can_be_taken_back(tmp_path, mosquitto):
    (tmp_path / "password").write_text("for the test")
    login = f'password_file = "{tmp_path / "password"}"'
    http = f'username = "admin"\n{login}\nread_only = {{ username = "viewer", {login} }}'
    with plant(tmp_path, mosquitto, http=http, a="--cell paint", b="--cell pack") as (a, b):
        with Peer(mosquitto.port) as peer:
            peer.send("telemetry/r2/j1", frame(stream(10)))
        (viewer := tmp_path / "viewer.toml").write_text(
            a.config.read_text().replace("b.url =", f'b.username = "viewer"\nb.{login}\nb.url =')
        )
        assert "read-only" in strainwatch("move-cell", "paint", "--to", "b", "-c", viewer, status=1).stderr
        with pytest.raises(InputError, match="the body cannot be read"):
            Instance(load_config(a.config), "a").ask("finish", move={"cell": 5})
        move(a, "paint", "b")
        move_until(a, "paint", "a", "release")
        a.kill()  # for good
        b.stop()
        b.command += ["--cell", "paint", "--forget-moves"]
        b.start()
        rows = strainwatch_json("status", "--config", b.config)["axes"]
        assert [(row["robot"], row["samples"]) for row in rows] == [("r2", 10), ("r3", 0)]


def test_a_connected_robot_is_read_all_through_an_interrupted_move(tmp_path, mosquitto):
    with Controller(working(600, hz=20)) as controller:
        arm = '[robots.arm]\ncell = "glue"\n' + connected_robot(controller.url, name="arm")
        with plant(tmp_path, mosquitto, arm + FLEET, a="--cell glue", b="--cell pack") as (a, b):

            def read_by(service):
                return [one["robot"] for one in service.json("/api/status")["connectors"]]

            a.wait_for_samples(6)
            move_until(a, "glue", "b", "release")
            assert (cells(a), read_by(a), read_by(b)) == ([], ["arm"], [])
            move(a, "glue", "b")
            assert (read_by(a), read_by(b)) == ([], ["arm"])
            wait_for(lambda: b.json("/api/status")["connector_queue"]["sent"] >= 2)
            row = b.report()["axes"][0]
            assert row["unobserved_s"] == 0
            assert row["samples"] <= 20 * row["observed_s"] + 2


def test_an_unfinished_move_is_announced_even_if_no_cell_is_left(tmp_path, mosquitto):
    with Webhook() as everything, Webhook() as painters:
        (path := tmp_path / "strainwatch.toml").write_text(
            f'{FLEET}[mqtt]\nurl = "{mosquitto.url}"\n'
            f'[[notify]]\ntype = "webhook"\nname = "all"\nurl = "{everything.url}"\n'
            f'[[notify]]\ntype = "webhook"\nname = "paint"\nurl = "{painters.url}"\ncells = ["paint"]\n'
        )
        config = replace(load_config(path, instance="a", no_cells=True), released_cell="paint")
        watchdog, cause = Watchdog(config, dict, dict, None), "The cell paint has left"
        for now in (0, 29):
            watchdog.judge({MOVE: cause}, now)
        assert watchdog.alerts.firing() == []
        watchdog.judge({MOVE: cause}, 30)
        watchdog.alerts.finish(30)
        for hook in (everything, painters):
            (alert,) = hook.received
            assert alert["message"] == f"strainwatch (a) has not finished moving a cell. {cause}."


def test_the_source_waits_for_each_queue_of_a_broker_that_keeps_several(tmp_path, monkeypatch):
    """As in NATS, where the marker can overtake the backlog of a robot."""
    (path := tmp_path / "strainwatch.toml").write_text(FLEET)
    config, attempt = load_config(path), Move("paint", "a", "b", 1, "token", "")
    source, target = (
        Departure(attempt, config),
        Arrival(attempt, Plant.in_memory(load_config(path, cells=["pack"]))),
    )

    def hear(side, topic, payload):
        side.intercept(topic, payload, 0.0, is_queued=True, retained=False)
        return source.has_caught_up(target.latest_held)

    monkeypatch.setattr(traffic, "QUIET_S", 3600)
    assert not hear(source, "telemetry/r2/j1", b"old")
    assert not hear(source, source.marker_topic, b"{}")
    assert not hear(target, "telemetry/r2/j1", b"new")
    assert hear(source, "telemetry/r2/j1", b"new")
    assert hear(source, "telemetry/r1/j1", b"of another cell")
    assert not hear(source, "telemetry/r2", b"old, and the last of its queue")
    monkeypatch.setattr(traffic, "QUIET_S", 0)
    assert source.has_caught_up(target.latest_held)
