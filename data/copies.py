"""Finds EEG that is present twice, also in another format, unit or channel order, or under other labels."""

import base64
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_SIZE = 128
_EPOCHS_SKETCHED = 256
# About this many epochs of a recording are looked for among each other subject's.
_PROBES = 4
_SAME_WAVEFORM = 0.99
_SAME_PHASES = 0.7


def sketch(signal: NDArray[np.float32], rows: Sequence[int], starts: Sequence[int], n_samples: int) -> str:
    """Encodes, for each epoch, how the energy of its first sample-to-sample changes varies in time."""
    sketches = np.zeros((min(len(starts), _EPOCHS_SKETCHED), _SIZE))
    for out, start in zip(sketches, starts, strict=False):
        piece = signal[list(rows), start : start + min(n_samples, _SIZE + 1)].astype(np.float64)
        energy = np.square(np.nan_to_num(np.diff(piece), posinf=0, neginf=0)).sum(0)
        out[: len(energy)] = (energy - energy.mean()) / (np.linalg.norm(energy - energy.mean()) or 1)
    return base64.b64encode(sketches.astype("<f2").tobytes()).decode()


def decode(sketches: str) -> NDArray[np.float32]:
    """(n_epochs, _SIZE), each row of unit length or zero."""
    return np.frombuffer(base64.b64decode(sketches), "<f2").reshape(-1, _SIZE).astype(np.float32)


def matching(first: NDArray[np.float32], second: NDArray[np.float32]) -> list[tuple[int, int]]:
    """The pairs of rows, one of each, that are the same stretch of EEG."""
    pairs = np.argwhere(first @ second.T > _SAME_WAVEFORM)
    return [(int(i), int(j)) for i, j in pairs if _same_phases(first[i], second[j])]


class Sketches:
    """Those of all of a subject's recordings."""

    def __init__(self, recordings: Sequence[str]) -> None:
        decoded = [decode(sketches) for sketches in recordings]
        self._all = np.concatenate(decoded)
        self._recording = np.repeat(range(len(decoded)), [len(rows) for rows in decoded])
        spread = [np.arange(len(rows)) % max(1, len(rows) // _PROBES) == 0 for rows in decoded]
        self._probes = np.flatnonzero(np.concatenate(spread))

    def shared_with(self, other: "Sketches") -> list[tuple[int, int]]:
        """The pairs of recordings, one of each subject, that have an epoch in common."""
        found = matching(self._all[self._probes], other._all)
        return sorted({(int(self._recording[self._probes[i]]), int(other._recording[j])) for i, j in found})


def _same_phases(first: NDArray[np.float32], second: NDArray[np.float32]) -> bool:
    """Strong mains hum or flicker makes any two stretches alike; this gives every frequency one vote."""
    taper = np.hanning(_SIZE)
    cross = np.fft.rfft(first * taper) * np.fft.rfft(second * taper).conj()
    return bool(np.cos(np.angle(cross)).mean() > _SAME_PHASES)
