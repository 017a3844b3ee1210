import re
from contextlib import contextmanager

import pytest
from paho.mqtt.client import CallbackAPIVersion, Client

from monitor.config.load import load_config
from tests.support.mosquitto import Peer
from tests.support.process import wait_for
from tests.support.shipped import DEPLOY, read_yaml, run

FOLDER = DEPLOY / "compose"
SERVICES = read_yaml("compose/compose.yaml")["services"]


def test_every_secret_is_required_and_made(secrets):
    required = set()
    for service in SERVICES.values():
        for name, value in service["environment"].items():
            if re.search("PASSWORD|TOKEN|SECRET", name):
                required.add(re.fullmatch(r"\$\{(\w+):\?.*\}", value)[1])
    assert required == set(secrets)
    assert len(set(secrets.values())) == len(secrets)
    assert all(re.fullmatch("[0-9a-f]{48}", secret) for secret in secrets.values())


def test_the_secrets_are_private_and_never_replaced(secrets, tmp_path):
    assert (tmp_path / ".env").stat().st_mode & 0o077 == 0
    run(tmp_path / "make-secrets.sh", status=1)
    assert secrets["INFLUXDB_TOKEN"] in (tmp_path / ".env").read_text()


def test_ports_are_on_loopback_until_told_otherwise():
    for service in SERVICES.values():
        assert all(re.match(r"(\$\{\w+:-)?127\.0\.0\.1", port) for port in service["ports"])


def test_what_is_mounted_exists():
    sources = [volume.partition(":")[0] for service in SERVICES.values() for volume in service["volumes"]]
    assert [source for source in sources if source.startswith(".") and not (FOLDER / source).is_dir()] == []


def test_grafana_is_given_the_variables_that_its_provisioning_reads():
    texts = [path.read_text() for path in (DEPLOY / "grafana/provisioning").rglob("*.y*ml")]
    read = set(re.findall(r"\$\{?([A-Z_]+)", "".join(texts)))
    assert read and read <= set(SERVICES["grafana"]["environment"])


def test_the_configuration_fits_the_other_services():
    settings = load_config(FOLDER / "config/strainwatch.toml").settings
    influxdb = SERVICES["influxdb"]["environment"]
    assert settings.mqtt.address[0] in SERVICES
    assert settings.influxdb.url == SERVICES["grafana"]["environment"]["INFLUXDB_URL"]
    assert settings.influxdb.org == influxdb["DOCKER_INFLUXDB_INIT_ORG"]
    assert settings.influxdb.bucket == influxdb["DOCKER_INFLUXDB_INIT_BUCKET"]
    variables = {settings.mqtt.password_env, settings.http.password_env, settings.influxdb.token_env}
    assert variables == set(SERVICES["strainwatch"]["environment"])


@contextmanager
def session(broker, username, password):
    """A client whose session the broker keeps. Gives it with what the broker has said to it."""
    client = Client(CallbackAPIVersion.VERSION2, "kept", clean_session=False)
    heard = {"messages": []}
    client.username_pw_set(username, password)
    client.on_connect = lambda _client, _data, _flags, reason, _properties: heard.update(reason=reason)
    client.on_subscribe = lambda *_: heard.update(subscribed=True)
    client.on_message = lambda _client, _data, message: heard["messages"].append(message.payload)
    client.connect("127.0.0.1", broker.port)
    client.loop_start()
    try:
        wait_for(lambda: "reason" in heard, "the broker to answer")
        yield client, heard
    finally:
        client.disconnect()
        client.loop_stop()


@pytest.mark.parametrize("login", [(None, None), ("robot", "mistyped")])
def test_the_broker_wants_a_password(shipped_broker, login):
    with session(shipped_broker, *login) as (_, heard):
        assert heard["reason"] == "Not authorized"


def test_only_the_service_publishes_results_and_only_it_reads_telemetry(shipped_broker, secrets):
    def peer(name):
        password = secrets[f"{name.upper()}_MQTT_PASSWORD"]
        return Peer(shipped_broker.port, lambda client: client.username_pw_set(name, password))

    alert, rebirth = "strainwatch/alerts/r1/j1/impact", "spBv1.0/plant/NCMD/r1"
    with peer("strainwatch") as service, peer("robot") as robot, peer("reader") as reader:
        for one in (service, robot, reader):
            one.listen("#")
        reader.send("telemetry/r1/j1", 1)
        robot.send(alert, 2)
        robot.send("telemetry/r1/j1", 3)
        robot.send("plc/r1/j1/ActTrq", 4)
        service.send(alert, 5)
        service.send(rebirth, 6)
        wait_for(lambda: reader.heard() and robot.heard() and 6 in service.heard(), "the messages")
        assert service.heard() == [3, 4, 5, 6]
        assert (robot.heard(), reader.heard()) == ([6], [5])


def test_the_broker_keeps_a_long_queue_through_a_restart(shipped_broker, secrets, tmp_path):
    login = "strainwatch", secrets["STRAINWATCH_MQTT_PASSWORD"]
    sent = [b"%d" % number for number in range(2500)]  # Mosquitto's default queue holds 1000
    with session(shipped_broker, *login) as (client, heard):
        client.subscribe("telemetry/#", qos=1)
        wait_for(lambda: "subscribed" in heard, "the subscription")
    with Peer(
        shipped_broker.port, lambda c: c.username_pw_set("robot", secrets["ROBOT_MQTT_PASSWORD"])
    ) as robot:
        robot.send("telemetry/r1/j1", *sent)

    assert shipped_broker.stop() == 0
    shipped_broker.start()

    with session(shipped_broker, *login) as (_, heard):
        wait_for(lambda: len(heard["messages"]) >= len(sent), "the queue")
    assert heard["messages"] == sent
    assert login[1] not in (tmp_path / "mosquitto/passwords").read_text() + shipped_broker.log
