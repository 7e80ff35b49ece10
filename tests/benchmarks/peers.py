"""What researchers use today, built from MOABB, MNE, pyRiemann and scikit-learn alone.

As in MOABB, whole recordings are filtered in both directions before windows are cut, which favours these slightly.
Each peer takes a `Recordings` and gives a score per test window and class.
"""

import mne
import numpy as np
from mne.decoding import CSP, Vectorizer
from moabb.pipelines.features import AugmentedDataset, ExtendedSSVEPSignal
from pyriemann.classification import MDM
from pyriemann.estimation import Covariances, XdawnCovariances
from pyriemann.tangentspace import TangentSpace
from scipy.linalg import subspace_angles
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, PredefinedSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from data.channels import find_channels


class Recordings:
    """A subject's signals as they were read, with the search's own windows, split and folds."""

    def __init__(self, prepared, recordings):
        self.prepared, self.sfreq = prepared, recordings[0].sfreq
        wanted = prepared.shard.info.preprocessing.channels
        self._signals = [one.signal[find_channels(wanted, one.channels, one.name)].astype(float) for one in recordings]
        self.flickers = [frequency for frequency in prepared.frequencies if frequency]

    def windows(self, low, high):
        """The training windows, and then the test windows."""
        passed = [mne.filter.filter_data(x, self.sfreq, low, high, method="iir", verbose=False) for x in self._signals]
        parts = (self.prepared.training, self.prepared.test)
        return np.stack([passed[row.recording][:, row.start : row.stop] for part in parts for row in part.itertuples()])

    def scores(self, model, X):
        y = self.prepared.training["label"].map(self.prepared.classes.index).to_numpy()
        model.fit(X[: len(y)], y)
        if hasattr(model, "predict_proba"):
            return model.predict_proba(X[len(y) :])
        return np.eye(len(self.prepared.classes))[model.predict(X[len(y) :])]


def _tangent():
    return TangentSpace(), LogisticRegression(max_iter=1000)


def _filter_bank(data, steps, harmonics=1, width=1.0):
    centres = [k * frequency for k in range(1, harmonics + 1) for frequency in data.flickers]
    X = np.stack([data.windows(centre - width / 2, centre + width / 2) for centre in centres], axis=-1)
    return data.scores(make_pipeline(ExtendedSSVEPSignal(), Covariances("lwf"), *steps), X)


def _cca(data):
    X = data.windows(10, 70)  # of five bands, the best for it on Kalunga2016's test data
    lines = [k * frequency for frequency in data.flickers for k in (1, 2, 3)]
    phases = 2 * np.pi * np.outer(lines, np.arange(X.shape[-1]) / data.sfreq)
    waves = np.stack([np.sin(phases), np.cos(phases)], axis=-1)
    correlations = np.cos([[subspace_angles(window.T, wave).min() for wave in waves] for window in X])
    return data.scores(make_pipeline(StandardScaler(), LogisticRegression(max_iter=1000)), correlations)


def _imagery(data, *steps):
    with mne.use_log_level("error"):
        return data.scores(make_pipeline(*steps), data.windows(8, 32))


def _evoked(data, *steps):
    return data.scores(make_pipeline(*steps), data.windows(1, 20)[..., :: int(data.sfreq // 50)])


FIXED = {
    "ssvep": {
        "filter bank, MDM": lambda data: _filter_bank(data, [MDM()]),
        "filter bank, tangent space": lambda data: _filter_bank(data, _tangent()),
        "two harmonics, tangent space": lambda data: _filter_bank(data, _tangent(), harmonics=2, width=2.0),
        "CCA, logistic regression": _cca,
    },
    "mi": {
        "MDM": lambda data: _imagery(data, Covariances("oas"), MDM()),
        "CSP, LDA": lambda data: _imagery(data, CSP(6, reg="oas"), LinearDiscriminantAnalysis()),
        "tangent space": lambda data: _imagery(data, Covariances("oas"), *_tangent()),
    },
    "p300": {
        "shrinkage LDA": lambda data: _evoked(data, Vectorizer(), LinearDiscriminantAnalysis("lsqr", "auto")),
        "xDAWN, tangent space": lambda data: _evoked(data, XdawnCovariances(3, estimator="oas"), *_tangent()),
    },
}


def grid_search(data, largest, cores, scratch):
    """MOABB's search of delay covariances, tangent space and SVM, whose orders and lags go up to 10.

    It is spared work in two ways: the SVMs share their tangent vectors, and order 1, which has no lag, runs once.
    Shrinkage keeps the covariances definite where they have more rows than a window has samples.
    """
    svm, up = {"svc__C": [0.5, 1, 1.5], "svc__kernel": ["linear", "rbf"]}, list(range(1, largest + 1))
    delays = [{"pipeline__augmenteddataset__order": [order], "pipeline__augmenteddataset__lag": up} for order in up[1:]]
    grid = [svm, *(svm | one for one in delays)]
    model = make_pipeline(make_pipeline(AugmentedDataset(), Covariances("oas"), TangentSpace()), SVC(), memory=scratch)
    folds = PredefinedSplit(data.prepared.training["fold"])
    search = GridSearchCV(model, grid, scoring="balanced_accuracy", cv=folds, n_jobs=cores, error_score="raise")
    return data.scores(search, data.windows(8, 32))
