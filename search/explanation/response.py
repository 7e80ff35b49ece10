"""The response itself, with no classifier: band power, the signal-to-noise spectrum, or the evoked waves."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import ndimage

from data.channels.regions import electrode_of, rows_by_region
from data.paradigms import PARADIGMS
from data.shards.window_set import Windows
from models.catalogue.method import Task
from search.explanation.panels import RHYTHMS, class_means, decibels, in_band, lines, power_spectra, scalp

_SECONDS = "seconds after the marker"
_SMOOTHING_SECONDS, _POINTS_PER_SECOND = 0.4, 20
# Noise is measured 2 to 4 bins to either side, since a Hann window spreads a line over the nearest ones.
_NEIGHBOURS = np.array([1, 1, 1, 0, 0, 0, 1, 1, 1]) / 6
_MOST_FLICKERS, _HIGHEST_HERTZ = 6, 45.0
_P300_SECONDS = (0.25, 0.5)
_LOUD_SHARE = 0.1


def response(windows: Windows, task: Task, offsets: np.ndarray) -> Iterator[pd.DataFrame]:
    """Yields the panels of the paradigm's response. `offsets` has the start of each of an epoch's windows, in s."""
    paradigm = PARADIGMS[task.paradigm]
    if paradigm.flickers:
        return _spectra(windows, task)
    return _waves(windows, task) if paradigm.evoked else _band_power(windows, task, offsets)


def _own_channels(task: Task) -> tuple[list[int], str]:
    """Returns the channels over the paradigm's own region, or all if there are none, and what to call them."""
    region = PARADIGMS[task.paradigm].region
    rows = rows_by_region(task.channel_names).get(region)
    return (rows, f"{region} channels") if rows else (list(range(task.n_channels)), "all channels")


def _band_power(windows: Windows, task: Task, offsets: np.ndarray) -> Iterator[pd.DataFrame]:
    """Shows each class's power relative to the mean of the classes, since a window holds no baseline."""
    unit, electrodes = "dB against the classes' mean", list(map(electrode_of, task.channel_names))
    place = windows.index.groupby("epoch").cumcount().to_numpy()
    samples = np.rint((offsets[place, None] + np.arange(task.n_times) / task.sfreq) * _POINTS_PER_SECOND)
    for rhythm, band in RHYTHMS.items():
        power = np.abs(in_band(windows.X, task, band)) ** 2
        levels = class_means(decibels(power.mean(-1)), windows.y)
        levels -= levels.mean(0)
        shown = [electrodes.index(name) for name in ("C3", "C4") if name in electrodes]
        for row in shown if len(shown) == 2 else np.argsort(-np.ptp(levels, axis=0))[:2]:
            smooth = decibels(ndimage.uniform_filter1d(power[:, row], round(_SMOOTHING_SECONDS * task.sfreq)))
            keys = [np.repeat(windows.y, task.n_times), samples.ravel()]
            courses = pd.Series(smooth.ravel()).groupby(keys).mean().unstack()
            series = dict(zip(task.class_names, (courses - courses.mean()).to_numpy(), strict=True))
            yield lines(
                f"{task.channel_names[row]}: {rhythm}", _SECONDS, unit, courses.columns / _POINTS_PER_SECOND, series
            )
        yield from (
            scalp(f"{name}: {rhythm}", unit, task, own) for name, own in zip(task.class_names, levels, strict=True)
        )


def signal_to_noise(power: np.ndarray) -> np.ndarray:
    """Returns each frequency's power over that of its neighbours, in dB."""
    return decibels(power) - decibels(ndimage.convolve1d(power, _NEIGHBOURS, mode="mirror"))


def _spectra(windows: Windows, task: Task) -> Iterator[pd.DataFrame]:
    hertz, power = power_spectra(windows.X, task)
    # Each window counts alike, or a few with artefacts would make the mean.
    ratios = signal_to_noise(class_means(power / (power.mean(-1, keepdims=True) + 1e-12), windows.y))
    flickers = {label: frequency for label, frequency in enumerate(task.frequencies) if frequency}
    (rows, where), unit = _own_channels(task), "signal to noise, dB"
    kept = (hertz >= 0.6 * min(flickers.values())) & (hertz <= max(_HIGHEST_HERTZ, 1.2 * max(flickers.values())))
    shown = np.unique(np.linspace(0, len(task.class_names) - 1, _MOST_FLICKERS).round().astype(int))
    series = {task.class_names[label]: ratios[label, rows].mean(0)[kept] for label in shown}
    yield lines(f"Spectrum by class, {where}", "Hz", unit, hertz[kept], series)
    own = {label: ratios[label, :, np.abs(hertz - frequency).argmin()] for label, frequency in flickers.items()}
    yield scalp("Each class at its frequency", unit, task, np.mean(list(own.values()), axis=0))
    for label in own if len(own) <= _MOST_FLICKERS else ():
        yield scalp(f"Class {task.class_names[label]}", unit, task, own[label])


def _waves(windows: Windows, task: Task) -> Iterator[pd.DataFrame]:
    """Averages all but the loudest tenth of the windows, each from the level of its first 0.1 s."""
    peaks = windows.index["peak"]
    quiet = (peaks <= peaks.groupby(windows.y).transform("quantile", 1 - _LOUD_SHARE)).to_numpy()
    waves, seconds = class_means(windows.X[quiet], windows.y[quiet]), task.start + np.arange(task.n_times) / task.sfreq
    waves -= waves[..., : max(1, round(0.1 * task.sfreq))].mean(-1, keepdims=True)
    difference, (rows, where) = waves[1] - waves[0], _own_channels(task)
    best = int(difference.std(1).argmax())
    for title, own in ((f"Mean of {where}", rows), (f"{task.channel_names[best]}, the largest difference", [best])):
        yield lines(
            title, _SECONDS, "microvolts", seconds, dict(zip(task.class_names, waves[:, own].mean(1), strict=True))
        )
    span = (_P300_SECONDS[0] <= seconds) & (seconds <= _P300_SECONDS[1])
    span = span if span.any() else ~span
    title = f"Target minus non-target, {seconds[span][0]:.2f} to {seconds[span][-1]:.2f} s"
    yield scalp(title, "microvolts", task, difference[:, span].mean(1))
