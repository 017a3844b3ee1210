"""Alert rules, as written in `rules/default.toml` and overridden by a site."""

import difflib
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from monitor.base.errors import InputError
from monitor.base.resources import data_dir
from monitor.base.settings import NonNegative, Number, Positive, Settings, parse_settings
from monitor.base.text_files import read_toml
from monitor.figures.fields import RULE_FIELDS

# Messages are filled in by plain substitution: str.format would let a template reach into objects.
PLACEHOLDER = re.compile(r"\{(\w+)\}")
PLACEHOLDERS = ("reading", "limit", "robot", "axis", "cell", "gear", "asset", "evidence")


def _figure(name: str) -> str:
    if name not in RULE_FIELDS:
        near = difflib.get_close_matches(name, RULE_FIELDS, n=3, cutoff=0.4)
        raise ValueError(
            (f"{name!r} is not a field that a rule can watch") + (f"; try {', '.join(near)}" if near else "")
        )
    return name


Figure = Annotated[str, AfterValidator(_figure)]


class Rule(Settings):
    """Each `rules.NAME` changes or adds an alert rule."""

    field: Figure
    """The field to watch."""
    limit: Figure | None = None
    """A rating. The thresholds are then multiples of it."""
    when: Literal["above", "at_least", "below"] = "above"
    """The comparison."""
    info: Number | None = None
    """A threshold, as are `warning` and `critical`. Give at least one."""
    warning: Number | None = None
    critical: Number | None = None
    hysteresis: Annotated[Number, Field(ge=0, lt=1)] = 0.02
    """The share of a threshold by which the reading must return."""
    hold_s: NonNegative = 0.0
    """How long a threshold must be passed before the alert fires."""
    clear_s: NonNegative = 0.0
    """How long the reading must be normal before it ends."""
    latch: bool = False
    """Keep the alert until an inspection."""
    remind_s: NonNegative = 86_400.0
    """The time between reminders; 0 sends none."""
    escalate_s: Positive | None = None
    """An alert becomes critical if unacknowledged for this long."""
    group_s: NonNegative = 0.0
    """Wait this long, and send a cell's alerts together."""
    enabled: bool = True
    """Whether the rule applies."""
    message: str = ""
    """Text, which may hold `{reading}`, `{limit}`, `{robot}`, `{axis}`, `{cell}`, `{gear}`, `{asset}` and
    `{evidence}`."""

    @property
    def thresholds(self) -> tuple[float | None, float | None, float | None]:
        return self.info, self.warning, self.critical

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        given = [value for value in self.thresholds if value is not None]
        if not given:
            raise ValueError("the rule needs at least one threshold: info, warning or critical")
        if given != sorted(given, reverse=self.when == "below"):
            raise ValueError(
                "the thresholds are in the wrong order: a value must reach info first, then warning, then "
                "critical"
            )
        for name in PLACEHOLDER.findall(self.message):
            if name not in PLACEHOLDERS:
                raise ValueError(
                    f"the message has the unknown placeholder {{{name}}}; use one of: "
                    f"{', '.join(PLACEHOLDERS)}"
                )
        return self


@cache
def default_rule_tables() -> Mapping[str, Any]:
    return read_toml(data_dir("rules") / "default.toml")


def parse_rules(tables: Mapping[str, Any], source: Path, key: str) -> dict[str, Rule]:
    """The rules that are switched on."""
    rules = {}
    for name, table in tables.items():
        place = f"{key}.{name}".lstrip(".")
        if not re.fullmatch(r"[A-Za-z0-9_-]{1,64}", name):
            raise InputError(
                f"{source}: {place}: the name of a rule may have up to 64 letters, digits, '_' and '-'"
            )
        rules[name] = parse_settings(Rule, table, source, place)
    return {name: rule for name, rule in rules.items() if rule.enabled}
