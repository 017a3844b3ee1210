"""The age limit that a robot's maker may set for grease. The gear's maker sets none."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from monitor.base.arrays import Floats
from monitor.base.numbers import number
from monitor.base.table import Columns
from monitor.budgets.basis import Basis, one_where
from monitor.budgets.budget import AxisRow, Budget, Working, fill
from monitor.gears.gear import Lubricant


class GreaseAge(Budget):
    name, title, meaning = "grease_age", "Grease age", "the grease's age limit"
    job, work, lubricant_kind, gauge = "Regrease (age)", "regrease", "grease", "lubricant"
    figures: ClassVar[dict[str, str]] = {
        "grease_age_days": "The grease's age, where it has an age limit.",
        "grease_age_on_record": "1 if that counts from a recorded change, otherwise 0.",
    }
    rests_on_torque, rests_on_ratings, ages_by_calendar = False, False, True

    def used(self, basis: Basis) -> Columns:
        limit_days = basis.parameters["grease_max_age_days"]
        has_limit = one_where(~np.isnan(limit_days))
        age_days = has_limit * basis.lubricant_age_days
        return {
            "grease_age_consumed": age_days / limit_days,
            "grease_age_days": age_days,
            "grease_age_on_record": has_limit * ~basis.is_first_lubricant,
        }

    def repeats_left(self, basis: Basis, used: Columns) -> Floats:
        return np.full(len(basis.t), np.nan)  # it ages whatever the duty

    def forecast(self, basis: Basis, used: Columns) -> Columns:
        days = np.maximum(basis.parameters["grease_max_age_days"] - used["grease_age_days"], 0.0)
        # Until wear has a date too, this one would pass for the next job.
        too_early = np.isnan(basis.duty_days) & (days > 0)
        return super().forecast(basis, used) | {"grease_age_due_days": np.where(too_early, np.nan, days)}

    def applies(self, p: AxisRow, lubricant: Lubricant) -> bool:
        return p["grease_max_age_days"] is not None

    def is_estimate(self, row: AxisRow) -> bool:
        return not row["grease_age_on_record"]

    def aside(self, row: AxisRow) -> str:
        if row["grease_age_days"] is None:
            return ""
        return (
            f"{'at least ' if self.is_estimate(row) else ''}{number(row['grease_age_days'] // 1, 'days')} old"
        )

    def workings(self, d: AxisRow, p: AxisRow, lubricant: Lubricant) -> Iterator[Working]:
        yield Working(
            "Grease age limit used",
            "ours",
            "days since the change / grease_max_age_days",
            fill("{} / {}", d["grease_age_days"], p["grease_max_age_days"]),
            d["grease_age_consumed"],
            "%",
            "No change is on record, so the days count from the first sample." if self.is_estimate(d) else "",
        )
