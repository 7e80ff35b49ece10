"""Named arrays, as an .npz file, a MATLAB file or a Python dict holds them."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from data.errors import InputError
from data.flashes import Flashes
from data.recording import Recording
from data.sources import limits
from data.sources.files.assembly import choose_rate, continuous, epoched, numbered_channels
from data.sources.files.markers import Event, code_events, marker_text, text_events
from data.sources.files.roles import Role, roles, state_key

_SYNONYMS = {
    "X": ("x", "data", "eeg", "signal", "epochs"),
    "y": ("y", "labels", "label", "markers", "marker", "trig", "trigger"),
    "sfreq": ("sfreq", "fs", "srate", "samplingrate", "samplerate"),
    "tmin": ("tmin",),
    "ch_names": ("chnames", "channels", "channelnames"),
    "onsets": ("onsets",),
    "codes": ("codes", "ystim"),
}
_MOST_CHANNELS_WITHOUT_NAMES = 256
_LONGEST_TMIN_SECONDS = 3600


def is_known_variable(name: str) -> bool:
    return any(state_key(name) in synonyms for synonyms in _SYNONYMS.values())


def from_variables(variables: Mapping[str, Any], sfreq: float | None) -> Recording:
    """`X` is (n_epochs, n_channels, n_times) with a label per epoch, or (n_channels, n_samples)."""
    by_key = {state_key(str(name)): value for name, value in variables.items() if value is not None}
    found = {
        name: next(by_key[synonym] for synonym in synonyms if synonym in by_key)
        for name, synonyms in _SYNONYMS.items()
        if by_key.keys() & synonyms
    }
    if "X" not in found:
        raise InputError(
            f"it has no array X, only {', '.join(map(str, variables)) or 'nothing'}. "
            "Save X as (n_epochs, n_channels, n_times), with its labels y and its rate sfreq."
        )
    signal = _signal(found["X"])
    labels = _vector(found["y"], "y") if "y" in found else None
    names = [marker_text(name) for name in _vector(found.get("ch_names", []), "ch_names")]
    rate, warnings = choose_rate(_scalar(found["sfreq"], "sfreq") if "sfreq" in found else None, sfreq)
    # MATLAB drops the first axis of a single epoch.
    if signal.ndim == 2 and labels is not None and labels.size == 1 and "onsets" not in found:
        signal = signal[np.newaxis]
    axes = _axes(signal.shape, labels, len(names))
    if signal.ndim == 3 and axes != (0, 1, 2):
        warnings.append(f"X of shape {signal.shape} is read with epochs, channels and time on axes {axes}.")
    signal = signal.transpose(axes)
    limits.check_shape(signal.shape[-2])
    names = names or numbered_channels(signal.shape[-2])
    kinds = roles(names)
    eeg = [index for index, kind in enumerate(kinds) if kind is Role.EEG]
    if not eeg:
        raise InputError(f"none of ch_names is EEG ({', '.join(names[:12])}). Name them after electrodes.")
    channels = [names[index] for index in eeg]

    if signal.ndim == 2:
        if labels is None and Role.MARKER in kinds:
            labels = signal[kinds.index(Role.MARKER)]
        events = _events(labels, found.get("onsets"), signal.shape[1])
        flashes = _flashes(events, found["codes"], signal.shape[1]) if "codes" in found else None
        return replace(continuous(signal[eeg], rate, channels, events, warnings=warnings), flashes=flashes)
    if labels is None:
        labels = np.full(len(signal), "unlabelled")
        warnings.append("It has no labels y, so each epoch has the marker unlabelled.")
    tmin = _scalar(found.get("tmin", 0), "tmin")
    if abs(tmin) > _LONGEST_TMIN_SECONDS:
        raise InputError(f"tmin is {tmin:g}. Give the start of an epoch in seconds after its marker.")
    kept = signal if len(eeg) == len(names) else signal[:, eeg]
    return epoched(kept, rate, channels, _markers(labels), tmin=tmin, warnings=warnings)


def _signal(value: Any) -> NDArray[Any]:
    try:
        signal = np.asarray(value)
    except ValueError:
        raise InputError("the epochs in X differ in shape. Cut them to one length.") from None
    if signal.dtype.kind not in "fiu" or signal.ndim not in (2, 3) or not signal.size:
        raise InputError(
            f"X has shape {signal.shape} and type {signal.dtype}. "
            "It must be real numbers of shape (n_epochs, n_channels, n_times) or (n_channels, n_samples)."
        )
    return signal


def _vector(value: Any, name: str) -> NDArray[Any]:
    array = np.asarray(value)
    plain = array.dtype.kind in "biufSU" or all(isinstance(v, str | int | float) for v in array.flat)
    if not plain or sum(length > 1 for length in array.shape) > 1:
        raise InputError(
            f"{name} has shape {array.shape} and type {array.dtype}. It must be one row of numbers or text "
            "(in MATLAB, a cell array of char)."
        )
    return array.ravel().astype(int) if array.dtype.kind == "b" else array.ravel()


def _scalar(value: Any, name: str) -> float:
    try:
        number = float(np.asarray(value).item())
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{name} is {str(value)[:40]}. It must be one number.")
    return number


def _axes(shape: tuple[int, ...], labels: NDArray[Any] | None, n_names: int) -> tuple[int, ...]:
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


def _markers(labels: NDArray[Any]) -> list[str]:
    markers = [marker_text(label) for label in labels]
    if missing := [index for index, marker in enumerate(markers) if marker in ("", "nan")]:
        raise InputError(f"y has no label at position {missing[0]}. Label that epoch or remove it.")
    return markers


def _events(labels: NDArray[Any] | None, onsets: Any, n_samples: int) -> list[Event]:
    if labels is None:
        return []
    if onsets is not None:
        samples = _vector(onsets, "onsets")
        if samples.size != labels.size or samples.dtype.kind not in "iuf" or np.any(samples % 1 != 0):
            raise InputError("onsets must hold one whole sample number, counted from 0, per label in y.")
        return list(zip(map(int, samples), _markers(labels), strict=True))
    if labels.size != n_samples:
        raise InputError(
            f"y has {labels.size} labels but X is one stretch of {n_samples} samples. Give X the shape "
            "(n_epochs, n_channels, n_times), or give y a value per sample, or add onsets in samples."
        )
    return code_events(labels.astype(np.float64)) if labels.dtype.kind in "iuf" else text_events(labels)


def _flashes(events: list[Event], given: Any, n_samples: int) -> Flashes | None:
    codes, onsets = _vector(given, "codes"), [sample for sample, _ in events]
    if codes.dtype.kind not in "iuf" or codes.size not in (len(events), n_samples):
        raise InputError(f"codes has {codes.size} values. Give a row or column number per marker, or per sample.")
    return Flashes.of(onsets, codes if codes.size == len(events) else codes.take(onsets, mode="clip"))
