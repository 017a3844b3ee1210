"""The page of settings. A description is the string under its field, or the field's `description`."""

import ast
import inspect
import json
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import Any, get_args, get_origin

from pydantic.fields import FieldInfo

from monitor.alerts.rules import Rule
from monitor.base.settings import Settings
from monitor.config import axis, connect, load
from monitor.config.destinations import HttpAccess
from monitor.config.friction import FrictionSettings
from monitor.config.network import Login
from monitor.config.schedule import ScheduledJob
from tools.manual.markdown import choices, code, described, page, table

_INTRODUCTION = (
    "These are the keys of [`strainwatch.toml`](../configuration.md). Many names end in their unit, "
    "such as `_s` for seconds. Where values are listed, the default is in bold."
)
# The tables at the top level find their own headings. These stand deeper, or are shared.
_OF_ROBOTS: dict[type[Settings], str] = {
    load._Robot: "Robots",
    axis.AxisSettings: "Axes",
    axis.PriorUse: "`prior`",
    axis.BearingLoad: "`bearing`",
    FrictionSettings: "`friction`",
    ScheduledJob: "`schedule`",
    Rule: "`rules`",
    connect.RtdeSettings: "`connect`: RTDE",
    connect.RosbridgeSettings: "`connect`: ROS",
    connect.OpcUaSettings: "`connect`: OPC UA",
}
_SHARED: dict[type[Settings], str] = {Login: "Login", HttpAccess: "HTTP access"}
# The row of the key that holds one of these says what it takes.
_DESCRIBED_IN_WORDS = (load._Ruled, load._RobotType, connect.ConnectSettings, connect.OpcUaNode)
_HEADINGS: dict[object, str] = {tuple: "`[[{}]]`", dict: "`[{}.NAME]`"}


def settings_page() -> str:
    blocks = [_INTRODUCTION, "## Top level", _table(load.ConfigFile)]
    for model, heading in _OF_ROBOTS.items():
        blocks += _section(heading, model, model.__doc__)
    for name, model in _top_level_tables().items():
        container = get_origin(load.ConfigFile.model_fields[name].annotation)
        heading = _HEADINGS.get(container, "`[{}]`").format(name)
        blocks += _section(heading, model, _description(load.ConfigFile, name))
    for model, heading in _SHARED.items():
        blocks += _section(heading, model, model.__doc__)
    return page("Settings", *blocks)


def _section(heading: str, model: type[Settings], text: str | None) -> list[str]:
    text = described(text, heading, f"for {model.__name__}")
    if shared := _shared_base(model):
        name = _SHARED[shared]
        text += f" See also [{name}](#{name.lower().replace(' ', '-')})."
    return [f"## {heading}", text, _table(model)]


def _shared_base(model: type[Settings]) -> type[Settings] | None:
    return next((base for base in model.__mro__[1:] if base in _SHARED), None)


def _top_level_tables() -> dict[str, type[Settings]]:
    return {
        name: model
        for name, field in load.ConfigFile.model_fields.items()
        for model in _models(field.annotation)
        if model not in {*_OF_ROBOTS, *_DESCRIBED_IN_WORDS}
    }


def _table(model: type[Settings]) -> str:
    return table(("Key", "Meaning"), _rows(model))


def _rows(model: type[Settings], prefix: str = "") -> Iterator[tuple[str, str]]:
    shared = _shared_base(model)
    elsewhere = set(shared.model_fields) - set(inspect.get_annotations(model)) if shared else set()
    elsewhere |= set(_top_level_tables()) if model is load.ConfigFile else set()
    said = ""
    for name, field in model.model_fields.items():
        text, key = _description(model, name), field.alias or name
        if name in elsewhere or (text is None and f"`{key}`" in said and not _values(field)):
            continue  # another row describes it
        if text is None and _has_own_heading(field):
            continue
        text = described(text, f"The setting {key}", f"under its field in {model.__name__}")
        said += text
        yield f"`{prefix}{key}`", f"{text} {_values(field)}".rstrip()
        for inner in _models(field.annotation):
            if inner not in {*_OF_ROBOTS, *_SHARED, *_DESCRIBED_IN_WORDS}:
                yield from _rows(inner, f"{prefix}{key}.")


def _has_own_heading(field: FieldInfo) -> bool:
    return any(model in _OF_ROBOTS for model in _models(field.annotation))


def _models(annotation: Any) -> list[type[Settings]]:
    if get_origin(annotation) is None and inspect.isclass(annotation) and issubclass(annotation, Settings):
        return [annotation]
    return [model for part in get_args(annotation) for model in _models(part)]


def _description(model: type[Settings], name: str) -> str | None:
    found = (_strings_under_fields(base).get(name) for base in model.__mro__ if issubclass(base, Settings))
    return model.model_fields[name].description or next(filter(None, found), None)


@cache
def _strings_under_fields(model: type) -> dict[str, str]:
    """Pydantic can read these too, but every command would then start more slowly."""
    (definition,) = ast.parse(inspect.getsource(model)).body
    assert isinstance(definition, ast.ClassDef)
    strings = {}
    for pair in pairwise(definition.body):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                strings[name] = text
    return strings


def _values(field: FieldInfo) -> str:
    """What it may be, and its default."""
    required = "Required." if field.is_required() else ""
    if values := choices(field.annotation):
        listed = ", ".join(f"**`{one}`**" if one == field.default else f"`{one}`" for one in values)
        return f"{required} Values: {listed}.".lstrip()
    if required or field.default_factory or field.default in (None, (), ""):
        return required
    return "" if isinstance(field.default, Settings) else f"Default: {_toml(field.default)}."


def _toml(value: object) -> str:
    return f"{value:g}" if type(value) in (int, float) else code([json.dumps(value, default=str)])
