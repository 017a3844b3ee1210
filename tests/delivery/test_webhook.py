import base64
import threading
import time
from email.utils import formatdate

import pytest

from monitor.delivery.apprise import text_message
from monitor.delivery.dispatch import notice_json
from monitor.delivery.registry import notifier, probe_destinations
from monitor.delivery.routes import alert_routes
from monitor.store.outbox import Outbox
from tests.delivery.rig import Rig, alert, configure, notice, notify_table
from tests.support.process import free_port
from tests.support.webhook import Webhook


def test_each_alert_is_one_object_and_a_retry_is_the_same_request(tmp_path, webhook):
    answers = iter([503, 404])
    webhook.answer = lambda _request: next(answers, 200)
    with Rig(tmp_path, notify_table("webhook", webhook.url)) as rig:
        resolved = notice(2, "resolved", alert(state="resolved"), id="溶接 1\n")
        rig.commit(notice(1), resolved)
        status = rig.drained("webhook")
    assert (status["sent"], status["last_error"], status["oldest_age_s"]) == (2, None, None)
    assert len({(r.body, r.headers["Idempotency-Key"]) for r in webhook.requests[:3]}) == 1
    assert webhook.requests[0].headers["Content-Type"] == "application/json"
    keys = ("id", "rule", "robot", "axis", "severity", "state", "message", "event")
    assert [[body[key] for key in keys] for body in webhook.received] == [
        ["a1", "impact", "r1", "j1", "warning", "firing", "An impact of 900 Nm", "fired"],
        ["a1", "impact", "r1", "j1", "warning", "resolved", "An impact of 900 Nm", "resolved"],
    ]


def test_a_refused_alert_is_kept_aside_and_blocks_no_other(tmp_path, webhook):
    webhook.answer = lambda request: 422 if request.json()["id"] == "a1" else 200
    with Rig(tmp_path, notify_table("webhook", webhook.url)) as rig:
        rig.commit(notice(1), notice(2))
        assert rig.drained("webhook")["set_aside"] == 1
    assert [body["id"] for body in webhook.received] == ["a2"]
    assert b'"id":"a1"' in rig.db.execute("SELECT message FROM outbox_set_aside").fetchone()[0]


def test_a_hung_destination_holds_up_neither_another_nor_the_stop(tmp_path, webhook):
    release = threading.Event()
    with Webhook(lambda _request: release.wait(60) and 200) as hung:
        tables = notify_table("webhook", hung.url, 'name = "hung"\ntimeout_s = 60')
        with Rig(tmp_path, tables + notify_table("webhook", webhook.url)) as rig:
            rig.commit(*map(notice, range(5)))
            assert rig.drained("webhook")["sent"] == 5
            rig.senders.stop(0.1)
            assert rig.status("hung")["depth"] == 5
            assert rig.status("hung")["oldest_age_s"] > 0
            release.set()


def test_a_stop_first_delivers_what_is_queued(tmp_path, webhook):
    with Rig(tmp_path, notify_table("webhook", webhook.url)) as rig:
        rig.commit(*map(notice, range(20)))
    assert len(webhook.received) == 20


def test_secrets_are_sent_and_show_nowhere_else(tmp_path, webhook, monkeypatch, caplog):
    caplog.set_level("DEBUG")
    monkeypatch.setenv("HOOK", f"{webhook.url}/s3cret-path?sig=s3cret")
    monkeypatch.setenv("TOKEN", "s3cret-token")
    (tmp_path / "key").write_text("s3cret-key\r\n")
    webhook.answer = lambda request: (401, {}, f"{request.path} {request.headers}".encode())
    table = (
        '[[notify]]\ntype = "webhook"\nurl_env = "HOOK"\ntoken_env = "TOKEN"\nheaders_file.X-Api-Key = "key"'
    )
    with Rig(tmp_path, table) as rig:
        rig.commit(notice())
        assert "401" in rig.error("webhook")
        shown = repr(rig.senders.status())
    request = webhook.requests[0]
    assert request.path == "/hook/s3cret-path?sig=s3cret"
    assert (request.headers["Authorization"], request.headers["X-Api-Key"]) == (
        "Bearer s3cret-token",
        "s3cret-key",
    )
    assert "s3cret" not in shown + caplog.text + repr(rig.config.settings)
    assert not any(b"s3cret" in file.read_bytes() for file in tmp_path.glob("store.db*"))


def send_once(tmp_path, table):
    return notifier(alert_routes(configure(tmp_path, table))[1]).send([notice_json(notice())])


def test_a_login_in_a_secret_url_becomes_basic_authentication(tmp_path, webhook):
    (tmp_path / "url").write_text(webhook.url.replace("//", "//me:p%40ss@"))
    assert send_once(tmp_path, '[[notify]]\ntype = "webhook"\nurl_file = "url"').ok
    assert webhook.requests[0].headers["Authorization"] == f"Basic {base64.b64encode(b'me:p@ss').decode()}"


@pytest.mark.parametrize("kind", ["webhook", "alertmanager"])
@pytest.mark.parametrize("status", [302, 307])
def test_no_redirect_is_followed(tmp_path, webhook, kind, status):
    webhook.answer = lambda _request: (status, {"Location": f"{webhook.origin}/elsewhere"}, b"")
    assert "redirects are not followed" in send_once(tmp_path, notify_table(kind, webhook.url)).reason
    assert len(webhook.requests) == 1


def test_retry_after_is_read_as_seconds_or_as_a_date_and_bounded(tmp_path, webhook):
    in_ten_minutes = formatdate(time.time() + 600, usegmt=True)
    for header, low, high in [
        ("7", 7, 7),
        (in_ten_minutes, 500, 600),
        ("9" * 400, 3600, 3600),
        ("soon", 0, 0),
    ]:
        webhook.answer = lambda _request, header=header: (503, {"Retry-After": header}, b"")
        assert low <= send_once(tmp_path, notify_table("webhook", webhook.url)).retry_after_s <= high


def test_https_needs_the_private_ca_and_the_probe_sends_no_request(tmp_path, certificates):
    with Webhook(certificates=certificates) as server:
        without, trusting = (
            notify_table("webhook", server.url, more) for more in ("", f'ca_file = "{certificates.ca}"')
        )
        assert "not trusted" in probe_destinations(configure(tmp_path, without))[0].detail
        assert "not trusted" in send_once(tmp_path, without).reason
        assert probe_destinations(configure(tmp_path, trusting))[0].ok
        assert server.requests == []
        assert send_once(tmp_path, trusting).ok
    assert "refused" in probe_destinations(configure(tmp_path, trusting))[0].detail


def test_it_takes_over_the_alerts_of_a_failing_destination_of_another_type(tmp_path, webhook):
    down = notify_table("alertmanager", f"http://127.0.0.1:{free_port()}", 'name = "team"')
    with Rig(tmp_path, down) as rig:
        rig.commit(notice(1), notice(2))
        rig.error("team")
        rig.senders.prepare(configure(tmp_path, notify_table("webhook", webhook.url, 'name = "team"')))()
        rig.drained("team")
    assert [body["id"] for body in webhook.received] == ["a1", "a2"]


def test_a_summary_that_was_queued_for_mail_blocks_no_alert(tmp_path, webhook):
    rig = Rig(tmp_path, notify_table("webhook", webhook.url, 'name = "team"'))
    Outbox(rig.db).add("team", [text_message("The week", "All is well.")])
    with rig:
        rig.commit(notice(1))
        rig.drained("team")
    assert [body["id"] for body in webhook.received] == ["a1"]
