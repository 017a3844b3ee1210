"""The fleet at one moment, and the report that is made of it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from datetime import UTC, datetime
from typing import Any, Self

import numpy as np

from monitor.alerts.alert import SEVERITIES, Alert
from monitor.base.arrays import Floats, Ints
from monitor.base.numbers import percent
from monitor.base.table import Columns
from monitor.budgets import BUDGETS
from monitor.config.fleet import Axis
from monitor.figures.fields import FLAG_FIELDS, REPORT_FIELDS, WHOLE_FIELDS
from monitor.friction.verdict import LEVEL_STATES, Verdict
from monitor.plant.assumptions import gear_fields, gear_notes, torque_notes, torque_per_amp_fields
from monitor.plant.caveats import NO_CAVEAT, Caveat, Offer
from monitor.plant.friction_trend import trend_notes
from monitor.plant.like_robots import LikeRobots, like_notes
from monitor.plant.parameters import limits
from monitor.plant.program_shares import ProgramShares
from monitor.plant.schedule import JobStates
from monitor.plant.setting_changes import offers
from monitor.plant.state import State, friction_figures
from monitor.samples.ur_torque import TorqueKind
from monitor.timeline.clock import EARLIEST_UNIX_T
from monitor.wear.grease import ASSUMED_TEMPERATURE_C

_LAST_DATE_T = datetime(9999, 1, 1, tzinfo=UTC).timestamp()
_STALE_WITHOUT_RULE_S = 60.0


@dataclass(frozen=True, slots=True)
class Snapshot:
    """It shares nothing with the running state, so it can be read at leisure."""

    taken_at: float
    is_recording: bool
    axes: Sequence[Axis]
    figures: Columns  # REPORT_FIELDS by axis; NaN is unknown
    newest_t: Floats  # NaN before the first sample
    present_t: Floats  # the newest sample's time, and the silence since
    from_current: Floats
    torque_kind: Floats
    learned_torque_per_amp: Floats
    verdicts: Sequence[Verdict]
    trend_notes: dict[int, list[str]]
    like_robots: LikeRobots
    programs: ProgramShares
    schedule: JobStates
    firing: Sequence[Alert]  # the most severe first
    rejections: Sequence[dict[str, Any]]
    findings: Mapping[int, list[str]]  # by axis, what looks wrong in its telemetry
    caveats: Mapping[int, Caveat]
    offers: Mapping[int, list[Offer]]

    @classmethod
    def of(cls, state: State, now: float, *, is_recording: bool) -> Self:
        axes, ledgers = np.arange(len(state.axes)), state.ledgers
        newest_t = np.where(np.isfinite(ledgers["held_t"]), ledgers["held_t"], np.nan)
        present_t = newest_t if is_recording else state.present_t(axes, now)
        figures = state.figures(axes, present_t)
        figures |= friction_figures(state.verdicts) | state.pipeline.stops.figures(present_t)
        judged = [verdict.level > 0 or verdict.state in LEVEL_STATES for verdict in state.verdicts]
        figures["dedoidal_level"] = np.where(judged, figures["dedoidal_level"], np.nan)
        figures["silent_s"] = np.maximum((np.nan if is_recording else now) - ledgers["arrived_at"], 0.0)
        figures["telemetry_problems"] = state.pipeline.findings.problem_counts
        figures["waiting_samples"] = state.backlog.samples_by_axis()
        schedule = JobStates.none()
        if state.schedule.jobs and not is_recording:  # a recording holds no maintenance
            schedule = state.schedule.states(now, state.pipeline.basis(axes, present_t, ledgers.table))
        figures["overdue_jobs"] = schedule.overdue_counts(len(axes))
        firing = [alert for _, alert in state.alerts.firing()]
        firing.sort(key=lambda alert: (-SEVERITIES.index(alert.severity), -alert.started_at))
        return cls(
            now,
            is_recording,
            state.axes,
            {name: np.where(np.isfinite(figures[name]), figures[name], np.nan) for name in REPORT_FIELDS},
            newest_t,
            present_t,
            ledgers["torque_from_current"].copy(),
            ledgers["torque_kind"].copy(),
            state.pipeline.ur_torque.learned(),
            list(state.verdicts),
            trend_notes(state),
            LikeRobots.compare(
                state.like_groups, figures, state.pipeline.friction.running_temperature_c, state.verdicts
            ),
            ProgramShares.of(state),
            schedule,
            firing,
            state.logs.rejections(),
            state.pipeline.findings.messages(),
            state.caveats.all(),
            offers(state),
        )

    def only(self, indexes: Sequence[int]) -> Self:
        """As if the fleet had just these axes."""
        axes = [replace(self.axes[index], index=nth) for nth, index in enumerate(indexes)]
        names = {(axis.robot, axis.name) for axis in axes}
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        arrays: dict[str, Any] = {
            name: value[indexes] for name, value in values.items() if isinstance(value, np.ndarray)
        }
        by_axis: dict[str, Any] = {
            name: {nth: values[name][at] for nth, at in enumerate(indexes) if at in values[name]}
            for name in ("findings", "trend_notes", "caveats", "offers")
        }
        return replace(
            self,
            axes=axes,
            figures={name: column[indexes] for name, column in self.figures.items()},
            verdicts=[self.verdicts[index] for index in indexes],
            firing=[alert for alert in self.firing if (alert.robot, alert.axis) in names],
            like_robots=self.like_robots.only(indexes),
            **by_axis,
            programs=self.programs.only(indexes),
            **arrays,
        )

    def report(self) -> dict[str, Any]:
        return {
            "axes": self.rows(np.arange(len(self.axes))),
            "alerts": [alert.to_dict() for alert in self.firing],
            "rejected": {item["reason"]: item["count"] for item in self.rejections},
        }

    def rows(self, axes: Ints) -> list[dict[str, Any]]:
        """The report's entries for these axes."""
        table = np.column_stack([self.figures[name][axes] for name in REPORT_FIELDS])
        return [self._row(axis, values) for axis, values in zip(axes.tolist(), table.tolist(), strict=True)]

    def _row(self, index: int, values: list[float]) -> dict[str, Any]:
        axis, verdict, newest_t = self.axes[index], self.verdicts[index], float(self.newest_t[index])
        row: dict[str, Any] = {"robot": axis.robot, "axis": axis.name, "cell": axis.cell, "type": axis.type}
        row |= {"asset": axis.asset, "gear": axis.gear_code, "lubricant": axis.lubricant.name}
        row |= {
            name: None if value != value else value for name, value in zip(REPORT_FIELDS, values, strict=True)
        }
        row |= gear_fields(axis, row) | torque_per_amp_fields(axis, float(self.learned_torque_per_amp[index]))
        row |= {name: round(row[name]) for name in WHOLE_FIELDS if row.get(name) is not None}
        row |= {name: bool(row[name]) for name in FLAG_FIELDS}
        row |= due_fields(row, newest_t, float(self.present_t[index]))
        row |= {
            "dedoidal_state": verdict.state,
            "dedoidal_reason": None if verdict.state in LEVEL_STATES else verdict.full_reason,
            "friction_trend": verdict.trend and verdict.trend.shape,
            "friction_suspect_date": verdict.trend and _date(verdict.trend.t, row["friction_suspect_days"]),
            "like_robots": self.like_robots.of(index),
            "programs": self.programs.in_report(axis),
            "newest_t": None if newest_t != newest_t else newest_t,
            "freshness": self.freshness(index),
            "torque_source": self.torque_source(index),
            "temperature_assumed": row["assumed_temperature_s"] > 0 and axis.lubricant.kind == "grease",
            "grease_estimated": axis.lubricant.estimate and axis.lubricant.kind == "grease",
            "unavailable": _unavailable(axis, row),
        }
        notes = (
            self.findings.get(index, [])
            + gear_notes(axis)
            + torque_notes(axis, row, self.torque_kind.item(index))
        )
        caveat = self.caveats.get(index, NO_CAVEAT)
        notes += caveat.notes + [offer.note for offer in self.offers.get(index, ())]
        row["impact_basis"] = None if row["impact_count"] is None else caveat.impacts
        notes = self.trend_notes.get(index, []) + like_notes(row["like_robots"]) + notes
        if row["waiting_samples"]:
            notes.insert(
                0, "Its newest samples are saved but not yet counted, so these figures are not current."
            )
        return row | {"notes": notes + _notes(axis, row)}

    def freshness(self, index: int) -> str:
        """`none`, `recorded`, `live` or `stale`."""
        if math.isnan(self.newest_t[index]):
            return "none"
        if self.is_recording:
            return "recorded"
        rule = self.axes[index].rules.get("no_data")
        stale_s = min(s for s in rule.thresholds if s is not None) if rule else _STALE_WITHOUT_RULE_S
        return "live" if self.figures["silent_s"][index] <= stale_s else "stale"

    def torque_source(self, index: int) -> str | None:
        if math.isnan(self.newest_t[index]):
            return None
        if self.from_current[index]:
            return "current"
        if self.torque_kind.item(index) == TorqueKind.IMPROVED:
            return "model_and_current"
        return "motor_torque" if self.axes[index].settings.motor_side_torque else "torque"


def due_fields(row: dict[str, Any], newest_t: float, present_t: float) -> dict[str, str | None]:
    """The due dates that follow from an axis's figures, and the budget that runs out first."""
    dates = {
        f"{name}_due_date": _date(present_t if budget.ages_by_calendar else newest_t, row[f"{name}_due_days"])
        for name, budget in BUDGETS.items()
    }
    first_date = min(filter(None, dates.values()), default=None)
    return dates | {"next_due_date": first_date, "next_due": _first_budget(row)}


def _date(newest_t: float, days: float | None) -> str | None:
    if days is None or not (newest_t >= EARLIEST_UNIX_T and (t := newest_t + days * 86_400) < _LAST_DATE_T):
        return None
    return datetime.fromtimestamp(t, UTC).date().isoformat()


def _first_budget(row: dict[str, Any]) -> str | None:
    for figure in ("due_days", "remaining_h"):
        if (least := row[f"next_{figure}"]) is not None:
            return next(budget for budget in BUDGETS if row[f"{budget}_{figure}"] == least)
    return None


def _unavailable(axis: Axis, row: dict[str, Any]) -> list[str]:
    """The rules that cannot be checked, for want of a rating or a signal."""
    lacking = {name for name, value in limits(axis).items() if value is None}
    lacking |= {"impact_consumed"} if "repeated_peak_torque_nm" in lacking else set()
    lacking |= set() if axis.gear.is_known else {"life_consumed", "grease_consumed"}
    lacking |= {"temperature_c"} if row["peak_temperature_c"] is None or row["temperature_lost"] else set()
    lacking |= {"bearing_consumed", "bearing_moment_nm"} if row["peak_bearing_moment_nm"] is None else set()
    lacking |= {"bearing_static_safety"} if row["least_bearing_static_safety"] is None else set()
    has_bearing = axis.gear.bearing is not None or axis.settings.bearing is not None
    return [
        name
        for name, rule in axis.rules.items()
        if (rule.limit in lacking or rule.field in lacking)
        and (has_bearing or not rule.field.startswith("bearing"))
    ]


def _notes(axis: Axis, row: dict[str, Any]) -> list[str]:
    notes = []
    if row["grease_estimated"] and axis.gear.is_known:
        notes.append(
            "Grease life is an estimate, because the maker's curve of life against temperature is not "
            "available."
        )
    if row["poor_coverage"]:
        notes.append(
            f"Only {percent(row['forecast_coverage'])} of the recent time was observed, so wear may be "
            "missing. If the robot is usually switched off for this long, lower min_coverage."
        )
    if row["temperature_lost"]:
        notes.append(
            f"The temperature sensor gives no usable readings, so {ASSUMED_TEMPERATURE_C:g} °C is assumed."
        )
    elif row["temperature_assumed"] and axis.gear.is_known:
        notes.append(f"Where no temperature was sent, {ASSUMED_TEMPERATURE_C:g} °C is assumed.")
    if row["life_prior"] is None or (row["grease_prior"] is None and axis.lubricant.kind == "grease"):
        notes.append(
            "The prior hours are not counted yet. They are converted to wear after ten minutes of duty have "
            "been observed."
        )
    elif row["prior_provisional"]:
        notes.append(
            "Wear from prior hours is provisional until 24 hours have been observed. Until then it raises "
            "no alert."
        )
    elif row["life_prior"] or row["grease_prior"] or row["oil_prior"] or row["impact_prior"]:
        notes.append("The figures include prior use that comes from the configuration, and was not measured.")
    return notes
