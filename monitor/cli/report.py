"""The report, for a terminal."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from rich.console import Console
from rich.text import Text

from monitor.base.numbers import counted, number, percent
from monitor.budgets import GAUGES
from monitor.budgets.impacts import IMPACT_BOUNDS
from monitor.cli.tables import Cell, print_paragraph, print_table
from monitor.web.words import (
    CONDITION_NAMES,
    DAY_IS_TOLD_DAYS,
    MONTH_IS_TOLD_DAYS,
    gear_name,
    is_far,
    roughly,
    rule_name,
    span,
    stop_counts,
    time_left,
)

Row = Mapping[str, Any]

SEVERITY_STYLES = {"info": "", "warning": "yellow", "critical": "bold red"}
_CONDITION_STYLES = {"act": "bold red", "soon": "yellow", "ok": "green"}
_NAMED_AXES = 6


def print_report(out: Console, report: Row, rejections: Sequence[Row], problems: Sequence[str] = ()) -> None:
    """The axes come in the order given. If they have a `condition`, it is shown."""
    axes = report["axes"]
    if conditions := Counter(axis["condition"] for axis in axes if "condition" in axis):
        counts = (
            f"{conditions[key]} {name.lower()}" for key, name in CONDITION_NAMES.items() if conditions[key]
        )
        print_paragraph(out, Text(f"{counted(len(axes), 'axis', 'axes')}: {', '.join(counts)}.", "bold"))
    if report["alerts"] or not problems:
        print_alerts(out, report["alerts"])
    for problem in problems:  # not wrapped, so that a command in it can be copied
        out.print(Text.assemble(("WARNING", SEVERITY_STYLES["warning"]), f" {problem}"), soft_wrap=True)
    if not axes:
        return
    out.print()
    for cells_of in (_budget_cells, _duty_cells):
        rows = list(map(cells_of, axes))
        right = "Life used", "Lubricant", "Impacts", "Observed", "Avg torque"
        print_table(out, list(rows[0]), [list(row.values()) for row in rows], right=right)
        out.print()
    legend = "Lubricant and Impacts show how much of each budget is used."
    if any(axis["gear_basis"] == "assumed" for axis in axes):
        legend += " The figures of an axis marked * are based on an assumed gear."
    print_paragraph(out, legend)
    for robot, axis in {axis["robot"]: axis for axis in axes if axis.get("stops_last_day")}.items():
        print_paragraph(out, f"{robot} has had {stop_counts(axis)}.")
    print_rejections(out, rejections)
    print_notes(out, axes)


def label(axis: Row) -> str:
    return f"{axis['robot']}/{axis['axis']}"


def mesh(axis: Row) -> str:
    ratio = "" if axis["dedoidal_ratio"] is None else f" ×{axis['dedoidal_ratio']:.2f}"
    return f"{axis['dedoidal_state']}{ratio}"


def _budget_cells(axis: Row) -> dict[str, Cell]:
    cells: dict[str, Cell] = {"Axis": label(axis) + ("*" if axis["gear_basis"] == "assumed" else "")}
    if condition := axis.get("condition"):
        name = (
            "No data" if condition == "silent" and axis["freshness"] == "none" else CONDITION_NAMES[condition]
        )
        cells["Condition"] = Text(name, _CONDITION_STYLES.get(condition, ""))
    for gauge, heading in (("life", "Life used"), ("lubricant", "Lubricant"), ("impact", "Impacts")):
        shares = (axis[f"{budget.name}_consumed"] for budget in GAUGES[gauge])
        cells[heading] = percent(max((share for share in shares if share is not None), default=None))
    if bound := IMPACT_BOUNDS.get(axis["impact_basis"]):
        cells["Impacts"] = f"{bound}{cells['Impacts']}"
    return cells | {"Next due": _next_due(axis)}


def _duty_cells(axis: Row) -> dict[str, Cell]:
    data = {"none": "none", "stale": f"silent {span(axis['silent_s'])}"}.get(axis["freshness"])
    return {
        "Axis": label(axis),
        "Gear": gear_name(dict(axis)),
        "Data": data
        or axis["freshness"] + ("" if axis["coverage"] is None else f", {percent(axis['coverage'])}"),
        "Avg torque": number(axis["average_torque_nm"], "Nm"),
        "Mesh": mesh(axis),
    }


def _next_due(axis: Row) -> str:
    if axis.get("fault_job"):
        return "fault now"
    if axis["overdue_jobs"] and axis["next_remaining_h"] != 0:
        return "schedule now"
    if (budget := axis["next_due"]) is None:
        return "no forecast"
    hours, days, date = axis[f"{budget}_remaining_h"], axis["next_due_days"], axis["next_due_date"]
    name = budget.replace("_", " ")
    if hours == 0:
        return f"{name} now"
    if is_far(days, hours):
        return "none in sight"
    if date and days <= MONTH_IS_TOLD_DAYS:
        return f"{name} by {date if days <= DAY_IS_TOLD_DAYS else date[:7]}"
    left = time_left(days) if date or hours is None else f"in {roughly(hours, 'h')}"
    return f"{name} {left.replace('about ', '~')}"


def print_alerts(out: Console, alerts: Sequence[Row]) -> None:
    if not alerts:
        out.print("No alerts.")
    for alert in alerts:
        marks = ["resolved"] if alert["state"] == "resolved" else []
        marks += [f"the worst of {alert['times']}"] if alert.get("times", 1) > 1 else []
        marks += ["acknowledged"] if alert["acknowledged_at"] else []
        marks += ["silenced"] if alert["silenced_until"] else []
        name = "/".join(alert[key] for key in ("robot", "axis", "rule") if alert[key])
        about = f" {name}" + (f" ({', '.join(marks)})" if marks else "")
        severity = (alert["severity"].upper(), SEVERITY_STYLES[alert["severity"]])
        print_paragraph(out, Text.assemble(severity, about, f": {alert['message']}"), hanging=True)


def print_rejections(out: Console, rejections: Sequence[Row]) -> None:
    for item in rejections:
        text = f"Rejected as {item['reason']}: {item['count']}. The latest: {item['example']}"
        print_paragraph(out, text, hanging=True)


def print_notes(out: Console, axes: Sequence[Row], more: Sequence[str] = ()) -> None:
    """Each note once, with the axes that it concerns. Those on gears come first."""
    concerned: dict[str, list[str]] = {}
    for axis in axes:
        notes = list(axis["notes"])
        if axis["unavailable"] and axis["freshness"] != "none" and axis["gear"]:
            rules = ", ".join(map(rule_name, axis["unavailable"])).lower()
            notes.append(f"Not checked, because a rating or a signal is missing: {rules}.")
        if axis["dedoidal_state"] == "unknown" and axis["freshness"] != "none":
            notes.append(f"The mesh is unknown: {axis['dedoidal_reason']}.")
        for note in notes:
            concerned.setdefault(note, []).append(label(axis))
    lines = []
    for note, labels in sorted(concerned.items(), key=lambda item: not item[0].startswith("The gear")):
        few = ", ".join(labels) if len(labels) <= _NAMED_AXES else f"{len(labels)} axes"
        lines.append(note if len(labels) == len(axes) else f"{few}: {note}")
    if lines or more:
        out.print("\nAssumptions and notes", style="bold")
    for line in (*lines, *more):
        if "`strainwatch " in line:  # a command must stay in one piece, to be copied
            out.print(f"- {line}", soft_wrap=True)
        else:
            print_paragraph(out, line, bullet="- ")
