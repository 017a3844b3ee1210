"""The subscriber's attempts to connect: to which address, when, and with which version of MQTT."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from enum import Enum, auto

from paho.mqtt.client import Client

from monitor.base.backoff import Backoff
from monitor.config.network import MqttSettings
from monitor.mqtt.failover import Failover, all_causes

_ANSWER_WITHIN_S = 30.0  # when there is no other address to try
_CONFIRM_WITHIN_S = 5.0
_PROMPT_S = 0.02


class _Version(Enum):
    """A broker that lacks MQTT 5 may just hang up. So does a node that is starting, or has no leader."""

    FIVE = auto()
    OLD_ON_TRIAL = auto()  # MQTT 5 got no answer
    FIVE_AGAIN = auto()  # 3.1.1 was accepted, so the node works now, and this attempt decides
    OLD = auto()


_IF_UNANSWERED = {
    _Version.FIVE: _Version.OLD_ON_TRIAL,
    _Version.OLD_ON_TRIAL: _Version.FIVE,
    _Version.FIVE_AGAIN: _Version.OLD,
    _Version.OLD: _Version.FIVE,
}


class Attempts:
    def __init__(self, settings: MqttSettings) -> None:
        self._failover, self._is_auto = Failover(settings), settings.protocol == "auto"
        first = _Version.OLD if settings.protocol == "3.1.1" else _Version.FIVE
        self._versions = dict.fromkeys(settings.urls, first)
        self._backoff = Backoff(0.1, 5.0 if len(settings.urls) == 1 else 1.0)
        self._next_try, self._failures = 0.0, 0
        self._opening: Future[Client] | None = None
        self.causes: dict[str, str] = {}  # by address, why it failed since we were last subscribed

    @property
    def node(self) -> MqttSettings:
        return self._failover.node

    @property
    def _version(self) -> _Version:
        return self._versions[self.node.url]

    @property
    def v5(self) -> bool:
        return self._version in (_Version.FIVE, _Version.FIVE_AGAIN)

    @property
    def answer_within_s(self) -> float:
        usual_s = _CONFIRM_WITHIN_S if self._version is _Version.FIVE_AGAIN else _ANSWER_WITHIN_S
        return self.node.silence_limit_s or usual_s

    @property
    def problem(self) -> str | None:
        return all_causes(dict(self.causes)) or None

    def poll(self, open_client: Callable[[], Client]) -> Client | None:
        """Gives the client once its socket is open, or raises what `open_client` raised.

        That runs in a thread, because a name, a route or a TLS handshake can hang.
        """
        if self._opening is None:
            if time.monotonic() < self._next_try:
                return None
            self._opening = _in_background(open_client)
        if not wait([self._opening], _PROMPT_S).done:
            return None
        opened, self._opening = self._opening, None
        return opened.result()

    def cancel(self) -> None:
        if self._opening is not None:
            self._opening.add_done_callback(lambda done: done.exception() or done.result().disconnect())
            self._opening = None

    def version_refused(self) -> bool:
        """True if the other version is to be tried at once."""
        if not (self._is_auto and self.v5):
            return False
        self._versions[self.node.url] = _Version.OLD
        return True

    def accepted(self) -> bool:
        """False if this connection has only shown that the node works, and MQTT 5 is to be tried again."""
        if self._version is _Version.OLD_ON_TRIAL:
            self._versions[self.node.url] = _Version.FIVE_AGAIN
            return False
        if self._version is _Version.FIVE_AGAIN:
            self._versions[self.node.url] = _Version.FIVE
        return True

    def unanswered(self) -> None:
        if self._is_auto:
            self._versions[self.node.url] = _IF_UNANSWERED[self._version]

    def failed(self, cause: str) -> None:
        """The next address is tried at once. There is a wait only after each has had its turn."""
        self.causes[self.node.url] = cause
        self._failover.advance()
        self._failures += 1
        if self._failures % len(self.node.urls) == 0:
            self._next_try = time.monotonic() + self._backoff.next_wait_s()

    def succeeded(self) -> None:
        self.causes, self._failures = {}, 0
        self._backoff.reset()


def _in_background(work: Callable[[], Client]) -> Future[Client]:
    """An executor's thread would delay the exit of the process."""
    result: Future[Client] = Future()

    def run() -> None:
        try:
            result.set_result(work())
        except Exception as error:
            result.set_exception(error)

    threading.Thread(target=run, name="mqtt-connect", daemon=True).start()
    return result
