"""When to commit. Large batches are cheap, but a broker sends no more once its window is full."""

import math

LINGER_S = 0.2
MAX_MESSAGES = 4000
MAX_BYTES = 32 * 2**20
MAX_SAMPLES = 1_200_000
MAX_WAITING_SAMPLES = 4_000_000  # in the store; any more wait at the broker
_STALL_S = 0.05
_AT_ONCE_S = 0.02


def backlog_limit_s(samples: int) -> float:
    """How long one commit may work on backlogs. It is enough for the samples just read, if they are plain."""
    return 0.15 + 2e-7 * samples


class Pacing:
    """No broker tells its window, so it is learned: messages stop, and come again on acknowledgement."""

    def __init__(self) -> None:
        self._window: float = math.inf
        self._suspected: int | None = None
        self._acknowledged = 0.0

    def first_message(self, now: float) -> None:
        if self._suspected is not None and now - self._acknowledged <= _AT_ONCE_S:
            self._window = self._suspected
        self._suspected = None

    def is_stalled(self, unacknowledged: int) -> bool:
        """Asked when there is nothing to read."""
        if unacknowledged > self._window:
            self._window = math.inf
        return unacknowledged == self._window

    def acknowledged(self, count: int, silent_s: float, now: float) -> None:
        """`silent_s` is how long nothing had come before the commit."""
        self._suspected = count if count and silent_s >= _STALL_S else None
        self._acknowledged = now
