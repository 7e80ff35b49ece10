"""Damaged files give a sound recording or an InputError that names them. BCI_SEARCH_FUZZ sets how many."""

import gzip
import io
import os
import random

import numpy as np
import pytest
from scipy.io import savemat

from data.errors import InputError
from tests.data.sources.files import makers, planted
from tests.data.sources.files.test_arrays import VARIABLES
from tests.data.sources.files.test_lab_layouts import STATES, UNMARKED, fieldtrip, marker_rows
from tests.data.sources.files.test_marker_faults import HELD
from tests.data.sources.files.test_mne_formats import export

ROUNDS = int(os.environ.get("BCI_SEARCH_FUZZ", "60"))
TOKENS = [
    *(bytes([byte]) for byte in b'\n\r,;\t"#-.e9= \0\xff'),
    b"nan",
    b"inf",
    b"1e999",
    b"\xff\xff\xff\x7f",
]


def saved(save):
    file = io.BytesIO()
    save(file)
    return file.getvalue()


def short(text):
    return "\n".join(text.split("\n")[:80]).encode()


def transposed(text):
    return "\n".join(map(",".join, zip(*(line.split(",") for line in text.split()[:120]), strict=True))).encode()


SAMPLES = {
    "plain.csv": lambda _: short(planted.table()),
    "european.csv": lambda _: short(planted.table().replace(",", ";").replace(".", ",")),
    "clock.csv": lambda _: short(planted.table(template="2024-03-05 {clock},{eeg},{code}")),
    "openbci.txt": lambda _: short(planted.table("%OpenBCI\n%Sample Rate = 256 Hz", "{i},{eeg},1,{ms}", 1.7e9)),
    "run.csv.gz": lambda _: gzip.compress(short(planted.table()), mtime=0),
    "run.npz": lambda _: saved(lambda file: np.savez(file, **VARIABLES)),
    "run.mat": lambda _: saved(lambda file: savemat(file, {"data": VARIABLES | {"X": planted.EPOCHS[..., :4]}})),
    "run.xdf": lambda _: planted.xdf(),
    "run.vhdr": lambda folder: export(folder / "run.vhdr").read_bytes(),
    "run.edf": lambda folder: export(folder / "run.edf").read_bytes(),
    "run.fif": lambda folder: export(folder / "run.fif").read_bytes(),
    "columns.csv": lambda _: short(planted.columns(**{"type": HELD > 0, "marker": HELD, "": HELD, "mode": 0 * HELD})),
    "transposed.csv": lambda _: transposed(planted.table()),
    "gtec.mat": lambda _: saved(lambda file: savemat(file, {"fs": 256, "trig": HELD, "y": planted.SIGNAL.T})),
    "states.mat": lambda _: saved(lambda file: savemat(file, {"fs": 256, **STATES, "signal": planted.SIGNAL.T})),
    "fieldtrip.mat": lambda _: saved(lambda file: savemat(file, {"data": fieldtrip()})),
    "blocks.npz": lambda _: saved(lambda file: np.savez(file, fs=256, eeg=planted.EPOCHS.reshape(2, 2, 3, 64))),
    "rates.bdf": lambda folder: planted.edf(folder / "a.bdf", {"Status": HELD.repeat(2) + 0xFE00}).read_bytes(),
    "run.dat": lambda folder: makers.bci2000(folder).read_bytes(),
    "run.cnt": lambda folder: makers.neuroscan(folder).read_bytes(),
    "run.raw": lambda folder: makers.egi(folder).read_bytes(),
    "run.nedf": lambda folder: makers.neuroelectrics(folder).read_bytes(),
}


def damaged(content, rng):
    content = bytearray(content)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(min(len(content), rng.choice([300, 1500, len(content)])) + 1)
        token = rng.choice([*TOKENS, *(rng.randbytes(1) for _ in range(5))])
        start, stop = rng.choice([(at, at), (at, at + 30), (at, len(content)), *[(at, at + len(token))] * 5])
        content[start:stop] = token
    return bytes(content)


@pytest.mark.parametrize("name", SAMPLES)
def test_damage_never_escapes_as_another_error(tmp_path, read, name):
    content = SAMPLES[name](tmp_path)
    read(content, name)
    rng = random.Random(name)
    for _ in range(ROUNDS):
        try:
            recording = read(damaged(content, rng), name)
        except InputError as error:
            assert str(error).startswith(f"{name}: ")
            # The table reader is the project's own, so no library's error should stand in for its diagnosis.
            assert not (name.endswith((".csv", ".txt")) and error.__cause__), error
        else:
            assert (recording.signal.dtype, len(recording.signal)) == (np.float32, len(recording.channels))
            assert len(recording.onsets) == len(recording.markers)
            assert np.all(np.diff(recording.onsets) >= 0)


def test_a_damaged_table_of_markers_never_puts_one_outside_the_signal(tmp_path, read):
    rng = random.Random(0)
    for _ in range(ROUNDS):
        (tmp_path / "run_events.csv").write_bytes(damaged(marker_rows("time,code", "{t},{m}").encode(), rng))
        recording = read(UNMARKED)
        assert np.all((recording.onsets >= 0) & (recording.onsets < 512))
        assert len(recording.onsets) == len(recording.markers)
