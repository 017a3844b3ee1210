"""A store that the released service left behind, with the report that the released `status` gave of it.

It had counted 700 s of `work` on two axes, except seconds 500 to 559. It holds friction baselines, impacts,
critical alerts, a regrease after 400 s, an undone replacement, and an outbox whose destinations were down.
"""

import gzip
import json

import numpy as np
import pytest

from tests.delivery.rig import Rig, notify_table
from tests.store.make_sample import FOLDER
from tests.store.test_formats import unpack
from tests.support.service import ONE_AXIS
from tests.support.telemetry import RATIO, Bench, counters, expected, frames
from tests.support.webhook import Webhook

RELEASED = json.loads(gzip.decompress((FOLDER / "format-1-service.json.gz").read_bytes()))
HZ = 20
IMPACTS_NM = {7000: 700, 7001: 720, 9000: -800, 13010: 1300}  # of r1, by sample
# The time of the report decides the first. The others have been reworded, or no longer include gaps.
MAY_DIFFER = {"silent_s", "notes", "forecast_span_days"}


def work(from_s, to_s, friction=1.0):
    """A joint that swings under gravity."""
    numbers, pace = np.arange(from_s * HZ, to_s * HZ), 2 * np.pi / 6
    t = numbers / HZ
    rpm, load_nm = 1200 * np.sin(pace * t), 130 * np.cos(0.4 - 0.4 * np.pi / pace * np.cos(pace * t))
    amps = np.sign(rpm) * (0.5 + 0.0004 * abs(rpm)) * friction + load_nm / 43 + 0.36 * pace * np.cos(pace * t)
    amps += np.random.default_rng(from_s).normal(0, 0.02, len(t))
    rows = np.column_stack((numbers, t, load_nm.round(2), (rpm / RATIO).round(4), amps)).tolist()
    return [
        {"t": RELEASED["start_t"] + at, "torque": IMPACTS_NM.get(nth, nm), "speed": speed, "current": current}
        | {"temperature": 45.0}
        for nth, at, nm, speed, current in rows
    ]


@pytest.fixture
def upgraded(tmp_path):
    unpack(tmp_path, "1-service")
    bench = Bench(tmp_path, ONE_AXIS + ONE_AXIS.replace("r1", "r2"), stored=True)
    bench.now = RELEASED["report"]["alerts"][0]["raised_at"] + 120  # about when the report was made
    return bench


def test_every_field_of_the_released_report_is_kept(upgraded):
    report, released = json.loads(json.dumps(upgraded.report())), RELEASED["report"]
    assert report["rejected"] == released["rejected"]
    for part in ("axes", "alerts"):
        for old, new in zip(released[part], report[part], strict=True):
            for name in old.keys() - MAY_DIFFER:
                is_number = isinstance(old[name], float)
                assert new[name] == (pytest.approx(old[name], rel=1e-9) if is_number else old[name]), name


def test_it_goes_on_counting_fills_its_gap_and_knows_its_friction_baseline(upgraded):
    upgraded.send(*frames(work(500, 560) + work(700, 720), 400))
    upgraded.send(*frames(work(720, 840, friction=2.5), 400))
    samples, row = work(0, 840), upgraded.row()
    since_regrease = {"grease_consumed": expected(samples[400 * HZ - 1 :])["grease_consumed"]}
    assert counters(row) == pytest.approx(expected(samples) | since_regrease, rel=1e-6, abs=1e-15)
    assert (row["dedoidal_state"], row["dedoidal_ratio"]) == ("dedoidal", pytest.approx(2.5, rel=0.03))
    assert upgraded.firing()["momentary_peak"] == "critical"


def test_its_waiting_alerts_are_delivered(upgraded, tmp_path):
    upgraded.plant.db.execute("VACUUM INTO ?", (str(tmp_path / "store.db"),))
    with Webhook() as hook, Rig(tmp_path, notify_table("webhook", hook.url)) as rig:
        rig.drained("webhook")
    critical = [(one["robot"], one["event"]) for one in hook.received if one["rule"] == "momentary_peak"]
    assert (len(hook.received), sorted(critical)) == (12, [("r1", "fired"), ("r2", "fired")])
