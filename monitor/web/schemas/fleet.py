"""The answers about axes."""

from typing import get_args

from monitor.budgets import BUDGETS
from monitor.figures.fields import FLAG_FIELDS, MEANINGS, REPORT_FIELDS, WHOLE_FIELDS
from monitor.friction.trend import Shape
from monitor.friction.verdict import DedoidalState
from monitor.plant.caveats import ImpactBasis
from monitor.web.fleet_ranking import OWN_CONDITIONS
from monitor.web.schemas.shapes import (
    ASSET,
    COUNT,
    FRESHNESS,
    NAME,
    NAME_IF_ANY,
    NUMBER,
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

_AXIS = object_of(
    "One axis. What is unknown is null.",
    **PLACE,
    type=NAME_IF_ANY,
    asset=ASSET,
    model=typed("string?", "The robot's model."),
    ratio=typed("number", "The gear ratio in use."),
    next_size_up=typed(
        "object?",
        "The next size's gear, life_factor, l10_h, life_consumed and repeated_peak_torque_nm.",
    ),
    lubricant=NAME,
    **{
        name: typed(
            "boolean" if name in FLAG_FIELDS else "integer?" if name in WHOLE_FIELDS else "number?",
            MEANINGS.get(name, ""),
        )
        for name in REPORT_FIELDS
    },
    **{
        f"{name}_due_date": typed("string?", "The date when it runs out, in UTC.")
        for name in (*BUDGETS, "next")
    },
    next_due=one_of((*BUDGETS, None), "The budget that runs out first."),
    dedoidal_state=one_of(get_args(DedoidalState), "How the teeth mesh, judged by friction."),
    dedoidal_reason=typed("string?", "Why the state is unknown or learning."),
    friction_trend=one_of((*get_args(Shape), None), "How the daily friction has moved."),
    friction_suspect_date=typed("string?", "When a slow rise becomes suspect, in UTC."),
    like_robots=typed(
        "object?",
        "A comparison with like robots: robots, wear_ratio, hotter_k, friction_ratio, stands_out.",
    ),
    programs=list_of(
        object_of(name=TEXT, observed_s=NUMBER, life_share=typed("number?", "Of the measured life.")),
        "The five most wearing programs: name, observed_s and life_share.",
    ),
    newest_t=typed("number?", "The newest sample's time."),
    freshness=FRESHNESS,
    torque_source=one_of(
        ("torque", "current", "motor_torque", "model_and_current", None), "Where torque comes from."
    ),
    torque_per_amp=typed("number?", "Output Nm for each ampere."),
    torque_per_amp_basis=one_of(("stated", "learned", "model", None), "Where that comes from."),
    temperature_assumed=typed("boolean", "Whether 40 °C was assumed for the grease."),
    grease_estimated=typed("boolean", "Whether the grease's life is an estimate."),
    impact_basis=one_of((*get_args(ImpactBasis), None), "How exact the impacts are, after a correction."),
    unavailable=list_of(TEXT, "Rules that lack a rating or a signal."),
    notes=list_of(TEXT, "Assumptions and doubts, in words."),
)
_DETAIL = object_of(
    limits=map_of(typed("number?"), "The maker's limits that apply."),
    sums=map_of(map_of(NUMBER, "By name."), "The physical sums, since_fitted and since_lubricated."),
    wear_by_program=typed(
        "object?",
        "The program that is running, the shares of all, whether those are an estimate, and the gain "
        "if the worst were gentler.",
    ),
    spectrum=typed(
        "object?", "Revolutions by torque and speed band, and each torque band's share of the wear."
    ),
    friction=typed("object", "The friction check's verdict, thresholds, baseline and trend."),
    history=map_of(list_of(typed("number?")), "Columns of equal length, by `t`, since the gear was fitted."),
    impacts=list_of(typed("object"), "The newest first: t, duration_s, peak_torque_nm, bends and waveform."),
    stops=list_of(
        typed("object"),
        "The robot's, the newest first: t, kind, duration_s, and this axis's peak_torque_nm and waveform.",
    ),
    rescale_offers=list_of(
        typed("object"),
        "After a change of units, the rescales to make: start, end, torque, speed and command.",
    ),
    services=list_of(named("Entry"), "The newest first."),
    alerts=list_of(named("Alert"), "Those that fire."),
    past_alerts=list_of(named("Alert"), "Those that are resolved."),
    set_aside=list_of(typed("object"), "Impossible values that were not counted: t, signal and value."),
)
_STANDING = object_of(
    condition=one_of(OWN_CONDITIONS),
    fault_job=typed("object?", "What its critical alerts call for: job, work, needs_spare and rules."),
    alerts=list_of(named("Alert"), "Those that fire."),
    fault={
        "oneOf": [named("Alert"), typed("null")],
        "description": "The alert behind the condition, unless it only tells of a budget or of silence.",
    },
)


SCHEMAS: dict[str, Schema] = {
    "Report": object_of(
        axes=list_of(named("Axis")),
        alerts=list_of(named("Alert"), "Those that fire."),
        rejected=map_of(COUNT, "Counts by reason."),
    ),
    "Axis": _AXIS,
    "RankedAxis": {"allOf": [named("Axis"), _STANDING]},
    "AxisPage": object_of(total=COUNT, page=COUNT, size=COUNT, axes=list_of(named("RankedAxis"))),
    "RobotPrograms": typed(
        "object?",
        "As an axis's wear_by_program. Its axis names the gear that wears fastest, "
        "and each of its shares has life_share_by_axis.",
    ),
    "AxisDetail": {"allOf": [named("Axis"), _DETAIL]},
    "Gears": list_of(TEXT),
}
