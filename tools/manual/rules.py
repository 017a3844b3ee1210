"""The page of alert rules. A description is the comment under the rule's name in rules/default.toml."""

import re

from monitor.alerts.rules import Rule, default_rule_tables
from monitor.alerts.service_alert import MEANINGS, RULES
from monitor.base.resources import data_dir
from monitor.figures.fields import EVENTS, LIMITS
from tools.manual.markdown import code, described, page, table

_INTRODUCTION = (
    "Each rule compares a [field](fields.md) with its thresholds. You can [change the rules](../alerts.md). "
    "An alert ends when its reading is back to normal by the margin `hysteresis`, unless the table says "
    "otherwise."
)
_SIGNS = {"above": ">", "at_least": "≥", "below": "<"}


def rules_page() -> str:
    text = (data_dir("rules") / "default.toml").read_text(encoding="utf-8")
    comments = dict(re.findall(r"^\[(\w+)\]\n# (.*)", text, re.MULTILINE))
    rows = []
    for name, given in default_rule_tables().items():
        rule = Rule.model_validate(given)
        meaning = described(comments.get(name), f"The rule {name}", "as a comment under its name")
        rows.append((f"`{name}`", f"{meaning} {_timing(rule)}".rstrip(), _thresholds(rule)))
    own = [(f"`{name}`", described(MEANINGS.get(name), name, "in service_alert.py")) for name in RULES]
    return page(
        "Alert rules",
        _INTRODUCTION,
        table(("Rule", "Meaning", "Thresholds"), rows),
        f"A rule's `limit` may name any field, or one of these ratings: {code(LIMITS)}. "
        f"Only rules can use the counts {code(EVENTS)}.",
        "## Alerts about the service",
        "These alerts are always critical.",
        table(("Rule", "Meaning"), own),
    )


def _thresholds(rule: Rule) -> str:
    parts = []
    for severity, value in zip(("info", "warning", "critical"), rule.thresholds, strict=True):
        if value is not None:
            rating = f"`{rule.limit}`" if value == 1 else f"{value:g} × `{rule.limit}`"
            parts.append(f"{rating if rule.limit else format(value, 'g')} ({severity})")
    return f"`{rule.field}` {_SIGNS[rule.when]} {', '.join(parts)}"


def _timing(rule: Rule) -> str:
    sentences = [
        rule.hold_s and f"It fires after {rule.hold_s:g} s.",
        rule.clear_s and f"It ends after {rule.clear_s:g} s without this.",
        rule.latch and "An inspection ends it.",
    ]
    return " ".join(sentence for sentence in sentences if isinstance(sentence, str))
