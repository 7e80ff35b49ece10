"""From the configuration to each subject's shard."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from data.epoching.settings import DataSettings
from data.epoching.shards import Shard
from data.errors import InputError
from data.labels import assign_classes, frequency_of, in_order
from data.paradigms import PARADIGMS
from data.recording import Subject
from data.sharding import make_shards
from data.sources.selection import expand, select
from reports.schema import StudyInfo
from search.config.presets import PRESETS, Preset
from search.config.schema import StudyConfig
from search.problems.stored import holds, stored_rates, stored_studies

_SIMULATED_SUBJECTS = ("1-3",)


def cache_folder(config: StudyConfig) -> Path:
    return (config.cache or Path(os.environ.get("BCI_SEARCH_CACHE") or user_cache_path("bci-search"))).expanduser()


def shard_subjects(
    config: StudyConfig, on_shard: Callable[[str, Shard], None], on_start: Callable[[str, int, int], None]
) -> dict[str, Shard]:
    subjects, suggested = find_source(config)
    preset = PRESETS.get(config.preset or "")
    events = config.events or suggested.get("events")
    if preset and preset.frequencies and not config.events:
        events = _preset_events(preset, subjects[0]) or events
    reference = tuple("average" if name.lower() == "average" else name for name in config.reference or ())
    settings = DataSettings(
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
    )
    names = [subject.name for subject in subjects]

    def shard(stored: StudyInfo | None) -> dict[str, Shard]:
        rates = stored_rates(stored, names) if stored and not config.resample else None
        cache = cache_folder(config) / "shards"
        return make_shards(subjects, settings, cache, on_shard=on_shard, on_start=on_start, rates=rates)

    candidates = stored_studies(config, names)
    shards = shard(candidates[0] if candidates else None)
    if config.out or not candidates:
        return shards
    # Which default folder is this study's, if any, shows only once the recordings are known.
    resumed = next((stored for stored in candidates if holds(stored, shards)), None)
    rates = stored_rates(resumed, names) if resumed else {}
    right = all(
        one.info.preprocessing.sfreq == rates.get(name, settings.rate(min(r.sfreq for r in one.info.recordings)))
        for name, one in shards.items()
    )
    return shards if right else shard(resumed)


def find_source(config: StudyConfig) -> tuple[list[Subject], dict[str, Any]]:
    """Returns the subjects, and the settings that the source itself suggests."""
    wanted = None if config.subjects == ("all",) else config.subjects
    if config.dataset is not None:
        from data.sources.moabb import default_events, marker_codes, moabb_subjects, open_dataset

        dataset = open_dataset(config.dataset, config.paradigm)
        suggested = {
            "interval": dataset.interval,
            "events": default_events(dataset),
            "codes": marker_codes(dataset),
        }
        return select(moabb_subjects(dataset), wanted), suggested
    if isinstance(config.data, str | os.PathLike):
        from search.problems.own_files import subjects_in_files

        return select(subjects_in_files(config), wanted), {}
    if config.data is not None:
        from data.sources.in_memory import subjects_in_memory

        return select(subjects_in_memory(config.data, sfreq=config.sfreq), wanted), {}

    from data.sources.simulator.recordings import INTERVALS, simulated_subject

    names = expand(wanted or _SIMULATED_SUBJECTS)
    if wrong := [name for name in names if not name.isdecimal()]:
        raise InputError(f"--subjects: simulated subjects have numbers, unlike {wrong[0]}. Is --data missing?")
    subjects = [simulated_subject(n, config.simulator, config.paradigm) for n in sorted(set(map(int, names)))]
    return subjects, {"interval": INTERVALS[config.paradigm]}


def _preset_events(preset: Preset, subject: Subject) -> dict[str, str]:
    markers = [marker for recording in subject.load() for marker in recording.markers]
    flickers = {frequency_of(label): label for label in reversed(in_order(assign_classes(markers, None)))}
    found = sorted(frequency for frequency in flickers if frequency)
    chosen = preset.frequencies if set(preset.frequencies) <= set(found) else found[: len(preset.frequencies)]
    return {flickers[frequency]: "" for frequency in chosen}
