"""What study.json says of a study's origin, and the check that a resumed study is the same one."""

import contextlib
import glob
import hashlib
import json
import platform
import shlex
from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from statistics import fmean
from typing import Any, cast

import pandas as pd

from data.errors import InputError, listed
from data.paradigms import PARADIGMS
from data.preparing.prepared import Prepared
from models.plugins.estimators import PluginMethod
from models.portfolio import reference_recipe
from models.recipe import Recipe
from reports.records.schema import (
    FORMAT_VERSION,
    Split,
    StudyError,
    StudyInfo,
    bundle_place,
    read_info,
    searched_subjects,
)
from reports.text import safe_name
from search.config.command_line import command_of
from search.config.schema import StudyConfig
from search.problems.problem import Problem
from search.problems.relations import MOST_DONORS
from search.storage.late_subjects import newcomers

_INCIDENTAL = ("key", "cache_hit", "test_rule", "fold_rule")
_PACKAGES = "bci-search mne moabb numpy optuna pyarrow pyriemann ray scikit-learn scipy spd-learn torch wandb"


def default_folder(config: StudyConfig, subjects: Sequence[Prepared]) -> Path:
    """Returns the folder for a study without --out.

    It is the same for the same data and settings, also after an upgrade, so that the same command resumes the study.
    """
    source = config.dataset or (Path(config.data).resolve().name if isinstance(config.data, str | Path) else "data")
    covered = json.dumps([config.identity(), [(one.name, one.shards[0].key) for one in subjects]])
    name = "simulated" if config.simulated else source
    folder = Path("studies", safe_name(f"{name}-{hashlib.sha256(covered.encode()).hexdigest()[:6]}"))
    if folder.exists():
        return folder
    now, grown = _fingerprints(subjects), []
    for other in sorted(folder.parent.glob(f"{glob.escape(folder.name[:-6])}{'[0-9a-f]' * 6}")):
        with contextlib.suppress(StudyError, KeyError):
            stored = read_info(other)
            if _other_setting(stored, config) is not None:
                continue
            if stored["fingerprints"] == {name: own for name, own in now.items() if name not in stored["missing"]}:
                return other
            if (
                same_selection(stored, config)
                and all(before.keys() <= now.get(name, {}).keys() for name, before in stored["fingerprints"].items())
                and _count(now) > _count(stored["fingerprints"])
            ):
                grown.append((_count(stored["fingerprints"]), other))
    return max(grown)[1] if grown else folder


def _count(fingerprints: Mapping[str, Mapping[str, str]]) -> int:
    return sum(map(len, fingerprints.values()))


def same_selection(stored: Mapping[str, Any], config: StudyConfig) -> bool:
    """Says whether the command names the data as the stored study's did, so that anything more in it is new."""
    given = config.model_dump(mode="json", include={"data", "include", "subjects"})
    return not config.data_in_memory and all(stored["config"].get(name) == value for name, value in given.items())


def _fingerprints(subjects: Iterable[Prepared]) -> dict[str, dict[str, str]]:
    return {one.name: {r.name: r.fingerprint for r in one.shard.info.recordings} for one in subjects}


def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for name in _PACKAGES.split():
        with contextlib.suppress(PackageNotFoundError):
            found[name] = version(name)
    return found


def with_history(described: StudyInfo, stored: StudyInfo | None) -> StudyInfo:
    """Merges this run's description with the stored study.json, and notes any versions that have changed."""
    if not stored:
        return described.copy()
    changed = {name: now for name, now in described["versions"].items() if stored["versions"].get(name) != now}
    later = stored.get("later_versions", [])
    info: StudyInfo = {
        **stored,
        **described,
        "versions": stored["versions"],
        "later_versions": later + [changed] * (bool(changed) and changed not in later),
    }
    # The reference trials are in the ledger, and are not run again with today's settings.
    info["reference"] = stored["reference"]
    added = {name: own for name, own in described["references"].items() if name not in stored["split"]}
    info["references"] = stored["references"] | added
    return info


def describe(config: StudyConfig, problems: Sequence[Problem]) -> StudyInfo:
    """Returns the entries of study.json that follow from the options and the data."""
    subjects, methods = {one.name: one for problem in problems for one in problem.people}, problems[0].space.methods
    searched = {problem.key.subject: problem.subject for problem in problems if problem.exports}
    outer: dict[str, dict[int, Prepared]] = {}
    for problem in (problem for problem in problems if not problem.exports):
        outer.setdefault(problem.key.subject, {})[problem.key.fold] = problem.subject
    references = dict.fromkeys((one.key.subject, _in_words(reference_recipe(one.task))) for one in problems)
    described: StudyInfo = {
        "format_version": FORMAT_VERSION,
        "paradigm": config.paradigm,
        "title": PARADIGMS[config.paradigm].title,
        "reference": reference_recipe(problems[0].task).classifier,
        "references": {name: [text for own, text in references if own == name] for name in searched},
        "metric": PARADIGMS[config.paradigm].metric,
        "simulated": config.simulated,
        "config": config.model_dump(mode="json"),
        "command": study_command(config),
        "classes": list(problems[0].subject.classes),
        "subjects": list(subjects),
        "windows": sorted({problem.key.window for problem in problems}),
        "space": space_of(problems),
        "fingerprints": _fingerprints(subjects.values()),
        "plugin_sources": {name: one.source for name, one in methods.items() if isinstance(one, PluginMethod)},
        "lending": {"subjects": MOST_DONORS, "windows": PARADIGMS[config.paradigm].lent_windows},
        "shards": {
            name: {
                "key": one.shards[0].key,
                "cache_hit": one.shards[0].cached,
                **one.shard.info.model_dump(mode="json", include={"preprocessing", "windowing"}),
            }
            for name, one in subjects.items()
        },
        "split": {name: describe_split(one) for name, one in searched.items()},
        "outer_folds": {name: [describe_split(one) for one in folds.values()] for name, folds in outer.items()},
        "days": {name: {r.name: r.day for r in one.shard.info.recordings} for name, one in subjects.items()},
        "phase_locked": sorted({problem.key.subject for problem in problems if problem.task.phase_locked}),
        "calibration_minutes": {
            name: fmean(fold.calibration_minutes or 0.0 for fold in outer.get(name, {0: one}).values())
            for name, one in searched.items()
            if one.calibration_minutes is not None
        },
        "warnings": [
            f"Subject {name}, {text}"
            for name, one in (subjects | searched).items()
            for text in dict.fromkeys(one.warnings)
        ],
        "confounded": {name: one.confound for name, one in subjects.items() if one.confound},
        "in_one_block": {name: one.in_one_block for name, one in subjects.items() if one.in_one_block},
        "unvalidated": {
            problem.key.subject: "other subjects" if problem.stand_ins else "the defaults"
            for problem in problems
            if not problem.subject.n_folds
        },
        "versions": versions(),
    }
    if isinstance(config.data, str | Path):
        described["data_path"] = str(Path(config.data).expanduser().absolute())
    return described


def study_command(config: StudyConfig) -> str | None:
    """Returns the command to which a report adds --channels, for a new study like this one."""
    return command_of(config, without=("channels", "out", "start_from"))


def _in_words(recipe: Recipe) -> str:
    return f"{recipe.classifier} ({', '.join(f'{name} {value}' for name, value in recipe.classifier_settings.items())})"


def space_of(problems: Sequence[Problem]) -> dict[str, list[Any]]:
    """Returns the union of the problems' spaces."""
    kinds = "augmenters generators controls classifiers ratios synthetic_weights representations delays transfers"
    return {
        kind: list(dict.fromkeys(one for problem in problems for one in getattr(problem.space, kind)))
        for kind in kinds.split()
    }


def describe_split(one: Prepared) -> Split:
    def epochs(rows: pd.DataFrame) -> list[int]:
        return sorted(set(rows["epoch"].tolist()))

    split: Split = {
        "test_rule": one.test_rule,
        "fold_rule": one.fold_rule,
        "training_recordings": one.files(one.training),
        "test_recordings": one.files(one.test),
        "test_epochs": epochs(one.test),
        "fold_epochs": [epochs(rows) for _, rows in one.training.groupby("fold")],
    }
    if "subject" in one.test:
        split["test_subjects"] = list(one.test["subject"].unique())
    return split


def require_same(stored: Mapping[str, Any], current: Mapping[str, Any], config: StudyConfig, path: Path) -> None:
    """Refuses to resume with other settings or data, naming the first difference."""

    def refuse(difference: str) -> InputError:
        return InputError(f"{path} holds a study {difference}. Repeat its command to resume it, or give another --out.")

    if difference := _other_setting(stored, config):
        raise refuse(difference)
    joining = newcomers(cast(StudyInfo, stored), current["subjects"])
    if stored["subjects"] != [name for name in current["subjects"] if name not in joining]:
        raise refuse(f"of subjects {_shown(stored['subjects'])}, not {_shown(current['subjects'])}")
    for subject, before in stored["fingerprints"].items():
        now = current["fingerprints"][subject]
        if before.keys() < now.keys():
            raise InputError(_new_day(subject, [name for name in now if name not in before], stored, config, path))
        if changed := [name for name in {**before, **now} if before.get(name) != now.get(name)]:
            raise refuse(f"of other data: subject {subject}'s {changed[0]} is new, gone, changed or now read otherwise")
    if joining and config.evaluation == "cross-subject":
        raise InputError(
            f"{path} holds a cross-subject study, all of whose folds would change with subject {_shown(joining)}. Give "
            "another --out, or make their model with bci-search calibrate."
        )
    for part, what in (("shards", "other preprocessing"), ("split", "another split"), ("outer_folds", "another split")):
        for subject, before in stored[part].items():
            if _essentials(before) != _essentials(current[part].get(subject)):
                if joining and part != "shards":
                    raise InputError(
                        f"{path}: adding subject {_shown(joining)} would change subject {subject}'s split, as a copy "
                        "of one of their recordings does. Remove the copy, or give another --out."
                    )
                raise InputError(
                    f"{path} holds a study with {what} for subject {subject}, made by an earlier bci-search. Its "
                    "report and models still open, but CHANGELOG.md says what was mended. Give another --out."
                )
    if any(current["space"].get(key) != value for key, value in stored["space"].items()):
        raise refuse(f"with another space, made by bci-search {stored['versions']['bci-search']}")


def _new_day(subject: str, added: Sequence[str], stored: Mapping[str, Any], config: StudyConfig, path: Path) -> str:
    """Explains why a known subject's new recordings cannot join a study, and what to do with them instead."""
    windows = stored["windows"]
    model = (
        path
        / "models"
        / bundle_place(
            searched_subjects({**stored, "subjects": [subject]})[0], windows[-1] if len(windows) > 1 else None
        )
    )
    files = [file for name in added if (file := Path(str(config.data)).expanduser() / name).exists()]
    update = shlex.join(
        ["bci-search", "update", str(model), *(map(str, files) if files else ["RECORDING"]), "--out", "NEW"]
    )
    return (
        f"{path} holds a study of other data: subject {subject}'s {listed(added)} {'is' if len(added) == 1 else 'are'} "
        "new, so the split would change, and with it every result. To add that to the subject's model, run\n"
        f"  {update}\n"
        "For a new study that starts from this one's recipes, repeat your command with another --out and\n"
        f"  --start-from {shlex.quote(str(path))}"
    )


def _essentials(entry: Any) -> Any:
    """Returns the description of a shard or split without its cache key and wording, on which no trial depends."""
    if isinstance(entry, list):
        return list(map(_essentials, entry))
    return entry and {name: value for name, value in entry.items() if name not in _INCIDENTAL}


def require_same_plugins(stored: Mapping[str, Any], current: Mapping[str, Any], path: Path) -> None:
    """Refuses to resume a study once the code of one of its plugins has changed."""
    for name, source in stored["plugin_sources"].items():
        if source != current["plugin_sources"].get(name):
            raise InputError(
                f"{path}: the code of plugin {name} has changed since this study began, and the scores of two versions "
                "must not be mixed. Restore it, or give another --out."
            )


def _other_setting(stored: Mapping[str, Any], config: StudyConfig) -> str | None:
    """Describes the first option that differs from the stored study's, if any does."""
    for name, value in config.identity().items():
        before = stored["config"].get(name, StudyConfig.model_fields[name].default)
        equivalent = stored.get("equivalent_options", {}).get(name, before)
        fitted = name in ("training_scale", "precision", "device") and value in (stored.get(name), None, "auto")
        if value not in (before, equivalent) and not fitted:
            return f"with --{name.replace('_', '-')} {_shown(before)}, not {_shown(value)}"
    return None


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(f"{item:g}" if isinstance(item, float) else str(item) for item in value)
    return "unset" if value is None else str(value)
