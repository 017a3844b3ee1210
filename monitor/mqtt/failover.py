"""Which of the broker's addresses to use, and when to leave it."""

import logging
import time
from collections.abc import Callable
from typing import TypeVar

from monitor.base.errors import ServiceError
from monitor.config.network import MqttSettings

log = logging.getLogger(__name__)

T = TypeVar("T")

_ASK_AFTER = 0.4  # of the time that a node may be silent

# For each list of addresses, where this process last subscribed. Its other connections follow, so that
# only one of them has to wait for a node that hangs.
_subscribed_at: dict[frozenset[str], str] = {}


def note_subscribed(node: MqttSettings) -> None:
    _subscribed_at[frozenset(node.urls)] = node.url


class Failover:
    """`node` is the settings with the address in use first. A node that works is never left for another."""

    def __init__(self, settings: MqttSettings) -> None:
        self.node = settings
        self._followed: str | None = None

    def advance(self) -> None:
        self.node = self.node.next_node()

    def follow_subscriber(self) -> bool:
        """True if the subscriber has moved since the last call, and we had to move after it."""
        url = _subscribed_at.get(frozenset(self.node.urls))
        is_news, self._followed = url != self._followed, url
        if url is None or not is_news or url == self.node.url:
            return False
        self.node = self.node.starting_at(url)
        return True

    def connect(self, open_at: Callable[[MqttSettings], T]) -> T:
        """Try each address once. If none works, the error gives the cause for each."""
        self.follow_subscriber()
        causes: dict[str, str] = {}
        for _ in self.node.urls:
            try:
                opened = open_at(self.node)
            except ServiceError as error:
                causes[self.node.url] = str(error)
                self.advance()
            else:
                if causes:
                    log.info("Using the broker at %s, because %s", self.node.url, all_causes(causes))
                return opened
        raise ServiceError(all_causes(causes))


def all_causes(by_url: dict[str, str]) -> str:
    """In a fixed order, so that the same trouble is logged once."""
    return "; ".join(by_url[url] for url in sorted(by_url))


class SilenceTimer:
    """Finds a node that hangs. MQTT's keep-alive cannot be made as short: its answer waits behind a backlog,
    and the broker would drop us during a long commit."""

    def __init__(self, limit_s: float) -> None:
        self._limit_s = limit_s
        self.heard()

    def heard(self) -> None:
        self._heard_at, self._asked_at = time.monotonic(), float("inf")

    def has_run_out(self, ask: Callable[[], object]) -> bool:
        """`ask` sends something that the broker must answer."""
        now = time.monotonic()
        if now < self._asked_at and now - self._heard_at >= _ASK_AFTER * self._limit_s:
            self._asked_at = now
            ask()
        return now - self._asked_at >= (1 - _ASK_AFTER) * self._limit_s
