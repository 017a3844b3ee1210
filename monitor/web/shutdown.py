"""A shutdown: the jobs that cannot wait for the next one, by robot, and what to order for them."""

import datetime as dt
from collections import Counter
from itertools import chain
from typing import Annotated, Any

from pydantic import Field

from monitor.base.errors import InputError
from monitor.budgets import LUBRICANT_CHANGES
from monitor.gears.regreasing import regreasing_amount_g
from monitor.web.fleet_ranking import FleetRanking
from monitor.web.jobs import Job
from monitor.web.listing import Choice
from monitor.web.plan import JOB_COLUMNS, Plan, PlanChoice

SHUTDOWN_COLUMNS = (*JOB_COLUMNS, "cannot_wait", "due_again", "grease_g")
ORDER_COLUMNS = ("kind", "item", "gear_basis", "axes", "in_case", "grease_g", "without_amount")
_USUAL_GAP = dt.timedelta(days=365)
_Day = Annotated[dt.date, Field(ge=dt.date(2000, 1, 1), le=dt.date(2099, 12, 31))]


class ShutdownChoice(Choice):
    date: _Day | None = Field(None, description="The shutdown's first day. Today if left out.")
    next: _Day | None = Field(None, description="That of the one after it. A year later if left out.")
    lubricate_all: bool = Field(False, description="Also change the lubricant of axes that are not due.")

    def dates(self, now: float) -> tuple[dt.date, dt.date]:
        date = self.date or dt.datetime.fromtimestamp(now, dt.UTC).date()
        return date, self.next or date + _USUAL_GAP

    def problem(self, now: float) -> str | None:
        date, following = self.dates(now)
        if following <= date:
            return "the next shutdown must come after this one"
        return "the next shutdown must lie in the future" if _days_until(following, now) <= 0 else None


def _days_until(day: dt.date, now: float) -> float:
    return (dt.datetime.combine(day, dt.time(), dt.UTC).timestamp() - now) / 86_400


def shutdown_view(ranking: FleetRanking, choice: ShutdownChoice) -> dict[str, Any]:
    now = ranking.snapshot.taken_at
    if problem := choice.problem(now):
        raise InputError(f"next: {problem}")
    date, following = choice.dates(now)
    start_days, end_days = _days_until(date, now), _days_until(following, now)
    filters = choice.model_dump(include=set(Choice.model_fields))
    plan = Plan(ranking, PlanChoice(**filters, days=min(int(end_days) + 1, 36_500)))
    due = (job for job in plan.jobs() if job["days_left"] < end_days)
    jobs = _merged(list(chain(due, plan.lubrications(ranking.snapshot.axes) if choice.lubricate_all else ())))
    for job in jobs:
        job["cannot_wait"] = job["days_left"] is not None and job["days_left"] < start_days
        job["due_again"] = job["interval_days"] is not None and job["interval_days"] < end_days - start_days
        job["grease_g"] = _grease_g(ranking, job)

    index, by_robot = ranking.fleet.index, dict[str, list[Job]]()
    for job in sorted(jobs, key=lambda job: index.get((job["robot"], job["axis"]), -1)):
        by_robot.setdefault(job["robot"], []).append(job)
    names = [name for name in ranking.fleet.robots.names if name in by_robot]
    return {
        "date": date.isoformat(),
        "next": following.isoformat(),
        "job_count": len(jobs),
        "robots": [
            {"robot": name, "cell": by_robot[name][0]["cell"], "jobs": by_robot[name]} for name in names
        ],
        "order": [*_gears(jobs), *_lubricants(jobs)],
        "undated": list(plan.undated()),
    }


def _merged(jobs: list[Job]) -> list[Job]:
    """One job for each kind of work on an axis: the soonest. A new gear comes with new lubricant."""
    kept: dict[tuple[str, str | None, str | None], Job] = {}
    replaced = {job["target"] for job in jobs if job["work"] == "replace"}
    for job in jobs:
        is_covered = job["work"] in LUBRICANT_CHANGES and job["target"] in replaced
        first = kept.setdefault(
            (job["target"], "replace" if is_covered else job["work"], job["scheduled_job"]), job
        )
        if first["work"] != job["work"] == "replace":
            # The lubricant is due first, and that must not be lost with its job.
            dates = {name: first[name] for name in ("due_date", "days_left", "remaining_h")}
            first.update(job | dates | {"remark": "This is the date on which its lubricant is due"})
    return list(kept.values())


def _grease_g(ranking: FleetRanking, job: Job) -> float | None:
    if job["work"] != "regrease":
        return None
    axis = ranking.snapshot.axes[ranking.fleet.index[job["robot"], job["axis"]]]
    return axis.settings.grease_amount_g or (None if axis.assumption else regreasing_amount_g(axis.gear))


def _item(kind: str, name: str | None, axes: int, **more: Any) -> dict[str, Any]:
    return dict.fromkeys(ORDER_COLUMNS) | {"kind": kind, "item": name, "axes": axes, **more}


def _gears(jobs: list[Job]) -> list[dict[str, Any]]:
    """`in_case` counts the gears whose inspection may condemn them."""
    replaced = {job["target"] for job in jobs if job["work"] == "replace"}
    doubtful = (job for job in jobs if job["work"] == "inspect" and job["target"] not in replaced)
    certain, in_case = (
        Counter((job["gear"], job["gear_basis"]) for job in some)
        for some in ((job for job in jobs if job["work"] == "replace"), doubtful)
    )
    return [
        _item("gear", gear, certain[gear, basis], gear_basis=basis, in_case=in_case[gear, basis])
        for gear, basis in sorted(certain + in_case, key=str)
    ]


def _lubricants(jobs: list[Job]) -> list[dict[str, Any]]:
    amounts: dict[tuple[str, str], list[float | None]] = {}
    for job in jobs:
        if kind := LUBRICANT_CHANGES.get(job["work"]):
            amounts.setdefault((kind, job["lubricant"]), []).append(job["grease_g"])
    return [
        _item(
            *key,
            len(grams),
            grease_g=round(sum(filter(None, grams)), 3) or None,
            without_amount=grams.count(None),
        )
        for key, grams in sorted(amounts.items())
    ]
