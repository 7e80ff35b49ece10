import shutil
import socket
import sys
from collections import namedtuple

import pandas as pd
import pytest
from moabb.datasets import BNCI2014_004, Zhang2017

from data.errors import InputError
from data.sources.moabb.access import local_files
from reports.study import Study
from search.cli.main import dispatch
from search.config.schema import configure
from search.inputs.sources import shard_subjects


def shards(on_missing=None, **options):
    config = configure({"paradigm": "mi", "dataset": "BNCI2014_004", "subjects": "1-3", **options})
    return shard_subjects(config, lambda *_: None, lambda *_: None, on_missing=on_missing)


def test_files_that_are_there_are_used_without_asking_any_provider(server, tmp_path):
    first = shards(subjects="1")
    assert server.asked[0] == "the default provider's subject 1"
    server.asked.clear()
    again = shards(subjects="1", cache=tmp_path / "another")
    assert (server.asked, again["1"].cached, again["1"].key) == ([], False, first["1"].key)


def test_looking_for_files_opens_no_connection(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as ours:
        monkeypatch.setattr(BNCI2014_004, "data_path", lambda *_: socket.create_connection(ours.getsockname()))
        assert local_files(BNCI2014_004(), 1) is None
        ours.setblocking(False)
        with pytest.raises(BlockingIOError):
            ours.accept()
        socket.create_connection(ours.getsockname()).close()


def test_a_subject_whose_download_fails_is_named_and_left_out_until_it_works(server):
    server.down, missing = ["B02E"], {}
    assert list(shards(missing.__setitem__)) == ["1", "3"]
    assert list(missing) == ["2"]
    assert "no route" in missing["2"]
    with pytest.raises(InputError, match="subject 2: could not be downloaded"):
        shards()
    with pytest.raises(InputError, match="No subject is left.*subject 2"):
        shards(missing.__setitem__, subjects="2")
    server.down = []
    assert {name: shard.cached for name, shard in shards().items()} == {"1": True, "2": False, "3": True}


def test_only_a_subject_whose_files_changed_is_read_again(monkeypatch, tmp_path):
    shards()
    read, get_data = [], BNCI2014_004.get_data
    monkeypatch.setattr(BNCI2014_004, "get_data", lambda self, who: read.extend(who) or get_data(self, who))
    shards()
    assert read == []
    next(tmp_path.rglob("B02T.mat")).write_text("damaged")
    with pytest.raises(InputError, match="subject 2: MOABB cannot read .*B02T.mat"):
        shards(lambda *_: pytest.fail("it was downloaded"))
    assert read == [2]


def test_a_study_too_large_for_the_disk_is_refused_before_any_download(monkeypatch, server, capsys):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: namedtuple("usage", "free")(25 * 10**9))
    with pytest.raises(InputError, match="33 GB of disk, and 25 GB is free. Try --subjects 1-40; or --channels"):
        shards(paradigm="p300", dataset="Lee2019_ERP", subjects="all")
    assert "22 GB or more to download, 11 GB of disk for shards at 100 Hz" in capsys.readouterr().out
    assert server.asked == []


def test_windows_too_large_for_the_memory_are_refused_with_a_rate_that_fits(monkeypatch, server):
    monkeypatch.setattr("data.epoching.sizes.total_memory", lambda: 4 * 10**9)
    options = {"paradigm": "p300", "dataset": "Lee2019_ERP", "subjects": "1"}
    with pytest.raises(InputError, match="One worker needs about 6.0 GB of memory.*--resample 629;"):
        shards(**options, resample=1000)
    assert server.asked == []
    server.down = ["sess01"]
    with pytest.raises(InputError, match="could not be downloaded"):
        shards(**options, resample=629)


def test_a_study_goes_on_without_that_subject_and_the_same_command_adds_it(server, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    command = "mi --dataset BNCI2014_004 --subjects 1-3 --classifiers tangent --augmenters none --transfer none,pooled"
    command = [*command.split(), "--time-budget", "26", "--wandb", "disabled", "--executor", "local"]
    server.down = ["B02E"]
    assert dispatch(command) == 1
    assert "Subject 2 could not be downloaded" in capsys.readouterr().err
    (folder,) = (tmp_path / "studies").iterdir()
    before = Study(folder)
    server.down = []
    assert dispatch(command) == 0
    after = Study(folder)
    assert (before.info["subjects"], after.info["subjects"]) == (["1", "3"], ["1", "2", "3"])
    assert after.trials["trial"].is_unique
    assert after.info["test_looks"] == 1
    assert (folder / "models/2").is_dir()
    for table in ("trials", "predictions"):
        kept = getattr(after, table).query("subject != '2'").reset_index(drop=True)
        pd.testing.assert_frame_equal(kept, getattr(before, table))


def test_a_dataset_with_licence_terms_is_downloaded_only_once_they_are_accepted(monkeypatch, server):
    monkeypatch.setattr("moabb.datasets.bbci_eeg_fnirs.retrieve", server.retrieve)
    server.down = ["EEG_01-05.zip"]
    with pytest.raises(InputError, match="licence terms.*Shin2017A.*--accept-terms"):
        shards(dataset="Shin2017A", subjects="1")
    assert server.asked == []
    with pytest.raises(InputError, match="could not be downloaded.*no route"):
        shards(dataset="Shin2017A", subjects="1", accept_terms=True)
    assert server.asked[-1].endswith("EEG_01-05.zip")


def test_a_reader_that_is_not_installed_is_named_and_the_download_is_not_blamed(monkeypatch, tmp_path):
    (file := tmp_path / "run.dat").write_text("intact")
    monkeypatch.setattr(Zhang2017, "data_path", lambda *_, **__: [str(file)])
    monkeypatch.setitem(sys.modules, "BCI2kReader", None)
    with pytest.raises(InputError, match="`pip install BCI2kReader`") as refusal:
        shards(dataset="Zhang2017", subjects="1")
    assert "Delete" not in str(refusal.value)
