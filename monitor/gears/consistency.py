"""What must hold between the figures of one gear or lubricant."""

from collections.abc import Iterator
from itertools import combinations, pairwise

from monitor.gears.gear import Gear, Lubricant

# Along each chain no figure may exceed a later one.
_GEAR_CHAINS = (
    (
        "rated_torque_nm",
        "average_torque_limit_nm",
        "repeated_peak_torque_nm",
        "momentary_peak_torque_nm",
        "ratcheting_torque_nm",
    ),
    ("rated_torque_nm", "repeated_peak_torque_nm", "momentary_peak_torque_nm", "buckling_torque_nm"),
    ("rated_speed_rpm", "max_input_speed_rpm"),
    ("average_input_speed_limit_rpm", "max_input_speed_rpm", "max_input_speed_oil_rpm"),
    ("average_input_speed_limit_rpm", "average_input_speed_limit_oil_rpm", "max_input_speed_oil_rpm"),
)
_STIFFNESS_CHAINS = (("t1_nm", "t2_nm"), ("k1_nm_per_rad", "k2_nm_per_rad", "k3_nm_per_rad"))


def _out_of_order(figures: object, *chains: tuple[str, ...]) -> Iterator[str]:
    for chain in chains:
        known = [(name, value) for name in chain if (value := getattr(figures, name)) is not None]
        for (low_name, low), (high_name, high) in combinations(known, 2):
            if low > high:
                yield f"{low_name} ({low:g}) is above {high_name} ({high:g})"


def gear_problems(gear: Gear) -> Iterator[str]:
    yield from _out_of_order(gear, *_GEAR_CHAINS)
    if gear.stiffness:
        yield from _out_of_order(gear.stiffness, *_STIFFNESS_CHAINS)


def lubricant_problems(lubricant: Lubricant) -> Iterator[str]:
    yield from _out_of_order(
        lubricant, ("min_temperature_c", "max_temperature_c"), ("first_change_h", "change_h")
    )
    intervals = (lubricant.first_change_h, lubricant.change_h, lubricant.change_days)
    if lubricant.kind == "oil":
        if lubricant.curve:
            yield "an oil has change intervals, not a curve"
        if None in intervals:
            yield 'an oil needs first_change_h, change_h and change_days, or based_on = "oil"'
        return
    if any(intervals):
        yield 'change intervals are for kind = "oil"; a grease has a curve'
    if not lubricant.curve:
        yield 'a grease needs a curve, as [[°C, input revolutions], ...], or based_on = "SK-1A"'
    for (cooler_c, longer), (hotter_c, shorter) in pairwise(lubricant.curve):
        if cooler_c >= hotter_c:
            yield f"the curve must run from cool to hot, but {hotter_c:g} °C follows {cooler_c:g} °C"
        elif shorter > longer:
            yield f"the curve gives a longer life at {hotter_c:g} °C than at {cooler_c:g} °C"
