"""Finds recordings that hold the same EEG, though one was filtered, resampled, re-referenced or cut.

Subtracting the channels' mean takes out the reference. A filter then multiplies each frequency by one complex number,
the same in every epoch, so an epoch and its copy agree in phase at every frequency that both still hold.

A few epochs of each recording are its probes, and their magnitude spectra say which other recordings are worth a look.
The phases then decide. Two recordings can also agree because of hum, a flicker, an evoked response or a test pulse.
Those fill few frequencies, or have one source, or agree with many epochs alike, and a copy does none of these.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

LONGEST_SECONDS = 2.0
"""So much of an epoch is compared."""
NEARLY_ALL = 0.8
"""A recording is a whole copy if this share of its epochs is found elsewhere."""
_HERTZ = (2.0, 45.0)
_CHANNELS, _CHANNELS_SEARCHED = 6, 3
_PROBES, _SHIFTED_PROBES, _EPOCHS_MEASURED, _EPOCHS_AT_ONCE = 16, 6, 32, 1024
# A frequency this far below the strongest lies in a filter's stop band.
_STOP_BAND = 1 / 16
# Resampling moves a marker by a fraction of a sample.
_LAGS = np.array([-0.5, 0.0, 0.5])
_SAME_PHASES, _FEWEST_PHASES = 0.7, 150
_MISSES = 3
_SOURCES = 3
Numbers = NDArray[np.intp]
Mask = NDArray[np.bool_]
Spectra = NDArray[np.complex64]
"""(n_epochs, n_channels, n_frequencies)"""


@dataclass(frozen=True)
class Stretches:
    """One recording's epochs."""

    count: int
    sfreq: float
    cut: Callable[[Numbers, float], NDArray[np.floating]]
    """Returns (n_epochs, n_channels, n_times) for these epochs, moved later by so many seconds."""
    shifts: tuple[float, ...] = (0.0,)
    """Where a copy's markers may lie, in seconds after this recording's."""


class Shared(NamedTuple):
    """Two recordings by their places in the list, and the epochs of each that the other has too."""

    first: int
    second: int
    first_epochs: Mask
    second_epochs: Mask

    @property
    def is_whole(self) -> bool:
        return bool(self.first_epochs.all() or self.second_epochs.all())


def spread(count: int, most: int) -> Numbers:
    """Picks at most `most` of `count` places, evenly."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(np.intp))


def compared_channels(count: int) -> Numbers:
    return spread(count, _CHANNELS)


class _Recording:
    def __init__(self, stretches: Stretches, bins: Numbers) -> None:
        self.stretches, self._bins = stretches, bins
        usual = np.median(np.abs(_unreferenced(self.spectra(spread(stretches.count, _EPOCHS_MEASURED)))), axis=0)
        self._level = ndimage.median_filter(usual, (1, 5), mode="nearest") + np.finfo(np.float32).tiny
        overall = np.median(self._level, axis=0)
        self.live = overall > _STOP_BAND * overall.max()

    def spectra(self, epochs: Numbers, shift: float = 0.0) -> Spectra:
        X = np.nan_to_num(self.stretches.cut(epochs, shift), posinf=0, neginf=0)
        # Differences flatten the spectrum, so that drift does not leak into the low frequencies.
        changes = np.diff(X.astype(np.float64))
        tapered = (changes * np.hanning(changes.shape[-1])).astype(np.float32)
        return fft.rfft(tapered, X.shape[-1])[..., self._bins]

    def in_batches(self, shift: float = 0.0) -> Iterator[Spectra]:
        for first in range(0, self.stretches.count, _EPOCHS_AT_ONCE):
            yield self.spectra(np.arange(first, min(first + _EPOCHS_AT_ONCE, self.stretches.count)), shift)

    def patterns(self, spectra: Spectra) -> NDArray[np.float32]:
        """Returns unit rows of magnitudes over the recording's usual ones, which takes out a filter's gain."""
        rows = spread(len(self._level), _CHANNELS_SEARCHED)
        sizes = np.minimum(np.abs(_unreferenced(spectra)[:, rows]), 3 * self._level[rows]) / self._level[rows]
        sizes = ((sizes - sizes[..., self.live].mean(-1, keepdims=True)) * self.live).reshape(len(sizes), -1)
        return sizes / np.maximum(np.linalg.norm(sizes, axis=1, keepdims=True), 1e-6)


def shared_eeg(recordings: Sequence[Stretches], seconds: float) -> list[Shared]:
    """Returns the pairs of recordings that have epochs in common. All give the same channels, for so many seconds.

    Each recording is read once and checked against a few others. Only one matrix product, of all probes with its
    epochs, grows with the number of recordings.
    """
    slowest = min((one.sfreq for one in recordings), default=0.0)
    bins = np.arange(np.ceil(_HERTZ[0] * seconds), min(_HERTZ[1], 0.45 * slowest) * seconds).astype(np.intp)
    if len(recordings) < 2 or len(bins) < 2:
        return []
    turns = np.exp(2j * np.pi * _LAGS[:, None] * bins / seconds / slowest).astype(np.complex64)
    own = [_Recording(one, bins) for one in recordings]
    places, probes = [], []
    for number, one in enumerate(own):
        for shift in one.stretches.shifts:
            places.append((number, shift))
            probes.append(one.spectra(spread(one.stretches.count, _SHIFTED_PROBES if shift else _PROBES), shift))
    patterns = np.concatenate([own[number].patterns(one) for (number, _), one in zip(places, probes, strict=True)])
    firsts = np.cumsum([0, *map(len, probes)])
    live = np.array([own[number].live for number, _ in places], np.float32)
    found: dict[tuple[int, int], Shared] = {}
    for second, other in enumerate(own):
        sought = np.concatenate([other.patterns(batch) for batch in other.in_batches()])
        blocks = np.array_split(patterns, 1 + len(patterns) * len(sought) // 2**22)
        best = np.concatenate([(block @ sought.T).max(1) for block in blocks]).clip(0)
        # In units of chance's spread, and with a few strong probes counting for more than many weak ones.
        scores = (np.add.reduceat(best**4, firsts[:-1]) / np.diff(firsts)) ** 0.25
        scores *= np.sqrt(live.sum(1) / np.maximum(1, live @ other.live))
        misses, linked = 0, {second}
        for place in np.argsort(-scores):
            first, shift = places[place]
            pair = min(first, second), max(first, second)
            if (
                first == second
                or (pair in found and found[pair].is_whole)
                or (misses >= _MISSES and first not in linked)
            ):
                continue
            band = own[first].live & other.live
            ranked = np.argsort(-patterns[firsts[place] : firsts[place + 1]] @ sought.T)[:, :2]
            likeliest = [other.spectra(epochs)[..., band] for epochs in ranked.T]
            response = _phase_response(probes[place][..., band], likeliest, turns[:, band]) if band.any() else None
            if response is None:
                misses += first not in linked
                continue
            # Where markers come at a steady pace, a wrong shift finds some of the epochs too, so the others are tried.
            linked.add(first)
            masks = _matching_epochs(own[first], shift, other, band, response * turns[:, band])
            masks = masks if first < second else masks[::-1]
            before = found[pair][2:] if pair in found else (False, False)
            found[pair] = Shared(*pair, masks[0] | before[0], masks[1] | before[1])
    return [found[pair] for pair in sorted(found) if found[pair].first_epochs.any()]


def _unreferenced(spectra: Spectra) -> Spectra:
    return spectra - spectra.mean(1, keepdims=True) if spectra.shape[1] > 1 else spectra


def _phases(values: Spectra) -> Spectra:
    return (values / np.maximum(np.abs(values), np.finfo(np.float32).tiny)).astype(np.complex64, copy=False)


def _phase_response(probes: Spectra, likeliest: Sequence[Spectra], turns: Spectra) -> Spectra | None:
    """Returns the phase response that turns the probes into their likeliest matches; None if they are no copies.

    `likeliest` also holds each probe's second likeliest match, if there is one, with which it must not agree.
    """
    sources = min(_SOURCES, probes.shape[1] - 1, probes.shape[2])
    probes, *likeliest = map(_unreferenced, (probes, *likeliest))
    if sources > 1:
        # Each source gets one vote, so a test pulse or a response cannot win alone. The weakest are mostly rounding.
        strongest = np.linalg.svd(probes, full_matrices=False)[0][..., :sources].conj().mT
        probes, *likeliest = (strongest @ one for one in (probes, *likeliest))
    best, *second = (_phases(one * probes.conj()).mean(1) for one in likeliest)

    def agreement(differences: Spectra, response: Spectra) -> NDArray[np.floating]:
        return ((differences * response.conj()) @ turns.T).real.max(1) / differences.shape[1]

    level = np.ones_like(best)
    # Most exports keep the phases. A causal filter does not, and each probe is then judged by what the others show.
    for response in (level, -level, _phases(best.sum(0) - best)):
        own = agreement(best, response)
        same = (own > _SAME_PHASES) & (agreement(second[0], response) < own / 2 if second else True)
        if same.sum() * max(1, sources - 1) * best.shape[1] >= _FEWEST_PHASES:
            return _phases(response[same].sum(0))
    return None


def _matching_epochs(
    first: _Recording, shift: float, second: _Recording, band: Mask, responses: Spectra
) -> tuple[Mask, Mask]:
    """Compares the phases of every epoch of one recording with every epoch of the other, under each response."""
    own, theirs = np.zeros(first.stretches.count, bool), np.zeros(second.stretches.count, bool)

    def rows(spectra: Spectra) -> NDArray[np.float32]:
        return np.ascontiguousarray(_phases(spectra).reshape(len(spectra), -1)).view(np.float32)

    # The first holds where the reference was changed, and the second where each channel was scaled on its own.
    for form in (_unreferenced, np.asarray):
        others = np.concatenate([rows(form(batch[..., band])) for batch in second.in_batches()])
        count = others.shape[1] // 2
        # Few phases can agree by chance.
        least = np.clip(5 / np.sqrt(count), 0.55, 0.9) * count
        for number, batch in enumerate(first.in_batches(shift)):
            same = np.any([rows(form(batch[..., band]) * one) @ others.T > least for one in responses], axis=0)
            own[number * _EPOCHS_AT_ONCE :][: len(batch)] |= same.any(1)
            theirs |= same.any(0)
    return own, theirs
