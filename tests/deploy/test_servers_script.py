"""scripts/servers, against stand-ins for Debian's tools that keep a log of what they are asked."""

import shutil

import pytest

from tests.support.shipped import ROOT, moved, run

TOOLS = ("env", "awk", "sort", "comm", "xargs", "rm", "mv", "install", "touch")
PRESENT = (
    "mosquitto_pub",
    "influxd",
    "victoria-metrics",
    "prometheus-alertmanager",
    "chromium-headless-shell",
    "kubectl",
)
STAND_INS = {
    "id": "echo 0",
    "apt-get": """[ "$1" = update ] && echo update >&2 && exit
        touch installed; ./policy || echo "policy $?" >&2""",
    "dpkg-query": """case $1 in
        --show) echo installed influxdb; if [ -e installed ]; then echo installed mosquitto; fi ;;
        *) shift; for name; do echo /etc/init.d/$name; echo /lib/systemd/system/$name.service; done ;;
    esac""",
    "systemctl": 'echo "systemctl $*" >>calls',
    "update-rc.d": 'echo "update-rc.d $*" >>calls',
}


@pytest.mark.parametrize("own_policy", [None, "exit 0"])
def test_it_says_what_it_installs_and_leaves_it_stopped_and_disabled(tmp_path, own_policy):
    for name in TOOLS:
        (tmp_path / name).symlink_to(shutil.which(name))
    for name, body in (dict.fromkeys((*PRESENT, "systemd-analyze"), "") | STAND_INS).items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    policy = tmp_path / "policy"
    if own_policy:
        policy.write_text(own_policy)
    script = moved(
        (ROOT / "scripts/servers").read_text(), {"/usr/sbin/policy-rc.d": policy, ":/usr/sbin": ""}
    )
    done = run(shutil.which("bash"), "-c", script, cwd=tmp_path, env={"PATH": tmp_path, "CI": "true"})
    said, _, *steps = done.stderr.splitlines()
    assert said.endswith("install as root: mosquitto")
    assert steps == ["update", "policy 101"]
    calls = (tmp_path / "calls").read_text().splitlines()
    assert calls == ["update-rc.d mosquitto disable", "systemctl disable mosquitto.service"]
    assert (policy.read_text() if policy.exists() else None) == own_policy
