"""Apprise against loopback SMTP and HTTP servers."""

import email
import email.policy
import io
import logging
import re
import socketserver
import threading
from pathlib import Path
from types import SimpleNamespace

import pytest

from monitor.base.errors import InputError
from monitor.delivery.dispatch import notice_json
from monitor.delivery.registry import notifier, probe_destinations
from monitor.delivery.routes import alert_routes
from tests.delivery.rig import Rig, alert, configure, notice, notify_table
from tests.support.webhook import Webhook

TABLE = '[[notify]]\ntype = "apprise"\nurl_env = "APPRISE_URL"\n'


@pytest.fixture
def log(caplog):
    """What reaches the root logger. caplog would also show what is kept from it."""
    caplog.set_level("DEBUG")
    handler = logging.StreamHandler(io.StringIO())
    logging.root.addHandler(handler)
    yield handler.stream
    logging.root.removeHandler(handler)


class Smtp(socketserver.StreamRequestHandler):
    def handle(self):
        self.wfile.write(b"220 ready\r\n")
        for line in self.rfile:
            if b"<nobody@" in line:
                self.wfile.write(b"550 no such user\r\n")
                continue
            if line.upper().startswith(b"DATA"):
                self.wfile.write(b"354 go on\r\n")
                text = b"".join(iter(self.rfile.readline, b".\r\n"))
                self.server.mails.append(email.message_from_bytes(text, policy=email.policy.default))
            self.wfile.write(b"221 bye\r\n" if line.upper().startswith(b"QUIT") else b"250 ok\r\n")


@pytest.fixture
def smtp():
    with socketserver.TCPServer(("127.0.0.1", 0), Smtp) as server:
        server.mails = []
        server.url = f"mailto://127.0.0.1:{server.server_address[1]}?from=gears@example.com"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


def test_one_wrong_address_does_not_flood_the_others(tmp_path, smtp, monkeypatch):
    monkeypatch.setenv("APPRISE_URL", f"{smtp.url}&to=nobody@example.com,team@example.com")
    with Rig(tmp_path, TABLE) as rig:
        rig.commit(notice(1), notice(2))
        assert rig.drained("apprise")["set_aside"] == 2
        assert "nobody@example.com" in rig.error("apprise")
    assert [mail["To"] for mail in smtp.mails] == ["team@example.com"] * 2


def test_mail_arrives_and_markup_in_a_name_stays_text(tmp_path, smtp, monkeypatch):
    monkeypatch.setenv("APPRISE_URL", f"{smtp.url}&to=team@example.com")
    with Rig(tmp_path, TABLE) as rig:
        rig.commit(notice(of=alert(cell="<img src=x>", severity="critical")))
        rig.drained("apprise")
    (mail,) = smtp.mails
    assert (mail["Subject"], mail["To"]) == ("[critical] r1/j1: impact", "team@example.com")
    assert mail.get_content_type() == "text/plain"
    assert mail.get_content().splitlines()[:3] == ["An impact of 900 Nm", "", "Cell: <img src=x>"]


def test_a_failure_is_retried_with_no_redirect_and_no_secret_shown(tmp_path, webhook, monkeypatch, log):
    answers = iter([(307, {"Location": f"{webhook.origin}/elsewhere"}, b""), (500, {}, b"s3cret-path")])
    webhook.answer = lambda _request: next(answers, 200)
    monkeypatch.setenv("APPRISE_URL", f"json://me:s3cret@127.0.0.1:{webhook.port}/s3cret-path")
    with Rig(tmp_path, TABLE) as rig:
        rig.commit(notice(1, "resolved", alert(state="resolved")))
        rig.drained("apprise")
    assert [request.path for request in webhook.requests] == ["/s3cret-path"] * 3
    assert (webhook.received[0]["title"], webhook.received[0]["type"]) == (
        "[resolved] r1/j1: impact",
        "success",
    )
    assert "500" in log.getvalue()
    assert "s3cret" not in log.getvalue()


def test_https_with_a_private_ca(tmp_path, certificates, monkeypatch):
    with Webhook(certificates=certificates) as server:
        monkeypatch.setenv("APPRISE_URL", f"jsons://127.0.0.1:{server.port}/hook")
        with Rig(tmp_path, TABLE) as rig:
            rig.commit(notice())
            assert "did not accept the message" in rig.error("apprise")
        with Rig(tmp_path, f'{TABLE}ca_file = "{certificates.ca}"') as rig:
            rig.drained("apprise")
    assert len(server.received) == 1


def test_a_url_that_apprise_cannot_use_is_refused_without_being_quoted(tmp_path, monkeypatch, log):
    monkeypatch.setenv("APPRISE_URL", "nosuch://s3cret")
    with pytest.raises(InputError, match=r"notify\.0\.url_env: Apprise cannot use the URL") as refusal:
        probe_destinations(configure(tmp_path, TABLE))
    assert "s3cret" not in str(refusal.value) + log.getvalue()


def test_the_manuals_teams_url_is_posted_to_as_teams_gave_it(tmp_path, monkeypatch):
    manual = (Path(__file__).parents[2] / "docs/outputs.md").read_text(encoding="utf-8")
    url, posted = re.search(r"\| Teams \|.*?`(.*?)`", manual)[1], []

    def post(target, **options):
        posted.append((target, options["params"]))
        return SimpleNamespace(status_code=202, content=b"")

    monkeypatch.delattr("socket.getaddrinfo")  # so that nothing can leave this machine
    monkeypatch.setattr("requests.post", post)  # Apprise takes this form only with a host of Microsoft's
    destination = notifier(alert_routes(configure(tmp_path, notify_table("apprise", url)))[1])
    assert destination.send([notice_json(notice())]).ok
    ((target, query),) = posted
    assert (target.lower(), query["sig"]) == (url.partition("?")[0].lower(), "SIGNATURE")
