"""bci-search against its peers, on the same splits, windows and cores. It writes the docs' table and figure.

python -m tests.benchmarks.accuracy OUT [--data kalunga,physionet] [--seeds 0,1] [--grid 3] [--minutes 4]

The recordings are read from BCI_SEARCH_EEG. Whatever OUT already holds is kept, so it can be run in parts.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from reports.study import Study
from search.config.schema import StudyConfig
from search.problems.sources import find_source
from search.problems.subjects import prepare_subjects
from tests.benchmarks import peers
from tests.benchmarks.standings import GRID, write_standings

CORES = 2
DATA = {
    "kalunga": {"dataset": "Kalunga2016", "subjects": "1-7,10", "interval": "1,5", "window": 2, "step": 1},
    "physionet": {
        "paradigm": "mi",
        "data": "mne_data/MNE-eegbci-data/files/eegmmidb/1.0.0",
        "include": "*R04.edf,*R08.edf,*R12.edf",
        "events": "T1=left,T2=right",
        "interval": "0.5,3.5",
        "window": 2,
        "step": 0.5,
    },
    "speller": {
        "paradigm": "p300",
        "data": "exports/bci2000-speller-edf",
        "test": "*Test*",
        "channels": "Fz,Cz,P3,Pz,P4,PO7,PO8,Oz",
    },
    "muse": {
        "paradigm": "p300",
        "data": "exports/muse-p300",
        "events": "1=NonTarget,2=Target",
        "channels": "TP9,AF7,AF8,TP10",
    },
}


# With no peers here.
OTHER_DATA = {
    "nakanishi": {"data": "exports/nakanishi-npz", "interval": "0.14,0.64", "test": "block[345].npz"},
    "graz": {"paradigm": "mi", "data": "exports/graz-2b-npz", "interval": "0.5,3.5", "test": "*session[45]*"},
}


def configuration(name, **more):
    eeg = Path(os.environ["BCI_SEARCH_EEG"]).resolve()
    os.environ.update(MNE_DATA=str(eeg / "mne_data"), MOABB_DOWNLOAD_PROVIDER="upstream")
    options = {"paradigm": "ssvep", **(DATA | OTHER_DATA)[name], **more}
    return options | ({"data": str(eeg / options["data"])} if "data" in options else {})


def command(options, out):
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items() if name != "paradigm"]
    fixed = [f"--out={out}", f"--workers={CORES}", "--address=local", "--wandb=disabled"]
    return [sys.executable, "-m", f"search.{options['paradigm']}", *flags, *fixed]


def run_search(options, out):
    if not ((out / "study.json").exists() and Study(out).finished):
        subprocess.run(command(options, out), check=True)


def run_peer(peer, subjects, file):
    """Its time leaves out reading the recordings, which the search's does not."""
    began, parts = time.monotonic(), []
    for data in subjects:
        scores, classes = peer(data), np.array(data.prepared.classes)
        rows = data.prepared.test[["window", "label", "epoch", "block"]]
        columns = {f"p_{label}": scores[:, column] for column, label in enumerate(classes)}
        parts.append(rows.assign(subject=data.prepared.name, predicted=classes[scores.argmax(1)], **columns))
    pd.concat(parts).assign(seconds=time.monotonic() - began).to_parquet(file)


def run_peers(options, folder, largest):
    config = StudyConfig(**options)
    with tempfile.TemporaryDirectory() as scratch:
        wanted = dict(peers.FIXED[config.paradigm])
        if config.paradigm == "mi" and largest:
            search = partial(peers.grid_search, largest=largest, cores=CORES, scratch=scratch)
            wanted[f"{GRID}, to order and lag {largest}"] = search
        if missing := [name for name in wanted if not (folder / f"{name}.parquet").exists()]:
            pairs = zip(prepare_subjects(config, lambda *_: None), find_source(config)[0], strict=True)
            subjects = [peers.Recordings(prepared, source.load()) for prepared, source in pairs]
            for name in missing:
                run_peer(wanted[name], subjects, folder / f"{name}.parquet")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--data", default=",".join(DATA))
    parser.add_argument("--seeds", default="0,1")
    parser.add_argument("--grid", type=int, default=3, help="the grid search's largest order and lag; 0 leaves it out")
    parser.add_argument("--minutes", type=float, help="of search a subject, in place of the default")
    arguments = parser.parse_args()
    for name in arguments.data.split(","):
        folder = arguments.out / name
        folder.mkdir(parents=True, exist_ok=True)
        run_peers(configuration(name), folder, arguments.grid)
        for seed in json.loads(f"[{arguments.seeds}]"):
            options, label = configuration(name, seed=seed), f"bci-search, seed {seed}"
            if arguments.minutes:
                subjects = len(prepare_subjects(StudyConfig(**options), lambda *_: None))
                options["time_budget"] = 60 * arguments.minutes * subjects
                label += f", {arguments.minutes:g} minutes a subject"
            run_search(options, folder / label)
            for grid in folder.glob(f"{GRID}*.parquet"):
                fifth = pd.read_parquet(grid)["seconds"].iloc[0] / 5
                label = f"bci-search, seed {seed}, given a fifth of the grid's time"
                run_search(options | {"time_budget": round(fifth)}, folder / label)
    write_standings(arguments.out, list(DATA))


if __name__ == "__main__":
    main()
