"""How each figure of an axis comes about, with the axis's own numbers."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

from monitor.base.numbers import number
from monitor.budgets import BUDGETS
from monitor.budgets.budget import Working, fill
from monitor.config.fleet import Axis
from monitor.gears.gear import BASES
from monitor.plant.assumptions import gear_notes
from monitor.plant.parameters import parameters_of
from monitor.web.words import is_far, span

Detail = dict[str, Any]


def workings(axis: Axis, detail: Detail) -> list[Working]:
    """Only those whose every term is known."""
    p = parameters_of(axis)
    of_budgets = (
        working for budget in BUDGETS.values() for working in budget.workings(detail, p, axis.lubricant)
    )
    found = chain(of_budgets, _forecast(detail), _coverage(axis, detail))
    return [working for working in found if working.result is not None and "None" not in working.numbers]


def _forecast(d: Detail) -> Iterator[Working]:
    observed_h, span_days = d["forecast_observed_h"], d["forecast_span_days"]
    for name, budget in BUDGETS.items():
        used, hours, days = (d[f"{name}_{figure}"] for figure in ("consumed", "remaining_h", "due_days"))
        if not hours or budget.ages_by_calendar:  # this sum would then mislead
            continue
        left = max(1 - used, 0.0)
        numbers = fill("{} / {}", left, left / hours)
        remark = f"This assumes that the axis goes on working as in the last {span(span_days * 86_400)}."
        formula = "share left / share used in an observed hour"
        yield Working(f"{budget.title}: hours left", "ours", formula, numbers, hours, "h", remark)
        if is_far(days, hours):
            continue
        numbers = fill("{} / ({} / {})", hours, observed_h, span_days)
        formula = "hours left / (observed hours / calendar days)"
        yield Working(f"{budget.title}: days left", "ours", formula, numbers, days, "days")


def _coverage(axis: Axis, d: Detail) -> Iterator[Working]:
    yield Working(
        "Coverage since fitted",
        "ours",
        "observed / (observed + unobserved)",
        fill("{0} / ({0} + {1})", d["observed_s"], d["unobserved_s"]),
        d["coverage"],
        "%",
        f"The times are in seconds. A gap of more than {number(axis.settings.max_gap_s, 's')} adds no wear. "
        "If the robot worked during a gap, the counted wear is too low.",
    )


def assumptions(axis: Axis, detail: Detail) -> list[tuple[str, str]]:
    settings, gear = axis.settings, axis.gear
    basis = {"learned": " (learned from the robot)", "model": " (assumed from the robot's model)"}
    constant = number(detail["torque_per_amp"], "Nm/A", 4) + basis.get(detail["torque_per_amp_basis"], "")
    torque = {
        None: "no data yet",
        "torque": "as sent, at the output",
        "current": f"estimated as current × {constant}",
        "model_and_current": f"target_moment + (actual_current − target_current) × {constant}",
        "motor_torque": f"motor torque × {axis.reduction:g} × efficiency {settings.efficiency:g}",
    }[detail["torque_source"]]
    speed = f"output speed × {axis.reduction:g}" if settings.speed_side == "output" else "as sent"
    rating = f"{number(gear.rated_torque_nm, 'Nm')} at {number(gear.rated_speed_rpm, 'rpm')}"
    rating = f"{rating} for {number(gear.rated_life_h, 'h')}, {BASES[gear.basis]}"
    found = [
        *([] if axis.gear_basis == "stated" else [("Gear", gear_notes(axis)[0])]),
        ("Rating", rating if gear.is_known else "not known"),
        ("Torque", torque),
        ("Input speed", f"{speed}, with the {settings.fixed.replace('_', ' ')} fixed"),
        ("Lubricant", ": ".join(filter(None, (axis.lubricant.name, axis.lubricant.note)))),
        ("Recent duty", f"the last {number(settings.duty_window_days, 'days')}"),
    ]
    if detail["dedoidal_ratio"] is not None:
        ratio = "the friction fitted from the motor current / its baseline at the same speed and temperature."
        found.append(("Friction ratio", f"{ratio} {detail['friction']['evidence']}".strip()))
    if settings.temperature_offset_k:
        found.append(("Temperature", f"the sensor's, {settings.temperature_offset_k:+g} K"))
    return found
