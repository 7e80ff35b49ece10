"""Runs the upload to W&B in a process of its own, so that no trouble with it can hold up or fail a search."""

import contextlib
import os
import shlex
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path

# How long a finished search waits for its results to arrive. It never waits for the trials' runs.
SEARCH_PATIENCE_SECONDS = 3.0
_CONNECTING_SECONDS, _SECONDS_FOR_A_SERVER = 10.0, 600.0
_OFFLINE_SECONDS = 600.0
_SECONDS_TO_STOP, _IMPORT_SECONDS = 2.0, 60.0


class Tracker:
    """Starts and watches `reports.tracking.uploader`, which follows the study's ledger.

    The uploader replies in lines of `state text`. Without a `mode`, it asks W&B's client for the user's own.
    """

    def __init__(self, folder: Path, mode: str | None, *, models: bool, names: bool = False) -> None:
        self._folder, self._asked = folder, mode or os.environ.get("WANDB_MODE") or "auto"
        self._extras, self._announced = ["models"] * models + ["names"] * names, False
        self._process: subprocess.Popen[str] | None = None
        self.failed = False
        self._replies: dict[str, str] = {}
        self._listener = threading.Thread(target=self._listen, daemon=True)

    @property
    def mode(self) -> str:
        """W&B's mode. If none was asked for, it is `auto` until the uploader has replied."""
        return self._replies.get("mode", self._asked)

    @property
    def done(self) -> bool:
        """Whether nothing is left to send."""
        return self.mode == "disabled" or "done" in self._replies

    def start(self) -> None:
        """Starts the uploader, unless it is disabled or has started. study.json must exist."""
        if self.mode == "disabled" or self._process or self._replies:
            return
        home = str(Path(__file__).resolve().parents[2])
        environment = {"WANDB_ERROR_REPORTING": "false", "WANDB_SILENT": "true"}
        # The package first, so that a user's reports.py cannot hide it.
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, [home, os.environ.get("PYTHONPATH")]))
        arguments = [str(self._folder.resolve()), self._asked, *self._extras]
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "reports.tracking.uploader", *arguments],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | environment,
                encoding="utf-8",
                errors="replace",
                # These keep Ctrl-C from it, on Unix and on Windows.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        except OSError as error:
            self._replies["failed"] = str(error)
            return
        self._started = time.monotonic()
        self._listener.start()

    def _listen(self) -> None:
        assert self._process and self._process.stdout
        with self._process.stdout as lines:
            for line in lines:
                state, _, text = line.rstrip("\n").partition(" ")
                self._replies[state] = text

    def announcement(self) -> str:
        """Starts the uploader, and returns a line that says where the study goes. Later calls return nothing.

        This waits for W&B's client, but for no server.
        """
        self.start()
        if self._announced:
            return ""
        self._announced, began = True, time.monotonic()
        while self._listener.is_alive() and "plan" not in self._replies and time.monotonic() < began + _IMPORT_SECONDS:
            self._listener.join(0.05)
        return f"W&B: {self._replies['plan']}" if "plan" in self._replies else ""

    def send_results(self) -> None:
        """Tells the uploader to send the results, without waiting, so that the report can be written meanwhile."""
        self.start()
        if self._process:
            self._close_input("finish\n")

    def finish(self, patience: float, *, whole: bool = False) -> str:
        """Sends the results, and returns what to tell the user.

        Online, it waits at most `patience` seconds for the results, or with `whole` for the trials' runs too. An upload
        that has connected by then goes on in the background.
        """
        self.send_results()
        if self._process:
            self._wait(patience, whole)
        if self.mode == "disabled":
            return ""
        said, flags = self._replies, [f"--wandb-{extra}" for extra in self._extras]
        again = shlex.join(["bci-search", "report", str(self._folder), "--wandb", "online", *flags])
        if "done" in said and self.mode == "offline":
            note = " (you are not logged in)" * (self._asked == "online")
            return f"W&B{note}: saved offline. To upload it, from this machine or another: {again}"
        if "connected" in said and "failed" not in said and ("done" in said or self._listener.is_alive()):
            lines = [f"W&B: {said['connected']}"]
            lines += [f"W&B report: {said['report']}"] if "report" in said else []
            lines += [f"W&B did not save its report ({said['unreported']})."] if "unreported" in said else []
            if "done" not in said:
                self._process = None
                lines.append(f"W&B is still uploading, in the background. If that is cut short: {again}")
            return "\n".join(lines)
        self.failed = True
        cause = said.get("failed", "it did not answer in time")
        return f"W&B failed ({cause}). Nothing is lost. To sync afterwards: {again}"

    def _wait(self, seconds: float, whole: bool) -> None:
        """Waits for an offline upload to end, or for an online one as `finish` says.

        The time to connect counts from the uploader's start, so a silent server does not delay a long search.
        """
        called = time.monotonic()
        while self._listener.is_alive() and not self._replies.keys() & {"done", "failed"}:
            if self._replies.get("mode") != "online":
                deadline = called + _OFFLINE_SECONDS
            elif "connected" not in self._replies:
                deadline = self._started + (_SECONDS_FOR_A_SERVER if whole else _CONNECTING_SECONDS)
            else:
                deadline = called + seconds * (whole or "results" not in self._replies)
            if time.monotonic() > deadline:
                return
            self._listener.join(0.05)

    def stop(self) -> None:
        """Ends the uploader, unless `finish` left it to go on in the background."""
        if self._process:
            self._close_input("")
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(_SECONDS_TO_STOP)
            self._process.kill()
            self._process.wait()

    def _close_input(self, last_line: str) -> None:
        assert self._process and self._process.stdin
        with contextlib.suppress(OSError, ValueError), self._process.stdin as pipe:
            pipe.write(last_line)


@contextlib.contextmanager
def tracked(folder: Path, mode: str | None, *, models: bool = False, names: bool = False) -> Iterator[Tracker]:
    """Yields a `Tracker`, and stops it on leaving."""
    tracker = Tracker(folder, mode, models=models, names=names)
    try:
        yield tracker
    finally:
        tracker.stop()
