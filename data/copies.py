"""Finds EEG that is present twice, also in another format, unit or channel order, or under other markers.

A sketch holds the ranks of a short stretch's sample-to-sample changes, summed over channels as energy. Ranks
keep one large artefact, such as a trigger's crosstalk in every epoch, from making stretches look alike.
"""

import base64
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.stats import rankdata

_SIZE = 128
_EPOCHS_SKETCHED = 256
_LANDMARKS = 8
_SAME_WAVEFORM = 0.98
_SAME_PHASES = 0.7


def sketch(signal: NDArray[np.float32], rows: Sequence[int], starts: Sequence[int], n_samples: int) -> str:
    """Of the stretch at each start. One that is mostly flat gets zeros, which match nothing."""
    sketches = np.zeros((min(len(starts), _EPOCHS_SKETCHED), _SIZE))
    for out, start in zip(sketches, starts, strict=False):
        energy = _energy(signal[:, start : start + min(n_samples, _SIZE + 1)], rows)
        ranks = rankdata(energy) - (len(energy) + 1) / 2
        if 2 * np.count_nonzero(energy) > len(energy) and ranks.any():
            out[: len(ranks)] = ranks / np.linalg.norm(ranks)
    return base64.b64encode(sketches.astype("<f2").tobytes()).decode()


def landmarks(signal: NDArray[np.float32], rows: Sequence[int]) -> str:
    """Sketches what follows the recording's steepest changes, which a copy has wherever its markers are."""
    energy = _energy(signal, rows)[:-_SIZE]
    starts: list[int] = []
    while len(starts) < _LANDMARKS and energy.any():
        starts.append(int(energy.argmax()))
        energy[max(0, starts[-1] - _SIZE) : starts[-1] + _SIZE] = 0
    return sketch(signal, rows, starts, _SIZE + 1)


def _energy(signal: NDArray[np.float32], rows: Sequence[int]) -> NDArray[np.float64]:
    energy = np.zeros(max(0, signal.shape[1] - 1))
    with np.errstate(invalid="ignore"):
        for row in rows:
            energy += np.nan_to_num(np.diff(signal[row].astype(np.float64)), posinf=0, neginf=0) ** 2
    return energy


def decode(sketches: str) -> NDArray[np.float32]:
    """(n_stretches, _SIZE), each row of unit length or zero."""
    return np.frombuffer(base64.b64decode(sketches), "<f2").reshape(-1, _SIZE).astype(np.float32)


def repeated(original: str, copy: str) -> set[int]:
    """The stretches of `copy` that `original` has too."""
    return {second for _, second in _matching(decode(original), decode(copy))}


class Sketches:
    """Those of all of a subject's recordings, each given as the sketches of its epochs and of its landmarks."""

    def __init__(self, recordings: Sequence[tuple[str, str]]) -> None:
        epochs, marks = ([decode(pair[place]) for pair in recordings] for place in (0, 1))
        self._all = self._stacked([np.concatenate(pair) for pair in zip(epochs, marks, strict=True)])
        # Only a few stretches of each recording are looked for, or the work would grow with the square of the data.
        few = [own[:: max(1, len(own) // 4)] for own in epochs]
        self._probes = self._stacked([np.concatenate(pair) for pair in zip(few, marks, strict=True)])

    @staticmethod
    def _stacked(parts: list[NDArray[np.float32]]) -> tuple[NDArray[np.float32], NDArray[np.intp]]:
        return np.concatenate(parts), np.repeat(np.arange(len(parts)), [len(part) for part in parts])

    def shared_with(self, other: "Sketches") -> list[tuple[int, int]]:
        """The pairs of recordings, one of each subject, that have a stretch in common."""
        (probes, own), (everything, theirs) = self._probes, other._all
        return sorted({(int(own[i]), int(theirs[j])) for i, j in _matching(probes, everything)})


def _matching(first: NDArray[np.float32], second: NDArray[np.float32]) -> list[tuple[int, int]]:
    pairs = np.argwhere(first @ second.T > _SAME_WAVEFORM)
    return [(int(i), int(j)) for i, j in pairs if _same_phases(first[i], second[j])]


def _same_phases(first: NDArray[np.float32], second: NDArray[np.float32]) -> bool:
    """Strong mains hum or flicker makes any two stretches alike; this gives every frequency one vote."""
    taper = np.hanning(_SIZE)
    cross = np.fft.rfft(first * taper) * np.fft.rfft(second * taper).conj()
    return bool(np.cos(np.angle(cross)).mean() > _SAME_PHASES)
