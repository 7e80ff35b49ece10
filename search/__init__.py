"""Searches for each subject's best pipeline, tests it, and exports it.

The functions here, `StudyConfig` and `SearchClassifier` are the way in. Importing this package imports nothing heavy.
"""

from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from search.shadowing import refuse_shadowed_packages

refuse_shadowed_packages()

from search.config.schema import StudyConfig, configure  # noqa: E402

if TYPE_CHECKING:
    from reports.comparison.build import Comparison
    from reports.study import Study
    from search.estimator.classifier import SearchClassifier
    from search.lab.new_model import NewModel
    from search.lab.score import Score

__all__ = ["SearchClassifier", "StudyConfig", "calibrate", "compare", "explain", "run", "score", "update"]


def __getattr__(name: str) -> Any:
    if name != "SearchClassifier":
        raise AttributeError(f"module 'search' has no attribute {name!r}")
    from search.estimator.classifier import SearchClassifier

    return SearchClassifier


def run(config: StudyConfig | dict[str, Any] | str | PathLike[str] | None = None, **options: Any) -> "Study":
    """Runs or resumes a study, and returns its tables.

    Parameters
    ----------
    config : StudyConfig, dict or path, optional
        The options, or a YAML file of them.
    **options
        Any flag of the command, with `_` for `-`. These override `config`. The usual ones follow.
    paradigm : {"ssvep", "mi", "p300"}, default "ssvep"
        The kind of experiment: flicker, motor imagery or P300.
    data : path, mne.io.Raw, mne.Epochs, (X, y), list or dict, optional
        A list holds one subject's recordings in order, and a dict maps subjects to theirs. Without `data` or
        `dataset`, the study runs on the simulator.
    dataset : str, optional
        The name of a MOABB dataset.
    interval : (float, float), optional
        The start and end of an epoch, in seconds after its marker.
    window : float or list of float, optional
        The length of a decoded window, in seconds.
    evaluation : {"holdout", "cross-session", "within-session", "cross-subject"}, default "holdout"
        The outer splits.
    time_budget : str or float, optional
        The wall time, as "10m" or in seconds.
    trials : int, optional
        The trials for each subject and arm.
    executor : {"ray", "local"}, optional
        "local" runs one trial at a time in this process.
    out : path, optional
        The study's folder. The same call on it resumes the study.

    Returns
    -------
    Study
        Its tables, such as `results` and `trials`, and its `verdicts`.

    Raises
    ------
    data.errors.InputError
        If an option or a recording cannot be used. The message names the cause.

    Examples
    --------
    >>> study = search.run(dataset="Kalunga2016", subjects="1,2", time_budget="5m")
    >>> study.results[["subject", "arm", "test"]]
    """
    from search.config.yaml_file import read_options
    from search.study.run import run_study

    folder = None
    if isinstance(config, StudyConfig):
        config = {name: getattr(config, name) for name in config.model_fields_set}
    elif isinstance(config, str | PathLike):
        folder = Path(config).parent
        config = read_options(Path(config))
    return run_study(configure({**(config or {}), **options}), plugin_folder=folder)


def explain(study: "str | PathLike[str] | Study", *, data: Any = None) -> "Study":
    """Adds to a finished study's report what each model listens to, from the training data alone.

    Parameters
    ----------
    study : path or Study
        The study, or its folder.
    data : path or objects, optional
        The study's recordings, if they have moved or were in memory and are no longer in the cache.

    Returns
    -------
    Study
        The study, whose `channels` and `bands` now hold the importances.
    """
    from search.explanation import explain

    return explain.explain(_folder(study), data)


def score(model: str | PathLike[str], recordings: Any, *, trusted: Sequence[str] = (), **options: Any) -> "Score":
    """Scores a model on labelled recordings, as a study scores it on its test data.

    Parameters
    ----------
    model : path
        The model's folder.
    recordings : path, mne.io.Raw, mne.Epochs, (X, y) or list of those
        A path is a file, or a folder of one person's files.
    trusted : sequence of str, optional
        The plugin classes that the model may import, as for `models.load`.
    **options
        `events`, `markers`, `sfreq`, `eeg_stream` and `include`, where the recordings differ from the training data.

    Returns
    -------
    Score
        The score with its interval, the confusions, each recording's score, and warnings.
    """
    from search.lab import score

    return score.score(Path(model).expanduser(), recordings, trusted, options)


def update(
    model: str | PathLike[str],
    recordings: Any,
    out: str | PathLike[str],
    *,
    replace: bool = False,
    study: "str | PathLike[str] | Study | None" = None,
    data: Any = None,
    trusted: Sequence[str] = (),
    **options: Any,
) -> "NewModel":
    """Scores a model on new recordings, and then refits its members with them. The old model is not changed.

    Parameters
    ----------
    model : path
        The model's folder.
    recordings : path, mne.io.Raw, mne.Epochs, (X, y) or list of those
        The new labelled recordings, as for `score`.
    out : path
        A new or empty folder for the updated model.
    replace : bool, default False
        Whether to train on the new recordings alone.
    study : path or Study, optional
        The model's study, if it has moved.
    data : path or objects, optional
        The study's recordings, if they have moved and are no longer in the cache.
    trusted : sequence of str, optional
        The plugin classes that the model may import.
    **options
        How to read the recordings, as for `score`.

    Returns
    -------
    NewModel
        The new model, and the old one's score as `old_score`.
    """
    from search.lab import update

    return update.update(
        Path(model).expanduser(),
        recordings,
        Path(out).expanduser(),
        alone=replace,
        study=None if study is None else _folder(study),
        moved_data=data,
        trusted=trusted,
        options=options,
    )


def calibrate(
    study: "str | PathLike[str] | Study",
    data: Any,
    out: str | PathLike[str],
    *,
    window: float | None = None,
    study_data: Any = None,
    **options: Any,
) -> "NewModel":
    """Makes a new person's model from a finished study's best recipes, with no search.

    Parameters
    ----------
    study : path or Study
        The study, or its folder.
    data : path, mne.io.Raw, mne.Epochs, (X, y) or list of those
        The person's labelled recordings, with at least one epoch of each class.
    out : path
        A new or empty folder for the model.
    window : float, optional
        One of the study's window lengths. The default is the longest.
    study_data : path or objects, optional
        The study's recordings, if they have moved and are no longer in the cache.
    **options
        How to read the recordings, as for `score`.

    Returns
    -------
    NewModel
        The model, and how good it is likely to be.
    """
    from search.lab import calibrate

    place = Path(out).expanduser()
    return calibrate.calibrate(_folder(study), data, place, window=window, study_data=study_data, options=options)


def _folder(study: "str | PathLike[str] | Study") -> Path:
    return Path(study if isinstance(study, str | PathLike) else study.folder).expanduser()


def compare(
    studies: "Iterable[str | PathLike[str] | Study] | str | PathLike[str] | Study",
    out: str | PathLike[str],
    *,
    pause: float = 0.0,
) -> "Comparison":
    """Joins finished studies into one comparison of methods, and writes its tables, figures and page.

    Parameters
    ----------
    studies : list of path or Study
        The studies, or their folders. They may differ in dataset, seed, calibration, window length or any option.
    out : path
        A new or empty folder, or that of an earlier comparison.
    pause : float, default 0
        The seconds between two selections, for bits per minute.

    Returns
    -------
    Comparison
        The tables `scores` and `pairs`, and `notes` on what could not be paired.

    Raises
    ------
    data.errors.InputError
        If a folder is no finished study, the studies have different metrics, or `out` holds something else.
    """
    from data.errors import InputError
    from reports.comparison import build
    from reports.study import Study, StudyError

    listed = [studies] if isinstance(studies, str | PathLike | Study) else studies
    try:
        return build.compare(
            [one.folder if isinstance(one, Study) else one for one in listed], Path(out).expanduser(), pause
        )
    except StudyError as error:
        raise InputError(str(error)) from error
