"""From shards to checked, split subjects: all that happens before any compute is spent."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from data.checks import duplicates
from data.checks.labels import classes_recorded_apart, classes_recorded_in_turn, common_targets, swapped_labels
from data.checks.recordings import listed
from data.epoching.pool import Pool
from data.epoching.shards import Shard
from data.epoching.window_set import Windows, fold_rows, part_index, with_signal
from data.errors import InputError
from data.labels import frequency_of, in_order
from data.paradigms import PARADIGMS
from data.splits.blocks import with_blocks
from data.splits.holdout import assign_folds, set_aside, sharing_samples

NO_FOLD = -1
"""The fold of every training window, where a class has a single epoch and so nothing can be validated."""


@dataclass
class Prepared:
    """One subject, or a pool of them, split. `training` and `test` are rows of the shard's index."""

    name: str
    shard: Shard | Pool
    usable: pd.DataFrame
    warnings: list[str]
    classes: tuple[str, ...] = ()
    training: pd.DataFrame = field(default_factory=pd.DataFrame)
    test: pd.DataFrame = field(default_factory=pd.DataFrame)
    test_rule: str = ""
    fold_rule: str = ""
    shared: dict[str, set[int]] = field(default_factory=dict)
    """For each other subject, its recordings that hold copies of this subject's EEG."""
    confound: str | None = None
    """Why its scores may only tell recordings or times apart, if they may."""
    in_one_block: list[str] = field(default_factory=list)
    """A class that time gives away, where the others are mixed."""

    @property
    def n_folds(self) -> int:
        return int(self.training["fold"].max()) + 1

    @property
    def paradigm(self) -> str:
        return self.shard.info.paradigm

    @property
    def frequencies(self) -> tuple[float | None, ...]:
        """Gives each class's frequency, or None for one that does not flicker."""
        return tuple(frequency_of(label) if PARADIGMS[self.paradigm].flickers else None for label in self.classes)

    @property
    def recording_names(self) -> list[str]:
        return [recording.name for recording in self.shard.info.recordings]

    @property
    def calibration_minutes(self) -> float | None:
        """Returns the training epochs, each at the mean pace of the recordings, pauses included.

        It is None where the pauses are not known, as between epochs that came already cut.
        """
        epochs = self.usable.groupby("epoch")[["recording", "onset"]].min()
        pace = epochs.groupby("recording")["onset"].diff().mean()
        if pd.isna(pace) or not all(one.timed for one in self.shard.info.used):
            return None
        return float(self.training["epoch"].nunique() * pace / 60)

    def files(self, rows: pd.DataFrame) -> list[str]:
        return [self.recording_names[number] for number in np.unique(rows["recording"])]

    @property
    def shards(self) -> list[Shard]:
        return list(self.shard.shards.values()) if isinstance(self.shard, Pool) else [self.shard]

    def index_of(self, rows: pd.DataFrame) -> pa.Table:
        return part_index(self.shard.info, rows, self.classes)

    def table_of(self, rows: pd.DataFrame) -> pa.Table:
        return with_signal(self.index_of(rows), [shard.table() for shard in self.shards])

    def training_table(self) -> pa.Table:
        return self.table_of(self.training)

    def test_table(self) -> pa.Table:
        return self.table_of(self.test)


def prepare(
    shards: Mapping[str, Shard],
    *,
    test: Sequence[str] | None = None,
    reject: float | None = None,
    holdout: bool = True,
) -> list[Prepared]:
    """Without `holdout` all is training data, from which `data.splits.outer` can make outer folds."""
    prepared = [Prepared(name, shard, shard.index(), list(shard.info.warnings)) for name, shard in shards.items()]
    classes = in_order(label for one in prepared for label in one.usable["label"].unique())
    split = partial(_split, patterns=test) if holdout else _keep_whole
    for one in prepared:
        one.classes = classes
        _require_decodable(one)
        _check_order(one)
        split(one)
    duplicates.drop_shared_eeg(prepared, split)
    duplicates.drop_repeated_windows(prepared, all_tested=not holdout)
    for one in prepared:
        if not holdout:
            one.usable = one.training
        if reject is not None:
            _reject(one, reject)
        if holdout:
            require_epochs(one, one.test, "test data", "Choose other test recordings with --test")
        require_training(one, "Add recordings or change --test" if holdout else "Add recordings")
        make_folds(one)
        _check_labels(one)
        one.confound = classes_recorded_apart(one.usable) or one.confound
    return prepared


def require_training(one: Prepared, remedy: str) -> None:
    require_epochs(one, one.training, "training data", remedy)


def _require_decodable(one: Prepared) -> None:
    where = f"Subject {one.name} ({listed(one.recording_names)})"
    if len(one.classes) < 2:
        raise InputError(f"{where}: the only class is {one.classes[0]}. Name at least two in --events.")
    require_epochs(one, one.usable, "recordings", "Leave the subject out with --subjects")
    chosen = one.shard.info.preprocessing
    low, high = chosen.band[0], min(chosen.band[1], chosen.sfreq / 2)
    for label, frequency in zip(one.classes, one.frequencies, strict=True):
        if frequency is not None and not (low <= frequency <= high and 0 < frequency < chosen.sfreq / 2):
            raise InputError(
                f"{where}: class {label} reads as a flicker of {frequency:g} Hz, outside the {low:g} to "
                f"{high:g} Hz that --band and the rate of {chosen.sfreq:g} Hz leave. If it is a marker code, "
                f"say what each marker means, as in --events {label}=13."
            )


def require_epochs(one: Prepared, rows: pd.DataFrame, part: str, remedy: str) -> None:
    for length in one.shard.info.windowing.lengths:
        present = set(rows["label"][rows["window"] == length])
        for label in (label for label in one.classes if label not in present):
            twice = any("twice" in warning or "duplicate of" in warning for warning in one.warnings)
            raise InputError(
                f"Subject {one.name}: class {label} is missing from the {part} "
                f"({listed(one.files(rows) or one.recording_names)})."
                f"{' Some of its EEG is there twice, and was dropped.' if twice else ''} "
                f"{remedy}, or leave the class out with --events."
            )


def _check_order(one: Prepared) -> None:
    """Notes the classes that time gives away, and joins the epochs of classes that come in several blocks."""
    if not all(recording.chronological for recording in one.shard.info.used):
        return
    one.confound, one.in_one_block = classes_recorded_in_turn(one.usable)
    if not PARADIGMS[one.paradigm].evoked and (joined := with_blocks(one.usable)) is not one.usable:
        one.usable = joined
        one.warnings.append(
            "its classes come in blocks, within which EEG drifts alike. Splits keep a block whole, and tests and "
            "intervals count it as one answer."
        )


def _split(one: Prepared, patterns: Sequence[str] | None) -> None:
    held, one.test_rule = set_aside(
        one.usable, one.shard.info.recordings, patterns, by_block=PARADIGMS[one.paradigm].evoked
    )
    one.test = one.usable[held]
    one.training = one.usable[~held & ~sharing_samples(one.usable, one.test)]


def _keep_whole(one: Prepared) -> None:
    one.training, one.test = one.usable, one.usable.iloc[:0]


def _reject(one: Prepared, microvolts: float) -> None:
    loud = one.training[one.training["peak"] > microvolts]
    for number, rows in loud.groupby("recording"):
        count = rows["epoch"].nunique()
        one.warnings.append(f"{one.recording_names[number]}: --reject drops {count} training epochs.")
    typical = one.training["peak"].median()
    one.training = one.training[~one.training["epoch"].isin(loud["epoch"])]
    remedy = f"Raise --reject {microvolts:g} (half the windows peak above {typical:.0f} microvolts)"
    if len(loud):
        require_training(one, remedy)


def make_folds(one: Prepared) -> None:
    if one.training.groupby(["window", "label"])["epoch"].nunique().min() < 2:
        one.training, one.fold_rule = one.training.assign(fold=NO_FOLD), "none"
        return
    folds, one.fold_rule = assign_folds(one.training, by_block=PARADIGMS[one.paradigm].evoked)
    one.training = one.training.assign(fold=folds)
    for _, index in one.training.groupby("window"):
        for number in range(one.n_folds):
            if any(index["label"].iloc[rows].nunique() < len(one.classes) for rows in fold_rows(index, number)):
                raise InputError(
                    f"Subject {one.name} ({listed(one.files(one.training))}): too few epochs to validate, once "
                    "those that overlap are kept apart. Shorten --interval, or add recordings."
                )


def _check_labels(one: Prepared) -> None:
    longest = Windows.of(one.training_table(), max(one.shard.info.windowing.lengths))
    if PARADIGMS[one.paradigm].flickers:
        one.warnings += swapped_labels(longest, one.classes, one.recording_names, one.shard.info.preprocessing.sfreq)
    elif PARADIGMS[one.paradigm].rare_class:
        one.warnings += common_targets(longest, one.files(one.training))
