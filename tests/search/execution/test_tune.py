from unittest import mock

from ray.tune.progress_reporter import TrialProgressCallback
from ray.tune.utils.callback import _create_default_callbacks

from search.execution.ray_backend import tune
from search.execution.ray_backend.tune import FoldByFold, explore
from tests.search.in_process import InProcess, by_luck, scored_by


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


def test_one_of_tune_s_trials_is_one_configuration_and_one_step_is_one_fold(tmp_path):
    options = {"trials": 30, "subjects": "1,2", "classifiers": "cca_logistic,tangent", "augmenters": "noise,copy"}
    study, direct = InProcess(tmp_path / "tune", **options), InProcess(tmp_path / "direct", **options)
    worker = FoldByFold.__new__(FoldByFold)
    worker._context = study.context
    worker.validation = lambda context, trial, owner: mock.Mock(advance=scored_by(by_luck)(trial, None))
    supervisor = tune._Supervisor(study.controller, mock.Mock(wanted=1), mock.Mock(), 60)
    searcher, scheduler, steps = tune._Searcher(supervisor), tune._Scheduler(supervisor), []
    while (config := searcher.suggest(name := str(len(steps)))) != searcher.FINISHED:
        assert searcher.suggest("one too many") is None
        worker.reset_config(config)
        supervisor.started(name, "actor")
        steps.append(1)
        while scheduler.on_trial_result(None, mock.Mock(trial_id=name), worker.step()) == scheduler.CONTINUE:
            steps[-1] += 1
    found, expected = (
        [(record.proposed, record.state, record.scores) for record in records]
        for records in (study.ledger.records, direct.run(scored_by(by_luck)))
    )
    assert found == expected
    assert {state for _, state, _ in found} == {"complete", "stopped"}
    assert steps == [len(scores) for *_, scores in found[::2]]
