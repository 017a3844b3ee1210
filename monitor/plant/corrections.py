"""Making a correction, and undoing it. All checks come before the first change."""

import math
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from monitor.base.errors import InputError
from monitor.base.numbers import counted
from monitor.config.fleet import Axis
from monitor.ledger.corrections import NEVER, Correction
from monitor.plant.periods import JUST_AFTER_S, SAME_ROW_S, beside, iso_time, widened
from monitor.plant.record import Record
from monitor.plant.rejudging import write_newest_row
from monitor.plant.requests import Request
from monitor.plant.setting_changes import gains, ratings_of
from monitor.plant.transaction import Transaction
from monitor.store.maintenance_log import Entry

_BASELINE_RUNNING_S = 3600.0  # the friction baseline is mostly learned in this much running
_FRICTION_WORK = ("replace", "rebaseline", "freeze", "unfreeze")


def standing(entries: list[Entry]) -> list[Correction]:
    """An undone `correct` leaves one behind, for what was counted under its gear meanwhile."""
    found = (
        entry.displaced.get("correction" if entry.undone_at is None else "reversal") for entry in entries
    )
    return [Correction(**one) for one in found if one]


class Corrector:
    def __init__(self, transaction: Transaction, axis: Axis) -> None:
        self._state, self._axis, self._index = transaction.state, axis, axis.index
        self._entries = self._state.maintenance.entries(axis.index)
        self._active = [entry for entry in self._entries if entry.undone_at is None]
        self._standing = standing(self._entries)
        self._newest_t = float(self._state.ledgers["held_t"][axis.index])
        self._limit_nm = axis.gear.repeated_peak_torque_nm or NEVER
        write_newest_row(transaction, axis.index)
        self._record = Record(self._state, axis.index, self._standing)
        self.remarks: list[str] = []

    def plan(self, request: Request) -> Correction:
        """What an `exclude` or a `rescale` is to do."""
        if request.impact is not None:
            return self._plan_for_impact(request.impact)
        label, rows, excluding = self._axis.label, self._record.rows, request.action == "exclude"
        fitted_t = float(self._state.pipeline.resets["fitted_t"][self._index])
        first_t = max(fitted_t + JUST_AFTER_S, -NEVER) if request.start is None else request.start
        last_t = NEVER if request.end is None else request.end
        if first_t <= (other_t := self._other_gear_until_t()):
            first_t = other_t + JUST_AFTER_S
            self.remarks.append(
                "The time before the replacement is not changed, because it belongs to the previous gear."
            )
        self._check_overlap(first_t, last_t)
        period = widened(
            rows, first_t, last_t, excluding=excluding, gap_t=self._record.store.gap_around(last_t)
        )
        found = Correction(
            self._record.next_layer, *period, first_t, last_t, request.torque, request.speed, excluding
        )
        if not excluding:
            rescales = [
                one
                for one in self._standing
                if (one.torque != 1) & (found.torque != 1) | (one.speed != 1) & (found.speed != 1)
            ]
            found = replace(found, **beside(found, rescales))  # type: ignore[arg-type]
        if not rows["samples"][(rows["t"] > found.start_t) & (rows["t"] <= found.end_t)].any() and not any(
            one.excluded and one.start_t < found.end_t and one.end_t > found.start_t for one in self._standing
        ):
            raise InputError(f"{label} has no samples in that period")
        self._remark_on_margins(found)
        # A change of units at the newest sample has converted that sample already.
        converted = any(one.t == self._newest_t for one in self._state.conversions.get(self._index, [])[1:])
        return replace(found, held=found.end_t == self._newest_t and (excluding or not converted))

    def _check_overlap(self, first_t: float, last_t: float) -> None:
        label, oldest_t = self._axis.label, float(self._state.ledgers["first_t"][self._index])
        if not len(self._record.rows):
            raise InputError(f"{label} has no samples yet")
        if first_t > min(self._newest_t, last_t) or last_t < oldest_t:
            span = f"from {iso_time(oldest_t)} to {iso_time(self._newest_t)}"
            raise InputError(f"{label} has no samples in that period; it has samples {span}")

    def _plan_for_impact(self, t: float) -> Correction:
        log = [impact for impact, _ in self._record.log()]
        near = [one for one in log if one.start_t - 1.0 < t <= one.end_t + SAME_ROW_S]
        if not near:
            raise InputError(f"{self._axis.label} has no impact on record at {iso_time(t)}")
        impact = min(near, key=lambda one: abs(one.start_t - t))
        self.remarks.append(
            "The wear that is removed with the impact is an estimate. The time still counts as observed."
        )
        span = impact.start_t, impact.start_t, impact.start_t, impact.end_t
        return Correction(self._record.next_layer, *span, excluded=True, held=impact.end_t == self._newest_t)

    def plan_for_gear(self, old_gear: str, after_t: float) -> Correction | None:
        """The samples after `after_t` were counted as if the gear were `old_gear`."""
        rows = self._record.rows
        if not len(rows) or after_t >= self._newest_t:
            return None
        ratio, _ = ratings_of(self._state, self._axis, old_gear)
        old, new = gains(self._axis, ratio), gains(self._axis)
        from_current = self._state.ledgers["torque_from_current"][self._index] == 1
        torque, speed = ((new[name] or 1.0) / (old[name] or 1.0) for name in ("torque", "speed"))
        first_t = max(after_t + JUST_AFTER_S, -NEVER)
        period = widened(rows, first_t, NEVER, excluding=False)
        factors = 1.0 if from_current else torque, speed
        return Correction(
            self._record.next_layer, *period, first_t, NEVER, *factors, False, self._limit_nm, True
        )

    def _other_gear_until_t(self) -> float:
        gear = [self._axis.gear.model, self._axis.gear.life_exponent]
        swaps = (
            entry for entry in self._active if entry.kind == "replace" and entry.displaced["gear"] != gear
        )
        return max((entry.cut_t for entry in swaps), default=-math.inf)

    def _remark_on_margins(self, found: Correction) -> None:
        outside = [
            impact
            for impact, _ in self._record.log()
            if found.start_t < impact.start_t <= found.end_t
            and not found.first_t <= impact.start_t <= found.last_t
        ]
        if outside:
            self.remarks.append(
                f"Not changed, because outside the times that you gave: {counted(len(outside), 'impact')}."
            )
        start_t = max(found.start_t, float(self._state.ledgers["first_t"][self._index]))
        margin_s = max(found.first_t - start_t, 0.0) + max(found.end_t - found.last_t, 0.0)
        if margin_s > 1:
            self.remarks.append(
                "The history is not stored in such detail, so the period was widened"
                + ("." if found.excluded else ", so the wear at its ends is an estimate.")
            )

    def make(self, correction: Correction, old_gear: str | None = None) -> dict[str, Any]:
        """Gives what its entry must keep."""
        record, ledgers, period = self._record, self._state.ledgers, (correction.start_t, correction.end_t)
        kept: dict[str, Any] = {"correction": asdict(correction), "held_speed": self._held_as_counted()[1]}
        if self._spoils_baseline(correction):
            kept |= self._relearn_friction()
        self._apply(
            correction, ratings_of(self._state, self._axis, old_gear)[1] if old_gear else self._limit_nm
        )
        if correction.excluded:
            record.store.open_for_backfill(max(period[0], float(ledgers["first_t"][self._index])), period[1])
            kept["open_s"] = record.store.open_for_backfill_s(*period)
        self.remarks += self._state.caveats.of(self._index).notes
        return kept

    def _apply(self, correction: Correction, logged_limit_nm: float) -> None:
        self._record.keep_originals(correction, logged_limit_nm)
        self._change_to([*self._standing, correction])
        self._record.store.rescale_gaps(
            correction.start_t, correction.end_t, correction.torque, correction.speed
        )
        # A late message there would take back wear as it was first counted.
        self._state.open_intervals.close_recent(
            self._index, correction.start_t, max(correction.end_t, min(correction.last_t, self._newest_t))
        )

    def check_undo(self, entry: Entry) -> None:
        correction = Correction(**entry.displaced["correction"])
        if not correction.excluded or not self._record.samples_after(correction):
            return
        open_s = self._record.store.open_for_backfill_s(correction.start_t, correction.end_t)
        reopened = any(one.layer > correction.layer for one in self._exclusions_meeting(correction))
        if reopened or open_s < entry.displaced["open_s"] - 1e-3:
            raise InputError(
                f"{self._axis.label}: entry {entry.number} cannot be undone. Its period has since been "
                "backfilled, so that time would be counted twice"
            )

    def undo(self, entry: Entry) -> None:
        """Adds to `entry.displaced` what has to stay in its place."""
        correction, store = Correction(**entry.displaced["correction"]), self._record.store
        period = correction.start_t, correction.end_t
        if entry.kind == "correct" and self._newest_t > correction.end_t:
            reversal = Correction(
                self._record.next_layer,
                correction.end_t,
                self._newest_t,
                correction.end_t + JUST_AFTER_S,
                NEVER,
                1 / correction.torque,
                1 / correction.speed,
                False,
                ratings_of(self._state, self._axis, entry.displaced["gear"][0])[1],
                True,
            )
            self._apply(reversal, correction.limit_nm or NEVER)
            entry.displaced["reversal"] = asdict(reversal)
        self._change_to([one for one in self._standing if one != correction])
        store.rescale_gaps(*period, 1 / correction.torque, 1 / correction.speed)
        if correction.excluded:
            store.close_for_backfill(*period)
            first_t = float(self._state.ledgers["first_t"][self._index])
            for other in self._exclusions_meeting(correction):
                store.open_for_backfill(max(other.start_t, period[0], first_t), min(other.end_t, period[1]))
        later = [one for one in self._active if one.number > entry.number]
        if "baseline" in entry.displaced and not any(one.kind in _FRICTION_WORK for one in later):
            self._state.pipeline.friction.load(self._index, entry.displaced["baseline"])

    def _exclusions_meeting(self, one: Correction) -> list[Correction]:
        others = (other for other in self._standing if other.excluded and other != one)
        return [other for other in others if other.start_t < one.end_t and other.end_t > one.start_t]

    def _change_to(self, corrections: list[Correction]) -> None:
        torque_nm, speed_rpm = self._held_as_counted()
        self._record.rewrite(corrections)
        self._standing = corrections
        for one in self._on_held_sample():
            torque_nm, speed_rpm = torque_nm * one.torque, math.nan if one.excluded else speed_rpm * one.speed
        self._state.ledgers.set(self._index, held_torque=torque_nm, held_speed=speed_rpm)

    def _on_held_sample(self) -> list[Correction]:
        """The newest sample's wear is counted only when the next one comes."""
        return [
            one
            for one in self._standing
            if one.held and (one.last_t if one.start_t == one.end_t else one.end_t) == self._newest_t
        ]

    def _held_as_counted(self) -> tuple[float, float]:
        torque_nm, speed_rpm = (
            float(self._state.ledgers[f"held_{name}"][self._index]) for name in ("torque", "speed")
        )
        held = self._on_held_sample()
        torque_nm /= math.prod(one.torque for one in held)
        speed_rpm /= math.prod(one.speed for one in held)
        for entry in self._active:
            if (one := entry.displaced.get("correction")) and one["excluded"] and Correction(**one) in held:
                speed_rpm = math.nan if (saved := entry.displaced["held_speed"]) is None else saved
        return torque_nm, speed_rpm

    def _spoils_baseline(self, correction: Correction) -> bool:
        """Whether most of the friction baseline was learned from wrong speeds, or from excluded data."""
        if not correction.excluded and correction.speed == 1:
            return False
        starts = [
            entry.cut_t
            for entry in self._active
            if entry.kind in _FRICTION_WORK[:2] or "baseline" in entry.displaced
        ]
        starts += [one.t for one in self._state.conversions.get(self._index, []) if one.speed != 1]
        t, running_s = self._record.rows["t"], self._record.rows["running_s"]
        so_far_s = np.minimum(
            np.cumsum(running_s * (t > max(starts, default=-math.inf))), _BASELINE_RUNNING_S
        )
        learning_s = np.diff(so_far_s, prepend=0.0)
        return bool(learning_s[(t > correction.start_t) & (t <= correction.end_t)].sum() > so_far_s[-1] / 2)

    def _relearn_friction(self) -> dict[str, Any]:
        friction = self._state.pipeline.friction
        if friction.verdict(self._index).level:  # learning anew would take a fault for normal
            self.remarks.append(
                "The friction baseline was learned in this period. It is kept, because the mesh may be "
                "faulty. If the gear is in good condition, run `strainwatch service rebaseline`."
            )
            return {}
        saved = friction.dump(self._index)
        friction.rebaseline(self._index, replaced=False)
        self.remarks.append("The friction baseline was learned in this period, so it will be learned again.")
        return {"baseline": saved}
