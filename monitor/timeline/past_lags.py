"""How far each axis's clock used to be behind ours. Backdated work needs it after the clock is set right."""

from typing import Any

import numpy as np

from monitor.base.arrays import Floats, Ints
from monitor.base.per_axis import PerAxis

_STEP_S = 10.0  # lags are rounded up to this, so that jitter writes nothing
_KEPT = 16


class PastLags(PerAxis[list[tuple[float, float]]]):
    """(lag, until when by our clock), oldest first. A lag is dropped when a later one is as large."""

    def note(self, axes: Ints, old_s: Floats, new_s: Floats, now: float) -> None:
        steps = old_s // _STEP_S
        for nth in np.flatnonzero(steps > np.maximum(new_s // _STEP_S, 0)).tolist():
            axis, lag_s = int(axes[nth]), float(steps[nth] + 1) * _STEP_S
            lags = [*(old for old in self._values.get(axis, ()) if old[0] > lag_s), (lag_s, now)]
            if len(lags) > _KEPT:  # joining the two oldest can only add doubt
                lags[:2] = [(lags[0][0], lags[1][1])]
            self._put(axis, lags)

    def largest_since(self, axis: int, at: float) -> float:
        return next((lag_s for lag_s, until in self._values.get(axis, ()) if until >= at), 0.0)

    def dump(self, axis: int) -> list[tuple[float, float]] | None:
        return self._values.get(axis)

    def load(self, axis: int, dumped: Any) -> None:
        self._values[axis] = [(lag_s, until) for lag_s, until in dumped]
