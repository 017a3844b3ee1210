"""The plan as an iCalendar feed, by RFC 5545."""

import re
import uuid
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime

from monitor.base.numbers import counted, percent
from monitor.web.jobs import Job, day_after
from monitor.web.words import DAY_IS_TOLD_DAYS, gear_name

# Calendars know an event again by its UID, so this must never change.
_UID_SPACE = uuid.UUID("6f1f0c52-5c0b-4a56-9d0e-2b7c3f6a8e41")
_LINE_OCTETS = 75
# A calendar must hold at least one component, even when no job is due.
_UTC_ZONE = (
    "BEGIN:VTIMEZONE",
    "TZID:UTC",
    "BEGIN:STANDARD",
    "DTSTART:19700101T000000",
    "TZOFFSETFROM:+0000",
    "TZOFFSETTO:+0000",
    "END:STANDARD",
    "END:VTIMEZONE",
)


def as_calendar(
    jobs: Iterable[Job], undated_count: int, now: float, feed: str, problems: Sequence[str] = ()
) -> bytes:
    """Each job takes a whole day, and an overdue one stands on today. `feed` tells feeds apart."""
    events = [line for job in jobs for line in _job_event(job, now)]
    if problems:
        events += _event(
            f"incomplete\n{feed}", now, 0, "strainwatch: this plan is incomplete", "\n".join(problems)
        )
    if undated_count:
        summary = f"strainwatch: {counted(undated_count, 'job')} with no date yet"
        events += _event(
            f"undated\n{feed}", now, 0, summary, "These jobs may come due at any time. See the plan."
        )
    lines = (
        "BEGIN:VCALENDAR",
        "VERSION:2.0",
        "PRODID:-//strainwatch//Maintenance plan//EN",
        "NAME:strainwatch maintenance",
        "X-WR-CALNAME:strainwatch maintenance",
        "REFRESH-INTERVAL;VALUE=DURATION:PT6H",
        *(events or _UTC_ZONE),
        "END:VCALENDAR",
    )
    return b"".join(map(_folded, lines))


def _job_event(job: Job, now: float) -> Iterator[str]:
    is_far = job["days_left"] > DAY_IS_TOLD_DAYS and job["budget"] != "schedule"
    facts = (
        job["remark"],
        job["asset"] and f"Asset {job['asset']}",
        job["axis"] and f"{gear_name(job)}, {job['lubricant']}",
        job["consumed"] is not None
        and f"{percent(job['consumed'])} used{', by an estimate' * job['estimate']}",
        "The date is a rough forecast, and changes with the work that the axis does." if is_far else "",
    )
    summary = f"{job['target']}: {job['job']}{' (due now)' if job['days_left'] == 0 else ''}"
    key = f"{job['target']}\n{job['budget']}\n{job['scheduled_job'] or ''}"
    return _event(key, now, job["days_left"], summary, "\n".join(fact for fact in facts if fact), job["cell"])


def _event(
    key: str, now: float, days: float, summary: str, text: str, place: str | None = None
) -> Iterator[str]:
    yield "BEGIN:VEVENT"
    yield f"UID:{uuid.uuid5(_UID_SPACE, key)}"
    yield f"DTSTAMP:{datetime.fromtimestamp(now, UTC):%Y%m%dT%H%M%SZ}"
    for name, offset in (("DTSTART", 0), ("DTEND", 1)):
        yield f"{name};VALUE=DATE:{day_after(now, days + offset).replace('-', '')}"
    for name, value in (("SUMMARY", summary), ("DESCRIPTION", text), ("LOCATION", place)):
        if value:
            yield f"{name}:{_escaped(value)}"
    yield "TRANSP:TRANSPARENT"
    yield "END:VEVENT"


def _escaped(text: str) -> str:
    text = re.sub(r"[\\;,]", r"\\\g<0>", text).replace("\n", "\\n")
    return re.sub(r"[\x00-\x1f\x7f]", " ", text)


def _folded(line: str) -> bytes:
    """A long line goes on after a line break and a space, and no character is cut in two."""
    rest, parts = line.encode(errors="replace"), []
    while len(rest) > _LINE_OCTETS:
        cut = _LINE_OCTETS
        while rest[cut] & 0xC0 == 0x80:
            cut -= 1
        parts.append(rest[:cut])
        rest = b" " + rest[cut:]
    return b"\r\n".join((*parts, rest, b""))
