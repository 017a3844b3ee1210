"""A sizing answer, for a terminal."""

from rich.console import Console
from rich.table import Table
from rich.text import Text

from monitor.base.numbers import rounded
from monitor.sizing.answer import Data

_STYLES = {"pass": "green", "fail": "bold red", "unavailable": "dim"}
_SIGNS = {"at most": "≤", "at least": "≥"}
_FIGURES = ("Value", "Limit", "Margin", "L10")
_ROOM_FOR_REMARKS = 120

Row = tuple[str | Text, ...]


def print_answer(out: Console, given: Data) -> None:
    _print_case(out, given)
    if changed := given["what_if"]:
        speed, torque = changed["speed_change"], changed["torque_change"]
        out.print(f"\nWhat if: speed {speed * 100:+g} %, torque {torque * 100:+g} %", style="bold")
        _print_case(out, changed)
        out.print(f"\n{_comparison(given['gear'], changed['gear'], speed)}", style="bold")


def _comparison(before: Data, after: Data, speed_change: float) -> str:
    if before["life_h"] is None or after["life_h"] is None:
        return f"With no load, the life of {before['model']} is unlimited in both cases."
    factor = after["life_h"] / before["life_h"]
    return (
        f"The life of {before['model']} goes from {_amount(before['life_h'], 'h')} "
        f"to {_amount(after['life_h'], 'h')}: × {factor:.2f} in hours, "
        f"× {factor * (1 + speed_change):.2f} in work cycles."
    )


def _print_case(out: Console, case: Data) -> None:
    duty = case["duty"]
    out.print(
        f"Duty at the output, over {_amount(duty['duration_s'], 's')}: "
        f"average {_amount(duty['average_torque_nm'], 'Nm')} "
        f"at {_amount(duty['average_output_speed_rpm'], 'rpm')}; "
        f"peaks {_amount(duty['peak_torque_nm'], 'Nm')} and {_amount(duty['peak_output_speed_rpm'], 'rpm')}."
    )
    for note in duty["notes"]:
        out.print(note)
    _print_gear_check(out, case["gear"])
    if case["smallest"]:
        _print_gears(out, "The smallest gear of each series that passes", case["smallest"])
    else:
        out.print("\nNo gear is known to pass.", style="bold")
    if case["unconfirmed"]:
        _print_gears(out, "These fail no step, but a step could not be made", case["unconfirmed"])
    if any(gear["advice"] for gear in case["smallest"] + case["unconfirmed"]):
        out.print("If the basis is secondary or equivalent, confirm the ratings against the data sheet.")


def _print_gear_check(out: Console, gear: Data) -> None:
    verdicts = {
        "pass": "passes every step that could be made",
        "fail": f"fails {', '.join(gear['failed'])}",
        "unavailable": f"fails no step, but is unchecked for {', '.join(gear['unchecked'])}",
    }
    heading = f"\n{gear['model']} ({gear['maker']}, {gear['lubricant']}) {verdicts[gear['result']]}"
    out.print(heading, style="bold")
    _print_table(out, ("Step", "Result", "Value", "Limit", "Margin"), list(map(_step_row, gear["steps"])))
    if gear["note"]:
        out.print(f"Note: {gear['note']}")
    if gear["advice"]:
        out.print(gear["advice"], style="yellow")


def _step_row(step: Data) -> Row:
    limit = _amount(step["limit"], step["unit"])
    return (
        step["step"],
        Text(step["result"], _STYLES[step["result"]]),
        _amount(step["value"], step["unit"]),
        limit and f"{_SIGNS[step['bound']]} {limit}",
        _percent(step["margin"]),
        step["detail"],
    )


def _print_gears(out: Console, heading: str, gears: list[Data]) -> None:
    out.print(f"\n{heading}", style="bold")
    _print_table(
        out, ("Gear", "Maker", "L10", "Tightest step", "Margin", "Basis"), list(map(_gear_row, gears))
    )


def _gear_row(gear: Data) -> Row:
    return (
        gear["model"],
        gear["maker"],
        _amount(gear["life_h"], "h"),
        gear["tightest"],
        _percent(gear["margin"]),
        gear["basis"],
        f"unchecked: {', '.join(gear['unchecked'])}" if gear["unchecked"] else gear["note"] or "",
    )


def _print_table(out: Console, headings: tuple[str, ...], rows: list[Row]) -> None:
    """Each row ends in a remark. On a narrow terminal the remarks follow the table."""
    wide = out.width >= _ROOM_FOR_REMARKS
    table = Table(box=None, pad_edge=False, padding=(0, 1 if wide else 0, 0, 1))
    for heading in (*headings, "") if wide else headings:
        table.add_column(heading, justify="right" if heading in _FIGURES else "left", overflow="fold")
    for row in rows:
        table.add_row(*row if wide else row[:-1])
    out.print(table)
    if not wide:
        for name, *_, remark in rows:
            if remark:
                out.print(f"  {name}: {remark}", style="dim")


def _amount(value: float | None, unit: str) -> str:
    return "" if value is None else f"{rounded(value, 4)} {unit}".strip()


def _percent(margin: float | None) -> str:
    if margin is None:
        return ""
    return "> 999 %" if margin > 9.99 else f"{margin * 100:+.1f} %"
