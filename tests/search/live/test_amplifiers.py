"""A model that was trained on a program's files, run on a stand-in for that program's streams."""

import contextlib
import gc
import os
import subprocess
import sys
from functools import cache

import numpy as np
import pandas as pd
import pytest
from mne_lsl import lsl

import search
from data.errors import InputError
from models.bundle.folder import read_manifest
from models.bundle.input_matching import UnitDetector
from models.bundle.manifest import Manifest
from search.cli.main import dispatch
from search.live import network
from search.live.channels import EegOptions, layout_of
from search.live.sources import MarkerSource
from search.live.timing import Timeline
from tests.search.in_process import no_workers
from tests.search.live.lab import heard, unique
from tests.search.live.programs import CAP, Counts, LiveAmp, MuseLsl, OpenBciGui, Take, Unicorn, Unity, outlet, push
from tests.search.live.running import Run, until

pytestmark = pytest.mark.usefixtures("loopback")
PLANTED = ["left", "right", "right", "left"]
_SOME_CHANNELS = {OpenBciGui: "EXG Channel 3,EXG Channel 1,EXG Channel 6"}


@pytest.fixture(scope="module")
def trained_on(tmp_path_factory):
    """Gives the folder of a model of a program's files, a take that it has not seen, its file, and `predict`'s table.

    The minimum distance to a mean covariance depends on both the order and the scale of the channels.
    """

    @cache
    def train(program):
        folder = tmp_path_factory.mktemp(program.__name__)
        (folder / "ana").mkdir()
        for seed in (1, 2):
            program.write(Take.planted(program.n_channels, program.sfreq, seed, 12), folder / "ana" / f"run{seed}")
        options = {"events": program.events, "channels": _SOME_CHANNELS.get(program), "interval": "0,2", "window": 2}
        with no_workers():
            search.run(
                paradigm="mi",
                data=folder / "ana",
                classifiers="mdm",
                augmenters="none",
                trials=1,
                out=folder / "s",
                **options,
            )
        model, take = folder / "s/models/ana", Take.planted(program.n_channels, program.sfreq, 3)
        file = program.write(take, folder / "unseen")
        assert dispatch(["predict", str(model), str(file), "--out", str(folder / "whole.csv")]) == 0
        return model, take, file, pd.read_csv(folder / "whole.csv")

    return train


@pytest.fixture(autouse=True)
def _no_earlier_streams():
    gc.collect()


def assert_as_predicted(table, expected):
    assert table["predicted"].tolist() == PLANTED
    np.testing.assert_allclose(table["onset"], expected["onset"], rtol=0, atol=1e-9)
    # The classes are far apart, so only the odds of the less likely one show a wrong scale.
    np.testing.assert_allclose(table.filter(like="p_"), expected.filter(like="p_"), rtol=1e-2, atol=0)


@pytest.mark.parametrize(
    ("program", "note"),
    [
        (MuseLsl, ""),
        (OpenBciGui, "has no channel labels, so they are taken to be EXG Channel 0, EXG Channel 1,"),
        (Unicorn, "The markers are read from channel Cue"),
        (LiveAmp, ""),
        (Counts, "declares no rate, so it is taken to have training's 250 Hz"),
    ],
)
def test_a_stream_gives_what_predict_gives_for_its_programs_file(trained_on, monkeypatch, capsys, program, note):
    model, take, _, expected = trained_on(LiveAmp if program is Counts else program)
    (model / "live.csv").unlink(missing_ok=True)
    sender = program()
    with Run(model, monkeypatch, *sender.flags, "--max-delay", "60") as run:
        began = lsl.local_clock()
        sender.play(take, began)
        run.wait_for(expected["onset"].max() - 1)
        decisions, stamps = heard(run.decisions)
    assert_as_predicted(run.table(), expected)
    assert decisions[:, 0].tolist() == PLANTED
    assert note in capsys.readouterr().err
    # A clock of the program's own is known only from when its samples arrive, and here they all come at once.
    slack = 30 if program is Counts else 0.002
    np.testing.assert_allclose(stamps - began, expected["onset"] + 2 - 1 / take.sfreq, rtol=0, atol=slack)


def test_flags_say_what_a_stream_does_not_and_markers_on_lsls_clock_meet_eeg_on_its_own(trained_on, monkeypatch):
    model, take, _, expected = trained_on(LiveAmp)
    (model / "live.csv").unlink(missing_ok=True)
    eeg, cues, clock = outlet(unique("raw"), "EEG", 11, 500, dtype="int32"), Unity(), lsl.local_clock()
    # The clock stands still, so that the whole take has just arrived however long sending it takes.
    monkeypatch.setattr(lsl, "local_clock", lambda: clock)
    taken, add = [], Timeline.add
    monkeypatch.setattr(Timeline, "add", lambda self, stamps, lost: (add(self, stamps, lost), taken.extend(stamps)))
    named = ["--channels", ",".join([*CAP[:3:-1], "-", *CAP[:4], "..."]), "--scale", "0.05", "--sfreq", "250"]
    with Run(model, monkeypatch, *named, "--markers", cues.name, "--max-delay", "60") as run:
        rows, began = np.rint(20 * take.signal[[7, 6, 5, 4, 0, 0, 1, 2, 3, 0, 0]]), clock - take.times[-1]
        push(eeg, rows, began - clock / 2 + take.times, 1)
        until(lambda: len(taken) == len(take.times))
        cues.play(take, began)
        run.wait_for(expected["onset"].max() - 1)
    assert_as_predicted(run.table(), expected)


@pytest.mark.parametrize(("microvolts", "refused"), [(1.0, False), (0.1, True)])
def test_counts_of_no_stated_size_must_look_like_microvolts(trained_on, microvolts, refused):
    model, take, *_ = trained_on(LiveAmp)
    manifest, eeg = read_manifest(model), outlet(unique("raw"), "EEG", 8, 250, dtype="int32", label=CAP)
    layout = layout_of(eeg.get_sinfo(), manifest, EegOptions())
    detector = UnitDetector(manifest, layout.microvolts, counts=layout.unsized)
    window = layout.inputs(np.rint(take.signal[:, :500] / microvolts))
    with pytest.raises(InputError, match="--scale") if refused else contextlib.nullcontext():
        assert [detector.of_stream(window, 250, seconds) for seconds in (0, 6)] == [1.0, 1.0]


def test_a_model_that_needs_markers_takes_the_trigger_channel_of_training(trained_on, monkeypatch, capsys):
    model, take, _, expected = trained_on(MuseLsl)
    (model / "live.csv").unlink(missing_ok=True)
    monkeypatch.setattr(Manifest, "is_stimulus_locked", True)
    eeg = outlet(unique("eeg"), "EEG", 6, 256)
    with Run(model, monkeypatch, "--max-delay", "60") as run:
        push(eeg, [*take.signal, take.line(width=9)], lsl.local_clock() + take.times, 12)
        run.wait_for(expected["onset"].max() - 1)
    assert_as_predicted(run.table(), expected)
    assert "read from Marker0 as in training" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("channel", "trained", "expected"),
    [(None, (), ["left", "beep", "right"]), ("3", (), ["a", "b", "c"]), (None, ("{}/Ch3",), ["a", "b", "c"])],
)
def test_markers_are_read_from_the_channel_that_is_named_trained_on_or_understood(channel, trained, expected):
    cues, found = outlet(unique("cues"), "Markers", 3, 0, dtype="string"), []
    sources = [source.format(cues.name) for source in trained]
    source = MarkerSource(network.find("--markers", f"{cues.name}/3"), print, channel, sources)
    for sample in (["t1", "left", "a"], ["t2", "beep", "b"], ["t3", "right", "c"]):
        cues.push_sample(sample)
    until(lambda: found.extend(source.pull(PLANTED.__contains__)) or source.received == 3)
    source.link.close()
    assert [marker for _, marker in found] == expected


@pytest.mark.parametrize("settings", [None, "[lab]\nSessionID = ours\n"], ids=["no settings", "other settings"])
def test_a_replay_needs_no_network_and_no_known_peers(trained_on, tmp_path, settings):
    model, _, file, expected = trained_on(LiveAmp)
    offline = ["unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    if sys.platform != "linux" or subprocess.run([*offline, "true"], capture_output=True).returncode:
        pytest.skip("needs the right to make a network namespace")
    if settings:
        (tmp_path / "lsl_api.cfg").write_text(settings)
    environment = {name: value for name, value in os.environ.items() if name != "LSLAPICFG"} | {"HOME": str(tmp_path)}
    command = [sys.executable, "-c", "import sys, bci_search_command; sys.exit(bci_search_command.main())", "stream"]
    flags = ["--replay", file, "--speed", "inf", "--max-delay", "60", "--out", "live.csv"]
    subprocess.run([*offline, *command, model, *flags], cwd=tmp_path, env=environment, check=True)
    assert_as_predicted(pd.read_csv(tmp_path / "live.csv"), expected)
