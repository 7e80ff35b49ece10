"""One known recording, and writers that save it in each format."""

import struct

import edfio
import mne
import numpy as np

SFREQ = 256
CHANNELS = ("Oz", "O1", "O2")
ONSETS = [64, 200, 400]
MARKERS = ("1", "2", "1")
SIGNAL = np.random.default_rng(0).normal(0, 20, (3, 512)).round(3)
CODES = np.zeros(512, int)
CODES[ONSETS] = [1, 2, 1]
EPOCHS = np.random.default_rng(1).normal(0, 20, (4, 3, 64))
LABELS = ("left", "right", "right", "left")


def assert_planted(recording, *, atol=0.0, channels=CHANNELS, markers=MARKERS):
    np.testing.assert_allclose(recording.signal, SIGNAL.astype(np.float32), rtol=0, atol=atol)
    assert (recording.sfreq, recording.channels) == (SFREQ, channels)
    assert (recording.onsets.tolist(), recording.markers) == (ONSETS, markers)


def assert_planted_epochs(recording, *, tmin=0.0, markers=LABELS):
    assert (recording.markers, recording.interval) == (markers, (tmin, tmin + 0.25))
    for onset, epoch in zip(recording.onsets, EPOCHS, strict=True):
        start = onset + round(tmin * SFREQ)
        np.testing.assert_allclose(recording.signal[:, start : start + 64], epoch, atol=1e-4)


def rows(template="{t},{eeg},{code}", start=0.0):
    """One line per sample, whose fields are `i`, `t`, `ms`, `clock`, `eeg` and `code`."""
    return [
        template.format(
            i=i,
            t=f"{start + i / SFREQ:.4f}",
            ms=round((start + i / SFREQ) * 1000),
            clock=f"10:30:{i / SFREQ:06.3f}",
            eeg=",".join(f"{value:.3f}" for value in SIGNAL[:, i]),
            code=CODES[i],
        )
        for i in range(SIGNAL.shape[1])
    ]


def table(header="time,Oz,O1,O2,marker", template="{t},{eeg},{code}", start=0.0):
    return "\n".join([header, *rows(template, start)]) + "\n"


def raw(first_samp=0, date=None):
    info = mne.create_info(list(CHANNELS), SFREQ, "eeg")
    made = mne.io.RawArray(SIGNAL * 1e-6, info, first_samp=first_samp, verbose="error").set_meas_date(date)
    return made.set_annotations(mne.Annotations(np.array(ONSETS) / SFREQ, 0, MARKERS))


def epochs():
    events = np.c_[np.arange(4) * 1000 + 100, np.zeros(4, int), [1, 2, 2, 1]]
    info = mne.create_info(list(CHANNELS), SFREQ, "eeg")
    return mne.EpochsArray(EPOCHS * 1e-6, info, events, -0.125, {"left": 1, "right": 2}, verbose="error")


def xdf_stream(number, kind, stamps, values, *, rate=0, labels=(), name=None, description=None):
    """A stream's header and samples. `values` is a list of strings, or (n_samples, n_channels)."""

    def chunk(tag, content):
        return struct.pack("<BIHI", 4, len(content) + 6, tag, number) + content

    text = isinstance(values, list)
    described = "".join(f"<channel><label>{label}</label></channel>" for label in labels)
    header = (
        f"<info><name>{name or f'stream{number}'}</name><type>{kind}</type><nominal_srate>{rate}</nominal_srate>"
        f"<channel_count>{1 if text else values.shape[1]}</channel_count>"
        f"<channel_format>{'string' if text else 'float32'}</channel_format>"
        f"<desc>{description or f'<channels>{described}</channels>'}</desc></info>"
    )
    samples = b"".join(
        struct.pack("<Bd", 8, stamp)
        + (struct.pack("<BI", 4, len(value)) + value.encode() if text else value.astype("<f4").tobytes())
        for stamp, value in zip(stamps, values, strict=True)
    )
    return chunk(2, header.encode()) + chunk(3, struct.pack("<BI", 4, len(stamps)) + samples)


def xdf(markers=MARKERS, kept=slice(None)):
    stamps = 100 + np.arange(512) / SFREQ
    return (
        b"XDF:"
        + xdf_stream(1, "Accelerometer", stamps, np.ones((512, 4)), rate=SFREQ)
        + xdf_stream(2, "Markers", [], [])
        + xdf_stream(3, "Markers", stamps[ONSETS] + 0.001, list(markers))
        + xdf_stream(4, "EEG", stamps[kept], SIGNAL.T[kept], rate=SFREQ, labels=CHANNELS)
    )


def columns(**extra):
    """The planted table, with these columns in place of its marker column."""
    cells = zip(rows("{t},{eeg}"), *extra.values(), strict=True)
    return "\n".join([",".join(["time", *CHANNELS, *extra]), *(",".join(map(str, row)) for row in cells)]) + "\n"


def edf(path, channels, *, eeg=CHANNELS):
    """Adds `channels`, which may have other rates, to the planted EEG. A BDF keeps whole numbers exactly."""
    file, signal = (edfio.Bdf, edfio.BdfSignal) if path.suffix == ".bdf" else (edfio.Edf, edfio.EdfSignal)
    exact = {"physical_range": (-(2**23), 2**23 - 1)} if path.suffix == ".bdf" else {}
    signals = [signal(row, SFREQ, label=name, physical_dimension="uV") for name, row in zip(eeg, SIGNAL, strict=True)]
    others = [signal(values * 1.0, len(values) / 2, label=name, **exact) for name, values in channels.items()]
    file([*signals, *others]).write(path)
    return path
