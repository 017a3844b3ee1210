"""The load spectrum: revolutions by torque and speed, and each torque band's share of the wear."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.base.arrays import Floats, run_starts
from monitor.samples.samples import Samples

TORQUE_BANDS = 12  # the last band of each kind is open at the top
SPEED_BANDS = 8
BANDS_PER_RATED_TORQUE = 4
_CELLS = TORQUE_BANDS * SPEED_BANDS
SPECTRUM_WIDTH = _CELLS + TORQUE_BANDS


def bands(sizes: Floats, step: Floats, count: int) -> NDArray[np.uint8]:
    steps = sizes / step
    if not steps.max() < count:
        np.fmin(steps, count - 1, out=steps)
    return steps.astype(np.uint8)


def add_to_spectra(
    spectra: Floats,
    samples: Samples,
    torque_band: NDArray[np.uint8],
    speed_band: NDArray[np.uint8],
    revolutions: Floats,
    load: Floats,
) -> None:
    """`load` is each interval's r·|T|^p."""
    cell = torque_band * np.uint8(SPEED_BANDS) + speed_band
    # Neighbours mostly share a cell, and summing a run is several times quicker than binning its samples.
    runs = run_starts(cell, also=samples.starts)
    count, nth = len(samples.axes), np.searchsorted(samples.starts, runs, side="right") - 1
    place = nth * _CELLS + cell[runs]
    by_cell = np.bincount(place, np.add.reduceat(revolutions, runs), count * _CELLS)
    by_band = np.bincount(place // SPEED_BANDS, np.add.reduceat(load, runs), count * TORQUE_BANDS)
    spectra[samples.axes] += np.hstack((by_cell.reshape(count, -1), by_band.reshape(count, -1)))


def describe_spectrum(
    spectrum: Floats, torque_step_nm: float, speed_step_rpm: float, exponent: float
) -> dict[str, Any]:
    """Edges are the lower ends of the bands. A band's torque is the one that wears as its mix did."""
    spectrum = np.maximum(spectrum, 0.0)  # taking back a late interval can leave a rounding error
    revolutions, load = spectrum[:_CELLS].reshape(TORQUE_BANDS, SPEED_BANDS), spectrum[_CELLS:]
    by_band = revolutions.sum(axis=1)
    return {
        "torque_edges_nm": (np.arange(TORQUE_BANDS) * torque_step_nm).tolist(),
        "speed_edges_rpm": (np.arange(SPEED_BANDS) * speed_step_rpm).tolist(),
        "revolutions": revolutions.tolist(),
        "band_torque_nm": [
            float((band_load / turns) ** (1 / exponent)) if turns > 1e-9 else None
            for band_load, turns in zip(load, by_band, strict=True)
        ],
        "life_share": (load / load.sum()).tolist() if load.any() else None,
    }
