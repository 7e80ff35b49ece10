"""Reads each subject's recordings, and makes or finds their shard."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from data.epoching.settings import DataSettings
from data.epoching.shards import Shard, shard_of
from data.recording import Recording, Subject
from data.units import amplitude, to_microvolts

_SAMPLES_FOR_A_UNIT = 2000


def make_shards(
    subjects: Sequence[Subject],
    settings: DataSettings,
    cache: Path,
    *,
    on_shard: Callable[[str, Shard], None] = lambda name, shard: None,
    on_start: Callable[[str, int, int], None] = lambda name, number, count: None,
    rates: Mapping[str, float] | None = None,
) -> dict[str, Shard]:
    """`rates` takes the place of `settings.resample` for the subjects that it names."""
    shards = {}
    for number, subject in enumerate(subjects, 1):
        on_start(subject.name, number, len(subjects))
        own = settings.model_copy(update={"resample": (rates or {}).get(subject.name, settings.resample)})
        shards[subject.name] = shard_of(subject.name, _in_one_unit(subject.load()), own, cache)
        on_shard(subject.name, shards[subject.name])
    return shards


def _in_one_unit(recordings: list[Recording]) -> list[Recording]:
    """Each file's unit is judged alone, so millivolts near the dividing line can land a million apart."""
    sizes = [amplitude(recording.signal, _SAMPLES_FOR_A_UNIT) for recording in recordings]
    return [
        replace(recording, signal=to_microvolts(recording.signal, sizes[0]))
        if size and sizes[0] and not 1e-3 < size / sizes[0] < 1e3
        else recording
        for recording, size in zip(recordings, sizes, strict=True)
    ]
