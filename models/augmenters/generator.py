"""The one loop that trains every generator. A generator supplies its objective: the networks and one step."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np
import torch
from numpy.typing import NDArray
from optuna.distributions import CategoricalDistribution
from torch import Tensor, nn

from models.augmenters.base import Augmenter, Labels, Windows
from models.augmenters.networks import Decoder, Shape
from models.method import Space
from models.runtime import Diverged, autocast, check_time, seeded, weights_of, with_weights

_SAMPLING_BATCH = 256


class Objective(ABC):
    """One run of training. `decoder` is the network that is kept."""

    losses: ClassVar[tuple[str, ...]]
    """The names of what `step` returns."""

    def __init__(self, owner: "GeneratorNetwork", shape: Shape) -> None:
        self.owner, self.shape = owner, shape
        self.decoder = owner.decoder(shape).to(owner.device)
        self.set_up()

    @abstractmethod
    def set_up(self) -> None:
        """Builds the other networks, and the optimisers."""

    @abstractmethod
    def step(self, real: Tensor, labels: Tensor) -> tuple[Tensor, ...]:
        """Learns from (n, n_values, n_channels), and returns the losses."""

    def mixed(self) -> Any:
        return autocast(self.owner.device, self.owner.precision)

    def adam(self, *networks: nn.Module, momentum: float = 0.9) -> torch.optim.Optimizer:
        parameters = [parameter for network in networks for parameter in network.parameters()]
        return torch.optim.Adam(parameters, self.owner.learning_rate, (momentum, 0.999), fused=True)

    def noise(self, count: int) -> Tensor:
        return torch.randn(count, self.shape.latent_size, device=self.owner.device)

    def decode(self, codes: Tensor, labels: Tensor) -> Tensor:
        return self.owner.activation(self.decoder(codes, labels))


def descend(optimiser: torch.optim.Optimizer, loss: Tensor) -> Tensor:
    """Takes one step, computing gradients for this optimiser's parameters only."""
    optimiser.zero_grad()
    loss.backward(inputs=optimiser.param_groups[0]["params"])
    optimiser.step()
    return loss.detach()


@dataclass(kw_only=True, eq=False)
class GeneratorNetwork(Augmenter):
    """An augmenter that is a trained network. One that is not conditional is trained once per class."""

    # Few, discrete values, so that trials often ask for a generator that is already trained.
    space: ClassVar[Space] = {
        "latent_size": CategoricalDistribution([16, 64, 128]),
        "learning_rate": CategoricalDistribution([1e-4, 3e-4, 1e-3, 3e-3]),
    }
    network: ClassVar[bool] = True
    conditional: ClassVar[bool] = False
    objective: ClassVar[type[Objective]]
    lowest_output: ClassVar[float] = 0.0
    """-1 for a tanh output, 0 for a sigmoid."""

    domain: str = "time"
    """With `frequency`, it is fitted to magnitude spectra and returns spectra."""
    latent_size: int = 64
    learning_rate: float = 1e-3
    training_epochs: int = 1000
    batch_size: int = 18
    training_scale: float = 1.0
    precision: str = "float32"
    device: str = "cpu"

    def decoder(self, shape: Shape) -> nn.Module:
        return Decoder(shape)

    def activation(self, x: Tensor) -> Tensor:
        return torch.tanh(x) if self.lowest_output else torch.sigmoid(x)

    def generate(self, decoder: nn.Module, labels: Tensor) -> Tensor:
        return self.activation(decoder(torch.randn(len(labels), self.latent_size), labels))

    def scaling(self, X: Windows) -> tuple[NDArray, NDArray]:
        """Per channel, the offset and the unit that map the data onto the output's range."""
        unit = np.ptp(X, axis=(0, 2)) / (1 - self.lowest_output)
        return X.min(axis=(0, 2)) - self.lowest_output * unit, unit

    def passes(self) -> int:
        return max(1, round(self.training_epochs * self.training_scale))

    def step_cost(self) -> float:
        """In any unit: how a step's time grows with the settings, where they matter much."""
        return 1.0

    def batches_per_pass(self, class_sizes: Iterable[int]) -> int:
        sizes = list(class_sizes)
        return sum(math.ceil(size / self.batch_size) for size in ([sum(sizes)] if self.conditional else sizes))

    def shape(self, n_channels: int, n_values: int, n_classes: int) -> Shape:
        return Shape(n_channels, n_values, self.domain, self.latent_size, n_classes * self.conditional)

    def learn(self, X: Windows, y: Labels) -> None:
        self.offset_, self.unit_ = self.scaling(X)
        self.size_ = np.array(X.shape[1:])
        scaled = (X.swapaxes(1, 2) - self.offset_) / np.where(self.unit_ > 0, self.unit_, 1)
        data = torch.tensor(scaled, dtype=torch.float32, device=self.device).contiguous()
        labels = torch.tensor(y, device=self.device)
        self.weights_: dict[str, NDArray] = {}
        curves = []
        with seeded(self.seed, self.device):
            for number, rows in enumerate(self._groups(y)):
                objective = self.objective(self, self._fitted_shape())
                curves.append(self._train(objective, data[rows], labels[rows]))
                self.weights_ |= {f"{number}.{name}": w for name, w in weights_of(objective.decoder).items()}
        self.losses_ = np.mean(curves, axis=0)

    def _train(self, objective: Objective, data: Tensor, labels: Tensor) -> NDArray[np.float32]:
        """Returns (n_passes, n_losses)."""
        curve = []
        for training_epoch in range(self.passes()):
            losses = []
            for batch in torch.randperm(len(data)).tensor_split(math.ceil(len(data) / self.batch_size)):
                check_time()
                losses.append(torch.stack(objective.step(data[batch], labels[batch])))
            curve.append(torch.stack(losses).mean(0).cpu().numpy())
            if not np.isfinite(curve[-1]).all():
                raise Diverged(
                    f"the generator diverged: its loss is not finite in training epoch {training_epoch + 1}, "
                    f"at learning rate {self.learning_rate:g}"
                )
        return np.array(curve)

    def draw(self, y: Labels) -> NDArray[np.floating]:
        result = np.empty((len(y), self.size_[1], self.size_[0]), np.float32)
        with seeded(int(self.rng.integers(2**63)), "cpu"):
            for number, rows in enumerate(self._groups(y)):
                prefix = f"{number}."
                weights = {k.removeprefix(prefix): w for k, w in self.weights_.items() if k.startswith(prefix)}
                decoder = with_weights(partial(self.decoder, self._fitted_shape()), weights)
                for begin in range(0, len(rows), _SAMPLING_BATCH):
                    batch = rows[begin : begin + _SAMPLING_BATCH]
                    result[batch] = self.generate(decoder, torch.tensor(y[batch])).numpy()
        if not np.isfinite(result).all():
            raise Diverged("the generator diverged: its windows are not finite")
        signals = (result * self.unit_ + self.offset_).swapaxes(1, 2)
        return np.maximum(signals, 0) if self.domain == "frequency" else signals

    def _groups(self, y: Labels) -> list[NDArray[np.intp]]:
        """The rows that each network serves."""
        if self.conditional:
            return [np.arange(len(y))]
        return [np.flatnonzero(y == label) for label in range(len(self.classes_))]

    def _fitted_shape(self) -> Shape:
        return self.shape(int(self.size_[0]), int(self.size_[1]), len(self.classes_))
