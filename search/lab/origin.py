"""Finds the study that a model came from, and the history of a bundle that is too old to hold one."""

from functools import cached_property
from pathlib import Path
from typing import Any

from data.errors import InputError
from data.preparing.prepared import Prepared
from models.bundle.history import Step
from models.bundle.manifest import Manifest
from search.inputs.stored_study import DataMoved, StoredStudy
from search.problems.relations import donors_of
from search.problems.trained_on import study_windows, trained_on


class Origin:
    """Where a model came from. `study` and `data` are given by a user who has moved them."""

    def __init__(self, folder: Path, manifest: Manifest, study: Path | None = None, data: Any = None) -> None:
        self._folder, self._manifest, self._study, self._data = folder.resolve(), manifest, study, data

    @cached_property
    def study(self) -> StoredStudy:
        """The study that was named, else the one that the bundle lies in, else the one that its history names."""
        stated = self._manifest.history[0].study if self._manifest.history else None
        searched = len(self._manifest.history) < 2 and all(one.command != "calibrate" for one in self._manifest.history)
        around = [one.parent for one in self._folder.parents[:2] if one.name in ("models", "models_refit_all")]
        places = [self._study] if self._study else [*around * searched, *map(Path, filter(None, [stated])), *around]
        if not (found := next((one for one in places if (one / "study.json").is_file()), None)):
            where = f"is not at {places[0]}" if places else "is not known"
            raise DataMoved(f"The model's study {where}. If it has moved, give its folder with --study.")
        return StoredStudy(found, self._data)

    def subject(self) -> Prepared:
        """Returns the model's subject as the study prepared them."""
        if (subject := self.study.exported.get(self._manifest.subject)) is None:
            raise DataMoved(
                f"{self.study.folder} has no subject {self._manifest.subject}. Give the model's own --study."
            )
        return subject

    def history(self) -> tuple[Step, ...]:
        """Returns the bundle's history, or makes its first step from the study."""
        if self._manifest.history:
            return self._manifest.history
        subject, info, with_test = self.subject(), self.study.info, not self._manifest.scored
        if subject.shard.info.preprocessing != self._manifest.preprocessing:
            raise InputError(f"{self.study.folder} has other preprocessing than the model. Give its own --study.")
        windows = study_windows(subject, self._manifest.windowing.lengths[0], with_test=with_test)
        step = Step(
            command="study --refit-all" if with_test else "study",
            recordings=trained_on(subject, windows),
            study=str(self.study.folder.absolute()),
            lenders=donors_of(subject, [one for one in self.study.exported.values() if one is not subject]),
            training_scale=info["training_scale"],
            phase_locked=subject.name in info.get("phase_locked", ()),
        )
        return (step,)
