"""What a recording can tell, for a terminal: the joint that limits the robot, lives and loads."""

import math
from collections.abc import Mapping, Sequence

from rich.console import Console
from rich.text import Text

from monitor.alerts.alert import SEVERITIES
from monitor.base.numbers import UNKNOWN, counted, number, percent
from monitor.cli.programs import print_programs
from monitor.cli.report import SEVERITY_STYLES, Row, label, mesh, print_alerts, print_notes, print_rejections
from monitor.cli.stops import print_stops
from monitor.cli.tables import Cell, print_paragraph, print_table
from monitor.config.fleet import Fleet
from monitor.plant.parameters import limits
from monitor.plant.robot_programs import robot_programs
from monitor.plant.snapshot import Snapshot
from monitor.web.words import gear_name, span

YEAR_H = 365.25 * 24
_LONGEST_YEARS = 1000  # the formulas go on, but nothing else in the robot does
_SHORT_S = 600.0
_WORTH_SHOWING = 0.001  # of a budget
_NAMED_AXES = 12
# heading: the reading, its limit and their unit
_LOADS = {
    "Average torque": ("average_torque_nm", "average_torque_limit_nm", "Nm"),
    "Peak torque": ("peak_torque_nm", "repeated_peak_torque_nm", "Nm"),
    "Peak input speed": ("peak_input_speed_rpm", "max_input_speed_rpm", "rpm"),
}


def print_result(out: Console, fleet: Fleet, report: Row, snapshot: Snapshot, notes: Sequence[str]) -> None:
    axes = [axis for axis in report["axes"] if axis["samples"]]
    robots: dict[str, list[Row]] = {}
    for axis in axes:
        robots.setdefault(axis["robot"], []).append(axis)
    for joints in robots.values():
        _print_verdict(out, joints)
        out.print()
    alerts = _worst_of_each(report["alerts"])
    print_paragraph(out, _about_alerts(alerts))
    if axes:
        names = [axis["axis"] if len(robots) == 1 else label(axis) for axis in axes]
        _print_section(out, "Life at this duty, running without a break", names, _lives(axes))
        loads = [_load_cells(axis, limits(fleet.find(label(axis)))) for axis in axes]
        _print_section(out, "Load against the gear's limits", names, loads)
        _print_section(out, "Condition", names, list(map(_condition_cells, axes)))
    for robot in robots:
        if wear := robot_programs(snapshot, robot):
            print_programs(out, robot, wear)
    for robot, joints in robots.items():
        if joints[0]["stops_last_day"] is not None:
            print_stops(out, joints[0], [stop for stop in report["stops"] if stop["robot"] == robot])
    if alerts:
        out.print("\nAlerts", style="bold")
        print_alerts(out, alerts)
    if snapshot.rejections:
        out.print()
        print_rejections(out, snapshot.rejections)
    print_notes(out, axes, [*_general_notes(report["axes"]), *notes])


def _worst_of_each(alerts: Sequence[Row]) -> list[Row]:
    """One for each rule on each axis, the most severe first."""

    def badness(alert: Row) -> tuple[int, float]:
        return SEVERITIES.index(alert["severity"]), abs((alert["reading"] or 0.0) - (alert["limit"] or 0.0))

    alike: dict[tuple[str, str], list[Row]] = {}
    for alert in alerts:
        alike.setdefault((label(alert), alert["rule"]), []).append(alert)
    worst: list[Row] = [{**max(some, key=badness), "times": len(some)} for some in alike.values()]
    return sorted(worst, key=lambda alert: -SEVERITIES.index(alert["severity"]))


def _about_alerts(alerts: Sequence[Row]) -> Text:
    if not alerts:
        return Text("No alerts.")
    worst = alerts[0]["severity"]
    labels = list(dict.fromkeys(label(alert) for alert in alerts if alert["severity"] == worst))
    kind = {"critical": "critical alerts", "warning": "warnings"}.get(worst, "alerts")
    return Text(f"There are {kind} on {_some(labels)}. They are listed below.", SEVERITY_STYLES[worst])


def _print_section(
    out: Console, title: str, names: Sequence[str], rows: Sequence[Mapping[str, Cell]]
) -> None:
    out.print(f"\n{title}", style="bold")
    lines = [[name, *row.values()] for name, row in zip(names, rows, strict=True)]
    print_table(out, ["Axis", *rows[0]], lines, right=set(rows[0]) - {"Gear", "Mesh", "Next size up"})


def _print_verdict(out: Console, joints: Sequence[Row]) -> None:
    first, observed_s = joints[0], max(joint["observed_s"] for joint in joints)
    robot = first["robot"] + (f" ({first['model']})" if first["model"] else "")
    print_paragraph(
        out, Text(f"{robot}: {counted(len(joints), 'axis', 'axes')}, {span(observed_s)} observed", "bold")
    )
    unrated = [joint["axis"] for joint in joints if joint["gear"] is None]
    worn = [joint for joint in joints if joint["l10_h"] is not None]
    if worn and min(map(_hours_left, worn)) > _LONGEST_YEARS * YEAR_H:
        least = min(worn, key=_hours_left)
        sentences = [
            f"The gears hardly wear at this duty. The one that limits this robot is that of {least['axis']}, "
            f"{gear_name(dict(least))}, and it would last {_years(least['l10_h'])}."
        ]
    elif worn:
        sentences = _limiting(min(worn, key=_hours_left), is_whole=not unrated)
    elif len(unrated) < len(joints):
        sentences = ["No gear turned under load, so the life cannot be calculated from this recording."]
    else:
        sentences = []
    sentences += _about_grease(worn)
    if unrated:
        sentences.append(f"No gear is known for {_some(unrated)}, so their life cannot be calculated.")
    if doubtful := [joint["axis"] for joint in joints if joint["telemetry_problems"]]:
        sentences.insert(
            0, f"The data of {_some(doubtful)} looks wrong, so read the notes before you trust this."
        )
    print_paragraph(out, " ".join(sentences))


def _about_grease(worn: Sequence[Row]) -> list[str]:
    """Only if a grease runs out before any gear does."""
    lasting = [(hours, nth) for nth, joint in enumerate(worn) if (hours := _grease_h(joint))]
    if not lasting or min(lasting)[0] >= min(_LONGEST_YEARS * YEAR_H, *map(_hours_left, worn)):
        return []
    hours, nth = min(lasting)
    how = " (an estimate)" if worn[nth]["grease_estimated"] else ""
    return [f"The grease of {worn[nth]['axis']} runs out sooner, after {_years(hours)}{how}."]


def _hours_left(axis: Row) -> float:
    return float(axis["l10_h"] * max(1 - (axis["life_consumed"] or 0.0), 0.0))


def _grease_h(axis: Row) -> float | None:
    used = axis["grease_measured"]
    return float(axis["observed_s"] / 3600 / used) if used else None


def _limiting(axis: Row, *, is_whole: bool) -> list[str]:
    left_h, lead = (
        _hours_left(axis),
        "limits this robot" if is_whole else "has the least life of those that are known",
    )
    if not left_h:
        life = "has used all of its rated life"
    elif (axis["life_consumed"] or 0.0) >= _WORTH_SHOWING:
        life = f"has {_years(left_h)} left at this duty, running without a break"
    else:
        life = f"lasts {_years(left_h)} at this duty, running without a break"
    sentences = [f"The axis {axis['axis']} {lead}: its gear {life}."]
    if axis["gear_basis"] == "assumed":
        sentences.append(f"That gear, {axis['gear']}, is assumed.")
        if larger := axis["next_size_up"]:
            sentences.append(f"The next size up, {larger['gear']}, would last {_years(larger['l10_h'])}.")
    return sentences


def _years(hours: float) -> str:
    if hours > _LONGEST_YEARS * YEAR_H:
        return f"over {_LONGEST_YEARS} years"
    if hours >= YEAR_H / 10:
        years = number(hours / YEAR_H, digits=2)
        return "1 year" if years == "1" else f"{years} years"
    return span(hours * 3600)


def _life(axis: Row, hours: float | None) -> str:
    if hours is not None:
        return _years(hours)
    return UNKNOWN if axis["gear"] is None else "no wear seen"


def _lives(axes: Sequence[Row]) -> list[dict[str, Cell]]:
    rows: list[dict[str, Cell]] = []
    any_assumed = any(axis["next_size_up"] for axis in axes)
    any_used = any((axis["life_consumed"] or 0.0) >= _WORTH_SHOWING for axis in axes)
    for axis in axes:
        row: dict[str, Cell] = {"Gear": gear_name(dict(axis)), "Life (L10)": _life(axis, axis["l10_h"])}
        if any_used:
            row["Used"] = percent(axis["life_consumed"])
        if any_assumed:
            larger = axis["next_size_up"]
            row["Next size up"] = f"{larger['gear']}: {_life(axis, larger['l10_h'])}" if larger else "-"
        rows.append(row)
    return rows


def _load_cells(axis: Row, rated: Mapping[str, float | None]) -> dict[str, Cell]:
    cells: dict[str, Cell] = {}
    for heading, (field, limit_name, unit) in _LOADS.items():
        reading, limit = axis[field], rated[limit_name]
        if reading is None:
            cells[heading] = "no motion"
        elif limit is None:
            cells[heading] = f"{_size(reading)} {unit}"
        else:
            share = f"{math.floor(100 * reading / limit) or '<1':>3} %"
            cells[heading] = Text(
                f"{_size(reading)} of {limit:g} {unit} {share}", "bold red" if reading > limit else ""
            )
    return cells


def _size(value: float) -> str:
    return f"{value:.0f}" if value >= 99.95 else f"{value:.1f}"


def _condition_cells(axis: Row) -> dict[str, Cell]:
    grease = "-" if axis["oil_consumed"] is not None else _life(axis, _grease_h(axis))
    return {
        "Grease lasts": grease,
        "Impacts": number(axis["impact_count"]),
        "Hottest": number(axis["peak_temperature_c"], "°C", 2),
        "Observed": percent(axis["coverage"]),
        "Mesh": mesh(axis),
    }


def _general_notes(axes: Sequence[Row]) -> list[str]:
    notes = []
    if any(axis["l10_h"] for axis in axes):
        notes.append(
            "Life is the makers' L10, the time by which one gear in ten has failed. With one shift (2000 h "
            "a year), a gear lasts 4.4 times as many years."
        )
        if max(axis["observed_s"] or 0.0 for axis in axes) < _SHORT_S:
            notes.append(
                "The recording is short. The lives are valid only if it shows the robot's usual work."
            )
    if any(axis["gear_basis"] == "assumed" for axis in axes):
        notes.append(
            "No robot maker confirms an assumed gear. If you know the real one, state it as the axis's gear."
        )
    if absent := [label(axis) for axis in axes if not axis["samples"]]:
        notes.append(f"The recording has no data for {_some(absent)}, so these are not checked.")
    return notes


def _some(names: Sequence[str]) -> str:
    return ", ".join(names) if len(names) <= _NAMED_AXES else f"{len(names)} axes"
