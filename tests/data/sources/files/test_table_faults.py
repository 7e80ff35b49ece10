"""Tables with rows that came twice, made-up headers, names in a title, stuck electrodes and unsettled clocks."""

import numpy as np
import pandas as pd
import pytest

from data.sources.files import read_recording
from tests.data.sources.files.planted import CHANNELS, CODES, SFREQ, SIGNAL, assert_planted, rows, xdf_stream
from tests.data.sources.files.real_layouts import CYTON_ONSETS, UNIX, cyton, noise, pulses, saved, settling_clock

N = np.arange(512)
RESENT = {
    "twice": np.repeat(N, 2),
    "three times": np.repeat(N, 3),
    "one packet": np.r_[:72, 60:512],
    "overlapping reads": np.concatenate([N[max(0, at - 20) : at + 32] for at in range(0, 512, 32)]),
}


@pytest.mark.parametrize("order", RESENT)
@pytest.mark.parametrize(
    ("header", "template"),
    [
        ("time,Oz,O1,O2,marker", "{t},{eeg},{code}"),
        ("index,Oz,O1,O2,marker", "{i},{eeg},{code}"),
        ("", "{t},{eeg},{code}"),
    ],
)
def test_rows_that_came_again_are_left_out(read, order, header, template):
    recording = read("\n".join([header, *np.array(rows(template))[RESENT[order]]]), sfreq=SFREQ)
    assert_planted(recording, channels=CHANNELS if header else ("Ch1", "Ch2", "Ch3"))
    assert f"{len(RESENT[order]) - 512} of its {len(RESENT[order])} samples repeat" in " ".join(recording.warnings)


def test_a_copy_is_known_by_its_counter_and_keeps_a_marker_that_the_first_lacks(tmp_path):
    table = np.repeat(np.c_[N % 128, UNIX + N / SFREQ, SIGNAL.T, CODES], 2, axis=0)
    table[1::2, 1] += 1e-4
    table[::2, -1] = 0
    pd.DataFrame(table, columns=["counter", "time", *CHANNELS, "marker"]).to_csv(tmp_path / "run.csv")
    assert_planted(read_recording(tmp_path / "run.csv"))


@pytest.mark.parametrize("order", RESENT)
def test_samples_that_came_again_are_left_out_of_xdf_files_and_arrays(read, tmp_path, order):
    stamps, values = (100 + N / SFREQ)[RESENT[order]], np.c_[SIGNAL.T, CODES][RESENT[order]]
    assert_planted(
        read(b"XDF:" + xdf_stream(1, "EEG", stamps, values, rate=SFREQ, labels=[*CHANNELS, "trig"]), "a.xdf")
    )
    np.savez(tmp_path / "a.npz", X=values[:, :3], y=values[:, 3], time=stamps, ch_names=CHANNELS)
    assert_planted(read_recording(tmp_path / "a.npz"))


@pytest.mark.parametrize("values", [(noise(2560, 1) / 5).round(), noise(2560, 1) * (np.c_[:2560] % 1000 > 200)])
def test_equal_samples_under_a_coarse_clock_are_not_copies(tmp_path, values):
    table = np.c_[UNIX + np.arange(2560) // 16 / 16, values]
    assert read_recording(saved(tmp_path / "run.csv", table, "time,Oz")).signal.shape == (1, 2560)


def test_a_test_signal_that_repeats_is_not_its_own_clock(tmp_path):
    table = np.c_[N / SFREQ, N % 64 * 0.37]
    assert read_recording(saved(tmp_path / "run.csv", table, "time,Oz")).signal.shape == (1, 512)


def test_an_upsampled_signal_keeps_its_stated_rate_and_is_mentioned(tmp_path):
    table = np.c_[np.arange(1024) / 512, np.arange(1024) // 32, np.repeat(SIGNAL.T, 2, axis=0)]
    recording = read_recording(saved(tmp_path / "run.csv", table, "Time:512Hz,Epoch,Oz,O1,O2"))
    assert (recording.sfreq, recording.signal.shape) == (512, (3, 1024))
    assert "repeated, 2 times" in recording.notes[0]


@pytest.mark.parametrize(
    "save",
    [
        lambda frame, path: frame.to_csv(path, index=False),
        lambda frame, path: frame.to_csv(path, header=False),
        lambda frame, path: frame.to_csv(path, sep=";", decimal=","),
        lambda frame, path: frame.T.to_csv(path),
        lambda frame, path: frame.set_axis(np.arange(24.0), axis=1).to_csv(path),
        lambda frame, path: frame.mask(np.arange(600 * 24).reshape(600, 24) == 24).to_csv(path),
        lambda frame, path: frame.T.to_csv(path, index=False),
        lambda frame, path: frame.rename_axis("Unnamed: 0").reset_index().to_csv(path),
        lambda frame, path: (
            frame.set_axis([f"V{n}" for n in range(1, 25)], axis=1).set_axis(range(1, 601)).to_csv(path)
        ),
        lambda frame, path: frame.loc[frame.index.repeat(2)].reset_index(drop=True).to_csv(path),
    ],
)
def test_brainflows_columns_are_known_under_a_made_up_header_or_index(tmp_path, save):
    save(pd.DataFrame(cyton()), tmp_path / "run.csv")
    recording = read_recording(tmp_path / "run.csv")
    np.testing.assert_allclose(recording.signal, cyton()[:, 1:9].T, atol=1e-3)
    assert (recording.sfreq, recording.onsets.tolist()) == (250, CYTON_ONSETS)


@pytest.mark.parametrize(
    "title",
    [
        "title:a, recorded:05.03.24 10.00.00, sampling:256, subject:b, labels:COUNTER Oz O1 O2 GYROX MARKER, chan:6",
        "title:a,sampling:256,labels:COUNTER Oz O1 O2 GYROX MARKER,,,",
        '"title:a; sampling:256; labels:COUNTER Oz O1 O2 GYROX MARKER"',
        "# columns = COUNTER, Oz, O1, O2, GYROX, MARKER\n# sampling: 256 Hz",
    ],
)
def test_names_and_a_rate_are_found_in_a_title(tmp_path, title):
    assert_planted(read_recording(saved(tmp_path / "run.csv", np.c_[N, SIGNAL.T, noise(512), CODES], title)))


def test_names_in_a_title_that_do_not_fit_the_columns_are_mentioned(tmp_path):
    recording = read_recording(saved(tmp_path / "run.csv", np.c_[N / SFREQ, SIGNAL.T], "# channels: Oz O1 O2"))
    assert recording.channels == ("Ch1", "Ch2", "Ch3")
    assert "4 columns and names 3 (Oz, O1, O2)" in recording.notes[0]


def stuck_electrodes(seed):
    rng = np.random.default_rng(seed)
    blips = rng.choice([-1, 0, 1], 4000, p=[0.01, 0.98, 0.01])
    walk, burst = np.cumsum(blips) // 2, np.arange(4000) % 2000 // 100 == 7
    return {
        "steps": 4339.1 + 0.51 * walk,
        "counts": 8192 + walk,
        "two counts": 8192 + walk % 2,
        "blips": 512 + blips,
        "about zero": 0.0224 * blips,
        "railed": -187500.02 + burst * np.abs(noise(4000)) * 50,
        "railed counts": 32767 - burst * np.abs(noise(4000) * 50).round(),
        "both rails": np.where(walk % 2, 8388607, -8388608),
        "unplugged": burst * noise(4000),
    }


@pytest.mark.parametrize("kind", stuck_electrodes(0))
@pytest.mark.parametrize("header", ["", "Ch1,Ch2,Ch3", "Oz,O1,left ear"])
def test_a_nearly_flat_or_railed_electrode_gives_no_markers(tmp_path, kind, header):
    for seed in range(5):
        path = saved(tmp_path / "run.csv", np.c_[noise(4000, 2), stuck_electrodes(seed)[kind]], header)
        recording = read_recording(path, sfreq=250)
        assert (recording.markers, len(recording.channels)) == ((), 2 if "ear" in header else 3)


@pytest.mark.parametrize(
    ("rest", "codes", "length"),
    [(0, (1, -1), 1), (0, (8.57, 12), 100), (0, (33025, 33026), 1), (769, (770, 771), 150), (-1, (0, 1), 20)],
)
def test_unusual_codes_in_a_column_without_a_name_are_still_markers(tmp_path, rest, codes, length):
    onsets = np.arange(100, 3800, 300) + np.random.default_rng(0).integers(0, 90, 13)
    column = np.choose(pulses(4000, onsets, length).astype(int), [rest, *codes])
    recording = read_recording(saved(tmp_path / "run.csv", np.c_[noise(4000, 2), column]), sfreq=250)
    assert set(onsets) <= set(recording.onsets)


@pytest.mark.parametrize("late", [-0.15, -0.05, 0.05, 0.1, 0.2])
@pytest.mark.parametrize("seconds", [8, 10, 20])
def test_a_clock_that_settles_gives_the_rate_that_it_settles_at(tmp_path, late, seconds):
    table = np.c_[settling_clock(256 * seconds, late), noise(256 * seconds)]
    assert read_recording(saved(tmp_path / "run.csv", table, "timestamps,TP9")).sfreq == 256


def test_a_steady_rate_beside_a_common_one_is_kept_until_the_user_says_otherwise(tmp_path):
    path = saved(tmp_path / "run.csv", np.c_[np.arange(2560) / 254.4, noise(2560)], "time,TP9")
    assert read_recording(path).sfreq == 254.4
    assert "--sfreq 256" in read_recording(path).notes[0]
    assert read_recording(path, sfreq=256).sfreq == 256
