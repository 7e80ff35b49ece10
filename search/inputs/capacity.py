"""Says how much disk and memory a study needs before they are spent, and refuses one that cannot fit."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path

from data.epoching import sizes
from data.epoching.sizes import WORKER_IMPORTS, SubjectSize, format_bytes
from data.errors import InputError
from data.shards.making import Work

# An estimate is said again once the first subject shows it to be out by this factor.
_WORTH_SAYING_AGAIN = 1.5
_LOWEST_RATE_SUGGESTED = 50


class CapacityCheck:
    """Compares what the subjects need with the machine's disk and memory, each time more is known of their size."""

    def __init__(
        self,
        subjects: Sequence[str],
        cache: Path,
        say: Callable[[str], None],
        *,
        expected: SubjectSize | None = None,
        downloads: Path | None = None,
        address: str | None = None,
    ) -> None:
        """`expected` is a subject's size before any has been read, and `downloads` is where a dataset is saved."""
        self._subjects, self._cache, self._say = subjects, cache, say
        self._expected, self._downloads = expected, downloads or cache
        self._on_a_cluster = (address or os.environ.get("RAY_ADDRESS") or "local") not in ("local", "slurm")
        self._said: SubjectSize | None = None

    def check(self, work: Work) -> None:
        """Prints the estimate if it is new, and raises if the remaining work cannot fit."""
        size = work.size or self._expected
        if size is None:
            if work.to_download:
                self._say("MOABB does not state this dataset's size. It is estimated once a subject is downloaded.")
            return
        if work.size is None and not work.to_download:
            # Reading one of them costs no disk, gives the true size, and may show that the cache has the shards.
            self._require_memory(size, read=False)
            return
        if (
            self._said is None
            or not self._said.shard / _WORTH_SAYING_AGAIN <= size.shard <= self._said.shard * _WORTH_SAYING_AGAIN
        ):
            self._said = size
            self._say(self._estimate(work, size))
        self._require_disk(work, size)
        self._require_memory(size, read=work.size is not None)

    def _estimate(self, work: Work, size: SubjectSize) -> str:
        download = f"{format_bytes(work.to_download * size.signal)} or more to download, " if work.to_download else ""
        return (
            f"Preparing {work.to_prepare} subject{'s' * (work.to_prepare != 1)} needs about: {download}"
            f"{format_bytes(work.to_prepare * size.shard)} of disk for shards at {size.sfreq:g} Hz, "
            f"{format_bytes(size.reading_memory)} of memory to read one, "
            f"and {format_bytes(size.trial_memory)} a worker."
        )

    def _require_disk(self, work: Work, size: SubjectSize) -> None:
        downloads, shards = work.to_download * size.signal, work.to_prepare * size.shard
        if sizes.nearest_existing(self._downloads).stat().st_dev == sizes.nearest_existing(self._cache).stat().st_dev:
            needs = [(self._cache, downloads, shards)]
        else:
            needs = [(self._downloads, downloads, 0), (self._cache, 0, shards)]
        for folder, downloads, shards in needs:
            if downloads + shards <= (free := sizes.free_disk(folder)):
                continue
            fitting = len(self._subjects) - work.to_prepare + work.to_prepare * free // (downloads + shards)
            remedies = [f"--subjects {_first(self._subjects, fitting)}"] if fitting else []
            remedies += _smaller_windows(size, (free - downloads) / shards) if shards else []
            remedies += ["--cache DIR on another disk"] * bool(shards)
            remedies += ["MNE_DATA set to a folder on another disk"] * bool(downloads)
            raise InputError(
                f"{folder if shards else self._downloads}: this study needs about {format_bytes(downloads + shards)} "
                f"of disk, and {format_bytes(free)} is free. Try {'; or '.join(remedies)}. "
                "`bci-search cache --clear` frees the shards of earlier studies."
            )

    def _require_memory(self, size: SubjectSize, *, read: bool) -> None:
        total = sizes.total_memory()
        if not read and size.reading_memory > total:
            raise InputError(
                f"Reading one subject needs about {format_bytes(size.reading_memory)} of memory, and this machine has "
                f"{_given(total)}. MOABB reads a subject whole, so no flag lessens that. "
                "Use a larger machine, or export fewer recordings and give them with --data."
            )
        if size.trial_memory > total and not self._on_a_cluster:
            share = (total - WORKER_IMPORTS) / max(1, size.trial_memory - WORKER_IMPORTS)
            remedies = [*_smaller_windows(size, share), "a shorter --interval", "--address of a cluster with more"]
            raise InputError(
                f"One worker needs about {format_bytes(size.trial_memory)} of memory for a subject's windows, and this "
                f"machine has {_given(total)}. Try {'; or '.join(remedies)}."
            )


def _given(memory: int) -> str:
    """Formats the memory that the study may use, and says so if a Slurm job could ask for more."""
    return format_bytes(memory) + " for this job, which sbatch's --mem raises" * ("SLURM_JOB_ID" in os.environ)


def _first(subjects: Sequence[str], count: int) -> str:
    """Returns the value of --subjects that selects the first `count` subjects."""
    names = subjects[:count]
    consecutive = all(name.isdecimal() and int(name) == int(names[0]) + at for at, name in enumerate(names))
    return f"{names[0]}-{names[-1]}" if consecutive and count > 1 else ",".join(names)


def _smaller_windows(size: SubjectSize, share: float) -> list[str]:
    """Returns flags, each of which alone shrinks the windows to this share."""
    rate, channels = int(size.sfreq * share) - 1, int(size.channels * share)
    flags = [f"--resample {rate}"] * (rate >= _LOWEST_RATE_SUGGESTED)
    return flags + [f"--channels with at most {channels} of them"] * (channels > 0)
