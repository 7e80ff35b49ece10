"""`Predictor`, the loaded model that turns unfiltered EEG into classes and their probabilities."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from data.channels.units import excerpts_of, scaled
from data.epoching.windows import cut
from data.errors import InputError
from data.flashes import TARGET, chosen_grid
from data.markers.classes import describe_markers
from data.paradigms import PARADIGMS
from data.recording import Recording
from models.bundle.input_matching import UnitDetector, picks_by_name, picks_in_recording
from models.bundle.manifest import Manifest
from models.bundle.window_placement import (
    marker_classes,
    require_locked_windows,
    window_starts,
    windowing_for_epochs,
    with_applicable_bad_spans,
)
from models.classifiers.base import Classifier
from models.live.pushing import PushSession
from models.live.results import Decision
from models.live.spelling import spelled
from models.pipeline import Vote, log_probabilities_by_window, soft_vote
from models.runtime.threads import one_thread

if TYPE_CHECKING:
    import pandas as pd


class Predictor:
    """An exported model, which predicts classes from arrays, MNE objects or a live signal.

    Get one from `models.load`. Give it unfiltered EEG in volts, millivolts or microvolts: it detects the unit, matches
    channels by name, and resamples and filters as in training.

    Attributes
    ----------
    classes : tuple of str
        The classes, in the order of the probabilities.
    channels : tuple of str
        The channels that the model needs.
    sfreq : float
        The sampling rate of the training recordings in Hz, which is also assumed for arrays.
    window : float
        The length of a window, in seconds.
    n_times : int
        The length of a window, in samples at `sfreq`.
    info : dict
        The content of the model's `bundle.json`, including its test scores.
    """

    def __init__(self, manifest: Manifest, members: Sequence[tuple[Classifier, Vote]]) -> None:
        self.manifest, self._members = manifest, members
        self.classes: tuple[str, ...] = manifest.classes
        self.channels: tuple[str, ...] = manifest.channels
        self._inputs = manifest.preprocessing.inputs
        self.sfreq: float = manifest.sfreq
        self.window: float = manifest.windowing.lengths[0]
        self.n_times: int = round(self.window * self.sfreq)
        self.info: dict[str, Any] = manifest.model_dump(mode="json")
        self._push_session: PushSession | None = None
        self._unit = UnitDetector(manifest)

    def predict(self, data: Any, *, channels: Sequence[str] | None = None, sfreq: float | None = None) -> Any:
        """Predicts the most probable class of each window or epoch.

        Parameters
        ----------
        data : array, mne.io.Raw or mne.Epochs
            The EEG, as for `predict_proba`.
        channels : sequence of str, optional
            The names of an array's channels, as for `predict_proba`.
        sfreq : float, optional
            An array's sampling rate in Hz. The default is the model's `sfreq`.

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
        """Predicts the probability of each class, for each window or epoch.

        Parameters
        ----------
        data : array, mne.io.Raw or mne.Epochs
            An array has shape (n_channels, n_times) or (n_windows, n_channels, n_times), all in one unit. A Raw gives
            a row for each window of `predict_windows`. Epochs give a row for each epoch: the mean over its windows.
        channels : sequence of str, optional
            The names of an array's channels. By default the array must hold either the model's `channels` or all the
            training data's channels, in the order of the training data.
        sfreq : float, optional
            An array's sampling rate in Hz. The default is the model's `sfreq`.

        Returns
        -------
        array of shape (n_classes,) or (n_rows, n_classes)
            The probabilities, in the order of `classes`.
        """
        if hasattr(data, "info"):
            table = self.predict_windows(data)
            probabilities = table[[f"p_{name}" for name in self.classes]]
            return (probabilities.groupby(table["epoch"]).mean() if "epoch" in table else probabilities).to_numpy()
        windows, rate = np.asarray(data), sfreq or self.sfreq
        n_rows = windows.shape[-2] if windows.ndim > 1 else 0
        names = self.manifest.assumed_channels(n_rows) if channels is None else channels
        shape = (len(names), round(self.window * rate))
        if windows.ndim not in (2, 3) or windows.shape[-2:] != shape or windows.dtype.kind not in "fiu":
            raise InputError(
                f"A window is {shape[0]} channels x {shape[1]} samples ({self.window:g} s at {rate:g} Hz), not an "
                f"array of shape {windows.shape}. Pass channels= and sfreq= if yours differ from the model's."
            )
        picked = picks_by_name(self.manifest, names, "The window").of(windows.reshape(-1, *shape))
        probabilities = self.probabilities_of(scaled(picked, self._unit.of_windows(picked, rate, "The window")), rate)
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
            The recording. Windows are cut at its markers, as in training. If a Raw has none of those markers, windows
            slide along it, unless the model needs them locked to the stimulus. Windows that touch a `BAD_` annotation
            are left out.
        events : dict, optional
            Maps markers to classes, if the markers differ from those of the training data.
        slide : bool, default False
            Whether to ignore a Raw's markers, and slide windows along all of it.
        step : float, optional
            The seconds from the start of one window to the next. The default is the step of training.

        Returns
        -------
        DataFrame
            A row for each window, with the columns `onset` (in seconds), `predicted` and `p_<class>`. For Epochs there
            is also `epoch`, the epoch's index.
        """
        import pandas as pd

        recording = with_applicable_bad_spans(
            self.manifest, data if isinstance(data, Recording) else self._from_mne(data)
        )
        self.restart()
        picks, rows = picks_in_recording(self.manifest, recording), range(len(recording.channels))
        n_times = round(self.window * recording.sfreq)
        marked = {} if slide or recording.interval is not None else self.marked(recording, events)
        if self.manifest.recorded and not (marked or slide or recording.interval):
            found = f"{recording.name} has {describe_markers(recording.markers)}, none of which starts an epoch"
            require_locked_windows(self.manifest, found, "Name its markers with --events, or give --slide.")
        windowing = windowing_for_epochs(self.manifest, recording, self.manifest.windowing_with(step))
        starts = window_starts(recording, windowing, marked)
        factor = UnitDetector(self.manifest).of_recording(
            picks.of(excerpts_of(recording)), recording.sfreq, recording.name
        )
        windows = (scaled(picks.of(cut(recording.signal, rows, start[None], n_times)), factor) for start in starts)
        probabilities = np.concatenate([self.probabilities_of(window, recording.sfreq) for window in windows])
        table = pd.DataFrame(probabilities, columns=[f"p_{name}" for name in self.classes])
        table.insert(0, "onset", starts / recording.sfreq)
        table.insert(1, "predicted", np.array(self.classes)[probabilities.argmax(1)])
        if recording.interval is not None:
            table["epoch"] = np.arange(len(starts)) * len(recording.onsets) // len(starts)
        if hasattr(data, "info") or recording.interval is None:
            return table
        return self._keep_known_classes(table, recording, events)

    def push(
        self,
        samples: Any,
        *,
        channels: Sequence[str] | None = None,
        sfreq: float | None = None,
        markers: Iterable[tuple[int, object]] | None = None,
        lost: int = 0,
        step: float | None = None,
        confidence: float | None = None,
    ) -> list[Decision]:
        """Decodes a live signal chunk by chunk, and returns the decisions that this chunk completes.

        The first push fixes `channels`, `sfreq`, `step`, `confidence` and whether there are markers, until `restart`.

        Parameters
        ----------
        samples : array of shape (n_channels, n_samples)
            The next chunk, of any length. The signal's unit is detected from its first windows.
        channels : sequence of str, optional
            The names of the chunk's channels, as for `predict_proba`.
        sfreq : float, optional
            The signal's sampling rate in Hz. The default is the model's `sfreq`.
        markers : list of (sample, marker), optional
            New markers, each with its sample counted from the first push. A marker may come before its sample, or up
            to 30 s after. If the first push passes a list, even an empty one, windows are cut at markers as in
            training. Otherwise they slide.
        lost : int, default 0
            The number of samples that were lost before this chunk. No window spans the gap.
        step : float, optional
            The seconds from the start of one window to the next. The default is the step of training.
        confidence : float, optional
            Turns on dynamic stopping: evidence accumulates over windows until a class or key is this probable.

        Returns
        -------
        list of Decision
            Without `confidence`, there is one for each window, or one for each character if the markers are a
            speller's row and column codes.
        """
        names = None if channels is None else tuple(channels)
        settings = {"channels": names, "sfreq": sfreq, "step": step, "confidence": confidence}
        if (session := self._push_session) is None:
            session = PushSession(self.manifest, self.probabilities_of, samples, markers is not None, settings)
            self.restart()
        decisions = session.push(samples, markers, lost, settings)
        self._push_session = session
        return decisions

    def spell(self, data: Any, *, grid: Sequence[str] | None = None, flash_order: str | None = None) -> str:
        """Decodes the text that was spelled in a P300 speller's recording.

        Parameters
        ----------
        data : mne.io.Raw
            The recording, whose flashes must have row and column codes.
        grid : sequence of str, optional
            The speller's keys, one string for each row. The default is the grid of training.
        flash_order : {"rows", "columns"}, optional
            Whether the codes number the rows or the columns first.

        Returns
        -------
        str
            The most probable key for each character.
        """
        recording = data if isinstance(data, Recording) else self._from_mne(data)
        return self.text_of(self.predict_windows(recording), recording, grid, flash_order)

    def text_of(
        self, table: pd.DataFrame, recording: Recording, rows: Sequence[str] | None, flash_order: str | None
    ) -> str:
        """Returns the text that a `predict_windows` table of this recording spells."""
        flashes = recording.flashes
        if not PARADIGMS[self.manifest.paradigm].spells or flashes is None:
            raise InputError(f"{recording.name}: spelling needs a P300 model, and flashes with row and column codes.")
        grid = chosen_grid(rows, flash_order, self.manifest.grid or flashes.grid)
        if flashes.codes.max() > grid.n_codes:
            raise InputError(f"{recording.name}: {grid.mismatch(flashes.codes.max())}")
        offsets = self.manifest.windowing.offsets(self.window, recording.sfreq)
        onsets = np.rint(table["onset"].to_numpy() * recording.sfreq) - np.resize(offsets, len(table))
        coded = np.isin(onsets, flashes.onsets)
        at = np.searchsorted(flashes.onsets, onsets[coded])
        return spelled(table[f"p_{TARGET}"].to_numpy()[coded], flashes.codes[at], flashes.characters[at], grid)

    def restart(self) -> None:
        """Starts a new signal: forgets what was pushed, and resets any adaptation of a model made with `--adapt`."""
        self._push_session = None
        for classifier, _ in self._members:
            classifier.restart()

    def marked(self, recording: Recording, events: Mapping[str, str] | None = None) -> dict[str, str]:
        """Maps each of the recording's markers that starts an epoch to its class in the model."""
        return marker_classes(self.manifest, recording, events)

    def _keep_known_classes(
        self, table: pd.DataFrame, recording: Recording, events: Mapping[str, str] | None
    ) -> pd.DataFrame:
        """Keeps the rows of epochs whose marker is one of the model's classes, or all rows if there are none."""
        marked = self.marked(recording, events)
        known = np.array([marker in marked for marker in recording.markers])
        return table[known[table["epoch"]]].reset_index(drop=True) if known.any() else table

    def probabilities_of(self, windows: NDArray[Any], sfreq: float) -> NDArray[np.float64]:
        """Returns (n_windows, n_classes) probabilities for unfiltered (n_windows, n_inputs, n_times).

        The windows must already have the channels, reference and unit of the training data.
        """
        if not len(windows):
            return np.empty((0, len(self.classes)))
        steps = self.manifest.preprocessing
        with one_thread():
            return self.probabilities_of_preprocessed(steps.apply(windows, sfreq, round(self.window * steps.sfreq)))

    def probabilities_of_preprocessed(self, X: NDArray[np.float32]) -> NDArray[np.float64]:
        with one_thread():
            return soft_vote([(log_probabilities_by_window(classifier, X), vote) for classifier, vote in self._members])

    def _from_mne(self, data: Any) -> Recording:
        from data.sources.mne_objects import recording_for_model

        return recording_for_model(data, self.info["configuration"].get("markers"), self._inputs)
