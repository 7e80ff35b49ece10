"""Means of positive definite matrices that come a few at a time, where pyRiemann would need them all at once."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
from pyriemann.geometry.base import expm, invsqrtm, logm, sqrtm
from pyriemann.geometry.geodesic import geodesic_riemann

from models.classifiers.base import Array

Matrices = Array | Callable[[], Iterable[Array]]
"""All at once, or a function that yields them in batches."""

_MOST_STEPS = 4
_NEAR_ENOUGH = 1e-3


def _mean_of(function: Callable[[Array], Array], matrices: Matrices, weights: Array) -> Array:
    total, done = np.zeros(()), 0
    for batch in matrices() if callable(matrices) else [matrices]:
        total = total + np.tensordot(weights[done : done + len(batch)], function(batch), 1)
        done += len(batch)
    return total / weights.sum()


def midway_mean(matrices: Matrices, weights: Array) -> Array:
    """Returns the point halfway from the arithmetic to the harmonic mean.

    It is affine-invariant like the Riemannian mean, lies close to it, and needs no eigendecomposition per matrix.
    """
    arithmetic, inverses = _mean_of(lambda batch: np.stack([batch, np.linalg.inv(batch)], 1), matrices, weights)
    return geodesic_riemann(arithmetic, np.linalg.inv(inverses), 0.5)


def _logarithms(whitener: Array, batch: Array) -> Array:
    return logm(whitener @ batch @ whitener)


def karcher_mean(matrices: Matrices, weights: Array) -> Array:
    """Returns the Riemannian mean, by a few steps from the midway mean."""
    mean = midway_mean(matrices, weights)
    for _ in range(_MOST_STEPS):
        root, inverse = sqrtm(mean), invsqrtm(mean)
        step = _mean_of(partial(_logarithms, inverse), matrices, weights)
        mean = root @ expm(step) @ root
        if (step**2).sum() / len(step) < _NEAR_ENOUGH:
            break
    return mean
