"""The latest samples of an endless signal, in a fixed amount of memory."""

import numpy as np
from numpy.typing import NDArray


class Ring:
    """Samples are numbered from the first that was ever added. It holds those from `first` up to `end`."""

    def __init__(self, n_rows: int, capacity: int) -> None:
        self._values = np.zeros((n_rows, capacity))
        self.capacity = capacity
        self.end = 0

    @property
    def first(self) -> int:
        return max(0, self.end - self.capacity)

    def add(self, samples: NDArray[np.number]) -> None:
        """Takes (n_rows, n_samples)."""
        self.end += samples.shape[1]
        kept = samples[:, -self.capacity :]
        self._values[:, np.arange(self.end - kept.shape[1], self.end) % self.capacity] = kept

    def take(self, start: int, end: int) -> NDArray[np.float64]:
        """Returns a copy of (n_rows, end - start)."""
        return self._values.take(np.arange(start, end) % self.capacity, axis=1)
