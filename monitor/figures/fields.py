"""The names of the numbers in the report, what each means, and how each is written for people."""

from monitor.base.numbers import rounded
from monitor.budgets import BUDGETS

_LATELY = "The largest since the previous health point"

_USE = {
    "samples": "Samples counted.",
    "observed_s": "Time that the samples cover.",
    "unobserved_s": "Time in gaps, which adds no wear.",
    "coverage": "The observed share of the time.",
    "running_h": "Observed time in motion.",
    "input_revolutions": "Turns of the wave generator.",
    "average_torque_nm": "The makers' average torque, Tav.",
    "average_input_speed_rpm": "The makers' average speed, Nav.",
    "peak_torque_nm": "The highest since the gear was fitted.",
    "peak_input_speed_rpm": "The highest since the gear was fitted.",
    "peak_temperature_c": "The highest since the gear was fitted.",
    "assumed_temperature_s": "Time with an assumed temperature, since the lubricant was changed.",
    "recent_average_torque_nm": "The average over `average_window_s`.",
    "recent_average_input_speed_rpm": "The average over `average_window_s`.",
    "stuck_s": "Turning time for which a signal has not changed.",
    "temperature_lost": "Whether the thermometer has failed.",
    "prior_provisional": "Whether too little duty was seen to value prior hours.",
}
# A rule sees the largest among the new samples.
READINGS = {
    "torque_nm": f"{_LATELY}.",
    "turning_torque_nm": "The largest recent torque while turning.",
    "standstill_torque_nm": "The largest recent torque at standstill.",
    "input_speed_rpm": f"{_LATELY}.",
    "temperature_c": f"{_LATELY}.",
    "bearing_moment_nm": f"{_LATELY}.",
    "bearing_static_safety": "The lowest safety factor since the previous health point.",
}
OF_EVERY_BUDGET = {
    "consumed": "The share used of {}. It may pass 1.",
    "remaining_h": "Observed hours left, at the recent duty.",
    "due_days": "Calendar days left, at the recent duty.",
}
_OF_BUDGETS = {
    name: meaning
    for budget in BUDGETS.values()
    for name, meaning in (
        {f"{budget.name}_{ending}": text.format(budget.meaning) for ending, text in OF_EVERY_BUDGET.items()}
        | budget.figures
    ).items()
}
_FORECASTS = {
    "next_remaining_h": "The least of any budget.",
    "next_due_days": "The least of any budget.",
    "forecast_observed_h": "Observed time that forecasts are based on.",
    "forecast_span_days": "The days that this time spans, without outages.",
    "forecast_coverage": "The observed share of the recent time.",
    "poor_coverage": "Whether that share is below `min_coverage`, or outages exceed 30 %.",
}
FRICTION_TREND = {
    "friction_daily_ratio": "Friction over the baseline on the latest day of work.",
    "friction_sustained_ratio": "The ratio that three days of work have held.",
    "friction_rise_per_week": "The slope of the daily ratio.",
    "friction_suspect_days": "Days from the latest work until a slow rise becomes suspect.",
}
FRICTION = {
    "dedoidal_level": "The last verdict: 0 normal, 1 suspect, 2 dedoidal.",
    "dedoidal_ratio": "Present friction over the baseline.",
    "friction_drift": "That ratio, averaged over many hours of motion.",
    "friction_baseline_ratio": "The baseline over its expected value.",
    **FRICTION_TREND,
}
# They are the whole robot's, and stand on each of its axes. Null where it does not report them.
STOPS = {
    "protective_stops": "The whole robot's stops of this kind.",
    "emergency_stops": "The whole robot's stops of this kind.",
    "stops_last_day": "The robot's stops in the last 24 hours.",
}
MEANINGS = {
    **_USE,
    **READINGS,
    **_OF_BUDGETS,
    **_FORECASTS,
    **FRICTION,
    **STOPS,
    "overdue_jobs": "Overdue recurring jobs. A robot's jobs count on its first axis.",
    "inspection_level": "The inspections' result: 0 ok, 1 watch, 2 replace.",
    "silent_s": "Time since usable telemetry last came.",
    "telemetry_problems": "Faults in the telemetry that make the wear wrong.",
    "waiting_samples": "Samples of a backlog that are saved, but not yet counted.",
}
LIMITS = (
    "rated_torque_nm",
    "average_torque_limit_nm",
    "repeated_peak_torque_nm",
    "momentary_peak_torque_nm",
    "ratcheting_torque_nm",
    "buckling_torque_nm",
    "max_input_speed_rpm",
    "average_input_speed_limit_rpm",
    "max_temperature_c",
    "min_temperature_c",
    "bearing_moment_limit_nm",
    "min_static_safety",
)

REPORT_FIELDS = tuple(MEANINGS)
EVENTS = ("implausible_values", "clock_conflicts")  # counts that only rules see
FLAG_FIELDS = ("temperature_lost", "prior_provisional", "poor_coverage")  # 1 or 0 for a rule
RULE_FIELDS = (*REPORT_FIELDS, *LIMITS, *EVENTS)
WHOLE_FIELDS = (
    "inspection_level",
    *STOPS,
    "overdue_jobs",
    "telemetry_problems",
    "waiting_samples",
    "samples",
    "impact_count",
    "dedoidal_level",
    "implausible_values",
)

HEALTH_FIELDS = (
    "samples",
    "observed_s",
    "unobserved_s",
    "coverage",
    "input_revolutions",
    "average_torque_nm",
    "average_input_speed_rpm",
    "peak_torque_nm",
    "recent_average_torque_nm",
    "recent_average_input_speed_rpm",
    "torque_nm",
    "input_speed_rpm",
    "temperature_c",
    *(f"{budget}_consumed" for budget in BUDGETS),
    *(name for budget in BUDGETS.values() for name in budget.health_fields),
    "next_remaining_h",
    "next_due_days",
    "dedoidal_ratio",
    "friction_drift",
)

_UNITS = {"nm": "Nm", "rpm": "rpm", "c": "°C", "n": "N", "s": "s", "h": "h", "days": "days"}
_FRACTIONS = ("consumed", "measured", "prior", "coverage", "probability", "year")


def in_words(field: str, value: float | None) -> str:
    """A figure with the unit that its name ends in."""
    if value is None or value != value:
        return "unknown"
    ending = field.rpartition("_")[2]
    if ending in _FRACTIONS:
        return f"{rounded(100 * value, 3)} %"
    return f"{rounded(value, 4)} {_UNITS.get(ending, '')}".rstrip()
