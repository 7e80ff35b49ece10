"""The rows of explanation.parquet. Each panel of a figure is a set of lines, a map over the channels, or bars."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import fft, signal

from data.channels.regions import electrode_of, rows_by_region
from models.catalogue.method import Task

RHYTHMS = {"mu, 8 to 13 Hz": (8.0, 13.0), "beta, 13 to 30 Hz": (13.0, 30.0)}


def lines(title: str, along: str, unit: str, x: ArrayLike, series: Mapping[str, ArrayLike]) -> pd.DataFrame:
    parts = [
        pd.DataFrame({"series": name, "x": np.asarray(x, float).round(4), "value": values})
        for name, values in series.items()
    ]
    return pd.concat(parts).assign(panel=title, kind="lines", along=along, unit=unit)


def bars(title: str, unit: str, names: Sequence[str], values: ArrayLike) -> pd.DataFrame:
    return pd.DataFrame({"panel": title, "kind": "bars", "unit": unit, "series": list(names), "value": values})


def scalp(title: str, unit: str, task: Task, values: ArrayLike) -> pd.DataFrame:
    """Returns a value for each channel. `electrode` names its place, and is empty where that is unknown."""
    placed = {row for rows in rows_by_region(task.channel_names).values() for row in rows}
    electrodes = [electrode_of(name) * (row in placed) for row, name in enumerate(task.channel_names)]
    return bars(title, unit, task.channel_names, values).assign(kind="scalp", electrode=electrodes)


def class_means(values: NDArray[Any], y: NDArray[np.int64]) -> NDArray[np.float64]:
    return np.stack([values[y == label].mean(0) for label in range(y.max() + 1)])


def power_spectra(X: NDArray[np.float32], task: Task) -> tuple[NDArray[Any], NDArray[Any]]:
    """Returns the frequencies, and each window's Hann periodogram (n_windows, n_channels, n_frequencies)."""
    return signal.periodogram(X, task.sfreq, "hann")


def in_band(X: NDArray[np.float32], task: Task, band: tuple[float, float]) -> NDArray[np.complex64]:
    """Returns the analytic signal of the windows within a band. Its real part is the band-passed signal."""
    hertz = fft.fftfreq(X.shape[-1], 1 / task.sfreq)
    return fft.ifft(fft.fft(X) * (2 * ((band[0] <= hertz) & (hertz < band[1]) & (hertz > 0))).astype(X.dtype))


def decibels(power: NDArray[Any]) -> NDArray[Any]:
    return 10 * np.log10(power + 1e-12)
