"""The Dockerfile's steps, with no Docker engine: its build stage in an empty folder, then its command.

This downloads every dependency, so pytest runs it only when it is named.
"""

import json
import os
import re
import shutil
import sys
import time
from pathlib import Path

import httpx
import pytest

from tests.support.mosquitto import Peer
from tests.support.process import Server, free_port, wait_for
from tests.support.shipped import DEPLOY, ROOT, docker_stages, health_check, image_environment, moved, run

pytestmark = pytest.mark.timeout(1200)


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """What the image holds as /opt/strainwatch. The sources are gone, as they are from the image."""
    source, target = tmp_path_factory.mktemp("src"), tmp_path_factory.mktemp("opt") / "strainwatch"
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    environment.pop("PYTHONPATH", None)
    for instruction, argument in docker_stages()[0]:
        if instruction == "FROM":
            assert argument.startswith("python:{}.{}-".format(*sys.version_info))
        elif instruction == "COPY":
            for name in argument.split()[:-1]:
                copy(ROOT / name, source / name)
        elif instruction == "RUN":
            run("sh", "-c", moved(argument, {"/opt/strainwatch": target}), cwd=source, env=environment)
    shutil.rmtree(source)
    yield target
    shutil.rmtree(target)


def copy(old, new):
    if old.is_dir():
        shutil.copytree(old, new, ignore=shutil.ignore_patterns("__pycache__"))
    else:
        new.parent.mkdir(exist_ok=True)
        shutil.copy(old, new)


def test_every_command_loads_and_the_catalogue_is_inside(installed, tmp_path):
    command = installed / "bin/strainwatch"
    assert "size" in run(command, "--help", cwd=tmp_path, env={}).stdout
    shown = run(command, "catalog", "show", "CSF-40-120", "--json", cwd=tmp_path, env={})
    assert json.loads(shown.stdout)["rated_torque_nm"] == 294


def test_the_images_command_counts_telemetry_and_is_healthy(installed, shipped_broker, secrets, tmp_path):
    port = free_port()
    settings = (DEPLOY / "compose/config/strainwatch.toml").read_text()
    settings = re.sub(r"\[influxdb\][^[]*", "", settings)  # InfluxDB 2 is in no Debian package
    places = {"mosquitto:1883": f"127.0.0.1:{shipped_broker.port}", "0.0.0.0:8080": f"127.0.0.1:{port}"}
    (tmp_path / "strainwatch.toml").write_text(moved(settings, places))
    folders = {
        "/opt/strainwatch": installed,
        "/etc/strainwatch": tmp_path,
        "/var/lib": tmp_path,
        ":$PATH": "",
    }
    options = {"env": secrets | json.loads(moved(json.dumps(image_environment()), folders)), "cwd": tmp_path}
    final = dict(docker_stages()[-1])
    check = [word.replace(":8080", f":{port}") for word in health_check()]

    def axis():
        return json.loads(run("strainwatch", "status", "--json", **options).stdout)["axes"][0]

    def robot_login(client):
        client.username_pw_set("robot", secrets["ROBOT_MQTT_PASSWORD"])

    command = json.loads(final["ENTRYPOINT"]) + json.loads(final["CMD"])
    with Server(command, port, tmp_path / "log", **options) as service:
        wait_for(lambda: answers(port, "/readyz"), "the subscription")
        run(*check, **options)
        with Peer(shipped_broker.port, robot_login) as robot:
            robot.send("telemetry/r1/j1", {"t": time.time() - 9, "dt": 1, "torque": [294] * 4, "speed": 10})
        wait_for(lambda: axis()["samples"] == 4, "the samples to be counted")
        assert service.stop() == 0
    assert axis()["input_revolutions"] == pytest.approx(60)
    run(*check, status=1, **options)


def answers(port, path):
    return httpx.get(f"http://127.0.0.1:{port}{path}", trust_env=False).status_code == 200
