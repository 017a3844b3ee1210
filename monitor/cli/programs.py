"""A robot's wear by program, for a terminal."""

from rich.console import Console

from monitor.base.numbers import number, percent
from monitor.cli.report import Row
from monitor.cli.tables import print_paragraph, print_table
from monitor.web.words import span

_LISTED = 8


def print_programs(out: Console, robot: str, wear: Row) -> None:
    """`wear` is as `robot_programs` gives it."""
    shares = wear["shares"]
    others = [axis for axis in shares[0]["life_share_by_axis"] if axis != wear["axis"]]
    out.print(f"\nWear by program on {robot}", style="bold")
    if others:
        about = f"Time, life and grease are those of {wear['axis']}, which wears fastest."
        print_paragraph(out, f"{about} The last columns show each program's share of the other gears' wear.")
    headings = ["Program", "Observed", "Time", "Life", "Grease", "Impacts", *others]
    rows = [
        [
            "(no program)" if one["name"] is None else one["name"],
            "-" if one["observed_s"] is None else span(one["observed_s"]),
            *(_share(one[f"{name}_share"]) for name in ("time", "life", "grease")),
            number(one["impact_count"]),
            *(_share(one["life_share_by_axis"][axis]) for axis in others),
        ]
        for one in shares[:_LISTED]
    ]
    print_table(out, headings, rows, right=headings[1:])
    if len(shares) > _LISTED:
        print_paragraph(out, f"These {_LISTED} programs cause the most wear. --html shows all of them.")
    if wear["gentler"]:
        print_paragraph(out, wear["gentler"]["text"])


def _share(share: float | None) -> str:
    return "-" if share is None else percent(share)
