"""Figures and states in plain words."""

from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime
from typing import Any

from markupsafe import Markup

from monitor.base.numbers import UNKNOWN, counted, number
from monitor.budgets.basis import HOURS_NEED_OBSERVED_S
from monitor.budgets.budget import Budget
from monitor.samples.stop_signals import STOP_KINDS
from monitor.timeline.clock import EARLIEST_UNIX_T

HORIZONS_DAYS = (30, 90, 365)
CONDITION_NAMES = {
    "act": "Act now",
    "soon": "Soon",
    "missing": "Missing",
    "silent": "Silent",
    "unknown": "Unknown",
    "ok": "In order",
}
WORK_NAMES = {
    "regrease": "Regrease",
    "oil": "Oil change",
    "done": "Scheduled job",
    "inspect": "Inspection",
    "replace": "Replacement",
    "correct": "Gear code corrected",
    "exclude": "Excluded",
    "rescale": "Rescaled",
    "keep": "Past kept unchanged",
    "rename": "Renamed",
    "rebaseline": "Friction relearned",
    "freeze": "Friction baseline frozen",
    "unfreeze": "Friction baseline released",
}
RESULT_NAMES = {None: "", "ok": ": in order", "watch": ": watch", "replace": ": must be replaced"}
_RULE_NAMES = {
    "inspection": "Inspection finding",
    "life": "Gear life",
    "schedule": "Overdue job",
    "momentary_peak": "Torque peak",
    "dedoidal": "Dedoidal mesh",
    "dedoidal_baseline": "High friction when new",
    "implausible": "Impossible value",
    "stuck": "Stuck signal",
    "no_temperature": "Temperature missing",
}
_LAST_T = datetime(9999, 1, 1, tzinfo=UTC).timestamp()
_SPANS = ((365.25 * 86_400, "years"), (86_400, "days"), (3600, "h"), (60, "min"))
# A forecast rests on about a week of duty. The farther it reaches, the less exactly it is told.
DAY_IS_TOLD_DAYS = 90
MONTH_IS_TOLD_DAYS = 730
_BEYOND_PLANNING_YEARS = 10


def rule_name(rule: str) -> str:
    return _RULE_NAMES.get(rule) or sentence(rule.replace("_", " "))


def stop_counts(row: Mapping[str, Any]) -> str:
    """Empty if the robot reports no stops. A kind that it does not report is left out."""
    known = ((kind, row[f"{kind}_stops"]) for kind in STOP_KINDS)
    counts = [counted(count, f"{kind} stop", f"{kind} stops") for kind, count in known if count is not None]
    return f"{' and '.join(counts)}, {number(row['stops_last_day'])} in the last 24 hours" if counts else ""


def gear_name(row: dict[str, Any]) -> str:
    if row["gear"] is None:
        return "Gear unknown"
    return f"{row['gear']} (assumed)" if row["gear_basis"] == "assumed" else str(row["gear"])


def next_size(gear: str | None, life_factor: float | None) -> str:
    """How the answer changes if an assumed gear is in truth one size larger."""
    return f"the next size up, {gear}, has {number(life_factor, digits=2)} times the life" if gear else ""


def listed(names: Sequence[str], most: int = 8) -> str:
    """Such as "a, b and c"."""
    shown = [*names[:most], f"{len(names) - most} more"] if len(names) > most else list(names)
    return " and ".join(filter(None, (", ".join(shown[:-1]), *shown[-1:])))


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def span(seconds: float | None) -> str:
    if seconds is None:
        return UNKNOWN
    for length_s, unit in _SPANS:
        if seconds >= 2 * length_s:
            return number(seconds / length_s if unit == "years" else seconds // length_s, unit, 2)
    return number(seconds, "s", 2)


def is_far(days: float | None, hours: float | None) -> bool:
    """So far off that a date would only be false precision."""
    return (days if days is not None else (hours or 0.0) / 24) > _BEYOND_PLANNING_YEARS * 365.25


def roughly(value: float, unit: str) -> str:
    """To two digits."""
    return number(value, unit, 2) if value < 100 else f"about {number(float(f'{value:.2g}'), unit)}"


def time_left(days: float) -> str:
    if is_far(days, None):
        return f"in over {_BEYOND_PLANNING_YEARS} years"
    if days < 1:
        return "within a day"
    if days > MONTH_IS_TOLD_DAYS:
        return f"in about {days / 365.25:.0f} years"
    return f"in about {days / 30.44:.0f} months" if days > DAY_IS_TOLD_DAYS else f"in {span(days * 86_400)}"


def due(day: str | None, days: float | None, hours: float | None) -> str:
    """When, as exactly as it is known: a date, or days, or hours of operation."""
    if hours == 0 or days == 0:
        return "now"
    if is_far(days, hours):
        return f"in over {_BEYOND_PLANNING_YEARS} years"
    if day is not None and (days or 0.0) <= MONTH_IS_TOLD_DAYS:
        return f"by {day_name(day, exact=(days or 0.0) <= DAY_IS_TOLD_DAYS)}"
    if days is not None:
        return time_left(days)
    return "no forecast" if hours is None else f"after {roughly(hours, 'h')} of use"


def causes(rules: Sequence[str]) -> str:
    return sentence(", ".join(rule_name(rule).lower() for rule in rules))


def day_name(day: str, *, exact: bool) -> str:
    parsed = date.fromisoformat(day)
    return (f"{parsed.day} {parsed:%b %Y}" if exact else f"{parsed:%b %Y}").replace(" ", "\N{NO-BREAK SPACE}")


def why_no_date(row: dict[str, Any]) -> str:
    if row["freshness"] == "none":
        return "No data yet"
    if row["gear"] is None:
        return "The gear is not known"
    if (row["forecast_observed_h"] or 0.0) * 3600 < HOURS_NEED_OBSERVED_S - 1e-6:
        return "Less than a minute has been observed"
    if row["life_consumed"] is None:
        return "More data is needed to convert the prior hours to wear"
    if row["life_remaining_h"] is None:
        return "The axis has recently been idle or without load"
    return "A date is given after one day of data"


def why_no_forecast(row: dict[str, Any], budget: Budget) -> str:
    if row["freshness"] == "none" or budget.name == "life":
        return why_no_date(row)
    if budget.ages_by_calendar and row[f"{budget.name}_consumed"] is not None:
        return "A date is given after one day of data"
    if row[f"{budget.name}_consumed"] is None:
        return "A rating, a load or prior use is not known"
    return budget.no_trend or why_no_date(row)


def period(job: dict[str, Any]) -> str:
    """The heading that a job stands under."""
    if job["budget"] == "fault":
        return "Faults"
    if job["days_left"] == 0:
        return "Due now"
    within = [days for days in HORIZONS_DAYS if (job["days_left"] or 0.0) <= days]
    return f"Within {within[0]} days" if within else "Later"


def is_dated(t: float) -> bool:
    return EARLIEST_UNIX_T <= t < _LAST_T


def moment(t: float | None) -> Markup:
    """In UTC; the page's script turns it into the reader's time. A recording's clock may have no date."""
    if t is None:
        return Markup(UNKNOWN)
    if not is_dated(t):
        return Markup("t&nbsp;=&nbsp;{}").format(number(t, "s", 5))
    when = datetime.fromtimestamp(t, UTC)
    return Markup('<time datetime="{}">{}</time>').format(
        when.isoformat(timespec="seconds"), f"{when.day} {when:%b %Y, %H:%M} UTC"
    )
