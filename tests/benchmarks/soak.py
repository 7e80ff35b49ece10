"""Kills a study with SIGKILL 20 times at random moments, and times Ctrl-C.

python -m tests.benchmarks.soak [SEED]
"""

import os
import random
import shutil
import signal
import sys
import tempfile
import time
from pathlib import Path

from tests.faults import ledger, wait_until
from tests.search.execution.interrupted import PHASES, Interrupted

KILLS_A_PHASE = 5
SIZE = {"subjects": 12, "trials": 20}
# Each phase lasts longer than this, so that the kill falls inside it.
LONGEST_WAIT = {"preprocessing": 0.1, "search": 1.5, "final test": 0.3, "export": 0.3}


def finish(run):
    output, _ = run.start().process.communicate()
    assert run.process.returncode == 0, output
    return run.study


def interrupt(run, phase):
    run.start().reach(phase)
    began = time.monotonic()
    os.killpg(run.process.pid, signal.SIGINT)
    output, _ = run.process.communicate()
    wait_until(lambda: not run.survivors())
    assert output.endswith("Run the same command to resume.\n"), output
    print(f"Ctrl-C in the {phase}: no process left after {time.monotonic() - began:.1f} s (target 10)")


def main(seed):
    chance = random.Random(seed)
    with tempfile.TemporaryDirectory() as folder:
        run = Interrupted(Path(folder, "killed"), **SIZE)
        for phase in PHASES:
            if phase != "export":
                interrupt(run, phase)
            for _ in range(KILLS_A_PHASE):
                if phase == "preprocessing":
                    shutil.rmtree(run.folder / "cache")
                run.start().reach(phase)
                time.sleep(chance.uniform(0, LONGEST_WAIT[phase]))
                run.kill()
                shards, models = (len(list(run.folder.glob(files))) for files in ("cache/*/*.arrow", "study/models/*"))
                state = f"{run.status()}, {shards} shards, {len(ledger(run.study))} trials, {models} models"
                print(f"SIGKILL in the {phase}: {state}")
        finish(run)
        run.assert_same_as(finish(Interrupted(Path(folder, "unbroken"), **SIZE)))
    print("No finished trial was lost or run twice, and the predictions equal those of an unbroken study.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 0)
