"""Where in a recording its epochs and their windows lie."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, PositiveFloat

from data.errors import InputError
from data.recording import Recording


class Windowing(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    interval: tuple[float, float]
    lengths: tuple[PositiveFloat, ...]
    step: PositiveFloat | None = None
    """None steps by the window's own length."""

    def offsets(self, length: float, sfreq: float) -> NDArray[np.int64]:
        """Returns the first sample of each window of an epoch, counted from its marker."""
        step = self.step or length
        count = math.floor((self.interval[1] - self.interval[0] - length) / step + 1e-6) + 1
        starts = np.round((self.interval[0] + step * np.arange(count)) * sfreq).astype(np.int64)
        first, end = self.span(sfreq)
        return np.maximum(np.minimum(starts, end - round(length * sfreq)), first)

    def span(self, sfreq: float) -> tuple[int, int]:
        """Returns the first sample of an epoch and the one after its last, counted from its marker."""
        first = round(self.interval[0] * sfreq)
        return first, first + round(round(self.interval[1] - self.interval[0], 6) * sfreq)

    def epochs(self, recording: Recording, classes: Mapping[str, str]) -> tuple[list[int], list[str], int]:
        """Returns the marker sample and class of each whole epoch, and how many ran off an end of the recording."""
        first, end = self.span(recording.sfreq)
        if recording.interval is not None:
            low, high = (round(seconds * recording.sfreq) for seconds in recording.interval)
            if first < low or end > high:
                raise InputError(
                    f"{recording.name}: its epochs run from {recording.interval[0]:g} to "
                    f"{recording.interval[1]:g} s, which does not cover --interval {self.interval[0]:g},"
                    f"{self.interval[1]:g}. Narrow the interval."
                )
        pairs = zip(recording.onsets.tolist(), recording.markers, strict=True)
        # One event is often written twice, as an annotation and on a stimulus channel.
        marked = list(dict.fromkeys((onset, classes[marker]) for onset, marker in pairs if marker in classes))
        whole = [pair for pair in marked if pair[0] + first >= 0 and pair[0] + end <= recording.signal.shape[1]]
        return [onset for onset, _ in whole], [label for _, label in whole], len(marked) - len(whole)


def cut(signal: NDArray[np.float32], rows: Sequence[int], starts: NDArray[np.int64], n_times: int) -> NDArray:
    """Copies (n_starts, n_rows, n_times) out of (n_channels, n_samples)."""
    views = np.lib.stride_tricks.sliding_window_view(signal, n_times, axis=1)
    return views[np.asarray(rows)[None, :], starts[:, None]]
