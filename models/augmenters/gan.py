"""`dcgan`, `cdcgan` and `acgan`: a decoder against a discriminator, on binary cross-entropy."""

from dataclasses import dataclass, replace
from typing import ClassVar

from torch import Tensor
from torch.nn import functional

from models.augmenters.generator import GeneratorNetwork, Objective, descend
from models.augmenters.networks import Encoder


def called_real(logits: Tensor) -> Tensor:
    """Binary cross-entropy against the answer "real". Negate the logits for "fake"."""
    return functional.softplus(-logits).mean()


class Adversarial(Objective):
    """One fake batch serves both players' steps."""

    def set_up(self) -> None:
        self.discriminator = self.judge().to(self.owner.device)
        self.optimisers = self.adam(self.discriminator), self.adam(self.decoder)

    def judge(self) -> Encoder:
        return Encoder(self.shape, 1)

    def loss(self, outputs: Tensor, labels: Tensor, *, real: bool) -> Tensor:
        return called_real(outputs[:, 0] if real else -outputs[:, 0])

    def step(self, real: Tensor, labels: Tensor) -> tuple[Tensor, ...]:
        with self.mixed():
            fake = self.decode(self.noise(len(real)), labels)
            on_real, on_fake = self.discriminator(labels, real, fake.detach()).chunk(2)
        judging = self.loss(on_real, labels, real=True) + self.loss(on_fake, labels, real=False)
        judging = descend(self.optimisers[0], judging)
        with self.mixed():
            on_fake = self.discriminator(labels, fake)
        return descend(self.optimisers[1], self.loss(on_fake, labels, real=True)), judging


class AuxiliaryClassifier(Adversarial):
    """The discriminator is not told the class, and has a second head that must find it."""

    def judge(self) -> Encoder:
        return Encoder(replace(self.shape, n_classes=0), 1 + self.shape.n_classes)

    def loss(self, outputs: Tensor, labels: Tensor, *, real: bool) -> Tensor:
        return super().loss(outputs, labels, real=real) + functional.cross_entropy(outputs[:, 1:], labels)


@dataclass(kw_only=True, eq=False)
class Dcgan(GeneratorNetwork):
    """A deep convolutional GAN for each class."""

    objective: ClassVar[type[Objective]] = Adversarial
    lowest_output: ClassVar[float] = -1.0

    training_epochs: int = 400


class Cdcgan(Dcgan):
    """One deep convolutional GAN, told the class."""

    conditional: ClassVar[bool] = True


class Acgan(GeneratorNetwork):
    """One GAN, told the class, whose discriminator also classifies."""

    objective: ClassVar[type[Objective]] = AuxiliaryClassifier
    conditional: ClassVar[bool] = True
