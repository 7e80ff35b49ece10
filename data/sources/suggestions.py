"""Guesses --events and --interval, for a user to check. A search never relies on these."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from data.flashes import NON_TARGET, TARGET
from data.labels import class_named, frequency_of, is_flicker_class
from data.recording import Recording, natural_key

PLACEHOLDER = "FREQUENCY"
_FLICKER_HZ = (4.0, 60.0)
_NUMBER_IN_NAME = re.compile(r"(?<![0-9])([0-9]{1,2})(?:[.p]([0-9]+))?\s*(?:hz)?$", re.IGNORECASE)
_MOST_MARKERS = 12
_FEWEST_EPOCHS = 3
_SLOWEST_FLASHES = 1.5
_CLEAR_PEAK = 3.0
_RESOLUTION_HZ = 0.25


def suggest_events(recordings: Sequence[Recording]) -> dict[str, str]:
    """Returns a suggestion, which is empty where the markers already name their classes."""
    counts = Counter(marker for recording in recordings for marker in recording.markers)
    named = [frequency_of(marker) for marker in counts if is_flicker_class(marker)]
    if len(named) > 1 and all(f is None or _FLICKER_HZ[0] <= f <= _FLICKER_HZ[1] for f in named):
        return {}
    markers = sorted((marker for marker, _ in counts.most_common(_MOST_MARKERS)), key=natural_key)
    for guess in (_from_names(markers), _from_spectra(recordings, markers)):
        if len(set(guess.values())) > 1:
            return {_typeable(marker): label for marker, label in guess.items()}
    return {_typeable(marker): PLACEHOLDER for marker in markers}


def suggest_flash_events(recordings: Sequence[Recording]) -> dict[str, str] | None:
    """Returns a suggestion, or None unless the markers look like P300 flashes: named so, or one rare and one common in
    quick succession.
    """
    counts = Counter(marker for recording in recordings for marker in recording.markers)
    if {class_named(marker, "p300") for marker in counts} >= {NON_TARGET, TARGET}:
        return {}
    gaps = np.concatenate([np.diff(recording.onsets) / recording.sfreq for recording in recordings])
    if len(counts) != 2 or not len(gaps) or np.median(gaps) > _SLOWEST_FLASHES:
        return None
    (common, many), (rare, few) = counts.most_common()
    return {_typeable(common): NON_TARGET, _typeable(rare): TARGET} if many > 2 * few else None


def suggest_interval(recordings: Sequence[Recording], markers: Collection[str] = ()) -> tuple[float, float]:
    """Leaves half a second for the response to build up, and ends before the next marker."""
    gaps = [
        np.diff([onset for onset, marker in zip(r.onsets, r.markers, strict=True) if marker in markers or not markers])
        / r.sfreq
        for r in recordings
    ]
    spacing = np.concatenate(gaps)
    end = min(4.0, np.floor(2 * np.median(spacing[spacing > 0]) - 0.5) / 2) if spacing.any() else 3.0
    return (0.5, float(end)) if end >= 1.5 else (0.0, max(0.5, float(end)))


def _typeable(marker: str) -> str:
    """In --events a comma separates, so a wildcard stands in for it and for the wildcards themselves."""
    return re.sub(r"[,*\[\]]", "?", marker)


def _from_names(markers: Sequence[str]) -> dict[str, str]:
    found = {marker: _NUMBER_IN_NAME.search(marker) for marker in markers if not is_flicker_class(marker)}
    labels = {marker: f"{float(f'{match[1]}.{match[2] or 0}'):g}" for marker, match in found.items() if match}
    return labels if all(float(label) >= _FLICKER_HZ[0] for label in labels.values()) else {}


def _from_spectra(recordings: Sequence[Recording], markers: Sequence[str]) -> dict[str, str]:
    """A marker's flicker is where its spectrum has a sharp peak that the other markers' lack.

    Only the first recording is looked at, since the last will be the test data.
    """
    recording = recordings[0]
    spectra = {marker: s for marker in markers if (s := _peakedness(recording, marker)) is not None}
    guess = {}
    for marker, own in spectra.items() if len(spectra) > 1 else ():
        others = np.median([spectrum for other, spectrum in spectra.items() if other != marker], axis=0)
        hertz = np.arange(own.shape[1]) * recording.sfreq / round(recording.sfreq / _RESOLUTION_HZ)
        contrast = (own / np.maximum(others, 1)).max(0) * ((hertz >= _FLICKER_HZ[0]) & (hertz <= _FLICKER_HZ[1]))
        if contrast.max() > _CLEAR_PEAK:
            peak = int(contrast.argmax())
            # The strongest peak may be the second harmonic.
            fundamental = peak // 2 if contrast[peak // 2] > _CLEAR_PEAK else peak
            guess[marker] = f"{round(hertz[fundamental], 2):g}"
    return guess


def _peakedness(recording: Recording, marker: str) -> NDArray[np.float64] | None:
    """Returns (n_channels, n_bins): mean power after the marker, over that of the neighbouring frequencies."""
    first, end = (round(s * recording.sfreq) for s in recording.interval or suggest_interval([recording], [marker]))
    onsets = [onset for onset, name in zip(recording.onsets, recording.markers, strict=True) if name == marker]
    epochs = [
        recording.signal[:, o + first : o + end]
        for o in onsets[:40]
        if 0 <= o + first <= recording.signal.shape[1] - end + first
    ]
    if len(epochs) < _FEWEST_EPOCHS or end - first < 16:
        return None
    changes = np.nan_to_num(np.diff(np.array(epochs, np.float64)), posinf=0, neginf=0)
    power = (np.abs(np.fft.rfft(changes, round(recording.sfreq / _RESOLUTION_HZ))) ** 2).mean(0)
    return power / np.maximum(ndimage.median_filter(power, (1, 17)), np.finfo(float).tiny)
