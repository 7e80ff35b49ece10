"""How long a loaded model takes over one raw window, for each classifier of the default space.

python -m tests.benchmarks.latency [BUNDLE ...]
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import models
from models.method import Method
from models.registry import CLASSIFIERS
from tests.models.bundles import write_bundle

TARGET_SECONDS = 0.020


def report(name, model):
    windows = np.random.default_rng(0).normal(0, 10, (200, len(model.channels), model.n_times))
    seconds = []
    for window in windows:
        began = time.perf_counter()
        model.predict(window)
        seconds.append(time.perf_counter() - began)
    median, slow = np.percentile(seconds[1:], [50, 95])
    print(
        f"{name:28} median {1000 * median:5.1f} ms, 95th percentile {1000 * slow:5.1f} ms: "
        f"{slow / TARGET_SECONDS:.2f} of the target"
    )


def main(bundles):
    for path in bundles:
        report(path, models.load(path))
    if bundles:
        return
    print("One raw window of 8 channels and 2 s at 256 Hz. Target: under 20 ms.")
    cases = {name: [(name, {})] for name in CLASSIFIERS["ssvep"] if Method.built_in(name).kind.affordable}
    largest = {"delay": 4, "harmonics": 3}
    cases |= {f"{name}, p=4, 3 harmonics": [(name, largest)] for name in ("mdm", "tangent")}
    cases["ensemble of eight"] = [(name, {}) for name in ("cca_logistic", "tangent", "mdm", "cnn1d") * 2]
    for name, members in cases.items():
        with tempfile.TemporaryDirectory() as folder:
            report(name, models.load(write_bundle(Path(folder), members)))


if __name__ == "__main__":
    main(sys.argv[1:])
