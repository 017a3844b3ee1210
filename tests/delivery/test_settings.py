"""Settings, routing, and the test alert that tries them."""

import pytest

from monitor.base.errors import InputError
from monitor.delivery.routes import alert_routes
from monitor.delivery.test_alert import send_test_alert
from tests.delivery.rig import Rig, alert, configure, influx_table, notice, notify_table
from tests.support.mosquitto import Peer
from tests.support.process import free_port, strainwatch, wait_for

URL = f"http://127.0.0.1:{free_port()}"


def hook(more=""):
    return notify_table("webhook", URL, more)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (influx_table("127.0.0.1:1"), "influxdb.url: must start with http://"),
        (influx_table("http://me:s3cret@127.0.0.1:1"), "influxdb.url: must contain no credentials"),
        (influx_table(f"{URL}?p=s3cret"), "influxdb.url: must be only the server's address"),
        (influx_table("http://127.0.0.1:99999"), "influxdb.url: the host or the port is malformed"),
        (influx_table(URL, ""), "influxdb.bucket"),
        (influx_table(URL, more="interval_s = 0"), "influxdb.interval_s"),
        (influx_table(URL, more='token = "s3cret"'), "influxdb.token: unknown key; did you mean 'token_env'"),
        (influx_table(URL, more='token_env = "s3cret=="'), "influxdb.token_env: must be the name of"),
        (influx_table(URL, more='token_env = "UNSET"'), "influxdb.token_env: the environment variable UNSET"),
        (influx_table(URL, more='token_env = "BROKEN"'), "token_env: BROKEN must hold one line of ASCII"),
        (influx_table(URL, more='username = "me"'), "influxdb: a username needs password_env"),
        (influx_table(URL, more='ca_file = "ca.pem"'), "ca_file: needs a url that starts with https://"),
        (notify_table("webhook", "https://127.0.0.1:1", 'ca_file = "no.pem"'), "no.pem cannot be used"),
        (notify_table("pager", URL), "notify.0.type"),
        (notify_table("webhook", "ftp://127.0.0.1/s3cret"), "notify.0.url: must start with http://"),
        (notify_table("apprise", "json://me:s3cret@127.0.0.1:1"), "notify.0.url: must contain no password"),
        ('[[notify]]\ntype = "webhook"', "notify.0: give one of url, url_env and url_file"),
        ('[[notify]]\ntype = "webhook"\nurl_env = "BROKEN"', "notify.0.url_env: the URL must start with"),
        (notify_table("mqtt", URL), 'notify.0: url cannot be used with type = "mqtt"'),
        ('[[notify]]\ntype = "mqtt"\n' * 2, "notify.1: only one entry"),
        (hook("resend_s = 5"), 'resend_s cannot be used with type = "webhook"'),
        (hook('min_severity = "high"'), "notify.0.min_severity"),
        (hook('cells = ["wled"]'), "notify.0.cells: no robot is in a cell named 'wled'"),
        (hook('name = "a"') * 2, "notify.1.name: another entry has the name 'a'"),
        (hook('name = "influxdb"'), "notify.0.name"),
        (hook('headers_env = { "X Y" = "A" }'), "a header's name has only"),
        ("[outbox]\nmax_mb = -1", "outbox.max_mb"),
    ],
    ids=lambda value: value.replace(URL, "URL"),  # the port differs between pytest's workers
)
def test_bad_settings_are_refused_with_key_and_reason(tmp_path, monkeypatch, text, message):
    monkeypatch.setenv("BROKEN", "s3cret\nX-Other: 1")
    with pytest.raises(InputError) as refusal:
        Rig(tmp_path, text)
    assert message in str(refusal.value)
    assert "s3cret" not in str(refusal.value)


def test_unnamed_entries_keep_their_names_when_reordered(tmp_path):
    one, other = notify_table("webhook", f"{URL}/one"), notify_table("webhook", f"{URL}/other")
    first, second = (
        {route.settings.url: route.name for route in alert_routes(configure(tmp_path, text))}
        for text in (one + other, other + one)
    )
    assert first == second
    assert len(set(first.values())) == 3


EASED = {"highest_severity": "critical"}


@pytest.mark.parametrize(
    ("news", "expected"),
    [
        (notice(of=alert(severity="info")), {"all", "influxdb"}),
        (notice(), {"all", "influxdb", "mqtt"}),
        (notice(of=alert(severity="critical", cell="paint")), {"all", "influxdb", "pager", "paint"}),
        (notice(of=alert(severity="critical", cell=None)), {"all", "influxdb", "pager"}),
        (notice(1, "resolved", alert(state="resolved"), **EASED), {"all", "influxdb", "mqtt", "pager"}),
        (notice(1, "reminder", record=False, **EASED), {"all", "mqtt"}),
        (notice(announce=False), {"influxdb"}),
    ],
)
def test_destinations_are_chosen_by_severity_and_cell(tmp_path, caplog, news, expected):
    caplog.set_level("INFO")
    tables = hook('name = "all"') + hook('name = "pager"\nmin_severity = "critical"')
    tables += hook('name = "paint"\ncells = ["paint"]') + influx_table(URL)
    rig = Rig(tmp_path, tables + '[[notify]]\ntype = "mqtt"\nmin_severity = "warning"\ncells = ["weld"]')
    rig.commit(news)
    assert {status["name"] for status in rig.senders.status() if status["depth"]} == expected
    assert ("r1/j1 impact" in caplog.text) == news.record


def test_the_test_alert_reaches_every_destination_and_names_the_one_that_fails(tmp_path, webhook, mosquitto):
    tables = notify_table("webhook", webhook.url, 'min_severity = "critical"') + hook('name = "dead"')
    config = configure(tmp_path, f'{tables}[mqtt]\nurl = "{mosquitto.url}"')
    with Peer(mosquitto.port).listen("strainwatch/#") as peer:
        done = strainwatch("test-alert", "--config", config.path, status=1)
        wait_for(peer.heard)
    assert [line.split()[:2] for line in done.stdout.splitlines()] == [
        ["mqtt", "sent"],
        ["webhook", "sent"],
        ["dead", "failed"],
    ]
    assert "did not reach dead" in done.stderr
    assert [message.topic for message in peer.messages] == ["strainwatch/alerts/test/test/test"]
    assert [(body["rule"], body["event"]) for body in webhook.received] == [("test", "test")]
    assert not config.state_dir.exists()


def test_a_test_alert_for_an_axis_follows_its_routes_and_an_idle_embedded_broker_is_no_fault(
    tmp_path, webhook
):
    tables = notify_table("webhook", webhook.url) + hook('name = "paint"\ncells = ["paint"]')
    tables += hook('name = "pager"\nmin_severity = "critical"')
    config = configure(tmp_path, f'{tables}[broker]\nlisten = "127.0.0.1:{free_port()}"')
    attempts = send_test_alert(config, config.fleet.find("r1/j2"), "warning", None)
    assert [attempt.result for attempt in attempts] == ["skipped", "sent", "skipped", "skipped"]
    assert [(body["axis"], body["severity"]) for body in webhook.received] == [("j2", "warning")]
    with pytest.raises(InputError, match="there are: mqtt, webhook, paint, pager"):
        send_test_alert(config, None, None, "nobody")
