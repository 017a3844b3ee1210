"""While a backlog is counted, each turn at the plant's lock may wait for a commit. So turns are counted."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from monitor.plant import event_log
from monitor.web import api, render_queue
from tests.web.rig import Site, live_bench, work

FLEET = (
    '[defaults]\nmax_gap_s = 700\ngear = "CSF-40-120"\n[types.arm]\naxes = { j1 = {}, j2 = {}, j3 = {} }\n'
)


class CountedLock:
    def __init__(self):
        self._lock, self._depth, self.turns = threading.RLock(), 0, 0

    def __enter__(self):
        self._lock.acquire()
        self.turns += not self._depth
        self._depth += 1

    def __exit__(self, *_):
        self._depth -= 1
        self._lock.release()


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    robots = "".join(f'[robots.r{n}]\ntype = "arm"\n' for n in range(60))
    bench = live_bench(tmp_path_factory.mktemp("fleet"), FLEET + robots)
    for axis in (0, 3, 6, 9):
        work(bench, axis, days=0)
    bench.plant.lock = CountedLock()
    with Site(bench.plant) as site:
        yield site


@pytest.mark.parametrize(
    "path",
    ["/", "/log", "/summary", "/axis?robot=r0&axis=j1", "/robot?robot=r0", "/compare?robot=r0&axis=j1"],
)
def test_a_page_takes_the_lock_at_most_twice(site, path):
    site.plant.lock.turns = 0
    assert site.http.get(path).status_code == 200
    assert site.plant.lock.turns <= 2


def test_a_long_read_of_the_log_lets_the_intake_in_and_loses_no_row(site, monkeypatch):
    targets = {"r0/j1", "r30/j2", "r59/j3"}
    for target in targets:
        site.act("inspect", target)
    monkeypatch.setattr(event_log, "_LONGEST_HOLD_S", 0.0)
    site.plant.lock.turns = 0
    rows = site.get("/api/log", show="work").json()["rows"]
    assert sorted(row["axes"][0] for row in rows) == sorted(targets)
    assert site.plant.lock.turns >= 180 / 50


def test_requests_that_waited_together_share_one_snapshot(site, monkeypatch):
    monkeypatch.setattr(render_queue, "KEPT_S_PER_AXIS", 0.0)
    queue, asked_at = render_queue.RenderQueue(site), time.monotonic()
    first = queue.ranking(asked_at)
    assert queue.ranking(asked_at) is first
    assert queue.ranking() is not first


def test_no_page_waits_behind_an_export(site, monkeypatch):
    began, may_end = threading.Event(), threading.Event()
    monkeypatch.setattr(api, "as_csv", lambda *_: began.set() or (may_end.wait() and b"done"))
    with ThreadPoolExecutor(1) as pool:
        export = pool.submit(site.get, "/api/plan.csv")
        try:
            assert began.wait(60)
            assert "r0/j1" in site.get("/", robot="r0").text
        finally:
            may_end.set()
        assert export.result().text == "done"
