"""What the tests of faults share: a classifier that notes each fit, and the check that no trial was lost or repeated.

The module travels to the workers as a user's own would, so it imports nothing of the tests.
"""

import contextlib
import json
import os
import time
from pathlib import Path

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin


class Noted(ClassifierMixin, BaseEstimator):
    """Adds a line to `folder`/fits for each fit, and takes the seconds in `folder`/slow while that exists."""

    def __init__(self, folder="", mark=0.0):
        self.folder, self.mark = folder, mark

    def fit(self, X, y):
        folder = Path(self.folder)
        with (folder / "fits").open("a") as file:
            file.write(json.dumps({"mark": self.mark, "process": os.getpid()}) + "\n")
        with contextlib.suppress(FileNotFoundError):
            time.sleep(float((folder / "slow").read_text()))
        self.classes_ = np.unique(y)
        return self

    def predict(self, X):
        return self.predict_proba(X).argmax(1)

    def predict_proba(self, X):
        return np.random.default_rng(int(self.mark * 1e6)).dirichlet(np.ones(len(self.classes_)), len(X))


def noted_options(folder):
    space = {"folder": str(folder), "mark": {"low": 0.001, "high": 1.0, "log": True}}
    plugin = {"kind": "classifier", "path": "faults:Noted", "space": space}
    alone = {"classifiers": "noted", "augmenters": "none", "transfer": "none"}
    return {"plugins": {"noted": plugin}, **alone, "sampler": "random", "scheduler": "none"}


def _whole_lines(path):
    return [json.loads(line) for line in path.read_bytes().split(b"\n")[:-1]] if path.exists() else []


def ledger(study):
    return _whole_lines(study / "ledger.jsonl")


def fits(folder):
    return _whole_lines(folder / "fits")


def assert_each_ran_once(records, *, subjects, trials):
    assert len(records) == subjects * (trials + 1)
    assert len({record["trial"] for record in records}) == len(records)
    assert len({(record["subject"], record["proposed"]) for record in records}) == len(records)


def wait_until(condition, process=None, seconds=300):
    """Fails at once if `process` ends first."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert process is None or process.poll() is None, process.communicate()[0]
        assert time.monotonic() < deadline, "it never came to pass"
        time.sleep(0.02)
    return result
