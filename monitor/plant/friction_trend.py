"""An axis's friction trend beside its record: what came before a step, and what a regrease did."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from statistics import median
from typing import Any

from monitor.base.arrays import Records
from monitor.budgets import LUBRICANT_CHANGES
from monitor.config.fleet import Axis
from monitor.figures.fields import in_words
from monitor.friction import trend_text
from monitor.friction.trend import LASTING_DAYS, Step, Trend
from monitor.friction.trend_text import day_name
from monitor.friction.verdict import Verdict
from monitor.plant.state import State
from monitor.samples.programs import OTHER

RISEN = 1.1
LEAST_JOINTS = 3
MOST_JOINTS = 0.8  # the share of a cell's joints that counts as all of them
TOGETHER_S = 7 * 86_400.0
FAR_MORE = 1.2  # than the others have risen, which the cold does not explain
OTHER_LOAD = 0.15  # a change of the load, as a share of the load and the friction together
NEW_PROGRAM = 0.1  # of the time around a step
HELPED = 0.05  # a fall in the ratio

_WORK = {"regrease": "a regrease", "oil": "an oil change", "inspect": "an inspection"}


def trend_detail(state: State, index: int) -> dict[str, Any] | None:
    """The trend's figures, its days, and `text`, which says all of it in sentences."""
    if (trend := state.verdicts[index].trend) is None:
        return None
    days = state.pipeline.friction.days(index)
    if days["first_t"][-1] <= trend.t:  # the latest day may have gone on since its figure was last made
        days[["last_t", "ratio", "margin"]][-1] = trend.t, trend.ratio, trend.margin
    changes = list(_lubricant_changes(state, index, days))
    step = trend.step and asdict(trend.step) | {"preceded_by": list(_before_step(state, index, trend.step))}
    return {
        **{name: getattr(trend, name) for name in ("shape", "t", "ratio", "margin", "sustained")},
        "slope": trend.slope and asdict(trend.slope),
        "forecast": trend.forecast and asdict(trend.forecast),
        "step": step,
        "lubricant_changes": changes,
        "days": [
            {"t": t, "ratio": round(ratio, 3), "margin": round(margin, 3)}
            for t, ratio, margin in days[["last_t", "ratio", "margin"]].tolist()
        ],
        "text": [*trend_sentences(state, index, trend), *map(_lubricant_sentence, changes[-1:])],
    }


def trend_sentences(state: State, index: int, trend: Trend) -> list[str]:
    sentences = [trend_text.level_sentence(trend)]
    if trend.step:
        before = "; ".join(event["text"] for event in _before_step(state, index, trend.step))
        cause = (
            (f"This happened just before it: {before}.") if before else "No event is recorded just before it."
        )
        sentences.append(f"{trend_text.step_sentence(trend)} {cause}")
    sentences.append(trend_text.slope_sentence(trend))
    cold = cold_notes(state.fleet.places[state.axes[index].place], state.verdicts)
    return sentences + ([cold[index]] if index in cold else [])


def _before_step(state: State, index: int, step: Step) -> Iterator[dict[str, Any]]:
    """What happened from the last day at the old level to the first at the new."""
    for source in (_impacts, _maintenance, _new_programs, _load_change):
        for kind, t, text in source(state, index, step):
            yield {"kind": kind, "t": t, "text": text}


Event = tuple[str, float, str]  # its kind, its time, and a phrase that names it


def _impacts(state: State, index: int, step: Step) -> Iterator[Event]:
    found = [one for one in state.logs.impacts(index) if step.from_t <= one["t"] <= step.to_t]
    if found:
        worst = max(found, key=lambda impact: impact["peak_torque_nm"])
        which = "an impact" if len(found) == 1 else f"{len(found)} impacts, the largest"
        yield (
            "impact",
            worst["t"],
            f"{which} of {in_words('torque_nm', worst['peak_torque_nm'])} on {day_name(worst['t'])}",
        )


def _maintenance(state: State, index: int, step: Step) -> Iterator[Event]:
    for entry in state.maintenance.entries(index):
        if entry.undone_at is None and entry.kind in _WORK and step.from_t <= entry.t <= step.to_t:
            yield entry.kind, entry.t, f"{_WORK[entry.kind]} on {day_name(entry.t)}"


def _new_programs(state: State, index: int, step: Step) -> Iterator[Event]:
    """Those that took over a fair part of the time, and had hardly run in the week before."""
    before, during = (
        _program_times(state, index, *span)
        for span in ((step.from_t - TOGETHER_S, step.from_t), (step.from_t, step.to_t))
    )
    for name, (share, first_t) in during.items() if before else ():
        if name != OTHER and share >= NEW_PROGRAM and before.get(name, (0.0,))[0] < share / 10:
            yield "program", first_t, f"another program, “{name}”, from {day_name(first_t)}"


def _program_times(
    state: State, index: int, after_t: float, until_t: float
) -> dict[str, tuple[float, float]]:
    """By name, each program's share of the time that had one, and when it first ran."""
    pieces = state.program_log.read(index, after_t, until_t)
    observed_s = pieces.sums["observed_s"]
    found: dict[str, tuple[float, float]] = {}
    if (total_s := float(observed_s.sum())) > 0:
        for name, t, seconds in zip(pieces.names, pieces.t.tolist(), observed_s.tolist(), strict=True):
            share, first_t = found.get(name, (0.0, t))
            found[name] = share + seconds / total_s, first_t
    return found


def _load_change(_state: State, _index: int, step: Step) -> Iterator[Event]:
    before, after = step.load_before, step.load_after
    if abs(after - before) >= OTHER_LOAD * (1 + min(before, after)):
        which = "heavier" if after > before else "lighter"
        yield "load", step.t, f"a {which} load, perhaps from another payload or program"


def _lubricant_changes(state: State, index: int, days: Records) -> Iterator[dict[str, Any]]:
    """Those with a day's figure before them. `helped` is None until one follows, or if nothing was amiss."""
    entries = [
        e for e in state.maintenance.entries(index) if e.undone_at is None and e.kind in LUBRICANT_CHANGES
    ]
    times = [-float("inf"), *sorted(entry.t for entry in entries), float("inf")]
    for nth, entry in enumerate(sorted(entries, key=lambda entry: entry.t)):
        earlier = days["ratio"][(days["first_t"] >= times[nth]) & (days["last_t"] <= entry.t)]
        later = days["ratio"][(days["first_t"] >= entry.t) & (days["last_t"] <= times[nth + 2])]
        if len(earlier):
            before = round(median(earlier[-LASTING_DAYS:].tolist()), 3)
            after = round(median(later[:LASTING_DAYS].tolist()), 3) if len(later) else None
            helped = None if after is None or max(before, after) < RISEN else before - after >= HELPED
            yield {"kind": entry.kind, "t": entry.t, "before": before, "after": after, "helped": helped}


def _lubricant_sentence(change: dict[str, Any]) -> str:
    work = f"{_WORK[change['kind']].partition(' ')[2]} of {day_name(change['t'])}"
    if change["after"] is None:
        return f"A day of work after the {work} will show whether it helped."
    outcome = {True: "helped", False: "did not help", None: "was done while friction was normal"}[
        change["helped"]
    ]
    ratios = "the ratio was {before:.2f} before it, and {after:.2f} after".format(**change)
    return f"The {work} {outcome}: {ratios}."


def cold_notes(axes: Sequence[Axis], verdicts: Sequence[Verdict]) -> dict[int, str]:
    """For the axes of one place, if the friction of all has risen. Gears do not wear in step."""
    trends = {axis.index: trend for axis in axes if (trend := verdicts[axis.index].trend)}
    newest_t = max((trend.t for trend in trends.values()), default=0.0)
    levels = {index: trend.recent for index, trend in trends.items() if newest_t - trend.t <= TOGETHER_S}
    risen = [index for index, level in levels.items() if level >= RISEN]
    if len(risen) < max(LEAST_JOINTS, MOST_JOINTS * len(levels)):
        return {}
    share = "all" if len(risen) == len(levels) else f"{len(risen)} of the"
    note = (
        f"Friction has risen together on {share} {len(levels)} joints with a trend in this "
        f"{axes[0].place[0]}. The cause is more likely a low temperature than the gears."
    )
    most = FAR_MORE * median(levels.values())
    return {index: note for index in risen if levels[index] <= most}


def trend_notes(state: State) -> dict[int, list[str]]:
    """The report's notes, for the axes that have any."""
    notes = {
        axis: [note]
        for axis, verdict in enumerate(state.verdicts)
        if (note := trend_text.note(verdict.trend))
    }
    for axes in state.fleet.places.values():
        for axis, note in cold_notes(axes, state.verdicts).items():
            notes.setdefault(axis, []).append(note)
    return notes
