"""Published experiments, as settings of the search."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Preset:
    options: Mapping[str, Any]
    """Defaults for the configuration; the user's flags override them."""
    windows: tuple[float, ...]
    """Those that fit in an epoch are used."""
    frequencies: tuple[float, ...]
    """Without --events: these classes if the data has them, else as many of the lowest."""
    sweeps: Mapping[str, tuple[Mapping[str, Any], ...]]
    """Settings of a classifier that one trial tries in turn, keeping the best on validation."""
    initialisations: int
    """Of a network at training scale 1; the best on validation is kept too."""


_COSTS = [10.0**power for power in range(-4, 4)]
_KERNELS: list[dict[str, Any]] = [{"kernel": "rbf"}, *({"kernel": "poly", "degree": d} for d in range(2, 7))]

PRESETS = {
    "rosa2024": Preset(
        options={
            "reference": "average",
            "channels": "Oz",
            "step": 1,
            "augmenters": "dcgan,wgan,vae,aae,acgan,cdcgan,cwgan,cvae,caae",
            "classifiers": "linear_svm,kernel_svm,cnn1d",
            "ratios": "1,2",
            "transfer": "none",
            "sampler": "grid",
            "scheduler": "none",
            "test_grid": True,
        },
        windows=(2.0, 3.0, 4.0),
        frequencies=(12.0, 15.0),
        sweeps={
            "linear_svm": tuple({"C": C} for C in _COSTS),
            "kernel_svm": tuple({"C": C, **kernel} for kernel in _KERNELS for C in _COSTS),
        },
        initialisations=15,
    )
}
