"""Wear by program for a whole robot, which lasts as long as the gear that wears fastest."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from monitor.base.arrays import known
from monitor.base.numbers import percent
from monitor.config.fleet import Axis
from monitor.plant.program_shares import GENTLER, wear_saved
from monitor.plant.snapshot import Snapshot

_Wear = Mapping[str, Any]  # an axis's `wear_by_program`


def robot_programs(snapshot: Snapshot, robot: str) -> dict[str, Any] | None:
    """Time, life and grease are those of the gear that wears fastest. Impacts are those of all axes."""
    axes = [axis for axis in snapshot.axes if axis.robot == robot]
    wear = {axis.name: found for axis in axes if (found := snapshot.programs.in_full(axis))}
    if not wear:
        return None
    l10_h = {axis.name: hours for axis in axes if (hours := known(snapshot.figures["l10_h"][axis.index]))}
    torque_nm = {axis.name: known(snapshot.figures["average_torque_nm"][axis.index]) for axis in axes}
    main = min(wear, key=lambda name: (l10_h.get(name, float("inf")), -(torque_nm[name] or 0.0)))
    by_name = {axis: {one["name"]: one for one in found["shares"]} for axis, found in wear.items()}
    counts, bends = (_impacts(by_name, key) for key in ("impact_count", "impact_bends"))
    names = dict.fromkeys(name for axis in (main, *wear) for name in by_name[axis])
    absent = dict.fromkeys(("observed_s", "time_share", "life_share", "grease_share"))
    shares = [
        {"name": name, **absent, **by_name[main].get(name, {})}
        | {"impact_count": counts.get(name), "impact_bends": bends.get(name)}
        | {"impact_share": bends[name] / bends.total() if bends.total() else None}
        | {"life_share_by_axis": {axis: by_name[axis].get(name, absent)["life_share"] for axis in wear}}
        for name in sorted(names, key=lambda name: name is None)
    ]
    return {
        "axis": main,
        "running": wear[main]["running"],
        "shares": shares,
        "estimate": any(found["estimate"] for found in wear.values()),
        "gentler": _gentler(axes, wear, l10_h, main),
    }


def _impacts(by_name: Mapping[str, Mapping[str | None, _Wear]], key: str) -> Counter[str | None]:
    total: Counter[str | None] = Counter()
    for shares in by_name.values():
        total.update({name: one[key] for name, one in shares.items() if one[key] is not None})
    return total


def _gentler(
    axes: Sequence[Axis], wear: Mapping[str, _Wear], l10_h: Mapping[str, float], main: str
) -> dict[str, Any] | None:
    """Another gear may then be the first to wear out, so the robot can gain less than the one gear does."""
    if wear[main]["gentler"] is None or main not in l10_h:
        return None
    name, longer_h = wear[main]["gentler"]["name"], dict(l10_h)
    for axis in axes:
        for one in wear[axis.name]["shares"] if axis.name in wear and axis.name in l10_h else ():
            if one["name"] == name:
                longer_h[axis.name] /= 1 - wear_saved(one["life_share"] or 0.0, axis.gear.life_exponent)
    first = min(longer_h, key=longer_h.__getitem__)
    gain = longer_h[first] / min(l10_h.values()) - 1
    text = (
        f"With {percent(GENTLER)} less torque in “{name}”, the robot’s first gear to wear out ({first}) "
        f"would last {percent(gain)} longer. This is an estimate, for the same mix of programs."
    )
    return {"name": name, "life_gain": gain, "axis": first, "text": text}
