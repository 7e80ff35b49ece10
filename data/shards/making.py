"""Finds each subject's shard in the cache, or reads the recordings and makes it, in parallel where that is faster."""

import contextlib
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Future
from dataclasses import dataclass
from pathlib import Path

from joblib.externals.loky import ProcessPoolExecutor

from data.checks.recordings import require_markers
from data.epoching.allowance import cores
from data.epoching.settings import DataSettings
from data.epoching.sizes import SubjectSize, processes_that_fit
from data.errors import InputError
from data.recording import Recording, Subject
from data.shards import source_index
from data.shards.recording_selection import select_recordings
from data.shards.shard import RecordingKey, Shard, cached_shard, write_shard
from data.sources.common.on_disk import SubjectOnDisk, Unavailable

# A process takes seconds to import its libraries, so less work than this finishes sooner in a single process.
_SECONDS_WORTH_PROCESSES = 15.0
_BYTES_SHARDED_PER_SECOND = 50e6
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Work:
    """The number of subjects that are not in the cache, and of those that must first be downloaded."""

    to_prepare: int
    to_download: int
    size: SubjectSize | None = None
    """The size of the first such subject, once it has been read."""


@dataclass(frozen=True)
class _Job:
    """The making of one subject's shard. `stamp` identifies their files, and is None unless those are on disk."""

    subject: Subject
    settings: DataSettings
    cache: Path
    stamp: str | None

    @property
    def downloads(self) -> bool:
        return isinstance(self.subject, SubjectOnDisk) and self.stamp is None

    def cached(self) -> Shard | None:
        """Returns the cached shard, if it can be found without reading the recordings."""
        keys = source_index.load_keys(self.subject.name, self.stamp, self.cache) if self.stamp else None
        return cached_shard(keys, self.settings, self.cache) if keys else None

    def run(self, on_read: Callable[[list[Recording]], None] = lambda recordings: None) -> Shard:
        """Reads the recordings and returns their shard. `on_read` is called only if the shard has to be written."""
        name, recordings = self.subject.name, self.subject.load()
        keys = [RecordingKey.of(recording) for recording in recordings]
        if stamp := (_stamp(self.subject) if self.downloads else self.stamp):
            source_index.save_keys(name, stamp, self.cache, keys)
        if found := cached_shard(keys, self.settings, self.cache):
            return found
        require_markers(name, recordings, self.settings.events, self.settings.paradigm)
        recordings = select_recordings(recordings, self.settings, self.subject.order)
        on_read([recording for recording in recordings if not recording.unused])
        return write_shard(recordings, keys, self.settings, self.cache)


def _stamp(subject: Subject) -> str | None:
    return subject.stamp() if isinstance(subject, SubjectOnDisk) else None


def make_shards(
    subjects: Sequence[Subject],
    settings: DataSettings,
    cache: Path,
    *,
    on_shard: Callable[[str, Shard], None] = lambda name, shard: None,
    on_start: Callable[[str, int, int], None] = lambda name, number, count: None,
    on_missing: Callable[[str, str], None] | None = None,
    on_work: Callable[[Work], None] = lambda work: None,
    rates: Mapping[str, float] | None = None,
    workers: int | None = None,
) -> dict[str, Shard]:
    """Returns each subject's shard by name, in the subjects' order, making those that the cache lacks.

    With `on_missing`, a subject whose download fails is passed to it, with the reason, and left out. `on_work` may
    raise to refuse the work: it is called before anything is read, and again before the first shard is written. `rates`
    overrides `settings.resample` for the subjects that it names.
    """
    jobs = []
    for subject in subjects:
        own = settings.model_copy(update={"resample": (rates or {}).get(subject.name, settings.resample)})
        jobs.append(_Job(subject, own, cache, _stamp(subject)))
    found = {job.subject.name: job.cached() for job in jobs}
    waiting = [job for job in jobs if found[job.subject.name] is None]
    if waiting:
        on_work(Work(len(waiting), sum(job.downloads for job in waiting)))
    shards, failures, measured = {}, list[Unavailable](), False
    futures: dict[str, Future[Shard]] = {}

    def plan_parallel_work(recordings: list[Recording]) -> None:
        """Estimates the remaining work from the first subject that is read, and starts processes if they would pay."""
        nonlocal measured
        if measured:
            return
        measured, size = True, SubjectSize.of(recordings, job.settings)
        seconds = (0 if job.downloads else time.monotonic() - began) + size.signal / _BYTES_SHARDED_PER_SECOND
        on_work(Work(len(waiting) + 1, sum(other.downloads for other in waiting), size))
        # Downloads stay in this process, one at a time, since subjects can share an archive.
        local = [other for other in waiting if other.stamp]
        count = min(workers or cores(), processes_that_fit(size.reading_memory))
        if count > 1 and seconds * len(local) > _SECONDS_WORTH_PROCESSES:
            pool = stack.enter_context(_process_pool(min(count, len(local))))
            futures.update({other.subject.name: pool.submit(other.run) for other in local})

    with contextlib.ExitStack() as stack:
        for number, job in enumerate(jobs, 1):
            name, began = job.subject.name, time.monotonic()
            if (shard := found[name]) is None:
                del waiting[0]
                on_start(name, number, len(jobs))
                try:
                    shard = futures[name].result() if name in futures else job.run(plan_parallel_work)
                except Unavailable as error:
                    if on_missing is None:
                        raise
                    failures.append(error)
                    on_missing(name, str(error))
                    continue
            shards[name] = shard
            on_shard(name, shard)
    if failures and not shards:
        raise InputError(f"No subject is left. {failures[0]}") from failures[0]
    return shards


@contextlib.contextmanager
def _process_pool(count: int) -> Iterator[ProcessPoolExecutor]:
    """Yields a pool of loky's processes which, unlike the standard library's, do not run the user's script again."""
    pool = ProcessPoolExecutor(count, env=_ONE_THREAD)
    try:
        yield pool
    except BrokenExecutor as error:
        raise OSError(
            "A process that prepares subjects was ended, most likely because memory ran out. The finished shards are "
            "kept. Run the same command with --workers 1."
        ) from error
    finally:
        pool.shutdown(kill_workers=True)
