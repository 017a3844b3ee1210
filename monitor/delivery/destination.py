"""What the retry loop asks of a destination."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto


class Result(Enum):
    DELIVERED = auto()
    RETRY = auto()  # the fault is the destination's, or the settings': keep the messages
    REFUSED = auto()  # one message or more will never be taken
    ALL_REFUSED = auto()
    TOO_LARGE = auto()


@dataclass(frozen=True, slots=True)
class Outcome:
    result: Result
    reason: str = ""  # shown and stored, so it holds no secret
    retry_after_s: float = 0.0

    @property
    def ok(self) -> bool:
        return self.result is Result.DELIVERED


DELIVERED = Outcome(Result.DELIVERED)


class Destination(ABC):
    """Building one reads its secrets and raises InputError. After that, faults are outcomes."""

    batch_size = 1
    linger_s = 0.0  # the pause after emptying the queue, so that small commits share a request
    longest_wait_s = 15.0  # between retries

    @abstractmethod
    def send(self, messages: Sequence[bytes]) -> Outcome:
        """Try once."""

    def gather_s(self, message: bytes) -> float | None:
        """How much longer to wait for others that go with this message. None if it goes alone."""
        return None

    def gather(self, first: bytes, later: Sequence[bytes]) -> list[int]:
        """The positions of those among `later` that are sent together with `first`."""
        return []

    def send_periodic(self) -> Outcome | None:
        """Do any work that the outbox does not hold. Called often; None when nothing was due."""
        return None

    def probe(self) -> Outcome:
        """See whether a send would work, as far as that can be known without sending."""
        return DELIVERED

    def close(self, within_s: float = 0.0) -> None:
        """Disconnect cleanly, where the protocol has a way to."""
        return
