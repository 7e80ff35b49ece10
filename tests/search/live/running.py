"""Runs `bci-search stream` beside a test."""

import time
from concurrent.futures import ThreadPoolExecutor

import pandas as pd

from search.cli.main import dispatch
from tests.search.live.lab import listen, unique


def until(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


class Run:
    """The command in a thread, with an application that listens to it. It ends when the block does."""

    def __init__(self, folder, monkeypatch, *flags):
        self.out, name, self._over = folder / "live.csv", unique("out"), False
        monkeypatch.setattr("search.cli.commands.stream._replay_end_check", lambda *_: lambda: self._over)
        self._pool = ThreadPoolExecutor()
        arguments = ["stream", str(folder), "--out", str(self.out), "--name", name, "--seconds", "90", *flags]
        self._status = self._pool.submit(dispatch, arguments)
        self.decisions, self.probabilities = self._pool.map(listen, [f"{name}-decisions", f"{name}-probabilities"])
        until(lambda: (self.out.exists() and self.out.stat().st_size) or self._status.done())
        assert not self._status.done()

    def table(self):
        return pd.read_csv(self.out, dtype={"predicted": str})

    def wait_for(self, onset):
        until(lambda: (self.table()["onset"] >= onset).any() or self._status.done())
        time.sleep(0.2)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._over = True
        assert self._status.result() == 0
        self._pool.shutdown()
