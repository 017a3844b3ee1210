"""The whole answer to a sizing question, as plain data."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from monitor.base.arrays import known
from monitor.gears.catalog import Catalog
from monitor.gears.gear import Gear
from monitor.sizing.duty import Duty
from monitor.sizing.requirements import Requirements
from monitor.sizing.selection import GearCheck, Shortlist, check_gear, shortlist
from monitor.sizing.step import Step
from monitor.wear.life import L50_PER_L10

Data = dict[str, Any]


def answer(
    catalog: Catalog,
    gear: Gear | None,
    choices: Sequence[Gear],
    duty: Duty,
    needs: Requirements,
    changes: tuple[float, float] | None = None,
) -> Data:
    """Check `gear` in every step, or else the best of the `choices`.

    `changes` are those of a what-if, to speed and to torque, as fractions. It checks the same gear.
    """
    found = shortlist(catalog, choices, duty, needs)
    gear = gear or found.best.gear
    what_if = None
    if changes:
        other = replace(duty.changed(1 + changes[0], 1 + changes[1]), notes=())
        case = _case(
            other, check_gear(catalog, gear, other, needs), shortlist(catalog, choices, other, needs)
        )
        what_if = {"speed_change": changes[0], "torque_change": changes[1], **case}
    case = _case(duty, check_gear(catalog, gear, duty, needs), found)
    return {"required_life_h": needs.life_h, **case, "what_if": what_if}


def _case(duty: Duty, checked: GearCheck, found: Shortlist) -> Data:
    return {
        "duty": {
            "duration_s": duty.duration_s,
            "average_torque_nm": duty.torque_nm.mean(checked.gear.life_exponent),
            "peak_torque_nm": duty.torque_nm.peak,
            "average_output_speed_rpm": duty.average_speed_rpm,
            "peak_output_speed_rpm": duty.speed_rpm.peak,
            "notes": list(duty.notes),
        },
        "gear": _gear_check(checked),
        "smallest": [_gear_check(each) for each in found.passing],
        "unconfirmed": [_gear_check(each) for each in found.unconfirmed],
    }


def _gear_check(checked: GearCheck) -> Data:
    gear = checked.gear
    return {
        "model": gear.model,
        "maker": gear.maker,
        "series": gear.series,
        "size": gear.size,
        "ratio": gear.ratio,
        "lubricant": checked.lubricant.name,
        "basis": gear.basis,
        "note": gear.note,
        "advice": gear.advice,
        "result": checked.result,
        "failed": checked.failed,
        "unchecked": checked.unchecked,
        "tightest": checked.tightest.name,
        "margin": known(checked.tightest.margin),
        "life_h": known(checked.life_h),
        "life_l50_h": known(L50_PER_L10 * checked.life_h),
        "steps": [_step(step) for step in checked.steps],
    }


def _step(step: Step) -> Data:
    endless = step.value is not None and known(step.value) is None
    return {
        "step": step.name,
        "result": step.result,
        "value": known(step.value),
        "bound": step.bound,
        "limit": step.limit,
        "unit": step.unit,
        "margin": known(step.margin),
        "detail": "the life is unlimited, because there is no load" if endless else step.detail,
    }
