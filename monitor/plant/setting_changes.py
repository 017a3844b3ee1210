"""Notices a change of unit, scale, offset or constant, and finds what would correct the time before it."""

import math
import shlex
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from monitor.base.errors import InputError
from monitor.config.fleet import Axis
from monitor.ledger.corrections import NEVER, Correction, combine
from monitor.plant.caveats import Offer, OffsetOffer
from monitor.plant.parameters import parameters_of
from monitor.plant.periods import SAME_ROW_S, iso_time
from monitor.plant.state import State
from monitor.store.conversions import Conversion

_CLOSE = 0.02  # a rescale that is this near to the right factor counts as done

_Recorded = list[tuple[float, Correction]]  # each with the time at which it was recorded


def gains(axis: Axis, ratio: float | None = None) -> dict[str, float | None]:
    """With the gear's own ratio, unless another is given. A learned torque_per_amp is no setting."""
    p = parameters_of(replace(axis, gear=replace(axis.gear, ratio=ratio)) if ratio else axis)
    torque, current, speed = (abs(p[f"{name}_gain"] or 1.0) for name in ("torque", "current", "speed"))
    per_amp = axis.settings.torque_per_amp
    return {"torque": torque, "current": per_amp and current * per_amp, "speed": speed}


def _offsets(axis: Axis) -> dict[str, float]:
    """Over the scale, since an offset that grows with its scale is only a change of scale."""
    offset, scale = axis.settings.offset, axis.settings.scale
    return {name: offset.get(name, 0.0) / scale.get(name, 1.0) for name in ("torque", "current", "speed")}


def ratings_of(state: State, axis: Axis, code: str) -> tuple[float, float]:
    """The ratio and the repeated peak torque of a gear that the axis was configured with."""
    for conversion in state.conversions.get(axis.index, [])[-1:]:
        if code in conversion.ratings:
            ratio, limit_nm = conversion.ratings[code]
            return ratio or axis.gear.ratio, limit_nm or NEVER
    try:
        gear = state.config.catalog.gear(code)
    except InputError:
        raise InputError(
            f"{axis.label} is on record as {code}, whose ratio is no longer known; "
            "put it back in the catalogue file"
        ) from None
    return gear.ratio, gear.repeated_peak_torque_nm or NEVER


def unnoted(state: State, now: float) -> dict[int, list[Conversion]]:
    """The conversions of each axis whose stored ones do not end with that of the configuration."""
    found, gains_of = {}, {}
    for axis in state.axes:
        if id(axis.settings) not in gains_of:
            gains_of[id(axis.settings)] = gains(axis), _offsets(axis)
        own_gains, offsets = gains_of[id(axis.settings)]
        ratings = {axis.gear.model: [axis.gear.ratio, axis.gear.repeated_peak_torque_nm]}
        present = Conversion(-NEVER, now, own_gains, axis.gear.model, ratings, offsets=offsets)
        noted = state.conversions.get(axis.index)
        if not noted:
            found[axis.index] = [present]
        elif (
            (last := noted[-1]).gains != present.gains
            or last.offsets != present.offsets
            or last.gear != present.gear
            or last.ratings | ratings != last.ratings
        ):
            found[axis.index] = _followed(
                state, axis, noted, replace(present, ratings=last.ratings | ratings)
            )
    return found


def _followed(state: State, axis: Axis, noted: list[Conversion], present: Conversion) -> list[Conversion]:
    last, ledger = noted[-1], state.ledgers.table.row(axis.index)
    # Another gear's ratio is left out here: `replace` or `correct` accounts for it.
    new = present.gains if last.gear == present.gear else gains(axis, last.ratings[last.gear][0])
    from_current = bool(ledger["torque_from_current"])
    torque, speed = replace(present, gains=new).over(last, from_current=from_current)
    shifts = present.shifts_from(last, from_current=from_current)
    if (torque == 1 and speed == 1 and not shifts) or not math.isfinite(ledger["held_t"]):
        settings = {name: getattr(present, name) for name in ("gains", "offsets", "gear", "ratings")}
        return [*noted[:-1], replace(last, **settings)]
    return [*noted, replace(present, t=ledger["held_t"], torque=torque, speed=speed, shifts=shifts)]


def offers(state: State) -> dict[int, list[Offer]]:
    """By axis. A change that the service has not met yet counts as one after the newest sample."""
    if state.offers is None:
        conversions = state.conversions | ({} if state.conversions_noted else unnoted(state, math.inf))
        changed = {index: found[1:] for index, found in conversions.items() if len(found) > 1}
        state.offers = {index: _offers(state, state.axes[index], found) for index, found in changed.items()}
    return state.offers


def _offers(state: State, axis: Axis, changes: list[Conversion]) -> list[Offer]:
    entries = [entry for entry in state.maintenance.entries(axis.index) if entry.undone_at is None]
    kept_at = max((entry.recorded_at for entry in entries if entry.kind == "keep"), default=-math.inf)
    fitted_t = max(float(state.pipeline.resets["fitted_t"][axis.index]), -NEVER)
    changes = [change for change in changes if change.noted_at > kept_at and change.t > fitted_t]
    if not changes:
        return []
    rescales, exclusions = (
        [(one.recorded_at, Correction(**one.displaced["correction"])) for one in entries if one.kind == kind]
        for kind in ("rescale", "exclude")
    )

    def periods(done: _Recorded, needed: Callable[[list[Conversion], _Recorded, float], Any]) -> list[Any]:
        """The start, the end and the need of each period that still needs something."""
        edges = {change.t for change in changes} | {t for _, one in done for t in (one.start_t, one.end_t)}
        times = [fitted_t, *sorted(t for t in edges if fitted_t < t <= max(c.t for c in changes))]
        found: list[Any] = []
        for start_t, end_t in pairwise(times):
            if _observed_s(state, axis.index, end_t) <= _observed_s(state, axis.index, start_t):
                continue
            need = needed([change for change in changes if change.t >= end_t], done, end_t)
            if found and found[-1][1:] == [start_t, need]:
                found[-1][1] = end_t
            elif need:
                found.append([None if start_t == fitted_t else start_t, end_t, need])
        return found

    return [_rescale_offer(state, axis, *period) for period in periods(rescales, _factors_needed)] + [
        _offset_offer(state, axis, *period) for period in periods(exclusions, _shifted_signals)
    ]


def _observed_s(state: State, index: int, t: float) -> float:
    is_newest = t >= state.ledgers["held_t"][index]
    totals = state.ledgers.totals[index] if is_newest else state.history.totals_at(index, t)
    return 0.0 if totals is None else float(totals[1])


def _factors_needed(changes: list[Conversion], rescales: _Recorded, t: float) -> list[float] | None:
    """A rescale from before the changes counts only if it matches them. Otherwise it had another cause."""
    every, since = (
        combine([one for at, one in rescales if at >= after], np.array([t]), NEVER)
        for after in (-math.inf, changes[0].noted_at)
    )
    needed = []
    for name in ("torque", "speed"):
        factor = math.prod(getattr(change, name) for change in changes)
        by_every, by_since = (float(getattr(done, name)[0]) for done in (every, since))
        is_done = any(done != 1 and abs(factor / done - 1) < _CLOSE for done in (by_every, by_since))
        needed.append(1.0 if is_done else float(f"{factor / by_since:.12g}"))
    return None if needed == [1, 1] else needed


def _shifted_signals(changes: list[Conversion], exclusions: _Recorded, t: float) -> tuple[str, ...]:
    if any(one.start_t < t <= one.end_t for _, one in exclusions):
        return ()
    shifts = {name: [change.shifts.get(name, 0.0) for change in changes] for name in ("torque", "speed")}
    return tuple(name for name, some in shifts.items() if abs(sum(some)) > 1e-9 * max(map(abs, some)))


def _rescale_offer(
    state: State, axis: Axis, start_t: float | None, end_t: float, factors: list[float]
) -> Offer:
    (torque, speed), (start, end, options) = factors, _period(start_t, end_t)
    for name, factor in (("--torque", torque), ("--speed", speed)):
        options += [name, f"{factor:.12g}"] if factor != 1 else []
    return Offer(start, end, torque, speed, *_commands(state, axis, "rescale", options))


def _offset_offer(
    state: State, axis: Axis, start_t: float | None, end_t: float, signals: tuple[str, ...]
) -> Offer:
    # An exclusion up to the very last sample would also take the next row of history, which may be long.
    start, end, options = _period(start_t, end_t - SAME_ROW_S)
    return OffsetOffer(start, end, 1.0, 1.0, *_commands(state, axis, "exclude", options), signals)


def _period(start_t: float | None, end_t: float) -> tuple[float | None, float, list[str]]:
    """To the millisecond, and as the options of a command. The sample at a change was counted before it."""
    start, end = start_t and math.ceil(start_t * 1000 + 0.5) / 1000, math.ceil(end_t * 1000 - 0.001) / 1000
    return start, end, [*(["--from", iso_time(start)] if start else []), "--to", iso_time(end)]


def _commands(state: State, axis: Axis, correction: str, options: list[str]) -> tuple[str, str]:
    """The one that makes the correction, and the one that keeps the past as it is."""
    config = state.config
    where = ["--config", str(config.path.absolute())]
    where += (
        ["--state-dir", str(config.state_dir.absolute())]
        if config.state_dir != config.settings.state_dir
        else []
    )
    command, keep = (
        shlex.join(["strainwatch", "service", work, axis.label, *more, *where])
        for work, more in ((correction, options), ("keep", []))
    )
    return command, keep
