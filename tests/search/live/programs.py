"""Stand-ins that describe and send their streams as amplifiers' programs do, and the files that those programs write.

Each follows the source file that its docstring names.
"""

import time
from dataclasses import dataclass

import mne
import numpy as np
import pandas as pd
from mne_lsl import lsl

from tests.search.live.lab import unique

MUSE = ["TP9", "AF7", "AF8", "TP10", "Right AUX"]
CAP = ["Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"]


@dataclass(frozen=True)
class Take:
    """EEG in microvolts. For 2 s after marker 1 there is a 12 Hz rhythm on row 1, and after marker 2 on row 3."""

    signal: np.ndarray
    sfreq: int
    onsets: np.ndarray
    codes: np.ndarray

    @classmethod
    def planted(cls, n_channels, sfreq, seed, n_epochs=4):
        rng, onsets = np.random.default_rng(seed), sfreq + 3 * sfreq * np.arange(n_epochs) + 7
        signal, codes = rng.normal(0, 10, (n_channels, (3 * n_epochs + 1) * sfreq)), np.resize([1, 2, 2, 1], n_epochs)
        for onset, code in zip(onsets, codes, strict=True):
            signal[2 * code - 1, onset : onset + 2 * sfreq] += 25 * np.sin(24 * np.pi * np.arange(2 * sfreq) / sfreq)
        return cls(signal.round(1), sfreq, onsets, codes)

    @property
    def times(self):
        return np.arange(self.signal.shape[1]) / self.sfreq

    def line(self, width=1, rest=0):
        values = np.full(self.signal.shape[1], float(rest))
        values[self.onsets[:, None] + np.arange(width)] = self.codes[:, None]
        return values


def outlet(name, kind, count, sfreq, *, dtype="float32", source=None, **fields):
    """Each of `fields`, such as `label`, has a text for every channel, or one for all."""
    info = lsl.StreamInfo(name, kind, count, sfreq, dtype, source or name)
    channels = info.desc.append_child("channels") if fields else None
    for row in range(count if fields else 0):
        channel = channels.append_child("channel")
        for field, texts in fields.items():
            channel.append_child_value(field, texts if isinstance(texts, str) else texts[row])
    return lsl.StreamOutlet(info)


def push(stream, rows, stamps, size):
    """Sends (n_channels, n_samples) in chunks. Only each chunk's last sample is stamped, and LSL derives the others."""
    samples = np.array(np.transpose(rows), stream.dtype, order="C")
    for start in range(0, len(samples), size):
        chunk = samples[start : start + size]
        if len(chunk) == 1:
            stream.push_sample(chunk[0], stamps[start])
        else:
            stream.push_chunk(chunk, stamps[start + len(chunk) - 1])


class Unity:
    """LSL4Unity's LSLMarkerStream.cs: one text, at no fixed rate, of the type LSL_Marker_Strings."""

    def __init__(self):
        self.name = unique("Unity")
        self._outlet = outlet(self.name, "LSL_Marker_Strings", 1, 0, dtype="string")

    def play(self, take, began):
        for onset, code in zip(take.onsets, take.codes, strict=True):
            self._outlet.push_sample([str(code)], began + onset / take.sfreq)


class UnityOutlet:
    """A subclass of LSL4Unity's BaseOutlet.cs, which labels its channels and sends them with every frame."""

    def __init__(self):
        self.name = unique("Unity")
        self._outlet = outlet(self.name, "Unity.State", 2, 0, dtype="int32", label=["Trial", "Cue"])

    def play(self, take, began):
        frames = np.arange(2, take.signal.shape[1], 5)
        trials = np.searchsorted(take.onsets, frames + 50)
        push(self._outlet, [trials, take.line(100)[frames]], began + frames / take.sfreq, 1)


class MuseLsl:
    """muse-lsl's stream.py and muse.py: labelled streams that share a name and a source id, stamped in Unix time."""

    n_channels, sfreq, events = 5, 256, "1=left,2=right"

    def __init__(self):
        self.name, self._cues = unique("Muse"), Unity()
        self._eeg = outlet(self.name, "EEG", 5, 256, label=MUSE, unit="microvolts", type="EEG")
        self._motion = outlet(self.name, "ACC", 3, 52, label=list("XYZ"), unit="g", type="accelerometer")
        self.flags = ["--source", self.name, "--markers", self._cues.name]

    @staticmethod
    def write(take, stem):
        columns = {"timestamps": 1.7e9 + take.times, **dict(zip(MUSE, take.signal, strict=True))}
        pd.DataFrame(columns | {"Marker0": take.line()}).to_csv(path := stem.with_suffix(".csv"), index=False)
        return path

    def play(self, take, began):
        self._cues.play(take, began)
        unix = max(lsl.local_clock() - time.time() for _ in range(10))
        push(self._eeg, take.signal, began - unix + take.times, 1)


class OpenBciGui:
    """The GUI's NetworkStreamOut.pde: no labels, and a marker for every sample on a second stream of type EEG."""

    n_channels, sfreq, events = 8, 250, "1=left,2=right"

    def __init__(self):
        self._eeg = outlet(unique("obci_eeg1"), "EEG", 8, 250, source="openbcigui")
        self._cues = outlet(unique("obci_eeg2"), "EEG", 1, 250, source="openbcigui")
        self.flags = ["--markers", self._cues.name]

    @staticmethod
    def write(take, stem):
        count = len(take.times)
        columns = {"Sample Index": np.arange(count) % 256}
        columns |= {f"EXG Channel {row}": values for row, values in enumerate(take.signal)}
        columns |= {f"Accel Channel {axis}": np.zeros(count) for axis in range(3)}
        table = pd.DataFrame(columns | {"Timestamp": 1.7e9 + take.times, "Marker Channel": take.line()})
        preamble = "%OpenBCI Raw EXG Data\n%Number of channels = 8\n%Sample Rate = 250 Hz\n"
        (path := stem.with_suffix(".txt")).write_text(preamble + table.to_csv(index=False))
        return path

    def play(self, take, began):
        push(self._cues, [take.line()], began + take.times, 10)
        push(self._eeg, take.signal, began + take.times, 10)


class Unicorn:
    """UnicornLSL's MainUI.cs: 17 channels without labels, of the type Data, of which the first 8 are EEG."""

    n_channels, sfreq, events = 8, 250, "1=left,2=right"
    _OTHERS = tuple(f"{sensor} {axis}" for sensor in ("Accelerometer", "Gyroscope") for axis in "XYZ")
    _NAMES = (*(f"EEG {n}" for n in range(1, 9)), *_OTHERS, "Battery Level", "Counter", "Validation Indicator")

    def __init__(self):
        self._eeg, self._cues = outlet(unique("UN"), "Data", 17, 250), UnityOutlet()
        self.flags = ["--markers", self._cues.name]

    @staticmethod
    def _rows(take):
        count = len(take.times)
        motion = np.random.default_rng(0).normal(0, 1, (6, count))
        return np.vstack([take.signal, motion, np.full(count, 80), np.arange(count), np.ones(count)])

    @classmethod
    def write(cls, take, stem):
        columns = {"Timestamp": 1.7e9 + take.times, **dict(zip(cls._NAMES, cls._rows(take), strict=True))}
        pd.DataFrame(columns | {"Trigger": take.line()}).to_csv(path := stem.with_suffix(".csv"), index=False)
        return path

    def play(self, take, began):
        self._cues.play(take, began)
        push(self._eeg, self._rows(take), began + take.times, 1)


class LiveAmp:
    """LSL-LiveAmp's mainwindow.cpp: trigger channels that are -1, except at the sample at which the port changes."""

    n_channels, sfreq, events = 8, 250, "Stimulus/S  1=left,Stimulus/S  2=right"

    def __init__(self):
        self._eeg = outlet(
            unique("LiveAmpSN"),
            "EEG",
            13,
            250,
            label=[*CAP[::-1], "ACC_X", "ACC_Y", "ACC_Z", "DeviceTrigger", "STETriggerIn"],
            type=["EEG"] * 8 + ["ACC"] * 3 + ["Trigger"] * 2,
            unit=["microvolts"] * 8 + ["milliGs"] * 3 + ["integer"] * 2,
        )
        self.flags = ["--markers", "STETriggerIn"]

    @staticmethod
    def write(take, stem):
        """The markers are named as MNE reads those of BrainVision Recorder."""
        raw = mne.io.RawArray(1e-6 * take.signal, mne.create_info(CAP, take.sfreq, "eeg"), verbose="error")
        raw.set_annotations(mne.Annotations(take.onsets / take.sfreq, 0, [f"Stimulus/S  {n}" for n in take.codes]))
        raw.save(path := stem.with_name(f"{stem.name}_raw.fif"), verbose="error")
        return path

    def play(self, take, began):
        port, idle = take.line(rest=-1), np.full(len(take.times), -1)
        port[take.onsets + 5] = 0
        push(self._eeg, [*take.signal[::-1], idle, idle, idle, idle, port], began + take.times, 10)


class Counts(LiveAmp):
    """Integers as in LSL-BrainAmpSeries' raw stream, from a program that declares no rate and has its own clock."""

    def __init__(self):
        described = {"label": [*CAP, "triggerStream"], "unit": "microvolts", "scaling_factor": "0.1"}
        self._eeg = outlet(unique("counts"), "EEG", 9, 0, dtype="int16", **described)
        self.flags = ["--markers", "9"]

    def play(self, take, began):
        rows = [*np.rint(10 * take.signal), take.line(width=20, rest=255)]
        push(self._eeg, rows, began + 100 + take.times, 1)
