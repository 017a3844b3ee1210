import gc
import os

import pytest
from hypothesis import HealthCheck, settings

from tests.support.mosquitto import Mosquitto
from tests.support.telemetry import Bench

settings.register_profile(
    "quick",
    max_examples=40,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")
# By default the collector runs so often that it takes a tenth of the time.
gc.set_threshold(20_000, 20, 20)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"under CI a skip is a failure: {report.longrepr}"
    return report


def pytest_collection_modifyitems(items):
    """Workers each start on a stretch of the list, so the long tests go where those stretches begin."""
    long = [item for item in items if item.get_closest_marker("long")]
    items[:] = [item for item in items if item not in long]
    for nth, item in enumerate(long):
        items.insert(nth * (len(items) // len(long) + 2), item)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path / "mosquitto") as server:
        yield server


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)
