"""A job as the plan lists it: a budget that runs out, a fault, or a job of the robot maker's schedule."""

from datetime import UTC, datetime
from typing import Any

from monitor.budgets import BUDGETS
from monitor.plant.schedule import JobStates
from monitor.web.faults import FaultJob
from monitor.web.words import causes, why_no_date

Job = dict[str, Any]
Row = dict[str, Any]
KINDS = (*BUDGETS, "fault", "schedule")
_SILENT = "The axis is silent, so wear since its last sample is not counted"


def gear_of(row: Row) -> dict[str, Any]:
    larger = row["next_size_up"] or {}
    next_size = {f"next_size_{name}": larger.get(name) for name in ("gear", "life_factor")}
    return {"gear": row["gear"], "gear_basis": row["gear_basis"], **next_size}


def day_after(t: float, days: float) -> str:
    return datetime.fromtimestamp(t + days * 86_400, UTC).date().isoformat()


def _job(row: Row, kind: str, **facts: Any) -> Job:
    return {
        **{
            name: row[name]
            for name in ("cell", "robot", "asset", "axis", "lubricant", "forecast_coverage", "freshness")
        },
        **gear_of(row),
        **dict.fromkeys(("due_date", "remaining_h", "consumed", "interval_days", "scheduled_job")),
        "target": f"{row['robot']}/{row['axis']}",
        "budget": kind,
        "estimate": False,
        **facts,
    }


def budget_job(row: Row, name: str, days_left: float | None, fault: FaultJob | None) -> Job:
    budget, used, days = BUDGETS[name], row[f"{name}_consumed"], row[f"{name}_due_days"]
    remarks = (
        days_left is None and why_no_date(row),
        days_left
        and fault
        and fault.needs_spare
        and budget.work == "replace"
        and "This date applies only if the gear is not damaged",
        row["prior_provisional"] and "The date is provisional until 24 hours have been observed",
        row["freshness"] == "stale" and _SILENT,
    )
    return _job(
        row,
        name,
        job=budget.job,
        work=budget.work,
        due_date=row[f"{name}_due_date"],
        days_left=days_left,
        remaining_h=row[f"{name}_remaining_h"],
        consumed=used,
        interval_days=days / (1 - used) if days and used is not None and used < 1 else None,
        estimate=budget.is_estimate(row),
        remark=next(filter(None, remarks), ""),
    )


def job_for_fault(row: Row, fault: FaultJob, now: float) -> Job:
    today = None if row["freshness"] == "recorded" else day_after(now, 0)
    facts = {"due_date": today, "days_left": 0.0, "remaining_h": 0.0, "forecast_coverage": None}
    return _job(row, "fault", job=fault.job, work=fault.work, remark=causes(fault.rules), **facts)


def scheduled_job(row: Row, schedule: JobStates, nth: int, now: float) -> Job:
    job, state = schedule.jobs[nth], schedule.row(nth)
    days, used, settings = state["due_days"], state["consumed"], job.settings
    is_estimate = bool(schedule.hours_estimated[nth])
    remarks = (
        used is None and "No data yet",
        state["done_at"] is None
        and "The interval counts from the first sample, so the job may be due sooner",
        is_estimate and "The hours before monitoring began are estimated",
        days is None and "There is too little data, or the robot has recently been idle",
        settings.every_hours
        and row["freshness"] == "stale"
        and "The axis is silent, so its latest hours are not counted",
    )
    # An interval in hours has no length in days, except by the rate at which it is being used.
    by_rate = days / (1 - used) if days and used is not None and used < 1 else None
    whole_robot = dict.fromkeys(("axis", "lubricant", *gear_of(row))) | {"target": row["robot"]}
    return _job(
        row,
        "schedule",
        job=job.title,
        work="done",
        scheduled_job=job.name,
        due_date=None if days is None or days > 36_500 else day_after(now, days),
        days_left=days,
        remaining_h=state["remaining_h"],
        consumed=used,
        interval_days=min(filter(None, (settings.every_days, by_rate)), default=None),
        estimate=is_estimate or state["done_at"] is None,
        forecast_coverage=row["forecast_coverage"] if settings.every_hours else None,
        remark=next(filter(None, remarks), ""),
        **(whole_robot if job.is_for_robot else {}),
    )
