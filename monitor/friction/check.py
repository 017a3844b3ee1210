"""The friction check of a whole fleet."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice
from operator import attrgetter
from typing import Any

import numpy as np
from msgspec.structs import replace

from monitor.base.arrays import Records
from monitor.config.fleet import Axis
from monitor.friction.axis_state import AxisFriction
from monitor.friction.baseline import Baseline
from monitor.friction.collector import Fit
from monitor.friction.compare import comparisons, over_peers, shared_friction
from monitor.friction.days import WORK_S
from monitor.friction.describe import describe
from monitor.friction.frames import Framer, Window
from monitor.friction.lookahead import Lookahead
from monitor.friction.motion import Motion
from monitor.friction.poses import Poses
from monitor.friction.storage import SavedFriction, from_json, to_json, units_of
from monitor.friction.trend import in_time_order
from monitor.friction.verdict import FROZEN_EARLY, LEARNING, Verdict
from monitor.friction.warmup import Warmup
from monitor.friction.window_sums import WindowReducer, WindowSums

MOST_PEERS = 5
SAVE_DRIFT_S = 600.0  # of motion
SAVE_LEARNED_S = 30.0
SAVE_WORK_S = 180.0  # until a day has enough

VerdictUpdate = tuple[int, float, Verdict]


class FrictionCheck:
    def __init__(self, axes: Sequence[Axis]) -> None:
        self._axes = axes
        self._framer = Framer([axis.settings.max_gap_s for axis in axes])
        self._poses = Poses(axes)
        self._reducer = WindowReducer(axes)
        self._states = [AxisFriction(Baseline(axis.gear.model)) for axis in axes]
        self._capturing: set[int] = set()  # the axes that keep samples for the ripple
        self._changed: set[int] = set()
        self._saved_progress = [_progress(state) for state in self._states]
        self._settings = [axis.settings.friction for axis in axes]
        self._peer_groups: dict[tuple[str | None, str, str], list[int]] = {}
        self._robot_sizes = Counter(axis.robot for axis in axes)
        self.running_temperature_c = np.full(len(axes), np.nan)
        for index, axis in enumerate(axes):
            if axis.kind is not None:
                self._peer_groups.setdefault(_peer_key(axis), []).append(index)

    def observe(self, motion: Motion, *, same_batch: bool = False) -> list[VerdictUpdate]:
        """Each verdict that is renewed, with its axis and time. A new baseline renews its peers' too.

        `same_batch` marks a further slice of the last Motion's batch, whose other joints may still follow.
        """
        if not len(motion.axes):
            return []
        # In order of time, so that peers are compared as they stood then.
        ended = sorted(self._framer.add(motion), key=attrgetter("t"))
        windows = self._poses.add(motion, same_batch=same_batch) + self._poses.pass_on(ended)
        seen: dict[int, int] = {}
        renewed: list[VerdictUpdate] = []
        for window, sums, fit in Lookahead(self._states, self._reducer).steps(windows):
            if window.end is not None:
                if samples := self._states[window.axis].samples:
                    first = seen.get(window.axis) or int(motion.bounds[np.argmax(motion.axes == window.axis)])
                    samples.add(motion, first, window.end)
                seen[window.axis] = window.end
            renewed += self._take(window, sums, fit)
        if self._capturing:
            for nth, axis in enumerate(motion.axes.tolist()):
                if axis in self._capturing and (samples := self._states[axis].samples):
                    samples.add(motion, seen.get(axis, int(motion.bounds[nth])), int(motion.bounds[nth + 1]))
        return renewed

    @property
    def waiting_axes(self) -> set[int]:
        """Those with windows that wait for the positions of other joints."""
        return self._poses.waiting_axes

    def stop_waiting(self, axes: Iterable[int]) -> list[VerdictUpdate]:
        """For waiting axes whose stream has paused or ended."""
        windows = [window for axis in axes for window in self._poses.release(axis, give_up=True)]
        steps = Lookahead(self._states, self._reducer).steps(windows)
        return [update for step in steps for update in self._take(*step)]

    def days(self, axis: int) -> Records:
        return in_time_order(self._states[axis].daily.figures())

    def exclude(self, axis: int, periods: Sequence[tuple[float, float]]) -> None:
        """Leave the days that touch these periods, and no others, out of the trend."""
        state = self._states[axis]
        if state.daily.excluded != list(periods):
            state.daily.excluded = list(periods)
            state.renew_trend(self._settings[axis])
            self._changed.add(axis)

    def verdict(self, axis: int) -> Verdict:
        return self._states[axis].verdict

    def describe(self, axis: int) -> dict[str, Any]:
        return describe(self._states[axis], self._settings[axis])

    def rebaseline(self, axis: int, *, replaced: bool) -> None:
        """Learn anew. A replaced gear's baseline is kept, to compare the new one with."""
        old = self._states[axis]
        model, settings = self._axes[axis].gear.model, self._settings[axis]
        # A gear that was itself too stiff is no reference, and nor is one of another model.
        healthy = old.ready and (old.verdict.baseline_ratio or 1.0) < settings.suspect_ratio
        reference = old.baseline if healthy else old.predecessor
        self._states[axis] = AxisFriction(
            Baseline(model),
            predecessor=reference if replaced and reference and reference.gear == model else None,
            verdict=Verdict("learning", reason=LEARNING),
            warmup=old.warmup if replaced else Warmup(),
        )
        self._framer.forget(axis)
        self._poses.forget(axis)
        self.running_temperature_c[axis] = np.nan
        self._capturing.discard(axis)
        self._changed.add(axis)

    def freeze(self, axis: int, frozen: bool) -> None:
        """A frozen baseline takes on no new speed or temperature."""
        state = self._states[axis]
        state.frozen = frozen
        if state.verdict.reason in (LEARNING, FROZEN_EARLY):
            state.still_learning()
        self._changed.add(axis)

    def dump(self, axis: int) -> dict[str, Any]:
        units = units_of(self._axes[axis].settings)
        return to_json(SavedFriction(self._states[axis], self._framer.unfinished(axis), units))

    def load(self, axis: int, dumped: dict[str, Any]) -> None:
        saved = from_json(dumped)
        self._states[axis], self._saved_progress[axis] = saved.state, _progress(saved.state)
        self._framer.resume(axis, saved.unfinished)
        if saved.state.samples:
            self._capturing.add(axis)
        self.running_temperature_c[axis] = saved.state.temperature.known_c
        if saved.units != units_of(self._axes[axis].settings):
            self.rebaseline(axis, replaced=False)

    def take_changed(self) -> set[int]:
        """The axes with something worth saving. `dump` holds more, which a crash may lose without harm."""
        changed, self._changed = self._changed, set()
        for axis in changed:
            self._saved_progress[axis] = _progress(self._states[axis])
        return changed

    def _take(self, window: Window, sums: WindowSums | None, fit: Fit | None) -> list[VerdictUpdate]:
        axis, state = window.axis, self._states[window.axis]
        was_ready, read_s = state.ready, state.read_s
        is_renewed = state.take(window.t, sums, fit, self._settings[axis])
        if sums and (sums.lacks_torque or state.verdict.positions_would_help):
            is_renewed |= self._note_positions(axis, sums)
        self.running_temperature_c[axis] = state.temperature.known_c
        if state.samples:
            self._capturing.add(axis)
        elif self._capturing:
            self._capturing.discard(axis)
        if axis not in self._changed and _progress(state) != self._saved_progress[axis]:
            self._changed.add(axis)
        if not is_renewed:
            return []
        peers: list[int] = []
        is_review_due = state.read_s // 600 != read_s // 600 and _reviews(state.read_s) != _reviews(read_s)
        if state.ready and (is_review_due or not was_ready):
            self._compare(axis)
            if not was_ready and len(others := self._peers(axis)) < MOST_PEERS:
                peers = [peer for peer in others if self._compare(peer)]
        renewed = [(axis, window.t, state.verdict)]
        for peer in peers:
            renewed.append((peer, window.t, self.verdict(peer)))
        return renewed

    def _note_positions(self, axis: int, sums: WindowSums) -> bool:
        """Whether it has changed that positions would help. A lone axis may be part of an arm."""
        state = self._states[axis]
        lacking = sums.lacks_torque and (
            self._poses.serves(axis) or self._robot_sizes[self._axes[axis].robot] == 1
        )
        if changed := lacking != state.verdict.positions_would_help:
            state.verdict = replace(state.verdict, positions_would_help=lacking)
        return changed

    def _peers(self, axis: int) -> list[int]:
        group = self._peer_groups.get(_peer_key(self._axes[axis]), ())
        ready = (other for other in group if other != axis and self._states[other].ready)
        return list(islice(ready, MOST_PEERS))

    def _compare(self, axis: int) -> bool:
        """Whether the result has changed."""
        state = self._states[axis]
        peers = shared_friction(state.baseline, [self._states[peer].baseline for peer in self._peers(axis)])
        settings = self._settings[axis]
        found = comparisons(state.baseline, settings, state.predecessor, peers, state.warmup.cold_ceiling)
        before = state.verdict
        state.verdict = replace(
            before,
            baseline_ratio=found[0].ratio if found else None,
            baseline_evidence=f"The learned friction is {' and '.join(map(str, found))}." if found else "",
            peer_ratio=over_peers(peers),
        )
        if changed := state.verdict != before:
            self._changed.add(axis)
        return changed


def _peer_key(axis: Axis) -> tuple[str | None, str, str]:
    return axis.kind, axis.name, axis.gear.model


def _reviews(read_s: float) -> float:
    """Changes when the baseline is to be compared again: each 10 minutes of motion, later each hour."""
    return min(read_s // 600, 6 + read_s // 3600)


def _progress(state: AxisFriction) -> tuple[object, ...]:
    """Changes when the state is worth saving."""
    verdict, today, running_c = state.verdict, state.daily.today, state.temperature.known_c
    return (
        verdict.state,
        verdict.reason,
        verdict.trend,
        math.isnan(running_c) or round(running_c),
        state.ready,
        state.baseline.seconds // SAVE_LEARNED_S,
        today and today.first_t,
        today and (today.work_s if today.work_s < WORK_S else WORK_S) // SAVE_WORK_S,
        state.read_s // SAVE_DRIFT_S,
    )
