"""Runs the real command on a small study, so that a test or the soak run can kill it and run it again."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import uuid

import pandas as pd
import psutil

from tests import faults
from tests.faults import assert_each_ran_once, fits, ledger, noted_options, wait_until
from tests.search.in_process import SMALL

PHASES = ("preprocessing", "search", "final test", "export")


class Interrupted:
    def __init__(self, folder, *, subjects, trials):
        folder.mkdir(exist_ok=True)
        self.folder, self.study, self.subjects, self.trials = folder, folder / "study", subjects, trials
        options = {"simulator": SMALL, "subjects": f"1-{subjects}", "trials": trials, "workers": 1}
        self.options = noted_options(folder) | options | {"cache": str(folder / "cache"), "out": str(self.study)}
        (folder / "options.yaml").write_text(json.dumps(self.options))
        shutil.copy(faults.__file__, folder)
        self._finished, self._fits_before = [], []

    def start(self):
        """In a process group of its own, as from a terminal. Whatever it starts inherits a mark."""
        self._mark, self._records_at_start = uuid.uuid4().hex, len(ledger(self.study))
        self._models_at_start = self._models_written()
        self.process = psutil.Popen(
            [sys.executable, "-m", "search.ssvep", "--config", self.folder / "options.yaml", "--address", "local"],
            env={**os.environ, "STARTED_BY_TEST": self._mark, "SPT_NOENV": "1"},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
            # A shell has its background jobs ignore Ctrl-C, and their children inherit that.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        self._fits_before.append((ledger(self.study), len(fits(self.folder))))
        return self

    def reach(self, phase):
        conditions = {
            "preprocessing": lambda: any(self.folder.glob("cache/shards/*")),
            "search": lambda: len(ledger(self.study)) > self._records_at_start + 1,
            "final test": lambda: self.status() == "testing",
            "export": lambda: self._models_written() > self._models_at_start,
        }
        wait_until(conditions[phase], self.process)
        return self

    def status(self):
        file = self.study / "study.json"
        return json.loads(file.read_text()).get("status") if file.exists() else None

    def _models_written(self):
        with contextlib.suppress(OSError):
            return (self.study / "models").stat().st_mtime_ns
        return 0

    def survivors(self):
        return [
            process
            for process in psutil.process_iter(["environ", "cmdline"])
            if (process.info["environ"] or {}).get("STARTED_BY_TEST") == self._mark
        ]

    def kill(self):
        self.process.kill()
        self.process.wait()
        # Ray's two agents spend a minute trying to report the death. All else must end unaided.
        wait_until(lambda: all("agent" in " ".join(p.info["cmdline"]).lower() for p in self.survivors()), seconds=50)
        for agent in self.survivors():
            with contextlib.suppress(psutil.NoSuchProcess):
                agent.kill()
        self.process.stdout.close()

    def assert_same_as(self, unbroken):
        """Every trial that had finished is still there, was not fitted again, and the results are the same."""
        records = ledger(self.study)
        assert_each_ran_once(records, subjects=self.subjects, trials=self.trials)
        winners = {trial for w in json.loads((self.study / "winners.json").read_text()) for trial in w["trials"]}
        # Winners are fitted again for the final test, and two subjects can draw the same mark.
        marks = [record["recipe"]["classifier_settings"].get("mark") for record in records]
        once = [
            m if marks.count(m) == 1 and r["trial"] not in winners else 0 for m, r in zip(marks, records, strict=True)
        ]
        assert any(once)
        for earlier, count in self._fits_before:
            assert records[: len(earlier)] == earlier
            assert not set(once[: len(earlier)]) & {fit["mark"] for fit in fits(self.folder)[count:]}
        ours, theirs = (pd.read_parquet(study / "predictions.parquet") for study in (self.study, unbroken))
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True)
        assert len(list(self.study.glob("models/*/*.json"))) == self.subjects
        assert json.loads((self.study / "study.json").read_text())["test_looks"] == 1
