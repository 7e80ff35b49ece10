"""How a stream's channels are named and scaled for a model."""

import numpy as np
import pytest
from mne_lsl import lsl

from data.errors import InputError
from data.recording import Column
from search.live.channels import EegOptions, layout_of, trigger_rows
from search.live.sources import eeg_rate
from tests.models.live.trained import trained

pytestmark = pytest.mark.usefixtures("loopback")
EEG = [Column(name, "eeg") for name in ("O2", "Cz", "O1")]
FILE = (Column("Time", "time"), Column("Counter", "other"), *EEG, Column("Trigger", "marker"))


@pytest.fixture(scope="module")
def manifest(tmp_path_factory):
    """Gives the manifest of a model that uses O1 and O2, of files with the columns `FILE`."""
    whole = trained("ssvep", tmp_path_factory.mktemp("model")).manifest
    steps = whole.preprocessing.model_copy(update={"inputs": ("O1", "O2")})

    def with_recorded(**changes):
        recorded = whole.recorded.model_copy(update={"layouts": (FILE,), "marker_sources": ("Trigger",), **changes})
        fields = {"preprocessing": steps, "data_channels": ("O2", "Cz", "O1"), "recorded": recorded}
        return whole.model_copy(update=fields)

    return with_recorded


def described(labels, dtype="float32", **fields):
    """`labels` is a list, or the number of channels that have none."""
    info = lsl.StreamInfo("amp", "EEG", labels if isinstance(labels, int) else len(labels), 0, dtype, "amp")
    channels = info.desc.append_child("channels")
    for label in [] if isinstance(labels, int) else labels:
        channel = channels.append_child("channel")
        for field, text in {"label": label, **fields}.items():
            channel.append_child_value(field, text)
    return info


@pytest.mark.parametrize(
    ("labels", "rows", "triggers"),
    [
        (3, [2, 0], []),
        (4, [3, 1], []),
        (5, [3, 1], [4]),
        (6, [4, 2], [5]),
        (["ACC_X", "1", "2", "3", "TRG"], [3, 1], [4]),
    ],
)
def test_a_stream_that_names_no_electrode_takes_the_order_of_the_files_and_says_so(manifest, labels, rows, triggers):
    layout = layout_of(described(labels), manifest(), EegOptions())
    assert (layout.picks.rows, trigger_rows("amp", "amp", layout)) == (rows, triggers)
    assert "O2, Cz, O1" in layout.notes[0]


def test_an_older_bundle_knows_the_order_of_its_eeg(manifest):
    assert layout_of(described(3), manifest(layouts=()), EegOptions()).picks.rows == [2, 0]


@pytest.mark.parametrize(
    ("labels", "layouts", "channels", "words"),
    [
        (2, (FILE,), None, "2 channels without labels, and the training files have 3 of EEG: O2,Cz,O1.*--channels"),
        (3, (FILE, FILE[::-1]), None, "more than one order.*--channels"),
        (["Fp1", "Fp2", "O1"], (FILE,), None, "no channel O2.*--channels"),
        (8, (FILE,), ["O1", "O2"], "has 8 channels, and --channels names 2"),
        (2, (FILE,), ["O1", "Cz", "O2", "..."], "has 2 channels, and --channels names 3"),
        (3, (FILE,), ["O1", "O1", "O2"], "more than one channel is named O1"),
    ],
)
def test_an_order_that_is_not_known_is_not_guessed(manifest, labels, layouts, channels, words):
    with pytest.raises(InputError, match=words):
        layout_of(described(labels), manifest(layouts=layouts), EegOptions(channels))


@pytest.mark.parametrize(
    ("dtype", "in_counts", "stated", "given", "factor", "notes"),
    [
        ("int16", False, "0.5", None, 0.5, 0),
        ("int16", True, "0.5", None, 1, 1),
        ("float32", False, "0.5", None, 1, 0),
        ("int16", False, "0.5", 10, 10, 0),
        ("int16", False, "", None, 1, 1),
    ],
)
def test_integers_are_scaled_as_the_training_files_were(manifest, dtype, in_counts, stated, given, factor, notes):
    info = described(["O1", "O2"], dtype, scaling_factor=stated)
    layout = layout_of(info, manifest(in_counts=in_counts), EegOptions(scale=given))
    assert layout.inputs(np.array([[30_000], [-8]], dtype)).tolist() == [[30_000 * factor], [-8 * factor]]
    assert sum("--scale" in note for note in layout.notes) == notes


def test_a_stream_without_a_rate_must_be_given_one_if_the_files_had_several(manifest):
    with pytest.raises(InputError, match="have 250 and 500 Hz. Give its rate with --sfreq"):
        eeg_rate(described(3), manifest(rates=(250, 500)), None)
    assert eeg_rate(described(3), manifest(rates=(250, 500)), 500) == 500
