"""The configuration changes while the service runs."""

import threading
import time

import httpx
import pytest

from tests.support.mosquitto import Peer
from tests.support.process import free_port, strainwatch, wait_for
from tests.support.service import ONE_AXIS, Strainwatch
from tests.support.telemetry import T0, counters, expected, frame, stream
from tests.support.webhook import Webhook

TOPIC = "telemetry/r1/j1"
IN_A_CELL = '[robots.{}]\ncell = "weld"\naxes.j1.gear = "CSF-40-120"\n'
BY_SIGNAL = '[[sources]]\ntopic = "{}/{{robot}}/{{axis}}/{{signal}}"\ntime = "t"\nvalue = "v"\n'


def act(service, action, target="r1/j1"):
    body = {"action": action, "target": target}
    return httpx.post(f"{service.url}/api/actions", json=body, trust_env=False, timeout=60)


def test_no_sample_is_lost_or_doubled_while_axes_and_subscriptions_change(tmp_path, mosquitto):
    samples, first, second = stream(1500, most_nm=630), IN_A_CELL.format("r1"), IN_A_CELL.format("r0")
    service = Strainwatch(tmp_path, first, mosquitto, arguments=["--cell", "weld"])
    with service, Peer(mosquitto.port) as peer:

        def publish():
            for sample in samples:
                peer.client.publish(TOPIC, str(sample).replace("'", '"'), qos=1)
                time.sleep(0.002)

        (publisher := threading.Thread(target=publish)).start()
        for old, new in [(first, second + first), (second + first, first)] * 3 + [(first, second + first)]:
            service.edit(old, new)  # which moves r1/j1 to another index
            assert service.reload()["error"] is None
        publisher.join()
        peer.send("telemetry/r0/j1", frame(samples[:100]))
        report = service.wait_for_samples(1600)
        assert report["rejected"] == {}
        assert counters(service.axis()) == pytest.approx(expected(samples), rel=1e-6)
        assert counters(service.axis("r0")) == pytest.approx(expected(samples[:100]), rel=1e-6)
        assert service.json("/api/axis?robot=r1&axis=j1")["samples"] == 1500

        service.edit(second + first, first)
        service.reload()
        messages = service.json("/api/status")["intake"]["messages"]
        peer.send("telemetry/r0/j1", samples[-1])
        peer.send(TOPIC, samples[-1] | {"t": T0 + 150})
        service.wait_for_samples(1501)
        assert service.json("/api/status")["intake"]["messages"] == messages + 1
        assert service.get("/axis?robot=r0&axis=j1")[0] == 404
        assert service.log.count("Subscribed at") == 1


def test_samples_that_a_decoder_holds_outlast_a_change_of_sources(tmp_path, mosquitto):
    plc, other = BY_SIGNAL.format("plc") + "on_change = true\n", BY_SIGNAL.format("other")
    with Strainwatch(tmp_path, plc + ONE_AXIS, mosquitto) as service, Peer(mosquitto.port) as peer:

        def send(signal, *pairs):
            messages = service.json("/api/status")["intake"]["messages"] + len(pairs)
            peer.send(f"plc/r1/j1/{signal}", *({"t": T0 + t, "v": v} for t, v in pairs))
            wait_for(lambda: service.json("/api/status")["intake"]["messages"] == messages)

        send("speed", (0, 10))
        send("torque", (0, 100), (1, 101))
        service.edit(plc, plc + other)
        service.reload()
        send("torque", (2, 102), (3, 700))  # the speed is not sent again
        service.edit(plc, "")
        service.reload()
        row = service.axis()
        assert (row["samples"], row["peak_torque_nm"]) == (4, 700)
        assert row["input_revolutions"] == pytest.approx(3 * 10 * 120 / 60)


def test_rules_and_destinations_change_and_a_bad_file_changes_nothing(tmp_path, mosquitto):
    with (
        Webhook() as old,
        Webhook() as new,
        Strainwatch(
            tmp_path, f'[[notify]]\ntype = "webhook"\nurl = "{old.url}"\n{ONE_AXIS}', mosquitto
        ) as service,
        Peer(mosquitto.port) as peer,
    ):
        peer.listen("strainwatch/status")
        good = service.config.read_text()
        for bad, cause in (
            ("[robots", "strainwatch.toml"),
            (good.replace("CSF-40-120", "CSF-41-120"), "robots.r1.axes.j1.gear"),
            (good.replace(f'url = "{old.url}"', 'url_env = "NOT_SET"').replace("r1", "r2"), "NOT_SET"),
        ):
            service.config.write_text(bad)
            assert cause in service.reload()["error"]
        assert "the old one keeps running" in service.log
        assert "the previous settings stay in use" in strainwatch("status", "--config", service.config).stdout
        assert b"NOT_SET" in service.get("/system")[1]
        assert "cannot apply its configuration" in act(service, "replace").json()["error"]
        assert act(service, "regrease").status_code == 200
        peer.send(TOPIC, {"t": T0, "torque": 700, "speed": 10})
        wait_for(lambda: old.received, "the alert")

        service.config.write_text("[robots")
        assert (
            "keeps running with the old" in strainwatch("status", "--config", service.config, status=2).stderr
        )

        service.config.write_text(good + "[rules.impact]\nenabled = false\n")
        service.edit(
            f'url = "{old.url}"',
            f'url = "{new.url}"\n[[notify]]\ntype = "webhook"\nname = "b"\nurl = "{old.url}"',
        )
        service.edit(service.url.removeprefix("http://"), f"127.0.0.1:{free_port()}")
        status = service.reload()
        assert (status["error"], status["needs_restart"]) == (None, ["http"])
        assert b"needs a restart" in service.get("/")[1]
        wait_for(lambda: new.received and old.received[1:], "the end of the alert")
        assert [(one["rule"], one["event"]) for one in new.received] == [("impact", "resolved")]

        service.config.write_text(good)
        assert service.reload()["needs_restart"] == []
        assert [one["name"] for one in service.json("/api/status")["deliveries"]] == ["mqtt", "webhook"]
        assert [status["state"] for status in peer.heard()] == ["online"]
        assert service.stop() == 0


def test_a_changed_gear_waits_for_its_entry(tmp_path, mosquitto):
    fleet = "".join(ONE_AXIS.replace("j1", name) for name in ("j1", "j2", "j3", "unused"))
    with Strainwatch(tmp_path, fleet, mosquitto) as service, Peer(mosquitto.port) as peer:

        def gears():
            return [row["gear"] for row in service.report()["axes"]]

        old, new, about = "CSF-40-120", "CSF-25-100", ("--config", service.config)
        for name in ("j1", "j2", "j3"):
            peer.send(f"telemetry/r1/{name}", {"t": T0, "dt": 1, "torque": [50] * 4, "speed": 10})
        service.wait_for_samples(12)
        service.edit(old, new)

        strainwatch("service", "replace", "r1/j1", *about)  # with no SIGHUP
        assert gears() == [new, old, old, new]
        assert "service replace r1/j2" in service.json("/api/status")["configuration"]["unexplained_gears"][0]
        assert b"the old gear is still used" in service.get("/")[1]
        assert "service replace r1/j2" in strainwatch("status", *about).stdout
        assert "The old gear stays in use: the gear of r1/j3" in service.log

        # 400 Nm is nothing to the old gear, and above the new one's momentary peak of 284 Nm.
        peer.send(TOPIC, {"t": T0 + 100, "dt": 1, "torque": [400] * 4, "speed": 10})
        wait_for(lambda: service.axis()["samples"] == 4, "the new gear's samples")
        assert service.axis()["input_revolutions"] == pytest.approx(3 * 10 * 100 / 60)
        assert "momentary_peak" in [alert["rule"] for alert in service.report()["alerts"]]

        strainwatch("service", "replace", "r1/j2", "--when", "2099-01-01", *about, status=2)
        assert gears() == [new, old, old, new]
        strainwatch("service", "correct", "r1/j2", *about)
        assert act(service, "replace", "r1/j3").status_code == 200
        assert gears() == [new] * 4
        assert (service.axis(axis="j2")["samples"], service.axis(axis="j3")["samples"]) == (4, 0)
        assert service.json("/api/status")["configuration"]["unexplained_gears"] == []

        assert act(service, "undo", "r1/j3").status_code == 200
        assert gears() == [new, new, old, new]

        (copy := tmp_path / "copy.toml").write_text(service.config.read_text().replace(new, "CSG-40-120"))
        refusal = strainwatch("service", "replace", "r1/j1", "--config", copy, status=2).stderr
        assert f"the running service reads {service.config}" in refusal
