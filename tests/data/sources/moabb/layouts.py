"""Small files in the real layout of MOABB's datasets, by the names under which MOABB downloads them.

Motor imagery has a 12 Hz rhythm on one channel for each class, SSVEP has the flicker on Oz, and P300 has a bump on Pz.
Codes, timings and channel positions are those of each dataset's description, and owe nothing to `known.toml`.
"""

import io
import re
import tarfile
import zipfile

import mne
import numpy as np
import pybv
from scipy.io import savemat

RHYTHM_OF = {"left_hand": "C4", "right_hand": "C3", "feet": "Cz", "tongue": "Fz", "rest": "Fz"}
WANG = [8 + column + row / 5 for row in range(5) for column in range(8)]
BETA = [8 + (place + 3) % 40 / 5 for place in range(40)]
NAKANISHI = [9.25, 11.25, 13.25, 9.75, 11.75, 13.75, 10.25, 12.25, 14.25, 10.75, 12.75, 14.75]
# Keys of the usual 6 x 6 speller, as (row, column).
SPELT = {"B": (0, 1), "C": (0, 2), "I": (1, 2), "Q": (2, 4)}


def imagery(rng, n_channels, sfreq, rows, task, period):
    """Returns (samples, channels), and the start of each trial. Trial i has its rhythm on channel `rows[i]`."""
    starts = round(sfreq) + round(period * sfreq) * np.arange(len(rows))
    signal = rng.normal(0, 5, (starts[-1] + round((period + 1) * sfreq), n_channels)).astype(np.float32)
    during = np.arange(round(task[0] * sfreq), round(task[1] * sfreq))
    for start, row in zip(starts, rows, strict=True):
        signal[start + during, row] += 8 * np.sin(2 * np.pi * (12 * during / sfreq + rng.random()))
    return signal, starts


def flicker(rng, frequencies, step, shape, row, sfreq, task):
    """Returns (targets, blocks, channels, samples), in whole microvolts to keep the file small."""
    trials = rng.integers(-8, 9, (len(frequencies), *shape), np.int8)
    during = np.arange(round(task[0] * sfreq), round(task[1] * sfreq))
    for target, hertz in enumerate(frequencies):
        phase = np.pi / 2 * round((hertz - min(frequencies)) / step)
        wave = 20 * np.sin(2 * np.pi * hertz * (during - during[0]) / sfreq + phase)
        trials[target, :, row, during] += np.round(wave).astype(np.int8)[:, None]
    return trials


def speller(rng, n_channels, row, sfreq, columns_first=True):
    """Returns (samples, channels), each sample's class (1 or 2) and code (1 to 12), and each character's start."""
    gap, onsets, codes, targets = round(sfreq / 4), [], [], []
    for number, (key_row, key_column) in enumerate(SPELT.values()):
        wanted = (key_column + 1, key_row + 7) if columns_first else (key_row + 1, key_column + 7)
        order = np.concatenate([rng.permutation(12) + 1 for _ in range(3)])
        onsets += list(gap * (8 + 48 * number + np.arange(len(order))))
        codes += list(order)
        targets += [code in wanted for code in order]
    signal = rng.normal(0, 5, (onsets[-1] + 8 * gap, n_channels))
    kinds, stimuli = np.zeros((2, len(signal)), np.int32)
    bump = 25 * np.exp(-0.5 * ((np.arange(round(sfreq * 0.6)) / sfreq - 0.3) / 0.04) ** 2)
    for onset, code, target in zip(onsets, codes, targets, strict=True):
        kinds[onset : onset + 8], stimuli[onset : onset + 8] = 1 + target, code
        signal[onset : onset + len(bump), row] += target * bump
    return signal, kinds, stimuli, np.array(onsets[::36]) + 1


def cells(items):
    array = np.empty(len(items), object)
    array[:] = items
    return array


def graz(n_channels, sfreq, rows, task, runs):
    """`rows` has each class's channel, and `runs` the number of runs in the files that end in T and in E."""

    def write(path, rng):
        structs = []
        for _ in range(runs[path.stem.endswith("E")]):
            y = rng.permutation(np.arange(3 * len(rows)) % len(rows))
            X, starts = imagery(rng, n_channels, sfreq, np.array(rows)[y], task, task[1] + 1)
            classes = cells([f"class {number}" for number in range(len(rows))])
            about = {"artifacts": 0 * y, "gender": "female", "age": 25}
            structs.append({"X": X, "trial": starts + 1, "y": y + 1, "fs": sfreq, "classes": classes, **about})
        savemat(path, {"data": cells(structs)})

    return write


def bnci_speller(channels, runs, scale, columns_first):
    def write(path, rng):
        lines = ["Col", "Row"] if columns_first else ["Row", "Col"]
        structs = []
        for _ in range(runs):
            X, y, stimuli, starts = speller(rng, len(channels), channels.index("Pz"), 256, columns_first)
            structs.append(
                {
                    "channels": cells(channels),
                    "X": scale * X,
                    "y": y,
                    "y_stim": stimuli,
                    "trial": starts,
                    "classes": cells(["NonTarget", "Target"]),
                    "classes_stim": cells([f"{line}{number}" for line in lines for number in range(1, 7)]),
                    **{"gender": "male", "age": "55", "ALSfrs": "13", "onsetALS": "spinal"},
                }
            )
        savemat(path, {"data": structs[0] if runs == 1 else cells(structs)})

    return write


def guger(path, rng):
    def run():
        X, kinds, stimuli, _ = speller(rng, 8, 3, 256)
        return np.vstack([np.arange(len(X)) / 256, X.T, stimuli, kinds == 2])

    savemat(path, {path.stem: {"train": run(), "test": run()}})


def brain_invaders(path, rng):
    X, kinds, _, _ = speller(rng, 16, 10, 512)
    content = io.BytesIO()
    savemat(
        content, {"samples": np.column_stack([np.arange(len(X)) / 512, X, kinds * (np.diff(kinds, prepend=0) > 0)])}
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(f"{path.stem}.mat", content.getvalue())


def cho(path, rng):
    (left, starts), (right, _) = (imagery(rng, 68, 512, [row] * 8, (0, 3), 4) for row in (49, 12))
    event = np.isin(np.arange(len(left)), starts).astype(np.uint8)
    savemat(path, {"eeg": {"imagery_left": left.T, "imagery_right": right.T, "imagery_event": event, "srate": 512}})


def lee_imagery(path, rng):
    def run():
        y = rng.permutation(np.arange(8) % 2)
        x, starts = imagery(rng, 4, 1000, y, (0, 4), 5)
        return {
            "x": x,
            "t": starts[None],
            "fs": 1000,
            "y_dec": y[None] + 1,
            "class": np.array([["1", "right"], ["2", "left"]], object),
            "chan": cells(["C3", "C4", "Cz", "Fz"]),
            "EMG": rng.normal(size=(len(x), 2)).astype(np.float32),
            "EMG_index": cells(["EMG1", "EMG2"]),
        }

    savemat(path, {"EEG_MI_train": run(), "EEG_MI_test": run()})


def schirrmeister(path, rng):
    names, y = ["right_hand", "left_hand", "feet", "rest"], rng.permutation(np.arange(12) % 4)
    signal, starts = imagery(rng, 5, 500, y, (0, 4), 5)
    info = mne.create_info(["EEG C3", "EEG C4", "EEG Cz", "EEG Fz", "EOG EOGh"], 500, "eeg")
    raw = mne.io.RawArray(signal.T * 1e-6, info, verbose="error")
    raw.set_annotations(mne.Annotations(starts / 500, 4, [names[label] for label in y]))
    raw.export(path, verbose="error")


def wang(path, rng):
    savemat(path, {"data": flicker(rng, WANG, 0.2, (6, 64, 1500), 61, 250, (0.5, 5.5)).transpose(2, 3, 0, 1)})


def beta(path, rng):
    trials = flicker(rng, BETA, 0.2, (4, 64, 750), 61, 250, (0.5, 2.5)).transpose(2, 3, 1, 0)
    content = io.BytesIO()
    savemat(content, {"data": {"EEG": trials, "suppl_info": {"age": 25.0, "gender": "male"}}})
    member = tarfile.TarInfo("S1.mat")
    member.size = content.tell()
    with tarfile.open(path, "w:gz", compresslevel=0) as archive:
        archive.addfile(member, io.BytesIO(content.getvalue()))


def nakanishi(path, rng):
    savemat(path, {"eeg": flicker(rng, NAKANISHI, 0.5, (15, 8, 1114), 6, 256, (0.15, 4.3)).transpose(0, 2, 3, 1)})


def sosulski(path, rng):
    """Eight runs of one subject, each a BrainVision file."""
    others = ["EOGvu", "x_EMGl", "x_GSR", "x_Respi", "x_Pulse", "x_Optic"]
    for trial in range(8):
        X, kinds, _, _ = speller(rng, 9, 1, 200)
        onsets = np.flatnonzero(np.diff(kinds, prepend=0) > 0)
        pybv.write_brainvision(
            data=X.T * 1e-6,
            sfreq=200,
            ch_names=["Cz", "Pz", "Oz", *others],
            fname_base=f"Oddball_Run_2_Trial_{trial:03}_SOA_0.226",
            folder_out=path.parent / "extracted/subject1",
            events=np.column_stack([onsets, np.where(kinds[onsets] == 2, 21, 1)]),
        )
    path.touch()


def lee_appliances(path, rng):
    """A block is a cue for the first of four keys, and then their flashes."""
    X, kinds, _, _ = speller(rng, 31, 25, 500)
    trigger = np.where(kinds == 2, 1, 2) * (np.diff(kinds, prepend=0) > 0)
    trigger[[10, 20, 30, -10]] = 11, 1, 12, 13
    savemat(path, {"sig_vec": X.T.astype(np.float32), "trigger": trigger})


_EIGHT = ["Fz", "Cz", "Pz", "Oz", "P3", "P4", "PO7", "PO8"]
WRITERS = {
    r"001-2014/A0\d[TE].mat": graz(25, 250, [11, 7, 9, 0], (2, 6), (2, 2)),
    r"002-2014/S0\d[TE].mat": graz(15, 512, [2, 7], (3, 8), (3, 2)),
    r"004-2014/B0\d[TE].mat": graz(6, 250, [2, 0], (3, 7.5), (3, 2)),
    r"004-2015/A.mat": graz(30, 256, [0, 1, 2, 10, 11], (3, 10), (2, 2)),
    r"008-2014/A0\d.mat": bnci_speller(_EIGHT, 1, 1, columns_first=True),
    r"009-2014/A0\dS.mat": bnci_speller([*_EIGHT, "F3", "F4", "FCz", "C3", "C4", "CP3", "CPz", "CP4"], 3, 10, False),
    r"003-2015/s\d.mat": guger,
    r"subject_0\d.zip": brain_invaders,
    r"mat_data/s0\d.mat": cho,
    r"EEG_MI.mat": lee_imagery,
    r"high-gamma-dataset": schirrmeister,
    r"14865172/files/S\d.mat": wang,
    r"S1-S10.tar.gz": beta,
    r"12JFPM_SSVEP": nakanishi,
    r"freidok": sosulski,
    r"Home-Appliance": lee_appliances,
}


def write(url, path):
    writer = next(writer for pattern, writer in WRITERS.items() if re.search(pattern, url))
    path.parent.mkdir(parents=True, exist_ok=True)
    writer(path, np.random.default_rng(list(url.encode())))
