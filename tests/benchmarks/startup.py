"""The seconds from the command to the end of its first trial, with the shards cached. No test window is scored.

python -m tests.benchmarks.startup [RUNS] [kalunga,physionet]

The recordings are read from BCI_SEARCH_EEG.
"""

import signal
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.benchmarks.accuracy import DATA, command, configuration
from tests.faults import ledger, wait_until

TARGET_SECONDS = 20


def first_trial(options):
    with tempfile.TemporaryDirectory() as out:
        began = time.monotonic()
        with subprocess.Popen(
            command(options, out),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            # A shell has its background jobs ignore Ctrl-C.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as search:
            try:
                wait_until(lambda: ledger(Path(out)), search, seconds=1800)
                return time.monotonic() - began
            finally:
                search.send_signal(signal.SIGINT)
                search.communicate()


def main(runs="3", names=None):
    for name in names.split(",") if names else DATA:
        # The first run fills the cache.
        seconds = [first_trial(configuration(name)) for _ in range(int(runs) + 1)][1:]
        median = statistics.median(seconds)
        print(
            f"{name:10} median {median:.1f} s ({min(seconds):.1f} to {max(seconds):.1f}): "
            f"{median / TARGET_SECONDS:.2f} of the target",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
