"""What the regions and `explain` cost, and how often the alarm about eyes and muscles is false.

python -m tests.benchmarks.explain [STUDY...] [--draws 400]

Each STUDY is a finished one, such as those of `tests.benchmarks.accuracy`. It is copied, and not changed.
"""

import argparse
import math
import shutil
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import search
import search.explanation.explain
from reports.build import build
from reports.measures.regions import finding_of
from search.explanation.probe import Probe
from search.explanation.regions import explained, probe_of, region_rows, score_regions
from search.inputs.stored_study import StoredStudy
from search.trials.process import one_thread
from tests.planted_sources import planted, windows_and_task

CAP = ("Fp1", "Fp2", "T7", "T8", "C3", "C4", "P3", "P4", "O1", "O2")
OWN = {"mi": ["C3", "C4"], "ssvep": ["O1", "O2"], "p300": ["P3", "P4"]}
# With these, a region with a source scores 0.8 to 0.9.
STRENGTH = {"mi": 0.45, "ssvep": 0.2, "p300": 0.4}


def alarms(paradigm, sources, subjects, draws):
    count, best = 0, 0.0
    for draw in range(draws):
        rows = []
        for subject in range(subjects):
            data = planted(paradigm, sources, (draw, subject), n=48, channels=CAP, strength=STRENGTH[paradigm])
            rows += region_rows(str(subject), Probe(*windows_and_task(paradigm, [data], CAP)), subjects)
        count += bool(finding_of(rows, {"classes": "ab", "confounded": {}}).alarm)
        best += max(row["validation"] for row in rows if row["subject"] == "0")
    return f"{count / draws:.1%} (best region {best / draws:.2f})"


def alarms_with_shuffled_labels(folder, draws):
    """Returns the share of draws that raise any alarm, once each subject's epochs have had their labels permuted."""
    study, rng, count = StoredStudy(folder), np.random.default_rng(0), 0
    probes = {one.key.subject: probe_of(one) for one in explained(study.problems)}
    for _ in range(draws):
        rows = []
        for subject, probe in probes.items():
            index = probe.windows.index
            labels = index.groupby("epoch")["y"].first()
            probe.windows = replace(
                probe.windows, y=index["epoch"].map(labels.set_axis(rng.permutation(labels.index))).to_numpy()
            )
            rows += region_rows(subject, probe, len(probes))
        count += bool(finding_of(rows, study.info).alarm)
    return count / draws


def seconds_of(function, *arguments):
    began = time.process_time()
    function(*arguments)
    return time.process_time() - began


def cost(folder):
    with tempfile.TemporaryDirectory() as scratch:
        study = StoredStudy(shutil.copytree(folder, Path(scratch, "study")))
        regions, count = seconds_of(score_regions, study.problems, [], math.inf), len(study.info["subjects"])
        report, whole = seconds_of(build, study.folder), seconds_of(search.explain, study.folder)
    print(
        f"{folder}: the regions take {regions / count:.2f} s a subject, {regions / study.info['wall_seconds']:.1%} of "
        f"the study. explain takes {whole / count:.1f} processor seconds a subject, of which {report / count:.1f} "
        "rebuild the rest of the report."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", type=Path, nargs="*")
    parser.add_argument("--draws", type=int, default=400)
    arguments = parser.parse_args()
    with one_thread():
        for folder in arguments.studies:
            cost(folder)
            if draws := arguments.draws // 4:
                print(f"With shuffled labels, {alarms_with_shuffled_labels(folder, draws):.1%} of {draws} draws alarm.")
        for paradigm, own in OWN.items() if arguments.draws else ():
            cases = {"noise": [], "equal sources": [*own, *CAP[:4]], "eyes alone": CAP[:2]}
            for subjects, draws in ((1, arguments.draws), (6, arguments.draws // 2)):
                rates = (f"{name} {alarms(paradigm, one, subjects, draws)}" for name, one in cases.items())
                print(f"{paradigm}, {subjects} subjects, {draws} draws: alarms with {', '.join(rates)}")


if __name__ == "__main__":
    main()
