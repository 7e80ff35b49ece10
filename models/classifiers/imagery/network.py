"""What the motor imagery networks share."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from optuna.distributions import CategoricalDistribution, FloatDistribution

from models.classifiers.base import Array
from models.classifiers.imagery.base import ImageryClassifier
from models.classifiers.network import Network
from models.method import Space


@dataclass(kw_only=True, eq=False, repr=False)
class ImageryNetwork(ImageryClassifier, Network):
    space: ClassVar[Space] = {**ImageryClassifier.space, "learning_rate": FloatDistribution(3e-4, 3e-2, log=True)}
    known_good: ClassVar[tuple[Mapping[str, Any], ...]] = ({"band": "8-32", "reduction": "csp"},)

    def inputs(self, features: Array) -> Array:
        return self.signals(features)


@dataclass(kw_only=True, eq=False, repr=False)
class RiemannianNetwork(ImageryNetwork):
    space: ClassVar[Space] = {**ImageryNetwork.space, "subspace": CategoricalDistribution([8, 20, 32])}

    subspace: int = 20
    """The size of the matrices after BiMap."""
    shrinkage: float = 1e-3
