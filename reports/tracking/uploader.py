"""The process that `reports.tracking.process` starts: python -m reports.tracking.uploader STUDY MODE [models] [names]

It logs the search's progress as the ledger grows, and starts on the trials' own runs once the search is over. A line on
standard input makes it send the results, then the remaining trials, and end. If the input ends without a line, the
search was interrupted or killed.
"""

import contextlib
import json
import os
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_POLL_SECONDS = 1.0
# How long the process may live on after the search has finished (True) or been interrupted (False).
_SECONDS_AFTER = {True: 7200.0, False: 1.5}


def _say(state: str, text: str) -> None:
    """Writes a line for the `Tracker`, which may have stopped listening."""
    with contextlib.suppress(OSError):
        os.write(sys.stdout.fileno(), f"{state} {' '.join(text.splitlines())}\n".encode())


class _Orders(threading.Thread):
    """Waits on standard input for the search to end, and then limits how long this process lives."""

    finish = False

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.given = threading.Event()
        # On Windows, loading NumPy or starting a program touches standard input, and would wait behind a read of it.
        self._pipe = os.dup(sys.stdin.fileno())
        with Path(os.devnull).open("rb") as nothing:
            os.dup2(nothing.fileno(), sys.stdin.fileno())

    def run(self) -> None:
        self.finish = bool(os.read(self._pipe, 100))
        self.given.set()
        threading.Event().wait(_SECONDS_AFTER[self.finish])
        # W&B's own service ends when it finds this process gone.
        os._exit(1)


def _new_lines(ledger: Path) -> Iterator[list[dict[str, Any]]]:
    """Yields, at each step, the complete lines that the ledger has gained."""
    position = 0
    while True:
        content = b""
        with contextlib.suppress(FileNotFoundError), ledger.open("rb") as file:
            file.seek(position)
            content = file.read()
        whole = content[: content.rfind(b"\n") + 1]
        position += len(whole)
        yield [json.loads(line) for line in whole.splitlines()]


def _mode(asked: str) -> str:
    """Returns `online`, `offline` or `disabled`, from W&B's saved mode and login. No prompt or server is used."""
    if asked != "auto":
        os.environ["WANDB_MODE"] = asked
    import wandb

    saved = wandb.setup().settings.mode
    if saved in ("offline", "dryrun", "disabled"):
        return "disabled" if saved == "disabled" else "offline"
    return "online" if wandb.login(prompt=False, verify=False) else "offline"


def _upload(folder: Path, mode: str, orders: _Orders, *, models: bool, names: bool) -> None:
    import wandb

    from reports.records.schema import read_info
    from reports.study import Study
    from reports.tracking.connection import Connection
    from reports.tracking.runs import Runs
    from reports.tracking.trial_runs import TrialRuns

    connection = Connection(folder, mode, names=names)
    runs, trials, sending = Runs(connection), TrialRuns(connection), None
    _say("connected", runs.summary.url if connection.online else str(connection.root / "wandb"))
    _save_report(connection)
    for records in _new_lines(folder / "ledger.jsonl"):
        for record in records:
            runs.log_trial(record)
        if orders.given.is_set() and not records:
            break
        if sending is None and read_info(folder).get("status") == "testing":
            sending = trials.sending(Study(folder, connection.labels).group_trials)
        if sending is None or next(sending, "done"):
            orders.given.wait(_POLL_SECONDS)
    if orders.finish:
        from reports.tracking.results import log_results, verdict_of

        study = Study(folder, connection.labels)
        heatmaps = log_results(runs, study, models=models)
        _save_report(connection, verdict_of(study), heatmaps)
        runs.finish()
        _say("results", "")
        list(trials.sending(study.group_trials))
    wandb.teardown(exit_code=0 if orders.finish else 1)


def _save_report(connection: Any, *content: Any) -> None:
    """Saves the report of an online study. The runs go up even if the server refuses it."""
    try:
        if connection.online:
            from reports.tracking.saved_report import save_report

            _say("report", save_report(connection, *content))
    except Exception as error:  # whatever W&B raises
        _say("unreported", type(error).__name__)


def main(folder: Path, asked: str, models: bool, names: bool) -> None:
    orders = _Orders()
    orders.start()
    try:
        _say("mode", mode := _mode(asked))
        if mode == "disabled":
            return
        from reports.tracking.connection import plan_in_words

        _say("plan", plan_in_words(folder, mode, models=models, names=names))
        if mode == "offline":
            # Artifacts wait there to be synced, and would otherwise wait under the home folder.
            os.environ.setdefault("WANDB_DATA_DIR", str(Path(os.environ.get("WANDB_DIR") or folder, "wandb")))
        _upload(folder, mode, orders, models=models, names=names)
        _say("done", "")
    except Exception as error:  # whatever W&B raises
        _say("failed", f"{type(error).__name__}: {str(error)[:200]}")
        os._exit(1)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], "models" in sys.argv[3:], "names" in sys.argv[3:])
