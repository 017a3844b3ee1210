import json
import subprocess
import sys
from pathlib import Path

import cbor2
import pytest

from monitor.samples.batch import Batch
from monitor.telemetry import native
from monitor.telemetry.router import Router
from monitor.telemetry.sparkplug import host
from tests.support.telemetry import T0
from tests.telemetry.rig import Recorder, configure, robots, typed

SOURCES = """
[[sources]]
topic = "plc/{robot}/{axis}/{signal}"
time = "t"
value = "v"

[[sources]]
topic = "spBv1.0/g/+/{robot}"
signals = { torque = "{axis}/m" }
"""


def test_what_is_past_a_limit_is_refused_under_a_memory_cap(tmp_path):
    config = configure(tmp_path, SOURCES + robots("r1"))
    command = [sys.executable, "-m", "tests.telemetry.oversized", config.path]
    reasons = json.loads(subprocess.check_output(command, cwd=Path(__file__).parents[2]))
    assert reasons.pop("just within") == [250_000]
    assert reasons.pop("CBOR promise") == reasons.pop("CBOR promise of bytes") == ["malformed", 0]
    assert reasons == {name: ["too_large", 0] for name in reasons}


def test_sparkplug_nodes_cannot_pile_up(tmp_path, monkeypatch):
    monkeypatch.setattr(host, "MAX_SENDERS", 3)
    router, sink = Router(configure(tmp_path, SOURCES + robots("r1"))), Recorder()
    for nth in range(5):
        router.decode(f"spBv1.0/g/NDATA/n{nth}", b"", T0, sink)
    assert sink.rejections.counts == {"unknown_robot": 3, "too_large": 2}
    assert router.take_changed() == {}


def test_a_fault_in_a_decoder_is_counted_and_logged_once(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(native, "read_frame", None)
    router, sink = Router(configure(tmp_path, robots("r1"))), Recorder()
    for _ in range(2):
        router.decode("telemetry/r1", b"{}", T0, sink)
    assert sink.rejections.counts == {"decoder_error": 2}
    assert [record.levelname for record in caplog.records if record.levelname != "DEBUG"] == ["ERROR"]


def test_rare_changes_of_many_axes_make_a_bounded_number_of_repeats(tmp_path):
    """Unbounded, each axis would repeat its values 239 times in each of 59 silences."""
    axes = [f"j{nth}" for nth in range(40)]
    source = '[[sources]]\ntopic = "plc"\nrobot = "r1"\ntime = "t"\non_change = true\nhold_s = 600\n'
    source += 'signals = { torque = "{axis}.m", speed = "{axis}.n" }\n'
    router, batch = Router(configure(tmp_path, source + robots("r1", axes=axes))), Batch()
    times = [T0 + 600 * nth for nth in range(60)]
    message = {"t": times} | {axis: {"m": list(range(60)), "n": 5} for axis in axes}
    router.decode("plc", json.dumps(message).encode(), times[-1], batch)
    assert not batch.rejections.counts
    assert sum(map(len, batch.chunks())) == 250_000 + 40 * 59  # the last change waits for other signals


@pytest.mark.parametrize(
    ("entry", "reason"),
    [
        ({"speed": typed([1, 2]), "torque": typed([1, 2, 3])}, "unequal_lengths"),
        ({"speed": typed([1, 2]), "temperature": 40.0}, "missing_field"),
        ({"speed": typed([1, 2]), "torque": True}, "bad_value"),
        ({"speed": typed([]), "torque": 5.0}, "missing_field"),
        ([1, 2], "malformed"),
    ],
)
def test_a_later_axis_of_a_frame_is_checked_like_the_first(tmp_path, entry, reason):
    router, sink = Router(configure(tmp_path, robots("r1"))), Recorder()
    axes = {"j1": {"speed": typed([1, 2]), "torque": typed([3, 4])}, "j2": entry}
    router.decode("telemetry/r1", cbor2.dumps({"t": T0, "dt": 1, "axes": axes}), T0, sink)
    assert sink.rejections.counts == {reason: 1} and not sink.rows
