"""What an instance tells the others: just enough to rank its axes and to plan their jobs."""

import hashlib
from typing import Annotated, Any, Literal

import msgspec
import numpy as np
from msgspec import Meta, Struct, field

from monitor.alerts.alert import Alert
from monitor.base.errors import InputError
from monitor.base.table import Columns
from monitor.budgets import BUDGETS
from monitor.config.load import Config
from monitor.friction.verdict import LEVEL_STATES, DedoidalState
from monitor.plant.caveats import NO_CAVEAT
from monitor.plant.snapshot import Snapshot
from monitor.web.fleet_ranking import FleetRanking

# The ranking, the plan and the table of axes read no other figure.
FIGURES = (
    *(f"{budget}_{figure}" for budget in BUDGETS for figure in ("consumed", "remaining_h", "due_days")),
    *("life_per_year", "impact_count", "grease_age_on_record", "prior_provisional", "overdue_jobs"),
    *("forecast_coverage", "forecast_observed_h", "poor_coverage", "telemetry_problems"),
    *("silent_s", "waiting_samples", "dedoidal_ratio"),
)
_LARGEST = 1e100
_Name = Annotated[str, Meta(min_length=1, max_length=500)]
_Amount = Annotated[float, Meta(ge=0, le=_LARGEST)]


class NextSize(Struct):
    gear: _Name
    life_factor: _Amount


class SharedAxis(Struct, kw_only=True, omit_defaults=True):
    """The keys mean what they do in the report."""

    robot: _Name
    name: _Name = field(name="axis")
    cell: _Name | None = None
    type: _Name | None = None
    asset: _Name | None = None
    gear_code: _Name | None = field(name="gear", default=None)
    gear_basis: Literal["stated", "assumed"] | None = "stated"
    next_size_up: NextSize | None = None
    lubricant: str
    freshness: Literal["live", "stale", "none", "missing"]
    newest_t: float | None = None
    present_t: float | None = None
    torque_source: _Name | None = None
    grease_estimated: bool = False
    impact_basis: _Name | None = None
    dedoidal_state: DedoidalState
    dedoidal_reason: str | None = None
    friction_trend: _Name | None = None
    stands_out: tuple[_Name, ...] = ()


class SharedAlert(Struct):
    """With the figure that its rule watches, since that decides the job that it calls for."""

    alert: Alert
    field: _Name | None


class SharedJob(Struct):
    """A job of the robot maker's schedule. `axis` counts from 0 in the list of axes."""

    name: _Name
    title: _Name
    axis: Annotated[int, Meta(ge=0)]
    is_for_robot: bool
    every_days: _Amount | None
    every_hours: _Amount | None
    done_at: float | None
    consumed: _Amount | None
    remaining_h: _Amount | None
    due_days: _Amount | None
    hours_estimated: bool


class Share(Struct, kw_only=True):
    """One instance's part of the plant."""

    instance: _Name | None
    problem: Annotated[str | None, Meta(description="Why telemetry is not being counted.")]
    fleet_digest: Annotated[str | None, Meta(description="Of all the cells and axes in its fleet file.")]
    axes: list[SharedAxis]
    figures: Annotated[dict[str, list[float | None]], Meta(description="A value for each axis, by name.")]
    alerts: list[SharedAlert]
    schedule: list[SharedJob]


def checked_figures(share: Share) -> Columns:
    """Raises ValueError if the share's parts do not fit each other."""
    names = {(axis.robot, axis.name) for axis in share.axes}
    if len(names) != len(share.axes):
        raise ValueError("it lists an axis twice")
    if any((one.alert.robot, one.alert.axis) not in names for one in share.alerts):
        raise ValueError("it has an alert for an axis that it does not list")
    if any(job.axis >= len(names) for job in share.schedule):
        raise ValueError("it has a job for an axis that it does not list")
    if any(axis.freshness == "missing" for axis in share.axes):
        raise ValueError("it lists an axis that it does not watch")
    columns = {}
    for name in FIGURES:
        if len(share.figures.get(name, ())) != len(names):
            raise ValueError(f"it does not give {name} for each axis")
        least = -_LARGEST if name == "dedoidal_ratio" else 0.0  # what is overdue is due now
        columns[name] = np.array(share.figures[name], np.float64).clip(least, _LARGEST)
    return columns


def axes_in_file(config: Config) -> list[SharedAxis]:
    """All the axes of the fleet file, also those of other instances' cells, with nothing known of them."""
    axes, settings = [], config.settings
    joints: dict[str | None, list[str]] = {None: []}
    for name, robot in settings.robots.items():
        kind = settings.types.get(robot.type or "", robot)
        model = robot.model or kind.model
        if model and model not in joints:
            try:
                joints[model] = [joint.name for joint in config.catalog.robot(model).joints]
            except InputError:  # it stops only the instance that has this robot, which is then missing
                joints[model] = []
        axes += [
            SharedAxis(
                robot=name,
                name=axis,
                cell=robot.cell,
                type=robot.type,
                asset=robot.asset,
                gear_basis=None,
                lubricant="",
                freshness="missing",
                dedoidal_state="unknown",
            )
            for axis in dict.fromkeys((*joints.get(model, ()), *kind.axes, *robot.axes)) or ["*"]
        ]
    return axes


def fleet_digest(axes: list[SharedAxis]) -> str:
    names = sorted((axis.cell or "", axis.robot, axis.name) for axis in axes)
    return hashlib.sha256(msgspec.json.encode(names)).hexdigest()[:16]


def counting_problem(status: dict[str, Any], alarm: str | None) -> str | None:
    """Why an instance counts nothing now. `alarm` is the message of its alert about itself."""
    if problem := status["intake"]["store_problem"]:
        return f"it cannot write to its store ({problem})"
    if not status["ready"]:
        return f"it is not subscribed to the broker ({status['problem'] or 'connecting'})"
    return alarm and f"it has an alert about itself ({alarm})"


def own_share(ranking: FleetRanking, status: dict[str, Any], digest: str) -> Share:
    snapshot, schedule = ranking.snapshot, ranking.schedule
    alarm = next((alert.message.rstrip(".") for alert in ranking.service_alerts), None)
    rules = (ranking.rules_of(ranking.axis_of(alert)).get(alert.rule) for alert in ranking.alerts)
    return Share(
        instance=status["instance"],
        problem=counting_problem(status, alarm),
        fleet_digest=digest,
        axes=[_own_axis(ranking, snapshot, index) for index in range(len(snapshot.axes))],
        figures={name: snapshot.figures[name].tolist() for name in FIGURES},
        alerts=[
            SharedAlert(alert, rule.field if rule else None)
            for alert, rule in zip(ranking.alerts, rules, strict=True)
        ],
        schedule=[
            SharedJob(
                name=job.name,
                title=job.title,
                axis=job.axis,
                is_for_robot=job.is_for_robot,
                every_days=job.settings.every_days,
                every_hours=job.settings.every_hours,
                hours_estimated=bool(schedule.hours_estimated[nth]),
                **schedule.row(nth),
            )
            for nth, job in enumerate(schedule.jobs)
        ],
    )


def _own_axis(ranking: FleetRanking, snapshot: Snapshot, index: int) -> SharedAxis:
    axis, verdict, like = snapshot.axes[index], snapshot.verdicts[index], snapshot.like_robots.of(index)
    larger = axis.assumption and axis.assumption.next_size
    factor = axis.assumption and axis.assumption.life_factor
    return SharedAxis(
        robot=axis.robot,
        name=axis.name,
        cell=axis.cell,
        type=axis.type,
        asset=axis.asset,
        gear_code=axis.gear_code,
        gear_basis=axis.gear_basis,
        next_size_up=NextSize(larger.model, float(factor)) if larger and factor else None,
        lubricant=axis.lubricant.name,
        freshness=ranking.freshness.item(index),
        newest_t=snapshot.newest_t.item(index),
        present_t=snapshot.present_t.item(index),
        torque_source=snapshot.torque_source(index),
        grease_estimated=ranking.has_estimated_grease(index),
        impact_basis=snapshot.caveats.get(index, NO_CAVEAT).impacts,
        dedoidal_state=verdict.state,
        dedoidal_reason=None if verdict.state in LEVEL_STATES else verdict.full_reason,
        friction_trend=verdict.trend.shape if verdict.trend else None,
        stands_out=tuple(like["stands_out"]) if like else (),
    )
