"""The bends that the flexspline may take under impact."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from monitor.base.arrays import Floats
from monitor.base.numbers import number
from monitor.base.table import Columns
from monitor.budgets.basis import Basis, one_where
from monitor.budgets.budget import (
    AxisRow,
    Budget,
    Working,
    fill,
    repeats,
    with_prior,
)
from monitor.gears.gear import Lubricant
from monitor.wear.impact import ALLOWED_BENDS

IMPACTS_NEEDED = 5  # a lone collision is no trend
IMPACT_BOUNDS = {"lower_bound": "at least ", "estimate": "about "}  # by `impact_basis`


class ImpactBudget(Budget):
    name, title, meaning = "impact", "Impact budget", "the flexspline's allowed bends under impact"
    job, gauge, health_fields = "Replace gear (impacts)", "impact", ("impact_count",)
    no_trend = "Too few recent impacts to show a trend"
    figures: ClassVar[dict[str, str]] = {
        "impact_count": "Loads above the repeated peak torque.",
        "impact_prior": "The part that was stated as prior use.",
    }

    def used(self, basis: Basis) -> Columns:
        p, fitted = basis.parameters, basis.fitted
        is_rated = ~np.isnan(p["repeated_peak_torque_nm"])
        prior = one_where(is_rated) * basis.is_first_gear * p["prior_impact"]
        return {
            "impact_consumed": with_prior(basis.seen * fitted["impact_bends"] / ALLOWED_BENDS, prior),
            "impact_count": np.where(
                is_rated & (basis.ledger["samples"] > 0), fitted["impact_count"], np.nan
            ),
            "impact_prior": prior,
        }

    def repeats_left(self, basis: Basis, used: Columns) -> Floats:
        bends = np.where(basis.duty["impact_count"] >= IMPACTS_NEEDED, basis.duty["impact_bends"], np.nan)
        return repeats(1 - used["impact_consumed"], bends / ALLOWED_BENDS)

    def aside(self, row: AxisRow) -> str:
        count = row["impact_count"]
        bound = IMPACT_BOUNDS.get(row["impact_basis"], "")
        return "" if count is None else f"{bound}{number(count)} impact{'' if count == 1 else 's'}"

    def is_estimate(self, row: AxisRow) -> bool:
        return super().is_estimate(row) or row["impact_basis"] not in (None, "counted")

    def workings(self, d: AxisRow, p: AxisRow, lubricant: Lubricant) -> Iterator[Working]:
        yield Working(
            "Impact budget used",
            "derived",
            "prior use + bends under impact / allowed bends",
            fill("{} + {} / {}", d["impact_prior"], d["sums"]["since_fitted"]["impact_bends"], ALLOWED_BENDS),
            d["impact_consumed"],
            "%",
            f"An impact is a torque above {number(p['repeated_peak_torque_nm'], 'Nm')}. It costs two bends "
            f"for each input revolution, and at least one. A forecast needs {IMPACTS_NEEDED} recent impacts.",
        )
