"""What decoders and file readers produce."""

import math
from collections.abc import Mapping
from typing import Protocol

from msgspec import Struct

from monitor.base.arrays import Floats


class Block(Struct, frozen=True, gc=False):
    """Samples of one axis, in the order sent and in the units that the axis is configured with.

    `t` is finite, in seconds of the sender's clock. A signal is an array as long as `t`, or one number
    that holds throughout. NaN marks a missing value. Where the extra signal `after_gap` is 1, the time
    since the previous sample went unobserved, however short it was. The extra signal
    `position_unit_rad` gives the unit of `position`, where only a file's header states it, and
    `speed_stated` says that the header has settled the unit of the speed.
    Where `unchanged` is 1, the sender reports only changes, so a repeat does not mean that it has frozen.
    `program` holds the codes of `samples.programs`.
    `is_model_torque` marks a torque that a file's header shows to be a controller's model.
    """

    t: Floats
    signals: Mapping[str, Floats | float]


class Sink(Protocol):
    """Takes what a decoder finds. `axis` is an index into `Fleet.axes`."""

    def sample(
        self,
        axis: int,
        t: float,
        torque: float,
        speed: float,
        current: float,
        temperature: float,
        position: float = math.nan,
        program: float = math.nan,
        /,
    ) -> None:
        """One sample, far cheaper than a block of one."""

    def block(self, axis: int, block: Block) -> None: ...

    def reject(self, reason: str, detail: str, count: int = 1) -> None:
        """`reason` is one of a small fixed set of snake_case words; `detail` is for people."""
