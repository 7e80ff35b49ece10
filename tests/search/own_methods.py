"""What a user might bring: classifiers and augmenters that the search imports by path."""

import os
import signal
import time

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from torch import nn


class Oracle:
    """Plants a gain: it knows how the simulator works, and makes fresh windows of the same kind."""

    def __init__(self, sfreq, frequencies, seed):
        self.sfreq, self.frequencies, self.rng = sfreq, frequencies, np.random.default_rng(seed)

    def fit(self, X, y):
        self.shape, self.size = X.shape[1:], X.std()

    def sample(self, y):
        times = np.arange(self.shape[1]) / self.sfreq
        cycles = np.array(self.frequencies)[y][:, None, None] * times + self.rng.random((len(y), 1, 1))
        return self.size * (0.5 * np.sin(2 * np.pi * cycles) + 0.8 * self.rng.normal(size=(len(y), *self.shape)))


class Fragile(ClassifierMixin, BaseEstimator):
    def __init__(self, fault="raises"):
        self.fault = fault

    def fit(self, X, y):
        if self.fault == "hangs":
            time.sleep(3600)
        if self.fault == "overreaches":
            np.ones(2**50)
        if self.fault == "outgrows":  # as the kernel's out-of-memory killer ends a process
            os.kill(os.getpid(), signal.SIGKILL)
        if self.fault == "raises":
            raise RuntimeError("<b>no luck</b>")
        self.classes_ = np.unique(y)
        return self

    def predict(self, X):
        return self.predict_proba(X).argmax(1)

    def predict_proba(self, X):
        return np.full((len(X), len(self.classes_)), np.nan)


class PowerNet(nn.Module):
    """Has braindecode's constructor, and like its cropped networks answers for each of several crops."""

    def __init__(self, n_chans, n_outputs, n_times=None, sfreq=None, filters=4):
        super().__init__()
        self.filters, self.head = nn.Conv1d(n_chans, filters, round(sfreq / 8)), nn.Conv1d(filters, n_outputs, 1)

    def forward(self, windows):
        return self.head(nn.functional.adaptive_avg_pool1d(self.filters(windows).square(), 2).log())
