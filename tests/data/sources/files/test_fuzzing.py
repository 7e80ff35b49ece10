"""Damaged files give a sound recording or an InputError that names them. BCI_SEARCH_FUZZ sets how many."""

import gzip
import io
import os
import random

import numpy as np
import pytest
from scipy.io import savemat

from data.errors import InputError
from tests.data.sources.files import planted
from tests.data.sources.files.test_arrays import VARIABLES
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
