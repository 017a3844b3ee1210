"""What comes due, and how many gears may fail."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from pydantic import Field

from monitor.base.arrays import Bools, Floats, Ints, known
from monitor.budgets import BUDGETS
from monitor.config.fleet import Axis
from monitor.wear.life import further_failure_probability
from monitor.web.fleet_ranking import Ranking
from monitor.web.jobs import Job, budget_job, gear_of, job_for_fault, scheduled_job
from monitor.web.listing import Choice
from monitor.web.words import HORIZONS_DAYS

CONFIDENCE = 0.95
_LIFE = list(BUDGETS).index("life")
_FAULT = -1
# Each job's axis, source, days left and hours left. Sources count through the budgets, and then the schedule.
_Jobs = tuple[Ints, Ints, Floats, Floats]
_ASSUMPTION_COLUMNS = ("gear_basis", "next_size_gear", "next_size_life_factor")
JOB_COLUMNS = (
    "cell",
    "robot",
    "axis",
    "gear",
    "lubricant",
    "budget",
    "job",
    "due_date",
    "days_left",
    "remaining_h",
    "consumed",
    "estimate",
    "forecast_coverage",
    "freshness",
    "remark",
    *_ASSUMPTION_COLUMNS,
    "work",
    "scheduled_job",
    "asset",
)
SPARES_COLUMNS = (
    "gear",
    "axes",
    "without_forecast",
    "reach_l10_365_days",
    *(f"expected_failures_{days}_days" for days in HORIZONS_DAYS),
    "spares_365_days",
    *_ASSUMPTION_COLUMNS,
    "faulty",
)


class PlanChoice(Choice):
    days: int = Field(365, ge=0, le=36_500, description="How far to look ahead.")


class PlanPageChoice(PlanChoice):
    all: bool = False


class Plan:
    """Only a job's next turn is listed, even if it recurs. Faults come first."""

    def __init__(self, ranking: Ranking, choice: PlanChoice, among: Bools | bool = True) -> None:
        self._ranking, self._chosen, self._horizon_days = ranking, choice.chosen(ranking) & among, choice.days
        self._faults = {index: job for index, job in ranking.fault_jobs.items() if self._chosen[index]}
        self._days = np.column_stack([ranking.days_left(budget) for budget in BUDGETS])
        self._days[~self._chosen] = np.nan
        parts = self._of_faults(), self._of_budgets(), self._of_schedule()
        columns: Iterator[Any] = map(np.concatenate, zip(*parts, strict=True))
        self._axes, self._sources, self._job_days, hours = columns
        order = np.lexsort((hours, self._job_days, self._sources != _FAULT))
        self._due = order[self._job_days[order] <= choice.days]
        # What has no date is listed too: an empty plan must not be taken for a quiet year.
        self._undated = order[np.isnan(self._job_days[order])]
        self.job_count, self.undated_count = len(self._due), len(self._undated)

    def _of_faults(self) -> _Jobs:
        axes = self._ranking.by_urgency[np.isin(self._ranking.by_urgency, list(self._faults))]
        return axes, np.full(len(axes), _FAULT), np.zeros(len(axes)), np.zeros(len(axes))

    def _of_budgets(self) -> _Jobs:
        figures, listed = self._ranking.figures, ~np.isnan(self._days)
        hours = np.column_stack([figures[f"{budget}_remaining_h"] for budget in BUDGETS])
        # An axis whose life has no date is listed once, with the budget that has the fewest hours left.
        undated = np.flatnonzero(self._chosen & ~listed[:, _LIFE])
        least_h = np.where(listed | np.isnan(hours), np.inf, hours)
        listed[undated, np.where(np.isinf(least_h).all(axis=1), _LIFE, least_h.argmin(axis=1))[undated]] = (
            True
        )
        # A gear that is condemned needs no forecast of its end.
        condemned = [index for index, fault in self._faults.items() if fault.work == "replace"]
        listed[condemned] &= [budget.work != "replace" for budget in BUDGETS.values()]
        axes, budgets = np.nonzero(listed)
        return axes, budgets, self._days[axes, budgets], hours[axes, budgets]

    def _of_schedule(self) -> _Jobs:
        schedule, robots = self._ranking.schedule, self._ranking.fleet.robots.codes
        axes = np.array([job.axis for job in schedule.jobs], np.intp)
        of_robot = np.array([job.is_for_robot for job in schedule.jobs], np.bool_)
        jobs = np.flatnonzero(self._chosen[axes] | (of_robot & np.isin(robots[axes], robots[self._chosen])))
        return axes[jobs], len(BUDGETS) + jobs, schedule.due_days[jobs], schedule.remaining_h[jobs]

    def view(self, most: int | None = None) -> dict[str, Any]:
        """As the API and the templates get it."""
        return {
            "days": self._horizon_days,
            "counts": self.counts(),
            "jobs": list(self.jobs(most)),
            "job_count": self.job_count,
            "undated": list(self.undated(most)),
            "undated_count": self.undated_count,
            "faulty_count": len(self._faults),
            "spares": self.spares(),
        }

    def counts(self) -> dict[str, int]:
        """Each horizon includes the shorter ones."""
        within = {str(days): int((self._job_days <= days).sum()) for days in HORIZONS_DAYS}
        return {"now": int((self._job_days == 0).sum()), **within}

    def jobs(self, most: int | None = None) -> Iterator[Job]:
        return self._listed(self._due[:most])

    def undated(self, most: int | None = None) -> Iterator[Job]:
        return self._listed(self._undated[:most])

    def scheduled(self) -> Iterator[Job]:
        """The whole schedule, however far off."""
        jobs = np.flatnonzero(self._sources >= len(BUDGETS))
        return self._listed(jobs[np.argsort(self._job_days[jobs], kind="stable")])

    def lubrications(self, configured: Sequence[Axis]) -> Iterator[Job]:
        """One for every axis, due or not."""
        axes = np.flatnonzero(self._chosen)
        for index, row in zip(axes.tolist(), self._rows(axes), strict=True):
            name = configured[index].lubricant.kind
            yield budget_job(row, name, known(float(self._days[index, list(BUDGETS).index(name)])), None)

    def _listed(self, jobs: Ints) -> Iterator[Job]:
        axes, now = self._axes[jobs], self._ranking.taken_at
        facts = axes.tolist(), self._sources[jobs].tolist(), self._job_days[jobs].tolist()
        for row, index, source, days in zip(self._rows(axes), *facts, strict=True):
            if source == _FAULT:
                yield job_for_fault(row, self._faults[index], now)
            elif source < len(BUDGETS):
                yield budget_job(row, list(BUDGETS)[source], known(days), self._faults.get(index))
            else:
                yield scheduled_job(row, self._ranking.schedule, source - len(BUDGETS), now)

    def _rows(self, axes: Ints) -> Iterator[dict[str, Any]]:
        return (row for rows in self._ranking.rows_in_chunks(axes) for row in rows)

    def spares(self) -> list[dict[str, Any]]:
        """Assumed gears have rows of their own: nobody should order a part on an assumption unawares."""
        fleet = self._ranking.fleet
        groups = [
            fleet.gears.having(model) & self._chosen & basis
            for model in fleet.gears.names
            for basis in (~fleet.assumed, fleet.assumed)
        ]
        rows = [self._spares(axes) for axes in groups if axes.any()]
        return sorted(rows, key=lambda row: (-row["faulty"], -(row["expected_failures_365_days"] or 0.0)))

    def _spares(self, axes: Bools) -> dict[str, Any]:
        life, per_year = (self._ranking.figures[name][axes] for name in ("life_consumed", "life_per_year"))
        foreseen = ~np.isnan(life + per_year)
        chances = {
            days: further_failure_probability(life[foreseen], per_year[foreseen] * days / 365)
            for days in HORIZONS_DAYS
        }
        reaching = int((self._days[axes, _LIFE] <= 365).sum())
        figures = {
            "reach_l10_365_days": reaching,
            **{f"expected_failures_{days}_days": float(chances[days].sum()) for days in HORIZONS_DAYS},
        }
        # A faulty gear takes a spare for certain, whatever its chance of fatigue.
        damaged = [index for index, fault in self._faults.items() if fault.needs_spare]
        is_faulty = np.isin(np.flatnonzero(axes), damaged)
        faulty = int(is_faulty.sum())
        spares = (
            faulty + spares_needed(chances[365][~is_faulty[foreseen]]) if faulty or foreseen.any() else None
        )
        first = self._ranking.row(int(axes.argmax()))
        counts = gear_of(first) | {"axes": len(life), "without_forecast": int((~foreseen).sum())}
        counts |= {"faulty": faulty, "spares_365_days": spares}
        return counts | (figures if foreseen.any() else dict.fromkeys(figures))


def spares_needed(chances: Floats) -> int:
    """The fewest that cover the failures with CONFIDENCE, where each gear fails or not by its own chance."""
    likelihoods = np.ones(1)  # of 0, 1, 2, ... failures
    enough = int(chances.sum() + 5 * np.sqrt(chances.sum()) + 5)
    for chance in chances.tolist():
        likelihoods = np.convolve(likelihoods, (1 - chance, chance))[:enough]
    return int(np.searchsorted(np.cumsum(likelihoods), CONFIDENCE))
