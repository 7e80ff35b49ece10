import json
import re
import shlex

import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt

import search
from data.epoching.windows import Windowing
from data.errors import InputError
from data.inspection.flicker import flicker_frequencies
from data.sources.common.assembly import continuous
from search.cli.main import dispatch
from search.config.schema import StudyConfig
from search.inputs.subjects import prepare_subjects

RATE = 128


def write(path, cues, *, flicker=None, seed=0, channels=("O1", "O2"), column="marker", spoil_from=None):
    """A cue every 4 s, after which the frequency that `flicker` gives it is added to white noise."""
    n_samples = 4 * RATE * (len(cues) + 1)
    signal = np.random.default_rng(seed).normal(0, 10, (n_samples, len(channels)))
    marks = np.zeros(n_samples, object)
    for number, cue in enumerate(cues):
        at = RATE + 4 * RATE * number
        marks[at] = cue
        signal[at : at + 4 * RATE] += 8 * np.sin(np.c_[: 4 * RATE] * 2 * np.pi * (flicker or {}).get(cue, 0) / RATE)
    signal[n_samples if spoil_from is None else spoil_from :] *= 50
    lines = [f"{n / RATE},{','.join(map(str, row.round(2)))},{marks[n]}" for n, row in enumerate(signal)]
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join([f"time,{','.join(channels)},{column}", *lines]))
    return path


def inspected(capsys, path, *options):
    assert dispatch(["inspect", str(path), "--json", *options]) == 0
    return json.loads(capsys.readouterr().out)


def prepared(command):
    _, paradigm, *words = shlex.split(command)
    options = {flag[2:]: value for flag, value in zip(words[::2], words[1::2], strict=True)}
    return prepare_subjects(StudyConfig(paradigm=paradigm, **options), lambda *_: None)


def test_json_describes_every_subject(tmp_path, capsys):
    for name in ("ana", "bo"):
        write(tmp_path / name / "run.csv", [1, 2], channels=("O1", "ECG"))
    found = inspected(capsys, tmp_path)
    assert [subject["name"] for subject in found["subjects"]] == ["ana", "bo"]
    expected = {"file": "bo/run.csv", "sfreq": 128.0, "channels": ["O1"], "markers": [[128, "1"], [640, "2"]]}
    assert found["subjects"][1]["recordings"][0].items() >= (expected | {"warnings": []}).items()
    assert "ECG" in found["subjects"][1]["recordings"][0]["left_out"]
    assert found["command"].startswith("bci-search ssvep --data ")


def test_recordings_that_are_alike_are_summed_up(tmp_path, capsys):
    for number in range(6):
        write(tmp_path / f"run{number}.csv", [1, 2], channels=("O1", "VEOG"))
    assert dispatch(["inspect", str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    assert printed.count("markers: 1 (once), 2 (once) in each") == printed.count("VEOG (it records the eyes)") == 1
    assert "6 alike" in printed


@pytest.mark.parametrize(
    ("cues", "flicker", "suggested"),
    [
        ([768, 769, 781, 768, 770, 781], {}, "mi .* --events 769=left,770=right "),
        ([32779, 33285, 33286, 33286], {}, "p300 .* --events 33285=Target,33286=NonTarget$"),
        ([33024, 32779, 33025, 33026], {33025: 13, 33026: 21}, "--events 33024=rest,33025=13,33026=21 "),
        (["T0", "T1", "T0", "T2"], {}, "mi .* --events T1=left,T2=right "),
        ([1, 2], {1: 12, 2: 15}, "ssvep .* --events 1=12,2=15 "),
        ([1, 2], {1: 10, 2: 10}, "--events 1=FREQUENCY,2=FREQUENCY "),
        ([11, 12, 13], {}, "--events 11=FREQUENCY,12=FREQUENCY,13=FREQUENCY "),
        ([13, 17], {13: 13, 17: 17}, r"\.csv --interval"),
        (["on_10", "off_10", "on_15", "off_15"], {}, "--events on_10=10,on_15=15 "),
    ],
)
def test_the_command_knows_usual_codes_and_clear_flickers(tmp_path, capsys, cues, flicker, suggested):
    command = inspected(capsys, write(tmp_path / "run.csv", cues * 8, flicker=flicker))["command"]
    assert re.search(suggested, command), command


def test_no_frequency_is_guessed_from_noise():
    rng = np.random.default_rng(0)
    for _ in range(40):
        noise = rng.standard_t(4, (3, 3, 16, 437))
        assert flicker_frequencies(dict(zip("123", noise.cumsum(3), strict=True)), 125) == {}
        assert flicker_frequencies(dict(zip("123", noise, strict=True)), 125) == {}


@pytest.mark.parametrize(
    ("band", "order", "n_times"), [((8, 14), 4, 448), ((8, 14), 8, 128), ((9, 11), 4, 448), ((1, 30), 8, 256)]
)
def test_band_passed_noise_gets_no_frequency(band, order, n_times):
    rng, sections = np.random.default_rng(0), butter(order, band, "bandpass", fs=RATE, output="sos")
    for _ in range(40):
        noise = sosfiltfilt(sections, rng.normal(size=(2, 20, 4, n_times + 1000)))[..., 500:-500]
        assert flicker_frequencies(dict(zip("12", noise, strict=True)), RATE) == {}


def test_a_flicker_in_band_passed_noise_is_found():
    sections = butter(4, (8, 14), "bandpass", fs=RATE, output="sos")
    noise = sosfiltfilt(sections, np.random.default_rng(0).normal(size=(2, 20, 4, 1448)))[..., 500:-500]
    noise[0] += 0.3 * np.sin(2 * np.pi * 10 * np.arange(448) / RATE)
    assert flicker_frequencies(dict(zip("12", noise, strict=True)), RATE) == {"1": 10}


@pytest.mark.parametrize("files", [1, 2])
def test_the_plot_shows_the_training_side_alone(tmp_path, capsys, files):
    def drawn(name, spoiled):
        for number in range(files):
            start = None if number < files - 1 or not spoiled else 0 if number else RATE + 4 * RATE * 6
            write(tmp_path / name / f"{number}.csv", ["a$^$", "b"] * 4, seed=number, spoil_from=start)
        inspected(capsys, tmp_path / name, "--events", "a*=12,b=15", "--plot", str(tmp_path / "plot.png"))
        return (tmp_path / "plot.png").read_bytes()

    clean = drawn("ana", spoiled=False)
    assert drawn("ana", spoiled=True) == clean
    write(tmp_path / "ana/0.csv", ["a$^$", "b"] * 4, spoil_from=0)
    inspected(capsys, tmp_path / "ana", "--events", "a*=12,b=15", "--plot", str(tmp_path / "plot.png"))
    assert (tmp_path / "plot.png").read_bytes() != clean


@pytest.mark.parametrize("names", [("5Hz.csv", "a_15Hz.csv"), ("5hz/a.csv", "15hz/a.csv")])
def test_files_of_one_class_are_named_by_events_and_get_the_warning(tmp_path, capsys, names):
    for seed, name in enumerate(names):
        write(tmp_path / name, [0] * 5, seed=seed)
    (subject,) = prepared(inspected(capsys, tmp_path)["command"])
    assert subject.usable["label"].value_counts().to_dict() == {"5": 12, "15": 12}
    assert subject.confound


def test_a_name_that_matches_two_classes_is_refused(tmp_path):
    write(tmp_path / "15hz.csv", [0])
    with pytest.raises(InputError, match=r"15hz\.csv: --events gives its name more than one class"):
        prepared(f"bci-search ssvep --data {tmp_path} --events *5hz*=5,*15hz*=15")


@pytest.mark.parametrize("apart", [0, 2])
def test_one_trial_is_never_put_into_two_classes(apart):
    recording = continuous(np.ones((1, 900)), 128, ["Oz"], [(100, "a"), (100 + apart, "b"), (500, "a")])
    windowing = Windowing(interval=(0, 1), lengths=(1,))
    with pytest.raises(InputError, match=r"markers a and b are .* one trial into two classes.*--events"):
        windowing.epochs(recording, {"a": "10", "b": "12"})
    assert windowing.epochs(recording, {"a": "10", "b": "10"})[0] == [100, 500]


def test_a_model_remembers_its_markers_and_channels(tmp_path, capsys, without_ray):
    options = {"flicker": {1: 12, 2: 15}, "channels": ("O1", "EOG"), "column": "block"}
    files = [write(tmp_path / "ana" / f"{seed}.csv", [1, 2] * 4, seed=seed, **options) for seed in range(2)]
    chosen = {"markers": "block", "channels": "O1,EOG", "events": "1=12,2=15", "interval": "0,2", "trials": 1}
    search.run(data=tmp_path / "ana", classifiers="cca", augmenters="none", out=tmp_path / "s", **chosen)
    capsys.readouterr()
    assert dispatch(["predict", str(tmp_path / "s/models/ana"), str(files[1])]) == 0
    rows = [line.split(",")[:2] for line in capsys.readouterr().out.split()[1:]]
    assert rows == [[f"{1 + 4 * n}.0", ["12", "15"][n % 2]] for n in range(8)]
    files[1].write_text(files[1].read_text().replace("block", "session"))
    assert dispatch(["predict", str(tmp_path / "s/models/ana"), str(files[1])]) == 0
    assert "has no block" in capsys.readouterr().err
