"""The life of a housed unit's output bearing, and the checks of its load."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from monitor.base.arrays import Floats
from monitor.base.table import Columns, Table
from monitor.budgets.basis import Basis
from monitor.budgets.budget import (
    AxisRow,
    Budget,
    Working,
    fill,
    repeats,
)
from monitor.gears.gear import Lubricant
from monitor.wear.bearing import MountedBearing
from monitor.wear.life import (
    power_mean,
)

_MOUNTING = (
    "pitch_circle_m",
    "radial_lever_m",
    "axial_lever_m",
    "dynamic_load_n",
    "static_load_n",
    "bearing_exponent",
    "load_factor",
)


class BearingLife(Budget):
    name, title, meaning = "bearing", "Output bearing", "the output bearing's L10 life"
    job, rests_on_torque = "Replace gear (output bearing)", False
    figures: ClassVar[dict[str, str]] = {
        "average_radial_load_n": "The average load on the output bearing.",
        "average_axial_load_n": "The average load on the output bearing.",
        "peak_radial_load_n": "The highest since the gear was fitted.",
        "peak_axial_load_n": "The highest since the gear was fitted.",
        "peak_bearing_moment_nm": "The value at the peak loads.",
        "least_bearing_static_safety": "The value at the peak loads.",
    }

    def used(self, basis: Basis) -> Columns:
        peaks_n = basis.ledger["peak_radial_load_n"], basis.ledger["peak_axial_load_n"]
        averages_n = _average_loads_n(basis.fitted, basis.parameters)
        figures = *averages_n, *peaks_n, *moment_and_safety(basis.parameters, *peaks_n)
        return {
            "bearing_consumed": _share(basis, basis.fitted),
            **dict(zip(self.figures, figures, strict=True)),
        }

    def repeats_left(self, basis: Basis, used: Columns) -> Floats:
        return repeats(1 - used["bearing_consumed"], _share(basis, basis.duty))

    def applies(self, p: AxisRow, lubricant: Lubricant) -> bool:
        return p["load_factor"] is not None

    def workings(self, d: AxisRow, p: AxisRow, lubricant: Lubricant) -> Iterator[Working]:
        radial_n, axial_n = d["average_radial_load_n"], d["average_axial_load_n"]
        if p["radial_lever_m"] is None or radial_n is None or axial_n is None:
            return
        bearing, pitch_m, lever_m = _mounted(p), p["pitch_circle_m"], p["radial_lever_m"]
        moment_nm = float(bearing.moment_nm(radial_n, axial_n))
        equivalent_n = float(bearing.equivalent_load_n(radial_n, axial_n))
        x, y = (1.0, 0.45) if axial_n <= 1.5 * (radial_n + 2 * moment_nm / pitch_m) else (0.67, 0.67)
        numbers = fill("{} × {} + {} × {}", radial_n, lever_m, axial_n, p["axial_lever_m"])
        formula, remark = "M = Frav × (Lr + Ro) + Faav × La", "From the average loads and their lever arms."
        yield Working("Moment on the output bearing", "maker", formula, numbers, moment_nm, "Nm", remark)
        numbers = fill("{} × ({} + 2 × {} / {}) + {} × {}", x, radial_n, moment_nm, pitch_m, y, axial_n)
        formula = "Pc = X × (Frav + 2 × M / dp) + Y × Faav"
        yield Working("Its equivalent load", "maker", formula, numbers, equivalent_n, "N")
        turns = d["input_revolutions"] / p["reduction"]
        terms = turns, p["dynamic_load_n"], p["load_factor"], equivalent_n, p["bearing_exponent"]
        formula = "output revolutions / (10^6 × (C / (fw × Pc))^p)"
        numbers = fill("{} / (10^6 × ({} / ({} × {}))^{})", *terms)
        yield Working("Output bearing life used", "derived", formula, numbers, d["bearing_consumed"], "%")


def _mounted(parameters: Table | AxisRow) -> MountedBearing:
    return MountedBearing(*(parameters[name] for name in _MOUNTING))


def moment_and_safety(parameters: Table, radial_n: Floats, axial_n: Floats) -> tuple[Floats, Floats]:
    radial_n = np.where(np.isnan(radial_n), parameters["constant_radial_load_n"], radial_n)
    axial_n = np.where(np.isnan(axial_n), parameters["constant_axial_load_n"], axial_n)
    bearing = _mounted(parameters)
    return bearing.moment_nm(radial_n, axial_n), bearing.static_safety(radial_n, axial_n)


def _average_loads_n(totals: Table, parameters: Table) -> tuple[Floats, Floats]:
    """Frav and Faav. A configured constant stands in for the revolutions in which a load was not measured."""
    exponent, loads = parameters["bearing_exponent"], []
    for name in ("radial_load", "axial_load"):
        measured, constant_n = totals[f"{name}_revolutions"], parameters[f"constant_{name}_n"]
        rest = np.where(np.isnan(constant_n), 0.0, np.maximum(totals["revolutions"] - measured, 0.0))
        load_sum = totals[f"{name}_sum"] + rest * np.nan_to_num(constant_n) ** exponent
        loads.append(np.where(measured > 0, power_mean(load_sum, measured + rest, exponent), constant_n))
    return loads[0], loads[1]


def _share(basis: Basis, totals: Table) -> Floats:
    p = basis.parameters
    life_revolutions = _mounted(p).life_revolutions(*_average_loads_n(totals, p))
    return np.where(
        basis.ledger["samples"] > 0, totals["revolutions"] / p["reduction"] / life_revolutions, np.nan
    )
