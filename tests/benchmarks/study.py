"""Runs a whole study, and reports its use of time, cores and memory, and what ASHA saved.

python -m tests.benchmarks.study --out DIR [options of search.ssvep]
"""

import contextlib
import sys
import time

import psutil

from reports.analysis.effort import effort
from reports.study import Study


def proportional_set_size(root):
    total = 0
    with contextlib.suppress(psutil.Error):
        for process in (root, *root.children(recursive=True)):
            with contextlib.suppress(psutil.Error):
                total += process.memory_full_info().pss
    return total


def main(arguments):
    began, peak = time.monotonic(), 0
    search = psutil.Popen([sys.executable, "-m", "search.ssvep", *arguments])
    while search.poll() is None:
        peak = max(peak, proportional_set_size(search))
        time.sleep(1)
    wall = time.monotonic() - began
    if search.returncode:
        return search.returncode
    study = Study(arguments[arguments.index("--out") + 1])
    if study.info["wall_seconds"] > wall + 5:
        return "The study was resumed, so this run says nothing of its speed. Give a new --out."
    spent, trials = effort(study.trials, study.info), study.trials
    busy = (spent["trial_seconds"] + study.info["refit_seconds"]) / (wall * study.info["workers"])
    complete = trials[trials["generator"] & (trials["state"] == "complete")]
    generators = complete.groupby("subject")["augmenter"].nunique().reindex(study.info["subjects"], fill_value=0)
    stopped, networks = spent["network_trials_stopped"], spent["network_trials"]
    print()
    if budget := study.info["limits"]["seconds"]:
        print(f"wall time / budget           {wall / budget:.3f} ({wall:.0f} s; target 0.85 to 1.15)")
    print(f"in trials and refits         {busy:.1%} of wall time x workers (target 85%)")
    print(f"peak proportional set size   {peak / 2**30:.2f} GiB (target under 4)")
    print(f"network trials stopped       {stopped / max(1, networks):.1%} ({stopped} of {networks}; target 50%)")
    print(f"compute that ASHA saved      {spent['share_saved_by_asha']:.1%} ({spent['seconds_saved_by_asha']:.0f} s)")
    print(f"compute that the cache saved {spent['seconds_saved_by_cache']:.0f} s")
    print(f"generators complete          {generators.min()} to {generators.max()} a subject (target 2)")
    print(f"trials                       {spent['trials']}, of which {spent['failed']} failed")
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
