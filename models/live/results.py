"""What live decoding gives: each window's probabilities, and the decisions that rest on them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Window:
    """One decoded window, which is a row of `predict_windows`.

    Attributes
    ----------
    onset : float
        Its start, in seconds from the first sample.
    last_sample : int
        The number of its last sample. Samples count from 0, and lost ones count too.
    predicted : str
        The most probable class.
    probabilities : array of shape (n_classes,)
    """

    onset: float
    last_sample: int
    predicted: str
    probabilities: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Decision:
    """A class, or a speller's key, and the windows that it rests on.

    Attributes
    ----------
    options : tuple of str
        The model's classes, or the speller's keys.
    probabilities : array of shape (n_options,)
    windows : tuple of Window
        One, unless evidence was gathered.
    """

    options: tuple[str, ...]
    probabilities: NDArray[np.float64]
    windows: tuple[Window, ...]

    @property
    def predicted(self) -> str:
        """Returns the option that was decided on."""
        return self.options[self.probabilities.argmax()]

    @property
    def onset(self) -> float:
        """Returns the start of its first window, in seconds from the first sample."""
        return self.windows[0].onset

    @property
    def last_sample(self) -> int:
        """Returns the number of its last window's last sample."""
        return self.windows[-1].last_sample

    def __repr__(self) -> str:
        return f"Decision({self.predicted!r}, p={self.probabilities.max():.3f}, onset={self.onset:g})"
