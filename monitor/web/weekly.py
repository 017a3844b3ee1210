"""One week of the fleet, for printing and for mail."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from monitor.base.arrays import Bools
from monitor.base.numbers import counted
from monitor.plant.event_log import MOST_ALERTS, TooManyAlertsError
from monitor.plant.plant import Plant
from monitor.web.fleet_ranking import CONDITIONS, OWN_CONDITIONS, FleetRanking
from monitor.web.incidents import rows_of
from monitor.web.log import DAY_S, incident_rules, log_rows
from monitor.web.words import CONDITION_NAMES, RESULT_NAMES, why_no_date

WEEK_S = 7 * DAY_S
MOST_LISTED = 40


@dataclass(frozen=True, slots=True)
class Week:
    start: float
    end: float
    incidents: list[dict[str, Any]]  # rows of the log, the most severe first
    alerts: list[dict[str, Any]]  # the other alerts, counted by rule: what, count, robots
    work: list[dict[str, Any]]  # counted in the same way
    # These are of the moment at which it was made.
    conditions: dict[str, int]
    attention: list[dict[str, Any]]  # the most urgent axes that are not in order, each with `why`
    attention_count: int


def week_until(plant: Plant, ranking: FleetRanking, chosen: Bools, end: float) -> Week:
    try:
        rows = log_rows(plant, ranking, chosen, end - WEEK_S, end)
        alerts = _counted([row for row in rows if row["kind"] == "alert"])
    except TooManyAlertsError:
        rows = log_rows(plant, ranking, chosen, end - WEEK_S, end, incident_rules(ranking))
        alerts = [{"what": "Too many to list; at least", "count": MOST_ALERTS, "robots": "see the log"}]
    incidents = [row for row in rows if row["kind"] == "incident"]
    conditions = np.bincount(ranking.conditions[chosen], minlength=len(CONDITIONS)).tolist()
    urgent = ranking.by_urgency[(chosen & ~ranking.having("ok"))[ranking.by_urgency]]
    return Week(
        end - WEEK_S,
        end,
        sorted(incidents, key=lambda row: row["severity"] != "critical"),
        alerts,
        _counted([row for row in rows if row["state"] == "done"]),
        {name: conditions[CONDITIONS.index(name)] for name in OWN_CONDITIONS},
        [row | {"why": _why(ranking, row)} for row in ranking.rows(urgent[:MOST_LISTED])],
        len(urgent),
    )


def _counted(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    counts, robots = Counter[str](), dict[str, set[str]]()
    for row in rows:
        what = row["what"] + RESULT_NAMES[row["result"]]
        counts[what] += len(row["axes"])
        robots.setdefault(what, set()).update(label.partition("/")[0] for label in row["axes"])
    return [
        {"what": what, "count": n, "robots": _some(sorted(robots[what]))} for what, n in counts.most_common()
    ]


def _some(names: list[str], most: int = 8) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")


def _why(ranking: FleetRanking, row: dict[str, Any]) -> str:
    if row["alerts"]:
        return ", ".join(dict.fromkeys(one.title for one in rows_of(ranking, row["robot"], row["axis"])))
    if row["condition"] == "silent":
        return "No telemetry is arriving"
    if row["condition"] == "unknown":
        return why_no_date(row) if row["life_remaining_h"] is None else "Its figures are not certain"
    return "A job is due now" if row["condition"] == "act" else "A job is due within 30 days"


def as_mail(week: Week, instance: str | None) -> tuple[str, str]:
    """Its title and its text, in the service's time zone."""
    start, end = (datetime.fromtimestamp(t).astimezone() for t in (week.start, week.end))
    title = f"[weekly] {counted(len(week.incidents), 'incident')}, {week.conditions['act']} to act on now"
    conditions = ", ".join(f"{CONDITION_NAMES[name].lower()} {n}" for name, n in week.conditions.items())
    lines = [f"From {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M %Z}.", f"Axes now: {conditions}."]
    attention = [
        f"{row['robot']}/{row['axis']}{_asset(row)}, "
        f"{CONDITION_NAMES[row['condition']].lower()}: {row['why']}"
        for row in week.attention
    ]
    incidents = [
        f"{datetime.fromtimestamp(row['time']):%a %d %b %H:%M}, {row['what']} on "
        f"{_some(row['axes'])}{_asset(row)}: {row['severity']}, {row['state']}"
        for row in week.incidents[:MOST_LISTED]
    ]
    work, alerts = (
        [f"{row['what']}: {row['count']} ({row['robots']})" for row in rows]
        for rows in (week.work, week.alerts)
    )
    for heading, items, total in (
        ("Not in order now", attention, week.attention_count),
        ("Incidents", incidents, len(week.incidents)),
        ("Work done", work, len(work)),
        ("Other alerts", alerts, len(alerts)),
    ):
        more = [f"and {total - len(items)} more"] if total > len(items) else []
        lines += ["", heading, *(f"- {item}" for item in items + more or ["none"])]
    return title + (f" ({instance})" if instance else ""), "\n".join(lines)


def _asset(row: dict[str, Any]) -> str:
    return f" (asset {row['asset']})" if row["asset"] else ""
