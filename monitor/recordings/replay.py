"""Publishes frames at their pace, and waits until the broker has taken every one."""

import itertools
import time
from collections.abc import Iterator
from dataclasses import dataclass

from monitor.base.errors import ServiceError
from monitor.config.network import MqttSettings
from monitor.mqtt.connection import Connection, connected
from monitor.recordings.frames import Frame

IN_FLIGHT = 16  # under the 20 that Mosquitto takes from a client at once
TIMEOUT_S = 60.0


@dataclass(slots=True)
class Sent:
    messages: int = 0
    samples: int = 0
    url: str = ""  # the address that took the last message


def publish(frames: Iterator[Frame], broker: MqttSettings, timeout_s: float = TIMEOUT_S) -> Sent:
    """A broken connection is made again, and what was in flight is sent again, within `timeout_s`."""
    first = list(itertools.islice(frames, 1))  # so that a bad file is reported before an absent broker
    sent = Sent()
    with connected(broker, "replay") as connection:
        start = time.monotonic()
        for frame in itertools.chain(first, frames):
            time.sleep(max(0.0, start + frame.due_s - time.monotonic()))
            _wait_for_broker(connection, IN_FLIGHT - 1, timeout_s)
            connection.publish(frame.topic, frame.payload, qos=1)
            sent.messages += 1
            sent.samples += frame.samples
        _wait_for_broker(connection, 0, timeout_s)
        sent.url = connection.node.url
    return sent


def _wait_for_broker(connection: Connection, in_flight: int, timeout_s: float) -> None:
    """Until at most `in_flight` messages have no answer. The timeout starts again with each answer."""
    while True:
        unanswered = connection.published - connection.answered
        answers = connection.take_answers(timeout_s, in_flight=max(in_flight, unanswered - 1))
        url = connection.node.url
        if refusal := next(filter(None, answers.values()), None):
            raise ServiceError(f"the broker at {url} refused a message: {refusal}")
        if unanswered <= in_flight:
            return
        if not answers:
            raise ServiceError(
                f"the broker at {url} accepted {connection.answered} messages, then none for {timeout_s:g} "
                "s; it may be down, or its size limit for messages may be below 1 MB"
            )
