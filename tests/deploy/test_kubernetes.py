import json
import os
import re
import shutil
import sys
from pathlib import Path

import pytest

from monitor.config.load import load_config
from tests.support.shipped import DEPLOY, docker_stages, image_environment, read_yaml, run

FOLDER = DEPLOY / "kubernetes"
SET = read_yaml("kubernetes/statefulset.yaml")["spec"]
POD = SET["template"]["spec"]
MOUNTS = {mount["name"]: mount["mountPath"] for mount in POD["containers"][0]["volumeMounts"]}


@pytest.fixture
def instance(tmp_path):
    """Runs the pod's script, with a stand-in for the command that prints what it was given."""
    shutil.copytree(FOLDER, tmp_path, dirs_exist_ok=True)
    (tmp_path / "strainwatch").write_text('#!/bin/sh\necho "$1" $STRAINWATCH_CELLS $STRAINWATCH_NO_CELLS\n')
    (tmp_path / "strainwatch").chmod(0o755)

    def instance(name, status=0):
        environment = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "STRAINWATCH_INSTANCE": name}
        return run("sh", tmp_path / "instance.sh", "run", env=environment, status=status)

    return instance


def test_the_replicas_share_out_the_fleet(tmp_path):
    environment = {
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        "STRAINWATCH_CONFIG": FOLDER / "strainwatch.toml",
        "STRAINWATCH_STATE_DIR": tmp_path,
    }
    robots = []
    for ordinal in range(SET["replicas"]):
        environment["STRAINWATCH_INSTANCE"] = f"strainwatch-{ordinal}"
        report = json.loads(run("sh", FOLDER / "instance.sh", "status", "--json", env=environment).stdout)
        robots.append({axis["robot"] for axis in report["axes"]})
    assert robots == [{"r1", "r2"}, {"r3"}]


def test_a_pod_takes_only_its_own_line(instance, tmp_path):
    (tmp_path / "cells.txt").write_bytes(b"strainwatch-10 a\r\nstrainwatch-1\tb  c\r\nstrainwatch-2 \r\n")
    assert instance("strainwatch-1").stdout == "run b c\n"
    for name in ("strainwatch-2", "strainwatch-3"):
        assert f"gives no cell to {name}" in instance(name, status=2).stderr


def test_a_new_pod_starts_with_no_cell(instance, tmp_path):
    (tmp_path / "cells.txt").write_bytes(b"strainwatch-2 -\r\n")
    assert instance("strainwatch-2").stdout == "run 1\n"


def test_the_pod_fits_the_image():
    image = image_environment()
    assert MOUNTS[SET["volumeClaimTemplates"][0]["metadata"]["name"]] == image["STRAINWATCH_STATE_DIR"]
    assert Path(MOUNTS["config"], "strainwatch.toml") == Path(image["STRAINWATCH_CONFIG"])
    assert dict(docker_stages()[-1])["USER"] == "{runAsUser}:{runAsGroup}".format(**POD["securityContext"])


def test_the_configuration_fits_the_pod():
    port = load_config(FOLDER / "strainwatch.toml").settings.http.address[1]
    assert POD["containers"][0]["ports"] == [{"name": "http", "containerPort": port}]
    secrets = re.findall(r'_file = "(.+)"', (FOLDER / "strainwatch.toml").read_text())
    assert {str(Path(secret).parent) for secret in secrets} == {MOUNTS["secrets"]}


def test_every_replica_is_listed_at_an_address_that_it_accepts():
    settings, service = load_config(FOLDER / "strainwatch.toml").settings, SET["serviceName"]
    pods = [f"strainwatch-{ordinal}" for ordinal in range(SET["replicas"])]
    urls = {name: instance.url for name, instance in settings.instances.items()}
    assert urls == {pod: f"http://{pod}.{service}:{settings.http.address[1]}" for pod in pods}
    assert f"*.{service}" in settings.http.hosts
