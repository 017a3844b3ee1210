"""The page of fields, from the API's schemas and from the points that the encoders really write."""

import re
import tempfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from monitor.alerts.alert import Notice
from monitor.alerts.service_alert import service_alert
from monitor.budgets import BUDGETS
from monitor.config.load import load_config
from monitor.delivery import line_protocol
from monitor.delivery.dispatch import NOTICE_KEYS, notice_json
from monitor.figures.fields import HEALTH_FIELDS, OF_EVERY_BUDGET
from monitor.plant.results import HealthPoints, MaintenanceNote
from monitor.web.schemas import SCHEMAS
from tools.manual.markdown import code, described, page, table

_OF_A_BUDGET = re.compile(f"({'|'.join(BUDGETS)})_({'|'.join(OF_EVERY_BUDGET)})")
_NOTICE = Notice("id", "fired", service_alert("rule", "message", 0.0))


def fields_page() -> str:
    alert = SCHEMAS["Alert"]["properties"]
    axis = SCHEMAS["Axis"]["properties"]
    extra = [key for key in orjson.loads(notice_json(_NOTICE)) if key not in alert]
    shared = [name for name in alert if alert[name] == axis.get(name)]
    return page(
        "Fields",
        "## Axis",
        "`status --json`, `analyze --json` and `/api/report` give the lists `axes` and `alerts`, and the "
        "counts `rejected`. For a recording, `alerts` includes those that have ended. Totals count "
        "from when the gear was fitted. Torque is at the gear's output. A share of 1 is 100 %. "
        f"An unknown value is null. BUDGET stands for {code(BUDGETS)}.",
        table(("Field", "Meaning"), dict(_rows(axis)).items()),
        "## Alert",
        f"An alert has {code(shared)}, as above, and these fields. Times are Unix seconds.",
        table(("Field", "Meaning"), _rows({key: alert[key] for key in alert if key not in shared})),
        "A notification by MQTT or webhook has these fields too.",
        table(("Field", "Meaning"), _rows({key: {"description": NOTICE_KEYS.get(key)} for key in extra})),
        "## InfluxDB",
        table(("Measurement", "Meaning", "Tags", "Fields"), _measurements()),
    )


def _rows(properties: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for name, schema in properties.items():
        text = described(schema.get("description"), f"The field {name}", "in fields.py or schemas.py")
        if of_budget := _OF_A_BUDGET.fullmatch(name):
            name, text = f"BUDGET_{of_budget[2]}", OF_EVERY_BUDGET[of_budget[2]].format("the budget")
        values = [value for value in schema.get("enum", ()) if value and value not in BUDGETS]
        yield f"`{name}`", text + (f" Values: {code(values)}." if values else "")


def _measurements() -> Iterator[tuple[str, str, str, str]]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "strainwatch.toml")
        path.write_text('[robots.r]\nmodel = "UR5e"\ncell = "c"\nasset = "a"\n')
        fleet = load_config(path).fleet
    names: dict[str, Any] = fleet.axes[0].names
    alert = replace(_NOTICE.alert, reading=1.0, limit=1.0, **names)
    one = np.ones(1)
    points = HealthPoints(np.array([0]), one, dict.fromkeys(HEALTH_FIELDS, one), {"dedoidal_state": ["x"]})
    note = MaintenanceNote(0, 1, "kind", 0.0, "by", "note", explanation="x", result="ok")
    encoder = line_protocol.HealthEncoder(fleet)
    lines: dict[Callable[..., object], bytes] = {
        encoder.encode: encoder.encode(points)[0],
        line_protocol.alert_line: line_protocol.alert_line(replace(_NOTICE, alert=alert), 0),
        line_protocol.alert_state_line: line_protocol.alert_state_line(alert, 0.0, 0),
        line_protocol.service_line: line_protocol.service_line(note, fleet.axes[0], 0),
    }
    for function, line in lines.items():
        series, fields, _ = line.decode().split(" ")
        name = series.partition(",")[0]
        text = described((function.__doc__ or "").partition("\n")[0], name, "as its encoder's docstring")
        yield f"`{name}`", text, code(re.findall(r"(\w+)=", series)), code(re.findall(r"(\w+)=", fields))
