"""One friction figure for each day of work, with its uncertainty."""

import math
from dataclasses import dataclass, field

import msgspec
import numpy as np

from monitor.base.arrays import Floats, Records
from monitor.friction.judge import STANDARD_ERRORS
from monitor.friction.ratio import COLD_RISE_PER_K, Ratio

DAY_S = 86_400.0
WORK_S = 540.0  # ten minutes, less what may lie in a window or a fit that is still open
LEAST_JUDGED_S = 60.0
LEAST_READINGS = 3
MOST_MARGIN = 0.4  # as a share of the figure; a day that is less certain has none
KEPT_DAYS = 150
KEPT_IN_FULL = 90  # older days are thinned, so that the record reaches back to the baseline

_LIKE_DAY = 0.2  # how far, as a share, the conditions of two like days may differ
_LIKE_DAY_MARGIN = 0.1
_LEAST_DOUBT = 0.05  # readings with less doubt than this count about equally
_FALLING_ERRORS = 2.5  # standard errors, beyond which friction is seen to fall as the joint warms
_LIGHT_DUTY_RISE = (
    0.5  # with no temperature: how far the cooler grease of a joint that barely turns may raise it
)
_DUTY_SHOWS_S = 1200.0  # of work, before a joint's temperature follows its duty

DAY = np.dtype(
    [
        ("first_t", "<f8"),
        ("last_t", "<f8"),
        ("ratio", "<f4"),
        ("margin", "<f4"),
        ("unlike", "<f4"),  # how far conditions unlike the baseline's may have raised the ratio
        ("load", "<f4"),  # the load's current, in units of the baseline's friction
    ]
)
_ONE, _COOLING, _LOG_RATIO, _STRAY, _UNLIKE, _LOAD, _NO_TEMPERATURE = range(7)


@dataclass(slots=True)
class OpenDay:
    first_t: float
    last_t: float
    work_s: float = 0.0  # motion, with the short pauses in it
    revolutions: float = 0.0
    judged_s: float = 0.0
    readings: int = 0
    usual_rpm: float = 0.0
    # Weighted sums of each of the seven terms above, times each of the first three.
    sums: Floats = field(default_factory=lambda: np.zeros((3, 7)))

    def add(self, ratio: Ratio, seconds: float, load: float, cooling: float) -> None:
        """Readings count by how like the baseline's their load and temperature are."""
        # A load that the torque does not show passes for friction if it is carried one way.
        unlike = math.hypot(ratio.allowance, ratio.hidden_load)
        doubt = math.hypot(
            _LEAST_DOUBT, ratio.error, ratio.stray, unlike, COLD_RISE_PER_K * ratio.warmer_k, cooling / 4
        )
        weight, log_ratio, no_temperature = (
            seconds / doubt**2,
            math.log(ratio.value),
            ratio.temperature_c is None,
        )
        terms = 1.0, cooling, log_ratio, ratio.stray, unlike, load, float(no_temperature)
        self.sums += np.array((weight, weight * cooling, weight * log_ratio))[:, None].dot(
            np.array(terms, ndmin=2)
        )
        self.judged_s += seconds
        self.readings += 1

    @property
    def ratio(self) -> float:
        """So far; 1 until there are enough readings."""
        enough = self.readings >= LEAST_READINGS
        return math.exp(self.sums[_ONE, _LOG_RATIO] / self.sums[_ONE, _ONE]) if enough else 1.0

    def figure(self) -> Records:
        """One record, or none if the day's work or its fits do not support one."""
        if self.work_s < WORK_S or self.judged_s < LEAST_JUDGED_S or self.readings < LEAST_READINGS:
            return np.empty(0, DAY)
        moments = self.sums / self.sums[_ONE, _ONE]
        means = moments[_ONE]
        covariance = moments[1:, 1:3] - np.outer(means[1:3], means[1:3])
        ratio, error = self.ratio, math.sqrt(abs(covariance[1, 1]) / self.readings)
        cold = (
            ratio * self._still_warming(covariance, means[_COOLING])
            + means[_NO_TEMPERATURE] * self._light_duty()
        )
        margin = math.hypot(STANDARD_ERRORS * error * ratio, means[_STRAY], cold)
        figure = np.array([(self.first_t, self.last_t, ratio, margin, means[_UNLIKE], means[_LOAD])], DAY)
        return figure if margin <= MOST_MARGIN * ratio else figure[:0]

    def _still_warming(self, covariance: Floats, cooling: float) -> float:
        """With no temperature: the share of friction that would yet go, if it fell as the joint warmed."""
        (of_cooling, cross), (_, of_ratio) = covariance.tolist()
        if of_cooling < 1e-9:
            return 0.0
        slope = cross / of_cooling
        error = math.sqrt(abs(of_ratio - slope * cross) / of_cooling / (self.readings - 2))
        return -math.expm1(-slope * cooling) if slope > _FALLING_ERRORS * error else 0.0

    def _light_duty(self) -> float:
        lighter = 1 - self.revolutions * 60 / self.work_s / self.usual_rpm if self.usual_rpm else 0.0
        return _LIGHT_DUTY_RISE * max(lighter, 0.0) ** 2 * -math.expm1(-self.work_s / _DUTY_SHOWS_S)


class DailyFriction(msgspec.Struct):
    closed: bytes = b""  # records of DAY, in the order that they came
    today: OpenDay | None = None
    days_unjudged: int = 0  # closed days of work since the last one that had a figure
    excluded: list[tuple[float, float]] = msgspec.field(default_factory=list)  # periods, from and to

    def work(self, t: float, seconds: float, revolutions: float) -> OpenDay:
        """Days are those of UTC. A clock that goes back by under an hour stays in its day."""
        today = self.today
        if today is None or t // DAY_S > today.first_t // DAY_S or t < today.first_t - 3600:
            self._close()
            today = self.today = OpenDay(t, t)
        elif t > today.last_t:
            today.last_t = t
        today.work_s += seconds
        today.revolutions += revolutions
        return today

    @property
    def progress(self) -> tuple[float, int] | None:
        """Changes when today's figure is due again: once it is a day of work, and as its work doubles."""
        if (today := self.today) is None:
            return None
        enough = int(today.work_s / WORK_S)
        if enough:
            enough = min(enough, today.readings // LEAST_READINGS, int(today.judged_s / LEAST_JUDGED_S))
        return today.first_t, enough.bit_length()

    def figures(self) -> Records:
        """Today's included. A day that touches an excluded period is left out whole."""
        days = np.frombuffer(self.closed, DAY)
        if self.today:
            days = np.concatenate((days, self.today.figure()))
        for from_t, to_t in self.excluded:
            days = days[(days["last_t"] < from_t) | (days["first_t"] > to_t)]
        return _with_whole_margins(days)

    def _close(self) -> None:
        if self.today is None or self.today.work_s < WORK_S:
            return
        figure = self.today.figure()
        self.days_unjudged = 0 if len(figure) else self.days_unjudged + 1
        days = np.concatenate((np.frombuffer(self.closed, DAY), figure))
        if len(days) > KEPT_DAYS:
            old_t = days["first_t"][:-KEPT_IN_FULL]
            days = np.delete(days, 1 + np.argmin(old_t[2:] - old_t[:-2]))
        self.closed = days.tobytes()


def _with_whole_margins(days: Records) -> Records:
    """Unlike conditions, such as a new tool, explain no more of a rise than they did on their first day."""
    if not len(days):
        return days
    unlike, load = days["unlike"], days["load"]
    alike = np.abs(unlike - unlike[:, None]) <= _LIKE_DAY * unlike[:, None]
    alike &= np.abs(load - load[:, None]) <= _LIKE_DAY * load[:, None]
    explained = np.maximum(days["ratio"][alike.argmax(axis=1)] - 1, 0.0) + _LIKE_DAY_MARGIN
    whole = days.copy()
    whole["margin"] = np.hypot(days["margin"], np.minimum(unlike, explained))
    return whole
