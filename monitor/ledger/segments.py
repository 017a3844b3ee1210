"""Reduces intervals to segments: runs of one axis's samples, each with its sums and its extremes."""

from collections.abc import Sequence

import numpy as np

from monitor.base.arrays import Bools, Floats, Ints, run_starts
from monitor.base.table import Columns, Table
from monitor.timeline.intervals import Intervals
from monitor.wear.grease import ASSUMED_TEMPERATURE_C, grease_life_revolutions

TOTALS = (
    "samples",
    "observed_s",
    "unobserved_s",
    "running_s",
    "revolutions",  # Σ r
    "load_sum",  # Σ r·|T|^p
    "grease_sum",  # Σ r/LGTn
    "grease_load_sum",  # Σ r·|T|³/LGTn
    "unknown_temperature_s",
    "impact_count",
    "impact_bends",
    "radial_load_revolutions",  # Σ r while the load was measured
    "radial_load_sum",  # Σ r·|Fr|^p
    "axial_load_revolutions",
    "axial_load_sum",
)
# Sums that fade with observed time, for the average limits.
WINDOW = ("window_s", "window_revolutions", "window_load_sum")
# Whether a signal that used to change has stopped changing.
VARIATION = ("turning_samples", "torque_changes", "speed_changes", "torque_frozen_s", "speed_frozen_s")
RUNNING = TOTALS + WINDOW + VARIATION

# The largest values since the last health point, and since the gear was fitted.
EXTREMES = (
    "torque_nm",
    "input_speed_rpm",
    "temperature_c",
    "radial_load_n",
    "axial_load_n",
    "turning_torque_nm",
    "standstill_torque_nm",
)

Curve = tuple[tuple[float, float], ...]


class Segments:
    """The segments of `intervals` that begin at the positions `firsts`."""

    def __init__(
        self, intervals: Intervals, firsts: Ints, parameters: Table, curves: Sequence[Curve]
    ) -> None:
        self._steps, self._firsts, self._parameters, self._curves = intervals, firsts, parameters, curves
        self.sums = Table.of(RUNNING, np.zeros((len(firsts), len(RUNNING))))
        self.held_torque_nm = np.abs(intervals.before["torque"])
        self.held_speed_rpm = np.abs(intervals.before["speed"])
        self._was_turning = self.held_speed_rpm > self._spread("standstill_rpm")

        if intervals.repeated_s is not None:
            self._was_turning &= intervals.repeated_s == 0
        cubed = self.held_torque_nm * self.held_torque_nm
        cubed *= self.held_torque_nm
        cubed *= intervals.revolutions
        exponent = self._spread("life_exponent")
        self.load = cubed if (exponent == 3).all() else intervals.revolutions * self.held_torque_nm**exponent

        self.sums["samples"] = np.diff(firsts, append=len(intervals.samples)).astype(np.float64)
        self._sum("observed_s", intervals.observed_s)
        self._sum("unobserved_s", intervals.unobserved_s)
        self._sum("running_s", intervals.observed_s * self._was_turning)
        self._sum("revolutions", intervals.revolutions)
        self._sum("load_sum", self.load)
        self._sum_grease(cubed)
        self._sum_bearing_loads()

    def _spread(self, parameter: str) -> Floats:
        return self._steps.samples.spread(self._parameters[parameter])

    def _sum(self, name: str, values: Floats) -> None:
        self.sums[name] = np.add.reduceat(values, self._firsts)

    def _count(self, flags: Bools) -> Floats:
        return np.add.reduceat(flags.view(np.uint8), self._firsts, dtype=np.uint32).astype(np.float64)

    def _sum_grease(self, cubed: Floats) -> None:
        intervals = self._steps
        temperature_c = intervals.before.get("temperature")
        if temperature_c is None:
            temperature_c = np.full(len(cubed), ASSUMED_TEMPERATURE_C)
            self.sums["unknown_temperature_s"] = self.sums["observed_s"]
        elif (unknown := np.isnan(temperature_c)).any():
            temperature_c = np.where(unknown, ASSUMED_TEMPERATURE_C, temperature_c)
            self._sum("unknown_temperature_s", intervals.observed_s * unknown)
        # Temperature changes seldom, so the curve is read once for each run of equal readings.
        runs = run_starts(temperature_c, also=self._firsts)
        curve_of_run = self._parameters["grease_curve"][intervals.samples.owners(runs)]
        per_revolution = np.zeros(len(runs))
        for nth, curve in enumerate(self._curves):
            if (greased := curve_of_run == nth).any():
                per_revolution[greased] = 1 / grease_life_revolutions(curve, temperature_c[runs[greased]])
        first_runs = np.searchsorted(runs, self._firsts)
        for name, values in (("grease_sum", intervals.revolutions), ("grease_load_sum", cubed)):
            self.sums[name] = np.add.reduceat(np.add.reduceat(values, runs) * per_revolution, first_runs)

    def _sum_bearing_loads(self) -> None:
        for name in ("radial_load", "axial_load"):
            if (load_n := self._steps.before.get(name)) is not None:
                revolutions = np.where(np.isnan(load_n), 0.0, self._steps.revolutions)
                self._sum(f"{name}_revolutions", revolutions)
                powered = np.abs(np.nan_to_num(load_n)) ** self._spread("bearing_exponent")
                self._sum(f"{name}_sum", revolutions * powered)

    def count_changes(self) -> None:
        """Add how often torque and speed changed while turning, and for how long a segment saw no change."""
        intervals, sums = self._steps, self.sums
        sums["turning_samples"] = self._count(self._was_turning)
        for name in ("torque", "speed"):
            changed = (intervals.samples[name] != intervals.before[name]) & self._was_turning
            sums[f"{name}_changes"] = self._count(changed)
            sums[f"{name}_frozen_s"] = sums["running_s"] * (sums[f"{name}_changes"] == 0)

    def extremes(self, torque_nm: Floats) -> Table:
        """`torque_nm` is each sample's size, its peak included."""
        samples = self._steps.samples
        speed_rpm = np.abs(samples["speed"])
        turning = speed_rpm > self._spread("standstill_rpm")
        sizes = {"input_speed_rpm": speed_rpm}
        if "temperature" in samples.columns:
            sizes["temperature_c"] = samples["temperature"]
        for name in ("radial_load", "axial_load"):
            if name in samples.columns:
                sizes[f"{name}_n"] = np.abs(samples[name])
        extremes = Table.of(EXTREMES, np.full((len(self._firsts), len(EXTREMES)), np.nan))
        for name, values in sizes.items():
            extremes[name] = np.fmax.reduceat(values, self._firsts)
        # An axis seldom starts or stops, so each run of one or the other needs only its largest torque.
        runs = run_starts(turning.view(np.uint8), also=self._firsts)
        run_nm, first_runs = np.fmax.reduceat(torque_nm, runs), np.searchsorted(runs, self._firsts)
        for name, share in (("", 1.0), ("turning_", turning[runs]), ("standstill_", ~turning[runs])):
            extremes[f"{name}torque_nm"] = np.fmax.reduceat(run_nm * share, first_runs)
        if "torque_peak" in samples.columns:
            # The peak came at some time since the previous sample, when the axis may still have turned.
            earlier_nm = np.fmax.reduceat(np.abs(samples["torque_peak"]) * self._was_turning, self._firsts)
            extremes["turning_torque_nm"] = np.fmax(extremes["turning_torque_nm"], earlier_nm)
        return extremes


def torque_size_nm(samples: Columns) -> Floats:
    size_nm, peak_nm = np.abs(samples["torque"]), samples.get("torque_peak")
    return size_nm if peak_nm is None else np.fmax(size_nm, np.abs(peak_nm))
