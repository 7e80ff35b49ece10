"""Finds the signal and what describes it among named arrays, and checks their shapes."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from data.channels.role_by_name import state_key, words
from data.errors import InputError
from data.sources.common import limits
from data.sources.common.read_options import NotARecording

_SYNONYMS = {
    "X": ("x", "data", "eeg", "signal", "epochs"),
    "y": ("y", "labels", "label", "markers", "marker", "trig", "trigger", "trialinfo"),
    "sfreq": ("sfreq", "fs", "srate", "samplingrate", "samplerate", "fsample", "samplingfrequency", "samplingfreq"),
    "tmin": ("tmin",),
    "ch_names": ("chnames", "channels", "channelnames", "clab"),
    "onsets": ("onsets",),
    "codes": ("codes", "ystim"),
}
_MARKER_WORD = re.compile(
    r"event|stim|trig|mark|label|onset|annot|"
    r"\b(y|y(train|test|val)|mrk|evt?|cues?|class(es)?|targets?|codes?|typ|types?)\b"
)
_MOST_CHANNELS_WITHOUT_NAMES = 256
_FEWEST_SAMPLES_OF_A_SIGNAL = 100


def is_known_variable(name: str) -> bool:
    return any(state_key(name) in synonyms for synonyms in _SYNONYMS.values())


def is_named_for_markers(name: str) -> bool:
    """Says whether a variable's name suggests markers or their times, as `stims` does and `channel_labels` does not."""
    return bool(_MARKER_WORD.search(words(name))) and not re.search(r"chan|electrode|\bch\b", words(name))


def unused_notes(variables: Mapping[str, Any], signal: NDArray[Any]) -> list[str]:
    """Names those of the unused `variables` that look like markers or like more of the signal.

    A value of None stands for a variable that could not be loaded.
    """

    def is_several(value: Any) -> bool:
        return (
            value is None
            or (
                value.size
                if isinstance(value, np.ndarray)
                else len(value)
                if isinstance(value, list | tuple | dict)
                else 0
            )
            > 1
        )

    def is_like_signal(value: Any) -> bool:
        if not isinstance(value, np.ndarray) or value.dtype.kind not in "fiu" or value.ndim < 2:
            return False
        shared = set(value.shape) & set(signal.shape)
        return bool(shared) and (value.ndim > 2 or (min(signal.shape) in shared and _could_be_signal(value)))

    signals = [name for name, value in variables.items() if is_like_signal(value)]
    marks = [
        name
        for name, value in variables.items()
        if is_named_for_markers(name) and is_several(value) and name not in signals
    ]
    notes = []
    if signals:
        notes.append(
            f"What looks like more EEG in {', '.join(signals[:12])} is not used. "
            "To use it, save it as X in a file of its own, with its labels y."
        )
    if marks:
        notes.append(
            f"What may be markers in {', '.join(marks[:12])} is not used. "
            "Markers need a label for each epoch or sample, or a row of times beside a row of labels."
        )
    return notes


def known_names(variables: Mapping[str, Any]) -> tuple[dict[str, str], bool]:
    """Returns the file's name for each of `X`, `y` and so on, and whether `X` was chosen by its size alone."""
    by_key = {state_key(name): name for name, value in variables.items() if value is not None}
    by_size = not by_key.keys() & _SYNONYMS["X"]
    found = {}
    if by_size:
        sizes = {name: value.size for name, value in variables.items() if _could_be_signal(value)}
        if not sizes:
            raise NotARecording(
                f"it has no array X, only {', '.join(variables) or 'nothing'}. "
                "Save X as (n_epochs, n_channels, n_times), with its labels y and its rate sfreq."
            )
        found["X"] = max(sizes, key=lambda name: sizes[name])
        if rivals := [name for name in sizes if name != found["X"] and sizes[name] > sizes[found["X"]] / 2]:
            raise InputError(f"both {found['X']} and {rivals[0]} could be the signal. Save the EEG as X.")
        del by_key[state_key(found["X"])]
    for name, synonyms in _SYNONYMS.items():
        if present := [by_key[key] for key in synonyms if key in by_key]:
            found[name] = present[0]
    # A table under a name such as `markers` lists events with their times.
    signal, labels = variables[found["X"]], variables.get(found.get("y", ""), ())
    if _is_matrix(signal) and _is_matrix(labels) and max(np.shape(labels)) < max(signal.shape) / 4:
        del found["y"]
    return found, by_size


def _is_matrix(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.ndim == 2 and min(value.shape) > 1


def _could_be_signal(value: Any) -> bool:
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "fiu" or not 2 <= value.ndim <= 4:
        return False
    *others, longest = sorted(value.shape)
    if longest < _FEWEST_SAMPLES_OF_A_SIGNAL or not 2 <= others[-1] <= limits.MAX_CHANNELS:
        return False
    return np.unique(value.flat[:: max(1, value.size // 5000)]).size > 32


def as_signal(value: Any) -> NDArray[Any]:
    try:
        signal = np.asarray(value)
    except ValueError:
        raise InputError("the epochs in X differ in shape. Cut them to one length.") from None
    if signal.dtype.kind not in "fiu" or signal.ndim not in (2, 3, 4) or not signal.size:
        kind = NotARecording if signal.dtype.kind in "fiuSU" and signal.ndim < 2 else InputError
        raise kind(
            f"X has shape {signal.shape} and type {signal.dtype}. "
            "It must be real numbers of shape (n_epochs, n_channels, n_times) or (n_channels, n_samples)."
        )
    return signal


def as_vector(value: Any, name: str) -> NDArray[Any]:
    array = np.asarray(value)
    plain = array.dtype.kind in "biufSU" or all(isinstance(v, str | int | float) for v in array.flat)
    if not plain or sum(length > 1 for length in array.shape) > 1:
        raise InputError(
            f"{name} has shape {array.shape} and type {array.dtype}. It must be one row of numbers or text "
            "(in MATLAB, a cell array of char)."
        )
    return array.ravel().astype(int) if array.dtype.kind == "b" else array.ravel()


def vectors_of(variables: Mapping[str, Any], size: int) -> dict[str, NDArray[Any]]:
    """Returns the variables that are one row of `size` numbers or texts."""
    found = {}
    for name, value in variables.items():
        try:
            if np.size(value) == size > 1:
                found[name] = as_vector(value, name)
        except ValueError:
            continue
    return found


def as_scalar(value: Any, name: str) -> float:
    try:
        number = float(np.asarray(value).item())
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{name} is {str(value)[:40]}. It must be one number.")
    return number


def axes_of(shape: tuple[int, ...], labels: NDArray[Any] | None, n_names: int) -> tuple[int, ...]:
    """Returns the axes of epochs (if there are three), channels and time."""
    epochs: list[int] = []
    if len(shape) == 3:
        epochs = [axis for axis in (0, 2, 1) if labels is None or shape[axis] == labels.size][:1]
        if not epochs:
            count = 0 if labels is None else labels.size
            raise InputError(f"y has {count} labels but X has shape {shape}. Give one label per epoch.")
    first, second = (axis for axis in range(len(shape)) if axis not in epochs)
    if n_names:
        if n_names not in (shape[first], shape[second]):
            raise InputError(f"ch_names has {n_names} names but X has shape {shape}. Give one per channel.")
        swapped = shape[first] != n_names
    else:
        # In the stated layout a short epoch may well have more channels than samples.
        dense = epochs == [0] and shape[first] < _MOST_CHANNELS_WITHOUT_NAMES and shape[second] > 16
        swapped = shape[first] > shape[second] and not dense
    return (*epochs, second, first) if swapped else (*epochs, first, second)


def four_axes(shape: tuple[int, ...], n_names: int, n_targets: int) -> tuple[int, int, int, int]:
    """Returns the axes of blocks, targets, channels and time. A count of 0 is one that the file does not give.

    Time is the longest axis and channels come just before it, as in the Nakanishi, Wang and BETA datasets.
    """
    time = int(np.argmax(shape))
    beside = time - 1 if time else 1
    channels = next((axis for axis in (beside, 0, 1, 2, 3) if axis != time and shape[axis] == n_names), beside)
    first, second = (axis for axis in range(4) if axis not in (time, channels))
    if n_targets in (shape[first], shape[second]):
        targets_first = shape[first] == n_targets
    else:
        targets_first = (first, channels, time) == (0, 1, 2) or shape[first] >= shape[second]
    return (second, first, channels, time) if targets_first else (first, second, channels, time)
