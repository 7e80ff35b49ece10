"""`bci-search update`: refits a model's members with new recordings, and searches for nothing."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

import models
from data.checks.sketches import Sketches
from data.errors import InputError, listed
from data.preparing.prepared import Prepared
from data.shards.window_set import Windows
from models.bundle.folder import folder_of
from models.bundle.history import Step, holds, in_force
from models.bundle.manifest import Manifest
from models.pipeline import Pipeline, Vote
from models.recipe import NONE
from models.runtime.devices import best_device
from models.signal.lagged import cached_products
from search.config.plugins import build_catalogue
from search.config.schema import StudyConfig, configure
from search.inputs.stored_study import DataMoved
from search.lab.new_model import NewModel, fit_and_write, require_free
from search.lab.origin import Origin
from search.lab.recordings import NewData, new_data
from search.lab.score import score_of, trained_windows
from search.problems.key import ProblemKey
from search.problems.problem import task_of
from search.problems.trained_on import epoch_sketches, study_windows, trained_on
from search.trials.cache import SharedCache
from search.trials.context import CacheAccess, WorkerContext
from search.trials.process import one_thread


def update(
    model: Path,
    sources: Any,
    out: Path,
    *,
    alone: bool,
    study: Path | None,
    moved_data: Any,
    trusted: Sequence[str],
    options: Mapping[str, Any],
) -> NewModel:
    """Scores the model on the new recordings, and refits it with them added, or with them `alone`."""
    folder = folder_of(model)
    require_free(out, folder)
    old = models.load(folder, trusted=trusted)
    manifest, origin = old.manifest, Origin(folder, old.manifest, study, moved_data)
    members = [(one.recipe, Vote(one.temperature, one.weight)) for one in manifest.members]
    config = _config(manifest, trusted)
    with new_data(sources, manifest, options, to_train=True) as data, one_thread(), cached_products():
        history, lenders, notes = _from_the_study(origin, manifest, alone)
        new = ~trained_windows(data, history)
        if not (new.any() or alone):
            names = listed(data.subject.recording_names)
            raise InputError(f"{names}: the model is trained on these already. Give new recordings, or --replace.")
        before = score_of(old, data, history, new) if len(set(data.windows.y[new])) == len(manifest.classes) else None
        if not new.all():
            count = data.windows.index["epoch"][~new].nunique()
            notes.append(f"The old model was trained on {count} of these epochs. They are not scored, and count once.")

        steps = [] if alone else in_force(history)
        earlier = [one for step in steps for one in _windows_of(step, origin, manifest, data)]
        known = np.concatenate([data.sketches[:0], *(sketches for _, sketches in earlier)])
        kept = ~data.found_in(known) & ~_rejected(data.windows, config.reject)
        if alone and len(set(data.windows.y[kept])) < len(manifest.classes):
            raise InputError(f"The study's --reject {config.reject:g} drops every epoch of a class. Add recordings.")
        own = data.windows.take(np.flatnonzero(kept))
        step = Step(
            command="update --replace" if alone else "update",
            recordings=trained_on(data.subject, own) if len(own.y) else (),
            date=date.today().isoformat(),
            paths=data.paths,
            options=data.options,
            parent=str(folder.absolute()),
            evidence=f"Before this update, the model had {before} that were new to it."
            if before
            else "The old model could not be scored, since the epochs that were new to it lack a class.",
        )
        pipeline = _pipeline(config, data, _joined([*(one for one, _ in earlier), own]), history, lenders)
        changes = {
            "history": (*history, step),
            "preprocessing": data.subject.shard.info.preprocessing,
            "warnings": tuple(dict.fromkeys([*manifest.warnings * (not alone), *notes, *(before or data).warnings])),
            "caution": data.subject.confound or (None if alone else manifest.caution),
        }
        members = members if lenders else [(recipe.alone(), vote) for recipe, vote in members]
        return fit_and_write(pipeline, members, manifest.model_copy(update=changes), out, old_score=before)


def _config(manifest: Manifest, trusted: Sequence[str]) -> StudyConfig:
    """Returns the options that refitting needs. A plugin is imported only if a member uses it and it is trusted."""
    used = {name for one in manifest.members for name in (one.recipe.classifier, one.recipe.augmenter)}
    options = {name: manifest.configuration.get(name) for name in ("adapt", "seed", "reject", "device")}
    plugins = {name: one for name, one in (manifest.configuration.get("plugins") or {}).items() if name in used}
    if foreign := [path for one in plugins.values() if (path := one["path"].replace(":", ".")) not in trusted]:
        raise InputError(
            f"Refitting this model imports {listed(foreign)}. If you trust that, give --trust {','.join(foreign)}."
        )
    config = configure({**options, "paradigm": manifest.paradigm, "plugins": plugins})
    if unknown := used - {NONE, *config.offered("classifier"), *config.offered("augmenter")}:
        raise InputError(f"The bundle does not say where {listed(sorted(unknown))} comes from. Update the study's own.")
    return config


def _from_the_study(
    origin: Origin, manifest: Manifest, alone: bool
) -> tuple[Sequence[Step], list[Prepared], list[str]]:
    """Returns the model's history, the subjects who lend it windows, and a note if `alone` has to do without them."""
    history: Sequence[Step] = ()
    borrows = any(one.recipe.transfer != NONE for one in manifest.members)
    try:
        history = origin.history()
        names = history[0].lenders if borrows else {}
        lenders = [one for one in origin.study.subjects if one.name in names] if names else []
    except InputError as error:
        if not alone:
            raise DataMoved(f"{error} Or give --replace, which trains on the new recordings alone.") from error
        return history, [], [f"{error} The members are fitted without other subjects' data."] * borrows
    return history, lenders, []


def _windows_of(step: Step, origin: Origin, manifest: Manifest, given: NewData) -> list[tuple[Windows, Sketches]]:
    """Returns the windows that a step added, with their sketches, unless they are among those `given` again."""
    if not step.recordings or holds(given.sketches, step):
        return []
    try:
        if step.command.startswith("study"):
            subject = origin.subject()
            windows = study_windows(subject, manifest.windowing.lengths[0], with_test=step.command != "study")
        elif step.paths:
            with new_data(step.paths, manifest, step.options, to_train=True) as again:
                subject, windows = again.subject, again.windows.take(np.flatnonzero(again.found_in(step.sketches)))
        else:
            raise InputError("They were objects in memory.")
        sketches = epoch_sketches(subject, windows)
        if not holds(sketches, step):
            raise InputError("Those that are there now hold other EEG.")
    except InputError as error:
        raise DataMoved(
            f"The model was trained on {listed([one.name for one in step.recordings])}, which cannot be found. {error} "
            "You can also give them again among the recordings, or give --replace to train on the new ones alone."
        ) from error
    return [(windows, sketches)]


def _rejected(windows: Windows, microvolts: float | None) -> np.ndarray:
    index = windows.index
    return index["epoch"].isin(index["epoch"][index["peak"] > (microvolts or np.inf)]).to_numpy()


def _joined(parts: Sequence[Windows]) -> Windows:
    """Joins windows from several sources, each of whose days follow those of the one before."""

    def append(first: Windows, second: Windows) -> Windows:
        days = np.unique(second.index["day"], return_inverse=True)[1] + first.index["day"].max() + 1
        return first.followed_by(replace(second, index=second.index.assign(day=days)))

    return reduce(append, parts)


def _pipeline(
    config: StudyConfig, data: NewData, windows: Windows, history: Sequence[Step], lenders: Sequence[Prepared]
) -> Pipeline:
    key = ProblemKey(data.subject.name, data.subject.shard.info.windowing.lengths[0])
    first = history[0] if history else Step(command="study", recordings=())
    task = task_of(config, data.subject, key.window)
    task = replace(
        task,
        phase_locked=task.phase_locked if first.phase_locked is None else first.phase_locked,
        training_scale=first.training_scale or task.training_scale,
        device="cpu" if config.device == "cpu" else best_device(),
    )
    context = WorkerContext(
        training={},
        tasks={key: task},
        methods=build_catalogue(config, None),
        donors={key: {one.name: first.lenders[one.name] for one in lenders}},
        lending={key._replace(subject=one.name): one.training_table for one in lenders},
    )
    return context.pipeline(key, "training", windows, CacheAccess(SharedCache(), "update"))
