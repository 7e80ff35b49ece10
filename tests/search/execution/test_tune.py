from dataclasses import replace
from unittest import mock

import pytest
from ray.tune.progress_reporter import TrialProgressCallback
from ray.tune.utils.callback import _create_default_callbacks

from search.execution.ray_backend import tune
from search.execution.ray_backend.tune import FoldByFold, explore
from tests.search.in_process import InProcess, scored_by
from tests.search.tuning.test_scheduler import by_luck


def test_tune_prints_nothing_for_a_trial_that_was_still_queued_at_the_end(capsys):
    with (
        mock.patch("search.execution.ray_backend.tune.tune.Tuner") as tuner,
        mock.patch("search.execution.ray_backend.tune.tune.with_parameters"),
    ):
        explore(mock.Mock(), mock.Mock(), mock.Mock(gpus_per_worker=0, memory_per_worker=0), mock.Mock(), 60)
    callbacks = _create_default_callbacks(tuner.call_args.kwargs["run_config"].callbacks)
    [printer] = [callback for callback in callbacks if isinstance(callback, TrialProgressCallback)]
    printer.on_trial_complete(0, [], mock.Mock(last_result={}))
    assert capsys.readouterr().out == ""


def through_the_dispatcher(study, monkeypatch, score):
    """Plays Tune's part for one worker. Returns the number of Tune's trials, of its steps, and of the folds run."""
    counts = {"trials": 0, "steps": 0, "folds": 0}

    def evaluation(context, key, proposal, ticket):
        assignment = study.scheduler._running[ticket]
        advance = scored_by(score)(replace(assignment, progress=assignment.progress.model_copy(deep=True)))
        return mock.Mock(advance=lambda: (counts.update(folds=counts["folds"] + 1), advance())[1])

    monkeypatch.setattr(tune, "CrossValidation", evaluation)
    worker = FoldByFold.__new__(FoldByFold)
    worker._context = study.context
    dispatcher = tune._Dispatcher(study.scheduler, mock.Mock(wanted=1), mock.Mock(), 60)
    while dispatcher.admits(ticket := str(counts["trials"])):
        counts["trials"] += 1
        worker.reset_config({})
        dispatcher.started(ticket, mock.Mock(begin=mock.Mock(remote=worker.begin)))
        while dispatcher.goes_on(ticket, worker.step()["progress"]):
            counts["steps"] += 1
    return counts


OPTIONS = {"trials": 30, "classifiers": "cca_logistic,tangent", "augmenters": "noise,copy"}


def test_short_trials_share_one_of_tune_s_and_take_a_step_each_with_the_same_results(tmp_path, monkeypatch):
    study, direct = InProcess(tmp_path / "tune", **OPTIONS), InProcess(tmp_path / "direct", **OPTIONS)
    counts = through_the_dispatcher(study, monkeypatch, by_luck)
    found, expected = (
        [(record.proposed, record.state, record.scores) for record in records]
        for records in (study.ledger.records, direct.run(scored_by(by_luck)))
    )
    assert found == expected
    assert {state for _, state, _ in found} == {"complete", "stopped"}
    assert counts == {"trials": 1, "steps": len(found) - 1, "folds": sum(len(scores) for *_, scores in found)}


@pytest.mark.parametrize("limit", ["_TURN_SECONDS", "_STEP_SECONDS"])
def test_long_trials_give_their_core_back_and_long_folds_are_reported_one_by_one(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(tune, limit, -1.0)
    study = InProcess(tmp_path, **OPTIONS)
    counts = through_the_dispatcher(study, monkeypatch, by_luck)
    if limit == "_TURN_SECONDS":
        assert counts["trials"] == len(study.ledger.records) + 1
    else:
        assert counts["steps"] == counts["folds"] - 1
