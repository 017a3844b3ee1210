"""What the inspections of a gear have found, and which finding still stands."""

from collections.abc import Iterable

from monitor.store.maintenance_log import Entry

LEVELS = {"ok": 0, "watch": 1, "replace": 2}


def standing_finding(entries: Iterable[Entry]) -> Entry | None:
    """A later inspection overrules `watch`. Only a new gear ends `replace`."""
    found: Entry | None = None
    for entry in sorted(entries, key=lambda entry: (entry.at, entry.number)):
        if entry.undone_at is not None:
            continue
        if entry.kind == "replace":
            found = None
        elif entry.result and not (found and found.result == "replace"):
            found = None if entry.result == "ok" else entry
    return found


def level_of(finding: Entry | None) -> float:
    return float(LEVELS[finding.result or "ok"]) if finding else 0.0


def in_words(finding: Entry | None) -> str:
    if finding is None:
        return ""
    found = "must be replaced" if finding.result == "replace" else "must be watched"
    note = " ".join(finding.note.split())
    note = f" ({note[:200]}{'…' if note[200:] else ''})" if note else ""
    then = (
        "Record the replacement"
        if finding.result == "replace"
        else ("Inspect it again later, and record the result")
    )
    return (
        f"An inspection{f' by {finding.by}' if finding.by else ''} found that the gear {found}{note}. {then}."
    )
