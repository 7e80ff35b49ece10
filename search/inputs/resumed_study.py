"""Finds the stored study that a command would resume, whose rate, classes and interval the shards must keep."""

import contextlib
import glob
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

from data.errors import InputError
from data.shards.shard import Shard
from reports.records.schema import StudyError, StudyInfo, read_info
from reports.text import safe_name
from search.config.schema import StudyConfig
from search.storage.provenance import require_same, same_selection


def stored_studies(config: StudyConfig, subjects: Sequence[str]) -> list[StudyInfo]:
    """Returns the study in --out, or else those in default folders that have these settings and subjects."""
    found = []
    for folder in [config.out.expanduser()] if config.out else _default_folders(config):
        with contextlib.suppress(StudyError, InputError, KeyError, OSError):
            stored = read_info(folder)
            if not config.out:
                require_same(stored, stored, config, folder)
            if config.out or _same_subjects(stored, config, subjects):
                found.append(stored)
    return found


def _default_folders(config: StudyConfig) -> list[Path]:
    source = config.dataset or (Path(config.data).resolve().name if isinstance(config.data, str | Path) else "data")
    stem = safe_name(f"{'simulated' if config.simulated else source}-000000")[:-6]
    return sorted(Path("studies").glob(glob.escape(stem) + "[0-9a-f]" * 6))


def _same_subjects(stored: StudyInfo, config: StudyConfig, subjects: Sequence[str]) -> bool:
    """Says whether a study is of these subjects, or of some of them where the same command now finds more."""
    grown = same_selection(stored, config) and set(stored["subjects"]) <= set(subjects)
    return stored["subjects"] == list(subjects) or grown


def stored_rates(stored: StudyInfo, subjects: Sequence[str]) -> dict[str, float]:
    """Returns each subject's sampling rate in the study. A subject who joins it gets the commonest."""
    rates = {name: shard["preprocessing"]["sfreq"] for name, shard in stored.get("shards", {}).items()}
    return {name: rates.get(name, usual) for usual, _ in Counter(rates.values()).most_common(1) for name in subjects}


def is_made_from(stored: StudyInfo, shards: Mapping[str, Shard]) -> bool:
    """Says whether the stored study was made from the recordings in these shards."""
    return all(
        before == {one.name: one.fingerprint for one in shards[name].info.recordings}
        for name, before in stored["fingerprints"].items()
        if name in shards
    )
