"""The wording of an alert."""

from typing import Any

from monitor.alerts.levels import TOLERANCE
from monitor.alerts.rules import PLACEHOLDER, Rule
from monitor.figures.fields import in_words


def wording(rule: Rule, level: int, reading: float, scale: float, words: dict[str, Any]) -> dict[str, Any]:
    """The alert's message, reading and limit. `words` fills the other placeholders."""
    is_budget, crossed = rule.field.endswith("_consumed"), rule.thresholds[level - 1]
    given = [value for value in rule.thresholds if value is not None]
    # A budget's limit is all of it; any other rule's is the threshold that was crossed.
    limit = scale * (given[-1] if crossed is None or is_budget else crossed)
    # A budget that is not yet spent is never rounded up to 100 %.
    shown = 0.999 if is_budget and 0.999 < reading < 1 - TOLERANCE else reading
    words = {**words, "reading": in_words(rule.field, shown), "limit": in_words(rule.field, limit)}
    side = "below" if rule.when == "below" else "above"
    template = rule.message or f"{rule.field} is {{reading}}, {side} its limit of {{limit}}."
    message = PLACEHOLDER.sub(lambda match: words[match[1]] or "", template)
    return {"message": message, "reading": reading, "limit": limit}
