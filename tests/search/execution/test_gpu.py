"""Every network on a GPU, against the same on the processor. It skips where there is none."""

from dataclasses import replace

import numpy as np
import pytest
import torch

import models
import search
from models.catalogue.method import Method
from models.catalogue.registry import AUGMENTERS, CLASSIFIERS
from search.trials.cross_validation import CrossValidation
from search.trials.trial import Proposal
from search.tuning.plan import augmented_plan, plain_plan
from tests.search.in_process import InProcess

pytestmark = pytest.mark.skipif(not torch.cuda.is_available(), reason="this machine has no GPU")

CLEAR = {
    "ssvep": {"sfreq": 128, "epochs": 12, "frequencies": [7, 11], "strength": 6},
    "mi": {"sfreq": 80, "epochs": 24, "strength": 4},
    "p300": {"sfreq": 64, "epochs": 6, "repetitions": 3, "strength": 4},
}
NETWORKS = [
    (paradigm, name)
    for paradigm, names in CLASSIFIERS.items()
    for name in names
    # Frozen, the ResNet always runs on the processor.
    if Method.built_in(name, paradigm).kind.network and name != "recurrence_resnet"
]
GENERATORS = [name for name in AUGMENTERS if Method.built_in(name, "mi").kind.network]


def scored(study, recipe, device, precision="float32", folds=2):
    (key, task), *_ = study.context.tasks.items()
    context = replace(study.context, tasks={key: replace(task, device=device, precision=precision)})
    validation, before = CrossValidation(context, key, Proposal(recipe=recipe), ""), allocations()
    row = [validation.advance() for _ in range(folds)][-1]
    assert row.error is None
    assert (allocations() > before) == (device == "cuda")
    return row


def allocations():
    return torch.cuda.memory_stats().get("allocation.all.allocated", 0)


@pytest.mark.parametrize(("paradigm", "name"), NETWORKS)
def test_a_classifier_learns_as_well_as_on_the_processor(tmp_path, paradigm, name):
    options = {"classifiers": name, "augmenters": "none", "training_scale": 0.3}
    study = InProcess(tmp_path, paradigm=paradigm, simulator=CLEAR[paradigm], **options)
    recipe = plain_plan(study.problems[0].space).opening[0]
    least = max(0.65, scored(study, recipe, "cpu").validation - 0.15)
    assert scored(study, recipe, "cuda").validation > least


def test_the_resnet_can_be_fine_tuned(tmp_path):
    options = {"classifiers": "recurrence_resnet", "space": {"recurrence_resnet": {"fine_tune": True}}}
    study = InProcess(tmp_path, simulator=CLEAR["ssvep"], augmenters="none", training_scale=1, **options)
    assert scored(study, plain_plan(study.problems[0].space).opening[0], "cuda", "bfloat16").validation > 0.65


@pytest.mark.parametrize("name", [name for name in GENERATORS if name != "cdcgan2d"])
def test_a_generator_learns_the_response(tmp_path, name):
    study = InProcess(tmp_path, simulator=CLEAR["ssvep"], augmenters=name, representations="response")
    assert scored(study, augmented_plan(study.problems[0].space).opening[0], "cuda", "bfloat16").fidelity > 0.8


@pytest.mark.parametrize("name", [name for name in GENERATORS if name != "cdcgan2d"])
def test_a_generator_repeats(tmp_path, name):
    options = {"simulator": CLEAR["ssvep"], "augmenters": name, "representations": "response"}
    studies = [InProcess(tmp_path / run, **options) for run in ("first", "second")]
    first, second = (scored(one, augmented_plan(one.problems[0].space).opening[0], "cuda") for one in studies)
    assert (first.fidelity, first.validation) == (second.fidelity, second.validation)


@pytest.mark.parametrize("precision", ["float32", "bfloat16"])
@pytest.mark.parametrize("name", GENERATORS)
def test_the_published_layers_train(tmp_path, name, precision):
    paradigm = "mi" if name == "cdcgan2d" else "ssvep"
    options = {"augmenters": name, "representations": "samples", "training_scale": 0.02}
    study = InProcess(tmp_path, paradigm=paradigm, simulator=CLEAR[paradigm], **options)
    assert scored(study, augmented_plan(study.problems[0].space).opening[0], "cuda", precision, 1).validation > 0.6


@pytest.mark.parametrize("executor", ["local", "ray"])
def test_a_study_s_model_is_trained_on_the_gpu_and_predicts_on_the_processor(tmp_path, monkeypatch, executor):
    monkeypatch.setenv("RAY_OVERRIDE_RESOURCES", '{"CPU": 2}')
    options = {"classifiers": "cnn1d", "augmenters": "cvae", "trials": 3, "training_scale": 0.2, "executor": executor}
    study = search.run(simulator=CLEAR["ssvep"], subjects="1,2", out=tmp_path, **options)
    assert (study.info["device"], study.info["failures"]) == ("cuda", [])
    assert "failed" not in set(study.trials["state"])
    assert study.results.query("arm == 'exported'")["test"].min() > 0.7
    model, before = models.load(tmp_path / "models/1"), allocations()
    window = np.random.default_rng(0).normal(0, 10, (1, len(model.channels), round(model.window * model.sfreq)))
    assert model.predict_proba(window).sum() == pytest.approx(1)
    assert allocations() == before
