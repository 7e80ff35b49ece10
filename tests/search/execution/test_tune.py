from unittest import mock

from ray.tune.progress_reporter import TrialProgressCallback
from ray.tune.utils.callback import _create_default_callbacks

from search.execution.ray_backend.tune import explore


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
