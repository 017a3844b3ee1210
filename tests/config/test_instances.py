import pytest

from monitor.base.errors import InputError
from monitor.config.load import load_config
from tests.support.service import ONE_AXIS

HTTP = """
[http]
username = "crew"
password_env = "FULL"
read_only = { username = "viewer", password_file = "viewer" }
"""


def settings(folder, text):
    (folder / "site.toml").write_text(ONE_AXIS + text)
    return load_config(folder / "site.toml").settings


def test_an_instance_without_a_login_of_its_own_gets_that_of_the_dashboard(tmp_path):
    file = settings(
        tmp_path, HTTP + '[instances]\na.url = "http://a:1/"\nb = { url = "http://b", token_env = "T" }'
    )
    a, b = file.instances.values()
    reader, writer = (a.with_login(file.http, read_only=one) for one in (True, False))
    assert (reader.url, reader.username, reader.password_file) == (
        "http://a:1",
        "viewer",
        tmp_path / "viewer",
    )
    assert (writer.username, writer.password_env) == ("crew", "FULL")
    assert b.with_login(file.http, read_only=True).username is None


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('"a b".url = "http://a"', "instances.a b: a name has up to 64"),
        ('a.url = "http://u:p@a"', "instances.a.url: must contain no credentials"),
        ('a = { url = "http://a", browser_url = "javascript:x" }', "browser_url: must start with http"),
        ('a = { url = "http://a", ca_file = "ca.pem" }', "ca_file needs a url that starts with https"),
        ("a = {}", "instances.a.url: is required"),
    ],
)
def test_a_bad_instance_is_refused(tmp_path, line, words):
    with pytest.raises(InputError, match=words):
        settings(tmp_path, f"[instances]\n{line}")
