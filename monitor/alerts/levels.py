"""Whether a rule is broken, and how badly: thresholds, hysteresis and hold times."""

from typing import NamedTuple

from monitor.alerts.rules import Rule

# A reading that equals its limit is not above it, whatever rounding has done to the last digits.
TOLERANCE = 1e-9


class Standing(NamedTuple):
    level: int = 0  # 0 while the rule holds, then 1, 2 and 3 for info, warning and critical
    heading: int = 0  # 1 or -1 while a higher or a lower level waits for its hold time
    since_t: float = 0.0


def direction(rule: Rule) -> float:
    return -1.0 if rule.when == "below" else 1.0


def level_for(rule: Rule, reading: float, scale: float, present: int) -> int:
    """A level that has been reached stands until the reading is back past its hysteresis."""
    sign = direction(rule)
    for level in (3, 2, 1):
        if (multiple := rule.thresholds[level - 1]) is not None:
            threshold = multiple * scale
            beyond = sign * (reading - threshold) + (
                rule.hysteresis * abs(threshold) if level <= present else 0.0
            )
            slack = TOLERANCE * abs(threshold)
            if beyond >= -slack if rule.when == "at_least" else beyond > slack:
                return level
    return 0


def step(rule: Rule, standing: Standing, reading: float, scale: float, t: float) -> Standing:
    level = level_for(rule, reading, scale, standing.level)
    if level == standing.level or (level < standing.level and rule.latch):
        return Standing(standing.level)
    heading = 1 if level > standing.level else -1
    since_t = min(standing.since_t, t) if heading == standing.heading else t
    if t - since_t >= (rule.hold_s if heading > 0 else rule.clear_s):
        return Standing(level)
    return Standing(standing.level, heading, since_t)
