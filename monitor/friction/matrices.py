"""Linear algebra on stacks of small matrices, one for each fit."""

import numpy as np

from monitor.base.arrays import Floats


def solved(matrices: Floats, right: Floats) -> Floats:
    """A singular matrix gets a least-squares answer, so that one axis's odd signals cost no other its fit."""
    try:
        return np.asarray(np.linalg.solve(matrices, right), np.float64)
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.asarray(np.linalg.pinv(matrices) @ right, np.float64)
        return np.concatenate([solved(matrices[nth, None], right[nth, None]) for nth in range(len(right))])


def dot(ones: Floats, others: Floats) -> Floats:
    """Along the last dimension."""
    products: Floats = np.vecdot(ones, others)
    return products


def quadratic(vectors: Floats, matrices: Floats) -> Floats:
    """Each `vector @ matrix @ vector`."""
    return dot(vectors, dot(matrices, vectors[:, None]))
