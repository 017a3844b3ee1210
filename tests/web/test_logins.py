import httpx
import pytest

from monitor.base.errors import InputError
from monitor.config.network import HttpSettings
from monitor.web import logins
from tests.web.test_security import INSPECT, entries, site_with

FULL, VIEWER = ("crew", "full secret"), ("wall", "wall secret")
HTTP = 'username = "crew"\npassword_env = "FULL"\n'
READ_ONLY = 'read_only = { username = "wall", password_env = "WALL" }\n'


@pytest.fixture(autouse=True)
def passwords(monkeypatch):
    monkeypatch.setenv("FULL", FULL[1])
    monkeypatch.setenv("WALL", VIEWER[1])


def ask(site, login, source="127.0.0.1", **headers):
    """As a client that has never logged in."""
    with httpx.Client(transport=httpx.HTTPTransport(local_address=source, verify=False)) as client:
        return client.get(f"{site.url}/api/status", auth=login, headers=headers, timeout=60)


def test_the_read_only_login_sees_everything_and_changes_nothing(tmp_path):
    with site_with(tmp_path, HTTP + READ_ONLY, auth=VIEWER) as site:
        for path in ("/", "/api/report", "/api/plan.csv", "/metrics"):
            site.get(path)
        refused = site.http.post("/api/actions", json=INSPECT)
        assert (refused.status_code, refused.json()["error"]) == (403, "this login is read-only")
        assert site.http.post("/api/actions", json=INSPECT, auth=("crew", VIEWER[1])).status_code == 401
        assert entries(site) == 0
        assert site.http.post("/api/actions", json=INSPECT, auth=FULL).status_code == 200


def test_wrong_passwords_stop_one_client_and_no_other(tmp_path, monkeypatch):
    with site_with(tmp_path, HTTP, auth=FULL) as site:
        site.get("/api/status")
        assert {ask(site, None).status_code for _ in range(11)} == {401}
        guesses = [ask(site, ("crew", str(n)), **{"x-forwarded-for": f"192.0.2.{n}"}) for n in range(11)]
        assert [answer.status_code for answer in guesses] == [401] * 10 + [429]
        assert 0 < int(ask(site, FULL).headers["retry-after"]) <= 300
        assert ask(site, FULL, "127.0.0.2").status_code == 200
        site.get("/api/status")  # from the guesser's address, but it has logged in before
        monkeypatch.setattr(logins, "WRONG_WITHIN_S", 0.0)
        assert ask(site, FULL).status_code == 200


def test_the_read_only_login_buys_no_guesses_at_the_full_one(tmp_path):
    with site_with(tmp_path, HTTP + READ_ONLY, auth=VIEWER) as site:
        for nth in range(11):
            site.get("/api/status")
            assert site.http.get("/", auth=("crew", str(nth))).status_code == (401 if nth < 10 else 429)
        assert ask(site, FULL).status_code == 429


@pytest.mark.parametrize(
    ("peer", "forwarded_for", "client"),
    [
        ("192.0.2.1", "192.0.2.9", "192.0.2.1"),
        ("10.0.0.1", "192.0.2.8, 192.0.2.9, 10.0.0.2", "192.0.2.9"),
        ("::ffff:10.0.0.1", "2001:db8::1:2", "2001:db8::"),
        ("10.0.0.1", "nonsense", "10.0.0.1"),
    ],
)
def test_only_a_trusted_proxy_names_the_client(peer, forwarded_for, client):
    known = logins.Logins(HttpSettings(trusted_proxies=["10.0.0.0/24"]))
    assert known.client_address(peer, forwarded_for) == client


@pytest.mark.parametrize(
    ("http", "cause"),
    [
        (READ_ONLY, "also needs a username and a password for full access"),
        (HTTP + READ_ONLY.replace("wall", "crew"), "a username of its own"),
        (HTTP + 'read_only.username = "wall"', "password_env or password_file"),
        (HTTP + READ_ONLY.replace("WALL", "NOT_SET"), r"http\.read_only\.password_env"),
    ],
)
def test_a_wrong_read_only_login_stops_the_start(tmp_path, http, cause):
    with pytest.raises(InputError, match=cause):
        site_with(tmp_path, http)
