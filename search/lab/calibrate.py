"""`bci-search calibrate`: makes a new person's model from a study's best recipes, with no search."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from data.checks.sketches import as_text, from_text
from data.errors import InputError
from data.preparing.prepare import prepare
from data.preparing.prepared import Prepared
from data.shards.window_set import Windows
from models.bundle.folder import read_manifest
from models.bundle.history import Step, TrainedOn
from models.bundle.manifest import Manifest
from models.signal.lagged import cached_products
from reports.measures.regions import finding_of
from reports.measures.statistics import Estimate
from reports.study import Study
from reports.text import counted, listed, metric_name, subjects_in_words
from search.explanation.regions import score_regions
from search.inputs.stored_study import StoredStudy, local_context
from search.lab import recipes
from search.lab.new_model import NewModel, fit_and_write, require_free
from search.lab.recordings import NewData, new_data
from search.problems.problem import Problem, make_problems
from search.problems.relations import MOST_DONORS
from search.problems.trained_on import study_windows, trained_on
from search.storage.ledger import Ledger
from search.study.export import recorded_of
from search.trials.context import CacheAccess
from search.trials.process import one_thread

_SKETCHES_A_RECORDING = 4


def calibrate(
    folder: Path, source: Any, out: Path, *, window: float | None, study_data: Any, options: Mapping[str, Any]
) -> NewModel:
    """`source` holds the new person's recordings, and `study_data` is where the study's own are, if they have moved."""
    require_free(out)
    stored = StoredStudy(folder, study_data, "--study-data")
    study, window = Study(folder), window or max(stored.info["windows"])
    like = _usual_manifest(stored, window)
    name = Path(source).expanduser().absolute().stem if isinstance(source, str | PathLike) else "new"
    # The name of a subject of the study would take that subject's place.
    key = f"{name} (new)" if name in stored.info["subjects"] else name
    with new_data(source, like, options, to_train=True, name=key) as data, one_thread(), cached_products():
        sketches = {one.name: trained_on(one, _all_windows(one, window)) for one in _alike(stored, data, window)}
        same = [other for other, own in sketches.items() if data.found_in(from_text(*(r.sketches for r in own))).any()]
        lenders = [one for one in stored.subjects if one.name in sketches and one.name not in same]
        problem, *others = _problems(stored, data, lenders, window)
        source_of_recipes = _nearest_in_size(stored, study.repeats, problem, study_data)
        voters, notes = _voters(source_of_recipes, window, same)
        records = Ledger(source_of_recipes.folder / "ledger.jsonl", stored.methods).records
        known = recipes.known_recipes(voters, records, borrowing=bool(problem.donors))
        context = local_context([problem, *others], stored.info)
        members, expected = recipes.weighed(recipes.affordable(known, problem, voters), problem, context)

        windows, confound = context.windows(problem.key), data.subject.confound
        used = [from_text(one.sketches) for own in _training_sides(stored, sketches, window) for one in own]
        step = Step(
            command="calibrate",
            recordings=trained_on(problem.subject, windows),
            date=date.today().isoformat(),
            study=str(folder.absolute()),
            lenders=problem.donors,
            training_scale=stored.info["training_scale"],
            phase_locked=problem.task.phase_locked,
            paths=data.paths,
            options=data.options,
            evidence=" ".join(_evidence(study, problem, None if confound else expected)),
            chosen_with=as_text(np.concatenate([one[:: -(-len(one) // _SKETCHES_A_RECORDING)] for one in used])),
        )
        about = {"classes": like.classes, "confounded": [key] * bool(confound)}
        regions = finding_of(score_regions([problem], [], math.inf), about)
        changes = {
            **recorded_of(problem.subject),
            "subject": name,
            "simulated": False,
            "data_channels": data.channels,
            "preprocessing": data.subject.shard.info.preprocessing,
            "history": (step,),
            "caution": confound,
            "warnings": tuple(dict.fromkeys([*notes, *problem.subject.warnings])),
            "regions": regions and regions.sentence,
            "not_the_brain": regions and regions.alarm,
            "configuration": like.configuration | step.options | {"evaluation": "holdout"},
            "events": step.options.get("events") or like.events,
        }
        if like.recorded:
            changes["recorded"] = changes["recorded"].model_copy(update={"reference": like.recorded.reference})
        pipeline = context.pipeline(problem.key, "training", windows, CacheAccess(context.cache, "calibrate"))
        value = expected.value if expected and not confound else None
        return fit_and_write(pipeline, members, like.model_copy(update=changes), out, expected=value)


def _usual_manifest(stored: StoredStudy, window: float) -> Manifest:
    """Returns the manifest of a model with the study's commonest channels and rate, which the new data must have."""
    if window not in stored.info["windows"]:
        lengths = listed([f"{one:g}" for one in stored.info["windows"]])
        raise InputError(f"--window {window:g}: the study has windows of {lengths} s. Choose among those.")
    found = [read_manifest(place) for one in stored.info["split"] if (place := stored.bundle_of(one, window)).is_dir()]
    if not found:
        raise InputError(f"{stored.folder} has no models. Restore its models folder, or search again.")
    forms = [one.preprocessing for one in found]
    return max(found, key=lambda one: forms.count(one.preprocessing))


def _alike(stored: StoredStudy, data: NewData, window: float) -> list[Prepared]:
    """Returns the study's subjects who have the new person's channels and rate, and this window length."""
    steps = data.subject.shard.info.preprocessing
    return [
        one
        for one in stored.subjects
        if (one.shard.info.preprocessing.channels, one.shard.info.preprocessing.sfreq) == (steps.channels, steps.sfreq)
        and window in one.shard.info.windowing.lengths
    ]


def _all_windows(subject: Prepared, window: float) -> Windows:
    return Windows.of(subject.table_of(subject.usable), window)


def _training_sides(stored: StoredStudy, names: Collection[str], window: float) -> list[tuple[TrainedOn, ...]]:
    subjects = (one for one in stored.subjects if one.name in names)
    return [trained_on(one, study_windows(one, window)) for one in subjects]


def _problems(stored: StoredStudy, data: NewData, lenders: Sequence[Prepared], window: float) -> list[Problem]:
    """Poses the new person's problem, followed by those of the subjects who lend to it."""
    config, subject = stored.config.model_copy(update={"evaluation": "holdout"}), data.subject
    if config.reject:
        (subject,) = prepare({subject.name: subject.shards[0]}, reject=config.reject, holdout=False)
    # To lend to this person, a subject needs this window length alone.
    windowing = subject.shard.info.windowing
    lenders = [
        replace(
            one,
            shard=replace(one.shards[0], info=one.shard.info.model_copy(update={"windowing": windowing})),
            training=one.training[one.training["window"] == window],
            warnings=[],
        )
        for one in lenders[:MOST_DONORS]
    ]
    return make_problems(config, [subject, *lenders], stored.methods)


def _nearest_in_size(
    stored: StoredStudy, repeats: Mapping[int, Study], problem: Problem, study_data: Any
) -> StoredStudy:
    """Returns the study itself, or that repeat of --calibration whose epochs per class are nearest the person's."""
    whole = np.median([_epochs_per_class(one) for one in stored.exported.values()])
    sizes = {float(whole): None} | {count: repeat.folder for count, repeat in repeats.items()}
    nearest = sizes[min(sizes, key=lambda count: abs(math.log(count / _epochs_per_class(problem.subject))))]
    return StoredStudy(nearest, study_data, "--study-data") if nearest else stored


def _epochs_per_class(subject: Prepared) -> int:
    return int(subject.training.groupby("label")["epoch"].nunique().min())


def _voters(stored: StoredStudy, window: float, same: Sequence[str]) -> tuple[list[Problem], list[str]]:
    """Returns the problems whose trials choose the recipes, and a note if the person is in the study."""
    problems = [one for one in stored.problems if one.exports and one.key.window == window]
    sound = [one for one in problems if not one.subject.confound] or problems
    others = [one for one in sound if not {person.name for person in one.people} & set(same)]
    if not same:
        return sound, []
    already = f"Some of these recordings are in the study, as {subjects_in_words(same)}"
    if others:
        return others, [f"{already}, whose trials and data are left out."]
    return sound, [f"{already}. The recipes were chosen on them, so the expected score is optimistic."]


def _evidence(study: Study, problem: Problem, expected: Estimate | None) -> list[str]:
    """Says how good the model is likely to be, and what more epochs would add."""
    metric, own, sentences = metric_name(study.info), _epochs_per_class(problem.subject), []
    if expected is None:
        sentences.append("These epochs cannot show how good the model is.")
    elif problem.stand_ins:
        sentences.append(
            f"One epoch of a class leaves nothing to validate on. With as few, other subjects had a mean {metric} of "
            f"{expected.value:.2f}."
        )
    else:
        low, high = expected.interval
        sentences.append(
            f"The expected {metric} is {expected.value:.2f} (95% interval {low:.2f} to {high:.2f}), by "
            f"cross-validation on these epochs; chance is {1 / len(study.info['classes']):.2f}. Another day may "
            "score lower."
        )

    def exported(table: pd.DataFrame) -> pd.DataFrame:
        return study.unconfounded(table[(table["arm"] == "exported") & (table["window"] == problem.key.window)])

    if len(tests := exported(study.results)["test"]):
        span = " to ".join(dict.fromkeys(f"{end:.2f}" for end in (tests.min(), tests.max())))
        sentences.append(f"The study's own models scored {span} on their test data.")
    if not len(curve := exported(study.calibration)):
        return [*sentences, "A study with --calibration would show what more epochs add."]
    means = curve.groupby("epochs_per_class", sort=False)["test"].mean()
    whole = float(np.median([sum(map(len, one["fold_epochs"])) for one in study.info["split"].values()]))
    whole *= own / problem.subject.training["epoch"].nunique()
    points = sorted((whole if count == "all" else int(count), value) for count, value in means.items())
    now = np.interp(math.log(own), [math.log(count) for count, _ in points], [value for _, value in points])
    more = [f"{100 * (value - now):+.0f} points at {count:.0f}" for count, value in points if round(count) > own]
    have = f"This person has {counted(own, 'epoch')} a class"
    if not more:
        return [*sentences, f"{have}, which is as far as the study's calibration curve goes."]
    return [*sentences, f"{have}. On the study's calibration curve, more would give {listed(more)}."]
