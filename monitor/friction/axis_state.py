"""What one axis has learned, and how each window changes its verdict."""

import math

from msgspec import Struct, field
from msgspec.structs import replace

from monitor.config.friction import FrictionSettings
from monitor.friction.baseline import Baseline
from monitor.friction.collector import MAX_READING_ERROR, Fit, ReadingCollector
from monitor.friction.days import DailyFriction
from monitor.friction.fit import FrictionReading
from monitor.friction.frames import LONGEST_WINDOW_S
from monitor.friction.judge import LOWEST, NOISY, STANDARD_ERRORS, TOO_LOW, Judgement, judge, latest
from monitor.friction.ratio import Ratio, over_no_load_current
from monitor.friction.ripple import Ripple, RippleSamples, measure_ripple
from monitor.friction.trend import LASTING_DAYS, trend_of
from monitor.friction.verdict import (
    FROZEN_EARLY,
    LEARNING,
    LEVEL_STATES,
    NOT_SEEN_YET,
    ROSE_EARLY,
    UNSEEN,
    Verdict,
)
from monitor.friction.warmup import RunningTemperature, Warmup
from monitor.friction.window_sums import WindowSums

HEALTHY = 1.15  # only a ratio within this factor of 1 is learned from
UNSEEN_WAIT_S = 600.0  # of motion at an unseen speed or temperature, before it is learned
DRIFT_S = 10 * 3600.0
SETTLING_S = 3600.0
RISING = 1.3  # from here every window is read, and the ripple is measured to be ready for an alert

_STORED_KEYS = {"draft": "sketch", "collector": "reader", "samples": "capture", "warmup": "warmth"}


class AxisFriction(Struct, rename=_STORED_KEYS):
    baseline: Baseline
    predecessor: Baseline | None = None  # of the gear that this one replaced
    draft: Baseline | None = None  # all readings, noisy ones too, until the baseline is ready
    ready: bool = False
    frozen: bool = False
    verdict: Verdict = field(default_factory=Verdict)
    collector: ReadingCollector = field(default_factory=ReadingCollector)
    recent: list[Ratio] = field(default_factory=list)
    samples: RippleSamples | None = None
    ripple: Ripple | None = None
    read_s: float = 0.0  # motion that has given readings
    judged_s: float = 0.0  # the part of it that has gone into the drift
    unseen_s: float = 0.0
    warmup: Warmup = field(default_factory=Warmup)
    drift: float | None = None
    daily: DailyFriction = field(default_factory=DailyFriction)
    temperature: RunningTemperature = field(default_factory=RunningTemperature)

    def __post_init__(self) -> None:
        if self.drift is None and self.verdict.drift is not None:  # format 1 has it only in the verdict
            self.drift = self.verdict.drift
            self.verdict = replace(self.verdict, drift=None if self.verdict.ratio is None else self.drift)

    @property
    def is_rising(self) -> bool:
        return bool(self.recent) and self.recent[-1].value >= RISING

    @property
    def reference(self) -> Baseline | None:
        """What the next reading is compared with."""
        return self.baseline if self.ready else self.draft

    def take(self, t: float, window: WindowSums | None, fit: Fit | None, settings: FrictionSettings) -> bool:
        """Whether the window that ends at `t` renews the verdict. A fit's ratio is over `reference`."""
        progress = self.daily.progress
        if window:
            self._note_work(t, window)
            if self.samples:
                self.ripple, self.samples = measure_ripple(*self.samples.rows.T), None
        is_renewed = self._read(window, fit, settings)
        if self.daily.progress != progress:
            is_renewed |= self.renew_trend(settings)
        return is_renewed

    def renew_trend(self, settings: FrictionSettings) -> bool:
        """Whether it has changed. It is unknown once days of work have long given no figure."""
        days, before = self.daily.figures(), self.verdict.trend
        has_today = self.daily.today is not None and len(self.daily.today.figure()) > 0
        is_current = has_today or self.daily.days_unjudged < LASTING_DAYS
        trend = trend_of(days, settings.suspect_ratio) if is_current else None
        self.verdict = replace(self.verdict, trend=trend)
        return trend != before

    def _read(self, window: WindowSums | None, fit: Fit | None, settings: FrictionSettings) -> bool:
        outcome = self.collector.take(window, fit, eager=self.is_rising)
        before = self.verdict
        if isinstance(outcome, FrictionReading):
            over_reference = fit.ratio if fit and self.reference else None
            if outcome.error <= MAX_READING_ERROR:
                self._use_reading(outcome, over_reference, settings)
                return True
            if not self.ready:
                self._add_to_draft(outcome, over_reference, settings)
            self._set_unknown(NOISY)
        elif outcome:
            self._set_unknown(outcome)
        elif self.collector.span and before.reason == NOT_SEEN_YET:
            self.still_learning()
        return self.verdict is not before and self.verdict != before

    def _note_work(self, t: float, window: WindowSums) -> None:
        moving_s, revolutions, before_t = window.moving_s, window.revolutions, self.warmup.t
        self.warmup.update(t, revolutions, moving_s, forming=self.read_s < SETTLING_S)
        self.temperature.update(window.last_temperature_c, moving_s)
        work_s = max(min(abs(t - before_t), LONGEST_WINDOW_S), moving_s) if before_t else moving_s
        self.daily.work(t, work_s, revolutions).usual_rpm = self.warmup.usual_rpm

    def _use_reading(
        self, reading: FrictionReading, over_reference: Ratio | None, settings: FrictionSettings
    ) -> None:
        self.read_s += reading.seconds
        learned = over_reference if self.ready else None
        ratio = _choose_ratio(learned, over_no_load_current(reading, settings), settings)
        refused = not (self.ready or self.frozen or self._learn_first(reading, over_reference, settings))
        if ratio is None and refused:
            self._set_unknown(ROSE_EARLY)
        elif ratio is None:
            self.still_learning()
        # Friction falls as grease warms, so a high ratio over a cooler baseline still counts.
        elif ratio.unseen and not (ratio.unseen == "warmer" and ratio.value >= settings.suspect_ratio):
            self._set_unknown(UNSEEN[ratio.unseen])
        else:
            found = self._judge(ratio, reading.seconds, settings)
            if learned and found.doubt not in (NOISY, TOO_LOW):
                self._add_to_day(reading, learned)
        if learned and not self.frozen and not self.verdict.level:
            self._refine(reading, learned)

    def _add_to_day(self, reading: FrictionReading, ratio: Ratio) -> None:
        if self.daily.today and not ratio.unseen and ratio.value >= LOWEST:
            cooling = self.warmup.cooling if ratio.temperature_c is None else 0.0
            self.daily.today.add(ratio, reading.seconds, reading.load.rms_a / ratio.expected_a, cooling)

    def _learn_first(self, reading: FrictionReading, ratio: Ratio | None, settings: FrictionSettings) -> bool:
        """Whether the reading was taken into the first baseline."""
        taken = self._add_to_draft(reading, ratio, settings)
        if taken:
            self.baseline.learn(taken, first=True)
            if self.baseline.seconds >= settings.learn_s and self.baseline.readings >= 2:
                self.ready, self.draft = True, None
        return taken is not None

    def _add_to_draft(
        self, reading: FrictionReading, ratio: Ratio | None, settings: FrictionSettings
    ) -> FrictionReading | None:
        """The reading, less certain if it disagrees with earlier ones. None if it is well above them.

        More friction is easier to measure, so on a noisy axis a fault may give the first good readings.
        """
        if self.draft is None:
            self.draft = Baseline(self.baseline.gear)
        elif ratio and ratio.unseen not in ("colder", "signal"):
            if ratio.value - ratio.allowance >= max(settings.suspect_ratio, 1 + 2 * ratio.error):
                return None
            # Readings that disagree beyond their errors have taken load for friction.
            mismatch = abs(ratio.value - 1) - STANDARD_ERRORS * ratio.error - (HEALTHY - 1)
            if mismatch > 0 and not ratio.unseen:
                reading = replace(reading, stray_a=math.hypot(reading.stray_a, mismatch * ratio.expected_a))
        self.draft.learn(reading, first=True)
        return reading

    def _judge(self, ratio: Ratio, seconds: float, settings: FrictionSettings) -> Judgement:
        self.recent = latest([*self.recent, ratio], settings)
        no_reference_c = ratio.configured and settings.no_load_temperature_c is None
        by_temperature = ratio.temperature_c is not None and not no_reference_c
        ceiling = 1.0 if by_temperature else self.warmup.cold_ceiling
        found = judge(self.recent, self.verdict.level, ceiling, settings)
        if ratio.value >= RISING and self.ripple is None:
            self.samples = RippleSamples()
        elif found.ratio < HEALTHY and not found.level:
            self.ripple = None
        if not found.doubt and ceiling < settings.suspect_ratio:
            self.judged_s += seconds
            drift = self.drift or 0.0
            self.drift = drift + (found.ratio - drift) * seconds / min(self.judged_s, DRIFT_S)
        doubt = "" if found.level else found.doubt
        self.verdict = replace(
            self.verdict,
            state="unknown" if doubt else LEVEL_STATES[found.level],
            ratio=None if doubt else found.ratio,
            reason=doubt,
            level=found.level,
            evidence=self._evidence(found, ratio) if found.level else "",
            drift=None if doubt else self.drift,
        )
        return found

    def _evidence(self, found: Judgement, ratio: Ratio) -> str:
        source = "configured no-load current" if ratio.configured else "baseline"
        heat = "" if ratio.temperature_c is None else f" and {ratio.temperature_c:.0f} °C"
        bound = "at least " if ratio.unseen else ""
        return (
            f"Friction is {bound}{found.ratio:.2f} ± {found.margin:.2f} times the {source}"
            f" of {ratio.expected_a:.3g} A at about {ratio.input_rpm:.0f} rpm input{heat}."
            f" {self.ripple or ''}"
        ).strip()

    def _set_unknown(self, reason: str) -> None:
        """A flagged axis stays flagged until it is shown to be healthy."""
        if not self.verdict.level:
            self.verdict = replace(self.verdict, state="unknown", ratio=None, drift=None, reason=reason)

    def still_learning(self) -> None:
        if self.frozen:
            self._set_unknown(FROZEN_EARLY)
        elif not self.verdict.level:
            self.verdict = replace(self.verdict, state="learning", ratio=None, drift=None, reason=LEARNING)

    def _refine(self, reading: FrictionReading, ratio: Ratio) -> None:
        """Fill in the baseline where it has little data, but only from readings that agree with it."""
        if ratio.unseen:
            self._extend(reading, ratio)
            return
        present = self.verdict.ratio
        if present is None or self.recent[-1].configured:
            return
        if reading.temperature_c is None and self.read_s < SETTLING_S and self._fell():
            # With no temperature, the baseline may have been learned on cold grease.
            self.baseline = self.baseline.lowered(present, reading.load.rms_a)
            self.recent = [replace(old, value=old.value / present) for old in self.recent]
            return
        most = HEALTHY * ratio.cold_rise * self._risen
        agrees = 1 / HEALTHY**2 <= present <= most and abs(ratio.value - present) <= 0.1 + 2 * ratio.error
        if agrees and self.baseline.lacks(reading):
            self._learn_without_rise(reading, ratio)

    @property
    def _risen(self) -> float:
        return max(self.verdict.trend.recent_shown, 1.0) if self.verdict.trend else 1.0

    def _learn_without_rise(self, reading: FrictionReading, ratio: Ratio) -> None:
        """Take off what the last days had gained, or a slow rise would become normal bit by bit."""
        trend, today = self.verdict.trend, self.daily.today
        recent = max(trend.recent, today.ratio) if trend and today else 1.0
        gained = max(self._risen, min(recent, ratio.value))
        self.baseline.learn(reading, gained=gained)

    def _fell(self) -> bool:
        return len(self.recent) > 2 and all(old.value + old.stray / 2 < 1 / HEALTHY for old in self.recent)

    def _extend(self, reading: FrictionReading, ratio: Ratio) -> None:
        """Learn a lasting new speed or temperature, if its friction is too low to be a fault."""
        self.unseen_s += reading.seconds
        most = HEALTHY * ratio.cold_rise * (1 + min(1.5 * ratio.vagueness, 0.5)) * self._risen
        if self.unseen_s >= UNSEEN_WAIT_S and LOWEST <= ratio.value <= most:
            self._learn_without_rise(reading, ratio)
            self.unseen_s = 0.0


def _choose_ratio(
    learned: Ratio | None, configured: Ratio | None, settings: FrictionSettings
) -> Ratio | None:
    """The baseline fits the conditions better, unless it has learned a fault as normal."""
    if learned is None or configured is None:
        return learned or configured
    overruled = configured.value >= settings.suspect_ratio and configured.value > HEALTHY * learned.value
    return configured if learned.unseen or overruled else learned
