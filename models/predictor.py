"""A loaded model: raw EEG in, classes and their probabilities out."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from data.channels import find_channels
from data.epoching.windows import cut
from data.errors import InputError
from data.flashes import TARGET, chosen_grid
from data.labels import assign_classes
from data.paradigms import PARADIGMS
from data.recording import Recording
from data.units import to_microvolts
from models.classifiers.base import Classifier
from models.manifest import Manifest
from models.pipeline import blended, one_at_a_time
from models.spelling import spelled
from models.threads import one_blas_thread


class Predictor:
    """Takes unfiltered EEG in volts or microvolts, matches its channels by name, and resamples it.

    `models.load` makes one.

    Attributes
    ----------
    classes : tuple of str
        The classes, in the order of the probabilities.
    channels : tuple of str
        The channels that it needs.
    sfreq : float
        Its sampling rate, in Hz.
    window : float
        The length of a window, in seconds.
    n_times : int
        The same in samples.
    info : dict
        The bundle's manifest, with its scores.
    """

    def __init__(self, manifest: Manifest, members: Sequence[tuple[Classifier, float]]) -> None:
        self._manifest, self._members = manifest, members
        self.classes: tuple[str, ...] = manifest.classes
        self.channels: tuple[str, ...] = manifest.channels
        self._inputs = manifest.preprocessing.inputs
        self.sfreq: float = manifest.preprocessing.sfreq
        self.window: float = manifest.windowing.lengths[0]
        self.n_times: int = round(self.window * self.sfreq)
        self.info: dict[str, Any] = manifest.model_dump(mode="json")

    def predict(self, data: Any, *, channels: Sequence[str] | None = None, sfreq: float | None = None) -> Any:
        """Gives the most probable class.

        Parameters
        ----------
        data, channels, sfreq
            As for `predict_proba`.

        Returns
        -------
        str or array of str
            One class for a single window, else one for each row of `predict_proba`.
        """
        best = self.predict_proba(data, channels=channels, sfreq=sfreq).argmax(-1)
        return np.array(self.classes)[best] if best.ndim else self.classes[best]

    def predict_proba(
        self, data: Any, *, channels: Sequence[str] | None = None, sfreq: float | None = None
    ) -> NDArray[np.float64]:
        """Gives the probability of each class.

        Parameters
        ----------
        data : array, mne.io.Raw or mne.Epochs
            An array is one window (n_channels, n_times) or several, in volts or microvolts. A Raw gives a row for each
            window of `predict_windows`, and Epochs give a row for each epoch: the mean over its windows.
        channels : sequence of str, optional
            Names the array's rows. Without it, they are the model's `channels` or else all of the training data's, in
            that data's order.
        sfreq : float, optional
            The array's sampling rate in Hz, if it is not the model's.

        Returns
        -------
        array of shape (n_classes,) or (n_rows, n_classes)
            In the order of `classes`.
        """
        if hasattr(data, "info"):
            table = self.predict_windows(data)
            probabilities = table[[f"p_{name}" for name in self.classes]]
            return (probabilities.groupby(table["epoch"]).mean() if "epoch" in table else probabilities).to_numpy()
        windows, rate, recorded = np.asarray(data), sfreq or self.sfreq, self._manifest.data_channels
        unnamed = recorded if recorded and windows.shape[-2:-1] == (len(recorded),) else self.channels
        names = unnamed if channels is None else channels
        shape = (len(names), round(self.window * rate))
        if windows.ndim not in (2, 3) or windows.shape[-2:] != shape or windows.dtype.kind not in "fiu":
            raise InputError(
                f"A window is {shape[0]} channels x {shape[1]} samples ({self.window:g} s at {rate:g} Hz), not an "
                f"array of shape {windows.shape}. Pass channels= and sfreq= if yours differ from the model's."
            )
        rows = find_channels(self._inputs, names, "The window")
        probabilities = self._probabilities(windows.reshape(-1, *shape)[:, rows], rate)
        return probabilities[0] if windows.ndim == 2 else probabilities

    def predict_windows(
        self,
        data: Any,
        *,
        events: Mapping[str, str] | None = None,
        slide: bool = False,
        step: float | None = None,
    ) -> pd.DataFrame:
        """Decodes a whole recording, window by window.

        Parameters
        ----------
        data : mne.io.Raw or mne.Epochs
            Windows follow the markers as in training. They slide along a Raw that has none of those markers.
        events : dict, optional
            Maps markers to classes, where they differ from the training data's.
        slide : bool, default False
            Whether windows slide along a Raw whatever its markers.
        step : float, optional
            The seconds from one window to the next, if not as in training.

        Returns
        -------
        DataFrame
            A row for each window, with `onset` in seconds, `predicted` and `p_<class>`; for Epochs also `epoch`.
        """
        recording = data if isinstance(data, Recording) else _recording(data)
        self.restart()
        rows = find_channels(self._inputs, recording.channels, recording.name)
        n_times = round(self.window * recording.sfreq)
        windowing = self._manifest.windowing.model_copy(update={"step": step} if step else {})
        if recording.interval is not None:
            starts = (recording.onsets[:, None] + self._offsets_in_epoch(recording, windowing)).ravel()
        elif not slide and (marked := self.marked(recording, events)):
            onsets = np.array(windowing.epochs(recording, marked)[0], np.int64)
            starts = (onsets[:, None] + windowing.offsets(self.window, recording.sfreq)).ravel()
        else:
            stride = max(1, (windowing.step or self.window) * recording.sfreq)
            starts = np.round(np.arange(0, recording.signal.shape[1] - n_times + 0.5, stride)).astype(np.int64)
        if not len(starts):
            raise InputError(f"{recording.name}: it is too short to hold a whole window of {self.window:g} s.")
        windows = (cut(recording.signal, rows, start[None], n_times) for start in starts)
        probabilities = np.concatenate([self._probabilities(window, recording.sfreq) for window in windows])
        table = pd.DataFrame(probabilities, columns=[f"p_{name}" for name in self.classes])
        table.insert(0, "onset", starts / recording.sfreq)
        table.insert(1, "predicted", np.array(self.classes)[probabilities.argmax(1)])
        if recording.interval is not None:
            table["epoch"] = np.arange(len(starts)) * len(recording.onsets) // len(starts)
        if hasattr(data, "info") or recording.interval is None:
            return table
        return self._of_known_classes(table, recording, events)

    def spell(self, data: Any, *, grid: Sequence[str] | None = None, flash_order: str | None = None) -> str:
        """Reads the text from a P300 speller's recording.

        Parameters
        ----------
        data : mne.io.Raw
            Its flashes need row and column codes.
        grid : sequence of str, optional
            The rows of keys, if not as in training.
        flash_order : {"rows", "columns"}, optional
            Which of the two the codes start with.

        Returns
        -------
        str
        """
        recording = data if isinstance(data, Recording) else _recording(data)
        return self.text_of(self.predict_windows(recording), recording, grid, flash_order)

    def text_of(
        self, table: pd.DataFrame, recording: Recording, rows: Sequence[str] | None, flash_order: str | None
    ) -> str:
        flashes = recording.flashes
        if not PARADIGMS[self._manifest.paradigm].spells or flashes is None:
            raise InputError(f"{recording.name}: spelling needs a P300 model, and flashes with row and column codes.")
        grid = chosen_grid(rows, flash_order, self._manifest.grid or flashes.grid)
        if flashes.codes.max() > grid.n_codes:
            raise InputError(f"{recording.name}: {grid.mismatch(flashes.codes.max())}")
        offsets = self._manifest.windowing.offsets(self.window, recording.sfreq)
        onsets = np.rint(table["onset"].to_numpy() * recording.sfreq) - np.resize(offsets, len(table))
        coded = np.isin(onsets, flashes.onsets)
        at = np.searchsorted(flashes.onsets, onsets[coded])
        return spelled(table[f"p_{TARGET}"].to_numpy()[coded], flashes.codes[at], flashes.characters[at], grid)

    def restart(self) -> None:
        """Makes a model of a study with --adapt forget the windows that it has seen."""
        for classifier, _ in self._members:
            classifier.restart()

    def marked(self, recording: Recording, events: Mapping[str, str] | None = None) -> dict[str, str]:
        """Returns the recording's markers that start an epoch of one of the model's classes."""
        assigned = assign_classes(recording.markers, events or self._manifest.events, self._manifest.paradigm)
        if events:
            return assigned
        named = {marker: label for marker, label in assigned.items() if label in self.classes}
        coded = {marker: label for marker, label in self._manifest.codes.items() if marker in recording.markers}
        # A speller in use cannot label its flashes, whose markers are then their codes.
        flashed = recording.markers if recording.flashes and PARADIGMS[self._manifest.paradigm].spells else ()
        return dict.fromkeys(flashed, self.classes[0]) or max(named, coded, key=len)

    def _of_known_classes(
        self, table: pd.DataFrame, recording: Recording, events: Mapping[str, str] | None
    ) -> pd.DataFrame:
        """From a file of epochs, keeps those that training would have kept, if there are any."""
        marked = self.marked(recording, events)
        known = np.array([marker in marked for marker in recording.markers])
        return table[known[table["epoch"]]].reset_index(drop=True) if known.any() else table

    def _offsets_in_epoch(self, recording: Recording, windowing: Any) -> NDArray[np.int64]:
        """Places windows as in training where the epochs cover that interval; else from their own start."""
        assert recording.interval is not None
        own = windowing.model_copy(update={"interval": recording.interval})
        (low, high), (first, end) = own.span(recording.sfreq), windowing.span(recording.sfreq)
        if high - low < round(self.window * recording.sfreq):
            raise InputError(
                f"{recording.name}: its epochs last {(high - low) / recording.sfreq:g} s, and the model needs "
                f"{self.window:g} s. Cut them from {windowing.interval[0]:g} to {windowing.interval[1]:g} s."
            )
        return (windowing if low <= first and end <= high else own).offsets(self.window, recording.sfreq)

    def _probabilities(self, windows: NDArray[Any], sfreq: float) -> NDArray[np.float64]:
        scaled = np.empty(windows.shape, np.float32)
        for out, window in zip(scaled, windows, strict=True):
            out[:] = to_microvolts(window, self._manifest.amplitude)
        if not len(scaled):
            return np.empty((0, len(self.classes)))
        with one_blas_thread():
            X = self._manifest.preprocessing.apply(scaled, sfreq, self.n_times)
            return blended([(one_at_a_time(classifier, X), temperature) for classifier, temperature in self._members])


def _recording(data: Any) -> Recording:
    import mne

    from data.sources.mne_objects import from_epochs, from_raw

    if isinstance(data, mne.BaseEpochs):
        return from_epochs(data, "The Epochs")
    if isinstance(data, mne.io.BaseRaw):
        return from_raw(data, "The Raw")
    raise InputError(f"predict_windows takes an MNE Raw or Epochs, not {type(data).__name__}.")
