"""The friction of a healthy axis, by speed and temperature."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate

import msgspec
import numpy as np

from monitor.base.arrays import Floats
from monitor.friction import curve
from monitor.friction.curve import KNOTS
from monitor.friction.fit import FrictionReading, Load
from monitor.friction.matrices import solved

BAND_K = 5.0
REACH_K = 7.5  # a band is not used for temperatures further off
FULL_S = 120.0  # of motion at one knot in one band; after that it is not changed
MAX_BASELINE_ERROR = 0.12  # the standard error, as a share, beyond which a speed counts as unseen

_WEIGHT_RIDGE = 1e-4
_INFORMATION, _PROJECTION, _SECONDS = slice(0, KNOTS), KNOTS, KNOTS + 1


@dataclass(slots=True)
class Band:
    """The sum of the readings at about one temperature, or of those that had none."""

    temperature_c: float | None
    seconds: float = 0.0
    sums: Floats = field(default_factory=lambda: np.zeros((KNOTS + 2, KNOTS)))

    @property
    def knot_s(self) -> Floats:
        return self.sums[_SECONDS, :]

    def holds(self, temperature_c: float | None) -> bool:
        if self.temperature_c is None or temperature_c is None:
            return self.temperature_c is temperature_c
        return self.temperature_c // BAND_K == temperature_c // BAND_K

    def nearness(self, temperature_c: float | None) -> float:
        """1 at its own temperature, 0 at the end of its reach, and less beyond."""
        if self.temperature_c is None or temperature_c is None:
            return 1.0 if self.temperature_c is temperature_c else -100.0
        return 1 - abs(self.temperature_c - temperature_c) / REACH_K


class Blend(msgspec.Struct, frozen=True, gc=False):
    """The bands that make a baseline's curve for one temperature."""

    bands: list[Band]
    weights: list[float]
    temperature_c: float | None  # of the readings behind it
    in_reach: bool


def curve_equations(blends: Sequence[Blend]) -> tuple[Floats, Floats]:
    """Each blend's curve in information form, prior included: `information @ heights = projection`."""
    sums = np.array([band.sums for blend in blends for band in blend.bands])
    if len(sums) > len(blends):
        sums *= np.array([weight for blend in blends for weight in blend.weights])[:, None, None]
        sums = np.add.reduceat(sums, [0, *accumulate([len(blend.bands) for blend in blends[:-1]])])
    information, projection = sums[:, _INFORMATION], sums[:, _PROJECTION]
    precision = information.sum(axis=(1, 2))
    height = np.maximum(np.abs(projection.sum(axis=1)) / precision, precision**-0.5)
    return information + curve.smoothness(height), projection


def expected_friction(
    information: Floats, projection: Floats, amps_per_height: Floats
) -> tuple[Floats, list[float], list[float]]:
    """Each curve's heights; its current at its own speed, or mix of speeds; and the error as a share."""
    found = solved(information, np.array((projection, amps_per_height)).transpose(1, 2, 0))
    amps, variance = np.abs(amps_per_height[:, None] @ found)[:, 0].T
    amps = np.maximum(amps, 1e-12)
    return found[:, :, 0], amps.tolist(), (np.sqrt(variance) / amps).tolist()


def friction_at(blend: Blend, input_rpm: Floats, max_error: float = MAX_BASELINE_ERROR) -> list[float | None]:
    """The current at each of these speeds, where it is known well enough."""
    _, *found = expected_friction(
        *curve_equations([blend] * len(input_rpm)), curve.amps_per_height(input_rpm)
    )
    return [amps if error <= max_error else None for amps, error in zip(*found, strict=True)]


@dataclass(slots=True)
class TypicalConditions:
    """Means over the readings that were learned."""

    input_rpm: float = 0.0
    stray_a: float = 0.0
    carried_a: float = 0.0
    load_rms_a: float = 0.0
    load_moments: Floats = field(default_factory=lambda: np.zeros((3, 3)))  # of the first baseline alone
    term_moments: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # and so are these

    def add(self, reading: FrictionReading, share: float, *, first: bool) -> None:
        self.input_rpm += share * (reading.input_rpm - self.input_rpm)
        self.stray_a += share * (reading.stray_a - self.stray_a)
        self.carried_a += share * (reading.carried_a - self.carried_a)
        self.load_rms_a += share * (reading.load.rms_a - self.load_rms_a)
        if first:
            self.load_moments += share * (np.array(reading.load.moments) - self.load_moments)
        if first and (moments := reading.load.term_moments) is not None:
            before = self.term_moments if self.term_moments.shape == moments.shape else moments
            self.term_moments = before + share * (moments - before)

    def hidden_load_a(self, load: Load, *, viscous_rose: bool) -> float:
        """The rms of the load current that the torque, or the pose, does not account for as it used to.

        With no torque, a part that is carried one way can leave the load much as it was. So any change of
        load counts, unless viscous friction has risen, which such a part does not cause.
        """
        (amps, product, load_a), (_, square, torque), (_, _, one) = self.load_moments.tolist()
        (amps_now, product_now, load_now_a), (_, square_now, torque_now), (_, _, one_now) = load.moments
        amps_per_torque = (product - torque * load_a) / (square - torque * torque + 1e-5)
        offset_a, shift_a = load_a - amps_per_torque * torque, load_now_a - load_a
        # How much the mean square of `load - amps_per_torque * torque - offset_a` has grown.
        square_a = (
            (amps_now - amps)
            + amps_per_torque * (amps_per_torque * (square_now - square) - 2 * (product_now - product))
            + offset_a
            * (offset_a * (one_now - one) + 2 * (amps_per_torque * (torque_now - torque) - shift_a))
        )
        if not viscous_rose and not square_now:
            return math.sqrt(shift_a**2 + abs(square_a - shift_a**2))
        if load.term_moments is not None and load.term_moments.shape == (known := self.term_moments).shape:
            weights = np.linalg.solve(known[1:, 1:] + _WEIGHT_RIDGE * np.eye(len(known) - 1), known[1:, 0])
            unexplained = np.append(1.0, -weights)
            # In poses that the baseline never saw, its weights may do worse than none.
            square_a = min(square_a, float(unexplained @ (load.term_moments - known) @ unexplained))
        return math.sqrt(max(square_a, 0.0))


class Baseline(msgspec.Struct, rename={"typical": "habit"}):  # the key in stored documents
    gear: str
    bands: list[Band] = msgspec.field(default_factory=list)
    typical: TypicalConditions = msgspec.field(default_factory=TypicalConditions)
    seconds: float = 0.0
    readings: int = 0

    def learn(self, reading: FrictionReading, *, first: bool = False, gained: float = 1.0) -> None:
        """`first` until the baseline is ready. The friction is learned as if divided by `gained`."""
        band = self._band(reading.temperature_c)
        if band is None:
            band = Band(reading.temperature_c)
            self.bands.append(band)
        added = reading.information.ravel(), reading.projection / gained, reading.knot_s
        band.sums += np.concatenate(added).reshape(-1, KNOTS)
        band.seconds += reading.seconds
        if band.temperature_c is not None and reading.temperature_c is not None:
            warmer_k = reading.temperature_c - band.temperature_c
            band.temperature_c += warmer_k * reading.seconds / band.seconds
        self.seconds += reading.seconds
        self.readings += 1
        self.typical.add(reading, reading.seconds / self.seconds, first=first)

    def lacks(self, reading: FrictionReading) -> bool:
        """Whether much of the reading is at speeds of which its band has not seen enough."""
        band = self._band(reading.temperature_c)
        if band is None:
            return True
        return bool(reading.knot_s.dot(band.knot_s < FULL_S) > 0.25 * reading.seconds)

    def lowered(self, factor: float, most_load_a: float) -> "Baseline":
        """A copy in which what was learned without a temperature is scaled, and the usual load is capped."""
        bands = [replace(band, sums=band.sums.copy()) for band in self.bands]
        for band in bands:
            if band.temperature_c is None:
                band.sums[_PROJECTION] *= factor
        typical = replace(self.typical, load_rms_a=min(self.typical.load_rms_a, most_load_a))
        return msgspec.structs.replace(self, bands=bands, typical=typical)

    def at(self, temperature_c: float | None) -> Blend:
        """The bands in reach, or else the nearest. There must be one."""
        bands, weights, weighted_s, weighted_c = [], [], 0.0, 0.0
        for band in self.bands:
            if (nearness := band.nearness(temperature_c)) > 0:
                bands.append(band)
                weights.append(weight := nearness * nearness)
                weighted_s += weight * band.seconds
                weighted_c += weight * band.seconds * (band.temperature_c or 0.0)
        if len(bands) > 1:
            most = max(weights)
            return Blend(bands, [weight / most for weight in weights], weighted_c / weighted_s, True)
        band = bands[0] if bands else max(self.bands, key=lambda b: (b.nearness(temperature_c), b.seconds))
        return Blend([band], [1.0], band.temperature_c, bool(bands))

    def _band(self, temperature_c: float | None) -> Band | None:
        for band in self.bands:
            if band.holds(temperature_c):
                return band
        return None
