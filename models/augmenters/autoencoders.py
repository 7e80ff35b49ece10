"""`vae`, `cvae`, `aae` and `caae`: summed L1 reconstruction, with the code held to a standard normal."""

from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor, nn

from models.augmenters.gan import called_real
from models.augmenters.generator import GeneratorNetwork, Objective, descend
from models.augmenters.networks import Encoder, initialise

# Adam's first steps on a wide layer can push the log-variance far enough to overflow.
_LOG_VARIANCE_LIMIT = 20.0


class Variational(Objective):
    losses = ("reconstruction", "KL divergence")

    def set_up(self) -> None:
        self.encoder = Encoder(self.shape, 2 * self.shape.latent_size).to(self.owner.device)
        self.optimiser = self.adam(self.encoder, self.decoder)

    def reconstruct(self, real: Tensor, labels: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Returns the codes, and per window the summed absolute error and the KL divergence."""
        with self.mixed():
            mean, log_variance = self.encoder(labels, real).chunk(2, dim=1)
            log_variance = log_variance.clamp(-_LOG_VARIANCE_LIMIT, _LOG_VARIANCE_LIMIT)
            codes = mean + self.noise(len(real)) * (log_variance / 2).exp()
            error = (self.decode(codes, labels) - real).abs().sum() / len(real)
        return codes, error, (mean**2 + log_variance.exp() - 1 - log_variance).sum() / (2 * len(real))

    def step(self, real: Tensor, labels: Tensor) -> tuple[Tensor, ...]:
        _, error, divergence = self.reconstruct(real, labels)
        descend(self.optimiser, error + divergence)
        return error.detach(), divergence.detach()


class AdversarialCode(Variational):
    losses = ("reconstruction", "discriminator")

    def set_up(self) -> None:
        super().set_up()
        self.discriminator = nn.Sequential(
            nn.Linear(self.shape.latent_size, 1000),
            nn.ReLU(),
            nn.Linear(1000, 1000),
            nn.ReLU(),
            nn.Linear(1000, 1),
        )
        initialise(self.discriminator)
        self.judging = self.adam(self.discriminator.to(self.owner.device))

    def step(self, real: Tensor, labels: Tensor) -> tuple[Tensor, ...]:
        codes, error, _ = self.reconstruct(real, labels)
        with self.mixed():
            on_prior, on_codes = self.discriminator(torch.cat([self.noise(len(real)), codes.detach()])).chunk(2)
        judging = descend(self.judging, called_real(on_prior.float()) + called_real(-on_codes.float()))
        with self.mixed():
            on_codes = self.discriminator(codes)
        descend(self.optimiser, error + called_real(on_codes.float()))
        return error.detach(), judging


@dataclass(kw_only=True, eq=False)
class Vae(GeneratorNetwork):
    """A variational autoencoder for each class."""

    objective: ClassVar[type[Objective]] = Variational

    training_epochs: int = 3000


class Cvae(Vae):
    """One variational autoencoder, told the class."""

    conditional: ClassVar[bool] = True


class Aae(GeneratorNetwork):
    """An adversarial autoencoder for each class."""

    objective: ClassVar[type[Objective]] = AdversarialCode


class Caae(Aae):
    """One adversarial autoencoder, told the class."""

    conditional: ClassVar[bool] = True
