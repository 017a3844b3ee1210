import pytest

from tests.support.certificates import Certificates
from tests.support.influx import InfluxDB
from tests.support.webhook import Webhook


@pytest.fixture(scope="module")
def influx(tmp_path_factory):
    with InfluxDB(tmp_path_factory.mktemp("influx")) as server:
        yield server


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    return Certificates(tmp_path_factory.mktemp("certificates"))


@pytest.fixture
def webhook():
    with Webhook() as server:
        yield server
