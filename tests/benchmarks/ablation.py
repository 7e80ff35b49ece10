"""What TPE, ASHA and the caches each add to random search, on the space of --preset rosa2024, against its full grid.

python -m tests.benchmarks.ablation [SUBJECTS [SCALE]]

Each of Kalunga2016's subjects runs on one core, without Ray, and only validation scores are read. Compute is processor
time, the sampler's included. The grid has the caches too, and its controls are left out.
"""

import copy
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from unittest import mock

import pandas as pd

from search.evaluation.cross_validation import GroupValidation
from search.execution.context import CacheAccess
from search.execution.process import use_one_thread
from tests.benchmarks.accuracy import configuration
from tests.search.in_process import InProcess

SHARE, SEEDS = 0.1, 3
SEARCHES = {
    "random": ("random", "none", False),
    "with TPE": ("tpe", "none", False),
    "with ASHA": ("random", "asha", False),
    "with the caches": ("random", "none", True),
    "with all three": ("tpe", "asha", True),
}


def run(options, sampler, scheduler, cached, seconds=float("inf"), seed=0):
    """The best validation score of a trial that was complete in time, the number of trials, and the time."""
    kept = {}

    def recall(cache, place, key, compute):
        if not cached or (place, key) not in kept:
            kept[place, key] = compute()
        return copy.deepcopy(kept[place, key])

    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(CacheAccess, "get_or_compute", recall),
        mock.patch("search.tuning.grid._control_draws", return_value=[]),
    ):
        # The seed also draws the generators' weights, so every search has luck of its own, as the grid has.
        study = InProcess(Path(folder), **options, sampler=sampler, scheduler=scheduler, seed=seed)
        began, best = time.process_time(), 0.0
        while time.process_time() - began < seconds and (trial := study.controller.suggest("id")):
            advance = GroupValidation(study.context, trial, "").advance
            while study.controller.report("id", advance()) and time.process_time() - began < seconds:
                pass
            record = study.ledger.records[-1]
            if time.process_time() - began < seconds and record.state == "complete" and record.arm != "reference":
                best = max(best, record.validation)
        return {"best": best, "trials": len(study.ledger.records), "seconds": time.process_time() - began}


def one_subject(subject, scale):
    use_one_thread()
    options = configuration("kalunga", subjects=subject, preset="rosa2024", training_scale=scale)
    rows = [{"search": "the full grid", **run(options, "grid", "none", True)}]
    for name, settings in SEARCHES.items():
        rows += [{"search": name, **run(options, *settings, SHARE * rows[0]["seconds"], n)} for n in range(SEEDS)]
    return pd.DataFrame(rows).assign(subject=subject)


def main(subjects="1,2", scale="0.01"):
    with ProcessPoolExecutor(2) as pool:
        table = pd.concat(pool.map(partial(one_subject, scale=float(scale)), subjects.split(",")))
    print(table.pivot_table("best", "search", "subject", sort=False).round(3))
    print(table.groupby("search", sort=False)[["best", "trials", "seconds"]].mean().round(3))


if __name__ == "__main__":
    main(*sys.argv[1:])
