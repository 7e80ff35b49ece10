"""Estimates the flicker frequency that follows each marker from the EEG's spectra."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal, stats

FLICKER_HZ = (4.0, 60.0)
# The family-wise error rate: the chance that noise alone gives any marker of a recording a frequency.
_FALSE_ALARM_RATE = 0.001
_FEWEST_EPOCHS = 3
_RESOLUTION_HZ = 0.25
_NEIGHBOURS = np.array([[-6, -5, -4, -3, -2], [2, 3, 4, 5, 6]])
_CLEAR_PEAK = 2.0
_SHARED_PEAK_LEVEL = 0.01
_STOP_BAND = 0.01
_TAPERED_SHARE = 0.2


def flicker_frequencies(epochs: Mapping[str, NDArray[np.floating]], sfreq: float) -> dict[str, float]:
    """Returns the flicker frequency in Hz of each marker for which the spectra clearly show one.

    `epochs` maps each marker to (n_epochs, n_channels, n_times), all of one length. A flicker is a peak that stands out
    from the neighbouring frequencies on both sides, which noise and a filter's edge do not, and from the other markers'
    spectra, which alpha, mains hum and a narrow pass band do not. Both are F tests. The first has Bonferroni's
    correction for every marker, channel and frequency. No frequency is given near a peak that the other markers share.
    """
    usable = {marker: one for marker, one in epochs.items() if len(one) >= _FEWEST_EPOCHS and one.shape[2] > 16}
    if len(usable) < 2:
        return {}
    _, n_channels, n_times = next(iter(usable.values())).shape
    n_points = max(n_times, round(sfreq / _RESOLUTION_HZ))
    hertz = np.fft.rfftfreq(n_points, 1 / sfreq)
    bins = np.flatnonzero((hertz >= FLICKER_HZ[0]) & (hertz <= min(FLICKER_HZ[1], 0.45 * sfreq)))
    # Frequencies that differ by one cycle per epoch are independent; those that zero padding adds between are not.
    neighbours = np.abs(bins[:, None, None] + np.rint(_NEIGHBOURS * n_points / n_times).astype(int)).clip(
        max=hertz.size - 1
    )
    level = _FALSE_ALARM_RATE / max(1, len(usable) * n_channels * bins.size)
    powers = {marker: _spectrum(one, n_points) for marker, one in usable.items()}
    ratios = {
        marker: power[:, bins] / (power[:, neighbours].mean(3).max(2) + np.finfo(float).eps)
        for marker, power in powers.items()
    }
    # What a filter has left of its stop band is leakage, to which the tests do not apply.
    spectra = np.array(list(powers.values()))[:, :, bins]
    passed = spectra.min(0) > _STOP_BAND * np.quantile(np.median(spectra, axis=0), 0.95, axis=1, keepdims=True)

    found = {}
    for marker, own in ratios.items():
        others = np.median([ratio for other, ratio in ratios.items() if other != marker], axis=0)
        degrees = 2 * len(usable[marker])
        other_degrees = 2 * min(len(one) for other, one in usable.items() if other != marker)
        peak = passed & (own > stats.f.isf(level, degrees, degrees * _NEIGHBOURS.size))
        nearby = ndimage.maximum_filter1d(others, 2 * round(n_points / n_times) + 1)
        peak &= nearby < stats.f.isf(_SHARED_PEAK_LEVEL, other_degrees, other_degrees * _NEIGHBOURS.size)
        contrast = own / np.maximum(others, 1)
        clear = max(_CLEAR_PEAK, stats.f.isf(_FALSE_ALARM_RATE, degrees, other_degrees))
        evidence = np.where(peak & (contrast > clear), contrast, 0)
        if evidence.any():
            strongest = hertz[bins][evidence.max(0).argmax()]
            # The strongest peak may be the second harmonic.
            half = np.abs(hertz[bins] - strongest / 2) < _RESOLUTION_HZ
            harmonic = (peak & (contrast > _CLEAR_PEAK))[:, half].any()
            found[marker] = round(float(strongest / 2 if harmonic else strongest), 2)
    return found


def _spectrum(epochs: NDArray[np.floating], n_points: int) -> NDArray[np.float64]:
    """Returns the mean periodogram, (n_channels, n_frequencies), of the differenced and tapered epochs."""
    changes = np.nan_to_num(np.diff(epochs.astype(np.float64)), posinf=0, neginf=0)
    taper = signal.windows.tukey(changes.shape[2], _TAPERED_SHARE)
    power = np.abs(np.fft.rfft((changes - changes.mean(2, keepdims=True)) * taper, n_points)) ** 2
    # Each epoch is scaled to the median epoch's power, so that one with an artefact cannot dominate.
    totals = power.mean(2, keepdims=True)
    return (power * np.median(totals, axis=0) / (totals + np.finfo(float).eps)).mean(0)
