"""The start command of each container that we define, under its own mounts and user.

InfluxDB and Grafana run their images' own commands, on a root that they can write.
"""

import json
import re
import shutil

import httpx
import pytest

from tests.deploy.container import ENVIRONMENT, contained
from tests.support.mosquitto import Mosquitto, Peer
from tests.support.process import Server, free_port, wait_for
from tests.support.shipped import DEPLOY, docker_stages, image_environment, moved, read_yaml
from tests.support.webhook import Webhook

IMAGE = dict(docker_stages()[-1])
SERVICES = read_yaml("compose/compose.yaml")["services"]


@pytest.fixture
def influxdb():
    with Webhook(lambda _: 204) as stand_in:
        yield stand_in


def edit(path, places):
    path.write_text(moved(path.read_text(), places))


def compose_service(name, folder, secrets, port):
    service, read_only, volumes = SERVICES[name], {}, {}
    assert service["read_only"]
    for source, target, *mode in (volume.split(":") for volume in service["volumes"]):
        (read_only if mode == ["ro"] else volumes)[target] = folder / (source if mode else f"{source}-volume")
    command = service.get("entrypoint") or json.loads(IMAGE["ENTRYPOINT"]) + json.loads(IMAGE["CMD"])
    mounts = {"tmpfs": service.get("tmpfs", ()), "read_only": read_only, "volumes": volumes}
    command = contained(
        folder / f"{name}-container", command, user=service.get("user", IMAGE["USER"]), **mounts
    )
    given = {key: secrets[re.match(r"\$\{(\w+)", value)[1]] for key, value in service["environment"].items()}
    return Server(command, port, folder / f"{name}.log", env=image_environment() | ENVIRONMENT | given)


def assert_it_counts(service, peer, password, robot):
    def get(path):
        url = f"http://127.0.0.1:{service.port}{path}"
        return httpx.get(url, auth=("admin", password), trust_env=False, timeout=60)

    wait_for(lambda: get("/readyz").status_code == 200, "the subscription")
    axis = next(row["axis"] for row in get("/api/report").json()["axes"] if row["robot"] == robot)
    peer.send(f"telemetry/{robot}/{axis}", {"t": 1_766_200_000, "torque": 1, "speed": 1})
    wait_for(lambda: any(row["samples"] for row in get("/api/report").json()["axes"]), "the sample")
    assert service.stop() == 0


def test_compose_starts_and_leaves_no_password_in_a_volume(tmp_path, secrets, influxdb):
    folder, mqtt_port, http_port = (
        shutil.copytree(DEPLOY / "compose", tmp_path / "compose"),
        free_port(),
        free_port(),
    )
    edit(folder / "mosquitto/mosquitto.conf", {"listener 1883": f"listener {mqtt_port} 127.0.0.1"})
    places = {"mosquitto:1883": f"127.0.0.1:{mqtt_port}", "0.0.0.0:8080": f"127.0.0.1:{http_port}"}
    edit(folder / "config/strainwatch.toml", places | {"http://influxdb:8086": influxdb.origin})
    broker = compose_service("mosquitto", folder, secrets, mqtt_port)
    (folder / "mosquitto-volume/passwords.tmp").write_text(secrets["ROBOT_MQTT_PASSWORD"])
    with (
        broker,
        compose_service("strainwatch", folder, secrets, http_port) as service,
        Peer(
            mqtt_port, lambda client: client.username_pw_set("robot", secrets["ROBOT_MQTT_PASSWORD"])
        ) as robot,
    ):
        assert_it_counts(service, robot, secrets["STRAINWATCH_HTTP_PASSWORD"], "r1")
        assert broker.stop() == 0
    stored = {path.name: path.read_bytes() for path in folder.glob("*-volume/*")}
    assert {"passwords", "mosquitto.db", "strainwatch.db"} <= stored.keys()
    assert [name for name in stored for secret in secrets.values() if secret.encode() in stored[name]] == []


def test_the_pod_starts(tmp_path, influxdb):
    pod = read_yaml("kubernetes/statefulset.yaml")["spec"]["template"]["spec"]
    (container,) = pod["containers"]
    assert container["securityContext"]["readOnlyRootFilesystem"]
    config, port = (
        shutil.copytree(DEPLOY / "kubernetes", tmp_path / "config") / "strainwatch.toml",
        free_port(),
    )
    (tmp_path / "secrets").mkdir()
    for name in ("mqtt-password", "influxdb-token", "http-password"):
        (tmp_path / "secrets" / name).write_text("s3cret-value")
    read_only, volumes = {}, {}
    for mount in container["volumeMounts"]:
        (read_only if mount.get("readOnly") else volumes)[mount["mountPath"]] = tmp_path / mount["name"]
    user = "{runAsUser}:{runAsGroup}".format(**pod["securityContext"])
    command = container["command"] + container["args"]
    command = contained(tmp_path, command, user=user, tmpfs=(), read_only=read_only, volumes=volumes)
    environment = image_environment() | ENVIRONMENT | {"STRAINWATCH_INSTANCE": "strainwatch-1"}
    with Mosquitto(tmp_path / "broker") as broker, Peer(broker.port) as peer:
        text = re.sub(r'url = "http[^"]*"', f'url = "{influxdb.origin}"', config.read_text())
        text, replaced = re.subn(r'url = \[\s*"mqtt[^]]*]', f'url = "{broker.url}"', text)
        assert replaced == 1
        config.write_text(text)
        edit(config, {"0.0.0.0:8080": f"127.0.0.1:{port}"})
        with Server(command, port, tmp_path / "log", env=environment) as service:
            assert_it_counts(service, peer, "s3cret-value", "r3")
