"""The answers about the plan and a shutdown."""

from monitor.figures.fields import MEANINGS
from monitor.web.jobs import KINDS
from monitor.web.plan import CONFIDENCE
from monitor.web.schemas.shapes import (
    ASSET,
    COUNT,
    FRESHNESS,
    GEAR,
    PLACE,
    TEXT,
    Schema,
    list_of,
    map_of,
    named,
    object_of,
    one_of,
    typed,
)
from monitor.web.words import HORIZONS_DAYS

_NEXT_SIZE = {
    "next_size_gear": typed("string?", "The next size up from an assumed gear."),
    "next_size_life_factor": typed("number?", "How many times as long that would last."),
}
_JOB = object_of(
    "A budget that runs out, a fault, or a scheduled job.",
    **PLACE | {"axis": typed("string?", "Null for a scheduled job of the whole robot.")},
    **_NEXT_SIZE,
    lubricant=typed("string?"),
    budget=one_of(KINDS),
    asset=ASSET,
    work=typed("string?", "The action that records it."),
    target=typed("string", "The target of that action."),
    scheduled_job=typed("string?", "Its name in the schedule."),
    interval_days=typed("number?", "About how long it would last once done, where that is known."),
    job=typed("string", "What to do."),
    due_date=typed("string?", "In UTC, as YYYY-MM-DD."),
    days_left=typed("number?", "Time in which the axis was silent is taken off."),
    remaining_h=typed("number?", "In observed hours."),
    consumed=typed("number?", "The share used."),
    estimate=typed("boolean", "Whether it rests on an assumed gear, an estimated grease life or current."),
    forecast_coverage=typed("number?", MEANINGS["forecast_coverage"]),
    freshness=FRESHNESS,
    remark=TEXT,
)
_SPARES = object_of(
    "One gear model. The figures leave out the axes without a forecast, and are null if all are.",
    **GEAR,
    **_NEXT_SIZE,
    axes=COUNT,
    without_forecast=COUNT,
    faulty=typed("integer", "Gears that a critical fault may have damaged."),
    reach_l10_365_days=typed("integer?", "Gears that are at L10, or reach it within a year."),
    **{f"expected_failures_{days}_days": typed("number?") for days in HORIZONS_DAYS},
    spares_365_days=typed(
        "integer?", f"For the faulty, and a year's failures with {CONFIDENCE:.0%} confidence."
    ),
)

SCHEMAS: dict[str, Schema] = {
    "Plan": object_of(
        days=COUNT,
        counts=map_of(COUNT, "Jobs due `now`, and within 30, 90 and 365 days."),
        jobs=list_of(named("Job"), "Faults first, and then the soonest."),
        job_count=COUNT,
        undated=list_of(
            named("Job"), "For each axis with no date for its life, and scheduled jobs with none."
        ),
        undated_count=COUNT,
        faulty_count=typed("integer", "Axes with a critical alert that no forecast covers."),
        spares=list_of(named("Spares")),
    ),
    "Shutdown": object_of(
        date=TEXT,
        next=TEXT,
        job_count=COUNT,
        robots=list_of(
            object_of(robot=TEXT, cell=typed("string?"), jobs=list_of(named("Job"))),
            "Each job also has cannot_wait, due_again and grease_g.",
        ),
        order=list_of(named("OrderItem")),
        undated=list_of(named("Job"), "Nothing is ordered for these."),
    ),
    "OrderItem": object_of(
        kind=one_of(("gear", "grease", "oil")),
        item=typed("string?", "The gear's code, or the lubricant's name."),
        gear_basis=GEAR["gear_basis"],
        axes=typed("integer", "The axes that get it."),
        in_case=typed("integer?", "More gears, in case their inspections fail."),
        grease_g=typed("number?", "For the axes whose amount is known."),
        without_amount=typed("integer?", "The axes whose amount is not known."),
    ),
    "Job": _JOB,
    "Spares": _SPARES,
}
