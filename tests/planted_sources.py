"""Epochs of noise on a named cap, with a response planted in chosen channels, as arrays and as files."""

import numpy as np
import pandas as pd

from data.shards.window_set import Windows
from models.catalogue.method import Task

CAP = ("Fp1", "Fp2", "F3", "F4", "T7", "T8", "C3", "Cz", "C4", "P3", "P4", "O1", "O2")
SFREQ = 128.0
CLASSES = {"mi": ("left", "right"), "ssvep": ("9", "11"), "p300": ("NonTarget", "Target")}


def planted(paradigm, sources, seed, n=48, channels=CAP, hertz=20.0, strength=1.0):
    """Returns 1 s epochs and their labels. In imagery, the sources take turns at which class has the rhythm."""
    rng, seconds = np.random.default_rng(seed), np.arange(int(SFREQ)) / SFREQ
    y = rng.permutation(np.arange(n) % 4 == 0 if paradigm == "p300" else np.arange(n) % 2).astype(int)
    X = rng.normal(size=(n, len(channels), len(seconds))) + 0.7 * rng.normal(size=(n, 1, len(seconds)))
    for number, name in enumerate(sources):
        phase = rng.uniform(0, 2 * np.pi, (n, 1))
        if paradigm == "mi":
            response = (y == number % 2)[:, None] * np.sin(
                2 * np.pi * (hertz + rng.normal(0, 0.7, (n, 1))) * seconds + phase
            )
        elif paradigm == "ssvep":
            response = np.sin(2 * np.pi * (9 + 2 * y[:, None]) * seconds + phase)
        else:
            response = y[:, None] * np.exp(-(((seconds - 0.4) / 0.08) ** 2))
        X[:, channels.index(name)] += strength * 1.5 * response
    return (10 * X).astype(np.float32), y


def write(path, paradigm, sources, seed, *, change=lambda X, y: (X, y), sfreq=SFREQ, channels=CAP, **options):
    X, y = change(*planted(paradigm, sources, seed, channels=channels, **options))
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savez(path, X=X, y=np.array(CLASSES[paradigm])[y], sfreq=sfreq, ch_names=np.array(channels))
    return path


def windows_and_task(paradigm, parts, channels=CAP):
    """Joins (X, y) pairs as the recordings of one day, in four validation folds."""
    X, y = (np.concatenate(own) for own in zip(*parts, strict=True))
    rows, recording = np.arange(len(y)), np.repeat(np.arange(len(parts)), [len(own) for _, own in parts])
    index = pd.DataFrame({"y": y, "epoch": rows, "block": rows, "recording": recording, "day": 0})
    index = index.assign(start=1000 * rows, stop=1000 * rows + 128, fold=rows * 4 // len(y))
    task = Task(
        paradigm=paradigm,
        sfreq=SFREQ,
        frequencies=(9.0, 11.0) if paradigm == "ssvep" else (None, None),
        n_channels=len(channels),
        n_times=X.shape[-1],
        channel_names=channels,
        class_names=CLASSES[paradigm],
    )
    return Windows(X, y, index), task
