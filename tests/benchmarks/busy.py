"""The share of a whole default study that its workers spend in trials and refits. It prints no test score.

python -m tests.benchmarks.busy OUT [speller,muse] [0,1]

The last are the seeds. The recordings are read from BCI_SEARCH_EEG.
"""

import subprocess
import sys
from pathlib import Path

from reports.analysis.effort import effort
from reports.study import Study
from tests.benchmarks.accuracy import command, configuration

TARGET = 0.9


def main(folder, names="speller,muse", seeds="0,1"):
    for name in names.split(","):
        for seed in seeds.split(","):
            out = Path(folder) / f"{name}-{seed}"
            subprocess.run(command(configuration(name, seed=seed), out), stdout=subprocess.DEVNULL, check=True)
            study = Study(out)
            share, wall = effort(study.trials, study.info)["busy_share"], study.info["wall_seconds"]
            first, last = study.trials["elapsed"].agg(["min", "max"])
            print(
                f"{name:10} seed {seed}: busy {share:.1%}, {share / TARGET:.2f} of the target; "
                f"{wall:.0f} s of {study.info['limits']['seconds']:.0f}, with {len(study.trials)} trials ending from "
                f"{first:.0f} to {last:.0f} s and {study.info['refit_seconds']:.0f} s of refits",
                flush=True,
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
