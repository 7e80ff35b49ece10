"""Places a model's windows in a new recording: at its markers, inside its epochs, or sliding along it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from data.epoching.windows import Windowing
from data.errors import InputError
from data.markers.classes import assign_classes
from data.paradigms import PARADIGMS
from data.recording import Recording
from models.bundle.manifest import Manifest


def true_classes(manifest: Manifest, recording: Recording, events: Mapping[str, str] | None) -> dict[str, str]:
    """Maps each of the recording's markers that states a class to that class."""
    assigned = assign_classes(recording.markers, events or manifest.events, manifest.paradigm)
    if events:
        return assigned
    named = {marker: label for marker, label in assigned.items() if label in manifest.classes}
    coded = {marker: label for marker, label in manifest.codes.items() if marker in recording.markers}
    # An exported recording often has the classes' own names in place of the amplifier's codes.
    own = {marker: marker for marker in recording.markers if marker in manifest.classes and manifest.recorded}
    return max(named, coded, key=len) or own


def marker_classes(manifest: Manifest, recording: Recording, events: Mapping[str, str] | None) -> dict[str, str]:
    """Maps each of the recording's markers that starts an epoch to its class in the model."""
    # A speller in use cannot label its flashes, whose markers are then their codes.
    flashed = recording.markers if recording.flashes and PARADIGMS[manifest.paradigm].spells and not events else ()
    return dict.fromkeys(flashed, manifest.classes[0]) or true_classes(manifest, recording, events)


def with_applicable_bad_spans(manifest: Manifest, recording: Recording) -> Recording:
    """Returns the recording, without its bad spans if the bundle is of format 1 or 2, which ignore them."""
    return recording if manifest.recorded else replace(recording, bad_spans=())


def require_locked_windows(manifest: Manifest, lacking: str, remedy: str) -> None:
    """Raises if the model needs stimulus-locked windows. `lacking` tells the user why there are none."""
    if manifest.is_stimulus_locked:
        raise InputError(f"{lacking}, and this model needs windows that are locked to the stimulus. {remedy}")


def windowing_for_epochs(manifest: Manifest, recording: Recording, windowing: Windowing) -> Windowing:
    """Adapts the windowing to a file of epochs. For a continuous recording it is returned unchanged.

    Windows lie as in training if the epochs cover the training interval, and else start where the epochs do.
    """
    if recording.interval is None:
        return windowing
    own, window = windowing.model_copy(update={"interval": recording.interval}), windowing.lengths[0]
    (low, high), (first, end) = own.span(recording.sfreq), windowing.span(recording.sfreq)
    remedy = f"Cut them from {windowing.interval[0]:g} to {windowing.interval[1]:g} s."
    if high - low < round(window * recording.sfreq):
        raise InputError(
            f"{recording.name}: its epochs last {(high - low) / recording.sfreq:g} s, and the model needs "
            f"{window:g} s. {remedy}"
        )
    if low <= first and end <= high:
        return windowing
    # Epochs from an array have no tmin, so a start of 0 may be only a default. Any other start is real.
    if manifest.recorded and low not in (0, first):
        found = "{}: its epochs run from {:g} to {:g} s".format(recording.name, *recording.interval)
        require_locked_windows(manifest, found, remedy)
        if low < min(0, first):
            raise InputError(f"{found}, so windows from their start would hold the time before the stimulus. {remedy}")
    return own


def window_starts(recording: Recording, windowing: Windowing, marked: Mapping[str, str]) -> NDArray[np.int64]:
    """Returns each window's first sample, leaving out windows that touch a bad span.

    `marked` maps markers to classes. If it is empty, windows slide along a continuous recording.
    """
    window, sfreq = windowing.lengths[0], recording.sfreq
    if recording.interval is not None:
        starts = (recording.onsets[:, None] + windowing.offsets(window, sfreq)).ravel()
    elif marked:
        onsets = np.array(windowing.epochs(recording, marked).onsets, np.int64)
        starts = (onsets[:, None] + windowing.offsets(window, sfreq)).ravel()
    else:
        stride, latest = max(1, (windowing.step or window) * sfreq), recording.signal.shape[1] - round(window * sfreq)
        starts = np.round(np.arange(0, latest + 0.5, stride)).astype(np.int64)
        starts = starts[~recording.touches_bad_span(starts, round(window * sfreq))]
    if not len(starts):
        outside = " outside its bad spans" * bool(recording.bad_spans)
        raise InputError(f"{recording.name}: it is too short to hold a whole window of {window:g} s{outside}.")
    return starts
