"""`likelihood`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import fft

from data.errors import InputError
from data.signal.cca import harmonics_of
from models.classifiers.base import SMALL_CAP, Array, FlickerClassifier, batches
from models.classifiers.correlation import flicker_components
from models.deadline import check_time
from models.documentation import documented
from models.method import Task
from models.responses.base import power_of
from models.spaces import Searched, Space, choices, integers, reals

# The background of a line is measured this far to each side, beyond its nearest bins, which the line leaks into.
_REACH_HERTZ, _REACH_BINS, _NEAREST_BIN = 7.0, (4, 14), 2
# The training mean counts as so many bins of a window's own background.
_BINS_OF_TRAINING = 6.5
_WINDOWS_AT_ONCE = 32


@documented(
    sharing="The share of a line's response that is taken from the same harmonic of the other flickers.",
    rank="The spatial patterns of a response.",
    floor="The response that is expected in every other pattern, against a background of 1.",
    gain="Scales the learned response, which a few epochs overstate.",
    rest="The log likelihood ratio below which it answers rest.",
)
@dataclass(kw_only=True, eq=False, repr=False)
class Likelihood(FlickerClassifier):
    """Picks the flicker whose harmonics stand out most against this very window's background.

    At each harmonic it takes the likelihood ratio of a complex Gaussian with the learned response to one without. The
    background comes from the frequencies beside it, so it follows artefacts and drift, and one epoch a class is enough.
    """

    space: ClassVar[Space] = Searched(
        FlickerClassifier.space,
        harmonics=integers(1, 4),
        sharing=reals(0.0, 1.0, step=0.25),
        rank=integers(1, 3),
        floor=reals(0.02, 1.0, log=True),
        gain=choices(0.4, 0.7, 1.0),
        rest=reals(-2.0, 4.0, step=0.5),
    )
    known_good: ClassVar[tuple[Mapping[str, Any], ...]] = ({}, {"rest": 2.5, "floor": 0.05}, {"channels": "occipital"})

    harmonics: int = 3
    sharing: float = 0.5
    rank: int = 2
    floor: float = 0.2
    gain: float = 0.7
    rest: float = 0.5

    @classmethod
    def suits(cls, task: Task) -> bool:
        return not task.phase_coded

    @classmethod
    def choices_for(cls, task: Task) -> Mapping[str, Any]:
        return {**super().choices_for(task), **({"rest": [cls.rest]} if all(task.frequencies) else {})}

    def learn(self, features: Array, y: Array, weights: Array) -> None:
        if len(self.frequencies) != len(self.classes_):
            raise InputError(f"frequencies needs one entry for each of the classes {self.classes_.tolist()}.")
        large = features.shape[1] > SMALL_CAP
        components = (features, weights, self.flickers, self.harmonics, self.sfreq)
        self.filters_ = flicker_components(*components) if large else np.eye(features.shape[1])
        parts = [self._at_lines(features[rows]) for rows in batches(len(y), _WINDOWS_AT_ONCE)]
        lines, backgrounds = (np.concatenate(part) for part in zip(*parts, strict=True))
        power = np.maximum(np.einsum("nlcc->nl", backgrounds), 1e-30)
        self.whitening_ = power_of(np.einsum("nl,nlcd->lcd", weights[:, None] / power, backgrounds), -0.5)
        white, _ = self._whitened(lines, backgrounds)
        flickers, orders = self._lines().T
        shares = weights[:, None] * (np.array([one or 0 for one in self.frequencies])[y, None] == flickers)
        # Sources are instantaneous, so their patterns are real.
        own = np.einsum("nl,nlc,nld->lcd", shares / shares.sum(0), white, white.conj()).real
        shared = np.stack([own[orders == order].mean(0) for order in orders])
        values, axes = np.linalg.eigh((1 - self.sharing) * own + self.sharing * shared)
        values = self.gain * np.maximum(values - 1, 0) * (np.arange(values.shape[1])[::-1] < self.rank) + self.floor
        self.responses_ = (axes * values[:, None]) @ axes.swapaxes(1, 2)

    def scores(self, features: Array) -> Array:
        ratios = np.concatenate([self._log_ratios(features[rows]) for rows in batches(len(features), _WINDOWS_AT_ONCE)])
        owned = self._lines()[:, :1] == [one or 0 for one in self.frequencies]
        return ratios @ owned + self.rest * ~owned.any(0)

    def _lines(self) -> Array:
        """Returns the flicker and the order of each line."""
        counts = {flicker: len(harmonics_of(flicker, self.harmonics, self.sfreq)) for flicker in self.flickers}
        return np.array([(flicker, order + 1) for flicker, count in counts.items() for order in range(count)])

    def _steps(self, n_times: int) -> Array:
        """Returns where a line's background is measured, in bins from it."""
        reach = np.clip(round(_REACH_HERTZ * n_times / self.sfreq), *_REACH_BINS)
        return np.outer([-1, 1], np.arange(_NEAREST_BIN, reach + 1)).ravel()

    def _at_lines(self, X: Array) -> tuple[Array, Array]:
        """Returns each window's coefficients (n_windows, n_lines, n_channels), and the cross-spectra beside them."""
        check_time()
        changes, hertz = np.diff(self.filters_ @ X), self._lines().prod(1)
        n_times = changes.shape[-1]
        phases = 2 * np.pi * np.outer(np.arange(n_times), hertz) / self.sfreq
        lines = changes @ np.cos(phases) - 1j * (changes @ np.sin(phases))
        # Half bins, since a line need not fall on a whole one.
        bins = np.round(2 * n_times * hertz / self.sfreq).astype(int)[:, None] + 2 * self._steps(n_times)
        inside = (bins > 2 * _NEAREST_BIN) & (bins < n_times)
        beside = fft.rfft(changes, 2 * n_times)[..., np.clip(bins, 0, n_times)]
        beside = (beside * inside / np.sqrt(np.maximum(inside.sum(1, keepdims=True), 1))).swapaxes(1, 2)
        parts = np.concatenate([beside.real, beside.imag], axis=-1)
        return lines.swapaxes(1, 2), parts @ parts.swapaxes(2, 3)

    def _whitened(self, lines: Array, backgrounds: Array) -> tuple[Array, Array]:
        """Returns both in units of the training background, scaled to each window's own power."""
        white = self.whitening_ @ backgrounds @ self.whitening_
        level = np.maximum(np.einsum("nlcc->nl", white) / white.shape[-1], 1e-30)[..., None]
        return (self.whitening_ @ lines[..., None])[..., 0] / np.sqrt(level), white / level[..., None]

    def _log_ratios(self, X: Array) -> Array:
        lines, backgrounds = self._whitened(*self._at_lines(X))
        doubt = _BINS_OF_TRAINING / (_BINS_OF_TRAINING + len(self._steps(X.shape[-1] - 1)))
        noise = (1 - doubt) * backgrounds + doubt * np.eye(lines.shape[-1])
        parts = np.stack([lines.real, lines.imag], axis=-1)

        def surprise(covariances: Array) -> Array:
            return (parts * np.linalg.solve(covariances, parts)).sum((2, 3)) + np.linalg.slogdet(covariances)[1]

        return surprise(noise) - surprise(noise + self.responses_)
