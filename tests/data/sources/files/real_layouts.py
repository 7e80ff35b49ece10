"""Writes noise with known markers in the layouts of real files and public bug reports.

Each writer takes a folder and returns the path to give to `bci-search inspect`.
"""

import edfio
import numpy as np
import pandas as pd
from scipy import signal
from scipy.io import savemat

from tests.data.sources.files.planted import xdf_stream

MOTOR = ["C3", "Cz", "C4"]
UNIX = 1.7e9
SECONDS = 1.048 + 3 * np.arange(6)
CYTON_ONSETS = [100, 250, 400, 550]


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(0, 10, shape).round(2)


def pulses(n_samples, onsets, length=1):
    """A marker channel with the codes 1 and 2 in turn."""
    codes = np.zeros(n_samples)
    for number, onset in enumerate(onsets):
        codes[onset : onset + length] = 1 + number % 2
    return codes


def saved(path, rows, header="", delimiter=","):
    np.savetxt(path, rows, "%.14g", delimiter, header=header, comments="")
    return path


def cyton():
    """BrainFlow's 24 columns: a counter, 8 of EEG, an accelerometer that is read seldom, others, time and markers."""
    rows, motion = np.arange(600), np.repeat(noise(60, 3) / 500 + [0, 0.1, 1], 10, axis=0).round(3)
    others = np.c_[np.full(600, 192), np.zeros((600, 9))]
    return np.c_[rows % 256, noise(600, 8) + 900, motion, others, UNIX + rows / 250, pulses(600, CYTON_ONSETS)]


def edf(path, values, sfreq, names, annotations=()):
    file, channel = (edfio.Bdf, edfio.BdfSignal) if path.suffix.lower() == ".bdf" else (edfio.Edf, edfio.EdfSignal)
    channels = [
        channel(row, sfreq, label=name, physical_dimension="uV") for name, row in zip(names, values, strict=True)
    ]
    notes = [edfio.EdfAnnotation(float(onset), None, text) for onset, text in annotations]
    file(channels, annotations=notes or None).write(path)
    return path


def edf_by_hand(path, lists, *, signal_rate=0, kind="C", start="10.00.00"):
    """An EDF+ or BDF+ file with a record of 1 s for each list of annotations, and three channels if given a rate."""
    family, size = path.suffix[1:].upper(), 3 if path.suffix.lower() == ".bdf" else 2
    names = [*MOTOR[: 3 * bool(signal_rate)], f"{family} Annotations"]
    top = 2 ** (8 * size - 1)
    fields = [(8, "0" if size == 2 else "\xffBIOSEMI"), (80, "X X X X"), (80, "Startdate X X X X"), (8, "05.03.24")]
    fields += [(8, start), (8, 256 * (len(names) + 1)), (44, f"{family}+{kind}"), (8, len(lists)), (8, 1)]
    fields += [(4, len(names)), *((16, name) for name in names)]
    for width, value in (80, ""), (8, "uV"), (8, -500), (8, 500), (8, -top), (8, top - 1), (80, ""):
        fields += [(width, value)] * len(names)
    fields += [*[(8, signal_rate)] * (len(names) - 1), (8, 60), (32 * len(names), "")]
    rng = np.random.default_rng(0)
    body = b"".join(rng.bytes(3 * signal_rate * size) + text.encode().ljust(60 * size, b"\0") for text in lists)
    path.write_bytes("".join(str(text).ljust(width) for width, text in fields).encode("latin1") + body)
    return path


def records(starts, events=()):
    """The annotation lists of records that begin at `starts`, each with the `events` that fall in it."""
    return [
        f"+{start}\x14\x14\0" + "".join(f"+{at}\x14{text}\x14\0" for at, text in events if start <= at < start + 1)
        for start in starts
    ]


def bcipy_triggers(folder):
    rows = np.c_[np.arange(2400) / 300, noise(2400, 3), np.zeros(2400)].round(6)
    saved(folder / "raw_data.csv", rows, "daq_type,DSI\nsample_rate,300\ntimestamp,C3,Cz,C4,TRG")
    lines = [f"{'ABCDE'[n % 5]} {'target' if n % 5 == 2 else 'nontarget'} {1 + n / 4}\n" for n in range(20)]
    (folder / "triggers.txt").write_text("".join(lines))
    return folder


def brainflow_through_pandas(folder):
    pd.DataFrame(cyton()).to_csv(folder / "run.csv")
    return folder / "run.csv"


def edf_discontinuous(folder):
    lists = records([*range(10), *range(15, 25)], [(2, "left"), (6, "right"), (17, "left"), (21, "right")])
    return edf_by_hand(folder / "run.edf", lists, signal_rate=128, kind="D")


def electrode_nearly_flat(folder):
    rows, rng = noise(2000, 5) + 4200, np.random.default_rng(1)
    rows[:, 2] = (4339.1 + 0.51 * np.cumsum(rng.choice([-1, 0, 1], 2000, p=[0.01, 0.98, 0.01]))).round(2)
    return saved(folder / "run.csv", rows)


def emotiv_names_in_title(folder):
    names = "COUNTER INTERPOLATED AF3 T7 Pz T8 AF4 RAW_CQ GYROX GYROY MARKER TIME_STAMP_s TIME_STAMP_ms CQ_AF3"
    title = f"title:a, recorded:05.03.24 10.00.00, sampling:128, subject:b, labels:{names}, chan:14, units:emotiv"
    n = np.arange(1280)
    sensors = np.c_[noise(1280, 5) + 4200, (noise(1280, 3, seed=1) + np.array([500, 8192, 8192])).round()]
    rows = np.c_[
        n % 128, 0 * n, sensors, pulses(1280, [100, 400, 700, 1000]), n // 128, n % 128 * 1000 // 128, 0 * n + 4
    ]
    return saved(folder / "run.csv", rows, title, ", ")


def frequencies_from_mu_band(folder):
    band = signal.sosfiltfilt(signal.butter(8, (8, 14), "bandpass", fs=100, output="sos"), noise(3, 11000))
    return edf(folder / "run.edf", band, 100, MOTOR, [(1 + 4.5 * n, str(1 + n % 2)) for n in range(24)])


def mat_train_and_test(folder):
    sets = {"x_train": noise(100, 3, 30), "y_train": np.arange(30) % 2}
    sets |= {"x_test": noise(100, 3, 10, seed=1), "y_test": np.arange(10) % 2}
    savemat(folder / "run.mat", {"clab": np.array(MOTOR, object), **sets})
    return folder / "run.mat"


def settling_clock(n_samples, late=0.1):
    """Timestamps at 256 Hz, in packets of 12 whose delay rises at once and then dies away."""
    packet = np.arange(n_samples) // 12
    return (UNIX + np.arange(n_samples) / 256 + late * (np.exp(-packet / 35) - np.exp(-packet / 3))).round(3)


def muse_clock_settles(folder):
    rows = np.c_[settling_clock(2560), noise(2560, 4), pulses(2560, range(80, 1700, 320))]
    return saved(folder / "run.csv", rows, "timestamps,TP9,AF7,AF8,TP10,Marker")


def neuracle_evt_bdf(folder):
    edf_by_hand(folder / "data.bdf", records(range(20)), signal_rate=250)
    edf_by_hand(folder / "evt.bdf", records(range(20), [(1 + 3 * n, 1 + n % 2) for n in range(6)]))
    return folder


def npz_events_in_seconds(folder):
    np.savez(
        folder / "run.npz", eeg=noise(3, 2500), fs=125, ch_names=MOTOR, event_times=SECONDS, event_codes=[1, 2] * 3
    )
    return folder / "run.npz"


def openvibe_mat_stims(folder):
    variables = {"samples": noise(2500, 3), "sampleTime": np.c_[:2500] / 125, "samplingFreq": 125.0}
    variables |= {"channelNames": np.array(MOTOR, object), "stims": np.c_[SECONDS, [769, 770] * 3, np.zeros(6)]}
    savemat(folder / "run.mat", variables)
    return folder / "run.mat"


def rows_each_sent_double(folder):
    return saved(folder / "run.csv", np.repeat(cyton(), 2, axis=0), delimiter="\t")


def xdf_biosemi_status_bits(folder):
    rows = np.c_[pulses(2560, range(200, 2400, 280), 5) + 0x830000 - 2**24, noise(2560, 3)]
    stream = xdf_stream(1, "EEG", 50 + np.arange(2560) / 256, rows, rate=256, labels=["Trig1", *MOTOR])
    (folder / "run.xdf").write_bytes(b"XDF:" + stream)
    return folder / "run.xdf"


def _xdf_with_cues(folder, beside=b"", **details):
    stamps = 50 + np.arange(2000) / 100
    cues = xdf_stream(3, "Markers", stamps[100:1600:280], ["1", "2"] * 3)
    eeg = xdf_stream(1, "EEG", stamps, noise(2000, 4), rate=100, **details)
    (folder / "run.xdf").write_bytes(b"XDF:" + eeg + beside + cues)
    return folder / "run.xdf"


def xdf_name_for_label(folder):
    channels = "".join(f"<channel><name>{name}</name></channel>" for name in [*MOTOR, "ECG"])
    return _xdf_with_cues(folder, description=f"<channels>{channels}</channels>")


def xdf_spectrum_typed_eeg(folder):
    return _xdf_with_cues(folder, xdf_stream(2, "EEG", 50 + np.arange(200) / 10, np.abs(noise(200, 125)), rate=100))
