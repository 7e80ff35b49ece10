"""`cnn1d`, the classifier network of Rosa's dissertation."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import torch
from numpy.typing import ArrayLike
from optuna.distributions import CategoricalDistribution, FloatDistribution
from torch import nn

from models.classifiers.base import Array, DomainClassifier
from models.classifiers.training import train_classifier
from models.method import Space
from models.runtime import seeded, weights_of, with_weights


def cnn1d_network(n_channels: int, n_values: int, n_classes: int, dropout: float) -> nn.Sequential:
    pooled = ((n_values - 5) // 2 + 1) // 2
    return nn.Sequential(
        nn.Conv1d(n_channels, 16, 5, stride=2),
        nn.ReLU(),
        nn.BatchNorm1d(16),
        nn.MaxPool1d(2),
        nn.Flatten(),
        nn.Linear(16 * pooled, 100),
        nn.ReLU(),
        nn.Dropout(dropout),
        nn.Linear(100, n_classes),
    )


@dataclass(kw_only=True, eq=False, repr=False)
class Cnn1d(DomainClassifier):
    """One convolution and one hidden layer, on samples or spectra.

    Of several initialisations it keeps the one with the lowest training loss. `training_scale` shortens
    the published 15 x 25 passes by trying fewer initialisations, down to one whole one.
    """

    space: ClassVar[Space] = {
        "domain": CategoricalDistribution(["time", "frequency"]),
        "learning_rate": FloatDistribution(1e-4, 1e-2, log=True),
        "dropout": FloatDistribution(0.3, 0.9, step=0.1),
    }
    known_good: ClassVar[tuple[Mapping[str, Any], ...]] = ({"domain": "frequency"},)
    network: ClassVar[bool] = True

    learning_rate: float = 1e-3
    dropout: float = 0.9
    training_epochs: int = 25
    batch_size: int = 18
    initialisations: int = 15
    first_initialisation: int = 0
    training_scale: float = 1.0
    seed: int = 0
    device: str = "cpu"

    def pretrained_on(self, features: Array, y: ArrayLike) -> Self:
        """Makes the next fit train on these first, and then fine-tune."""
        self._pretraining: tuple[Array, Array] | None = (features, np.asarray(y))
        return self

    def learn(self, features: Array, y: Array, weights: Array) -> None:
        self.mean_ = features.mean(axis=(0, 2))[:, None]
        spread = features.std(axis=(0, 2))[:, None]
        self.spread_ = np.where(spread > 0, spread, 1)
        self.shape_ = np.array(features.shape[1:])
        stages = [(self._scaled(features), y, weights)]
        if pretraining := self.__dict__.pop("_pretraining", None):
            first, labels = pretraining
            stages.insert(0, (self._scaled(first), np.searchsorted(self.classes_, labels), np.ones(len(labels))))
        count = max(1, round(self.initialisations * self.training_scale))
        tries = (self._train(stages, self.first_initialisation + number) for number in range(count))
        self.weights_ = min(tries, key=lambda tried: tried[0])[1]
        self.__dict__.pop("_trained", None)

    def _train(self, stages: list[tuple[Array, Array, Array]], number: int) -> tuple[float, dict[str, Array]]:
        with seeded(self.seed + number, self.device):
            network = self._network()
            for inputs, y, weights in stages:
                train_classifier(
                    network,
                    inputs,
                    y,
                    weights,
                    training_epochs=self.training_epochs,
                    learning_rate=self.learning_rate,
                    batch_size=self.batch_size,
                    device=self.device,
                )
        with torch.no_grad():
            log_p = network.cpu()(torch.tensor(inputs)).log_softmax(1).numpy()
        return -float(np.average(log_p[np.arange(len(y)), y], weights=weights)), weights_of(network)

    def scores(self, features: Array) -> Array:
        return self._trained(torch.tensor(self._scaled(features))).numpy()

    @cached_property
    def _trained(self) -> nn.Module:
        return with_weights(self._network, self.weights_)

    def _network(self) -> nn.Sequential:
        return cnn1d_network(int(self.shape_[0]), int(self.shape_[1]), len(self.classes_), self.dropout)

    def _scaled(self, features: Array) -> Array:
        return ((features - self.mean_) / self.spread_).astype(np.float32)
