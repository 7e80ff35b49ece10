"""Matches new EEG to a model's training data in its channels, its reference and its unit."""

import statistics
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from data.channels.names import channel_key, split_reference
from data.channels.references import Picks, picks, without_reference
from data.channels.units import (
    SAME_SETUP_FACTOR,
    amplitude,
    band_amplitude,
    describe_ratio,
    is_within_factor,
    nearest_power,
)
from data.errors import InputError
from data.recording import Recording
from models.bundle.manifest import Manifest

# The less signal an amplitude is measured on, the further it may be from the training data's.
_STREAM_TOLERANCE, _FEW_WINDOWS_TOLERANCE = 2 * SAME_SETUP_FACTOR, 3 * SAME_SETUP_FACTOR
# A count is often 0.1 or 0.02 microvolts, which is no power of 1,000.
_COUNTS_TOLERANCE = 3.0
_FEW_WINDOWS = 16
_SETTLING_SECONDS, _PATIENCE_SECONDS = 30.0, 5.0


def picks_by_name(manifest: Manifest, names: Sequence[str], where: str) -> Picks:
    """Finds the model's channels among the labels of an array or a stream."""
    present, reference = without_reference(names) if manifest.recorded else (tuple(names), None)
    return _picks(manifest, present, reference, where)


def picks_in_recording(manifest: Manifest, recording: Recording) -> Picks:
    """Finds the model's channels in a recording. One that is marked bad is refused, unless it was in training too."""
    found = _picks(manifest, recording.channels, recording.reference, recording.name)
    if manifest.recorded:
        bad = set(map(channel_key, recording.bad_channels)) - set(map(channel_key, manifest.recorded.bad_channels))
        needed = [recording.channels[row] for row in dict.fromkeys(found.rows + found.minus) if row >= 0]
        if unusable := [name for name in needed if channel_key(name) in bad]:
            raise InputError(
                f"{recording.name}: the model needs channel {', '.join(unusable)}, which is marked bad. Repair it, as "
                "with MNE's interpolate_bads, or train a model whose --channels leave it out."
            )
    return found


def _picks(manifest: Manifest, present: Sequence[str], reference: str | None, where: str) -> Picks:
    steps, recorded = manifest.preprocessing, manifest.recorded
    # A model that re-references the signal itself does not depend on the recording's reference.
    target = recorded.reference if recorded and not steps.reference else reference
    if target is None and {split_reference(name)[1] for name in steps.inputs} == {reference}:
        target = reference
    return picks(steps.inputs, present, reference, where, target=target, averaged=manifest.data_channels or ())


class UnitDetector:
    """Finds the factor from a signal's unit to the training data's: the power of 1,000 that makes amplitudes agree.

    `stated` is the factor for the unit that the signal declares, which is used until its amplitude shows another.
    `counts` says that a stream sends integers of no stated size, whose amplitude must then be close to training's.
    """

    def __init__(self, manifest: Manifest, stated: float | None = None, *, counts: bool = False) -> None:
        self._counts, self._stream_tolerance = counts, _COUNTS_TOLERANCE if counts else _STREAM_TOLERANCE
        self._manifest, self.factor = manifest, stated
        self._training_amplitude = manifest.recorded.band_amplitude if manifest.recorded else manifest.amplitude
        self._amplitudes: list[float] = []
        self._since: float | None = None

    def of_recording(self, windows: NDArray[np.number], sfreq: float, where: str) -> float:
        """Returns the factor for a recording, from (n_stretches, n_channels, n_times) taken along it."""
        return self._require_factor(self._amplitude(windows, sfreq), SAME_SETUP_FACTOR, where)

    def of_windows(self, windows: NDArray[np.number], sfreq: float, where: str) -> float:
        """Returns the factor for (n_windows, n_channels, n_times).

        Where an artefact puts the amplitude between two units, the previous factor is kept.
        """
        within = _FEW_WINDOWS_TOLERANCE if len(windows) < _FEW_WINDOWS else SAME_SETUP_FACTOR
        return self._require_factor(self._amplitude(windows, sfreq), within, where)

    def of_stream(self, window: NDArray[np.number], sfreq: float, time: float) -> float | None:
        """Returns the factor for a stream's (n_channels, n_times) window at `time` seconds, or None while no unit fits.

        The factor follows the median amplitude of the first 30 s of windows, and is then fixed.
        """
        if self._since is None or time - self._since < _SETTLING_SECONDS or self.factor is None:
            if not (size := self._amplitude(window[None], sfreq)):
                return self.factor or 1.0
            self._since = time if self._since is None else self._since
            self._amplitudes.append(size)
            usual = statistics.median_low(self._amplitudes)
            if time - self._since >= _PATIENCE_SECONDS:
                return self._require_factor(usual, self._stream_tolerance, "The stream")
            self.factor = self._matching_factor(usual, self._stream_tolerance) or self.factor
        return self.factor

    def restart(self) -> None:
        """Detects the unit anew, since a stream that comes back may have another."""
        self._amplitudes, self._since = [], None

    def _amplitude(self, windows: NDArray[np.number], sfreq: float) -> float:
        if self._manifest.recorded:
            return band_amplitude(windows, sfreq)
        sizes = [size for window in windows[:: max(1, len(windows) // 64)] if (size := amplitude(window.astype(float)))]
        return statistics.median(sizes) if sizes else 0.0

    def _matching_factor(self, size: float, within: float) -> float | None:
        factor = nearest_power(size, self._training_amplitude)
        if self._manifest.recorded:
            return factor if is_within_factor(size * factor, self._training_amplitude, within) else None
        # Bundles of formats 1 and 2 hold only the broadband amplitude, which drift changes, so they refuse nothing.
        return (
            factor
            if is_within_factor(size * factor, self._training_amplitude, 4)
            else nearest_power(size, self._training_amplitude, 1e6)
        )

    def _require_factor(self, size: float, within: float, where: str) -> float:
        """Returns the factor that matches `size`, or else the previous one if it is still plausible, or else raises."""
        if not size:
            return self.factor or 1.0
        if factor := self._matching_factor(size, within):
            self.factor = factor
        elif self.factor is None or not is_within_factor(size * self.factor, self._training_amplitude, 1e3):
            gap = describe_ratio(size * nearest_power(size, self._training_amplitude), self._training_amplitude)
            raise InputError(
                f"{where}: its unit cannot be settled. In the nearest of volts, millivolts and microvolts, its EEG is "
                f"{gap} than the training data's. Convert the samples to the training data's unit, or check the "
                "amplifier's gain and the electrodes." + " --scale gives the microvolts in one count." * self._counts
            )
        return self.factor
