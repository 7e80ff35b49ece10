"""`bci-search stream` between real LSL streams."""

import gc
import io
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from mne_lsl import lsl
from rich.console import Console

from models.live.decoder import Decoder
from models.live.results import Decision, Window
from models.predictor import Predictor
from search.cli.main import dispatch
from search.live import network
from search.live.display import Display
from search.live.outputs import Outlets
from search.live.sources import MarkerSource
from tests.models.live.trained import markers_of, trained, unseen, wanted_text
from tests.search.live.lab import amplifier, heard, send, stimulus, unique
from tests.search.live.running import Run, until
from tests.signals import as_raw

pytestmark = pytest.mark.usefixtures("loopback")


@pytest.mark.parametrize(("paradigm", "size", "delay"), [("ssvep", 1, -300), ("mi", 500, 900), ("p300", 13, 150)])
def test_live_results_are_predicts_and_go_out_with_their_last_samples_time(
    tmp_path, monkeypatch, capsys, paradigm, size, delay
):
    model, recording = trained(paradigm, tmp_path), unseen(paradigm)
    expected, names = model.predict_windows(recording), (unique("eeg"), unique("markers"))
    volts = 1e-6 * np.pad(recording.signal[::-1], ((0, 0), (0, 1000)), "reflect").astype(np.float64)
    eeg = amplifier(names[0], [f"EEG {name.upper()}" for name in recording.channels[::-1]], 128)
    cues, waiting = stimulus(names[1], "int32" if paradigm == "p300" else "string"), markers_of(recording)
    # The stimulus program's machine is 40 s ahead, as LSL would measure.
    measured = lsl.StreamInlet.time_correction
    monkeypatch.setattr(
        lsl.StreamInlet, "time_correction", lambda self, wait: measured(self, wait) - 40 * (self.name == names[1])
    )
    marks, mark = [], Decoder.mark
    monkeypatch.setattr(Decoder, "mark", lambda self, *marker: (mark(self, *marker), marks.append(marker)))
    named, count = [] if paradigm == "ssvep" else ["--source", names[0]], len(waiting)
    with Run(tmp_path, monkeypatch, *named, "--markers", names[1], "--max-delay", "30") as run:
        stamps = lsl.local_clock() + np.arange(volts.shape[1]) / 128
        for start in range(0, len(stamps), size):
            while waiting and waiting[0][0] + delay < start + size:
                sample, text = waiting.pop(0)
                cues.push_sample(np.array([int(text)]) if paradigm == "p300" else [text], stamps[sample] + 40)
                # Two streams keep no order between them, and at this speed a marker's delay would look like a pause.
                until(lambda: paradigm != "p300" or len(marks) == count - len(waiting))
                time.sleep(0.01 * (paradigm != "p300"))
            send(eeg, volts[:, start : start + size], stamps[start : start + size])
        run.wait_for(expected["onset"].max())
        (probabilities, times), (decisions, _) = heard(run.probabilities), heard(run.decisions)
    pd.testing.assert_frame_equal(run.table(), expected, atol=1e-6)
    np.testing.assert_allclose(probabilities, run.table().filter(like="p_"), rtol=0, atol=1e-15)
    last_samples = np.rint(expected["onset"] * 128).astype(int) + model.n_times - 1
    np.testing.assert_allclose(times, stamps[last_samples], rtol=0, atol=0.003)
    if paradigm == "p300":
        assert "".join(decisions[:, 0]) == wanted_text(recording)
        assert f"Text: {wanted_text(recording)}\n" in capsys.readouterr().out
    else:
        assert decisions[:, 0].tolist() == expected["predicted"].tolist()


def test_it_goes_on_through_a_gap_nan_a_flat_channel_and_a_lost_stream(tmp_path, monkeypatch, capsys):
    model, recording, name = trained("ssvep", tmp_path), unseen("ssvep"), unique("eeg")
    samples = recording.signal[:, : 20 * 128].copy()
    samples[1, 800:810], samples[2, 1024:1280] = np.nan, 0
    expected = model.predict_windows(replace(recording, signal=samples), slide=True, step=1)
    eeg = amplifier(name, recording.channels, 128)
    with Run(tmp_path, monkeypatch, "--source", name, "--step", "1", "--max-delay", "30") as run:
        stamps = lsl.local_clock() + np.arange(samples.shape[1]) / 128
        for part in (slice(0, 400), slice(420, 1300)):
            send(eeg, samples[:, part], stamps[part])
        run.wait_for(9)
        del eeg
        eeg = amplifier(name, recording.channels[::-1], 128)
        assert eeg.wait_for_consumers(60)
        send(eeg, samples[::-1, 1700:], stamps[1700:])
        run.wait_for(19)
    whole = ~expected["onset"].isin([3, 10, 11, 12, 13])
    pd.testing.assert_frame_equal(run.table(), expected[whole].reset_index(drop=True))
    messages = capsys.readouterr().err
    for words in (
        "A gap of 0.156 s at 3.1 s",
        "NaN samples in O1",
        "O2 is flat",
        "to come back",
        "is back",
        "gap of 3.12",
    ):
        assert words in messages


def test_a_marker_stream_that_closes_unnoticed_is_found_again(monkeypatch):
    name, messages, markers = unique("markers"), [], []
    cues = stimulus(name)
    source = MarkerSource(network.find("--markers", name), messages.append)
    monkeypatch.setattr(source.link.connection, "pull", lambda _: None)
    del cues
    until(lambda: list(source.pull()) or messages)
    cues = stimulus(name)
    until(lambda: list(source.pull()) or len(messages) > 1)
    cues.push_sample(['{"label": 13.0}'])
    until(lambda: markers.extend(source.pull()) or markers)
    source.link.close()
    assert messages == [f"Stream {name} is not seen any more. Waiting for it to come back.", f"Stream {name} is back."]
    assert [marker for _, marker in markers] == ["13"]


def test_a_model_that_is_too_slow_skips_windows_and_sends_none_that_is_stale(tmp_path, monkeypatch, capsys):
    trained("ssvep", tmp_path)
    recording, name, quick, ages = unseen("ssvep"), unique("eeg"), Predictor.probabilities_of, []
    monkeypatch.setattr(Predictor, "probabilities_of", lambda *given: time.sleep(0.15) or quick(*given))
    eeg, reached, push = amplifier(name, recording.channels, 128), [], Outlets.send

    def timed(outlets, result, stamp):
        """Takes the age as it is sent, since a busy machine can hold up the listener too."""
        ages.append(lsl.local_clock() - stamp)
        push(outlets, result, stamp)

    monkeypatch.setattr(Outlets, "send", timed)
    with Run(tmp_path, monkeypatch, "--source", name, "--step", "0.03125", "--max-delay", "0.5") as run:
        stamps, stop = lsl.local_clock() - 1 + np.arange(640) / 128, 0
        while stop < 640:
            time.sleep(2 / 128)
            # All that is due goes at once, or on a busy machine the amplifier itself would fall behind.
            start, stop = stop, np.searchsorted(stamps, lsl.local_clock())
            send(eeg, recording.signal[:, start:stop], stamps[start:stop])
            reached += [stamp - stamps[0] for stamp in heard(run.decisions)[1]]
    assert "stale decisions are not sent" in capsys.readouterr().err
    # Without skipping it would by the end be 3 s behind, and have reached 1.9 s of the signal.
    assert max(ages) < 1
    assert max(reached) > 2.5


def test_what_cannot_be_used_is_refused_with_what_is_there(tmp_path, monkeypatch, capsys):
    channels, out = trained("ssvep", tmp_path).channels, tmp_path / "kept.csv"
    monkeypatch.setattr(network, "_SEARCH_SECONDS", 0)
    out.write_text("earlier")
    gc.collect()

    def refusal(*flags):
        assert dispatch(["stream", str(tmp_path), "--out", str(out), "--overwrite", "--seconds", "1", *flags]) == 2
        return capsys.readouterr().err

    names = unique("cues"), unique("whole"), unique("partial")
    outlets = [stimulus(names[0])]
    assert "no stream is of type EEG" in (message := refusal())
    assert f"{names[0]}: type Markers" in message
    outlets += [amplifier(names[1], channels, 128), amplifier(names[2], channels[1:], 250)]
    assert "2 streams are of type EEG" in (message := refusal())
    assert f"{names[2]}: type EEG, 7 ch, 250 Hz" in message
    assert f"Stream {names[2]}: no channel Oz." in refusal("--source", names[2])
    assert "no signal with a fixed rate" in refusal("--source", names[0])
    assert "no stream is named absent" in refusal("--source", names[1], "--markers", "absent")
    assert "such as 0.95, not 95" in refusal("--confidence", "95")
    assert "--speed is for --replay" in refusal("--speed", "2")
    assert "is the recording itself" in refusal("--replay", str(out))
    assert out.read_text() == "earlier"


def test_a_replayed_file_gives_the_file_that_predict_writes(tmp_path):
    trained("mi", tmp_path)
    file, live, whole = (str(tmp_path / name) for name in ("run_raw.fif", "live.csv", "whole.csv"))
    as_raw(unseen("mi")).resample(200, verbose="error").save(file, verbose="error")
    assert dispatch(["predict", str(tmp_path), file, "--out", whole]) == 0
    flags = ["--replay", file, "--speed", "inf", "--max-delay", "30", "--name", unique("out"), "--out", live]
    assert dispatch(["stream", str(tmp_path), *flags]) == 0
    # A live decision never knows its class, so its table has no last column `label`.
    whole = [line.rpartition(",")[0] for line in (tmp_path / "whole.csv").read_text().splitlines()]
    assert (tmp_path / "live.csv").read_text().splitlines() == whole


def test_ctrl_c_leaves_a_whole_file(tmp_path):
    model, file, out = trained("ssvep", tmp_path), tmp_path / "run_raw.fif", tmp_path / "live.csv"
    raw = as_raw(unseen("ssvep"))
    raw.save(file, verbose="error")
    program = (
        "import signal, sys, bci_search_command\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "sys.exit(bci_search_command.main())"
    )
    flags = ["--replay", file, "--slide", "--name", unique("out"), "--out", out]
    command = [sys.executable, "-c", program, "stream", tmp_path, *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            until(lambda: process.poll() is not None or (out.exists() and out.read_text().count("\n") > 2), 120)
        finally:
            process.send_signal(signal.SIGINT)
        said, errors = process.communicate()
    assert (process.returncode, errors.splitlines()[-1]) == (130, "Interrupted.")
    table = pd.read_csv(out, dtype={"predicted": str})
    pd.testing.assert_frame_equal(table, model.predict_windows(raw, slide=True)[: len(table)], atol=1e-5)
    assert f"to {out}." in said


def test_without_the_extra_it_says_what_to_install(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "mne_lsl", None)
    for name in ("search.cli.commands.stream", "search.live.network"):
        monkeypatch.delitem(sys.modules, name, raising=False)
    monkeypatch.delattr("search.live.network")
    assert dispatch(["stream", str(tmp_path)]) == 2
    assert "needs the live extra" in capsys.readouterr().err


def test_the_terminal_shows_bars_latency_and_faults_and_keeps_names_as_text():
    classes, console = ("[red]a", "b\x1b[2J"), Console(file=io.StringIO(), width=80)
    display, window = Display(classes, console), Window(3.0, 99, classes[0], np.array([0.75, 0.25]))
    display.show_window(window, 0.012, {})
    display.show_decision(Decision(classes, window.probabilities, (window,)), True, spelled=False)
    display.show_faults({"Oz": "is flat"})
    console.print(display.frame())
    lines = [" ".join(line.split()) for line in console.file.getvalue().splitlines()]
    assert lines[1:] == [
        f"[red]a 0.75 {'█' * 30}",
        f"b?[2J 0.25 {'█' * 10}",
        "Decision [red]a (p = 0.75)",
        "Latency 12 ms; median 12 ms, 95th percentile 12 ms",
        "Channels Oz is flat",
    ]


def test_a_stream_at_twice_its_declared_rate_is_stopped(tmp_path, capsys):
    trained("ssvep", tmp_path)
    recording, name = unseen("ssvep"), unique("eeg")
    eeg = amplifier(name, recording.channels, 128)
    with ThreadPoolExecutor() as pool:
        status = pool.submit(
            dispatch, ["stream", str(tmp_path), "--source", name, "--name", unique("out"), "--seconds", "60"]
        )
        assert eeg.wait_for_consumers(60)
        stamps = lsl.local_clock() + np.arange(1280) / 256
        for start in range(0, 1280, 32):
            send(eeg, recording.signal[:, start : start + 32], stamps[start : start + 32])
            time.sleep(0.01)
        assert status.result() == 2
    assert "declares 128 Hz, but its timestamps show 256 Hz" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("rate", "step", "values", "expected"),
    [
        (1000, 1.0, [3, 3, 3, 3, 3], [0, 1, 2, 3, 4]),
        (60, 0.125, [0, 0, 1, 0, 0], [0, 1, 2, 3, 4]),
        (1, 1.0, [2, 2, 1], [0, 1, 2]),
        (100, 0.01, [0, 0, 3, 3, 3, 0, 3, 3, 4], [2, 6, 8]),
        (10, 0.1, [0, 3, 3, 0, 3], [1, 4]),
    ],
)
def test_each_sample_of_a_sparse_stream_is_a_marker_and_a_trigger_line_marks_by_changing(rate, step, values, expected):
    name, found = unique("cues"), []
    cues = lsl.StreamOutlet(lsl.StreamInfo(name, "Markers", 1, rate, "float32", name))
    source, began = MarkerSource(network.find("--markers", name), print), lsl.local_clock()
    for number, value in enumerate(values):
        cues.push_sample(np.float32([value]), began + number * step)
    until(lambda: found.extend(source.pull()) or source.received == len(values))
    source.link.close()
    assert [(round((stamp - began) / step), marker) for stamp, marker in found] == [
        (n, str(values[n])) for n in expected
    ]


def test_yesterdays_session_and_a_speller_without_markers_are_refused_before_any_stream_is_sought(tmp_path, capsys):
    trained("p300", tmp_path)
    (out := tmp_path / "live.csv").write_text("onset,predicted\n")
    assert dispatch(["stream", str(tmp_path), "--out", str(out)]) == 2
    assert ("--overwrite" in capsys.readouterr().err, out.read_text()) == (True, "onset,predicted\n")
    assert dispatch(["stream", str(tmp_path)]) == 2
    assert "locked to the stimulus. Give --markers" in capsys.readouterr().err
