"""Chooses the source of recordings that the options name, and makes each subject's shard from it."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from data.epoching.settings import DataSettings
from data.errors import InputError
from data.markers.classes import assign_classes, frequency_of, sorted_classes
from data.paradigms import PARADIGMS
from data.recording import Subject
from data.shards.making import make_shards
from data.shards.shard import Shard
from data.sources.common.on_disk import SubjectOnDisk, paths_read_with, stamp_of
from data.sources.selection import expand_ranges, select
from reports.records.schema import StudyInfo
from search.config.presets import PRESETS, Preset
from search.config.schema import StudyConfig
from search.config.sections import DataOptions
from search.inputs.capacity import CapacityCheck
from search.inputs.resumed_study import is_made_from, stored_rates, stored_studies

_SIMULATED_SUBJECTS = ("1-6",)


def cache_folder(config: StudyConfig) -> Path:
    return (config.cache or Path(os.environ.get("BCI_SEARCH_CACHE") or user_cache_path("bci-search"))).expanduser()


def shard_subjects(
    config: StudyConfig,
    on_shard: Callable[[str, Shard], None],
    on_start: Callable[[str, int, int], None],
    *,
    on_missing: Callable[[str, str], None] | None = None,
    say: Callable[[str], None] = print,
) -> dict[str, Shard]:
    """Returns each subject's shard, from the cache where possible.

    With `on_missing`, a subject whose download fails is passed to it with the reason, and is left out. `say` is given
    the estimate of disk and memory.
    """
    subjects, suggested = find_source(config)
    dataset, cache = suggested.get("dataset"), cache_folder(config) / "shards"

    def settings_for(stored: StudyInfo | None) -> DataSettings:
        own = replace(dataset, stored=stored).suggested if dataset else suggested
        return data_settings(config, own, subjects[0], stored if config.out else None)

    def shard(chosen: list[Subject], stored: StudyInfo | None) -> dict[str, Shard]:
        names, settings = [subject.name for subject in chosen], settings_for(stored)
        rates = stored_rates(stored, names) if stored and not config.resample else {}
        first = settings.model_copy(update={"resample": rates.get(names[0], config.resample)})
        expected, downloads = dataset.before_download(first) if dataset else (None, None)
        return make_shards(
            chosen,
            settings,
            cache,
            on_shard=on_shard,
            on_start=on_start,
            on_missing=on_missing,
            on_work=CapacityCheck(
                names, cache, say, expected=expected, downloads=downloads, address=config.address
            ).check,
            rates=rates,
            workers=config.workers,
        )

    candidates = stored_studies(config, [subject.name for subject in subjects])
    resumed = assumed = candidates[0] if candidates else None
    shards = shard(subjects, assumed)
    if candidates and not config.out:
        # Which default folder is this study's, if any, shows only once the recordings are known.
        resumed = next((stored for stored in candidates if is_made_from(stored, shards)), None)
        if resumed is not assumed and not _made_for(shards, settings_for(resumed), resumed):
            shards = shard([subject for subject in subjects if subject.name in shards], resumed)
    if dataset:
        return {name: replace(dataset, stored=resumed).completed(name, one) for name, one in shards.items()}
    return shards


def _made_for(shards: Mapping[str, Shard], settings: DataSettings, stored: StudyInfo | None) -> bool:
    """Says whether the shards have what a stored study could have changed: the rate, classes and interval."""
    rates = stored_rates(stored, list(shards)) if stored else {}
    return all(
        info.preprocessing.sfreq == rates.get(name, settings.rate(min(one.sfreq for one in info.used)))
        and info.events == settings.events
        and settings.interval in (None, info.windowing.interval)
        for name, info in ((name, shard.info) for name, shard in shards.items())
    )


def data_settings(
    config: StudyConfig, suggested: Mapping[str, Any], first: Subject, stored: StudyInfo | None
) -> DataSettings:
    """Returns the epoching settings, from the options, then the preset, the source and the paradigm."""
    preset, events = PRESETS.get(config.preset or ""), suggested.get("events", config.events)
    if preset and preset.frequencies and not config.events:
        if "codes" in suggested:
            markers = list(suggested["codes"].values())
        else:
            markers = stored["classes"] if stored else [marker for one in first.load() for marker in one.markers]
        events = _preset_events(preset, markers, events) or events
    reference = tuple("average" if name.lower() == "average" else name for name in config.reference or ())
    return DataSettings(
        paradigm=config.paradigm,
        events=events,
        codes=suggested.get("codes", {}),
        interval=config.interval or suggested.get("interval"),
        usual_interval=PARADIGMS[config.paradigm].interval,
        window=config.window,
        preferred_window=preset.windows if preset else (),
        step=config.step,
        channels=config.channels,
        band=config.band or PARADIGMS[config.paradigm].band,
        notch=config.notch,
        resample=config.resample,
        decimate=preset is None,
        reference=reference or None,
        test=config.test,
    )


def find_source(config: StudyConfig) -> tuple[list[Subject], dict[str, Any]]:
    """Returns the subjects, and the settings that the source itself suggests."""
    wanted = None if config.subjects == ("all",) else config.subjects
    if config.data is None and (
        unread := [name for name in ("markers", "sfreq", "eeg_stream") if getattr(config, name)]
    ):
        flag = f"--{unread[0].replace('_', '-')}"
        raise InputError(f"{flag} says how to read the files of --data, which is not given. Leave it out.")
    if config.dataset is not None:
        from data.sources.moabb.catalogue import open_dataset
        from data.sources.moabb.recordings import moabb_subjects
        from search.inputs.dataset import DatasetStudy

        study = DatasetStudy(open_dataset(config.dataset, config.paradigm, accept_terms=config.accept_terms), config)
        return select(moabb_subjects(study.dataset), wanted), {**study.suggested, "dataset": study}
    if isinstance(config.data, str | os.PathLike):
        from search.inputs.own_files import subjects_in_files

        return _on_disk(select(subjects_in_files(config), wanted), config), {}
    if config.data is not None:
        from data.sources.in_memory import subjects_in_memory

        channels = (*(config.channels or ()), *(config.reference or ()))
        found = subjects_in_memory(config.data, sfreq=config.sfreq, markers=config.markers, channels=channels)
        return select(found, wanted), {}

    from data.sources.simulator.recordings import INTERVALS, simulated_subject

    names = expand_ranges(wanted or _SIMULATED_SUBJECTS)
    if wrong := [name for name in names if not name.isdecimal()]:
        raise InputError(f"--subjects: simulated subjects have numbers, unlike {wrong[0]}. Is --data missing?")
    subjects = [simulated_subject(n, config.simulator, config.paradigm) for n in sorted(set(map(int, names)))]
    return subjects, {"interval": INTERVALS[config.paradigm]}


def _on_disk(subjects: list[Subject], config: StudyConfig) -> list[Subject]:
    """Stamps the subjects with the state of their files, so that unchanged ones need not be read again.

    Any file under --data, and any option that describes the data, may affect any subject.
    """
    files = stamp_of(paths_read_with(Path(config.data).expanduser()), skipped=cache_folder(config))
    stamp = f"{config.model_dump_json(include=DataOptions.model_fields.keys() - {'data', 'subjects'})} {files}"
    return [SubjectOnDisk(subject.name, subject.load, lambda: stamp, order=subject.order) for subject in subjects]


def _preset_events(preset: Preset, markers: Sequence[str], classes: Mapping[str, str] | None) -> dict[str, str]:
    """Returns the classes of a preset's flickers, or as many of the lowest flickers where the data lacks those."""
    flickers = {frequency_of(label): label for label in reversed(sorted_classes(assign_classes(markers, None)))}
    found = sorted(frequency for frequency in flickers if frequency)
    chosen = preset.frequencies if set(preset.frequencies) <= set(found) else found[: len(preset.frequencies)]
    return {flickers[frequency]: (classes or {}).get(flickers[frequency], "") for frequency in chosen}
