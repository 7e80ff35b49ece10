"""Writes one subject's bundles, and its best generator, into the study folder."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from data.labels import assign_classes
from models import bundle
from models.manifest import Manifest
from reports.analysis.results import results_table
from reports.schema import GENERATOR_CHECKS, GENERATOR_INFO, GENERATOR_WEIGHTS, GENERATORS
from reports.text import safe_name
from search.evaluation.refit_plan import RefitPlan, TestResult
from search.problems.problem import Problem
from search.storage.folder import StudyFolder
from search.storage.provenance import versions


def export(
    problem: Problem,
    plan: RefitPlan,
    outcome: TestResult,
    predictions: pd.DataFrame,
    winners: list[dict[str, Any]],
    folder: StudyFolder,
) -> None:
    subject, info = problem.subject, problem.subject.shard.info
    named = assign_classes(info.codes.values(), info.events, info.paradigm)
    place = Path(safe_name(subject.name))
    if len(info.windowing.lengths) > 1:
        place /= f"{problem.key.window:g}s"
    for name, weights, scored in (
        ("models", outcome.exported, True),
        ("models_refit_all", outcome.exported_on_all, False),
    ):
        if weights is None:
            if not scored:
                # What an earlier look at the test data left would belong to other winners.
                folder.remove_folder(name / place)
            continue
        results = results_table(predictions, [w for w in winners if w["arm"] == "exported"], folder.info)
        scores = results[["metric", "validation", "test", "test_low", "test_high", "n_test"]].to_dict("records")[0]
        chosen = zip(plan.arms["exported"].members, weights, strict=True)
        manifest = Manifest(
            paradigm=folder.info["paradigm"],
            subject=subject.name,
            simulated=folder.info["simulated"],
            classes=subject.classes,
            events=info.events,
            codes={code: named[marker] for code, marker in info.codes.items() if marker in named},
            grid=problem.grid,
            preprocessing=info.preprocessing,
            windowing=info.windowing.model_copy(update={"lengths": (problem.key.window,)}),
            data_channels=info.recordings[subject.training["recording"].min()].channels,
            amplitude=float(np.median([info.recordings[n].amplitude for n in set(subject.training["recording"])])),
            members=tuple(bundle.member(number, *member, *stored) for number, (member, stored) in enumerate(chosen)),
            scored=scored,
            scores=scores if scored else {},
            caution=subject.confound,
            configuration=folder.info["config"],
            versions=versions(),
        )
        folder.write_folder(name / place, bundle.files_of(manifest, [content for _, content in weights]))
    if outcome.generator:
        stored, content = outcome.generator
        described = {
            **problem.key._asdict(),
            "generator": stored.model_dump(),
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
