"""Opens a finished study with its training data, for the commands that build on one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Any

from data.errors import InputError, listed
from data.preparing.calibration import with_first_epochs
from data.preparing.prepare import prepare
from data.preparing.prepared import Prepared
from data.recording import Recording, Subject
from data.shards.making import make_shards
from data.shards.shard import Shard, stored_info
from models.catalogue.method import Catalogue
from models.runtime.devices import best_device
from reports.records.schema import CALIBRATION, StudyError, bundle_place, read_info
from search.config.plugins import build_catalogue
from search.config.schema import configure
from search.config.sections import IN_MEMORY
from search.inputs.resumed_study import is_made_from, stored_rates
from search.inputs.sources import cache_folder, data_settings, find_source
from search.problems.problem import Problem, make_problems
from search.problems.splitters import outer_folds
from search.storage.provenance import describe_split
from search.trials.cache import SharedCache
from search.trials.context import WorkerContext

_TABLES_KEPT = 24


class DataMoved(InputError):
    """A study's recordings are neither in the cache nor where they were."""


class StoredStudy:
    """A finished study's settings, and its subjects as they were split. Nothing is read until it is needed."""

    def __init__(self, folder: Path, data: Any = None, data_flag: str = "--data") -> None:
        """`data` says where the recordings lie now, and `data_flag` is how the user would say so."""
        try:
            self.info = read_info(folder)
        except StudyError as error:
            raise InputError(str(error)) from error
        if self.info.get("status") != "finished":
            raise InputError(f"{folder}: the study is not finished. Run its command again, which resumes it.")
        self.folder, self._data_flag, options = folder, data_flag, dict(self.info["config"])
        if options["data"] is not None:
            options["data"] = self.info.get("data_path", options["data"]) if data is None else data
        self.config = configure(options)

    @cached_property
    def methods(self) -> Catalogue:
        return build_catalogue(self.config, None)

    def bundle_of(self, subject: str, window: float) -> Path:
        """Returns the folder of a subject's exported model."""
        return self.folder / "models" / bundle_place(subject, window if len(self._lengths(subject)) > 1 else None)

    def _lengths(self, subject: str) -> list[float]:
        shards = self.info["shards"]
        return list(shards.get(subject, shards[self.info["subjects"][0]])["windowing"]["lengths"])

    @cached_property
    def shards(self) -> dict[str, Shard]:
        """Each subject's shard, from the cache or else made again from the recordings that the study had."""
        cache, found = cache_folder(self.config) / "shards", {}
        for name in self.info["subjects"]:
            path = cache / f"{Path(self.info['shards'][name]['key']).name}.arrow"
            if info := stored_info(path):
                found[name] = Shard(path, info, cached=True)
        if len(found) == len(self.info["subjects"]) and self.config.dataset is None:
            return found
        try:
            return self._made_again(found, cache)
        except InputError as error:
            raise DataMoved(
                f"The recordings of {self.folder} are not in the cache, and cannot be read again. {error} If they have "
                f"moved, give their new place with {self._data_flag}."
            ) from error

    def _made_again(self, found: Mapping[str, Shard], cache: Path) -> dict[str, Shard]:
        if isinstance(self.config.data, str) and self.config.data == IN_MEMORY:
            raise InputError("They were objects in memory.")
        names, (subjects, suggested) = self.info["subjects"], find_source(self.config)
        if gone := [name for name in names if name not in {one.name for one in subjects}]:
            raise InputError(f"There is no subject {listed(gone)}.")
        dataset = suggested.get("dataset") and replace(suggested["dataset"], stored=self.info)
        settings = data_settings(self.config, dataset.suggested if dataset else suggested, subjects[0], self.info)
        lacking = [one for one in subjects if one.name in names and one.name not in found]
        lacking = [Subject(one.name, partial(self._as_stored, one), order=one.order) for one in lacking]
        shards = {**found, **make_shards(lacking, settings, cache, rates=stored_rates(self.info, names))}
        if not is_made_from(self.info, shards):
            raise InputError("Those that are there have changed, or are now read otherwise.")
        return {name: dataset.completed(name, shards[name]) if dataset else shards[name] for name in names}

    def _as_stored(self, subject: Subject) -> list[Recording]:
        """Reads the recordings that the study had of this subject, and none that were added since."""
        before = self.info["fingerprints"][subject.name]
        recordings = subject.load()
        if len(recordings) > len(before):
            recordings = subject.order([one for one in recordings if one.name in before])
        if gone := before.keys() - {one.name for one in recordings}:
            raise InputError(f"Subject {subject.name} lacks {listed(sorted(gone))}.")
        return recordings

    @property
    def _calibration(self) -> int | None:
        """The training epochs per class, if this is a repeat of --calibration."""
        folder = self.folder.resolve()
        return int(folder.name) if folder.parent.name == CALIBRATION and folder.name.isdecimal() else None

    @cached_property
    def _prepared(self) -> tuple[list[Prepared], dict[str, Prepared]]:
        """Splits the data again, and refuses it if that gives another split than the study's."""
        config, count = self.config, self._calibration
        subjects = prepare(self.shards, test=config.test, reject=config.reject, holdout=config.evaluation == "holdout")
        last = (list(one.folds.values())[-1] for one in outer_folds(config.evaluation, subjects))
        exported = {one.name: with_first_epochs(one, count) if count else one for one in last}
        for name, subject in exported.items():
            before, now = self.info["split"][name], describe_split(subject)
            if (before["test_epochs"], before["fold_epochs"]) != (now["test_epochs"], now["fold_epochs"]):
                raise DataMoved(f"{self.folder}: today's bci-search splits subject {name} otherwise. Search again.")
        return subjects, exported

    @property
    def subjects(self) -> list[Prepared]:
        return self._prepared[0]

    @property
    def exported(self) -> dict[str, Prepared]:
        """The data of each exported model, by the name of its subject or pool."""
        return self._prepared[1]

    @cached_property
    def problems(self) -> list[Problem]:
        return make_problems(self.config, self.subjects, self.methods, self._calibration, self.info["arrivals"])


def local_context(problems: Sequence[Problem], settled: Mapping[str, Any]) -> WorkerContext:
    """Returns what fitting these problems' recipes in this process needs. Tables are gathered on first use."""
    parts = {
        id(one): one for problem in problems for one in (problem.subject, problem.lender, problem.stand_ins) if one
    }
    table = lru_cache(_TABLES_KEPT)(lambda identity: parts[identity].training_table())
    device = best_device() if settled.get("device") == "cuda" else "cpu"
    own: dict[str, Any] = {"training_scale": settled["training_scale"], "device": device, "precision": "float32"}
    return WorkerContext(
        training={one.key: partial(table, id(one.subject)) for one in problems},
        tasks={one.key: replace(one.task, **own) for one in problems},
        methods=problems[0].space.methods,
        donors={one.key: one.donors for one in problems},
        lending={one.key: partial(table, id(one.lender)) for one in problems},
        stand_ins={
            one.key: (partial(table, id(one.stand_ins)), tuple(one.stand_ins.training["subject"].unique()))
            for one in problems
            if one.stand_ins
        },
        cache=SharedCache(),
    )
