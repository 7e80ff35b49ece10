"""What ten times the usual recording costs to read. Run with `python -m tests.benchmarks.reading`."""

import gzip
import multiprocessing
import sys
import tempfile
import time
from pathlib import Path

import edfio
import numpy as np

from data.sources.files import read_recording

SFREQ = 256
CHANNELS = ["O1", "O2", "Oz", "Pz", "P3", "P4", "Cz", "Fz"]
USUAL_SECONDS = 300
TARGET = 12


def write(stem, seconds):
    signal = np.random.default_rng(0).normal(0, 20, (len(CHANNELS), seconds * SFREQ))
    samples = np.arange(signal.shape[1])
    codes = (samples % SFREQ == 0) * 1.0
    header = ",".join(["time", *CHANNELS, "marker"])
    np.savetxt(f"{stem}.csv", np.c_[samples / SFREQ, signal.T, codes], "%.3f", ",", header=header, comments="")
    Path(f"{stem}.csv.gz").write_bytes(gzip.compress(Path(f"{stem}.csv").read_bytes(), 1))
    epochs = signal.reshape(len(CHANNELS), seconds, SFREQ).swapaxes(0, 1)
    np.savez(f"{stem}.npz", X=epochs, y=np.arange(seconds) % 2, sfreq=SFREQ)
    rows = zip([*CHANNELS, "Trigger"], [*signal, codes], strict=True)
    edfio.Edf([edfio.EdfSignal(values, SFREQ, label=name) for name, values in rows]).write(f"{stem}.edf")


def status_megabytes(field):
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024


def measure(tiny, path):
    """The best of five CPU times, and the rise of peak resident memory over that after imports (Linux)."""
    read_recording(tiny)
    before = status_megabytes("VmRSS")
    read_recording(path)
    megabytes = status_megabytes("VmHWM") - before
    times = []
    for _ in range(5):
        start = time.process_time()
        read_recording(path)
        times.append(time.process_time() - start)
    return min(times), megabytes


def in_fresh_process(*paths):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(measure, paths)


def main():
    worst = 0.0
    with tempfile.TemporaryDirectory() as folder:
        for stem, seconds in (("tiny", 2), ("usual", USUAL_SECONDS), ("tenfold", 10 * USUAL_SECONDS)):
            write(Path(folder, stem), seconds)
        print(f"{len(CHANNELS)} channels at {SFREQ} Hz for {USUAL_SECONDS} s, and ten times as long")
        for kind in ("csv", "csv.gz", "npz", "edf"):
            (seconds, memory), (more_seconds, more_memory) = (
                in_fresh_process(Path(folder, f"tiny.{kind}"), Path(folder, f"{stem}.{kind}"))
                for stem in ("usual", "tenfold")
            )
            worst = max(worst, more_seconds / seconds, more_memory / memory)
            print(
                f"{kind:7} {seconds:.3f} -> {more_seconds:.3f} s (x{more_seconds / seconds:.1f})   "
                f"{memory:.0f} -> {more_memory:.0f} MB (x{more_memory / memory:.1f})"
            )
    print(f"worst ratio {worst:.1f}; the target is at most {TARGET}")
    return int(worst > TARGET)


if __name__ == "__main__":
    sys.exit(main())
