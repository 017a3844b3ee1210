"""The life of the grease."""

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
    per_hour,
    prior_share,
    repeats,
    with_prior,
)
from monitor.gears.gear import Lubricant
from monitor.wear.grease import grease_consumed


class Grease(Budget):
    name, title, meaning = "grease", "Grease", "the grease's life"
    job, work, lubricant_kind, gauge = "Regrease", "regrease", "grease", "lubricant"
    health_fields = ("grease_remaining_h", "grease_due_days")
    figures: ClassVar[dict[str, str]] = {
        "grease_measured": "The part of the used share that was observed.",
        "grease_prior": "The part that was stated as prior use, or estimated.",
    }

    def used(self, basis: Basis) -> Columns:
        p, sums = basis.parameters, basis.greased
        applies = one_where(~np.isnan(p["grease_curve"]))
        measured = grease_consumed(sums["grease_sum"], sums["grease_load_sum"], p["rated_torque_nm"])
        measured *= basis.seen * applies
        rate = per_hour(measured, sums)
        prior = applies * prior_share(basis.is_first_lubricant, p["prior_grease"], p["prior_grease_h"], rate)
        prior += basis.unmonitored_use("greased", measured)
        return {
            "grease_consumed": with_prior(measured, prior),
            "grease_measured": measured,
            "grease_prior": prior,
        }

    def repeats_left(self, basis: Basis, used: Columns) -> Floats:
        """Whichever of its two sums gets there first."""
        left, rated_cubed = 1 - used["grease_prior"], basis.parameters["rated_torque_nm"] ** 3
        by_turns, by_load = (
            repeats(left - basis.greased[name] / scale, basis.duty[name] / scale)
            for name, scale in (("grease_sum", 1.0), ("grease_load_sum", rated_cubed))
        )
        return np.fmin(by_turns, by_load) * one_where(~np.isnan(rated_cubed))

    def is_estimate(self, row: AxisRow) -> bool:
        return super().is_estimate(row) or bool(row["grease_estimated"] or row["prior_provisional"])

    def workings(self, d: AxisRow, p: AxisRow, lubricant: Lubricant) -> Iterator[Working]:
        sums, curve = d["sums"]["since_lubricated"], lubricant.curve
        points = ", ".join(f"{number(turns)} at {degrees:g} °C" for degrees, turns in curve)
        terms = d["grease_prior"], sums["grease_sum"], sums["grease_load_sum"], p["rated_torque_nm"]
        yield Working(
            "Grease used" + (" (an estimate)" if d["grease_estimated"] else ""),
            "derived",
            "prior use + max(Σ r / LGTn, Σ (r·|T|^3 / LGTn) / Tr^3)",
            fill("{} + max({}, {} / {}^3)", *terms),
            d["grease_consumed"],
            "%",
            f"Since the last regrease. LGTn is the grease's life in input revolutions: {points}.",
        )
