"""The friction trend in sentences, for alerts, notes, the `friction` command and the pages."""

from datetime import UTC, datetime

from monitor.base.numbers import counted, rounded
from monitor.friction.days import DAY_S
from monitor.friction.trend import CONFIDENCE, SLOPE_DAYS, Forecast, Trend
from monitor.timeline.clock import EARLIEST_UNIX_T

NO_TREND = (
    "There is no trend yet. A day counts for the trend when it has at least ten minutes of motion in which "
    "friction can be measured."
)
_LAST_T = datetime(9999, 1, 1, tzinfo=UTC).timestamp()


def day_name(t: float) -> str:
    """The date in UTC. A recording's clock may have none."""
    if EARLIEST_UNIX_T <= t < _LAST_T:
        return datetime.fromtimestamp(t, UTC).date().isoformat()
    return f"day {t // DAY_S + 1:.0f}"


def level_sentence(trend: Trend) -> str:
    return f"On {day_name(trend.t)}, friction was {trend.ratio:.2f} ± {trend.margin:.2f} times its baseline."


def step_sentence(trend: Trend) -> str:
    if (step := trend.step) is None:
        return ""
    return (
        f"Friction {'rose' if step.after > step.before else 'fell'} in a step, from {step.before:.2f} to"
        f" {step.after:.2f} times its baseline, between {day_name(step.from_t)} and {day_name(step.t)}."
    )


def slope_sentence(trend: Trend) -> str:
    since = " since the step" if trend.step else ""
    if (slope := trend.slope) is None:
        return f"The rate of change is known only after {SLOPE_DAYS} days of work{since}."
    days = f"{counted(slope.days, 'day')} of work"
    if trend.shape not in ("rising", "falling"):
        return f"There is no slow rise over the last {days}."
    rates = sorted(map(abs, (slope.low_per_week, slope.per_week, slope.high_per_week)))
    low, rate, high = (f"{rounded(100 * share, 3)} %" for share in rates)
    return (
        f"Friction is slowly {trend.shape}, by {rate} of its baseline a week"
        f" over the last {days} ({low} to {high}, with {100 * CONFIDENCE:.0f} %"
        " confidence)."
    ) + (f" {_forecast_sentence(trend.t, trend.forecast)}" if trend.forecast else "")


def _forecast_sentence(t: float, forecast: Forecast) -> str:
    if not forecast.days:
        return "It has reached the suspect level."
    likely, earliest, latest = (
        day_name(t + days * DAY_S) for days in (forecast.days, forecast.earliest_days, forecast.latest_days)
    )
    between = "" if earliest == latest else f" ({earliest} to {latest})"
    return f"At that rate it would reach the suspect level around {likely}{between}."


def note(trend: Trend | None) -> str:
    """Only what deserves a look: a step upward, or a rise."""
    if trend is None:
        return ""
    stepped = step_sentence(trend) if trend.step and trend.step.after > trend.step.before else ""
    return f"{stepped} {slope_sentence(trend) if trend.shape == 'rising' else ''}".strip()
