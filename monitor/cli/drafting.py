"""The options by which `init` and `analyze --model` learn what data cannot tell."""

import sys
from collections.abc import Collection
from typing import Annotated

import typer

from monitor.base.errors import InputError
from monitor.config.axis import AxisSettings
from monitor.config.files import FileSettings
from monitor.gears.catalog import Catalog
from monitor.onboarding.init.answers import Answers, setting_value
from monitor.onboarding.init.draft import Draft
from monitor.samples.programs import PROGRAM
from monitor.samples.signals import INPUT_SIGNALS
from monitor.samples.stop_signals import STOP_SIGNALS

ModelOption = Annotated[
    str | None,
    typer.Option("--model", help="The robot's model, such as UR5e; see `strainwatch catalog robots`."),
]
GearOption = Annotated[
    list[str] | None,
    typer.Option(
        "--gear", help="One gear code for all axes, one for each, or AXIS=CODE. It may be unknown, or skip."
    ),
]
SpeedUnitOption = Annotated[
    str | None, typer.Option("--speed-unit", help="The unit: rpm, rad/s, deg/s or rev/s.")
]
TorquePerAmpOption = Annotated[
    list[str] | None,
    typer.Option("--torque-per-amp", help="Output Nm per A: for all axes, for each, or AXIS=VALUE."),
]
ColumnOption = Annotated[
    list[str] | None,
    typer.Option("--column", help="SIGNAL=COLUMNS, such as speed=8-13 or 'torque=TorqueSm*'."),
]
SetOption = Annotated[
    list[str] | None, typer.Option("--set", help="KEY=VALUE, for any setting of files or of an axis.")
]


def start_draft(
    catalog: Catalog, model: str | None, speed_unit: str | None, settings: list[str] | None
) -> Draft:
    draft = Draft(defaults={"speed_unit": speed_unit} if speed_unit else {})
    draft.model = None if model is None else catalog.robot(model)
    keys = {*FileSettings.model_fields, *AxisSettings.model_fields} - {"gear", "columns", "torque_per_amp"}
    for key, value in _pairs("--set", settings, keys).items():
        (draft.files if key in FileSettings.model_fields else draft.defaults)[key] = setting_value(value)
    return draft


def start_answers(
    catalog: Catalog,
    robot: str | None,
    gears: list[str] | None,
    torque_per_amp: list[str] | None,
    columns: list[str] | None,
    *,
    may_ask: bool,
) -> Answers:
    prompt = _prompt if may_ask and sys.stdin and sys.stdin.isatty() else None
    by_signal = _pairs("--column", columns, (*INPUT_SIGNALS, *STOP_SIGNALS, PROGRAM))
    program = by_signal.pop(PROGRAM, None)
    return Answers(prompt, robot, None, gears or (), torque_per_amp or (), by_signal, catalog, program)


def _prompt(question: str, default: str | None) -> str:
    return str(typer.prompt(question, default=default, prompt_suffix=" ", err=True))


def _pairs(option: str, given: list[str] | None, keys: Collection[str]) -> dict[str, str]:
    pairs = {}
    for text in given or ():
        key, equals, value = text.partition("=")
        if not equals or key.strip() not in keys:
            raise InputError(f"{option} {text}: write KEY=VALUE, with one of {', '.join(sorted(keys))}")
        pairs[key.strip()] = value.strip() or value
    return pairs
