"""A loaded model: raw EEG in, classes and their probabilities out."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from data.channels import find_channels
from data.errors import InputError
from data.flashes import TARGET, chosen_grid
from data.labels import assign_classes
from data.recording import Recording
from data.units import to_microvolts
from data.windows import cut
from models.classifiers.base import Classifier
from models.manifest import Manifest
from models.pipeline import blended, one_at_a_time
from models.spelling import spelled
from models.threads import one_blas_thread


class Predictor:
    """Takes unfiltered EEG in volts or microvolts, matches its channels by name, and resamples it."""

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
        """The most probable class for each row of `predict_proba`; for a single window, just the one."""
        best = self.predict_proba(data, channels=channels, sfreq=sfreq).argmax(-1)
        return np.array(self.classes)[best] if best.ndim else self.classes[best]

    def predict_proba(
        self, data: Any, *, channels: Sequence[str] | None = None, sfreq: float | None = None
    ) -> NDArray[np.float64]:
        """Probabilities in the order of `classes`.

        An array is one window (n_channels, n_times) or several; give `channels` and `sfreq` where they are
        not the model's own. Without names, its rows are the model's `channels` or else all of the training data's,
        in that data's order. An MNE Raw gives a row per window of `predict_windows`, and Epochs a row per
        epoch: the mean over its windows.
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
        """For an MNE Raw or Epochs, a table of `onset`, `predicted` and `p_<class>` with a row per window.

        Windows follow the markers as in training. They slide along a Raw that has none of those markers, or
        with `slide`. For Epochs, the table also says each window's `epoch`.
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
        """The text that a P300 model reads from an MNE Raw whose flashes have row and column codes.

        `grid` lists the rows of keys, and `flash_order` says whether codes start with `rows` or `columns`.
        """
        recording = data if isinstance(data, Recording) else _recording(data)
        return self.text_of(self.predict_windows(recording), recording, grid, flash_order)

    def text_of(
        self, table: pd.DataFrame, recording: Recording, rows: Sequence[str] | None, flash_order: str | None
    ) -> str:
        flashes = recording.flashes
        if self._manifest.paradigm != "p300" or flashes is None:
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
        """The recording's markers that start an epoch of one of the model's classes."""
        assigned = assign_classes(recording.markers, events or self._manifest.events, self._manifest.paradigm)
        if events:
            return assigned
        named = {marker: label for marker, label in assigned.items() if label in self.classes}
        coded = {marker: label for marker, label in self._manifest.codes.items() if marker in recording.markers}
        # A speller in use cannot label its flashes, whose markers are then their codes.
        flashed = recording.markers if recording.flashes and self._manifest.paradigm == "p300" else ()
        return dict.fromkeys(flashed, self.classes[0]) or max(named, coded, key=len)

    def _of_known_classes(
        self, table: pd.DataFrame, recording: Recording, events: Mapping[str, str] | None
    ) -> pd.DataFrame:
        """From a file of epochs, keeps those that training would have kept, if there are any."""
        marked = self.marked(recording, events)
        known = np.array([marker in marked for marker in recording.markers])
        return table[known[table["epoch"]]].reset_index(drop=True) if known.any() else table

    def _offsets_in_epoch(self, recording: Recording, windowing: Any) -> NDArray[np.int64]:
        """As in training where the epochs cover that interval; else from their own start."""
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

    from data.from_mne import from_epochs, from_raw

    if isinstance(data, mne.BaseEpochs):
        return from_epochs(data, "The Epochs")
    if isinstance(data, mne.io.BaseRaw):
        return from_raw(data, "The Raw")
    raise InputError(f"predict_windows takes an MNE Raw or Epochs, not {type(data).__name__}.")
