import json
import subprocess
import sys
from pathlib import Path

from monitor.telemetry import native
from monitor.telemetry.router import Router
from monitor.telemetry.sparkplug import host
from tests.support.telemetry import T0
from tests.telemetry.rig import Recorder, configure, robots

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
