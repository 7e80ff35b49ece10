"""What `update` and `calibrate` share: fitting members, and writing the new bundle."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from data.errors import InputError
from models.bundle import folder as bundle
from models.bundle.manifest import FORMAT_VERSION, Manifest
from models.bundle.weights import store
from models.pipeline import Pipeline, Vote
from models.predictor import Predictor
from models.recipe import Recipe
from search.lab.score import Score
from search.storage.provenance import versions
from search.trials.process import reseeded


@dataclass(frozen=True)
class NewModel:
    """A model that `search.update` or `search.calibrate` has made.

    Attributes
    ----------
    folder : Path
        Its bundle.
    model : Predictor
        The model, ready to predict.
    evidence : str
        What is known of its score, in words.
    warnings : list of str
        What the checks of the new recordings found.
    old_score : Score or None
        After an update, the old model's score on the epochs that were new to it.
    expected : float or None
        After a calibration, the validation score.
    """

    folder: Path
    model: Predictor
    evidence: str
    warnings: list[str]
    old_score: Score | None = None
    expected: float | None = None


def require_free(out: Path, model: Path | None = None) -> None:
    """Refuses a folder that holds anything, or that lies inside the `model` that is being updated."""
    if model and out.resolve().is_relative_to(model.resolve()):
        raise InputError(f"--out {out} is the old model's own folder, which is never changed. Give a new folder.")
    if out.is_file() or (out.is_dir() and any(out.iterdir())):
        raise InputError(f"--out {out} is there already, and would be lost. Give a new or empty folder.")


def fit_and_write(
    pipeline: Pipeline, members: Sequence[tuple[Recipe, Vote]], like: Manifest, out: Path, **found: Any
) -> NewModel:
    """Fits the members, and writes them as an unscored bundle with the rest of the manifest `like`."""
    stored = []
    for recipe, _ in members:
        with reseeded(pipeline.task.seed):
            stored.append(store(recipe.classifier, pipeline.fit(recipe), like.paradigm))
    entries = (bundle.member(at, *member, *own) for at, (member, own) in enumerate(zip(members, stored, strict=True)))
    fresh = {"format_version": FORMAT_VERSION, "scored": False, "scores": {}, "versions": versions()}
    manifest, contents = like.model_copy(update={**fresh, "members": tuple(entries)}), [one for _, one in stored]
    require_free(out)
    bundle.write(out, manifest, contents)
    model = Predictor(manifest, bundle.restore_own_members(manifest, contents))
    warnings = list(filter(None, [manifest.caution, *manifest.warnings]))
    return NewModel(out, model, manifest.history[-1].evidence or "", warnings, **found)
