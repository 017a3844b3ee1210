import threading
import time
from contextlib import closing
from types import SimpleNamespace

import cbor2
import pytest

from monitor.base.errors import InputError
from monitor.config.network import MqttSettings
from monitor.connectors import frame_queue
from monitor.connectors.forwarder import Forwarder
from monitor.connectors.frame_queue import FrameQueue
from monitor.connectors.frames import Frame
from tests.support.mosquitto import Mosquitto
from tests.support.process import wait_for
from tests.support.relay import Node


def fill(queue, count, size=10_000, topic="telemetry/r1"):
    for nth in range(count):
        queue.put(Frame(topic, cbor2.dumps({"n": nth, "pad": bytes(size), "robot_clock": {}}), time.time()))


def numbers(queue):
    return [cbor2.loads(frame.body)["n"] for frame in queue.oldest(1000).values()]


def test_a_full_queue_keeps_the_newest_across_a_restart(tmp_path):
    with closing(FrameQueue(tmp_path / "q.db", 1e6)) as queue:
        fill(queue, 300)
        queue.save(0)
        assert queue.dropped == 201
    assert (tmp_path / "q.db").stat().st_size < 1.2e6
    with closing(FrameQueue(tmp_path / "q.db", 1e6)) as queue:
        queue.remove(list(queue.oldest(9)))
        fill(queue, 2)
        assert numbers(queue) == [*range(210, 300), 0, 1]


def test_frames_that_are_acknowledged_soon_never_touch_the_disk(tmp_path):
    with closing(FrameQueue(tmp_path / "q.db", 1e6)) as queue:
        fill(queue, 5)
        queue.save(60)
        assert (len(queue), queue.disk_bytes) == (5, 0)


def test_on_a_full_disk_frames_wait_in_bounded_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(frame_queue, "_MEMORY_BYTES", 105_000)
    with closing(FrameQueue(tmp_path / "q.db", 1e6)) as queue:
        queue._db.execute("PRAGMA max_page_count = 4")
        fill(queue, 12)
        queue.save(0)
        assert "disk is full" in queue.problem
        assert (numbers(queue), queue.dropped, len(queue)) == (list(range(2, 12)), 2, 10)


def test_queued_frames_follow_when_the_clock_is_set(tmp_path, monkeypatch):
    with closing(FrameQueue(tmp_path / "q.db", 1e6)) as queue:
        fill(queue, 1)
        queue.save(0)
        later = SimpleNamespace(time=lambda: time.time() + 7200, monotonic=time.monotonic)
        monkeypatch.setattr(frame_queue, "time", later)
        assert queue.oldest(1)[1].read_at == pytest.approx(later.time(), abs=60)
    with closing(FrameQueue(tmp_path / "q.db", 1e6)) as queue:
        assert queue.oldest(1)[1].read_at == pytest.approx(later.time(), abs=60)


def test_a_queue_has_one_user_and_a_damaged_one_is_set_aside(tmp_path):
    (tmp_path / "q.db").write_bytes(b"not a database" * 100)
    with closing(FrameQueue(tmp_path / "q.db", 1e6)), pytest.raises(InputError, match="in use"):
        FrameQueue(tmp_path / "q.db", 1e6)
    assert (tmp_path / "q.damaged").exists()


def test_a_refused_robots_frames_are_kept_and_delay_no_other(tmp_path):
    (tmp_path / "acl").write_text("topic readwrite telemetry/r2\n")
    broker = Mosquitto(tmp_path / "broker", f"allow_anonymous true\nacl_file {tmp_path / 'acl'}")
    with broker, closing(FrameQueue(tmp_path / "q.db", 1e6)) as queue:
        fill(queue, 50, 10)
        fill(queue, 30, 10, "telemetry/r2")
        queue.save(0)
        forwarder = Forwarder(MqttSettings(url=broker.url, protocol="5"), queue, lambda: True)
        thread = threading.Thread(target=forwarder.run, daemon=True)
        thread.start()
        wait_for(lambda: forwarder.sent == 30)
        forwarder.stop()
        thread.join()
        assert (len(queue), forwarder.problem) == (
            50,
            "the broker refuses frames on telemetry/r1: Not authorized",
        )


def test_frames_go_to_the_next_node_when_one_hangs(tmp_path, mosquitto):
    with Node(mosquitto) as first, closing(FrameQueue(tmp_path / "q.db", 1e6)) as queue:
        forwarder = Forwarder(MqttSettings(url=[first.url, mosquitto.url], failover_s=1), queue, lambda: True)
        thread = threading.Thread(target=forwarder.run, daemon=True)
        thread.start()
        fill(queue, 5, 10)
        wait_for(lambda: forwarder.sent == 5)
        first.hangs = True
        fill(queue, 5, 10)
        wait_for(lambda: forwarder.sent == 10)
        forwarder.stop()
        thread.join()
        assert (len(queue), forwarder.problem) == (0, None)
