"""The oil change interval: running hours or days, whichever end first."""

import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from monitor.base.arrays import Floats
from monitor.base.numbers import number
from monitor.base.table import Columns, Table
from monitor.budgets.basis import Basis, one_where
from monitor.budgets.budget import (
    AxisRow,
    Budget,
    Working,
    fill,
    prior_share,
    repeats,
    with_prior,
)
from monitor.gears.gear import Lubricant


class Oil(Budget):
    name, title, meaning = "oil", "Oil", "the oil change interval"
    job, work, lubricant_kind, gauge = "Change oil", "oil", "oil", "lubricant"
    figures: ClassVar[dict[str, str]] = {"oil_prior": "The part that was stated as prior use."}
    rests_on_torque, rests_on_ratings, ages_by_calendar = False, False, True

    def used(self, basis: Basis) -> Columns:
        p = basis.parameters
        measured = basis.seen * np.fmax(_hours_used(basis), _share_of_days(basis))
        prior = prior_share(
            basis.is_first_lubricant, p["prior_grease"], p["prior_grease_h"], 1 / p["oil_change_h"]
        )
        prior *= one_where(np.isnan(p["grease_curve"]))
        return {"oil_consumed": with_prior(measured, prior), "oil_prior": prior}

    def repeats_left(self, basis: Basis, used: Columns) -> Floats:
        left = 1 - used["oil_prior"] - _hours_used(basis)
        return repeats(left, _share_of_hours(basis, basis.duty))

    def forecast(self, basis: Basis, used: Columns) -> Columns:
        figures = super().forecast(basis, used)
        calendar_days = (1 - used["oil_prior"] - _share_of_days(basis)) * basis.parameters["oil_change_days"]
        too_early = np.isnan(basis.duty_days) & (used["oil_consumed"] < 1)
        # Both count from the present, so that the date stays where it is while the robot is silent.
        silent_days = np.nan_to_num(basis.t - basis.ledger["held_t"], posinf=0.0) / 86_400
        days = np.maximum(np.fmin(figures["oil_due_days"] - silent_days, calendar_days), 0.0)
        return figures | {"oil_due_days": np.where(too_early, np.nan, days)}

    def workings(self, d: AxisRow, p: AxisRow, lubricant: Lubricant) -> Iterator[Working]:
        oil, running_h = lubricant, d["sums"]["since_lubricated"]["running_s"] / 3600
        if d["oil_consumed"] is None or oil.change_days is None:
            return
        measured = d["oil_consumed"] - d["oil_prior"]
        intervals = [hours for hours in (oil.first_change_h, oil.change_h) if hours]
        by_hours = [hours for hours in intervals if math.isclose(running_h / hours, measured, rel_tol=1e-3)]
        share = (running_h, by_hours[0]) if by_hours else (measured * oil.change_days, oil.change_days)
        yield Working(
            "Oil interval used",
            "maker",
            "prior use + " + ("running hours" if by_hours else "days") + " since the change / interval",
            fill("{} + {} / {}", d["oil_prior"], *share),
            d["oil_consumed"],
            "%",
            f"Whichever ends first counts: {number(oil.change_h, 'h')} of running "
            f"({number(intervals[0], 'h')} for a new gear), or {number(oil.change_days, 'days')}.",
        )


def _hours_used(basis: Basis) -> Floats:
    measured = _share_of_hours(basis, basis.greased)
    return measured + basis.unmonitored_use("greased", measured)


def _share_of_hours(basis: Basis, totals: Table) -> Floats:
    """A new gear's first oil is changed early."""
    p = basis.parameters
    is_run_in = (basis.is_first_gear & (p["was_in_service"] == 1)) | (basis.resets["relubricated"] == 1)
    return totals["running_s"] / 3600 / np.where(is_run_in, p["oil_change_h"], p["oil_first_change_h"])


def _share_of_days(basis: Basis) -> Floats:
    return basis.lubricant_age_days / basis.parameters["oil_change_days"]
