"""Publishes the queue's frames, oldest first, and removes each once the broker has acknowledged it."""

import logging
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import closing

from monitor.base.backoff import Backoff
from monitor.base.errors import ServiceError
from monitor.config.network import MqttSettings
from monitor.connectors.frame_queue import FrameQueue
from monitor.mqtt.client import new_client
from monitor.mqtt.connection import Connection
from monitor.mqtt.failover import Failover

log = logging.getLogger(__name__)

_ROUND_S = 0.1
_RETRY_REFUSED_S = 10.0


class Forwarder:
    """Raises InputError if the broker's password or certificates cannot be read."""

    def __init__(self, settings: MqttSettings, queue: FrameQueue, is_awaited: Callable[[], bool]) -> None:
        self._failover, self._queue, self._is_awaited = Failover(settings), queue, is_awaited
        self._client_id = f"strainwatch-connectors-{uuid.uuid4().hex[:8]}"
        new_client(settings, self._client_id)
        self._stopping = threading.Event()
        self._refused: dict[str, tuple[float, str]] = {}  # by topic: when to try again, and why
        self._broker_problem: str | None = None
        self.robots = 1
        self.sent = 0

    @property
    def problem(self) -> str | None:
        return self._broker_problem or next((why for _, why in list(self._refused.values())), None)

    def run(self) -> None:
        """Until `stop`."""
        backoff = Backoff(0.5, 5.0)
        while not self._stopping.is_set():
            if not len(self._queue) or not self._is_awaited():
                self._stopping.wait(_ROUND_S)
                continue
            try:
                with closing(self._failover.connect(self._open)) as connection:
                    if self._broker_problem:
                        log.info(
                            "Sending to the broker at %s; %d frames are waiting",
                            connection.node.url,
                            len(self._queue),
                        )
                    self._broker_problem = None
                    self._forward(connection, backoff)
            except ServiceError as error:
                if str(error) != self._broker_problem:
                    log.warning("The robots' frames are queued, because %s", error)
                self._broker_problem = str(error)
                self._stopping.wait(backoff.next_wait_s())

    def stop(self) -> None:
        self._stopping.set()

    def _open(self, node: MqttSettings) -> Connection:
        return Connection(node, self._client_id, reconnect=False)

    def _forward(self, connection: Connection, backoff: Backoff) -> None:
        while not self._failover.follow_subscriber():
            is_last, started = self._stopping.is_set(), time.monotonic()
            if self._is_awaited() and self._send_round(connection):
                backoff.reset()
            if is_last:
                return
            self._stopping.wait(_ROUND_S - (time.monotonic() - started))

    def _send_round(self, connection: Connection) -> bool:
        skipped = [topic for topic, (retry_at, _) in self._refused.items() if retry_at > time.monotonic()]
        # A backlog is paced, because a broker drops what its subscribers cannot take in time.
        frames = self._queue.oldest(20 + 2 * self.robots, skipped)
        ids = {
            connection.publish(frame.topic, frame.payload(time.time()), qos=1): key
            for key, frame in frames.items()
        }
        answers = connection.take_answers(connection.timeout_s)
        acknowledged = [ids[mid] for mid, refusal in answers.items() if refusal is None]
        self._queue.remove(acknowledged)
        self.sent += len(acknowledged)
        for mid, refusal in answers.items():
            self._note_answer(frames[ids[mid]].topic, refusal)
        if connection.closed or len(answers) < len(ids):
            silent = f"did not answer within {connection.timeout_s:g} s"
            self._failover.advance()
            cause = "closed the connection" if connection.closed else silent
            raise ServiceError(f"the broker at {connection.node.url} {cause}")
        return bool(acknowledged)

    def _note_answer(self, topic: str, refusal: str | None) -> None:
        if refusal is None:
            self._refused.pop(topic, None)
            return
        why = f"the broker refuses frames on {topic}: {refusal}"
        if topic not in self._refused:
            log.warning("The robots' frames are queued, because %s", why)
        self._refused[topic] = time.monotonic() + _RETRY_REFUSED_S, why
