"""Finds EEG that is present twice, also in another format, unit or channel order, or under other markers.

A sketch holds the ranks of a short stretch's second differences, summed over channels as energy. Ranks keep one
large artefact, such as a trigger's crosstalk in every epoch, from making stretches look alike. Only stretches about as
lively as the recording usually is are sketched: filters that ring, test pulses, clipping and bursts of hum are the
same in every file, and are no EEG.
"""

import base64
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.stats import rankdata

_SIZE = 128
_EPOCHS_SKETCHED = 256
_LANDMARKS, _LANDMARKS_TRIED = 8, 200
_LIVELINESS = 4.0
# A recording is a copy if another has this share of its epochs, or of its landmarks.
_NEARLY_ALL_EPOCHS, _NEARLY_ALL_LANDMARKS = 0.9, 0.85
_SAME_WAVEFORM = 0.98
_SAME_PHASES = 0.7


Marks = tuple[str, str]
"""A recording's sketches: of its epochs, in order, and of its landmarks."""


def marks_of(signal: NDArray[np.float32], rows: Sequence[int], starts: Sequence[int], n_samples: int) -> Marks:
    """Landmarks are the sharpest bends in ordinary stretches, which a copy has wherever its markers are."""
    energy = np.zeros(max(1, signal.shape[1] - 2))
    with np.errstate(invalid="ignore"):
        for row in rows:
            energy[: signal.shape[1] - 2] += (
                np.nan_to_num(np.diff(signal[row].astype(np.float64), 2), posinf=0, neginf=0) ** 2
            )
    usual = float(np.median(energy[energy > 0])) if energy.any() else 1.0
    epochs = [energy[start : start + min(n_samples - 2, _SIZE)] for start in starts[:_EPOCHS_SKETCHED]]

    landmarks, left = list[NDArray[np.float64]](), energy[:-_SIZE].copy()
    for _ in range(_LANDMARKS_TRIED):
        if len(landmarks) == _LANDMARKS or not left.any():
            break
        start = int(left.argmax())
        left[max(0, start - _SIZE) : start + _SIZE] = 0
        landmarks += [energy[start : start + _SIZE]] if _ordinary(energy[start : start + _SIZE], usual) else []
    return _sketches(epochs, usual), _sketches(landmarks, usual)


def _ordinary(energy: NDArray[np.float64], usual: float) -> bool:
    return len(energy) > 0 and usual / _LIVELINESS < float(np.median(energy)) < usual * _LIVELINESS


def _sketches(stretches: Sequence[NDArray[np.float64]], usual: float) -> str:
    """One that is not ordinary gets zeros, which match nothing."""
    sketches = np.zeros((len(stretches), _SIZE))
    for out, energy in zip(sketches, stretches, strict=True):
        if _ordinary(energy, usual) and (ranks := rankdata(energy) - (len(energy) + 1) / 2).any():
            out[: len(ranks)] = ranks / np.linalg.norm(ranks)
    return base64.b64encode(sketches.astype("<f2").tobytes()).decode()


def decode(sketches: str) -> NDArray[np.float32]:
    """Returns (n_stretches, _SIZE), each row of unit length or zero."""
    return np.frombuffer(base64.b64decode(sketches), "<f2").reshape(-1, _SIZE).astype(np.float32)


def repeated(original: str, copy: str) -> set[int]:
    """Returns the stretches of `copy` that `original` has too."""
    return {second for _, second in _matching(decode(original), decode(copy))}


def is_copy(original: Marks, copy: Marks) -> bool:
    """With its markers elsewhere, a copy shares no epoch, and only its landmarks give it away."""
    epochs, landmarks = (
        len(repeated(own, other)) / max(1, decode(other).any(1).sum())
        for own, other in zip(original, copy, strict=True)
    )
    return epochs >= _NEARLY_ALL_EPOCHS or (not epochs and landmarks >= _NEARLY_ALL_LANDMARKS)


class Sketches:
    """Those of all of a subject's recordings."""

    def __init__(self, recordings: Sequence[Marks]) -> None:
        epochs, marks = ([decode(pair[place]) for pair in recordings] for place in (0, 1))
        self._all = self._stacked([np.concatenate(pair) for pair in zip(epochs, marks, strict=True)])
        # Only a few stretches of each recording are looked for, or the work would grow with the square of the data.
        few = [own[:: max(1, len(own) // 4)] for own in epochs]
        self._probes = self._stacked([np.concatenate(pair) for pair in zip(few, marks, strict=True)])

    @staticmethod
    def _stacked(parts: list[NDArray[np.float32]]) -> tuple[NDArray[np.float32], NDArray[np.intp]]:
        return np.concatenate(parts), np.repeat(np.arange(len(parts)), [len(part) for part in parts])

    def shared_with(self, other: "Sketches") -> list[tuple[int, int]]:
        """Returns the pairs of recordings, one of each subject, that have a stretch in common."""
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
