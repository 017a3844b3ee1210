"""The answers of InfluxDB 1.8, 2 and 3 that the servers at hand cannot be made to give."""

import itertools
from urllib.parse import parse_qs, urlsplit

import pytest

from tests.delivery.rig import Rig, influx_table, notice, points
from tests.support.webhook import Webhook


def pretend(server, version, write):
    ping = (204, {"X-Influxdb-Version": version} if version else {}, b"")
    server.answer = lambda request: ping if request.path == "/ping" else write(request)


def writes(server, status=None):
    return [r for r in server.requests if "/write" in r.path and status in (None, r.status)]


def failing_once(answer):
    answers = itertools.chain([answer], itertools.repeat(204))
    return lambda _request: next(answers)


@pytest.mark.parametrize(
    ("version", "path"),
    [
        ("1.7.11", "/write"),
        ("1.8.10", "/api/v2/write"),
        ("v1.11.8", "/api/v2/write"),
        ("v2.7.12", "/api/v2/write"),
        ("3.2.1", "/api/v2/write"),
        ("cloud2", "/api/v2/write"),
    ],
)
def test_the_version_picks_the_api(tmp_path, webhook, monkeypatch, version, path):
    monkeypatch.setenv("TOKEN", "t0ken==")
    pretend(webhook, version, lambda _request: 204)
    with Rig(tmp_path, influx_table(webhook.origin, more='org = "plant 1"\ntoken_env = "TOKEN"')) as rig:
        rig.commit(health=[points([1])])
        rig.drained("influxdb")
    (write,) = writes(webhook)
    assert urlsplit(write.path).path == path
    assert write.headers["Authorization"] == "Token t0ken=="
    if path != "/write":
        query = parse_qs(urlsplit(write.path).query)
        assert query == {"org": ["plant 1"], "bucket": ["gears"], "precision": ["ns"]}
        assert write.headers["User-Agent"].startswith("influxdb-client-python")


def test_an_old_server_behind_a_proxy_that_hides_its_version(tmp_path, webhook):
    pretend(webhook, None, lambda request: 204 if request.path.startswith("/write") else 404)
    with Rig(tmp_path, influx_table(webhook.origin)) as rig:
        rig.commit(health=[points([1])])
        assert rig.drained("influxdb")["sent"] == 1


@pytest.mark.parametrize(
    "answer",
    [
        *(401, 403, 404, 429, 500, 503),
        (400, {}, b'{"code":"invalid","message":"Please provide either orgID or org"}'),
        (502, {}, b"\xff\xfe not text"),
    ],
)
def test_points_are_kept_and_sent_again_byte_for_byte(tmp_path, webhook, answer):
    pretend(webhook, "v2.7.12", failing_once(answer))
    with Rig(tmp_path, influx_table(webhook.origin)) as rig:
        rig.commit(health=[points(range(4))])
        assert rig.drained("influxdb")["sent"] == 4
    first, second = writes(webhook)
    assert first.body == second.body


def test_retry_after_is_honoured(tmp_path, webhook):
    pretend(webhook, "v2.7.12", failing_once((429, {"Retry-After": "1"}, b"")))
    with Rig(tmp_path, influx_table(webhook.origin)) as rig:
        rig.commit(health=[points([1])])
        rig.drained("influxdb")
    first, second = writes(webhook)
    assert second.at - first.at >= 1


@pytest.mark.parametrize("status", [400, 422])
def test_a_server_that_drops_a_whole_request_for_one_point(tmp_path, webhook, status):
    pretend(webhook, "3.2.1", lambda request: status if b"samples=5i" in request.body else 204)
    with Rig(tmp_path, influx_table(webhook.origin)) as rig:
        rig.commit(health=[points(range(16))])
        assert rig.drained("influxdb")["set_aside"] == 1
    taken = b"\n".join(write.body for write in writes(webhook, 204))
    assert [step for step in range(16) if b"samples=%di" % step not in taken] == [5]
    assert len(writes(webhook)) == 1 + 2 * 4


def test_a_request_that_is_too_large_is_halved_and_the_size_remembered(tmp_path, webhook):
    pretend(webhook, "v2.7.12", lambda request: 413 if request.body.count(b"\n") >= 30 else 204)
    with Rig(tmp_path, influx_table(webhook.origin)) as rig:
        rig.commit(health=[points(range(100))])
        rig.drained("influxdb")
        refusals = len(writes(webhook, 413))
        rig.commit(health=[points(range(100, 200))])
        assert rig.drained("influxdb")["sent"] == 200
    assert len(writes(webhook, 413)) == refusals == 2


def test_alerts_overtake_a_backlog_of_health_points(tmp_path, webhook):
    pretend(webhook, "v2.7.12", lambda _request: 204)
    rig = Rig(tmp_path, influx_table(webhook.origin))
    rig.commit(health=[points(range(5000))])
    rig.commit(notice())
    with rig:
        rig.drained("influxdb")
    assert writes(webhook)[0].body.startswith(b"gear_alert,")


def test_the_client_follows_no_redirect_and_an_echoed_token_is_hidden(tmp_path, webhook, monkeypatch, caplog):
    monkeypatch.setenv("TOKEN", "very-s3cret")
    with (
        Webhook() as elsewhere,
        Rig(tmp_path, influx_table(webhook.origin, more='token_env = "TOKEN"')) as rig,
    ):
        answers = iter([(307, {"Location": elsewhere.url}, b""), (401, {}, b"bad token very-s3cret")])
        pretend(webhook, "v2.7.12", lambda _request: next(answers, 204))
        rig.commit(health=[points([1])])
        rig.drained("influxdb")
    assert elsewhere.requests == []
    assert "redirects are not followed" in caplog.text
    assert "bad token ***" in caplog.text
    assert "s3cret" not in caplog.text


def test_the_client_trusts_a_private_ca_only_when_told(tmp_path, certificates):
    with Webhook(certificates=certificates) as server:
        pretend(server, "v2.7.12", lambda _request: 204)
        with Rig(tmp_path, influx_table(server.origin)) as rig:
            rig.commit(health=[points([1])])
            assert "not trusted" in rig.error("influxdb")
        with Rig(tmp_path, influx_table(server.origin, more=f'ca_file = "{certificates.ca}"')) as rig:
            assert rig.drained("influxdb")["sent"] == 1
