"""What another instance may send, or fail to send."""

import copy
import json
import random
import threading
import time
from pathlib import Path

import pytest

from monitor.web.whole_plant import client, overview, reader
from monitor.web.whole_plant.reader import InstanceReader
from monitor.web.whole_plant.share import FIGURES, Share
from tests.support.process import wait_for
from tests.web.plant_rig import Faulty, instances
from tests.web.test_whole_plant import conditions, patient, problems, table  # noqa: F401

# What the first released version answered, after a collision on r2/j2.
RELEASED = json.loads(Path(__file__).with_name("released_answers.json").read_text())


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    """a is real, and reads b from the faulty server. The share is that of a real b."""
    with instances(tmp_path_factory.mktemp("real"), {"b": ["south", "paint"]}) as (b,):
        b.bench.collide()
        share = b.get("/api/share").json()
    with Faulty() as server:
        others = f'b = {{ url = "{server.url}", timeout_s = 15 }}'
        with instances(tmp_path_factory.mktemp("plant"), {"a": ["north"]}, others=others) as (a,):
            yield a, server, share


def serve(server, share):
    server.answers = {
        "/api/share": share if isinstance(share, bytes) or callable(share) else json.dumps(share).encode()
    }


def test_a_malformed_answer_is_missing(running):
    a, server, share = running
    cases = {
        "JSON is malformed": b"<html>",
        "truncated": json.dumps(share).encode()[:-20],
        "missing required field": {},
        "lists an axis twice": share | {"axes": share["axes"] * 2},
        "alert for an axis that it does not list": share | {"axes": share["axes"][1:]},
        "does not give life_consumed": share | {"figures": {}},
        "cannot be used": b'{"x":' + b"[" * 100_000,
        "503 Service Unavailable (the disk is full)": lambda to: to.reply(
            503, b'{"error": "the disk is full"}'
        ),
        "404 Not Found": lambda to: to.reply(404),
        "the connection broke": lambda to: None,
    }
    for words, answer in cases.items():
        serve(server, answer)
        assert words in problems(a)[0]
        assert conditions(a)["r2/well"] == "missing"
    serve(server, share)
    assert (problems(a), conditions(a)["r2/well"]) == ([], "ok")


def test_no_redirect_is_followed_and_an_endless_answer_is_cut_off(running, monkeypatch):
    def endless(to):
        to.reply(200)
        while True:
            to.wfile.write(b" " * 65_536)

    a, server, _ = running
    serve(server, lambda to: to.reply(307, Location="/elsewhere"))
    assert "redirect, which is not followed" in problems(a)[0]
    assert "/elsewhere" not in server.asked
    monkeypatch.setattr(client, "LARGEST_ANSWER_MB", 1)
    serve(server, endless)
    assert "sends more than 1 MB" in problems(a)[0]


def test_an_answer_that_trickles_ends_at_the_time_limit(tmp_path):
    def trickle(to):
        to.reply(200)
        while not server.over.wait(0.02):
            to.wfile.write(b" ")

    with Faulty() as server:
        serve(server, trickle)
        others = f'b = {{ url = "{server.url}", timeout_s = 0.2 }}'
        with instances(tmp_path, {"a": ["north"]}, others=others) as (a,):
            assert "no answer within 0.2 s" in problems(a)[0]


def test_instances_that_hang_are_asked_together_and_hold_up_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(overview, "PAGE_WAIT_S", 0.05)
    with Faulty() as server:
        serve(server, lambda _: server.over.wait())
        others = "".join(f'{name} = {{ url = "{server.url}", timeout_s = 15 }}\n' for name in "bcd")
        with instances(tmp_path, {"a": ["north"]}, others=others) as (a,):
            for _ in range(3):
                assert "The instance d has not answered yet." in a.get("/plant").text
            wait_for(lambda: len(server.asked) >= 3)
            a.act("regrease", "r1/month")
            assert len(server.asked) == 3


def test_what_an_instance_sends_stays_text(running):
    a, server, share = running
    odd = "=1+1<script>alert(1)</script>"
    text = json.dumps(share | {"problem": odd})
    for name in ('"r2"', '"south"', '"CSF-40-120"', '"Change the batteries"', '"SK-1A"'):
        text = text.replace(name, json.dumps(odd))
    serve(server, text.encode())
    for path, query in (("/plant", {}), ("/plant", {"view": "cells"}), ("/plant-plan", {})):
        page = a.get(path, **query).text
        assert "&lt;script&gt;" in page
        assert "<script>" not in page
    for path in ("plan.csv", "spares.csv"):
        cells = [cell for row in table(a, f"/api/plant/{path}") for cell in row.values()]
        assert "'" + odd in cells
        assert not any(cell.startswith("=") for cell in cells)


def test_no_value_in_a_share_breaks_a_page(running):
    a, server, share = running
    chance = random.Random(1)
    for _ in range(8):
        changed = copy.deepcopy(share)
        for name in FIGURES:
            changed["figures"][name] = [
                chance.choice((old, None, 0, -5, 1e308)) for old in share["figures"][name]
            ]
        for part in (*changed["axes"], *changed["schedule"], *(one["alert"] for one in changed["alerts"])):
            for key in sorted(part.keys() & {"newest_t", "present_t", "done_at", "started_at", "limit"}):
                part[key] = chance.choice((part[key], 0, -1e308, 1e308))
            for key in sorted(part.keys() & {"consumed", "due_days", "remaining_h", "every_days"}):
                part[key] = chance.choice((None, 0, 1e100))
        serve(server, changed)
        assert problems(a) == []
        for path in ("/plant", "/plant-plan", "/api/plant/plan.ics"):
            a.get(path)


def test_the_released_version_shows_its_alerts_and_is_never_in_order(running):
    a, server, _ = running
    server.answers = {f"/api/{name}": json.dumps(answer).encode() for name, answer in RELEASED.items()}
    assert problems(a)[0].startswith("The instance b runs an older version.")
    assert [conditions(a)[name] for name in ("r2/j1", "r2/j2")] == ["unknown", "act"]
    assert a.get("/api/plant/plan").json()["jobs"][0]["job"] == "Inspect gear, and replace if damaged"
    assert "r2/j2" in a.get("/plant").text


def test_an_earlier_reading_is_doubtful_while_the_next_is_late_and_then_is_dropped(monkeypatch):
    def read():
        gate.wait()
        figures = {name: [] for name in FIGURES}
        return Share(
            instance="b", problem=None, fleet_digest="", axes=[], figures=figures, alerts=[], schedule=[]
        )

    gate = threading.Event()
    one, ahead_s, now = InstanceReader("b", read, 600.0), 0.0, time.monotonic
    monkeypatch.setattr(
        reader, "time", type("Clock", (), {"time": time.time, "monotonic": lambda: now() + ahead_s})
    )
    gate.set()
    one.ask(0.0)
    assert one.latest(30.0).problem is None
    gate.clear()
    one.ask(0.0)
    ahead_s = 10.0
    assert "is late" in one.latest(0.0).problem
    ahead_s = reader.CURRENT_S + 1
    assert one.latest(0.0).share is None
    one.close()
    gate.set()
