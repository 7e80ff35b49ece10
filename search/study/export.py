"""Writes one subject's bundles, and its best generator, into the study folder."""

import hashlib
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from data.markers.classes import assign_classes
from data.preparing.prepared import Prepared
from models.bundle import folder as bundle
from models.bundle.history import Step
from models.bundle.manifest import Manifest, Recorded
from reports.measures.regions import finding_of
from reports.measures.results import bundle_scores, results_table
from reports.records.schema import (
    GENERATOR_CHECKS,
    GENERATOR_INFO,
    GENERATOR_WEIGHTS,
    GENERATORS,
    REGIONS,
    bundle_place,
)
from search.problems.problem import Problem
from search.problems.trained_on import first_step
from search.selection.arms import Choice
from search.selection.refit_plan import RefitPlan, TestResult
from search.storage.folder import StudyFolder
from search.storage.provenance import versions
from search.trials.refit import Saved

_IN_ONE_BLOCK = "class {} comes in one block of time, so drift may help to tell it from the others."


def recorded_of(subject: Prepared) -> dict[str, Any]:
    """Returns the fields of a manifest that describe the subject's training recordings before preprocessing."""
    info = subject.shard.info
    trained = [info.recordings[number] for number in np.unique(subject.training["recording"])]
    return {
        "data_channels": trained[0].channels,
        "amplitude": float(np.median([one.amplitude for one in trained])),
        "recorded": Recorded(
            rates=tuple(dict.fromkeys(one.sfreq for one in (*trained, *info.used))),
            band_amplitude=float(np.median([one.band_amplitude or one.amplitude for one in trained])),
            reference=trained[0].reference,
            bad_channels=tuple(dict.fromkeys(name for one in info.used for name in one.bad_channels)),
            layouts=tuple(dict.fromkeys(one.columns for one in trained if one.columns)),
            marker_sources=tuple(dict.fromkeys(name for one in trained for name in one.marker_sources)),
            in_counts=all(one.in_counts for one in trained),
        ),
    }


def manifest_of(
    problem: Problem, choice: Choice, weights: Sequence[Saved], configuration: dict[str, Any], step: Step
) -> Manifest:
    """Returns the manifest of the problem's exported model, without scores."""
    subject, info = problem.subject, problem.subject.shard.info
    named = assign_classes(info.codes.values(), info.events, info.paradigm)
    chosen = zip(choice.members, weights, strict=True)
    return Manifest(
        paradigm=info.paradigm,
        subject=subject.name,
        simulated=configuration["dataset"] is None and configuration["data"] is None,
        classes=subject.classes,
        events=info.events,
        codes={code: named[marker] for code, marker in info.codes.items() if marker in named},
        grid=problem.grid,
        preprocessing=info.preprocessing,
        windowing=info.windowing.model_copy(update={"lengths": (problem.key.window,)}),
        **recorded_of(subject),
        members=tuple(bundle.member(number, *member, *stored) for number, (member, stored) in enumerate(chosen)),
        scored=False,
        scores={},
        caution=subject.confound,
        warnings=tuple(dict.fromkeys([*subject.warnings, *map(_IN_ONE_BLOCK.format, subject.in_one_block)])),
        history=(step,),
        configuration=configuration,
        versions=versions(),
    )


def export(
    problem: Problem,
    plan: RefitPlan,
    outcome: TestResult,
    predictions: pd.DataFrame,
    winners: list[dict[str, Any]],
    folder: StudyFolder,
) -> None:
    """Writes the problem's bundles and generator. `predictions` and `winners` cover all of its outer folds."""
    subject, info = problem.subject, problem.subject.shard.info
    place = bundle_place(subject.name, problem.key.window if len(info.windowing.lengths) > 1 else None)
    regions = finding_of([row for row in folder.read_json(REGIONS, []) if row["subject"] == subject.name], folder.info)
    found = {"regions": regions.sentence, "not_the_brain": regions.alarm} if regions else {}
    results = results_table(predictions, [w for w in winners if w["arm"] == "exported"], folder.info)
    sound = results[~results["confounded"]]
    scores = bundle_scores(sound if len(sound) else results)
    for name, weights, own in (("models", outcome.exported, scores), ("models_refit_all", outcome.exported_on_all, {})):
        if weights is not None:
            step = first_step(problem, folder.path, folder.info["training_scale"], with_test=name != "models")
            manifest = manifest_of(problem, plan.arms["exported"], weights, folder.info["config"], step)
            manifest = manifest.model_copy(update={"scored": bool(own), "scores": own, **found})
            folder.write_folder(name / place, bundle.files_of(manifest, [content for _, content in weights]))
        elif name != "models":
            # What an earlier look at the test data left would belong to other winners.
            folder.remove_folder(name / place)
    if outcome.generator:
        stored, content = outcome.generator
        described = {
            **problem.key._asdict(),
            "generator": stored.model_dump(),
            "sha256": hashlib.sha256(content).hexdigest(),
            "classes": subject.classes,
            "channels": info.preprocessing.channels,
            "sfreq": info.preprocessing.sfreq,
        }
        files = {GENERATOR_INFO: json.dumps(described).encode(), GENERATOR_WEIGHTS: content}
        if outcome.generator_checks:
            files[GENERATOR_CHECKS] = json.dumps(described | outcome.generator_checks).encode()
        folder.write_folder(GENERATORS / place, files)
    else:
        folder.remove_folder(GENERATORS / place)
