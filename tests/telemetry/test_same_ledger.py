"""The same data in every form, through a real Mosquitto into the running service."""

import json

import cbor2
import pytest

from monitor.config.load import load_config
from monitor.plant.analysis import analyze_recording
from tests.support.mosquitto import Peer
from tests.support.process import wait_for
from tests.support.service import Strainwatch
from tests.support.telemetry import T0, counters, expected, frames, stream
from tests.telemetry.rig import robots, typed
from tests.telemetry.sparkplug.encoder import metric, payload, stamp

SOURCES = """
[[sources]]
topic = "spBv1.0/plant/+/{robot}"
signals = { torque = "{axis}/torque", speed = "{axis}/speed", temperature = "{axis}/temperature" }

[[sources]]
topic = "plc/{robot}/{axis}/{signal}"
time = "t"
value = "v"
"""
ALIASES = {"torque": 1, "speed": 2, "temperature": 3}
FORMS = ("single", "json", "cbor", "apart", "sparkplug")


def samples():
    """With a collision, and a temperature that seldom changes."""
    rows = [{**row, "temperature": 45 + nth // 10} for nth, row in enumerate(stream(30))]
    rows[12]["torque"] = 900
    return rows


def sparkplug_data(rows):
    """Only what has changed, by alias, a few moments to a message."""
    for seq, start in enumerate(range(1, len(rows), 5), 1):
        changes = [
            metric(alias, rows[nth][name], timestamp=stamp(rows[nth]["t"] - T0))
            for nth in range(start, min(start + 5, len(rows)))
            for name, alias in ALIASES.items()
            if rows[nth][name] != rows[nth - 1][name]
        ]
        yield payload(start / 10 + 0.5, seq, *changes)


def test_json_cbor_sparkplug_and_a_file_give_one_ledger(tmp_path, mosquitto):
    rows = samples()
    service = Strainwatch(tmp_path, SOURCES + robots(*FORMS, axes=["j1"]), mosquitto)
    with Peer(mosquitto.port).listen("spBv1.0/plant/NCMD/sparkplug") as peer, service:
        peer.send("telemetry/single/j1", *rows)
        peer.send("telemetry/json/j1", *frames(rows, 7))
        for block in frames(rows, 11):
            axes = {"j1": {name: typed(block[name]) for name in ALIASES}}
            peer.send("telemetry/cbor", cbor2.dumps({"t": block["t"][0], "dt": 0.1, "axes": axes}))
        for row in rows:
            for name in ALIASES:
                peer.send(f"plc/apart/j1/{name}", json.dumps({"t": row["t"], "v": row[name]}))

        wait_for(lambda: peer.messages, "the request for a rebirth")
        declared = [metric(f"j1/{name}", rows[0][name], alias=alias) for name, alias in ALIASES.items()]
        peer.send("spBv1.0/plant/NBIRTH/sparkplug", payload(0, 0, *declared), qos=0)
        peer.send("spBv1.0/plant/NDATA/sparkplug", *list(sparkplug_data(rows))[:3], qos=0)
        # The aliases and held values must outlive a restart: nobody answers the next request.
        wait_for(lambda: service.axis("sparkplug")["samples"] >= 12, "the first Sparkplug samples")
        assert service.stop() == 0
        service.start()
        peer.send("spBv1.0/plant/NDATA/sparkplug", *list(sparkplug_data(rows))[3:], qos=0)
        report = service.wait_for_samples(len(FORMS) * len(rows))

    recording = tmp_path / "same.csv"
    recording.write_text(
        "\n".join(",".join(map(str, line)) for line in [rows[0], *(row.values() for row in rows)])
    )
    from_file = analyze_recording(recording, load_config(service.config), robot="json").report()["axes"]
    ledgers = [*report["axes"], next(row for row in from_file if row["robot"] == "json")]
    assert expected(rows)["impact_count"] == 1
    assert [counters(row) for row in ledgers] == [pytest.approx(expected(rows), rel=1e-5)] * 6
    assert not any(report["rejected"].values())
