"""`local_tangent`, for caps with far more pairs of channels than there are epochs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from data.errors import InputError
from models.classifiers.base import Array
from models.classifiers.imagery.lateral import SYMMETRY
from models.classifiers.imagery.recentring import FORGETTING
from models.classifiers.imagery.tangent import ImageryTangent
from models.documentation import BARACHANT, documented
from models.method import Task
from models.spaces import Searched, Space, choices, integers, reals

_FEWEST_CHANNELS = 16
# A flat channel does not vary at all. No channel is trusted as if it varied less than this share of the mean.
_STEADIEST = 0.5


@documented(BARACHANT, locality="The share of the prior variance that the channels' own powers get, from 0 to 1.")
@dataclass(kw_only=True, eq=False, repr=False)
class LocalTangent(ImageryTangent):
    """Logistic regression in the tangent space of a whole cap, which leans on the powers of its steady channels.

    64 channels have 2,016 pairs, whose noise drowns their 64 powers under one penalty for all. The window is
    differenced first: a flat spectrum gives a covariance more independent samples.
    """

    space: ClassVar[Space] = Searched(
        delay=integers(0, 10),
        band=choices("all", "8-32"),
        lag=integers(1, 4),
        shrinkage=reals(1e-4, 0.3, log=True),
        forgetting=FORGETTING,
        C=reals(1e-2, 1e2, log=True),
        symmetry=SYMMETRY,
        locality=choices(0.05, 0.17, 0.4),
    )
    known_good: ClassVar[tuple[Mapping[str, Any], ...]] = ({"symmetry": 0.5}, {"symmetry": 0.8, "locality": 0.4})

    emphasis: float = 1.0
    locality: float = 0.17

    @classmethod
    def suits(cls, task: Task) -> bool:
        return task.n_channels >= _FEWEST_CHANNELS

    def linear_model(self, vectors: Array, y: Array, weights: Array) -> tuple[Array, Array]:
        scales = self._scales(vectors[self.real], weights[self.real])
        vectors *= scales
        coefficients, intercepts = super().linear_model(vectors, y, weights)
        return scales[:, None] * coefficients, intercepts

    def _scales(self, vectors: Array, weights: Array) -> Array:
        """Returns a factor for each feature. A larger one penalises its coefficient less."""
        if not 0 < self.locality < 1:
            raise InputError(f"locality lies between 0 and 1, not at {self.locality}.")
        size = len(self.whitener_)
        rows, columns = np.triu_indices(size)
        shares = (weights / weights.sum()).astype(vectors.dtype)
        variances = shares @ (vectors - shares @ vectors) ** 2
        spreads = np.sqrt(np.bincount(rows, variances) + np.bincount(columns, variances))
        trust = 1 / np.maximum(spreads / (spreads.mean() or 1), _STEADIEST)
        of_a_power = np.sqrt(max(1, self.locality / (1 - self.locality) * (size - 1) / 2))
        return trust[rows] * trust[columns] * np.where(rows == columns, of_a_power, 1)
