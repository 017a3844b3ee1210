"""The views of a recording, as one file that needs nothing else."""

import base64
import hashlib
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
from markupsafe import Markup

from monitor.alerts.alert import Alert
from monitor.plant.plant import Plant
from monitor.web.fleet_ranking import FleetIndex, FleetRanking
from monitor.web.incidents import alert_rows
from monitor.web.listing import Page
from monitor.web.plan import JOB_COLUMNS, SPARES_COLUMNS, Plan, PlanChoice
from monitor.web.spreadsheet import as_csv
from monitor.web.views import SCRIPTS, STYLES, asset, axis_view, render

MOST_AXIS_VIEWS = 200


def standalone_page(plant: Plant, title: str, shown: Sequence[int] | None = None) -> str:
    """Every alert that fired counts against its axis, also one that ended within the recording.

    `shown` lists the axes to show, if not all. Only these may have had samples.
    """
    whole = plant.snapshot()
    shown = list(range(len(whole.axes)) if shown is None else shown)
    snapshot = whole.only(shown)
    axes = snapshot.axes
    ranking = FleetRanking(FleetIndex(axes), snapshot, [Alert(**alert) for alert in plant.report()["alerts"]])
    order = ranking.by_urgency[np.argsort(ranking.silent[ranking.by_urgency], kind="stable")]
    viewed = [axes[index] for index in order[~ranking.silent[order]][:MOST_AXIS_VIEWS]]
    anchors = {(axis.robot, axis.name): f"#axis-{axis.index}" for axis in viewed}
    plan = Plan(ranking, PlanChoice()).view()
    style, script = ("\n".join(asset(name).decode() for name in names) for names in (STYLES, SCRIPTS))
    # A checkout on Windows may have CR LF, which a browser turns into LF before it hashes.
    style, script = style.replace("\r\n", "\n"), script.replace("\r\n", "\n")
    return render(
        "pages/standalone.html",
        live=False,
        title=title,
        ranking=ranking,
        first=ranking.row(int(order[0])),
        view="axes",
        page=_whole(ranking.rows(order)),
        alerts=_whole(alert_rows(ranking, ranking.alerts)),
        plan=plan,
        plan_csv=_data_url(as_csv(JOB_COLUMNS, chain(plan["jobs"], plan["undated"]))),
        spares_csv=_data_url(as_csv(SPARES_COLUMNS, plan["spares"])),
        axis_views=(
            (axis.index, axis_view(ranking, axis, plant.axis_detail(shown[axis.index], whole)))
            for axis in viewed
        ),
        without_view=int((~ranking.silent).sum()) - len(viewed),
        axis_link=lambda robot, axis: anchors.get((robot, axis)),
        style=Markup(style),
        script=Markup(script),
        licence=asset("uplot/LICENSE").decode(),
        policy=f"default-src 'none'; img-src data:; style-src {_hash(style)}; script-src {_hash(script)}",
    )


def _whole(rows: list[Any]) -> Page[Any]:
    return Page(rows, len(rows), 1, max(len(rows), 1))


def _data_url(table: bytes) -> str:
    return f"data:text/csv;base64,{base64.b64encode(table).decode()}"


def _hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
