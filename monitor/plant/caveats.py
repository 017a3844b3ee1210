"""What corrections leave to be shown beside an axis's figures."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

from monitor.base.per_axis import PerAxis
from monitor.plant.periods import iso_time

ImpactBasis = Literal["counted", "estimate", "lower_bound"]

_IMPACT_NOTES = {
    "estimate": "After a correction, the impacts are an estimate. The number of bends may be too high.",
    "lower_bound": (
        "After a correction, the impacts and their bends are a lower bound. The true numbers may be higher, "
        "because loads below the old limit were never logged."
    ),
}


@dataclass(frozen=True, slots=True)
class Caveat:
    impacts: ImpactBasis = "counted"
    # The ledger keeps the spectrum as it was counted. This is to be added to it.
    spectrum_change: list[float] | None = None

    @property
    def notes(self) -> list[str]:
        return [_IMPACT_NOTES[self.impacts]] if self.impacts in _IMPACT_NOTES else []


@dataclass(frozen=True, slots=True)
class Offer:
    """The rescale that makes a period agree with today's settings."""

    start: float | None  # None for since the gear was fitted
    end: float
    torque: float
    speed: float
    command: str
    keep_command: str

    @property
    def note(self) -> str:
        signals = " and ".join(name for name in ("torque", "speed") if getattr(self, name) != 1)
        return (
            f"A unit, scale or constant has changed. The {signals} up to {iso_time(self.end)} was "
            f"counted with the old one. If that was wrong, run `{self.command}`. "
            f"If it was right, run `{self.keep_command}`."
        )


@dataclass(frozen=True, slots=True)
class OffsetOffer(Offer):
    """No factor corrects a wrong offset, so the command excludes the period."""

    signals: tuple[str, ...]

    @property
    def note(self) -> str:
        period = f"from {iso_time(self.start)} to" if self.start else "up to"
        return (
            f"The offset of the {' and the '.join(self.signals)} has changed. The time {period} "
            f"{iso_time(self.end)} was counted with another offset, and no rescale can correct that. "
            f"If its figures are far off, exclude it with `{self.command}`. Its wear is then not counted. "
            f"To keep it as it is, run `{self.keep_command}`."
        )


NO_CAVEAT = Caveat()


class Caveats(PerAxis[Caveat]):
    def of(self, axis: int) -> Caveat:
        return self._values.get(axis, NO_CAVEAT)

    def all(self) -> dict[int, Caveat]:
        return dict(self._values)

    def set(self, axis: int, caveat: Caveat) -> None:
        self._put(axis, caveat)

    def dump(self, axis: int) -> dict[str, Any]:
        return asdict(self.of(axis))

    def load(self, axis: int, dumped: Any) -> None:
        self._values[axis] = Caveat(**dumped)
