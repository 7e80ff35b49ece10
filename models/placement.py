"""Where in a recording a model's windows lie."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from data.epoching.windows import Windowing
from data.errors import InputError
from data.labels import assign_classes
from data.paradigms import PARADIGMS
from data.recording import Recording
from models.manifest import Manifest


def marker_classes(manifest: Manifest, recording: Recording, events: Mapping[str, str] | None) -> dict[str, str]:
    """Returns the recording's markers that start an epoch of one of the model's classes."""
    assigned = assign_classes(recording.markers, events or manifest.events, manifest.paradigm)
    if events:
        return assigned
    named = {marker: label for marker, label in assigned.items() if label in manifest.classes}
    coded = {marker: label for marker, label in manifest.codes.items() if marker in recording.markers}
    # A speller in use cannot label its flashes, whose markers are then their codes.
    flashed = recording.markers if recording.flashes and PARADIGMS[manifest.paradigm].spells else ()
    return dict.fromkeys(flashed, manifest.classes[0]) or max(named, coded, key=len)


def fitted_to(recording: Recording, windowing: Windowing) -> Windowing:
    """Places windows as in training, unless a file's epochs do not cover that interval: then from their own start."""
    if recording.interval is None:
        return windowing
    own, window = windowing.model_copy(update={"interval": recording.interval}), windowing.lengths[0]
    (low, high), (first, end) = own.span(recording.sfreq), windowing.span(recording.sfreq)
    if high - low < round(window * recording.sfreq):
        raise InputError(
            f"{recording.name}: its epochs last {(high - low) / recording.sfreq:g} s, and the model needs "
            f"{window:g} s. Cut them from {windowing.interval[0]:g} to {windowing.interval[1]:g} s."
        )
    return windowing if low <= first and end <= high else own


def window_starts(recording: Recording, windowing: Windowing, marked: Mapping[str, str]) -> NDArray[np.int64]:
    """Returns each window's first sample. Along a continuous recording with nothing `marked`, windows slide."""
    window, sfreq = windowing.lengths[0], recording.sfreq
    if recording.interval is not None:
        starts = (recording.onsets[:, None] + fitted_to(recording, windowing).offsets(window, sfreq)).ravel()
    elif marked:
        onsets = np.array(windowing.epochs(recording, marked)[0], np.int64)
        starts = (onsets[:, None] + windowing.offsets(window, sfreq)).ravel()
    else:
        stride, latest = max(1, (windowing.step or window) * sfreq), recording.signal.shape[1] - round(window * sfreq)
        starts = np.round(np.arange(0, latest + 0.5, stride)).astype(np.int64)
    if not len(starts):
        raise InputError(f"{recording.name}: it is too short to hold a whole window of {window:g} s.")
    return starts
