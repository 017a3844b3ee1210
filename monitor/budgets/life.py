"""The life of the wave generator bearing."""

from collections.abc import Iterator
from typing import ClassVar

from monitor.base.arrays import Floats
from monitor.base.numbers import percent
from monitor.base.table import Columns
from monitor.budgets.basis import Basis
from monitor.budgets.budget import (
    AxisRow,
    Budget,
    Working,
    fill,
    per_hour,
    prior_share,
    repeats,
    unless_idle,
    with_prior,
)
from monitor.gears.gear import Lubricant
from monitor.wear.life import (
    L50_PER_L10,
    WEIBULL_SLOPE,
    failure_probability,
    further_failure_probability,
)


class Life(Budget):
    name, title, meaning = "life", "Gear life", "the wave generator's L10 life"
    job, gauge = "Replace gear", "life"
    health_fields = (
        "life_remaining_h",
        "life_due_days",
        "failure_probability",
        "failure_probability_next_year",
    )
    figures: ClassVar[dict[str, str]] = {
        "life_measured": "The part of the used share that was observed.",
        "life_prior": "The part that was stated as prior use, or estimated.",
        "l10_h": "The life that nine gears in ten reach at the average duty.",
        "l50_h": "The life that half reach.",
        "l50_remaining_h": "Observed hours until L50, at the recent duty.",
        "life_per_year": "The share of life used in a year.",
        "failure_probability": "The share of such gears that have failed by now.",
        "failure_probability_next_year": "The chance that this gear fails within a year.",
    }

    def used(self, basis: Basis) -> Columns:
        p = basis.parameters
        measured = basis.seen * basis.fitted["load_sum"] / p["rated_load_sum"]
        rate = per_hour(measured, basis.fitted)
        prior = prior_share(basis.is_first_gear, p["prior_life"], p["prior_life_h"], rate)
        prior += basis.unmonitored_use("fitted", measured)
        return {"life_consumed": with_prior(measured, prior), "life_measured": measured, "life_prior": prior}

    def repeats_left(self, basis: Basis, used: Columns) -> Floats:
        return repeats(1 - used["life_consumed"], _recent_share(basis))

    def forecast(self, basis: Basis, used: Columns) -> Columns:
        life, per_year = used["life_consumed"], _recent_share(basis) * 365 / basis.duty_days
        l10_h = basis.fitted["observed_s"] / 3600 / unless_idle(used["life_measured"])
        return super().forecast(basis, used) | {
            "l10_h": l10_h,
            "l50_h": L50_PER_L10 * l10_h,
            "l50_remaining_h": repeats(L50_PER_L10 - life, _recent_share(basis)) * basis.duty_h,
            "life_per_year": per_year,
            "failure_probability": failure_probability(life),
            "failure_probability_next_year": further_failure_probability(life, per_year),
        }

    def is_estimate(self, row: AxisRow) -> bool:
        return super().is_estimate(row) or bool(row["prior_provisional"])

    def aside(self, row: AxisRow) -> str:
        failed = row["failure_probability"]
        return "" if failed is None else f"{percent(failed)} fail by now"

    def workings(self, d: AxisRow, p: AxisRow, lubricant: Lubricant) -> Iterator[Working]:
        sums, exponent = d["sums"]["since_fitted"], p["life_exponent"]
        load, turns, rated_nm = sums["load_sum"], sums["revolutions"], p["rated_torque_nm"]
        average_nm, average_rpm = d["average_torque_nm"], d["average_input_speed_rpm"]
        numbers = fill("({} / {})^(1 / {})", load, turns, exponent)
        remark = "r is input revolutions, T output torque, and p the life exponent."
        yield Working(
            "Average torque", "maker", "Tav = (Σ r·|T|^p / Σ r)^(1/p)", numbers, average_nm, "Nm", remark
        )
        numbers = fill("{} / {}", turns, sums["observed_s"] / 60)
        formula, remark = "Nav = Σ r / observed minutes", "Standstill counts as time."
        yield Working("Average input speed", "maker", formula, numbers, average_rpm, "rpm", remark)
        rating = p["rated_life_h"], rated_nm, average_nm, exponent, p["rated_speed_rpm"], average_rpm
        yield Working(
            "L10 life at the average duty",
            "maker",
            "L10 = Ln × (Tr / Tav)^p × (Nr / Nav)",
            fill("{} × ({} / {})^{} × ({} / {})", *rating),
            d["l10_h"],
            "h",
            f"Ln, Tr and Nr are the rated life, torque and speed. L50 is {L50_PER_L10:g} times L10.",
        )
        terms = d["life_prior"], load, rated_nm, exponent, p["rated_life_h"], p["rated_speed_rpm"]
        yield Working(
            "Gear life used",
            "derived",
            "prior use + Σ r·|T|^p / (Tr^p × Ln × 60 × Nr)",
            fill("{} + {} / ({}^{} × {} × 60 × {})", *terms),
            d["life_consumed"],
            "%",
            "At 100 %, one gear in ten has failed. It is not a failure date.",
        )
        yield Working(
            "Chance of failure so far",
            "derived",
            "1 − 0.9^(life used^slope)",
            fill("1 − 0.9^({}^{})", d["life_consumed"], WEIBULL_SLOPE),
            d["failure_probability"],
            "%",
            "The Weibull slope follows from the maker's ratio of L50 to L10.",
        )
        yield Working(
            "Chance of failure within a year",
            "ours",
            "1 − 0.9^((life used + use in a year)^slope − life used^slope)",
            fill(
                "1 − 0.9^(({0} + {1})^{2} − {0}^{2})", d["life_consumed"], d["life_per_year"], WEIBULL_SLOPE
            ),
            d["failure_probability_next_year"],
            "%",
            "At the recent duty, given that the gear still runs. The plan's spares rest on it.",
        )


def _recent_share(basis: Basis) -> Floats:
    return basis.duty["load_sum"] / basis.parameters["rated_load_sum"]
