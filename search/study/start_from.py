"""--start-from: a new study tries an earlier one's best recipes first, unless they were chosen on its test data."""

import json
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from data.checks.sketches import LEAST_SHARED, found_in, from_text
from data.epoching.preprocessing import Preprocessing
from data.errors import InputError
from data.shards.window_set import Windows
from models.bundle.folder import read_manifest
from models.bundle.manifest import Manifest
from models.recipe import Recipe
from search.config.schema import StudyConfig
from search.inputs.stored_study import StoredStudy
from search.problems.problem import Problem
from search.problems.trained_on import epoch_sketches, study_windows, trained_on

START = "start.json"
"""In the new study: the recipes, and the recordings with which they and any before them were chosen."""
_MOST_RECIPES = 12


def _read(folder: Path) -> dict[str, Any] | None:
    try:
        return json.loads((folder / START).read_bytes()) if (folder / START).is_file() else None
    except ValueError as error:
        raise InputError(f"{folder / START} is damaged. Restore it, or search in another --out.") from error


def starting_point(config: StudyConfig, out: Path) -> dict[str, Any] | None:
    """Returns the content of start.json: that of the study in `out`, or else one made from --start-from."""
    if config.start_from is None:
        return None
    if stored := _read(out):
        return stored
    earlier = StoredStudy(config.start_from.expanduser())
    if earlier.info["paradigm"] != config.paradigm:
        raise InputError(
            f"--start-from {config.start_from} is a study of {earlier.info['title']}. Give one of this kind."
        )
    weights, seen = Counter[str](), list((_read(earlier.folder) or {}).get("seen", []))
    for subject in earlier.info["split"]:
        places = [place for window in earlier.info["windows"] if (place := earlier.bundle_of(subject, window)).is_dir()]
        manifests = list(map(read_manifest, places))
        for member in (member for one in manifests for member in one.members):
            weights[member.recipe.model_dump_json()] += member.weight  # type: ignore[assignment]
        seen += _seen(earlier, subject, [one for one in manifests if one.history])
    if not weights:
        raise InputError(f"--start-from {config.start_from} has no models. Restore its models folder.")
    return {"recipes": [json.loads(text) for text, _ in weights.most_common(_MOST_RECIPES)], "seen": seen}


def _seen(earlier: StoredStudy, subject: str, manifests: Sequence[Manifest]) -> list[dict[str, Any]]:
    """Describes a subject's training recordings, from their bundles or else from the data."""
    if manifests:
        parts = [(one.preprocessing, one.windowing, one.history[0].recordings) for one in manifests]
    else:
        own, parts = earlier.exported[subject], []
        for window in own.shard.info.windowing.lengths:
            windowing = own.shard.info.windowing.model_copy(update={"lengths": (window,)})
            parts.append((own.shard.info.preprocessing, windowing, trained_on(own, study_windows(own, window))))
    fingerprints = {name: one for own in earlier.info["fingerprints"].values() for name, one in own.items()}
    fingerprints |= earlier.info["fingerprints"].get(subject, {})
    return [
        {
            "subject": subject,
            "name": one.name,
            "fingerprint": fingerprints.get(one.name),
            "form": _form(steps, windowing.interval[0], windowing.lengths[0]),
            "sketches": one.sketches,
        }
        for steps, windowing, recordings in parts
        for one in recordings
    ]


def _form(steps: Preprocessing, start: float, window: float) -> str:
    """Returns what two windows must share for their sketches to be comparable."""
    return json.dumps([steps.model_dump(mode="json"), start, window])


def recipes_for(problems: Sequence[Problem], start: dict[str, Any], config: StudyConfig) -> tuple[Recipe, ...]:
    """Returns the recipes, after making sure that no problem is tested on data that they were chosen with."""
    for problem in (one for one in problems if one.tested):
        if name := _seen_recording(problem, start["seen"]):
            raise InputError(
                f"--start-from {config.start_from}: its recipes were chosen with {name}, on which this study tests "
                f"subject {problem.key.subject}. That score would only look unseen. Test on recordings that the "
                "earlier study did not train on, or leave out --start-from."
            )
    return tuple(map(Recipe.model_validate, start["recipes"]))


def _seen_recording(problem: Problem, seen: Sequence[dict[str, Any]]) -> str | None:
    """Names a test recording that is among the `seen`: by its EEG where the windows are alike, and else by name."""
    subject, info = problem.subject, problem.subject.shard.info
    form = _form(info.preprocessing, info.windowing.interval[0], problem.key.window)
    windows = Windows.of(subject.test_table(), problem.key.window)
    found = found_in(epoch_sketches(subject, windows), from_text(*(one["sketches"] for one in seen)))
    comparable = {(one["subject"], one["name"]) for one in seen if one["form"] == form}
    others = [one for one in seen if (one["subject"], one["name"]) not in comparable]
    epochs = windows.index.drop_duplicates("epoch").assign(found=found)
    for number, share in epochs.groupby("recording")["found"].mean().items():
        own = info.recordings[number]
        named = any(
            one["fingerprint"] == own.fingerprint
            or (one["subject"] in {person.name for person in problem.people} and _same_file(one["name"], own.name))
            for one in others
        )
        if share >= LEAST_SHARED or named:
            return own.name
    return None


def _same_file(first: str, second: str) -> bool:
    """Says whether two paths end alike, as those of one file do below two different folders."""
    return all(a == b for a, b in zip(Path(first).parts[::-1], Path(second).parts[::-1], strict=False))
