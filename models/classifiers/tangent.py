"""`tangent`: tangent space, then a linear model."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from optuna.distributions import FloatDistribution
from pyriemann.geometry.tangentspace import tangent_space

from models.classifiers.base import Array
from models.classifiers.filter_bank import FilterBankClassifier
from models.classifiers.geometry import midway_mean
from models.classifiers.linear import logistic
from models.method import Space


@dataclass(kw_only=True, eq=False, repr=False)
class Tangent(FilterBankClassifier):
    """Logistic regression on filter-bank covariances, in the tangent space at their mean."""

    space: ClassVar[Space] = {**FilterBankClassifier.space, "C": FloatDistribution(1e-2, 1e2, log=True)}

    C: float = 1.0

    def learn(self, features: Array, y: Array, weights: Array) -> None:
        bands = self.learn_covariances(features, weights)
        self.centres_ = np.stack([midway_mean(band, weights) for band in bands])
        self.coefficients_, self.intercepts_ = logistic(self._vectors(bands), y, weights, self.C, standardise=False)

    def scores(self, features: Array) -> Array:
        return self._vectors(self.covariances(features)) @ self.coefficients_ + self.intercepts_

    def _vectors(self, bands: list[Array]) -> Array:
        return np.hstack([tangent_space(band, centre) for band, centre in zip(bands, self.centres_, strict=True)])
